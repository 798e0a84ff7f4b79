"""Outlines as straight segments, and the spatial index over them."""

import math
from collections.abc import Callable

import numpy as np
import shapely

from isophon.engine.model.grid import Bounds
from isophon.kernels.geometry.segments import (
    BEARING_BINS,
    PADDING_M,
    IndexGrid,
    SegmentIndex,
    fill_nearest,
    list_by_bearing,
    list_by_cell,
)
from isophon.kernels.support.simd import LANE_COUNT

_CELLS_PER_SEGMENT = 0.25
_LEAST_CELL_M = 5.0
_MOST_CELLS_ACROSS = 4096


def segments_of(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their ends in plan (segment, 4), the z of those (segment, 2), and their line's number."""
    points, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    moves = np.any(points[1:, :2] != points[:-1, :2], axis=1)
    first = np.flatnonzero((line[1:] == line[:-1]) & moves)
    p, q = points[first], points[first + 1]
    return np.hstack([p[:, :2], q[:, :2]]), np.column_stack([p[:, 2], q[:, 2]]), line[first]


def _lists(count: int, enter: Callable[[np.ndarray, np.ndarray], None]) -> tuple[np.ndarray, ...]:
    """Lists laid end to end, and where each starts: `enter` runs once to count and once to fill."""
    start = np.zeros(count + 1, np.int64)
    enter(start[1:], np.empty(0, np.uint32))
    np.cumsum(start, out=start)
    listed = np.empty(start[-1], np.uint32)
    enter(start.copy(), listed)
    return start, listed


def index_of(ends: np.ndarray) -> SegmentIndex:
    """Cells of a size that suits the number of segments, of which there must be some."""
    ends = np.ascontiguousarray(ends)
    corners = ends.reshape(-1, 2)
    west, south = corners.min(axis=0) - 2 * PADDING_M
    across_m, up_m = corners.max(axis=0) + 2 * PADDING_M - (west, south)
    cell_m = max(
        math.sqrt(across_m * up_m / (_CELLS_PER_SEGMENT * len(ends))),
        max(across_m, up_m) / min(len(ends), _MOST_CELLS_ACROSS),
        _LEAST_CELL_M,
    )
    rows, cols = math.ceil(up_m / cell_m), math.ceil(across_m / cell_m)
    grid = IndexGrid(float(west), float(south), float(cell_m), rows, cols)
    start, listed = _lists(rows * cols, lambda *room: list_by_cell(ends, grid, *room))
    cell_ends = np.zeros((4, len(listed) + LANE_COUNT), np.float32)
    cell_ends[:, : len(listed)] = (ends - (west, south, west, south))[listed].T
    return SegmentIndex(
        ends,
        grid,
        cell_start=start,
        cell_segments=listed,
        cell_ends=cell_ends.ravel(),
        apex=(math.nan, math.nan),
        bin_start=start[:0],
        bin_segments=listed[:0],
        nearest_m=np.empty(0),
    )


def with_bearing_bins(
    index: SegmentIndex, apex: tuple[float, float], targets: Bounds
) -> SegmentIndex:
    """The same index, made faster for lines from the apex. These must end within `targets`."""
    index = index._replace(apex=apex, nearest_m=np.empty(len(index.ends)))
    fill_nearest(index.ends, apex, index.nearest_m)
    x, y = index.ends[:, 0::2].T, index.ends[:, 1::2].T
    west, south, east, north = targets
    within = np.flatnonzero(
        (np.maximum(*x) > min(west, apex[0]) - PADDING_M)
        & (np.minimum(*x) < max(east, apex[0]) + PADDING_M)
        & (np.maximum(*y) > min(south, apex[1]) - PADDING_M)
        & (np.minimum(*y) < max(north, apex[1]) + PADDING_M)
    )
    within = within[np.argsort(index.nearest_m[within])]
    start, listed = _lists(BEARING_BINS, lambda *room: list_by_bearing(index, within, *room))
    return index._replace(bin_start=start, bin_segments=listed)
