"""A function of the bearing in both weather regimes, from polynomials that each serve one arc.

The variable is the sine of the angle from the arc's middle, which costs two multiplications.
Where the function jumps from one arc to the next, float64 decides which of them a cell is in.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.air import SAME_PLACE_M
from isophon.kernels.summing.block import (
    BLOCK_COLS,
    BLOCK_LANES,
    BLOCK_ROWS,
    CHOSEN,
    DP,
    EAST,
    INVERSE_DP,
    NORTH,
    Offset,
    split_cells,
    to_source_cells,
    to_source_m,
)
from isophon.kernels.support.jit import inline
from isophon.kernels.support.vector_math import F32, f32

ARC_TERMS = 5


class Arcs(NamedTuple):
    """The arcs of all stations; each station's go once round the circle."""

    first: np.ndarray
    """The number of each station's first arc, and then the count of all arcs."""
    opens_rad: np.ndarray
    """The true bearing at which each arc starts, ascending within a turn of the first."""
    to_start: np.ndarray
    """(arc, 2): east and north of the unit vector."""
    to_middle: np.ndarray
    coefficients: np.ndarray
    """(arc, regime, term), float32."""
    has_jumps: bool


class Compass(NamedTuple):
    """A source's station, and the meridian convergence at the source."""

    station: int
    convergence_rad: float
    sine: float
    cosine: float


class Sight(NamedTuple):
    """The true bearings from a block's cells to the source lie within `half_rad` of the middle."""

    middle_rad: float
    half_rad: float


@inline
def sight_of(offset: Offset, compass: Compass) -> Sight:
    east_m = offset.east_m - 0.5 * (BLOCK_COLS - 1) * offset.cell_m
    north_m = offset.north_m + 0.5 * (BLOCK_ROWS - 1) * offset.cell_m
    half_x, half_y = 0.5 * BLOCK_COLS * offset.cell_m, 0.5 * BLOCK_ROWS * offset.cell_m
    # Times the distance: how far the block reaches aside, and how near it comes along the way.
    aside = half_x * abs(north_m) + half_y * abs(east_m)
    along = east_m * east_m + north_m * north_m - half_x * abs(east_m) - half_y * abs(north_m)
    if aside >= 2.5 * along:
        return Sight(0.0, math.pi)
    half_rad = aside / along  # the tangent of the angle, so never too small
    return Sight(math.atan2(east_m, north_m) + compass.convergence_rad, half_rad)


@inline
def to_grid(east: float, north: float, compass: Compass) -> tuple[float, float]:
    return (
        east * compass.cosine - north * compass.sine,
        north * compass.cosine + east * compass.sine,
    )


@inline
def _on_grid(direction: np.ndarray, compass: Compass) -> tuple[float, float]:
    return to_grid(direction[0], direction[1], compass)


@inline
def _arcs_met(arcs: Arcs, station: int, sight: Sight) -> tuple[int, int]:
    """The first arc that the block may reach into, and how many follow it round the circle."""
    first, end = arcs.first[station], arcs.first[station + 1]
    from_rad = sight.middle_rad - sight.half_rad
    from_rad -= math.tau * np.floor((from_rad - arcs.opens_rad[first]) / math.tau)
    low, high = first, end
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if arcs.opens_rad[middle] <= from_rad else (low, middle)
    more, arc, to_rad = 0, low + 1, from_rad + 2.0 * sight.half_rad
    while more < end - first - 1:
        if arc == end:
            arc, to_rad = first, to_rad - math.tau
        if arcs.opens_rad[arc] > to_rad:
            break
        more, arc = more + 1, arc + 1
    return low, more


@inline
def fill_directions(lanes: np.ndarray, offset: Offset) -> None:
    """From the row of distances: their inverses, and unit vectors to the source."""
    cells, cell_m = split_cells(offset), f32(offset.cell_m)
    for lane in range(BLOCK_LANES):
        east, north = to_source_cells(lanes, lane, cells)
        inverse = f32(1.0) / lanes[DP, lane]
        lanes[INVERSE_DP, lane] = inverse
        lanes[EAST, lane], lanes[NORTH, lane] = east * inverse * cell_m, north * inverse * cell_m


