"""Gaps in a terrain that were filled with a number, which the file does not declare as nodata.

They are only warned of: the sea and drawn terrain are at 0 m too.
"""

import numpy as np

from isophon.io.geodata.mosaic import Mosaic
from isophon.io.geodata.study_area import StudyArea
from isophon.io.spatial.boxes import grown
from isophon.remarks import Remark

_USUAL_FILLS = np.array([0, -1, -9, -99, -99.9, -99.99, -100, 255, 999, 999.9, 999.99], np.float32)
_SCANNED_CHUNKS = 64
_MARGIN_M = 2000
"""For receivers beside the map."""
_LOWEST_CLIFF_M = 2
_CLIFF_RATIO = 4
"""A step is a cliff if it is so many times the next step of the land."""
_DRAWN_LEVELS, _HIGHEST_DRAWN_M = 4, 30
"""So few levels with such low steps are berms that were drawn on level ground."""
_MANY_CLIFFS = 50
_BLURRED_CELLS, _LOWEST_BLURRED_M = 4, 20
"""Resampling spreads a cliff over a few cells. Only a high one can then be told from a berm."""


def fill_warnings(name: str, mosaics: list[Mosaic], site: StudyArea) -> list[Remark]:
    """For each usual fill value whose cells end in cliffs."""
    steps: dict[float, list[np.ndarray]] = {}
    is_drawn = True
    for mosaic in mosaics[:_SCANNED_CHUNKS]:
        window = mosaic.cells_within(grown(site.reach, _MARGIN_M), site.grid.crs)
        count = max(_SCANNED_CHUNKS // len(mosaics), 1)
        for (top, left), cells in mosaic.some_parts(window, count)[0]:
            if fills := np.unique(cells[np.isin(cells, _USUAL_FILLS)]).tolist():
                # A whole tile may be filled, so its neighbours are needed.
                more = _BLURRED_CELLS + 1
                rows, cols = (side + 2 * more for side in cells.shape)
                wider = mosaic.read(top - more, left - more, rows, cols)
                is_drawn = is_drawn and len(np.unique(wider[~np.isnan(wider)])) <= _DRAWN_LEVELS
                for fill in fills:
                    steps.setdefault(fill, []).append(_rim(wider, fill))
    return [
        Remark("terrain.filled_cells", name=name, fill=fill, step_m=step_m)
        for fill, parts in steps.items()
        if (step_m := _cliff_m(np.concatenate(parts, axis=1), fill, is_drawn))
    ]


def _rim(cells: np.ndarray, fill: float) -> np.ndarray:
    """Going outwards from each cell of this value: the next few cells, where they are land."""
    runs, count = [], _BLURRED_CELLS + 1
    for turned in (cells, cells[::-1], cells.T, cells.T[::-1]):
        beside = turned[1 : 1 - count]
        rows, cols = np.nonzero((turned[:-count] == fill) & (beside != fill) & ~np.isnan(beside))
        runs.append([turned[rows + step + 1, cols] for step in range(count)])
    return np.concatenate(runs, axis=1)


def _cliff_m(rim: np.ndarray, fill: float, is_drawn: bool) -> float | None:
    """The usual height of the cliffs, if they make up much of the rim."""
    rim = np.where((rim > -500) & (rim < 1e4), rim, np.nan)
    rim = rim[:, ~np.isnan(rim[:2]).any(axis=0)]
    step_m, far_m = np.abs(rim[0] - fill), np.abs(rim[-2] - fill)
    is_sharp = (step_m > _LOWEST_CLIFF_M) & (step_m > _CLIFF_RATIO * np.abs(rim[1] - rim[0]))
    is_blurred = far_m > _CLIFF_RATIO * _BLURRED_CELLS * np.abs(rim[-1] - rim[-2])
    is_blurred &= far_m > _LOWEST_BLURRED_M
    is_cliff, step_m = is_sharp | is_blurred, np.where(is_sharp, step_m, far_m)
    is_high = is_cliff & (step_m > _HIGHEST_DRAWN_M)
    if 2 * is_cliff.sum() <= len(is_cliff) and (is_high & is_sharp).sum() < _MANY_CLIFFS:
        return None
    if (is_drawn or fill > 0) and not is_high.any():
        return None
    return float(np.median(step_m[is_cliff]))


def zero_gap_m(elevation_m: np.ndarray) -> float | None:
    """For points and contours: how far those at 0 m are from all others, if that is odd."""
    others = np.unique(elevation_m[elevation_m != 0])
    if not len(others) or elevation_m.all():
        return None
    gap_m = float(np.abs(others).min())
    if len(others) < 3:
        return gap_m if gap_m > _HIGHEST_DRAWN_M else None
    usual_m = max(np.median(np.diff(others)), np.ptp(others) / 20)
    return gap_m if gap_m > max(_LOWEST_CLIFF_M, _CLIFF_RATIO * usual_m) else None
