"""The rows of a delimited text file or a workbook, before any meaning is given to them."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from isophon.errors import InputError
from isophon.io import files
from isophon.io.tables.text import STRAY_BYTES, encoding_of

MAX_COLUMNS = 16_384
MAX_SHEET_CELLS = 50_000_000
MAX_LINE_CHARACTERS = 2**23
HEAD_ROWS = 60
"""The header must be among this many filled rows."""

_SEPARATORS = (";", "\t", ",", "|", " ")
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[;,\s]*', re.I)
_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[ >][^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


class Row(NamedTuple):
    number: int
    """The row's number as a spreadsheet shows it."""
    line: int
    """The line's number as a text editor shows it."""
    cells: list[Any]
    """Stripped text, "" where empty; from a workbook also numbers and dates."""


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or one way to split a text file."""

    rows: Callable[[], Iterator[Row]]
    """Reads the rows that are not empty, from the top."""
    title: str | None = None
    separator: str | None = None
    encoding: str | None = None

    @cached_property
    def head(self) -> list[Row]:
        return list(itertools.islice(self.rows(), HEAD_ROWS))


def open_sheets(path: Path, name: str, layer: str | None = None) -> list[Sheet]:
    """The candidates for the table in a file: CSV, TSV, xlsx, or a zip with one text file."""
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if start != b"PK\x03\x04":
        if layer is not None:
            raise InputError(f'{name} is a text file and has no sheets. Remove layer = "{layer}".')
        return text_sheets(files.read_bytes(path, name), name)
    with files.open_archive(path, name) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" in members:
            return _worksheets(path, name, layer)
        texts = [m for m in members if re.fullmatch(r"(?!__MACOSX).*\.(csv|tsv|txt)", m, re.I)]
        texts = [member for member in texts if layer in (None, member)]
        if len(texts) != 1:
            raise InputError(
                f"{name} is neither an .xlsx workbook nor a zip file with one table. "
                "Save the table as .xlsx or CSV."
            )
        return text_sheets(files.read_member(archive, texts[0], name), name)


def text_sheets(raw: bytes, name: str) -> list[Sheet]:
    """The text split at each usual separator, or at the one that its `sep=` line names."""
    encoding = encoding_of(raw, name)
    check_row_count(max(raw.count(b"\n"), raw.count(b"\r")), name)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
    stated = _SEPARATOR_LINE.fullmatch(next(_lines(raw, encoding, name), ""))
    return [
        Sheet(
            partial(_text_rows, raw, encoding, name, separator, skip=int(bool(stated))),
            separator=separator,
            encoding=encoding.removesuffix("-sig"),
        )
        for separator in (stated.groups() if stated else _SEPARATORS)
    ]


def check_row_count(count: int, name: str) -> None:
    if count > files.MAX_ROWS:
        raise InputError(
            f"{name} has more rows than the limit of {files.MAX_ROWS:,}. Split it, "
            "or remove what the calculation does not need."
        )


def _lines(raw: bytes, encoding: str, name: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(raw), encoding, errors=STRAY_BYTES)
    while line := stream.readline(MAX_LINE_CHARACTERS):
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"{name} has a line of over {MAX_LINE_CHARACTERS:,} characters. "
                "Give a table with one record per line."
            )
        yield line.lstrip("\ufeff").rstrip("\x1a")


def _text_rows(raw: bytes, encoding: str, name: str, separator: str, skip: int) -> Iterator[Row]:
    lines: Iterator[str] = itertools.islice(_lines(raw, encoding, name), skip, None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = skip + 1
    try:
        for number, cells in enumerate(reader, 1):
            # Another separator may still fit, so an overlong row is cut and not refused.
            cells = [cell.strip() for cell in cells[: MAX_COLUMNS + 1]]
            if any(cells):
                yield Row(number, line, cells)
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}. Check its quotation marks.") from None


def _worksheets(path: Path, name: str, layer: str | None) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            content = io.BytesIO(path.read_bytes())
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        sheets = [sheet for sheet in book.worksheets if layer or sheet.sheet_state == "visible"]
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise _damaged(name, error) from None
    if layer is not None:
        titles = [sheet.title for sheet in sheets]
        sheets = [s for s in sheets if s.title.strip().casefold() == layer.strip().casefold()]
        if not sheets:
            raise InputError(
                f'{name} has no sheet "{layer}". Set layer to one of: {", ".join(titles)}.'
            )
    return [Sheet(partial(_worksheet_rows, sheet, name), title=sheet.title) for sheet in sheets]


def _worksheet_rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    count = 0
    try:
        for number, row in enumerate(sheet.iter_rows(), 1):
            check_row_count(number, name)
            if (count := count + len(row)) > MAX_SHEET_CELLS:
                raise InputError(
                    f"{name} has more cells than the limit of {MAX_SHEET_CELLS:,}, counting "
                    "empty ones that are formatted. Save the sheet as CSV."
                )
            cells = [_cell_value(cell) for cell in row]
            if any(cell != "" for cell in cells):
                yield Row(number, number, cells)
        _refuse_uncalculated(sheet, name)
    except InputError:
        raise
    except Exception as error:
        raise _damaged(name, error) from None


def _cell_value(cell: Any) -> Any:
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if cell.data_type == "n" and cell.number_format.endswith("0%"):
        return f"{100 * value:.12f}%"
    return value


def _refuse_uncalculated(sheet: Any, name: str) -> None:
    """A formula that no spreadsheet has calculated yet would read as an empty cell."""
    with sheet._get_source() as stream:
        tail = b""
        while chunk := stream.read(2**20):
            if match := _UNCALCULATED.search(tail + chunk):
                cell = re.search(rb'r="(\w+)"', match[0])
                raise InputError(
                    f"{name}: the formula in cell {cell[1].decode() if cell else '?'} has no "
                    "stored result. Open the workbook in a spreadsheet and save it again."
                )
            tail = chunk[-(2**14) :]


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name} is not a readable workbook ({error}). Save it again as .xlsx.")
