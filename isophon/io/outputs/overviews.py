"""One pass over a layer that yields its blocks and those of all its overviews.

An overview pixel is the mean of the map cells under it that hold a value, each weighted by the area
that it shares with the pixel: in energy for levels, and arithmetic for other layers. Flags are
joined by a bitwise OR. Each quad gives its sums for every level, so no pixel is a mean of means.
The pass follows a quadtree, so memory hardly depends on the map's size.
"""

import contextlib
import functools
import math
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from isophon.engine.model.grid import Grid
from isophon.engine.model.result import MapReader
from isophon.io.outputs.blocks import Block
from isophon.io.outputs.layout import CHUNK_LEVEL, DISTRICT_LEVEL, PixelRun
from isophon.io.outputs.quads import Moments, PackedPlane, Packing, QuadPacker

_Place = tuple[int, int, int]
"""A block's level, row and column."""
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class FinishedBlock(NamedTuple):
    place: _Place
    planes: list[list[Block]]
    """For each plane, the block by each codec. Where all planes are equal, there is only one."""
    moments: list[Moments | None]
    """A quad's first block brings those of its planes."""


@runtime_checkable
class PackedMap(Protocol):
    """A `MapReader` that may hold quads in packed form."""

    def packed(
        self, layer: str, quad: Grid, packing: Packing, with_fine_sums: bool
    ) -> list[PackedPlane] | None:
        """As `QuadPacker.pack` gives it, or None if it has to be packed from the values."""


@runtime_checkable
class DistrictMap(Protocol):
    """A `MapReader` that may hold the outcome of `finish_district` for all its districts."""

    def district_blocks(self, layer: str, packing: Packing) -> Iterator[FinishedBlock] | None: ...


class _Addend(NamedTuple):
    """What one quad adds to one block."""

    rows: slice
    cols: slice
    sums: list[np.ndarray]


class _Step(NamedTuple):
    """The outcome of a node of the quadtree."""

    finished: list[FinishedBlock]
    summed: dict[_Place, list[_Addend]]


