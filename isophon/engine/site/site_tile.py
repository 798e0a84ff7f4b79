"""The site as one tile of a map sees it."""

import functools
from collections.abc import Iterator

import numpy as np

from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.model.paths import Emitter, Pairs, Paths
from isophon.engine.model.result import Flag
from isophon.engine.model.scenario import Scenario
from isophon.engine.site.sightlines import sightlines
from isophon.engine.site.site_model import DIRECT, SiteModel, Surroundings
from isophon.engine.site.terrain import elevations_on, require_ground_under
from isophon.kernels.energy.band_energy import Cells, fill_band_energy, fill_top_shares
from isophon.kernels.geometry.rays import Rays
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.ground import ALTERNATIVE
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.walls import Walls

_NO_AREA = np.empty(0, np.float32)
_NO_FACTORS = np.empty((3, 0), np.float32)
_NO_SIDES = np.empty((BAND_COUNT, 0), np.float32)
_EVERYWHERE = (-np.inf, -np.inf, np.inf, np.inf)
_LEAST_CELLS_FOR_WEDGES = 4000
"""Sorting the segments into wedges pays only for this many cells."""


class SiteTile:
    """Made by `Site.tile`. What it gives for a flagged cell is arbitrary."""

    flags: np.ndarray
    """(row, col): INSIDE_BUILDING and NO_TERRAIN."""

    def __init__(self, scenario: Scenario, around: SiteModel, window: Grid) -> None:
        self._scenario, self._around, self._window = scenario, around, window
        self._height_m = float(scenario.settings.grid.receiver_height)
        self.flags = np.zeros(window.shape, np.uint8)
        ground_m: np.ndarray | float = 0.0
        if around.relief is not None:
            ground_m = elevations_on(around.relief, window.x, window.y[:, None])
            self.flags[np.isnan(ground_m)] = Flag.NO_TERRAIN
        self._ground_m = ground_m
        self._indoors = np.zeros(window.shape, bool)
        if around.obstacles is not None:
            points = self._places(np.nan).reshape(-1, 4)
            self._indoors = around.obstacles.indoors(points).reshape(window.shape)
            self.flags[self._indoors] |= int(Flag.INSIDE_BUILDING)

    @property
    def relief(self) -> Relief | None:
        """It holds the tile and all its emitters."""
        return self._around.relief

    @property
    def walls(self) -> Walls | None:
        return self._around.walls

    def surroundings(self, emitter: Emitter, part: Grid) -> Surroundings:
        """Of the direct paths to the part's cells, row by row."""
        around, _, outdoors = self._rays(emitter, part, part.bounds)
        return Surroundings(around.relief, around.walls, outdoors)

    def surroundings_of(self, paths: Paths) -> Surroundings:
        """Of paths within the tile's reach, such as those of `reflections`."""
        return self._around.surroundings(paths.ends, np.column_stack([paths.via_x, paths.via_y]))

    def _places(self, height_m: float) -> np.ndarray:
        ground_m = np.where(self._indoors, np.nan, self._ground_m)
        columns = np.broadcast_arrays(self._window.x, self._window.y[:, None], ground_m, height_m)
        return np.stack(columns, axis=-1)

    @functools.cached_property
    def _cells(self) -> np.ndarray:
        return self._places(self._height_m)

    @functools.cached_property
    def _outdoor_cells(self) -> np.ndarray:
        if self._around.obstacles is None:
            return self._cells
        points = self._around.obstacles.outdoors(self._cells.reshape(-1, 4))
        return points.reshape(self._cells.shape)

    def band_energy(self, emitter: Emitter, part: Grid) -> np.ndarray:
        """(band, row, col): the direct path's 10^(0.1 (D_omega - Adiv - Aatm - Agr - Abar))."""
        around, medium = self._around, self._around.medium
        energy = np.empty((BAND_COUNT, part.size), np.float32)
        east_m2 = np.square(part.x - emitter.x).astype(np.float32)
        dp_m = (east_m2 + np.square(part.y - emitter.y).astype(np.float32)[:, None]).reshape(-1)
        np.sqrt(dp_m, out=dp_m)
        ends = float(emitter.height_m), self._height_m, dp_m
        screened = around.screens and around.relief is not None
        if around.relief is None:
            climb_m = np.full(part.size, self._height_m - emitter.height_m, np.float32)
            cells = Cells(*ends, climb_m, _NO_AREA, _NO_FACTORS, _NO_SIDES)
        else:
            self._source(emitter)  # refuses a piece of a line or an area that lies on a void
            with_area = medium.ground_method == ALTERNATIVE
            lines = sightlines(
                around.relief,
                emitter,
                part,
                self._height_m,
                with_area=with_area,
            )
            area_m2 = lines.area_m2.reshape(-1) if with_area else _NO_AREA
            cells = Cells(*ends, lines.climb_m.reshape(-1), area_m2, _NO_FACTORS, _NO_SIDES)
            screens = lines.dss_m, lines.e_m, lines.dsr_m, lines.z_m, lines.weight
            fill_top_shares(around.screening_edition, cells, tuple(map(np.ravel, screens)), energy)

        if around.zones is not None or around.obstacles is not None:
            strays = around.propagation.lateral_diffraction
            around, rays, outdoors = self._rays(
                emitter, part, _EVERYWHERE if strays else part.bounds
            )
            if around.zones is not None:
                cells = cells._replace(factors=around.ground_factors(rays).astype(np.float32))
            if around.obstacles is not None and around.screens:
                if not screened:
                    energy[:], screened = 1.0, True
                if (sides := around.screen(outdoors, energy)) is not None:
                    cells = cells._replace(sides=sides)
        fill_band_energy(medium, cells, screened, around.least_agr_db, energy)
        return energy.reshape(BAND_COUNT, *part.shape)

    def reflections(self, emitter: Emitter, part: Grid) -> Iterator[Paths]:
        """The reflected paths. Their receivers are the part's cells, numbered row by row."""
        if self._around.obstacles is None or not self._around.obstacles.rho.any():
            return
        around, rays, outdoors = self._rays(emitter, part, _EVERYWHERE)
        elevation_m = self._scenario.sources.ground_elevation_m[emitter.source]

        def pairs_of(cell: np.ndarray) -> Pairs:
            def same(value: float) -> np.ndarray:
                return np.full(len(cell), value)

            return Pairs(
                source=same(emitter.source),
                receiver=cell,
                power_share=same(emitter.power_share),
                source_x=same(emitter.x),
                source_y=same(emitter.y),
                source_height_m=same(emitter.height_m),
                source_elevation_m=same(elevation_m),
                receiver_x=rays.receiver[cell, 0],
                receiver_y=rays.receiver[cell, 1],
                receiver_height_m=same(self._height_m),
                receiver_elevation_m=same(np.nan),
            )

        yield from around.reflected_paths(pairs_of, rays, outdoors, part.x, part.y)

    def _source(self, emitter: Emitter) -> np.ndarray:
        """The emitter as a row of `Rays.source`."""
        sources, terrain, relief = (
            self._scenario.sources,
            self._scenario.terrain,
            self._around.relief,
        )
        x, y = np.array([emitter.x], float), np.array([emitter.y], float)
        if terrain is None or relief is None:
            ground_m = np.nan_to_num(sources.ground_elevation_m[[emitter.source]])
        elif np.isnan(ground_m := elevations_on(relief, x, y)[0]):
            require_ground_under(terrain, sources, np.array([emitter.source]), x, y)
        return np.column_stack([x, y, ground_m, emitter.height_m])

    def _rays(self, emitter: Emitter, part: Grid, targets: Bounds) -> tuple[SiteModel, Rays, Rays]:
        """The model to use, and the rays to the cells: as they are, and as walls see them."""
        around, source = self._around, self._source(emitter)
        if part.size >= _LEAST_CELLS_FOR_WEDGES:
            around = around.seen_from(source, targets)

        def receivers(cells: np.ndarray) -> np.ndarray:
            rows = np.ascontiguousarray(cells[self._window.slices(part)]).reshape(-1, 4)
            level_m = source[0, 2] if around.relief is None else 0.0
            return rows + np.array([0.0, 0.0, level_m, 0.0]) if level_m else rows

        rays = Rays(source, receivers(self._cells), DIRECT)
        if around.obstacles is None:
            return around, rays, rays
        outdoors = Rays(around.obstacles.outdoors(source), receivers(self._outdoor_cells), DIRECT)
        return around, rays, outdoors
