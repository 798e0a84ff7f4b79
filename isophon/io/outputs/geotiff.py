"""A map's layers as Cloud Optimized GeoTIFFs."""

import json
import math
import os
from contextlib import ExitStack, closing
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio

from isophon.engine.catalog.layers import LAYERS, Layer
from isophon.engine.catalog.periods import DAY_NIGHT, PERIODS, Periods
from isophon.engine.model.grid import Grid
from isophon.engine.model.machine import default_threads, keep_freed_memory
from isophon.engine.model.result import MapReader
from isophon.errors import InputError
from isophon.io.outputs.cog import BlockStore, Header, Layout
from isophon.io.outputs.overviews import walk_blocks
from isophon.io.outputs.palette import SCHEMES, classes_of

if TYPE_CHECKING:
    import xarray as xr

CLASSIFIED_FOLDER = "classified"
MAX_THREADS = 8  # more only wait for the interpreter's lock, each holding a chunk


def write_geotiffs(
    result: "xr.Dataset", folder: str | os.PathLike[str], *, compact: bool = False
) -> list[Path]:
    """Write `<layer>_<period>.tif` and `flags.tif`, replacing files of those names.

    `result` comes from `compute_map` or `open_result`, or is a rectangular cut of one.
    `compact` rounds to 0.1 dB, which makes the files several times smaller.
    """
    from isophon.engine.model.dataset import DatasetReader

    reader = DatasetReader(result)
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder for the GeoTIFFs")
    threads = min(default_threads(), MAX_THREADS)
    return [
        path
        for layer in reader.layers
        for path in write_layer(reader, layer, folder, compact=compact, threads=threads)
    ]


def file_names(layer: str, periods: Periods) -> list[str]:
    """A file for each of the layer's planes."""
    return [f"{plane}.tif" for plane in LAYERS[layer].planes(periods)]


def classified_names(layer: str, periods: Periods) -> list[str]:
    """Plane by plane, the coloured twins of a level's files."""
    planes = LAYERS[layer].planes(periods) if LAYERS[layer].is_level else {}
    return [f"{CLASSIFIED_FOLDER}/{plane}_{scheme}.tif" for plane in planes for scheme in SCHEMES]


def periods_of_files(folder: Path) -> Periods:
    """For a folder that may have no record, such as one of `write_geotiffs`."""
    layers = [name for name, layer in LAYERS.items() if layer.by_period]
    found = (
        period
        for period in PERIODS
        if any((folder / file_names(layer, (period,))[0]).is_file() for layer in layers)
    )
    return tuple(found) or DAY_NIGHT


def grid_of_file(path: Path) -> Grid:
    try:
        with rasterio.open(path, driver="GTiff") as file:
            crs = file.crs.to_string() if file.crs else None
            return Grid(crs, file.bounds.left, file.bounds.top, file.res[0], *file.shape)
    except rasterio.errors.RasterioIOError:
        raise InputError(f"{path} is damaged; repeat the `isophon run` command") from None


def write_layer(
    reader: MapReader,
    layer: str,
    folder: Path,
    *,
    compact: bool = False,
    classified: bool = False,
    threads: int = 1,
) -> list[Path]:
    """The layer is read once, and to its end before any file is replaced."""
    keep_freed_memory()
    folder.mkdir(parents=True, exist_ok=True)
    layout, info = Layout.of(reader.grid), LAYERS[layer]
    if info.bits:
        return [_write_flags(reader, info, folder, threads)]
    planes = info.planes(reader.periods)
    with ExitStack() as stack:

        def store(dtype: type, stepped: bool) -> BlockStore:
            blocks = BlockStore(layout, len(planes), folder, dtype, stepped=stepped)
            return stack.enter_context(closing(blocks))

        floats = store(info.dtype, compact)
        numbers = store(np.uint8, True) if classified and info.is_level else None
        statistics, classes = _Statistics(len(planes)), classes_of(layer)

        def sink(level: int, row: int, col: int, values: np.ndarray) -> None:
            if compact:
                values = rounded(values)
            if level == 0:
                statistics.add(values)
            floats.put(level, row, col, values)
            if numbers:
                numbers.put(level, row, col, classes.classify(values))

        walk_blocks(reader, layer, layout, sink, threads)

        paths = []
        for index, (name, period) in enumerate(planes.items()):
            tags = _layer_tags(reader, info, period)
            if compact:
                tags["rounded_to_db"] = "0.1"
            band_tags = {"units": info.units} | statistics.tags(index, reader.grid.size)
            description = f"{info.description}, {period}" if period else info.description
            header = Header(description, info.units, nodata=np.nan, tags=tags, band_tags=band_tags)
            paths.append(folder / f"{name}.tif")
            floats.write(index, paths[-1], header)
            if numbers:
                paths += _write_classified(numbers, index, info, paths[-1], header)
    return paths


