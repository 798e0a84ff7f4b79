"""The README's picture, from a run folder of configs/germany.toml.

python -m benchmarks.national_picture RUN_FOLDER docs/images/germany.png
"""

import argparse
from pathlib import Path

import numpy as np
import rasterio
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from PIL import Image
from rasterio.enums import Resampling
from rasterio.windows import from_bounds

from benchmarks import sites
from isophon.engine.model.grid import Bounds

_SAUERLAND = (400_000.0, 5_655_000.0, 412_000.0, 5_663_000.0)
_LEVELS_DB = (10, 50)
_PIXELS = 1400


def _read(
    path: Path, bounds: Bounds, resampling: Resampling = Resampling.nearest
) -> tuple[np.ndarray, tuple[float, ...]]:
    """With the extent as Matplotlib takes it."""
    west, south, east, north = bounds
    shape = round(_PIXELS * (north - south) / (east - west)), _PIXELS
    with rasterio.open(path) as file:
        window = from_bounds(*bounds, file.transform)
        values = file.read(1, window=window, out_shape=shape, resampling=resampling)
    return values, (west, east, south, north)


def _draw_levels(axes: Axes, path: Path, bounds: Bounds) -> AxesImage:
    level_db, extent = _read(path, bounds)
    axes.set(xticks=[], yticks=[], facecolor="#bbbbbb")
    return axes.imshow(level_db, "turbo", vmin=_LEVELS_DB[0], vmax=_LEVELS_DB[1], extent=extent)


def _draw_site(axes: Axes, bounds: Bounds) -> None:
    data = sites.DATA / "germany"
    ground_m, extent = _read(data / "terrain_15arcsec_250m.tif", bounds, Resampling.cubic)
    pixel_m = (bounds[2] - bounds[0]) / _PIXELS
    shade = LightSource().hillshade(ground_m, vert_exag=3, dx=pixel_m, dy=pixel_m)
    axes.imshow(shade, "gray", vmin=-0.5, extent=extent)
    forest = np.ma.masked_not_equal(_read(data / "forest_osm2021_25m.tif", bounds)[0], 1)
    axes.imshow(forest, ListedColormap(["#2f8f3a"]), alpha=0.45, extent=extent)
    axes.set(xticks=[], yticks=[])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("run", type=Path)
    parser.add_argument("picture", type=Path)
    options = parser.parse_args()
    night = options.run / "level_night.tif"
    with rasterio.open(night) as file:
        country, resolution_m = tuple(file.bounds), file.res[0]
    figure = Figure((13, 8.8), layout="compressed")
    axes = figure.subplot_mosaic([["all", "near"], ["all", "site"]], width_ratios=(1.05, 1))
    colours = _draw_levels(axes["all"], night, country)
    west, south, east, north = _SAUERLAND
    frame = Rectangle((west, south), east - west, north - south, fill=False, color="black", lw=1.5)
    axes["all"].add_patch(frame)
    axes["all"].set_title(f"Germany's wind turbines by night, on cells of {resolution_m:g} m")
    _draw_levels(axes["near"], night, _SAUERLAND)
    size = f"{(east - west) / 1000:g} by {(north - south) / 1000:g} km"
    axes["near"].set_title(f"The black frame: {size} of the Sauerland")
    _draw_site(axes["site"], _SAUERLAND)
    axes["site"].set_title("Its forest and terrain")
    label = "Long-term level in dB(A)"
    figure.colorbar(colours, ax=list(axes.values()), label=label, shrink=0.6, extend="both")
    figure.savefig(options.picture, dpi=120, bbox_inches="tight")
    Image.open(options.picture).convert("RGB").quantize().save(options.picture, optimize=True)


if __name__ == "__main__":
    main()
