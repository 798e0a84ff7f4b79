"""Outputs in parts, which shards and workers make ahead so that `merge` only joins them.

A part is a window of a portal's copy, of bands, of isolines or of the overviews. It needs the tiles
round it, so it falls to the shard that stores the last of them. The picture's sheet needs no tile.
What is missing or damaged, `merge` makes itself.
"""

import contextlib
import functools
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import MapReader, TileResult
from isophon.engine.model.scenario import Scenario
from isophon.engine.scheduling.pool import in_threads
from isophon.engine.settings.output import OutputSettings
from isophon.io.outputs import tracing
from isophon.io.outputs.backdrop import backdrop_of
from isophon.io.outputs.contour_shapes import Tracer
from isophon.io.outputs.contours import tracers
from isophon.io.outputs.delivery import portal_folders
from isophon.io.outputs.layout import CHUNK_LEVEL, DISTRICT_LEVEL, Layout
from isophon.io.outputs.overviews import FinishedBlock, finish_district
from isophon.io.outputs.picture_panels import PictureSheet
from isophon.io.outputs.quads import PackedPlane, Packing, QuadPacker
from isophon.io.outputs.reproject import ReprojectedMap
from isophon.io.outputs.tracing import TracedContour, TracedTile
from isophon.io.runs.fingerprint import digest
from isophon.io.runs.results import TileReader
from isophon.io.runs.run_folder import Plan, RunFolder
from isophon.io.runs.tile_file import Body, DamagedTileError, TileFile, encode_tile, open_tile

OVERVIEWS = "overviews"

_TILES_OF_A_LARGE_MAP = 100  # with fewer, overviews and picture are not worth preparing


class Part(NamedTuple):
    kind: str
    """A key of `tracers`, `OVERVIEWS`, "picture", or the folder of a portal's copy."""
    window: Grid
    source: Grid
    """The map's cells that it needs."""
    stamp: str
    """In its file, so that none of another run or other settings can pass as this one."""
    tracer: Tracer | None = None

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.window.first_row}-{self.window.first_col}.part"


def make_part(reader: MapReader, packing: Packing, part: Part) -> bytes:
    if part.tracer is not None:
        return _contour_part(reader, part, part.tracer)
    if part.kind == OVERVIEWS:
        return _overview_part(reader, packing, part)
    copy = ReprojectedMap(reader, str(part.window.crs))
    layers = {layer: copy.read(layer, part.window) for layer in copy.layers}
    known = {layer: values for layer, values in layers.items() if values is not None}
    result = TileResult(part.window, known, Counter())
    return encode_tile(result, part.stamp, 0, Layout.of(copy.grid), packing, lossless=False)


def _overview_part(reader: MapReader, packing: Packing, part: Part) -> bytes:
    body, layout, overviews = Body(), Layout.of(reader.grid), {}
    for layer in reader.layers:
        blocks = finish_district(reader, QuadPacker(layout, LAYERS[layer], packing), part.window)
        overviews[layer] = [(block.place, body.add_blocks(block.planes)) for block in blocks]
    return body.with_header(part.stamp, part.window, 0, overviews=overviews)


def _contour_part(reader: MapReader, part: Part, tracer: Tracer) -> bytes:
    body = Body()

    def place(shapes: np.ndarray) -> list[int]:
        return body.add(shapely.to_wkb(shapely.geometrycollections(shapes)))

    shapes = {
        layer: [
            [[number, place(finished), place(cut)] for number, finished, cut in plane]
            for plane in tracing.trace_tile(reader, layer, part.window, tracer)
        ]
        for layer in reader.layers
        if LAYERS[layer].is_level
    }
    return body.with_header(part.stamp, part.window, 0, shapes=shapes)


