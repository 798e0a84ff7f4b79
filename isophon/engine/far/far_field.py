"""The far field's part of a tile's sums."""

import functools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from isophon.engine.far.box_tree import LEAF_CELLS, BoxTree, Branch
from isophon.engine.far.far_sources import FarSources
from isophon.engine.model.detail import uses_lattices
from isophon.engine.model.grid import Grid
from isophon.engine.plain.model import PlainModel
from isophon.engine.tiles.reach import SourceIndex
from isophon.engine.tiles.tile_sources import add_cell_by_cell
from isophon.engine.tiles.tile_sums import ANY_DISTANCE_M, KernelInputs, TileSums

_ONE_BY_ONE_LEAVES = 0.84
"""A circle of this radius holds as many sources as a smallest box leaves to its cells."""


class FarField:
    """The pairs beyond `detail_distance`; on a large map of open ground without one, all pairs."""

    def __init__(self, plain: PlainModel, inputs: KernelInputs) -> None:
        scenario, terms = plain.scenario, plain.terms
        self.is_everything = not scenario.settings.propagation.has_far_pairs
        self._from_m = ANY_DISTANCE_M if self.is_everything else terms.detail_range_m
        self._bare, self._inputs = plain.bare, inputs.between(self._from_m, terms.range_m)
        self._sources = FarSources(self._bare, inputs)
        self._index = SourceIndex(scenario.sources, terms.range_m)
        self._is_simple = self._index.is_point & (scenario.sources.directivity < 0)
        self._tree = None
        if uses_lattices(scenario):
            span_m = self._from_m, terms.range_m
            self._tree = BoxTree(scenario.grid, self._sources, span_m, inputs.plan)

    @functools.cached_property
    def one_by_one(self) -> SourceIndex:
        """Finds about as many sources for a cell as no lattice holds."""
        scenario = self._bare.scenario
        radius_m = _ONE_BY_ONE_LEAVES * LEAF_CELLS * scenario.grid.resolution_m
        return SourceIndex(scenario.sources, radius_m)

    def cells_in_range(self, tiles: list[Grid]) -> np.ndarray:
        """For each tile, an upper bound on its cells in range. It is 0 only if there are none."""
        return np.minimum(self._index.pair_estimates(tiles), [tile.size for tile in tiles])

    def parts(self, window: Grid) -> Iterator[tuple[Grid, Branch]]:
        """The window in parts, each with all the sources that reach it, far or not."""
        if self._tree is None:
            yield window, Branch(None, 0, self._index.near(window))
        else:
            yield from self._tree.leaves(window)

    def add_to(self, sums: TileSums) -> Counter[str]:
        """Add the far sources to a tile's sums, and return the counts of pairs."""
        own, on_lattices = sums.with_inputs(self._inputs), 0
        for part, branch in self.parts(sums.window):
            if branch.lattice is not None:
                rows, cols = sums.window.slices(part)
                branch.lattice.add_to(own.padded, (rows.start, cols.start), part)
                on_lattices += branch.on_lattice * part.size
            if len(branch.waiting):
                self._add_one_by_one(own, part, branch.waiting)
        own.total()
        if self.is_everything:
            return Counter(pairs=own.pairs, far_pairs=on_lattices)
        return Counter(far_pairs=own.pairs + on_lattices)

    def _add_one_by_one(self, sums: TileSums, part: Grid, sources: np.ndarray) -> None:
        is_simple = self._is_simple[sources]
        sums.add_many(sources[is_simple], part)
        if is_simple.all():
            return
        others = sources[~is_simple]
        others = others[self._sources.gaps(others, part.bounds).greatest_m > self._from_m]
        in_part = TileSums(self._inputs, part)
        add_cell_by_cell(self._bare, self._index, others, in_part)
        sums.add_sums(part, in_part.total())
        sums.pairs += in_part.pairs
