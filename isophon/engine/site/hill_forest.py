"""The forest from one emitter to the cells of a tile, over terrain."""

import math
from typing import NamedTuple

import numpy as np

from isophon.engine.model.grid import Grid
from isophon.engine.model.paths import Emitter
from isophon.kernels.forest.foliage_bands import fill_foliage_through
from isophon.kernels.forest.hills.band import ROW, Profiles
from isophon.kernels.forest.hills.hill_map import (
    ANY_BOUNDED,
    ANY_UNSETTLED,
    WIDEST_WEDGE_CELLS,
    FlatMap,
    Listed,
    Room,
    SectorModel,
)
from isophon.kernels.forest.hills.marks import fill_marks
from isophon.kernels.forest.hills.octants import Apex, Landscape, fill_over_hills
from isophon.kernels.forest.hills.patches import PATCH
from isophon.kernels.forest.hills.slabs import SLAB, Slabs
from isophon.kernels.forest.hills.stretches import STRETCH
from isophon.kernels.forest.level_paths import ForestRule
from isophon.kernels.forest.march import Canopy, View
from isophon.kernels.geometry.hull import room_for_hull
from isophon.kernels.physics.forest import single_precision
from isophon.kernels.support.lanes import aligned
from isophon.kernels.support.simd import LANE_COUNT
from isophon.kernels.terrain.relief import (
    Relief,
    elevation_at,
    fill_grid_elevations,
    lattice_position,
)

_WIDEST_STEP_CELLS = 8.0
"""With map cells of more raster cells than this, neighbouring paths have too little in common."""
_WEDGE_MAP_CELLS, _WEDGE_RASTER_CELLS = 6.0, 6.0
"""A wedge is the narrower of these, but at least one cell of the map."""
_FLOAT = np.dtype(np.float32)


class Outcome(NamedTuple):
    """Both are by (row, col), or None where they hold for no cell."""

    is_bounded: np.ndarray | None
    unsettled: np.ndarray | None
    """Left to the plain calculation."""


def suits_hill_forest(canopy: Canopy, relief: Relief, window: Grid) -> bool:
    return window.resolution_m <= _WIDEST_STEP_CELLS * _finest_cell_m(canopy, relief)


def _finest_cell_m(canopy: Canopy, relief: Relief) -> float:
    return min(canopy.cell_ticks * canopy.tick_m, relief.resolution_m)


class HillForest:
    """`row_length` is that of the arrays that `fill` will be given."""

    def __init__(
        self,
        canopy: Canopy,
        rule: ForestRule,
        relief: Relief,
        window: Grid,
        *,
        row_length: int,
        range_m: float,
    ) -> None:
        cell_m, self._rule, self._window = float(window.resolution_m), rule, window
        width_m = min(
            _WEDGE_MAP_CELLS * cell_m, _WEDGE_RASTER_CELLS * _finest_cell_m(canopy, relief)
        )
        self._site = Landscape(
            canopy=canopy,
            marks=np.zeros(np.add(canopy.height_m.shape, 2), np.uint8),
            tallest_m=float(canopy.height_m.max()),
            relief=relief,
            cell_m=cell_m,
            row_length=row_length,
            range_m=range_m,
            wedge_width_m=max(width_m, cell_m),
        )
        fill_marks(canopy.height_m, canopy.k_db_per_km, self._site.marks)
        self._model = None
        if rule.is_sector:
            factors = rule.band_factors.astype(np.float32)
            self._model = SectorModel(single_precision(rule.sector), factors)
        self._ground_m = np.empty((window.rows, row_length), np.float32)
        self._is_bounded = np.zeros(self._ground_m.shape, bool)
        fill_grid_elevations(relief, window.x, window.y, 0.0, self._ground_m)
        # The relief holds every path, unless the map reaches beyond the terrain.
        self._room_m = max(relief.elevation_m.shape) * relief.resolution_m
        self._room = _room(self._site, window, self._room_m)

    def fill(self, emitter: Emitter, view: View, part: Grid, through: np.ndarray) -> Outcome:
        """Write the share of energy let through as (plane, row, col); the array may be larger."""
        relief, x, y = self._site.relief, float(emitter.x), float(emitter.y)
        row, col = lattice_position(relief, x, y)
        elevation_m = elevation_at(relief, x, y) + view.heights_m[0]
        source = Apex(row - relief.first_row, col - relief.first_col, elevation_m)
        ends = (view.east, view.x), (view.south, view.y)
        ticks = max(max(start - cells[0], cells[-1] - start) for cells, start in ends)
        if (longest_m := ticks * self._site.canopy.tick_m) > self._room_m:
            self._room_m, self._room = longest_m, _room(self._site, self._window, longest_m)

        row_length, (rows, cols) = self._site.row_length, self._window.slices(part)
        if self._rule.is_sector:
            out = through
            out[:, : part.rows, : part.cols] = 1.0
        else:
            out = np.zeros((1, part.rows, row_length), np.float32)
        ground_m = self._ground_m.reshape(-1)[rows.start * row_length + cols.start :]
        cells = FlatMap(ground_m, out.reshape(len(out), -1), self._is_bounded.reshape(-1))
        news = fill_over_hills(self._site, view, source, self._model, self._room, cells)

        is_bounded, unsettled, first = None, None, out[0, : part.rows, : part.cols]
        if news & ANY_BOUNDED:
            is_bounded = self._is_bounded[: part.rows, : part.cols]
            self._is_bounded = np.zeros_like(self._is_bounded)
        if news & ANY_UNSETTLED:
            unsettled = np.isnan(first)
            first[unsettled] = 0.0
        if not self._rule.is_sector:
            most_db = self._rule.sector.max_attenuation_db
            fill_foliage_through(np.ascontiguousarray(first), most_db, through)
        return Outcome(is_bounded, unsettled)


def _room(site: Landscape, window: Grid, longest_m: float) -> Room:
    forest_m = site.canopy.cell_ticks * site.canopy.tick_m
    slabs = math.ceil(longest_m / site.relief.resolution_m) + 3
    strips, rows = math.ceil(longest_m / forest_m) + 2 * slabs, 2 * slabs + 1
    cells = (WIDEST_WEDGE_CELLS + 1) * max(window.shape) + 2 * LANE_COUNT
    return Room(
        listed=Listed(
            first_cell=np.empty(max(window.shape), np.int32),
            stop_cell=np.empty(max(window.shape), np.int32),
            place=np.empty(cells, np.int32),
            u=aligned(cells, _FLOAT),
            v=aligned(cells, _FLOAT),
            z=aligned(cells, _FLOAT),
        ),
        slabs=Slabs(np.empty(slabs, SLAB), *np.zeros((2, rows + LANE_COUNT), _FLOAT)),
        patches=np.empty(strips * (math.ceil(site.wedge_width_m / forest_m) + 4), PATCH),
        profiles=Profiles(
            rows=aligned(rows, ROW),
            blocking_rows=np.empty(rows, np.uint32),
            candidates=np.empty((LANE_COUNT, rows + 1), np.uint32),
            candidate_count=np.empty(LANE_COUNT, np.uint32),
            hull=room_for_hull(rows + 1),
        ),
        stretches=aligned(rows, STRETCH),
    )
