"""Square boxes of a map, and sums of energy known at a lattice of nodes over one."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isophon.engine.model.grid import Grid
from isophon.kernels.summing.lattice import NODES, add_interpolated, cubic_taps
from isophon.kernels.support.decibels import FAINTEST_FLOAT64
from isophon.kernels.support.vector_math import OCTAVES_PER_DB

STEPS = NODES - 3
"""Between the nodes on a box's two edges. One more node lies beyond each edge."""


class Box(NamedTuple):
    """In cells from the origin of the map's own lattice, so that it is the same in every tile."""

    top: int
    left: int
    side: int

    def parent(self) -> "Box":
        side = 2 * self.side
        return Box(self.top // side * side, self.left // side * side, side)

    def cells(self, grid: Grid) -> Grid:
        return grid.window(self.top, self.left, self.side, self.side)

    def nodes(self, grid: Grid) -> Grid:
        """A coarse grid whose cells' centres are the nodes."""
        west, _, _, north = self.cells(grid).bounds
        step_m = self.side * grid.resolution_m / STEPS
        return Grid(grid.crs, west - 1.5 * step_m, north + 1.5 * step_m, step_m, NODES, NODES)


@dataclass(frozen=True)
class Lattice:
    """It holds logarithms, which stay smooth where the air takes tens of dB across a box."""

    box: Box
    log2_energy: np.ndarray
    """(sum, row, col), float32."""
    is_heard: np.ndarray
    """By sum. One to which no source adds is 0, whatever its logarithms."""

    @classmethod
    def of(cls, box: Box, energy: np.ndarray) -> "Lattice":
        log2_energy = np.log2(np.maximum(energy, FAINTEST_FLOAT64)).astype(np.float32)
        return cls(box, log2_energy, energy.max(axis=(1, 2)) > 0)

    def roughness_db(self, weight: np.ndarray) -> float:
        """The largest fourth difference, each times the weight of its sum and node.

        Cubic interpolation errs by a fortieth of it where the level is smooth, and by about a
        third at a kink or a step.
        """
        differences = _fourth_differences()
        down = np.abs(differences @ self.log2_energy)
        across = np.abs(self.log2_energy @ differences.T)
        down, across = down * weight[:, 2:-2], across * weight[:, :, 2:-2]
        return float(max(down.max(), across.max())) / OCTAVES_PER_DB

    def energy_at_nodes(self, inner: Box) -> np.ndarray:
        """(sum, row, col) in float64, for a box inside this one."""
        own = self.box
        down = _node_weights((inner.top - own.top) / own.side, inner.side / own.side)
        across = _node_weights((inner.left - own.left) / own.side, inner.side / own.side)
        return self._energy(down, across)

    def energy_at_cells(self, part: Grid) -> np.ndarray:
        """(sum, row, col) in float64, for levels too low for `add_to`."""
        return self._energy(*map(_weights, self._places(part)))

    def add_to(self, sums: np.ndarray, corner: tuple[int, int], part: Grid) -> None:
        """`corner` is where the part begins in the float32 sums."""
        rows, cols = self._places(part)
        for plane, log2_energy, is_heard in zip(sums, self.log2_energy, self.is_heard, strict=True):
            if is_heard:
                add_interpolated(log2_energy, rows, cols, corner, plane)

    def _places(self, part: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Of the centres of the part's rows and columns, counted in nodes."""
        box = self.box
        rows = np.arange(part.rows) + (part.first_row - box.top + 0.5)
        cols = np.arange(part.cols) + (part.first_col - box.left + 0.5)
        return 1 + rows * (STEPS / box.side), 1 + cols * (STEPS / box.side)

    def _energy(self, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        energy = np.exp2(down @ self.log2_energy @ across.T)
        energy[~self.is_heard] = 0
        return energy


@functools.cache
def _fourth_differences() -> np.ndarray:
    return np.diff(np.eye(NODES), 4, axis=0)


@functools.lru_cache(256)
def _node_weights(start: float, side: float) -> np.ndarray:
    """For the nodes of a box whose start and side are these shares of the lattice's own."""
    return _weights(1 + start * STEPS + side * (np.arange(NODES) - 1))


def _weights(places: np.ndarray) -> np.ndarray:
    """(place, node)."""
    weights = np.zeros((len(places), NODES))
    for row, place in zip(weights, places.tolist(), strict=True):
        first, taps = cubic_taps(place)
        row[first : first + len(taps)] = taps
    return weights
