"""Sort a quadrant's receivers by direction into wedges, which are narrow ranges of keys."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.quadrant import Quadrant, Side, key_range, receiver_count
from isophon.kernels.forest.march import direction_key
from isophon.kernels.support.jit import formula, kernel
from isophon.kernels.support.prefetch import CACHE_LINE_BYTES, prefetch

RECEIVERS_PER_CACHE_LINE = CACHE_LINE_BYTES // 8
_INDEX_BITS = 16


class Wedges(NamedTuple):
    """Wedge w has the keys from `first_key + (w << shift)`, and the receivers from `start[w]`."""

    first_key: int
    shift: int
    start: np.ndarray
    receivers: np.ndarray
    """Each packed into an int64, which the sort moves with one store."""


class Receiver(NamedTuple):
    key: np.int32
    row: np.uint32
    """Row and column count within the quadrant."""
    col: np.uint32


@formula
def unpack_receiver(packed: int) -> Receiver:
    mask = (1 << _INDEX_BITS) - 1
    row, col = (packed >> _INDEX_BITS) & mask, packed & mask
    return Receiver(np.int32(packed >> 32), np.uint32(row), np.uint32(col))


@formula
def wedge_count(wedges: Wedges) -> int:
    return len(wedges.start) - 1


@formula
def first_key_of(wedges: Wedges, wedge: int) -> int:
    return wedges.first_key + (wedge << wedges.shift)


@formula
def wedge_of(wedges: Wedges, key: int) -> int:
    return (key - wedges.first_key) >> wedges.shift


@formula
def accumulate(counts: np.ndarray) -> None:
    """The middle step of a counting sort.

    If bucket b was counted in `counts[b + 2]`, `counts[b + 1]` is now the cursor for filling it,
    and once all are filled `counts[b]` is its start.
    """
    for bucket in range(1, len(counts)):
        counts[bucket] += counts[bucket - 1]


@formula
def _far_first(side: Side) -> tuple[np.ndarray, np.ndarray]:
    """The side's indices from the farthest to the nearest, and their distances."""
    count = len(side.ticks)
    order, ticks = np.empty(count, np.int64), np.empty(count)
    for nth in range(count):
        order[nth] = count - 1 - nth if side.axis.step > 0 else nth
        ticks[nth] = side.ticks[order[nth]]
    return order, ticks


@formula
def _out_of_range(u: np.ndarray, v: float, range_ticks: float, guess: int) -> int:
    """How many at the start of a row, which runs from far to near. The guess is no less."""
    while guess > 0 and u[guess - 1] * u[guess - 1] + v * v <= range_ticks * range_ticks:
        guess -= 1
    return guess


@kernel
def sort_receivers(quadrant: Quadrant, range_ticks: float, per_wedge: int) -> Wedges:
    """A counting sort of those in range, into wedges of one to two times `per_wedge` on average.

    In each wedge the far receivers come first, near enough. Whatever vectorises has its own loop.
    """
    (rows, v), (cols, u) = _far_first(quadrant.v), _far_first(quadrant.u)
    (first_key, last_key), count, shift = key_range(quadrant), receiver_count(quadrant), 0
    while (last_key - first_key) >> shift > count // per_wedge:
        shift += 1
    start = np.zeros(((last_key - first_key) >> shift) + 3, np.int64)
    keys, receivers = np.empty(count, np.int32), np.empty(count, np.int64)
    wedges, packed = np.empty(len(cols), np.uint32), np.empty(len(cols), np.int64)
    skipped = len(cols)
    for down in range(len(rows)):
        skipped = _out_of_range(u, v[down], range_ticks, skipped)
        row_keys, row_u, row_v = keys[down * len(cols) :], u[skipped:], v[down]
        for across in range(len(row_u)):
            row_keys[across] = direction_key(row_u[across], row_v)
            wedges[across] = ((row_keys[across] - first_key) >> shift) + 2
        for across in range(len(row_u)):
            start[wedges[across]] += 1
    accumulate(start)
    skipped = len(cols)
    for down in range(len(rows)):
        skipped = _out_of_range(u, v[down], range_ticks, skipped)
        row_keys, row_cols, row = keys[down * len(cols) :], cols[skipped:], rows[down]
        for across in range(len(row_cols)):
            key = np.int64(row_keys[across])
            wedges[across] = ((key - first_key) >> shift) + 1
            packed[across] = (key << 32) | (row << _INDEX_BITS) | row_cols[across]
        for across in range(len(row_cols)):
            cursor, receiver = wedges[across], packed[across]
            place = start[cursor]
            start[cursor], receivers[np.uint64(place)] = place + 1, receiver
            prefetch(receivers, place + RECEIVERS_PER_CACHE_LINE)
    return Wedges(first_key, shift, start[:-1], receivers)
