"""Fit each station's C0 and sigma with the polynomials that `kernels.arcs` evaluates."""

import numpy as np

from isophon.engine.weather import Station, Weather
from isophon.kernels.arcs import ARC_TERMS, C0, VARIANCE, Arcs

TOLERANCE_DB = 3e-4
_WIDEST_DEG = 30.0
_MOST_HALVINGS = 6
_TIE_DEG = 0.5e-9  # the plain path rounds bearings to twice this
_NODES = np.cos(np.pi * (np.arange(12) + 0.5) / 12)


def fit_arcs(weather: Weather, with_cmet: bool, with_sigma: bool) -> Arcs:
    fits = [_fit_station(station, with_cmet, with_sigma) for station in weather.stations]
    opens_deg, widths_deg, coefficients = (np.concatenate(part) for part in zip(*fits, strict=True))
    angles_rad = np.radians(np.column_stack([opens_deg, opens_deg + widths_deg / 2]))
    return Arcs(
        np.cumsum([0, *(len(fit[0]) for fit in fits)]),
        np.radians(opens_deg),
        np.stack([np.sin(angles_rad), np.cos(angles_rad)], axis=-1),
        np.ascontiguousarray(coefficients, np.float32),
    )


def _curves(
    station: Station, bearing_deg: np.ndarray, with_cmet: bool, with_sigma: bool
) -> np.ndarray:
    """(..., curve)."""
    flat_deg, values = bearing_deg.ravel() % 360, np.zeros((4, bearing_deg.size))
    if with_cmet:
        values[C0 : C0 + 2] = station.c0.unlimited_db(flat_deg)
    if with_sigma and station.sigma is not None:
        values[VARIANCE:] = station.sigma.sigma_db(flat_deg) ** 2
    return values.T.reshape(*bearing_deg.shape, 4)


def _fit_station(
    station: Station, with_cmet: bool, with_sigma: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each arc opens, its width, and its coefficients as (arc, curve, term)."""
    steps_deg = np.asarray(station.c0.steps_deg if with_cmet else [], dtype=float)
    steps_deg = steps_deg if len(steps_deg) else np.zeros(1)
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
        values = _curves(station, bearing_deg, with_cmet, with_sigma)
        if not np.ptp(values, axis=(0, 1)).any():
            constant = np.pad(values[:1, 0, :, np.newaxis], ((0, 0), (0, 0), (0, ARC_TERMS - 1)))
            return np.zeros(1), np.full(1, 360.0), constant
        coefficients, error_db = _least_squares(np.sin(np.radians(from_middle_deg)), values)
        rough = error_db > TOLERANCE_DB
        if not rough.any() or halvings == _MOST_HALVINGS:
            break
        opens_deg = np.sort(np.concatenate([opens_deg, (opens_deg + widths_deg / 2)[rough]]))
    tie_deg = -_TIE_DEG if station.c0.step_opens_sector else _TIE_DEG
    return opens_deg + tie_deg, widths_deg, coefficients


def _least_squares(sines: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and each arc's largest error in C0 or in sigma."""
    widest = sines[:, :1, np.newaxis]
    powers = (sines[:, :, np.newaxis] / widest) ** np.arange(ARC_TERMS)
    transposed = powers.transpose(0, 2, 1)
    first = values[:, :1]  # taken out, so that a constant arc has exact zeros above it
    scaled = np.linalg.solve(transposed @ powers, transposed @ (values - first))
    scaled[:, :1] += first
    error_db = np.abs(powers @ scaled - values)
    least_sigma_db = np.sqrt(values[..., VARIANCE:].min(axis=1, keepdims=True))
    error_db[..., VARIANCE:] /= 2 * least_sigma_db + TOLERANCE_DB
    coefficients = scaled.transpose(0, 2, 1) / widest ** np.arange(ARC_TERMS)
    return coefficients, error_db.max(axis=(1, 2))
