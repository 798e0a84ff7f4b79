"""A narrow wedge of paths from one emitter, and the crossings that can be an edge on any of them.

The terrain is turned so that all paths run along v = slope u, with a slope from 0 to 1. u and v
are in terrain cells from the emitter, and heights in metres above it. Line i is the i-th line of
nodes across u. The points of a profile come in rows: row 2 i is where a path crosses line i, and
row 2 i + 1 where it crosses a line of equal v before the next, which it does at most once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.geometry.hull import Hull, extend_hull
from isophon.kernels.support.jit import inline
from isophon.kernels.terrain.relief import END_GAP_CELLS
from isophon.kernels.terrain.screen import RISE_IGNORED

SLACK_CELLS = 0.01
_SLACK_M = 0.005
"""Bounds are this much wider than they are computed, to cover the paths' float32."""


class Octant(NamedTuple):
    elevation_m: np.ndarray
    """Flat. It reaches two nodes beyond all paths; further out, its last nodes repeat."""
    corner: int
    """The place of the first node along u and v."""
    strides: tuple[int, int]
    last_nodes: tuple[int, int]
    emitter_u: float
    """From the first node."""
    emitter_v: float
    emitter_m: float
    """The elevation of the emitter itself."""
    cell_m: float
    hs_m: float
    hr_m: float
    hs_lift_m: float
    """What `hs_m` has gained to reach the least height; the next is that of `hr_m`."""
    hr_lift_m: float


class Wedge(NamedTuple):
    """Bounds on the ground, each linear from the wedge's low side to its high side."""

    low_slope: float
    high_slope: float
    lines: np.ndarray
    """Of LINE."""
    steepest: np.ndarray
    """By row: no point of it has a steeper sight line from the height where edges begin.
    -inf if no path has a point in it."""


LINE = np.dtype(
    (
        np.record,
        [(name, np.float64) for name in ("low_m", "high_m", "over_m", "under_m", "bulge_m")],
    )
)
"""The ground on the two sides, and how far it is over and under the straight line between them.

The next row is at most `bulge_m` higher than the tops of this line and the next suggest.
Next to a void the bounds are NaN, and so hide nothing.
"""


@inline
def line_u(octant: Octant, line: int) -> float:
    return math.floor(octant.emitter_u) + line - octant.emitter_u


@inline
def lines_before(octant: Octant, u: float) -> int:
    """The last line at or before u."""
    return math.floor(octant.emitter_u + u) - math.floor(octant.emitter_u)


@inline
def node_height_m(octant: Octant, line: int, node: int) -> float:
    along = min(math.floor(octant.emitter_u) + line, octant.last_nodes[0]) * octant.strides[0]
    across = min(node, octant.last_nodes[1]) * octant.strides[1]
    return octant.elevation_m[np.uint64(octant.corner + along + across)] - octant.emitter_m


@inline
def nodes_between(octant: Octant, wedge: Wedge, near_u: float, far_u: float) -> tuple[int, int]:
    """The first and the last line of equal v that the wedge meets between two u."""
    first = math.ceil(octant.emitter_v + wedge.low_slope * max(near_u, 0.0) - SLACK_CELLS)
    return first, math.floor(octant.emitter_v + wedge.high_slope * far_u + SLACK_CELLS)


@inline
def _height_m(octant: Octant, line: int, v: float) -> float:
    node = math.floor(v)
    before_m, after_m = node_height_m(octant, line, node), node_height_m(octant, line, node + 1)
    return before_m + (v - node) * (after_m - before_m)


@inline
def fill_bounds(octant: Octant, wedge: Wedge, count: int) -> None:
    """Of the lines up to `count`, and the rows before it."""
    start_m = (RISE_IGNORED - 1.0) * octant.hs_m
    tilt_before, top_before_m, per_u_before = math.nan, math.nan, math.nan
    wedge.lines[0].over_m = math.nan
    for number in range(1, count + 1):
        u, line = line_u(octant, number), wedge.lines[number]
        per_u = 1.0 / u
        low_v = octant.emitter_v + wedge.low_slope * u
        low_m = _height_m(octant, number, low_v)
        high_m = _height_m(octant, number, octant.emitter_v + wedge.high_slope * u)
        tilt = (high_m - low_m) * per_u * (1.0 / (wedge.high_slope - wedge.low_slope))
        over_m, under_m, total_m = 0.0, 0.0, tilt
        first, last = nodes_between(octant, wedge, u - 1.0, u + 1.0)
        for node in range(first, last + 1):
            off_m = node_height_m(octant, number, node) - low_m - tilt * (node - low_v)
            over_m, under_m, total_m = max(over_m, off_m), max(under_m, -off_m), total_m + off_m
        if math.isnan(total_m):
            over_m = under_m = math.nan
        line.low_m, line.high_m = low_m, high_m
        line.over_m, line.under_m = over_m + _SLACK_M, under_m

        bulge_m = 0.25 * wedge.high_slope * abs(tilt_before - tilt)
        top_m = max(low_m, high_m) + line.over_m - start_m
        first, last = nodes_between(octant, wedge, u - 1.0, u)
        steepest = max((top_before_m + bulge_m) * per_u_before, (top_m + bulge_m) * per_u)
        if math.isnan(top_before_m + bulge_m + top_m):
            steepest = math.inf
        wedge.lines[number - 1].bulge_m = bulge_m
        wedge.steepest[2 * number - 1] = steepest if first <= last else -math.inf
        wedge.steepest[2 * number] = math.inf if math.isnan(top_m) else top_m * per_u
        tilt_before, top_before_m, per_u_before = tilt, top_m, per_u


@inline
def _floor_m(wedge: Wedge, line: int) -> tuple[float, float]:
    """On the two sides. Line 0 stands for the emitter."""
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
