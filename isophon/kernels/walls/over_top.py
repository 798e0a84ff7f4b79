"""The way over the top of walls and terrain together (ISO/TR 17534-3, 5.2 and 5.3)."""

import math
from typing import NamedTuple

from isophon.kernels.geometry.hull import legs_along_m
from isophon.kernels.geometry.rays import Ray, distance_of_m, sight_m
from isophon.kernels.support.jit import inline
from isophon.kernels.walls.section import Section, fill_rubber_band
from isophon.kernels.walls.walls import NO_WALL


class TopPath(NamedTuple):
    """Along the rubber band."""

    legs_m: tuple[float, float, float]
    """dss, e and dsr."""
    z_m: float
    """The detour."""
    blocked: bool
    """If the view is free, the other fields have no meaning."""
    narrowest_m: float
    """The width of the narrowest object that carries it."""
    offset_m: float
    """Its largest distance from the line of sight; 0 if terrain carries it."""
    at_turn_m: float
    """The elevation of this way over the top at the point where the ray is reflected."""
    round_turn: tuple[int, int]
    """The walls that carry it just before and just after that point."""


NO_TOP_PATH = TopPath((0.0, 0.0, 0.0), 0.0, False, 0.0, 0.0, 0.0, (NO_WALL, NO_WALL))


@inline
def top_path(ray: Ray, section: Section, size: int, least_width_m: float) -> TopPath:
    """Over those of the section's `size` edges whose objects are wider than `least_width_m`."""
    count = fill_rubber_band(section, size, least_width_m)
    if count == 2:
        return NO_TOP_PATH
    edges, rubber, d_m = section.edges, section.rubber_band, distance_of_m(ray)
    above_m = at_turn_m = 0.0
    narrowest_m, on_terrain, round_turn = math.inf, False, (NO_WALL, NO_WALL)
    for vertex in range(1, count):
        point, along_m, z_m = rubber.point[vertex], rubber.along_m[vertex], rubber.z_m[vertex]
        before_m = rubber.along_m[vertex - 1]
        if before_m < ray.turn_m <= along_m:
            climb = (z_m - rubber.z_m[vertex - 1]) / (along_m - before_m)
            at_turn_m = z_m - climb * (along_m - ray.turn_m)
            round_turn = edges.wall[rubber.point[vertex - 1]], edges.wall[point]
        if vertex < count - 1:
            above_m = max(above_m, z_m - sight_m(ray, along_m))
            narrowest_m = min(narrowest_m, edges.width_m[point])
            on_terrain |= edges.wall[point] == NO_WALL
    legs_m = legs_along_m(rubber, count)
    detour_m = legs_m[0] + legs_m[1] + legs_m[2] - d_m
    offset_m = 0.0 if on_terrain else above_m * ray.dp_m / d_m
    return TopPath(legs_m, detour_m, True, narrowest_m, offset_m, at_turn_m, round_turn)
