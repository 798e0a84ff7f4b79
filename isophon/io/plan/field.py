"""A map's values on the pixels of a page, from only the window and the overview that it needs."""

import math
from pathlib import Path
from typing import NamedTuple

import contourpy
import numpy as np
import rasterio
import shapely
from rasterio.errors import RasterioError

from isophon.engine.model.grid import Bounds
from isophon.errors import InputError
from isophon.io.outputs.picture_panels import interpolated, overview_for
from isophon.io.outputs.planes import spread_into_gaps

_MARGIN_CELLS = 2


class Field(NamedTuple):
    values: np.ndarray
    """North up, interpolated between the cells' centres; NaN where there is no value."""
    bounds: Bounds
    mean_over_m: float | None
    """The size of an overview's pixel, if one stands in for the cells."""

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """In Matplotlib's order."""
        west, south, east, north = self.bounds
        return west, east, south, north

    def isolines(self, levels: tuple[float, ...]) -> dict[float, np.ndarray]:
        """From the pixels, so that they lie exactly on the edges of the colours."""
        if min(self.values.shape) < 2 or np.isnan(self.values).all():
            return {}
        (west, south, east, north), (rows, cols) = self.bounds, self.values.shape
        step = np.array([(east - west) / cols, (south - north) / rows])
        lowest, highest = np.nanmin(self.values), np.nanmax(self.values)
        contours = contourpy.contour_generator(z=self.values, line_type="ChunkCombinedOffset")
        found = {}
        for level in (level for level in levels if lowest <= level < highest):
            (points,), (offsets,) = contours.lines(level)  # type: ignore[misc]
            if points is not None:
                places, ends = (points + 0.5) * step + (west, north), np.asarray(offsets, np.int64)
                lines = shapely.from_ragged_array(shapely.GeometryType.LINESTRING, places, (ends,))
                found[level] = shapely.simplify(lines, step[0] / 4, preserve_topology=False)
        return found


def read_field(path: Path, view: Bounds, pixel_m: float, built_up: bool = False) -> Field | None:
    """None if the map lies outside the view."""
    try:
        with rasterio.open(path, driver="GTiff") as file:
            west, south = max(view[0], file.bounds.left), max(view[1], file.bounds.bottom)
            east, north = min(view[2], file.bounds.right), min(view[3], file.bounds.top)
            overview = overview_for(file, (file.bounds.right - file.bounds.left) / pixel_m)
        if west >= east or south >= north:
            return None
        with rasterio.open(path, driver="GTiff", overview_level=overview) as file:
            (across_m, down_m), edges = file.res, file.bounds
            box = np.array(
                [west - edges.left, edges.top - north, east - edges.left, edges.top - south]
            )
            box = (box / np.tile([across_m, down_m], 2)).clip(0, np.tile(file.shape[::-1], 2))
            left, top = (max(math.floor(at) - _MARGIN_CELLS, 0) for at in box[:2])
            right = min(math.ceil(box[2]) + _MARGIN_CELLS, file.width)
            bottom = min(math.ceil(box[3]) + _MARGIN_CELLS, file.height)
            cells = file.read(1, window=((top, bottom), (left, right)))
    except RasterioError:
        raise InputError(f"{path} is damaged; repeat the command that wrote it") from None
    size = max(round((east - west) / pixel_m), 1), max(round((north - south) / pixel_m), 1)
    cells = spread_into_gaps(cells) if built_up else cells
    values = interpolated(cells, size, tuple(box - np.tile([left, top], 2)))
    return Field(values, (west, south, east, north), None if overview is None else across_m)
