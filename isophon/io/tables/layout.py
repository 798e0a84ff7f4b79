"""Finding the header and the records among a sheet's titles, units and notes."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from isophon.errors import InputError
from isophon.io.faults import one_line
from isophon.io.tables.columns import PLAIN, Column, is_unit
from isophon.io.tables.numbers import parse_cells, split_number
from isophon.io.tables.sheets import Row, Sheet
from isophon.remarks import Remark

_TOTAL = re.compile(r"(summe|sum|total|gesamt|insgesamt|gesamtsumme|σ)\W*", re.I)
_PROSE = re.compile(r"[#*(]|//|.*:|\S+\s+\S+\s+\S|(end|ende|eof)$|-{3}|={3}|`{3}", re.I)
_FILLER = re.compile(r"\[?:?[-=–]*:?\]?")
_MAX_TRAILING_NOTES = 50


@dataclass
class Records:
    """Cells by column, under the user's headers."""

    headers: list[str]
    cells: dict[int, np.ndarray]
    """The cells of the columns that were asked for, by the column's position."""
    count: int
    label: Callable[[int], str]
    """How the user finds a record: "row 12"."""
    broken: dict[int, str] = field(default_factory=dict)
    """Records whose cells do not line up with the header."""
    short: list[int] = field(default_factory=list)
    """Records that end before a column that was asked for."""
    notes: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    decimal_mark: str = ""
    """What the format implies, where the cells prove nothing."""


def cell_text(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell).strip()


def find_header(
    sheets: Sequence[Sheet], meaning: Callable[[str], str | None], name: str
) -> tuple[Sheet, Row]:
    """The sheet and row in which most cells name different wanted columns."""
    found = []
    for sheet in sheets:
        scores = [(_header_score(row, sheet, meaning), -row.number, row) for row in sheet.head]
        if scores:
            score, _, row = max(scores)
            found.append((score, sheet, row))
    if not found:
        raise InputError(f"{name} is empty. Give a table with a header and at least one row.")
    score, sheet, row = max(found, key=lambda candidate: candidate[0])
    rivals = [other.title for (known, *_), other, _ in found if known >= max(score[0] - 1, 2)]
    if sheet.title and len(rivals) > 1:
        raise InputError(
            f"{name} has several sheets that could be meant: {', '.join(map(str, rivals))}. "
            f'Name one, as in layer = "{sheet.title}".'
        )
    at = sheet.head.index(row)
    pairs = pairwise(sheet.head[max(at - 1, 0) : at + 2])
    return sheet, next(filter(None, (_joined(*pair, meaning) for pair in pairs)), row)


def _joined(top: Row, bottom: Row, meaning: Callable[[str], str | None]) -> Row | None:
    """One header from two rows, such as x and y above and the bands below a title of their own."""
    texts = zip_longest(*(map(cell_text, row.cells[:500]) for row in (top, bottom)), fillvalue="")
    cells, from_top, from_bottom = [], 0, 0
    for upper, lower in texts:
        if not lower or is_unit(lower):
            cells.append(_with_unit(upper, lower))
            from_top += meaning(upper) is not None
        elif meaning(lower) is not None:
            cells.append(lower)
            from_bottom += 1
        elif _is_number(lower) and upper:
            return None
        else:
            cells.append(lower)
    is_header = bottom.number == top.number + 1 and min(from_top, from_bottom) >= 2
    return bottom._replace(cells=cells) if is_header else None


def _with_unit(header: str, unit: str) -> str:
    return f"{header} [{unit.strip('[]')}]" if is_unit(unit) else header


def _header_score(
    row: Row, sheet: Sheet, meaning: Callable[[str], str | None]
) -> tuple[int, bool, int]:
    width = len(row.cells)
    below = [other for other in sheet.head if other.number > row.number]
    aligned = sum(len(other.cells) == width for other in below) if width > 1 else 0
    if sheet.separator == " " and not aligned:
        return 0, False, 0  # any sentence splits at spaces
    known = {meaning(cell_text(cell)) for cell in row.cells[:500] if cell != ""} - {None}
    if len(known) == 1 and width > 1 and sum(cell != "" for cell in row.cells) == 1:
        return 0, False, 0  # a title
    return len(known), sheet.separator != " " and aligned > 0, aligned if not known else 0


