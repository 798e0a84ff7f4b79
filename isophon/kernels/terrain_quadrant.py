"""The terrain as the fan sees it: turned so that all paths run towards +u, with |v| <= u.

u and v are in terrain cells from the emitter; heights in metres above the ground under it.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.jit import inline
from isophon.kernels.terrain import END_GAP_CELLS, between_m

# Positions along a line of nodes are integers with this many fractional bits: stepping them is
# exact, and so the same in every window, and a shift finds the node.
_FRACTION_BITS = 32
_ONE_CELL = float(1 << _FRACTION_BITS)
_LONGEST_STEP_CELLS = 1e8


class Axis(NamedTuple):
    """Where the nodes lie along u or v. Nodes count from the terrain's origin."""

    emitter: float
    first: int
    last: int
    """The nodes in the array; the outer two at each end are void."""
    stride: int


class Quadrant(NamedTuple):
    elevation_m: np.ndarray
    """Flat; the node (u.first, v.first) is at `corner`."""
    corner: int
    u: Axis
    v: Axis
    cell_m: float
    foot_m: float
    hs_m: float
    hr_m: float
    edition: int


class Points(NamedTuple):
    u: np.ndarray
    height_m: np.ndarray


@inline
def _fixed(along: Axis, offset: float) -> int:
    return int((along.emitter + offset) * _ONE_CELL) - (along.first << _FRACTION_BITS)


@inline
def _on_line(quadrant: Quadrant, line_start: int, along: Axis, position: int) -> float:
    # As unsigned, a node before the array is beyond it too, and both end up on the void border.
    node = min(np.uint64(position >> _FRACTION_BITS), np.uint64(along.last - along.first - 1))
    index = line_start + np.int64(node) * along.stride
    first_m = np.float64(quadrant.elevation_m[np.uint64(index)])
    second_m = np.float64(quadrant.elevation_m[np.uint64(index + along.stride)])
    share = (position & ((1 << _FRACTION_BITS) - 1)) * (1.0 / _ONE_CELL)
    return between_m(first_m, second_m, share) - quadrant.foot_m


@inline
def height_at(quadrant: Quadrant, u: float, v: float) -> float:
    line, position = quadrant.u, _fixed(quadrant.v, v)
    node = math.floor(line.emitter + u)
    start = quadrant.corner + (min(max(node, line.first), line.last - 1) - line.first) * line.stride
    before_m = _on_line(quadrant, start, quadrant.v, position)
    after_m = _on_line(quadrant, start + line.stride, quadrant.v, position)
    return between_m(before_m, after_m, line.emitter + u - node)


@inline
def append_u_lines(
    quadrant: Quadrant, slope: float, start_u: float, stop_u: float, points: Points, count: int
) -> int:
    """Append where the path v = slope u crosses lines of equal u, ascending. Voids are left out."""
    line = quadrant.u
    first = max(math.ceil(line.emitter + start_u), line.first)
    stop = min(math.ceil(line.emitter + stop_u), line.last)
    here_u = first - line.emitter
    position, step = _fixed(quadrant.v, slope * here_u), int(slope * _ONE_CELL)
    start = quadrant.corner + (first - line.first) * line.stride
    place = np.uint64(count)
    for _ in range(stop - first):
        here_m = _on_line(quadrant, start, quadrant.v, position)
        points.u[place], points.height_m[place] = here_u, here_m
        place += np.uint64(not math.isnan(here_m))
        here_u, position, start = here_u + 1.0, position + step, start + line.stride
    return np.int64(place)


@inline
def append_v_lines(
    quadrant: Quadrant, slope: float, start_u: float, stop_u: float, points: Points, count: int
) -> int:
    """The same for lines of equal v."""
    line = quadrant.v
    if slope > 0.0:
        first = max(math.ceil(line.emitter + slope * start_u), line.first)
        lines = min(math.ceil(line.emitter + slope * stop_u), line.last) - first
    else:
        first = min(math.floor(line.emitter + slope * start_u), line.last)
        lines = first - max(math.floor(line.emitter + slope * stop_u), line.first)
    if lines <= 0:
        return count
    u_per_v = 1.0 / slope
    here_u, step_u = (first - line.emitter) * u_per_v, min(abs(u_per_v), _LONGEST_STEP_CELLS)
    position, step = _fixed(quadrant.u, here_u), int(step_u * _ONE_CELL)
    start = quadrant.corner + (first - line.first) * line.stride
    stride = line.stride if slope > 0.0 else -line.stride
    place = np.uint64(count)
    for _ in range(lines):
        here_m = _on_line(quadrant, start, quadrant.u, position)
        points.u[place], points.height_m[place] = here_u, here_m
        place += np.uint64(not math.isnan(here_m))
        here_u, position, start = here_u + step_u, position + step, start + stride
    return np.int64(place)


@inline
def fill_crossings(
    quadrant: Quadrant, slope: float, end_u: float, points: Points, spare: Points
) -> int:
    """The profile of `fill_profile` from the emitter's foot up to `end_u`, without its end."""
    u_lines = append_u_lines(quadrant, slope, END_GAP_CELLS, end_u, spare, 0)
    spare.u[u_lines] = math.inf
    v_lines = append_v_lines(quadrant, slope, END_GAP_CELLS, end_u, spare, u_lines + 1)
    spare.u[v_lines] = math.inf
    points.u[0] = points.height_m[0] = 0.0
    on_u, on_v, count = np.uint64(0), np.uint64(u_lines + 1), np.uint64(1)
    while on_u < u_lines or on_v < v_lines:
        if spare.u[on_v] < spare.u[on_u] - END_GAP_CELLS:
            points.u[count], points.height_m[count] = spare.u[on_v], spare.height_m[on_v]
            on_v += np.uint64(1)
        else:
            points.u[count], points.height_m[count] = spare.u[on_u], spare.height_m[on_u]
            on_v += np.uint64(spare.u[on_v] < spare.u[on_u] + END_GAP_CELLS)  # through a node
            on_u += np.uint64(1)
        count += np.uint64(1)
    return np.int64(count)
