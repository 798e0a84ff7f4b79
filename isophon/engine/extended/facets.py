"""A line or an area cut exactly along given straight edges, into facets that can be halved.

Places in plan are complex numbers, x + iy.
"""

from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.extended.piece_shapes import triangulated
from isophon.engine.site.segment_index import segments_of

_LEAST_M = 1e-4
"""Narrower facets lie in the rounding of an edge."""
_CROSSINGS_AT_ONCE = 1_000_000


def cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Positive where the second vector points to the left of the first."""
    return one.real * other.imag - one.imag * other.real


def places_of(shapes: np.ndarray | shapely.Geometry) -> np.ndarray:
    return shapely.get_coordinates(shapes) @ np.array([1, 1j])


class Cuts(NamedTuple):
    """Straight lines in plan."""

    start: np.ndarray
    heading: np.ndarray
    """Unit vectors."""

    def as_lines(self, shape: shapely.Geometry, both_ways: bool) -> np.ndarray:
        """From their starts to beyond the shape."""
        reach_m = np.abs(self.start[:, np.newaxis] - places_of(shape.envelope)).max(axis=1) + 1
        ends = self.start[:, np.newaxis] + np.outer(reach_m * self.heading, [-int(both_ways), 1])
        return shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))


NO_CUTS = Cuts(np.empty(0, complex), np.empty(0, complex))


class Facets(NamedTuple):
    """Convex quadrilaterals. A triangle has two equal corners, and a piece of a line two pairs."""

    corners: np.ndarray
    """(facet, 4), in order round it."""
    share: np.ndarray
    """Of the source's power."""
    owner: np.ndarray
    """Facets with the same number make up one source, as one receiver hears it."""

    def take(self, rows: np.ndarray | slice) -> "Facets":
        return Facets(*(column[rows] for column in self))

    @property
    def centre(self) -> np.ndarray:
        """The centroid."""
        b, c, d = (self.corners[:, 1:] - self.corners[:, :1]).T
        one, other = np.abs(cross(b, c)), np.abs(cross(c, d))
        with np.errstate(invalid="ignore"):
            centroid = (one * (b + c) + other * (c + d)) / (3 * (one + other))
        return self.corners[:, 0] + np.where(one + other > 0, centroid, (b + c + d) / 4)

    @property
    def size_m(self) -> np.ndarray:
        return np.maximum(*_sides_m(self.corners))

    def halved(self, chosen: np.ndarray) -> tuple["Facets", np.ndarray]:
        """With two halves in the place of each chosen facet, and the row that each comes from."""
        origin = np.repeat(np.arange(len(chosen)), 1 + chosen)
        facets, whole = self.take(origin), self.corners[chosen]
        along_m, across_m = _sides_m(whole)
        a, b, c, d = np.where((across_m > along_m)[:, np.newaxis], np.roll(whole, 1, 1), whole).T
        near, far = (a + b) / 2, (c + d) / 2
        halves = np.column_stack([a, near, far, d, near, b, c, far]).reshape(-1, 4)
        area_m2 = _area_m2(halves).reshape(-1, 2)
        area_m2[area_m2.sum(axis=1) == 0] = 1.0
        facets.corners[chosen[origin]] = halves
        facets.share[chosen[origin]] *= (area_m2 / area_m2.sum(axis=1, keepdims=True)).ravel()
        return facets, origin


def joined_facets(parts: list[Facets]) -> Facets:
    return Facets(*map(np.concatenate, zip(*parts, strict=True)))


def facets_of(shape: shapely.Geometry, edges: Cuts, owner: int) -> Facets:
    """Those of a line come in order along it."""
    if shape.area:
        corners = triangles_of(_faces(shape, edges))
        size = _area_m2(corners)
    else:
        corners = _stretches(shape, edges)
        size = np.abs(corners[:, 1] - corners[:, 0])
    width_m = size / np.maximum(*_sides_m(corners)).clip(_LEAST_M) if shape.area else size
    kept = width_m >= min(_LEAST_M, width_m.max())
    return Facets(corners[kept], size[kept] / size[kept].sum(), np.full(kept.sum(), owner))


def _sides_m(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d = corners.T
    return np.maximum(np.abs(b - a), np.abs(c - d)), np.maximum(np.abs(d - a), np.abs(c - b))


def _area_m2(corners: np.ndarray) -> np.ndarray:
    a, b, c, d = corners.T
    return 0.5 * np.abs(cross(c - a, d - b))


def _stretches(line: shapely.Geometry, edges: Cuts) -> np.ndarray:
    p, q = segments_of(shapely.get_parts(line))[0].view(complex).T
    segments, fractions = [np.arange(len(p))], [np.zeros(len(p))]
    step = max(_CROSSINGS_AT_ONCE // len(p), 1)
    for first in range(0, len(edges.start), step):
        start, heading = (column[first : first + step, np.newaxis] for column in edges)
        p_m, q_m = cross(heading, p - start), cross(heading, q - start)
        edge, segment = np.nonzero(p_m * q_m < 0)
        segments.append(segment)
        fractions.append(p_m[edge, segment] / (p_m[edge, segment] - q_m[edge, segment]))
    segment, fraction = np.concatenate(segments), np.concatenate(fractions)
    order = np.lexsort((fraction, segment))
    segment, fraction = segment[order], fraction[order]
    a = p[segment] + fraction * (q - p)[segment]
    b = np.where(np.diff(segment, append=-1) == 0, np.roll(a, -1), q[segment])
    return np.column_stack([a, b, b, a])


def _faces(area: shapely.Geometry, edges: Cuts) -> np.ndarray:
    if not len(edges.start):
        return shapely.get_parts(area)
    outlines = shapely.union_all([area.boundary, *edges.as_lines(area, both_ways=True)])
    faces = shapely.get_parts(shapely.polygonize([outlines]))
    return faces[shapely.contains(area, shapely.point_on_surface(faces))]


def triangles_of(faces: np.ndarray) -> np.ndarray:
    """With the doubled corner opposite the shortest side, so that a sliver is halved in length."""
    triangles, _ = triangulated(faces, outline_steps=200)
    corners = places_of(triangles).reshape(-1, 4)[:, :3]
    tip = np.abs(np.roll(corners, 1, 1) - np.roll(corners, -1, 1)).argmin(axis=1)
    return np.take_along_axis(corners, (tip[:, np.newaxis] + [0, 1, 2, 0]) % 3, axis=1)
