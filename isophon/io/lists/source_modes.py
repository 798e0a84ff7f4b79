"""The type and the modes of each source: as its list states them, as chosen, or by default."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from isophon.engine.catalog.periods import NIGHT, REGIMES, Periods, regime_numbers
from isophon.engine.model.modes import OFF, in_modes
from isophon.engine.model.sources import Sources
from isophon.engine.settings.sources import SourceSettings
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.files import resolve_path
from isophon.io.lists.blanks import note_rows
from isophon.io.lists.mode_table import (
    MODE_WORDS,
    TYPE,
    ModeTable,
    find_mode,
    names_in,
    open_table,
)
from isophon.io.lists.source_power import Power, takes_turbine_spectrum
from isophon.io.tables.columns import Column, HeaderIndex
from isophon.io.tables.table import Table
from isophon.remarks import Remark


def _headers(*periods: str) -> tuple[str, ...]:
    """Such as "Modus Nacht", "Nachtmodus" and "night_mode"."""
    pairs = [(word, period) for word in MODE_WORDS for period in periods]
    return tuple(" ".join(words) for pair in pairs for words in (pair, pair[::-1]))


_BY_REGIME = (
    Column("mode_day", (*_headers("day", "Tag", "tags"), *MODE_WORDS)),
    Column("mode_night", _headers("night", "Nacht", "nachts")),
)
MODE_COLUMNS = (TYPE, *_BY_REGIME)
"""Only a list with a table of modes has them: in any other, "Typ" is the user's own affair."""


class ListedModes:
    """What the rows of one list say. Without a table of modes, that is nothing."""

    def __init__(self, table: Table, settings: SourceSettings) -> None:
        self._table, self._known = table, None
        self._type = np.full(len(table), "", object)
        self._stated = np.full((len(table), len(REGIMES)), "", object)
        self.wanted = np.zeros(len(table), bool)
        """The rows that need no sound power of their own, nor one from `defaults`."""
        if settings.modes is None:
            _check_without_table(table, settings)
            return
        table.require("type")
        self._known, self._type = (
            ModeTable(settings, table.context, table.key),
            names_in(table, "type"),
        )
        self._stated = np.column_stack([names_in(table, column.name) for column in _BY_REGIME])
        self._is_known = np.array([self._known.has(kind) for kind in self._type])
        has_default = any(name.startswith("lw") or name.isdigit() for name in table.defaults)
        is_named = (self._stated != "").any(axis=1)
        self.wanted = self._is_known | is_named | ((self._type != "") & (not has_default))

    def columns(self, power: Power, size_db: np.ndarray) -> dict[str, np.ndarray]:
        """`modes` and `mode` of `Sources`, the latter still with its gaps. It fills in `power`."""
        table, known = self._table, self._known
        modes, mode = np.full(len(table), None, object), np.full_like(self._stated, "")
        if known is None:
            return {"modes": modes, "mode": mode}
        self._check(known, power.is_by_mode)
        rows = power.is_by_mode & self._is_known
        is_turbine, of_type = takes_turbine_spectrum(table, rows), functools.cache(known.modes)
        for row in np.flatnonzero(rows).tolist():
            modes[row] = own = of_type(self._type[row], is_turbine[row], size_db[row])
            power.spectrum[row] = known.spectrum(self._type[row], is_turbine[row])
            for index in np.flatnonzero(self._stated[row] != ""):
                mode[row, index] = find_mode(self._stated[row, index], own.names) or ""
                if not mode[row, index]:
                    table.fault(row, _no_mode(own.type, own.names), _BY_REGIME[index].name)
            shown = own.loudest if mode[row, 0] in ("", OFF) else mode[row, 0]
            power.lwa_db[row] = own.bands_db(shown) - size_db[row]
        if plain := int((rows & (power.spectrum == "none")).sum()):
            table.context.assume(Remark("power.no_spectrum", name=known.name, count=plain))
        return {"modes": modes, "mode": mode}

    def _check(self, known: ModeTable, is_by_mode: np.ndarray) -> None:
        table, is_named = self._table, (self._stated != "").any(axis=1)
        table.reject(is_named & ~is_by_mode, Remark("modes.and_own_power"))
        unknown = Remark("modes.unknown_type", name=known.name, types=some(known.types, 16))
        table.reject(is_by_mode & ~self._is_known, unknown, "type")
        others = ~is_by_mode & ~table.faulty & (self._type != "")
        effect = Remark("modes.keep_power")
        note_rows(table, others & self._is_known, Remark("modes.own_power"), effect)
        note_rows(table, others & ~self._is_known, Remark("modes.not_in", name=known.name), effect)


