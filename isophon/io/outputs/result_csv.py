"""The CSV files that isophon writes: UTF-8, commas, four decimals, empty cells for no value."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from isophon.io.outputs.safe_cells import safe_cell

_DECIMALS = 4
_TIME_SHARE_DECIMALS = 7  # a second of the day is 0.000017


def append_csv(path: Path, rows: pd.DataFrame) -> None:
    """A new file gets the header. Several times as fast as `DataFrame.to_csv`, which matters for a
    table of paths."""
    with path.open("a", encoding="utf-8", errors="backslashreplace", newline="") as file:
        if file.tell() == 0:
            file.write(",".join(rows.columns) + "\n")
        formats, columns = zip(*(_prepare(rows[name]) for name in rows), strict=True)
        line = ",".join(formats) + "\n"
        file.writelines(line % row for row in zip(*columns, strict=True))


def _prepare(column: pd.Series) -> tuple[str, list[Any]]:
    """A format, and the values to fill it with."""
    if column.dtype.kind in "iu":
        return "%d", column.tolist()
    if column.dtype.kind == "f":
        decimals = _TIME_SHARE_DECIMALS if str(column.name).endswith("_share") else _DECIMALS
        form, numbers = f"%.{decimals}f", column.to_numpy().round(decimals) + 0.0  # no "-0.0000"
        if not np.isnan(numbers).any():
            return form, numbers.tolist()
        return "%s", [form % number if number == number else "" for number in numbers.tolist()]
    codes, values = pd.factorize(column)
    cells = np.array([*map(_text_cell, values), ""], object)  # a missing value has the code -1
    return "%s", cells[codes].tolist()


def _text_cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    text = safe_cell(str(value))
    # German spreadsheets split at semicolons.
    if any(mark in text for mark in ',;"\t\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
