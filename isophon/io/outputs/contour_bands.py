"""The 5 dB bands of a level layer as polygons, traced in strips and joined across the seams.

Limits between bands are interpolated linearly between cell centres. Towards cells without a value
and at the map's edge, a band ends at the cell's edge, so the bands cover exactly the cells that
hold a value. All work is in cell coordinates, in which both sides of a seam have the same bits.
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
from isophon.io.outputs.overviews import in_order
from isophon.io.outputs.palette import LEVEL_BREAKS_DB
from isophon.io.outputs.planes import distinct_planes

TILE_CELLS = 1024

# On a larger map the lowest band is one polygon of millions of points, which no GIS draws.
_MAX_CELLS_WITH_LOWEST_BAND = 50_000_000
_LIMITS_DB = (-np.inf, *LEVEL_BREAKS_DB, np.inf)
_STEPS_PER_CELL = 2.0**16
_FAR_DB = 1000


class Band(NamedTuple):
    plane: int
    number: int
    """0 for the lowest band."""


class TracedBand(NamedTuple):
    """Its polygons in one tile and plane."""

    number: int
    finished: np.ndarray
    """In the map's CRS."""
    cut: np.ndarray
    """Those that reach a seam, in cell coordinates."""


@runtime_checkable
class TracedMap(Protocol):
    """A `MapReader` that may hold tiles in traced form."""

    def traced(self, layer: str, window: Grid) -> list[list[TracedBand]] | None:
        """As `trace_tile` gives it, or None if it has to be traced from the values."""


def has_lowest_band(grid: Grid) -> bool:
    """If not, that band comes in pieces, which is good enough for its area."""
    return grid.size <= _MAX_CELLS_WITH_LOWEST_BAND


def trace_bands(
    reader: MapReader, layer: str, *, threads: int = 1, tile_cells: int = TILE_CELLS
) -> Iterator[tuple[Band, np.ndarray]]:
    """Finished polygons in the map's CRS, strip by strip."""
    grid, planes = reader.grid, len(LAYERS[layer].planes(reader.periods))

    def trace(tile: Grid) -> tuple[Grid, list[list[TracedBand]]]:
        known = reader.traced(layer, tile) if isinstance(reader, TracedMap) else None
        return tile, trace_tile(reader, layer, tile) if known is None else known

    traced = in_order(trace, grid.tiles(tile_cells), threads)
    unfinished: dict[Band, list[np.ndarray]] = defaultdict(list)
    for _, strip in groupby(traced, key=lambda item: item[0].first_row):
        for tile, by_plane in strip:
            bottom = _seams(grid, tile)[3]
            for plane, bands in zip(range(planes), cycle(by_plane)):
                for number, finished, cut in bands:
                    unfinished[Band(plane, number)].append(cut)
                    yield Band(plane, number), finished
        for band, pieces in unfinished.items():
            polygons = _joined(np.concatenate(pieces))
            is_cut = shapely.bounds(polygons)[:, 3] >= bottom
            pieces[:] = [polygons[is_cut]]
            yield band, _placed(polygons[~is_cut], grid)


def cells_needed(grid: Grid, tile: Grid) -> Grid:
    halo = grid.window(tile.first_row - 2, tile.first_col - 2, tile.rows + 3, tile.cols + 3)
    return grid.intersection(halo)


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


def _reach(polygons: np.ndarray, seams: tuple[float, ...]) -> np.ndarray:
    boxes = shapely.bounds(polygons)
    return (boxes[:, :2] <= seams[:2]).any(axis=1) | (boxes[:, 2:] >= seams[2:]).any(axis=1)


