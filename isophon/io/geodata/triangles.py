"""A surface of flat triangles through scattered points, with contours and break lines as edges."""

import math

import numpy as np
import shapely
from scipy.spatial import Delaunay, QhullError, cKDTree

from isophon.engine.model.grid import Grid
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.spatial.boxes import box_round
from isophon.remarks import Remark

_CELL_SIZES_M = (0.25, 0.5, 1, 2, 5, 10, 20, 50, 100)
_AMPLE_CELLS = 1_000_000
_MAX_REFINEMENTS = 3
_CONFLICT_M = 0.5
_SLACK_CELLS = 1e-7


class Surface:
    """Beyond the outermost points it is void. `joined` lists points with a line to the next."""

    def __init__(self, xyz: np.ndarray, joined: np.ndarray, name: str, context: ReadContext):
        too_few = InputError(f"{name} spans no area. Give three or more points not on one line.")
        if len(xyz) < 3:
            raise too_few
        self.bounds = box_round(xyz[:, [0, 1, 0, 1]])
        self._origin = np.round(self.bounds[:2])  # Qhull loses its digits on whole coordinates
        xyz, edges = _distinct(xyz - [*self._origin, 0], joined, name, context)
        self.cell_m = _cell_size_m(xyz[:, :2])
        try:
            triangles, xyz = _conforming(xyz, edges, self.cell_m)
        except QhullError:
            raise too_few from None
        self._xyz, self._triangles = xyz, triangles.simplices
        corners = xyz[triangles.simplices, :2]
        self._low, self._high = corners.min(axis=1), corners.max(axis=1)
        self._rim = shapely.linestrings(xyz[triangles.convex_hull])

    def __call__(self, block: Grid) -> np.ndarray | None:
        x, y = block.x - self._origin[0], block.y - self._origin[1]
        near = (self._high >= (x[0], y[-1])) & (self._low <= (x[-1], y[0]))
        corners = self._xyz[self._triangles[near[:, 0] & near[:, 1]]]
        corners[..., :2] = (corners[..., :2] - (x[0], y[0])) * [1, -1] / block.resolution_m
        elevation_m = _painted(corners, block.shape)
        self._extend_rim(elevation_m, x, y, 1.5 * block.resolution_m)
        return None if np.isnan(elevation_m).all() else elevation_m[np.newaxis]

    def _extend_rim(
        self, elevation_m: np.ndarray, x: np.ndarray, y: np.ndarray, by_m: float
    ) -> None:
        """Nodes just outside take the rim's elevation, so that no point inside lies in a void."""
        rows, cols = np.nonzero(np.isnan(elevation_m))
        if len(rows):
            hull = shapely.convex_hull(shapely.multilinestrings(self._rim))
            near = shapely.contains_xy(shapely.buffer(hull, by_m), x[cols], y[rows])
            nodes = shapely.points(x[cols[near]], y[rows[near]])
            sides = self._rim[shapely.STRtree(self._rim).nearest(nodes)]
            feet = shapely.line_interpolate_point(sides, shapely.line_locate_point(sides, nodes))
            elevation_m[rows[near], cols[near]] = shapely.get_z(feet)


def _painted(corners: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The nodes under triangles, given as (triangle, corner, column row z), one row at a time."""
    corners = np.take_along_axis(corners, corners[..., 1:2].argsort(axis=1), axis=1)
    triangle, row = _whole_numbers(corners[:, 0, 1], corners[:, 2, 1], shape[0])
    top, middle, bottom = corners[triangle].transpose(1, 0, 2)
    is_upper = ((row < middle[:, 1]) | (middle[:, 1] == bottom[:, 1]))[:, np.newaxis]
    one = _point_at(top, bottom, 1, row)
    other = _point_at(np.where(is_upper, top, middle), np.where(is_upper, middle, bottom), 1, row)
    span, col = _whole_numbers(np.minimum(one, other)[:, 0], np.maximum(one, other)[:, 0], shape[1])
    elevation_m = np.full(shape, np.nan, np.float32)
    elevation_m[row[span], col] = _point_at(one[span], other[span], 0, col)[:, 2]
    return elevation_m


def _whole_numbers(low: np.ndarray, high: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Those from 0 to count - 1 within each range, and before them the range of each."""
    first = np.ceil(low - _SLACK_CELLS).clip(0, count).astype(int)
    lengths = (np.floor(high + _SLACK_CELLS).clip(-1, count - 1).astype(int) + 1 - first).clip(0)
    owner = np.repeat(np.arange(len(low)), lengths)
    return owner, np.arange(len(owner)) + (first + lengths - np.cumsum(lengths))[owner]


def _point_at(start: np.ndarray, end: np.ndarray, axis: int, value: np.ndarray) -> np.ndarray:
    """On each segment, where the coordinate `axis` has the value."""
    step = end - start
    share = (value - start[:, axis]) / np.where(step[:, axis] == 0, np.inf, step[:, axis])
    return start + share.clip(0, 1)[:, np.newaxis] * step


def _distinct(
    xyz: np.ndarray, joined: np.ndarray, name: str, context: ReadContext
) -> tuple[np.ndarray, np.ndarray]:
    """One point for each position, and the lines as pairs of those."""
    place = np.round(xyz[:, 0], 3) + 1j * np.round(xyz[:, 1], 3)
    _, first, point = np.unique(place, return_index=True, return_inverse=True)
    if conflicts := int((np.abs(xyz[:, 2] - xyz[first[point], 2]) > _CONFLICT_M).sum()):
        context.warn(Remark("terrain.conflicts", name=name, conflicts=conflicts))
    edges = np.column_stack([point[joined], point[joined + 1]])
    return xyz[first], edges[edges[:, 0] != edges[:, 1]]


def _cell_size_m(xy: np.ndarray) -> float:
    """As fine as the points lie, and down to 1 m where that takes few cells."""
    spacing_m = np.median(cKDTree(xy).query(xy[:: len(xy) // 10_000 + 1], k=2)[0][:, 1])
    cheap_m = max(math.sqrt(np.ptp(xy, axis=0).prod() / _AMPLE_CELLS), 1)
    by_spacing = np.searchsorted(_CELL_SIZES_M, 1.01 * spacing_m) - 1
    return float(_CELL_SIZES_M[max(min(by_spacing, np.searchsorted(_CELL_SIZES_M, cheap_m)), 0)])


def _conforming(xyz: np.ndarray, edges: np.ndarray, cell_m: float) -> tuple[Delaunay, np.ndarray]:
    """Where triangles cut across a line, give it a point in every other cell and start again."""
    triangles = Delaunay(xyz[:, :2])
    edges = edges[np.hypot(*(xyz[edges[:, 0], :2] - xyz[edges[:, 1], :2]).T) > 2 * cell_m]
    for _ in range(_MAX_REFINEMENTS):
        corners = triangles.simplices.astype(np.int64)
        sides = np.sort(_edge_ids(corners, np.roll(corners, 1, axis=1)), axis=None)
        wanted = _edge_ids(*edges.T)
        cut = sides.take(np.searchsorted(sides, wanted), mode="clip") != wanted
        if not cut.any():
            break
        lines = shapely.segmentize(shapely.linestrings(xyz[edges[cut]]), 2 * cell_m)
        points, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
        is_inner = (np.diff(line, prepend=-1) == 0) & (np.diff(line, append=-1) == 0)
        xyz, edges = np.vstack([xyz, points[is_inner]]), edges[~cut]
        triangles = Delaunay(xyz[:, :2])
    return triangles, xyz


def _edge_ids(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.minimum(one, other) << 32 | np.maximum(one, other)
