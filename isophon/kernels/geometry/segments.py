"""A spatial index of line segments, and where a straight line crosses them.

Square cells serve any line. Bins of bearing round one point, the apex, serve the many lines of a
map that start there. Both only propose segments, so neither has a say in the result.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, length_m
from isophon.kernels.support.jit import inline, kernel

PADDING_M = 0.03
"""A segment is listed wherever it comes this close."""
GRAZING_M = 1e-6
"""A point this close to a line in plan lies on it."""
BEARING_BINS = 4096


class IndexGrid(NamedTuple):
    """The square cells by which the segments are listed."""

    west: float
    south: float
    cell_m: float
    rows: int
    cols: int


class SegmentIndex(NamedTuple):
    ends: np.ndarray
    """(segment, 4): x and y of the first end, then of the second."""
    grid: IndexGrid
    cell_start: np.ndarray
    """Where each cell's list starts in `cell_segments`, row by row from the south."""
    cell_segments: np.ndarray
    apex: XY
    """The point that the bins meet in; NaN if there are none."""
    bin_start: np.ndarray
    bin_segments: np.ndarray
    """The segments of each bearing bin, the nearest to the apex first."""
    nearest_m: np.ndarray
    """The least distance of each segment from the apex."""


class Crossings(NamedTuple):
    """Room for what one line crosses, in the order of meeting."""

    along_m: np.ndarray
    segment: np.ndarray
    fraction: np.ndarray
    """How far along its segment the crossing lies, from 0 to 1."""


@inline
def _cell(offset_m: float, grid: IndexGrid) -> int:
    return math.floor(offset_m * (1.0 / grid.cell_m))


@inline
def rows_between(grid: IndexGrid, a: XY, b: XY, padding_m: float) -> range:
    """The rows of cells that a line touches, in the order of travel."""
    low = max(_cell(min(a[1], b[1]) - padding_m - grid.south, grid), 0)
    high = min(_cell(max(a[1], b[1]) + padding_m - grid.south, grid), grid.rows - 1)
    return range(low, high + 1, 1) if a[1] <= b[1] else range(high, low - 1, -1)


@inline
def cells_between(grid: IndexGrid, row: int, a: XY, b: XY, padding_m: float) -> tuple[int, int]:
    """The first cell of a row that the line touches, and the one after its last."""
    west, east = min(a[0], b[0]), max(a[0], b[0])
    if a[1] != b[1]:
        run = (b[0] - a[0]) / (b[1] - a[1])
        below_m = grid.south + row * grid.cell_m - padding_m - a[1]
        enters = a[0] + run * below_m
        leaves = a[0] + run * (below_m + grid.cell_m + 2.0 * padding_m)
        west, east = max(west, min(enters, leaves)), min(east, max(enters, leaves))
    first = min(max(_cell(west - padding_m - grid.west, grid), 0), grid.cols)
    stop = min(max(_cell(east + padding_m - grid.west, grid) + 1, first), grid.cols)
    return row * grid.cols + first, row * grid.cols + stop


@inline
def ends_of(ends: np.ndarray, segment: int) -> tuple[XY, XY]:
    return (ends[segment, 0], ends[segment, 1]), (ends[segment, 2], ends[segment, 3])


@inline
def distance_m(point: XY, p: XY, q: XY) -> float:
    """The distance from a point to the segment from p to q."""
    east, north, x, y = q[0] - p[0], q[1] - p[1], point[0] - p[0], point[1] - p[1]
    fraction = min(max((x * east + y * north) / (east * east + north * north), 0.0), 1.0)
    return length_m(x - fraction * east, y - fraction * north)


@kernel
def list_by_cell(ends: np.ndarray, grid: IndexGrid, slot: np.ndarray, listed: np.ndarray) -> None:
    """Advance each cell's `slot` once for each segment in it, and fill `listed` unless empty."""
    for segment in range(len(ends)):
        p, q = ends_of(ends, segment)
        for row in rows_between(grid, p, q, PADDING_M):
            first, stop = cells_between(grid, row, p, q, PADDING_M)
            for cell in range(first, stop):
                if len(listed):
                    listed[slot[cell]] = segment
                slot[cell] += 1


@inline
def _pseudo_angle(east: float, north: float) -> float:
    """The diamond angle, a cheap stand-in for the true one, from 0 to BEARING_BINS.

    It grows by at most BEARING_BINS / 4 a radian.
    """
    rising = north / (abs(east) + abs(north))
    return (1.0 + rising if east >= 0.0 else 3.0 - rising) * (BEARING_BINS / 4)


