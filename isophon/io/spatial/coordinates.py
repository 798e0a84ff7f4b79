"""Coordinates that cannot be right for their CRS, and the likely cause."""

from collections.abc import Callable, Iterator

import numpy as np
from pyproj import Proj

from isophon.engine.model.grid import Bounds
from isophon.engine.settings.base import LayerKeys
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.spatial.crs import (
    LON_LAT,
    crs_name,
    in_degrees,
    is_placeless,
    note_reprojection,
    parse_crs,
    pyproj_crs,
    transform,
    utm_zone,
)
from isophon.io.spatial.datums import adds_datum, note_datum_shift
from isophon.remarks import Remark

MAX_SCALE_ERROR = 0.01
"""A grid's metres may be 1 % off true ones, which is 0.09 dB of divergence."""
FAR_M = 50_000

# A zone is used far beyond its official area: Norway lies in UTM 33 from 4° to 31° east.
_MARGIN_LON_DEG, _MARGIN_LAT_DEG = 15.0, 5.0
_SITE_PLAN_M = 100_000
_NEAR_SITE_M = 20_000
_ABSURD_M = 1e15
_ZONE_PREFIX_M = 1_000_000
_PREFIXED = {31: "EPSG:5649", 32: "EPSG:4647", 33: "EPSG:5650"}
_OFTEN_MISTAKEN = (25832, 25833, 31467, 31468, 31466, 31469, 4647, 5650, 3035, 3857)

Mask = np.ndarray


def _in_area(lon: np.ndarray, lat: np.ndarray, crs: str | None, margin: float = 1.0) -> Mask:
    on_earth = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    area = pyproj_crs(crs).area_of_use if crs else None
    if area is None:
        return on_earth
    width = (area.east - area.west) % 360 or 360
    lon_margin, lat_margin = margin * _MARGIN_LON_DEG, margin * _MARGIN_LAT_DEG
    with np.errstate(invalid="ignore"):
        across = (lon - area.west + lon_margin) % 360 <= width + 2 * lon_margin
    return on_earth & across & (lat >= area.south - lat_margin) & (lat <= area.north + lat_margin)


def _lands(x: np.ndarray, y: np.ndarray, crs: str, grid: str, margin: float = 1.0) -> Mask:
    """Whether the points lie where both their own CRS and the grid's are used."""
    lon, lat = transform(x, y, crs, LON_LAT)
    lands = _in_area(lon, lat, crs, margin) & _in_area(lon, lat, grid, margin)
    if not in_degrees(crs):
        # An inverse projection wraps round the globe, so a huge northing can land anywhere.
        back_x, back_y = transform(lon, lat, LON_LAT, crs)
        with np.errstate(invalid="ignore"):
            lands &= np.hypot(back_x - x, back_y - y) < 1000
    return lands


def _as_degrees(x: np.ndarray, y: np.ndarray, crs: str, grid: str) -> Mask:
    """Whether supposed metres make better sense as degrees, in either order."""
    area = pyproj_crs(grid).area_of_use
    small = (np.abs(x) <= 180) & (np.abs(y) <= 180)
    if in_degrees(crs) or area is None or not small.any():
        return np.zeros(len(x), bool)
    return small & (_in_area(x, y, grid, 0.3) | _in_area(y, x, grid, 0.3))


def far_from_the_rest(x: np.ndarray, y: np.ndarray) -> Mask:
    spread_m = np.hypot(x - np.median(x), y - np.median(y))
    return spread_m > max(FAR_M, 50 * np.median(spread_m))


def _is_site_plan(x: np.ndarray, y: np.ndarray) -> bool:
    return bool(np.all(np.abs(x) < _SITE_PLAN_M) and np.all(np.abs(y) < _SITE_PLAN_M))


def implausible(x: np.ndarray, y: np.ndarray, crs: str | None, grid: str | None) -> Mask:
    """The points that cannot be right for their CRS, or not for a map in the grid's.

    Small coordinates in the grid's own CRS pass unless they look like degrees: they are a site
    plan's, and distances between them are right.
    """
    x, y = np.asarray(x, float), np.asarray(y, float)
    if crs is None or grid is None:
        return ~((np.abs(x) < 1e9) & (np.abs(y) < 1e9))
    degrees = _as_degrees(x, y, crs, grid)
    if crs == grid and _is_site_plan(x, y):
        return degrees if degrees.all() else np.zeros(len(x), bool)
    return degrees | ~_lands(x, y, crs, grid)


