"""The table of verdicts, with those of the other kind of day and of the site without forest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from isophon.engine.assessment.contributions import Contributions, contributions_of, rated_anew
from isophon.engine.assessment.limits import Findings, Limits, Load, judge, limits_of, round_din1333
from isophon.engine.catalog.flags import FOREST_FLAGS
from isophon.engine.model.decibels import strongest_by
from isophon.engine.model.rating import (
    RATED_PERIODS,
    has_rest_periods,
    on_day_type,
    rating_settings,
)
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers, first_few
from isophon.engine.plain.points import PointResult
from isophon.remarks import Remark

_VERDICTS = {
    verdict: verdict
    for verdict in (
        Remark("rating.met"),
        Remark("rating.exceeded"),
        Remark("rating.tolerated"),
        Remark("rating.irrelevant"),
    )
}
CASES = {
    "sunday": "on a Sunday",
    "working_day": "on a working day",
    "without_forest": "without forest",
}
"""What a row is also judged as. A case's columns end in its name, as in `verdict_sunday`."""
RESTS_ON_FOREST_DB = 3.0
TRUTHS = ("irrelevant", "influenced", "rests_on_forest")
"""The columns that are true or false."""

_LEVELS = ["rating_additional", "rating_total", "upper_additional", "upper_total"]
_DECISIVE = ["irrelevant", "verdict"]
"""A permit can rest on either: an irrelevant additional load needs no existing load."""
_DAY_COLUMNS = [*_LEVELS, "rounded", "irrelevant", "influenced", "verdict"]
_FOREST_COLUMNS = [*_DAY_COLUMNS, "peak", "peak_verdict"]


def split_case(column: str) -> tuple[str, str | None]:
    """The column of the main assessment that this one repeats, and its case."""
    for case in CASES:
        if column.endswith(f"_{case}"):
            return column.removesuffix(f"_{case}"), case
    return column, None


def assessment_table(scenario: Scenario, result: PointResult, heard: Contributions) -> pd.DataFrame:
    """A row per receiver and period. The other kind of day is there only if it can differ."""
    receivers, day_type = result.receivers, rating_settings(scenario).day_type
    parts = [_judged(scenario, receivers, heard)]
    if day_type != "sunday":
        # "both" gives Sunday's levels from shares that are stated for a working day.
        case, other = ("working_day", "working_day") if day_type == "both" else ("sunday", "both")
        other_day = on_day_type(scenario, other)
        judged = _judged(other_day, receivers, rated_anew(other_day, heard))
        parts.append(judged.filter(_DAY_COLUMNS).add_suffix(f"_{case}"))
    if scenario.forest is not None:
        parts.append(_without_forest(scenario, result, heard.area, parts[0]))
    return pd.concat(parts, axis="columns")


def without_idle_days(assessed: pd.DataFrame) -> pd.DataFrame:
    """Where no receiver has rest periods, all days are alike."""
    if any(map(has_rest_periods, assessed["area"].unique())):
        return assessed
    return assessed[[name for name in assessed if split_case(name)[1] in (None, "without_forest")]]


def changed_on_sunday(assessed: pd.DataFrame) -> pd.DataFrame:
    """The rows of a working day's assessment of which a Sunday would change the outcome."""
    if "verdict_sunday" not in assessed:
        return assessed.iloc[:0]
    own, sundays = (assessed[[name + end for name in _DECISIVE]] for end in ("", "_sunday"))
    return assessed[(own.fillna("").to_numpy() != sundays.fillna("").to_numpy()).any(axis=1)]


def sunday_warnings(assessed: pd.DataFrame) -> list[str]:
    changed = changed_on_sunday(assessed)
    if changed.empty:
        return []
    changed = changed.sort_values("verdict_sunday", key=lambda v: v != "exceeded", kind="stable")
    return [
        Remark(
            "rating.sunday_changes",
            changes=first_few(list(map(_change, changed.to_dict("records")))),
        )
    ]


def _change(row: dict) -> str:
    level = "upper_total" if "upper_total" in row else "rating_total"
    if row["verdict"] != row["verdict_sunday"]:
        finding = Remark(
            "rating.other_verdict",
            sunday=_VERDICTS[row["verdict_sunday"]],
            usual=_VERDICTS[row["verdict"]],
        )
    else:
        level = level.replace("total", "additional")
        finding = Remark("rating.no_longer_irrelevant")
    sunday_db, usual_db = row[f"{level}_sunday"], row[level]
    return Remark(
        "rating.change",
        receiver=str(row["receiver"]),
        sunday_db=sunday_db,
        usual_db=usual_db,
        finding=finding,
    )


