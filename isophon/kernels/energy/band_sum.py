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


@kernel
def sum_bands_through(
    power: np.ndarray, factors: np.ndarray, through: np.ndarray, energy: np.ndarray
) -> None:
    """`sum_bands`; and the share of that energy which gets through replaces `through[0]`.

    `through` is (band, row, col), and may be the larger array.
    """
    passed = np.empty(energy.shape[1], np.float32)
    for row in range(energy.shape[0]):
        total, share = energy[row], through[0, row]
        for col in range(len(total)):
            total[col] = passed[col] = 0.0
        for band in range(BAND_COUNT):
            band_power, band_factors, band_through = (
                power[band],
                factors[band, row],
                through[band, row],
            )
            for col in range(len(total)):
                band_energy = band_power * band_factors[col]
                total[col] += band_energy
                passed[col] += band_energy * band_through[col]
        for col in range(len(total)):
            whole = total[col] if total[col] > FAINTEST else FAINTEST
            total[col], share[col] = (
                whole,
                (passed[col] if passed[col] > FAINTEST else FAINTEST) / whole,
            )
