"""The method of ISO 9613-2: it turns a site's geometry into the terms of paths, in float64."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from isophon.engine.model.decibels import to_db
from isophon.engine.model.medium import medium_of
from isophon.engine.model.paths import Pairs, Paths
from isophon.engine.settings.calculation import PropagationSettings
from isophon.engine.site.site_model import SiteModel
from isophon.kernels.geometry.rays import Rays, even_area_m2, plan_of
from isophon.kernels.geometry.segments import room_for_crossings
from isophon.kernels.ground.paths import ground_terms
from isophon.kernels.ground.zones import GroundFactors, fill_ground_factors
from isophon.kernels.iso9613.over_terrain import fill_over_terrain
from isophon.kernels.iso9613.over_walls import (
    BLOCKED_RAY,
    add_side_shares,
    screen_rays,
    screener_of,
)
from isophon.kernels.iso9613.reflections import (
    Mirrors,
    Reflections,
    find_reflections,
    room_for_reflections,
)
from isophon.kernels.physics.air import slant_distance_m
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.editions import EDITIONS
from isophon.kernels.physics.screening import ScreenRules, barrier_db
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.round_sides import room_for_strings
from isophon.kernels.walls.section import room_for_section

_NO_GRID = np.empty(0)
_REFLECTIONS_AT_ONCE = 30_000


def _screen_rules(propagation: PropagationSettings) -> ScreenRules:
    interim = propagation.interim_screening if propagation.ground == "interim" else "added"
    return ScreenRules(
        apply=interim != "none",
        kmet_by_band=EDITIONS[propagation.screening_edition or propagation.edition].kmet_by_band,
        least_agr_db=float(propagation.interim_agr) if interim == "replaces_ground" else 0.0,
    )


class Iso9613:
    """Safe to use from several threads. `outdoors` are rays from `SiteModel.outdoors`."""

    def __init__(self, propagation: PropagationSettings) -> None:
        self.propagation = propagation
        self.medium, self.screens = medium_of(propagation), _screen_rules(propagation)

    def direct_paths(self, around: SiteModel, pairs: Pairs, rays: Rays) -> Paths:
        paths, top = self._unscreened(around, pairs, rays)
        by_band = np.ascontiguousarray(top.T)
        sides = self.screen_by_walls(around, around.outdoors(rays), by_band)
        return self._screened(paths, by_band.T, 0.0 if sides is None else sides.T)

    def reflected_paths(
        self,
        around: SiteModel,
        pairs_of: Callable[[np.ndarray], Pairs],
        rays: Rays,
        outdoors: Rays,
        *,
        x: np.ndarray = _NO_GRID,
        y: np.ndarray = _NO_GRID,
    ) -> Iterator[Paths]:
        """In batches of bounded size. `pairs_of` gives the ends of the rays with these numbers.

        Give `x` and `y` if the rays lead from one source to the cells of a grid.
        """
        for found in self._reflections(around, outdoors, x, y):
            source = rays.source if len(rays.source) == 1 else rays.source.take(found.ray)
            folded = Rays(source, rays.receiver.take(found.ray), found.via)
            paths, over_terrain = self._unscreened(around, pairs_of(found.ray), folded)
            blocked = found.first_blocked[:, None] <= np.arange(BAND_COUNT)
            top = np.where(blocked, found.top, np.minimum(found.top, over_terrain))
            with np.errstate(divide="ignore"):
                paths = replace(paths, reflection_db=to_db(found.rho))
            yield self._screened(paths, top, 0.0)

    def ground_factors(self, around: SiteModel, rays: Rays) -> GroundFactors:
        factors = GroundFactors(*np.full((3, len(rays.receiver)), self.medium.ground_factor))
        if around.zones is not None:
            room = room_for_crossings(len(around.zones.zone))
            fill_ground_factors(around.zones, rays, room, factors)
        return factors

    def over_terrain(self, relief: Relief, rays: Rays) -> tuple[np.ndarray, np.ndarray]:
        """The area under each ray, and by (ray, band) the share of energy over the terrain."""
        area_m2, top = np.zeros(len(rays.receiver)), np.ones((len(rays.receiver), BAND_COUNT))
        fill_over_terrain(relief, self.screens, rays, room_for_section(relief, None), area_m2, top)
        return area_m2, top

    def screen_by_walls(
        self, around: SiteModel, outdoors: Rays, top: np.ndarray
    ) -> np.ndarray | None:
        """Put the walls into the terrain's shares `top` (band, ray). Return the lateral shares.

        The shares are float32 or float64.
        """
        relief, walls = around.relief, around.walls
        if walls is None or not self.screens.apply:
            return None
        screener = screener_of(self.screens, room_for_section(relief, walls))
        blocked = np.empty(len(outdoors.receiver), BLOCKED_RAY)
        strings = room_for_strings() if self.propagation.lateral_diffraction else None
        count = screen_rays(relief, walls, screener, strings, outdoors, top, blocked)
        if strings is None or not count:
            return None
        sides = np.zeros(top.shape, top.dtype)
        add_side_shares(walls, outdoors, blocked[:count], strings, sides)
        return sides

    def _reflections(
        self, around: SiteModel, outdoors: Rays, x: np.ndarray, y: np.ndarray
    ) -> Iterator[Reflections]:
        if around.obstacles is None or not self.propagation.reflections:
            return
        walls, rho = around.obstacles.walls, around.obstacles.rho
        screener = screener_of(self.screens, room_for_section(around.relief, walls))
        out = room_for_reflections(len(outdoors.receiver) + _REFLECTIONS_AT_ONCE)
        left = np.flatnonzero(rho.any(axis=1))
        while len(left):
            mirrors = Mirrors(walls, rho, left, float(self.propagation.facade_distance))
            count, done = find_reflections(around.relief, mirrors, screener, outdoors, x, y, out)
            left = left[done:]
            if count:
                yield Reflections(*(column[:count] for column in out))

    def _unscreened(self, around: SiteModel, pairs: Pairs, rays: Rays) -> tuple[Paths, np.ndarray]:
        """The paths without Abar, and by (path, band) the share of energy over the terrain."""
        source, receiver = rays.source, rays.receiver
        turn_x, turn_y = (rays.via if len(rays.via) else plan_of(receiver)).T
        dp_m = np.hypot(turn_x - source["x"], turn_y - source["y"])
        dp_m += np.hypot(receiver["x"] - turn_x, receiver["y"] - turn_y)
        hs_m, hr_m = source["height_m"], receiver["height_m"]
        rise_m = receiver["ground_m"] - source["ground_m"]
        d_m = slant_distance_m(dp_m, rise_m + hr_m - hs_m)

        if around.relief is None:
            area_m2, top = even_area_m2(dp_m, hs_m, hr_m), np.ones((len(pairs), BAND_COUNT))
        else:
            area_m2, top = self.over_terrain(around.relief, rays)
        factors = self.ground_factors(around, rays)
        ground_dc_db, agr_db = ground_terms(
            self.medium,
            dp_m=dp_m,
            d_m=d_m,
            hs_m=hs_m,
            hr_m=hr_m,
            feet_m=np.hypot(dp_m, rise_m),
            area_m2=area_m2,
            gs=factors.source,
            gm=factors.middle,
            gr=factors.receiver,
        )
        paths = Paths.unscreened(pairs, dp_m, d_m, ground_dc_db, agr_db)
        if len(rays.via):
            paths = replace(paths, via_x=turn_x.copy(), via_y=turn_y.copy())
        return paths, top

    def _screened(self, paths: Paths, top: np.ndarray, sides: np.ndarray | float) -> Paths:
        if not self.screens.apply:
            return paths
        abar_db = barrier_db(top, sides, paths.agr_db, self.screens.least_agr_db)
        return replace(paths, abar_db=abar_db)
