"""What the numbers of a land-cover raster mean, as far as its name and its values tell.

Classes, whole metres and percentages all come as small whole numbers, and a wrong guess changes
levels by several dB. So these functions look for doubt, and their callers refuse on it.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isophon.errors import InputError
from isophon.io.geodata.classes import CORINE_CODES, some_values
from isophon.io.geodata.mosaic import RasterInput
from isophon.io.geodata.study_area import StudyArea
from isophon.io.lists.swept_area import TILE_MARGIN_M
from isophon.io.spatial.boxes import grown
from isophon.io.tables.columns import METRES, SHARE, fold, unit_key

WORLDCOVER_CODES = (10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100)
GRID_CODES = tuple(range(1, len(CORINE_CODES) + 1))
"""By which the CORINE raster numbers `CORINE_CODES`."""

_UNCLASSIFIED = (0, 48, 49, 50, 128, -128, 255, 990, 995, 999)
_ARABLE_GRID_CODE = 12
_LAST_IGBP_CODE = 17
"""MODIS's; ESRI's, Dynamic World's and most home-made legends end before it."""
_RARE_GRID_CODES = (1, *range(3, 12), 13, 14, 19, 22, 30, 33, 34, 37, 38, 40, 42, 43)
"""Town centres, industry, rice, dunes and the like, where other legends have forest and fields."""
_COMMON_GRID_CODES = (12, 18, 23, 24, 25)
"""Fields, pasture and forest, of which nearly every region has some."""
_NLCD_CODES = (11, 12, 21, 22, 23, 24, 31, 41, 42, 43, 52, 71, 81, 82, 90, 95)
_TALL_M, _TALL_SHARE = 50, 0.02
"""Fewer than this share of trees are so tall, but most forests are over 50 % dense."""
_HIGH_M, _HIGH_SHARE = 40, 0.1
"""The same for whole numbers, which are more often percent or classes than measured."""
_MARKS_FROM = 101
"""Larger numbers are marks for water, cloud or no data, among heights as among percentages."""

# In order of precedence: "forest_height_classes" holds classes.
_NAMES = {
    "worldcover": r"world ?cover",
    "corine": r"corine|\bclc|clc\b",
    "other": r"modis|\bmcd\b|igbp|nlcd|globcover|\bglc\b|\bcci\b|lccs|dynamic ?world|esri|\bdlt\b",
    "classes": r"(land|boden) ?(cover|use|bedeckung|nutzung)|lulc|class|klasse|forest ?type"
    r"|(bestand|baum|wald)\w*alter|\bage\b",
    "percent": r"percent|prozent|\bpct\b|%",
    "height": r"height|hoehe|\bchm\b|\bnd[os]m\b|\bvhm\b",
    "share": r"\btcd\b|\btcc\b|\bvcf\b|(tree|canopy|forest|crown) ?cover|densit|dichte|deckung"
    r"|kronenschlu|beschirm|imperv|\bimd\b|versiegel",
}
_NOT_CORINE = re.compile(r"clc ?(plus|\+)|backbone")


