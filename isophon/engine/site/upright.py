"""Keeps upright sources below the roofs of the buildings whose facades they are."""

from dataclasses import replace

import numpy as np
import shapely

from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Sources
from isophon.engine.site.facades import DRAWING_TOLERANCE_M, grown
from isophon.engine.site.nearby import Placed, features_near
from isophon.engine.site.obstacles import roofs_of
from isophon.remarks import Remark, few

_ON_FACADE_M = 0.5
"""An upright source this near to a building, for a good part of its length, is its facade."""
_GOOD_PART = 0.25


def below_roofs(scenario: Scenario) -> tuple[Sources, list[str], list[str]]:
    """The sources, with assumptions and warnings.

    A source follows the terrain, but a roof is flat. So a wall as high as its building would
    rise above the roof uphill, and be heard behind the building. Such a wall is laid level.
    """
    sources = scenario.sources
    rows = np.flatnonzero((sources.span_m > 0) & ~sources.from_roof)
    placed, elevation_m = Placed.of(sources, scenario.terrain), sources.elevation_m.copy()
    levelled, too_high = [], []
    for number, near in features_near(scenario.buildings, placed.shapes[rows], _ON_FACADE_M):
        row = int(rows[number])
        line, span_m = placed.shapes[row], sources.span_m[row]
        parts = shapely.intersection(grown(near.geometry, _ON_FACADE_M), line)
        along = np.flatnonzero(shapely.length(parts) >= _GOOD_PART * line.length)
        if not len(along):
            continue
        roof_m, floats = roofs_of(near, scenario.terrain)
        own = along[roof_m[along].argmax()]
        bottom_m = placed.above_m(row, placed.samples(parts[own]), roof_m[own], floats[own])
        if not (bottom_m + span_m > DRAWING_TOLERANCE_M).any():
            continue
        middle = shapely.get_coordinates(near.geometry[own].centroid)
        if placed.above_m(row, middle, roof_m[own], floats[own])[0] + span_m <= DRAWING_TOLERANCE_M:
            elevation_m[row] = placed.ground_m(row, middle)[0] + sources.height_m[row]
            levelled.append(repr(str(sources.id[row])))
        elif (bottom_m < 0).any():
            too_high.append(repr(str(sources.id[row])))
    return (
        replace(sources, elevation_m=elevation_m),
        [Remark("facades.laid_level", sources=few(levelled, 20))] if levelled else [],
        [Remark("facades.above_roof", sources=few(too_high, 20))] if too_high else [],
    )
