"""Excel workbooks up to 2003."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from isophon.io import files
from isophon.io.tables import rows
from isophon.io.tables.rows import Merge, Row, Sheet

MAX_XLS_BYTES = 128 * 2**20
"""The format cannot be streamed, and takes about ten times its size in memory."""


def xls_sheets(path: Path, name: str) -> list[Sheet]:
    raw, sheets, cell_count = files.read_bytes(path, name, MAX_XLS_BYTES), [], 0
    try:
        _refuse_endless_streams(raw)
        book = xlrd.open_workbook(
            file_contents=raw,
            logfile=io.StringIO(),
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )
        rows.check_sheet_count(book.nsheets, name)
        for sheet in book:
            # Each row costs as much as some cells, even an empty one.
            cell_count += sum(sheet.row_len(row) + 8 for row in range(sheet.nrows))
            rows.check_cell_count(cell_count, name)
            merges = [
                Merge(top + 1, below, left, beyond - 1)
                for top, below, left, beyond in sheet.merged_cells
            ]
            sheets.append(
                Sheet(
                    partial(_rows, sheet, name),
                    title=sheet.name,
                    merges=merges.copy,
                    is_hidden=bool(sheet.visibility),
                )
            )
    except Exception as error:
        raise rows.damaged(name, error) from None
    return sheets


def _refuse_endless_streams(raw: bytes) -> None:
    """xlrd would follow a circular chain of short sectors until memory runs out."""
    document = CompDoc(raw, logfile=io.StringIO())
    streams = [entry for entry in document.dirlist if entry.name.lower() in ("workbook", "book")]
    if not streams:
        raise ValueError("it has a password, or is no Excel file")
    for entry in streams[:10]:
        sector, steps = entry.first_SID, 0
        while entry.tot_size < document.min_size_std_stream and sector >= 0:
            sector, steps = document.SSAT[sector], steps + 1
            if steps > len(document.SSAT):
                raise ValueError("its sectors run in a circle")


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    try:
        for row in range(sheet.nrows):
            cells = [_cell_value(cell, sheet.book) for cell in sheet.row(row)]
            if any(cell != "" for cell in cells):
                yield Row(row + 1, row + 1, cells)
    except Exception as error:
        raise rows.damaged(name, error) from None


def _cell_value(cell: Any, book: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return rows.as_formatted(cell.value, getattr(number_format, "format_str", None) or "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if 0 <= cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    return cell.value.strip()
