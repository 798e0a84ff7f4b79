"""The terrain between one emitter and the cells of a map, wedge by wedge.

Every cell gets the screen of its own profile. The cells of a wedge share only the search for the
rows of points that can matter, and go through those in batches, from the emitter outwards.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.hull import Hull, extend_hull
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.lanes import LANES
from isophon.kernels.support.prefetch import prefetch
from isophon.kernels.terrain.batch import measure_areas, start_paths
from isophon.kernels.terrain.edges import find_screens
from isophon.kernels.terrain.plain_map import Sightlines
from isophon.kernels.terrain.relief import END_GAP_CELLS
from isophon.kernels.terrain.wedge import (
    Octant,
    Wedge,
    add_supports,
    drop_hidden_rows,
    fill_bounds,
    lines_before,
)

OVERLAP_CELLS = 1e-6  # of the octants, so that rounding loses no cell on an axis or a diagonal
_NEXT_WEDGE_CELLS = 8

Cursor = tuple[int, int, int]
"""A line of cells, a cell in it, and the line to stop at."""


class OctantCells(NamedTuple):
    """The map's cells in an octant: lines of equal u, each with the same cells along v."""

    u: np.ndarray
    """Ascending, like `v`."""
    v: np.ndarray
    step: float
    corner: int
    """The place of (u[0], v[0]) in each of the flat sight lines."""
    u_stride: int
    v_stride: int


class Room(NamedTuple):
    """To work in. Each array but the first two has a place for every row, and a few more."""

    batch: np.ndarray
    """One BATCH."""
    places: np.ndarray
    """By lane: its cell's place."""
    lines: np.ndarray
    steepest: np.ndarray
    supports: Hull
    rows: np.ndarray
    """Those that may be an edge for the cells to come."""
    profile: np.ndarray
    """Of ROW."""
    order: np.ndarray


@inline
def _first_cell(cells: OctantCells, slope: float, u: float) -> int:
    """At or beyond a slope. Both wedges of a side ask this, so each cell is in just one."""
    v = slope * (u + 2 * OVERLAP_CELLS) - OVERLAP_CELLS
    return min(max(math.ceil((v - cells.v[0]) * (1.0 / cells.step)), 0), len(cells.v))


@inline
def _lines_of_cells(wedge: Wedge, cells: OctantCells) -> tuple[int, int]:
    """The first line that can have a cell in the wedge, and the one after the last."""
    slack = 4 * OVERLAP_CELLS
    near_u = max((cells.v[0] - slack) / wedge.high_slope, 0.0)
    far_u = (cells.v[-1] + slack) / wedge.low_slope if wedge.low_slope > 0.0 else math.inf
    first = max(math.floor((near_u - cells.u[0]) / cells.step), 0)
    return first, math.floor((min(far_u, cells.u[-1]) - cells.u[0]) / cells.step + 0.5) + 1


@inline
def _collect(
    wedge: Wedge, cells: OctantCells, start: Cursor, lift_m: float, room: Room, out: Sightlines
) -> tuple[int, Cursor]:
    """Fill a batch with cells that are on no void. Return their number, and the next start."""
    batch, (line, cell, stop_line), count = room.batch[0], start, 0
    while line < stop_line:
        u = cells.u[np.uint64(line)]
        cell = max(cell, _first_cell(cells, wedge.low_slope, u))
        stop = _first_cell(cells, wedge.high_slope, u)
        while cell < stop:
            if count == LANES:
                return count, (line, cell, stop_line)
            lane = np.uint64(count)
            room.places[lane] = cells.corner + line * cells.u_stride + cell * cells.v_stride
            batch.end_u[lane], batch.end_v[lane] = max(u, OVERLAP_CELLS), cells.v[np.uint64(cell)]
            batch.end_m[lane] = end_m = out.climb_m[room.places[lane]] + np.float32(lift_m)
            cell, count = cell + 1, count + (not math.isnan(end_m))
        line, cell = line + 1, 0
    for idle in range(count, LANES if count else 0):
        batch.end_u[idle], batch.end_v[idle] = batch.end_u[count - 1], batch.end_v[count - 1]
        batch.end_m[idle] = batch.end_m[count - 1]
    return count, (line, cell, stop_line)


