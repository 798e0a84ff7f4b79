"""Refraction from a site's own profile (Vogelsang, Hirsch and Probst, eq. 1 to 3)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isophon._arguments import checked
from isophon.engine.meteo import refraction
from isophon.errors import InputError, warn
from isophon.kernels.physics.constants import ZERO_CELSIUS_K


class Refraction(NamedTuple):
    sound_speed_m_s: np.ndarray
    gradient_per_s: np.ndarray
    radius_m: np.ndarray
    """Positive where rays bend down, negative where they bend up, infinite where straight."""


def refraction_profile(
    height_m: ArrayLike, temperature_c: ArrayLike, wind_m_s: ArrayLike
) -> Refraction:
    """The speed of sound, its gradient and the rays' radius at each height of a profile.

    `wind_m_s` is the wind's component along the path, positive towards the receiver.
    """
    order, (heights_m, temperature_k, along_m_s) = _ascending(height_m, temperature_c, wind_m_s)
    speed_m_s = refraction.sound_speed_m_s(temperature_k)
    gradient_per_s = refraction.gradient_per_s(heights_m, temperature_k, along_m_s)
    with np.errstate(divide="ignore"):
        radius_m = speed_m_s / gradient_per_s
    as_given = np.argsort(order)
    return Refraction(speed_m_s[as_given], gradient_per_s[as_given], radius_m[as_given])


def fit_refraction(
    height_m: ArrayLike, temperature_c: ArrayLike, wind_m_s: ArrayLike
) -> refraction.RefractionFit:
    """The `gradient` and `decay` of `cmet = "refraction"` that fit a long-term mean profile."""
    fit = refraction.fit_profile(*_ascending(height_m, temperature_c, wind_m_s)[1])
    if refraction.is_poor(fit):
        warn(refraction.POOR_FIT_WARNING)
    return fit


def _ascending(
    height_m: ArrayLike, temperature_c: ArrayLike, wind_m_s: ArrayLike
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The order of the heights, and in that order the heights, temperatures in K and winds."""
    heights_m = checked("height_m", height_m, 0, 3000)
    temperature_k = checked("temperature_c", temperature_c, -60, 60) + ZERO_CELSIUS_K
    profile = [heights_m, temperature_k, checked("wind_m_s", wind_m_s, -75, 75)]
    if heights_m.ndim != 1 or not refraction.MIN_HEIGHTS <= len(heights_m) == len(set(heights_m)):
        raise InputError(f"height_m: give at least {refraction.MIN_HEIGHTS} heights, each once")
    if any(values.shape not in ((), heights_m.shape) for values in profile):
        raise InputError("give one temperature_c and one wind_m_s for each height_m")
    order = np.argsort(heights_m)
    return order, [np.broadcast_to(values, heights_m.shape)[order] for values in profile]
