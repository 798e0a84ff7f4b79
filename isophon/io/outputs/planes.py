"""A layer's values as (plane, row, col), and levels as energies."""

import numpy as np

from isophon.engine.model.result import as_planes
from isophon.kernels.support.decibels import DB_PER_LOG

FLOAT32_ENERGY_DB = 250
"""Within so many dB of zero, float32 has the range for the energy of a whole map."""

_LOG_PER_DB = 1 / DB_PER_LOG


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
