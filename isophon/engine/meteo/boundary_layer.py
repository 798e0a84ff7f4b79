"""Profiles and fluctuations in the boundary layer, on arrays.

Equations and tables are those of Albrecht and Peters, Der Einfluss turbulenter Temperatur- und
Windfluktuationen auf die Standardabweichung des akustischen Beurteilungspegels (LUA Brandenburg,
Fachbeiträge 106).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

Values = float | np.ndarray

KARMAN = 0.4
GRAVITY_M_S2 = 9.81
CORIOLIS_PER_S = 1e-4
UNSTABLE_MIXING_HEIGHT_M = 1100.0
KNOT_M_S = 1852 / 3600

CATEGORIES = ("stable", "neutral", "unstable")
STABLE, NEUTRAL, UNSTABLE = range(3)
UNKNOWN = -1
UNDETERMINED_CLASS = 7

# Tables 6 and 8 have no |L| between 406 m and 2949 m.
NEUTRAL_FROM_M = 1000.0

ROUGHNESS_M = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.5, 2.0])
_CLASS_OBUKHOV_M = np.array(
    [
        [7, 9, 13, 17, 24, 40, 65, 90, 118],
        [25, 31, 44, 60, 83, 139, 223, 310, 406],
        [9999] * 9,
        [-25, -32, -45, -60, -81, -130, -196, -260, -326],
        [-10, -13, -19, -25, -34, -55, -83, -110, -137],
        [-4, -5, -7, -10, -14, -22, -34, -45, -56],
    ],
    dtype=float,
)
_CATEGORY_OBUKHOV_M = np.array([32.0, -2949.0, -25.0])
_CATEGORY_ROUGHNESS_M = 0.05
_CATEGORY_SCALES_AS_CLASS = np.array([2, 3, 5])


def class_obukhov_m(klug_manier: np.ndarray, roughness_m: Values) -> np.ndarray:
    """Table 6 for classes 1 to 6, linear between its roughness lengths."""
    by_class = [np.interp(roughness_m, ROUGHNESS_M, row) for row in _CLASS_OBUKHOV_M]
    return np.choose(klug_manier - 1, by_class)


def category_obukhov_m(category: np.ndarray, roughness_m: Values) -> np.ndarray:
    """Table 8, carried to other roughness lengths in proportion to table 6."""
    like = _CATEGORY_SCALES_AS_CLASS[category]
    scale = class_obukhov_m(like, roughness_m) / class_obukhov_m(like, _CATEGORY_ROUGHNESS_M)
    return _CATEGORY_OBUKHOV_M[category] * scale


def category_of(klug_manier: np.ndarray, speed_m_s: Values) -> np.ndarray:
    """The stability category of a Klug/Manier class (table 7). Class 0, for none, gives UNKNOWN."""
    # Files round 6 knots to 3.1 or, at 0.514 m/s a knot, to 3.08 m/s.
    in_fog = np.where(speed_m_s < 6 * KNOT_M_S - 0.01, STABLE, NEUTRAL)
    by_class = np.array([UNKNOWN, STABLE, STABLE, NEUTRAL, UNSTABLE, UNSTABLE, UNSTABLE, UNKNOWN])
    return np.where(klug_manier == UNDETERMINED_CLASS, in_fog, by_class[klug_manier])


def hour_obukhov_m(klug_manier: np.ndarray, speed_m_s: Values, roughness_m: Values) -> np.ndarray:
    """For classes 1 to 7. Table 6 has no length for class 7, which takes that of its category."""
    return np.where(
        klug_manier == UNDETERMINED_CLASS,
        category_obukhov_m(category_of(klug_manier, speed_m_s), roughness_m),
        class_obukhov_m(np.minimum(klug_manier, 6), roughness_m),
    )


def potential_temperature_k(temperature_k: np.ndarray, pressure_hpa: np.ndarray) -> np.ndarray:
    """The temperature that the air would have at 1000 hPa (eq. 24)."""
    return temperature_k * (1000 / pressure_hpa) ** 0.285


def _stable_profile(zeta: Values, zeta_0: Values) -> np.ndarray:
    """The shape of the profile in stable air, at a height over the Obukhov length (eq. 26)."""
    offset = -np.log(zeta_0) - 5 * zeta_0
    return offset + np.select(
        [zeta < 0.5, zeta <= 10],
        [np.log(zeta) + 5 * zeta, 8 * np.log(zeta) + 4.25 / zeta - 0.5 / zeta**2 + 0.852],
        0.7585 * zeta + 12.108,
    )


def _unstable_profile(zeta: Values, zeta_0: Values) -> np.ndarray:
    """The bracket of eq. 33 with eq. 27, from the magnitudes of both negative arguments."""
    x, x_0 = (1 + 15 * zeta) ** 0.25, (1 + 15 * zeta_0) ** 0.25
    psi = np.log(((1 + x) / (1 + x_0)) ** 2 * (1 + x**2) / (1 + x_0**2))
    return np.log(zeta / zeta_0) - psi + 2 * (np.arctan(x) - np.arctan(x_0))


@dataclass(frozen=True, eq=False)
class Air:
    """The air over a site, from the wind at one height. All fields broadcast."""

    speed_m_s: Values
    obukhov_m: Values
    roughness_m: Values
    anemometer_height_m: Values
    temperature_k: Values = 283.15

    def _zetas(self, height_m: Values) -> tuple[Values, Values]:
        length_m = np.abs(self.obukhov_m)
        return (height_m + self.roughness_m) / length_m, self.roughness_m / length_m

    def _profile(self, height_m: Values) -> np.ndarray:
        zetas = self._zetas(height_m)
        return np.where(self.obukhov_m > 0, _stable_profile(*zetas), _unstable_profile(*zetas))

    @property
    def _neutral(self) -> np.ndarray:
        return np.abs(self.obukhov_m) >= NEUTRAL_FROM_M

    @cached_property
    def friction_velocity_m_s(self) -> np.ndarray:
        """v*, from the wind speed at the anemometer (eq. 33, solved for it)."""
        return KARMAN * self.speed_m_s / self._profile(self.anemometer_height_m)

    @property
    def temperature_scale_k(self) -> np.ndarray:
        """T*, eq. 25; 0 in neutral air."""
        buoyancy = KARMAN * GRAVITY_M_S2 * self.obukhov_m / self.temperature_k
        return np.where(self._neutral, 0.0, self.friction_velocity_m_s**2 / buoyancy)

    @cached_property
    def mixing_height_m(self) -> np.ndarray:
        """The height of the mixing layer (eq. 32)."""
        scale_m = self.friction_velocity_m_s / CORIOLIS_PER_S
        stable_m = np.sqrt(scale_m * np.minimum(np.abs(self.obukhov_m), scale_m))
        return np.select(
            [self._neutral, self.obukhov_m > 0],
            [0.3 * scale_m, 0.3 * stable_m],
            UNSTABLE_MIXING_HEIGHT_M,
        )

    def speed_at(self, height_m: Values) -> np.ndarray:
        """The mean wind speed at a height (eq. 33)."""
        return self.friction_velocity_m_s / KARMAN * self._profile(height_m)

    def warming_at(self, height_m: Values) -> np.ndarray:
        """The potential temperature above the ground's, in K: eq. 34 and 28, with p_s = 5."""
        zeta, zeta_0 = self._zetas(height_m)
        unstable = 2 * np.log((1 + np.sqrt(1 + 15 * zeta)) / (1 + np.sqrt(1 + 15 * zeta_0)))
        psi = np.where(self.obukhov_m > 0, -5 * (zeta - zeta_0), unstable)
        return self.temperature_scale_k / KARMAN * (np.log(zeta / zeta_0) - psi)

    def veer_deg_at(self, height_m: Values) -> np.ndarray:
        """The clockwise turn of the wind from the anemometer's height: eq. 35 and table 1."""
        mixing_m = self.mixing_height_m
        whole_deg = np.clip(45 + 4.5 * mixing_m / self.obukhov_m, 0, 45)
        below = np.exp(-1.75 * self.anemometer_height_m / mixing_m)
        return 1.23 * whole_deg * (below - np.exp(-1.75 * height_m / mixing_m))

    def temperature_sigma_k(self, height_m: Values) -> np.ndarray:
        """The standard deviation of the temperature at a height (eq. 22)."""
        return np.abs(self.temperature_scale_k) * self._profile(height_m)

    def speed_sigma_m_s(self, duration_h: Values) -> np.ndarray:
        """The standard deviation of the wind speed over a duration (eq. 29)."""
        return 2.5 * self._gust_scale_m_s(duration_h)

    def direction_sigma_deg(self, height_m: Values, duration_h: Values) -> np.ndarray:
        """The standard deviation of the wind direction over a duration (eq. 30 and 31)."""
        return np.degrees(2.0 * self._gust_scale_m_s(duration_h) / self.speed_at(height_m))

    def _gust_scale_m_s(self, duration_h: Values) -> np.ndarray:
        convection = np.maximum(-self.mixing_height_m / self.obukhov_m, 0)
        return duration_h**0.2 * self.friction_velocity_m_s * np.cbrt(1 + 0.064 * convection)
