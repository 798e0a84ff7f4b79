"""The layers round a group of paths, and what they do to each ray. Points and maps share it."""

from dataclasses import dataclass, replace

import numpy as np

from isophon.engine.grid import Bounds
from isophon.engine.obstacles import Obstacles
from isophon.engine.paths import Pairs, Paths
from isophon.engine.segment_index import with_wedges
from isophon.engine.settings.model import PropagationSettings
from isophon.kernels.air import MIN_DISTANCE_M
from isophon.kernels.bands import BAND_COUNT
from isophon.kernels.ground import Medium
from isophon.kernels.ground_paths import fill_ground_terms
from isophon.kernels.over_terrain import fill_over_terrain
from isophon.kernels.over_top import Screened, find_screened
from isophon.kernels.rays import Rays
from isophon.kernels.reflection import Mirrors, Reflections, find_reflections
from isophon.kernels.round_sides import add_side_shares
from isophon.kernels.screening import WAVELENGTH_M, barrier_db
from isophon.kernels.segments import room_for_crossings
from isophon.kernels.terrain import Relief
from isophon.kernels.zones import ASIDE_M, Zones, fill_ground_factors

DIRECT = np.empty((0, 3))
"""The `via` of rays that are not reflected."""
_NO_RELIEF = Relief(np.zeros((1, 1), np.float32), 0.0, 0.0, 1.0, 0, 0)
_NO_GRID = np.empty(0)


