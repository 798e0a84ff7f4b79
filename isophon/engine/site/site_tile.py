"""The site as one tile of a map sees it."""

from collections.abc import Iterator

import numpy as np

from isophon.engine.catalog.flags import Flag
from isophon.engine.model.grid import Grid
from isophon.engine.model.paths import Emitter, Pairs, Paths
from isophon.engine.model.scenario import Scenario
from isophon.engine.site.method import PropagationMethod
from isophon.engine.site.site_model import SiteModel, Surroundings
from isophon.engine.site.tile_geometry import EVERYWHERE, TileGeometry
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.walls import Walls


class SiteTile:
    """Made by `Site.tile`, for one thread. What it gives for a flagged cell is arbitrary."""

    flags: np.ndarray
    """(row, col): INSIDE_BUILDING and NO_TERRAIN."""

    def __init__(
        self, scenario: Scenario, method: PropagationMethod, around: SiteModel, window: Grid
    ) -> None:
        self._scenario, self._method, self._around = scenario, method, around
        self.geometry = TileGeometry(scenario, around, window)
        self.direct = method.cells(self.geometry)
        self.flags = np.isnan(self.geometry.ground_m) * np.uint8(Flag.NO_TERRAIN)
        self.flags |= self.geometry.indoors * np.uint8(Flag.INSIDE_BUILDING)

    @property
    def relief(self) -> Relief | None:
        """The terrain under the tile and all its emitters, if the scenario has any."""
        return self._around.relief

    @property
    def walls(self) -> Walls | None:
        return self._around.walls

    def surroundings(self, emitter: Emitter, part: Grid) -> Surroundings:
        """The surroundings of the direct paths to the part's cells, row by row."""
        around, _, outdoors = self.geometry.rays(emitter, part, part.bounds)
        return Surroundings(around.relief, around.walls, outdoors)

    def surroundings_of(self, paths: Paths) -> Surroundings:
        """The surroundings of paths within the tile's reach, such as those of `reflections`."""
        return self._around.surroundings(paths.ends, np.column_stack([paths.via_x, paths.via_y]))

    def reflections(self, emitter: Emitter, part: Grid) -> Iterator[Paths]:
        """The reflected paths. Their receivers are the part's cells, numbered row by row."""
        if self._around.obstacles is None or not self._around.obstacles.rho.any():
            return
        around, rays, outdoors = self.geometry.rays(emitter, part, EVERYWHERE)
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
                receiver_x=rays.receiver["x"][cell],
                receiver_y=rays.receiver["y"][cell],
                receiver_height_m=same(self.geometry.height_m),
                receiver_elevation_m=same(np.nan),
            )

        yield from self._method.paths.reflected_paths(
            around, pairs_of, rays, outdoors, x=part.x, y=part.y
        )
