"""The rubber bands of a packet of rays over the walls of their beam, by gift wrapping.

Places are given by x, along the beam's axis, and by h, above each ray's own line of sight. A ray
is in doubt if it grazes a corner, or if a vertex of its rubber band is. Lanes have no unary
minus, hence `0.0 - x`.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.beams.gather import IN_DOUBT, MOST_WALLS
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import Record
from isophon.kernels.support.simd import (
    LANE_COUNT,
    Lanes,
    any_of,
    load,
    most,
    spread,
    store,
    where,
)

_CORNER_M = 1e-4
"""A ray this close to a corner may pass on either side."""
NEAR_WALL_M = 3e-3
"""An end of a ray this close to a wall may stand on it."""
_SAME_EDGE_M = 2e-3
"""Tops this close along a ray, as of a party wall, are one edge."""
_IN_LINE_M = 1e-3
"""Whether a top this close to the rubber band is a vertex, float32 cannot tell."""
_BLOCKS_M = 0.01
"""A top that rises less above the line of sight may leave it free."""
ROUNDING = 4e-7
"""Of x, in parts of itself."""

PACKET = np.dtype(
    (
        np.record,
        [
            (name, np.float32, LANE_COUNT)
            for name in (
                *("t", "end_m", "climb_m", "turn_m", "corner_m"),
                *("dp_m", "dss_m", "e_m", "dsr_m", "z_m", "highest_m"),
                *("at_turn_m", "turn_slope", "first_m", "first_h_m", "last_m", "last_h_m", "grade"),
                *("span_m3", "kmet", "weight", "loss"),
            )
        ],
    )
)
"""Given: each ray's t, its receiver's x and elevation, and the x of its reflection, if it has one.
From `find_tops`: how near it comes to a corner.
From `wrap_tops`: the lengths, the greatest h, h and its slope at the reflection, the first and
the last vertex, and the vertices' highest grade. The rest is for the method."""


class Tops(NamedTuple):
    """Room for the tops that a packet passes under. All but `wall` hold a packet for each."""

    wall: np.ndarray
    x_m: np.ndarray
    h_m: np.ndarray
    grade: np.ndarray


def room_for_tops() -> Tops:
    return Tops(
        np.empty(MOST_WALLS + 1, np.uint32),
        *np.empty((3, (MOST_WALLS + 1) * LANE_COUNT), np.float32),
    )


@inline
def _meet_tops(listed: np.ndarray, packet: Record, tops: Tops) -> tuple[int, Lanes, Lanes]:
    """Their number, and x and h of the highest that screens all bands."""
    t, end_m = load(packet.t, 0), load(packet.end_m, 0)
    climb, count = load(packet.climb_m, 0) / end_m, 0
    peak_m, peak_h_m, corner_m = 0.5 * end_m, spread(0.0), spread(1.0)
    for number in range(len(listed)):
        wall = listed[np.uint64(number)]
        p_m, q_m = wall.p_y - t * wall.p_x, wall.q_y - t * wall.q_x
        part = p_m / (p_m - q_m)
        x_m = wall.p_x + part * (wall.q_x - wall.p_x)
        h_m = wall.p_z + part * (wall.q_z - wall.p_z) - climb * x_m
        crosses = np.minimum(np.minimum(x_m, end_m - x_m), np.minimum(h_m, 0.0 - p_m * q_m)) > 0.0
        corner_m = np.minimum(corner_m, np.minimum(abs(p_m), abs(q_m)))
        h_m = where(crosses, h_m, -1.0)
        store(tops.x_m, count * LANE_COUNT, x_m)
        store(tops.h_m, count * LANE_COUNT, h_m)
        tops.wall[np.uint64(count)], count = number, count + any_of(crosses)
        if wall.grade == 0:
            peak_m, peak_h_m = where(h_m > peak_h_m, x_m, peak_m), np.maximum(h_m, peak_h_m)
    store(packet.corner_m, 0, corner_m)
    return count, peak_m, peak_h_m


@inline
def find_tops(listed: np.ndarray, packet: Record, tops: Tops) -> int:
    """Keep and grade those that reach the tent of some ray, and return their number."""
    count, peak_m, peak_h_m = _meet_tops(listed, packet, tops)
    t, end_m, kept = load(packet.t, 0), load(packet.end_m, 0), 0
    up, down = peak_h_m / peak_m, peak_h_m / (end_m - peak_m)
    for top in range(count):
        x_m, h_m = load(tops.x_m, top * LANE_COUNT), load(tops.h_m, top * LANE_COUNT)
        store(tops.x_m, kept * LANE_COUNT, x_m)
        store(tops.h_m, kept * LANE_COUNT, h_m)
        tops.wall[np.uint64(kept)] = tops.wall[np.uint64(top)]
        kept += any_of(h_m + _IN_LINE_M > np.minimum(up * x_m, down * (end_m - x_m)))
    near_m = NEAR_WALL_M + ROUNDING * end_m
    for top in range(kept):
        wall, x_m = listed[tops.wall[np.uint64(top)]], load(tops.x_m, top * LANE_COUNT)
        p_m, q_m = wall.p_y - t * wall.p_x, wall.q_y - t * wall.q_x
        is_at_end = np.minimum(x_m, end_m - x_m) * abs(p_m - q_m) * wall.per_m < near_m
        store(tops.grade, top * LANE_COUNT, where(is_at_end, spread(IN_DOUBT), wall.grade))
    return kept


