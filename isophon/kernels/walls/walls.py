"""Barriers and buildings as straight walls."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, Ray, even_ground_m
from isophon.kernels.geometry.segments import (
    SegmentIndex,
    distance_m,
    ends_of,
)
from isophon.kernels.support.jit import inline

FACADE_M = 0.01
"""A point this close to a facade, on either side, is taken to stand this far in front of it."""
TOUCH_M = 1e-3
"""Things this close together touch."""
JOINT_M = 0.05
"""A gap between two objects that is no wider than this is a fault of the drawing, and is closed."""
SEARCH_M = 1000.0
"""How far from a path its lateral detours may lead, and how far from its ends it may reflect."""
ON_WALL_WITHIN_M = 1.0
"""A path that crosses a wall farther from its end does not end on that wall."""
NO_WALL = -1


class Joints(NamedTuple):
    """What each wall touches."""

    group: np.ndarray
    """By wall: the number of its object, which is all that touches, directly or through others."""
    neighbours: np.ndarray
    """(wall, 2): the first and the stop row of `footprints` for the buildings that it may touch."""
    footprints: np.ndarray
    """(row, 2): a building's first wall, and the one after its last."""


class ObjectHulls(NamedTuple):
    """The convex hulls of the objects that may be too narrow to screen some band."""

    rows: np.ndarray
    """(wall, 2): the first and the stop row of its object's `corners`; none for a wide object."""
    corners: np.ndarray
    """(row, 2): x and y."""


class Walls(NamedTuple):
    """Arrays by wall. A building lies to the left of each of its walls."""

    plan: SegmentIndex
    top_m: np.ndarray
    """(wall, 2), at either end: an elevation, or where `floats`, a height above even ground."""
    floats: np.ndarray
    is_facade: np.ndarray
    hulls: ObjectHulls
    face_m: np.ndarray
    """The width of the flat face that the wall is part of; all 0 if nothing reflects."""
    joints: Joints


@inline
def top_at_m(walls: Walls, wall: int, fraction: float, ray: Ray, along_m: float) -> float:
    """The elevation of a wall's top at a `fraction` of its length, `along_m` along the ray."""
    start_m, end_m = walls.top_m[wall, 0], walls.top_m[wall, 1]
    top_m = start_m + fraction * (end_m - start_m)
    return top_m + even_ground_m(ray, along_m) if walls.floats[wall] else top_m


@inline
def is_wide(walls: Walls, wall: int) -> bool:
    """Whether its object is never too narrow to screen a band."""
    return walls.hulls.rows[wall, 0] == walls.hulls.rows[wall, 1]


@inline
def width_across_m(walls: Walls, wall: int, heading: XY) -> float:
    """The width of the wall's object, times the length of the vector that it is seen along."""
    (rows, corners), (east, north) = walls.hulls, heading
    least_m, most_m = math.inf, -math.inf
    for row in range(rows[wall, 0], rows[wall, 1]):
        left_m = east * corners[row, 1] - north * corners[row, 0]
        least_m, most_m = min(least_m, left_m), max(most_m, left_m)
    return abs(most_m - least_m)


@inline
def encloses(walls: Walls, first: int, stop: int, point: XY) -> bool:
    """Whether the footprint with these walls holds a point, by the even-odd rule."""
    (x, y), inside = point, False
    for wall in range(first, stop):
        p, q = ends_of(walls.plan.ends, wall)
        if (p[1] > y) != (q[1] > y):
            inside ^= x - p[0] < (y - p[1]) * (q[0] - p[0]) / (q[1] - p[1])
    return inside


@inline
def stands_on(walls: Walls, wall: int, point: XY, away_m: float) -> bool:
    """Whether an end of a path, `away_m` from where the path crosses a wall, lies on that wall."""
    if away_m > ON_WALL_WITHIN_M:
        return False
    p, q = ends_of(walls.plan.ends, wall)
    return distance_m(point, p, q) < TOUCH_M
