"""Numbers as people write them: decimal commas, thousands marks and units."""

import datetime
import decimal
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isophon.io.tables.columns import Column, unit_key
from isophon.remarks import Remark

_NO_VALUE = {"", "-", "--", "---", "n/a", "na", "null", "none", "k.a.", "k. a."}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'", "\u200b": "", "\ufeff": ""})
_NUMBER = re.compile(
    r"([+-]?) ?((?:[0-9]|[.,](?=[0-9]))(?:[0-9.,']| (?=[0-9]))*)([eE][+-]?[0-9]+)? ?(.*)", re.S
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*")
_NOT_SIMPLE = re.compile(r"[^0-9.,\n-]")
_EITHER_WAY = re.compile(r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$", re.M)
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Number:
    value: float
    """If `doubtful`, with the mark read as the decimal mark."""
    mark: str = ""
    """The decimal mark that the spelling proves or, if `doubtful`, the mark in question."""
    doubtful: bool = False
    """Whether the text has two readings, like 1.234, which is 1234 to some."""
    unit: str = ""


def is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.translate(_LOOKALIKES).strip().casefold() in _NO_VALUE
    return cell is None or (isinstance(cell, float | np.floating) and math.isnan(cell))


def split_number(text: str) -> Number | None:
    """The number that a text starts with, and what follows it; None if there is none."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_LOOKALIKES)
    match = _NUMBER.fullmatch(text.strip().removeprefix("'"))
    if not match:
        return None
    sign, digits, exponent, unit = match.groups("")
    last = max(digits.rfind("."), digits.rfind(","))
    mark = digits[last] if last >= 0 else ""
    if mark and digits.count(mark) > 1:
        whole, fraction, mark = digits, "", _OTHER_MARK[mark]
    else:
        whole, fraction = (digits[:last], digits[last + 1 :]) if mark else (digits, "")
    if (
        not (_GROUPED.fullmatch(whole) or (whole or "0").isdigit())
        or not (fraction or "0").isdigit()
    ):
        return None
    value = float(f"{sign}0{re.sub('[^0-9]', '', whole)}.{fraction}{exponent}")
    doubtful = len(fraction) == 3 and not exponent and bool(_EITHER_WAY.match(digits))
    return Number(value, mark, doubtful, unit_key(unit) if unit else "")


@dataclass
class ParsedColumn:
    values: np.ndarray
    """NaN where empty or faulty."""
    faults: dict[int, str] = field(default_factory=dict)
    doubtful: dict[int, str] = field(default_factory=dict)
    """The mark in each cell that can be read both ways."""
    marks: set[str] = field(default_factory=set)
    """The decimal marks that other cells prove."""
    units: dict[int, str] = field(default_factory=dict)
    """The units written in cells."""


def parse_cells(cells: Sequence[Any] | np.ndarray, column: Column, unit: str = "") -> ParsedColumn:
    """Read each cell on its own. `unit` is the header's; a cell's own unit comes first."""
    units = column.units or {}
    parsed = _parse_simple(cells)
    if parsed is None:
        parsed = ParsedColumn(np.full(len(cells), np.nan))
        for row, cell in enumerate(cells):
            if not is_empty(cell) and (fault := _parse_cell(cell, row, parsed, column)):
                parsed.faults[row] = fault
    factors = np.full(len(cells), units.get(unit, 1.0))
    factors[list(parsed.units)] = [units[own] for own in parsed.units.values()]
    with np.errstate(over="ignore"):
        parsed.values *= factors
    for row in np.flatnonzero(np.isinf(parsed.values)).tolist():
        parsed.values[row], parsed.faults[row] = np.nan, Remark("rows.not_finite")
        parsed.doubtful.pop(row, None)
    return parsed


def _parse_simple(cells: Sequence[Any] | np.ndarray) -> ParsedColumn | None:
    """The whole column at once, if it has nothing but plain numbers and empty cells."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        return ParsedColumn(cells.astype(float))
    try:
        text = "\n".join(cells)
        if _NOT_SIMPLE.search(text):
            return None
        values = np.array([float(cell or "nan") for cell in text.replace(",", ".").split("\n")])
    except (TypeError, ValueError):
        return None
    if len(values) != len(cells):
        return None
    evident, doubts = _EITHER_WAY.subn("", text)
    doubtful = {
        row: cell[-4] for row, cell in enumerate(cells) if doubts and _EITHER_WAY.match(cell)
    }
    return ParsedColumn(values, doubtful=doubtful, marks={mark for mark in ".," if mark in evident})


def _parse_cell(cell: Any, row: int, parsed: ParsedColumn, column: Column) -> str | None:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return Remark("rows.date")
    if isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, bool):
        parsed.values[row] = float(str(cell)) if isinstance(cell, int) else float(cell)
        return None
    number = split_number(cell) if isinstance(cell, str) else None
    if number is None:
        return Remark("rows.no_number")
    if number.unit and number.unit not in (column.units or {}):
        if re.search(r"(?<![a-z])[0-9]", number.unit):
            return Remark("rows.several_numbers")
        usual = next(iter(column.units or {}), None)
        if usual:
            return Remark("rows.other_unit", unit=usual.replace("db", "dB"))
        return Remark("rows.any_unit")
    parsed.values[row] = number.value
    if number.unit:
        parsed.units[row] = number.unit
    if number.doubtful:
        parsed.doubtful[row] = number.mark
    elif number.mark:
        parsed.marks.add(number.mark)
    return None


def evident_marks(parsed: ParsedColumn, column: Column) -> set[str]:
    """The decimal marks that a column proves: by spelling, or else by its range."""
    return parsed.marks or {
        mark for row, mark in parsed.doubtful.items() if _only_decimal(parsed.values[row], column)
    }


def _only_decimal(value: float, column: Column) -> bool:
    return column.low <= value <= column.high and not column.low <= 1000 * value <= column.high


def settle(parsed: ParsedColumn, column: Column, table_marks: Callable[[], set[str]]) -> None:
    """Decide each doubtful cell by its column, else by its table, or else make it a fault."""
    if not parsed.doubtful:
        return
    marks = evident_marks(parsed, column) or table_marks()
    for row, mark in parsed.doubtful.items():
        value = parsed.values[row]
        if marks == {_OTHER_MARK[mark]}:
            parsed.values[row] = round(1000 * value, 9)
        elif marks != {mark} and not _only_decimal(value, column):
            parsed.values[row] = np.nan
            parsed.faults[row] = Remark("rows.doubtful_mark")
    parsed.doubtful = {}
