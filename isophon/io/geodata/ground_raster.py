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
    finish_classes,
    named_legend,
    some_values,
)
from isophon.io.geodata.features import HeldFeatures, joined
from isophon.io.geodata.legends import WORLDCOVER_CODES, Evidence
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
_WORLDCOVER_G = dict.fromkeys(WORLDCOVER_CODES, 1.0) | {50: 0.0, 60: 0.5, 70: 0.0, 80: 0.0}
"""By the same reading: buildings and roads, bare or sparse land, ice, and water."""

G_COLUMN = Column(
    "g",
    ("ground_factor", "Bodenfaktor"),
    SHARE,
    0,
    1,
    Remark("ground.give_g"),
)


def raster_zones(rasters: RasterInput, section: GroundSettings, site: StudyArea) -> FeatureLayer:
    values, context, classes = rasters.histogram[0], site.context, None
    evidence = Evidence(rasters, site)
    if section.classes or not _holds_g(evidence, values):
        has_table = section.classes and not named_legend(section)
        built_in = None if has_table else _built_in(evidence, section)
        table, codes = class_table(section, [G_COLUMN], "ground", context, built_in)
        classes = finish_classes(table, section, codes, table.numbers("g", required=True))
    elif evidence.named == "share":
        context.warn(Remark("ground.share_as_g", name=rasters.name))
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


def _holds_g(evidence: Evidence, in_reach: np.ndarray) -> bool:
    if np.any((in_reach < 0) | (in_reach > 1)):
        return False
    # Classes 0 and 1 may be all that lies in reach.
    return bool(np.any(in_reach % 1) or not np.any((evidence.values > 1) & (evidence.values < 99)))


def _built_in(evidence: Evidence, section: GroundSettings) -> dict[str, dict]:
    name, context = evidence.rasters.name, evidence.site.context
    legend = evidence.checked(named_legend(section), "ground") or evidence.legend
    if legend == "worldcover":
        context.assume(Remark("ground.worldcover", name=name))
        return {str(code): {"g": g} for code, g in _WORLDCOVER_G.items()}
    if legend and (numbering := evidence.corine_numbering):
        context.assume(Remark("ground.corine", name=name))
        return {str(own): {"g": g} for own, g in zip(numbering, CORINE_G.values(), strict=True)}
    problem, remedy = "which are neither G nor CORINE's codes", ""
    if evidence.named == "share":
        problem, remedy = "which by its name are percent", " Or convert them to G, from 0 to 1."
    elif evidence.fits_worldcover:
        remedy = ' Only if it is ESA WorldCover, set classes = "worldcover".'
    if evidence.corine_numbering and not remedy:
        problem = "which could be CORINE's grid codes as well as the classes of MODIS or others"
        remedy = ' Only if it is CORINE, set classes = "corine".'
    raise InputError(
        f"{evidence.shown}, {problem}. In ground, say what they mean, as in "
        f"classes = {{ 1 = {{ g = 0 }}, 2 = {{ g = 1 }} }}.{remedy}"
    )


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
