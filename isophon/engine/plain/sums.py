"""Which sums over the sources the wanted layers need, and the layers from those sums."""

import math

import numpy as np

from isophon.engine.model.rating import rating_weights
from isophon.engine.model.scenario import Scenario
from isophon.engine.plain.path_table import PathTable
from isophon.kernels.summing.quantities import DOWNWIND, LONG_TERM, OPEN, SCATTER, TERM_COUNT

FOREST_LIMIT_DB = 10.0
_DB_PER_LOG = 10 / math.log(10)
_FAINTEST = 1e-280  # only silence may sum to 0, however far a high band has travelled


class SumPlan:
    """Each sum adds one term of `kernels.summing.quantities` over all paths, weighted by source.

    Sums that would be equal, such as day and night of steady sources, are kept once.
    """

    def __init__(self, scenario: Scenario, layers: tuple[str, ...]) -> None:
        self._sums: list[tuple[int, np.ndarray]] = []
        by_period = list(scenario.sources.period_weight.T)
        long_term = (
            [DOWNWIND] * 2 if scenario.weather.cmet == "none" else [LONG_TERM, LONG_TERM + 1]
        )
        has_forest = scenario.forest is not None
        self._index: dict[str, list[int]] = {}
        if {"level", "cmet", "sigma"}.intersection(layers):
            self._plan("level", long_term, by_period)
        if has_forest or {"downwind", "cmet", "forest"}.intersection(layers):
            self._plan("downwind", [DOWNWIND] * 2, by_period)
            self._plan("open", [OPEN if has_forest else DOWNWIND] * 2, by_period)
        if "sigma" in layers:
            self._plan("scatter", [SCATTER, SCATTER + 1], by_period)
        if "rating" in layers:
            self._plan("rating", [long_term[0], *long_term], list(rating_weights(scenario).T))
        always_on = (index for index, (_, weight) in enumerate(self._sums) if weight.all())
        self.heard = next(always_on, -1)
        """A sum that is above 0 wherever a source is in range."""
        if self.heard < 0:
            self.heard = self._add(DOWNWIND, np.ones(len(scenario.sources)))
        self.terms = np.array([term for term, _ in self._sums])
        self.weights = np.column_stack([weight for _, weight in self._sums])
        """(source, sum)."""

    def __len__(self) -> int:
        return len(self._sums)

    def _plan(self, name: str, terms: list[int], weights: list[np.ndarray]) -> None:
        self._index[name] = [self._add(*one) for one in zip(terms, weights, strict=True)]

    def _add(self, term: int, weight: np.ndarray) -> int:
        for index, (known_term, known_weight) in enumerate(self._sums):
            if known_term == term and np.array_equal(known_weight, weight):
                return index
        self._sums.append((term, weight))
        return len(self._sums) - 1

    def sum_paths(self, table: PathTable, receiver_count: int) -> np.ndarray:
        """(sum, receiver), in float64."""
        energy = np.zeros((TERM_COUNT, len(table)))
        energy[OPEN] = _total_energy(table.downwind_db + table.aforest_db)
        energy[DOWNWIND] = _total_energy(table.downwind_db)
        energy[LONG_TERM:SCATTER] = energy[DOWNWIND] * 10 ** (-0.1 * table.cmet_db.T)
        if table.sigma_db is not None:
            energy[SCATTER:] = energy[LONG_TERM:SCATTER] * table.sigma_db.T
        ends = table.paths.ends
        by_sum = [
            np.bincount(ends.receiver, energy[term] * weight[ends.source], receiver_count)
            for term, weight in self._sums
        ]
        return np.array(by_sum, dtype=float)

    def layer(self, name: str, sums: np.ndarray, rests: np.ndarray | None = None) -> np.ndarray:
        """(period, ...) from sums as (sum, ...): NaN where no source in range is running.

        `rests` says where the rest-period surcharge applies, for `rating`.
        """
        values = np.empty((2, *sums.shape[1:]), sums.dtype)
        with np.errstate(divide="ignore", invalid="ignore"):
            for period, value in enumerate(values):
                self._fill(name, period, sums, rests, value)
        return values

    def _fill(
        self, name: str, period: int, sums: np.ndarray, rests: np.ndarray | None, out: np.ndarray
    ) -> None:
        def of(sum_name: str, position: int = period) -> np.ndarray:
            return sums[self._index[sum_name][position]]

        if name == "sigma":
            np.divide(of("scatter"), of("level"), out=out)
        elif name in ("cmet", "forest"):
            more, less = ("downwind", "level") if name == "cmet" else ("open", "downwind")
            _decibels(np.divide(of(more), of(less), out=out), out)
        elif name == "rating":
            assert rests is not None
            _decibels(of(name, 2) if period else np.where(rests, of(name, 1), of(name, 0)), out)
        else:
            _decibels(of(name), out)

    def forest_above_limit(self, sums: np.ndarray) -> np.ndarray:
        """By day or by night."""
        above = np.zeros(sums.shape[1:], bool)
        for bare, wooded in set(zip(self._index["open"], self._index["downwind"], strict=True)):
            above |= sums[bare] > 10 ** (0.1 * FOREST_LIMIT_DB) * sums[wooded]
        return above


def _total_energy(band_db: np.ndarray) -> np.ndarray:
    return np.maximum(np.exp(band_db / _DB_PER_LOG).sum(axis=1), _FAINTEST)


def _decibels(energy: np.ndarray, out: np.ndarray) -> None:
    np.log(energy, out=out)
    out *= _DB_PER_LOG
    out[out == -np.inf] = np.nan
