"""The columns that give a receiver its storeys, and send it to its building's loudest facade."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.errors import InputError
from isophon.io.tables.columns import METRES, PLAIN, Column
from isophon.io.tables.table import Table
from isophon.remarks import Remark

LOWEST_WINDOW_M, FLOOR_HEIGHT_M = 2.5, 2.8

# Lists often carry a house's storeys as a mere fact, so `floors` has no other header. A "floor" is
# the one that the receiver is on.
STOREY_COLUMNS = (
    Column("floors", (), PLAIN, 1, 100, Remark("facades.give_floors"), is_tag=True),
    Column("floor_height", ("storey height", "Geschosshöhe"), METRES, 2, 10, is_tag=True),
    Column("to_facade"),
)
_WISHES = {
    **dict.fromkeys(("loudest", "lauteste", "yes", "ja", "true"), "loudest"),
    **dict.fromkeys(("no", "nein", "false"), "no"),
}


class Storeys(NamedTuple):
    """By row of a list."""

    floors: np.ndarray
    """0 where it is not given."""
    floor_height_m: np.ndarray
    may_move: np.ndarray
    """To the loudest facade of its building, if it has one."""

    def take(self, rows: np.ndarray) -> "Storeys":
        return Storeys(*(column[rows] for column in self))


def read_storeys(table: Table, from_roof: np.ndarray, scenario: Scenario) -> Storeys:
    """`floors` alone asks for the loudest facade too."""
    count = np.nan_to_num(table.numbers("floors"))
    table.reject(count % 1 != 0, Remark("facades.whole_floors"), "floors")
    wish = table.choice("to_facade", _WISHES)
    must_move = wish == "loudest"
    table.reject(must_move & from_roof, Remark("facades.from_roof"), "to_facade")
    if must_move.any() and scenario.buildings is None:
        raise InputError(
            f"{table.name}: to_facade asks for the loudest facade, but the scenario has no "
            '[buildings]. Add them, or set to_facade to "no".'
        )
    floor_height_m = table.numbers("floor_height", rows=count > 1)
    if unsaid := int((np.isnan(floor_height_m) & (count > 1)).sum()):
        table.context.assume(
            Remark("facades.floor_height", name=table.name, count=unsaid, height=FLOOR_HEIGHT_M)
        )
    may_move = must_move | ((wish == "") & (count > 0) & ~from_roof)
    floor_height_m = np.nan_to_num(floor_height_m, nan=FLOOR_HEIGHT_M)
    return Storeys(count.astype(int), floor_height_m, may_move)


def by_storey(receivers: Receivers, storeys: Storeys) -> tuple[Receivers, np.ndarray]:
    """A receiver for each storey, numbered from 1 at the ground, and the row of each."""
    counts = np.maximum(storeys.floors, 1)
    origin = np.repeat(np.arange(len(receivers)), counts)
    below, spread = np.arange(len(origin)) - np.searchsorted(origin, origin), receivers.take(origin)
    for row in np.flatnonzero(counts[origin] > 1):
        spread.id[row] = f"{spread.id[row]}/{below[row] + 1}"
    height_m = spread.height_m + below * storeys.floor_height_m[origin]
    return replace(spread, height_m=height_m), origin
