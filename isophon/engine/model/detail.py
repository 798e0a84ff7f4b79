"""Which pairs of a scenario are computed in detail, and which belong to the far field."""

import math

import numpy as np
import shapely

from isophon.engine.model.grid import Grid
from isophon.engine.model.medium import is_open_ground
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Sources
from isophon.engine.settings.calculation import PropagationSettings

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
    """Without those beyond `detail_distance` of all the map, which need no geodata."""
    if not propagation.has_far_pairs:
        return sources
    shapes = np.where(sources.is_point, shapely.points(sources.x, sources.y), sources.geometry)
    gap_m = shapely.distance(shapes, shapely.box(*grid.bounds))
    return sources.take(np.flatnonzero(gap_m <= propagation.detail_distance))


def detail_notes(scenario: Scenario) -> list[str]:
    """What the far field takes for granted."""
    notes, propagation = [], scenario.settings.propagation
    if propagation.has_far_pairs:
        notes.append(
            f"propagation.detail_distance = {propagation.detail_distance:g}: a source further than "
            "this from a receiver counts as over open, level ground, with no terrain, forest, "
            "screens, ground zones or reflections."
        )
    if uses_lattices(scenario):
        notes.append(
            "The map is large, so it sums far sources on coarse lattices, within 0.05 dB of "
            "their full sum."
        )
    return notes
