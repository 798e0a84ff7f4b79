"""The rating level Lr of TA Lärm (No. A.1.4), as energy factors on each source's level.

Lr = 10 lg[(1 / Tr) sum Tj 10^(0.1 (LAeq,j - Cmet + KT + KI + KR,j))]. The long-term level holds
Cmet already, so nothing here subtracts it.
"""

import numpy as np
import shapely

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.catalog.periods import DAY_NIGHT
from isophon.engine.model.decibels import to_energy
from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers, Weights
from isophon.engine.settings.rating import AREAS, RatingSettings
from isophon.errors import InputError

RATED_PERIODS = DAY_NIGHT
"""TA Lärm knows no others (No. 6.4). Every array by period of a rating has these two."""
DAY_HOURS = 16.0
REST_HOURS = {"working_day": 3.0, "sunday": 7.0}
_SLACK_HOURS = 0.1  # shares are typed with two decimals


def rating_settings(scenario: Scenario) -> RatingSettings:
    return scenario.settings.rating or RatingSettings()


def wind_turbines(scenario: Scenario) -> np.ndarray:
    """Which sources the LAI guidance covers: those that state an uncertainty, and the high ones
    under the interim method."""
    sources, propagation = scenario.sources, scenario.settings.propagation
    high = sources.height_m >= propagation.interim_min_height
    uncertain = ~(np.isnan(sources.sigma_r_db) & np.isnan(sources.sigma_p_db))
    return uncertain | (high & (sources.ground_method == "interim"))


def tone_surcharge_db(scenario: Scenario) -> np.ndarray:
    """KT at the receiver. A turbine's weak near-field tonality does not carry that far."""
    tone_db = np.nan_to_num(scenario.sources.tone_surcharge_db)
    threshold_db = rating_settings(scenario).turbine_tone_threshold
    return np.where(wind_turbines(scenario) & (tone_db <= threshold_db), 0.0, tone_db)


def operating_hours(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Each source's hours by day, and how many of them lie in the rest periods."""
    sources = scenario.sources
    day_type = rating_settings(scenario).day_type
    rest_period_h = REST_HOURS[day_type]
    day_share = sources.time_share[:, scenario.periods.index("day")]
    day_h = DAY_HOURS * day_share
    rest_h = rest_period_h * np.where(np.isnan(sources.rest_share), day_share, sources.rest_share)
    least_h = np.maximum(day_h - (DAY_HOURS - rest_period_h), 0)
    most_h = np.minimum(day_h, rest_period_h)
    impossible = (day_h > 0) & (
        (rest_h < least_h - _SLACK_HOURS) | (rest_h > most_h + _SLACK_HOURS)
    )
    if impossible.any():
        first, others = np.argmax(impossible), int(impossible.sum()) - 1
        raise InputError(
            f"Source {str(sources.id[first])!r}{f' (and {others} more)' if others else ''}: "
            f"rest_share = {sources.rest_share[first]:g} does not fit day_share = "
            f"{day_share[first]:g}. It runs {day_h[first]:g} of the day's 16 hours, and "
            f'{rest_period_h:g} of the 16 are rest periods (day_type = "{day_type}"). Give a '
            f"rest_share from {least_h[first] / rest_period_h:.2f} to "
            f"{most_h[first] / rest_period_h:.2f}, or change day_share."
        )
    return day_h, np.clip(rest_h, least_h, most_h)


def rating_weights(scenario: Scenario) -> Weights:
    """Energy factors on the long-term level before offsets and time shares.

    The night's are those of its loudest hour.
    """
    if scenario.periods != RATED_PERIODS:
        raise InputError(
            f"TA Lärm rates only day and night, not {', '.join(scenario.periods)}; drop the "
            "rating's keys and columns, or use those two periods"
        )
    sources = scenario.sources
    day_h, rest_h = operating_hours(scenario)
    rest_part = np.divide(rest_h, day_h, out=np.zeros(len(sources)), where=day_h > 0)
    rest_gain = 1 + rest_part * (to_energy(float(rating_settings(scenario).rest_surcharge)) - 1)
    surcharge_db = tone_surcharge_db(scenario) + np.nan_to_num(sources.impulse_surcharge_db)
    day, night = sources.period_weight.T * to_energy(surcharge_db)
    return Weights(np.column_stack([day, night]), np.column_stack([day * rest_gain, night]))


def rest_period_cells(scenario: Scenario, window: Grid) -> np.ndarray:
    """(row, col): whether the cell's centre lies in an area with the rest-period surcharge."""
    cells = np.full(window.shape, has_rest_periods(rating_settings(scenario).area))
    for polygon, code in _zones(scenario, window.bounds):
        part = window.intersection(window.covering(polygon.bounds))
        if part.size:
            inside = _covers(polygon, part.x[np.newaxis], part.y[:, np.newaxis])
            cells[window.slices(part)][inside] = has_rest_periods(code)
    return cells


def receiver_areas(scenario: Scenario, receivers: Receivers) -> np.ndarray:
    """Each receiver's own area type, else its zone's, else the setting's, else ""."""
    areas = np.full(len(receivers), rating_settings(scenario).area or "", object)
    x, y = receivers.x, receivers.y
    for polygon, code in _zones(scenario, (x.min(), y.min(), x.max(), y.max())):
        areas[_covers(polygon, x, y)] = code
    return np.where(receivers.area != "", receivers.area, areas).astype(str)


def rating_notes(scenario: Scenario) -> list[str]:
    """What the rating of a map takes for granted. Refuses operating times that cannot be."""
    operating_hours(scenario)
    if not scenario.is_rated:
        return []
    notes = source_notes(scenario)
    is_mapped = any(LAYERS[name].needs == "rating" for name in scenario.layers)
    if rating_settings(scenario).area is None and is_mapped:
        where = "" if scenario.zoning is None else " outside the [zoning] polygons"
        notes.append(f"rating.area is not set, so a map has no rest-period surcharge{where}.")
    return notes


def source_notes(scenario: Scenario) -> list[str]:
    """What any rating takes for granted about the sources."""
    sources, notes = scenario.sources, []
    day_share = sources.time_share[:, scenario.periods.index("day")]
    if spread := int((np.isnan(sources.rest_share) & (day_share > 0) & (day_share < 1)).sum()):
        notes.append(
            f"rating: {spread:,} of {len(sources):,} sources run part of the day and have no "
            "rest_share, so their time is spread evenly over the day, rest periods included."
        )
    if weak := int((sources.tone_surcharge_db > tone_surcharge_db(scenario)).sum()):
        notes.append(
            f"rating: the tone surcharge of {weak:,} of {len(sources):,} sources is not applied, "
            "as they count as wind turbines and it is at most "
            f"{rating_settings(scenario).turbine_tone_threshold:g} dB "
            "(rating.turbine_tone_threshold)."
        )
    return notes


def has_rest_periods(code: str | None) -> bool:
    return code in AREAS and AREAS[code].has_rest_periods


def _zones(scenario: Scenario, bounds: Bounds) -> list[tuple[shapely.Geometry, str]]:
    if scenario.zoning is None or not len(zones := scenario.zoning.read(bounds)):
        return []
    return list(zip(zones.geometry, zones.columns["area"], strict=True))


def _covers(polygon: shapely.Geometry, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    # Prepared geometries are not thread-safe, and tiles share the zones: prepare a copy.
    own = shapely.from_wkb(shapely.to_wkb(polygon))
    shapely.prepare(own)
    return shapely.intersects_xy(own, x, y)