def _without_forest(
    scenario: Scenario, result: PointResult, area: np.ndarray, wooded: pd.DataFrame
) -> pd.DataFrame:
    cleared = replace(scenario, forest=None)
    table = replace(result.table, aforest_db=np.zeros_like(result.table.aforest_db))
    heard = contributions_of(cleared, replace(result, table=table), area, is_rated=True)
    bare = _judged(cleared, result.receivers, heard).filter(_FOREST_COLUMNS)
    levels = bare.columns.intersection([*_LEVELS, "peak"])
    is_large = ((bare[levels] - wooded[levels]) > RESTS_ON_FOREST_DB).any(axis="columns")
    is_flagged = (result.flags & FOREST_FLAGS > 0).repeat(len(RATED_PERIODS))
    rests = (is_large | is_flagged) & wooded["verdict"].notna()
    return pd.concat([rests.rename("rests_on_forest"), bare.add_suffix("_without_forest")], axis=1)


def _judged(scenario: Scenario, receivers: Receivers, heard: Contributions) -> pd.DataFrame:
    """Where there is an upper bound, that is what is judged."""
    settings, periods = rating_settings(scenario), len(RATED_PERIODS)
    additional = scenario.sources.group[heard.source] != "existing"
    columns = {
        "receiver": receivers.id.repeat(periods),
        "period": np.tile(RATED_PERIODS, len(receivers)),
        "area": heard.area.repeat(periods),
    }
    for name, level_db in {"rating": heard.rating_db, "upper": heard.upper_db}.items():
        if level_db is not None:
            total_db = heard.at_receivers(level_db).ravel()
            added_db = heard.at_receivers(level_db, additional).ravel()
            columns[f"{name}_existing"] = heard.at_receivers(level_db, ~additional).ravel()
            columns[f"{name}_additional"], columns[f"{name}_total"] = added_db, total_db
    # The cut-off at max_distance is no evidence that a limit is met.
    in_range = np.bincount(heard.receiver, minlength=len(receivers)) > 0
    total_db = np.where(in_range.repeat(periods), total_db, np.nan)
    peak_db, peak_source = _highest_peaks(scenario, heard, np.ones(len(heard), bool))
    added_peak_db, _ = _highest_peaks(scenario, heard, additional)
    limits = [limits_of(area, period, settings) for area in heard.area for period in range(periods)]
    loads = map(Load, total_db, added_db, peak_db, added_peak_db)
    found = pd.DataFrame(
        [judge(load, limit, settings) for load, limit in zip(loads, limits, strict=True)],
        columns=Findings._fields,
    )
    limit_db, peak_limit_db = np.array(limits).reshape(-1, len(Limits._fields)).T
    columns |= {
        "rounded": np.array([round_din1333(level_db) for level_db in total_db]),
        "limit": limit_db,
        "margin": limit_db - total_db,
        "irrelevant": found["irrelevant"],
        "influenced": found["influenced"],
        "verdict": found["verdict"],
    }
    if heard.peak_db is not None:
        columns |= {
            "peak": peak_db,
            "peak_source": peak_source,
            "peak_limit": peak_limit_db,
            "peak_verdict": found["peak_verdict"],
        }
    return pd.DataFrame(columns).replace([np.inf, -np.inf], np.nan)


def _highest_peaks(
    scenario: Scenario, heard: Contributions, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By receiver and period: the highest peak of the chosen entries, and its source's id."""
    peak_db = np.full((len(heard.area), len(RATED_PERIODS)), -np.inf)
    source_id = np.full(peak_db.shape, "", object)
    if heard.peak_db is not None:
        for period, entry_db in enumerate(heard.peak_db.T):
            entries = np.flatnonzero(chosen & np.isfinite(entry_db))
            top = entries[strongest_by(entry_db[entries], heard.receiver[entries])]
            peak_db[heard.receiver[top], period] = entry_db[top]
            source_id[heard.receiver[top], period] = scenario.sources.id[heard.source[top]]
    return peak_db.ravel(), source_id.ravel()
