"""A quadtree over the map in which each source goes on the coarsest lattice that can hold it.

A box inherits its parent's lattice, and adds the sources that are far enough for its own size.
The others are left to its quarters, and by the smallest boxes to the cells. If the new lattice
proves too rough to interpolate, its loudest sources are left too. Every choice depends on the
scenario alone.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isophon.engine.far.far_sources import FarSources, NodeSums
from isophon.engine.far.lattice import Box, Lattice
from isophon.engine.model.grid import Grid
from isophon.engine.plain.sums import SumPlan
from isophon.kernels.summing.lattice import NODES
from isophon.kernels.support.decibels import FAINTEST_FLOAT64

LEAF_CELLS = 256
"""The side of the smallest boxes."""
ROUGHNESS_DB = 0.04
"""The most that `Lattice.roughness_db` may be."""

_NOISE_SHARE = 1e-4
_FIRST_LEFT_OUT = 4 ** np.arange(12)
"""How many of the loudest sources a rough lattice tries to do without, in turn."""
_LARGEST_LOCAL_CELLS = 512
_LOCAL_BOXES = 256
_SHARED_BYTES = 64 * 2**20


class Branch(NamedTuple):
    """All the sources that reach a box: some on a lattice, and the rest still to be added."""

    lattice: Lattice | None
    """The box's own lattice, or else that of a larger box that holds it."""
    on_lattice: int
    waiting: np.ndarray


class BoxTree:
    """Computes a box when it is first needed. Any number of threads may share one."""

    def __init__(
        self, grid: Grid, sources: FarSources, span_m: tuple[float, float], plan: SumPlan
    ) -> None:
        """Only a source that is within the span of distances of all a box goes on its lattice."""
        self._grid, self._sources, self._span_m, self._plan = grid, sources, span_m, plan
        self._root_cells = max(grid.first_row + grid.rows, grid.first_col + grid.cols)
        # A box no larger than a tile serves only that tile, and must not displace the others.
        self._local = functools.lru_cache(_LOCAL_BOXES)(self._grow)
        self._shared = functools.lru_cache(_SHARED_BYTES // (4 * len(plan) * NODES**2))(self._grow)

    def leaves(self, window: Grid) -> Iterator[tuple[Grid, Branch]]:
        """The parts of a window that lie in each smallest box."""
        top, left = (n - n % LEAF_CELLS for n in (window.first_row, window.first_col))
        for row in range(top, window.first_row + window.rows, LEAF_CELLS):
            for col in range(left, window.first_col + window.cols, LEAF_CELLS):
                box = Box(row, col, LEAF_CELLS)
                yield window.intersection(box.cells(window)), self._branch(box)

    def _branch(self, box: Box) -> Branch:
        return self._local(box) if box.side <= _LARGEST_LOCAL_CELLS else self._shared(box)

    def _grow(self, box: Box) -> Branch:
        sources, (from_m, to_m) = self._sources, self._span_m
        if box.side >= self._root_cells:
            above = Branch(None, 0, np.arange(len(sources.least_gap_sides), dtype=np.int32))
        else:
            above = self._branch(box.parent())
        if not len(waiting := above.waiting):
            return above
        gaps = sources.gaps(waiting, box.cells(self._grid).bounds)
        least_m = sources.least_gap_sides[waiting] * (box.side * self._grid.resolution_m)
        is_far = (gaps.least_m > np.maximum(least_m, from_m)) & (gaps.greatest_m <= to_m)
        waits = ~is_far & (gaps.least_m <= to_m)
        if not is_far.any():
            return above._replace(waiting=waiting[waits])
        far = np.flatnonzero(is_far)
        lattice, left_out = self._lattice(box, above.lattice, waiting[far], gaps.least_m[far])
        waits[far[left_out]] = True
        return Branch(lattice, above.on_lattice + len(far) - len(left_out), waiting[waits])

    def _lattice(
        self, box: Box, inherited: Lattice | None, far: np.ndarray, gap_m: np.ndarray
    ) -> tuple[Lattice | None, np.ndarray]:
        """With as many of the far sources as it can hold, and the places in `far` of the others."""
        sources, nodes = self._sources, box.nodes(self._grid)
        rough_db = sources.rough_level_db(far, gap_m)
        base = 0.0 if inherited is None else inherited.energy_at_nodes(box)
        everything = sources.sums_at(nodes, far, float(rough_db.max()))
        total = base + everything.energy
        lattice = Lattice.of(box, total)
        sensitivity = self._plan.sensitivity(total)
        is_total_sound = _is_in_range(everything, total)
        if is_total_sound and lattice.roughness_db(sensitivity) <= ROUGHNESS_DB:
            return lattice, np.empty(0, int)

        # Sums are never subtracted: start from the faintest, and keep the most that is smooth.
        order = sources.loudest_first(far, rough_db)
        best, kept, end = (inherited, order), base, len(far)
        for start in _FIRST_LEFT_OUT[len(far) > _FIRST_LEFT_OUT][::-1].tolist():
            group = order[start:end]
            added = sources.sums_at(nodes, far[group], float(rough_db[group].max()))
            kept, end = kept + added.energy, start
            if not _is_in_range(added, kept):
                break
            lattice = Lattice.of(box, kept)
            # Where float32 ran out, the total is too high and so of no use as a measure.
            share = kept / np.maximum(total, FAINTEST_FLOAT64) if is_total_sound else 1.0
            if lattice.roughness_db(share * sensitivity) <= ROUGHNESS_DB:
                best = lattice, order[:start]
        return best


def _is_in_range(added: NodeSums, total: np.ndarray) -> bool:
    return bool((added.noise <= _NOISE_SHARE * total.min(axis=(1, 2))).all())
