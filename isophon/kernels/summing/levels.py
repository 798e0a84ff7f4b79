"""From a tile's float32 sums to decibels. NumPy's logarithm takes several times as long."""

import math

import numpy as np

from isophon.kernels.support.decibels import DB_PER_LOG
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.vector_math import f32

_SQRT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)
_LEAST_NORMAL = np.finfo(np.float32).tiny


@inline
def _decibels(energy: np.float32) -> np.float32:
    """For energy = m 2^n with m near 1, ln m = 2 artanh((m - 1) / (m + 1)), by its series."""
    bits = f32(max(energy, _LEAST_NORMAL)).view(np.int32)
    octaves = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> np.int32(23))
    m = np.int32(bits - np.int32(octaves << np.int32(23))).view(np.float32)
    s = (m - f32(1.0)) / (m + f32(1.0))
    s2 = s * s
    artanh = s * (f32(1.0) + s2 * (f32(1 / 3) + s2 * (f32(1 / 5) + s2 * f32(1 / 7))))
    return f32(octaves) * f32(DB_PER_LOG * math.log(2.0)) + artanh * f32(2 * DB_PER_LOG)


@kernel
def turn_to_decibels(values: np.ndarray) -> None:
    """In place, in a flat array: 10 lg of each energy, or NaN where it is not above 0."""
    for cell in range(len(values)):
        values[cell] = _decibels(values[cell]) if values[cell] > 0 else f32(np.nan)
