"""The forest of a scenario: windows of its raster, and the plain attenuation of paths."""

import numpy as np

from isophon.engine.model.geodata import ForestLayer
from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.model.paths import Paths
from isophon.engine.settings.model import ForestSettings
from isophon.errors import InputError
from isophon.kernels.forest.march import Canopy, foliage_paths, sector_paths
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.forest import make_sector

MAX_WINDOW_CELLS = 100_000_000
_GROUP_CELLS = 1024  # receivers this close together share a window
_MARGIN_CELLS = 2


class Forest:
    def __init__(self, layer: ForestLayer, settings: ForestSettings) -> None:
        self._layer = layer
        self._extent = layer.extent
        self._cell_ticks = float(max(round(self._extent.resolution_m * 1e6), 1))
        self.is_sector = settings.model == "sector"
        self.sector = make_sector(
            settings.radius, settings.angle, settings.max_weight, settings.max_attenuation
        )
        self.band_factors = np.array(settings.band_factors or [1.0], dtype=float)
        self.max_attenuation_db = settings.max_attenuation

    @property
    def varies_by_band(self) -> bool:
        return not self.is_sector or len(self.band_factors) > 1

    def east_ticks(self, x: np.ndarray | float) -> np.ndarray:
        return np.rint((x - self._extent.origin_x) / self._extent.resolution_m * self._cell_ticks)

    def south_ticks(self, y: np.ndarray | float) -> np.ndarray:
        return np.rint((self._extent.origin_y - y) / self._extent.resolution_m * self._cell_ticks)

    def window(self, reach: Bounds) -> Grid:
        """The cells that paths within these bounds can cross."""
        window = self._extent.intersection(self._extent.covering(reach, _MARGIN_CELLS))
        if window.size > MAX_WINDOW_CELLS:
            raise InputError(
                f"The paths to one part of the map run over {window.cols:,} x {window.rows:,} "
                f"cells of forest, and the limit is {MAX_WINDOW_CELLS:,}. Set "
                "propagation.max_distance, or a coarser forest.resolution."
            )
        return window

    def read(self, reach: Bounds) -> Canopy:
        window = self.window(reach)
        if window.size:
            height_m, k_db_per_km = self._layer.read(window)
        else:
            height_m = k_db_per_km = np.zeros((1, 1), np.float32)
        return Canopy(
            np.require(height_m, np.float32, ["C", "W"]),
            np.require(k_db_per_km, np.float32, ["C", "W"]),
            window.first_row,
            window.first_col,
            self._cell_ticks,
            self._extent.resolution_m / self._cell_ticks,
        )

    def cell_of(
        self, canopy: Canopy, x: np.ndarray | float, y: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Row and column in the canopy's window, which they may lie outside."""
        row = (self.south_ticks(y) // self._cell_ticks).astype(np.int64) - canopy.first_row
        col = (self.east_ticks(x) // self._cell_ticks).astype(np.int64) - canopy.first_col
        return row, col

    def canopy_height_m(self, canopy: Canopy, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Under points, or under a grid if x and y broadcast to one; 0 on open land."""
        row, col = self.cell_of(canopy, x, y)
        rows, cols = canopy.height_m.shape
        height_m = canopy.height_m[row.clip(0, rows - 1), col.clip(0, cols - 1)]
        return height_m * ((row >= 0) & (row < rows)) * ((col >= 0) & (col < cols))

    def attenuation_db(self, canopy: Canopy, paths: Paths, rows: np.ndarray) -> np.ndarray:
        """(row, band), by the plain march. A reflection is marched along both its legs."""
        x, y = _routes(paths, rows)
        routes = np.stack([self.east_ticks(x), self.south_ticks(y)], axis=-1).reshape(-1, 6)
        ends = paths.ends
        heights_m = np.column_stack([ends.source_height_m[rows], ends.receiver_height_m[rows]])
        if self.is_sector:
            by_factor_db = np.empty((len(rows), len(self.band_factors)))
            sector_paths(canopy, self.sector, self.band_factors, routes, heights_m, by_factor_db)
            return np.broadcast_to(by_factor_db, (len(rows), BAND_COUNT))
        by_band_db = np.empty((len(rows), BAND_COUNT))
        foliage_paths(canopy, routes, heights_m, by_band_db)
        return np.minimum(by_band_db, self.max_attenuation_db)

    def survey(self, paths: Paths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each path: its attenuation by band, the canopy's height at (source, receiver), and
        the tallest stand around. Reads the raster around one group of receivers at a time."""
        attenuation_db = np.zeros((len(paths), BAND_COUNT))
        ends_m, tallest_m = np.zeros((len(paths), 2)), np.zeros(len(paths))
        group_m = _GROUP_CELLS * self._extent.resolution_m
        place = paths.ends.receiver_x // group_m + 1j * (paths.ends.receiver_y // group_m)
        order = np.argsort(place, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(place[order])) + 1):
            if len(rows):
                x, y = _routes(paths, rows)
                canopy = self.read((np.nanmin(x), np.nanmin(y), np.nanmax(x), np.nanmax(y)))
                attenuation_db[rows] = self.attenuation_db(canopy, paths, rows)
                ends_m[rows] = self.canopy_height_m(canopy, x[:, ::2], y[:, ::2])
                tallest_m[rows] = canopy.height_m.max()
        return attenuation_db, ends_m, tallest_m


def _routes(paths: Paths, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """x and y of (source, reflection, receiver)."""
    ends = paths.ends
    return (
        np.column_stack([ends.source_x[rows], paths.via_x[rows], ends.receiver_x[rows]]),
        np.column_stack([ends.source_y[rows], paths.via_y[rows], ends.receiver_y[rows]]),
    )
