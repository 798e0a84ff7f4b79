"""The warning about forest that is too narrow for the forest's cells.

A cell is wooded or open as a whole. So a belt narrower than a cell is lost, widened to a cell or
broken up, by the chance of where the centres fall, and the same goes for a narrow clearing.
Beside either end of a path even a copse matters: it can set the weight of all the path's forest.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.model.sources import Sources
from isophon.io.faults import some
from isophon.io.geodata.study_area import StudyArea
from isophon.remarks import Remark

PARTS_NAMED = 3
LEAST_LENGTH_CELLS = 2
"""What tapers to a point within fewer cells is a corner, not an arm."""

LEAST_AREA_M2 = 1000.0
"""A belt of 10 m by 100 m takes about 1 dB from a path along it. Smaller parts abound."""
_NEAR_M = 1000.0
"""Further from the sources a part shades less of the map, and must be larger in proportion."""
_LEAST_CLEARING_WIDTH_M = 10.0
"""Crowns close over a narrower track, and maps leave such gaps between all their parcels."""
_LEAST_SHARE = 0.25
_FINE_CELL_M = 10.0
"""Such cells miss only hedges and single trees, which nearly every map has somewhere."""
_BESIDE_M = 100.0


class NarrowPart(NamedTuple):
    is_wooded: bool
    """False for a clearing."""
    width_m: float
    area_m2: float
    x: float
    y: float
    """A point in it."""
    feature: int | None = None


@dataclass
class NarrowSurvey:
    """What was found in the part of a layer that was looked at."""

    parts: list[NarrowPart] = field(default_factory=list)
    """The narrow parts that can matter by themselves, depending on where they lie."""
    forest_m2: float = 0.0
    narrow_m2: float = 0.0
    """The area of forest that lies in narrow parts of any size."""
    narrow_length_m: float = 0.0
    is_complete: bool = True
    pixel_m: float = 0.0
    """Of a raster: finer cells than these would add nothing."""

    @property
    def is_largely_narrow(self) -> bool:
        return self.narrow_m2 > _LEAST_SHARE * self.forest_m2

    def add(self, other: "NarrowSurvey") -> None:
        self.parts += other.parts
        self.forest_m2 += other.forest_m2
        self.narrow_m2 += other.narrow_m2
        self.narrow_length_m += other.narrow_length_m
        self.is_complete &= other.is_complete
        self.pixel_m = self.pixel_m or other.pixel_m


def can_matter(is_wooded: bool, width_m: np.ndarray, area_m2: np.ndarray) -> np.ndarray:
    return is_wooded | ((area_m2 >= LEAST_AREA_M2) & (width_m >= _LEAST_CLEARING_WIDTH_M))


def beside_m(cell_m: float) -> float:
    """How far from a path's end trees count as beside it. An arm needs its length to be found."""
    return _BESIDE_M + LEAST_LENGTH_CELLS * cell_m


def distances_to_sources_m(geometry: np.ndarray, sources: Sources) -> np.ndarray:
    tree = shapely.STRtree(sources.shapes())
    return tree.query_nearest(geometry, return_distance=True, all_matches=False)[1]


def largest_first(parts: list[NarrowPart], site: StudyArea, cell_m: float) -> list[NarrowPart]:
    """Without those that are too small for where they lie."""
    if not parts:
        return []
    points = shapely.points([(part.x, part.y) for part in parts])
    area_m2 = np.array([part.area_m2 for part in parts])
    to_source_m = distances_to_sources_m(points, site.sources)
    weighted_m2 = area_m2 * _NEAR_M / to_source_m.clip(_NEAR_M)
    # Every cell of the map is a receiver.
    to_end_m = np.minimum(to_source_m, shapely.distance(points, shapely.box(*site.grid.bounds)))
    is_beside_end = (to_end_m <= beside_m(cell_m)) & [part.is_wooded for part in parts]
    counts = (weighted_m2 >= LEAST_AREA_M2) | (is_beside_end & (cell_m > _FINE_CELL_M))
    return [parts[at] for at in np.argsort(-weighted_m2, kind="stable") if counts[at]]


def narrow_warning(name: str, survey: NarrowSurvey, site: StudyArea, cell_m: float) -> str | None:
    parts = largest_first(survey.parts, site, cell_m)
    findings: list[str] = []
    # One sliver is no reason to ask for tiny cells all over the map.
    widths_m = [
        part.width_m if part.area_m2 >= LEAST_AREA_M2 else max(part.width_m, _FINE_CELL_M)
        for part in parts
    ]
    if survey.is_largely_narrow:
        findings.append(
            Remark("forest.share", percent=100 * min(survey.narrow_m2 / survey.forest_m2, 1))
        )
        widths_m.append(survey.narrow_m2 / survey.narrow_length_m)
    if parts:
        named = [described(part) for part in parts[:PARTS_NAMED]]
        findings.append(some(named, PARTS_NAMED, len(parts)))
    if not findings:
        return None
    affected = Remark(
        "forest.findings" if survey.is_complete else "forest.findings_in_part", findings=findings
    )
    return worded(name, affected, min(widths_m), survey.pixel_m, cell_m)


def worded(name: str, affected: str, width_m: float, pixel_m: float, cell_m: float) -> str:
    """The warning, with cells that fit `width_m` as its remedy."""
    fitting_m = max(_fitting_m(width_m), pixel_m)
    return Remark("forest.narrow", name=name, cell_m=cell_m, affected=affected, fitting_m=fitting_m)


def described(part: NarrowPart) -> str:
    width_m = max(part.width_m, 1)
    what = Remark("forest.trees" if part.is_wooded else "forest.clearing", width_m=width_m)
    if part.feature is not None:
        what = Remark(
            "forest.in_feature" if part.is_wooded else "forest.beside_feature",
            what=what,
            feature=part.feature,
        )
    return Remark("forest.part_at", what=what, x=part.x, y=part.y)


def _fitting_m(width_m: float) -> float:
    """The largest round size that puts about two cells across this width."""
    most_m = 0.55 * width_m
    decade_m = 10.0 ** math.floor(math.log10(most_m))
    return max(step * decade_m for step in (1, 2, 2.5, 5) if step == 1 or step * decade_m <= most_m)
