"""A base map that the visitor's browser fetches from another host: XYZ tiles, or a WMS."""

import re
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

import pyproj

from isophon.engine.model.grid import Grid
from isophon.errors import InputError, warn
from isophon.io.viewer.earth import earth_fits
from isophon.remarks import Remark

_MERCATOR = "EPSG:3857"
_OTHER_SPELLINGS = {
    "{tilematrix}": "{z}",
    "{tilecol}": "{x}",
    "{tilerow}": "{y}",
    "{zoom}": "{z}",
    "{s}": "a",
    "{r}": "",
}
_OUR_WMS_KEYS = ("SERVICE", "REQUEST", "BBOX", "WIDTH", "HEIGHT", "CRS", "SRS")


def is_address(base_map: str) -> bool:
    return "://" in base_map


def base_address(address: str, grid: Grid) -> dict[str, Any]:
    """For the page: a template of a tile's address, and whether the map is in Web Mercator."""
    address = re.sub(r"%7[BD]", lambda found: unquote(found[0]), address.strip(), flags=re.I)
    address = re.sub(r"\{[^{}]*}", lambda f: _OTHER_SPELLINGS.get(f[0].lower(), f[0]), address)
    origin = _origin(address)
    marks = set(re.findall(r"\{[^{}]*}", address))
    if marks in ({"{z}", "{x}", "{y}"}, {"{z}", "{x}", "{-y}"}):
        found = {"kind": "xyz", "url": address, "isMercator": True}
    else:
        found = _wms(address, grid)
    if found["isMercator"] and earth_fits(grid) is None:
        raise InputError(
            "--base-map: this map has no place on a map of the world, since its grid is "
            '"local" or too large for its CRS. Give a raster file instead, or set grid.crs.'
        )
    if origin.startswith("http:") and urlsplit(origin).hostname not in ("127.0.0.1", "localhost"):
        warn(Remark("viewer.plain_http", origin=origin))
    return found | {"origin": origin}


def _origin(address: str) -> str:
    """It goes into the page's security policy, which lets images come from there only."""
    found = re.match(r"https?://[a-z0-9.-]+(:\d{1,5})?(?=[/?]|$)", address, re.IGNORECASE)
    if found is None or re.search(r"\s", address):
        raise InputError(
            "--base-map: give an address that starts with https:// and a host's name, without "
            "blanks, and without a user or password, which every visitor could read."
        )
    return found[0].lower()


def _wms(address: str, grid: Grid) -> dict[str, Any]:
    service, _, query = address.partition("#")[0].partition("?")
    pairs = parse_qsl(query, keep_blank_values=True)
    given = {key.upper(): value for key, value in pairs}
    if not given.get("LAYERS") or "{" in service:
        raise InputError(
            "--base-map: an XYZ address needs {z}, {x} and {y} and no other braces, as in "
            "https://tiles.example/{z}/{x}/{y}.png; a WMS address needs its layers, as in "
            "https://maps.example/wms?LAYERS=streets. Put the address in quotes."
        )
    crs = (given.get("CRS") or given.get("SRS") or _MERCATOR).upper()
    if crs not in (_MERCATOR, grid.crs):
        raise InputError(
            f"--base-map: a WMS is asked in {_MERCATOR} or in the map's own CRS, not in {crs}. "
            "Change CRS in the address, or leave it out."
        )
    defaults = {"VERSION": "1.3.0", "STYLES": "", "FORMAT": "image/png"}
    is_new = given.get("VERSION", defaults["VERSION"]) >= "1.3"
    pairs = [(key, value) for key, value in pairs if key.upper() not in _OUR_WMS_KEYS]
    pairs += [(key, value) for key, value in defaults.items() if key not in given]
    pairs += [("SERVICE", "WMS"), ("REQUEST", "GetMap"), ("CRS" if is_new else "SRS", crs)]
    is_north_first = is_new and pyproj.CRS(crs).axis_info[0].direction == "north"
    box = "{south},{west},{north},{east}" if is_north_first else "{west},{south},{east},{north}"
    url = f"{service}?{urlencode(pairs, safe=':/,')}&WIDTH={{size}}&HEIGHT={{size}}&BBOX={box}"
    return {"kind": "wms", "url": url, "isMercator": crs == _MERCATOR}
