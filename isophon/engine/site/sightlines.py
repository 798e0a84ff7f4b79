"""The terrain between one emitter and the cells of a map."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from isophon.engine.model.grid import Grid
from isophon.engine.model.paths import Emitter
from isophon.kernels.geometry.hull import room_for_hull
from isophon.kernels.support.lanes import LANES, aligned
from isophon.kernels.terrain.batch import BATCH, ROW
from isophon.kernels.terrain.fast_map import OVERLAP_CELLS, OctantCells, Room, fill_octant
from isophon.kernels.terrain.plain_map import Sightlines, fill_plain_sightlines
from isophon.kernels.terrain.relief import (
    Relief,
    elevation_at,
    fill_grid_elevations,
    lattice_position,
)
from isophon.kernels.terrain.screen import LEAST_HEIGHT_M
from isophon.kernels.terrain.wedge import LINE, Octant
from isophon.kernels.walls.section import room_for_section

_WIDEST_STEP_CELLS = 16.0
"""With map cells of more terrain cells than this, neighbouring paths have too little in common."""
_WEDGE_MAP_CELLS, _WEDGE_TERRAIN_CELLS = 7.0, 1.3
"""A wedge is the wider of these. A narrow one has fewer rows to test, but shares less."""


class _Axis(NamedTuple):
    """One of the four directions, in a flat array of cells or nodes."""

    corner: int
    stride: int


class _Direction(NamedTuple):
    cells: np.ndarray
    """The map's cells, in terrain cells from the emitter."""
    in_map: _Axis
    in_relief: _Axis
    last_node: int
    emitter: float
    """From the first node."""


def plain_sightlines(
    relief: Relief, emitter: Emitter, part: Grid, receiver_height_m: float
) -> Sightlines:
    """To each cell of `part`, one profile after the other."""
    lines = Sightlines(*np.empty((len(Sightlines._fields), *part.shape), np.float32))
    source = (float(emitter.x), float(emitter.y), float(emitter.height_m))
    room = room_for_section(relief, None)
    hr_m = float(receiver_height_m)
    fill_plain_sightlines(relief, source, part.x, part.y, hr_m, room.profile, room.band, lines)
    return lines


def sightlines(
    relief: Relief, emitter: Emitter, part: Grid, receiver_height_m: float, *, with_area: bool
) -> Sightlines:
    """The same, many at once. The relief must hold the emitter, on known ground, and the cells.

    Without `with_area`, which takes every point of every profile, `area_m2` is not set.
    """
    step = part.resolution_m / relief.resolution_m
    if step > _WIDEST_STEP_CELLS:
        return plain_sightlines(relief, emitter, part, receiver_height_m)

    # Fields a power of two apart would fight over the same cache sets.
    room_for_fields = np.empty((len(Sightlines._fields), part.size + 16), np.float32)
    flat = Sightlines(*(field[: part.size] for field in room_for_fields))
    lines = Sightlines(*(field.reshape(part.shape) for field in flat))
    x, y, foot_m = part.x, part.y, elevation_at(relief, float(emitter.x), float(emitter.y))
    fill_grid_elevations(relief, x, y, foot_m + emitter.height_m - receiver_height_m, lines.climb_m)
    if math.isnan(flat.climb_m.min()):
        room_for_fields[1:] = 0.0
    if not with_area:
        flat = flat._replace(area_m2=flat.area_m2[:0])
    hs_m, hr_m = (max(float(h), LEAST_HEIGHT_M) for h in (emitter.height_m, receiver_height_m))

    rows, cols = relief.elevation_m.shape
    row, col = lattice_position(relief, float(emitter.x), float(emitter.y))
    cell_m, first_row, first_col = relief.resolution_m, relief.first_row, relief.first_col
    across = _both_ways((x - emitter.x) / cell_m, (1, 1), col - first_col, cols - 1)
    down = _both_ways((emitter.y - y) / cell_m, (len(x), cols), row - first_row, rows - 1)
    room = _room(max(direction.cells[-1] for direction in across + down))
    for u, v in (*itertools.product(down, across), *itertools.product(across, down)):
        if v.cells[0] > u.cells[-1] + OVERLAP_CELLS:
            continue
        octant = Octant(
            relief.elevation_m.reshape(-1),
            u.in_relief.corner + v.in_relief.corner,
            (u.in_relief.stride, v.in_relief.stride),
            (u.last_node, v.last_node),
            u.emitter,
            v.emitter,
            foot_m + hs_m,
            cell_m,
            hs_m,
            hr_m,
            hs_m - emitter.height_m,
            hr_m - receiver_height_m,
        )
        places = u.in_map.corner + v.in_map.corner, u.in_map.stride, v.in_map.stride
        cells = OctantCells(u.cells, v.cells, step, *places)
        fill_octant(octant, cells, max(_WEDGE_MAP_CELLS * step, _WEDGE_TERRAIN_CELLS), room, flat)
    return lines


def _both_ways(
    cells: np.ndarray, strides: tuple[int, int], emitter: float, last_node: int
) -> list[_Direction]:
    """From ascending offsets: the cells ahead of the emitter, and those behind it, if any."""
    first, (cell, node) = int(np.searchsorted(cells, -0.5 * OVERLAP_CELLS)), strides
    ahead = _Direction(cells[first:], _Axis(first * cell, cell), _Axis(0, node), last_node, emitter)
    mirrored = _Axis((first - 1) * cell, -cell), _Axis(last_node * node, -node)
    behind = _Direction(-cells[:first][::-1], *mirrored, last_node, last_node - emitter)
    return [direction for direction in (ahead, behind) if len(direction.cells)]


def _room(longest_cells: float) -> Room:
    size = 2 * math.ceil(longest_cells) + 12
    return Room(
        batch=aligned(1, BATCH),
        places=np.empty(LANES, np.uint64),
        lines=np.empty(size, LINE),
        steepest=np.empty(size),
        supports=room_for_hull(size),
        rows=np.empty(size, np.int64),
        profile=aligned(size, ROW),
        order=np.empty(size, np.int64),
    )
