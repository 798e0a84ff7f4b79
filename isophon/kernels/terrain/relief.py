"""The ground's elevation at a point."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import formula, kernel

END_GAP_CELLS = 1e-3
"""A crossing this close to an end of the path is that end, not a point of its own."""


class Relief(NamedTuple):
    """A window of the terrain. Its nodes are the cell centres; outside it all is void."""

    elevation_m: np.ndarray
    """(row, column) float32, NaN in voids."""
    origin_x: float
    origin_y: float
    resolution_m: float
    first_row: int
    first_col: int


@formula
def lattice_position(relief: Relief, x: float, y: float) -> tuple[float, float]:
    """Row and column, whole at the nodes. They count from the origin, so no window shifts them."""
    row = (relief.origin_y - y) / relief.resolution_m - 0.5
    return row, (x - relief.origin_x) / relief.resolution_m - 0.5


@formula
def node_m(relief: Relief, row: int, col: int) -> float:
    row, col = row - relief.first_row, col - relief.first_col
    rows, cols = relief.elevation_m.shape
    if row < 0 or row >= rows or col < 0 or col >= cols:
        return math.nan
    return np.float64(relief.elevation_m[row, col])


@formula
def void_edge(second_m: float) -> float:
    """The fraction of the way between a known node and a void one at which their cells meet.

    The edge itself is known, whichever way it is looked at and rounded.
    """
    return 0.5 + END_GAP_CELLS if math.isnan(second_m) else 0.5 - END_GAP_CELLS


@formula
def between_m(first_m: float, second_m: float, fraction: float) -> float:
    """Linear between two nodes. Next to a void, a node holds up to the edge of its own cell."""
    blend_m = first_m + fraction * (second_m - first_m)
    if math.isnan(blend_m):
        return first_m if fraction < void_edge(second_m) else second_m
    return blend_m


@formula
def on_column_m(relief: Relief, row: float, col: int) -> float:
    top = math.floor(row)
    return between_m(node_m(relief, top, col), node_m(relief, top + 1, col), row - top)


@kernel
def elevation_at(relief: Relief, x: float, y: float) -> float:
    """Bilinear between the nodes; NaN where the point's own cell is void."""
    row, col = lattice_position(relief, x, y)
    left = math.floor(col)
    return between_m(on_column_m(relief, row, left), on_column_m(relief, row, left + 1), col - left)


@kernel
def fill_elevations(relief: Relief, x: np.ndarray, y: np.ndarray, elevation_m: np.ndarray) -> None:
    for point in range(len(x)):
        elevation_m[point] = elevation_at(relief, x[point], y[point])


@kernel
def fill_grid_elevations(
    relief: Relief, x: np.ndarray, y: np.ndarray, datum_m: float, elevation_m: np.ndarray
) -> None:
    """`elevation_at` minus a datum, for ascending x by column and y by row, sharing the work."""
    cols = np.empty(len(x))
    for col in range(len(x)):
        cols[col] = lattice_position(relief, x[col], 0.0)[1]
    first = max(math.floor(cols[0]), relief.first_col - 2)
    last = min(math.floor(cols[-1]), relief.first_col + relief.elevation_m.shape[1])
    left, fraction = np.empty(len(x), np.uint64), np.empty(len(x))
    for col in range(len(x)):
        left[col] = max(min(math.floor(cols[col]), last) - first, 0)
        fraction[col] = cols[col] - math.floor(cols[col])
    line_m = np.empty(max(last - first, 0) + 2)
    for row in range(len(y)):
        position = lattice_position(relief, 0.0, y[row])[0]
        for node in range(len(line_m)):
            line_m[node] = on_column_m(relief, position, first + node) - datum_m
        for col in range(len(x)):
            west_m, east_m = line_m[left[col]], line_m[left[col] + np.uint64(1)]
            elevation_m[row, col] = between_m(west_m, east_m, fraction[col])
