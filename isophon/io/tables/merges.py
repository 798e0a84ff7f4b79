"""Cells that are merged in a workbook, whose value holds for every cell that they cover."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from isophon.io.tables.rows import Merge, Row


class MergedCells:
    """Fills in the records of one sheet, in the columns that are read."""

    def __init__(self, merges: Sequence[Merge], columns: Iterable[int], first_row: int) -> None:
        self._columns = sorted(columns)
        self._merges: dict[int, list[Merge]] = {}
        for merge in merges:
            if merge.first_row >= first_row:
                self._merges.setdefault(merge.first_row, []).append(merge)
        self.spans: dict[int, list[list[int]]] = {}
        """By the row's number, the columns that one cell covers, where those are several."""
        self.continuations: list[int] = []
        """The numbers of the rows that were left out."""

    def fill(self, rows: Iterator[Row], is_number: Callable[[Any], bool]) -> Iterator[Row]:
        """A row with nothing of its own only continues the one above, and is left out."""
        carried: dict[int, tuple[int, Any]] = {}
        for row in rows:
            if not carried and row.number not in self._merges:
                yield row
                continue
            carried = {at: held for at, held in carried.items() if held[0] >= row.number}
            cells = row.cells + [""] * (max(self._columns, default=0) + 1 - len(row.cells))
            if carried and all(at in carried or cells[at] == "" for at in self._columns):
                self.continuations.append(row.number)
                continue
            start = next(at for at, cell in enumerate(cells) if cell != "")
            for merge in self._merges.get(row.number, ()):
                left = merge.first_column
                value = cells[left] if left < len(cells) else ""
                # A heading or a note runs across the table, and is no value of its columns.
                is_note = left == start and not is_number(value)
                right = left if is_note else merge.last_column
                covered = [at for at in self._columns if left <= at <= right]
                carried |= dict.fromkeys(covered, (merge.last_row, value))
                if len(covered) > 1 and value != "":
                    self.spans.setdefault(row.number, []).append(covered)
            for at, (_, value) in carried.items():
                cells[at] = value
            yield row._replace(cells=cells) if carried else row
