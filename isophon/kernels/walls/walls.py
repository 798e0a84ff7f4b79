"""Barriers and buildings as straight walls, and the points that stand on or inside them."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, Ray, even_ground_m, length_m
from isophon.kernels.geometry.segments import (
    SegmentIndex,
    cells_between,
    distance_m,
    ends_of,
    rows_between,
)
from isophon.kernels.support.jit import inline, kernel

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
def top_at_m(walls: Walls, wall: int, share: float, ray: Ray, along_m: float) -> float:
    """The elevation of a wall's top, at a point that lies `along_m` along the ray."""
    top_m = walls.top_m[wall, 0] + share * (walls.top_m[wall, 1] - walls.top_m[wall, 0])
    return top_m + even_ground_m(ray, along_m) if walls.floats[wall] else top_m


@inline
def width_across_m(walls: Walls, wall: int, heading: XY) -> float:
    """The width of the wall's object, seen along a unit vector."""
    box_m, (east, north) = walls.box_m, heading
    first_m = abs(east * box_m[wall, 1] - north * box_m[wall, 0])
    return first_m + abs(east * box_m[wall, 3] - north * box_m[wall, 2])


@inline
def stands_on(walls: Walls, wall: int, point: XY, away_m: float) -> bool:
    """Whether an end of a path, `away_m` from where the path crosses a wall, lies on that wall."""
    if away_m > ON_WALL_WITHIN_M:
        return False
    p, q = ends_of(walls.plan.ends, wall)
    return distance_m(point, p, q) < TOUCH_M


@kernel
def step_off_facades(walls: Walls, points: np.ndarray) -> None:
    """Move the points that lie on a facade to just outside it. Rows begin with x and y."""
    index = walls.plan
    for number in range(len(points)):
        point = (points[number, 0], points[number, 1])
        for row in rows_between(index.lattice, point, point, 0.0):
            first, stop = cells_between(index.lattice, row, point, point, 0.0)
            for place in range(index.cell_start[first], index.cell_start[stop]):
                wall = index.cell_segments[place]
                p, q = ends_of(index.ends, wall)
                if walls.is_facade[wall] and distance_m(point, p, q) < FACADE_M:
                    span_m = length_m(q[0] - p[0], q[1] - p[1])
                    out_x, out_y = (q[1] - p[1]) / span_m, (p[0] - q[0]) / span_m
                    step_m = FACADE_M - (point[0] - p[0]) * out_x - (point[1] - p[1]) * out_y
                    points[number, 0] += step_m * out_x
                    points[number, 1] += step_m * out_y


@kernel
def mark_indoors(
    walls: Walls, first_wall: np.ndarray, points: np.ndarray, indoors: np.ndarray
) -> None:
    """Mark the points within a footprint and not above its roof.

    `points` has rows of x, y, ground and height, ascending in x. `first_wall` is by building,
    with one more entry to close the last.
    """
    ends = walls.plan.ends
    for building in range(len(first_wall) - 1):
        first, stop = first_wall[building], first_wall[building + 1]
        west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
        for wall in range(first, stop):
            west, east = min(west, ends[wall, 0]), max(east, ends[wall, 0])
            south, north = min(south, ends[wall, 1]), max(north, ends[wall, 1])
        low, high = 0, len(points)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if points[middle, 0] < west else (low, middle)
        for number in range(low, len(points)):
            x, y = points[number, 0], points[number, 1]
            if x > east:
                break
            if not south <= y <= north:
                continue
            inside = False
            for wall in range(first, stop):
                p, q = ends_of(ends, wall)
                if (p[1] > y) != (q[1] > y):
                    inside ^= x - p[0] < (y - p[1]) * (q[0] - p[0]) / (q[1] - p[1])
            z_m = points[number, 3] + (0.0 if walls.floats[first] else points[number, 2])
            indoors[number] |= inside and not z_m >= walls.top_m[first, 0]
