"""Where the blocks of a GeoTIFF and the pixels of its overviews lie on the map.

Level 0 is the map, and each further level has half as many pixels a side, rounded up. Readers
stretch every level over the map's bounds, so on an odd-sized map a pixel's edges fall inside cells.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isophon.engine.model.grid import Grid

CHUNK_LEVEL = 2
"""A chunk, which is read at one time, is the 4 x 4 blocks under one of this level."""
DISTRICT_LEVEL = 3
"""A district is the cells under a block of this level. Shards can finish the overviews up to it."""

_MAX_CELLS_WITH_EXACT_SEAMS = 50_000_000


class PixelRun(NamedTuple):
    """Along one axis, the pixels of an overview that lie on some cells."""

    first: int
    edges: np.ndarray
    """In cells from the first one, and cut off at both ends: one more than there are pixels."""

    @property
    def pixels(self) -> int:
        return len(self.edges) - 1


@dataclass(frozen=True)
class Layout:
    grid: Grid
    block_cells: int
    shapes: tuple[tuple[int, int], ...]
    """Of each level."""
    own_levels: int
    """How many levels a quad, which is 2 x 2 blocks of the map, can finish by itself."""

    @classmethod
    def of(cls, grid: Grid) -> "Layout":
        shapes = [grid.shape]
        while max(shapes[-1]) > 256 and shapes[-1][1] > 1:
            rows, cols = shapes[-1]
            shapes.append(((rows + 1) // 2, (cols + 1) // 2))
        # Validators take a tall image that is exactly one block wide for an untiled one.
        looks_untiled = any(cols == 256 and rows > 512 for rows, cols in shapes)
        # On an odd-sized map, a block of level 1 starts up to a cell before its quad. A large map
        # moves that edge to the quad's, or else a quarter of the encoding would wait for `merge`.
        is_odd = grid.rows % 2 or grid.cols % 2
        own_levels = 1 if is_odd and grid.size <= _MAX_CELLS_WITH_EXACT_SEAMS else 2
        return cls(grid, 272 if looks_untiled else 256, tuple(shapes), min(own_levels, len(shapes)))

    @property
    def quad_cells(self) -> int:
        return 2 * self.block_cells

    @property
    def chunk_cells(self) -> int:
        return self.block_cells << CHUNK_LEVEL

    @property
    def shared_levels(self) -> tuple[range, range]:
        """Those whose pixels several quads add up to: up to a district's, and beyond it."""
        levels = range(self.own_levels, len(self.shapes))
        return levels[: DISTRICT_LEVEL + 1 - levels.start], levels[
            DISTRICT_LEVEL + 1 - levels.start :
        ]

    def blocks(self, level: int) -> tuple[int, int]:
        rows, cols = self.shapes[level]
        return -(-rows // self.block_cells), -(-cols // self.block_cells)

    def window(self, level: int, row: int, col: int) -> Grid:
        """The cells under a block, were each pixel 2 ** level cells wide."""
        grid, span = self.grid, self.block_cells << level
        top, left = grid.first_row + row * span, grid.first_col + col * span
        return grid.intersection(grid.window(top, left, span, span))

    def place(self, level: int, window: Grid) -> tuple[int, int, int]:
        """The level, row and column of the block over a window's north-west cell."""
        (rows, cols), span = self.grid.slices(window), self.block_cells << level
        return level, rows.start // span, cols.start // span

    def with_quads_before(self, window: Grid) -> Grid:
        """Pixels reach north and west beyond the cells that `window` gives for their block."""
        margin, top, left = self.quad_cells, window.first_row, window.first_col
        return self.grid.intersection(
            window.window(top - margin, left - margin, window.rows + margin, window.cols + margin)
        )

    def holds_whole_quads(self, window: Grid) -> bool:
        return all(
            edge % self.quad_cells == 0 or edge == cells
            for span, cells in zip(self.grid.slices(window), self.grid.shape, strict=True)
            for edge in (span.start, span.stop)
        )

    def own_blocks(self, quad: Grid) -> list[tuple[int, int, int]]:
        """The level, row and column of the blocks that a quad finishes."""
        size, (rows, cols) = self.block_cells, self.grid.slices(quad)
        blocks = [
            (0, top // size, left // size)
            for top in range(rows.start, rows.stop, size)
            for left in range(cols.start, cols.stop, size)
        ]
        if self.own_levels > 1:
            blocks.append((1, rows.start // self.quad_cells, cols.start // self.quad_cells))
        return blocks

    def pixel_runs(self, axis: int, start: int) -> tuple[PixelRun, ...]:
        """For the quads that start at this row (axis 0) or column (axis 1), from level 1 on."""
        pixels = tuple(shape[axis] for shape in self.shapes)
        return _pixel_runs(pixels, start, min(start + self.quad_cells, pixels[0]), self.own_levels)


@functools.lru_cache(maxsize=1024)
def _pixel_runs(
    pixels: tuple[int, ...], start: int, stop: int, own_levels: int
) -> tuple[PixelRun, ...]:
    cells, runs = pixels[0], []
    for level, count in enumerate(pixels[1:], start=1):
        if level < own_levels:
            first, end = start // 2, (stop + 1) // 2
        else:
            first, end = start * count // cells, -(-stop * count // cells)
        edges = np.arange(first, end + 1) * cells / count - start
        edges[0], edges[-1] = 0, stop - start
        runs.append(PixelRun(first, edges))
    return tuple(runs)
