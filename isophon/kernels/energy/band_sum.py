"""Add up the bands of a map's cells, where a term depends on both band and direction."""

import numpy as np

from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.support.decibels import FAINTEST
from isophon.kernels.support.jit import kernel
from isophon.kernels.support.vector_math import f32


@kernel
def sum_bands(power: np.ndarray, factors: np.ndarray, energy: np.ndarray) -> None:
    """`factors` is (band, row, col). The sum is never 0 or NaN, so the cell counts as reached."""
    for row in range(energy.shape[0]):
        for col in range(energy.shape[1]):
            total = f32(0.0)
            for band in range(BAND_COUNT):
                total += power[band] * factors[band, row, col]
            energy[row, col] = total if total > FAINTEST else FAINTEST
