"""The cells of a map and the terrain's nodes, turned so that one loop serves all eight octants.

In an octant every path from the emitter runs along v = slope u, with a slope from 0 to 1. u and v
are in terrain cells from the emitter, and heights in metres above it.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import formula, inline
from isophon.kernels.terrain.relief import Relief, elevation_at, lattice_position
from isophon.kernels.terrain.screen import LEAST_HEIGHT_M

OCTANTS = 8
WESTWARDS, NORTHWARDS, U_IS_EAST_WEST = 1, 2, 4
"""The bits of an octant's number."""
OVERLAP_CELLS = 1e-6
"""A cell this near an axis or a diagonal lies on it, whatever the rounding."""


class Axis(NamedTuple):
    """The nodes and the map's cells along one direction, as they lie in their flat arrays."""

    emitter: float
    """The emitter's distance from the first node, in terrain cells."""
    last_node: int
    first_node_place: int
    node_stride: int
    first_cell: float
    """The distance of the map's first cell from the emitter, in terrain cells."""
    cell_count: int
    first_cell_place: int
    cell_stride: int


class Outlook(NamedTuple):
    """One emitter, the terrain round it, and the cells of a map."""

    elevation_m: np.ndarray
    """Flat. It reaches two nodes beyond all paths; further out, its last nodes repeat."""
    cell_ground_m: np.ndarray
    """Flat: the elevation at the map's cells."""
    east: Axis
    south: Axis
    cell_m: float
    """The size of the terrain's cells."""
    step: float
    """The size of the map's cells, in terrain cells."""
    reach: float
    """The range in terrain cells. The map's cells beyond it may be left out."""
    foot_m: float
    """The ground's elevation under the emitter."""
    hs_m: float
    hr_m: float


class Octant(NamedTuple):
    elevation_m: np.ndarray
    u: Axis
    v: Axis
    emitter_m: float
    """The elevation of the emitter itself."""
    hs_m: float
    """The heights of emitter and receivers are at least LEAST_HEIGHT_M here."""
    hr_m: float
    has_diagonal: bool
    """Of two octants that meet at a slope of 1, only one has the cells on that line."""


class MapCells(NamedTuple):
    """The receivers of a map."""

    x: float
    """The centre of the north-west cell."""
    y: float
    cell_m: float
    ground_m: np.ndarray
    """(row, col), contiguous; NaN on voids. Cells are numbered by their place in it."""
    cols: int
    """The map's width. The rows of `ground_m` may be padded beyond it."""
    height_m: float


@formula
def outlook_from(
    relief: Relief, cells: MapCells, place: tuple[float, float], hs_m: float, range_m: float
) -> Outlook:
    """From an emitter at (x, y), which must stand on known ground."""
    (rows, cols), cell_m, (x, y) = relief.elevation_m.shape, relief.resolution_m, place
    (row, col), (map_rows, row_length) = lattice_position(relief, x, y), cells.ground_m.shape
    east = Axis(
        emitter=col - relief.first_col,
        last_node=cols - 1,
        first_node_place=0,
        node_stride=1,
        first_cell=(cells.x - x) / cell_m,
        cell_count=cells.cols,
        first_cell_place=0,
        cell_stride=1,
    )
    south = Axis(
        emitter=row - relief.first_row,
        last_node=rows - 1,
        first_node_place=0,
        node_stride=cols,
        first_cell=(y - cells.y) / cell_m,
        cell_count=map_rows,
        first_cell_place=0,
        cell_stride=row_length,
    )
    return Outlook(
        elevation_m=relief.elevation_m.reshape(-1),
        cell_ground_m=cells.ground_m.reshape(-1),
        east=east,
        south=south,
        cell_m=cell_m,
        step=cells.cell_m / cell_m,
        reach=range_m / cell_m,
        foot_m=elevation_at(relief, x, y),
        hs_m=hs_m,
        hr_m=cells.height_m,
    )


@inline
def _half_of(axis: Axis, step: float, backwards: bool) -> Axis:
    """With only the cells ahead of the emitter; or turned round, with those behind it."""
    behind = math.ceil((-0.5 * OVERLAP_CELLS - axis.first_cell) / step)
    behind = min(max(behind, 0), axis.cell_count)
    nearest, way = (behind - 1, -1) if backwards else (behind, 1)
    return Axis(
        emitter=axis.last_node - axis.emitter if backwards else axis.emitter,
        last_node=axis.last_node,
        first_node_place=axis.last_node * axis.node_stride if backwards else 0,
        node_stride=way * axis.node_stride,
        first_cell=way * (axis.first_cell + nearest * step),
        cell_count=behind if backwards else axis.cell_count - behind,
        first_cell_place=nearest * axis.cell_stride,
        cell_stride=way * axis.cell_stride,
    )


@inline
def octant_of(outlook: Outlook, number: int) -> Octant:
    across = _half_of(outlook.east, outlook.step, number & WESTWARDS != 0)
    down = _half_of(outlook.south, outlook.step, number & NORTHWARDS != 0)
    u, v = (across, down) if number & U_IS_EAST_WEST else (down, across)
    hs_m, hr_m = max(outlook.hs_m, LEAST_HEIGHT_M), max(outlook.hr_m, LEAST_HEIGHT_M)
    return Octant(
        outlook.elevation_m, u, v, outlook.foot_m + hs_m, hs_m, hr_m, number & U_IS_EAST_WEST == 0
    )


@inline
def line_u(octant: Octant, line: int) -> float:
    """Line i is the i-th line of nodes across u. Line 0 is at or behind the emitter."""
    return math.floor(octant.u.emitter) + line - octant.u.emitter


@inline
def lines_before(octant: Octant, u: float) -> int:
    """The last line at or before u."""
    return math.floor(octant.u.emitter + u) - math.floor(octant.u.emitter)


@inline
def node_height_m(octant: Octant, line: int, node: int) -> float:
    u, v = octant.u, octant.v
    along = u.first_node_place + min(math.floor(u.emitter) + line, u.last_node) * u.node_stride
    across = v.first_node_place + min(node, v.last_node) * v.node_stride
    return octant.elevation_m[np.uint64(along + across)] - octant.emitter_m
