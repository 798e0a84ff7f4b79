"""A layer's values as (plane, row, col), and levels as energies."""

import numpy as np

from isophon.engine.model.result import as_planes
from isophon.kernels.support.decibels import DB_PER_LOG

FLOAT32_ENERGY_DB = 250
"""Within so many dB of zero, float32 has the range for the energy of a whole map."""

_LOG_PER_DB = 1 / DB_PER_LOG
_FAR_DB = 1000


def distinct_planes(values: np.ndarray) -> np.ndarray:
    """A float32 layer as (plane, row, col): the first plane alone if all have the same bits."""
    planes = as_planes(values)
    first, *others = planes.view(np.uint32)
    are_alike = planes.strides[0] == 0 or all(
        # Periods that differ mostly do so in the first row already.
        np.array_equal(first[:1], other[:1]) and np.array_equal(first, other)
        for other in others
    )
    return planes[:1] if are_alike else planes


def energy_of(level_db: np.ndarray) -> np.ndarray:
    """The energies of levels, in float32 if that has the range for them. NaN stays NaN."""
    lowest, highest = np.fmin.reduce(level_db, axis=None), np.fmax.reduce(level_db, axis=None)
    if lowest < -FLOAT32_ENERGY_DB or highest > FLOAT32_ENERGY_DB:
        level_db = level_db.astype(np.float64)
    energy = level_db * _LOG_PER_DB
    return np.exp(energy, out=energy)


def level_of(energy: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return (np.log(energy) / _LOG_PER_DB).astype(np.float32, copy=False)


def spread_into_gaps(levels: np.ndarray) -> np.ndarray:
    """A cell without a value takes its neighbours' mean, so that colours reach its edge."""
    levels = levels.clip(-_FAR_DB, _FAR_DB)
    missing = np.isnan(levels)
    if not missing.any():
        return levels

    def sum_around(cells: np.ndarray) -> np.ndarray:
        cells = np.pad(cells, 1)
        cells = cells[:-2] + cells[1:-1] + cells[2:]
        return cells[:, :-2] + cells[:, 1:-1] + cells[:, 2:]

    total, count = sum_around(np.where(missing, 0, levels)), sum_around((~missing).view(np.uint8))
    with np.errstate(invalid="ignore"):
        return np.where(missing, total / count, levels)
