"""The turbulence report (Albrecht and Peters, LUA Brandenburg 106), with its equation numbers.

`angle_deg` lies between the bearing from the receiver to the source and the direction that the
wind comes from: 0 is downwind. `wind_speed_m_s` holds at `anemometer_height_m`, where there is one.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isophon._arguments import Numbers, checked, plain
from isophon.engine.meteo import boundary_layer as layer
from isophon.engine.meteo import turbulence
from isophon.engine.meteo.boundary_layer import CATEGORIES, Air
from isophon.engine.meteo.site_wind import site_wind_of, turbulence_of
from isophon.engine.meteo.wind_series import WindSeries
from isophon.engine.settings.base import AIR_TEMPERATURES_C
from isophon.engine.settings.weather import TurbulenceSettings, section_of
from isophon.errors import InputError
from isophon.kernels.physics.constants import ZERO_CELSIUS_K
from isophon.kernels.support.decibels import DB_PER_LOG
from isophon.weather._wind import DayNight, read_wind, wind_keys

Convention = Literal["published", "consistent"]


class BoundaryLayer(NamedTuple):
    wind_speed_m_s: Numbers
    """The mean wind speed (eq. 33)."""
    veer_deg: Numbers
    """The wind's clockwise turn from the anemometer's height, eq. 35."""
    warming_k: Numbers
    """The potential temperature less that at the ground, eq. 34."""
    temperature_sigma_k: Numbers
    """The standard deviation of the temperature (eq. 22)."""
    speed_sigma_m_s: Numbers
    """The standard deviation of the wind speed (eq. 29)."""
    direction_sigma_deg: Numbers
    """The standard deviation of the wind direction (eq. 31)."""
    friction_velocity_m_s: Numbers
    temperature_scale_k: Numbers
    """T*, the scale of the temperature's profile (eq. 25)."""
    mixing_height_m: Numbers
    """The height of the mixing layer (eq. 32)."""


def virtual_temperature_c(
    temperature_c: ArrayLike, specific_humidity_g_kg: ArrayLike, droplets_g_kg: ArrayLike = 0.0
) -> Numbers:
    """The temperature at which dry air is as dense as this moist air (eq. 8)."""
    virtual_k = turbulence.virtual_temperature_k(
        _kelvin(temperature_c),
        checked("specific_humidity_g_kg", specific_humidity_g_kg, 0, 50),
        checked("droplets_g_kg", droplets_g_kg, 0, 50),
    )
    return plain(virtual_k - ZERO_CELSIUS_K)


def potential_temperature_c(temperature_c: ArrayLike, pressure_kpa: ArrayLike) -> Numbers:
    """The temperature that the air would have at 100 kPa (eq. 24)."""
    potential_k = layer.potential_temperature_k(_kelvin(temperature_c), _hpa(pressure_kpa))
    return plain(potential_k - ZERO_CELSIUS_K)


def impedance_db(
    angle_deg: ArrayLike,
    wind_speed_m_s: ArrayLike,
    *,
    temperature_c: ArrayLike = 10.0,
    pressure_kpa: ArrayLike | None = None,
    specific_humidity_g_kg: ArrayLike = 0.0,
    droplets_g_kg: ArrayLike = 0.0,
) -> Numbers:
    """The level that the air's impedance adds, Dz: eq. 13, or without a pressure eq. 14."""
    virtual_c = virtual_temperature_c(temperature_c, specific_humidity_g_kg, droplets_g_kg)
    pressure_hpa = None if pressure_kpa is None else _hpa(pressure_kpa)
    wind = _speed(wind_speed_m_s, 0), _angle(angle_deg)
    return plain(turbulence.impedance_db(virtual_c + ZERO_CELSIUS_K, *wind, pressure_hpa))


def level_derivatives(
    angle_deg: ArrayLike, wind_speed_m_s: ArrayLike, *, temperature_c: ArrayLike = 10.0
) -> tuple[Numbers, Numbers, Numbers]:
    """The level's change in dB per K, per m/s of wind, and per radian (eq. 18 to 20)."""
    per_kelvin, per_m_s, per_radian = turbulence.level_derivatives(
        _kelvin(temperature_c), _speed(wind_speed_m_s, 0), _angle(angle_deg)
    )
    return plain(per_kelvin), plain(per_m_s), plain(per_radian)


