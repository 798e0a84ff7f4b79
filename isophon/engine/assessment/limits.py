"""The limits of TA Lärm, and the tests that a load must pass at one receiver."""

import math
from typing import NamedTuple

from isophon.engine.settings.rating import AREAS, LimitSettings, RatingSettings

_PEAK_ALLOWANCE_DB = (30.0, 20.0)
_RARE_LIMIT_DB = (70.0, 55.0)
_RARE_PEAK_ALLOWANCE_DB = (20.0, 10.0)
_RARE_COMMERCIAL_PEAK_ALLOWANCE_DB = (25.0, 15.0)


class Limits(NamedTuple):
    rating_db: float
    peak_db: float


class Load(NamedTuple):
    """Unrounded levels at one receiver in one period; -inf where nothing is heard."""

    total_db: float
    additional_db: float
    peak_db: float
    additional_peak_db: float


class Findings(NamedTuple):
    irrelevant: bool | None = None
    influenced: bool | None = None
    verdict: str | None = None
    peak_verdict: str | None = None


def limits_of(area: str, period: int, settings: RatingSettings) -> Limits:
    """No. 6.1 or the user's own, or for rare events No. 6.3 in place of both.

    `period` counts in `RATED_PERIODS`.
    """
    if not area:
        return Limits(math.nan, math.nan)
    if settings.is_rare_event_in(area):
        allowance_db = (
            _RARE_COMMERCIAL_PEAK_ALLOWANCE_DB if area == "GE" else _RARE_PEAK_ALLOWANCE_DB
        )
        return Limits(_RARE_LIMIT_DB[period], _RARE_LIMIT_DB[period] + allowance_db[period])
    limit_db = AREAS[area].day_limit_db, AREAS[area].night_limit_db
    own = settings.limits.get(area, LimitSettings())
    rating_db = float((own.day, own.night)[period] or limit_db[period])
    return Limits(rating_db, rating_db + _PEAK_ALLOWANCE_DB[period])


def round_din1333(level_db: float) -> float:
    """To whole dB, with halves away from zero; Python's `round` takes 40.5 to 40."""
    if not math.isfinite(level_db):
        return level_db
    # A level that is a half but for rounding noise is a half.
    return math.copysign(math.floor(abs(level_db) + 0.5 + 1e-9), level_db)


def judge(load: Load, limits: Limits, settings: RatingSettings) -> Findings:
    """No. 2.2, 3.2.1 and 6.1, on levels rounded to whole dB."""
    if math.isnan(limits.rating_db) or math.isnan(load.total_db):
        return Findings()
    total_db, additional_db, peak_db, additional_peak_db = map(round_din1333, load)
    limit_db = limits.rating_db
    irrelevant = additional_db <= limit_db - settings.irrelevance_margin
    influenced = (
        additional_db > limit_db - settings.influence_margin or additional_peak_db >= limits.peak_db
    )
    if total_db <= limit_db:
        verdict = "met"
    elif irrelevant:
        verdict = "irrelevant"
    elif additional_db <= limit_db and total_db <= limit_db + settings.existing_load_tolerance:
        verdict = "tolerated"
    else:
        verdict = "exceeded"
    peak_verdict = None
    if math.isfinite(peak_db):
        peak_verdict = "met" if peak_db <= limits.peak_db else "exceeded"
    return Findings(irrelevant, influenced, verdict, peak_verdict)