@inline
def _screens(listed: np.ndarray, tops: Tops, top: int, band: int) -> bool:
    """A wall in doubt counts in every octave band, so that its doubt is seen."""
    grade = listed[tops.wall[np.uint64(top)]].grade
    return (grade <= band) | (grade == IN_DOUBT)


@inline
def _has_ties(listed: np.ndarray, packet: Record, tops: Tops, count: int, band: int) -> Lanes:
    """Whether another top lies in line with the first or the last side, which would change e."""
    end_m, first_m, last_m = load(packet.end_m, 0), load(packet.first_m, 0), load(packet.last_m, 0)
    up, down = load(packet.first_h_m, 0) / first_m, load(packet.last_h_m, 0) / (end_m - last_m)
    ties = end_m < 0.0
    for top in range(count):
        if _screens(listed, tops, top, band):
            x_m, h_m = load(tops.x_m, top * LANE_COUNT), load(tops.h_m, top * LANE_COUNT)
            h_m += _IN_LINE_M
            ties |= (h_m > 0.0) & (h_m > up * x_m) & (abs(x_m - first_m) > _SAME_EDGE_M)
            ties |= (h_m > 0.0) & (h_m > down * (end_m - x_m)) & (abs(x_m - last_m) > _SAME_EDGE_M)
    return ties


@inline
def _next_vertex(
    listed: np.ndarray, tops: Tops, count: int, band: int, at: tuple[Lanes, Lanes], end_m: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Its x, h and grade: the top that rises most steeply from a vertex, or else the receiver."""
    (at_m, at_h_m), next_m, grade = at, end_m, spread(0.0)
    steepest, beyond_m = at_h_m / (at_m - end_m), where(at_m > 0.0, at_m + _SAME_EDGE_M, 0.0)
    for top in range(count):
        if _screens(listed, tops, top, band):
            x_m, h_m = load(tops.x_m, top * LANE_COUNT), load(tops.h_m, top * LANE_COUNT)
            slope = (h_m - at_h_m) / (x_m - at_m)
            is_steeper = (x_m > beyond_m) & (h_m > 0.0) & (slope > steepest)
            steepest, next_m = where(is_steeper, slope, steepest), where(is_steeper, x_m, next_m)
            grade = where(is_steeper, load(tops.grade, top * LANE_COUNT), grade)
    return next_m, where(next_m < end_m, at_h_m + steepest * (next_m - at_m), 0.0), grade


@inline
def _side_m(run_m: Lanes, rise_m: Lanes) -> tuple[Lanes, Lanes]:
    """Its length, and its excess over the run, which float32 would lose in a difference."""
    side_m = np.sqrt(run_m * run_m + rise_m * rise_m)
    return side_m, rise_m * rise_m / np.maximum(side_m + run_m, 1e-9)


@inline
def _store_where(values: np.ndarray, chosen: Lanes, new: Lanes) -> None:
    store(values, 0, where(chosen, new, load(values, 0)))


@inline
def wrap_tops(listed: np.ndarray, packet: Record, tops: Tops, count: int, band: int) -> int:
    """Over those that screen an octave band. Returns the lowest such band with the same result.

    A ray in doubt, as is one with a free view, gets the grade IN_DOUBT.
    """
    t, end_m, turn_m = load(packet.t, 0), load(packet.end_m, 0), load(packet.turn_m, 0)
    climb, plan = load(packet.climb_m, 0) / end_m, np.sqrt(1.0 + t * t)
    x_m = h_m = e_m = highest_m = grade = spread(0.0)
    z_m = 0.0 - _side_m(plan * end_m, climb * end_m)[1]
    while any_of(x_m < end_m):
        next_m, next_h_m, next_grade = _next_vertex(listed, tops, count, band, (x_m, h_m), end_m)
        run_m, is_first, is_last = next_m - x_m, x_m == 0.0, (x_m < end_m) & (next_m == end_m)
        side_m, excess_m = _side_m(plan * run_m, next_h_m - h_m + climb * run_m)
        z_m, e_m = z_m + excess_m, e_m + where(is_first | is_last, 0.0, side_m)
        for values, new in (
            (packet.dss_m, side_m),
            (packet.first_m, next_m),
            (packet.first_h_m, next_h_m),
        ):
            _store_where(values, is_first, new)
        for values, new in ((packet.dsr_m, side_m), (packet.last_m, x_m), (packet.last_h_m, h_m)):
            _store_where(values, is_last, new)
        turns, slope = (x_m < turn_m) & (turn_m <= next_m), (next_h_m - h_m) / run_m
        _store_where(packet.at_turn_m, turns, h_m + slope * (turn_m - x_m))
        _store_where(packet.turn_slope, turns, slope)
        highest_m, grade = np.maximum(highest_m, next_h_m), np.maximum(grade, next_grade)
        x_m, h_m = next_m, next_h_m
    in_doubt = (highest_m < _BLOCKS_M) | _has_ties(listed, packet, tops, count, band)
    grade = where(in_doubt | (load(packet.corner_m, 0) < _CORNER_M), IN_DOUBT, grade)
    store(packet.dp_m, 0, plan * end_m)
    store(packet.e_m, 0, e_m)
    store(packet.z_m, 0, z_m)
    store(packet.highest_m, 0, highest_m)
    store(packet.grade, 0, grade)
    return int(most(where(grade < IN_DOUBT, grade, 0.0)))
