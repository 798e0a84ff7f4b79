"""One pass over a layer that yields its blocks and those of all its overviews.

An overview cell is the mean of the map cells under it that hold a value: in energy for levels,
arithmetic for other layers, and a bitwise OR for flags. Sums and counts are carried up, so it is
not a mean of means. The pass follows a quadtree, so memory does not depend on the map's size.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from isophon.engine.catalog.layers import LAYERS, Layer, Overview
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import MapReader, as_planes
from isophon.io.outputs.cell_loops import sum_known_quarters
from isophon.io.outputs.cog import Layout
from isophon.kernels.support.decibels import DB_PER_LOG

_CHUNK_LEVEL = 2  # a thread takes 4 x 4 blocks at a time
_LOG_PER_DB = 1 / DB_PER_LOG
_FLOAT32_ENERGY_DB = 300

BlockSink = Callable[[int, int, int, np.ndarray], None]
"""Takes level, block row, block column and values (plane, row, col), from any thread.

Where all planes are equal, there is only one.
"""

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class _BlockSums:
    total: np.ndarray
    count: np.ndarray | None
    """How many cells with a value each total holds; None for a bitwise OR."""


def in_order(
    work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[_Result]:
    """`map` on threads, never far ahead of its consumer."""
    if threads <= 1:
        yield from map(work, items)
        return
    pending: deque[Future[_Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def distinct_planes(values: np.ndarray) -> np.ndarray:
    """A float32 layer as (plane, row, col): the first plane alone if all have the same bits."""
    planes = as_planes(values)
    first, *others = planes.view(np.uint32)
    are_alike = planes.strides[0] == 0 or all(
        # Periods that differ mostly do so in the first row already.
        np.array_equal(first[:1], other[:1]) and np.array_equal(first, other)
        for other in others
    )
    return planes[:1] if are_alike else planes


def energy_of(level_db: np.ndarray) -> np.ndarray:
    """The energies of levels, in float32 if that has the range for them. NaN stays NaN."""
    lowest, highest = np.fmin.reduce(level_db, axis=None), np.fmax.reduce(level_db, axis=None)
    if lowest < -_FLOAT32_ENERGY_DB or highest > _FLOAT32_ENERGY_DB:
        level_db = level_db.astype(np.float64)
    energy = level_db * _LOG_PER_DB
    return np.exp(energy, out=energy)


def level_of(energy: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return (np.log(energy) / _LOG_PER_DB).astype(np.float32, copy=False)


def walk_blocks(
    reader: MapReader, layer: str, layout: Layout, sink: BlockSink, threads: int
) -> None:
    """Hand every block to the sink, except those where no source is in range."""
    _Walk(reader, LAYERS[layer], layout, sink).run(threads)


@dataclass(frozen=True)
class _Walk:
    reader: MapReader
    layer: Layer
    layout: Layout
    sink: BlockSink

    def run(self, threads: int) -> None:
        spans = math.ceil(max(self.layout.grid.shape) / self.layout.block_cells)
        root = max((spans - 1).bit_length(), len(self.layout.shapes) - 1, _CHUNK_LEVEL)
        chunks = in_order(self._chunk, self._chunks_under(root, 0, 0), threads)
        try:
            self._gather(root, 0, 0, chunks)
        finally:
            chunks.close()  # type: ignore[attr-defined]

    def _window(self, level: int, row: int, col: int) -> Grid:
        """The map cells under a block."""
        grid, span = self.layout.grid, self.layout.block_cells << level
        top, left = grid.first_row + row * span, grid.first_col + col * span
        return grid.intersection(grid.window(top, left, span, span))

    def _children(self, level: int, row: int, col: int) -> list[tuple[int, int]]:
        quarters = [(2 * row + down, 2 * col + right) for down in (0, 1) for right in (0, 1)]
        return [quarter for quarter in quarters if self._window(level - 1, *quarter).size]

    def _chunks_under(self, level: int, row: int, col: int) -> Iterator[tuple[int, int]]:
        if level == _CHUNK_LEVEL:
            yield row, col
            return
        for child in self._children(level, row, col):
            yield from self._chunks_under(level - 1, *child)

    def _gather(
        self, level: int, row: int, col: int, chunks: Iterator[_BlockSums | None]
    ) -> _BlockSums | None:
        """Emit this block and those under it; return its share of the next level's block."""
        if level == _CHUNK_LEVEL:
            return next(chunks)
        children = self._children(level, row, col)
        quarters = {child: self._gather(level - 1, *child, chunks) for child in children}
        return self._join(level, row, col, quarters)

    def _chunk(self, block: tuple[int, int]) -> _BlockSums | None:
        window = self._window(_CHUNK_LEVEL, *block)
        values = self.reader.read(self.layer.name, window)
        return None if values is None else self._within(_CHUNK_LEVEL, *block, window, values)

    def _within(
        self, level: int, row: int, col: int, chunk: Grid, values: np.ndarray
    ) -> _BlockSums | None:
        """A block's sums like those of `_gather`, from the values of a chunk that holds it."""
        if level == 0:
            return self._leaf(row, col, values[..., *chunk.slices(self._window(0, row, col))])
        children = self._children(level, row, col)
        quarters = {child: self._within(level - 1, *child, chunk, values) for child in children}
        return self._join(level, row, col, quarters)

    def _leaf(self, row: int, col: int, values: np.ndarray) -> _BlockSums | None:
        if self.layer.overview is Overview.BITWISE_OR:
            self.sink(0, row, col, as_planes(values))
            return _halved(_BlockSums(as_planes(values), None))
        values = np.ascontiguousarray(distinct_planes(values.astype(np.float32, copy=False)))
        sums = _halved_cells(energy_of(values) if self.layer.is_level else values)
        if sums.count is None or not sums.count.any():
            return None
        self.sink(0, row, col, values)
        return sums

    def _join(
        self, level: int, row: int, col: int, quarters: dict[tuple[int, int], _BlockSums | None]
    ) -> _BlockSums | None:
        present = {at: sums for at, sums in quarters.items() if sums is not None}
        if not present or level >= len(self.layout.shapes):
            return None
        planes = max(len(sums.total) for sums in present.values())
        shape = (planes, *(-(-cells >> level) for cells in self._window(level, row, col).shape))
        dtype = np.result_type(*(sums.total for sums in present.values()))
        if self.layer.overview is Overview.BITWISE_OR:
            total, count = np.full(shape, self.layer.blank, dtype), None
        else:
            total, count = np.zeros(shape, dtype), np.zeros(shape, np.float32)
        half = self.layout.block_cells // 2
        for (child_row, child_col), sums in present.items():
            top, left = child_row % 2 * half, child_col % 2 * half
            total[:, top : top + half, left : left + half] = sums.total
            if count is not None:
                count[:, top : top + half, left : left + half] = sums.count
        if count is None:
            self.sink(level, row, col, total)
        else:
            with np.errstate(invalid="ignore"):
                mean = total / count
            self.sink(level, row, col, level_of(mean) if self.layer.is_level else mean)
        return _halved(_BlockSums(total, count))


def _halved_cells(values: np.ndarray) -> _BlockSums:
    """Of map cells, which are NaN where they have no value."""
    planes, rows, cols = values.shape
    if rows % 2 or cols % 2:
        values = np.pad(values, ((0, 0), (0, rows % 2), (0, cols % 2)), constant_values=np.nan)
    shape = planes, (rows + 1) // 2, (cols + 1) // 2
    total, count = np.empty(shape, values.dtype), np.empty(shape, np.uint8)
    for plane in range(planes):
        sum_known_quarters(values[plane], total[plane], count[plane])
    return _BlockSums(total, count)


def _halved(sums: _BlockSums) -> _BlockSums:
    if sums.count is None:
        return _BlockSums(_two_by_two(sums.total, np.bitwise_or), None)
    return _BlockSums(_two_by_two(sums.total, np.add), _two_by_two(sums.count, np.add))


def _two_by_two(values: np.ndarray, combine: np.ufunc) -> np.ndarray:
    _, rows, cols = values.shape
    if rows % 2 or cols % 2:
        values = np.pad(values, ((0, 0), (0, rows % 2), (0, cols % 2)))
    values = combine(values[:, ::2], values[:, 1::2])
    return combine(values[:, :, ::2], values[:, :, 1::2])
