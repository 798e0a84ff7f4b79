"""The faces and corners of a wedge at which the stand changes, in the order of any ray through it.

Whether a ray meets one follows from whole numbers, by the very rule of the plain march, so no ray
slips between two faces.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.march import Canopy, corner_key, stand_at
from isophon.kernels.forest.wedges import Quadrant, keys_into_cell, line_ticks, unpack_corner
from isophon.kernels.support.jit import inline
from isophon.kernels.support.prefetch import prefetch
from isophon.kernels.support.vector_math import f32

CROSSING_WIDTH = 10
Stand = tuple[np.float32, np.float32]
"""Height and K."""


class Crossing(NamedTuple):
    first_key: np.int32
    last_key: np.int32
    steps: np.float32
    """The lines that a ray has crossed once it is through."""
    axis: int
    line: np.float32
    """The count of the line along that axis, from 1."""
    cells: np.float32
    """From the source to that line."""
    before: Stand
    after: Stand


@inline
def crossing_at(table: np.ndarray, nth: int) -> Crossing:
    row = table[nth]
    keys = f32(row[0]).view(np.int32), f32(row[1]).view(np.int32)
    stands = (row[6], row[7]), (row[8], row[9])
    return Crossing(*keys, row[2], int(row[3]), row[4], row[5], *stands)


@inline
def _window_cell(quadrant: Quadrant, i: int, j: int) -> tuple[int, int]:
    cols, rows = quadrant.cols, quadrant.rows
    return rows.first_cell + rows.step * j, cols.first_cell + cols.step * i


@inline
def stand_of(canopy: Canopy, quadrant: Quadrant, i: int, j: int) -> Stand:
    row, col = _window_cell(quadrant, i, j)
    return stand_at(canopy, row, col)


@inline
def prefetch_stands(canopy: Canopy, quadrant: Quadrant, corners: np.ndarray) -> None:
    """Those that `list_crossings` will read: they lie in another row for each corner."""
    width = canopy.height_m.shape[1]
    for item in corners:
        i, j = unpack_corner(item)
        row, col = _window_cell(quadrant, i, j)
        for place in (row * width + col, (row + quadrant.rows.step) * width + col):
            prefetch(canopy.height_m, place)
            prefetch(canopy.k_db_per_km, place)


@inline
def _any_is(keys: np.ndarray, key: int) -> bool:
    found = False
    for lane in range(len(keys)):
        found |= f32(keys[lane]).view(np.int32) == np.int32(key)
    return found


@inline
def list_crossings(
    canopy: Canopy,
    quadrant: Quadrant,
    corners: np.ndarray,
    wedge_keys: tuple[int, int],
    ray_keys: np.ndarray,
    table: np.ndarray,
) -> int:
    """Fill a float32 table that has three rows for each corner, and return the count.

    A ray leaves a cell through its far face along u (way 1) or v (2), or its far corner (3).
    """
    count = 0
    for item in corners:
        i, j = unpack_corner(item)
        u, v = line_ticks(quadrant, i, j)
        (low, high), middle = keys_into_cell(quadrant, i, j), corner_key(u, v)
        before = stand_of(canopy, quadrant, i, j)
        for way in range(1, 4):
            first_key = low if way == 1 else middle + (way == 2)
            last_key = high if way == 2 else middle - (way == 1)
            if last_key < wedge_keys[0] or first_key > wedge_keys[1]:
                continue
            to_i, to_j = i + (way & 1), j + (way >> 1)
            after = stand_of(canopy, quadrant, to_i, to_j)
            if after == before or (way == 3 and not _any_is(ray_keys, middle)):
                continue
            row = table[count]
            row[0], row[1] = (
                np.int32(first_key).view(np.float32),
                np.int32(last_key).view(np.float32),
            )
            row[2], row[3], row[4] = to_i + to_j, way == 2, to_j if way == 2 else to_i
            row[5] = (v if way == 2 else u) / quadrant.cell_ticks
            (row[6], row[7]), (row[8], row[9]) = before, after
            count += 1
    return count


@inline
def height_range_m(crossings: np.ndarray, start: Stand) -> tuple[np.float32, np.float32]:
    """Of the stands that a wedge's rays can meet; the lowest is infinite if there are none."""
    lowest_m, tallest_m = start[0] if start[0] > 0 else f32(np.inf), start[0]
    for nth in range(len(crossings)):
        height_m = crossing_at(crossings, nth).after[0]
        lowest_m = min(lowest_m, height_m if height_m > 0 else lowest_m)
        tallest_m = max(tallest_m, height_m)
    return lowest_m, tallest_m
