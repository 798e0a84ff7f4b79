"""The layers round a group of paths, as geometry. Points, maps and every method share it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from isophon.engine.model.grid import Bounds
from isophon.engine.model.paths import Pairs
from isophon.engine.site.obstacles import Obstacles
from isophon.engine.site.segment_index import with_bearing_bins
from isophon.engine.site.terrain import elevations_on
from isophon.kernels.geometry.rays import DIRECT, Rays, places, plan_of
from isophon.kernels.ground.zones import ASIDE_M, Zones
from isophon.kernels.terrain.peaks import peaks_of
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.walls import Walls


class Surroundings(NamedTuple):
    """What `kernels.walls.section.fill_section` needs for a group of paths."""

    relief: Relief | None
    walls: Walls | None
    rays: Rays
    """With their ends off the facades. A receiver indoors or on a void may have a NaN ground."""


def even_ground_m(pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """Under sources and receivers without terrain: level, unless both ends have an elevation."""
    given = pairs.source_elevation_m, pairs.receiver_elevation_m
    level_m = np.nan_to_num(np.fmax(*given))
    source_m, receiver_m = (np.where(np.isnan(own_m), level_m, own_m) for own_m in given)
    return source_m, receiver_m


def rays_between(pairs: Pairs, source_ground_m: np.ndarray, receiver_ground_m: np.ndarray) -> Rays:
    source = places(pairs.source_x, pairs.source_y, source_ground_m, pairs.source_height_m)
    receiver = pairs.receiver_x, pairs.receiver_y, receiver_ground_m, pairs.receiver_height_m
    return Rays(source, places(*receiver), DIRECT)


@dataclass(frozen=True)
class SiteModel:
    relief: Relief | None
    zones: Zones | None
    obstacles: Obstacles | None
    peaks_m: np.ndarray = field(default_factory=lambda: peaks_of(None))
    """`peaks_of` the relief, where there are walls."""

    @property
    def walls(self) -> Walls | None:
        return None if self.obstacles is None else self.obstacles.walls

    def seen_from(self, source: np.ndarray, targets: Bounds) -> Self:
        """The same, made faster for rays from one source to many points within `targets`."""
        zones, obstacles = self.zones, self.obstacles
        if zones is not None:
            x, y = (plan_of(source)[0] + ASIDE_M).tolist()
            zones = zones._replace(outlines=with_bearing_bins(zones.outlines, (x, y), targets))
        if obstacles is not None:
            x, y = plan_of(obstacles.outdoors(source))[0].tolist()
            index = with_bearing_bins(obstacles.walls.plan, (x, y), targets)
            obstacles = replace(obstacles, walls=obstacles.walls._replace(plan=index))
        return replace(self, zones=zones, obstacles=obstacles)

    def outdoors(self, rays: Rays) -> Rays:
        """The rays as walls see them: with their ends off the facades."""
        return Rays(self.off_facades(rays.source), self.off_facades(rays.receiver), rays.via)

    def off_facades(self, points: np.ndarray) -> np.ndarray:
        """The same for an array of PLACE."""
        return points if self.obstacles is None else self.obstacles.outdoors(points)

    def surroundings(self, pairs: Pairs, via: np.ndarray) -> Surroundings:
        """`via` is (path, 2): x and y of the reflection, NaN on a direct path."""
        if self.relief is None:
            rays = rays_between(pairs, *even_ground_m(pairs))
        else:
            source_m = elevations_on(self.relief, pairs.source_x, pairs.source_y)
            receiver_m = elevations_on(self.relief, pairs.receiver_x, pairs.receiver_y)
            rays = rays_between(pairs, source_m, receiver_m)
        rays = self.outdoors(rays)
        via = np.where(np.isnan(via), plan_of(rays.receiver), via)
        return Surroundings(self.relief, self.walls, rays._replace(via=via))