@inline
def _prefetch_places(room: Room, count: int, cells: OctantCells, out: Sightlines) -> None:
    """What `_deliver` will write, and what `_collect` will read for the next wedge."""
    for lane in range(count):
        place = np.int64(room.places[lane])
        prefetch(out.dss_m, place)
        prefetch(out.e_m, place)
        prefetch(out.dsr_m, place)
        prefetch(out.z_m, place)
        prefetch(out.weight, place)
        prefetch(out.climb_m, place + _NEXT_WEDGE_CELLS * cells.v_stride)


@inline
def _deliver(room: Room, count: int, out: Sightlines) -> None:
    batch = room.batch[0]
    for lane in range(count):
        place = room.places[lane]
        out.dss_m[place], out.e_m[place] = batch.dss_m[lane], batch.e_m[lane]
        out.dsr_m[place], out.z_m[place] = batch.dsr_m[lane], batch.z_m[lane]
        out.weight[place] = batch.weight[lane]
    for lane in range(count if len(out.area_m2) else 0):
        out.area_m2[room.places[lane]] = batch.area_m2[lane]


@inline
def _fill_wedge(
    octant: Octant, wedge: Wedge, cells: OctantCells, room: Room, out: Sightlines
) -> None:
    first_line, stop_line = _lines_of_cells(wedge, cells)
    if first_line >= stop_line:
        return
    fill_bounds(octant, wedge, lines_before(octant, cells.u[stop_line - 1]) + 2)

    batch, start = room.batch[0], (first_line, 0, stop_line)
    support_count = extend_hull(room.supports, 0, 0.0, 0.0, 0)
    stop_support, row_count, stop_row = 1, 0, 1
    while start[0] < stop_line:
        count, start = _collect(wedge, cells, start, octant.hr_lift_m - octant.hs_lift_m, room, out)
        if count == 0:
            break
        _prefetch_places(room, count, cells, out)
        passed = stop_support, lines_before(octant, batch.end_u[0] - 4 * END_GAP_CELLS) + 1
        reached = 2 * lines_before(octant, batch.end_u[-1]) + 2
        for row in range(stop_row, reached):
            room.rows[row_count] = row
            row_count += wedge.steepest[row] > -math.inf
        support_count = add_supports(octant, wedge, passed, room.supports, support_count)
        supports = room.supports.point[:support_count]
        row_count = drop_hidden_rows(octant, wedge, supports, room.rows, row_count)
        stop_support, stop_row = max(passed), reached

        start_paths(octant, batch)
        if len(out.area_m2):
            measure_areas(octant, wedge, stop_row, batch, room.profile[0])
        rows = room.rows[:row_count]
        find_screens(octant, wedge, rows, stop_row, batch, room.profile, room.order)
        _deliver(room, count, out)


@kernel
def fill_octant(
    octant: Octant, cells: OctantCells, width: float, room: Room, out: Sightlines
) -> None:
    """Fill the flat `out`, whose `climb_m` is given, and whose `area_m2` is empty if unwanted.

    A wedge is about `width` terrain cells wide at the last line of cells.
    """
    far_u, near_u = max(cells.u[-1], OVERLAP_CELLS), max(cells.u[0], OVERLAP_CELLS)
    count = math.ceil(far_u / width)
    first = max(math.floor(count * cells.v[0] / far_u) - 1, 0)
    stop = min(math.ceil(count * min(cells.v[-1] / near_u, 1.0)) + 1, count)
    for number in range(first, max(stop, 1)):
        wedge = Wedge(number / count, (number + 1) / count, room.lines, room.steepest)
        _fill_wedge(octant, wedge, cells, room, out)