def obukhov_length_m(
    stability: ArrayLike, *, roughness_m: ArrayLike = 0.05, wind_speed_m_s: ArrayLike | None = None
) -> Numbers:
    """Of a Klug/Manier class (table 6), or of "stable", "neutral" or "unstable" air (table 8).

    Class 7, undetermined, needs the wind speed: it is stable under 6 knots, else neutral.
    """
    given, roughness = np.asarray(stability), _roughness(roughness_m)
    if given.dtype.kind in "UO" and all(isinstance(name, str) for name in given.flat):
        return plain(layer.category_obukhov_m(_categories(given), roughness))
    classes = checked("stability", stability, 1, layer.UNDETERMINED_CLASS)
    if (classes % 1).any():
        raise InputError("stability: give Klug/Manier classes as whole numbers from 1 to 7")
    if wind_speed_m_s is None and (classes == layer.UNDETERMINED_CLASS).any():
        raise InputError("stability class 7 depends on the wind; give wind_speed_m_s")
    speed_m_s = _speed(0 if wind_speed_m_s is None else wind_speed_m_s, 0)
    return plain(layer.hour_obukhov_m(classes.astype(int), speed_m_s, roughness))


def boundary_layer(
    height_m: ArrayLike,
    wind_speed_m_s: ArrayLike,
    obukhov_m: ArrayLike,
    *,
    duration_h: ArrayLike = 1.0,
    roughness_m: ArrayLike = 0.05,
    anemometer_height_m: ArrayLike = 10.0,
    temperature_c: ArrayLike = 10.0,
) -> BoundaryLayer:
    """The mean wind and temperature at a height, and their scatter over a spell (eq. 22 to 35)."""
    air = _air(wind_speed_m_s, obukhov_m, roughness_m, anemometer_height_m, temperature_c)
    at_m, hours = _height("height_m", height_m), _duration(duration_h)
    values = np.broadcast_arrays(
        air.speed_at(at_m),
        air.veer_deg_at(at_m),
        air.warming_at(at_m),
        air.temperature_sigma_k(at_m),
        air.speed_sigma_m_s(hours),
        air.direction_sigma_deg(at_m, hours),
        air.friction_velocity_m_s,
        air.temperature_scale_k,
        air.mixing_height_m,
    )
    return BoundaryLayer(*(plain(value.copy()) for value in values))


def hour_sigma_db(
    angle_deg: ArrayLike,
    wind_speed_m_s: ArrayLike,
    obukhov_m: ArrayLike,
    *,
    convention: Convention = "published",
    duration_h: ArrayLike = 1.0,
    height_m: ArrayLike = 10.0,
    roughness_m: ArrayLike = 0.05,
    anemometer_height_m: ArrayLike = 10.0,
    temperature_c: ArrayLike = 10.0,
    relative_distance_sigma: ArrayLike = 0.0,
) -> Numbers:
    """The standard deviation of the level over an hour, or a spell, of one stability (eq. 17).

    `relative_distance_sigma` is the uncertainty of the distance, divided by the distance.
    """
    sigma_db = turbulence.level_sigma_db(
        _air(wind_speed_m_s, obukhov_m, roughness_m, anemometer_height_m, temperature_c),
        _angle(angle_deg),
        _height("height_m", height_m),
        _duration(duration_h),
        _convention(convention),
    )
    return _with_distance(sigma_db, relative_distance_sigma)


