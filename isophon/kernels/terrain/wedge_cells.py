"""Which cells of a map lie in which wedge of an octant."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import LANE_COUNT, load, spread, store
from isophon.kernels.terrain.octant import OVERLAP_CELLS, Octant, Outlook
from isophon.kernels.terrain.wedge import Wedge

MOST_CELLS = 1 << 24
"""The most cells of a map that can be taken at once, since their numbers are float32."""
_LANE_NUMBERS = np.arange(LANE_COUNT, dtype=np.float32)


class WedgeCells(NamedTuple):
    """Room for the cells of one wedge: float32, with LANE_COUNT places to spare."""

    number: np.ndarray
    """Each cell's number in the map, counted row by row."""
    end_u: np.ndarray
    end_v: np.ndarray
    cell_v: np.ndarray
    """The v of every line of the map's cells in the octant, not only of those in the wedge."""
    first_in_rank: np.ndarray
    """This and the next are int32: the wedge's cells in each of its ranks."""
    stop_in_rank: np.ndarray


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
    stop = min(math.ceil(wedges * min((last_v + OVERLAP_CELLS) / near_u, 1.0)) + 1, wedges)
    return wedges, first, max(stop, 1)


@inline
def _fill_first_cells(
    octant: Octant, step: float, slope: float, ranks: tuple[int, int], first: np.ndarray
) -> None:
    """For each rank, the first cell at or beyond a slope.

    Both wedges of a side ask this, so each cell is in just one.
    """
    per_step, start_v, count = 1.0 / step, octant.v.first_cell, float(octant.v.cell_count)
    past_diagonal = math.inf if octant.has_diagonal else -OVERLAP_CELLS
    for nth in range(ranks[1] - ranks[0]):
        u = octant.u.first_cell + np.int32(ranks[0] + nth) * step
        v = min(slope * (u + 2 * OVERLAP_CELLS) - OVERLAP_CELLS, u + past_diagonal)
        first[nth] = np.int32(min(max(np.ceil((v - start_v) * per_step), 0.0), count))


@inline
def list_cells(outlook: Outlook, octant: Octant, wedge: Wedge, cells: WedgeCells) -> int:
    """From the emitter outwards. Returns how many there are."""
    u, v, step, slack = octant.u, octant.v, outlook.step, 4 * OVERLAP_CELLS
    near_u = max((v.first_cell - slack) / wedge.high_slope, 0.0)
    far_u = (v.first_cell + (v.cell_count - 1) * step + slack) / max(wedge.low_slope, 1e-30)
    far_u = min(far_u, outlook.reach / math.sqrt(1.0 + wedge.low_slope**2))
    first_rank = max(math.floor((near_u - u.first_cell) / step), 0)
    stop_rank = math.floor(min((far_u - u.first_cell) / step + 1.5, u.cell_count))
    _fill_first_cells(octant, step, wedge.low_slope, (first_rank, stop_rank), cells.first_in_rank)
    _fill_first_cells(octant, step, wedge.high_slope, (first_rank, stop_rank), cells.stop_in_rank)
    count, strides = 0, load(_LANE_NUMBERS, 0) * v.cell_stride
    for rank in range(first_rank, stop_rank):  # a rank of cells has one u
        rank_u = u.first_cell + rank * step
        nth = np.uint64(rank - first_rank)
        cell, stop = int(cells.first_in_rank[nth]), int(cells.stop_in_rank[nth])
        place = u.first_cell_place + v.first_cell_place + rank * u.cell_stride
        while True:  # whole packets, whose surplus the next ones overwrite
            store(cells.end_u, count, spread(max(rank_u, OVERLAP_CELLS)))
            store(cells.end_v, count, load(cells.cell_v, cell))
            store(cells.number, count, strides + (place + cell * v.cell_stride))
            count, cell = count + min(max(stop - cell, 0), LANE_COUNT), cell + LANE_COUNT
            if cell >= stop:
                break
    return count
