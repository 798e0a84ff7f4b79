"""The cells of one tile as receivers on a site, and the rays to them."""

import functools
import math

import numpy as np

from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.model.paths import Emitter
from isophon.engine.model.scenario import Scenario
from isophon.engine.site.site_model import SiteModel
from isophon.engine.site.terrain import require_ground_under
from isophon.kernels.geometry.rays import DIRECT, Rays, places
from isophon.kernels.terrain.octant import Axis, Outlook
from isophon.kernels.terrain.relief import elevation_at, fill_grid_elevations, lattice_position
from isophon.kernels.terrain.sightlines import Room, fill_climbs, room_for_sightlines
from isophon.kernels.terrain.wedge_cells import MOST_CELLS

EVERYWHERE = (-np.inf, -np.inf, np.inf, np.inf)
_LEAST_CELLS_FOR_BINS = 4000
"""Sorting the segments by their bearing from an emitter pays only for this many cells."""


class TileGeometry:
    ground_m: np.ndarray
    """(row, col): the terrain's elevation, NaN on voids; 0 without terrain."""
    indoors: np.ndarray
    """(row, col): whether the cell lies in a footprint."""

    def __init__(self, scenario: Scenario, around: SiteModel, window: Grid) -> None:
        self._scenario, self.around, self.window = scenario, around, window
        self.height_m = float(scenario.settings.grid.receiver_height)
        self._x, self._y = window.x, window.y
        self.ground_m, self.indoors = np.zeros(window.shape), np.zeros(window.shape, bool)
        if around.relief is not None:
            fill_grid_elevations(around.relief, window.x, window.y, 0.0, self.ground_m)
        if around.obstacles is not None:
            cells = places(window.x, window.y[:, None], self.ground_m, np.nan)
            self.indoors = around.obstacles.indoors(cells.reshape(-1)).reshape(window.shape)

    def ground_under_m(self, emitter: Emitter) -> float:
        """It refuses a piece of a line or an area that lies on a void."""
        sources, terrain = self._scenario.sources, self._scenario.terrain
        if terrain is None or self.around.relief is None:
            return float(np.nan_to_num(sources.ground_elevation_m[emitter.source]))
        ground_m = elevation_at(self.around.relief, float(emitter.x), float(emitter.y))
        if math.isnan(ground_m):
            x, y = np.array([emitter.x], float), np.array([emitter.y], float)
            require_ground_under(terrain, sources, np.array([emitter.source]), x, y)
        return ground_m

    def outlook(self, emitter: Emitter, part: Grid, range_m: float) -> tuple[Outlook, np.ndarray]:
        """Over the terrain; and by cell, the receiver's elevation minus the emitter's."""
        relief, foot_m = self.around.relief, self.ground_under_m(emitter)
        assert relief is not None
        assert part.size <= MOST_CELLS
        (rows, cols), cell_m = relief.elevation_m.shape, relief.resolution_m
        row, col = lattice_position(relief, float(emitter.x), float(emitter.y))
        (down, across), window = self.window.slices(part), self.window
        east = Axis(
            emitter=col - relief.first_col,
            last_node=cols - 1,
            first_node_place=0,
            node_stride=1,
            first_cell=float(self._x[across.start] - emitter.x) / cell_m,
            cell_count=part.cols,
            first_cell_place=0,
            cell_stride=1,
        )
        south = east._replace(
            emitter=row - relief.first_row,
            last_node=rows - 1,
            node_stride=cols,
            first_cell=float(emitter.y - self._y[down.start]) / cell_m,
            cell_count=part.rows,
            cell_stride=part.cols,
        )
        outlook = Outlook(
            relief.elevation_m.reshape(-1),
            east,
            south,
            cell_m,
            step=window.resolution_m / cell_m,
            reach=range_m / cell_m,
            foot_m=foot_m,
            hs_m=float(emitter.height_m),
            hr_m=self.height_m,
        )
        climb_m, datum_m = np.empty(part.shape, np.float32), foot_m + outlook.hs_m - outlook.hr_m
        fill_climbs(self.ground_m[down], across.start, datum_m, climb_m)
        return outlook, climb_m.reshape(-1)

    def room_for_sightlines(self, with_area: bool) -> Room:
        assert self.around.relief is not None
        relief, window = self.around.relief, self.window
        step = window.resolution_m / relief.resolution_m
        return room_for_sightlines(
            max(relief.elevation_m.shape), max(window.shape), step, with_area
        )

    def rays(self, emitter: Emitter, part: Grid, targets: Bounds) -> tuple[SiteModel, Rays, Rays]:
        """The model to use, and the rays to the cells: as they are, and as walls see them.

        The model serves only lines from the emitter that end within `targets`.
        """
        around, foot_m = self.around, self.ground_under_m(emitter)
        source = places(emitter.x, emitter.y, foot_m, emitter.height_m).reshape(1)
        if part.size >= _LEAST_CELLS_FOR_BINS:
            around = around.seen_from(source, targets)

        def receivers(cells: np.ndarray) -> np.ndarray:
            own = cells[self.window.slices(part)].ravel()
            if around.relief is None and foot_m:  # the ground is level with the source's
                return places(own["x"], own["y"], own["ground_m"] + foot_m, self.height_m)
            return own

        rays = Rays(source, receivers(self._cells), DIRECT)
        if around.obstacles is None:
            return around, rays, rays
        outdoors = Rays(around.obstacles.outdoors(source), receivers(self._outdoor_cells), DIRECT)
        return around, rays, outdoors

    @functools.cached_property
    def _cells(self) -> np.ndarray:
        ground_m = np.where(self.indoors, np.nan, self.ground_m)
        return places(self.window.x, self.window.y[:, None], ground_m, self.height_m)

    @functools.cached_property
    def _outdoor_cells(self) -> np.ndarray:
        assert self.around.obstacles is not None
        return self.around.obstacles.outdoors(self._cells.reshape(-1)).reshape(self.window.shape)
