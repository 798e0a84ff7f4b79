"""A base map from raster files, as a pyramid of WebP tiles in the map's own CRS."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from isophon.engine.model.grid import Bounds, Grid
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.plan.base_map import base_map_files, paint_base_map, survey_base_map
from isophon.io.spatial.boxes import grown
from isophon.io.viewer.rasters import TILE_PIXELS

_MARGIN = 0.15  # of the map's longer side
_MOST_DEPTH = 6  # 16,384 pixels a side, in 5,461 files
_DEPTH_OF_A_READ = 3  # 2,048 pixels a side are in memory at a time
_URL = "base/{z}/{x}/{y}.webp"


class BaseTiles:
    """Making one checks the files. The one tile of zoom 0 is a square round what they cover."""

    def __init__(
        self, names: Sequence[str], own_crs: str | None, grid: Grid, context: ReadContext
    ) -> None:
        paths = base_map_files(names)
        for path in paths:
            context.files.add(path)
        found = survey_base_map(paths, own_crs, grid.crs)
        if not any(_overlap(one.bounds, grid.bounds) for one in found):
            raise InputError(
                f"--base-map: nothing of it lies on the map, which spans {_spelt(grid.bounds)}, "
                f"while {paths[0]} spans {_spelt(found[0].bounds)}. Give an image of the site "
                "or, if the file states no coordinate system, name it with --base-map-crs."
            )
        reach = grown(grid.bounds, _MARGIN * max(grid.shape) * grid.resolution_m)
        self._crs, self._files = grid.crs, [one for one in found if _overlap(one.bounds, reach)]
        boxes = np.array([one.bounds for one in self._files])
        west, south = np.maximum(boxes.min(axis=0), reach)[:2].tolist()
        east, north = np.minimum(boxes.max(axis=0), reach)[2:].tolist()
        self._bounds, self._side_m = (west, south, east, north), max(east - west, north - south)
        pixels = self._side_m / min(one.pixel_m for one in self._files)
        self._depth = min(max(math.ceil(math.log2(pixels / TILE_PIXELS)), 0), _MOST_DEPTH)

    def write(self, folder: Path) -> dict[str, Any]:
        """Gives what the page needs to know of them."""
        self._tile(folder, 0, 0, 0, None)
        west, south, east, north = self._bounds
        inset_m = 1e-6 * self._side_m  # or rounding makes the page ask for a tile beyond the edge
        return {
            "kind": "tiles",
            "url": _URL,
            "square": [west, north, self._side_m],
            "bounds": grown((west, south, east, north), -inset_m),
            "depth": self._depth,
        }

    def _tile(
        self, folder: Path, zoom: int, col: int, row: int, image: Image.Image | None
    ) -> Image.Image | None:
        """Write it and all below it. `image` is its ground at the finest zoom, once read."""
        side_m = self._side_m / 2**zoom
        west, north = self._bounds[0] + col * side_m, self._bounds[3] - row * side_m
        if not _overlap(box := (west, north - side_m, west + side_m, north), self._bounds):
            return None
        if image is None and self._depth - zoom <= _DEPTH_OF_A_READ:
            files = [one for one in self._files if _overlap(one.bounds, box)]
            pixels = TILE_PIXELS << (self._depth - zoom)
            image = Image.fromarray(paint_base_map(files, self._crs, box, pixels))
        if zoom < self._depth:
            image = self._from_quarters(folder, zoom, col, row, image)
        assert image is not None
        path = folder / _URL.format(z=zoom, x=col, y=row)
        path.parent.mkdir(parents=True, exist_ok=True)
        image.save(path, quality=85, method=2)
        return image

    def _from_quarters(
        self, folder: Path, zoom: int, col: int, row: int, image: Image.Image | None
    ) -> Image.Image:
        whole, half = Image.new("RGBA", (2 * TILE_PIXELS,) * 2), image.width // 2 if image else 0
        for down, right in np.ndindex(2, 2):
            left, top = right * half, down * half
            part = image.crop((left, top, left + half, top + half)) if image else None
            if quarter := self._tile(folder, zoom + 1, 2 * col + right, 2 * row + down, part):
                whole.paste(quarter, (right * TILE_PIXELS, down * TILE_PIXELS))
        return whole.reduce(2)


def _overlap(one: Bounds, other: Bounds) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def _spelt(bounds: Bounds) -> str:
    return f"x {bounds[0]:.8g} to {bounds[2]:.8g} and y {bounds[1]:.8g} to {bounds[3]:.8g}"
