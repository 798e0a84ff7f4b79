"""The sheet, and the part of the world that its frame shows at a scale."""

import contextlib
import itertools
import math
import re
from typing import Any, NamedTuple

import numpy as np

from isophon.engine.model.grid import Bounds
from isophon.errors import InputError

# The steps of a draughtsman's scale rule.
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 7.5)
_LARGEST_SCALE, _SMALLEST_SCALE = 10, 100_000_000
_EDGE_MM = 2.5
"""What a symbol needs between its place and the frame."""
_TICKS_MM, _GAP_MM = 5, 4


class Paper(NamedTuple):
    """In landscape, with the map on the left and a column beside it. All lengths are in mm."""

    name: str
    width: float
    height: float
    margin: float
    column: float
    text_pt: float

    @property
    def frame(self) -> tuple[float, float, float, float]:
        """The map's left and lower edges, width and height."""
        corner = self.margin + _TICKS_MM
        width = self.width - corner - _GAP_MM - self.column - self.margin
        return corner, corner, width, self.height - corner - self.margin

    @property
    def column_box(self) -> tuple[float, float, float, float]:
        _, bottom, _, height = self.frame
        return self.width - self.margin - self.column, bottom, self.column, height


PAPERS = {
    paper.name: paper
    for paper in (Paper("A4", 297, 210, 10, 66, 7.5), Paper("A3", 420, 297, 10, 84, 9))
}


def paper_named(name: str) -> Paper:
    if (paper := PAPERS.get(str(name).strip().upper())) is None:
        raise InputError(f"the paper {name!r} is not known; choose {' or '.join(PAPERS)}")
    return paper


def parse_scale(scale: float | str) -> int:
    """5000 from 5000, "1:5000", "1:5.000" or "1 : 5,000"."""
    text = f"{scale:.12g}" if isinstance(scale, float) else str(scale).replace(" ", "")
    found = re.fullmatch(r"(?:1:)?([1-9]\d{0,2}(?:[.,]\d{3})+|\d{1,12})", text)
    number = int(re.sub("[.,]", "", found[1])) if found else 0
    if not _LARGEST_SCALE <= number <= _SMALLEST_SCALE:
        raise InputError(
            f"the scale {scale!r} is no whole number from {_LARGEST_SCALE} to "
            f"{_SMALLEST_SCALE:,}; for 1:5000, give 5000"
        )
    return number


def parse_centre(centre: Any) -> tuple[float, float] | None:
    if centre is None:
        return None
    with contextlib.suppress(TypeError, ValueError):
        x, y = map(float, centre)
        if math.isfinite(x + y):
            return x, y
    raise InputError(f"the centre {centre!r} is no place; give x and y in the map's coordinates")


def fitting_scale(paper: Paper, bounds: Bounds, is_round: bool = True) -> int:
    """The largest scale at which the frame holds the bounds."""
    size_mm = 1000 * np.ptp(np.reshape(bounds, (2, 2)), axis=0)
    needed = (size_mm / (np.array(paper.frame[2:]) - 2 * _EDGE_MM)).max()
    if not is_round:
        return math.ceil(needed)
    scales = (round(step * 10**power) for power in itertools.count(2) for step in _ROUND_STEPS)
    return next(scale for scale in scales if scale >= needed)


def view_of(
    paper: Paper, scale: int, whole: Bounds, site: Bounds, centre: tuple[float, float] | None
) -> Bounds:
    """Where the whole does not fit, the frame goes round the site, but stays on the map."""
    half_m = np.array(paper.frame[2:]) * scale / 2000
    low, high = np.reshape(whole, (2, 2))
    if centre is None:
        slack_m = np.maximum((high - low) / 2 + _EDGE_MM * scale / 1000 - half_m, 0)
        middle = (low + high) / 2
        at = np.reshape(site, (2, 2)).mean(axis=0).clip(middle - slack_m, middle + slack_m)
    else:
        at = np.array(centre)
        if (at + half_m <= low).any() or (at - half_m >= high).any():
            raise InputError(
                f"the centre {centre[0]:.10g} {centre[1]:.10g} is off the map, which has x from "
                f"{low[0]:.0f} to {high[0]:.0f} and y from {low[1]:.0f} to {high[1]:.0f}; give x "
                "and y in the map's coordinates"
            )
    (west, south), (east, north) = (at - half_m).tolist(), (at + half_m).tolist()
    return west, south, east, north
