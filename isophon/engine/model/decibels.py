"""Sums of levels that neither underflow nor warn. Silence is -inf."""

from typing import TypeVar

import numpy as np

from isophon.kernels.support.decibels import DB_PER_LOG

Decibels = TypeVar("Decibels", float, np.ndarray)


def to_energy(level_db: Decibels) -> Decibels:
    return 10 ** (0.1 * level_db) if isinstance(level_db, float) else np.exp(level_db / DB_PER_LOG)


def to_db(energy: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(energy)


def nan_as_silence(level_db: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(level_db), -np.inf, level_db)


def sum_db(level_db: np.ndarray, axis: int | tuple[int, ...] = -1) -> np.ndarray:
    """The energy sum along an axis."""
    logs = np.asarray(level_db, dtype=float) / DB_PER_LOG
    return DB_PER_LOG * np.logaddexp.reduce(logs, axis=axis, initial=-np.inf)


def sum_db_by(level_db: np.ndarray, group: np.ndarray, group_count: int) -> np.ndarray:
    """The energy sum of the rows of each group; rows keep their other axes."""
    logs = np.full((group_count, *level_db.shape[1:]), -np.inf)
    np.logaddexp.at(logs, group, level_db / DB_PER_LOG)
    return DB_PER_LOG * logs


def rank_by(strength: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each row's rank in its group, from 0 for the strongest; the first wins a tie."""
    order, rank = np.lexsort((-strength, group)), np.empty(len(group), int)
    rank[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return rank


def strongest_by(level_db: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The row with the highest level in each group that has rows; the first wins a tie."""
    order = np.lexsort((-level_db, group))
    return order[np.unique(group[order], return_index=True)[1]]
