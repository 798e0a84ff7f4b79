"""In plan: what is drawn a little inside a building is moved onto its facade."""

from typing import TypeVar

import numpy as np
import shapely

from isophon.engine.site.segment_index import segments_of
from isophon.kernels.walls.walls import TOUCH_M

DRAWING_TOLERANCE_M = 0.1
"""What lies no deeper inside a building was meant to stand on its facade."""
_STEP_M = 0.1
"""A line is moved by points this far apart."""
CORNER_DEG, _CORNER_M = 20.0, 3 * DRAWING_TOLERANCE_M
"""A point goes to a corner that turns by at least this, and is no further away."""
_PASSING_M = 1.0
"""A line that reaches the core within this length is passing into the building, and stays."""
_ROUND_CORNER_M = 1.0
"""Two neighbours among them follow the facade from one to the other, if that is no further."""

_Shapes = TypeVar("_Shapes", np.ndarray, shapely.Geometry)


def grown(shapes: _Shapes, by_m: float) -> _Shapes:
    """With their corners kept sharp."""
    return shapely.buffer(shapes, by_m, join_style="mitre")


class BuiltArea:
    """Footprints as one body. A wall that two of them share is no facade, nor is a crack."""

    def __init__(self, footprints: np.ndarray) -> None:
        crack_m = DRAWING_TOLERANCE_M / 2
        self.body = grown(shapely.union_all(grown(footprints, crack_m)), -crack_m)
        self.inside = grown(self.body, -TOUCH_M)
        """Without what stands on a facade already."""
        self.core = grown(self.body, -DRAWING_TOLERANCE_M - TOUCH_M)
        """Too deep to be a slip of the drawing."""

    def settled(self, shape: shapely.Geometry) -> shapely.Geometry:
        """With what lies between facade and core moved out; the shape itself if there is none."""
        if not self.inside.intersects(shape) or self.core.covers(shape):
            return shape
        if shape.area:
            return self._settled_area(shape)
        if shape.length:
            return self._settled_line(shape)
        return self._settled_point(shape)

    def _settled_point(self, point: shapely.Geometry) -> shapely.Geometry:
        """Just inside two facades it goes to their corner, since it may be meant for either."""
        for ring in shapely.get_rings(shapely.get_parts(self.body)):
            ends = segments_of(np.array([ring]))[0].reshape(-1, 2, 2)
            heading = (ends[:, 1] - ends[:, 0]) @ [1, 1j]
            turns = np.abs(np.angle(heading / np.roll(heading, 1), deg=True)) > CORNER_DEG
            near = shapely.dwithin(shapely.linestrings(ends), point, DRAWING_TOLERANCE_M + TOUCH_M)
            corners = shapely.points(ends[turns & near & np.roll(near, 1), 0])
            if (shapely.distance(corners, point) <= _CORNER_M).any():
                return min(corners, key=point.distance)
        return shapely.get_point(shapely.shortest_line(point, self.body.boundary), 1)

    def _settled_area(self, area: shapely.Geometry) -> shapely.Geometry:
        facades = self.body.boundary
        if grown(facades, DRAWING_TOLERANCE_M + TOUCH_M).covers(area):
            # A facade drawn as a thin strip: little or nothing would be left of it.
            line = shapely.line_merge(facades.intersection(grown(area, DRAWING_TOLERANCE_M)))
            if line.length:
                return line
        overlaps = shapely.get_parts(area.intersection(self.body))
        slivers = overlaps[(shapely.area(overlaps) > 0) & ~shapely.intersects(overlaps, self.core)]
        if not len(slivers):
            return area
        # Grown a little, lest rounding leave a thread of the outline behind.
        rest = area.difference(shapely.union_all(grown(slivers, 0.01 * TOUCH_M)))
        return rest if rest.area else area

    def _settled_line(self, line: shapely.Geometry) -> shapely.Geometry:
        parts = [self._settled_track(part) for part in shapely.get_parts(line) if part.length]
        moved = parts[0] if len(parts) == 1 else shapely.multilinestrings(parts)
        # Along the middle of a thin building, the nearest facade changes from point to point.
        is_sound = 0 < moved.length < 1.1 * line.length + 4 * DRAWING_TOLERANCE_M
        return moved if is_sound and shapely.hausdorff_distance(moved, line) > TOUCH_M else line

    def _settled_track(self, track: shapely.Geometry) -> shapely.Geometry:
        ends = segments_of(np.array([track]))[0].reshape(-1, 2, 2)
        meets = shapely.intersects(shapely.linestrings(ends), self.inside)
        steps = np.where(meets, np.ceil(np.hypot(*(ends[:, 1] - ends[:, 0]).T) / _STEP_M), 1)
        dotted = [
            np.linspace(p, q, int(count), endpoint=False)
            for (p, q), count in zip(ends, steps, strict=True)
        ]
        xy = np.vstack([*dotted, ends[-1, 1]])
        in_core = shapely.intersects_xy(self.core, *xy.T)
        rows = _not_passing(shapely.intersects_xy(self.body, *xy.T) & ~in_core, in_core)
        if not len(rows):
            return track
        rings = shapely.get_rings(shapely.get_parts(self.body))
        points = shapely.points(xy[rows])
        ring = shapely.STRtree(rings).query_nearest(points, all_matches=False)[1]
        along_m = shapely.line_locate_point(rings[ring], points)
        xy[rows] = shapely.get_coordinates(shapely.line_interpolate_point(rings[ring], along_m))

        before, corners = [], []
        for number in np.unique(ring):
            follows = np.flatnonzero(
                (np.diff(rows) == 1) & (ring[:-1] == number) & (ring[1:] == number)
            )
            step, corner = _corners_passed(rings[number], along_m[follows], along_m[follows + 1])
            before.append(rows[follows[step] + 1])
            corners.append(corner)
        xy = np.insert(xy, np.concatenate(before), np.vstack(corners), axis=0)
        return shapely.simplify(shapely.linestrings(xy), 0.1 * TOUCH_M, preserve_topology=False)


def _not_passing(in_rim: np.ndarray, in_core: np.ndarray) -> np.ndarray:
    """The points of a line in the rim, but for short runs of them on the way into the core."""
    run = np.cumsum(np.r_[False, in_rim[1:] != in_rim[:-1]])
    meets_core = np.bincount(run, np.r_[False, in_core[:-1]] | np.r_[in_core[1:], False]) > 0
    passes = meets_core & (np.bincount(run) * _STEP_M <= _PASSING_M)
    return np.flatnonzero(in_rim & ~passes[run])


def _corners_passed(
    ring: shapely.Geometry, from_m: np.ndarray, to_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For short steps along a ring: the number of the step and x, y of each vertex on the way."""
    vertices = shapely.get_coordinates(ring)
    at_m = np.r_[0.0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T))]
    round_m = at_m[-1]
    step_m = (to_m - from_m + round_m / 2) % round_m - round_m / 2
    laps_m = np.concatenate([at_m[:-1] + lap * round_m for lap in (-1, 0, 1)])
    start, stop = np.searchsorted(laps_m, from_m), np.searchsorted(laps_m, from_m + step_m)
    passed = [
        (step, vertex % (len(vertices) - 1))
        for step in np.flatnonzero((start != stop) & (np.abs(step_m) <= _ROUND_CORNER_M))
        for vertex in (*range(start[step], stop[step]), *range(stop[step], start[step])[::-1])
    ]
    steps, vertex = np.array(passed, int).reshape(-1, 2).T
    return steps, vertices[vertex]
