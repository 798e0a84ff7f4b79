"""Sort a quadrant's receivers, and the corners of its stands, into narrow wedges from the source.

The quadrant is mirrored so that rays run towards growing (u, v). Cell (i, j) is reached by crossing
i lines along u and j along v, and corner (i, j) is its far one. Directions are the whole-number
keys of `kernels.forest.march`, so a wedge is a range of keys.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.march import QUARTER_TURN, Axis, corner_key, direction_key
from isophon.kernels.support.jit import formula, kernel
from isophon.kernels.support.prefetch import CACHE_LINE_BYTES, prefetch

ITEMS_PER_LINE = CACHE_LINE_BYTES // 8
_INDEX_BITS = 16


class Outlines(NamedTuple):
    """The lattice points of a window around which the stand changes, row by row."""

    row_start: np.ndarray
    col: np.ndarray


class Quadrant(NamedTuple):
    cols: Axis
    rows: Axis
    cell_ticks: float
    u: np.ndarray
    """Ticks from the source to each column of receivers."""
    v: np.ndarray


class Wedges(NamedTuple):
    """Wedge w has the keys from `first_key + (w << shift)` and the items from `start[w]`."""

    first_key: int
    shift: int
    start: np.ndarray
    items: np.ndarray


@formula
def unpack_receiver(item: int) -> tuple[np.int32, np.uint32, np.uint32]:
    """Its key, row and column."""
    mask = (1 << _INDEX_BITS) - 1
    return np.int32(item >> 32), np.uint32((item >> _INDEX_BITS) & mask), np.uint32(item & mask)


@formula
def unpack_corner(item: int) -> tuple[int, int]:
    return item & 0xFFFFFFFF, item >> 32


@formula
def line_ticks(quadrant: Quadrant, i: int, j: int) -> tuple[float, float]:
    cell = quadrant.cell_ticks
    return quadrant.cols.first_line + i * cell, quadrant.rows.first_line + j * cell


@formula
def keys_into_cell(quadrant: Quadrant, i: int, j: int) -> tuple[int, int]:
    """The first and the last key whose rays cross cell (i, j)."""
    u, v = line_ticks(quadrant, i, j)
    return (
        corner_key(u, v - quadrant.cell_ticks) + 1 if j else 0,
        corner_key(u - quadrant.cell_ticks, v) - 1 if i else QUARTER_TURN,
    )


@formula
def _span(ticks: np.ndarray) -> tuple[float, float]:
    return min(ticks[0], ticks[-1]), max(ticks[0], ticks[-1])


@formula
def _key_range(quadrant: Quadrant) -> tuple[int, int]:
    (near_u, far_u), (near_v, far_v) = _span(quadrant.u), _span(quadrant.v)
    return int(direction_key(far_u, near_v)), int(direction_key(near_u, far_v))


@formula
def _far_first(ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices and the ticks."""
    order, ordered = np.empty(len(ticks), np.int64), np.empty(len(ticks))
    for nth in range(len(ticks)):
        order[nth] = len(ticks) - 1 - nth if ticks[0] < ticks[-1] else nth
        ordered[nth] = ticks[order[nth]]
    return order, ordered


@formula
def _counts_to_starts(start: np.ndarray) -> None:
    """Counts stand two places on; filling through `start[w + 1]` then leaves the true starts."""
    for wedge in range(2, len(start)):
        start[wedge] += start[wedge - 1]


@kernel
def sort_receivers(
    quadrant: Quadrant, per_wedge: int, keys: np.ndarray, items: np.ndarray
) -> Wedges:
    """A counting sort, in scratch arrays of int32 and int64 with a place for every receiver.

    In each wedge the far receivers come first, near enough. Whatever vectorises has its own loop.
    """
    (rows, v), (cols, u) = _far_first(quadrant.v), _far_first(quadrant.u)
    first_key, last_key = _key_range(quadrant)
    shift = 0
    while (last_key - first_key) >> shift > len(rows) * len(cols) // per_wedge:
        shift += 1
    start = np.zeros(((last_key - first_key) >> shift) + 3, np.int64)
    wedges, packed = np.empty(len(cols), np.uint32), np.empty(len(cols), np.int64)
    for down in range(len(rows)):
        row_keys, row_v = keys[down * len(cols) :], v[down]
        for across in range(len(cols)):
            row_keys[across] = direction_key(u[across], row_v)
            wedges[across] = ((row_keys[across] - first_key) >> shift) + 2
        for across in range(len(cols)):
            start[wedges[across]] += 1
    _counts_to_starts(start)
    for down in range(len(rows)):
        row_keys, row = keys[down * len(cols) :], rows[down]
        for across in range(len(cols)):
            key = np.int64(row_keys[across])
            wedges[across] = ((key - first_key) >> shift) + 1
            packed[across] = (key << 32) | (row << _INDEX_BITS) | cols[across]
        for across in range(len(cols)):
            cursor, item = wedges[across], packed[across]
            place = start[cursor]
            start[cursor], items[np.uint64(place)] = place + 1, item
            prefetch(items, place + ITEMS_PER_LINE)
    return Wedges(first_key, shift, start[:-1], items)


