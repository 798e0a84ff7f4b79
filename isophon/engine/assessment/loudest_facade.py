"""Of the places round a building that a receiver may take, the one that is worst off."""

import logging

import numpy as np
import pandas as pd

from isophon.engine.assessment.calculation import PointCalculation
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.remarks import Remark, few

_log = logging.getLogger("isophon")

_SEVERITY = {"irrelevant": 1, "tolerated": 2, "exceeded": 3}
_NOTABLY_LOUDER_DB = 0.5
_PLACES_WORTH_A_WORD = 50


def at_loudest_facades(scenario: Scenario, places: Receivers) -> tuple[Receivers, list[str]]:
    """One of the places of each id, and a warning where another is louder in some respect.

    It is the place with the worst verdict, and of those the highest above its limit, in any
    period. So no other place can exceed a limit while the chosen one meets all.
    """
    receiver = pd.factorize(places.id)[0]
    is_open = np.bincount(receiver)[receiver] > 1
    if not len(rows := np.flatnonzero(is_open)):
        return places, []
    if len(rows) > _PLACES_WORTH_A_WORD:
        _log.info("Trying %s places before the facades ...", f"{len(rows):,}")
    tried, receiver = places.take(rows), receiver[rows]
    found = _findings(scenario, tried)
    severity, excess_db = (
        _by_place(found[name], tried).max(axis=1) for name in ("severity", "excess")
    )
    order = np.lexsort((-excess_db.round(6), -severity, receiver))
    chosen = order[np.unique(receiver[order], return_index=True)[1]]
    louder = _louder_elsewhere(scenario, tried, found, chosen)
    warnings: list[str] = (
        [Remark("facades.louder_elsewhere", places=few(louder, 10))] if louder else []
    )
    return places.take(np.union1d(np.flatnonzero(~is_open), rows[chosen])), warnings


def _findings(scenario: Scenario, places: Receivers) -> pd.DataFrame:
    """A row for each place and period, with the levels that are judged."""
    calculation = PointCalculation(scenario, places)
    for _ in calculation.chunks():
        pass
    totals = calculation.totals()
    if (assessed := totals.assessment) is None:
        level_db = totals.layers["level"].ravel()
        return pd.DataFrame({"total": level_db, "excess": level_db, "severity": 0})
    judged = "upper" if "upper_total" in assessed else "rating"
    found = pd.DataFrame({"total": assessed[f"{judged}_total"]})
    found["excess"] = found["total"] - assessed["limit"].fillna(0.0)
    verdicts = assessed.filter(["verdict", "peak_verdict"])
    found["severity"] = verdicts.map(lambda verdict: _SEVERITY.get(verdict, 0)).max(axis=1)
    if (scenario.sources.group == "existing").any():
        found["additional"] = assessed[f"{judged}_additional"]
    return found.assign(peak=assessed["peak"]) if "peak" in assessed else found


def _by_place(column: pd.Series, places: Receivers) -> np.ndarray:
    """(place, period); -inf where there is no level."""
    return column.astype(float).fillna(-np.inf).to_numpy().reshape(len(places), -1)


def _louder_elsewhere(
    scenario: Scenario, tried: Receivers, found: pd.DataFrame, chosen: np.ndarray
) -> list[str]:
    """For each receiver, the level that its place understates most, if that is notable."""
    kinds = {
        "total": Remark("facades.total"),
        "additional": Remark("facades.additional"),
        "peak": Remark("facades.peak"),
    }
    words = [word for name, word in kinds.items() if name in found]
    level_db = np.stack([_by_place(found[name], tried) for name in kinds if name in found], axis=1)
    entries: list[str] = []
    for own in chosen:
        rows = np.flatnonzero(tried.id == tried.id[own])
        with np.errstate(invalid="ignore"):
            more_db = np.nan_to_num(level_db[rows] - level_db[own], posinf=0.0)
        place, kind, period = np.unravel_index(more_db.argmax(), more_db.shape)
        if more_db.max() > _NOTABLY_LOUDER_DB:
            is_night = scenario.periods[period] == "night"
            entries.append(
                Remark(
                    "facades.louder_place",
                    name=repr(str(tried.id[own])),
                    what=words[kind],
                    when=Remark("facades.at_night" if is_night else "facades.by_day"),
                    more=more_db.max(),
                    x=tried.x[rows[place]],
                    y=tried.y[rows[place]],
                )
            )
    return entries
