"""Excel workbooks since 2007."""

import io
import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from isophon.io.tables import rows
from isophon.io.tables.rows import Merge, Row, Sheet

_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[ >][^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_MERGE = re.compile(rb"""[<:]mergeCell\s{1,99}ref=["']([$A-Z0-9]{2,14}:[$A-Z0-9]{2,14})["']""")


def xlsx_sheets(path: Path, name: str) -> list[Sheet]:
    try:
        with warnings.catch_warnings(action="ignore"):
            content = io.BytesIO(path.read_bytes())
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        return [
            Sheet(
                partial(_rows, sheet, name),
                title=sheet.title,
                merges=partial(_merges, sheet, name),
                is_hidden=sheet.sheet_state != "visible",
            )
            for sheet in book.worksheets
        ]
    except Exception as error:
        raise rows.damaged(name, error) from None


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    count = 0
    try:
        for number, row in enumerate(sheet.iter_rows(), 1):
            rows.check_row_count(number, name)
            rows.check_cell_count(count := count + len(row), name)
            cells = [_cell_value(cell) for cell in row]
            if any(cell != "" for cell in cells):
                yield Row(number, number, cells)
        for match in _find(_UNCALCULATED, sheet):
            cell = re.search(rb'r="(\w+)"', match[0])
            raise rows.uncalculated(name, f"cell {cell[1].decode() if cell else '?'}")
    except Exception as error:
        raise rows.damaged(name, error) from None


def _cell_value(cell: Any) -> Any:
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    return rows.as_formatted(value, cell.number_format) if cell.data_type == "n" else value


def _merges(sheet: Any, name: str) -> list[Merge]:
    """openpyxl tells of them only where it holds the whole workbook in memory."""
    found = set()
    try:
        for match in _find(_MERGE, sheet):
            left, top, right, bottom = map(int, range_boundaries(match[1].decode()))
            found.add(Merge(top, bottom, left - 1, right - 1))
            rows.check_row_count(len(found), name)
    except Exception as error:
        raise rows.damaged(name, error) from None
    return list(found)


def _find(pattern: re.Pattern[bytes], sheet: Any) -> Iterator[re.Match[bytes]]:
    """In the sheet's XML. A match near the end of a chunk comes twice."""
    with sheet._get_source() as stream:
        tail = b""
        while chunk := stream.read(2**20):
            yield from pattern.finditer(tail + chunk)
            tail = chunk[-(2**14) :]
