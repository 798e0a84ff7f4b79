"""All that the GeoTIFFs need of one quad, which is 2 x 2 blocks: made while it is in the cache.

That is its encoded blocks, its statistics, and its share of the sums behind the overviews. A quad
needs nothing from its neighbours, so whoever computes a tile can pack it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isophon.engine.catalog.layers import Layer
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import as_planes
from isophon.engine.settings.output import OutputSettings
from isophon.io.outputs import cell_loops, pixel_loops
from isophon.io.outputs.blocks import Block, Codec
from isophon.io.outputs.layout import DISTRICT_LEVEL, Layout, PixelRun
from isophon.io.outputs.palette import classes_of
from isophon.io.outputs.planes import FLOAT32_ENERGY_DB, distinct_planes, energy_of, level_of


class Packing(NamedTuple):
    """The [output] settings on which the blocks depend."""

    compact: bool = False
    classified: bool = False

    @classmethod
    def of(cls, output: OutputSettings) -> "Packing":
        return cls(output.compact, "classified" in output.extras)

    def for_layer(self, layer: Layer) -> "Packing":
        return Packing(self.compact and not layer.bits, self.classified and layer.is_level)

    def serves(self, wanted: "Packing") -> bool:
        return self.compact == wanted.compact and self.classified >= wanted.classified


class Moments(NamedTuple):
    """Of the finite cells."""

    cells: int
    lowest: float
    highest: float
    mean: float
    squares: float
    """The sum of the squared deviations from the mean."""


@dataclass(frozen=True)
class PackedPlane:
    blocks: list[list[Block]]
    """For each of `Layout.own_blocks`, the block by each of `QuadPacker.codecs`."""
    moments: Moments | None
    sums: list[np.ndarray]
    """For both ranges of `Layout.shared_levels`, the pixels of one level after the other: a row of
    area-weighted totals and a row of the areas with a value. For flags, of bits and of ones."""


class QuadPacker:
    def __init__(self, layout: Layout, layer: Layer, packing: Packing) -> None:
        self.layout, self.layer, self.packing = layout, layer, packing.for_layer(layer)
        stepped = self.packing.compact or bool(layer.bits)
        self.codecs = [Codec(layout.block_cells, layer.dtype, stepped, layer.blank)]
        """That of the values, and then that of the class numbers if they are wanted."""
        if self.packing.classified:
            self.codecs.append(Codec(layout.block_cells, np.uint8, True, 0))

    def pack(self, quad: Grid, values: np.ndarray) -> list[PackedPlane]:
        """Each plane; or one if all are equal; or none if all are blank."""
        values = values.astype(self.layer.dtype, copy=False)
        planes = as_planes(values) if self.layer.bits else distinct_planes(values)
        if all(map(self.codecs[0].is_blank, planes)):
            return []
        return [
            self._pack_plane(quad, np.require(plane, requirements=["C", "W"])) for plane in planes
        ]

    def encode(self, shown: np.ndarray, is_rare: bool = False) -> list[Block]:
        """One block by each codec."""
        blocks: list[Block] = [self.codecs[0].encode_unless_blank(shown, is_rare)]
        if self.packing.classified:
            numbers = classes_of(self.layer.name).classify(shown)
            blocks.append(self.codecs[1].encode_unless_blank(numbers, is_rare))
        return blocks

    def overview_values(self, sums: np.ndarray) -> np.ndarray:
        """What the file shows for sums shaped (2, row, col)."""
        total, area = sums
        if self.layer.bits:
            return total
        if self.layer.is_level and sums.dtype == np.float32:
            level_db = np.empty(total.shape, np.float32)
            pixel_loops.mean_levels(total.ravel(), area.ravel(), level_db.ravel())
            return self._shown(level_db)
        with np.errstate(invalid="ignore"):
            mean = total / area
        mean = level_of(mean) if self.layer.is_level else mean.astype(np.float32)
        mean[area == 0] = np.nan  # 0 / 0 has other bits
        return self._shown(mean)

    def _shown(self, values: np.ndarray) -> np.ndarray:
        return rounded(values) if self.packing.compact else values

    def _pack_plane(self, quad: Grid, values: np.ndarray) -> PackedPlane:
        layout, size, shown = self.layout, self.layout.block_cells, self._shown(values)
        blocks = [self.encode(shown[quad.slices(block)]) for block in quad.tiles(size)]
        moments, fits_float32 = (None, True) if self.layer.bits else _moments(shown)
        rows, cols = (
            layout.pixel_runs(axis, span.start)
            for axis, span in enumerate(layout.grid.slices(quad))
        )
        sums = self._sums(values, fits_float32, rows, cols)
        sizes = [0, *(down.pixels * across.pixels for down, across in zip(rows, cols, strict=True))]
        ends = [sum(sizes[:level]) for level in (layout.own_levels, DISTRICT_LEVEL + 1)]
        own, *shared = np.split(sums, ends, axis=1)
        if own.size:
            blocks.append(self.encode(self.overview_values(own.reshape(2, rows[0].pixels, -1))))
        return PackedPlane(blocks, moments, [each.copy() for each in shared])

    def _sums(
        self,
        values: np.ndarray,
        fits_float32: bool,
        rows: tuple[PixelRun, ...],
        cols: tuple[PixelRun, ...],
    ) -> np.ndarray:
        if not rows:
            return np.empty((2, 0), values.dtype)
        is_level = self.layer.is_level
        if is_level and not fits_float32:
            values, is_level = energy_of(values.astype(np.float64)), False
        pixels = np.array([[run.pixels for run in runs] for runs in (rows, cols)])
        down, across = (np.concatenate([run.edges for run in runs]) for runs in (rows, cols))
        sums = np.ones((2, pixels.prod(axis=0).sum()), values.dtype)
        if self.layer.bits:
            pixel_loops.join_bits_under_pixels(values, pixels, down, across, sums[0])
        else:
            pixel_loops.sum_under_pixels(values, is_level, pixels, down, across, sums)
        return sums


def rounded(values_db: np.ndarray) -> np.ndarray:
    """Round each value to the float32 nearest to a multiple of 0.1 dB."""
    tenths = np.empty(values_db.shape, np.float32)
    cell_loops.round_to_tenths(
        np.require(values_db, np.float32, ["C", "W"]).ravel(), tenths.ravel()
    )
    return tenths


def _moments(values: np.ndarray) -> tuple[Moments | None, bool]:
    """Also whether float32 has the range for their energies."""
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    fits_float32 = not (lowest < -FLOAT32_ENERGY_DB or highest > FLOAT32_ENERGY_DB)
    if np.isnan(lowest):
        return None, fits_float32
    if np.isinf(lowest) or np.isinf(highest):
        return _moments(np.where(np.isinf(values), np.nan, values))[0], fits_float32
    cells, total, squares = cell_loops.sum_excess(values, lowest)
    mean, spread = float(lowest) + total / cells, squares - total**2 / cells
    return Moments(cells, float(lowest), float(highest), mean, spread), fits_float32
