"""Barriers and buildings, turned from features into the walls that kernels trace."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.model.geodata import Features, TerrainLayer
from isophon.engine.site.segment_index import index_of, segments_of
from isophon.engine.site.terrain import elevations_at
from isophon.kernels.walls.footprints import mark_indoors, step_off_facades
from isophon.kernels.walls.walls import TOUCH_M, Walls

LARGE_OBJECT_M = 100.0
"""An object this long screens every band, from whichever side it is seen."""
LEAST_RHO = 0.2
"""A surface must reflect more than this share of a band to count."""
_FLAT_RAD = 0.005
_FLAT_STEP_M = 1.0
"""Walls form one face where they meet at no greater angle, and with no greater step."""


class _WallRows(NamedTuple):
    """Walls in the making. The columns are those of `Walls`."""

    ends: np.ndarray
    top_m: np.ndarray
    floats: np.ndarray
    absorption: np.ndarray
    feature: np.ndarray


@dataclass(frozen=True)
class Obstacles:
    walls: Walls
    rho: np.ndarray
    """(wall, band): the reflection coefficient; 0 where it is too low, or not given."""
    first_wall: np.ndarray
    """The number of each building's first wall, and one more entry to close the last."""

    def outdoors(self, points: np.ndarray) -> np.ndarray:
        """A copy of an array of PLACE, with those on a facade moved out of it."""
        points = points.copy()
        step_off_facades(self.walls, points)
        return points

    def indoors(self, points: np.ndarray) -> np.ndarray:
        """Which such points lie in a footprint and, unless their height is NaN, below its roof."""
        order = np.argsort(points["x"], kind="stable")
        marked = np.zeros(len(points), bool)
        mark_indoors(self.walls, self.first_wall, self.outdoors(points.take(order)), marked)
        indoors = np.empty_like(marked)
        indoors[order] = marked
        return indoors


