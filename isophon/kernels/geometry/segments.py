"""A spatial index of line segments, and where a straight line crosses them.

Square cells serve any line. Bins of bearing round one point, the apex, serve the many lines of a
map that start there. Both only propose segments, so neither has a say in the result.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, length_m
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.simd import LANE_COUNT, first_lane, lane_bits, load

PADDING_M = 0.03
"""A segment is listed wherever it comes this close."""
GRAZING_M = 1e-6
"""A point this close to a line in plan lies on it."""
BEARING_BINS = 4096
_FLOAT32_ROUNDING = 4e-7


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
    cell_ends: np.ndarray
    """Their `ends` from the grid's corner, as four padded float32 columns laid end to end."""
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
    proposed: np.ndarray
    """Room for `propose`."""


@inline
def _cell(offset_m: float, grid: IndexGrid) -> int:
    return math.floor(offset_m * (1.0 / grid.cell_m))


@inline
def rounding_m(grid: IndexGrid) -> float:
    """More than a test in float32 can misplace a segment."""
    return PADDING_M + _FLOAT32_ROUNDING * grid.cell_m * (grid.rows + grid.cols)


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
def insert_crossing(
    found: Crossings, count: int, along_m: float, segment: int, fraction: float
) -> int:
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


class PlanLine(NamedTuple):
    """A straight line in plan."""

    start: XY
    end: XY
    heading: XY
    span_m: float


@inline
def line_between(a: XY, b: XY) -> PlanLine:
    span_m = length_m(b[0] - a[0], b[1] - a[1])
    return PlanLine(a, b, ((b[0] - a[0]) / span_m, (b[1] - a[1]) / span_m), span_m)


@inline
def _propose_by_bearing(index: SegmentIndex, line: PlanLine, proposed: np.ndarray) -> int:
    first, stop = bin_towards(index, line.end)
    for count in range(stop - first):
        proposed[count] = segment = index.bin_segments[np.uint64(first + count)]
        if index.nearest_m[segment] > line.span_m + PADDING_M:
            return count
    return stop - first


@inline
def propose(index: SegmentIndex, line: PlanLine, proposed: np.ndarray) -> int:
    """List the segments that may touch a line, some more than once, and return their number.

    It tests a whole packet of those in a row of cells at once, for the side that their ends lie on.
    """
    if line.start == index.apex:
        return _propose_by_bearing(index, line, proposed)
    grid, (east, north), ends, count = index.grid, line.heading, index.cell_ends, 0
    x, y = line.start[0] - grid.west, line.start[1] - grid.south
    slack_m = rounding_m(grid)
    right_m, left_m = east * y - north * x - slack_m, east * y - north * x + slack_m
    per_m, column = 1.0 / grid.cell_m, len(ends) // 4
    x, y, end_x = x * per_m, y * per_m, (line.end[0] - grid.west) * per_m
    west, far_east = max(min(x, end_x), 0.0), min(max(x, end_x), grid.cols - 0.5)
    run = east / north if abs(north) > 1e-12 else math.nan  # NaN: it stays in its row
    for row in rows_between(grid, line.start, line.end, 0.0):
        enters, first_x, last_x = x + run * (row - y), west, far_east
        if not math.isnan(run):
            first_x, last_x = (
                max(west, enters + min(run, 0.0)),
                min(far_east, enters + max(run, 0.0)),
            )
        first = index.cell_start[np.uint64(row * grid.cols + int(min(first_x, grid.cols)))]
        stop = index.cell_start[np.uint64(row * grid.cols + int(max(last_x, 0.0)) + 1)]
        for place in range(first, stop, LANE_COUNT):
            p_m = east * load(ends, place + column) - north * load(ends, place)
            q_m = east * load(ends, place + 3 * column) - north * load(ends, place + 2 * column)
            bits = lane_bits((np.minimum(p_m, q_m) < left_m) & (np.maximum(p_m, q_m) > right_m))
            bits &= (1 << min(stop - place, LANE_COUNT)) - 1
            while bits:
                proposed[np.uint64(count)] = index.cell_segments[
                    np.uint64(place + first_lane(bits))
                ]
                count, bits = count + 1, bits & (bits - 1)
    return count


@inline
def cross_segment(
    ends: np.ndarray, segment: int, line: PlanLine, shift_m: float
) -> tuple[bool, float, float, bool]:
    """Whether the line, moved left, crosses it; how far along each; and whether it meets an end."""
    (p, q), (x, y), (east, north) = ends_of(ends, segment), line.start, line.heading
    p_left_m = east * (p[1] - y) - north * (p[0] - x) - shift_m
    q_left_m = east * (q[1] - y) - north * (q[0] - x) - shift_m
    fraction = p_left_m / (p_left_m - q_left_m)
    along_m = east * (p[0] - x + fraction * (q[0] - p[0]))
    along_m += north * (p[1] - y + fraction * (q[1] - p[1]))
    crosses = ((p_left_m > 0.0) != (q_left_m > 0.0)) & (along_m >= 0.0) & (along_m < line.span_m)
    is_between = (along_m > -PADDING_M) & (along_m < line.span_m + PADDING_M)
    grazes = is_between & (min(abs(p_left_m), abs(q_left_m)) <= GRAZING_M)
    return crosses, along_m, fraction, grazes


@inline
def find_crossings(index: SegmentIndex, a: XY, b: XY, found: Crossings) -> int:
    """Cross the segments with the line from a to b, and return the number of crossings."""
    line, count = line_between(a, b), 0
    for place in range(propose(index, line, found.proposed) if line.span_m > GRAZING_M else 0):
        crosses, along_m, fraction, _ = cross_segment(index.ends, found.proposed[place], line, 0.0)
        if crosses:
            count = insert_crossing(found, count, along_m, found.proposed[place], fraction)
    return count


def room_for_proposals(index: SegmentIndex | None) -> np.ndarray:
    """For a line that is folded once."""
    return np.empty(0 if index is None else 2 * len(index.cell_segments) + 1, np.uint32)


def room_for_crossings(index: SegmentIndex | None) -> Crossings:
    """For a line that is folded once."""
    size = 0 if index is None else 2 * len(index.ends)
    lengths_m, fractions = np.empty((2, size))
    return Crossings(lengths_m, np.empty(size, np.int64), fractions, room_for_proposals(index))
