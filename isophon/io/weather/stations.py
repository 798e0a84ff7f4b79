"""Where the weather stations stand."""

from collections.abc import Sequence

import numpy as np

from isophon.engine.meteo.weather import Station
from isophon.engine.settings.weather import StationSettings
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.spatial.coordinates import implausible, likely_cause
from isophon.io.spatial.crs import LON_LAT, crs_name, note_reprojection, parse_crs, transform
from isophon.remarks import Remark


def station_position(
    station: StationSettings,
    in_file: tuple[float, float] | None,
    is_alone: bool,
    key: str,
    context: ReadContext,
) -> tuple[float, float]:
    """In the grid's CRS: as given, or else the longitude and latitude in the wind file."""
    own_crs = None if station.crs is None else parse_crs(station.crs, f"{key}.crs")
    if station.x is not None:
        position, crs = (station.x, station.y), context.crs if station.crs is None else own_crs
    elif station.lon is not None:
        position, crs = (station.lon, station.lat), LON_LAT
    elif is_alone:
        return 0.0, 0.0
    elif in_file:
        position, crs = in_file, LON_LAT
        context.assume(Remark("weather.station_place", key=key, lon=in_file[0], lat=in_file[1]))
    else:
        raise InputError(f"{key} has no position; give x and y, or lon and lat")
    x, y = np.array(position, dtype=float).reshape(2, 1)
    if implausible(x, y, crs, context.crs)[0]:
        raise InputError(
            f"{key}: the coordinates {x[0]:.10g}, {y[0]:.10g} cannot be right for {crs_name(crs)}: "
            f"{likely_cause(x, y, crs, context.crs)}"
        )
    note_reprojection(crs, key, context)
    x, y = transform(x, y, crs, context.crs)
    return float(x[0]), float(y[0])


def check_distinct(stations: Sequence[Station]) -> None:
    first_at: dict[tuple[float, float], int] = {}
    for index, station in enumerate(stations):
        first = first_at.setdefault((station.x, station.y), index)
        if first != index:
            raise InputError(
                f"meteorology.stations[{index}] stands where meteorology.stations[{first}] does, "
                "so no source would use it; correct its position, or remove it"
            )
