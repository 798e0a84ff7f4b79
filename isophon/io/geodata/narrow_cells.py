"""The parts of a fine raster's forest, and its clearings, that are narrower than a forest cell.

They are what a morphological opening with a square of that size removes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import shapely
from numpy.typing import ArrayLike

from isophon.io.geodata.mosaic import Mosaic
from isophon.io.geodata.narrow import (
    LEAST_LENGTH_CELLS,
    NarrowPart,
    NarrowSurvey,
    beside_m,
    can_matter,
    distances_to_sources_m,
)
from isophon.io.geodata.raster_files import mapped
from isophon.io.geodata.study_area import StudyArea
from isophon.io.spatial.boxes import grown
from isophon.io.spatial.crs import transform

_PIECE_PIXELS = 1024
_MAX_PIECES = 16
_NEIGHBOURS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
_CROWN_M = 4.0
"""Finer pixels are merged to about this size, or each gap between crowns would be a clearing."""
_LEAST_TREES_M2 = 100.0
"""Less is a single crown, or a stray pixel."""
_MAX_WINDING = 3.0
"""A part's length over its extent. Beyond this it is the texture of a thin canopy, not a belt."""


@dataclass(frozen=True)
class FineRasters:
    """Those of a layer's mosaics that show more than the forest's cells do."""

    mosaics: list[tuple[Mosaic, float]]
    """Each with the size of its pixels in m."""
    is_wooded: Callable[[np.ndarray], np.ndarray]
    """Judges a raster's values."""
    crs: str | None
    cell_m: float

    @classmethod
    def among(
        cls,
        mosaics: list[Mosaic],
        is_wooded: Callable[[np.ndarray], np.ndarray],
        site: StudyArea,
        cell_m: float,
    ) -> "FineRasters":
        sized = [(one, math.sqrt(math.prod(one.cell_sides_m(site)))) for one in mosaics]
        fine = [(one, own_m) for one, own_m in sized if _merging(own_m) * own_m <= 0.9 * cell_m]
        return cls(fine, is_wooded, site.grid.crs, cell_m)

    def survey(self, site: StudyArea) -> NarrowSurvey:
        """Of a large raster, the pieces nearest the sources."""
        found, budget = NarrowSurvey(), _MAX_PIECES
        for mosaic, own_m in self.mosaics:
            pieces = _pieces(mosaic, site)
            found.is_complete &= len(pieces) <= budget
            for window in pieces[:budget]:
                found.add(self._survey_window(mosaic, own_m, window))
            budget = max(budget - len(pieces), 0)
        xy = np.reshape([(part.x, part.y) for part in found.parts], (-1, 2))
        found.parts = list(compress(found.parts, shapely.intersects_xy(site.swept, *xy.T)))
        return found

    def beside(self, points: np.ndarray) -> NarrowSurvey:
        """In the box round these shapely points only."""
        found = NarrowSurvey()
        around = grown(tuple(shapely.total_bounds(points)), beside_m(self.cell_m))
        for mosaic, own_m in self.mosaics:
            if window := mosaic.cells_within(around, self.crs):
                found.add(self._survey_window(mosaic, own_m, window))
        return found

    def _survey_window(self, mosaic: Mosaic, own_m: float, window: Sequence[int]) -> NarrowSurvey:
        (top, left, rows, cols), merged = window, _merging(own_m)
        wooded = _merged(self.is_wooded(mosaic.read(top, left, rows, cols)), merged)
        found = replace(_survey_pixels(wooded, merged * own_m, self.cell_m), pixel_m=own_m)
        if found.parts:
            col, row = merged * np.transpose([(part.x, part.y) for part in found.parts])
            places = zip(
                found.parts, *_placed(mosaic, top + row, left + col, self.crs), strict=True
            )
            found.parts = [part._replace(x=x, y=y) for part, x, y in places]
        return found


def _merging(own_m: float) -> int:
    """How many pixels along a side are judged as one."""
    return max(round(_CROWN_M / own_m), 1)


def _placed(
    mosaic: Mosaic, row: ArrayLike, col: ArrayLike, crs: str | None
) -> tuple[np.ndarray, ...]:
    x, y = np.atleast_1d(*mapped(mosaic.transform, col, row))
    return transform(x, y, mosaic.crs, crs)


def _pieces(mosaic: Mosaic, site: StudyArea) -> list[list[int]]:
    """Top, left, rows and columns of the pieces in reach, those nearest the sources first."""
    window = mosaic.cells_within(site.reach, site.grid.crs)
    if window is None:
        return []
    top, left, rows, cols = window
    low, high = np.array([left, top]), np.array([left + cols, top + rows])
    across, down = (
        np.arange(start, stop, _PIECE_PIXELS) for start, stop in zip(low, high, strict=True)
    )
    first = np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)
    size = np.minimum(_PIECE_PIXELS, high - first)
    has_tile = shapely.STRtree(shapely.box(*mosaic.boxes.T)).query(
        shapely.box(*(first + 0.5).T, *(first + size - 0.5).T)
    )[0]
    kept = np.unique(has_tile)
    middle = (first + size / 2)[kept]
    centres = shapely.points(*_placed(mosaic, middle[:, 1], middle[:, 0], site.grid.crs))
    kept = kept[np.argsort(distances_to_sources_m(centres, site.sources), kind="stable")]
    return np.hstack([first[kept, ::-1], size[kept, ::-1]]).tolist()


