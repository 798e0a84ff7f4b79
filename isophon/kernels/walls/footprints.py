"""The points that stand on a facade or inside a building. They come as arrays of PLACE."""

import numpy as np

from isophon.kernels.geometry.rays import length_m, xy
from isophon.kernels.geometry.segments import cells_between, distance_m, ends_of, rows_between
from isophon.kernels.support.jit import kernel
from isophon.kernels.walls.walls import FACADE_M, Walls, encloses

_ROUNDING_M = 1e-6


@kernel
def step_off_facades(walls: Walls, points: np.ndarray) -> None:
    """Move the points that lie on a facade, below its top, to just outside it."""
    index = walls.plan
    for number in range(len(points)):
        point, height_m = xy(points[number]), points[number].height_m
        for row in rows_between(index.grid, point, point, 0.0):
            first, stop = cells_between(index.grid, row, point, point, 0.0)
            for place in range(index.cell_start[first], index.cell_start[stop]):
                wall = index.cell_segments[place]
                p, q = ends_of(index.ends, wall)
                if not (walls.is_facade[wall] and distance_m(point, p, q) < FACADE_M):
                    continue
                # The wall of a lower neighbour would push the point into the higher building.
                z_m = height_m + (0.0 if walls.floats[wall] else points[number].ground_m)
                if z_m > walls.top_m[wall, 0]:
                    continue
                span_m = length_m(q[0] - p[0], q[1] - p[1])
                out_x, out_y = (q[1] - p[1]) / span_m, (p[0] - q[0]) / span_m
                now = xy(points[number])
                # Where two walls meet in line, the first one's step serves for both.
                if (now[0] - p[0]) * out_x + (now[1] - p[1]) * out_y < FACADE_M - _ROUNDING_M:
                    step_m = FACADE_M - (point[0] - p[0]) * out_x - (point[1] - p[1]) * out_y
                    points[number].x += step_m * out_x
                    points[number].y += step_m * out_y


@kernel
def mark_indoors(
    walls: Walls, first_wall: np.ndarray, points: np.ndarray, indoors: np.ndarray
) -> None:
    """Mark the points within a footprint and not above its roof.

    `points` ascend in x. `first_wall` is by building,
    with one more entry to close the last.
    """
    ends = walls.plan.ends
    for building in range(len(first_wall) - 1):
        first, stop = first_wall[building], first_wall[building + 1]
        west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
        for wall in range(first, stop):
            x, y = ends_of(ends, wall)[0]
            west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
        low, high = 0, len(points)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if points[middle].x < west else (low, middle)
        for number in range(low, len(points)):
            x, y = points[number].x, points[number].y
            if x > east:
                break
            if not south <= y <= north:
                continue
            inside = encloses(walls, first, stop, (x, y))
            z_m = points[number].height_m + (
                0.0 if walls.floats[first] else points[number].ground_m
            )
            indoors[number] |= inside and not z_m >= walls.top_m[first, 0]
