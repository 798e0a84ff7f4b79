"""A map as seen from a portal's CRS."""

import contextlib
import functools
import math
import warnings
from typing import Any

import numpy as np
import pyproj
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning
from rasterio.warp import reproject

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.model.result import MapReader
from isophon.errors import InputError
from isophon.io.outputs.planes import distinct_planes, energy_of, level_of

_MAX_GROWTH = 10


@functools.lru_cache(maxsize=16)
def portal_grid(grid: Grid, crs: str | int, key: str = "portal_crs") -> Grid:
    """Square cells that cover as much ground, at the map's centre, as the map's own.

    `key` is that of [output] which gave the CRS.
    """
    if grid.crs is None:
        raise InputError(
            f'output.{key}: a "local" grid has no place on earth; remove {key}, or give grid.crs'
        )
    try:
        target = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        target = None
    authority = target.to_authority() if target else None
    if not target or not authority or not (target.is_projected or target.is_geographic):
        raise InputError(
            f"output.{key}: {crs!r} is not the code of a map's CRS; give one such as "
            '"EPSG:3857" or "EPSG:3035"'
        )
    code = ":".join(authority)
    forward = pyproj.Transformer.from_crs(grid.crs, code, always_xy=True)
    west, south, east, north = grid.bounds
    step = grid.resolution_m * np.array([[0, 1, 0], [0, 0, 1]])
    x, y = forward.transform((west + east) / 2 + step[0], (south + north) / 2 + step[1])
    bounds = forward.transform_bounds(*grid.bounds)
    if np.isfinite([*x, *y, *bounds]).all() and bounds[0] < bounds[2]:
        cell_area = abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0]))
        copy = Grid.from_bounds(code, bounds, float(f"{math.sqrt(cell_area):.4g}"))
        if max(copy.shape) <= _MAX_GROWTH * max(grid.shape):
            return copy
    raise InputError(
        f"output.{key}: the map lies outside the area that {code} ({target.name}) can show; "
        "choose another CRS"
    )


def quiet_warping() -> contextlib.AbstractContextManager[object]:
    """Rasterio mutes this with `catch_warnings`, which on threads garbles the filters for good."""
    return warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning)


class ReprojectedMap:
    """A `MapReader` whose cells are area-weighted means, in energy for levels. It has no flags.

    A cell has a value if at least half of it lies on cells that have one.
    """

    def __init__(self, source: MapReader, crs: str | int) -> None:
        self._source = source
        self.grid = portal_grid(source.grid, crs)
        self.layers = tuple(layer for layer in source.layers if not LAYERS[layer].bits)
        self.periods = source.periods
        self.attrs: dict[str, Any] = source.attrs | {"resampled_from": source.grid.crs}
        self._backward = pyproj.Transformer.from_crs(self.grid.crs, source.grid.crs, always_xy=True)

    def cells_needed(self, window: Grid) -> Grid:
        return self._source.grid.intersection(self._around(window))

    def _around(self, window: Grid) -> Grid:
        bounds: Bounds = self._backward.transform_bounds(*window.bounds)
        if not np.isfinite(bounds).all():
            return self._source.grid.window(0, 0, 0, 0)
        # GDAL stretches the outermost cells of its input, so those must lie beyond the window.
        return self._source.grid.covering(bounds, margin_cells=3)

    def read(self, layer: str, window: Grid) -> np.ndarray | None:
        around = self._around(window)
        known = self._source.grid.intersection(around)
        values = self._source.read(layer, known) if known.size else None
        if values is None:
            return None
        values, is_level = distinct_planes(values), LAYERS[layer].is_level
        if is_level:
            values = energy_of(values)
        present = ~np.isnan(values)
        sums = np.zeros((2 * len(values), *around.shape), values.dtype)
        sums[:, *around.slices(known)] = np.concatenate([np.where(present, values, 0), present])
        total, cover = np.split(_area_means(sums, around, window), 2)
        means = np.divide(total, cover, out=np.full_like(total, np.nan), where=cover >= 0.5)
        means = level_of(means) if is_level else means
        shape = LAYERS[layer].shape(self.periods, window.shape)
        return np.broadcast_to(means[0] if len(means) == 1 else means, shape)


def _area_means(planes: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    means = np.zeros((len(planes), *target.shape), planes.dtype)
    reproject(
        planes,
        means,
        src_transform=source.transform,
        src_crs=source.crs,
        dst_transform=target.transform,
        dst_crs=target.crs,
        resampling=Resampling.average,
        warp_mem_limit=256,  # MB: a chunk in one piece
    )
    return means
