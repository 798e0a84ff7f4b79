"""Fit each station's C0 and sigma with the forms that the map kernel evaluates."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isophon.engine.catalog.periods import REGIMES
from isophon.engine.meteo.weather import C0_LIMIT_DB, C0Curve, SigmaCurve, Weather
from isophon.kernels.physics.air import SAME_PLACE_M
from isophon.kernels.summing.arcs import ARC_TERMS, Arcs
from isophon.kernels.summing.long_term import Climate

TOLERANCE_DB = 3e-4
_WIDEST_DEG = 30.0
_MOST_HALVINGS = 6
_TIE_DEG = 0.5e-9  # the plain path rounds bearings to twice this
_NODES = np.cos(np.pi * (np.arange(12) + 0.5) / 12)

_WAVE_STEPS = 360
_SAMPLES_PER_STEP = 4
_WAVE_REACHES_DEG = (1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 22, 30)

Curve = Callable[[np.ndarray], np.ndarray]
"""From bearings to values as (regime, bearing)."""


class _Fit(NamedTuple):
    opens_deg: np.ndarray
    widths_deg: np.ndarray
    coefficients: np.ndarray
    """(arc, regime, term)."""


_NOTHING = _Fit(np.zeros(1), np.full(1, 360.0), np.zeros((1, len(REGIMES), ARC_TERMS)))


def fit_climate(weather: Weather, with_cmet: bool, with_sigma: bool) -> Climate:
    stations = weather.stations
    waves = np.zeros((len(stations), _WAVE_STEPS, len(REGIMES), 3))
    wave_reach_rad = np.zeros((len(stations), _WAVE_STEPS))
    for index, station in enumerate(stations):
        if with_sigma and station.sigma is not None and not weather.distance_sigma_m:
            waves[index], wave_reach_rad[index] = _fit_waves(station.sigma)
    return Climate(
        c0=_joined([_fit_c0(station.c0) if with_cmet else _NOTHING for station in stations]),
        c0_limit_db=C0_LIMIT_DB,
        min_distance_m=weather.min_distance_m + SAME_PLACE_M,
        with_sigma=with_sigma,
        variance=_joined([_fit_variance(one.sigma if with_sigma else None) for one in stations]),
        waves=waves,
        wave_reach_rad=wave_reach_rad,
        distance_sigma_db_m=weather.distance_sigma_db_m,
    )


def _joined(fits: list[_Fit]) -> Arcs:
    opens_deg, widths_deg, coefficients = (np.concatenate(part) for part in zip(*fits, strict=True))
    opens_rad, middles_rad = np.radians(opens_deg), np.radians(opens_deg + widths_deg / 2)
    return Arcs(
        first=np.cumsum([0, *(len(fit.opens_deg) for fit in fits)]),
        opens_rad=opens_rad,
        to_start=np.column_stack([np.sin(opens_rad), np.cos(opens_rad)]),
        to_middle=np.column_stack([np.sin(middles_rad), np.cos(middles_rad)]),
        coefficients=np.ascontiguousarray(coefficients, np.float32),
        has_jumps=any(map(_has_jumps, fits)),
    )


def _has_jumps(fit: _Fit) -> bool:
    """Whether an arc ends on another value than the next one starts with."""
    sine = np.sin(np.radians(fit.widths_deg / 2))[:, np.newaxis, np.newaxis]
    starts, ends = (
        (fit.coefficients * x ** np.arange(ARC_TERMS)).sum(axis=2) for x in (-sine, sine)
    )
    return bool(np.abs(ends - np.roll(starts, -1, axis=0)).max() > 3 * TOLERANCE_DB)


@functools.lru_cache(64)
def _fit_c0(c0: C0Curve) -> _Fit:
    steps_deg = np.asarray(c0.steps_deg, dtype=float) if len(c0.steps_deg) else np.zeros(1)
    fit = _fit_arcs(c0.unlimited_db, steps_deg, squared=False)
    return fit._replace(opens_deg=fit.opens_deg + (-_TIE_DEG if c0.step_opens_sector else _TIE_DEG))


@functools.lru_cache(64)
def _fit_variance(sigma: SigmaCurve | None) -> _Fit:
    """Sigma itself has a sharp dip along the wind; its square is smooth."""
    return _NOTHING if sigma is None else _fit_arcs(sigma.sigma_db, np.zeros(1), squared=True)


def _fit_arcs(curve: Curve, steps_deg: np.ndarray, squared: bool) -> _Fit:
    """Arcs open at each step of the curve, and are halved until they fit."""
    gaps_deg = np.diff(steps_deg, append=steps_deg[0] + 360)
    opens_deg = np.concatenate(
        [
            np.linspace(step, step + gap, int(np.ceil(gap / _WIDEST_DEG - 1e-9)) or 1, False)
            for step, gap in zip(steps_deg, gaps_deg, strict=True)
        ]
    )
    for halvings in range(_MOST_HALVINGS + 1):
        widths_deg = np.diff(opens_deg, append=opens_deg[0] + 360)
        from_middle_deg = np.outer(widths_deg / 2, _NODES)
        bearing_deg = (opens_deg + widths_deg / 2)[:, np.newaxis] + from_middle_deg
        values_db = curve(bearing_deg.ravel() % 360).T.reshape(*bearing_deg.shape, len(REGIMES))
        values = values_db**2 if squared else values_db
        if not np.ptp(values, axis=(0, 1)).any():
            constant = np.pad(values[:1, 0, :, np.newaxis], ((0, 0), (0, 0), (0, ARC_TERMS - 1)))
            return _NOTHING._replace(coefficients=constant)
        coefficients, error = _least_squares(np.sin(np.radians(from_middle_deg)), values)
        if squared:
            error /= 2 * values_db.min(axis=1) + TOLERANCE_DB
        rough = error.max(axis=1) > TOLERANCE_DB
        if not rough.any() or halvings == _MOST_HALVINGS:
            break
        opens_deg = np.sort(np.concatenate([opens_deg, (opens_deg + widths_deg / 2)[rough]]))
    return _Fit(opens_deg, widths_deg, coefficients)


def _least_squares(sines: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and the largest error as (arc, regime)."""
    widest = sines[:, :1, np.newaxis]
    powers = (sines[:, :, np.newaxis] / widest) ** np.arange(ARC_TERMS)
    transposed = powers.transpose(0, 2, 1)
    first = values[:, :1]  # taken out, so that a constant arc has exact zeros above it
    scaled = np.linalg.solve(transposed @ powers, transposed @ (values - first))
    scaled[:, :1] += first
    coefficients = scaled.transpose(0, 2, 1) / widest ** np.arange(ARC_TERMS)
    return coefficients, np.abs(powers @ scaled - values).max(axis=1)


