"""The scatter of a level from fluctuations of the air's impedance, on arrays.

Equations and tables are those of the report cited in `boundary_layer`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from isophon.engine.meteo.boundary_layer import (
    NEUTRAL,
    STABLE,
    UNSTABLE,
    Air,
    Values,
    category_obukhov_m,
)
from isophon.kernels.support.decibels import DB_PER_LOG

SOUND_SPEED_PER_ROOT_K = 20.06
GAS_CONSTANT_J_KG_K = 287.04
REFERENCE_IMPEDANCE = 408.0
NEAR_TIE = 0.05

# Table 9, by the hour of MEZ in which each observation's hour begins.
REPORT_COURSE = (STABLE,) * 5 + (NEUTRAL,) * 5 + (UNSTABLE,) * 7 + (NEUTRAL,) * 2 + (STABLE,) * 5


def _sound_speed_m_s(temperature_k: Values, speed_m_s: Values, angle_deg: Values) -> np.ndarray:
    """The speed of sound, with the wind's component along the path (eq. 10)."""
    along_m_s = speed_m_s * np.cos(np.radians(angle_deg))
    return SOUND_SPEED_PER_ROOT_K * np.sqrt(temperature_k) + along_m_s


def virtual_temperature_k(
    temperature_k: np.ndarray, vapour_g_kg: np.ndarray, droplets_g_kg: np.ndarray
) -> np.ndarray:
    """The temperature at which dry air is as dense as this moist air (eq. 8)."""
    return temperature_k * (1 + (0.6 * vapour_g_kg - droplets_g_kg) / 1000)


def impedance_db(
    temperature_k: Values, speed_m_s: Values, angle_deg: Values, pressure_hpa: Values | None
) -> np.ndarray:
    """What the air's impedance adds to the level (eq. 13, or without a pressure eq. 14)."""
    air_db = 10 * np.log10(_sound_speed_m_s(temperature_k, speed_m_s, angle_deg) / temperature_k)
    if pressure_hpa is None:
        return air_db - 0.6
    return air_db + 10 * np.log10(100 * pressure_hpa / (REFERENCE_IMPEDANCE * GAS_CONSTANT_J_KG_K))


def level_derivatives(
    temperature_k: Values, speed_m_s: Values, angle_deg: Values
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The level's change in dB per K, per m/s of wind and per radian (eq. 18 to 20)."""
    angle = np.radians(angle_deg)
    sound_m_s = _sound_speed_m_s(temperature_k, speed_m_s, angle_deg)
    scale = DB_PER_LOG / sound_m_s
    per_kelvin = -scale * (sound_m_s + speed_m_s * np.cos(angle)) / (2 * temperature_k)
    return per_kelvin, scale * np.cos(angle), -scale * speed_m_s * np.sin(angle)


def level_sigma_db(
    air: Air, angle_deg: Values, height_m: Values, duration_h: Values, convention: str
) -> np.ndarray:
    """Eq. 17 without its distance term, for one spell of unchanged stability."""
    per_kelvin, per_m_s, per_radian = level_derivatives(
        air.temperature_k, air.speed_at(height_m), angle_deg
    )
    direction_sigma = air.direction_sigma_deg(height_m, duration_h)
    # The report's figures come out only if degrees meet the derivative per radian.
    if convention == "consistent":
        direction_sigma = np.radians(direction_sigma)
    return np.sqrt(
        (air.temperature_sigma_k(height_m) * per_kelvin) ** 2
        + (air.speed_sigma_m_s(duration_h) * per_m_s) ** 2
        + (direction_sigma * per_radian) ** 2
    )


@dataclass(frozen=True, eq=False)
class Turbulence:
    """A site's mean wind and its daily course of stability. A `SigmaCurve`."""

    speed_m_s: Values
    convention: str = "published"
    course: tuple[int, ...] = REPORT_COURSE
    """The stability category of each hour of the day, in standard time."""
    day_hours: tuple[int, int] = (6, 22)
    main_direction_deg: tuple[float, float] = (0.0, 0.0)
    height_m: Values = 10.0
    anemometer_height_m: Values = 10.0
    roughness_m: Values = 0.05
    temperature_k: Values = 283.15

    def spell_sigma_db(self, category: int, duration_h: float, angle_deg: Values) -> np.ndarray:
        obukhov_m = category_obukhov_m(np.asarray(category), self.roughness_m)
        air = Air(
            self.speed_m_s,
            obukhov_m,
            self.roughness_m,
            self.anemometer_height_m,
            self.temperature_k,
        )
        return level_sigma_db(air, angle_deg, self.height_m, duration_h, self.convention)

    def spells(self, period: int) -> Iterator[tuple[int, int]]:
        """The period's unbroken runs of one category, as (category, hours)."""
        begin, end = self.day_hours
        hours = range(end, begin + 24) if period else range(begin, end)
        for category, run in groupby(self.course[hour % 24] for hour in hours):
            yield category, len(list(run))

    def period_sigma_db(self, period: int, angle_deg: Values) -> np.ndarray:
        """The standard deviation of a period's level, from those of its spells (eq. 36, 37)."""
        spells = self.spells(period)
        return np.sqrt(sum(self.spell_sigma_db(*spell, angle_deg) ** 2 for spell in spells))

    def sigma_db(self, bearing_deg: np.ndarray) -> np.ndarray:
        return np.array(
            [
                self.period_sigma_db(period, bearing_deg - main_deg)
                for period, main_deg in enumerate(self.main_direction_deg)
            ]
        )

    def course_of(self, shares: np.ndarray) -> tuple[int, ...]:
        """Each hour's most frequent category in `shares` (hour, category).

        A near tie goes to the category with the larger sigma, taken across the wind.
        """
        sigma_db = np.array([self.spell_sigma_db(category, 1, 90.0) for category in range(3)])
        rivals = shares >= shares.max(axis=1, keepdims=True) - NEAR_TIE - 1e-9
        return tuple(np.where(rivals, sigma_db, -1).argmax(axis=1).tolist())
