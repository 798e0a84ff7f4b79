"""Cells without a value, and what is taken in their place."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isophon.engine.catalog.periods import Periods
from isophon.io.faults import some
from isophon.io.tables.layout import cell_text
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.table import Table

_ROWS_SHOWN = 10


class Blank(NamedTuple):
    effect: str
    """It continues "..., so "."""
    may_be_empty: bool = True
    """Whether an empty cell plainly says so. A "-" or an "n/a" never does."""


def source_blanks(periods: Periods, group: str) -> dict[str, Blank]:
    """By column. Those of the sound power are noted where that is read."""
    return {
        **{f"{name}_share": Blank(f"these sources run all {name}", False) for name in periods},
        **{f"{name}_offset": Blank("they get no offset") for name in periods},
        "group": Blank(f"they count as {group} load", False),
        "rest_share": Blank("their time is spread evenly over the day"),
        "solid_angle": Blank("they radiate freely, with 0 dB"),
        "directivity": Blank("they have no directivity table of their own"),
        "tone_surcharge": Blank("they get no tone surcharge"),
        "impulse_surcharge": Blank("they get no impulse surcharge"),
        "lwa_max": Blank("they have no peak"),
        "sigma_r": Blank("they have no σR of their own"),
        "sigma_p": Blank("they have no σP of their own"),
        "ground_elevation": Blank("they have no elevation of their own"),
        "height_from": Blank("their height counts from the ground"),
        "spectrum": Blank("they get no reference spectrum"),
    }


def note_blanks(table: Table, rows: np.ndarray, blanks: Mapping[str, Blank]) -> None:
    """Name those of `rows` that have no value in one of these columns, or that take a default in
    place of a "-"."""
    for name, header in table.headers.items():
        blank = blanks.get(name)
        if name in table.defaults:
            blank = Blank(f"they take the default, {table.defaults[name]}")
        if blank is not None:
            found = rows & blank_cells(table, name, or_empty=not blank.may_be_empty)
            note_rows(table, found, f'"{header}" has no value', blank.effect)


def blank_cells(table: Table, name: str, *, or_empty: bool) -> np.ndarray:
    """The cells with a word for "no value", such as "-"."""
    cells = table.cells(name)
    if cells.dtype.kind in "fiu":
        return np.isnan(cells) & or_empty
    texts = list(map(cell_text, cells))
    blank = {text: is_empty(text) and (or_empty or text != "") for text in set(texts)}
    return np.array([blank[text] for text in texts], bool)


def note_rows(table: Table, rows: np.ndarray, finding: str, effect: str) -> None:
    if count := int(rows.sum()):
        labels = [table.label(row) for row in np.flatnonzero(rows)[:_ROWS_SHOWN]]
        table.context.assume(
            f"{table.name}: {finding} in {some(labels, _ROWS_SHOWN, count)}, so {effect}."
        )