def _groups(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Number the groups that these pairs of things link, from 0."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _face_widths_m(rows: _WallRows, is_facade: np.ndarray) -> np.ndarray:
    """For each wall, the length of the straight stretch that it is part of, across features."""
    from scipy.spatial import KDTree

    start_x, start_y, end_x, end_y = rows.ends.T
    step = (end_x - start_x) + 1j * (end_y - start_y)
    inward, top_m = np.outer(step, [1, -1]).ravel(), rows.top_m.ravel()
    a, b = KDTree(rows.ends.reshape(-1, 2)).query_pairs(TOUCH_M, output_type="ndarray").T
    straight_on = np.abs(np.angle(-inward[a] / inward[b])) <= _FLAT_RAD
    back_to_back = is_facade[a // 2] & is_facade[b // 2] & (a % 2 == b % 2)
    joins = straight_on & ~back_to_back & (np.abs(top_m[a] - top_m[b]) <= _FLAT_STEP_M)
    face = _groups(len(step), a[joins] // 2, b[joins] // 2)
    return np.bincount(face, np.abs(step))[face]


def roofs_of(buildings: Features, terrain: TerrainLayer | None) -> tuple[np.ndarray, np.ndarray]:
    """Each roof's elevation or, where it floats, its height above even ground; and which float.

    Roofs are flat. On terrain, a height counts from the ground at the footprint's centroid.
    """
    by_height = np.isnan(buildings.columns["top_m"])
    roof_m = np.where(by_height, buildings.columns["height_m"], buildings.columns["top_m"])
    if terrain is None:
        return roof_m, by_height
    centroids = shapely.centroid(buildings.geometry)
    ground_m = elevations_at(terrain, shapely.get_x(centroids), shapely.get_y(centroids))
    on_void = np.flatnonzero(np.isnan(ground_m))
    corners, owner = shapely.get_coordinates(buildings.geometry[on_void], return_index=True)
    np.fmin.at(ground_m, on_void[owner], elevations_at(terrain, *corners.T))
    floats = by_height & np.isnan(ground_m)
    return roof_m + np.where(by_height & ~floats, ground_m, 0.0), floats


def _building_rows(buildings: Features, terrain: TerrainLayer | None) -> _WallRows:
    rings, owner = shapely.get_rings(shapely.orient_polygons(buildings.geometry), return_index=True)
    ends, _, ring = segments_of(rings)
    feature = owner[ring]
    roof_m, floats = roofs_of(buildings, terrain)
    return _WallRows(
        ends,
        np.repeat(roof_m[feature, None], 2, axis=1),
        floats[feature],
        buildings.columns["absorption"][feature],
        feature,
    )


def _barrier_rows(barriers: Features, terrain: TerrainLayer | None) -> _WallRows:
    """On terrain, a barrier given by its height follows the ground, in short pieces."""
    height_m, lines = barriers.columns["height_m"], barriers.geometry.copy()
    by_height = ~np.isnan(height_m)
    if terrain is not None:
        lines[by_height] = shapely.segmentize(lines[by_height], terrain.extent.resolution_m / 2)
    ends, top_m, feature = segments_of(lines)
    follows = floats = by_height[feature]
    top_m[follows] = height_m[feature[follows], None]
    if terrain is not None:
        ground_m = np.zeros_like(top_m)
        ground_m[follows] = elevations_at(terrain, *ends[follows].reshape(-1, 2).T).reshape(-1, 2)
        for line in np.unique(feature[np.isnan(ground_m).any(axis=1)]):
            ground_m[feature == line] = _bridged(ends[feature == line], ground_m[feature == line])
        floats = np.isnan(ground_m[:, 0])
        top_m += np.nan_to_num(ground_m)
    return _WallRows(ends, top_m, floats, barriers.columns["absorption"][feature], feature)


def _bridged(ends: np.ndarray, ground_m: np.ndarray) -> np.ndarray:
    """The ground under one barrier, run straight across the voids."""
    spans_m = np.hypot(*(ends[:, 2:] - ends[:, :2]).T)
    along_m = np.cumsum(spans_m)[:, None] - spans_m[:, None] * [1, 0]
    known = ~np.isnan(ground_m)
    return np.interp(along_m, along_m[known], ground_m[known]) if known.any() else ground_m


def _object_boxes_m(geometry: np.ndarray) -> np.ndarray:
    """By feature: two sides of the smallest box round it and all that it is joined to."""
    group = _groups(len(geometry), *shapely.STRtree(geometry).query(geometry, "dwithin", TOUCH_M))
    order = np.argsort(group, kind="stable")
    boxes = shapely.oriented_envelope(
        shapely.geometrycollections(geometry[order], indices=group[order])
    )
    corners, box = shapely.get_coordinates(boxes, return_index=True)
    first = np.searchsorted(box, np.arange(len(boxes)))
    last = np.r_[first[1:], len(corners)] - 1
    # The box of a straight barrier is a line, whose second side comes out as zero.
    a, b, c = (corners[np.minimum(first + step, last)] for step in range(3))
    sides_m = np.hstack([b - a, c - b])
    large = np.maximum(np.hypot(*(b - a).T), np.hypot(*(c - b).T)) > LARGE_OBJECT_M
    sides_m[large] = (LARGE_OBJECT_M, 0.0, 0.0, LARGE_OBJECT_M)
    return sides_m[group]


def obstacles_of(
    buildings: Features | None, barriers: Features | None, terrain: TerrainLayer | None
) -> Obstacles | None:
    """None if there is no wall. One wholly on a void stands as if there were no terrain."""
    layers, geometry = [], np.empty(0, object)
    for features, rows_of in ((buildings, _building_rows), (barriers, _barrier_rows)):
        if features:
            rows = rows_of(features, terrain)
            layers.append(rows._replace(feature=rows.feature + len(geometry)))
            geometry = np.concatenate([geometry, features.geometry])
    if not layers:
        return None
    rows = _WallRows(*map(np.concatenate, zip(*layers, strict=True)))
    stands = ~rows.floats | (rows.top_m.max(axis=1) > 0)
    rows = _WallRows(*(column[stands] for column in rows))
    if len(rows.ends) == 0:
        return None
    is_facade = rows.feature < len(buildings or ())
    walls = Walls(
        plan=index_of(rows.ends),
        top_m=rows.top_m,
        floats=rows.floats,
        is_facade=is_facade,
        box_m=_object_boxes_m(geometry)[rows.feature],
        face_m=_face_widths_m(rows, is_facade),
    )
    first_wall = np.r_[np.unique(rows.feature[is_facade], return_index=True)[1], is_facade.sum()]
    rho = 1.0 - rows.absorption
    return Obstacles(walls, np.where(rho > LEAST_RHO, rho, 0.0), first_wall)
