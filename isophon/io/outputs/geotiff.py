"""A map's layers as Cloud Optimized GeoTIFFs."""

import json
import math
import os
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio

from isophon.engine.model.grid import Grid
from isophon.engine.model.machine import default_threads
from isophon.engine.model.result import LAYERS, Flag, MapReader
from isophon.engine.model.sources import PERIODS
from isophon.errors import InputError
from isophon.io.outputs.cog import BlockStore, Header, Layout
from isophon.io.outputs.overviews import walk_blocks
from isophon.io.outputs.palette import SCHEMES, classes_of

if TYPE_CHECKING:
    import xarray as xr

CLASSIFIED_FOLDER = "classified"
MAX_THREADS = 8  # more only wait for the interpreter's lock, each holding a chunk
FLAG_MEANINGS = {int(flag): str(flag.name).lower() for flag in Flag}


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


def file_names(layer: str) -> list[str]:
    """A layer's files, by period."""
    return ["flags.tif"] if layer == "flags" else [f"{layer}_{period}.tif" for period in PERIODS]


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
    folder.mkdir(parents=True, exist_ok=True)
    if layer == "flags":
        return [_write_flags(reader, folder, threads)]
    layout, info = Layout.of(reader.grid), LAYERS[layer]
    with ExitStack() as stack:

        def store(dtype: type, stepped: bool) -> BlockStore:
            return stack.enter_context(closing(BlockStore(layout, folder, dtype, stepped=stepped)))

        floats = store(np.float32, compact)
        numbers = store(np.uint8, True) if classified and info.is_level else None
        statistics, classes = _Statistics(), classes_of(layer)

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
        for index, (period, name) in enumerate(zip(PERIODS, file_names(layer), strict=True)):
            tags = text_tags(reader.attrs) | {
                "layer": layer,
                "period": period,
                "overview_method": "energy mean" if info.is_level else "mean",
            }
            if compact:
                tags["rounded_to_db"] = "0.1"
            band_tags = {"units": info.units} | statistics.tags(index, reader.grid.size)
            description = f"{info.description}, {period}"
            paths.append(folder / name)
            floats.write(index, paths[-1], Header(description, info.units, np.nan, tags, band_tags))
            if numbers:
                paths += _write_classified(numbers, index, layer, folder, tags)
    return paths


def _write_classified(
    numbers: BlockStore, index: int, layer: str, folder: Path, tags: dict[str, str]
) -> list[Path]:
    """The schemes share their blocks, and differ only in the palette."""
    (folder / CLASSIFIED_FOLDER).mkdir(exist_ok=True)
    info, period = LAYERS[layer], PERIODS[index]
    paths = []
    for scheme in SCHEMES:
        classes = classes_of(layer, scheme)
        legend = {
            f"class_{number:02}": f"{label} {info.units}"
            for number, label in enumerate(classes.labels(), start=1)
        }
        palette = dict(enumerate(map(tuple, classes.rgba.tolist())))
        description = f"{info.description}, {period}, in classes of 5 dB"
        paths.append(folder / CLASSIFIED_FOLDER / f"{layer}_{period}_{scheme}.tif")
        numbers.write(index, paths[-1], Header(description, "", 0, tags, legend, palette))
    return paths


def _write_flags(reader: MapReader, folder: Path, threads: int) -> Path:
    layout = Layout.of(reader.grid)
    with closing(BlockStore(layout, folder, np.uint8, stepped=True)) as store:
        # Flags have no nodata value, so blocks with no source in range cannot be left out.
        blank = np.full((1, *2 * [layout.block_cells]), Flag.NO_SOURCE_IN_RANGE, np.uint8)
        for level in range(len(layout.shapes)):
            store.put(level, slice(None), slice(None), blank)
        walk_blocks(reader, "flags", layout, store.put, threads)
        tags = text_tags(reader.attrs) | {"layer": "flags", "overview_method": "bitwise or"}
        legend = {
            "flag_masks": " ".join(map(str, FLAG_MEANINGS)),
            "flag_meanings": " ".join(FLAG_MEANINGS.values()),
        }
        path = folder / "flags.tif"
        store.write(0, path, Header(LAYERS["flags"].description, "1", None, tags, legend))
    return path


def rounded(values_db: np.ndarray) -> np.ndarray:
    """To the float32 nearest to a multiple of 0.1 dB."""
    return np.round(values_db.astype(np.float64), 1).astype(np.float32)


def text_tags(attrs: dict[str, Any]) -> dict[str, str]:
    return {
        key: value if isinstance(value, str) else json.dumps(value, default=str)
        for key, value in attrs.items()
    }


class _Statistics:
    """Exact statistics of the finite cells, the same in whatever order the blocks come."""

    def __init__(self) -> None:
        self._blocks: list[list[tuple[float, ...]]] = [[] for _ in PERIODS]

    def add(self, values: np.ndarray) -> None:
        moments = [self._moments(block) for block in values]
        for blocks, found in zip(self._blocks, (moments[0], moments[-1]), strict=True):
            if found:
                blocks.append(found)

    @staticmethod
    def _moments(block: np.ndarray) -> tuple[float, ...]:
        finite = np.isfinite(block)
        values = block.ravel() if finite.all() else block[finite]
        if not values.size:
            return ()
        lowest = values.min()
        excess = values - lowest  # keeps float32 sums accurate
        total, squares = float(excess.sum()), float(np.square(excess).sum())
        mean = float(lowest) + total / values.size
        return values.size, lowest, values.max(), mean, squares - total**2 / values.size

    def tags(self, period: int, cells: int) -> dict[str, str]:
        if not self._blocks[period]:
            return {"STATISTICS_VALID_PERCENT": "0"}
        count, lowest, highest, means, spreads = np.array(self._blocks[period], np.float64).T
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
