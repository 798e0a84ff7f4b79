"""A quarter of the plane round a source, mirrored so that its rays run towards growing (u, v).

Cell (i, j) is reached by crossing i lines of the raster along u and j along v, which makes i + j
steps. Corner (i, j) is its far corner. Directions are the whole-number keys of `forest.march`.
"""

from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.forest.march import (
    Canopy,
    RasterAxis,
    View,
    axis_from,
    direction_key,
    stand_at,
)
from isophon.kernels.support.jit import formula


class Side(NamedTuple):
    """The columns, or the rows, of receivers on one side of the source."""

    axis: RasterAxis
    first: int
    """The index of the first of them in the view."""
    ticks: np.ndarray
    """The distance of each from the source."""


class Quadrant(NamedTuple):
    u: Side
    v: Side
    cell_ticks: float


class Stand(NamedTuple):
    """A stand's height and K in float32, as single numbers or with a lane for each ray."""

    height_m: Any
    k_db_per_km: Any


@formula
def _side(places: np.ndarray, source: float, axis: RasterAxis) -> Side:
    split = 0
    while split < len(places) and places[split] < source:
        split += 1
    first, end = (split, len(places)) if axis.step > 0 else (0, split)
    ticks = np.empty(end - first)
    for nth in range(end - first):
        ticks[nth] = abs(places[first + nth] - source)
    return Side(axis, first, ticks)


@formula
def quadrant_of(canopy: Canopy, view: View, quarter: int) -> Quadrant:
    """`quarter` counts from 0 to 3."""
    cell_ticks = canopy.cell_ticks
    cols = axis_from(view.x, 1 if quarter & 1 else -1, canopy.first_col, cell_ticks)
    rows = axis_from(view.y, 1 if quarter & 2 else -1, canopy.first_row, cell_ticks)
    return Quadrant(_side(view.east, view.x, cols), _side(view.south, view.y, rows), cell_ticks)


@formula
def receiver_count(quadrant: Quadrant) -> int:
    return len(quadrant.u.ticks) * len(quadrant.v.ticks)


@formula
def nearest_ticks(side: Side) -> float:
    return side.ticks[0 if side.axis.step > 0 else -1]


@formula
def farthest_ticks(side: Side) -> float:
    return side.ticks[-1 if side.axis.step > 0 else 0]


@formula
def last_cell(side: Side, cell_ticks: float) -> int:
    """An i or j beyond which no ray goes."""
    return int(farthest_ticks(side) / cell_ticks) + 1


@formula
def key_range(quadrant: Quadrant) -> tuple[Any, Any]:
    """The least and the greatest key of a ray to a receiver."""
    return (
        np.int64(direction_key(farthest_ticks(quadrant.u), nearest_ticks(quadrant.v))),
        np.int64(direction_key(nearest_ticks(quadrant.u), farthest_ticks(quadrant.v))),
    )


@formula
def window_index(axis: RasterAxis, lines: int) -> int:
    """The column or row of the canopy that a ray is in after crossing so many lines."""
    return axis.first_cell + axis.step * lines


@formula
def stand_of(canopy: Canopy, quadrant: Quadrant, i: int, j: int) -> Stand:
    row, col = window_index(quadrant.v.axis, j), window_index(quadrant.u.axis, i)
    return Stand(*stand_at(canopy, row, col))
