"""Add paths that come one by one, each with its own emitter and cell, to the sums of a tile."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.air import MIN_DISTANCE_M
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.summing.arcs import Compass, curve_towards
from isophon.kernels.summing.inputs import Emitters, MapRules, needs_weather
from isophon.kernels.summing.long_term import Climate
from isophon.kernels.summing.quantities import DOWNWIND, LONG_TERM, OPEN, QUANTITY_COUNT, SCATTER
from isophon.kernels.support.decibels import FAINTEST
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2, f32


class SinglePaths(NamedTuple):
    """By path."""

    source: np.ndarray
    cell: np.ndarray
    share: np.ndarray
    """Of the source's power."""
    east_m: np.ndarray
    north_m: np.ndarray
    """From the cell to the emitter itself, also for a reflection."""
    dp_m: np.ndarray
    climb_m: np.ndarray
    onset_m: np.ndarray
    energy: np.ndarray
    """(band, path): what arrives of a power of 1, without forest and Cmet."""
    forest_db: np.ndarray
    """(path, plane), with one plane for all bands or one for each; empty without forest."""


@inline
def _share_of(loss_db: float) -> float:
    return float(exp2(f32(-OCTAVES_PER_DB * loss_db))) if loss_db else 1.0


@inline
def _fill_weather(
    climate: Climate, compass: Compass, paths: SinglePaths, path: int, energy: np.ndarray
) -> None:
    east_m, north_m, dp_m = paths.east_m[path], paths.north_m[path], paths.dp_m[path]
    c0_db = variance = f32(0), f32(0)
    if dp_m > max(paths.onset_m[path], climate.min_distance_m):
        c0_db = curve_towards(climate.c0, compass, east_m, north_m)
    if climate.with_sigma:
        variance = curve_towards(climate.variance, compass, east_m, north_m)
    part = 1.0 - paths.onset_m[path] / dp_m if dp_m > paths.onset_m[path] else 0.0
    d_m2 = max(dp_m * dp_m + paths.climb_m[path] ** 2, MIN_DISTANCE_M**2)
    for regime in range(2):
        cmet_db = part * min(float(c0_db[regime]), climate.c0_limit_db)
        energy[LONG_TERM + regime] = long_term = energy[DOWNWIND] * _share_of(cmet_db)
        sigma_db = math.sqrt(abs(variance[regime] + climate.distance_sigma_db_m**2 / d_m2))
        energy[SCATTER + regime] = long_term * sigma_db


@kernel
def add_single_paths(
    rules: MapRules,
    climate: Climate,
    sources: Emitters,
    power: np.ndarray,
    paths: SinglePaths,
    sums: np.ndarray,
) -> None:
    """`power` is (source, band): `lwa_db` as energy. `sums` is (cell, sum), in float64."""
    energy, with_weather = np.empty(QUANTITY_COUNT), needs_weather(rules)
    compass, planes = Compass(-1, math.nan, 0.0, 0.0), paths.forest_db.shape[1]
    for path in range(len(paths.source)):
        source, bare, wooded = paths.source[path], 0.0, 0.0
        for band in range(BAND_COUNT):
            own = power[source, band] * paths.energy[band, path]
            bare += own
            wooded += own * _share_of(paths.forest_db[path, band]) if planes > 1 else own
        wooded *= _share_of(paths.forest_db[path, 0]) if planes == 1 else 1.0
        energy[OPEN] = max(paths.share[path] * bare, FAINTEST)
        energy[DOWNWIND] = max(paths.share[path] * wooded, FAINTEST)
        if with_weather:
            station, turn_rad = sources.station[source], sources.convergence_rad[source]
            if station != compass.station or turn_rad != compass.convergence_rad:
                compass = Compass(station, turn_rad, math.sin(turn_rad), math.cos(turn_rad))
            _fill_weather(climate, compass, paths, path, energy)
        for total, quantity in enumerate(rules.quantities):
            sums[paths.cell[path], total] += sources.weights[source, total] * energy[quantity]
