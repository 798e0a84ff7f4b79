"""A whole map as a Dataset."""

import contextlib
import functools
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from isophon.engine.cluster import Parcel, cluster_threads, on_cluster
from isophon.engine.dataset import build_dataset, provenance
from isophon.engine.grid import Grid
from isophon.engine.lazy import fits_memory, lazy_layers, result_bytes
from isophon.engine.machine import default_threads
from isophon.engine.mapper import Mapper, map_warnings
from isophon.engine.pool import in_threads
from isophon.engine.result import TileResult, blank
from isophon.engine.scenario import Scenario
from isophon.engine.sources import PERIODS
from isophon.engine.tiling import check_count, check_size, default_tile_size, plan_tiles
from isophon.errors import InputError, warn

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def compute_map(
    scenario: Scenario,
    *,
    threads: int | None = None,
    tile_size: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    client: "Client | None" = None,
) -> "xr.Dataset":
    """Compute the scenario's layers, with the dimensions (period, y, x); `flags` has (y, x).

    `threads` defaults to the CPUs that this process may use, and `tile_size` (cells along a side)
    to at most 512. Neither changes the result. `progress(done, total)` is called after each tile.
    With a `dask.distributed.Client`, the tiles are computed on its cluster.

    A map that would take more than half the memory is not computed here. Its layers are Dask
    arrays, and a tile is computed whenever its values are asked for, by Dask's current scheduler.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"compute_map takes a Scenario, not a {type(scenario).__name__}; "
            "make one with load_scenario or build_scenario"
        )
    if progress is not None and not callable(progress):
        raise InputError(f"progress is {progress!r}; give a function of (done, total), or None")
    check_count("threads", threads)
    check_count("tile_size", tile_size)
    grid = scenario.grid
    threads = int(threads or default_threads())
    workers = threads if client is None else max(cluster_threads(client), threads)
    tile_size = int(tile_size or default_tile_size(grid, workers))
    check_size(grid, tile_size)
    if not fits_memory(grid, scenario.layers):
        return _lazy_map(scenario, tile_size)

    mapper = Mapper(scenario)
    tiling = plan_tiles(mapper, grid, tile_size)
    tiles = tiling.heaviest_first()
    canvas = _Canvas(grid, scenario.layers)
    if len(tiles) < tiling.tile_count:
        for tile in set(grid.tiles(tile_size)).difference(tiles):
            canvas.paste(TileResult(tile, {}, Counter()))
    if client is None:
        finished = in_threads(lambda tile: canvas.paste(mapper.compute(tile)), tiles, threads)
    else:
        finished = (canvas.paste(r) for r in on_cluster(client, scenario, Mapper.compute, tiles))
    counts: Counter[str] = Counter()
    with contextlib.closing(finished):
        for done, tile_counts in enumerate(finished, 1):
            counts.update(tile_counts)
            if progress is not None:
                progress(done, len(tiles))

    attrs = {**provenance(scenario), "pairs": int(counts["pairs"])}
    for message in map_warnings(scenario, counts):
        attrs["warnings"].append(message)
        warn(message)
    return build_dataset(grid, canvas.layers, attrs)


class _Canvas:
    """The map's arrays. Tiles do not overlap, so threads paste without a lock."""

    def __init__(self, grid: Grid, layers: tuple[str, ...]) -> None:
        self._grid = grid
        self.layers = {
            layer: np.empty(grid.shape, np.uint8)
            if layer == "flags"
            else np.empty((len(PERIODS), *grid.shape), np.float32)
            for layer in layers
        }

    def paste(self, tile: TileResult) -> Counter[str]:
        rows, cols = self._grid.slices(tile.window)
        for name, layer in self.layers.items():
            layer[..., rows, cols] = tile.layers[name] if tile.layers else blank(name, tile.window)
        return tile.counts


def _lazy_map(scenario: Scenario, tile_size: int) -> "xr.Dataset":
    grid = scenario.grid
    fetch = functools.partial(_computed_layers, Parcel(scenario))
    layers = lazy_layers(grid, scenario.layers, tile_size, fetch)
    message = (
        f"The map takes {result_bytes(grid.size, scenario.layers) / 1e9:,.1f} GB, too much for "
        "the memory, so its tiles are computed each time they are read, and warnings about its "
        "cells are left to the layer `flags`. To compute it only once, use `isophon run`."
    )
    warn(message)
    attrs = provenance(scenario)
    attrs["warnings"].append(message)
    return build_dataset(grid, layers, attrs)


def _computed_layers(parcel: Parcel, window: Grid) -> dict[str, np.ndarray]:
    return parcel.mapper().compute(window).layers