def _readings(
    x: np.ndarray, y: np.ndarray, crs: str, grid: str, key: str
) -> Iterator[tuple[str, np.ndarray, np.ndarray, str]]:
    """Other ways to read the coordinates, the likeliest first: remedy, x, y and CRS."""
    swapped = Remark("crs.swapped")
    yield swapped, y, x, crs
    if not in_degrees(crs):
        degrees = Remark("crs.degrees", key=key, crs=LON_LAT)
        yield degrees, x, y, LON_LAT
        yield Remark("crs.degrees_swapped", degrees=degrees), y, x, LON_LAT
        zone = int(np.median(x) // _ZONE_PREFIX_M) if np.isfinite(x).all() else 0
        if 10 <= zone <= 60:
            remedy = Remark("crs.set_or", key=key, crs=_PREFIXED[zone]) if zone in _PREFIXED else ""
            yield (
                Remark("crs.zone_prefix", zone=zone, remedy=remedy, prefix=zone * _ZONE_PREFIX_M),
                x - zone * _ZONE_PREFIX_M,
                y,
                f"EPSG:{25800 + zone}" if zone in _PREFIXED else crs,
            )
        yield Remark("crs.kilometres"), x.clip(-1e12, 1e12) * 1000, y.clip(-1e12, 1e12) * 1000, crs
    for other in dict.fromkeys((grid, *(f"EPSG:{code}" for code in _OFTEN_MISTAKEN))):
        if other != crs:
            name = f"{crs_name(other)} ({pyproj_crs(other).name})"
            remedy = Remark("crs.set_if_so", key=key, crs=crs_name(other))
            yield Remark("crs.other_projection", name=name, remedy=remedy), x, y, other


def _other_reading(
    x: np.ndarray,
    y: np.ndarray,
    crs: str,
    grid: str,
    fits: Callable[[np.ndarray, np.ndarray, str], Mask],
    key: str = "crs",
) -> str | None:
    """The remedy for the first usual mistake under which most of the points fit."""
    step = max(len(x) // 50, 1)
    x, y = (np.asarray(axis, float)[::step].clip(-_ABSURD_M, _ABSURD_M) for axis in (x, y))
    for remedy, other_x, other_y, other_crs in _readings(x, y, crs, grid, key):
        if fits(other_x, other_y, other_crs).mean() > 0.5:
            return remedy
    return None


def likely_cause(
    x: np.ndarray,
    y: np.ndarray,
    crs: str | None,
    grid: str | None,
    key: str = "crs",
    are_few: bool = False,
) -> str:
    """Why points are `implausible`, and the remedy. For a few among many, no other CRS is one."""
    unknown = Remark("crs.slipped_digit", key=key)
    if crs is None or grid is None:
        return unknown
    cause = _other_reading(
        x, y, crs, grid, lambda a, b, other: _lands(a, b, other, grid, 0.25), key
    )
    if are_few:
        is_of_rows = cause in (Remark("crs.swapped"), Remark("crs.kilometres"))
        return cause if cause and is_of_rows else Remark("crs.unlike_the_others")
    lon, lat = transform(x[:1], y[:1], crs, LON_LAT)
    is_elsewhere = cause is None and crs != grid and _lands(x[:1], y[:1], crs, crs)[0]
    if is_elsewhere and not _is_zone_of(grid, lon[0], lat[0]):
        return Remark(
            "crs.beyond_grid",
            lon=lon[0],
            lat=lat[0],
            crs=crs_name(grid),
            zone=utm_zone(lon[0], lat[0]),
        )
    return cause or unknown


def cause_of_missing(
    x: np.ndarray, y: np.ndarray, crs: str | None, grid: str | None, site: Bounds
) -> str | None:
    """For points that are plausible but far from the site: a mistake that would explain it."""
    if crs is None or grid is None or not len(x):
        return None
    west, south, east, north = site

    def at_site(x: np.ndarray, y: np.ndarray, crs: str) -> Mask:
        x, y = transform(x, y, crs, grid)
        beyond = np.maximum.reduce([west - x, x - east, south - y, y - north])
        return beyond < _NEAR_SITE_M

    return None if at_site(x, y, crs).any() else _other_reading(x, y, crs, grid, at_site)


def _is_zone_of(crs: str, lon: float, lat: float) -> bool:
    return utm_zone(lon, lat).split()[0] == crs_name(crs)


def _scales(lon: np.ndarray, lat: np.ndarray, crs: str) -> np.ndarray:
    """At each point, the scale in the direction in which it is furthest from 1."""
    factors = Proj(pyproj_crs(crs)).get_factors(lon, lat)
    most, least = np.asarray(factors.tissot_semimajor), np.asarray(factors.tissot_semiminor)
    return np.where(np.abs(most - 1) >= np.abs(least - 1), most, least)


def is_true_to_scale(x: np.ndarray, y: np.ndarray, crs: str) -> bool:
    """In the midst of these points."""
    lon, lat = transform(np.median(x, keepdims=True), np.median(y, keepdims=True), crs, LON_LAT)
    return bool(abs(_scales(lon, lat, crs)[0] - 1) <= MAX_SCALE_ERROR)


def off_the_map(x: np.ndarray, y: np.ndarray, crs: str | None, grid: str | None) -> Mask:
    """The points at which the grid's metres are not true, provided that they are at most."""
    if crs is None or grid is None or len(x) < 2 or _is_site_plan(*transform(x, y, crs, grid)):
        return np.zeros(len(x), bool)
    lon, lat = transform(x, y, crs, LON_LAT)
    outermost = [lon.argmin(), lon.argmax(), lat.argmin(), lat.argmax()]
    if np.abs(_scales(lon[outermost], lat[outermost], grid) - 1).max() <= MAX_SCALE_ERROR:
        return np.zeros(len(x), bool)
    off = ~(np.abs(_scales(lon, lat, grid) - 1) <= MAX_SCALE_ERROR)
    return off & (2 * off.sum() <= len(x))


def check_scale(crs: str | None, bounds: Bounds) -> None:
    """Refuse a grid that lies off the earth, or whose metres are not metres at the site."""
    if crs is None:
        return
    west, south, east, north = bounds
    x, y = (
        a.ravel() for a in np.meshgrid(np.linspace(west, east, 3), np.linspace(south, north, 3))
    )
    middle = slice(4, 5)
    if not _is_site_plan(x[middle], y[middle]) and implausible(x[middle], y[middle], crs, crs)[0]:
        raise InputError(
            f"grid.bounds: [{', '.join(f'{edge:.10g}' for edge in bounds)}] cannot be right for "
            f"{crs_name(crs)}: {likely_cause(x[middle], y[middle], crs, crs, key='grid.crs')}"
        )
    if _as_degrees(x, y, crs, crs).all():
        raise InputError(
            f"grid.bounds: these look like degrees; give them in the metres of {crs_name(crs)}"
        )
    lon, lat = transform(x, y, crs, LON_LAT)
    scales = _scales(lon, lat, crs)
    worst = scales[np.argmax(np.abs(scales - 1))]
    if not np.isfinite(worst):
        raise InputError(
            f"grid.bounds: the map reaches beyond what {crs_name(crs)} can show; check the bounds "
            "and the sources' coordinates for a slipped digit"
        )
    if abs(worst - 1) > MAX_SCALE_ERROR:
        remedy = f"use {utm_zone(lon[4], lat[4])}"
        if _is_zone_of(crs, lon[4], lat[4]):
            remedy = "the map is too wide for it, so narrow grid.bounds, or split the map"
        raise InputError(
            f"grid.crs: {crs_name(crs)} has a scale of {worst:.3f} on this map, so its metres are "
            f"not true metres and levels would be {abs(20 * np.log10(worst)):.1f} dB off; "
            f"{remedy}"
        )


def layer_crs(
    stated: str | None,
    x: np.ndarray,
    y: np.ndarray,
    keys: LayerKeys,
    place: str,
    context: ReadContext,
) -> str | None:
    """The CRS of a layer, from what it states, the `crs` key and a sample of its points.

    A layer may reach far beyond the map, so it is refused only if none of the points can be right.
    """
    grid = context.crs
    stated = None if is_placeless(stated) else stated
    if keys.crs is not None:
        crs = parse_crs(keys.crs, f"{place}: crs")
        if stated and crs and adds_datum(x, y, stated, crs):
            context.assume(Remark("datums.key_holds", name=place, crs=crs_name(crs)))
        elif stated is not None and len(x) and not _agree(x, y, stated, crs):
            if not implausible(x, y, stated, grid or stated).all():
                raise InputError(
                    f"{place} states {crs_name(stated)}, but the scenario says crs = "
                    f'"{crs_name(crs)}"; remove that key, which is for files that state none, or '
                    "correct the file"
                )
            context.assume(Remark("crs.stated_wrong", place=place, crs=crs_name(stated)))
        elif stated is not None and crs is not None:
            crs = stated
    elif stated is None:
        crs = grid
        if grid is not None:
            context.assume(Remark("crs.none_stated", place=place, crs=crs_name(grid)))
    else:
        crs = stated
    if len(x) and implausible(x, y, crs, grid).all():
        raise InputError(
            f"{place}: coordinates such as ({x[0]:.10g}, {y[0]:.10g}) cannot be right for "
            f"{crs_name(crs)}: {likely_cause(x, y, crs, grid)}"
        )
    note_reprojection(crs, place, context)
    note_datum_shift(x, y, crs, place, context)
    return crs


def _agree(x: np.ndarray, y: np.ndarray, stated: str, given: str | None) -> bool:
    """Whether two spellings of a CRS put the points within a few metres of each other."""
    if given is None:
        return not in_degrees(stated)
    other_x, other_y = transform(x, y, stated, given)
    return bool(np.all(np.hypot(other_x - x, other_y - y) < (3e-5 if in_degrees(given) else 3)))
