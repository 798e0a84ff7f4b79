"""A narrow wedge of paths in an octant, and the crossings that can be an edge on any of them.

The points of a profile come in rows: row 2 i is where a path crosses line i, and row 2 i + 1
where it crosses a line of equal v before the next, which it does at most once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.geometry.hull import Hull, extend_hull
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import (
    TABLE_SIZE,
)
from isophon.kernels.terrain.octant import Octant, line_u, node_height_m
from isophon.kernels.terrain.relief import END_GAP_CELLS
from isophon.kernels.terrain.screen import RISE_IGNORED

NODES_PER_LINE = 2 * TABLE_SIZE
WIDEST_WEDGE_CELLS = TABLE_SIZE - 3.0
"""So that the nodes of one row fit into a table of `look_up`."""
_SLACK_CELLS, _SLACK_M = 0.01, 0.005
"""Bounds are this much wider and higher than they are computed, to cover the paths' float32."""


class Wedge(NamedTuple):
    """The ground in a wedge, and bounds on it that are linear from one side to the other."""

    low_slope: float
    high_slope: float
    lines: np.ndarray
    """A LINE record for each line of terrain nodes across the wedge."""
    steepest_sight: np.ndarray
    """By row: no point of it lies at a steeper climb from the emitter. -inf if it has no point."""
    steepest: np.ndarray
    """The same from the height under the emitter where edges below the ray begin."""
    nodes_m: np.ndarray
    """Flat, NODES_PER_LINE for each line: the heights of the nodes that the paths pass."""


LINE = np.dtype(
    [
        # The ground on the two sides, and how far it is over and under the straight line between
        # them. Next to a void the bounds are NaN, and so hide nothing.
        *((name, np.float64) for name in ("low_m", "high_m", "over_m", "under_m")),
        # The next row is at most this much higher than the tops of this line and the next suggest.
        ("bulge_m", np.float64),
        ("u", np.float32),
        ("first_node", np.float32),  # in `nodes_m`, counted from the node at or before the emitter
        ("shift", np.int32),  # the next line's first node minus this one's
        ("is_near_void", np.int32),  # on this line or the next
    ]
)


@inline
def _nodes_between(octant: Octant, wedge: Wedge, near_u: float, far_u: float) -> tuple[int, int]:
    """The first and the last line of equal v that the wedge meets between two u."""
    first = math.ceil(octant.v.emitter + wedge.low_slope * max(near_u, 0.0) - _SLACK_CELLS)
    return first, math.floor(octant.v.emitter + wedge.high_slope * far_u + _SLACK_CELLS)


@inline
def _height_m(wedge: Wedge, place: int, v: float) -> float:
    """On a line whose node 0 would have this place in `nodes_m`."""
    node = math.floor(v)
    before_m = wedge.nodes_m[np.uint64(place + node)]
    return before_m + (v - node) * (wedge.nodes_m[np.uint64(place + node + 1)] - before_m)


