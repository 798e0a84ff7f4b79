"""Wind files, roses and C0."""

import math
import os
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from isophon._arguments import Numbers, checked, plain
from isophon.engine.meteo import c0 as conventions
from isophon.engine.meteo.rose import Rose
from isophon.engine.meteo.wind_series import WindSeries
from isophon.engine.settings.weather import ROSE_CONVENTIONS, WindKeys, are_paths, section_of
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.weather import wind as reader

_ARGUMENT_OF_KEY = {
    "rose_height": "height_m",
    "roughness": "roughness_m",
    "anemometer_height": "anemometer_height_m",
}


class DayNight(NamedTuple):
    day: Numbers
    night: Numbers


def wind_keys(**values: Any) -> WindKeys:
    return section_of(WindKeys, values, lambda key: _ARGUMENT_OF_KEY.get(key, key))


def _source(wind: Any) -> Any:
    if are_paths(wind):
        return [os.fspath(path) for path in wind]
    return os.fspath(wind) if isinstance(wind, os.PathLike) else wind


def read_wind(
    wind: Any,
    *,
    layer: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    bad_rows: Literal["error", "skip"] = "error",
    stamp_zone: str | None = None,
    stamp: Literal["start", "end"] | None = None,
) -> WindSeries | Rose:
    """The time series or the rose in a file or a DataFrame, recognised by its content.

    A list of one station's files gives one series. The keywords are those of a scenario's
    [meteorology].
    """
    keys = wind_keys(
        layer=layer,
        columns=columns,
        where=where,
        bad_rows=bad_rows,
        stamp_zone=stamp_zone,
        stamp=stamp,
    )
    return reader.read_wind(_source(wind), keys, "wind", ReadContext())


def wind_rose(
    wind: Any,
    *,
    sectors: int = 12,
    time_zone: str = "Europe/Berlin",
    day_hours: tuple[int, int] = (6, 22),
    height_m: float | None = None,
    roughness_m: float = 0.05,
    anemometer_height_m: float | None = None,
) -> Rose:
    """The day and night roses of a `WindSeries`, or of anything that `read_wind` takes.

    With `height_m`, each hour of a series with stability classes is first turned to that height.
    """
    keys = wind_keys(
        sectors=sectors,
        time_zone=time_zone,
        day_hours=day_hours,
        rose_height=height_m,
        roughness=roughness_m,
        anemometer_height=anemometer_height_m,
    )
    return reader.read_site_wind(_source(wind), keys, "wind", ReadContext()).rose


def c0_db(
    bearing_deg: ArrayLike,
    wind: Any = None,
    *,
    method: Literal["smooth", "three_sector", "berlin", "default"] | None = None,
) -> DayNight:
    """The site factor, at most 5 dB, by the true bearing from the receiver to the source.

    `wind` is a `Rose`, or anything that `wind_rose` takes. As in a scenario, the method defaults
    to "smooth" with a wind and to "default" without.
    """
    method = method or ("default" if wind is None else "smooth")
    curve: conventions.C0Curve
    if method in ROSE_CONVENTIONS:
        if wind is None:
            raise InputError(f'method "{method}" needs a rose or a time series as wind')
        curve = conventions.c0_of_rose(wind if isinstance(wind, Rose) else wind_rose(wind), method)
    elif method not in conventions.FIXED_CURVES:
        raise InputError(
            f'method is {method!r}; give "smooth", "three_sector", "berlin" or "default"'
        )
    elif wind is not None:
        raise InputError(f'method "{method}" has values of its own; leave out wind')
    else:
        curve = conventions.FIXED_CURVES[method]
    by_period = conventions.c0_db(curve, checked("bearing_deg", bearing_deg, -math.inf))
    return DayNight(*map(plain, by_period))
