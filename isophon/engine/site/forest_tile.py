"""The forest between a tile and its sources, read once for all of them."""

import functools

import numpy as np

from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.model.paths import Emitter
from isophon.engine.site.forest import Forest
from isophon.kernels.forest.march import Canopy, View, stand_at
from isophon.kernels.forest.wedges import Outlines
from isophon.kernels.physics.bands import BAND_COUNT


class ForestTile:
    def __init__(
        self, forest: Forest, window: Grid, reach: Bounds, receiver_height_m: float
    ) -> None:
        self._forest, self._window = forest, window
        self._receiver_height_m = float(receiver_height_m)
        self.canopy = forest.read(reach)
        self.tallest_m = float(self.canopy.height_m.max())
        self.planes = len(forest.band_factors) if forest.is_sector else BAND_COUNT
        """1, or one for each band."""
        self._scratch = np.empty(window.size, np.int32), np.empty(window.size, np.int64)

    @functools.cached_property
    def _outlines(self) -> Outlines:
        return find_outlines(self.canopy)

    def cells_in_stand(self) -> np.ndarray:
        x, y = self._window.x, self._window.y
        return self._forest.canopy_height_m(self.canopy, x, y[:, np.newaxis]) > 0

    def stands_in_forest(self, emitter: Emitter) -> bool:
        row, col = self._forest.cell_of(self.canopy, emitter.x, emitter.y)
        return bool(stand_at(self.canopy, int(row), int(col))[0] > 0)

    def fill_through(self, emitter: Emitter, part: Grid, through: np.ndarray) -> bool:
        """Write the share of energy that the forest lets through, as (plane, row, col).

        The array may be larger than the part. Returns False, and writes nothing, if it is all.
        """
        forest, heights_m = self._forest, (float(emitter.height_m), self._receiver_height_m)
        if self.tallest_m <= min(heights_m):
            return False
        x, y = forest.east_ticks(emitter.x), forest.south_ticks(emitter.y)
        view = View(
            float(x), float(y), heights_m, forest.east_ticks(part.x), forest.south_ticks(part.y)
        )
        if forest.is_sector:
            from isophon.kernels.forest.sector_map import sector_map

            sector_map(
                self.canopy,
                self._outlines,
                forest.sector,
                forest.band_factors,
                view,
                self._scratch,
                through,
            )
        else:
            from isophon.kernels.forest.foliage_map import foliage_map

            foliage_map(self.canopy, self.tallest_m, forest.max_attenuation_db, view, through)
        return True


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