@inline
def fill_bounds(octant: Octant, wedge: Wedge, count: int) -> None:
    """Set the bounds on the ground for the lines up to `count`, and the rows before it."""
    start_m, per_slope = (
        (RISE_IGNORED - 1.0) * octant.hs_m,
        1.0 / (wedge.high_slope - wedge.low_slope),
    )
    tilt_before, top_before_m, per_u_before = math.nan, math.nan, math.nan
    for number in range(count + 1):
        u, line = line_u(octant, number), wedge.lines[number]
        first, last = _nodes_between(octant, wedge, u - 1.0, u + 1.0)
        place, total_m = number * NODES_PER_LINE - (first - 1), 0.0
        for node in range(first - 1, last + 2):
            wedge.nodes_m[np.uint64(place + node)] = height_m = node_height_m(octant, number, node)
            total_m += height_m
        line.u, line.first_node = u, first - 1 - math.floor(octant.v.emitter)
        line.is_near_void = math.isnan(total_m)
        if number == 0:
            line.over_m, wedge.steepest[0] = math.nan, -math.inf
            continue

        per_u, low_v = 1.0 / u, octant.v.emitter + wedge.low_slope * u
        low_m = _height_m(wedge, place, low_v)
        high_m = _height_m(wedge, place, octant.v.emitter + wedge.high_slope * u)
        tilt, over_m, under_m = (high_m - low_m) * per_u * per_slope, 0.0, 0.0
        for node in range(first, last + 1):
            off_m = wedge.nodes_m[np.uint64(place + node)] - low_m - tilt * (node - low_v)
            over_m, under_m = max(over_m, off_m), max(under_m, -off_m)
        if line.is_near_void:
            over_m = under_m = math.nan
        line.low_m, line.high_m = low_m, high_m
        line.over_m, line.under_m = over_m + _SLACK_M, under_m

        before = wedge.lines[np.uint64(number - 1)]
        before.bulge_m = bulge_m = 0.25 * wedge.high_slope * abs(tilt_before - tilt)
        before.shift = int(line.first_node - before.first_node)
        before.is_near_void |= line.is_near_void
        top_m, row = max(low_m, high_m) + line.over_m, np.uint64(2 * number)
        has_crossing = first <= _nodes_between(octant, wedge, u, u)[1]
        for steepest, from_m in ((wedge.steepest_sight, 0.0), (wedge.steepest, start_m)):
            near = (top_before_m + bulge_m - from_m) * per_u_before
            far = (top_m + bulge_m - from_m) * per_u
            climb = math.inf if math.isnan(near + far) else max(near, far)
            steepest[row - np.uint64(1)] = climb if has_crossing else -math.inf
            climb = math.inf if math.isnan(top_m) else (top_m - from_m) * per_u
            steepest[row] = climb if u > END_GAP_CELLS else -math.inf
        tilt_before, top_before_m, per_u_before = tilt, top_m, per_u


@inline
def _floor_m(wedge: Wedge, line: int) -> tuple[float, float]:
    """The lower bound on a line's ground, on the wedge's two sides. Line 0 is the emitter."""
    bounds = wedge.lines[np.uint64(line)]
    if line == 0:
        return 0.0, 0.0
    return bounds.low_m - bounds.under_m, bounds.high_m - bounds.under_m


@inline
def add_supports(
    octant: Octant, wedge: Wedge, lines: tuple[int, int], supports: Hull, count: int
) -> int:
    """Extend the upper hull of the lines' floors, as seen along the middle of the wedge."""
    for line in range(lines[0], lines[1]):
        u, (low_m, high_m) = line_u(octant, line), _floor_m(wedge, line)
        if u > 2 * END_GAP_CELLS and not math.isnan(low_m + high_m):
            count = extend_hull(supports, count, u, low_m + high_m, line)
    return count


@inline
def _top_above_m(line: Any, floors_m: tuple[float, float]) -> float:
    return max(line.low_m - floors_m[0], line.high_m - floors_m[1]) + line.over_m


@inline
def drop_hidden_rows(
    octant: Octant, wedge: Wedge, supports: np.ndarray, rows: np.ndarray, count: int
) -> int:
    """Drop the rows that lie, on every path, under the line from one support to the next.

    They are no edge for any receiver beyond the supports.
    """
    taken, kept = 0, 0
    for support in range(len(supports) - 1):
        before, after = supports[support], supports[support + 1]
        start_u, start_m = max(line_u(octant, before), 0.0), _floor_m(wedge, before)
        per_u, stop_m = 1.0 / (line_u(octant, after) - start_u), _floor_m(wedge, after)
        low, high = (stop_m[0] - start_m[0]) * per_u, (stop_m[1] - start_m[1]) * per_u
        while taken < count and rows[np.uint64(taken)] < 2 * after:
            row = rows[np.uint64(taken)]
            line, run = wedge.lines[np.uint64(row >> 1)], line_u(octant, row >> 1) - start_u
            floors_m = start_m[0] + low * run, start_m[1] + high * run
            above_m = _top_above_m(line, floors_m)
            next_m = _top_above_m(
                wedge.lines[np.uint64((row >> 1) + 1)], (floors_m[0] + low, floors_m[1] + high)
            )
            both_hidden = (above_m < -line.bulge_m) & (next_m < -line.bulge_m)
            hidden = both_hidden if row & 1 else above_m < 0.0
            rows[np.uint64(kept)] = row
            taken, kept = taken + 1, kept + (not hidden)
    for rest in range(taken, count):
        rows[np.uint64(kept + rest - taken)] = rows[np.uint64(rest)]
    return kept + count - taken
