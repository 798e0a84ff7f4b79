"""Sections that do not fit together, and inputs that are valid but hardly what was meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.decibels import sum_db
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Sources
from isophon.engine.settings import Settings
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.lists.heights import warn_of_absolute_heights
from isophon.io.lists.sources import source_bounds

_FAR_M = 50_000


def check_layers(settings: Settings) -> None:
    for layer in settings.output.layers or ():
        section = LAYERS[layer].needs
        # [rating] has a default for every key, so asking for the layer is enough.
        if section and section != "rating" and getattr(settings, section) is None:
            raise InputError(
                f'output.layers: "{layer}" needs a section [{section}]. Add it, or drop the layer.'
            )


def warn_of_oddities(scenario: Scenario, context: ReadContext) -> None:
    for message in (
        *_settings_without_effect(scenario),
        *_odd_positions(scenario),
        *_odd_sources(scenario.sources),
    ):
        context.warn(message)
    warn_of_absolute_heights(scenario.sources, "sources", scenario.terrain, context)


def _settings_without_effect(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    propagation, forest = settings.propagation, settings.forest
    idle: list[tuple[str, Sequence[str], str]] = []
    if propagation.ground != "general":
        reason = f'ground = "{propagation.ground}" does not use it'
        idle.append(("propagation", ("ground_factor",), reason))
    if propagation.air_absorption == "none":
        idle.append(("propagation", ("temperature", "humidity"), 'air_absorption is "none"'))
    if settings.barriers is None and settings.buildings is None:
        reason = "there are no barriers or buildings"
        idle.append(("propagation", ("reflections", "lateral_diffraction"), reason))
        if settings.terrain is None:
            keys = ["interim_screening", "screening_edition"]
            keys += ["edition"] * (propagation.ground in ("none", "interim"))
            idle.append(("propagation", keys, "no terrain, barrier or building screens"))
    if all(shape is None for shape in scenario.sources.geometry):
        idle.append(("propagation", ("piece_scale",), "no source is a line or an area"))
    if not propagation.has_far_pairs:
        idle.append(("propagation", ("detail_distance",), "max_distance is no greater"))
    if not propagation.reflections:
        idle.append(("propagation", ("facade_distance",), "reflections is 0"))
    if propagation.ground != "interim":
        keys = ["interim_agr", "interim_min_height", "interim_screening"]
        idle.append(("propagation", keys, 'it belongs to ground = "interim"'))
    if forest is not None and forest.model == "foliage":
        keys = ["radius", "angle", "max_weight", "band_factors"]
        idle.append(("forest", keys, 'it belongs to model = "sector"'))
    reasons = {(name, key): reason for name, names, reason in idle for key in names}
    for (name, key), reason in reasons.items():
        section = getattr(settings, name)
        if getattr(section, key) != type(section).model_fields[key].default:
            yield f"{name}.{key} has no effect: {reason}."
    if settings.ground is not None and propagation.ground != "general":
        yield f'[ground] has no effect: ground = "{propagation.ground}" does not use G.'


def _odd_sources(sources: Sources) -> Iterator[str]:
    if not sources.time_share.any():
        yield "No source runs by day or by night: every day_share and night_share is 0."
    lwa_db = sum_db(sources.lwa_db)
    traits = [sources.x, sources.y, sources.height_m, lwa_db, sources.azimuth_deg]
    traits += [*sources.period_weight.T]
    order = np.lexsort(traits)
    repeats = np.sort(order[1:][~np.diff(np.array(traits)[:, order]).any(axis=0)])
    if len(repeats):
        yield (
            f"These sources repeat another's position, height and power: "
            f"{some(list(sources.id[repeats[:5]]), 5, len(repeats))}. All count; delete any that "
            "is listed twice."
        )


def _odd_positions(scenario: Scenario) -> Iterator[str]:
    sources, grid = scenario.sources, scenario.grid
    if scenario.settings.grid.bounds is not None:
        west, south, east, north = source_bounds(sources)
        left, bottom, right, top = grid.bounds
        gap_m = np.hypot(max(left - east, west - right, 0), max(bottom - north, south - top, 0))
        if gap_m > min(scenario.settings.propagation.max_distance, _FAR_M):
            yield (
                f"The sources lie {gap_m / 1000:,.1f} km or more outside grid.bounds. "
                "Check both, their CRS and propagation.max_distance."
            )
    spread_m = np.hypot(sources.x - np.median(sources.x), sources.y - np.median(sources.y))
    strays = sources.id[spread_m > max(_FAR_M, 50 * np.median(spread_m))]
    if 0 < len(strays) <= 10:
        yield (
            f"These sources lie more than {_FAR_M // 1000} km from the others: "
            f"{some(list(strays), 10)}. Check their coordinates for a slipped digit."
        )
    if min(grid.rows, grid.cols) == 1 and scenario.settings.grid.bounds is not None:
        west, south, east, north = scenario.settings.grid.bounds
        if max(east - west, north - south) < grid.resolution_m * 0.999:
            yield "grid.bounds is smaller than one cell. Give the bounds in metres, not degrees."
