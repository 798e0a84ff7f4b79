"""Batches of paths, held so that loops over them vectorise: each path has a lane.

A batch is several packets of `simd`, and lies in memory where a packet stays in registers.
"""

from typing import Any

import numpy as np

from isophon.kernels.support.prefetch import CACHE_LINE_BYTES

BATCH_LANES = 64

Record = Any
"""Its fields have fixed offsets, so that the compiler knows that they do not overlap."""


def lanes_of(*names: str) -> np.dtype:
    """A record with a float32 for every lane under each name."""
    return np.dtype((np.record, [(name, np.float32, BATCH_LANES) for name in names]))


def aligned(count: int, dtype: np.dtype) -> np.ndarray:
    """Empty. Vectors that straddle two cache lines would cost speed."""
    size = count * dtype.itemsize
    raw = np.empty(size + CACHE_LINE_BYTES, np.uint8)
    return raw[-raw.ctypes.data % CACHE_LINE_BYTES :][:size].view(dtype)
