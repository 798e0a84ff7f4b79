"""Lines and areas cut in halves, again and again. The cuts depend on the shape alone.

A piece radiates from a point on the source, never from a centroid beside it, which could lie
behind a wall. Its `size_m` is its length, or more if that point represents it poorly.
"""

from typing import Protocol

import numpy as np
import shapely

_SIZE_PER_OFFSET = 20.0
"""A point this far off the centroid errs as much as a straight piece of this length."""
_MOST_FOR_GAPS = 1.7
"""Power at the two ends of a piece errs as much as an even piece this much longer."""
_LARGE_SHARE, _MORE_FOR_LARGE_SHARE = 0.05, 1.4
"""An area's small pieces come in mixed sizes. Its first few can all be at the limit at once."""


class Pieces(Protocol):
    """Some pieces of one source. Each lies within `2 size_m` of its point."""

    x: np.ndarray
    y: np.ndarray
    share: np.ndarray
    """Each piece's part of the source's power."""
    size_m: np.ndarray

    def halves(self, rows: np.ndarray) -> "Pieces":
        """The first and the second half of each of these pieces, in turn."""


def whole_piece(shape: shapely.Geometry) -> Pieces:
    if shapely.get_dimensions(shape) == 1:
        # So that neither the direction nor the order of the parts decides where the cuts fall.
        track = _Track(shapely.normalize(shapely.line_merge(shape)))
        return _LinePieces(track, np.zeros(1), track.along_m[-1:])
    return _AreaPieces(shape.area, np.array([shape]), np.array([shape.bounds]))