@inline
def _mark_inside(
    lanes: np.ndarray, offset: Offset, opens: tuple[float, float], closes: tuple[float, float]
) -> None:
    for lane in range(BLOCK_LANES):
        east_m, north_m = to_source_m(lanes, lane, offset)
        if max(abs(east_m), abs(north_m)) < SAME_PLACE_M:
            north_m = 1e9
        after = east_m * opens[1] >= north_m * opens[0]
        before = east_m * closes[1] < north_m * closes[0]
        lanes[CHOSEN, lane] = f32(after & before)


@inline
def _mark_roughly_inside(
    lanes: np.ndarray, opens: tuple[float, float], closes: tuple[float, float]
) -> None:
    for lane in range(BLOCK_LANES):
        east, north = lanes[EAST, lane], lanes[NORTH, lane]
        after = east * f32(opens[1]) >= north * f32(opens[0])
        before = east * f32(closes[1]) < north * f32(closes[0])
        lanes[CHOSEN, lane] = f32(after & before)


@inline
def _terms(arcs: Arcs, arc: int, regime: int) -> tuple[np.float32, ...]:
    """The coefficients of x^0 to x^4, as a tuple so that they stay in registers."""
    row = arcs.coefficients[arc, regime]
    return row[0], row[1], row[2], row[3], row[4]


@inline
def _polynomial(terms: tuple[np.float32, ...], x: np.float32) -> np.float32:
    return terms[0] + x * (terms[1] + x * (terms[2] + x * (terms[3] + x * terms[4])))


@inline
def _evaluate(
    lanes: np.ndarray, row: int, arcs: Arcs, arc: int, compass: Compass, everywhere: bool
) -> None:
    east, north = _on_grid(arcs.to_middle[arc], compass)
    day, night = _terms(arcs, arc, 0), _terms(arcs, arc, 1)
    for lane in range(BLOCK_LANES):
        sine = lanes[EAST, lane] * f32(north) - lanes[NORTH, lane] * f32(east)
        by_day, by_night = _polynomial(day, sine), _polynomial(night, sine)
        if not everywhere:
            new = lanes[CHOSEN, lane]
            by_day = new * by_day + (f32(1.0) - new) * lanes[row, lane]
            by_night = new * by_night + (f32(1.0) - new) * lanes[row + 1, lane]
        lanes[row, lane], lanes[row + 1, lane] = by_day, by_night


@inline
def curve_towards(arcs: Arcs, compass: Compass, east_m: float, north_m: float) -> tuple[F32, F32]:
    """In both regimes, for a single path whose source lies this far from its receiver."""
    if max(abs(east_m), abs(north_m)) < SAME_PLACE_M:
        north_m = 1e9
    sight = Sight(math.atan2(east_m, north_m) + compass.convergence_rad, 0.0)
    arc = _arcs_met(arcs, compass.station, sight)[0]
    east, north = _on_grid(arcs.to_middle[arc], compass)
    sine = f32((east_m * north - north_m * east) / math.sqrt(east_m * east_m + north_m * north_m))
    return _polynomial(_terms(arcs, arc, 0), sine), _polynomial(_terms(arcs, arc, 1), sine)


@inline
def fill_curve(
    lanes: np.ndarray, row: int, arcs: Arcs, compass: Compass, offset: Offset, sight: Sight
) -> None:
    """Into this row and the next, one for each regime, after `fill_directions`."""
    arc, more = _arcs_met(arcs, compass.station, sight)
    _evaluate(lanes, row, arcs, arc, compass, True)
    first, end = arcs.first[compass.station], arcs.first[compass.station + 1]
    for _ in range(more):
        arc = arc + 1 if arc + 1 < end else first
        closes = _on_grid(arcs.to_start[arc + 1 if arc + 1 < end else first], compass)
        opens = _on_grid(arcs.to_start[arc], compass)
        if arcs.has_jumps:
            _mark_inside(lanes, offset, opens, closes)
        else:
            _mark_roughly_inside(lanes, opens, closes)
        _evaluate(lanes, row, arcs, arc, compass, False)
