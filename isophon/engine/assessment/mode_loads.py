"""What each mode of each free source would bring to the receivers, from paths computed once."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isophon.engine.assessment.calculation import Chunk, PointCalculation, Progress
from isophon.engine.assessment.contributions import Contributions, contributions_of
from isophon.engine.assessment.limits import Limits, Load, judge, limits_of, round_din1333
from isophon.engine.model.decibels import sum_db, to_db, to_energy
from isophon.engine.model.modes import OFF, in_modes
from isophon.engine.model.rating import RATED_PERIODS, rating_settings
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Sources
from isophon.engine.settings.rating import RatingSettings

_HALVINGS = 60
_SEARCHED_DB = (-400.0, 200.0)
_ROUNDING_NOISE = 1e-12
"""The assessment adds the same energies in another order."""
_SAFETY = 1.25
"""A receiver that this much more energy would take over its limit is kept in view."""


class Options(NamedTuple):
    """Of the sources that are free in any period. The last option is "off"."""

    source: np.ndarray
    name: np.ndarray
    """(source, option), the quietest mode first. A type with fewer modes repeats its last."""
    power_kw: np.ndarray


class Demand(NamedTuple):
    """What one receiver asks of the free sources in one period."""

    receiver: str
    limits: Limits
    load: np.ndarray
    """(source, option): the energy of the level that is judged."""
    others: float
    """That of the sources that are not free, existing load included."""
    room: float
    """For the sum of the loads. It is negative if the others alone exceed the limit."""
    is_peak_too_high: np.ndarray
    """(source, option)."""
    is_other_peak_too_high: bool


def options_of(sources: Sources) -> Options:
    free = np.flatnonzero(sources.is_mode_free.any(axis=1))
    most = max((len(modes.names) for modes in sources.modes[free]), default=0)
    name, power_kw = np.full((len(free), most + 1), OFF, object), np.zeros((len(free), most + 1))
    for row, modes in enumerate(sources.modes[free]):
        order = np.argsort(sum_db(modes.lwa_db), kind="stable")
        order = order[np.minimum(np.arange(most), len(order) - 1)]
        name[row, :-1], power_kw[row, :-1] = np.array(modes.names)[order], modes.power_kw[order]
    return Options(free, name, power_kw)


def demands_of(
    calculation: PointCalculation, options: Options, progress: Progress | None = None
) -> list[list[Demand]]:
    """By period, of the receivers at which some choice comes near a limit."""
    scenario = calculation.scenario
    variants = [_in_option(scenario, options, column) for column in options.name.T[:-1]]
    demands: list[list[Demand]] = [[] for _ in RATED_PERIODS]
    for chunk in calculation.chunks(progress):
        result, area = chunk.result, chunk.heard.area
        by_option = [
            contributions_of(
                one, replace(result, table=result.table.with_power_of(one)), area, True
            )
            for one in variants
        ]
        for period, found in enumerate(demands):
            found += _in_period(scenario, options, chunk, by_option, period)
    return demands


def _in_option(scenario: Scenario, options: Options, names: np.ndarray) -> Scenario:
    sources, free = scenario.sources, options.source
    mode = sources.mode.copy()
    mode[free] = np.where(sources.is_mode_free[free], names[:, np.newaxis], mode[free])
    # The others' peaks do not change, and on a line or an area they take a long search.
    peak_db = np.where(sources.is_mode_free.any(axis=1), sources.lwa_max_db, np.nan)
    sources = in_modes(replace(sources, lwa_max_db=peak_db), mode, scenario.periods)
    return replace(scenario, sources=sources)


def _in_period(
    scenario: Scenario, options: Options, chunk: Chunk, by_option: list[Contributions], period: int
) -> list[Demand]:
    heard, sources, settings = chunk.heard, scenario.sources, rating_settings(scenario)
    is_free = sources.is_mode_free[heard.source, period]
    is_existing = sources.group[heard.source] == "existing"
    energy, peak_db = _judged(heard, period)
    by_entry = [_judged(one, period) for one in by_option]
    silence = np.zeros(len(heard))
    option_energy = np.column_stack([*(energy for energy, _ in by_entry), silence])
    option_peak_db = np.column_stack([*(peak_db for _, peak_db in by_entry), silence - np.inf])
    ends = np.searchsorted(heard.receiver, np.arange(len(heard.area) + 1))
    demands = []
    for receiver in np.flatnonzero((heard.area != "") & heard.has_level).tolist():
        entries = np.arange(ends[receiver], ends[receiver + 1])
        free, fixed = entries[is_free[entries]], entries[~is_free[entries]]
        existing = energy[fixed[is_existing[fixed]]].sum()
        others = energy[fixed[~is_existing[fixed]]].sum()
        limits = limits_of(heard.area[receiver], period, settings)
        too_high = _are_too_high(option_peak_db[free], limits)
        other_too_high = bool(_are_too_high(peak_db[fixed].max(initial=-np.inf), limits))
        loudest = others + option_energy[free].max(axis=1).sum()
        is_safe = _passes(_SAFETY * loudest, _SAFETY * existing, limits, settings)
        if is_safe and not too_high.any() and not other_too_high:
            continue
        rows = np.searchsorted(options.source, heard.source[free])
        load, is_too_high = np.zeros(options.name.shape), np.zeros(options.name.shape, bool)
        load[rows], is_too_high[rows] = option_energy[free], too_high
        room = most_additional(existing, limits, settings) - others
        name = str(chunk.result.receivers.id[receiver])
        demands.append(
            Demand(name, limits, load, others + existing, room, is_too_high, other_too_high)
        )
    return demands


def _judged(heard: Contributions, period: int) -> tuple[np.ndarray, np.ndarray]:
    """By entry: the energy that is judged, and the peak."""
    level_db = heard.rating_db if heard.upper_db is None else heard.upper_db
    no_peak_db = np.full(len(heard), -np.inf)
    peak_db = no_peak_db if heard.peak_db is None else heard.peak_db[:, period]
    return to_energy(level_db[:, period]), peak_db


def _are_too_high(peak_db: np.ndarray, limits: Limits) -> np.ndarray:
    return np.vectorize(round_din1333, otypes=[float])(peak_db) > limits.peak_db


def _passes(additional: float, existing: float, limits: Limits, settings: RatingSettings) -> bool:
    total_db, additional_db = to_db(np.array([additional + existing, additional])).tolist()
    load = Load(total_db, additional_db, -math.inf, -math.inf)
    return judge(load, limits, settings).verdict != "exceeded"


def most_additional(existing: float, limits: Limits, settings: RatingSettings) -> float:
    """The greatest energy of the additional load whose verdict is not "exceeded".

    Less load never worsens a verdict, so a bisection finds it without repeating any rule.
    """
    passing_db, failing_db = _SEARCHED_DB
    for _ in range(_HALVINGS):
        middle_db = (passing_db + failing_db) / 2
        if _passes(to_energy(middle_db), existing, limits, settings):
            passing_db = middle_db
        else:
            failing_db = middle_db
    return to_energy(passing_db) * (1 - _ROUNDING_NOISE)
