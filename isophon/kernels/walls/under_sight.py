"""Walls that leave the line of sight free: how far each is an edge, and the ways round it."""

import math

from isophon.kernels.geometry.rays import XY, Ray, even_ground_m, length_m, point_along
from isophon.kernels.geometry.segments import ends_of
from isophon.kernels.support.jit import inline
from isophon.kernels.terrain.screen import SMALL_RELIEF_M
from isophon.kernels.walls.lateral_plane import Raised, plane_through
from isophon.kernels.walls.round_sides import SidePath, Strings, side_path
from isophon.kernels.walls.section import Edges, weight_by_rise
from isophon.kernels.walls.walls import JOINT_M, SEARCH_M, TOUCH_M, Walls, encloses, top_at_m

_RAISED_ABOVE = 2 / 3
"""Of an edge's height. Lower parts of its object, like a kerb beside a shed, are not raised."""


@inline
def _next_roof_m(walls: Walls, wall: int, point: XY, ray: Ray, along_m: float) -> float:
    """The highest roof over a point, of the buildings that touch the wall; -inf for none."""
    joints, roof_m = walls.joints, -math.inf
    for row in range(joints.neighbours[wall, 0], joints.neighbours[wall, 1]):
        first, stop = joints.footprints[row, 0], joints.footprints[row, 1]
        if encloses(walls, first, stop, point):
            roof_m = max(roof_m, top_at_m(walls, first, 0.0, ray, along_m))
    return roof_m


@inline
def weight_under_sight(walls: Walls, ray: Ray, edges: Edges, point: int) -> float:
    """How much one of the edges counts, from 0 to 1.

    A wall between two roofs counts by its step above them, so that a building has the same edges
    however it is divided.
    """
    wall, along_m, top_m = edges.wall[point], edges.along_m[point], edges.z_m[point]
    (x, y), (p, q) = point_along(ray, along_m), ends_of(walls.plan.ends, wall)
    beyond_joint = (JOINT_M + TOUCH_M) / length_m(q[0] - p[0], q[1] - p[1])
    out_x, out_y = beyond_joint * (q[1] - p[1]), beyond_joint * (p[0] - q[0])
    roof_m = _next_roof_m(walls, wall, (x + out_x, y + out_y), ray, along_m)
    if not walls.is_facade[wall]:
        roof_m = min(roof_m, _next_roof_m(walls, wall, (x - out_x, y - out_y), ray, along_m))
    return min(weight_by_rise(ray, along_m, top_m), max(top_m - roof_m, 0.0) / SMALL_RELIEF_M)


@inline
def ways_round_if_tall(
    walls: Walls, ray: Ray, shift_m: float, edges: Edges, point: int, room: Strings
) -> tuple[SidePath, SidePath]:
    """The lateral paths, if an edge's object blocked the view. The nearer one comes first."""
    ground_m = even_ground_m(ray, edges.along_m[point])
    height_m = _RAISED_ABOVE * (edges.z_m[point] - ground_m)
    raised = Raised(walls.joints.group[edges.wall[point]], ground_m + height_m, height_m)
    left = side_path(walls, plane_through(ray, shift_m, 1.0, raised), SEARCH_M, room, None)
    right = side_path(walls, plane_through(ray, shift_m, -1.0, raised), SEARCH_M, room, None)
    return (left, right) if left.aside_m <= right.aside_m else (right, left)
