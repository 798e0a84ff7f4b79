"""Tables as users have them, read into checked columns.

    COLUMNS = [
        Column("height", ("Höhe", "Bestandshöhe"), METRES, low=0, high=150),  # numbers
        Column("type", ("Waldtyp",)),                                         # text
    ]
    table = read_table(settings, COLUMNS, context, "forest")    # settings.path or settings.data
    height_m = table.numbers("height", required=True)
    kind = table.choice("type", {"coniferous": 0, "Nadelwald": 0, "deciduous": 1}, missing=-1)
    table.reject((kind == 0) & (height_m > 80), Remark("forest.tall_conifer"), "height")
    keep = table.finish()      # raises with all faulty rows, or warns of those it skips
    table.record(count=int(keep.sum()))                          # hash and facts for `check`
    height_m[keep], kind[keep]

`settings` has the keys `layer`, `columns`, `defaults`, `where` and `bad_rows`; all are applied
here. Arrays have one entry per row that `where` keeps; `table.positions` says which those are.
`table_from_file` takes a bare path, `table_from_frame` the attributes of geodata, and
`table_from_sheets` a layout of your own (see `rows.Sheet`, `rows.Row`), such as a transposed
one. For other formats see `files` (paths, limits, archives, hashes) and `text` (decoding).
"""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from isophon.engine.settings.base import LayerKeys, LayerSection
from isophon.errors import InputError
from isophon.io import files
from isophon.io.context import ReadContext
from isophon.io.faults import one_line, some
from isophon.io.tables.cells import Table as Table
from isophon.io.tables.columns import SHAPEFILE_NAME_LENGTH, Column
from isophon.io.tables.keys import Selection
from isophon.io.tables.layout import Records, cell_text, find_header, read_records
from isophon.io.tables.rows import Sheet, check_row_count
from isophon.io.tables.sheets import open_sheets
from isophon.remarks import Remark

if TYPE_CHECKING:
    import pandas as pd

_SAMPLED_CELLS = 200
_ROW_NOUNS = {
    "row": Remark("rows.row"),
    "column": Remark("rows.column"),
    "feature": Remark("rows.feature"),
    "class": Remark("rows.class"),
    "point": Remark("rows.point"),
}


def read_table(
    settings: LayerSection, columns: Sequence[Column], context: ReadContext, key: str
) -> Table:
    """The table that a section's `path` or `data` gives; `key` names the section."""
    if settings.data is not None:
        return table_from_frame(as_frame(settings.data, key), columns, context, key, settings)
    if settings.path is None:
        raise InputError(f'{key} names no file. Add path = "...".')
    return table_from_file(settings.path, columns, context, key, settings)


def table_from_file(
    path: str | os.PathLike[str],
    columns: Sequence[Column],
    context: ReadContext,
    key: str,
    keys: LayerKeys | None = None,
) -> Table:
    file, name = files.resolve_path(path, context, key), os.fspath(path)
    sheets = open_sheets(file, name, keys.layer if keys else None)
    return table_from_sheets(sheets, columns, context, key, keys, name=name, content=file)


def table_from_sheets(
    sheets: Sequence[Sheet],
    columns: Sequence[Column],
    context: ReadContext,
    key: str,
    keys: LayerKeys | None = None,
    *,
    name: str,
    content: Any,
) -> Table:
    """From whichever sheet has the best header. `content` is what `record` hashes."""
    selection = Selection(columns, keys, context, key, name)
    sheet, header = find_header(sheets, selection.meaning, name)
    records = read_records(sheet, header, selection.is_wanted, name)
    if records.notes:
        context.assume(Remark("tables.notes", name=name, rows=some(records.notes, 5)))
    if records.continuations:
        rows = some([str(number) for number in records.continuations], 10)
        context.warn(Remark("tables.continuations", name=name, rows=rows))
    if records.short:
        rows = some([records.label(record) for record in records.short[:6]], 5, len(records.short))
        context.warn(Remark("tables.short_rows", name=name, rows=rows))
    return Table(records, selection, content)


def table_from_frame(
    frame: "pd.DataFrame",
    columns: Sequence[Column],
    context: ReadContext,
    key: str,
    keys: LayerKeys | None = None,
    *,
    name: str | None = None,
    content: Any = None,
    row_noun: str = "row",
    label: Callable[[int], str] | None = None,
) -> Table:
    """Rows are named by `label`, or else by `row_noun` and the frame's index.

    `content` defaults to the frame.
    """
    name = name or Remark("common.data_of", key=key)
    check_row_count(len(frame), name)
    selection = Selection(columns, keys, context, key, name)
    headers = [cell_text(header) for header in frame.columns]
    wanted = [at for at, header in enumerate(headers) if selection.is_wanted(header)]
    index = frame.index
    cells = {at: _frame_cells(frame.iloc[:, at]) for at in wanted}

    def by_index(at: int) -> str:
        return Remark("rows.named", noun=_ROW_NOUNS[row_noun], name=one_line(str(index[at])))

    def sample(at: int) -> tuple[list[Any], bool]:
        filled = frame.iloc[:, at].dropna()
        step = len(filled) // _SAMPLED_CELLS + 1
        gaps = min((len(frame) - len(filled)) // step, 2 * _SAMPLED_CELLS)
        return filled.iloc[::step].tolist() + [""] * gaps, True

    records = Records(headers, cells, len(frame), label or by_index, sample)
    is_short = all(len(header) <= SHAPEFILE_NAME_LENGTH for header in headers)
    records.has_cut_names = row_noun == "feature" and is_short
    return Table(records, selection, frame if content is None else content)


def _frame_cells(series: "pd.Series") -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "fiu":
        return series.to_numpy()
    return np.where(series.isna().to_numpy(), "", series.to_numpy(dtype=object))


def as_frame(data: Any, key: str) -> "pd.DataFrame":
    """A DataFrame from one, from records, from a dict of columns or from a single record."""
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        named = data.index.name is not None and data.index.name not in data.columns
        return data.reset_index().set_axis(data.index) if named else data
    if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
        data = [data]
    try:
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{key}: cannot read a table from this {type(data).__name__} ({error}). "
            "Give a DataFrame, a list of dicts or a dict of columns."
        ) from None