@functools.lru_cache(64)
def _fit_waves(sigma: SigmaCurve) -> tuple[np.ndarray, np.ndarray]:
    """For each step of bearing, the widest a + b sin + c cos that fits, and how far it reaches."""
    count = _WAVE_STEPS * _SAMPLES_PER_STEP
    samples_db = sigma.sigma_db(np.arange(count) * 360 / count)
    middles = np.arange(_WAVE_STEPS) * _SAMPLES_PER_STEP + _SAMPLES_PER_STEP // 2
    terms, reach_rad = np.zeros((len(REGIMES), _WAVE_STEPS, 3)), np.zeros(_WAVE_STEPS)
    for reach_deg in _WAVE_REACHES_DEG:
        offsets, basis, inverse = _wave_basis(reach_deg)
        around_db = samples_db.take(middles[:, np.newaxis] + offsets, axis=1, mode="wrap")
        fitted = around_db @ inverse
        fits = np.abs(fitted @ basis - around_db).max(axis=(0, 2)) <= TOLERANCE_DB
        terms[:, fits], reach_rad[fits] = fitted[:, fits], math.radians(reach_deg)
    turned = (terms[..., 2] + 1j * terms[..., 1]) * np.exp(2j * np.pi * middles / count)
    return np.stack([terms[..., 0], turned.imag, turned.real], -1).swapaxes(0, 1), reach_rad


@functools.cache
def _wave_basis(reach_deg: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Samples from a step's middle; 1, sine and cosine at them; and the least-squares inverse."""
    per_deg = _WAVE_STEPS * _SAMPLES_PER_STEP / 360
    last = math.ceil(reach_deg * per_deg) + _SAMPLES_PER_STEP // 2
    offsets = np.arange(-last, last + 1)
    angles_rad = np.radians(offsets / per_deg)
    basis = np.array([np.ones(len(offsets)), np.sin(angles_rad), np.cos(angles_rad)])
    return offsets, basis, np.linalg.pinv(basis)
