"""Geometry as text in the cells of a table."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from isophon.errors import InputError
from isophon.io.files import TABLE_SUFFIXES
from isophon.io.spatial.archive import members
from isophon.io.spatial.axes import GEOMETRY
from isophon.io.spatial.wkb import HEX_START, MAX_COLLECTIONS, from_hex
from isophon.io.tables.columns import word_key
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.sheets import open_sheets
from isophon.io.tables.table import Table
from isophon.remarks import Remark

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_HEAD_BYTES = 2**16
_SHAPE = re.compile(
    r"(POINT|LINESTRING|POLYGON|COLLECTION|SURFACE|\bTIN) ?(Z|M|ZM)? ?\([ (]*[-+\d]|"
    + HEX_START.pattern,
    re.IGNORECASE,
)
_SOLID = re.compile(r"\b(POLYHEDRALSURFACE|TIN)(?= ?[ZM(])", re.IGNORECASE)
"""Written as a multipolygon is, but unknown to GEOS."""
_SRID = re.compile(r"SRID=(\d{1,9});", re.IGNORECASE)


def holds_wkt(source: Any) -> bool:
    """Whether this is a table, on disk or in memory, with geometry in its cells."""
    if not isinstance(source, Path):
        first = source[0] if isinstance(source, list) and source else source
        headers = first if isinstance(first, Mapping) else getattr(first, "columns", ())
        return any(word_key(str(header)) in GEOMETRY.keys for header in headers)
    suffix = source.suffix.lower()
    if suffix in TABLE_SUFFIXES and suffix not in _TEXT_SUFFIXES:
        rows = (row for sheet in open_sheets(source, source.name) for row in sheet.head)
        return any(_SHAPE.search(str(cell)[:100]) for row in rows for cell in row.cells)
    if suffix not in (*_TEXT_SUFFIXES, ".zip", ".gz"):
        return False
    texts = members(source, source.name, _TEXT_SUFFIXES)
    head = texts[0].head(_HEAD_BYTES) if len(texts) == 1 else b""
    return bool(_SHAPE.search(head.replace(b"\0", b"").decode("latin-1")))  # also of UTF-16


def take_stated_crs(table: Table) -> str | None:
    """PostGIS puts "SRID=25832;" before the text, or within the binary form. This takes it off."""
    cells = table.cells("geometry").astype(object)
    codes = set()
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and (match := _SRID.match(cell)):
            cells[row] = cell[match.end() :]
            codes.add(int(match[1]))
        elif isinstance(cell, str) and (shape := from_hex(cell)) is not None:
            cells[row] = shapely.set_srid(shape, 0)
            codes.add(int(shapely.get_srid(shape)))
    table.replace_cells("geometry", cells)
    if len(codes := codes - {0}) > 1:
        raise InputError(f"{table.name} has rows with different SRIDs. Reproject them to one.")
    return f"EPSG:{codes.pop()}" if codes else None


def shapes_in_cells(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The column `geometry`, and where it is blank. `take_stated_crs` comes first."""
    cells = table.cells("geometry")
    blank = np.array([is_empty(cell) for cell in cells])
    shapes = np.full(len(cells), None)
    for row in np.flatnonzero(~blank).tolist():
        cell = cells[row]
        shapes[row] = cell if isinstance(cell, shapely.Geometry) else _from_wkt(str(cell))
        if shapes[row] is None:
            table.fault(row, Remark("lists.bad_wkt"), "geometry")
    return shapes, blank


def _from_wkt(text: str) -> shapely.Geometry | None:
    if text.upper().count("COLLECTION") > MAX_COLLECTIONS:
        return None
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            return shapely.from_wkt(_SOLID.sub("MULTIPOLYGON", text), on_invalid="fix")
    except (shapely.errors.ShapelyError, NotImplementedError, ValueError):
        return None
