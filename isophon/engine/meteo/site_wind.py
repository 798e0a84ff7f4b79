"""What one wind file says about a site, and the turbulence that follows from it."""

from dataclasses import dataclass, replace

import numpy as np

from isophon.engine.meteo import wind_series
from isophon.engine.meteo.rose import Rose
from isophon.engine.meteo.turbulence import Turbulence
from isophon.engine.meteo.wind_series import WindSeries
from isophon.engine.settings.weather import TurbulenceSettings, WindKeys
from isophon.errors import InputError
from isophon.kernels.physics.constants import ZERO_CELSIUS_K


@dataclass(frozen=True)
class SiteWind:
    rose: Rose
    """The rose from which C0 is computed. It holds at `rose_height`, if that is given."""
    measured_rose: Rose
    series: WindSeries | None = None


def site_wind_of(series: WindSeries, keys: WindKeys) -> SiteWind:
    def rose_of(records: WindSeries) -> Rose:
        return wind_series.rose_of(records, keys.sectors, keys.time_zone, keys.day_hours)

    measured = rose_of(series)
    if keys.rose_height is None:
        return SiteWind(measured, measured, series)
    series = wind_series.with_classes(series)
    turned = wind_series.turned_to(series, keys.rose_height, keys.roughness, keys.anemometer_height)
    return SiteWind(rose_of(turned), measured, series)


def turbulence_of(section: TurbulenceSettings, keys: WindKeys, wind: SiteWind | None) -> Turbulence:
    """What the section leaves open comes from the wind. With no direction at all it is north."""
    series = wind.series if wind else None
    speed_m_s, speed_height_m = section.wind_speed, wind_series.STANDARD_ANEMOMETER_HEIGHT_M
    if speed_m_s is None:
        assert series is not None
        speed_m_s = float(series.speed_m_s.mean())
        speed_height_m = keys.anemometer_height or speed_height_m
        if speed_m_s == 0:
            raise InputError(f"{series.name}: every wind speed is 0; give a mean wind speed")
    if section.wind_direction is None and wind:
        directions_deg = wind.measured_rose.main_direction_deg
    else:
        directions_deg = np.full(2, section.wind_direction or 0.0)
    turbulence = Turbulence(
        speed_m_s=speed_m_s,
        convention=section.convention,
        day_hours=keys.day_hours,
        main_direction_deg=(float(directions_deg[0]), float(directions_deg[1])),
        height_m=section.height,
        anemometer_height_m=speed_height_m,
        roughness_m=section.roughness or keys.roughness,
        temperature_k=section.temperature + ZERO_CELSIUS_K,
    )
    if series is None or not uses_own_stability(section, series):
        return turbulence
    shares = wind_series.stability_shares(series, keys.time_zone)
    return replace(turbulence, course=turbulence.course_of(shares))


def uses_own_stability(section: TurbulenceSettings, series: WindSeries) -> bool:
    if section.stability is None:
        return bool(series.klug_manier.any())
    return section.stability == "series"