def read_records(sheet: Sheet, header: Row, wanted: Callable[[str], bool], name: str) -> Records:
    headers = [cell_text(cell) for cell in header.cells]
    below = next((row for row in sheet.head if row.number > header.number), None)
    first = header.number + 1
    if below and _holds_units(below):
        units = dict(enumerate(below.cells))
        headers = [_with_unit(text, units.get(at, "")) for at, text in enumerate(headers)]
        first = below.number + 1
    columns: dict[int, list[Any]] = {at: [] for at, text in enumerate(headers) if wanted(text)}
    numbers, lines = array("q"), array("q")

    def label(record: int) -> str:
        number, line = numbers[record], lines[record]
        return (
            Remark("rows.number_and_line", number=number, line=line)
            if line != number
            else Remark("rows.number", number=number)
        )

    records = Records(headers, {}, 0, label, decimal_mark="." if sheet.separator == "," else "")
    needed, padded, row = max(columns, default=-1) + 1, [], header
    for row in _without_notes(sheet, header, first, records.notes, name):
        cells, record = row.cells, len(numbers)
        if len(cells) != len(headers) and sheet.separator:
            if fault := _misalignment(cells, len(headers), sheet.separator):
                records.broken[record] = fault
            elif len(cells) < needed:
                records.short.append(record)
            elif len(cells) > len(headers) and sheet.separator == ",":
                padded.append(record)
        if len(cells) < needed:
            cells = cells + [""] * (needed - len(cells))
        numbers.append(row.number)
        lines.append(row.line)
        for at, column in columns.items():
            column.append(cells[at])
    is_aligned = len(row.cells) == len(headers) or not sheet.separator
    if is_aligned and _adds_up(row, columns.values()):
        records.notes.append(_quote(row))
        del numbers[-1], lines[-1]
        columns = {at: column[:-1] for at, column in columns.items()}
    if len(padded) < len(numbers):  # a comma at the end of every row is only a habit
        records.broken.update(dict.fromkeys(padded, _TOO_MANY))
    records.count = len(numbers)
    records.cells = {at: np.array(column, dtype=object) for at, column in columns.items()}
    facts = {"sheet": sheet.title, "encoding": sheet.encoding, "separator": sheet.separator}
    records.facts = {key: value for key, value in facts.items() if value}
    return records


_TOO_MANY = Remark("rows.too_many_cells")


def _misalignment(cells: list[str], width: int, separator: str) -> str | None:
    if any(cells[width:]):
        return _TOO_MANY
    if len(cells) < width and separator == " ":
        return Remark("rows.too_few_cells")
    return None


def _holds_units(row: Row) -> bool:
    """Whether a row holds units, or only the dashes that stand for no unit."""
    if not all(isinstance(cell, str) for cell in row.cells):
        return False
    filled = [cell for cell in row.cells if not _FILLER.fullmatch(cell)]
    units = sum(map(is_unit, filled))
    return not filled or (units > len(filled) / 2 and not any(map(_is_number, filled)))


def _is_number(cell: Any) -> bool:
    if not isinstance(cell, str):
        return True
    number = split_number(cell)
    return number is not None and (not number.unit or is_unit(number.unit))


def _without_notes(
    sheet: Sheet, header: Row, first: int, notes: list[str], name: str
) -> Iterator[Row]:
    """The rows from `first` on, less comments, repeated headers and the notes at the end."""
    width = sum(cell != "" for cell in header.cells)
    held: list[Row] = []
    last_record = first - 1
    for row in sheet.rows():
        if row.number < first:
            continue
        if sheet.separator:
            _refuse_open_quote(row, width, sheet.separator, name)
        if row.cells == header.cells or _is_comment(row, sheet.separator):
            notes.append(_quote(row))
            continue
        apart = row.number > last_record + len(held) + 1
        if _is_note(row, width, apart, sheet.separator) and len(held) < _MAX_TRAILING_NOTES:
            held.append(row)
            continue
        yield from held
        yield row
        held, last_record = [], row.number
    notes.extend(map(_quote, held))


def _adds_up(last: Row, columns: Iterable[list[Any]]) -> bool:
    """Whether the last record is called a total, and is one: "Total" may be a name."""
    if not _TOTAL.fullmatch(cell_text(next(cell for cell in last.cells if cell != ""))):
        return False
    any_number = Column("", units=PLAIN)
    for cells in columns:
        values = parse_cells(cells, any_number).values
        if len(values) > 2 and values[-1] and np.isclose(np.nansum(values[:-1]), values[-1]):
            return True
    return False


def _is_comment(row: Row, separator: str | None) -> bool:
    start = row.cells[0]
    if not (isinstance(start, str) and start.startswith(("#", "//"))):
        return False
    return not any(_is_number(cell) for cell in row.cells[1:] if cell != "") or (
        separator == " " and start in ("#", "//")
    )


def _is_note(row: Row, width: int, apart: bool, separator: str | None) -> bool:
    """Whether a row, if nothing but its like follows, is a remark or a total and no record."""
    start = row.cells[0] or next(cell for cell in row.cells if cell != "")
    if not isinstance(start, str):
        return False
    filled = len(row.cells) - row.cells.count("")
    if filled >= max(width, 4) and separator != " " and not apart:
        return False
    if _TOTAL.fullmatch(start):
        return width <= 3 or filled < width - 1 or not any(row.cells[1:3])
    if start.endswith(":"):
        return filled <= 2 or separator == " "
    numbers = sum(_is_number(cell) for cell in row.cells if cell != "")
    if separator == " ":
        return apart and numbers < filled / 2 and not _is_number(start)
    return numbers == 0 and (apart or bool(_PROSE.match(start))) and (apart or filled < width)


def _refuse_open_quote(row: Row, width: int, separator: str, name: str) -> None:
    """A stray quotation mark would make one cell of all the records up to the next."""
    if width > 1 and "\n" in "".join(row.cells):
        for cell in row.cells:
            if separator != " " and cell.partition("\n")[2].count(separator) >= width - 1:
                raise InputError(
                    f"{name}, line {row.line}: a quotation mark opens a cell that swallows the "
                    "following rows. Close or remove it."
                )


def _quote(row: Row) -> str:
    text = " ".join(cell_text(cell) for cell in row.cells if cell != "")
    return Remark("rows.quoted", number=row.number, text=one_line(text[:40]))
