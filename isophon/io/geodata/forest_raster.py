"""Forest cells from a class raster or a canopy-height raster."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from isophon.engine.model.grid import Grid
from isophon.engine.settings.base import LayerKeys
from isophon.engine.settings.calculation import ForestSettings
from isophon.errors import InputError
from isophon.io.geodata import stands
from isophon.io.geodata.classes import (
    CORINE_CODES,
    Classes,
    class_table,
    finish_classes,
    named_legend,
    some_values,
)
from isophon.io.geodata.inputs import warn_of_idle_keys
from isophon.io.geodata.legends import Evidence
from isophon.io.geodata.mosaic import Mosaic, RasterInput
from isophon.io.geodata.resample import area_means, nearest
from isophon.io.geodata.study_area import StudyArea
from isophon.io.lists.positions import value_ranges
from isophon.io.tables.columns import METRES, HeaderIndex, unit_key
from isophon.io.tables.table import table_from_frame
from isophon.remarks import Remark

_FILL_VALUES = 3
"""So many distinct values above any tree's height are marks for water, snow or no data."""
_WORLDCOVER_TREES = (10, 95)
_CLASSES_EXAMPLE = 'classes = { 1 = { height = 25, type = "mixed" } }'


@dataclass(frozen=True)
class ClassCells:
    mosaics: list[Mosaic]
    classes: Classes

    def __call__(self, block: Grid) -> np.ndarray | None:
        codes = nearest(self.mosaics[0], block)
        for mosaic in self.mosaics[1:]:
            codes = np.where(np.isnan(codes), nearest(mosaic, block), codes)
        values = self.classes.look_up(codes, elsewhere=0)
        return values if values.any() else None

    def is_wooded(self, cells: np.ndarray) -> np.ndarray:
        return np.isin(cells, self.classes.codes[self.classes.values[0] > 0])


@dataclass(frozen=True)
class CanopyCells:
    """A cell is forest where half of it or more is above `min_height_m`, at that part's mean."""

    mosaics: list[Mosaic]
    cells_m: list[float]
    unit_m: float
    min_height_m: float
    k_db_per_km: float

    def __call__(self, block: Grid) -> np.ndarray | None:
        sums = np.zeros((3, *block.shape))
        for mosaic, cell_m in zip(self.mosaics, self.cells_m, strict=True):
            if mosaic.cells_within(block.bounds, block.crs):
                means = area_means(mosaic, block, cell_m, self._planes)
                # A coarser tile fills only the share of a cell that finer ones leave unknown.
                sums += means * np.minimum(1, (1 - sums[0]).clip(0) / means[0].clip(1e-9))
        _, wooded, height_m = sums
        is_forest = wooded >= 0.5 - 1e-5  # cells' edges are rounded
        if not is_forest.any():
            return None
        planes = height_m / wooded.clip(0.1), np.full(block.shape, self.k_db_per_km)
        return np.where(is_forest, planes, 0).astype(np.float32)

    def is_wooded(self, cells: np.ndarray) -> np.ndarray:
        height_m = cells * np.float32(self.unit_m)
        return (height_m > self.min_height_m) & (height_m <= stands.MAX_HEIGHT_M)

    def _planes(self, cells: np.ndarray) -> np.ndarray:
        wooded, height_m = self.is_wooded(cells), cells * np.float32(self.unit_m)
        return np.stack([~np.isnan(cells), wooded, np.where(wooded, height_m, 0)])


def raster_stands(
    rasters: RasterInput, section: ForestSettings, site: StudyArea
) -> ClassCells | CanopyCells:
    values = rasters.histogram[0]
    if section.raster == "height" and section.classes is not None:
        raise InputError('forest: raster = "height" takes no classes. Remove one of the two keys.')
    evidence = Evidence(rasters, site)
    kind = section.raster or ("classes" if section.classes else _kind(evidence, section))
    if kind == "height":
        cells = _canopy(rasters, values, section, site)
        if section.raster is None and cells.unit_m == 1:
            _tell_of_doubt(evidence, cells)
        return cells
    return _classified(evidence, values, section, site)


