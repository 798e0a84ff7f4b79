"""Labels on a map that cover no symbol and no other label.

A raster with a cell for each typographic point of the frame records what is taken.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from rasterio import features

from isophon.io.outputs.lettering import width_pt

_SYMBOL, _LEADER, _LABEL = 1, 2, 4
_PAD = 0.2
"""Between a text and the edge of its plate, in font sizes."""
_GAP_PT = 1.0
_LINE_HEIGHT = 1.2
_DIRECTIONS = 24
_SMALL_AREA_PT2 = 100**2
"""A label may lie inside a larger area, which it cannot hide."""
_LINE_LABEL_SPACING_PT = 170
_OFF_ROOFS_PT = 2
"""In a narrower gap between two houses, a line cannot be seen."""
_LABEL_Z, _LEADER_Z = 6, 4

_Box = tuple[slice, slice]


class LabelStyle(NamedTuple):
    size_pt: float
    weight: str = "normal"
    colour: str = "black"
    edge: str = "none"
    reaches_pt: tuple[float, ...] = (7, 13, 21, 32, 46, 62, 82, 105, 130)
    """How far from its place a label may start, in the order in which they are tried."""
    is_vital: bool = False
    """If so, its leader may pass under other labels as the last resort."""


class Labeller:
    """The axes must have their final size and limits. Call `keep_clear` for all symbols first."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
        size_pt = np.array(axes.bbox.size) * 72 / axes.figure.dpi
        self._corner = np.array([west, south])
        self._pt_per_m = size_pt / (east - west, north - south)
        self._taken: np.ndarray = np.zeros(size_pt[::-1].astype(int), np.uint8)

    @property
    def pt_per_m(self) -> float:
        return float(self._pt_per_m[0])

    def keep_clear(self, shapes: np.ndarray, radius_pt: float) -> None:
        """Points, lines or polygons in the map's coordinates."""
        if not len(shapes):
            return
        reach = math.ceil(radius_pt)
        rows, cols = np.add(self._taken.shape, 2 * reach)
        on_paper = shapely.transform(shapes, lambda xy: self._to_pt(xy) + reach)
        is_point = shapely.get_dimensions(on_paper) == 0
        marks = np.zeros((rows, cols), np.uint8)
        if len(others := on_paper[~is_point]):
            is_large = shapely.area(others) > _SMALL_AREA_PT2
            outlines = np.where(is_large, shapely.boundary(others), others)
            features.rasterize(outlines, out=marks, all_touched=True)
        col, row = np.floor(shapely.get_coordinates(shapely.centroid(on_paper))).astype(int).T
        is_near = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
        marks[row[is_near], col[is_near]] = _SYMBOL
        for axis in (0, 1):
            marks = np.lib.stride_tricks.sliding_window_view(marks, 2 * reach + 1, axis).max(-1)
        self._taken |= marks

    def label(self, place: ArrayLike, text: str, style: LabelStyle) -> bool:
        """At the nearest free spot, with a leader. False if there is none."""
        start, half = self._to_pt(np.asarray(place)), _half_size_pt(text, style)
        # A leader had better cross nothing, but may pass under things if it must.
        barriers = [_LABEL | _LEADER | _SYMBOL, _LABEL | _LEADER, _LABEL] + [0] * style.is_vital
        for barred in barriers:
            for end, centre in self._spots(start, half, style):
                box = self._free_box(centre, half)
                if box is None:
                    continue
                leader = self._cells_between(start, end)
                beyond_own_symbol = self._taken[leader][2 * int(style.reaches_pt[0]) :]
                if (beyond_own_symbol & barred).any() or (
                    self._taken[leader] & barred & _LABEL
                ).any():
                    continue
                self._taken[leader] |= _LEADER
                self._draw_leader(start, centre)
                self._write(centre, box, text, style)
                return True
        return False

    def label_lines(
        self, lines: np.ndarray, text: str, style: LabelStyle, roofs: shapely.STRtree
    ) -> None:
        """The lines of one level, the longest first. Its labels keep their distance.

        `roofs` hide the lines, so a label there would seem to be the building's.
        """
        placed = np.empty((0, 2))
        for line in lines:
            placed = self._label_line(line, text, style, roofs, placed)

    def _label_line(
        self,
        line: shapely.LineString,
        text: str,
        style: LabelStyle,
        roofs: shapely.STRtree,
        placed: np.ndarray,
    ) -> np.ndarray:
        """Along its straightest free stretches. Returns `placed` with the new labels' centres."""
        on_paper, half = shapely.transform(line, self._to_pt), _half_size_pt(text, style)
        along_pt = np.arange(half[0], on_paper.length - half[0], 4.0)
        before, at, after = (
            shapely.get_coordinates(shapely.line_interpolate_point(on_paper, along_pt + shift))
            for shift in (-half[0], 0, half[0])
        )
        chords = after - before
        straightness = np.hypot(*chords.T) / (2 * half[0])
        # Among equally straight stretches, the level ones read best.
        merit = straightness + 0.02 * np.abs(chords[:, 0]) / (2 * half[0])
        is_fit = straightness >= 0.8
        places = shapely.points(self._to_map(at))
        is_fit[roofs.query(places, "dwithin", _OFF_ROOFS_PT / self.pt_per_m)[0]] = False
        for index in np.argsort(-merit, kind="stable"):
            if not is_fit[index]:
                continue
            if (np.hypot(*(placed - at[index]).T) < _LINE_LABEL_SPACING_PT).any():
                continue
            turn = (math.atan2(*chords[index][::-1]) + math.pi / 2) % math.pi - math.pi / 2
            cos, sin = abs(math.cos(turn)), abs(math.sin(turn))
            if box := self._free_box(at[index], half @ [[cos, sin], [sin, cos]]):
                self._write(at[index], box, text, style, math.degrees(turn))
                placed = np.vstack([placed, at[index]])
        return placed

    def _to_pt(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self._corner) * self._pt_per_m

    def _to_map(self, xy_pt: np.ndarray) -> np.ndarray:
        return xy_pt / self._pt_per_m + self._corner

    def _spots(
        self, start: np.ndarray, half: np.ndarray, style: LabelStyle
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The leader's end and the label's centre. Labels face away from what is near."""
        turns = np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS
        directions = np.column_stack([np.cos(turns), np.sin(turns)])
        left, bottom = np.maximum(start - 40, 0).astype(int)
        rows, cols = np.nonzero(self._taken[bottom : bottom + 81, left : left + 81])
        crowd = np.array([left + cols.mean(), bottom + rows.mean()]) if len(rows) else start
        directions = directions[np.argsort(-directions @ (start - crowd + (2, 1)), kind="stable")]
        to_centres = directions / np.abs(directions).max(axis=1, keepdims=True) * half
        for reach_pt in style.reaches_pt:
            ends = start + reach_pt * directions
            yield from zip(ends, ends + to_centres, strict=True)

    def _free_box(self, centre: np.ndarray, half: np.ndarray) -> _Box | None:
        (x, y), (across, up) = centre.tolist(), half.tolist()
        left, right = math.floor(x - across - _GAP_PT), math.ceil(x + across + _GAP_PT)
        bottom, top = math.floor(y - up - _GAP_PT), math.ceil(y + up + _GAP_PT)
        if min(left, bottom) < 0 or top > self._taken.shape[0] or right > self._taken.shape[1]:
            return None
        box = slice(bottom, top), slice(left, right)
        return None if self._taken[box].any() else box

    def _cells_between(self, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns, two for each point of length."""
        cells = np.linspace(start, end, 2 * math.ceil(math.dist(start, end))).astype(int)
        cols, rows = cells.clip(0, np.subtract(self._taken.shape[::-1], 1)).T
        return rows, cols

    def _draw_leader(self, start: np.ndarray, end: np.ndarray) -> None:
        """Cased, to show on any colour."""
        x, y = self._to_map(np.array([start, end])).T
        for colour, line_pt in (("white", 1.0), ("black", 0.45)):
            self._axes.plot(x, y, color=colour, lw=line_pt, zorder=_LEADER_Z)

    def _write(
        self, centre: np.ndarray, box: _Box, text: str, style: LabelStyle, turn_deg: float = 0
    ) -> None:
        self._taken[box] |= _LABEL
        plate: dict[str, Any] = {"fc": "white", "ec": style.edge, "lw": 0.6}
        x, y = self._to_map(centre)
        self._axes.text(
            x,
            y,
            text,
            size=style.size_pt,
            weight=style.weight,
            color=style.colour,
            ha="center",
            va="center",
            rotation=turn_deg,
            linespacing=1.1,
            bbox={"boxstyle": f"round,pad={_PAD}", **plate},
            zorder=_LABEL_Z,
        )


def _half_size_pt(text: str, style: LabelStyle) -> np.ndarray:
    # In a raster picture, hinting makes a text a little wider.
    width = 1.04 * width_pt(text, style.size_pt, style.weight)
    height = (text.count("\n") + 1) * _LINE_HEIGHT * style.size_pt
    return np.array([width, height]) / 2 + _PAD * style.size_pt
