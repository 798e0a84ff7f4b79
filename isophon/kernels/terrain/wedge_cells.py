"""Which cells of a map lie in which wedge of an octant."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import LANE_COUNT, load, spread, store
from isophon.kernels.terrain.octant import OVERLAP_CELLS, Octant, Outlook
from isophon.kernels.terrain.wedge import Wedge

MOST_CELLS = 1 << 24
"""Of a map in one go: the cells' numbers are float32."""
_LANE_NUMBERS = np.arange(LANE_COUNT, dtype=np.float32)


class WedgeCells(NamedTuple):
    """Room for the cells of one wedge: float32, with LANE_COUNT places to spare."""

    number: np.ndarray
    """In the map, row by row."""
    end_u: np.ndarray
    end_v: np.ndarray
    cell_v: np.ndarray
    """Of all the octant's cells along v."""


@inline
def start_octant(outlook: Outlook, octant: Octant, cells: WedgeCells) -> None:
    for cell in range(octant.v.cell_count):
        cells.cell_v[cell] = octant.v.first_cell + cell * outlook.step


@inline
def wedges_with_cells(outlook: Outlook, octant: Octant, width: float) -> tuple[int, int, int]:
    """How many wedges of at most this width fill the octant, and the range that can hold cells."""
    u, v, step = octant.u, octant.v, outlook.step
    if u.cell_count == 0 or v.cell_count == 0:
        return 1, 0, 0
    near_u, last_v = max(u.first_cell, OVERLAP_CELLS), v.first_cell + (v.cell_count - 1) * step
    far_u = min(u.first_cell + (u.cell_count - 1) * step, outlook.reach + step)
    far_u = max(far_u, OVERLAP_CELLS)
    wedges = math.ceil(far_u / width)
    first = max(math.floor(wedges * (v.first_cell - OVERLAP_CELLS) / far_u) - 1, 0)
    stop = min(math.ceil(wedges * min(last_v / near_u, 1.0)) + 1, wedges)
    return wedges, first, max(stop, 1)


@inline
def _first_cell(octant: Octant, step: float, slope: float, u: float) -> int:
    """At or beyond a slope. Both wedges of a side ask this, so each cell is in just one."""
    v = slope * (u + 2 * OVERLAP_CELLS) - OVERLAP_CELLS
    v = v if octant.has_diagonal else min(v, u - OVERLAP_CELLS)
    return min(max(math.ceil((v - octant.v.first_cell) * (1.0 / step)), 0), octant.v.cell_count)


@inline
def list_cells(outlook: Outlook, octant: Octant, wedge: Wedge, cells: WedgeCells) -> int:
    """From the emitter outwards. Returns how many there are."""
    u, v, step, slack = octant.u, octant.v, outlook.step, 4 * OVERLAP_CELLS
    near_u = max((v.first_cell - slack) / wedge.high_slope, 0.0)
    far_u = (v.first_cell + (v.cell_count - 1) * step + slack) / max(wedge.low_slope, 1e-30)
    far_u = min(far_u, outlook.reach / math.sqrt(1.0 + wedge.low_slope**2))
    first_rank = max(math.floor((near_u - u.first_cell) / step), 0)
    stop_rank = math.floor(min((far_u - u.first_cell) / step + 1.5, u.cell_count))
    count, strides = 0, load(_LANE_NUMBERS, 0) * v.cell_stride
    for rank in range(first_rank, stop_rank):  # a rank of cells has one u
        rank_u = u.first_cell + rank * step
        cell = _first_cell(octant, step, wedge.low_slope, rank_u)
        stop = _first_cell(octant, step, wedge.high_slope, rank_u)
        place = u.first_cell_place + v.first_cell_place + rank * u.cell_stride
        while True:  # whole packets, whose surplus the next ones overwrite
            store(cells.end_u, count, spread(max(rank_u, OVERLAP_CELLS)))
            store(cells.end_v, count, load(cells.cell_v, cell))
            store(cells.number, count, strides + (place + cell * v.cell_stride))
            count, cell = count + min(max(stop - cell, 0), LANE_COUNT), cell + LANE_COUNT
            if cell >= stop:
                break
    return count
