"""A surface of flat triangles through scattered points, with contours and break lines as edges."""

import math

import numpy as np
import shapely
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, QhullError, cKDTree

from isophon.engine.grid import Grid
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.geodata.site import box_round

_CELL_SIZES_M = (0.25, 0.5, 1, 2, 5, 10, 20, 50, 100)
_AMPLE_CELLS = 1_000_000
_MAX_HALVINGS = 10
_CONFLICT_M = 0.5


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
        self._elevation_m = LinearNDInterpolator(triangles, xyz[:, 2])
        self._elevation_m(xyz[:1, :2])  # fills SciPy's lazy tables before threads share them
        hull = shapely.convex_hull(shapely.multipoints(xyz[np.unique(triangles.convex_hull), :2]))
        self._inner_hull = shapely.buffer(hull, -1e-6, join_style="mitre")

    def __call__(self, block: Grid) -> np.ndarray | None:
        """Nodes just outside take the rim's elevation, so that no point inside lies in a void."""
        x, y = np.meshgrid(block.x - self._origin[0], block.y - self._origin[1])
        rim = shapely.buffer(self._inner_hull, 1.5 * block.resolution_m)
        near = shapely.contains_xy(rim, x, y)
        if not near.any():
            return None
        elevation_m = np.full(block.shape, np.nan)
        elevation_m[near] = self._elevation_m(x[near], y[near])
        outside = near & np.isnan(elevation_m)
        ways = shapely.shortest_line(self._inner_hull, shapely.points(x[outside], y[outside]))
        elevation_m[outside] = self._elevation_m(shapely.get_coordinates(ways)[::2])
        return elevation_m[np.newaxis].astype(np.float32)


def _distinct(
    xyz: np.ndarray, joined: np.ndarray, name: str, context: ReadContext
) -> tuple[np.ndarray, np.ndarray]:
    """One point for each position, and the lines as pairs of those."""
    place = np.round(xyz[:, 0], 3) + 1j * np.round(xyz[:, 1], 3)
    _, first, point = np.unique(place, return_index=True, return_inverse=True)
    if conflicts := int((np.abs(xyz[:, 2] - xyz[first[point], 2]) > _CONFLICT_M).sum()):
        context.warn(
            f"{name}: {conflicts:,} vertices repeat a position with another elevation, and the "
            "first holds. Draw the top and the foot of a step apart in plan."
        )
    edges = np.column_stack([point[joined], point[joined + 1]])
    return xyz[first], edges[edges[:, 0] != edges[:, 1]]


def _cell_size_m(xy: np.ndarray) -> float:
    """As fine as the points lie, and down to 1 m where that takes few cells."""
    spacing_m = np.median(cKDTree(xy).query(xy[:: len(xy) // 10_000 + 1], k=2)[0][:, 1])
    cheap_m = max(math.sqrt(np.ptp(xy, axis=0).prod() / _AMPLE_CELLS), 1)
    by_spacing = np.searchsorted(_CELL_SIZES_M, 1.01 * spacing_m) - 1
    return float(_CELL_SIZES_M[max(min(by_spacing, np.searchsorted(_CELL_SIZES_M, cheap_m)), 0)])


def _conforming(xyz: np.ndarray, edges: np.ndarray, cell_m: float) -> tuple[Delaunay, np.ndarray]:
    """Halve the lines that triangles cut across, until none longer than two cells is left."""
    triangles = Delaunay(xyz[:, :2])
    for _ in range(_MAX_HALVINGS):
        ends = xyz[edges]
        is_long = np.hypot(*(ends[:, 0, :2] - ends[:, 1, :2]).T) > 2 * cell_m
        edges, ends = edges[is_long], ends[is_long]
        if not len(edges):
            break
        corners = triangles.simplices.astype(np.int64)
        sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2)
        cut = ~np.isin(_edge_ids(edges), _edge_ids(sides))
        if not cut.any():
            break
        middles = len(xyz) + np.arange(cut.sum())
        halves = [np.column_stack([end, middles]) for end in edges[cut].T]
        xyz, edges = np.vstack([xyz, ends[cut].mean(axis=1)]), np.vstack([edges[~cut], *halves])
        triangles = Delaunay(xyz[:, :2])
    return triangles, xyz


def _edge_ids(edges: np.ndarray) -> np.ndarray:
    return edges.min(axis=1) << 32 | edges.max(axis=1)
