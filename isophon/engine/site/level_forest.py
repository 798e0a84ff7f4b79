"""The forest from one emitter to the cells of a tile, over level ground or in plan."""

import functools

import numpy as np

from isophon.kernels.forest.level_paths import (
    ROUTE,
    Attenuations,
    ForestRule,
    attenuate_level_paths,
)
from isophon.kernels.forest.march import Canopy, View
from isophon.kernels.forest.wedges import Outlines


class LevelForest:
    def __init__(self, canopy: Canopy, rule: ForestRule, tallest_m: float, cell_count: int) -> None:
        self._canopy, self._rule, self._tallest_m = canopy, rule, tallest_m
        self._scratch = np.empty(cell_count, np.int32), np.empty(cell_count, np.int64)

    @functools.cached_property
    def _outlines(self) -> Outlines:
        return find_outlines(self._canopy)

    def fill(self, view: View, through: np.ndarray) -> np.ndarray | None:
        """Write the share of energy let through as (plane, row, col); the array may be larger.

        Returns (row, col) whether `max_weight` acts, or None if it does so nowhere.
        """
        canopy, rule = self._canopy, self._rule
        if not rule.is_sector:
            from isophon.kernels.forest.foliage_map import foliage_map

            foliage_map(canopy, self._tallest_m, rule.sector.max_attenuation_db, view, through)
            return None
        is_even = np.isin(canopy.height_m, (0, self._tallest_m)).all()
        if is_even and (not rule.in_section or max(view.heights_m) < self._tallest_m):
            from isophon.kernels.forest.sector_map import sector_map

            sector, factors = rule.sector, rule.band_factors
            sector_map(canopy, self._outlines, sector, factors, view, self._scratch, through)
            return None
        shape = len(view.south), len(view.east)
        routes = np.empty(shape, ROUTE)
        routes["source_east"], routes["source_south"], routes["turn_east"] = view.x, view.y, np.nan
        routes["end_east"], routes["end_south"] = view.east, view.south[:, np.newaxis]
        routes["hs_m"], routes["hr_m"] = view.heights_m
        out = Attenuations(np.zeros((routes.size, len(through))), np.zeros(routes.size, bool))
        attenuate_level_paths(canopy, rule, routes.ravel(), out)
        through[:, : shape[0], : shape[1]] = 10 ** (-0.1 * out.loss_db.T.reshape(-1, *shape))
        return out.is_bounded.reshape(shape)


def find_outlines(canopy: Canopy) -> Outlines:
    rows, cols = canopy.height_m.shape
    along_row = np.zeros((rows + 2, cols + 1), bool)
    down_col = np.zeros((rows + 1, cols + 2), bool)
    for values in (canopy.height_m, canopy.k_db_per_km):
        along_row[1:-1, 1:-1] |= values[:, 1:] != values[:, :-1]
        down_col[1:-1, 1:-1] |= values[1:] != values[:-1]
    along_row[1:-1, [0, -1]] = canopy.height_m[:, [0, -1]] > 0
    down_col[[0, -1], 1:-1] = canopy.height_m[[0, -1]] > 0
    points = np.flatnonzero(along_row[:-1] | along_row[1:] | down_col[:, :-1])
    row_start = np.searchsorted(points, np.arange(rows + 2) * (cols + 1))
    return Outlines(row_start, (points % (cols + 1)).astype(np.int32))