class PreparedReader(TileReader):
    """A run's tiles, with the parts that are there."""

    def __init__(
        self, folder: RunFolder, plan: Plan, warnings: list[str], output: OutputSettings
    ) -> None:
        super().__init__(folder, plan, warnings)
        self._output, self.packing = output, Packing.of(output)
        self._tracers = tracers(output, self.grid)
        self._districts: list[Part] = []

    @functools.cached_property
    def parts(self) -> dict[tuple[str, Grid], Part]:
        """All that have a source in range, by their kind and window."""
        parts = {}
        for kind, window, source in self._windows():
            if source.size and any(self._plan.tiling.touching(source)):
                tracer = self._tracers.get(kind)
                manner = self.packing if tracer is None else vars(tracer)
                stamp = digest([self._plan.run_id, kind, window.bounds, manner])
                parts[kind, window] = Part(kind, window, source, stamp, tracer)
        return parts

    def _windows(self) -> Iterator[tuple[str, Grid, Grid]]:
        grid, layout, tiling = self.grid, self._layout, self._plan.tiling
        has_quads = tiling.tile_size % layout.quad_cells == 0
        if has_quads and len(tiling.pairs) >= _TILES_OF_A_LARGE_MAP:
            for window in grid.tiles(layout.block_cells << DISTRICT_LEVEL):
                yield OVERVIEWS, window, layout.with_quads_before(window)
        for kind in self._tracers:
            for window in grid.tiles(tracing.TILE_CELLS):
                yield kind, window, tracing.cells_needed(grid, window)
        for home, crs in portal_folders(grid, self._output).items():
            copy = ReprojectedMap(self, crs)
            for window in copy.grid.tiles(Layout.of(copy.grid).chunk_cells):
                yield home, window, copy.cells_needed(window)

    def has(self, part: Part) -> bool:
        with self._open_part(part) as file:
            return file is not None

    def check_parts(self, threads: int) -> None:
        """Discard the damaged ones. The overviews' serve only all together, so complete them."""

        def is_sound(part: Part) -> tuple[Part, bool]:
            with self._open_part(part) as file:
                if file is not None:
                    file.verify()
                    return part, True
            self._path(part).unlink(missing_ok=True)
            return part, False

        with in_threads(is_sound, list(self.parts.values()), threads) as checked:
            districts = {part: sound for part, sound in checked if part.kind == OVERVIEWS}
        missing = [part for part, sound in districts.items() if not sound]
        if 2 * len(missing) < len(districts):
            for part in missing:
                self._folder.store_part(part.name, make_part(self, self.packing, part))
            self._districts = list(districts)

    def district_blocks(self, layer: str, packing: Packing) -> Iterator[FinishedBlock] | None:
        """See `DistrictMap`."""

        def blocks() -> Iterator[FinishedBlock]:
            for part in self._districts:
                with open_tile(self._path(part), part.stamp, part.window) as file:
                    yield from file.overviews(layer)

        serves = self.packing.for_layer(LAYERS[layer]).serves(packing)
        return blocks() if self._districts and serves else None

    def traced(self, layer: str, window: Grid, tracer: Tracer) -> TracedTile | None:
        """See `TracedMap`."""
        kind = next((kind for kind, own in self._tracers.items() if own == tracer), "")
        with self._open_part(self.parts.get((kind, window))) as file:
            if file is not None and LAYERS[layer].is_level:
                return [
                    [TracedContour(number, *map(_shapes, shapes)) for number, *shapes in plane]
                    for plane in file.shapes(layer)
                ]
        return None

    def sheet(self) -> PictureSheet | None:
        """See `PreparedMap`."""
        with self._open_part(self._sheet_part) as file:
            if file is not None:
                return file.sheet()
        return None

    def prepare_sheet(self, scenario: Scenario) -> None:
        """Only on a large map. Its legend expects cells without a value if a tile is blank."""
        tiling, part = self._plan.tiling, self._sheet_part
        if len(tiling.pairs) < _TILES_OF_A_LARGE_MAP or self.has(part):
            return
        from isophon.io.outputs.picture import draw_sheet  # Matplotlib is slow to import

        has_gaps = len(tiling.pairs) < tiling.tile_count
        if sheet := draw_sheet(self, backdrop_of(scenario), self._output, has_gaps):
            body = Body()
            fields = sheet._asdict() | {"png": body.add(sheet.png)}
            self._folder.store_part(
                part.name, body.with_header(part.stamp, self.grid, 0, sheet=fields)
            )

    @property
    def _sheet_part(self) -> Part:
        stamp = digest([self._plan.run_id, self._output.model_dump(mode="json")])
        return Part("picture", self.grid, self.grid, stamp)

    def copy_for(self, home: str, crs: str) -> MapReader:
        """See `PreparedMap`."""
        return _PreparedCopy(
            self, crs, lambda window: self._open_part(self.parts.get((home, window)))
        )

    def _path(self, part: Part) -> Path:
        return self._folder.tiles / part.name

    @contextlib.contextmanager
    def _open_part(self, part: Part | None) -> Iterator[TileFile | None]:
        """None if it is not there. If it proves damaged, the block is left early."""
        with contextlib.suppress(DamagedTileError), contextlib.ExitStack() as stack:
            file = None
            if part is not None:
                with contextlib.suppress(DamagedTileError, FileNotFoundError):
                    file = stack.enter_context(open_tile(self._path(part), part.stamp, part.window))
            yield file


class _PreparedCopy(ReprojectedMap):
    def __init__(
        self,
        source: MapReader,
        crs: str,
        open_part: Callable[[Grid], contextlib.AbstractContextManager[TileFile | None]],
    ) -> None:
        super().__init__(source, crs)
        self._open_part, self._layout = open_part, Layout.of(self.grid)

    def packed(
        self, layer: str, quad: Grid, packing: Packing, with_fine_sums: bool
    ) -> list[PackedPlane] | None:
        """See `PackedMap`."""
        layout = self._layout
        with self._open_part(layout.window(*layout.place(CHUNK_LEVEL, quad))) as file:
            if file is not None:
                return file.packed(layer, quad, layout, packing, with_fine_sums)
        return None


def _shapes(wkb: bytes) -> np.ndarray:
    return shapely.get_parts(shapely.from_wkb(wkb))