def trace_tile(reader: MapReader, layer: str, tile: Grid) -> list[list[TracedBand]]:
    """The bands of each plane; or of one if all are equal; or of none if all are blank."""
    grid = reader.grid
    rows, y = _nodes(tile.first_row, tile.rows, grid.first_row, grid.rows)
    cols, x = _nodes(tile.first_col, tile.cols, grid.first_col, grid.cols)
    known, seams = cells_needed(grid, tile), _seams(grid, tile)
    values = reader.read(layer, known)
    if values is None:
        return []
    nodes = np.ix_(rows - known.first_row, cols - known.first_col)
    by_plane: list[list[TracedBand]] = []
    for levels in distinct_planes(values):
        by_plane.append([])
        present = ~np.isnan(levels)
        if not (has_value := present[nodes]).any():
            continue
        cover = None if has_value.all() else _outline(present, known)
        for number, polygons in _filled_contours(x, y, spread_into_gaps(levels)[nodes]).items():
            if cover is not None:
                polygons = _clipped(polygons, cover)
            cut = _reach(polygons, seams) & (number > 0 or has_lowest_band(grid))
            by_plane[-1].append(TracedBand(number, _placed(polygons[~cut], grid), polygons[cut]))
    return by_plane


def spread_into_gaps(levels: np.ndarray) -> np.ndarray:
    """A cell without a value takes its neighbours' mean, so that colours reach its edge."""
    levels = levels.clip(-_FAR_DB, _FAR_DB)
    missing = np.isnan(levels)
    if not missing.any():
        return levels

    def sum_around(cells: np.ndarray) -> np.ndarray:
        cells = np.pad(cells, 1)
        cells = cells[:-2] + cells[1:-1] + cells[2:]
        return cells[:, :-2] + cells[:, 1:-1] + cells[:, 2:]

    total, count = sum_around(np.where(missing, 0, levels)), sum_around((~missing).view(np.uint8))
    with np.errstate(invalid="ignore"):
        return np.where(missing, total / count, levels)


def _filled_contours(x: np.ndarray, y: np.ndarray, levels: np.ndarray) -> dict[int, np.ndarray]:
    contours = contourpy.contour_generator(
        x, y, levels, corner_mask=False, fill_type="ChunkCombinedOffsetOffset"
    )
    lowest, highest = np.searchsorted(LEVEL_BREAKS_DB, [np.nanmin(levels), np.nanmax(levels)])
    bands = {}
    for number in range(lowest, highest + 1):
        (points,), (rings,), (outers,) = contours.filled(*_LIMITS_DB[number : number + 2])  # type: ignore[misc]
        if points is not None:
            points = np.rint(points * _STEPS_PER_CELL) / _STEPS_PER_CELL
            offsets = np.asarray(rings, np.int64), np.asarray(outers, np.int64)
            polygons = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets)
            bands[number] = _valid(polygons)
    return bands


def _outline(present: np.ndarray, window: Grid) -> shapely.Geometry:
    corner = Affine.translation(window.first_col, window.first_row)
    shapes = features.shapes(present.view(np.uint8), mask=present, transform=corner)
    polygons = [
        shapely.Polygon(shape["coordinates"][0], shape["coordinates"][1:]) for shape, _ in shapes
    ]
    return shapely.multipolygons(_valid(np.array(polygons)))


def _clipped(polygons: np.ndarray, cover: shapely.Geometry) -> np.ndarray:
    shapely.prepare(cover)
    inside = shapely.contains_properly(cover, polygons)
    rest = shapely.intersection(shapely.multipolygons(polygons[~inside]), cover)
    return np.concatenate([polygons[inside], _polygons_in(rest)])


def _joined(pieces: np.ndarray) -> np.ndarray:
    return _polygons_in(shapely.disjoint_subset_union_all(pieces)) if len(pieces) > 1 else pieces


def _polygons_in(shapes: np.ndarray | shapely.Geometry) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[shapely.area(parts) > 0]


def _valid(polygons: np.ndarray) -> np.ndarray:
    """A value exactly on a limit leaves spikes and pinched rings."""
    faulty = ~shapely.is_valid(polygons)
    mended = shapely.make_valid(polygons[faulty], method="structure", keep_collapsed=False)
    return np.concatenate([polygons[~faulty], _polygons_in(mended)])


def _placed(polygons: np.ndarray, grid: Grid) -> np.ndarray:
    origin, step = (grid.origin_x, grid.origin_y), (grid.resolution_m, -grid.resolution_m)
    return _valid(shapely.transform(polygons, lambda cells: cells * step + origin))
