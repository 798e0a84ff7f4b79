"""Where a source's level at a receiver can jump as the source moves in plan.

That is where the ray passes the end of a wall or the outermost corner of a building, straight or
by way of a reflection, and where the reflection slips off its wall. Places are x + iy.
"""

import numpy as np
import shapely

from isophon.engine.extended.facets import NO_CUTS, Cuts, cross, places_of
from isophon.engine.site.obstacles import Obstacles
from isophon.kernels.walls.walls import SEARCH_M, TOUCH_M

_MIRRORS_WITH_GAPS = 40
"""Gaps are looked for on the ways by this many reflectors, the widest for their distance."""
_MOST_MIRRORED_CORNERS = 400


class ShadowEdges:
    def __init__(self, obstacles: Obstacles, reflects: bool) -> None:
        self.obstacles, walls = obstacles, obstacles.walls
        ends = walls.plan.ends.view(complex)
        self._p, self._q = ends.T
        self._corner, self._sides = _corners(ends, walls.top_m)
        reflecting = obstacles.rho.any(axis=1) & reflects
        self._mirrors = _faces(ends[reflecting], walls.is_facade[reflecting])

    def across(self, shape: shapely.Geometry, receiver: complex) -> Cuts:
        """The edges that cross a line or an area. Each runs away from the receiver."""
        box = places_of(shapely.oriented_envelope(shape))
        between = shapely.convex_hull(shapely.multipoints(_xy(np.r_[box, receiver])))
        rows = np.flatnonzero(shapely.intersects_xy(between, self._corner.real, self._corner.imag))
        corner = self._corner[rows[self._is_outermost(rows, np.array(receiver))]]
        found = [(corner, corner - receiver), *self._mirrored(box, receiver), self._walls_in(box)]
        return _crossing(shape, found)

    def mirrored_across(self, shape: shapely.Geometry, receiver: complex, range_m: float) -> Cuts:
        """Only those on the ways by a reflection, from within a range."""
        near, x, y = shape, receiver.real, receiver.imag
        if np.abs(places_of(shape.envelope) - receiver).max() > range_m:
            near = shape & shapely.box(x - range_m, y - range_m, x + range_m, y + range_m)
        box = places_of(shapely.oriented_envelope(near))
        found = self._mirrored(box, receiver) if len(box) else []
        return _crossing(shape, found) if found else NO_CUTS

    def _is_outermost(self, rows: np.ndarray, eye: np.ndarray) -> np.ndarray:
        sight, (one, other) = self._corner[rows] - eye, self._sides[rows].T
        return cross(sight, one) * cross(sight, other) >= 0

    def _walls_in(self, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A source can run through a barrier, or into a building."""
        rows = np.flatnonzero(_overlaps(self._p, self._q, box))
        lines = shapely.linestrings(_xy(np.column_stack([self._p[rows], self._q[rows]])))
        rows = rows[shapely.intersects(shapely.multipoints(_xy(box)).convex_hull, lines)]
        return self._p[rows], self._q[rows] - self._p[rows]

    def _mirrored(self, box: np.ndarray, receiver: complex) -> list[tuple[np.ndarray, np.ndarray]]:
        """Seen from the receiver's image in each wall whose beam meets the box."""
        p, q = self._mirrors.T
        # Those too far to reflect are left out, since it depends on others whether they were read.
        around = np.r_[box, receiver] + SEARCH_M * np.array([[1 + 1j], [-1 - 1j]])
        p, q = self._mirrors[(cross(q - p, receiver - p) < 0) & _overlaps(p, q, around)].T
        image = _reflected(np.array(receiver), p, q)
        lit = np.logical_and.reduce([side.any(axis=0) for side in _beam(box[:, None], image, p, q)])
        p, q, image = p[lit], q[lit], image[lit]
        if not len(p):
            return []
        borders = [(p, p - image), (q, q - image)]
        way_m = np.abs(box[:, np.newaxis] - image).max(axis=0)
        strongest = np.argsort(
            way_m / np.abs(np.angle((p - image) / (q - image))).clip(1e-9) ** 0.5
        )
        chosen = strongest[:_MIRRORS_WITH_GAPS]
        rows = np.flatnonzero(
            _overlaps(self._corner, self._corner, np.r_[box, receiver, p[chosen], q[chosen]])
        )
        p, q, image, way_m = (column[chosen] for column in (p, q, image, way_m))
        # The receiver's leg is the beam from it to the wall; the far leg is that from its image.
        on_legs = [
            _in_wedges(
                self._corner[rows] - receiver, eye - receiver, *(end - receiver for end in ends)
            )
            for eye, ends in ((image, (p, q)), (np.full(len(p), receiver), (q, p)))
        ]
        mirror, column = np.nonzero(np.hstack(on_legs))
        is_far, rows = column < len(rows), rows[column % max(len(rows), 1)]
        corner, eye, p, q = self._corner[rows], image[mirror], p[mirror], q[mirror]
        counts = _beam(corner, eye, p, q)[0] & ~(is_far & (np.abs(corner - eye) >= way_m[mirror]))
        counts &= self._is_outermost(rows, np.where(is_far, eye, receiver))
        # Unfolded, the corners on the receiver's leg lie behind the wall.
        sight = np.where(is_far, corner, _reflected(corner, p, q)) - eye
        kept = np.flatnonzero(counts)[:_MOST_MIRRORED_CORNERS]
        sight, eye, p, q = sight[kept], eye[kept], p[kept], q[kept]
        to_wall = cross(q - p, p - eye) / cross(q - p, sight)
        return [*borders, (eye + np.maximum(to_wall, 1) * sight, sight)]


def _crossing(shape: shapely.Geometry, found: list[tuple[np.ndarray, np.ndarray]]) -> Cuts:
    """Of the edges, given by their starts and vectors along them, those that meet the shape."""
    start, heading = map(np.concatenate, zip(*found, strict=True))
    start, heading = start[heading != 0], heading[heading != 0]
    edges = Cuts(start, heading / np.abs(heading))
    shapely.prepare(shape)
    crosses = shapely.intersects(shape, edges.as_lines(shape, both_ways=False))
    return Cuts(edges.start[crosses], edges.heading[crosses])


def _xy(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)


def _overlaps(p: np.ndarray, q: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether the box round each p and q meets that round all the places."""
    inside = np.ones(len(p), bool)
    for part in (np.real, np.imag):
        inside &= np.maximum(part(p), part(q)) >= part(places).min()
        inside &= np.minimum(part(p), part(q)) <= part(places).max()
    return inside


def _reflected(place: np.ndarray, p: np.ndarray, q: np.ndarray) -> np.ndarray:
    return p + np.conj((place - p) / (q - p)) * (q - p)


def _beam(place: np.ndarray, image: np.ndarray, p: np.ndarray, q: np.ndarray) -> list[np.ndarray]:
    """Whether a place lies before a mirror, and within either border of the beam through it."""
    return [
        cross(q - p, place - p) < -TOUCH_M * np.abs(q - p),
        cross(p - image, place - image) > 0,
        cross(q - image, place - image) < 0,
    ]


def _in_wedges(
    place: np.ndarray, apex: np.ndarray, right: np.ndarray, left: np.ndarray
) -> np.ndarray:
    """(wedge, place): whether it lies between the rays from an apex through two points."""
    east, north = np.ascontiguousarray(place.real), np.ascontiguousarray(place.imag)
    inside = np.ones((len(apex), len(place)), bool)
    for border in (right - apex, apex - left):
        to_left = np.outer(border.real, north) - np.outer(border.imag, east)
        inside &= to_left > cross(border, apex)[:, np.newaxis]
    return inside


def _corners(ends: np.ndarray, top_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each end of a wall once, and the vectors along the two walls that leave it.

    Unless just two meet there, with the same top, they are 0: it makes an edge from every side.
    """
    corner, number, count = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
    order = np.argsort(number, kind="stable")
    pair = order[np.c_[np.cumsum(count) - count, np.cumsum(count) - 1]]
    is_plain = (count == 2) & (np.ptp(top_m.ravel()[pair], axis=1) < TOUCH_M)
    return corner, (ends[:, ::-1] - ends).ravel()[pair] * is_plain[:, np.newaxis]


def _faces(ends: np.ndarray, is_facade: np.ndarray) -> np.ndarray:
    """(face, 2): walls in line joined, each with its mirror to the right. A barrier has two."""
    if not len(ends):
        return ends
    p, q = ends.T
    runs_on = (p[1:] == q[:-1]) & (np.abs(np.angle((q - p)[1:] / (q - p)[:-1])) < 1e-6)
    runs_on &= is_facade[1:] == is_facade[:-1]
    first, last = np.r_[True, ~runs_on], np.r_[~runs_on, True]
    faces = np.column_stack([p[first], q[last]])
    return np.vstack([faces, faces[~is_facade[first], ::-1]])
