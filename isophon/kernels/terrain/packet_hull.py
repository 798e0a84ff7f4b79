"""The rubber band from the first edge to the last, for a packet of paths.

This is the float32 twin of `geometry.hull`. The points are kept row by row in a flat array, the
store; a path without a point in a row has a NaN height there.
"""

import numpy as np

from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import (
    LANE_COUNT,
    Lanes,
    any_of,
    load,
    spread,
    store,
    where,
)
from isophon.kernels.terrain.packet_profile import NO_POINT, Point, either

STORE_PER_ROW = 2 * LANE_COUNT


@inline
def point_in(points: np.ndarray, row: int) -> Point:
    return Point(load(points, row * STORE_PER_ROW), load(points, row * STORE_PER_ROW + LANE_COUNT))


@inline
def put_point(points: np.ndarray, row: int, point: Point) -> None:
    store(points, row * STORE_PER_ROW, point.u)
    store(points, row * STORE_PER_ROW + LANE_COUNT, point.height_m)


@inline
def extra_length_m(run_m: Lanes, climb_m: Lanes) -> Lanes:
    """How much longer a straight line is than its plan, without subtracting large numbers."""
    return climb_m * climb_m / (np.sqrt(run_m * run_m + climb_m * climb_m) + run_m + 1e-20)


@inline
def _keep_above_chord(points: np.ndarray, count: int, first: Point, last: Point) -> int:
    """Move the rows that still have a point to the front, and return their number."""
    kept = 0
    for row in range(count):
        u, height_m = point_in(points, row)
        before, after = u - first.u, last.u - u
        above = (height_m - first.height_m) * after > (last.height_m - height_m) * before
        above = above & (before > 0) & (after > 0)
        put_point(points, kept, Point(u, where(above, height_m, NO_POINT)))
        kept += any_of(above)
    return kept


@inline
def _sweep(
    points: np.ndarray, begin: int, count: int, way: int, start: Point, end: Point
) -> tuple[int, bool]:
    """Go through `count` rows from `begin`, forwards or backwards, and drop points in hollows.

    The rows that are left start at `begin` too. Returns their number, and whether any point fell.
    """
    kept, held, left, dropped = start, point_in(points, begin), 0, spread(0)
    held = either(np.isnan(held.height_m), start, held)
    for step in range(1, count + 1):
        new = point_in(points, begin + way * step) if step < count else end
        run, climb_m = (held.u - kept.u) * way, (held.height_m - kept.height_m) * way
        turn = climb_m * (new.u - held.u) - (new.height_m - held.height_m) * run
        keeps = turn > 0
        dropped = where(turn <= 0, dropped + run, dropped)
        put_point(points, begin + way * left, Point(held.u, where(keeps, held.height_m, NO_POINT)))
        left += any_of(keeps)
        kept, held = either(keeps, held, kept), either(np.isnan(new.height_m), held, new)
    return left, any_of(dropped > 0)


@inline
def keep_hull(points: np.ndarray, count: int, first: Point, last: Point) -> range:
    """Reduce the store's first `count` rows to the vertices between two; return the rows left.

    A stack for each path would not vectorise. Sweeps to and fro drop the points in hollows until
    none is left, which takes only a few.
    """
    count = _keep_above_chord(points, count, first, last)
    begin, way, dropped = 0, 1, True
    while count > 1 and dropped:
        start, end = (first, last) if way > 0 else (last, first)
        count, dropped = _sweep(points, begin, count, way, start, end)
        begin, way = begin + way * (count - 1), -way
    lowest = begin if way > 0 else begin - count + 1
    return range(lowest, lowest + count)


@inline
def hull_extra_length_m(
    points: np.ndarray, rows: range, first: Point, last: Point, m_per_u: Lanes
) -> Lanes:
    """How much longer than its plan the rubber band is, over the rows that `keep_hull` left."""
    held, total_m = first, spread(0)
    for row in rows:
        point = point_in(points, row)
        absent = np.isnan(point.height_m)
        more_m = extra_length_m((point.u - held.u) * m_per_u, point.height_m - held.height_m)
        held, total_m = either(absent, held, point), total_m + where(absent, 0, more_m)
    return total_m + extra_length_m((last.u - held.u) * m_per_u, last.height_m - held.height_m)