@dataclass(frozen=True)
class SiteModel:
    medium: Medium
    propagation: PropagationSettings
    relief: Relief | None
    zones: Zones | None
    obstacles: Obstacles | None

    @property
    def screens(self) -> bool:
        return self.propagation.ground != "interim" or self.propagation.interim_screening != "none"

    @property
    def screening_edition(self) -> int:
        return self.propagation.screening_edition or self.propagation.edition

    @property
    def least_agr_db(self) -> float:
        """A screen takes the place of no Agr below this."""
        interim = self.propagation.ground == "interim"
        return -3.0 if interim and self.propagation.interim_screening == "replaces_ground" else 0.0

    def seen_from(self, source: np.ndarray, targets: Bounds) -> "SiteModel":
        """The same, made faster for rays from one source to many points within `targets`."""
        zones, obstacles = self.zones, self.obstacles
        if zones is not None:
            apex = float(source[0, 0] + ASIDE_M[0]), float(source[0, 1] + ASIDE_M[1])
            zones = zones._replace(outlines=with_wedges(zones.outlines, apex, targets))
        if obstacles is not None:
            x, y = obstacles.outdoors(source)[0, :2].tolist()
            index = with_wedges(obstacles.walls.index, (x, y), targets)
            obstacles = replace(obstacles, walls=obstacles.walls._replace(index=index))
        return replace(self, zones=zones, obstacles=obstacles)

    def outdoors(self, rays: Rays) -> Rays:
        """The rays as walls see them: with their ends off the facades."""
        if self.obstacles is None:
            return rays
        return Rays(*map(self.obstacles.outdoors, rays[:2]), rays.via)

    def ground_factors(self, rays: Rays) -> np.ndarray:
        """(3, ray): Gs, Gm and Gr."""
        factors = np.full((3, len(rays.receiver)), self.medium.ground_factor)
        if self.zones is not None:
            fill_ground_factors(self.zones, rays, room_for_crossings(self.zones.outlines), factors)
        return factors

    def screen(self, outdoors: Rays, top: np.ndarray) -> np.ndarray | None:
        """Put the walls into the terrain's shares `top` (ray, band). Return the lateral shares."""
        if self.obstacles is None:
            return None
        walls, room = self.obstacles.walls, len(outdoors.receiver)
        screened = Screened(
            np.empty(room, np.int64),
            np.empty((room, BAND_COUNT)),
            np.empty(room, bool),
            *np.empty((2, room)),
        )
        terrain = self.relief or _NO_RELIEF, self.relief is not None
        found = room_for_crossings(walls.index)
        count = find_screened(walls, *terrain, self.screening_edition, outdoors, found, screened)
        rays, shares, final, offset_m, shift_m = (column[:count] for column in screened)
        if self.relief is not None:
            shares[~final] = np.minimum(shares[~final], top[rays[~final]])
        top[rays] = shares
        if len(outdoors.via) or not self.propagation.lateral_diffraction or not offset_m.any():
            return None
        shares[:] = 0.0
        add_side_shares(walls, outdoors, rays, offset_m, shift_m, shares)
        sides = np.zeros_like(top)
        sides[rays] = shares
        return sides

    def reflections(
        self, outdoors: Rays, x: np.ndarray = _NO_GRID, y: np.ndarray = _NO_GRID
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each reflection: its direct ray, its `via`, and by band the share it keeps.

        Give `x` and `y` if the rays lead from one source to the cells of a grid.
        """
        if self.obstacles is None or not self.propagation.reflections:
            return np.empty(0, np.int64), DIRECT, np.empty((0, BAND_COUNT))
        walls, rho = self.obstacles.walls, self.obstacles.rho
        mirrors = Mirrors(
            walls,
            np.flatnonzero(rho.any(axis=1)),
            self.relief or _NO_RELIEF,
            self.relief is not None,
            float(self.propagation.facade_distance),
        )
        room, count = 0, 8 * len(outdoors.receiver)
        while count > room:
            room = count
            out = Reflections(*np.empty((2, room), np.int64), np.empty((room, 3)), np.empty(room))
            count = find_reflections(mirrors, outdoors, x, y, room_for_crossings(walls.index), out)
        kept = np.where(out.longest_wave_m[:count, None] > WAVELENGTH_M, rho[out.wall[:count]], 0.0)
        heard = np.flatnonzero(kept.any(axis=1))
        return out.ray[heard], out.via[heard], kept[heard]

    def paths(self, pairs: Pairs, rays: Rays, rho: np.ndarray | None = None) -> Paths:
        """The terms of direct rays, or with `rho` by (ray, band), of reflected ones."""
        source, receiver = np.broadcast_to(rays.source, rays.receiver.shape), rays.receiver
        turn = receiver if rho is None else rays.via
        dp_m = np.hypot(*(turn[:, :2] - source[:, :2]).T)
        dp_m += np.hypot(*(receiver[:, :2] - turn[:, :2]).T)
        rise_m, hs_m, hr_m = receiver[:, 2] - source[:, 2], source[:, 3], receiver[:, 3]
        d_m = np.maximum(np.hypot(dp_m, rise_m + hr_m - hs_m), MIN_DISTANCE_M)

        mean_m, top = 0.5 * (hs_m + hr_m), np.ones((len(pairs), BAND_COUNT))
        area_m2 = mean_m * dp_m
        if self.relief is not None:
            fill_over_terrain(self.relief, self.screening_edition, rays, area_m2, top)
        base_m = np.hypot(dp_m, rise_m) if self.medium.edition == 2024 else d_m
        heights_m = np.stack([hs_m, np.divide(area_m2, base_m, out=mean_m, where=base_m > 0), hr_m])
        agr_db, ground_dc_db = np.empty_like(top), np.empty(len(pairs))
        factors = self.ground_factors(rays)
        fill_ground_terms(self.medium, dp_m, d_m, heights_m, factors, ground_dc_db, agr_db)

        sides = self.screen(self.outdoors(rays), top) if self.screens else None
        overflown = top == 0.0
        top[overflown | (not self.screens)] = 1.0
        abar_db = barrier_db(top, 0.0 if sides is None else sides, agr_db, self.least_agr_db)
        if rho is None:
            nowhere = np.full(len(pairs), np.nan)
            whole_db = np.zeros_like(top)
            return Paths(
                pairs, nowhere, nowhere, dp_m, d_m, whole_db, ground_dc_db, agr_db, abar_db
            )
        with np.errstate(divide="ignore"):
            reflection_db = 10 * np.log10(np.where(overflown, 0.0, rho))
        heard = np.flatnonzero(np.isfinite(reflection_db).any(axis=1))
        columns = (*rays.via.T[:2], dp_m, d_m, reflection_db, ground_dc_db, agr_db, abar_db)
        return Paths(pairs.take(heard), *(column[heard] for column in columns))
