"""The forest layer, and its cells from polygons."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from isophon.engine.model.geodata import FeatureLayer
from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.settings.model import ForestSettings
from isophon.errors import InputError
from isophon.io.geodata import stands
from isophon.io.geodata.cache import BlockRaster
from isophon.io.geodata.features import open_features
from isophon.io.geodata.forest_raster import raster_stands
from isophon.io.geodata.inputs import Input, named_inputs, only_vector, warn_of_idle_keys
from isophon.io.geodata.mosaic import open_mosaics
from isophon.io.geodata.resample import NUDGE_CELLS
from isophon.io.geodata.shapes import Rows, Schema
from isophon.io.geodata.site import Site
from isophon.io.spatial.boxes import grown
from isophon.io.spatial.geometry import POLYGONS, single_parts
from isophon.io.spatial.vector import GDAL_LOCK

_CLIPPED_ABOVE_VERTICES = 500
"""Rasterio copies each vertex in Python, for each block."""

_Painter = Callable[[Grid], np.ndarray | None]


class ForestCells(BlockRaster):
    def read(self, window: Grid) -> tuple[np.ndarray, np.ndarray]:
        height_m, k_db_per_km = self.fill(window, np.zeros((2, *window.shape), np.float32))
        return height_m, k_db_per_km


def read_forest(section: ForestSettings, site: Site) -> ForestCells:
    inputs = named_inputs(section, "forest", site.context)
    lattice = replace(site.grid, resolution_m=section.resolution or site.grid.resolution_m)
    paint: _Painter
    bounds: Bounds | None
    if polygons := only_vector(inputs, "forest"):
        layer = _read_polygons(polygons, section, site, lattice.resolution_m)
        paint, bounds = _Polygons(layer), layer.bounds
    else:
        rasters = open_mosaics(inputs, section, "forest", site)
        paint, bounds = raster_stands(rasters, section, site), rasters.bounds
    return ForestCells(lattice.covering(bounds) if bounds else lattice.window(0, 0, 0, 0), paint)


def _read_polygons(
    source: Input, section: ForestSettings, site: Site, cell_m: float
) -> FeatureLayer:
    if section.classes is not None:
        raise InputError(
            f"forest.classes is for a class raster, and {source.name} holds polygons. Give them "
            "the columns height and type, or set defaults."
        )
    idle = ("raster", "min_height")
    warn_of_idle_keys(section, idle, "the forest is given as polygons", "forest", site.context)
    values = partial(_stand_values, needs_k=section.model == "sector")
    opened = open_features(
        source, section, Schema("forest", (POLYGONS,), stands.COLUMNS, values), site
    )
    shapes = opened.sample.geometry
    if len(shapes) and np.median(2 * shapely.area(shapes) / shapely.length(shapes)) < cell_m / 2:
        site.context.warn(
            f"{source.name}: most stands are narrower than the forest's cells of {cell_m:g} m, "
            "and count only where they cover a cell's centre. Set a finer forest.resolution."
        )
    return opened.layer


def _stand_values(rows: Rows, needs_k: bool) -> dict[str, np.ndarray]:
    height_m, k_db_per_km = stands.read_stands(rows.table, rows.used, needs_k)
    return {"height_m": height_m, "k_lin": k_db_per_km, "keep": height_m > 0}


@dataclass(frozen=True)
class _Polygons:
    """A cell takes the tallest stand that covers its centre; of equals, the one with less K."""

    layer: FeatureLayer

    def __call__(self, block: Grid) -> np.ndarray | None:
        from rasterio.features import rasterize

        features = self.layer.read(block.bounds)
        if not len(features):
            return None
        values = np.stack([features.columns["height_m"], features.columns["k_lin"]])
        order = np.lexsort((-values[1], values[0]))
        geometry = features.geometry[order]
        large = shapely.get_num_coordinates(geometry) > _CLIPPED_ABOVE_VERTICES
        box = shapely.box(*grown(block.bounds, block.resolution_m))
        geometry[large] = shapely.intersection(geometry[large], box)
        parts, owner = single_parts(geometry)
        is_area = shapely.get_dimensions(parts) == POLYGONS
        shapes = list(zip(parts[is_area], (order[owner[is_area]] + 1).tolist(), strict=True))
        if not shapes:
            return None
        nudge_m = NUDGE_CELLS * block.resolution_m
        nudged = replace(
            block, origin_x=block.origin_x + nudge_m, origin_y=block.origin_y - nudge_m
        )
        with GDAL_LOCK:
            stand = rasterize(shapes, block.shape, transform=nudged.transform, dtype="int32")
        return np.pad(values.astype(np.float32), ((0, 0), (1, 0))).take(stand, axis=1)