def _merged(wooded: np.ndarray, pixels: int) -> np.ndarray:
    """Merge squares of so many pixels into one, which is wooded if half of them are."""
    if pixels == 1:
        return wooded
    rows, cols = (side // pixels for side in wooded.shape)
    squares = wooded[: rows * pixels, : cols * pixels].reshape(rows, pixels, cols, pixels)
    return 2 * squares.sum(axis=1, dtype=np.int32).sum(axis=2) >= pixels**2


def _survey_pixels(wooded: np.ndarray, pixel_m: float, cell_m: float) -> NarrowSurvey:
    """The parts' x and y are columns and rows."""
    found = NarrowSurvey(forest_m2=np.count_nonzero(wooded) * pixel_m**2)
    if wooded.all() or not wooded.any():
        return found
    for is_wooded, land in ((True, wooded), (False, ~wooded)):
        wide = _opened(land, math.ceil(0.98 * cell_m / pixel_m))
        parts, area_m2, length_m = _narrow_parts(land & ~wide, wide, is_wooded, pixel_m, cell_m)
        found.parts += parts
        if is_wooded:
            found.narrow_m2, found.narrow_length_m = area_m2, length_m
    return found


def _opened(land: np.ndarray, side: int) -> np.ndarray:
    """What squares of this side can cover without leaving the land, which goes on past the edge."""
    land = np.pad(land, side - 1, mode="edge")
    for combine in (np.logical_and, np.logical_or):  # erosion, then dilation
        for _ in "xy":
            done = 1
            while done < side:
                step = min(done, side - done)
                land, done = combine(land[:-step], land[step:]), done + step
            land = land.T
    return land


def _narrow_parts(
    narrow: np.ndarray, wide: np.ndarray, is_wooded: bool, pixel_m: float, cell_m: float
) -> tuple[list[NarrowPart], float, float]:
    """Those that can matter by themselves, and the area and length of all."""
    from scipy import ndimage

    if not narrow.any():
        return [], 0.0, 0.0
    labels, count = ndimage.label(narrow, np.ones((3, 3)))
    row, col = np.nonzero(narrow)
    part = labels[row, col] - 1
    # Crofton's formula gives the outline's length from its crossings with lines in four directions.
    # Where a part joins wide land it has no outline.
    land, crossings = np.pad(narrow | wide, 1), np.zeros(len(part))
    for down, across in _NEIGHBOURS:
        crossings += ~land[row + 1 + down, col + 1 + across] / math.hypot(down, across)
    length_m = np.bincount(part, crossings, count).clip(1) * (math.pi / 8 * pixel_m / 2)
    area_m2 = np.bincount(part, minlength=count) * pixel_m**2
    width_m = area_m2 / length_m
    padded = np.pad(wide, 1)
    is_joined = np.any(
        [padded[row + 1 + down, col + 1 + across] for down, across in _NEIGHBOURS], 0
    )
    joints = np.bincount(part, is_joined, count)
    is_arm = (length_m >= LEAST_LENGTH_CELLS * cell_m) & (joints * pixel_m < length_m / 2)
    is_narrow = (width_m < 0.9 * cell_m) & ((joints == 0) | is_arm)
    order = np.argsort(part, kind="stable")
    ends = np.searchsorted(part[order], np.arange(count + 1))
    rows, cols = (
        np.maximum.reduceat(at[order], ends[:-1]) - np.minimum.reduceat(at[order], ends[:-1]) + 1
        for at in (row, col)
    )
    is_winding = length_m > _MAX_WINDING * pixel_m * np.hypot(rows, cols)
    counts = is_narrow & can_matter(is_wooded, width_m, area_m2) & (area_m2 >= _LEAST_TREES_M2)
    middle = order[(ends[:-1] + ends[1:]) // 2]
    x, y = col[middle] + 0.5, row[middle] + 0.5
    parts = [
        NarrowPart(is_wooded, width_m[one], area_m2[one], x[one], y[one])
        for one in np.flatnonzero(counts & ~is_winding)
    ]
    # What winds and fills its box is a stand with gaps between its crowns, not a net of hedges.
    is_narrow &= ~(counts & is_winding & (2 * np.diff(ends) > rows * cols))
    return parts, area_m2[is_narrow].sum(), length_m[is_narrow].sum()
