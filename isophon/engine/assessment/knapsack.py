"""The multiple-choice knapsack problem in several dimensions, by SciPy's mixed-integer solver.

Each source takes one option. An option yields some power and loads every receiver, and no
receiver's loads may add up to more than its room.
"""

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

_ROW_SCALE = 1000.0
"""The solver's tolerance is absolute, so a full receiver counts as this much."""
_SLACK = 1e-7
"""The solver gets this share more room, lest it drop a choice that just fits."""
_MOST_EXCLUDED = 30
"""After so many choices that only just fail to fit, it gets less room instead."""
_OPTIMAL = 0


class Knapsack(NamedTuple):
    """The last option is "off": it is always allowed, and has neither load nor power."""

    load: np.ndarray
    """(source, option, receiver)."""
    room: np.ndarray
    """By receiver; not negative."""
    power: np.ndarray
    """(source, option)."""
    is_allowed: np.ndarray
    """(source, option)."""

    def load_of(self, option: np.ndarray) -> np.ndarray:
        return self.load[np.arange(len(option)), option].sum(axis=0)

    def power_of(self, option: np.ndarray) -> float:
        return float(self.power[np.arange(len(option)), option].sum())


class Solution(NamedTuple):
    option: np.ndarray
    """By source."""
    missed_power: float | None
    """None if the choice is proven the best. Else, how much more another might yield."""


def solve(problem: Knapsack, time_limit_s: float) -> Solution:
    """The choice of greatest power among those with the fewest sources off.

    Of options that are alike in power and loads, the first is taken.
    """
    off = problem.power.shape[1] - 1
    fits = problem.is_allowed & (problem.load <= problem.room).all(axis=2)
    is_tight = (problem.load * fits[:, :, np.newaxis]).max(axis=1).sum(axis=0) > problem.room
    problem = Knapsack(problem.load[:, :, is_tight], problem.room[is_tight], problem.power, fits)
    runs = np.broadcast_to(np.arange(off + 1) != off, fits.shape).astype(float)
    all_off = np.full(len(fits), off)
    fewest_off = _best(problem._replace(power=runs), all_off, len(fits), time_limit_s)
    off_count = int((fewest_off.option == off).sum())
    best = _best(problem, fewest_off.option, off_count, time_limit_s)
    if fewest_off.missed_power is None:
        return best
    most_power = (problem.power * fits).max(axis=1).sum()
    return Solution(best.option, float(most_power) - problem.power_of(best.option))


def _best(problem: Knapsack, known: np.ndarray, most_off: int, time_limit_s: float) -> Solution:
    """`known` is a choice that fits, for when the time runs out."""
    ladders = [_ladder(problem, source, most_off > 0) for source in range(len(known))]
    top = np.array([ladder[0] for ladder in ladders], int)
    off = problem.power.shape[1] - 1
    if (problem.load_of(top) <= problem.room).all() and (top == off).sum() <= most_off:
        return Solution(top, None)
    program, deadline_s = _Program(problem, ladders, most_off), time.monotonic() + time_limit_s
    most_power, excluded = problem.power_of(top), 0
    while (left_s := deadline_s - time.monotonic()) > 0:
        is_exact = excluded < _MOST_EXCLUDED
        option, bound = program.solved(_SLACK if is_exact else -100 * _SLACK, left_s)
        if is_exact:
            most_power = min(most_power, bound.power)
        if option is None:
            break
        if (problem.load_of(option) <= problem.room).all():  # without the solver's tolerance
            if bound.is_reached and is_exact:
                return Solution(option, None)
            known = max(known, option, key=problem.power_of)
            break
        program.exclude(option)
        excluded += 1
    return Solution(known, max(most_power - problem.power_of(known), 0.0))


def _ladder(problem: Knapsack, source: int, may_be_off: bool) -> list[int]:
    """The source's options by falling power, without those that an earlier one beats."""
    load, power = problem.load[source], problem.power[source]
    ladder: list[int] = []
    for option in np.lexsort((load[:-1].sum(axis=1), -power[:-1])).tolist():
        is_beaten = (load[ladder] <= load[option]).all(axis=1).any()
        if problem.is_allowed[source, option] and not is_beaten:
            ladder.append(option)
    return ladder + [len(power) - 1] * may_be_off


class _Bound(NamedTuple):
    power: float
    """No choice yields more."""
    is_reached: bool


class _Program:
    """A variable says that a source takes one more step down its ladder.

    A branch on it parts the louder options from the quieter, which the solver settles several
    times sooner than a variable for each option.
    """

    def __init__(self, problem: Knapsack, ladders: list[list[int]], most_off: int) -> None:
        self._problem, self._ladders = problem, ladders
        self._top = np.array([ladder[0] for ladder in ladders])
        self._source = np.arange(len(ladders)).repeat([len(ladder) - 1 for ladder in ladders])
        self._above = np.array([option for ladder in ladders for option in ladder[:-1]])
        self._below = np.array([option for ladder in ladders for option in ladder[1:]])
        count, off = len(self._source), problem.power.shape[1] - 1
        follows = np.flatnonzero(np.diff(self._source) == 0)
        steps = sparse.eye_array(count, format="csr")
        self._rules = [
            LinearConstraint(steps[follows + 1] - steps[follows], ub=0),
            LinearConstraint(self._below == off, ub=most_off - (self._top == off).sum()),
        ]

    def _change(self, by_option: np.ndarray) -> np.ndarray:
        return by_option[self._source, self._below] - by_option[self._source, self._above]

    def solved(self, slack: float, time_limit_s: float) -> tuple[np.ndarray | None, _Bound]:
        problem = self._problem
        scale = _ROW_SCALE / problem.room
        left = problem.room * (1 + slack) - problem.load_of(self._top)
        found = milp(
            -self._change(problem.power),
            integrality=1,
            bounds=Bounds(0, 1),
            constraints=[
                LinearConstraint((self._change(problem.load) * scale).T, ub=left * scale),
                *self._rules,
            ],
            options={"mip_rel_gap": 0, "time_limit": time_limit_s},
        )
        least_loss = max(np.nan_to_num(found.get("mip_dual_bound") or 0.0), 0.0)
        bound = _Bound(problem.power_of(self._top) - least_loss, found.status == _OPTIMAL)
        if found.x is None:
            return None, bound
        taken = np.bincount(self._source[found.x > 0.5], minlength=len(self._ladders))
        return np.array([one[n] for one, n in zip(self._ladders, taken, strict=True)]), bound

    def exclude(self, option: np.ndarray) -> None:
        """From now on, a source must stop one step above its option here, or go one further."""
        last_taken, first_left = (end == option[self._source] for end in (self._below, self._above))
        self._rules.append(LinearConstraint(1.0 * first_left - last_taken, lb=1 - last_taken.sum()))
