"""The operating modes of greatest power that meet every limit, and what stands in their way."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from isophon.engine.assessment.calculation import PointCalculation, Progress
from isophon.engine.assessment.knapsack import Knapsack, Solution, solve
from isophon.engine.assessment.limits import round_din1333
from isophon.engine.assessment.mode_loads import Demand, demands_of, most_additional, options_of
from isophon.engine.model.decibels import to_db, to_energy
from isophon.engine.model.modes import OFF, in_modes
from isophon.engine.model.rating import RATED_PERIODS, rating_settings
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import first_few
from isophon.errors import InputError
from isophon.remarks import Remark, few

_NAMES_SHOWN = 30
_LEAST_TIGHTENING = 1e-6


class ModeChoice(NamedTuple):
    scenario: Scenario
    """With its sources in the chosen modes."""
    findings: list[Remark]
    warnings: list[Remark]


class ModeChooser:
    """Day and night do not bear on each other, so each is a knapsack problem of its own."""

    def __init__(
        self, calculation: PointCalculation, time_limit_s: float, progress: Progress | None = None
    ) -> None:
        self._scenario, self._time_limit_s = calculation.scenario, time_limit_s
        self._options = options_of(self._scenario.sources)
        self._check(calculation)
        self._demands = demands_of(calculation, self._options, progress)
        self._solutions = [self._solve(period) for period in range(len(RATED_PERIODS))]

    def _check(self, calculation: PointCalculation) -> None:
        if not (calculation.area != "").any():
            raise InputError(
                "No receiver has an area type, so there is no limit to meet. Give the receivers a "
                'column area, such as WA or MI, or set area = "MI" in [rating].'
            )
        lacking = self._options.source[np.isnan(self._options.power_kw).any(axis=1)]
        named = {
            f"{modes.type!r} in {name!r}": None
            for modes in self._scenario.sources.modes[lacking]
            for name in np.array(modes.names)[np.isnan(modes.power_kw)].tolist()
        }
        if named:
            raise InputError(
                f"The table of modes has no power_kw for {first_few(list(named))}. The choice goes "
                "by that power: fill it in, or give these sources a mode_day and a mode_night."
            )

    def _is_free(self, period: int) -> np.ndarray:
        return self._scenario.sources.is_mode_free[self._options.source, period]

    def _beyond_help(self, period: int) -> tuple[list[str], list[str]]:
        """The receivers whose limit, and those whose limit for peaks, the others exceed."""
        demands = self._demands[period]
        return (
            list(dict.fromkeys(one.receiver for one in demands if one.room < 0)),
            list(dict.fromkeys(one.receiver for one in demands if one.is_other_peak_too_high)),
        )

    def _to_meet(self, period: int) -> tuple[list[Demand], list[Demand]]:
        """The demands on the rating level, and those on peaks, that some choice can meet."""
        levels, peaks = (
            [one for one in self._demands[period] if one.receiver not in lost]
            for lost in map(set, self._beyond_help(period))
        )
        return levels, peaks

    def _solve(self, period: int) -> Solution:
        (levels, peaks), power_kw = self._to_meet(period), self._options.power_kw
        load, is_allowed = np.zeros((*power_kw.shape, len(levels))), np.ones(power_kw.shape, bool)
        for index, demand in enumerate(levels):
            load[:, :, index] = demand.load
        for demand in peaks:
            is_allowed &= ~demand.is_peak_too_high
        free, room = self._is_free(period), np.array([demand.room for demand in levels])
        if not free.any():
            return Solution(np.empty(0, int), None)
        problem = Knapsack(load[free], room, power_kw[free], is_allowed[free])
        return solve(problem, self._time_limit_s)

    def _chosen(self, period: int, by_option: np.ndarray) -> np.ndarray:
        """From (source, option), the chosen option's value for each source that is free."""
        return by_option[np.flatnonzero(self._is_free(period)), self._solutions[period].option]

    def choice(self) -> ModeChoice:
        sources, findings, warnings = self._scenario.sources, [], []
        mode = sources.mode.copy()
        for period, when in enumerate((Remark("modes.by_day"), Remark("modes.at_night"))):
            rows = self._options.source[self._is_free(period)]
            mode[rows, period] = self._chosen(period, self._options.name)
            findings += self._findings(period, when)
            warnings += self._warnings(period, when)
        sources = in_modes(sources, mode, self._scenario.periods)
        return ModeChoice(replace(self._scenario, sources=sources), findings, warnings)

    def _findings(self, period: int, when: Remark) -> list[Remark]:
        options, free = self._options, self._is_free(period)
        if not free.any():
            return [Remark("modes.found_none_free", when=when)]
        power_kw, most_kw = self._chosen(period, options.power_kw), options.power_kw[free].max(1)
        total = {"when": when, "power": power_kw.sum()}
        findings = [
            Remark(
                "modes.found_power", count=free.sum(), most=most_kw.sum(), reduced=count, **total
            )
            if (count := (power_kw < most_kw).sum())
            else Remark("modes.found_full_power", **total)
        ]
        if len(off := options.source[free][self._chosen(period, options.name) == OFF]):
            ids = _named(self._scenario.sources.id[off].tolist())
            findings.append(Remark("modes.found_off", when=when, ids=ids))
        if binding := self._binding(period):
            findings.append(Remark("modes.found_binding", when=when, ids=_named(binding)))
        if above := self._above_limit(period):
            findings.append(Remark("modes.found_above_limit", when=when, ids=_named(above)))
        return findings

    def _above_limit(self, period: int) -> list[str]:
        """The receivers whose verdict is "tolerated" or "irrelevant"."""
        names = [
            demand.receiver
            for demand in self._to_meet(period)[0]
            if round_din1333(float(to_db(demand.others + self._chosen(period, demand.load).sum())))
            > demand.limits.rating_db
        ]
        return list(dict.fromkeys(names))

    def _binding(self, period: int) -> list[str]:
        """The receivers that one source's next mode of greater power would take over a limit."""
        free, (levels, peaks) = self._is_free(period), self._to_meet(period)
        power_kw, chosen_kw = (
            self._options.power_kw[free],
            self._chosen(period, self._options.power_kw),
        )
        is_off = self._chosen(period, self._options.name) == OFF
        is_better = (power_kw > chosen_kw[:, np.newaxis]) | is_off[:, np.newaxis]
        is_better[:, -1] = False
        next_kw = np.where(is_better, power_kw, np.inf).min(axis=1, keepdims=True)
        is_next = is_better & (power_kw == next_kw)
        names = [one.receiver for one in peaks if one.is_peak_too_high[free][is_next].any()]
        for demand in levels:
            chosen = self._chosen(period, demand.load)
            rise = demand.load[free] - chosen[:, np.newaxis]
            if (rise[is_next] > demand.room - chosen.sum()).any():
                names.append(demand.receiver)
        return list(dict.fromkeys(names))

    def _warnings(self, period: int, when: Remark) -> list[Remark]:
        (levels, peaks), warnings = self._beyond_help(period), []
        if levels:
            warnings.append(Remark("modes.found_beyond_help", when=when, ids=_named(levels)))
        if peaks:
            warnings.append(Remark("modes.found_peak_beyond_help", when=when, ids=_named(peaks)))
        if (missed_kw := self._solutions[period].missed_power) is not None:
            warnings.append(Remark("modes.found_unproven", when=when, missed=np.ceil(missed_kw)))
        return warnings

    def is_confirmed_by(self, assessed: pd.DataFrame) -> bool:
        """Whether the ordinary assessment of the choice agrees. If not, there is a new choice.

        It can disagree over lines and areas, whose pieces depend a little on the sources' power.
        """
        changed = [self._tightened(period, assessed) for period in range(len(RATED_PERIODS))]
        for period in np.flatnonzero(changed).tolist():
            self._solutions[period] = self._solve(period)
        return not any(changed)

    def _tightened(self, period: int, assessed: pd.DataFrame) -> bool:
        rows = assessed[assessed["period"] == RATED_PERIODS[period]].set_index("receiver")
        judged = "upper" if "upper_total" in rows else "rating"
        lost, lost_peaks = map(set, self._beyond_help(period))
        exceeded = set(rows.index[rows["verdict"] == "exceeded"]) - lost
        peaks = rows[rows["peak_verdict"] == "exceeded"] if "peak" in rows else rows[:0]
        demands, settings = self._demands[period], rating_settings(self._scenario)
        free = np.flatnonzero(self._is_free(period))
        free_ids = self._scenario.sources.id[self._options.source[free]]
        changed = False
        slack = [one.room - self._chosen(period, one.load).sum() for one in demands]
        # A receiver at a building has a demand for each place, of which the tightest is meant.
        tightest = {demands[index].receiver: index for index in np.argsort(slack)[::-1].tolist()}
        for index, demand in enumerate(demands):
            if demand.receiver in exceeded and tightest[demand.receiver] == index:
                levels_db = rows.loc[
                    demand.receiver, [f"{judged}_existing", f"{judged}_additional"]
                ]
                existing, additional = np.nan_to_num(to_energy(levels_db.to_numpy(float)))
                excess = additional - most_additional(existing, demand.limits, settings)
                chosen = self._chosen(period, demand.load).sum()
                room = chosen - max(excess, _LEAST_TIGHTENING * additional)
                demands[index], changed = demand._replace(room=room), True
            if demand.receiver in peaks.index and demand.receiver not in lost_peaks:
                culprit = free_ids == peaks.loc[demand.receiver, "peak_source"]
                options = self._solutions[period].option
                demand.is_peak_too_high[free[culprit], options[culprit]] = True
                changed |= bool(culprit.any())
        return changed


def _named(ids: list[str]) -> Remark:
    return few([repr(str(name)) for name in ids], _NAMES_SHOWN)
