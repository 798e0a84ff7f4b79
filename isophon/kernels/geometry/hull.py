"""The upper convex hull of points that come in order: the rubber band stretched over them.

This is the monotone chain of A. M. Andrew, "Another efficient algorithm for convex hulls in two
dimensions" (1979). `terrain.packet_hull` is its float32 twin for many paths at once.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import length_m
from isophon.kernels.support.jit import inline

IN_LINE_M = 1e-9
"""A point no higher than this above the line between its neighbours is no vertex."""


class Hull(NamedTuple):
    """Room for the vertices. The caller keeps count of how many are in use."""

    along_m: np.ndarray
    z_m: np.ndarray
    point: np.ndarray
    """The caller's number for each vertex."""


def room_for_hull(size: int) -> Hull:
    return Hull(np.empty(size), np.empty(size), np.empty(size, np.int64))


@inline
def extend_hull(hull: Hull, size: int, along_m: float, z_m: float, point: int) -> int:
    """Add a point at or beyond the last, drop the vertices that it hides, and return the size.

    Start with a size of 0. The first and the newest point are always vertices.
    """
    while size > 1:
        base, last = np.uint64(size - 2), np.uint64(size - 1)
        chord_m2 = (z_m - hull.z_m[base]) * (hull.along_m[last] - hull.along_m[base])
        if (hull.z_m[last] - hull.z_m[base] - IN_LINE_M) * (
            along_m - hull.along_m[base]
        ) > chord_m2:
            break
        size -= 1
    new = np.uint64(size)
    hull.along_m[new], hull.z_m[new], hull.point[new] = along_m, z_m, point
    return size + 1


@inline
def legs_along_m(hull: Hull, size: int) -> tuple[float, float, float]:
    """dss, e and dsr: the lengths of the first side, of those in between, and of the last."""
    dss_m = e_m = dsr_m = 0.0
    for vertex in range(1, size):
        run_m = hull.along_m[vertex] - hull.along_m[vertex - 1]
        side_m = length_m(run_m, hull.z_m[vertex] - hull.z_m[vertex - 1])
        if vertex == 1:
            dss_m = side_m
        else:
            e_m, dsr_m = e_m + dsr_m, side_m
    return dss_m, e_m, dsr_m
