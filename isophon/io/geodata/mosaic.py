"""Tiles joined into one raster before anything is resampled, so that their seams do not show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.settings.base import LayerSection
from isophon.io.context import ReadContext
from isophon.io.files import record_input
from isophon.io.geodata.cache import Cache, starts
from isophon.io.geodata.inputs import Input, joint_name
from isophon.io.geodata.raster_files import Raster, mapped, open_rasters
from isophon.io.geodata.study_area import StudyArea
from isophon.io.lists.swept_area import TILE_MARGIN_M
from isophon.io.spatial.boxes import box_round, grown, overlap
from isophon.io.spatial.coordinates import layer_crs
from isophon.io.spatial.crs import crs_name, parse_crs, transform, transform_bounds

_OFF_LATTICE_CELLS = 0.01
_SAME_PLACE_M = 0.006
_SURVEYED_CHUNKS = 12
_SIDECARS = (".prj", ".tfw")


class Mosaic:
    """Rasters with one CRS and one lattice. Where they overlap, the first with a value holds."""

    def __init__(self, first: Raster, crs: str | None, cache: Cache, nodata: float | None) -> None:
        self._nodata = nodata
        self.crs, self.transform, self._cache = crs, first.transform, cache
        self.rasters = [first]
        self.boxes = np.array([[0, 0, first.cols, first.rows]])
        """By raster: left, top, right and bottom, in cells."""

    def add(self, raster: Raster, crs: str | None) -> bool:
        """Add a raster as a tile. Return False if it does not fit the others."""
        corners = np.array([0, raster.cols, 0]), np.array([0, 0, raster.rows])
        cols, rows = mapped(~self.transform, *mapped(raster.transform, *corners))
        left, top = round(cols[0]), round(rows[0])
        off = np.abs([cols - left - corners[0], rows - top - corners[1]]).max()
        if crs != self.crs or off > _OFF_LATTICE_CELLS:
            return False
        self.rasters.append(raster)
        self.boxes = np.vstack([self.boxes, [left, top, left + raster.cols, top + raster.rows]])
        return True

    @property
    def bounds(self) -> Bounds:
        return box_round(np.array([raster.bounds for raster in self.rasters]))

    def is_parallel_to(self, grid: Grid) -> bool:
        """Whether its rows and columns run along the grid's, whatever their size."""
        return self.crs == grid.crs and self.transform.b == self.transform.d == 0

    def cell_sides_m(self, site: StudyArea) -> tuple[float, float]:
        """In the middle of the part that lies in the site's region."""
        west, south, east, north = site.placed(self.bounds, self.crs) or site.reach
        x, y = transform(
            np.array([(west + east) / 2]), np.array([(south + north) / 2]), site.grid.crs, self.crs
        )
        step = self.transform
        x, y = np.add(x, [0, step.a, step.b]), np.add(y, [0, step.d, step.e])
        x, y = transform(x, y, self.crs, site.grid.crs)
        across_m, down_m = np.hypot(x[1:] - x[0], y[1:] - y[0]).tolist()
        return across_m, down_m

    def cells_within(
        self, bounds: Bounds, grid_crs: str | None
    ) -> tuple[int, int, int, int] | None:
        """Top, left, rows and columns of the cells that meet bounds in the grid's CRS."""
        own = overlap(transform_bounds(bounds, grid_crs, self.crs), self.bounds)
        if own is None:
            return None
        cols, rows = mapped(~self.transform, *np.meshgrid(own[::2], own[1::2]))
        top, left = math.floor(rows.min()), math.floor(cols.min())
        return top, left, math.floor(rows.max()) + 1 - top, math.floor(cols.max()) + 1 - left

    def read(self, top: int, left: int, rows: int, cols: int) -> np.ndarray:
        """A window of the mosaic in float32, with NaN where there is no value."""
        out = np.full((rows, cols), np.nan, np.float32)
        for chunk, into, part in self.chunks(top, left, rows, cols):
            np.copyto(out[into], self._values(*chunk)[part], where=np.isnan(out[into]))
        return out

    def survey(self, bounds: Bounds, grid_crs: str | None) -> tuple[np.ndarray, bool]:
        """The cells within the bounds, flat; and whether that is only a sample of them."""
        parts, is_sampled = self.some_parts(self.cells_within(bounds, grid_crs), _SURVEYED_CHUNKS)
        flat = [cells.ravel() for _, cells in parts]
        return np.concatenate([np.empty(0, np.float32), *flat]), is_sampled

    def some_parts(
        self, window: tuple[int, int, int, int] | None, count: int
    ) -> tuple[Iterator[tuple[tuple[int, int], np.ndarray]], bool]:
        """Up to so many parts of a window, each after its top and left; and if any is left out."""
        chunks = list(self.chunks(*window)) if window else []
        top, left = window[:2] if window else (0, 0)
        step = len(chunks) // (count + 1) + 1
        parts = (
            ((top + into[0].start, left + into[1].start), self._values(*chunk)[part])
            for chunk, into, part in chunks[step // 2 :: step]
        )
        return parts, step > 1

    def chunks(self, top: int, left: int, rows: int, cols: int) -> Iterator[tuple[Any, Any, Any]]:
        """Each chunk that meets a window, and the shared cells in the window and in the chunk."""
        low = np.maximum(self.boxes[:, :2], [left, top])
        high = np.minimum(self.boxes[:, 2:], [left + cols, top + rows])
        for at in np.flatnonzero((low < high).all(axis=1)):
            raster, (own_left, own_top) = self.rasters[at], self.boxes[at, :2].tolist()
            height, width = raster.chunk_shape
            across = list(_spans(low[at, 0], high[at, 0], left, own_left, width))
            for row, into_rows, own_rows in _spans(low[at, 1], high[at, 1], top, own_top, height):
                for col, into_cols, own_cols in across:
                    yield (raster, row, col), (into_rows, into_cols), (own_rows, own_cols)

    def _values(self, raster: Raster, row: int, col: int) -> np.ndarray:
        chunk = raster.chunk(row, col)
        values = self._cache.get((raster.key, row, col), lambda: raster.read(*chunk))
        if self._nodata is None:
            return values
        return np.where(values == np.float32(self._nodata), np.float32(np.nan), values)


def _spans(
    low: int, high: int, window_start: int, raster_start: int, step: int
) -> Iterator[tuple[int, slice, slice]]:
    for start in starts(int(low - raster_start), int(high - low), step):
        edge = raster_start + start
        first, last = max(low, edge), min(high, edge + step)
        yield (
            start,
            slice(first - window_start, last - window_start),
            slice(first - edge, last - edge),
        )


@dataclass(frozen=True)
class RasterInput:
    """All the rasters of one layer."""

    name: str
    key: str
    contents: list[Any]
    mosaics: list[Mosaic]
    """The finest first."""
    bounds: Bounds | None
    """In the grid's CRS; None if that is out of the site's region."""
    surveyed: np.ndarray
    """Cells in reach, with NaN for nodata."""
    is_sampled: bool
    """Whether those are only some of them."""
    far_tiles: int
    """How many tiles lie out of reach, and are left out."""
    given_crs: str | None
    """By the section's `crs`."""

    @cached_property
    def values(self) -> np.ndarray:
        return self.surveyed[~np.isnan(self.surveyed)]

    @cached_property
    def histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct values in ascending order, and how often each occurs."""
        return np.unique(self.values, return_counts=True)

    @property
    def is_integer(self) -> bool:
        return self.mosaics[0].rasters[0].is_integer

    def record(self, site: StudyArea, **facts: Any) -> None:
        finest, first = self.mosaics[0], self.mosaics[0].rasters[0]
        understood = {
            "crs": crs_name(self.given_crs or first.crs or finest.crs),
            "tiles": sum(len(mosaic.rasters) for mosaic in self.mosaics),
            "cell_size": " x ".join(f"{side:.3g}" for side in finest.cell_sides_m(site)) + " m",
        }
        if self.far_tiles:
            understood["far_tiles_left_out"] = self.far_tiles
        content = self.contents[0] if len(self.contents) == 1 else self.contents
        record_input(site.context, self.key, self.name, content, understood | facts)

    def report_untouched(self, site: StudyArea) -> None:
        site.report_untouched(self.name, self.mosaics[0].bounds, self.mosaics[0].crs)


def open_mosaics(
    inputs: list[Input],
    section: LayerSection,
    key: str,
    site: StudyArea,
    nodata: float | None = None,
) -> RasterInput:
    """`nodata` marks gaps, beside the files' own values for that."""
    name, cache = joint_name(section, inputs), Cache()
    contents = open_rasters(inputs, section.layer, cache)
    mosaics: list[Mosaic] = []
    files, inverses = dict(contents), np.empty((len(contents), 2, 3))
    for stated in dict.fromkeys(raster.crs for raster in contents):
        group = [raster for raster in contents if raster.crs == stated]
        crs, (east_m, north_m) = _true_crs(group, section, name, site.context)
        if east_m or north_m:
            moved = {one.shifted(east_m, north_m): contents[one] for one in group}
            group, files = list(moved), files | moved
        around = transform_bounds(grown(site.reach, TILE_MARGIN_M), site.grid.crs, crs)
        for raster in [one for one in group if overlap(one.bounds, around)] or group[:1]:
            # Tiles reprojected one by one have a lattice each; their corners rule most out.
            cells = inverses[: len(mosaics)] @ (raster.transform.c, raster.transform.f, 1)
            is_near = np.abs(cells - cells.round()).max(axis=1) <= 2 * _OFF_LATTICE_CELLS
            if not any(mosaics[at].add(raster, crs) for at in np.flatnonzero(is_near)):
                inverses[len(mosaics)] = np.reshape((~raster.transform)[:6], (2, 3))
                mosaics.append(Mosaic(raster, crs, cache, nodata))
    mosaics.sort(key=lambda mosaic: round(math.prod(mosaic.cell_sides_m(site)), 2))
    boxes = [box for mosaic in mosaics if (box := site.placed(mosaic.bounds, mosaic.crs))]
    surveys = [mosaic.survey(site.reach, site.grid.crs) for mosaic in mosaics[:_SURVEYED_CHUNKS]]
    return RasterInput(
        name=name,
        key=key,
        contents=_with_sidecars([files[one] for mosaic in mosaics for one in mosaic.rasters]),
        mosaics=mosaics,
        bounds=box_round(np.array(boxes)) if boxes else None,
        surveyed=np.concatenate([cells for cells, _ in surveys]),
        is_sampled=len(surveys) < len(mosaics) or any(is_sampled for _, is_sampled in surveys),
        far_tiles=len(contents) - sum(len(mosaic.rasters) for mosaic in mosaics),
        given_crs=None if section.crs is None else parse_crs(section.crs, f"{key}.crs"),
    )


def _with_sidecars(contents: list[Any]) -> list[Any]:
    if not isinstance(contents[0], Path):
        return contents
    sidecars = [path.with_suffix(suffix) for path in contents for suffix in _SIDECARS]
    return list(dict.fromkeys([*contents, *filter(Path.is_file, sidecars)]))


def _true_crs(
    rasters: list[Raster], section: LayerSection, name: str, context: ReadContext
) -> tuple[str | None, tuple[float, float]]:
    """The CRS in which to read the rasters, and how far east and north to shift them first.

    It is the grid's wherever a shift will do, as for a zone prefix, so that no cell is resampled.
    """
    west, south, east, north = box_round(np.array([raster.bounds for raster in rasters]))
    x, y = (
        a.ravel() for a in np.meshgrid(np.linspace(west, east, 25), np.linspace(south, north, 25))
    )
    crs = layer_crs(rasters[0].crs, x, y, section, name, context)
    moved_x, moved_y = transform(x, y, crs, context.crs)
    if np.isfinite([moved_x, moved_y]).all():
        shifts_m = np.array([moved_x - x, moved_y - y])
        shift_m = np.median(shifts_m, axis=1).round(2)
        if np.abs(shifts_m - shift_m[:, np.newaxis]).max() < _SAME_PLACE_M:
            return context.crs, tuple(shift_m.tolist())
    return crs, (0.0, 0.0)
