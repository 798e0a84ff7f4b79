"""The same cells as a workbook of each format, written by that format's usual library."""

import io
from datetime import datetime
from typing import NamedTuple

import openpyxl
import xlwt
from odf import office, opendocument, table, text


class Shown(NamedTuple):
    """A number whose format adds a unit."""

    value: float
    unit: str


def xlsx(sheets, merges=()):
    """`sheets` has rows by title. `merges` are top, bottom, left and right, from 0."""
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for y, row in enumerate(rows, 1):
            sheet.append([cell.value if isinstance(cell, Shown) else cell for cell in row])
            for x, cell in enumerate(row, 1):
                if isinstance(cell, Shown):
                    sheet.cell(y, x).number_format = f'0.0" {cell.unit}"'
        for top, bottom, left, right in merges:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(stream)
    return stream.getvalue()


def xls(sheets, merges=()):
    book, stream = xlwt.Workbook(), io.BytesIO()
    as_date = xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title, cell_overwrite_ok=True)
        for y, row in enumerate(rows):
            for x, cell in enumerate(row):
                if isinstance(cell, Shown):
                    escaped = "".join(f"\\{letter}" for letter in f" {cell.unit}")
                    sheet.write(y, x, cell.value, xlwt.easyxf(num_format_str=f"0.0{escaped}"))
                elif cell is not None:
                    sheet.write(y, x, cell, *([as_date] if isinstance(cell, datetime) else []))
        for merge in merges:
            sheet.merge(*merge)
    book.save(stream)
    return stream.getvalue()


def ods(sheets, merges=()):
    """Every filled cell has a comment, and every row ends in repeats, as LibreOffice writes."""
    book, stream = opendocument.OpenDocumentSpreadsheet(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = table.Table(name=title)
        for y, row in enumerate(rows):
            line = table.TableRow()
            for x, value in enumerate(row):
                line.addElement(_ods_cell(value, y, x, merges))
            line.addElement(table.TableCell(numbercolumnsrepeated=16_000))
            sheet.addElement(line)
        rest = table.TableRow(numberrowsrepeated=1_000_000)
        rest.addElement(table.TableCell(numbercolumnsrepeated=16_384))
        sheet.addElement(rest)
        book.spreadsheet.addElement(sheet)
    book.write(stream)
    return stream.getvalue()


def _ods_cell(value, y, x, merges):
    spans = {}
    for top, bottom, left, right in merges:
        if (y, x) == (top, left):
            spans = {"numberrowsspanned": bottom - y + 1, "numbercolumnsspanned": right - x + 1}
        elif top <= y <= bottom and left <= x <= right:
            return table.CoveredTableCell()
    if value is None:
        return table.TableCell()
    if isinstance(value, Shown):
        cell = table.TableCell(valuetype="float", value=value.value, **spans)
        value = f"{value.value:.1f} {value.unit}"
    elif isinstance(value, str):
        cell = table.TableCell(valuetype="string", **spans)
    elif isinstance(value, datetime):
        cell = table.TableCell(valuetype="date", datevalue=value.isoformat(), **spans)
    else:
        cell = table.TableCell(valuetype="float", value=value, **spans)
    comment = office.Annotation()
    comment.addElement(text.P(text="checked"))
    cell.addElement(comment)
    cell.addElement(text.P(text=value if isinstance(value, str) else "as shown"))
    return cell


FORMATS = {"xlsx": xlsx, "xls": xls, "ods": ods}
