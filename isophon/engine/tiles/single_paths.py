"""The paths to a tile that each have their own emitter: reflections, and pieces among walls.

They go through the kernels in batches of some ten thousand, for one block of cells at a time.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isophon.engine.extended.tile_pieces import Patch, within
from isophon.engine.extended.wall_pieces import PAIRS_AT_ONCE
from isophon.engine.model.decibels import to_energy
from isophon.engine.model.north import bearing_deg
from isophon.engine.model.paths import Emitter
from isophon.engine.plain.directivity import directivity_db
from isophon.engine.plain.model import PlainModel
from isophon.engine.site.forest_tile import ForestTile
from isophon.engine.site.ray_runs import in_blocks
from isophon.engine.site.site_tile import SiteTile
from isophon.engine.site.terrain import elevations_on, require_ground_under
from isophon.engine.site.tile_geometry import RayEnergy
from isophon.engine.tiles.headway import UNWATCHED, Headway
from isophon.engine.tiles.tile_sums import TileSums
from isophon.kernels.geometry.rays import DIRECT, Rays, places
from isophon.kernels.splitting.splitter import PAIR, ReceiverTotals
from isophon.kernels.summing.quantities import SCATTER
from isophon.kernels.summing.single_paths import SinglePaths, add_single_paths

_BLOCK_M, _LEAST_BLOCK_CELLS, _MOST_BLOCK_CELLS = 400.0, 8, 64
_OVERESTIMATE = 8.0
"""A cell is cut again if its pieces were made for a total this many times too high."""
_NO_FOREST = np.empty((0, 0))


class _PathEnds(NamedTuple):
    """By path: these columns of PAIR."""

    source: np.ndarray
    receiver: np.ndarray
    share: np.ndarray


class SinglePathAdder:
    """Adds to one tile's sums, flags and counts."""

    def __init__(
        self,
        plain: PlainModel,
        site: SiteTile,
        forest: ForestTile | None,
        sums: TileSums,
        flags: np.ndarray,
        counts: Counter[str],
    ) -> None:
        self._plain, self._site, self._forest, self._sums = plain, site, forest, sums
        self._flags, self._counts, self._inputs = flags.reshape(-1), counts, sums.inputs
        self._sources, self._around = plain.scenario.sources, site.geometry.around
        self._cells = site.geometry.cells.reshape(-1)
        self._outdoor_cells = site.geometry.outdoor_cells.reshape(-1)

    def add_reflections(self, sources: np.ndarray, headway: Headway) -> None:
        """Those of point sources, in beams."""
        known, window, cells = self._sources, self._sums.window, np.arange(len(self._cells))
        sums = np.zeros((len(cells), len(self._inputs.plan)))
        range_m = float(self._inputs.rules.max_distance_m)
        for source, stretch in zip(sources, headway.split(*[1] * len(sources)), strict=True):
            emitter = Emitter(source, known.x[source], known.y[source], known.height_m[source])
            part = within(Patch(window, None), emitter.x, emitter.y, range_m).part
            if not part.size:
                continue
            own = cells.reshape(window.shape)[window.slices(part)].ravel()
            for found, done in self._site.direct.reflected_cells(emitter, part, range_m):
                count = len(found.ray)
                ends = _PathEnds(np.full(count, source), own[found.ray], np.ones(count))
                self._add_paths(ends, found, cells, sums)
                stretch.reach(done)
        self._add_to_tile(cells, sums)

    def add_points(self, sources: np.ndarray, headway: Headway) -> None:
        """All paths of point sources, by the kernels that lines and areas need."""
        points = np.zeros(len(sources), PAIR)
        points["source"], points["share"] = sources, 1
        for name in ("x", "y", "height_m"):
            points[name] = getattr(self._sources, name)[sources]
        points["ground_m"] = np.nan_to_num(self._sources.ground_elevation_m[sources])
        if self._around.relief is not None:
            points["ground_m"] = elevations_on(self._around.relief, points["x"], points["y"])
        for cells, stretch in self._blocks_along(headway):
            has_level = ~np.isnan(self._cells["ground_m"][cells])
            sums = np.zeros((len(cells), len(self._inputs.plan)))
            for pairs in self._in_range(points, cells, stretch):
                counts = has_level[pairs["receiver"]]
                self._sums.pairs += len(pairs)
                sums[pairs["receiver"][~counts]] = 1.0  # not out of range, at least
                if counts.any():
                    self._add_pairs(pairs[counts], cells, sums)
            self._add_to_tile(cells, sums)

    def add_shapes(self, sources: np.ndarray, headway: Headway = UNWATCHED) -> None:
        """Lines and areas. They come last, since the louder a cell is, the less they must do."""
        facets, plan = self._plain.wall_splitter.facets_of(sources), self._inputs.plan
        levels = np.flatnonzero(plan.quantities < SCATTER)
        weights, first = np.unique(plan.weights[:, levels], axis=1, return_index=True)
        weights, rows = np.ascontiguousarray(weights), levels[first]
        so_far = self._sums.total()[rows].reshape(len(rows), -1).T.astype(float, order="C")
        for cells, stretch in self._blocks_along(headway):
            known = _rounded_down(so_far[cells])
            totals = ReceiverTotals(known, np.full(known.shape, np.inf), np.empty(known.shape))
            sums = self._sum_shapes(facets, cells, weights, totals, stretch)
            has_level = ~np.isnan(self._cells["ground_m"][cells])
            sums[~has_level & totals.assumed.any(axis=1)] = 1.0  # not out of range, at least
            # Terrain, forest or air can take far more than the splitter sees.
            found = _rounded_down(known + sums[:, rows])
            is_coarse = ((totals.assumed > _OVERESTIMATE * found) & (found > 0)).any(axis=1)
            if (again := is_coarse & has_level).any():
                totals = ReceiverTotals(known[again], found[again], totals.assumed[again])
                sums[again] = self._sum_shapes(facets, cells[again], weights, totals, UNWATCHED)
            self._add_to_tile(cells, sums)

    def sums_of(self, pairs: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(cell, sum): all paths of pieces that were cut elsewhere, as PAIR. It adds nothing."""
        sums = np.zeros((len(cells), len(self._inputs.plan)))
        self._add_pairs(pairs, cells, sums)
        return sums

    def _sum_shapes(
        self,
        facets: np.ndarray,
        cells: np.ndarray,
        weights: np.ndarray,
        totals: ReceiverTotals,
        headway: Headway,
    ) -> np.ndarray:
        relief, obstacles = self._around.relief, self._around.obstacles
        sums, receivers = np.zeros((len(cells), len(self._inputs.plan))), self._outdoor_cells[cells]
        splitter = self._plain.wall_splitter
        for pairs in splitter.pairs(relief, obstacles, facets, receivers, weights, totals):
            self._sums.pairs += len(pairs)
            self._add_pairs(pairs, cells, sums)
            headway.reach((int(pairs["receiver"][-1]) + 1) / len(cells))
        return sums

    def _blocks_along(self, headway: Headway) -> Iterator[tuple[np.ndarray, Headway]]:
        blocks = list(self._blocks())
        return zip(blocks, headway.split(*map(len, blocks)), strict=True)

    def _blocks(self) -> Iterator[np.ndarray]:
        """The numbers of the cells, near neighbours together."""
        window = self._sums.window
        side = int(np.clip(_BLOCK_M / window.resolution_m, _LEAST_BLOCK_CELLS, _MOST_BLOCK_CELLS))
        numbers = np.arange(window.size).reshape(window.shape)
        for block in window.tiles(side):
            cells = numbers[window.slices(block)].ravel()
            yield cells[in_blocks(self._cells[cells])]

    def _in_range(
        self, points: np.ndarray, cells: np.ndarray, headway: Headway
    ) -> Iterator[np.ndarray]:
        """Batches of PAIR, from these point sources to the cells."""
        x, y = self._cells["x"][cells], self._cells["y"][cells]
        step = max(PAIRS_AT_ONCE // max(len(cells), 1), 1)
        for first in headway.through(range(0, len(points), step)):
            some = points[first : first + step, np.newaxis]
            dp_m2 = (some["x"] - x) ** 2 + (some["y"] - y) ** 2
            point, receiver = np.nonzero(dp_m2 <= self._inputs.rules.max_distance_m**2)
            if len(point):
                pairs = points.take(first + point)
                pairs["receiver"] = receiver
                yield pairs

    def _add_to_tile(self, cells: np.ndarray, sums: np.ndarray) -> None:
        self._sums.add_at(np.divmod(cells, self._sums.window.cols), sums.T, 0)

    def _add_pairs(self, pairs: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> None:
        """Their receivers are places in `cells`, and rows of `sums`."""
        if np.ptp(pairs["height_m"]):
            pairs = pairs.take(np.argsort(pairs["height_m"], kind="stable"))
        rays, outdoors = self._rays(pairs, cells[pairs["receiver"]])
        ends = _PathEnds(*(pairs[name].copy() for name in _PathEnds._fields))
        self._add_paths(ends, self._site.direct.direct_rays(rays, outdoors), cells, sums)
        for found in self._site.direct.reflected_rays(rays, outdoors):
            self._add_paths(_PathEnds(*(column[found.ray] for column in ends)), found, cells, sums)

    def _rays(self, pairs: np.ndarray, cell: np.ndarray) -> tuple[Rays, Rays]:
        """As they are, and as walls see them."""
        terrain = self._plain.scenario.terrain
        source = places(pairs["x"], pairs["y"], pairs["ground_m"], pairs["height_m"])
        receiver, outdoors = self._cells.take(cell), self._outdoor_cells.take(cell)
        if terrain is None:  # the ground is level with the source's
            receiver["ground_m"] = outdoors["ground_m"] = source["ground_m"]
        elif len(void := pairs[np.isnan(pairs["ground_m"])]):
            require_ground_under(terrain, self._sources, void["source"], void["x"], void["y"])
        return Rays(source, receiver, DIRECT), Rays(
            self._around.off_facades(source), outdoors, DIRECT
        )

    def _add_paths(
        self, ends: _PathEnds, found: RayEnergy, cells: np.ndarray, sums: np.ndarray
    ) -> None:
        source, receiver, share = ends
        start, end, _ = found.rays
        self._apply_directivity(source, found)
        forest_db = _NO_FOREST
        if self._forest is not None:
            forest_db, flags, is_above_canopy = self._forest.along(found.rays)
            np.bitwise_or.at(self._flags, cells[receiver[flags > 0]], flags[flags > 0])
            self._counts["above_canopy"] += int(is_above_canopy.sum())
        inputs = self._inputs
        paths = SinglePaths(
            source=source,
            cell=receiver,
            share=share,
            east_m=start["x"] - end["x"],
            north_m=start["y"] - end["y"],
            dp_m=found.dp_m,
            climb_m=found.climb_m,
            onset_m=inputs.onset_m(source, start["height_m"]),
            energy=found.energy,
            forest_db=forest_db,
        )
        add_single_paths(inputs.rules, inputs.climate, inputs.sources, inputs.power, paths, sums)

    def _apply_directivity(self, source: np.ndarray, found: RayEnergy) -> None:
        rows = np.flatnonzero(self._sources.directivity[source] >= 0)
        if len(rows):
            start, end, via = found.rays
            x, y = via[rows].T if len(via) else (end["x"][rows], end["y"][rows])
            convergence_deg = self._plain.terms.convergence_deg[source[rows]]
            emitted_deg = bearing_deg(x - start["x"][rows], y - start["y"][rows], convergence_deg)
            index_db = directivity_db(self._sources, source[rows], emitted_deg, found.dp_m[rows])
            found.energy[:, rows] *= to_energy(index_db.T)


def _rounded_down(energy: np.ndarray) -> np.ndarray:
    """By up to a fifth, so that float32's rounding, which differs by tile, changes no cut."""
    mantissa, exponent = np.frexp(energy)
    return np.ldexp(np.floor(8 * mantissa) / 8, exponent)
