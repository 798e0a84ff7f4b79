"""The ground under a path."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import Ray
from isophon.kernels.support.jit import formula, inline, kernel
from isophon.kernels.terrain.relief import (
    END_GAP_CELLS,
    Relief,
    between_m,
    elevation_at,
    lattice_position,
    node_m,
    on_column_m,
)


class Profile(NamedTuple):
    """Room for points of the ground, which is straight between them."""

    along_m: np.ndarray
    """Each point's distance in plan, ascending from 0 at the source."""
    ground_m: np.ndarray


def room_for_profile(relief: Relief | None) -> Profile:
    """Allocate a profile that is long enough for both legs of any ray."""
    size = 2 if relief is None else 2 * (sum(relief.elevation_m.shape) + 2)
    return Profile(np.empty(size), np.empty(size))


@formula
def _first_line(start: float, span: float) -> tuple[int, int]:
    """The first line of nodes beyond the start, and the step to the next."""
    return (math.floor(start) + 1, 1) if span > 0.0 else (math.ceil(start) - 1, -1)


@kernel
def fill_profile(
    relief: Relief,
    start: tuple[float, float],
    end: tuple[float, float],
    along_m: np.ndarray,
    ground_m: np.ndarray,
) -> int:
    """Write the ground from one (x, y) to another, and return the number of points.

    The points are the two ends (NaN on a void), and between them every crossing with a row or a
    column of nodes. Crossings in voids are left out, which bridges a void by a straight line.
    """
    row0, col0 = lattice_position(relief, start[0], start[1])
    row1, col1 = lattice_position(relief, end[0], end[1])
    down, across = row1 - row0, col1 - col0
    dp_m = math.hypot(end[0] - start[0], end[1] - start[1])
    along_m[0], ground_m[0] = 0.0, elevation_at(relief, start[0], start[1])
    count = 1
    gap = END_GAP_CELLS / max(abs(down), abs(across), END_GAP_CELLS)
    row, row_step = _first_line(row0, down)
    col, col_step = _first_line(col0, across)
    passed = gap
    while True:
        to_row = (row - row0) / down if down != 0.0 else math.inf
        to_col = (col - col0) / across if across != 0.0 else math.inf
        fraction = min(to_row, to_col)
        if not fraction < 1.0 - gap:
            break
        if to_col <= to_row:
            here_m = on_column_m(relief, row0 + fraction * down, col)
            col += col_step
        else:
            at = col0 + fraction * across
            left = math.floor(at)
            here_m = between_m(node_m(relief, row, left), node_m(relief, row, left + 1), at - left)
            row += row_step
        # A path through a node crosses its row and its column at once: that is one point.
        if fraction > passed and not math.isnan(here_m):
            along_m[count], ground_m[count] = fraction * dp_m, here_m
            count += 1
            passed = fraction + gap
    along_m[count], ground_m[count] = dp_m, elevation_at(relief, end[0], end[1])
    return count + 1


@inline
def fill_ray_profile(relief: Relief | None, ray: Ray, profile: Profile) -> int:
    """The ground under both legs, one after the other; without terrain, a straight line."""
    along_m, ground_m = profile
    count = 2
    if relief is not None:
        count = fill_profile(relief, ray.start, ray.turn, along_m, ground_m)
        if ray.dp_m > ray.turn_m:
            turn = count - 1
            count = turn + fill_profile(relief, ray.turn, ray.end, along_m[turn:], ground_m[turn:])
            for point in range(turn, count):
                along_m[point] += ray.turn_m
    along_m[0], ground_m[0] = 0.0, ray.start_ground_m
    along_m[count - 1], ground_m[count - 1] = ray.dp_m, ray.end_ground_m
    return count


@inline
def area_under_ray_m2(profile: Profile, count: int, hs_m: float, hr_m: float) -> float:
    """Between the ray and the first `count` points. Ground above the ray counts against it."""
    along_m, ground_m = profile
    twice_m2 = (ground_m[0] + hs_m + ground_m[count - 1] + hr_m) * along_m[count - 1]
    for point in range(1, count):
        twice_m2 -= (ground_m[point - 1] + ground_m[point]) * (along_m[point] - along_m[point - 1])
    return 0.5 * twice_m2
