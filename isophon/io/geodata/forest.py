"""The forest layer, and its cells from polygons."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from isophon.engine.model.geodata import FeatureLayer, ForestLayer
from isophon.engine.model.grid import Grid
from isophon.engine.settings.calculation import ForestSettings
from isophon.errors import InputError
from isophon.io.geodata import stands
from isophon.io.geodata.cache import BlockRaster
from isophon.io.geodata.features import open_features
from isophon.io.geodata.forest_raster import ClassCells, raster_stands
from isophon.io.geodata.inputs import (
    Input,
    joint_name,
    named_inputs,
    only_vectors,
    warn_of_idle_keys,
)
from isophon.io.geodata.mosaic import open_mosaics
from isophon.io.geodata.narrow import NarrowSurvey, narrow_warning
from isophon.io.geodata.narrow_cells import FineRasters
from isophon.io.geodata.narrow_outlines import OutlineSurvey, outlines_beside
from isophon.io.geodata.narrow_receivers import NarrowBesideReceivers
from isophon.io.geodata.resample import NUDGE_CELLS
from isophon.io.geodata.shapes import Rows, Schema
from isophon.io.geodata.study_area import StudyArea
from isophon.io.geodata.tags import FOREST_TAGS, forest_rows
from isophon.io.spatial.boxes import grown
from isophon.io.spatial.geometry import POLYGONS, single_parts
from isophon.io.spatial.vector import GDAL_LOCK
from isophon.remarks import Remark

_CLIPPED_ABOVE_VERTICES = 500
"""Rasterio copies each vertex in Python, for each block."""
_POLYGON_BLOCK_M, _RASTER_BLOCK_M = 2000.0, 100.0
"""For the check at receivers. A raster is judged all over a block, polygons only near each."""


class ForestCells(BlockRaster):
    def read(self, window: Grid) -> tuple[np.ndarray, np.ndarray]:
        height_m, k_db_per_km = self.fill(window, np.zeros((2, *window.shape), np.float32))
        return height_m, k_db_per_km


def read_forest(section: ForestSettings, site: StudyArea) -> ForestLayer:
    inputs = named_inputs(section, "forest", site.context)
    lattice = replace(site.grid, resolution_m=section.resolution or site.grid.resolution_m)
    cell_m = lattice.resolution_m
    if polygons := only_vectors(inputs, "forest"):
        name = joint_name(section, polygons)
        layer, survey = _read_polygons(polygons, section, site, cell_m)
        _warn_of_narrow_parts(name, survey, site, cell_m)
        survey_round = partial(outlines_beside, layer, cell_m)
        _leave_check_for_receivers(name, survey_round, _POLYGON_BLOCK_M, site, cell_m)
        return ForestCells(lattice.covering(layer.bounds), _Polygons(layer))
    rasters = open_mosaics(inputs, section, "forest", site)
    paint = raster_stands(rasters, section, site)
    fine = FineRasters.among(rasters.mosaics, paint.is_wooded, site, cell_m)
    _warn_of_narrow_parts(rasters.name, fine.survey(site), site, cell_m)
    _leave_check_for_receivers(rasters.name, fine.beside, _RASTER_BLOCK_M, site, cell_m)
    extent = lattice.covering(rasters.bounds) if rasters.bounds else lattice.window(0, 0, 0, 0)
    if isinstance(paint, ClassCells):
        from isophon.io.geodata.aligned_classes import AlignedClasses, is_aligned  # needs Numba

        if is_aligned(paint, extent):
            return AlignedClasses(extent, paint.mosaics[0], paint.classes)
    return ForestCells(extent, paint)


def _warn_of_narrow_parts(name: str, survey: NarrowSurvey, site: StudyArea, cell_m: float) -> None:
    if warning := narrow_warning(name, survey, site, cell_m):
        site.context.warn(warning)


def _leave_check_for_receivers(
    name: str,
    survey_round: Callable[[np.ndarray], NarrowSurvey],
    block_m: float,
    site: StudyArea,
    cell_m: float,
) -> None:
    site.forest_warning_at = NarrowBesideReceivers(
        name, survey_round, block_m, cell_m, site.sources, site.propagation.detail_range_m
    )


def _read_polygons(
    sources: list[Input], section: ForestSettings, site: StudyArea, cell_m: float
) -> tuple[FeatureLayer, NarrowSurvey]:
    if section.classes is not None:
        raise InputError(
            f"forest.classes is for a class raster, and {sources[0].name} holds polygons. Give "
            "them the columns height and type, or set defaults."
        )
    idle = ("raster", "min_height")
    warn_of_idle_keys(section, idle, Remark("forest.as_polygons"), "forest", site.context)
    values = partial(_stand_values, needs_k=section.model == "sector")
    schema = Schema(
        "forest", (POLYGONS,), (*stands.COLUMNS, *FOREST_TAGS), values, select=forest_rows
    )
    outlines = OutlineSurvey(site, cell_m)
    layer = open_features(sources, section, schema, site, watch=outlines.look_at).layer
    return layer, outlines.outcome(layer)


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
