"""Map layers as Dask arrays, for maps that need not fit the memory."""

import importlib.util
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.catalog.periods import Periods
from isophon.engine.model.grid import Grid
from isophon.engine.model.machine import memory_bytes
from isophon.errors import InputError

Fetch = Callable[[Grid], Mapping[str, np.ndarray | None]]
"""A window's layers; one that is missing or None is blank."""

_MEMORY_SHARE = 0.5
_ALWAYS_FITS_BYTES = 64 * 2**20


def result_bytes(cells: int, periods: Periods, layers: Sequence[str]) -> int:
    rows = (LAYERS[name] for name in layers)
    return cells * sum(len(row.planes(periods)) * np.dtype(row.dtype).itemsize for row in rows)


def fits_memory(grid: Grid, periods: Periods, layers: Sequence[str]) -> bool:
    needed = result_bytes(grid.size, periods, layers)
    return needed <= _ALWAYS_FITS_BYTES or needed <= _MEMORY_SHARE * memory_bytes()


def has_dask() -> bool:
    return importlib.util.find_spec("dask") is not None


def lazy_layers(
    grid: Grid, periods: Periods, layers: Sequence[str], tile_size: int, fetch: Fetch
) -> dict[str, Any]:
    """Arrays with a chunk per tile. Layers that are computed together share each fetch."""
    if not has_dask():
        size_bytes = result_bytes(grid.size, periods, layers)
        raise InputError(
            f"the map takes {size_bytes / 1e9:,.1f} GB, too much for the "
            'memory; install Dask to open it lazily (pip install "isophon[dask]"), '
            "or work with the GeoTIFFs of `isophon run`"
        )
    import dask.array as da

    planes = _Planes(grid, periods, layers, fetch)
    stack = da.from_array(
        planes,
        chunks=(-1, tile_size, tile_size),
        name=f"isophon-{uuid.uuid4().hex}",
        fancy=False,
        meta=np.empty((0, 0, 0), planes.dtype),
    )
    return {
        layer: stack[where if LAYERS[layer].by_period else where.start].astype(LAYERS[layer].dtype)
        for layer, where in planes.places.items()
    }


class _Planes:
    """All layers and periods as one array of (plane, row, col), read when it is sliced."""

    ndim = 3
    dtype = np.dtype(np.float32)

    def __init__(self, grid: Grid, periods: Periods, layers: Sequence[str], fetch: Fetch) -> None:
        self._grid, self._fetch = grid, fetch
        self.places: dict[str, slice] = {}
        count = 0
        for layer in layers:
            self.places[layer] = slice(count, count + len(LAYERS[layer].planes(periods)))
            count = self.places[layer].stop
        self.shape = (count, *grid.shape)

    def __getitem__(self, key: tuple[slice | int, slice | int, slice | int]) -> np.ndarray:
        (top, rows, row_key), (left, cols, col_key) = map(_span, key[1:], self._grid.shape)
        grid = self._grid
        window = grid.window(grid.first_row + top, grid.first_col + left, rows, cols)
        planes = np.empty((self.shape[0], rows, cols), self.dtype)
        if window.size:
            fetched = self._fetch(window)
            for layer, where in self.places.items():
                values = fetched.get(layer)
                planes[where] = LAYERS[layer].blank if values is None else values
        return planes[key[0], row_key, col_key]


def _span(key: slice | int, length: int) -> tuple[int, int, slice | int]:
    """The start and length of the run of cells that a key touches, and the key within that."""
    picked = range(length)[key]
    if isinstance(picked, int):
        return picked, 1, 0
    if not picked:
        return 0, 0, slice(None)
    first, last = sorted((picked[0], picked[-1]))
    return first, last - first + 1, slice(None, None, picked.step)
