"""The forest raster as one octant sees it."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.marks import SAME_CELLS, UNLIKE_NORTH, UNLIKE_WEST
from isophon.kernels.forest.march import Canopy, axis_from
from isophon.kernels.support.jit import inline
from isophon.kernels.support.prefetch import prefetch
from isophon.kernels.terrain.octant import NORTHWARDS, U_IS_EAST_WEST, WESTWARDS


class MarkedCanopy(NamedTuple):
    """A window of the forest raster, with what all its emitters need."""

    canopy: Canopy
    marks: np.ndarray
    """What `fill_marks` notes for each cell: where the stand changes, and how far it is alike."""
    tallest_m: float
    only_k_db_per_km: float
    """The K that all stands have, if they are alike, and otherwise NaN."""


class Lines(NamedTuple):
    """The lines between the forest's cells across one axis. Cell n begins at line n."""

    first: float
    """Line 0, which is at or behind the emitter."""
    step: float
    first_index: int
    """The row or column of cell 0 in the window."""
    way: int
    """1 or -1: from one cell's index to the next."""


class Woods(NamedTuple):
    forest: MarkedCanopy
    u: Lines
    v: Lines
    u_is_east_west: bool


@inline
def _lines(canopy: Canopy, ticks: float, first_index: int, way: int, unit_m: float) -> Lines:
    axis, per_tick = axis_from(ticks, way, first_index, canopy.cell_ticks), canopy.tick_m / unit_m
    first = (axis.first_line - canopy.cell_ticks) * per_tick
    return Lines(first, canopy.cell_ticks * per_tick, axis.first_cell, way)


@inline
def woods_of(forest: MarkedCanopy, ticks: tuple[float, float], octant: int, unit_m: float) -> Woods:
    """`ticks` is the emitter's place as `march` takes it, and `unit_m` the length of one u."""
    canopy, turned = forest.canopy, octant & U_IS_EAST_WEST != 0
    across = _lines(canopy, ticks[0], canopy.first_col, -1 if octant & WESTWARDS else 1, unit_m)
    down = _lines(canopy, ticks[1], canopy.first_row, -1 if octant & NORTHWARDS else 1, unit_m)
    return Woods(forest, across if turned else down, down if turned else across, turned)


@inline
def line_at(lines: Lines, line: int) -> float:
    return lines.first + line * lines.step


@inline
def cell_at(lines: Lines, place: float) -> int:
    return max(math.floor((place - lines.first) * (1.0 / lines.step)), 0)


@inline
def _row_and_col(woods: Woods, cell_u: int, cell_v: int) -> tuple[int, int]:
    i, j = woods.u.first_index + woods.u.way * cell_u, woods.v.first_index + woods.v.way * cell_v
    return (j, i) if woods.u_is_east_west else (i, j)


@inline
def mark_of(woods: Woods, cell_u: int, cell_v: int) -> int:
    """Outside the window, it is that of open land which reaches up to the window."""
    (row, col), (rows, cols) = _row_and_col(woods, cell_u, cell_v), woods.forest.marks.shape
    if np.uint64(row + 1) < np.uint64(rows) and np.uint64(col + 1) < np.uint64(cols):
        return int(woods.forest.marks[np.uint64(row + 1), np.uint64(col + 1)])
    return min(max(-1 - row, row + 2 - rows, -1 - col, col + 2 - cols), SAME_CELLS)


@inline
def prefetch_mark(woods: Woods, cell_u: int, cell_v: int) -> None:
    row, col = _row_and_col(woods, cell_u, cell_v)
    prefetch(woods.forest.marks, (row + 1) * woods.forest.marks.shape[1] + col + 1)


@inline
def stand_of(woods: Woods, cell_u: int, cell_v: int) -> tuple[np.float32, np.float32]:
    """Height and K of a cell that is marked as wooded."""
    if not math.isnan(woods.forest.only_k_db_per_km):  # this spares the wait for memory
        return np.float32(woods.forest.tallest_m), np.float32(woods.forest.only_k_db_per_km)
    (row, col), canopy = _row_and_col(woods, cell_u, cell_v), woods.forest.canopy
    at = np.uint64(row), np.uint64(col)
    return canopy.height_m[at], canopy.k_db_per_km[at]


@inline
def changes_along_v(woods: Woods, cell_u: int, first_v: int, last_v: int) -> int:
    """Bit n is set if the stand changes after the n-th of these cells."""
    bit = UNLIKE_NORTH if woods.u_is_east_west else UNLIKE_WEST
    changes, marked = 0, first_v + (woods.v.way > 0)  # the mark is in the east or south cell
    for nth in range(last_v - first_v):
        changes |= int(mark_of(woods, cell_u, marked + nth) & bit != 0) << nth
    return changes
