"""OpenDocument spreadsheets.

The libraries for them hold the whole XML tree, or fill the box round all cells, so that a file of
a few kilobytes can exhaust the memory. Here the XML is streamed, and repeats are counted first.
"""

import datetime
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from isophon.errors import InputError
from isophon.io.tables import rows
from isophon.io.tables.rows import Merge, Row, Sheet

MAX_XML_DEPTH = 100

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"urn:oasis:names:tc:opendocument:xmlns:{part}:1.0 "
    for part in ("office", "table", "text", "style")
)
_CELLS = (_TABLE + "table-cell", _TABLE + "covered-table-cell")
_NO_CONTENT = re.compile(r"annotation$|:drawing:1\.0 |:table:1\.0 (shapes|dde-links)$")
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_ERROR = re.compile(r"#[A-Z]|Err:|Fehler:")


def ods_sheets(archive: zipfile.ZipFile, name: str) -> list[Sheet]:
    reader = _OdsReader(name)
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = reader.refuse_entities
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.add_text
    try:
        with archive.open("content.xml") as stream:
            # Expat parses an unfinished tag again with each chunk, so they are large.
            while chunk := stream.read(2**24):
                parser.Parse(chunk)
        parser.Parse(b"", True)
    except Exception as error:
        raise rows.damaged(name, error) from None
    return [
        Sheet(table.rows, table.title, merges=table.merges.copy, is_hidden=table.is_hidden)
        for table in reader.tables
    ]


@dataclass
class _OdsTable:
    name: str
    title: str
    is_hidden: bool
    row_count: int = 0
    runs: list[tuple[range, list[Any]]] = field(default_factory=list)
    """The numbers of rows that are alike, and their cells."""
    merges: list[Merge] = field(default_factory=list)
    uncalculated_row: int | None = None

    def rows(self) -> Iterator[Row]:
        for numbers, cells in self.runs:
            yield from (Row(number, number, cells) for number in numbers)
        if self.uncalculated_row:
            raise rows.uncalculated(self.name, f"row {self.uncalculated_row}")


class _OdsReader:
    def __init__(self, name: str) -> None:
        self.tables: list[_OdsTable] = []
        self._name, self._cell_count = name, 0
        self._open: list[dict[str, str]] = []
        """The attributes of the elements that are open."""
        self._skipped_from: int | None = None
        """The depth of the comment or drawing that is being passed over."""
        self._hidden_styles: set[str | None] = set()
        self._cells: list[Any] = []
        self._column = 0
        self._text: list[str] | None = None

    def refuse_entities(self, *_: Any) -> None:
        raise ValueError("its XML declares a document type")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(attributes)
        if len(self._open) > MAX_XML_DEPTH:
            raise ValueError(f"its XML is nested deeper than the limit of {MAX_XML_DEPTH}")
        if self._skipped_from is not None:
            return
        if tag in _CELLS:
            self._text = []
        elif tag == _TABLE + "table-row":
            self._cells, self._column = [], 0
        elif tag in (_TEXT + "p", _TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
            self.add_text("\n" if tag == _TEXT + "p" else " ")
        elif tag == _TABLE + "table":
            is_hidden = attributes.get(_TABLE + "style-name", "") in self._hidden_styles
            self.tables.append(
                _OdsTable(self._name, attributes.get(_TABLE + "name", "?"), is_hidden)
            )
            rows.check_sheet_count(len(self.tables), self._name)
        elif tag == _STYLE + "table-properties" and attributes.get(_TABLE + "display") == "false":
            self._hidden_styles.add(self._open[-2].get(_STYLE + "name"))
        elif _NO_CONTENT.search(tag):
            self._skipped_from = len(self._open)

    def add_text(self, text: str) -> None:
        if self._text is not None and self._skipped_from is None:
            self._text.append(text)

    def end(self, tag: str) -> None:
        attributes = self._open.pop()
        if self._skipped_from is not None:
            if len(self._open) < self._skipped_from:
                self._skipped_from = None
        elif tag in _CELLS:
            self._end_cell(attributes)
        elif tag == _TABLE + "table-row":
            self._end_row(_count(attributes, "rows-repeated"))

    def _end_cell(self, attributes: dict[str, str]) -> None:
        table, first = self.tables[-1], self._column
        number, text = table.row_count + 1, "".join(self._text or ())
        self._column += _count(attributes, "columns-repeated")
        self._text = None
        # A result that is an empty text has an empty paragraph, and so a line break here.
        has_result = text or any(key.endswith("value") for key in attributes)
        if _TABLE + "formula" in attributes and not has_result:
            table.uncalculated_row = table.uncalculated_row or number
        if (value := _cell_value(attributes, text.strip())) == "":
            return
        if self._column > rows.MAX_COLUMNS:
            raise InputError(
                f"{self._name} has more columns than the limit of {rows.MAX_COLUMNS:,}. "
                "Remove what the calculation does not need."
            )
        self._cells += [""] * (first - len(self._cells)) + [value] * (self._column - first)
        down, across = (_count(attributes, f"{what}-spanned") for what in ("rows", "columns"))
        if down * across > 1:
            table.merges.append(Merge(number, number + down - 1, first, self._column + across - 2))

    def _end_row(self, repeats: int) -> None:
        table = self.tables[-1]
        first, table.row_count = table.row_count + 1, table.row_count + repeats
        if self._cells:
            self._cell_count += repeats * len(self._cells)
            rows.check_row_count(table.row_count, self._name)
            rows.check_cell_count(self._cell_count, self._name)
            table.runs.append((range(first, first + repeats), self._cells))
        self._cells = []


def _count(attributes: dict[str, str], what: str) -> int:
    return max(int(attributes.get(f"{_TABLE}number-{what}", 1)), 1)


def _cell_value(attributes: dict[str, str], text: str) -> Any:
    kind = attributes.get(_OFFICE + "value-type", "string")
    if kind == "string" or _ERROR.match(text):
        return text or attributes.get(_OFFICE + "string-value", "").strip()
    if kind == "date":
        return datetime.datetime.fromisoformat(attributes[_OFFICE + "date-value"])
    if kind == "time":
        clock = _DURATION.fullmatch(attributes[_OFFICE + "time-value"])
        if not clock or int(clock[1]) > 23:
            return text
        since = datetime.timedelta(0, 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3]))
        return (datetime.datetime.min + since).time()
    if kind == "boolean":
        return attributes[_OFFICE + "boolean-value"] == "true"
    if _OFFICE + "value" not in attributes:
        return text
    value = float(attributes[_OFFICE + "value"])
    return rows.percent_text(value) if kind == "percentage" else rows.with_shown_unit(value, text)
