"""Tables by direction, in rows or in columns: wind roses and C0 by bearing."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from isophon.engine.catalog.periods import REGIMES
from isophon.engine.meteo.c0 import TabulatedC0
from isophon.engine.meteo.rose import MAX_SECTORS, MIN_SECTORS, Rose
from isophon.engine.settings.base import LayerKeys
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.tables import compass
from isophon.io.tables.columns import DECIBELS, Column, HeaderIndex
from isophon.io.tables.layout import cell_text
from isophon.io.tables.numbers import split_number
from isophon.io.tables.rows import Row
from isophon.io.tables.table import Table, table_from_frame
from isophon.io.weather.table_input import WeatherInput
from isophon.remarks import Remark

# Centres are often rounded to whole degrees (22 for 22.5), and ranges written as 345-14.
CENTRE_TOLERANCE_DEG = 0.51
WIDE_GAP_DEG = 90

_PERCENT = {"%": 1.0, "prozent": 1.0, "percent": 1.0, "‰": 0.1}
_TOTAL = re.compile(r"(summe|sum|total|gesamt|insgesamt|σ)\W*", re.I)
_DIRECTION = (
    *("Windrichtung", "wind direction", "Richtung", "Himmelsrichtung", "Sektormitte", "dir"),
    *("Winkel", "angle", "WR", "DD", "Sektor", "sector"),
)
_FREQUENCY = (
    *("Häufigkeit", "relative Häufigkeit", "rel. Häufigkeit", "Anteil", "Zeitanteil", "share"),
    *("freq", "percent", "Prozent", "fraction", "probability", "p"),
)
_PERIOD_WORDS = {"day": ("day", "Tag", "tags", "tagsüber"), "night": ("night", "Nacht", "nachts")}


def _value_columns(name: str, words: tuple[str, ...], **checks: Any) -> list[Column]:
    """One column for both periods, and one for each: "Tag", "Anteil Tag", "Tag (6-22 Uhr)"."""
    columns = [Column(name, words, **checks)]
    for period, hours in zip(REGIMES, ((6, 22), (22, 6)), strict=True):
        own = _PERIOD_WORDS[period]
        extras = (name, *words, *(f"{hours[0]}-{hours[1]}{unit}" for unit in ("", "h", "Uhr")))
        joined = [text for a in own for b in extras for text in (a + b, b + a)]
        columns.append(Column(period, (*own, *joined), **checks))
    return columns


ROSE_COLUMNS = [
    Column("direction", _DIRECTION, first_wins=True),
    *_value_columns(
        "frequency",
        _FREQUENCY,
        units=_PERCENT,
        low=0,
        high=102,
        remedy=Remark("wind_rows.give_frequency"),
    ),
]
C0_COLUMNS = [
    Column("bearing", ("direction", "Peilung", *_DIRECTION), first_wins=True),
    *_value_columns(
        "c0", ("Co",), units=DECIBELS, low=0, high=20, remedy=Remark("wind_rows.give_c0")
    ),
]


def table_by_direction(source: WeatherInput, columns: Sequence[Column]) -> Table | None:
    """The table with a row per direction, turned if need be. None if it is no such table."""
    headers = source.headed_by(columns)
    direction = columns[0].name
    if any(direction in names and len(names) > 1 for names in headers):
        return source.table(columns)
    for sheet in source.sheets:
        for at, row in enumerate(sheet.head[:-1]):
            if _goes_round(row):
                return _transposed(source, columns, row, sheet.head[at + 1 :])
    return source.table(columns) if any(direction in names for names in headers) else None


def _goes_round(row: Row) -> bool:
    """Whether the cells are directions, and not some other numbers."""
    labels = [cell_text(cell) for cell in row.cells[: MAX_SECTORS + 5]]
    found_deg = [angle for angle in compass.directions_deg(labels) if angle is not None]
    if len(found_deg) < max(MIN_SECTORS, sum(map(bool, labels)) - 4):
        return False
    gaps_deg = np.diff(np.unique(found_deg), append=min(found_deg) + 360)
    return bool(gaps_deg.max() <= WIDE_GAP_DEG)


def _transposed(
    source: WeatherInput, columns: Sequence[Column], header: Row, below: list[Row]
) -> Table:
    labels = [cell_text(cell) for cell in header.cells]
    start = next(
        at
        for at, angle in enumerate(compass.directions_deg(labels))
        if angle is not None or compass.undirected(labels[at])
    )
    used = [at for at in range(start, len(labels)) if labels[at]]
    rows = [row for row in below if _mostly_numbers(row.cells[start:])]
    index = HeaderIndex(columns)
    headers, cells = [columns[0].name], [[labels[at] for at in used]]
    for row in rows:
        if any(cell != "" for cell in row.cells[len(labels) :]):
            raise InputError(
                f"{source.name}: row {row.number} has more cells than the directions in row "
                f"{header.number}; head every column, and check the separators"
            )
        label = " ".join(map(cell_text, row.cells[:start])).strip()
        is_named = index.match(label) or label in source.keys.columns.values()
        headers.append(label if is_named or len(rows) > 1 else columns[1].name)
        cells.append([row.cells[at] if at < len(row.cells) else "" for at in used])
    frame = pd.DataFrame(cells, headers, [at + 1 for at in used], dtype=object).T
    return table_from_frame(
        frame,
        columns,
        source.context,
        source.key,
        source.keys,
        name=source.name,
        content=source.content,
        row_noun="column",
    )


def _mostly_numbers(cells: list[Any]) -> bool:
    return sum(split_number(cell_text(cell)) is not None for cell in cells) >= MIN_SECTORS - 1


def _by_period(table: Table, both: str) -> np.ndarray:
    """(period, row), from a column for each period or else from the one for both."""
    if not (table.has("day") or table.has("night")):
        return np.tile(table.numbers(both, required=True), (2, 1))
    table.require(*REGIMES)
    if table.has(both):
        table.context.assume(Remark("weather.by_period", name=table.name, both=both))
    return np.array([table.numbers(period, required=True) for period in REGIMES])


def _labels(table: Table, name: str) -> tuple[list[str], np.ndarray]:
    if len(table) > 100 * MAX_SECTORS:
        raise InputError(
            f"{table.name} has {len(table):,} rows, too many for a table by direction; "
            "a time series needs the columns time, speed and direction"
        )
    labels = table.text(name, required=True).tolist()
    return labels, np.array(compass.directions_deg(labels), dtype=float)


def rose_from_table(table: Table) -> Rose:
    labels, angles_deg = _labels(table, "direction")
    shares = _by_period(table, "frequency")
    kinds = np.array([compass.undirected(label) for label in labels])
    ignorable = np.array([not label or bool(_TOTAL.fullmatch(label)) for label in labels])
    calm, variable = kinds == compass.CALM, kinds == compass.VARIABLE
    table.reject(
        np.isnan(angles_deg) & ~(calm | variable | ignorable),
        Remark("wind_rows.no_direction"),
        "direction",
    )
    table.finish(may_skip=False)
    rows = _sector_rows(table, angles_deg)
    try:
        rose = Rose.from_shares(
            shares[:, rows], shares[:, calm].sum(axis=1), shares[:, variable].sum(axis=1)
        )
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    totals = shares[:, ~ignorable].sum(axis=1)
    table.record(format="rose", sectors=len(rows), sums=totals.round(4).tolist())
    return rose


def _sector_rows(table: Table, angles_deg: np.ndarray) -> np.ndarray:
    """The sectors' rows, clockwise from north."""
    rows = np.flatnonzero(~np.isnan(angles_deg))
    turned_deg = (angles_deg[rows] + CENTRE_TOLERANCE_DEG) % 360 - CENTRE_TOLERANCE_DEG
    rows, centres_deg = rows[np.argsort(turned_deg, kind="stable")], np.sort(turned_deg)
    for at in np.flatnonzero(np.diff(centres_deg) == 0)[:1]:
        raise InputError(
            f"{table.name}: {table.label(rows[at])} and {table.label(rows[at + 1])} are both for "
            f"{centres_deg[at] % 360:g}°; give each sector once"
        )
    even_deg = np.linspace(0, 360, len(rows), endpoint=False)
    if np.any(np.abs(centres_deg - even_deg) > CENTRE_TOLERANCE_DEG):
        listed = some([f"{centre % 360:g}" for centre in centres_deg], 36)
        raise InputError(
            f"{table.name}: the directions {listed} are not the centres of equal sectors that "
            "start at north; give every sector, also an empty one, such as 0, 30 ... 330"
        )
    return rows