def _layer_tags(reader: MapReader, layer: Layer, period: str | None) -> dict[str, str]:
    own = {"layer": layer.name, "period": period, "overview_method": layer.overview.value}
    return text_tags(reader.attrs) | {key: text for key, text in own.items() if text}


def _write_classified(
    numbers: BlockStore, plane: int, layer: Layer, exact: Path, exact_header: Header
) -> list[Path]:
    """The coloured twins of a file. The schemes share their blocks, and differ in the palette."""
    folder = exact.parent / CLASSIFIED_FOLDER
    folder.mkdir(exist_ok=True)
    paths = []
    for scheme in SCHEMES:
        classes = classes_of(layer.name, scheme)
        header = Header(
            description=f"{exact_header.description}, in classes of 5 dB",
            units="",
            nodata=0,
            tags=exact_header.tags,
            band_tags={
                f"class_{number:02}": f"{label} {layer.units}"
                for number, label in enumerate(classes.labels(), start=1)
            },
            palette=dict(enumerate(map(tuple, classes.rgba.tolist()))),
        )
        paths.append(folder / f"{exact.stem}_{scheme}.tif")
        numbers.write(plane, paths[-1], header)
    return paths


def _write_flags(reader: MapReader, layer: Layer, folder: Path, threads: int) -> Path:
    assert layer.bits is not None
    layout, (name,) = Layout.of(reader.grid), file_names(layer.name, reader.periods)
    with closing(BlockStore(layout, 1, folder, layer.dtype, stepped=True)) as store:
        # Flags have no nodata value, so blocks with no source in range cannot be left out.
        blank: np.ndarray = np.full((1, *2 * [layout.block_cells]), layer.blank, layer.dtype)
        for level in range(len(layout.shapes)):
            store.put(level, slice(None), slice(None), blank)
        walk_blocks(reader, layer.name, layout, store.put, threads)
        tags = _layer_tags(reader, layer, None)
        legend = {
            "flag_masks": " ".join(map(str, layer.bits)),
            "flag_meanings": " ".join(layer.bits.values()),
        }
        header = Header(layer.description, layer.units, nodata=None, tags=tags, band_tags=legend)
        store.write(0, folder / name, header)
    return folder / name


def rounded(values_db: np.ndarray) -> np.ndarray:
    """Round each value to the float32 nearest to a multiple of 0.1 dB."""
    return np.round(values_db.astype(np.float64), 1).astype(np.float32)


def text_tags(attrs: dict[str, Any]) -> dict[str, str]:
    return {
        key: value if isinstance(value, str) else json.dumps(value, default=str)
        for key, value in attrs.items()
    }


class _Statistics:
    """Exact statistics of the finite cells, the same in whatever order the blocks come."""

    def __init__(self, planes: int) -> None:
        self._blocks: list[list[tuple[float, ...]]] = [[] for _ in range(planes)]

    def add(self, values: np.ndarray) -> None:
        """A block as (plane, row, col); a single plane serves all."""
        for blocks, found in zip(self._blocks, cycle(map(self._moments, values))):
            if found:
                blocks.append(found)

    @staticmethod
    def _moments(block: np.ndarray) -> tuple[float, ...]:
        values, lowest, highest = block.ravel(), block.min(), block.max()
        if not (np.isfinite(lowest) and np.isfinite(highest)):
            values = values[np.isfinite(values)]
            if not values.size:
                return ()
            lowest, highest = values.min(), values.max()
        excess = values - lowest  # keeps float32 sums accurate
        total, squares = float(excess.sum()), float(np.square(excess, out=excess).sum())
        mean = float(lowest) + total / values.size
        return values.size, lowest, highest, mean, squares - total**2 / values.size

    def tags(self, plane: int, cells: int) -> dict[str, str]:
        if not self._blocks[plane]:
            return {"STATISTICS_VALID_PERCENT": "0"}
        count, lowest, highest, means, spreads = np.array(self._blocks[plane], np.float64).T
        mean = math.fsum(count * means) / count.sum()
        variance = math.fsum(spreads + count * (means - mean) ** 2) / count.sum()
        figures = {
            "MINIMUM": lowest.min(),
            "MAXIMUM": highest.max(),
            "MEAN": mean,
            "STDDEV": math.sqrt(max(variance, 0)),
            "VALID_PERCENT": 100 * count.sum() / cells,
        }
        return {f"STATISTICS_{name}": f"{value:.9g}" for name, value in figures.items()}
