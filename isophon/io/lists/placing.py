"""Puts the rows of a list on their roofs and facades, and tells the user of it."""

from dataclasses import replace

import numpy as np

from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.io.context import ReadContext
from isophon.io.lists.storeys import Storeys


def with_placed_sources(scenario: Scenario, context: ReadContext) -> Scenario:
    if scenario.buildings is None and not scenario.sources.from_roof.any():
        return scenario
    from isophon.engine.site.placement import settle_sources
    from isophon.engine.site.placement_warnings import facade_notes
    from isophon.engine.site.upright import below_roofs

    sources, remarks = settle_sources(scenario)
    sources, levelled, too_high = below_roofs(replace(scenario, sources=sources))
    scenario = replace(scenario, sources=sources)
    context.assumptions += [*remarks.assumptions, *levelled, *facade_notes(scenario)]
    for message in (*remarks.warnings, *too_high):
        context.warn(message)
    return scenario


def placed_receivers(
    scenario: Scenario,
    receivers: Receivers,
    from_roof: np.ndarray,
    storeys: Storeys,
    context: ReadContext,
) -> Receivers:
    """One that goes to its loudest facade comes back as all the places that it may take."""
    if not scenario.has_walls and not from_roof.any():
        return receivers
    from isophon.engine.site.placement import settle_receivers
    from isophon.engine.site.windows import at_facades

    receivers, settled = settle_receivers(scenario, receivers, from_roof, storeys.may_move)
    places, moved = at_facades(scenario, receivers, storeys.may_move)
    context.assumptions += [*settled.assumptions, *moved.assumptions]
    for message in (*settled.warnings, *moved.warnings):
        context.warn(message)
    return places


def at_loudest_places(scenario: Scenario, places: Receivers, context: ReadContext) -> Receivers:
    from isophon.engine.assessment.loudest_facade import at_loudest_facades

    receivers, warnings = at_loudest_facades(scenario, places)
    for message in warnings:
        context.warn(message)
    return receivers
