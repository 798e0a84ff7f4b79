"""Columns of a list that take no part in the calculation, and are carried into the report."""

from collections.abc import Sequence

import numpy as np

from isophon.errors import InputError
from isophon.io.faults import some
from isophon.io.files import did_you_mean
from isophon.io.tables.columns import Column, word_key
from isophon.io.tables.layout import cell_text
from isophon.io.tables.table import Table

_USUAL = (
    *("type", "Typ", "Anlagentyp", "WEA-Typ", "Typenbezeichnung"),
    *("mode", "Modus", "Betriebsmodus", "address", "Adresse", "Anschrift"),
)


def label_column(chosen: Sequence[str] | None) -> Column:
    """For the headers that the scenario chooses, or else the usual ones."""
    return Column("", tuple(_USUAL if chosen is None else chosen), is_label=True)


def read_labels(table: Table) -> np.ndarray:
    """By row: its texts by header, or None if the table has no such column."""
    labels = np.full(len(table), None)
    if table.labels:
        rows = zip(*(map(cell_text, cells) for cells in table.labels.values()), strict=True)
        labels[:] = [dict(zip(table.labels, row, strict=True)) for row in rows]
    return labels


def require_labels(chosen: Sequence[str] | None, headers: Sequence[str], key: str) -> None:
    """`headers` are those of all the lists that `key` speaks of."""
    known = set(map(word_key, headers))
    for header in chosen or ():
        if word_key(header) not in known:
            raise InputError(
                f'output.{key}: there is no column "{header}".{did_you_mean(header, headers)} '
                f"Choose among: {some(list(dict.fromkeys(headers)), 40)}."
            )
