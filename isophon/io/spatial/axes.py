"""The coordinate columns of a table: x and y, or longitude and latitude."""

import re
from dataclasses import replace

import numpy as np

from isophon.io.spatial.crs import in_degrees, unit_m
from isophon.io.tables.columns import DEGREES, METRES, Column
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.table import Table
from isophon.remarks import Remark

_MANGLED = Remark("crs.mangled_degrees")
_EAST = {**DEGREES, **dict.fromkeys(("e", "°e", "o", "°o"), 1.0), "w": -1.0, "°w": -1.0}
_NORTH = {**DEGREES, "n": 1.0, "°n": 1.0, "s": -1.0, "°s": -1.0}
_LON = Column(
    "lon",
    ("longitude", "long", "lng", "Längengrad", "Koordinate: Längengrad", "geografische Länge"),
    *(_EAST, -180, 180, _MANGLED),
)
_LAT = Column(
    "lat",
    ("latitude", "Breitengrad", "Koordinate: Breitengrad", "geografische Breite"),
    *(_NORTH, -90, 90, _MANGLED),
)
GEOMETRY = Column(
    "geometry",
    ("WKT", "geom", "Geometrie", "WKT geom", "the_geom", "geometry WKT", "WKB", "wkb_geometry"),
)
"""In place of the axes."""
_AXES = {
    "x": ("Rechtswert", "Rechts", "Ost", "Ostwert", "RW", "east", "easting", "UTM Ost", "UTM E"),
    "y": ("Hochwert", "Hoch", "Nord", "Nordwert", "HW", "north", "northing", "UTM Nord", "UTM N"),
}
_AXIS_FORMS = ("{} Koordinate", "{} coordinate", "{} coord", "{} Wert", "UTM {}", "point {}")
_SCIENTIFIC = re.compile(r"-?\d(?:[.,](\d+))?E\+(\d\d)")
_SEXAGESIMAL = re.compile(
    r"(-?)(\d{1,3}) ?° ?([0-5]?\d(?:[.,]\d+)?) ?['′’]"
    r"(?: ?([0-5]?\d(?:[.,]\d+)?) ?(?:[\"″”]|''))? ?([NSEOW]?)"
)


def axis_columns(crs: str | None) -> list[Column]:
    units = {unit: factor / unit_m(crs) for unit, factor in METRES.items()}
    columns = []
    for (name, words), angle in zip(_AXES.items(), (_LON, _LAT), strict=True):
        aliases = (*words, *(form.format(name) for form in _AXIS_FORMS))
        in_angles = replace(angle, name=name, aliases=aliases)
        columns.append(in_angles if in_degrees(crs) else Column(name, aliases, units))
    return [*columns, _LON, _LAT]


def axes_of(table: Table) -> tuple[str, str]:
    """x and y, unless only lon and lat are there or the scenario asks for those."""
    asked = "lon" in table.keys.columns and "x" not in table.keys.columns
    has_xy = table.has("x") and not all(map(is_empty, table.cells("x")))
    only_lon_lat = not has_xy and (table.has("lon") or table.has("lat"))
    return ("lon", "lat") if asked or only_lon_lat else ("x", "y")


def read_axis(table: Table, name: str, rows: np.ndarray) -> np.ndarray:
    """The coordinates of the rows in a mask."""
    cells = table.cells(name)
    texts = {row: cell for row, cell in enumerate(cells.tolist()) if isinstance(cell, str)}
    if "°" in "".join(texts.values()):
        table.replace_cells(name, np.array([_decimal_degrees(cell) for cell in cells], object))
    values = table.numbers(name, required=True, rows=rows)
    for row, text in texts.items():
        match = "E" in text and _SCIENTIFIC.fullmatch(text)
        if match and rows[row] and len(match[1] or "") < int(match[2]):
            values[row] = np.nan
            fault = Remark("crs.rounded")
            table.fault(row, fault, name)
    return values


def _decimal_degrees(cell: object) -> object:
    """47°52'30"N as 47.875 N; any other cell as it is."""
    match = _SEXAGESIMAL.fullmatch(cell) if isinstance(cell, str) else None
    if not match:
        return cell
    sign, *parts, side = match.groups("0")
    degrees = sum(float(part.replace(",", ".")) / 60**step for step, part in enumerate(parts))
    return f"{sign}{degrees:.12f} {side}"
