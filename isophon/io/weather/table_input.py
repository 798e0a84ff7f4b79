"""A weather table from a file or from memory, before it is known what it holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from isophon.engine.settings.base import LayerKeys
from isophon.engine.settings.weather import are_paths
from isophon.errors import InputError
from isophon.io import files
from isophon.io.context import ReadContext
from isophon.io.tables.columns import Column, HeaderIndex, word_key
from isophon.io.tables.layout import HEADER_LIMIT, cell_text
from isophon.io.tables.rows import HEAD_ROWS, Row, Sheet
from isophon.io.tables.sheets import open_sheets
from isophon.io.tables.table import Table, as_frame, table_from_frame, table_from_sheets
from isophon.remarks import Remark


@dataclass(frozen=True)
class WeatherInput:
    name: str
    key: str
    keys: LayerKeys
    context: ReadContext
    content: Any
    """The file's path, or the DataFrame."""
    sheets: Sequence[Sheet]
    """The table's sheets. For a DataFrame they hold only its first rows."""

    @classmethod
    def open(cls, source: Any, keys: LayerKeys, key: str, context: ReadContext) -> Self:
        if isinstance(source, str):
            path = files.resolve_path(source, context, key)
            return cls(source, key, keys, context, path, open_sheets(path, source, keys.layer))
        if are_paths(source):
            raise InputError(f"{key} lists {len(source)} files; give one file, without brackets")
        frame = _with_index(source, key)
        head = [list(frame.columns), *frame.head(HEAD_ROWS).to_numpy(dtype=object).tolist()]
        rows = [Row(at, at, [cell_text(cell) for cell in cells]) for at, cells in enumerate(head)]
        return cls(
            Remark("common.data_of", key=key),
            key,
            keys,
            context,
            frame,
            [Sheet(lambda: iter(rows))],
        )

    def headed_by(self, columns: Sequence[Column]) -> list[set[str]]:
        """For each row that might be the header, which of the columns it names."""
        index = HeaderIndex(columns)
        renamed = {word_key(theirs): ours for ours, theirs in self.keys.columns.items()}

        def ours(header: str) -> str | None:
            header = renamed.get(word_key(header[:200]), header)
            match = index.match(header) or index.stand_in(header)
            return match[0].name if match else None

        return [
            {name for cell in row.cells[:500] if (name := ours(cell_text(cell)))}
            for sheet in self.sheets
            for row in sheet.head
        ]

    def table(self, columns: Sequence[Column]) -> Table:
        arguments = (columns, self.context, self.key, self.keys)
        if isinstance(self.content, pd.DataFrame):
            return table_from_frame(self.content, *arguments)
        return table_from_sheets(self.sheets, *arguments, name=self.name, content=self.content)

    def header_doubt(self) -> str:
        """For a message that no header was found."""
        is_long = any(len(sheet.head) == HEAD_ROWS for sheet in self.sheets)
        return HEADER_LIMIT if is_long and not isinstance(self.content, pd.DataFrame) else ""

    def first_row(self) -> str:
        """For a message: where the input starts, and with what."""
        row = next((row for sheet in self.sheets for row in sheet.head), None)
        if row is None:
            return "it is empty"
        text = " ".join(" ".join(map(cell_text, row.cells[:20]))[:70].split())
        shown = "".join(letter if letter.isprintable() else "?" for letter in text)
        return f'{f"line {row.line}" if row.line else "its header"} reads "{shown}"'


def _with_index(data: Any, key: str) -> pd.DataFrame:
    """An unnamed index of times or compass points is a column, too."""
    if isinstance(data, pd.Series):
        data = data.rename_axis("direction").rename(data.name or "frequency").to_frame()
    frame = as_frame(data, key)
    if frame.index.nlevels > 1 and set(frame.index.names).isdisjoint([None, *frame.columns]):
        return frame.reset_index()
    if frame.index.name is None and not pd.api.types.is_integer_dtype(frame.index):
        name = "time" if isinstance(frame.index, pd.DatetimeIndex) else "direction"
        if name not in frame.columns:
            return frame.assign(**{name: frame.index.to_flat_index()})[[name, *frame.columns]]
    return frame
