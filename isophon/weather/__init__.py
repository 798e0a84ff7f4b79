"""Wind roses, C0, refraction and turbulence, for scalars or arrays.

Lengths are in metres, angles in degrees and temperatures in °C. Arguments broadcast against each
other; scalars give a float. Cmet itself is in `isophon.formulas`.
"""

from isophon.engine.meteo.refraction import RefractionFit
from isophon.engine.meteo.rose import Rose
from isophon.engine.meteo.wind_series import WindSeries
from isophon.weather._refraction import Refraction, fit_refraction, refraction_profile
from isophon.weather._turbulence import (
    BoundaryLayer,
    boundary_layer,
    daily_stability,
    hour_sigma_db,
    impedance_db,
    level_derivatives,
    obukhov_length_m,
    potential_temperature_c,
    rating_sigma_db,
    virtual_temperature_c,
)
from isophon.weather._wind import DayNight, c0_db, read_wind, wind_rose

__all__ = [
    "BoundaryLayer",
    "DayNight",
    "Refraction",
    "RefractionFit",
    "Rose",
    "WindSeries",
    "boundary_layer",
    "c0_db",
    "daily_stability",
    "fit_refraction",
    "hour_sigma_db",
    "impedance_db",
    "level_derivatives",
    "obukhov_length_m",
    "potential_temperature_c",
    "rating_sigma_db",
    "read_wind",
    "refraction_profile",
    "virtual_temperature_c",
    "wind_rose",
]
