"""Which pairs of a scenario are computed in detail, and which belong to the far field."""

import math
from dataclasses import replace

import numpy as np
import shapely

from isophon.engine.model.grid import Grid
from isophon.engine.model.medium import GroundGroups, is_open_ground
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Sources
from isophon.engine.settings.calculation import PropagationSettings
from isophon.remarks import Remark

SMALL_MAP_PAIRS = 2_000_000_000
"""A map is small, and sums every pair by itself, if sources times cells come to no more."""


def is_bare(scenario: Scenario) -> bool:
    """Open, level ground with no forest on it."""
    return scenario.forest is None and is_open_ground(scenario)


def uses_lattices(scenario: Scenario) -> bool:
    """Whether the map sums far sources on coarse lattices."""
    propagation = scenario.settings.propagation
    is_all_far = is_bare(scenario) and math.isinf(propagation.max_distance)
    is_large = len(scenario.sources) * scenario.grid.size > SMALL_MAP_PAIRS
    return is_large and (propagation.has_far_pairs or is_all_far)


def has_far_field(scenario: Scenario) -> bool:
    return scenario.settings.propagation.has_far_pairs or uses_lattices(scenario)


def sources_in_detail(grid: Grid, sources: Sources, propagation: PropagationSettings) -> Sources:
    """Without what lies beyond `detail_distance` of all the map, and so needs no geodata.

    Lines and areas are cut off but keep their power: the result is for choosing geodata only.
    """
    if not propagation.has_far_pairs:
        return sources
    the_map = shapely.box(*grid.bounds)
    rows = np.flatnonzero(
        shapely.distance(sources.shapes(), the_map) <= propagation.detail_distance
    )
    sources = sources.take(rows)
    around = the_map.buffer(propagation.detail_distance, join_style="mitre")
    x, y, geometry = sources.x.copy(), sources.y.copy(), sources.geometry.copy()
    for row in np.flatnonzero(~sources.is_point & ~shapely.covers(around, geometry)):
        if not (part := geometry[row].intersection(around)).is_empty:
            x[row], y[row], geometry[row] = part.centroid.x, part.centroid.y, part
    return replace(sources, x=x, y=y, geometry=geometry)


def detail_notes(scenario: Scenario, *, is_map: bool = True) -> list[str]:
    """What the far field takes for granted."""
    notes: list[str] = []
    propagation = scenario.settings.propagation
    if propagation.has_far_pairs:
        notes.append(
            Remark(
                "methods.detail_distance",
                distance=propagation.detail_distance,
                too_quiet=_too_quiet_note(scenario),
            )
        )
    if is_map and uses_lattices(scenario):
        notes.append(Remark("methods.lattices"))
    return notes


def _too_quiet_note(scenario: Scenario) -> str:
    """Leaving a layer out mostly raises a level. This names the cases in which it does not."""
    propagation = scenario.settings.propagation
    grounds = {group.propagation.ground for group in GroundGroups(scenario).all}
    cases = {
        Remark("methods.harder_ground"): "general" in grounds
        and scenario.ground is not None
        and propagation.ground_factor > 0,
        Remark("methods.valley"): "alternative" in grounds and scenario.terrain is not None,
        Remark("methods.reflection"): bool(propagation.reflections) and scenario.has_walls,
    }
    where = [case for case, applies in cases.items() if applies]
    return Remark("methods.far_too_quiet", where=where) if where else ""
