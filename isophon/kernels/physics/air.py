"""Geometric divergence and air absorption."""

import numpy as np

from isophon.kernels.support.jit import formula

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


@formula
def slant_distance_m(dp_m: float, rise_m: float) -> float:
    return np.maximum(np.sqrt(dp_m * dp_m + rise_m * rise_m), MIN_DISTANCE_M)


@formula
def divergence_db(d_m: float) -> float:
    """Adiv (ISO 9613-2, eq. 7)."""
    return 20.0 * np.log10(d_m) + 11.0


def absorption_db_per_km(
    frequency_hz: np.ndarray,
    temperature_c: np.ndarray | float,
    humidity_pct: np.ndarray | float,
    pressure_kpa: np.ndarray | float = STANDARD_PRESSURE_KPA,
) -> np.ndarray:
    """Absorption of a pure tone (ISO 9613-1)."""
    kelvin = temperature_c + 273.15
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
