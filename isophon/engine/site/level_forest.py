"""The forest from one emitter to the cells of a tile, over level ground or in plan."""

import functools
import math

import numpy as np

from isophon.engine.model.decibels import to_energy
from isophon.kernels.forest.foliage_bands import fill_foliage_through
from isophon.kernels.forest.level.ends import make_ends
from isophon.kernels.forest.level.foliage_map import FoliageMap, foliage_map
from isophon.kernels.forest.level.outlines import Outlines, find_outlines
from isophon.kernels.forest.level.sector_map import SectorMap, sector_map
from isophon.kernels.forest.level.sweep import CellSet, Scene
from isophon.kernels.forest.level_paths import (
    ROUTE,
    Attenuations,
    ForestRule,
    attenuate_level_paths,
)
from isophon.kernels.forest.march import Canopy, View
from isophon.kernels.physics.forest import single_precision

_RANGE_MARGIN_M = 1.0


class LevelForest:
    """Cells well beyond `range_m` of the source get no attenuation."""

    def __init__(
        self, canopy: Canopy, rule: ForestRule, tallest_m: float, range_m: float = math.inf
    ) -> None:
        self._range_ticks = (range_m + _RANGE_MARGIN_M) / canopy.tick_m
        self._canopy, self._rule, self._tallest_m = canopy, rule, np.float32(tallest_m)
        self._sector = single_precision(rule.sector)

    @functools.cached_property
    def _outlines(self) -> Outlines:
        return find_outlines(self._canopy)

    def fill(self, view: View, through: np.ndarray) -> np.ndarray | None:
        """Write the share of energy let through as (plane, row, col); the array may be larger.

        Returns (row, col) whether `max_weight` acts, or None if it does so nowhere.
        """
        rule, shape = self._rule, (len(view.south), len(view.east))
        ends = make_ends(*view.heights_m, rule.in_section and rule.is_sector)
        scene = Scene(self._canopy, self._outlines, self._tallest_m, ends, self._range_ticks)
        bounded, unclear = _no_cells(shape), _no_cells(shape)
        if rule.is_sector:
            if _farthest_ticks(view) > self._range_ticks * (1 - 1e-9):
                through[:, : shape[0], : shape[1]] = 1.0
            out = SectorMap(through, bounded, unclear)
            sector_map(scene, self._sector, rule.band_factors, view, out)
        else:
            length_m = np.zeros(shape, np.float32)
            foliage_map(scene, view, FoliageMap(length_m, unclear))
            fill_foliage_through(length_m, rule.sector.max_attenuation_db, through)
        if unclear.is_used[0]:
            row, col = np.divmod(np.flatnonzero(unclear.is_member), shape[1])
            found = self._march(view, row, col, len(through))
            through[:, row, col] = to_energy(-found.loss_db.T)
            bounded.is_member[row, col] = found.is_bounded
            bounded.is_used[0] |= found.is_bounded.any()
        return bounded.is_member if bounded.is_used[0] else None

    def _march(self, view: View, row: np.ndarray, col: np.ndarray, planes: int) -> Attenuations:
        routes = np.empty(len(row), ROUTE)
        routes["source_east"], routes["source_south"], routes["turn_east"] = view.x, view.y, np.nan
        routes["end_east"], routes["end_south"] = view.east[col], view.south[row]
        routes["hs_m"], routes["hr_m"] = view.heights_m
        found = Attenuations(np.zeros((len(row), planes)), np.zeros(len(row), bool))
        attenuate_level_paths(self._canopy, self._rule, routes, found)
        return found


def _farthest_ticks(view: View) -> float:
    east = max(view.x - view.east[0], view.east[-1] - view.x)
    return math.hypot(east, max(view.y - view.south[0], view.south[-1] - view.y))


def _no_cells(shape: tuple[int, int]) -> CellSet:
    return CellSet(np.zeros(shape, bool), np.zeros(1, bool))
