"""The forest between the emitters and the cells of a tile, over terrain."""

import functools
from typing import NamedTuple

import numpy as np

from isophon.engine.model.grid import Grid
from isophon.engine.model.paths import Emitter
from isophon.engine.site.tile_geometry import TileGeometry
from isophon.kernels.forest.foliage_bands import fill_foliage_through
from isophon.kernels.forest.hills.hill_map import Hills, fill_foliage_lengths, fill_sector_map
from isophon.kernels.forest.hills.marks import fill_marks, only_k_db_per_km
from isophon.kernels.forest.hills.wedge_forest import room_for_forest
from isophon.kernels.forest.hills.woods import MarkedCanopy
from isophon.kernels.forest.level_paths import ForestRule
from isophon.kernels.forest.march import Canopy
from isophon.kernels.physics.forest import single_precision
from isophon.kernels.terrain.sightlines import SightlineRoom

WIDEST_STEP = 8.0
"""With map cells of more forest cells than this, neighbouring paths have too little in common."""
_WEDGE_CELLS = 10.0
"""A wedge ends this many cells wide, of the map or of the forest, but at least one of the map."""


class Outcome(NamedTuple):
    """Both are by (row, col), or None where they hold for no cell."""

    is_bounded: np.ndarray | None
    unsettled: np.ndarray | None
    """The cells that float32 cannot settle, which are left to the plain calculation."""


class HillForest:
    def __init__(
        self, canopy: Canopy, tallest_m: float, rule: ForestRule, tile: TileGeometry
    ) -> None:
        self._canopy, self._tallest_m, self._rule, self._tile = canopy, tallest_m, rule, tile
        self._cell_m, map_cell_m = canopy.cell_ticks * canopy.tick_m, tile.window.resolution_m
        self.suits_wedges = tile.suits_wedges and map_cell_m <= WIDEST_STEP * self._cell_m
        self.wedge_width_m = max(_WEDGE_CELLS * min(map_cell_m, self._cell_m), map_cell_m)

    def hills_in(self, room: SightlineRoom) -> Hills:
        """The forest as the kernels take it. `room` must have been made for `wedge_width_m`."""
        assert self._tile.around.relief is not None
        return Hills(
            forest=self._marked,
            sector=single_precision(self._rule.sector),
            band_factors=self._rule.band_factors.astype(np.float32),
            found=room_for_forest(room, self._cell_m / self._tile.around.relief.resolution_m),
        )

    def fill(
        self,
        emitter: Emitter,
        ticks: tuple[float, float],
        part: Grid,
        range_m: float,
        through: np.ndarray,
    ) -> Outcome:
        """Write the share of energy let through as (plane, row, col); the array may be larger."""
        if not self.suits_wedges:
            return Outcome(None, np.ones(part.shape, bool))
        outlook, (room, hills) = self._tile.outlook(emitter, part, range_m), self._rooms
        if self._rule.is_sector:
            planes, bounded = (
                np.ones((len(through), part.size), np.float32),
                np.zeros(part.size, bool),
            )
            fill_sector_map(outlook, room, hills, ticks, planes, bounded)
            through[:, : part.rows, : part.cols] = planes.reshape(-1, *part.shape)
            return Outcome(bounded.reshape(part.shape) if bounded.any() else None, None)
        length_m = np.zeros(part.shape, np.float32)
        fill_foliage_lengths(outlook, room, hills, ticks, length_m.reshape(-1))
        unsettled = np.isnan(length_m)
        length_m[unsettled] = 0.0
        fill_foliage_through(length_m, self._rule.sector.max_attenuation_db, through)
        return Outcome(None, unsettled if unsettled.any() else None)

    @functools.cached_property
    def _marked(self) -> MarkedCanopy:
        canopy = self._canopy
        marks = np.zeros(np.add(canopy.height_m.shape, 2), np.uint8)
        fill_marks(canopy.height_m, canopy.k_db_per_km, marks)
        only_k = only_k_db_per_km(canopy.height_m.reshape(-1), canopy.k_db_per_km.reshape(-1))
        return MarkedCanopy(canopy, marks, self._tallest_m, only_k)

    @functools.cached_property
    def _rooms(self) -> tuple[SightlineRoom, Hills]:
        room = self._tile.room_for_sightlines(False, self.wedge_width_m)
        return room, self.hills_in(room)
