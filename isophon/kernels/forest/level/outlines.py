"""The corners of the raster at which the stand changes, and those that some rays may pass."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.quadrant import Quadrant, last_cell, window_index
from isophon.kernels.forest.march import QUARTER_TURN, Canopy, RasterAxis
from isophon.kernels.support.jit import formula, kernel

_MARGIN_CELLS = 1e-3
_RUN = np.dtype((np.record, [("first", np.int64), ("end", np.int64)]))


class Outlines(NamedTuple):
    """A window's corners round which the stand changes, as compressed sparse rows."""

    row_start: np.ndarray
    col: np.ndarray


class Region(NamedTuple):
    """The part of a quadrant between two directions, from some steps out to the receivers."""

    first_key: int
    last_key: int
    least_steps: int


class Corners(NamedTuple):
    runs: np.ndarray
    """For each row j of the quadrant's corners, the range of `Outlines.col` that holds them."""
    total: int


def find_outlines(canopy: Canopy) -> Outlines:
    rows, cols = canopy.height_m.shape
    along_row = np.zeros((rows + 2, cols + 1), bool)
    down_col = np.zeros((rows + 1, cols + 2), bool)
    for values in (canopy.height_m, canopy.k_db_per_km):
        along_row[1:-1, 1:-1] |= values[:, 1:] != values[:, :-1]
        down_col[1:-1, 1:-1] |= values[1:] != values[:-1]
    along_row[1:-1, [0, -1]] = canopy.height_m[:, [0, -1]] > 0
    down_col[[0, -1], 1:-1] = canopy.height_m[[0, -1]] > 0
    points = np.flatnonzero(along_row[:-1] | along_row[1:] | down_col[:, :-1])
    row_start = np.searchsorted(points, np.arange(rows + 2) * (cols + 1))
    return Outlines(row_start, (points % (cols + 1)).astype(np.int32))


@formula
def _bisect_left(values: np.ndarray, low: int, high: int, wanted: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low


@formula
def _window_line(axis: RasterAxis, nth: int) -> int:
    """The window's index of the far line of the nth cell from the source."""
    return window_index(axis, nth) + (1 if axis.step > 0 else 0)


@formula
def cells_before(axis: RasterAxis, window_line: int) -> int:
    """The i or j of a corner on this line of the window."""
    return (window_line - _window_line(axis, 0)) * axis.step


@kernel
def find_corners(outlines: Outlines, quadrant: Quadrant, region: Region) -> Corners:
    """Those of all cells that reach into the region. The rest of the window costs nothing."""
    cols, rows, cell_ticks = quadrant.u.axis, quadrant.v.axis, quadrant.cell_ticks
    last_i, last_j = last_cell(quadrant.u, cell_ticks), last_cell(quadrant.v, cell_ticks)
    least_u_per_v = max(QUARTER_TURN - region.last_key - 1, 0) / (region.last_key + 1)
    most_u_per_v = (QUARTER_TURN - region.first_key + 1) / max(region.first_key - 1, 1e-9)
    first_u_cells = cols.first_line / cell_ticks
    runs, total = np.empty(last_j + 1, _RUN), 0
    for j in range(last_j + 1):
        row, v_cells, run = _window_line(rows, j), rows.first_line / cell_ticks + j, runs[j]
        from_i = int((v_cells - 1.0) * least_u_per_v - first_u_cells + (1.0 - _MARGIN_CELLS))
        from_i = max(from_i, region.least_steps - j, 0)
        to_i = int(min(v_cells * most_u_per_v - first_u_cells + (1.0 + _MARGIN_CELLS), last_i))
        run.first = run.end = 0
        if from_i <= to_i and 0 <= row < len(outlines.row_start) - 1:
            one, other = _window_line(cols, from_i), _window_line(cols, to_i)
            low, high = outlines.row_start[row], outlines.row_start[row + 1]
            run.first = _bisect_left(outlines.col, low, high, min(one, other))
            run.end = _bisect_left(outlines.col, run.first, high, max(one, other) + 1)
            total += run.end - run.first
    return Corners(runs, total)
