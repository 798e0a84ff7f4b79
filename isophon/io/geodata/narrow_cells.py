"""The parts of a fine raster's forest, and its clearings, that are narrower than a forest cell.

They are what a morphological opening with a square of that size removes.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import ArrayLike

from isophon.io.geodata.mosaic import Mosaic
from isophon.io.geodata.narrow import (
    LEAST_LENGTH_CELLS,
    NarrowPart,
    NarrowSurvey,
    distances_to_sources_m,
    matters,
)
from isophon.io.geodata.raster_files import mapped
from isophon.io.geodata.study_area import StudyArea
from isophon.io.spatial.crs import transform

_PIECE_PIXELS = 1024
_MAX_PIECES = 16
_NEIGHBOURS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
_CROWN_M = 4.0
"""Finer pixels are merged to about this size, or each gap between crowns would be a clearing."""
_MAX_WINDING = 3.0
"""A part's length over its extent. Beyond this it is the texture of a thin canopy, not a belt."""


def survey_cells(
    mosaics: list[Mosaic],
    is_wooded: Callable[[np.ndarray], np.ndarray],
    site: StudyArea,
    cell_m: float,
) -> NarrowSurvey:
    """`is_wooded` judges a raster's values. Of a large raster, the pieces nearest the sources."""
    found, budget = NarrowSurvey(), _MAX_PIECES
    for mosaic in mosaics:
        own_m = math.sqrt(math.prod(mosaic.cell_sides_m(site)))
        merged = max(round(_CROWN_M / own_m), 1)
        if merged * own_m > 0.9 * cell_m:
            continue
        found.pixel_m = found.pixel_m or own_m
        pieces = _pieces(mosaic, site)
        found.is_complete &= len(pieces) <= budget
        for top, left, rows, cols in pieces[:budget]:
            wooded = _merged(is_wooded(mosaic.read(top, left, rows, cols)), merged)
            piece = _survey_pixels(wooded, merged * own_m, cell_m)
            for part in piece.parts:
                x, y = _placed(mosaic, top + merged * part.y, left + merged * part.x, site)
                if shapely.intersects_xy(site.swept, x[0], y[0]):
                    found.parts.append(part._replace(x=x[0], y=y[0]))
            found.add(replace(piece, parts=[]))
        budget = max(budget - len(pieces), 0)
    return found


def _placed(
    mosaic: Mosaic, row: ArrayLike, col: ArrayLike, site: StudyArea
) -> tuple[np.ndarray, ...]:
    x, y = np.atleast_1d(*mapped(mosaic.transform, col, row))
    return transform(x, y, mosaic.crs, site.grid.crs)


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
    centres = shapely.points(*_placed(mosaic, middle[:, 1], middle[:, 0], site))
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
    """Those that matter by themselves, and the area and length of all."""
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
    parts = []
    for one in np.flatnonzero(is_narrow & matters(is_wooded, width_m, area_m2)):
        own = order[ends[one] : ends[one + 1]]
        rows, cols = np.ptp(row[own]) + 1, np.ptp(col[own]) + 1
        if length_m[one] <= _MAX_WINDING * pixel_m * math.hypot(rows, cols):
            x, y = (values[own[len(own) // 2]] + 0.5 for values in (col, row))
            parts.append(NarrowPart(is_wooded, width_m[one], area_m2[one], x, y))
        elif (
            2 * len(own) > rows * cols
        ):  # a stand with gaps between its crowns, not a net of hedges
            is_narrow[one] = False
    return parts, area_m2[is_narrow].sum(), length_m[is_narrow].sum()
