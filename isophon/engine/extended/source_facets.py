"""Lines and areas as the straight stretches and convex parts that kernels can cut."""

import numpy as np
import shapely

from isophon.engine.extended.facets import Facets, cross, triangles_of
from isophon.engine.model.grid import Bounds
from isophon.engine.model.sources import Sources
from isophon.engine.site.segment_index import segments_of
from isophon.kernels.splitting.facet import FACET_FIELDS, MOST_CORNERS, measure_all

_IN_LINE_M = 1e-4
_ROUNDING = 1e-9
_MOST_TO_TRIANGULATE, _TINY_M = 16, 0.1


def facets_of_sources(sources: Sources) -> np.ndarray:
    """Records of FACET_FIELDS, ordered by source. How a shape was drawn hardly changes them."""
    dimensions = shapely.get_dimensions(sources.geometry)
    lines, areas = np.flatnonzero(dimensions == 1), np.flatnonzero(dimensions == 2)
    parts = [_stretches(sources.geometry[lines], lines)]
    parts += [_convex_parts(sources.geometry[source], source) for source in areas.tolist()]
    facets = np.concatenate(parts)
    return _with_shares(facets[np.argsort(facets["source"], kind="stable")])


def facets_between_edges(cut: Facets, source: int) -> np.ndarray:
    """The same for one source that was cut by `facets_of`, into stretches or triangles."""
    a, b, c, _ = cut.corners.T
    corners = np.c_[a, b] if (b == c).all() else _counter_clockwise(a, b, c)
    return _with_shares(_records(np.stack([corners.real, corners.imag], axis=-1), source))


def _with_shares(facets: np.ndarray) -> np.ndarray:
    facets["density"] = 1
    measure_all(facets)
    facets["density"] = 1 / np.bincount(facets["source"], facets["share"])[facets["source"]]
    facets["share"] *= facets["density"]
    return facets[facets["share"] > 0]


def _records(corners: np.ndarray, source: np.ndarray | int) -> np.ndarray:
    """`corners` is (facet, corner, 2)."""
    facets, count = np.zeros(len(corners), FACET_FIELDS), corners.shape[1]
    facets["corner_x"][:, :count], facets["corner_y"][:, :count] = np.moveaxis(corners, 2, 0)
    facets["corners"], facets["source"] = count, source
    return facets


def _stretches(lines: np.ndarray, source: np.ndarray) -> np.ndarray:
    lines = shapely.normalize(shapely.line_merge(lines))
    simple = shapely.simplify(lines, _IN_LINE_M, preserve_topology=False)
    length_m = shapely.length(lines)
    runs_back = length_m - shapely.length(simple) > np.minimum(_IN_LINE_M, length_m / 2)
    parts, line = shapely.get_parts(np.where(runs_back, lines, simple), return_index=True)
    ends, _, part = segments_of(parts)
    return _records(ends.reshape(-1, 2, 2), source[line[part]])


def _convex_parts(area: shapely.Geometry, source: int) -> np.ndarray:
    """A long outline is first cut into boxes, or its triangles would all be slivers."""
    found, waiting = [], [shapely.normalize(area)]
    while waiting:
        for part in shapely.get_parts(waiting.pop()):
            hull = shapely.orient_polygons(part.convex_hull)
            corners = shapely.get_coordinates(hull)[np.newaxis, :-1]
            if not part.area:  # a line, where an outline touches a cut
                continue
            if hull.area <= (1 + _ROUNDING) * part.area and corners.shape[1] < MOST_CORNERS:
                found.append(_records(corners, source))
            elif shapely.get_num_coordinates(part) <= _MOST_TO_TRIANGULATE or hull.length < _TINY_M:
                found.append(_records(_triangle_corners(part), source))
            else:
                waiting += [part & half for half in _halves(part.bounds)]
    return np.concatenate(found)


def _halves(bounds: Bounds) -> np.ndarray:
    west, south, east, north = bounds
    if east - west > north - south:
        return shapely.box([west, (west + east) / 2], south, [(west + east) / 2, east], north)
    return shapely.box(west, [south, (south + north) / 2], east, [(south + north) / 2, north])


def _triangle_corners(area: shapely.Geometry) -> np.ndarray:
    """(triangle, corner, 2), counter-clockwise."""
    places = _counter_clockwise(*triangles_of(np.array([area]))[:, :3].T)
    return np.stack([places.real, places.imag], axis=-1)


def _counter_clockwise(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.where(cross(b - a, c - a) > 0, [a, b, c], [a, c, b]).T
