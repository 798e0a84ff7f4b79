"""From a block's downwind energy to its long-term energy, and to that times sigma."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.summing.arcs import (
    Arcs,
    Compass,
    Sight,
    fill_curve,
    fill_directions,
    to_grid,
)
from isophon.kernels.summing.block import (
    BLOCK_LANES,
    C0,
    DP,
    EAST,
    INVERSE_DP,
    NORTH,
    VARIANCE,
    Offset,
    clear_by_distance,
)
from isophon.kernels.summing.quantities import LONG_TERM, SCATTER
from isophon.kernels.support.jit import inline
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2, f32


class Wave(NamedTuple):
    """Sigma in dB as a constant, plus factors on the east and north of the unit vector."""

    constant: np.float32
    east: np.float32
    north: np.float32


class Climate(NamedTuple):
    """The weather of all stations."""

    c0: Arcs
    c0_limit_db: float
    min_distance_m: float
    with_sigma: bool
    variance: Arcs
    waves: np.ndarray
    """(station, step of bearing, regime, term): sigma as a `Wave`, which needs no root."""
    wave_reach_rad: np.ndarray
    """(station, step): each wave holds this far to either side of its step."""
    distance_sigma_db_m: float
    """Over d, it is the part of sigma that comes from the distance."""


class Origin(NamedTuple):
    """What this step needs of the source."""

    compass: Compass
    onset_m: float
    rise_m: float


@inline
def _long_term(
    lanes: np.ndarray, lane: int, downwind: int, onset_m: float, limit_db: float
) -> tuple[np.float32, np.float32]:
    share = max(f32(1.0) - f32(onset_m) * lanes[INVERSE_DP, lane], f32(0.0))
    octaves_per_db, energy = share * f32(-OCTAVES_PER_DB), lanes[downwind, lane]
    day = energy * exp2(min(lanes[C0, lane], f32(limit_db)) * octaves_per_db)
    night = energy * exp2(min(lanes[C0 + 1, lane], f32(limit_db)) * octaves_per_db)
    lanes[LONG_TERM, lane], lanes[LONG_TERM + 1, lane] = day, night
    return day, night


@inline
def _wave_step(climate: Climate, station: int, sight: Sight) -> int:
    """The step whose wave serves the whole block, or -1."""
    steps = climate.wave_reach_rad.shape[1]
    turns = sight.middle_rad * (1.0 / math.tau)
    step = min(int((turns - np.floor(turns)) * steps), steps - 1)
    return step if sight.half_rad <= climate.wave_reach_rad[station, step] else -1


@inline
def _wave(climate: Climate, compass: Compass, step: int, regime: int) -> Wave:
    terms = climate.waves[compass.station, step, regime]
    east, north = to_grid(terms[1], terms[2], compass)
    return Wave(f32(terms[0]), f32(east), f32(north))


@inline
def _sigma_db(wave: Wave, east: np.float32, north: np.float32) -> np.float32:
    return wave.constant + wave.east * east + wave.north * north


@inline
def _fill_scatter_by_variance(
    lanes: np.ndarray, climate: Climate, origin: Origin, offset: Offset, sight: Sight
) -> None:
    fill_curve(lanes, VARIANCE, climate.variance, origin.compass, offset, sight)
    if climate.distance_sigma_db_m > 0.0:
        rise_m2, variance_m2 = f32(origin.rise_m**2), f32(climate.distance_sigma_db_m**2)
        for lane in range(BLOCK_LANES):
            variance = variance_m2 / max(lanes[DP, lane] * lanes[DP, lane] + rise_m2, f32(1.0))
            lanes[VARIANCE, lane] += variance
            lanes[VARIANCE + 1, lane] += variance
    for lane in range(BLOCK_LANES):
        for regime in range(2):
            sigma_db = np.sqrt(abs(lanes[VARIANCE + regime, lane]))
            lanes[SCATTER + regime, lane] = lanes[LONG_TERM + regime, lane] * sigma_db


@inline
def apply_weather(
    lanes: np.ndarray,
    downwind: int,
    climate: Climate,
    origin: Origin,
    offset: Offset,
    sight: Sight,
    near_m: float,
) -> None:
    """Fill the rows of the long-term energy and of the scatter."""
    fill_directions(lanes, offset)
    fill_curve(lanes, C0, climate.c0, origin.compass, offset, sight)
    if near_m <= climate.min_distance_m:
        for regime in range(2):
            clear_by_distance(lanes, C0 + regime, offset, climate.min_distance_m, False)
    onset_m, limit_db = origin.onset_m, climate.c0_limit_db
    step = _wave_step(climate, origin.compass.station, sight) if climate.with_sigma else -1
    if step < 0:
        for lane in range(BLOCK_LANES):
            _long_term(lanes, lane, downwind, onset_m, limit_db)
        if climate.with_sigma:
            _fill_scatter_by_variance(lanes, climate, origin, offset, sight)
        return
    by_day, by_night = (
        _wave(climate, origin.compass, step, 0),
        _wave(climate, origin.compass, step, 1),
    )
    for lane in range(BLOCK_LANES):
        east, north = lanes[EAST, lane], lanes[NORTH, lane]
        day, night = _long_term(lanes, lane, downwind, onset_m, limit_db)
        lanes[SCATTER, lane] = day * _sigma_db(by_day, east, north)
        lanes[SCATTER + 1, lane] = night * _sigma_db(by_night, east, north)
