"""Coordinate systems: their names and units, which can carry a grid, and reprojection.

Coordinates are always (east, north) or (longitude, latitude), whatever order the EPSG gives.
"""

import logging
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from isophon.engine.model.grid import Bounds
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.remarks import Remark

LON_LAT = "EPSG:4326"

_log = logging.getLogger("isophon")


@lru_cache(maxsize=64)
def pyproj_crs(text: str) -> CRS:
    return CRS.from_user_input(text)


def parse_crs(value: Any, place: str) -> str | None:
    """One spelling of a CRS: its authority code if it has one, else WKT. None for "local"."""
    text = value.to_wkt() if hasattr(value, "to_wkt") else str(value).strip()
    if text.lower() == "local":
        return None
    try:
        return _canonical(f"EPSG:{text}" if text.isdigit() else text)
    except ProjError:
        raise InputError(
            f"{place}: {text[:80]!r} is no known coordinate system; give an EPSG code such as "
            '"EPSG:25832", or "local" for plain metres'
        ) from None


@lru_cache(maxsize=64)
def _canonical(text: str) -> str:
    crs = pyproj_crs(text)
    if not (crs.is_projected or crs.is_geographic or crs.is_engineering):
        raise ProjError("not a horizontal coordinate system")
    code = crs.to_authority(min_confidence=90)
    return ":".join(code) if code else crs.to_wkt()


def crs_name(crs: str | None) -> str:
    """Short enough for a message."""
    if crs is None:
        return Remark("crs.local")
    return crs if len(crs) < 30 else pyproj_crs(crs).name


def in_degrees(crs: str | None) -> bool:
    return crs is not None and pyproj_crs(crs).is_geographic


def is_placeless(crs: str | None) -> bool:
    """Plain metres, also as GDAL spells them ("Undefined Cartesian SRS", LOCAL_CS)."""
    return crs is None or pyproj_crs(crs).is_engineering


def unit_m(crs: str | None) -> float:
    """Metres per horizontal unit; 1 for a CRS in degrees."""
    if crs is None or in_degrees(crs):
        return 1.0
    return pyproj_crs(crs).axis_info[0].unit_conversion_factor


def elevation_unit_m(crs: str | None, place: str, context: ReadContext, key: str = "") -> float:
    """Metres per unit of a layer's elevations. `key` is the setting that can state it."""
    axes = pyproj_crs(crs).axis_info if crs else []
    if len(axes) > 2:
        return axes[2].unit_conversion_factor
    if unit_m(crs) != 1:
        remedy = Remark("crs.set_unit", key=key) if key else Remark("crs.convert_feet")
        context.warn(Remark("crs.feet", place=place, remedy=remedy))
    return 1.0


def grid_crs(value: str | int) -> str | None:
    """The `crs` of [grid], if it is in metres. Its scale is for `coordinates.check_scale`."""
    crs = parse_crs(value, "grid.crs")
    if crs is None or is_placeless(crs):
        return None
    parsed = pyproj_crs(crs)
    if parsed.is_geographic or unit_m(crs) != 1:
        raise InputError(
            f"grid.crs: {crs_name(crs)} is in {'degrees' if parsed.is_geographic else 'feet'}, "
            f"and a grid needs metres; use a projected CRS such as {_zone_of_area(parsed)}. "
            "Input files may stay as they are, with `crs` in their section if they state none"
        )
    if {axis.direction for axis in parsed.axis_info[:2]} & {"west"}:
        raise InputError(
            f"grid.crs: the axes of {crs_name(crs)} point west and south, which would mirror the "
            f"map; use {_zone_of_area(parsed)}"
        )
    return parse_crs(parsed.to_2d(), "grid.crs") if len(parsed.axis_info) > 2 else crs


def _zone_of_area(crs: CRS) -> str:
    area = crs.area_of_use
    if area is None or not 0 < area.east - area.west < 12:
        return "the site's UTM zone (EPSG:25832 for most of Germany)"
    return utm_zone((area.west + area.east) / 2, (area.south + area.north) / 2)


def utm_zone(lon_deg: float, lat_deg: float) -> str:
    zone = int((lon_deg + 180) // 6) % 60 + 1
    in_europe = 28 <= zone <= 37 and lat_deg > 35
    code = (25800 if in_europe else 32600 if lat_deg >= 0 else 32700) + zone
    return Remark("crs.utm_zone", code=code, zone=zone)


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(
        pyproj_crs(source).to_2d(), pyproj_crs(target).to_2d(), always_xy=True
    )


def transform(
    x: np.ndarray, y: np.ndarray, source: str | None, target: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Reproject without checks: inf where it cannot be done. Plain metres stay as they are."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    if source is None or target is None or source == target:
        return x, y
    # pyproj takes an array of one element for a scalar.
    east, north = transformer(source, target).transform(np.append(x, 0.0), np.append(y, 0.0))
    return east[:-1].reshape(x.shape), north[:-1].reshape(y.shape)


def transform_bounds(bounds: Bounds, source: str | None, target: str | None) -> Bounds:
    """A box round the reprojected box; endless if part of it cannot be reprojected."""
    if source is None or target is None or source == target:
        return bounds
    west, south, east, north = bounds
    if np.isfinite(bounds).all():
        x, y = np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21))
        x, y = transform(x, y, source, target)
        if np.isfinite(x).all() and np.isfinite(y).all():
            # Edges bulge between the samples.
            slack = 1e-3 * max(np.ptp(x), np.ptp(y))
            return (
                float(x.min() - slack),
                float(y.min() - slack),
                float(x.max() + slack),
                float(y.max() + slack),
            )
    return (-np.inf, -np.inf, np.inf, np.inf)


def note_reprojection(crs: str | None, place: str, context: ReadContext) -> None:
    """Refuse a layer that cannot be brought into the grid's CRS, and log one that will be."""
    if crs == context.crs:
        return
    if crs is None:
        raise InputError(
            f'{place}: crs = "local" has no place on earth, but the grid is in '
            f"{crs_name(context.crs)}; give the layer's real CRS, or make the grid local too"
        )
    if context.crs is None:
        if in_degrees(crs) or unit_m(crs) != 1 or crs == "EPSG:3857":
            raise InputError(
                f'{place} is in {crs_name(crs)}, which cannot be placed on a "local" grid; '
                "set grid.crs to a projected CRS, such as the site's UTM zone"
            )
        context.assume(Remark("crs.local_grid", place=place, crs=crs_name(crs)))
        return
    try:
        transformer(crs, context.crs)
    except ProjError:
        raise InputError(
            f"{place}: there is no way from {crs_name(crs)} to {crs_name(context.crs)}; "
            "reproject the file in a GIS"
        ) from None
    message = Remark(
        "crs.reprojected", place=place, source=crs_name(crs), target=crs_name(context.crs)
    )
    _log.info(message)
    context.assume(message)
