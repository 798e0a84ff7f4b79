"""A mosaic's values at the cells of a window of the grid's CRS."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from isophon.engine.model.grid import Grid
from isophon.io.geodata.mosaic import Mosaic
from isophon.io.geodata.raster_files import mapped
from isophon.io.spatial.crs import transform

NUDGE_CELLS = 1e-6
"""A centre on an edge belongs to what lies east or south of it."""

_MAX_CELLS_READ = 2_000_000
_KNOT_CELLS = 16
_KNOT_ERROR_CELLS = 1e-3

Cleaner = Callable[[np.ndarray], np.ndarray]


def _positions(mosaic: Mosaic, x: np.ndarray, y: np.ndarray, crs: str | None) -> np.ndarray:
    """(2, y, x): row and column in the mosaic, whole at the corners of its cells.

    Reprojection is slow, so it is interpolated between knots wherever it bends little.
    """

    def exact(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        x, y = np.meshgrid(x, y)
        with np.errstate(invalid="ignore"):
            cols, rows = mapped(~mosaic.transform, *transform(x, y, crs, mosaic.crs))
        return np.stack([rows, cols])

    if mosaic.crs == crs or min(len(x), len(y)) < 2 * _KNOT_CELLS:
        return exact(x, y)
    knot_x, knot_y = (np.linspace(a[0], a[-1], len(a) // _KNOT_CELLS + 1) for a in (x, y))
    knots = exact(knot_x, knot_y)
    if not np.isfinite(knots).all():
        return exact(x, y)
    if max(np.abs(np.diff(knots, 2, axis)).max() for axis in (1, 2)) > 8 * _KNOT_ERROR_CELLS:
        return exact(x, y)
    return _stretched(_stretched(knots, len(x), 2), len(y), 1)


def _stretched(knots: np.ndarray, count: int, axis: int) -> np.ndarray:
    at = np.linspace(0, knots.shape[axis] - 1, count)
    before = np.minimum(at.astype(int), knots.shape[axis] - 2)
    share = (at - before).reshape(-1, *[1] * (2 - axis))
    return knots.take(before, axis) + share * np.diff(knots, axis=axis).take(before, axis)


def _looked_up(
    mosaic: Mosaic, at: np.ndarray, pick: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Give `pick` the cells round the positions, and the positions among those cells."""
    left, top = mosaic.boxes[:, :2].min(axis=0)
    right, bottom = mosaic.boxes[:, 2:].max(axis=0)
    inside = (at[0] >= top) & (at[0] < bottom) & (at[1] >= left) & (at[1] < right)
    out = np.full(inside.shape, np.nan, np.float32)
    if not inside.any():
        return out
    wanted = at.reshape(2, -1) if inside.all() else at[:, inside]
    first = np.floor(wanted.min(axis=1)).astype(int) - 1
    shape = np.floor(wanted.max(axis=1)).astype(int) + 2 - first
    if shape.prod() > _MAX_CELLS_READ:
        axis = int(np.argmax(inside.shape))
        halves = np.array_split(at, 2, axis + 1)
        return np.concatenate([_looked_up(mosaic, half, pick) for half in halves], axis)
    out[inside] = pick(mosaic.read(*first.tolist(), *shape.tolist()), wanted - first[:, None])
    return out


def _nearest(cells: np.ndarray, at: np.ndarray) -> np.ndarray:
    return cells.ravel()[at[0].astype(np.intp) * cells.shape[1] + at[1].astype(np.intp)]


