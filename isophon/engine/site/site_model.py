"""The layers round a group of paths, and what they do to each ray. Points and maps share it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isophon.engine.model.grid import Bounds
from isophon.engine.model.paths import Pairs, Paths
from isophon.engine.settings.model import PropagationSettings
from isophon.engine.site.obstacles import Obstacles
from isophon.engine.site.segment_index import with_wedges
from isophon.engine.site.terrain import elevations_on
from isophon.kernels.geometry.rays import Rays
from isophon.kernels.geometry.segments import room_for_crossings
from isophon.kernels.ground.paths import fill_ground_terms
from isophon.kernels.ground.zones import ASIDE_M, Zones, fill_ground_factors
from isophon.kernels.physics.air import MIN_DISTANCE_M
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.ground import Medium
from isophon.kernels.physics.screening import barrier_db
from isophon.kernels.terrain.paths import fill_over_terrain
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.over_top import Screened, find_screened
from isophon.kernels.walls.reflection import Mirrors, Reflections, find_reflections
from isophon.kernels.walls.round_sides import add_side_shares, room_for_strings
from isophon.kernels.walls.section import room_for_section
from isophon.kernels.walls.walls import Walls

DIRECT = np.empty((0, 2))
"""The `via` of rays that are not reflected."""
_NO_GRID = np.empty(0)
_REFLECTIONS_AT_ONCE = 30_000


class Surroundings(NamedTuple):
    """What `kernels.walls.section.fill_section` needs for a group of paths."""

    relief: Relief | None
    walls: Walls | None
    rays: Rays
    """With their ends off the facades. A receiver indoors or on a void may have a NaN ground."""


def even_ground_m(pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """Under sources and receivers without terrain: level, unless both ends have an elevation."""
    source_m, receiver_m = pairs.source_elevation_m, pairs.receiver_elevation_m
    level_m = np.nan_to_num(np.fmax(source_m, receiver_m))
    return np.where(np.isnan(source_m), level_m, source_m), np.where(
        np.isnan(receiver_m), level_m, receiver_m
    )


def rays_between(pairs: Pairs, source_ground_m: np.ndarray, receiver_ground_m: np.ndarray) -> Rays:
    source = pairs.source_x, pairs.source_y, source_ground_m, pairs.source_height_m
    receiver = pairs.receiver_x, pairs.receiver_y, receiver_ground_m, pairs.receiver_height_m
    return Rays(np.column_stack(source), np.column_stack(receiver), DIRECT)


@dataclass(frozen=True)
class SiteModel:
    medium: Medium
    propagation: PropagationSettings
    relief: Relief | None
    zones: Zones | None
    obstacles: Obstacles | None

    @property
    def walls(self) -> Walls | None:
        return None if self.obstacles is None else self.obstacles.walls

    @property
    def screens(self) -> bool:
        return self.propagation.ground != "interim" or self.propagation.interim_screening != "none"

    @property
    def screening_edition(self) -> int:
        return self.propagation.screening_edition or self.propagation.edition

    @property
    def least_agr_db(self) -> float:
        """A screen takes the place of no Agr below this."""
        rules = self.propagation
        replaces = rules.ground == "interim" and rules.interim_screening == "replaces_ground"
        return self.medium.interim_db if replaces else 0.0

    def seen_from(self, source: np.ndarray, targets: Bounds) -> "SiteModel":
        """The same, made faster for rays from one source to many points within `targets`."""
        zones, obstacles = self.zones, self.obstacles
        if zones is not None:
            apex = float(source[0, 0] + ASIDE_M[0]), float(source[0, 1] + ASIDE_M[1])
            zones = zones._replace(outlines=with_wedges(zones.outlines, apex, targets))
        if obstacles is not None:
            x, y = obstacles.outdoors(source)[0, :2].tolist()
            index = with_wedges(obstacles.walls.plan, (x, y), targets)
            obstacles = replace(obstacles, walls=obstacles.walls._replace(plan=index))
        return replace(self, zones=zones, obstacles=obstacles)

    def outdoors(self, rays: Rays) -> Rays:
        """The rays as walls see them: with their ends off the facades."""
        if self.obstacles is None:
            return rays
        move = self.obstacles.outdoors
        return Rays(move(rays.source), move(rays.receiver), rays.via)

    def surroundings(self, pairs: Pairs, via: np.ndarray) -> Surroundings:
        """`via` is (path, 2): x and y of the reflection, NaN on a direct path."""
        if self.relief is None:
            rays = rays_between(pairs, *even_ground_m(pairs))
        else:
            source_m = elevations_on(self.relief, pairs.source_x, pairs.source_y)
            receiver_m = elevations_on(self.relief, pairs.receiver_x, pairs.receiver_y)
            rays = rays_between(pairs, source_m, receiver_m)
        rays = self.outdoors(rays)
        via = np.where(np.isnan(via), rays.receiver[:, :2], via)
        return Surroundings(self.relief, self.walls, rays._replace(via=via))

    def ground_factors(self, rays: Rays) -> np.ndarray:
        """(3, ray): Gs, Gm and Gr."""
        factors = np.full((3, len(rays.receiver)), self.medium.ground_factor)
        if self.zones is not None:
            fill_ground_factors(self.zones, rays, room_for_crossings(len(self.zones.zone)), factors)
        return factors

    def screen(self, outdoors: Rays, top: np.ndarray) -> np.ndarray | None:
        """Put the walls into the terrain's shares `top` (band, ray). Return the lateral shares.

        The shares are float32 or float64.
        """
        if self.obstacles is None or not self.screens:
            return None
        walls, room = self.obstacles.walls, len(outdoors.receiver)
        screened = Screened(*np.empty((2, room), np.int64), *np.empty((2, room)))
        section = room_for_section(self.relief, walls)
        edition = self.screening_edition
        count = find_screened(walls, self.relief, edition, outdoors, section, top, screened)
        if not (count and self.propagation.lateral_diffraction):
            return None
        sides = np.zeros(top.shape, top.dtype)
        screened = Screened(*(column[:count] for column in screened))
        add_side_shares(walls, outdoors, screened, room_for_strings(), sides)
        return sides

    def direct_paths(self, pairs: Pairs, rays: Rays) -> Paths:
        paths, top = self._unscreened(pairs, rays)
        by_band = np.ascontiguousarray(top.T)
        sides = self.screen(self.outdoors(rays), by_band)
        return self._screened(paths, by_band.T, 0.0 if sides is None else sides.T)

    def reflected_paths(
        self,
        pairs_of: Callable[[np.ndarray], Pairs],
        rays: Rays,
        outdoors: Rays,
        x: np.ndarray = _NO_GRID,
        y: np.ndarray = _NO_GRID,
    ) -> Iterator[Paths]:
        """In batches of bounded size. `pairs_of` gives the ends of the rays with these numbers.

        Give `x` and `y` if the rays lead from one source to the cells of a grid.
        """
        for found in self._reflections(outdoors, x, y):
            source = rays.source if len(rays.source) == 1 else rays.source[found.ray]
            folded = Rays(source, rays.receiver[found.ray], found.via)
            paths, over_terrain = self._unscreened(pairs_of(found.ray), folded)
            blocked = found.first_blocked[:, None] <= np.arange(BAND_COUNT)
            top = np.where(blocked, found.top, np.minimum(found.top, over_terrain))
            with np.errstate(divide="ignore"):
                paths = replace(paths, reflection_db=10 * np.log10(found.rho))
            yield self._screened(paths, top, 0.0)

    def _reflections(self, outdoors: Rays, x: np.ndarray, y: np.ndarray) -> Iterator[Reflections]:
        if self.obstacles is None or not self.propagation.reflections:
            return
        walls, rho = self.obstacles.walls, self.obstacles.rho
        left, section = np.flatnonzero(rho.any(axis=1)), room_for_section(self.relief, walls)
        room = len(outdoors.receiver) + _REFLECTIONS_AT_ONCE
        rules = float(self.propagation.facade_distance), self.screening_edition
        out = Reflections(
            np.empty(room, np.int64),
            np.empty((room, 2)),
            np.empty((room, BAND_COUNT)),
            np.empty((room, BAND_COUNT)),
            np.empty(room, np.int64),
        )
        while len(left):
            mirrors = Mirrors(walls, rho, left, *rules)
            count, done = find_reflections(mirrors, self.relief, outdoors, x, y, section, out)
            left = left[done:]
            if count:
                yield Reflections(*(column[:count] for column in out))

    def _unscreened(self, pairs: Pairs, rays: Rays) -> tuple[Paths, np.ndarray]:
        """The paths without Abar, and by (path, band) the share of energy over the terrain."""
        source, receiver = np.broadcast_to(rays.source, rays.receiver.shape), rays.receiver
        turn = rays.via if len(rays.via) else receiver[:, :2]
        dp_m = np.hypot(*(turn - source[:, :2]).T) + np.hypot(*(receiver[:, :2] - turn).T)
        rise_m, hs_m, hr_m = receiver[:, 2] - source[:, 2], source[:, 3], receiver[:, 3]
        d_m = np.maximum(np.hypot(dp_m, rise_m + hr_m - hs_m), MIN_DISTANCE_M)

        mean_m, top = 0.5 * (hs_m + hr_m), np.ones((len(pairs), BAND_COUNT))
        area_m2 = mean_m * dp_m
        if self.relief is not None:
            room, edition = room_for_section(self.relief, None), self.screening_edition
            fill_over_terrain(self.relief, edition, rays, room.profile, room.band, area_m2, top)
        base_m = np.hypot(dp_m, rise_m) if self.medium.edition == 2024 else d_m
        heights_m = np.stack([hs_m, np.divide(area_m2, base_m, out=mean_m, where=base_m > 0), hr_m])
        agr_db, ground_dc_db = np.empty_like(top), np.empty(len(pairs))
        factors = self.ground_factors(rays)
        fill_ground_terms(self.medium, dp_m, d_m, heights_m, factors, ground_dc_db, agr_db)

        via_x, via_y = rays.via.T.copy() if len(rays.via) else np.full((2, len(pairs)), np.nan)
        none_db = np.zeros(top.shape)
        return Paths(pairs, via_x, via_y, dp_m, d_m, none_db, ground_dc_db, agr_db, none_db), top

    def _screened(self, paths: Paths, top: np.ndarray, sides: np.ndarray | float) -> Paths:
        if not self.screens:
            return paths
        return replace(paths, abar_db=barrier_db(top, sides, paths.agr_db, self.least_agr_db))
