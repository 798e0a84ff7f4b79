"""A run folder read back, window by window."""

import contextlib
import functools
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.dataset import build_dataset
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import MapReader, as_planes, blank
from isophon.engine.scheduling.lazy import fits_memory, has_dask, lazy_layers
from isophon.engine.scheduling.tiling import USUAL_TILE_SIZE
from isophon.errors import InputError
from isophon.io.geodata.cache import Cache
from isophon.io.outputs.geotiff import file_names
from isophon.io.outputs.layout import Layout
from isophon.io.outputs.quads import PackedPlane, Packing
from isophon.io.runs.remedies import release_advice
from isophon.io.runs.run_folder import Plan, RunFolder
from isophon.io.runs.run_record import RECORD_NAME, grid_from_record, read_run_record
from isophon.io.runs.tile_file import DamagedTileError, TileFile, open_tile

if TYPE_CHECKING:
    import xarray as xr

PROVENANCE = ("software", "version", "settings", "inputs", "assumptions", "warnings")
_CHUNK_CELLS = 2048


def open_result(folder: str | os.PathLike[str]) -> "xr.Dataset":
    """The map in the folder of `isophon run`, shaped as `compute_map` gives it.

    Its layers are Dask arrays: nothing is read until values are asked for. Without Dask, a map
    that fits the memory is loaded at once.
    """
    reader = open_map(Path(folder))
    grid, periods, layers = reader.grid, reader.periods, {}
    for layer in reader.layers:
        if not has_dask() and fits_memory(grid, periods, reader.layers):
            values = reader.read(layer, grid)
            layers[layer] = blank(layer, grid, periods) if values is None else values
        else:
            fetch = functools.partial(_one_layer, reader, layer)
            layers |= lazy_layers(grid, periods, [layer], _CHUNK_CELLS, fetch)
    return build_dataset(grid, periods, layers, reader.attrs)


def _one_layer(reader: MapReader, layer: str, window: Grid) -> dict[str, np.ndarray | None]:
    return {layer: reader.read(layer, window)}


def open_map(folder: Path) -> MapReader:
    """From the tiles, or from the GeoTIFFs if the tiles have been deleted."""
    run = RunFolder(Path(folder).absolute())
    plan = run.read_plan()
    record = read_run_record(folder) if plan is None or (run.path / RECORD_NAME).exists() else None
    if plan is not None and all(run.tile_path(plan, tile).exists() for tile in plan.tiling.pairs):
        return TileReader(run, plan, record["warnings"] if record else ())
    if record is None:
        raise InputError(
            f"the run in {folder} is not finished; ask `isophon merge` which shards are missing, "
            f"or repeat its `isophon run` command{release_advice(plan.description) if plan else ''}"
        )
    if record["command"] == "points":
        raise InputError(
            f"{folder} holds points and no map; give the --out folder of `isophon run`"
        )
    return GeotiffReader(run.path, record)


class TileReader:
    def __init__(self, folder: RunFolder, plan: Plan, warnings: Iterable[str]) -> None:
        self._folder, self._plan = folder, plan
        self.grid = plan.tiling.grid
        self.layers, self.periods = tuple(plan.description["layers"]), plan.periods
        self.attrs = {key: plan.description[key] for key in PROVENANCE}
        self.attrs["warnings"] = list(dict.fromkeys([*self.attrs["warnings"], *warnings]))
        self._layout = Layout.of(self.grid)
        # Writers read small windows, and would unpack a large tile again for each.
        self._cache = Cache() if plan.tiling.tile_size > USUAL_TILE_SIZE else None

    def read(self, layer: str, window: Grid) -> np.ndarray | None:
        values = None
        for tile in self._plan.tiling.touching(window):
            shared = window.intersection(tile)
            stored = self._read_part(layer, tile, shared)
            if shared == window:
                return stored
            if stored is not None:
                if values is None:
                    values = blank(layer, window, self.periods)
                values[..., *window.slices(shared)] = stored
        return values

    def packed(
        self, layer: str, quad: Grid, packing: Packing, with_fine_sums: bool
    ) -> list[PackedPlane] | None:
        """See `PackedMap`."""
        tiles = list(self._plan.tiling.touching(quad))
        if not tiles:
            return []
        if not self._layout.holds_whole_quads(tiles[0]):
            return None
        with self._open(tiles[0]) as file:
            return file.packed(layer, quad, self._layout, packing, with_fine_sums)

    def _read_part(self, layer: str, tile: Grid, part: Grid) -> np.ndarray | None:
        if self._cache is None or part == tile:
            with self._open(tile) as file:
                return file.read(layer, part, self._layout, self.periods)
        whole = self._cache.get((layer, tile), lambda: self._read_part(layer, tile, tile))
        return None if whole is None else whole[..., *tile.slices(part)].copy()

    @contextlib.contextmanager
    def _open(self, tile: Grid) -> Iterator[TileFile]:
        path = self._folder.tile_path(self._plan, tile)
        try:
            with open_tile(path, self._plan.run_id, tile) as file:
                yield file
        except (DamagedTileError, FileNotFoundError):
            raise InputError(
                f"{path} is damaged or missing; repeat the `isophon run` command to restore it"
                + release_advice(self._plan.description)
            ) from None


class GeotiffReader:
    def __init__(self, folder: Path, record: Mapping[str, Any]) -> None:
        self.grid = grid_from_record(record["grid"])
        self.layers, self.periods = tuple(record["layers"]), tuple(record["periods"])
        self.attrs = {key: record[key] for key in PROVENANCE}
        self._paths = {
            layer: [folder / name for name in file_names(layer, self.periods)]
            for layer in self.layers
        }
        for path in (path for paths in self._paths.values() for path in paths):
            if not path.is_file():
                raise InputError(
                    f"{path} is missing; repeat the `isophon run` command{release_advice(record)}"
                )

    def read(self, layer: str, window: Grid) -> np.ndarray:
        import rasterio
        from rasterio.windows import Window

        values = blank(layer, window, self.periods)
        cut = Window.from_slices(*self.grid.slices(window))
        for plane, path in zip(as_planes(values), self._paths[layer], strict=True):
            with rasterio.open(path) as file:  # a handle may not be shared between threads
                stored = file.read(1, window=cut, masked=file.nodata is not None)
                if (file.scales[0], file.offsets[0]) != (1, 0):
                    stored = stored.astype(np.float32) * file.scales[0] + file.offsets[0]
                plane[:] = np.ma.filled(stored.astype(plane.dtype), LAYERS[layer].blank)
        return values
