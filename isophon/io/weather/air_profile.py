"""A table of temperature and wind by height."""

import numpy as np

from isophon.engine.meteo import refraction
from isophon.engine.meteo.refraction import MIN_HEIGHTS, RefractionFit
from isophon.engine.settings.base import LayerSection
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.tables.columns import METRES, METRES_PER_SECOND, Column
from isophon.io.tables.table import read_table
from isophon.kernels.physics.constants import ZERO_CELSIUS_K
from isophon.remarks import Remark

_TEMPERATURE_UNITS = ("", "C", "K", "Celsius", "Kelvin", "Grad C", "degC", "in C", "in K")
_COLUMNS = [
    Column("height", ("Höhe", "h", "z", "Höhe über Grund"), METRES, low=0, high=3000),
    Column(
        "temperature",
        tuple(
            word + unit
            for word in ("temperature", "Temperatur", "Lufttemperatur", "temp", "T")
            for unit in _TEMPERATURE_UNITS
        ),
        {"°c": 1.0, "k": 1.0},
        low=-60,
        high=335,
    ),
    Column(
        "wind",
        ("wind speed", "speed", "u", "Windgeschwindigkeit", "Mitwind", "Mitwindkomponente"),
        METRES_PER_SECOND,
        low=-75,
        high=75,
    ),
]


def read_profile(
    section: LayerSection, key: str, context: ReadContext
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ascending heights, with the temperature in K and the wind along the path."""
    table = read_table(section, _COLUMNS, context, key)
    table.require("height", "temperature", "wind")
    height_m, temperature, wind_m_s = (table.numbers(c.name, required=True) for c in _COLUMNS)
    in_kelvin = (temperature > 200).sum() > len(table) / 2
    temperature_k = temperature if in_kelvin else temperature + ZERO_CELSIUS_K
    table.reject(
        (temperature_k < 210) | (temperature_k > 335),
        Remark("wind_rows.no_temperature"),
        "temperature",
    )
    repeated = np.ones(len(table), dtype=bool)
    repeated[np.unique(height_m, return_index=True, equal_nan=False)[1]] = False
    table.reject(repeated, Remark("wind_rows.height_twice"), "height")
    rows = np.flatnonzero(table.finish())
    if len(rows) < MIN_HEIGHTS:
        raise InputError(f"{table.name} has {len(rows)} heights; give at least {MIN_HEIGHTS}")
    table.record(heights=len(rows), temperature_unit="K" if in_kelvin else "°C")
    rows = rows[np.argsort(height_m[rows])]
    return height_m[rows], temperature_k[rows], wind_m_s[rows]


def fit_profile_file(section: LayerSection, key: str, context: ReadContext) -> RefractionFit:
    profile = read_profile(section, key, context)
    try:
        fit = refraction.fit_profile(*profile)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    context.assume(
        Remark(
            "weather.fitted",
            key=key,
            gradient=fit.gradient_per_s,
            decay=fit.decay_per_m,
            residual=fit.residual_per_s,
        )
    )
    if refraction.is_poor(fit):
        context.warn(Remark("common.about", key=key, remark=refraction.POOR_FIT_WARNING))
    return fit
