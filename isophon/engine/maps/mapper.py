"""The layers of a map, one tile at a time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isophon.engine.catalog.flags import NO_LEVEL, Flag
from isophon.engine.catalog.layers import LAYERS
from isophon.engine.maps.reach import SourceIndex
from isophon.engine.maps.tile_sources import TileSources
from isophon.engine.maps.tile_sums import KernelInputs, TileSums
from isophon.engine.model.grid import Grid
from isophon.engine.model.machine import keep_freed_memory
from isophon.engine.model.rating import rest_period_cells
from isophon.engine.model.result import TileResult, blank
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.cautions import all_warnings, count_flags
from isophon.engine.plain.model import PlainModel
from isophon.engine.plain.sums import SumPlan
from isophon.kernels.summing.quantities import SCATTER

_LARGEST_WINDOW_CELLS = 640  # along a side; a larger one would leave the cache
_LARGEST_WINDOW_TERRAIN_CELLS = 4096
_FLOAT32_RANGE = 1e-33
_PLAIN_PAIRS_AT_ONCE = 100_000
_PIECES_PER_SOURCE = 300


class Share(NamedTuple):
    """What some of the sources give on a window."""

    near: np.ndarray
    """All the window's sources, of any share."""
    sums: np.ndarray
    flags: np.ndarray
    counts: Counter[str]


class Mapper:
    """Any number of threads may share one."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._layers = scenario, scenario.layers
        self._plain = PlainModel(scenario)
        self._plan = SumPlan(scenario, self._layers)
        self._inputs = KernelInputs(scenario, self._plain.terms, self._plan)
        self._index = SourceIndex(scenario.sources, self._plain.terms.range_m)
        self._needs_cells = ~self._index.is_point | (scenario.sources.directivity >= 0)
        self._needs_cells |= self._plain.forest is not None or not self._plain.is_open
        self._largest_window = _LARGEST_WINDOW_CELLS
        if scenario.terrain is not None:
            side_m = _LARGEST_WINDOW_TERRAIN_CELLS * scenario.terrain.extent.resolution_m
            cells = max(int(side_m / scenario.grid.resolution_m), 1)
            self._largest_window = min(cells, _LARGEST_WINDOW_CELLS)
        self._check_windows()
        keep_freed_memory()

    def _check_windows(self) -> None:
        """The longest paths end in the map's corners: refuse them now, not hours into a run."""
        grid, forest, terrain = self._scenario.grid, self._plain.forest, self._scenario.terrain
        for row in (0, grid.rows - 1):
            for col in (0, grid.cols - 1):
                corner = grid.window(grid.first_row + row, grid.first_col + col, 1, 1)
                if not len(near := self._index.near(corner)):
                    continue
                if forest is not None:
                    forest.window(self._index.reach(corner, near))
                if terrain is not None:
                    from isophon.engine.site.terrain import relief_window

                    relief_window(terrain, self._index.reach(corner, near))

    def pair_estimates(self, tiles: list[Grid]) -> np.ndarray:
        """0 only for a tile with no source in range."""
        return self._index.pair_estimates(tiles)

    def compute(self, window: Grid) -> TileResult:
        if max(window.shape) > self._largest_window:
            return self._compute_in_parts(window)
        return self.combine(window, [self.share(window, 0, 1)])

    def share(self, window: Grid, number: int, total: int) -> Share:
        """Every so many of the sources, so that threads can work on one window together."""
        near = self._index.near(window)
        own = near[number::total]
        sums, counts = TileSums(self._inputs, window), Counter[str]()
        sums.add_points(own[~self._needs_cells[own]])
        flags = np.zeros(window.shape, np.uint8)
        if len(others := own[self._needs_cells[own]]):
            reach = self._index.reach(window, others)
            one_by_one = TileSources(self._plain, self._inputs, sums, reach)
            one_by_one.add(others)
            flags, counts = one_by_one.flags, one_by_one.counts
        counts["pairs"] = sums.pairs
        return Share(near, sums.total(), flags, counts)

    def combine(self, window: Grid, shares: Sequence[Share]) -> TileResult:
        """From all the window's shares; it overwrites the first."""
        near, sums, flags, counts = shares[0]
        if not len(near):
            return TileResult(window, {}, Counter())
        for share in shares[1:]:
            sums += share.sums
            flags |= share.flags
            counts.update(share.counts)
        return self._finish(window, sums, near, flags, counts)

    def _compute_in_parts(self, window: Grid) -> TileResult:
        layers = {name: blank(name, window, self._scenario.periods) for name in self._layers}
        counts = Counter[str]()
        for part in window.tiles(min(self._largest_window, 512)):
            result = self.compute(part)
            counts.update(result.counts)
            for name, values in result.layers.items():
                layers[name][..., *window.slices(part)] = values
        return TileResult(window, layers if counts else {}, counts)

    def _finish(
        self,
        window: Grid,
        sums: np.ndarray,
        near: np.ndarray,
        flags: np.ndarray,
        counts: Counter[str],
    ) -> TileResult:
        plan, has_forest = self._plan, self._plain.forest is not None
        unheard = sums[plan.heard] == 0
        if not self._plain.is_open:
            sums[:, (flags & NO_LEVEL) != 0] = 0
        rests = rest_period_cells(self._scenario, window) if plan.needs_rests else None
        layers = {
            name: plan.layer(name, sums, rests) for name in self._layers if LAYERS[name].value
        }
        deep = plan.forest_above_limit(sums) if has_forest else None

        faint = self._faint_cells(sums, near)
        emitters = len(near) + _PIECES_PER_SOURCE * int((~self._index.is_point[near]).sum())
        for first in range(0, len(faint), step := max(_PLAIN_PAIRS_AT_ONCE // emitters, 1)):
            cells = np.divmod(faint[first : first + step], window.cols)
            exact = self._plain_sums(window.x[cells[1]], window.y[cells[0]])
            for name, values in layers.items():
                values[..., *cells] = plan.layer(
                    name, exact, None if rests is None else rests[cells]
                )
            if deep is not None:
                deep[cells] = plan.forest_above_limit(exact)

        if deep is not None:
            flags |= deep * np.uint8(Flag.FOREST_ABOVE_10_DB)
        np.copyto(flags, np.uint8(Flag.NO_SOURCE_IN_RANGE), where=unheard)
        counts.update(count_flags(flags))
        layers |= {name: flags for name in self._layers if LAYERS[name].bits}
        return TileResult(window, layers, counts)

    def _faint_cells(self, sums: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Flat indices of the cells so far below the sources' power that float32 ran out."""
        sources = self._inputs.sources
        loudest = 10 ** (0.1 * sources.lwa_db[near].max()) * float(sources.weights[near].max())
        least = np.float32(_FLOAT32_RANGE * max(loudest, 1e3))
        faint = np.zeros(sums.shape[1:], bool)
        for total in np.flatnonzero(self._plan.quantities < SCATTER):
            if sums[total].min() < least:
                faint |= (sums[total] < least) & (sums[total] > 0)
        return np.flatnonzero(faint)

    def _plain_sums(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        height_m = np.full(len(x), self._inputs.rules.receiver_height_m)
        unnamed = np.full(len(x), "")
        receivers = Receivers(unnamed, x, y, height_m, np.full(len(x), np.nan), unnamed)
        return self._plan.sum_paths(self._plain.trace(receivers)[0], len(x))


def map_warnings(scenario: Scenario, counts: Mapping[str, int]) -> list[str]:
    """From the counts of all tiles together."""
    return all_warnings(scenario, counts, "cells")
