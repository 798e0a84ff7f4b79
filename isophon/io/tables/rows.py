"""The rows of a text file or a workbook, before any meaning is given to them."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from isophon.errors import InputError
from isophon.io import files
from isophon.io.tables.columns import METRES_PER_SECOND, unit_key

MAX_COLUMNS = 16_384
MAX_SHEET_CELLS = 50_000_000
MAX_SHEETS = 1_000
HEAD_ROWS = 60
"""The header must be among this many filled rows."""

_FORMAT_UNITS = {*METRES_PER_SECOND, "ft", "feet"} - {"ms"}
"""Units that count in a number format. A format in km may only show metres divided by 1000."""


class Row(NamedTuple):
    number: int
    """The row's number as a spreadsheet shows it."""
    line: int
    """The line's number as a text editor shows it."""
    cells: list[Any]
    """Stripped text, "" where empty; from a workbook also numbers and dates."""


class Merge(NamedTuple):
    """Cells that show the value of their first. Rows count from 1, and columns from 0."""

    first_row: int
    last_row: int
    first_column: int
    last_column: int


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or one way to split a text file."""

    rows: Callable[[], Iterator[Row]]
    """Reads the rows that are not empty, from the top."""
    title: str | None = None
    separator: str | None = None
    encoding: str | None = None
    merges: Callable[[], Sequence[Merge]] = tuple
    is_hidden: bool = False

    @cached_property
    def head(self) -> list[Row]:
        return list(itertools.islice(self.rows(), HEAD_ROWS))


def check_row_count(count: int, name: str) -> None:
    if count > files.MAX_ROWS:
        raise InputError(
            f"{name} has more rows than the limit of {files.MAX_ROWS:,}. Split it, "
            "or remove what the calculation does not need."
        )


def check_cell_count(count: int, name: str) -> None:
    if count > MAX_SHEET_CELLS:
        raise InputError(
            f"{name} has more cells than the limit of {MAX_SHEET_CELLS:,}, counting "
            "empty ones that are formatted. Save the sheet as CSV."
        )


def check_sheet_count(count: int, name: str) -> None:
    if count > MAX_SHEETS:
        raise InputError(
            f"{name} has more sheets than the limit of {MAX_SHEETS:,}. Save the one you need."
        )


def percent_text(share: float) -> str:
    """A cell that is formatted as a percentage keeps its sign."""
    return f"{100 * share:.12f}%"


@lru_cache(maxsize=256)
def _unit_shown(form: str) -> str:
    after_digits = re.split(r"[\d#?]|general", form.partition(";")[0], flags=re.I)[-1]
    unit = unit_key(re.sub(r'["\\]|_.', "", after_digits))
    return unit if unit in _FORMAT_UNITS else ""


def with_shown_unit(value: float, form: str) -> float | str:
    """A cell keeps the unit that ends its number format, or the text that it shows."""
    unit = _unit_shown(form[:100])
    return f"{value:.9f} {unit}" if unit else value


def as_formatted(value: float, number_format: str) -> float | str:
    """A number in one of Excel's formats."""
    if number_format.endswith("0%"):
        return percent_text(value)
    return with_shown_unit(value, number_format)


def uncalculated(name: str, cell: str) -> InputError:
    """A formula that no spreadsheet has calculated yet would read as an empty cell."""
    return InputError(
        f"{name}: the formula in {cell} has no stored result. Open the workbook in a spreadsheet "
        "and save it again."
    )


def damaged(name: str, error: Exception) -> InputError:
    """For whatever a library's parsers raise."""
    if isinstance(error, InputError):
        return error
    return InputError(
        f"{name} is not a readable workbook ({str(error)[:200]}). Open it in a spreadsheet, and "
        "save it anew without a password, or as CSV."
    )