@formula
def _first_at_least(values: np.ndarray, low: int, high: int, wanted: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] < wanted else (low, middle)
    return low


@formula
def _first_point(axis: Axis) -> int:
    """The window's index of the first line ahead."""
    return axis.first_cell + (1 if axis.step > 0 else 0)


@kernel
def find_corners(outlines: Outlines, quadrant: Quadrant) -> np.ndarray:
    """The outline points that rays to the receivers may pass, in the order in which they would.

    The rest of the window costs nothing.
    """
    cols, rows, cell = quadrant.cols, quadrant.rows, quadrant.cell_ticks
    first_key, last_key = _key_range(quadrant)
    last_i, last_j = int(_span(quadrant.u)[1] / cell) + 1, int(_span(quadrant.v)[1] / cell) + 1
    least_run = max(QUARTER_TURN - last_key - 1, 0) / (last_key + 1)
    most_run = (QUARTER_TURN - first_key + 1) / max(first_key - 1, 1e-9)
    runs, count = np.zeros((last_j + 1, 2), np.int64), 0
    for j in range(last_j + 1):
        row = _first_point(rows) + rows.step * j
        if 0 <= row < len(outlines.row_start) - 1:
            v_cells = line_ticks(quadrant, 0, j)[1] / cell
            from_i = max(int((v_cells - 1.0) * least_run) - 2, 0)
            to_i = int(min(v_cells * most_run + 2.0, last_i))
            one, other = (
                _first_point(cols) + cols.step * from_i,
                _first_point(cols) + cols.step * to_i,
            )
            low, high = outlines.row_start[row], outlines.row_start[row + 1]
            runs[j, 0] = _first_at_least(outlines.col, low, high, min(one, other))
            runs[j, 1] = _first_at_least(outlines.col, low, high, max(one, other) + 1)
            count += runs[j, 1] - runs[j, 0]
    corners, count = np.empty(count, np.int64), 0
    for j in range(last_j + 1):
        for nth in range(runs[j, 1] - runs[j, 0]):
            col = outlines.col[runs[j, 0] + nth if cols.step > 0 else runs[j, 1] - 1 - nth]
            corners[count] = (j << 32) | ((col - _first_point(cols)) * cols.step)
            count += 1
    return corners


@kernel
def sort_corners(quadrant: Quadrant, corners: np.ndarray, receivers: Wedges) -> Wedges:
    """Each corner goes to every wedge that crosses its cell, and they keep their order."""
    first_key, shift, last_wedge = receivers.first_key, receivers.shift, len(receivers.start) - 2
    start, spans = np.zeros(last_wedge + 3, np.int64), np.empty((len(corners), 2), np.int32)
    for nth in range(len(corners)):
        i, j = unpack_corner(corners[nth])
        low, high = keys_into_cell(quadrant, i, j)
        spans[nth, 0] = max((low - first_key) >> shift, 0)
        spans[nth, 1] = min((high - first_key) >> shift, last_wedge) + 1
        for wedge in range(spans[nth, 0], spans[nth, 1]):
            start[wedge + 2] += 1
    _counts_to_starts(start)
    items = np.empty(start[-1], np.int64)
    for nth in range(len(corners)):
        for wedge in range(spans[nth, 0], spans[nth, 1]):
            items[start[wedge + 1]] = corners[nth]
            start[wedge + 1] += 1
    return Wedges(first_key, shift, start[:-1], items)