@kernel
def fill_nearest(ends: np.ndarray, apex: XY, nearest_m: np.ndarray) -> None:
    for segment in range(len(ends)):
        p, q = ends_of(ends, segment)
        nearest_m[segment] = distance_m(apex, p, q)


@kernel
def list_by_bearing(
    index: SegmentIndex, segments: np.ndarray, slot: np.ndarray, listed: np.ndarray
) -> None:
    """As `list_by_cell`, for the bins round `index.apex`."""
    x, y = index.apex
    for segment in segments:
        p, q = ends_of(index.ends, segment)
        first, last = 0, BEARING_BINS - 1
        if index.nearest_m[segment] > 2.0 * PADDING_M:
            if (p[0] - x) * (q[1] - y) < (p[1] - y) * (q[0] - x):
                p, q = q, p
            begin, end = _pseudo_angle(p[0] - x, p[1] - y), _pseudo_angle(q[0] - x, q[1] - y)
            end += BEARING_BINS if end < begin - 1.0 else 0.0
            padding = BEARING_BINS / 4 * PADDING_M / index.nearest_m[segment]
            first, last = math.floor(begin - padding), math.floor(end + padding)
        for turn in range(first, last + 1):
            number = turn % BEARING_BINS
            if len(listed):
                listed[slot[number]] = segment
            slot[number] += 1


@inline
def bin_towards(index: SegmentIndex, point: XY) -> tuple[int, int]:
    """Where the list of a point's bin starts and stops."""
    number = int(_pseudo_angle(point[0] - index.apex[0], point[1] - index.apex[1])) % BEARING_BINS
    return index.bin_start[number], index.bin_start[number + 1]


@inline
def _insert(found: Crossings, count: int, along_m: float, segment: int, fraction: float) -> int:
    """Keep the crossings sorted, and a segment that several cells list only once."""
    place = count
    while place > 0 and found.along_m[place - 1] >= along_m:
        if found.segment[place - 1] == segment:
            return count
        place -= 1
    for later in range(count, place, -1):
        found.along_m[later], found.fraction[later] = (
            found.along_m[later - 1],
            found.fraction[later - 1],
        )
        found.segment[later] = found.segment[later - 1]
    found.along_m[place], found.segment[place], found.fraction[place] = along_m, segment, fraction
    return count + 1


@inline
def find_crossings(
    index: SegmentIndex, a: XY, b: XY, shift_m: float, found: Crossings
) -> tuple[int, bool]:
    """Cross the segments with the line from a to b, moved left by `shift_m`.

    Return the number of crossings, and whether the line passes through an end of a segment.
    """
    span_m = length_m(b[0] - a[0], b[1] - a[1])
    if not span_m > GRAZING_M:
        return 0, False
    east, north = (b[0] - a[0]) / span_m, (b[1] - a[1]) / span_m
    from_apex = a[0] == index.apex[0] and a[1] == index.apex[1]
    listed = index.bin_segments if from_apex else index.cell_segments
    count, grazes = 0, False
    for row in range(0, 1, 1) if from_apex else rows_between(index.grid, a, b, 0.0):
        if from_apex:
            first, stop = bin_towards(index, b)
        else:
            first, stop = cells_between(index.grid, row, a, b, 0.0)
            first, stop = index.cell_start[first], index.cell_start[stop]
        for step in range(stop - first):
            segment = listed[first + step if from_apex or east > 0.0 else stop - 1 - step]
            if from_apex and index.nearest_m[segment] > span_m + PADDING_M:
                break
            p, q = ends_of(index.ends, segment)
            p_left_m = east * (p[1] - a[1]) - north * (p[0] - a[0]) - shift_m
            q_left_m = east * (q[1] - a[1]) - north * (q[0] - a[0]) - shift_m
            if min(p_left_m, q_left_m) > GRAZING_M or max(p_left_m, q_left_m) < -GRAZING_M:
                continue
            grazes |= min(abs(p_left_m), abs(q_left_m)) <= GRAZING_M
            if (p_left_m > 0.0) != (q_left_m > 0.0):
                fraction = p_left_m / (p_left_m - q_left_m)
                along_m = east * (p[0] - a[0] + fraction * (q[0] - p[0]))
                along_m += north * (p[1] - a[1] + fraction * (q[1] - p[1]))
                if 0.0 <= along_m < span_m:
                    count = _insert(found, count, along_m, segment, fraction)
    return count, grazes


def room_for_crossings(size: int) -> Crossings:
    """Allocate the crossings of one line with an index of `size` segments."""
    return Crossings(np.empty(size), np.empty(size, np.int64), np.empty(size))