def _no_mode(kind: str, names: Sequence[str]) -> Remark:
    return Remark("modes.unknown_mode", type=some([kind], 1), modes=some([*names, OFF], 24))


def _check_without_table(table: Table, settings: SourceSettings) -> None:
    if settings.chosen_modes is not None:
        raise InputError(
            f'{table.key}: chosen_modes needs the table of types and modes. Add modes = "...".'
        )
    index = HeaderIndex(_BY_REGIME)
    if headers := [header for header in table.all_headers if index.match(header)]:
        table.context.warn(
            Remark("modes.no_table", name=table.name, headers=some(headers, 2), key=table.key)
        )


def with_modes(
    sources: Sources,
    lists: Sequence[SourceSettings],
    list_of_source: np.ndarray,
    periods: Periods,
    context: ReadContext,
) -> Sources:
    """Fills the gaps in `mode`, says which are free to choose, and gives the modes' power."""
    is_typed = np.array([modes is not None for modes in sources.modes])
    if not is_typed.any():
        return sources
    regimes, mode = np.array(regime_numbers(periods)), sources.mode.copy()
    for regime in range(len(REGIMES)):
        mode[is_typed & ~sources.time_share[:, regimes == regime].any(axis=1), regime] = OFF
    is_open = is_typed[:, np.newaxis] & (mode == "")
    is_existing = sources.group == "existing"
    for index, settings in enumerate(lists):
        if settings.chosen_modes is not None:
            key = f"sources[{index}].chosen_modes"
            table = _open_choice(settings.chosen_modes, context, key)
            _take_choice(table, sources, list_of_source == index, mode)
    gaps = is_typed[:, np.newaxis] & (mode == "")
    as_by_day = gaps[:, NIGHT] & ~np.isin(mode[:, 0], ("", OFF))
    for row in np.flatnonzero(gaps.any(axis=1)):
        mode[row, gaps[row]] = mode[row, 0] if as_by_day[row] else sources.modes[row].loudest
    loudest = gaps.any(axis=1) & ~as_by_day
    for rows, effect in (
        (loudest, Remark("modes.loudest")),
        (as_by_day, Remark("modes.as_by_day")),
    ):
        if len(ids := list(sources.id[rows & ~is_existing])):
            context.assume(Remark("modes.open", ids=some(ids, 5), effect=effect))
        if len(ids := list(sources.id[rows & is_existing])):
            context.assume(Remark("modes.open_existing", ids=some(ids, 5), effect=effect))
    is_free = is_open & ~is_existing[:, np.newaxis]
    return in_modes(replace(sources, is_mode_free=is_free), mode, periods)


def _open_choice(given: Any, context: ReadContext, key: str) -> Table:
    if isinstance(given, str):
        try:
            resolve_path(given, context, key)
        except InputError as error:
            raise InputError(
                f"{error} If the modes are not chosen yet, run `isophon modes` first."
            ) from None
    return open_table(given, (Column("source"), *_BY_REGIME), context, key)


def _take_choice(table: Table, sources: Sources, in_list: np.ndarray, mode: np.ndarray) -> None:
    """Into the gaps of `mode`. The table may name the sources of other lists too."""
    if lacking := [name for name in ("source", "mode_day", "mode_night") if not table.has(name)]:
        raise InputError(
            f"{table.name} has no column {', '.join(lacking)}. {table.key} takes the modes.csv "
            "that `isophon modes` writes, with source, mode_day and mode_night."
        )
    row_of, seen = {name: row for row, name in enumerate(sources.id)}, set()
    chosen = np.column_stack([names_in(table, column.name) for column in _BY_REGIME])
    for at, name in enumerate(table.text("source")):
        # Our CSV files put an apostrophe before a name that looks like a formula.
        row = row_of.get(name, row_of.get(name.removeprefix("'")))
        if row is None or sources.modes[row] is None or row in seen:
            fault = Remark("modes.chosen_twice" if row in seen else "modes.unknown_source")
            table.fault(at, fault, "source")
            continue
        seen.add(row)
        modes = sources.modes[row]
        for index in np.flatnonzero(in_list[row] & (chosen[at] != "")):
            cell = chosen[at, index]
            found = find_mode(cell, modes.names) or find_mode(cell.removeprefix("'"), modes.names)
            if found is None:
                table.fault(at, _no_mode(modes.type, modes.names), _BY_REGIME[index].name)
            elif mode[row, index] not in ("", found):
                table.fault(at, Remark("modes.stated_otherwise"), _BY_REGIME[index].name)
            else:
                mode[row, index] = found
    table.finish(may_skip=False)
    table.record(sources=len(seen))
