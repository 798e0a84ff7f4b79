"""Bearings from true north."""

import functools

import numpy as np
import pyproj

from isophon.kernels.physics.air import SAME_PLACE_M


@functools.cache
def _projection(crs: str) -> pyproj.Proj:
    return pyproj.Proj(crs)


def convergence_deg(crs: str | None, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What turns a grid bearing at these places into a true one, when added."""
    if crs is None or np.size(x) == 0:
        return np.zeros(np.shape(x))
    projection = _projection(crs)
    lon, lat = projection(x, y, inverse=True)
    return np.asarray(projection.get_factors(lon, lat).meridian_convergence, dtype=float)


def bearing_deg(east_m: np.ndarray, north_m: np.ndarray, convergence: np.ndarray) -> np.ndarray:
    """Rounded, so that noise cannot put a ray on the wrong side of a sector's edge."""
    overhead = np.maximum(np.abs(east_m), np.abs(north_m)) < SAME_PLACE_M
    on_grid_deg = np.where(overhead, 0.0, np.degrees(np.arctan2(east_m, north_m)))
    return np.round(on_grid_deg + convergence, 9) % 360.0