class _Track:
    """The segments of a line by distance along it, which does not count the gaps between parts."""

    def __init__(self, line: shapely.Geometry) -> None:
        points, part = shapely.get_coordinates(shapely.get_parts(line), return_index=True)
        length_m = np.hypot(*np.diff(points, axis=0).T)
        kept = np.flatnonzero((part[1:] == part[:-1]) & (length_m > 0))
        self.origin = points[0]
        self._start, end = points[kept] - self.origin, points[kept + 1] - self.origin
        length_m = length_m[kept, np.newaxis]
        self._direction = (end - self._start) / length_m
        self.along_m = np.r_[0.0, np.cumsum(length_m)]
        self._moment_m2 = np.cumsum(np.r_[[[0, 0]], 0.5 * (self._start + end) * length_m], axis=0)
        gap_m = np.hypot(*(self._start[1:] - end[:-1]).T)
        self.gap_at_m = self.along_m[1:-1][gap_m > 0]
        self.gaps_before_m = np.r_[0.0, np.cumsum(gap_m[gap_m > 0])]

    def point_and_moment(self, along_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the origin: the point there, and the integral of the position up to it."""
        segment = np.searchsorted(self.along_m[1:-1], along_m, side="right")
        start, rest_m = self._start[segment], (along_m - self.along_m[segment])[:, np.newaxis]
        point = start + rest_m * self._direction[segment]
        return point, self._moment_m2[segment] + 0.5 * (start + point) * rest_m


class _LinePieces:
    def __init__(self, track: _Track, start_m: np.ndarray, stop_m: np.ndarray) -> None:
        self._track, self._start_m, self._stop_m = track, start_m, stop_m
        length_m, middle_m = stop_m - start_m, 0.5 * (start_m + stop_m)
        points, moments_m2 = track.point_and_moment(np.r_[start_m, middle_m, stop_m])
        middle, (before_m2, _, after_m2) = np.split(points, 3)[1], np.split(moments_m2, 3)
        offset_m = np.hypot(*((after_m2 - before_m2) / length_m[:, np.newaxis] - middle).T)
        first_gap = np.searchsorted(track.gap_at_m, start_m, side="right")
        stop_gap = np.searchsorted(track.gap_at_m, stop_m, side="left")
        gaps_m = track.gaps_before_m[stop_gap] - track.gaps_before_m[first_gap]
        self.x, self.y = (middle + track.origin).T
        self.share = length_m / track.along_m[-1]
        self.size_m = np.maximum(length_m + gaps_m, _SIZE_PER_OFFSET * offset_m)
        self._cut_m, has_gap = middle_m, stop_gap > first_gap
        self._cut_m[has_gap] = track.gap_at_m[(first_gap + stop_gap)[has_gap] // 2]

    def halves(self, rows: np.ndarray) -> "_LinePieces":
        ends_m = np.column_stack([self._start_m[rows], self._cut_m[rows], self._stop_m[rows]])
        return _LinePieces(self._track, ends_m[:, :2].ravel(), ends_m[:, 1:].ravel())


class _AreaPieces:
    """`shapes` is None where a piece fills its box; those need no geometry library."""

    def __init__(self, total_m2: float, shapes: np.ndarray, boxes: np.ndarray) -> None:
        cut = np.flatnonzero(~shapely.is_missing(shapes))
        cut_m2 = shapely.area(shapes[cut])
        # A half with no area has no size either, and so is never cut again.
        boxes[cut] = np.where(cut_m2[:, np.newaxis] > 0, shapely.bounds(shapes[cut]), 0.0)
        sides_m, points = boxes[:, 2:] - boxes[:, :2], 0.5 * (boxes[:, :2] + boxes[:, 2:])
        area_m2, self.size_m = sides_m.prod(axis=1), sides_m.max(axis=1)
        has_gaps = cut_m2 < (1 - 1e-9) * area_m2[cut]
        shapes[cut[~has_gaps]] = None
        cut, cut_m2 = cut[has_gaps], cut_m2[has_gaps]

        to_centroid = shapely.shortest_line(shapes[cut], shapely.centroid(shapes[cut]))
        points[cut] = shapely.get_coordinates(to_centroid)[::2]
        self.size_m[cut] = np.maximum(
            self.size_m[cut] * np.minimum(np.sqrt(area_m2[cut] / cut_m2), _MOST_FOR_GAPS),
            _SIZE_PER_OFFSET * shapely.length(to_centroid),
        )
        area_m2[cut] = cut_m2
        self.x, self.y = points.T
        self.share = area_m2 / total_m2
        self.size_m[self.share > _LARGE_SHARE] *= _MORE_FOR_LARGE_SHARE
        self._total_m2, self._shapes, self._boxes = total_m2, shapes, boxes

    def halves(self, rows: np.ndarray) -> "_AreaPieces":
        whole, shapes = self._boxes[rows], self._shapes[rows].repeat(2)
        axis, first = (whole[:, 2:] - whole[:, :2]).argmax(axis=1), 2 * np.arange(len(rows))
        boxes = whole.repeat(2, axis=0)
        cut_at = 0.5 * (boxes[first, axis] + boxes[first, axis + 2])
        boxes[first, axis + 2] = boxes[first + 1, axis] = cut_at
        cut = ~shapely.is_missing(shapes)
        shapes[cut] = _only_areas(shapely.intersection(shapes[cut], shapely.box(*boxes[cut].T)))
        return _AreaPieces(self._total_m2, shapes, boxes)


def _only_areas(shapes: np.ndarray) -> np.ndarray:
    """Without the lines and points that are left where an outline touches a cut."""
    for row in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        parts = shapely.get_parts(shapes[row])
        shapes[row] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
    return shapes


def triangulated(areas: np.ndarray, outline_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Triangles, and the number of each one's area. The steps are for areas that GEOS refuses."""
    try:
        return shapely.get_parts(shapely.constrained_delaunay_triangles(areas), return_index=True)
    except shapely.errors.GEOSException:  # it gives up on some areas that touch themselves
        dense = shapely.segmentize(areas, shapely.length(areas) / outline_steps)
        triangles, area = shapely.get_parts(shapely.delaunay_triangles(dense), return_index=True)
        is_inside = shapely.contains(areas[area], shapely.centroid(triangles))
        return triangles[is_inside], area[is_inside]