def _tell_of_doubt(evidence: Evidence, cells: CanopyCells) -> None:
    """For values that are taken as metres, though the scenario does not say so."""
    context, name, values = evidence.site.context, evidence.rasters.name, evidence.values
    if evidence.is_too_tall:
        context.warn(Remark("forest.many_tall", name=name))
    elif evidence.named != "height" and not np.any(values % 1) and cells.is_wooded(values).any():
        shown = some_values(values)
        if evidence.fits_worldcover:
            context.warn(Remark("forest.may_be_worldcover", name=name, values=shown))
        else:
            context.assume(Remark("forest.whole_metres", name=name, values=shown))


def _has_default_height(section: ForestSettings) -> bool:
    matches = map(HeaderIndex(stands.COLUMNS).match, section.defaults)
    return any(match and match[0].name == "height" for match in matches)


def _kind(evidence: Evidence, section: ForestSettings) -> str:
    """Classes need a default height, which says what the user takes the raster for."""
    values, is_integer = evidence.values, evidence.rasters.is_integer
    has_height, legend = _has_default_height(section), evidence.legend
    if legend and (evidence.named == legend or evidence.corine_numbering == CORINE_CODES):
        return "classes"
    has_forest, has_open_land = np.isin(values, (23, 24, 25)).any(), np.any(values <= 0)
    if has_height and (
        not len(values) or (legend and is_integer and (has_forest or not has_open_land))
    ):
        return "classes"
    is_worldcover_like = evidence.fits_worldcover and evidence.named != "share"
    if evidence.could_be_percent and not (is_worldcover_like and evidence.could_be_classes):
        raise InputError(
            f"{evidence.shown}, which look like tree cover in percent, or like classes, rather "
            "than heights. Tree cover says nothing of the trees' height: in a GIS, make a raster "
            "with 1 where it is 50 percent or more, and in forest give a class table, such as "
            f'{_CLASSES_EXAMPLE}. Only if these are heights in metres, set raster = "height".'
        )
    if np.any(values % 1) or evidence.named == "height" or _are_whole_metres(evidence, has_height):
        return "height"
    raise InputError(
        f"{evidence.shown}, which could be classes or heights. In forest, set raster = "
        f'"height" for canopy heights in metres; {_legend_remedy(evidence)}'
    )


def _are_whole_metres(evidence: Evidence, has_default_height: bool) -> bool:
    values, is_integer = evidence.values, evidence.rasters.is_integer
    has_open_land = bool(np.any(values <= 0))
    if evidence.could_be_classes:
        return False
    if has_default_height:
        return not is_integer and (has_open_land or not evidence.corine_numbering)
    has_forest = evidence.corine_numbering and np.isin(values, (23, 24, 25)).any()
    if has_open_land or len(values) < 2:
        return not (is_integer and has_forest and evidence.legend and len(values) > 4)
    return not (is_integer or has_forest)


def _legend_remedy(evidence: Evidence) -> str:
    known = "".join(
        f'if it is {title}, set classes = "{name}" and defaults = {{ {defaults} }}; '
        for name, title, defaults, fits in (
            ("corine", "CORINE", "height = ...", evidence.corine_numbering),
            ("worldcover", "ESA WorldCover", "height = ..., type = ...", evidence.fits_worldcover),
        )
        if fits
    )
    return f"{known}for other classes give a table, such as {_CLASSES_EXAMPLE}."


def _built_in(evidence: Evidence, section: ForestSettings) -> dict[str, dict]:
    name, context = evidence.rasters.name, evidence.site.context
    legend = evidence.checked(named_legend(section), "forest") or evidence.legend
    if legend is None:
        raise InputError(
            f"{evidence.shown}, which do not tell whose classes they are. In forest, "
            f"{_legend_remedy(evidence)}"
        )
    if legend == "worldcover":
        if not _has_default_height(section) or not _has_default_k(section, evidence.site):
            raise InputError(
                f"{name} holds ESA WorldCover's classes, which say nothing of the trees' height "
                'or type. In forest, set both, as in defaults = { height = 20, type = "mixed" }.'
            )
        context.assume(Remark("forest.worldcover", name=name))
        return {str(code): {} for code in _WORLDCOVER_TREES}
    if not _has_default_height(section):
        raise InputError(
            f"{name} holds CORINE's codes, which say nothing of the trees' height. "
            "In forest, set defaults = { height = ... }."
        )
    own = dict(zip(CORINE_CODES, evidence.corine_numbering or (), strict=True))
    types = {str(own[code]): {"type": kind} for code, kind in stands.CORINE_TYPES.items()}
    context.assume(Remark("forest.corine", name=name, codes=list(types)))
    return types


