"""Puts the rows of a list on their roofs and facades, and tells the user of it."""

from dataclasses import replace

import numpy as np

from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.io.context import ReadContext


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
    scenario: Scenario, receivers: Receivers, from_roof: np.ndarray, context: ReadContext
) -> Receivers:
    if not scenario.has_walls and not from_roof.any():
        return receivers
    from isophon.engine.site.placement import settle_receivers
    from isophon.engine.site.placement_warnings import barrier_warnings

    receivers, remarks = settle_receivers(scenario, receivers, from_roof)
    context.assumptions += remarks.assumptions
    for message in (*remarks.warnings, *barrier_warnings(scenario, receivers)):
        context.warn(message)
    return receivers
