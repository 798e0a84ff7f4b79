"""Compiled lanes against NumPy, which runs the same source."""

import numba
import numpy as np

from isophon.kernels.support.simd import (
    LANE_COUNT,
    any_of,
    first_lane,
    gather,
    lane_bits,
    least,
    load,
    look_up,
    most,
    spread,
    store,
    where,
)


def every_operation(floats, ints, out):
    one, other, whole = load(floats, 1), load(floats, 20), load(ints, 3)
    total = spread(0.5)
    total += (2 - one) * other / 4.0
    mask = (one < other) & (whole >= 2) | ~(whole != 1)
    mask |= (one > 1.5) & (whole <= 0) & (whole == whole)
    store(out[0], 0, total)
    store(out[1], 0, where(mask, np.sqrt(abs(one)), -1.0))
    store(out[2], 0, where(mask, 7, np.floor(other)))
    store(out[3], 0, np.minimum(one, other) + np.maximum(one, 0.25))
    store(out[4], 0, look_up(floats, 30, np.floor(other * 3)))
    store(out[5], 0, gather(floats, ints[:LANE_COUNT]))
    mask &= ~np.isnan(where(other > 3, np.nan, one))
    first = first_lane(lane_bits(one > 1) | 1 << LANE_COUNT)
    return (
        first,
        any_of(one > 3),
        lane_bits(mask),
        least(one),
        most(other),
        where(floats[0] > 0, floats[1], floats[2]),
    )


def test_lanes_compute_what_numpy_computes():
    compiled, random = numba.njit(every_operation), np.random.default_rng(8)
    for _ in range(50):
        floats = random.normal(0, 2, 40).astype(np.float32)
        ints = random.integers(-2, 5, 40, dtype=np.int32)
        found, expected = np.zeros((2, 6, LANE_COUNT), np.float32)
        assert compiled(floats, ints, found) == every_operation(floats, ints, expected)
        np.testing.assert_array_equal(found, expected)
