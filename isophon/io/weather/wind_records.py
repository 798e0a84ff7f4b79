"""Wind records as a file has them, and the checks that make them a series."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from isophon.engine.meteo.wind_series import CALM_BELOW_M_S, WindSeries
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.remarks import Remark

MAX_SPEED_M_S = 75.0
IMPLAUSIBLE_MEAN_M_S = 12.0
HOUR_S = 3600.0
YEARS = range(1800, 2200)

MISSING = np.nan
VARIABLE = np.inf
"""Stands for a direction where there is wind but no defined direction."""

_EPOCH = datetime(1970, 1, 1)
_FINEST_STEP_DEG = 1e-3


def seconds_of(year: int, month: int, day: int, clock_s: float) -> float:
    """Seconds since 1970 on the same clock; NaN if there is no such time. 24:00 exists."""
    try:
        midnight = datetime(year, month, day)
    except (ValueError, OverflowError):
        return np.nan
    if year not in YEARS or not 0 <= clock_s <= 86400:
        return np.nan
    return (midnight - _EPOCH) / timedelta(seconds=1) + clock_s


@dataclass
class WindRecords:
    """One entry per record, also for a faulty one."""

    name: str
    format: str
    stamp_s: np.ndarray
    """Seconds since 1970 in UTC."""
    stamp: str
    """"start" or "end": which end of its interval a stamp marks."""
    speed_m_s: np.ndarray
    direction_deg: np.ndarray
    klug_manier: np.ndarray
    label: Callable[[int], str]
    reject: Callable[[np.ndarray, str], None]
    """Note a fault of the records in a mask."""
    finish: Callable[[], np.ndarray]
    """Report the faults, and return the mask of the good records."""
    interval_s: float | None = None
    """The time between records, if the format fixes it."""
    step_deg: np.ndarray | None = None
    """Where the file states in which steps directions were reported; 0 where it does not."""
    anemometer_heights_m: tuple[float, ...] | None = None
    lon_lat: tuple[float, float] | None = None
    station: str | None = None
    may_be_local_time: bool = False
    """Whether the times were taken for UTC without proof."""


def series_of(records: WindRecords, context: ReadContext) -> WindSeries:
    name, speed_m_s, direction_deg = records.name, records.speed_m_s, records.direction_deg
    records.reject(
        (speed_m_s < 0) | (speed_m_s > MAX_SPEED_M_S),
        Remark("wind_rows.speed", most=MAX_SPEED_M_S),
    )
    complete = ~(np.isnan(speed_m_s) | np.isnan(direction_deg))
    repeated = _repeats(records, complete & ~np.isnan(records.stamp_s))
    good = records.finish()
    used = good & complete & ~repeated
    span = f"{records.label(0)} to {records.label(len(good) - 1)}"
    if not used.any():
        raise InputError(f"{name}: {span} hold no record with both speed and direction")
    left_out = {"missing": good & ~complete, "repeated": good & repeated, "faulty": ~good}
    interval_s = records.interval_s or _commonest_step_s(records.stamp_s[good])
    middle_s = records.stamp_s[used] + interval_s / (2 if records.stamp == "start" else -2)
    directions_deg = np.where(direction_deg == VARIABLE, np.nan, direction_deg)[used] % 360
    step_deg = np.full(used.sum(), _evident_step_deg(directions_deg))
    if records.step_deg is not None:
        step_deg = np.maximum(step_deg, records.step_deg[used])

    if calms := int((good & ~complete & (speed_m_s < CALM_BELOW_M_S)).sum()):
        tell = context.warn if calms > 0.01 * used.sum() else context.assume
        tell(Remark("weather.calms", name=name, calms=calms, speed=CALM_BELOW_M_S))
    if (mean_m_s := speed_m_s[used].mean()) > IMPLAUSIBLE_MEAN_M_S:
        context.warn(Remark("weather.high_mean", name=name, mean_m_s=mean_m_s))
    return WindSeries(
        time=middle_s.round().astype("int64").astype("datetime64[s]"),
        speed_m_s=speed_m_s[used],
        direction_deg=directions_deg,
        step_deg=step_deg,
        klug_manier=records.klug_manier[used].astype(int),
        interval_s=interval_s,
        name=name,
        format=records.format,
        span=span,
        left_out={cause: int(mask.sum()) for cause, mask in left_out.items() if mask.any()},
        anemometer_heights_m=records.anemometer_heights_m,
        lon_lat=records.lon_lat,
        station=records.station,
    )


def _repeats(records: WindRecords, complete: np.ndarray) -> np.ndarray:
    """Records that are there twice, as when two downloads overlap. They must agree."""
    rows = np.flatnonzero(complete)
    _, first, same = np.unique(records.stamp_s[rows], return_index=True, return_inverse=True)
    original = np.arange(len(complete))
    original[rows] = rows[first[same]]
    repeated = original != np.arange(len(complete))
    agrees = (records.speed_m_s == records.speed_m_s[original]) & (
        records.direction_deg == records.direction_deg[original]
    )
    records.reject(
        repeated & ~agrees,
        Remark(
            "wind_rows.time_twice" if records.may_be_local_time else "wind_files.repeats_in_zone"
        ),
    )
    return repeated


def _commonest_step_s(stamp_s: np.ndarray) -> float:
    steps_s, counts = np.unique(np.diff(np.unique(stamp_s[~np.isnan(stamp_s)])), return_counts=True)
    # Sparser records are readings at their hour, not means over all the hours between them.
    return min(float(steps_s[counts.argmax()]), HOUR_S) if len(steps_s) else HOUR_S


def _evident_step_deg(directions_deg: np.ndarray) -> float:
    known_deg = np.unique(directions_deg[~np.isnan(directions_deg)])
    # A few directions may fall on compass points by chance.
    compass_steps_deg = (45.0, 22.5) if len(known_deg) >= 6 else ()
    for step_deg in (10.0, *compass_steps_deg, 5.0, 1.0):
        if np.all(known_deg % step_deg == 0):
            return step_deg
    return _FINEST_STEP_DEG
