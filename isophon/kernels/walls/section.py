"""The section of a path: walls and terrain, cut by the vertical plane through a ray.

The two legs of a reflected ray are unfolded into one plane.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.hull import Hull, extend_hull, legs_along_m, room_for_hull
from isophon.kernels.geometry.rays import (
    Ray,
    distance_of_m,
    even_ground_m,
    leg_of,
    length_m,
    sight_m,
)
from isophon.kernels.geometry.segments import Crossings, room_for_crossings
from isophon.kernels.support.jit import inline
from isophon.kernels.terrain.profile import Profile, fill_ray_profile, room_for_profile
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.terrain.screen import LEAST_HEIGHT_M, edge_weight
from isophon.kernels.walls.crossed import MET, cross_walls
from isophon.kernels.walls.walls import (
    NO_WALL,
    TOUCH_M,
    Walls,
    is_wide,
    top_at_m,
    width_across_m,
)

SHIFT_M = 1e-4
"""A ray through a corner is tried this far to either side, and the less screened one holds."""


class Edges(NamedTuple):
    """The source, the tops of walls and hills in order, and the receiver."""

    along_m: np.ndarray
    z_m: np.ndarray
    wall: np.ndarray
    """NO_WALL for the two ends and for the terrain, whose width is infinite."""
    width_m: np.ndarray
    """The width, across the ray, of the object that the edge's wall belongs to."""


class Section(NamedTuple):
    """Room for one ray at a time. Lengths are in plan from the source; z is an elevation."""

    profile: Profile
    edges: Edges
    rubber_band: Hull
    """The upper hull over the edges. Its vertices refer to them by their numbers in `edges`."""
    crossings: Crossings
    met: np.ndarray
    """Room for `cross_walls`."""


def room_for_section(relief: Relief | None, walls: Walls | None) -> Section:
    profile, wall_count = room_for_profile(relief), 0 if walls is None else len(walls.top_m)
    size = 2 * (len(profile.along_m) + wall_count)  # two legs; `keep_lifted` merges two profiles
    edges = Edges(np.empty(size), np.empty(size), np.empty(size, np.int64), np.empty(size))
    crossings = room_for_crossings(None if walls is None else walls.plan)
    met = np.empty(len(crossings.proposed), MET)
    return Section(profile, edges, room_for_hull(size), crossings, met)


@inline
def _put(edges: Edges, point: int, along_m: float, z_m: float, wall: int, width_m: float) -> None:
    edges.along_m[point], edges.z_m[point] = along_m, z_m
    edges.wall[point], edges.width_m[point] = wall, width_m


@inline
def legs_over_m(ray: Ray, along_m: float, z_m: float) -> tuple[float, float]:
    """From the source to a point of the section, and from there to the receiver."""
    return length_m(along_m, z_m - ray.start_z_m), length_m(ray.dp_m - along_m, z_m - ray.end_z_m)


@inline
def weight_by_rise(ray: Ray, along_m: float, z_m: float) -> float:
    """The `edge_weight` of a point under the line of sight."""
    ray_m = max(sight_m(ray, along_m) - even_ground_m(ray, along_m), LEAST_HEIGHT_M)
    return edge_weight(ray_m - (sight_m(ray, along_m) - z_m), ray_m)