def in_order(
    work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Generator[_Result, None, None]:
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


def walk_blocks(
    reader: MapReader, packer: QuadPacker, threads: int
) -> Generator[FinishedBlock, None, None]:
    """Every block, except some that are blank."""
    layout, ready = packer.layout, None
    if isinstance(reader, DistrictMap):
        ready = reader.district_blocks(packer.layer.name, packer.packing)
    yield from ready or ()
    fine, coarse = layout.shared_levels
    walk = _Walk(reader, packer, (fine if ready is None else range(0), coarse))
    spans = math.ceil(max(layout.grid.shape) / layout.block_cells)
    root = max((spans - 1).bit_length(), len(layout.shapes) - 1, CHUNK_LEVEL), 0, 0
    chunks = (layout.window(*at) for at in walk.nodes(root, CHUNK_LEVEL) if at[0] == CHUNK_LEVEL)
    with contextlib.closing(in_order(walk.pack_quads, chunks, threads)) as packed:
        for blocks in in_order(walk.finish, walk.gather(root, packed), threads):
            yield from blocks


def finish_district(reader: MapReader, packer: QuadPacker, district: Grid) -> list[FinishedBlock]:
    """Its blocks of the first range of `Layout.shared_levels`, as `walk_blocks` gives them."""
    layout = packer.layout
    walk = _Walk(reader, packer, (layout.shared_levels[0], range(0)))
    nodes = walk.nodes(layout.place(DISTRICT_LEVEL, district), 1)
    addends: dict[_Place, list[_Addend]] = {place: [] for place in nodes}
    for quad, planes in walk.pack_quads(layout.with_quads_before(district)):
        for place, addend in walk.addends_of(quad, planes):
            addends.get(place, []).append(addend)
    return walk.finish(_Step([], {place: found for place, found in addends.items() if found}))


@dataclass(frozen=True)
class _Walk:
    reader: MapReader
    packer: QuadPacker
    levels: tuple[range, range]
    """Those of `Layout.shared_levels` that it adds up."""

    def nodes(self, place: _Place, lowest: int) -> Iterator[_Place]:
        """The quadtree from a block down to a level, each node after those under it.

        A block's pixels reach beyond its node only to the north and west, which come earlier.
        """
        level, row, col = place
        layout = self.packer.layout
        if level > lowest:
            span = layout.block_cells << (level - 1)
            for child_row in range(2 * row, min(2 * row + 2, -(-layout.grid.rows // span))):
                for child_col in range(2 * col, min(2 * col + 2, -(-layout.grid.cols // span))):
                    yield from self.nodes((level - 1, child_row, child_col), lowest)
        yield place

    def pack_quads(self, chunk: Grid) -> list[tuple[Grid, list[PackedPlane]]]:
        """Those that are not blank."""
        reader, packer, name = self.reader, self.packer, self.packer.layer.name
        quads: dict[Grid, list[PackedPlane] | None]
        quads = dict.fromkeys(chunk.tiles(packer.layout.quad_cells))
        if (stored := self._stored) is not None:
            wanted = packer.packing, bool(self.levels[0])
            quads = {quad: stored.packed(name, quad, *wanted) for quad in quads}
        loose = [quad for quad, planes in quads.items() if planes is None]
        if loose and (values := reader.read(name, chunk)) is not None:
            quads |= {quad: packer.pack(quad, values[..., *chunk.slices(quad)]) for quad in loose}
        return [(quad, planes) for quad, planes in quads.items() if planes]

    @functools.cached_property
    def _stored(self) -> PackedMap | None:
        return self.reader if isinstance(self.reader, PackedMap) else None

    def gather(
        self, root: _Place, chunks: Iterator[list[tuple[Grid, list[PackedPlane]]]]
    ) -> Iterator[_Step]:
        """The quads' own blocks, and each of the others as soon as it has all its addends."""
        addends: dict[_Place, list[_Addend]] = defaultdict(list)
        for node in self.nodes(root, CHUNK_LEVEL):
            due, finished = [node], []
            if node[0] == CHUNK_LEVEL:
                due = list(self.nodes(node, 1))
                for quad, planes in next(chunks):
                    for index, place in enumerate(self.packer.layout.own_blocks(quad)):
                        moments = [] if index else [plane.moments for plane in planes]
                        blocks = [plane.blocks[index] for plane in planes]
                        finished.append(FinishedBlock(place, blocks, moments))
                    for place, addend in self.addends_of(quad, planes):
                        addends[place].append(addend)
            yield _Step(finished, {place: addends.pop(place) for place in due if place in addends})

    def addends_of(self, quad: Grid, planes: list[PackedPlane]) -> Iterator[tuple[_Place, _Addend]]:
        layout, size = self.packer.layout, self.packer.layout.block_cells
        down, across = (
            layout.pixel_runs(axis, span.start)
            for axis, span in enumerate(layout.grid.slices(quad))
        )
        for nth, levels in enumerate(self.levels):
            stop = 0
            for level in levels:
                rows, cols = down[level - 1], across[level - 1]
                start, stop = stop, stop + rows.pixels * cols.pixels
                sums = [p.sums[nth][:, start:stop].reshape(2, rows.pixels, -1) for p in planes]
                for row, own_rows, block_rows in _by_block(rows, size):
                    for col, own_cols, block_cols in _by_block(cols, size):
                        # A view would keep all the quad's sums until the block is due.
                        shares = [each[:, own_rows, own_cols].copy() for each in sums]
                        yield (level, row, col), _Addend(block_rows, block_cols, shares)

    def finish(self, step: _Step) -> list[FinishedBlock]:
        return step.finished + [self._joined(*block) for block in step.summed.items()]

    def _joined(self, place: _Place, addends: list[_Addend]) -> FinishedBlock:
        level, row, col = place
        packer, size = self.packer, self.packer.layout.block_cells
        rows, cols = packer.layout.shapes[level]
        shape = 2, min(size, rows - row * size), min(size, cols - col * size)
        dtype = np.result_type(*{sums.dtype for addend in addends for sums in addend.sums})
        is_coarse = level > DISTRICT_LEVEL
        if is_coarse and not packer.layer.bits:
            dtype = np.dtype(np.float64)  # a pixel may lie on many quads
        # In one order, for the same last bits whoever adds them up.
        addends.sort(key=lambda a: (a.rows.start, a.rows.stop, a.cols.start, a.cols.stop))
        planes = []
        for plane in range(max(len(addend.sums) for addend in addends)):
            sums = np.zeros(shape, dtype)
            for addend in addends:
                own = sums[:, addend.rows, addend.cols]
                added = addend.sums[plane % len(addend.sums)]
                if packer.layer.bits:
                    own[0] |= added[0]
                    own[1] += added[1]
                else:
                    own += added
            if packer.layer.bits:  # blank quads bring no addend, but they do have a flag
                quads = np.outer(self._quads_under(level, 0, row), self._quads_under(level, 1, col))
                sums[0][sums[1] < quads] |= int(packer.layer.blank)
            planes.append(packer.encode(packer.overview_values(sums), is_rare=is_coarse))
        return FinishedBlock(place, planes, [])

    def _quads_under(self, level: int, axis: int, block: int) -> np.ndarray:
        """Along an axis, on how many quads each pixel of a block lies."""
        layout, size = self.packer.layout, self.packer.layout.block_cells
        cells, pixels = layout.shapes[0][axis], layout.shapes[level][axis]
        edges = np.arange(block * size, min((block + 1) * size, pixels) + 1) * cells
        quad = layout.quad_cells * pixels
        return -(-edges[1:] // quad) - edges[:-1] // quad


def _by_block(run: PixelRun, size: int) -> Iterator[tuple[int, slice, slice]]:
    """Each block that a run meets, with the shared pixels as counted in the run and in it."""
    end = run.first + run.pixels
    for block in range(run.first // size, (end - 1) // size + 1):
        start, stop = max(run.first, block * size), min(end, (block + 1) * size)
        in_run = slice(start - run.first, stop - run.first)
        yield block, in_run, slice(start - block * size, stop - block * size)