def read_c0_table(source: Any, keys: LayerKeys, key: str, context: ReadContext) -> TabulatedC0:
    opened = WeatherInput.open(source, keys, key, context)
    table = table_by_direction(opened, C0_COLUMNS)
    if table is None:
        raise InputError(
            f"{opened.name} is no table of C0: {opened.first_row()}. Give the columns bearing, "
            f"day and night, as `isophon c0 --csv` prints them.{opened.header_doubt()}"
        )
    labels, angles_deg = _labels(table, "bearing")
    values_db = _by_period(table, "c0")
    table.reject(
        np.isnan(angles_deg) & np.array([bool(label) for label in labels]),
        Remark("wind_rows.no_bearing"),
        "bearing",
    )
    table.finish(may_skip=False)
    bearings_deg, first, same = np.unique(angles_deg, return_index=True, return_inverse=True)
    differs = (values_db != values_db[:, first[same]]).any(axis=0)
    table.reject(differs, Remark("wind_rows.bearing_twice"), "bearing")
    table.finish(may_skip=False)
    gap_deg = np.diff(bearings_deg, append=bearings_deg[0] + 360).max()
    if gap_deg > WIDE_GAP_DEG:
        context.warn(Remark("weather.gap", name=table.name, gap_deg=gap_deg))
    table.record(format="C0 table", bearings=len(bearings_deg))
    return TabulatedC0(bearings_deg, values_db[:, first])
