"""A block of map cells as flat float32 rows, small enough for the first-level cache.

A loop that keeps some lanes of a row and overwrites the others compiles to masked stores, which
are many times slower on some processors. So lanes are marked with 0 or 1 in the row `CHOSEN`, and
then multiplied.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.air import SAME_PLACE_M
from isophon.kernels.summing.quantities import DOWNWIND, OPEN, QUANTITY_COUNT
from isophon.kernels.support.decibels import FAINTEST
from isophon.kernels.support.jit import inline
from isophon.kernels.support.vector_math import f32

BLOCK_ROWS, BLOCK_COLS = 16, 32
BLOCK_LANES = BLOCK_ROWS * BLOCK_COLS
ROW_LENGTH = BLOCK_LANES + 16  # rows a power of two apart would fight over the same cache sets

# The scratch rows. Those of `kernels.summing.quantities` come first, and the running sums last.
COL, ROW, DP, FACTOR, INVERSE_DP, EAST, NORTH, CHOSEN = range(QUANTITY_COUNT, QUANTITY_COUNT + 8)
C0, VARIANCE, SUMS = range(CHOSEN + 1, CHOSEN + 6, 2)  # the first two by weather regime


class Offset(NamedTuple):
    """From the centre of a block's first cell to the source."""

    east_m: float
    north_m: float
    cell_m: float


@inline
def distance_range_m(offset: Offset, rows: int, cols: int) -> tuple[float, float]:
    """To the nearest and the farthest point of the rectangle that holds the cells' centres."""
    half_x, half_y = 0.5 * (cols - 1) * offset.cell_m, 0.5 * (rows - 1) * offset.cell_m
    x, y = abs(offset.east_m - half_x), abs(offset.north_m + half_y)
    near_x, near_y, far_x, far_y = (
        max(x - half_x, 0.0),
        max(y - half_y, 0.0),
        x + half_x,
        y + half_y,
    )
    return math.sqrt(near_x * near_x + near_y * near_y), math.sqrt(far_x * far_x + far_y * far_y)


@inline
def split_cells(offset: Offset) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """East and north in whole cells and a rest, so that float32 is exact next to the source."""
    east, north = offset.east_m / offset.cell_m, offset.north_m / offset.cell_m
    east_rest, north_rest = east - np.rint(east), north - np.rint(north)
    if max(abs(east_rest), abs(north_rest)) * offset.cell_m < SAME_PLACE_M:
        east_rest, north_rest = 0.0, 1e-9  # a source overhead counts as due north
    return f32(np.rint(east)), f32(east_rest), f32(np.rint(north)), f32(north_rest)


@inline
def to_source_cells(
    lanes: np.ndarray, lane: int, cells: tuple[np.float32, np.float32, np.float32, np.float32]
) -> tuple[np.float32, np.float32]:
    return (cells[0] - lanes[COL, lane]) + cells[1], (cells[2] + lanes[ROW, lane]) + cells[3]


@inline
def to_source_m(lanes: np.ndarray, lane: int, offset: Offset) -> tuple[float, float]:
    """In float64, for decisions that must fall as they do on the plain path."""
    return (
        offset.east_m - lanes[COL, lane] * offset.cell_m,
        offset.north_m + lanes[ROW, lane] * offset.cell_m,
    )


@inline
def clear_by_distance(
    lanes: np.ndarray, row: int, offset: Offset, limit_m: float, beyond: bool
) -> None:
    """Zero a row beyond a distance, or up to it."""
    for lane in range(BLOCK_LANES):
        east_m, north_m = to_source_m(lanes, lane, offset)
        lanes[CHOSEN, lane] = f32((east_m * east_m + north_m * north_m > limit_m**2) != beyond)
    for lane in range(BLOCK_LANES):
        lanes[row, lane] *= lanes[CHOSEN, lane]


@inline
def fill_distances(lanes: np.ndarray, offset: Offset) -> None:
    """With an energy of 1, for a factor that is all of the energy."""
    cells, cell_m = split_cells(offset), f32(offset.cell_m)
    for lane in range(BLOCK_LANES):
        east, north = to_source_cells(lanes, lane, cells)
        lanes[DP, lane], lanes[OPEN, lane] = np.sqrt(east * east + north * north) * cell_m, 1.0


@inline
def apply_factor(lanes: np.ndarray) -> int:
    """Multiply each cell's energy by its factor, and return how many factors are above 0."""
    used = np.int32(0)
    for lane in range(BLOCK_LANES):
        factor = lanes[FACTOR, lane]
        lanes[OPEN, lane] = max(lanes[OPEN, lane] * factor, FAINTEST) if factor > 0 else f32(0.0)
        used = np.int32(used + np.int32(factor > 0))
    return int(used)


@inline
def apply_forest(lanes: np.ndarray) -> None:
    for lane in range(BLOCK_LANES):
        bare = lanes[OPEN, lane]
        lanes[DOWNWIND, lane] = max(bare * lanes[DOWNWIND, lane], min(bare, FAINTEST))
