"""Ground zones from a raster of G or of classes."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import shapely
from affine import Affine

from isophon.engine.model.geodata import FeatureLayer, Features
from isophon.engine.model.grid import Bounds
from isophon.engine.settings.geodata import GroundSettings
from isophon.errors import InputError
from isophon.io.geodata.cache import BLOCK_CELLS, Cache, starts
from isophon.io.geodata.classes import (
    CORINE_CODES,
    Classes,
    class_table,
    corine_numbering,
    finish_classes,
    some_values,
)
from isophon.io.geodata.features import HeldFeatures, joined
from isophon.io.geodata.mosaic import Mosaic, RasterInput
from isophon.io.geodata.raster_files import mapped
from isophon.io.geodata.study_area import StudyArea
from isophon.io.lists.positions import value_ranges
from isophon.io.spatial.vector import GDAL_LOCK, reproject
from isophon.io.tables.columns import SHARE, Column
from isophon.remarks import Remark

_HARD = (111, 121, 122, 123, 124, 131, 132, 133, 332, 335, 422, 423, 511, 512, 521, 522, 523)
_MIXED = (112, 142, 331, 333, 334)
CORINE_G = {code: 0.0 if code in _HARD else 0.5 if code in _MIXED else 1.0 for code in CORINE_CODES}
"""Our reading of ISO 9613-2, 7.3.1: paving, rock and water are hard, and vegetation is porous."""

G_COLUMN = Column(
    "g",
    ("ground_factor", "Bodenfaktor"),
    SHARE,
    0,
    1,
    Remark("ground.give_g"),
)


def raster_zones(rasters: RasterInput, section: GroundSettings, site: StudyArea) -> FeatureLayer:
    values, context, classes = np.unique(rasters.values), site.context, None
    if section.classes or np.any((values < 0) | (values > 1)):
        built_in = None if section.classes else _corine_classes(rasters.name, values, site)
        table, codes = class_table(section, [G_COLUMN], "ground", context, built_in)
        classes = finish_classes(table, section, codes, table.numbers("g", required=True))
    else:
        context.assume(Remark("ground.values_of_g", name=rasters.name))
    g = values if classes is None else classes.look_up(values, elsewhere=np.nan)[0]
    if np.isnan(g).any():
        report = context.warn if np.isnan(g).all() else context.assume
        report(
            Remark(
                "ground.other_classes", name=rasters.name, classes=some_values(values[np.isnan(g)])
            )
        )
    rasters.record(site, ranges=value_ranges(g=g))
    if not len(values) and not rasters.is_sampled:
        rasters.report_untouched(site)
    return _RasterZones(rasters.mosaics, classes, rasters.bounds or site.reach, site.grid.crs)


def _corine_classes(name: str, values: np.ndarray, site: StudyArea) -> dict[str, dict]:
    numbering = corine_numbering(values)
    if numbering is None:
        raise InputError(
            f"{name} holds the values {some_values(values)}, which are neither G nor CORINE's "
            "codes. In ground, give a class table, such as classes = { 7 = { g = 0.3 } }."
        )
    # Anybody's classes 1, 2 and 3 would pass for CORINE's towns and industry.
    if values.max() < 12:
        raise InputError(
            f"{name} holds the classes {some_values(values)}. In ground, say what they mean, as "
            "in classes = { 1 = { g = 0 }, 2 = { g = 1 } }."
        )
    site.context.assume(Remark("ground.corine", name=name))
    return {str(own): {"g": g} for own, g in zip(numbering, CORINE_G.values(), strict=True)}


@dataclass(frozen=True)
class _RasterZones:
    """The outlines of equal G, traced along the raster's own cells."""

    mosaics: list[Mosaic]
    classes: Classes | None
    bounds: Bounds
    grid_crs: str | None
    cache: Cache = field(default_factory=Cache)

    def read(self, bounds: Bounds) -> Features:
        parts = []
        for mosaic in reversed(self.mosaics):  # the later zone holds, so the finest comes last
            if cells := mosaic.cells_within(bounds, self.grid_crs):
                top, left, rows, cols = cells
                parts += [
                    self._block(mosaic, row, col).read(bounds)
                    for row in starts(top, rows, BLOCK_CELLS)
                    for col in starts(left, cols, BLOCK_CELLS)
                ]
        return joined(parts)

    def _block(self, mosaic: Mosaic, row: int, col: int) -> HeldFeatures:
        return self.cache.get((mosaic, row, col), lambda: self._traced(mosaic, row, col))

    def _traced(self, mosaic: Mosaic, row: int, col: int) -> HeldFeatures:
        from rasterio.features import shapes

        g = mosaic.read(row, col, BLOCK_CELLS, BLOCK_CELLS)
        if self.classes is not None:
            g = self.classes.look_up(g, elsewhere=np.nan)[0]
        with GDAL_LOCK:
            traced = list(shapes(g, (g >= 0) & (g <= 1), transform=Affine.translation(col, row)))
        geometry = np.array([shapely.geometry.shape(outline) for outline, _ in traced], object)
        if mosaic.crs != self.grid_crs:
            # Neighbours stay tight only if they bend at the same vertices.
            geometry = shapely.segmentize(geometry, 1.0)
        geometry = shapely.transform(geometry, partial(mapped, mosaic.transform), interleaved=False)
        values = np.round(np.array([value for _, value in traced], float), 6)
        return HeldFeatures(Features(reproject(geometry, mosaic.crs, self.grid_crs), {"g": values}))