@dataclass(frozen=True)
class Evidence:
    rasters: RasterInput
    site: StudyArea

    @cached_property
    def named(self) -> str | None:
        """The key of `_NAMES` that the file's name, its metadata or its unit points to."""
        first = self.rasters.mosaics[0].rasters[0]
        words = re.sub(r"[\d_.\-]+", " ", fold(first.title))
        if _NOT_CORINE.search(words):
            return "other"
        if unit_key(first.unit) in SHARE:
            return "share"
        if unit_key(first.unit) in METRES:
            return "height"
        found = [key for key, names in _NAMES.items() if re.search(names, words)]
        if not found or ("height" in found and found[0] in ("worldcover", "corine", "other")):
            return None  # heights may have been made from that product
        return "share" if found[0] == "percent" else found[0]

    @cached_property
    def _histogram(self) -> tuple[np.ndarray, np.ndarray]:
        """A small site may lie on one or two classes, so the land round it counts too."""
        near = self.rasters.histogram
        if self.rasters.is_sampled or np.any(near[0] % 1):
            return near
        around = grown(self.site.reach, TILE_MARGIN_M)
        cells, _ = self.rasters.mosaics[0].survey(around, self.site.grid.crs)
        return np.unique(np.append(cells[~np.isnan(cells)], near[0]), return_counts=True)

    @property
    def values(self) -> np.ndarray:
        """Distinct and ascending."""
        return self._histogram[0]

    @property
    def shown(self) -> str:
        return f"{self.rasters.name} holds the values {some_values(self.values)}"

    def _share(self, among: np.ndarray, chosen: np.ndarray) -> float:
        counts = self._histogram[1]
        return float(counts[among & chosen].sum() / max(counts[among].sum(), 1))

    @property
    def fits_worldcover(self) -> bool:
        return bool(np.isin(self.values, (0, 255, *WORLDCOVER_CODES)).all())

    @property
    def corine_numbering(self) -> tuple[int, ...] | None:
        """How the raster numbers `CORINE_CODES`, if its values allow that at all."""
        classified = self.values[~np.isin(self.values, _UNCLASSIFIED)]
        return next((c for c in (GRID_CODES, CORINE_CODES) if np.isin(classified, c).all()), None)

    @property
    def legend(self) -> str | None:
        """One of the built-in legends, if little doubt is left."""
        if self.named == "worldcover":
            return "worldcover" if self.fits_worldcover else None
        if self.corine_numbering is None or self.named not in (None, "classes", "corine"):
            return None
        return "corine" if self._is_like_corine() else None

    def checked(self, legend: str | None, key: str) -> str | None:
        """The legend that the user names, unless the values rule it out."""
        if legend and not (self.corine_numbering if legend == "corine" else self.fits_worldcover):
            raise InputError(
                f'{self.shown}, which are not all codes of classes = "{legend}". In {key}, give '
                "a table of the raster's own classes. If it was resampled, do that again by "
                "nearest neighbour."
            )
        return legend

    def _is_like_corine(self) -> bool:
        is_class = ~np.isin(self.values, _UNCLASSIFIED)
        codes = self.values[is_class]
        if not len(codes):
            return not np.any(self.values == 50)  # WorldCover's towns
        if self.named == "corine":  # unless it was made from CORINE, with a few classes of its own
            return codes.max() >= _ARABLE_GRID_CODE
        if self.corine_numbering == CORINE_CODES:
            return codes.max() > 126  # up to there, the forests of Copernicus's global land cover
        could_be_nlcd = np.isin(codes, _NLCD_CODES).all() and np.isin((42, 43), codes).any()
        return not (
            codes.max() <= _LAST_IGBP_CODE
            or self.fits_worldcover
            or could_be_nlcd
            or not np.isin(codes, _COMMON_GRID_CODES).any()
            # No region has all of rice, olives and agro-forestry; a run of whole metres does.
            or np.isin(range(13, 23), codes).all()
            or self._share(is_class, np.isin(self.values, _RARE_GRID_CODES)) >= 0.5
        )

    @property
    def could_be_percent(self) -> bool:
        if self.named in ("share", "height"):
            return self.named == "share"
        if len(self.values[self.values >= _MARKS_FROM]) > 8:  # a surface model, or centimetres
            return False
        if self.is_too_tall:
            return True
        is_in_doubt = not (np.any(self.values % 1) or self.could_be_classes or self.legend)
        return is_in_doubt and self._share(self._is_wooded, self.values >= _HIGH_M) > _HIGH_SHARE

    @property
    def _is_wooded(self) -> np.ndarray:
        return (self.values > 0) & (self.values < _MARKS_FROM)

    @property
    def is_too_tall(self) -> bool:
        """For trees in metres."""
        return self._share(self._is_wooded, self.values > _TALL_M) > _TALL_SHARE

    @property
    def could_be_classes(self) -> bool:
        """Measured heights have fractions, or leave few whole metres out."""
        if np.any(self.values % 1) or self.named == "height":
            return False
        if self.named is not None or self.rasters.mosaics[0].rasters[0].has_palette:
            return True
        codes = self.values[self._is_wooded]
        if len(codes) < 2:  # a mask, or one stand
            return bool(self.rasters.is_integer and np.any(codes < 5))
        if codes.max() <= _LAST_IGBP_CODE:
            return self.rasters.is_integer or len(codes) > 2 or codes.min() < 5
        if self.fits_worldcover or np.isin(codes, _NLCD_CODES).all():
            return self.rasters.is_integer or len(codes) > 2
        is_sparse = len(codes) < 0.75 * (np.ptp(codes) + 1)
        has_towns_or_fields = self.corine_numbering and np.isin((2, 12), codes).any()
        if has_towns_or_fields and self.rasters.is_integer:
            return bool(is_sparse)
        return bool(is_sparse and len(codes) > 3 and (self.rasters.is_integer or codes.min() < 5))
