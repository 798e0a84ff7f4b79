"""Contours of a level layer, traced tile by tile and joined across the seams.

Levels are interpolated linearly between cell centres. Towards cells without a value and at the
map's edge, a shape ends at the cell's edge. All work is in cell coordinates, in which both sides of
a seam have the same bits. `contour_shapes` has the two kinds of shape.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle, groupby
from typing import NamedTuple, Protocol, runtime_checkable

import contourpy
import numpy as np
import shapely
from rasterio import Affine, features

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import MapReader
from isophon.io.outputs.contour_shapes import Tracer, valid_polygons
from isophon.io.outputs.overviews import in_order
from isophon.io.outputs.planes import distinct_planes, spread_into_gaps

TILE_CELLS = 1024


class Contour(NamedTuple):
    plane: int
    number: int
    """Of the band or the line, from 0 for the lowest."""


class TracedContour(NamedTuple):
    """Its shapes in one tile and plane."""

    number: int
    finished: np.ndarray
    """In the map's CRS."""
    cut: np.ndarray
    """Those that reach a seam, in cell coordinates."""


TracedTile = list[list[TracedContour]]
"""The contours of each plane; or of one if all are equal; or of none if all are blank."""


@runtime_checkable
class TracedMap(Protocol):
    """A `MapReader` that may hold tiles in traced form."""

    def traced(self, layer: str, window: Grid, tracer: Tracer) -> TracedTile | None:
        """As `trace_tile` gives it, or None if it has to be traced from the values."""


def trace_map(
    reader: MapReader, layer: str, tracer: Tracer, *, threads: int = 1, tile_cells: int = TILE_CELLS
) -> Iterator[tuple[Contour, np.ndarray]]:
    """Finished shapes in the map's CRS, strip by strip."""
    grid, planes = reader.grid, len(LAYERS[layer].planes(reader.periods))

    def trace(tile: Grid) -> tuple[Grid, TracedTile]:
        known = reader.traced(layer, tile, tracer) if isinstance(reader, TracedMap) else None
        return tile, trace_tile(reader, layer, tile, tracer) if known is None else known

    traced = in_order(trace, grid.tiles(tile_cells), threads)
    unfinished: dict[Contour, list[np.ndarray]] = defaultdict(list)
    for _, strip in groupby(traced, key=lambda item: item[0].first_row):
        for tile, by_plane in strip:
            bottom = _seams(grid, tile)[3]
            for plane, contours in zip(range(planes), cycle(by_plane)):
                for number, finished, cut in contours:
                    unfinished[Contour(plane, number)].append(cut)
                    yield Contour(plane, number), finished
        for contour, pieces in unfinished.items():
            shapes = tracer.joined(np.concatenate(pieces))
            is_cut = shapely.bounds(shapes)[:, 3] >= bottom
            pieces[:] = [shapes[is_cut]]
            yield contour, tracer.mended(_placed(shapes[~is_cut], grid))


def cells_needed(grid: Grid, tile: Grid) -> Grid:
    halo = grid.window(tile.first_row - 2, tile.first_col - 2, tile.rows + 3, tile.cols + 3)
    return grid.intersection(halo)


def trace_tile(reader: MapReader, layer: str, tile: Grid, tracer: Tracer) -> TracedTile:
    grid = reader.grid
    rows, y = _nodes(tile.first_row, tile.rows, grid.first_row, grid.rows)
    cols, x = _nodes(tile.first_col, tile.cols, grid.first_col, grid.cols)
    known, seams = cells_needed(grid, tile), _seams(grid, tile)
    values = reader.read(layer, known)
    if values is None:
        return []
    nodes = np.ix_(rows - known.first_row, cols - known.first_col)
    by_plane: TracedTile = []
    for levels in distinct_planes(values):
        by_plane.append([])
        present = ~np.isnan(levels)
        if not (has_value := present[nodes]).any():
            continue
        cover = None if has_value.all() else _outline(present, known)
        at_nodes = spread_into_gaps(levels)[nodes]
        generator = contourpy.contour_generator(
            x,
            y,
            at_nodes,
            corner_mask=False,
            line_type="ChunkCombinedOffset",
            fill_type="ChunkCombinedOffsetOffset",
        )
        for number, shapes in tracer.traced(generator, np.nanmin(at_nodes), np.nanmax(at_nodes)):
            if cover is not None:
                shapes = tracer.clipped(shapes, cover)
            cut = _reach(shapes, seams) & tracer.is_joined(number)
            finished = tracer.mended(_placed(shapes[~cut], grid))
            by_plane[-1].append(TracedContour(number, finished, shapes[cut]))
    return by_plane


def _nodes(first: int, count: int, map_first: int, map_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, the cells of a tile's nodes and their positions.

    A tile starts at the last centre of the tile before it. At the map's edge, a node repeats.
    """
    at_end = first + count == map_first + map_count
    cells = np.arange(first - 1, first + count + at_end)
    return (
        cells.clip(map_first, map_first + map_count - 1),
        (cells + 0.5).clip(map_first, map_first + map_count),
    )


def _seams(grid: Grid, tile: Grid) -> tuple[float, float, float, float]:
    """A tile's left, top, right and bottom limits; infinite where the map ends."""
    rows, cols = grid.slices(tile)
    return (
        tile.first_col - 0.5 if cols.start else -np.inf,
        tile.first_row - 0.5 if rows.start else -np.inf,
        tile.first_col + tile.cols - 0.5 if cols.stop < grid.cols else np.inf,
        tile.first_row + tile.rows - 0.5 if rows.stop < grid.rows else np.inf,
    )


def _reach(shapes: np.ndarray, seams: tuple[float, ...]) -> np.ndarray:
    boxes = shapely.bounds(shapes)
    return (boxes[:, :2] <= seams[:2]).any(axis=1) | (boxes[:, 2:] >= seams[2:]).any(axis=1)


def _outline(present: np.ndarray, window: Grid) -> shapely.Geometry:
    corner = Affine.translation(window.first_col, window.first_row)
    shapes = features.shapes(present.view(np.uint8), mask=present, transform=corner)
    polygons = [
        shapely.Polygon(shape["coordinates"][0], shape["coordinates"][1:]) for shape, _ in shapes
    ]
    cover = shapely.multipolygons(valid_polygons(np.array(polygons)))
    shapely.prepare(cover)
    return cover


def _placed(shapes: np.ndarray, grid: Grid) -> np.ndarray:
    origin, step = (grid.origin_x, grid.origin_y), (grid.resolution_m, -grid.resolution_m)
    return shapely.transform(shapes, lambda cells: cells * step + origin)
