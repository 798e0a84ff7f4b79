"""A source list's table of types and modes: a sound power and a yield for each."""

import copy
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from isophon.engine.model.decibels import nan_as_silence, sum_db
from isophon.engine.model.modes import OFF, Modes
from isophon.engine.settings.sources import SourceSettings
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.lists.blanks import note_rows
from isophon.io.lists.source_bands import BandLevels, has_band_columns
from isophon.io.lists.source_power import (
    LEVEL_NAMES,
    POWER_COLUMNS,
    compare_totals,
    power_per,
    shapes_db,
    takes_turbine_spectrum,
)
from isophon.io.tables.columns import DECIBELS, Column, fold
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.table import Table, as_frame, table_from_file, table_from_frame
from isophon.remarks import Remark

TYPE = Column(
    "type",
    ("Typ", "Anlagentyp", "WEA-Typ", "Typenbezeichnung", "turbine type", "model", "Modell"),
)
MODE_WORDS = ("mode", "Modus", "Betriebsmodus", "Betriebsweise", "Betriebsart", "operating mode")

_OFF_WORDS = (OFF, "aus", "abgeschaltet", "abschaltung", "nachtabschaltung")
_OF_THE_SOURCE = (
    Column("tone_surcharge", ("KT", "KTN", "Tonzuschlag"), DECIBELS),
    Column("impulse_surcharge", ("KI", "Impulszuschlag"), DECIBELS),
    Column("lwa_max", ("LWAFmax", "Spitzenpegel"), DECIBELS),
    Column("sigma_r", ("σR",), DECIBELS),
    Column("sigma_p", ("σP",), DECIBELS),
)
"""To pass them over in a table of modes could make levels too low."""
_COLUMNS = (
    TYPE,
    Column("mode", MODE_WORDS),
    Column(
        "power_kw",
        ("power", "rated power", "Leistung", "Nennleistung", "elektrische Leistung"),
        *({"kw": 1.0, "mw": 1000.0}, 0, 10_000_000),
    ),
    *POWER_COLUMNS,
    *_OF_THE_SOURCE,
)
_READ = ("type", "mode", "power_kw", "spectrum", *LEVEL_NAMES)
_QUIETEST_DB = 20.0


def name_key(name: str) -> str:
    """Case and spaces do not matter. Punctuation does: "1.5" is not "15"."""
    return "".join(fold(name).split())


def find_mode(name: str, names: Iterable[str]) -> str | None:
    """As `names` spells it, or `OFF`; None if it is neither."""
    spelt = {name_key(one): one for one in names} | dict.fromkeys(_OFF_WORDS, OFF)
    return spelt.get(name_key(name))


def names_in(table: Table, column: str) -> np.ndarray:
    """With "" for every way of giving none."""
    default = str(table.defaults.get(column, ""))
    return np.array([default if is_empty(name) else name for name in table.text(column)], object)


def open_table(given: Any, columns: Sequence[Column], context: ReadContext, key: str) -> Table:
    if isinstance(given, str | os.PathLike):
        return table_from_file(given, columns, context, key)
    return table_from_frame(as_frame(given, key), columns, context, key)


