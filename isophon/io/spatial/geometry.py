"""Geometries as files have them, made into valid single parts."""

import numpy as np
import shapely

POINTS, LINES, POLYGONS = 0, 1, 2
KIND_NAMES = ("point", "line", "polygon")
GEOMETRY_ERRORS = (ValueError, TypeError, IndexError, OverflowError, shapely.errors.ShapelyError)
"""What building a geometry from a file's text can raise."""
_FIRST_MULTI_TYPE = shapely.GeometryType.MULTIPOINT


def is_absent(geometry: np.ndarray) -> np.ndarray:
    return shapely.is_missing(geometry) | shapely.is_empty(geometry)


def is_finite(geometry: np.ndarray) -> np.ndarray:
    """Whether every vertex has a position in plan."""
    points, owner = shapely.get_coordinates(geometry, return_index=True)
    finite = np.ones(len(geometry), bool)
    finite[owner[~np.isfinite(points).all(axis=1)]] = False
    return finite


def repair(geometry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Valid geometries, and which had to be repaired. One that collapses comes back empty."""
    broken = ~shapely.is_valid(geometry) & ~is_absent(geometry)
    broken[broken] = is_finite(geometry[broken])
    repaired = geometry.copy()
    # "structure" joins overlapping parts, where the default would turn the overlap into a hole.
    repaired[broken] = shapely.make_valid(
        geometry[broken], method="structure", keep_collapsed=False
    )
    return repaired, broken


def single_parts(geometry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All non-empty points, lines and polygons in order, and the index of each one's owner."""
    parts, owner = geometry, np.arange(len(geometry))
    while (shapely.get_type_id(parts) >= _FIRST_MULTI_TYPE).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owner = owner[index]
    present = ~is_absent(parts)
    return parts[present], owner[present]


def collected(shapes: list[shapely.Geometry]) -> shapely.Geometry | None:
    """Any number of shapes as one feature's geometry."""
    if len(shapes) < 2:
        return shapes[0] if shapes else None
    return shapely.geometrycollections(shapes)


def z_ranges(geometry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest z of each geometry; NaN unless all its vertices have one."""
    points, owner = shapely.get_coordinates(geometry, include_z=True, return_index=True)
    low, high = np.full((2, len(geometry)), np.nan)
    if len(owner):
        present, first = np.unique(owner, return_index=True)
        low[present] = np.minimum.reduceat(points[:, 2], first)
        high[present] = np.maximum.reduceat(points[:, 2], first)
    return low, high
