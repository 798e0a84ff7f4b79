"""Barriers and buildings as straight walls."""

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
SEARCH_M = 1000.0
"""How far from a path its lateral detours may lead, and how far from its ends it may reflect."""
ON_WALL_WITHIN_M = 1.0
"""A path that crosses a wall farther from its end does not end on that wall."""
NO_WALL = -1


class Walls(NamedTuple):
    """Arrays by wall. A building lies to the left of each of its walls."""

    plan: SegmentIndex
    top_m: np.ndarray
    """(wall, 2), at either end: an elevation, or where `floats`, a height above even ground."""
    floats: np.ndarray
    is_facade: np.ndarray
    box_m: np.ndarray
    """(wall, 4): two sides, as vectors, of the smallest box round all that is joined to it."""
    face_m: np.ndarray
    """The width of the flat face that the wall is part of."""


@inline
def top_at_m(walls: Walls, wall: int, fraction: float, ray: Ray, along_m: float) -> float:
    """The elevation of a wall's top at a `fraction` of its length, `along_m` along the ray."""
    start_m, end_m = walls.top_m[wall, 0], walls.top_m[wall, 1]
    top_m = start_m + fraction * (end_m - start_m)
    return top_m + even_ground_m(ray, along_m) if walls.floats[wall] else top_m


@inline
def width_across_m(walls: Walls, wall: int, heading: XY) -> float:
    """The width of the wall's object, seen along a unit vector."""
    box_m, (east, north) = walls.box_m, heading
    one_x, one_y, other_x, other_y = box_m[wall, 0], box_m[wall, 1], box_m[wall, 2], box_m[wall, 3]
    return abs(east * one_y - north * one_x) + abs(east * other_y - north * other_x)


@inline
def stands_on(walls: Walls, wall: int, point: XY, away_m: float) -> bool:
    """Whether an end of a path, `away_m` from where the path crosses a wall, lies on that wall."""
    if away_m > ON_WALL_WITHIN_M:
        return False
    p, q = ends_of(walls.plan.ends, wall)
    return distance_m(point, p, q) < TOUCH_M
