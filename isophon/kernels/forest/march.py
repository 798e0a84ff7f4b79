"""The plain march over the forest raster, cell by cell (after Amanatides and Woo).

Positions are whole numbers of ticks (about a micrometre), east and south of the lattice's origin.
They are exact in float64, so a ray that meets a corner on paper meets it here, in every tile.
A cell that a ray touches only at a corner is not crossed. A ray along an edge runs in the cell
east or south of it.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.forest import PASSAGE
from isophon.kernels.support.jit import formula, kernel

QUARTER_TURN = 1 << 30
"""The direction key of a ray along the second axis; along the first it is 0."""


class Canopy(NamedTuple):
    """A window of the forest raster. All around it is open land."""

    height_m: np.ndarray
    k_db_per_km: np.ndarray
    first_row: int
    first_col: int
    cell_ticks: float
    tick_m: float


class View(NamedTuple):
    """A source and the cells that it is heard at. Places are in ticks, east and south."""

    x: float
    y: float
    heights_m: tuple[float, float]
    east: np.ndarray
    south: np.ndarray


class RasterAxis(NamedTuple):
    """The lattice's lines along one axis, as a ray from the source meets them."""

    step: int
    first_cell: int
    """The index, in the window, of the cell in which the ray starts."""
    first_line: float
    """Ticks from the source to the first line ahead: above 0, and at most a cell."""


@formula
def axis_from(start: float, step: int, first_index: int, cell_ticks: float) -> RasterAxis:
    if step > 0:
        cell = math.floor(start / cell_ticks)
        return RasterAxis(1, cell - first_index, (cell + 1) * cell_ticks - start)
    cell = math.ceil(start / cell_ticks) - 1
    return RasterAxis(-1, cell - first_index, start - cell * cell_ticks)


@formula
def lines_crossed(axis: RasterAxis, length: float, cell_ticks: float) -> int:
    """A line on which the ray ends is not crossed."""
    return max(math.ceil((length - axis.first_line) / cell_ticks), 0)


@formula
def direction_key(u: float, v: float) -> np.int32:
    """A whole number that grows with the angle of (u, v), and is equal for equal ratios."""
    return np.int32(v / max(u + v, 1.0) * QUARTER_TURN + 0.5)


@formula
def corner_key(u: float, v: float) -> int:
    """No corner lies on an axis, however close it is."""
    return min(max(int(direction_key(u, v)), 1), QUARTER_TURN - 1)


@formula
def stand_at(canopy: Canopy, row: int, col: int) -> tuple[np.float32, np.float32]:
    """Height and K of a cell of the window."""
    if 0 <= row < canopy.height_m.shape[0] and 0 <= col < canopy.height_m.shape[1]:
        at = np.uint64(row), np.uint64(col)
        return canopy.height_m[at], canopy.k_db_per_km[at]
    return np.float32(0.0), np.float32(0.0)


@formula
def room_for_passages(canopy: Canopy) -> np.ndarray:
    """Room for the passages of both legs of a reflected path."""
    return np.empty(2 * (canopy.height_m.shape[0] + canopy.height_m.shape[1] + 2), PASSAGE)


@kernel
def march(
    canopy: Canopy, ray: tuple[float, float, float, float], passages: np.ndarray
) -> tuple[int, float]:
    """Write the passages along (x, y) to (x, y); return their count and dp."""
    from_x, from_y, to_x, to_y = ray
    u, v = abs(to_x - from_x), abs(to_y - from_y)
    cols = axis_from(from_x, 1 if to_x >= from_x else -1, canopy.first_col, canopy.cell_ticks)
    rows = axis_from(from_y, 1 if to_y >= from_y else -1, canopy.first_row, canopy.cell_ticks)
    steps = lines_crossed(cols, u, canopy.cell_ticks) + lines_crossed(rows, v, canopy.cell_ticks)
    key, dp_m = direction_key(u, v), math.sqrt(u * u + v * v) * canopy.tick_m

    row, col, line_u, line_v = rows.first_cell, cols.first_cell, cols.first_line, rows.first_line
    stand, entry_m, count = stand_at(canopy, row, col), 0.0, 0
    while True:
        corner = corner_key(line_u, line_v)
        cross_u, cross_v = key <= corner, key >= corner
        steps -= int(cross_u) + int(cross_v)
        ended = steps < 0
        row, col = row + rows.step * int(cross_v), col + cols.step * int(cross_u)
        ahead = stand_at(canopy, row, col)
        if ended or ahead != stand:
            exit_m = dp_m if ended else dp_m * (line_u / u if cross_u else line_v / v)
            exit_m = min(max(exit_m, entry_m), dp_m)
            if stand[0] > 0.0:
                passage = passages[count]
                passage.entry_m, passage.exit_m = entry_m, exit_m
                passage.height_m, passage.k_db_per_km = stand
                passage.entry_sunk_m = passage.exit_sunk_m = 0.0
                count += 1
            if ended:
                return count, dp_m
            stand, entry_m = ahead, exit_m
        line_u += canopy.cell_ticks * cross_u
        line_v += canopy.cell_ticks * cross_v
