"""What a rating takes for granted."""

import numpy as np

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.rating import (
    has_rest_periods,
    operating_hours,
    rating_settings,
    states_uncertainty,
    tone_surcharge_db,
    wind_turbines,
)
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Sources, first_few


def rating_notes(scenario: Scenario) -> list[str]:
    """Those of a map. Refuses operating times that cannot be."""
    operating_hours(scenario)
    if not scenario.is_rated:
        return []
    notes, settings = source_notes(scenario), rating_settings(scenario)
    if overruled := [area for area in settings.limits if settings.is_rare_event_in(area)]:
        notes.append(
            "rating.rare_event: the limits for rare events hold, for peaks too, and not "
            f"rating.limits for {', '.join(overruled)}."
        )
    if not any(LAYERS[name].needs == "rating" for name in scenario.layers):
        return notes
    if settings.area is None:
        where = "" if scenario.zoning is None else " outside the [zoning] polygons"
        notes.append(f"rating.area is not set, so a map has no rest-period surcharge{where}.")
    if has_rest_periods(settings.area) or scenario.zoning is not None:
        if settings.day_type == "working_day":
            notes.append(
                "rating: a map's rating level is that of a working day. Where people live, it is "
                'higher on Sundays and holidays; rating.day_type = "both" maps the worse.'
            )
        elif settings.day_type == "both":
            notes.append(
                'rating.day_type = "both": a map\'s rating level by day is that of a Sunday, '
                "which is nowhere below a working day's."
            )
    return notes


def source_notes(scenario: Scenario) -> list[str]:
    """Those of any rating, about the sources."""
    sources, settings, notes = scenario.sources, rating_settings(scenario), []
    day_share = sources.time_share[:, scenario.periods.index("day")]
    is_part_time = (day_share > 0) & (day_share < 1)
    if spread := int((np.isnan(sources.rest_share) & is_part_time).sum()):
        notes.append(
            f"rating: {spread:,} of {len(sources):,} sources run part of the day and have no "
            "rest_share, so their time is spread evenly over the day, rest periods included."
        )
    if settings.day_type == "both" and (timed := (sources.rest_share >= 0) & is_part_time).any():
        notes.append(
            f"rating: the rest_share of {_named(sources, timed)} holds for the 7 rest hours of a "
            "Sunday as for the 3 of a working day. Where day_share rules that out, a source runs "
            "as long as it can in the 4 further hours."
        )
    return notes + _turbine_notes(scenario)


def _turbine_notes(scenario: Scenario) -> list[str]:
    sources, settings, notes = scenario.sources, rating_settings(scenario), []
    propagation = scenario.settings.propagation
    is_high = sources.height_m >= propagation.interim_min_height
    unguided = is_high & (sources.spectrum == "wind_turbine") & (sources.ground_method != "interim")
    if unguided.any():
        notes.append(
            f"rating: a wind turbine's spectrum is given for {_named(sources, unguided)}, but not "
            'ground = "interim". The LAI guidance asks for that method and its upper confidence '
            "bound, which together can be several dB higher. Set it in their [[sources]]."
        )
    threshold = f"{settings.turbine_tone_threshold:g} dB (rating.turbine_tone_threshold)"
    if (dropped := sources.tone_surcharge_db > tone_surcharge_db(scenario)).any():
        notes.append(
            f"rating: the tone surcharge of {_named(sources, dropped)} is not applied, as they "
            f"count as wind turbines and it is at most {threshold}."
        )
    tone_db = sources.tone_surcharge_db
    kept = (tone_db > 0) & (tone_db <= settings.turbine_tone_threshold) & ~wind_turbines(scenario)
    kept &= states_uncertainty(sources) & is_high
    if kept.any():
        notes.append(
            f"rating: the tone surcharge of {_named(sources, kept)} is applied. If they are wind "
            f'turbines, spectrum = "wind_turbine" says so, and drops one of up to {threshold}.'
        )
    return notes


def _named(sources: Sources, rows: np.ndarray) -> str:
    return first_few([repr(str(name)) for name in sources.id[rows]])