def indices_under(mosaic: Mosaic, window: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns that `nearest` would pick from a mosaic parallel to the window."""
    nudge_m = NUDGE_CELLS * window.resolution_m
    cols = mapped(~mosaic.transform, window.x + nudge_m, 0.0)[0]
    rows = mapped(~mosaic.transform, 0.0, window.y - nudge_m)[1]
    return np.floor(rows).astype(np.intp), np.floor(cols).astype(np.intp)


def nearest(mosaic: Mosaic, window: Grid) -> np.ndarray:
    """The value under each centre."""
    nudge_m = NUDGE_CELLS * window.resolution_m
    at = _positions(mosaic, window.x + nudge_m, window.y - nudge_m, window.crs)
    return _looked_up(mosaic, at, _nearest)


def bilinear(mosaic: Mosaic, window: Grid, clean: Cleaner) -> np.ndarray:
    """Between the centres that have a value; NaN only where the nearest has none."""

    def pick(cells: np.ndarray, at: np.ndarray) -> np.ndarray:
        cells, node = clean(cells), np.round(at - 0.5, 6)
        (row, col), (down, across) = np.floor(node).astype(np.intp), node % 1
        total, weight = np.zeros((2, len(row)))
        for step_down, row_share in enumerate((1 - down, down)):
            for step_across, col_share in enumerate((1 - across, across)):
                value = cells[row + step_down, col + step_across]
                share = np.where(np.isnan(value), 0.0, row_share * col_share)
                total += share * np.nan_to_num(value)
                weight += share
        known = ~np.isnan(_nearest(cells, at))
        return np.divide(total, weight, out=np.full(len(row), np.nan), where=known)

    step, size_m = mosaic.transform, window.resolution_m
    if mosaic.is_parallel_to(window) and (step.a, step.e) == (size_m, -size_m):
        left, top = np.round(mapped(~step, window.x[0], window.y[0]), 6) - 0.5
        if left % 1 == top % 1 == 0:  # the centres are the mosaic's own
            return clean(mosaic.read(int(top), int(left), *window.shape))
    return _looked_up(mosaic, _positions(mosaic, window.x, window.y, window.crs), pick)


def area_means(mosaic: Mosaic, window: Grid, cell_m: float, planes_of: Cleaner) -> np.ndarray:
    """(plane, row, column): the means over each cell of the planes made from the mosaic's values.

    Exact where the axes agree. Else each cell is sampled at points no further apart than the
    mosaic's cells of size `cell_m`, and at 16 or more.
    """
    step = mosaic.transform
    is_parallel = mosaic.is_parallel_to(window)
    samples = max(math.ceil(window.resolution_m / cell_m - 1e-6), 1 if is_parallel else 4)
    if window.size * samples**2 > _MAX_CELLS_READ // 2 and window.size > 1:
        means = np.empty((len(planes_of(np.empty((0, 0), np.float32))), *window.shape))
        for part in window.tiles((max(window.shape) + 1) // 2):
            means[:, *window.slices(part)] = area_means(mosaic, part, cell_m, planes_of)
        return means
    if is_parallel:
        west, south, east, north = window.bounds
        rows = np.round((np.linspace(north, south, window.rows + 1) - step.f) / step.e, 6)
        cols = np.round((np.linspace(west, east, window.cols + 1) - step.c) / step.a, 6)
        top, left = math.floor(rows.min()), math.floor(cols.min())
        cells = mosaic.read(top, left, math.ceil(rows.max()) - top, math.ceil(cols.max()) - left)
        return _means_between(_means_between(planes_of(cells), rows - top, 1), cols - left, 2)
    fine = replace(window, resolution_m=window.resolution_m / samples).covering(window.bounds)
    planes = planes_of(nearest(mosaic, fine))
    return planes.reshape(-1, window.rows, samples, window.cols, samples).mean((2, 4), float)


def _means_between(planes: np.ndarray, edges: np.ndarray, axis: int) -> np.ndarray:
    """Along one axis, between edges that are counted in cells and may run either way."""
    low, high = np.minimum(edges[:-1], edges[1:]), np.maximum(edges[:-1], edges[1:])
    first, means = np.floor(low).astype(int), np.float64(0)
    for step in range(int((np.ceil(high) - first).max())):
        cell = first + step
        share = (np.minimum(high, cell + 1) - np.maximum(low, cell)).clip(0) / (high - low)
        means = means + planes.take(cell, axis, mode="clip") * share.reshape(-1, *[1] * (2 - axis))
    return np.asarray(means)
