"""Geometries as files have them, made into valid single parts."""

import numpy as np
import shapely

POINTS, LINES, POLYGONS = 0, 1, 2
KIND_NAMES = ("point", "line", "polygon")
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