def _classified(
    evidence: Evidence, values: np.ndarray, section: ForestSettings, site: StudyArea
) -> ClassCells:
    context, rasters = site.context, evidence.rasters
    warn_of_idle_keys(section, ("min_height",), Remark("forest.holds_classes"), "forest", context)
    has_table = section.classes and not named_legend(section)
    built_in = None if has_table else _built_in(evidence, section)
    table, codes = class_table(section, stands.COLUMNS, "forest", context, built_in)
    planes = stands.read_stands(table, np.ones(len(table), bool), section.model == "sector")
    classes = finish_classes(table, section, codes, *planes)
    height_m, k_db_per_km = classes.look_up(values, elsewhere=0)
    wooded = height_m > 0
    ranges = value_ranges(height=height_m[wooded], k_lin=k_db_per_km[wooded])
    rasters.record(
        site, raster="classes", forest_classes=some_values(values[wooded]), ranges=ranges
    )
    if len(values) and not wooded.any() and not rasters.is_sampled:
        context.warn(
            Remark(
                "forest.no_class_in_reach",
                name=rasters.name,
                found=some_values(values),
                classes=some_values(classes.codes),
            )
        )
    elif not len(values) and not rasters.is_sampled:
        rasters.report_untouched(site)
    return ClassCells(rasters.mosaics, classes)


def _canopy(
    rasters: RasterInput, values: np.ndarray, section: ForestSettings, site: StudyArea
) -> CanopyCells:
    context, name = site.context, rasters.name
    idle = ("columns", "where", "bad_rows")
    warn_of_idle_keys(section, idle, Remark("forest.holds_heights"), "forest", context)
    if _has_default_height(section):
        context.warn(Remark("forest.idle_height", name=name))
    unit_m = METRES.get(unit_key(rasters.mosaics[0].rasters[0].unit), 1.0)
    heights_m = values * unit_m
    too_tall = heights_m[heights_m > stands.MAX_HEIGHT_M]
    if len(too_tall) > _FILL_VALUES or 0 < len(too_tall) == len(values):
        raise InputError(
            f"{name} has values up to {too_tall[-1]:g}, and no tree is that tall. Give heights "
            "above the ground in metres: subtract the terrain from a surface model, or convert "
            "centimetres."
        )
    if len(too_tall):
        context.warn(Remark("forest.too_tall", name=name, values=some_values(too_tall)))
    heights_m = heights_m[(heights_m > section.min_height) & (heights_m <= stands.MAX_HEIGHT_M)]
    k_db_per_km = _default_k(section, name, site)
    context.assume(Remark("forest.canopy", name=name, min_height=section.min_height))
    rasters.record(site, raster="height", k_lin=k_db_per_km, ranges=value_ranges(height=heights_m))
    if len(values) and not len(heights_m) and not rasters.is_sampled:
        context.warn(Remark("forest.all_low", name=name, example=_CLASSES_EXAMPLE))
    elif not len(values) and not rasters.is_sampled:
        rasters.report_untouched(site)
    cells_m = [min(mosaic.cell_sides_m(site)) for mosaic in rasters.mosaics]
    return CanopyCells(rasters.mosaics, cells_m, unit_m, section.min_height, k_db_per_km)


def _k_of_defaults(section: ForestSettings, site: StudyArea) -> float:
    keys = LayerKeys(defaults=section.defaults)
    table = table_from_frame(pd.DataFrame(index=[1]), stands.COLUMNS, site.context, "forest", keys)
    return stands.default_k(table)


def _has_default_k(section: ForestSettings, site: StudyArea) -> bool:
    """Or needs none."""
    return section.model != "sector" or not np.isnan(_k_of_defaults(section, site))


def _default_k(section: ForestSettings, name: str, site: StudyArea) -> float:
    if not _has_default_k(section, site):
        raise InputError(
            f"{name} holds canopy heights, which say nothing of the attenuation. In forest, set "
            'defaults = { type = "mixed" } (or coniferous, or deciduous) or { k_lin = ... }.'
        )
    return float(np.nan_to_num(_k_of_defaults(section, site)))
