"""The forest in a part of a wedge, as rectangles of one stand each."""

import numpy as np

from isophon.kernels.forest.hills.marks import SAME_CELLS, WOODED
from isophon.kernels.forest.hills.woods import (
    Woods,
    cell_at,
    changes_along_v,
    line_at,
    mark_of,
    prefetch_mark,
    stand_of,
)
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import Record
from isophon.kernels.support.simd import first_lane
from isophon.kernels.terrain.wedge import Wedge

PATCH = np.dtype(
    (
        np.record,
        [
            (name, np.float32)
            for name in ("near_u", "far_u", "near_v", "far_v", "height_m", "k_db_per_km")
        ],
    )
)
"""Every path of the wedge meets them in their order."""

_OPEN_SIDE = 1e10  # for a side that lies outside the wedge
_SLACK_CELLS = 0.005  # a wedge is searched this much wider, to cover the paths' float32


@inline
def _add_strip(
    woods: Woods,
    cell: tuple[int, int],
    changes: int,
    near_u: float,
    patches: np.ndarray,
    count: int,
) -> int:
    """A patch for each wooded run in one line of cells across the wedge. It sets no `far_u`."""
    (cell_u, cell_v), near_v = cell, -_OPEN_SIDE
    while True:
        next_v = cell[1] + first_lane(changes) + 1 if changes else 0
        far_v = line_at(woods.v, next_v) if changes else _OPEN_SIDE
        if mark_of(woods, cell_u, cell_v) & WOODED:
            patch = patches[np.uint64(count)]
            patch.near_u, patch.near_v, patch.far_v = near_u, near_v, far_v
            patch.height_m, patch.k_db_per_km = stand_of(woods, cell_u, cell_v)
            count += 1
        if not changes:
            return count
        cell_v, near_v, changes = next_v, far_v, changes & (changes - 1)


@inline
def _is_alike(one: Record, other: Record) -> bool:
    same_sides = (one.near_v == other.near_v) & (one.far_v == other.far_v)
    return same_sides & (one.height_m == other.height_m) & (one.k_db_per_km == other.k_db_per_km)


@inline
def _continues(patches: np.ndarray, before: int, first: int, stop: int) -> bool:
    """Whether the strip of patches from `first` is like the one that starts at `before`."""
    alike = stop - first == first - before
    for nth in range(stop - first if alike else 0):
        alike &= _is_alike(patches[np.uint64(before + nth)], patches[np.uint64(first + nth)])
    return alike


@inline
def list_patches(
    woods: Woods, wedge: Wedge, span_u: tuple[float, float], patches: np.ndarray, count: int
) -> int:
    """Add those between two u, and return the new count."""
    (near_u, stop_u), slack = span_u, _SLACK_CELLS * woods.v.step
    cell_u, before = cell_at(woods.u, near_u), count
    while near_u < stop_u:
        low = cell_at(woods.v, wedge.low_slope * near_u - slack)
        high = cell_at(woods.v, wedge.high_slope * line_at(woods.u, cell_u + 1) + slack)
        middle = (low + high) >> 1
        prefetch_mark(woods, cell_u + 2, 2 * high - low + 2)  # for the next wedge
        mark = mark_of(woods, cell_u, middle)
        # With each cell along u the wedge moves by one at most along v.
        ahead, stop = (mark & SAME_CELLS) - (high - middle), count
        if ahead < 0 or mark & WOODED:
            changes = changes_along_v(woods, cell_u, low, high) if ahead < 0 else 0
            stop = _add_strip(woods, (cell_u, low), changes, near_u, patches, count)
        if not _continues(patches, before, count, stop):
            before, count = count, stop
        cell_u += max(ahead, 0) + 1
        near_u = min(line_at(woods.u, cell_u), stop_u)
        for nth in range(before, count):
            patches[np.uint64(nth)].far_u = near_u
    return count
