"""Turns the rasters and the map for each octant round a source."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.frame import Ground, Lines, Woods
from isophon.kernels.forest.hills.hill_map import (
    TIE_M,
    FlatMap,
    Receivers,
    Room,
    SectorModel,
    fill_octant,
)
from isophon.kernels.forest.hills.marks import UNLIKE_NORTH, UNLIKE_WEST
from isophon.kernels.forest.hills.sector import Ends
from isophon.kernels.forest.march import Canopy, View, axis_from
from isophon.kernels.support.jit import formula, kernel
from isophon.kernels.support.simd import LANE_COUNT
from isophon.kernels.terrain.relief import END_GAP_CELLS, Relief


class Landscape(NamedTuple):
    """What all emitters of a tile share."""

    canopy: Canopy
    marks: np.ndarray
    """As in `Woods`."""
    tallest_m: float
    relief: Relief
    cell_m: float
    """Of the map."""
    row_length: int
    """In the arrays of `FlatMap`."""
    range_m: float
    wedge_width_m: float


class Apex(NamedTuple):
    row: float
    """Among the relief's nodes, counted from its first, like `col`."""
    col: float
    elevation_m: float


class _Way(NamedTuple):
    """East, west, south or north from the source."""

    step: int
    first_place: int
    stride: int
    cells_m: np.ndarray
    forest: Lines
    node: float
    """The source among the terrain's nodes, counted in this direction."""


@formula
def _way(site: Landscape, view: View, source: Apex, axis: int, step: int) -> _Way:
    """`axis` is 0 for rows and 1 for columns. Cells level with the source lie east or south."""
    canopy = site.canopy
    ticks, start = (view.east, view.x) if axis else (view.south, view.y)
    split = 0
    while split < len(ticks) and ticks[split] < start:
        split += 1
    first, stop = (split, len(ticks)) if step > 0 else (0, split)
    cells_m = np.empty(stop - first)
    for nth in range(stop - first):
        cells_m[nth] = (
            abs(ticks[first + nth if step > 0 else stop - 1 - nth] - start) * canopy.tick_m
        )

    lines = axis_from(
        start, step, canopy.first_col if axis else canopy.first_row, canopy.cell_ticks
    )
    forest = Lines(
        (lines.first_line - canopy.cell_ticks) * canopy.tick_m,
        canopy.cell_ticks * canopy.tick_m,
        lines.first_cell if step > 0 else canopy.height_m.shape[axis] - 1 - lines.first_cell,
    )
    node = source.col if axis else source.row
    node = node if step > 0 else site.relief.elevation_m.shape[axis] - 1 - node
    stride = 1 if axis else site.row_length
    return _Way(
        step, (first if step > 0 else stop - 1) * stride, step * stride, cells_m, forest, node
    )


@formula
def _terrain_lines(way: _Way, relief: Relief, skipped_cells: float) -> Lines:
    """A line no more than `skipped_cells` ahead counts as passed."""
    first = math.floor(way.node + skipped_cells)
    return Lines((first - way.node) * relief.resolution_m, relief.resolution_m, first)


@formula
def _turned(values: np.ndarray, down: _Way, across: _Way, u_is_across: bool) -> np.ndarray:
    mirrored = values[:: down.step, :: across.step]
    return mirrored.T if u_is_across else mirrored


@kernel
def fill_over_hills(
    site: Landscape,
    view: View,
    source: Apex,
    model: SectorModel | None,
    room: Room,
    cells: FlatMap,
) -> int:
    """The last three, and the result, are as in `fill_octant`."""
    ends = Ends(view.heights_m[0], view.heights_m[1], site.tallest_m)
    canopy, relief = site.canopy, site.relief
    downs = _way(site, view, source, 0, -1), _way(site, view, source, 0, 1)
    acrosses, news = (_way(site, view, source, 1, -1), _way(site, view, source, 1, 1)), 0
    for octant in range(8):
        down, across = downs[octant & 1], acrosses[(octant >> 1) & 1]
        turn = down, across, octant >= 4
        u, v = (across, down) if turn[2] else (down, across)
        if len(u.cells_m) == 0 or len(v.cells_m) == 0 or v.cells_m[0] > u.cells_m[-1] + TIE_M:
            continue
        ground = Ground(
            _turned(relief.elevation_m, *turn),
            _terrain_lines(u, relief, END_GAP_CELLS),
            _terrain_lines(v, relief, 0.0),
            source.elevation_m,
        )
        woods = Woods(
            height_m=_turned(canopy.height_m, *turn),
            k_db_per_km=_turned(canopy.k_db_per_km, *turn),
            marks=_turned(site.marks, *turn),
            v_mark=UNLIKE_NORTH if turn[2] else UNLIKE_WEST,
            v_mark_ahead=int(v.step > 0),
            u=u.forest,
            v=v.forest,
        )
        padded_v = np.zeros(len(v.cells_m) + LANE_COUNT, np.float32)
        for nth, v_m in enumerate(v.cells_m):
            padded_v[nth] = v_m
        receivers = Receivers(
            u=u.cells_m,
            v=v.cells_m,
            padded_v=padded_v,
            step_m=site.cell_m,
            range_m=site.range_m,
            corner=u.first_place + v.first_place,
            u_stride=u.stride,
            v_stride=v.stride,
        )
        news |= fill_octant(ground, woods, receivers, site.wedge_width_m, ends, model, room, cells)
    return news
