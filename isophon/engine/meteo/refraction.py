"""The refraction of sound from profiles of temperature and wind.

Vogelsang, Hirsch and Probst, Zur meteorologischen Korrektur Cmet in der VDI 4101-Blatt 2.
"""

from typing import NamedTuple

import numpy as np

from isophon.errors import InputError
from isophon.remarks import Remark

MIN_HEIGHTS = 3
POOR_FIT_WARNING = Remark("weather.poor_fit")


class RefractionFit(NamedTuple):
    """|c'(h)| = gradient exp(-decay h)."""

    gradient_per_s: float
    decay_per_m: float
    residual_per_s: float
    """The root mean square of what the fit leaves unexplained."""


def is_poor(fit: RefractionFit) -> bool:
    return fit.residual_per_s > 0.25 * fit.gradient_per_s or fit.decay_per_m == 0


def sound_speed_m_s(temperature_k: np.ndarray) -> np.ndarray:
    """The speed of sound in still air (eq. 2)."""
    return 20.05 * np.sqrt(temperature_k)


def gradient_per_s(
    height_m: np.ndarray, temperature_k: np.ndarray, wind_m_s: np.ndarray
) -> np.ndarray:
    """Eq. 1 at each of the ascending heights, by second-order differences."""
    # Less its first value, a constant profile has a gradient of exactly 0.
    warming, shear = (
        np.gradient(values - values[0], height_m, edge_order=2)
        for values in (temperature_k, wind_m_s)
    )
    return 10 / np.sqrt(temperature_k) * warming + shear


def fit_profile(
    height_m: np.ndarray, temperature_k: np.ndarray, wind_m_s: np.ndarray
) -> RefractionFit:
    """Least squares on |c'|, averaged over each layer between two of the ascending heights.

    Layer means need no derivative, so an exponential profile is recovered however coarse it is.
    The fit is not on logarithms, which the zero that c' often passes through would dominate.
    """
    from scipy.optimize import minimize_scalar

    depth_m = np.diff(height_m)
    measured = np.abs(np.diff(20 * np.sqrt(temperature_k) + wind_m_s)) / depth_m
    if measured.max() < 1e-9:
        raise InputError(
            "the speed of sound is the same at all heights of the profile, so nothing refracts; "
            'check its values, or set cmet = "none"'
        )

    def fit(decay: float) -> RefractionFit:
        lowest = np.exp(-decay * height_m[:-1])
        shape = lowest * -np.expm1(-decay * depth_m) / (decay * depth_m) if decay else lowest
        gradient = np.sum(depth_m * shape * measured) / np.sum(depth_m * shape**2)
        variance = np.average((measured - gradient * shape) ** 2, weights=depth_m)
        return RefractionFit(float(gradient), float(decay), float(np.sqrt(variance)))

    # Beyond this decay, the curve would be spent below the second height.
    decays = np.append(0, np.geomspace(1e-5, 1, 200) * min(1, 10 / height_m[1]))
    best = int(np.argmin([fit(decay).residual_per_s for decay in decays]))
    if best == len(decays) - 1:
        raise InputError(
            "the profile refracts only in its lowest layer, which fixes no decay; "
            "add heights near the ground, or give gradient and decay"
        )
    if best == 0:
        return fit(0.0)
    refined = minimize_scalar(
        lambda decay: fit(decay).residual_per_s,
        bounds=(decays[best - 1], decays[best + 1]),
        method="bounded",
        options={"xatol": 1e-10},
    )
    return fit(refined.x)
