"""The scenario files of `benchmarks.national`, written into a folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from rasterio.transform import from_origin

from benchmarks import sites

_GERMANY = Path(__file__).parents[1] / "configs" / "germany.toml"
_SOURCES_PER_KM2 = 0.085  # Germany's wind turbines
_WEST, _SOUTH = 300_000.0, 5_400_000.0
_LANDSCAPE_M = 100_000.0


def germany(folder: Path, resolution_m: float) -> Path:
    text = _GERMANY.read_text(encoding="utf-8")
    text = text.replace("resolution = 25", f"resolution = {resolution_m}")
    return _saved(folder, text.replace("../../shared/data", sites.DATA.resolve().as_posix()))


def wind_country(folder: Path, side_m: float) -> Path:
    """As the German scenario, with as many turbines to the square kilometre, spread evenly."""
    return _saved(
        folder,
        _square(folder, side_m, resolution_m=25, height_m=120)
        + 'ground = "interim"\nair_absorption = "table"\n[output]\nlayers = ["level"]\n',
    )


def landscape(folder: Path) -> Path:
    """At 10 m, with all layers. The sources are low, so that forest, hills and Cmet all count."""
    _mirrored(sites.generated_forest()["data"], folder / "forest.tif")
    _mirrored(sites.generated_terrain()["data"], folder / "terrain.tif")
    return _saved(
        folder,
        _square(folder, _LANDSCAPE_M, resolution_m=10, height_m=10)
        + '[forest]\npath = "forest.tif"\nraster = "height"\ndefaults = { type = "coniferous" }\n'
        + '[terrain]\npath = "terrain.tif"\n',
    )


def _square(folder: Path, side_m: float, resolution_m: float, height_m: float) -> str:
    """The grid, the sources and the start of [propagation]."""
    count = round(_SOURCES_PER_KM2 * (side_m / 1000) ** 2)
    x, y = np.random.default_rng(5).uniform(0, side_m, (2, count))
    table = pd.DataFrame({"x": _WEST + x, "y": _SOUTH + y, "height": height_m})
    table.round(2).to_csv(folder / "sources.csv", index_label="id")
    return (
        f'[grid]\ncrs = "{sites.CRS}"\nresolution = {resolution_m}\n'
        f"bounds = {[_WEST, _SOUTH, _WEST + side_m, _SOUTH + side_m]}\n"
        '[[sources]]\npath = "sources.csv"\ndefaults = { lwa = 105, spectrum = "wind_turbine" }\n'
        "[propagation]\nmax_distance = 5000\n"
    )


def _mirrored(patch: xr.DataArray, path: Path) -> None:
    """The landscape and a margin, filled with mirror images of a patch, which join smoothly."""
    cell_m, margin_m = float(patch.x[1] - patch.x[0]), 1000
    cells = round((_LANDSCAPE_M + 2 * margin_m) / cell_m)
    values = np.pad(patch.values, (0, cells - len(patch)), mode="symmetric")
    place = from_origin(_WEST - margin_m, _SOUTH + _LANDSCAPE_M + margin_m, cell_m, cell_m)
    layout = {"width": cells, "height": cells, "count": 1, "tiled": True, "compress": "deflate"}
    with rasterio.open(
        path, "w", "GTiff", dtype=values.dtype, crs=sites.CRS, transform=place, **layout
    ) as file:
        file.write(values, 1)


def _saved(folder: Path, text: str) -> Path:
    (folder / "scenario.toml").write_text(text, encoding="utf-8")
    return folder / "scenario.toml"