def rating_sigma_db(
    angle_deg: ArrayLike,
    wind_speed_m_s: ArrayLike,
    *,
    convention: Convention = "published",
    stability: Sequence[str] | None = None,
    day_hours: tuple[int, int] = (6, 22),
    height_m: ArrayLike = 10.0,
    roughness_m: ArrayLike = 0.05,
    anemometer_height_m: ArrayLike = 10.0,
    temperature_c: ArrayLike = 10.0,
    relative_distance_sigma: ArrayLike = 0.0,
) -> DayNight:
    """The standard deviation of the rating level (eq. 36 and 37), a lower bound.

    `stability` is a result of `daily_stability`; the default is the report's table 9.
    """
    if stability is not None and np.shape(stability) != (24,):
        raise InputError("stability: give 24 categories, one for each hour from midnight")
    site = turbulence.Turbulence(
        speed_m_s=_speed(wind_speed_m_s),
        convention=_convention(convention),
        course=turbulence.REPORT_COURSE if stability is None else tuple(_categories(stability)),
        day_hours=wind_keys(day_hours=day_hours).day_hours,
        height_m=_height("height_m", height_m),
        anemometer_height_m=_height("anemometer_height_m", anemometer_height_m),
        roughness_m=_roughness(roughness_m),
        temperature_k=_kelvin(temperature_c),
    )
    by_period = (site.period_sigma_db(period, _angle(angle_deg)) for period in (0, 1))
    return DayNight(*(_with_distance(sigma_db, relative_distance_sigma) for sigma_db in by_period))


def daily_stability(
    wind: Any = None, *, time_zone: str = "Europe/Berlin", convention: Convention = "published"
) -> tuple[str, ...]:
    """The category of each hour from midnight, in standard time: a series' own, or table 9's.

    `wind` is a `WindSeries` with stability classes, or anything that `read_wind` takes.
    """
    course: tuple[int, ...] = turbulence.REPORT_COURSE
    if wind is not None:
        series, keys = read_wind(wind), wind_keys(time_zone=time_zone)
        if not isinstance(series, WindSeries):
            raise InputError("wind is a rose, which has no stability; give an AKTERM series")
        section = section_of(TurbulenceSettings, {"stability": "series", "convention": convention})
        course = turbulence_of(section, keys, site_wind_of(series, keys)).course
    return tuple(CATEGORIES[category] for category in course)


def _air(
    speed_m_s: ArrayLike,
    obukhov_m: ArrayLike,
    roughness_m: ArrayLike,
    anemometer_height_m: ArrayLike,
    temperature_c: ArrayLike,
) -> Air:
    length_m = checked("obukhov_m", obukhov_m, -math.inf)
    if (np.abs(length_m) < 1).any():
        raise InputError("obukhov_m: give at least 1 m, of either sign; neutral air has 9999")
    anemometer_m = _height("anemometer_height_m", anemometer_height_m)
    return Air(
        _speed(speed_m_s), length_m, _roughness(roughness_m), anemometer_m, _kelvin(temperature_c)
    )


def _categories(names: ArrayLike) -> np.ndarray:
    for name in np.asarray(names).flat:
        if name not in CATEGORIES:
            raise InputError(f'stability holds "{name}"; give "stable", "neutral" or "unstable"')
    return np.vectorize(CATEGORIES.index, [int])(names)


def _convention(name: str) -> str:
    if name not in ("published", "consistent"):
        raise InputError(f'convention is {name!r}; give "published" or "consistent"')
    return name


def _with_distance(sigma_db: np.ndarray, relative_sigma: ArrayLike) -> Numbers:
    """Add the scatter from an uncertain distance to a standard deviation (eq. 21)."""
    share = checked("relative_distance_sigma", relative_sigma, 0, 1)
    return plain(np.hypot(sigma_db, 2 * DB_PER_LOG * share))


def _angle(angle_deg: ArrayLike) -> np.ndarray:
    return checked("angle_deg", angle_deg, -math.inf)


def _speed(speed_m_s: ArrayLike, least: float = 0.01) -> np.ndarray:
    return checked("wind_speed_m_s", speed_m_s, least, 75)


def _height(name: str, height_m: ArrayLike) -> np.ndarray:
    return checked(name, height_m, 0.01, 1000)


def _duration(duration_h: ArrayLike) -> np.ndarray:
    return checked("duration_h", duration_h, 0.1, 24)


def _roughness(roughness_m: ArrayLike) -> np.ndarray:
    return checked("roughness_m", roughness_m, layer.ROUGHNESS_M[0], layer.ROUGHNESS_M[-1])


def _kelvin(temperature_c: ArrayLike) -> np.ndarray:
    return checked("temperature_c", temperature_c, *AIR_TEMPERATURES_C) + ZERO_CELSIUS_K


def _hpa(pressure_kpa: ArrayLike) -> np.ndarray:
    return 10 * checked("pressure_kpa", pressure_kpa, 30, 200)
