"""Geometric divergence and air absorption.

A function that ends in `_f32` is a float32 twin, for loops that vectorise.
"""

import numpy as np

from isophon.kernels.physics.constants import ZERO_CELSIUS_K
from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.vector_math import F32, OCTAVES_PER_DB, Values, exp2, f32

MIN_DISTANCE_M = 1.0
SAME_PLACE_M = 1e-6
"""Closer than this is rounding noise: to the source, or to a limit on the distance."""
STANDARD_PRESSURE_KPA = 101.325

ABSORPTION_TABLE_DB_PER_KM = {
    (10, 70): (0.1, 0.4, 1.0, 1.9, 3.7, 9.7, 32.8, 117.0),
    (20, 70): (0.1, 0.3, 1.1, 2.8, 5.0, 9.0, 22.9, 76.6),
    (30, 70): (0.1, 0.3, 1.0, 3.1, 7.4, 12.7, 23.1, 59.3),
    (15, 20): (0.3, 0.6, 1.2, 2.7, 8.2, 28.2, 88.8, 202.0),
    (15, 50): (0.1, 0.5, 1.2, 2.2, 4.2, 10.8, 36.2, 129.0),
    (15, 80): (0.1, 0.3, 1.1, 2.4, 4.1, 8.3, 23.7, 82.8),
}
"""ISO 9613-2, table 2, by temperature in °C and relative humidity in %."""

MID_BAND_HZ = 1000 * 10 ** (0.3 * np.arange(-4, 4))
"""Exact mid-band frequencies. The nominal ones are 0.2 dB off in the ISO test cases."""

_SPHERE_DB = 11.0
_FAINTEST_OCTAVES = -72.0
"""In float32, air absorption stops at 217 dB, short of the denormal numbers, which are slow."""


@formula
def slant_distance_m(dp_m: Values, climb_m: Values) -> Values:
    """d, from the distance in plan and the receiver's elevation over the source's."""
    return np.maximum(np.sqrt(dp_m * dp_m + climb_m * climb_m), MIN_DISTANCE_M)


@inline
def slant_distance_f32(dp_m: F32, climb_m: F32) -> F32:
    d_m = np.sqrt(dp_m * dp_m + climb_m * climb_m)
    return f32(MIN_DISTANCE_M) if d_m < f32(MIN_DISTANCE_M) else d_m  # keeps NaN


@formula
def divergence_db(d_m: float) -> float:
    """Adiv = 20 lg d + 11 (ISO 9613-2, eq. 7)."""
    return 20.0 * np.log10(d_m) + _SPHERE_DB


@inline
def divergence_share_f32(d_m: F32) -> F32:
    return f32(10 ** (-0.1 * _SPHERE_DB)) / (d_m * d_m)


@inline
def air_share_f32(db_per_m: F32, d_m: F32) -> F32:
    """10^(-0.1 Aatm), with Aatm = alpha d (ISO 9613-2, eq. 8)."""
    return exp2(max(f32(-OCTAVES_PER_DB) * db_per_m * d_m, f32(_FAINTEST_OCTAVES)))


def absorption_db_per_km(
    frequency_hz: np.ndarray,
    temperature_c: np.ndarray | float,
    humidity_pct: np.ndarray | float,
    pressure_kpa: np.ndarray | float = STANDARD_PRESSURE_KPA,
) -> np.ndarray:
    """Absorption of a pure tone (ISO 9613-1)."""
    kelvin = temperature_c + ZERO_CELSIUS_K
    warmth = kelvin / 293.15
    pressure = pressure_kpa / STANDARD_PRESSURE_KPA
    vapour_pct = humidity_pct * 10 ** (4.6151 - 6.8346 * (273.16 / kelvin) ** 1.261) / pressure
    oxygen_hz = pressure * (24 + 40400 * vapour_pct * (0.02 + vapour_pct) / (0.391 + vapour_pct))
    nitrogen_hz = (
        pressure
        / np.sqrt(warmth)
        * (9 + 280 * vapour_pct * np.exp(-4.170 * (warmth ** (-1 / 3) - 1)))
    )
    squared = frequency_hz**2
    oxygen = 0.01275 * np.exp(-2239.1 / kelvin) / (oxygen_hz + squared / oxygen_hz)
    nitrogen = 0.1068 * np.exp(-3352 / kelvin) / (nitrogen_hz + squared / nitrogen_hz)
    classical = 1.84e-11 * np.sqrt(warmth) / pressure
    return 8686 * squared * (classical + warmth**-2.5 * (oxygen + nitrogen))
