"""Float32 arithmetic that vectorises. One call into libm would make a whole loop scalar."""

import math
from typing import TypeVar

import numpy as np

from isophon.kernels.support.jit import inline

Values = TypeVar("Values", float, np.ndarray)
"""Of a formula that serves single paths in kernels, and columns in NumPy."""
F32 = np.float32
"""The type of a float32, for annotations."""
f32 = np.float32

OCTAVES_PER_DB = math.log2(10) / 10
"""10 ** (x / 10) is 2 ** (x * OCTAVES_PER_DB)."""
OCTAVES_PER_NEPER = math.log2(math.e)
"""exp(x) is 2 ** (x * OCTAVES_PER_NEPER)."""


@inline
def exp2(x: np.float32) -> np.float32:
    """2 ** x within 5e-6 of itself, for x < 127. Below 2 ** -126 it gives about that."""
    x = max(x, f32(-125.0))
    whole = np.floor(x + f32(0.5))
    rest = x - whole
    mantissa = f32(1.0) + rest * (
        f32(0.69312420)
        + rest * (f32(0.24022349) + rest * (f32(0.05590643) + rest * f32(0.00967101)))
    )
    return mantissa * np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(np.float32)
