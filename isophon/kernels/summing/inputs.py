"""What the hot loop is given."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.summing.quantities import LONG_TERM
from isophon.kernels.support.jit import inline


class Emitters(NamedTuple):
    """A row for each point source or piece."""

    x: np.ndarray
    y: np.ndarray
    height_m: np.ndarray
    onset_m: np.ndarray
    convergence_rad: np.ndarray
    station: np.ndarray
    lwa_db: np.ndarray
    """(emitter, band), with the solid-angle correction."""
    weights: np.ndarray
    """(emitter, sum), float32."""


class MapRules(NamedTuple):
    """What holds for all cells and emitters."""

    receiver_height_m: float
    beyond_m: float
    """Only pairs further apart in plan count; below 0 for all."""
    max_distance_m: float
    quantities: np.ndarray
    """What each sum adds up: one of `kernels.summing.quantities`."""


class TilePart(NamedTuple):
    """The cells to add to."""

    x: float
    """The centre of the north-west one."""
    y: float
    cell_m: float
    top: int
    """Where that cell lies in the tile's sums."""
    left: int
    rows: int
    cols: int


class CellFactors(NamedTuple):
    """Float32 planes with a value for each cell of the part. One without rows does not apply."""

    is_used: np.ndarray
    """(row, col): 1 where the emitter counts, and 0 elsewhere."""
    energy: np.ndarray
    """(row, col): in place of `is_used`, and of the energy over open ground; 0 where not used."""
    through_forest: np.ndarray
    """(emitter, row, col): the share of the energy that the forest lets through."""


@inline
def needs_weather(rules: MapRules) -> bool:
    found = False
    for quantity in rules.quantities:
        found |= quantity >= LONG_TERM
    return found
