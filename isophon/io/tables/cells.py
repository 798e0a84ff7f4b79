"""A table's cells as checked numbers, words and choices."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from isophon.engine.model.decibels import nan_as_silence, sum_db
from isophon.errors import InputError
from isophon.io import files
from isophon.io.faults import Faults, one_line, some
from isophon.io.tables.bands import summed_octaves
from isophon.io.tables.columns import Column, word_key
from isophon.io.tables.keys import Selection
from isophon.io.tables.layout import Records, cell_text
from isophon.io.tables.numbers import ParsedColumn, evident_marks, is_empty, parse_cells, settle
from isophon.io.tables.unread import warn_of_unread
from isophon.remarks import Remark

_NEVER_ALIKE = (
    *("x", "y", "lon", "lat", "time", "speed", "direction", "u", "v"),
    *("frequency", "day", "night", "bearing", "geometry"),
)
"""Columns for which one default in all rows would be no remedy."""


class Table:
    """The wanted columns of one input, by our names. Faults are collected until `finish`."""

    def __init__(self, records: Records, selection: Selection, content: Any) -> None:
        self.name, self.key, self.keys = selection.name, selection.key, selection.keys
        self.context, self.columns = selection.context, selection.columns
        self.all_headers = [header for header in records.headers if header]
        self.defaults, self._has_keys = selection.defaults, selection.has_keys
        self.positions = selection.matching_rows(records)
        found = selection.assign(records)
        theirs = {name: records.headers[at] for name, at in found.items()}
        self._summed = summed_octaves(selection.thirds, theirs, self.name)
        lone = {third for names in selection.thirds.values() for third in names[::2]}
        lone -= {third for names in self._summed.values() for third in names}
        found = {name: at for name, at in found.items() if name not in lone}
        found = {octave: found[names[0]] for octave, names in self._summed.items()} | found
        warn_of_unread(selection, records, found)
        self.above_header, self._selection = records.above_header, selection
        self.headers = {name: records.headers[at] for name, at in found.items()}
        """Our name to theirs, for the columns that the input has."""
        self._cells = {name: records.cells[at][self.positions] for name, at in found.items()}
        labels = selection.labels(records).items()
        self.labels = {header: records.cells[at][self.positions] for header, at in labels}
        self._records, self._content = records, content
        self._parsed: dict[str, ParsedColumn] = {}
        self._units: dict[str, str] = {}
        self._defaulted: dict[str, int] = {}
        self._faults = Faults(self.name, len(self), self.label)
        for record, fault in records.broken.items():
            self._faults.add(int(np.searchsorted(self.positions, record)), fault, alone=True)
        records.cells = {}
        if self._summed:
            self._note_thirds()

    def _note_thirds(self) -> None:
        headers = [self.headers[third] for names in self._summed.values() for third in names]
        self.context.assume(
            Remark("unread.thirds_summed", name=self.name, first=headers[0], last=headers[-1])
        )
        for octave, names in self._summed.items():
            if len({self.unit(third) for third in names} - {"", "db"}) > 1:
                raise InputError(
                    f"{self.name}: the thirds {some([self.headers[n] for n in names], 3)} differ "
                    "in their units. Use one."
                )
            if lacking := [one for one in self._selection.thirds[octave] if one not in names]:
                self.context.warn(Remark("unread.thirds_lacking", name=self.name, lacking=lacking))

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def faulty(self) -> np.ndarray:
        """The rows rejected so far."""
        return self._faults.rejected.copy()

    def has(self, name: str) -> bool:
        """Whether the input has the column, or the scenario a default for it."""
        return name in self.headers or name in self.defaults

    def require(self, *names: str) -> None:
        if missing := [name for name in names if not self.has(name)]:
            first = missing[0]
            default = "" if first in _NEVER_ALIKE else f", or defaults = {{ {first} = ... }}"
            setting = self._selection.columns_key(first, "its header")
            by_key = f", or in {self._selection.section} set {setting}{default}"
            raise InputError(
                f"{self.name} has no column {' or '.join(missing)}. Its columns are: "
                f"{some(self.all_headers, 40) or 'none'}. Add it{by_key if self._has_keys else ''}."
                f"{self._records.header_doubt}"
            )

    def label(self, row: int) -> str:
        """How the user finds a row: by its number, and its id if it has one."""
        label = self._records.label(int(self.positions[row]))
        own_id = cell_text(self._cells["id"][row]) if "id" in self._cells else ""
        return Remark("rows.with_id", row=label, id=one_line(own_id[:40])) if own_id else label

    def cells(self, name: str) -> np.ndarray:
        """The cells as they are, without defaults; "" throughout if there is no such column."""
        return self._cells.get(name, np.full(len(self), "", dtype=object))

    def unread_samples(self) -> dict[str, Sequence[Any]]:
        """By header, some cells of each column that is not read, from before `where`."""
        headers = enumerate(self._records.headers)
        read = set(self.headers.values())
        return {one: self._records.sample(at)[0] for at, one in headers if one and one not in read}

    def unit(self, name: str) -> str:
        """The unit in the column's header, as `columns.unit_key` spells it, or ""."""
        stated = self.columns[name].unit_in(self.headers[name]) if name in self.headers else ""
        return self._units.get(name, stated)

    def set_unit(self, name: str, unit: str) -> None:
        """For a column whose unit is stated in another place."""
        self._units[name] = unit
        self._parsed.pop(name, None)

    def cell_units(self, name: str) -> dict[int, str]:
        """The units written in cells, by row."""
        return self._parse(name).units if name in self.headers else {}

    def replace_cells(self, name: str, cells: np.ndarray) -> None:
        """Put in what a reader has made of a column's words."""
        self._cells[name] = cells
        self._parsed.pop(name, None)

    def text(self, name: str, required: bool = False) -> np.ndarray:
        """Stripped strings; the default, or else "", where empty."""
        values = self.cells(name)
        if name in self._cells:
            values = np.array([cell_text(cell) for cell in values], dtype=object)
        empty = values == ""
        if name in self.defaults:
            values[empty] = cell_text(self.defaults[name])
            self._defaulted[name] = int(empty.sum())
        elif required:
            self.require(name)
            self._reject_empty(empty, name)
        return values

    def choice(
        self,
        name: str,
        options: Mapping[str, Any],
        missing: Any = "",
        required: bool = False,
        rows: np.ndarray | None = None,
    ) -> np.ndarray:
        """The value in `options` of each cell's word, in any case; `missing` where empty."""
        by_key = {word_key(word): value for word, value in options.items()}
        fault = Remark("rows.unknown_word", known=some(list(options), 16))
        default = missing
        if name in self.defaults:
            default = by_key.get(word_key(cell_text(self.defaults[name])))
            if default is None:
                raise InputError(f'{self.key}.defaults: {name} = "{self.defaults[name]}" {fault}.')
        words = self.text(name, required)
        if rows is not None:
            words[~rows] = ""
            self._defaulted.pop(name, None)
        meaning = {w: default if is_empty(w) else by_key.get(word_key(w)) for w in set(words)}
        values = [meaning[word] for word in words]
        for row in [row for row, value in enumerate(values) if value is None]:
            values[row] = default
            self.fault(row, fault, name, has_default=name in self.defaults)
        return np.array(values, dtype=object if isinstance(missing, str) else None)

    def numbers(
        self,
        name: str,
        required: bool = False,
        missing: float = np.nan,
        rows: np.ndarray | None = None,
    ) -> np.ndarray:
        """float64 within the column's range; the default, or else `missing`, where empty.

        Faulty cells are NaN. With `rows`, a mask, the other rows' cells are not judged.
        """
        default = self.default_number(name)
        if required:
            self.require(name)
        values, faults = self.read_numbers(name)
        empty = np.isnan(values)
        empty[list(faults)] = False
        if rows is not None:
            empty &= rows
            faults = {row: fault for row, fault in faults.items() if rows[row]}
        for row, fault in faults.items():
            if self.fault(row, fault, name, has_default=not np.isnan(default)):
                values[row] = default
        if not np.isnan(default):
            self._defaulted[name] = int(empty.sum())
        elif required:
            self._reject_empty(empty, name)
        values[empty] = missing if np.isnan(default) else default
        return values

    def read_numbers(self, name: str) -> tuple[np.ndarray, dict[int, str]]:
        """The numbers and, by row, what is wrong with the rest; nothing is rejected yet."""
        return self.read_octave(name) if name in self._summed else self._read_column(name)

    def read_octave(
        self, octave: str, offsets_db: Sequence[float] = (0, 0, 0)
    ) -> tuple[np.ndarray, dict[int, str]]:
        """As `read_numbers`. Where thirds give the octave, each is first raised by its offset."""
        if octave not in self._summed:
            return self._read_column(octave)
        levels_db, faults = np.empty((len(self), len(self._summed[octave]))), {}
        for at, third in enumerate(self._summed[octave]):
            levels_db[:, at], own = self._read_column(third)
            levels_db[:, at] += offsets_db[self._selection.thirds[octave].index(third)]
            header, cells = self.headers[third], self._cells[third]
            for row, fault in own.items():
                if header != self.headers[octave]:
                    cell = one_line(cell_text(cells[row])[:40])
                    fault = Remark("unread.faulty_third", header=header, cell=cell, fault=fault)
                faults[row] = fault
        summed_db = sum_db(nan_as_silence(levels_db))
        summed_db[np.isnan(levels_db).all(axis=1)] = summed_db[list(faults)] = np.nan
        return summed_db, faults

    def _read_column(self, name: str) -> tuple[np.ndarray, dict[int, str]]:
        if name not in self._cells:
            return np.full(len(self), np.nan), {}
        column, parsed, unit = self.columns[name], self._parse(name), self.unit(name)
        if unit and unit not in (column.units or {}):
            raise InputError(
                f'{self.name}: the unit in the header "{self.headers[name]}" does not fit {name}. '
                "Convert the column, or correct its header."
            )
        settle(parsed, column, lambda: self._decimal_marks)
        values, faults = parsed.values.copy(), dict(parsed.faults)
        outside = np.flatnonzero((values < column.low) | (values > column.high))
        values[outside] = np.nan
        return values, faults | dict.fromkeys(outside.tolist(), _out_of_range(column))

    def default_number(self, name: str) -> float:
        """The scenario's default for a column, or NaN."""
        if name not in self.defaults:
            return np.nan
        column = self.columns[name]
        parsed = parse_cells([self.defaults[name]], column)
        settle(parsed, column, set)
        if not column.low <= parsed.values[0] <= column.high:
            fault = parsed.faults.get(0, _out_of_range(column))
            raise InputError(f"{self.key}.defaults: {name} = {self.defaults[name]!r} {fault}.")
        return float(parsed.values[0])

    def _parse(self, name: str) -> ParsedColumn:
        if name not in self._parsed:
            self._parsed[name] = parse_cells(self._cells[name], self.columns[name], self.unit(name))
        return self._parsed[name]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        numeric = [name for name in self._cells if self.columns[name].units is not None]
        marks = set().union(*(evident_marks(self._parse(n), self.columns[n]) for n in numeric))
        return marks or set(self._records.decimal_mark)

    def fault(
        self, row: int, fault: str, name: str | None = None, has_default: bool = False
    ) -> bool:
        """Note what is wrong with a row, or with its cell in `name`: "is too low. Raise it".

        True if the caller is to use the default in its place.
        """
        replaced = has_default and self.keys.bad_rows in ("default", "default_or_skip")
        cell = (self.headers.get(name, name), cell_text(self._shown(name)[row])) if name else None
        self._faults.add(row, fault, cell, replaced=replaced)
        return replaced

    def fault_in(self, row: int, subject: str, shown: str, fault: str) -> None:
        """A fault of something other than one cell, such as "The position"."""
        self._faults.add(row, fault, (subject, shown))

    def _shown(self, name: str) -> np.ndarray:
        return self._cells.get(name, np.broadcast_to(np.array(""), len(self)))

    def reject(self, rows: np.ndarray, fault: str, name: str | None = None) -> None:
        """`fault` for every row in a mask."""
        for row in np.flatnonzero(rows).tolist():
            self.fault(row, fault, name)

    def _reject_empty(self, rows: np.ndarray, name: str) -> None:
        may_default = self._has_keys and name not in _NEVER_ALIKE
        fault = Remark("rows.empty_or_default", name=name) if may_default else Remark("rows.empty")
        self.reject(rows, fault, name)

    def finish(self, may_skip: bool = True) -> np.ndarray:
        """Report all faults together, as `bad_rows` says. Returns the mask of the good rows.

        `may_skip=False` is for inputs with no `bad_rows` key to recommend.
        """
        self._faults.report(self.keys.bad_rows if may_skip else None, self.key, self.context)
        for name, count in self._defaulted.items():
            if count:
                self.context.assume(
                    Remark(
                        "tables.from_defaults",
                        name=self.name,
                        column=name,
                        value=self.defaults[name],
                        count=count,
                        total=len(self),
                    )
                )
        return ~self._faults.rejected

    def record(self, **facts: Any) -> None:
        """Add the input to the context, with its hash and what was understood of it."""
        used = {*self.headers.values(), *self.labels}
        understood = {
            **self._records.facts,
            "rows": self._records.count,
            "columns": self.headers,
            "unused_columns": [header for header in self.all_headers if header not in used],
        }
        files.record_input(self.context, self.key, self.name, self._content, understood | facts)


def _out_of_range(column: Column) -> str:
    if column.high == np.inf:
        remedy = Remark("rows.at_least", low=column.low)
    else:
        remedy = Remark("rows.between", low=column.low, high=column.high)
    return Remark("rows.out_of_range", remedy=column.remedy or remedy)