@inline
def cut_walls(
    walls: Walls | None, ray: Ray, shift_m: float, longest_miss_m: float, section: Section
) -> tuple[int, bool, bool]:
    """Start the edges with the two ends and the walls that the ray, moved left, crosses in plan.

    A top under the line of sight is kept if it rises enough to be an edge, and the detour over it
    is at most `longest_miss_m`. Tops that cannot carry the rubber band may be left out.
    Returns the number of edges, whether a wall blocks the view, and whether a corner is grazed.
    """
    edges, found = section.edges, section.crossings
    _put(edges, 0, 0.0, ray.start_z_m, NO_WALL, math.inf)
    size, blocks, grazes = 1, False, False
    if walls is not None:
        count, grazes = cross_walls(walls, ray, shift_m, section.met, found)
        d_m = distance_of_m(ray)
        for crossing in range(count):
            wall, along_m = found.segment[crossing], found.along_m[crossing]
            top_m, width_m = top_at_m(walls, wall, found.fraction[crossing], ray, along_m), math.inf
            if top_m > sight_m(ray, along_m):
                blocks = True
            else:
                dss_m, dsr_m = legs_over_m(ray, along_m, top_m)
                too_far = dss_m + dsr_m - d_m > longest_miss_m
                if too_far or weight_by_rise(ray, along_m, top_m) == 0.0:
                    continue
            if not is_wide(walls, wall):
                a, b, _, span_m = leg_of(ray, int(along_m > ray.turn_m))
                width_m = width_across_m(walls, wall, (b[0] - a[0], b[1] - a[1])) / span_m
            _put(edges, size, along_m, top_m, wall, width_m)
            size += 1
    _put(edges, size, ray.dp_m, ray.end_z_m, NO_WALL, math.inf)
    return size + 1, blocks, grazes


@inline
def merge_terrain(ray: Ray, profile: Profile, points: int, edges: Edges, size: int) -> int:
    """Add those of the profile's points that rise above the line of sight; return the new size."""
    along_m, ground_m = profile
    least_m, climb = ray.start_z_m + LEAST_HEIGHT_M, (ray.end_z_m - ray.start_z_m) / ray.dp_m
    waiting = 0
    for point in range(1, points - 1):
        waiting += ground_m[point] > least_m + climb * along_m[point]
    # From the back, so that each old edge moves once, by the number of hills before it.
    old, size = size - 1, size + waiting
    for point in range(points - 2 if waiting else 0, 0, -1):
        if ground_m[point] > least_m + climb * along_m[point]:
            while edges.along_m[old] > along_m[point]:
                wall, width_m = edges.wall[old], edges.width_m[old]
                _put(edges, old + waiting, edges.along_m[old], edges.z_m[old], wall, width_m)
                old -= 1
            _put(edges, old + waiting, along_m[point], ground_m[point], NO_WALL, math.inf)
            waiting -= 1
    return size


@inline
def fill_rubber_band(section: Section, size: int, least_width_m: float) -> int:
    """Over those of `size` edges whose objects are wider than this. Return its vertex count."""
    edges, count = section.edges, 0
    for point in range(size):
        if edges.width_m[point] > least_width_m:
            count = extend_hull(
                section.rubber_band, count, edges.along_m[point], edges.z_m[point], point
            )
    return count


@inline
def fill_section(
    relief: Relief | None, walls: Walls | None, ray: Ray, section: Section
) -> tuple[int, int]:
    """Fill the profile, and the rubber band over the terrain and all walls, however narrow.

    Returns the number of points in each, which is 2 for even ground and for a free view.
    """
    points = fill_ray_profile(relief, ray, section.profile)
    vertices, shortest_m = 0, math.inf
    # Straight on. At a corner: left, right, and left again if that was the shorter way.
    for attempt in range(4):
        shift_m = (0.0, SHIFT_M, -SHIFT_M, SHIFT_M)[attempt]
        size, _, grazes = cut_walls(walls, ray, shift_m, 0.0, section)
        if attempt == 0 and grazes:
            continue
        if ray.dp_m >= TOUCH_M:
            size = merge_terrain(ray, section.profile, points, section.edges, size)
        vertices = fill_rubber_band(section, size, -math.inf)
        if attempt == 0:
            break
        dss_m, e_m, dsr_m = legs_along_m(section.rubber_band, vertices)
        whole_m = dss_m + e_m + dsr_m
        if attempt == 2 and whole_m <= shortest_m:
            break
        shortest_m = whole_m
    return points, vertices
