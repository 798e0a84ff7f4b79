"""All of an input's faulty rows, reported together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.remarks import Remark, few

ROWS_SHOWN = 20
"""A message names this many rows for each kind of fault."""
KINDS_SHOWN = 25
_CELL_CHARACTERS = 60


def some(items: Sequence[str], limit: int, total: int | None = None) -> str:
    """The first few of a file's texts, and how many more there are."""
    shown = [
        item
        if isinstance(item, Remark) and item.isprintable()
        else printable(" ".join(item.split()))
        for item in items[:limit]
    ]
    return few(shown, limit, len(items) if total is None else total)


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@dataclass
class _Kind:
    count: int = 0
    examples: list[tuple[int, str]] = field(default_factory=list)


class Faults:
    def __init__(self, name: str, rows: int, label: Callable[[int], str]) -> None:
        self._name, self._label = name, label
        self.rejected = np.zeros(rows, dtype=bool)
        self._replaced = np.zeros(rows, dtype=bool)
        self._closed = np.zeros(rows, dtype=bool)
        self._kinds: dict[tuple[bool, str], _Kind] = {}

    def add(
        self,
        row: int,
        fault: str,
        cell: tuple[str, str] | None = None,
        *,
        replaced: bool = False,
        alone: bool = False,
    ) -> None:
        """`cell` is a header and its text. A fault `alone` makes the row's others pointless."""
        if self._closed[row]:
            return
        self._closed[row] = alone
        (self._replaced if replaced else self.rejected)[row] = True
        header, text = cell or ("The row", "")
        kind = self._kinds.setdefault((replaced, f"{header} {fault}"), _Kind())
        kind.count += 1
        if kind.count <= ROWS_SHOWN:
            kind.examples.append((row, " ".join(text.split())))

    def report(self, bad_rows: str | None, key: str, context: ReadContext) -> None:
        """Raise or warn. `bad_rows` is None where the user has no such key."""
        rejected, total = int(self.rejected.sum()), len(self.rejected)
        if bad_rows == "default_or_skip":
            bad_rows = "skip"
        if rejected and (bad_rows != "skip" or rejected == total):
            advice = {
                "error": f'\nCorrect them, or in {key} set bad_rows = "skip" to leave them out '
                'or "default" to replace faulty cells from defaults.',
                "default": f"\n{key}.defaults has nothing for these. Add it, or set "
                'bad_rows = "default_or_skip" to leave them out.',
                "skip": "\nNo row would be left.",
            }.get(bad_rows or "", "")
            raise InputError(
                f"{self._name}: {rejected:,} of {total:,} rows cannot be used."
                f"{self._list(replaced=False)}{advice}"
            )
        if rejected:
            context.warn(
                f"{self._name}: skipped {rejected:,} of {total:,} rows.{self._list(replaced=False)}"
            )
        if replaced := int(self._replaced.sum()):
            context.warn(
                f"{self._name}: defaults replace faulty cells in {replaced:,} of {total:,} rows."
                f"{self._list(replaced=True)}"
            )

    def _list(self, replaced: bool) -> str:
        kinds = [(fault, kind) for (was, fault), kind in self._kinds.items() if was == replaced]
        lines = []
        for fault, kind in kinds[:KINDS_SHOWN]:
            lines.append(f"  {fault.rstrip('.')}:")
            rows = [self._example(row, text) for row, text in sorted(kind.examples)]
            if any(text for _, text in kind.examples):
                lines += [f"    {row}" for row in rows]
                if kind.count > len(rows):
                    lines.append(f"    and {kind.count - len(rows):,} more")
            else:
                lines.append(f"    {some(rows, ROWS_SHOWN, kind.count)}")
        if len(kinds) > KINDS_SHOWN:
            lines.append(f"  and {len(kinds) - KINDS_SHOWN:,} more kinds of fault")
        return "".join(f"\n{line}" for line in lines)

    def _example(self, row: int, text: str) -> str:
        if len(text) > _CELL_CHARACTERS:
            text = text[:_CELL_CHARACTERS] + "..."
        return printable(self._label(row) + (f': "{text}"' if text else ""))
