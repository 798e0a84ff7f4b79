"""A quick proof that the terrain stays under a rubber band, which spares most profiles in town."""

import numpy as np

from isophon.kernels.geometry.hull import Hull
from isophon.kernels.geometry.rays import Ray, point_along
from isophon.kernels.support.jit import inline
from isophon.kernels.terrain.relief import Relief

_BLOCK_CELLS = 4
_STEP_CELLS = 2 * (_BLOCK_CELLS - 1)
"""The nodes under such a step lie within one block of its middle."""


def peaks_of(relief: Relief | None) -> np.ndarray:
    """For each block of nodes, the highest in it and the eight round it; NaN near a void."""
    if relief is None:
        return np.empty((0, 0), np.float32)
    peaks_m = relief.elevation_m
    for _ in range(2):
        peaks_m = np.maximum.reduceat(peaks_m, np.arange(0, len(peaks_m), _BLOCK_CELLS))
        padded_m = np.pad(peaks_m, ((1, 1), (0, 0)), "edge")
        peaks_m = np.maximum(peaks_m, np.maximum(padded_m[:-2], padded_m[2:])).T
    return np.ascontiguousarray(peaks_m)


@inline
def _nearest_node(relief: Relief, ray: Ray, along_m: float) -> tuple[int, int]:
    """In the window; -1 for the row on its border or beyond."""
    (x, y), per_m = point_along(ray, along_m), 1.0 / relief.resolution_m
    row = (relief.origin_y - y) * per_m - relief.first_row
    col = (x - relief.origin_x) * per_m - relief.first_col
    rows, cols = relief.elevation_m.shape
    return (int(row), int(col)) if 1.0 <= row < rows - 1 and 1.0 <= col < cols - 1 else (-1, 0)


@inline
def _clears_cells(
    relief: Relief, ray: Ray, first_m: float, last_m: float, z_m: float, climb: float
) -> bool:
    """Cell by cell, for a line that is at `z_m` where it starts."""
    along_m = first_m
    while along_m < last_m:
        next_m = min(along_m + relief.resolution_m, last_m)
        row, col = _nearest_node(relief, ray, 0.5 * (along_m + next_m))
        if row < 0:
            return False
        lowest_m, clears = z_m + climb * ((along_m if climb > 0.0 else next_m) - first_m), True
        for down in range(3):
            for across in range(3):
                node = np.uint64(row - 1 + down), np.uint64(col - 1 + across)
                clears &= relief.elevation_m[node] < lowest_m
        if not clears:
            return False
        along_m = next_m
    return True


@inline
def clears_terrain(relief: Relief, peaks_m: np.ndarray, ray: Ray, hull: Hull) -> bool:
    """True only if all the ground lies under a hull over the whole ray. False means nothing."""
    vertex, along_m, z_m = 0, 0.0, hull.z_m[0]
    while along_m < ray.dp_m:
        vertex += 1
        end_m = hull.along_m[vertex]
        climb = (hull.z_m[vertex] - z_m) / (end_m - along_m)
        while along_m < end_m:
            next_m = min(along_m + _STEP_CELLS * relief.resolution_m, end_m)
            row, col = _nearest_node(relief, ray, 0.5 * (along_m + next_m))
            next_z_m = z_m + climb * (next_m - along_m)
            block = (
                np.uint64(row) // np.uint64(_BLOCK_CELLS),
                np.uint64(col) // np.uint64(_BLOCK_CELLS),
            )
            if row < 0 or not (
                peaks_m[block] < min(z_m, next_z_m)
                or _clears_cells(relief, ray, along_m, next_m, z_m, climb)
            ):
                return False
            along_m, z_m = next_m, next_z_m
        z_m = hull.z_m[vertex]
    return True
