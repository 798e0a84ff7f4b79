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
_ITEM_CHARACTERS = 300
_THE_ROW = Remark("rows.the_row")


def some(items: Sequence[str], limit: int, total: int | None = None) -> str:
    """The first few of a file's texts, and how many more there are."""
    shown = [
        item
        if isinstance(item, Remark) and item.isprintable()
        else one_line(item[:_ITEM_CHARACTERS])
        for item in items[:limit]
    ]
    return few(shown, limit, len(items) if total is None else total)


def section_of(key: str) -> str:
    """Where the scenario has the keys for an input."""
    return key.removesuffix(".wind").removesuffix(".c0_table")


def one_line(text: str) -> str:
    return printable(" ".join(text.split()))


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
        self._kinds: dict[tuple[bool, str, str], _Kind] = {}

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
        header, text = cell or (_THE_ROW, "")
        kind = self._kinds.setdefault((replaced, header, fault), _Kind())
        kind.count += 1
        if kind.count <= ROWS_SHOWN:
            kind.examples.append((row, " ".join(text.split())))

    def report(self, bad_rows: str | None, key: str, context: ReadContext) -> None:
        """Raise or warn. `bad_rows` is None where the user has no such key."""
        rejected, total = int(self.rejected.sum()), len(self.rejected)
        if bad_rows == "default_or_skip":
            bad_rows = "skip"
        key = section_of(key)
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
                Remark(
                    "rows.skipped",
                    name=self._name,
                    count=rejected,
                    total=total,
                    faults=self._list(replaced=False),
                )
            )
        if replaced := int(self._replaced.sum()):
            context.warn(
                Remark(
                    "rows.replaced",
                    name=self._name,
                    count=replaced,
                    total=total,
                    faults=self._list(replaced=True),
                )
            )

    def _list(self, replaced: bool) -> Remark:
        kinds = [(about, kind) for (was, *about), kind in self._kinds.items() if was == replaced]
        entries = []
        for (subject, fault), kind in kinds[:KINDS_SHOWN]:
            rows = [self._example(row, text) for row, text in sorted(kind.examples)]
            if not any(text for _, text in kind.examples):
                rows = [some(rows, ROWS_SHOWN, kind.count)]
            elif kind.count > len(rows):
                rows.append(Remark("rows.more", count=kind.count - len(rows)))
            entries.append(Remark("rows.kind", subject=subject, fault=fault, rows=rows))
        if len(kinds) > KINDS_SHOWN:
            entries.append(Remark("rows.more_kinds", count=len(kinds) - KINDS_SHOWN))
        return Remark("rows.kinds", entries=entries)

    def _example(self, row: int, text: str) -> str:
        if len(text) > _CELL_CHARACTERS:
            text = text[:_CELL_CHARACTERS] + "..."
        label = self._label(row)
        return Remark("rows.with_cell", row=label, cell=printable(text)) if text else label