class ModeTable:
    def __init__(self, settings: SourceSettings, context: ReadContext, list_key: str) -> None:
        table = open_table(settings.modes, _COLUMNS, context, f"{list_key}.modes")
        _check_columns(table)
        self.name, self._shapes_db = table.name, shapes_db(settings)
        self._type, self._mode = names_in(table, "type"), names_in(table, "mode")
        for column, names in (("type", self._type), ("mode", self._mode)):
            table.reject(names == "", Remark("modes.empty"), column)
        self._power_kw = table.numbers("power_kw")
        self._read_levels(table, settings, list_key)
        is_off = np.array([name_key(name) in _OFF_WORDS for name in self._mode])
        level_db = np.fmax(self._total_db, sum_db(nan_as_silence(self._bands_db)))
        table.reject(is_off & (level_db > _QUIETEST_DB), Remark("modes.loud_off"), "mode")
        table.reject(~is_off & ~table.faulty & (level_db < _QUIETEST_DB), Remark("modes.no_level"))
        self._rows: dict[str, list[int]] = {}
        seen = set()
        for row in np.flatnonzero(~is_off).tolist():
            if (key := (name_key(self._type[row]), name_key(self._mode[row]))) in seen:
                table.fault(row, Remark("modes.repeated"), "mode")
            seen.add(key)
            self._rows.setdefault(key[0], []).append(row)
        table.finish(may_skip=False)
        silent = np.isnan(self._bands_db)
        gaps = silent & self._has_bands[:, np.newaxis] & ~silent.all(axis=0)
        note_rows(table, gaps.any(axis=1), Remark("blanks.band"), Remark("blanks.silent"))
        # Data sheets often lack 8 kHz. Any other gap makes a mode the one to choose.
        if labels := [
            table.label(row) for row in np.flatnonzero(gaps[:, :-1].any(axis=1)).tolist()
        ]:
            context.warn(Remark("modes.band_lacks", name=table.name, rows=some(labels, 5)))
        table.record(types=len(self._rows), modes=int((~is_off).sum()))

    def _read_levels(self, table: Table, settings: SourceSettings, list_key: str) -> None:
        of_list = copy.copy(table)
        of_list.key = list_key  # `weighting` is a key of the list
        if not has_band_columns(table):
            settings = settings.model_copy(update={"weighting": None})
        bands = BandLevels(of_list, settings)
        for row, name, fault in bands.faults:
            table.fault(row, fault, name)
        self._bands_db, self._total_db = bands.lwa_db, table.numbers("lwa")
        compare_totals(table, self._bands_db, self._total_db, "lwa")
        self._has_bands = ~np.isnan(self._bands_db).all(axis=1)
        self._is_turbine = takes_turbine_spectrum(table, None)
        table.reject(power_per(table) > 0, Remark("modes.per_size"))

    @property
    def types(self) -> list[str]:
        return [self._type[rows[0]] for rows in self._rows.values()]

    def has(self, kind: str) -> bool:
        return name_key(kind) in self._rows

    def spectrum(self, kind: str, is_turbine: bool) -> str:
        """As in `Sources`. It is "none" if that holds for any of the type's modes."""
        rows = self._rows[name_key(kind)]
        if is_turbine or self._is_turbine[rows].all():
            return "wind_turbine"
        return "bands" if (self._has_bands | self._is_turbine)[rows].all() else "none"

    def modes(self, kind: str, is_turbine: bool, size_db: float) -> Modes:
        """A mode without bands takes the reference spectrum if it or its source asks for that."""
        rows = self._rows[name_key(kind)]
        shape_db = self._shapes_db[(self._is_turbine[rows] | is_turbine).astype(int)]
        from_total_db = self._total_db[rows, np.newaxis] + shape_db
        lwa_db = np.where(self._has_bands[rows, np.newaxis], self._bands_db[rows], from_total_db)
        return Modes(
            self._type[rows[0]],
            tuple(self._mode[rows]),
            nan_as_silence(lwa_db) + size_db,
            self._power_kw[rows],
        )


def _check_columns(table: Table) -> None:
    lacking = [name for name in ("type", "mode") if not table.has(name)]
    lacking += [] if any(map(table.has, LEVEL_NAMES)) else ["lwa"]
    if lacking:
        raise InputError(
            f"{table.name} has no column {', '.join(lacking)}. A table of modes has a row for each "
            "type and mode, with type, mode, lwa or lwa_63 to lwa_8000, and power_kw. Its columns "
            f"are: {some(table.all_headers, 40)}."
        )
    if foreign := [header for name, header in table.headers.items() if name not in _READ]:
        raise InputError(
            f"{table.name}: a mode has one sound power and its power_kw, and not "
            f"{some(foreign, 5)}. Give a reduced night a row of its own. Put surcharges, peaks and "
            "uncertainties into the source list, each with the highest value of the type's modes."
        )
