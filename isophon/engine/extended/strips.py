"""An upright area radiates as level strips, each a line at its own height."""

import functools
import math
from typing import NamedTuple

import numpy as np

_STRIP_M = 0.4
"""On average. The level jumps at the height from which a reflection passes over its wall."""
FEWEST_STRIPS, _MOST_STRIPS = 6, 64
_INSIDE_M = 0.01


class Strips(NamedTuple):
    lift_m: np.ndarray
    """Above the middle of the source."""
    share: np.ndarray
    """Of its power."""


@functools.lru_cache(maxsize=256)
def strips_of(span_m: float, scale: float) -> Strips:
    """By Gauss-Legendre quadrature, whose strips are thinnest at the ground and at the eaves,
    where the level changes fastest. Any other source is one strip."""
    if not span_m:
        return Strips(np.zeros(1), np.ones(1))
    count = max(
        math.ceil(min(max(span_m / _STRIP_M, FEWEST_STRIPS), _MOST_STRIPS) / scale), FEWEST_STRIPS
    )
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return Strips(nodes * span_m / 2, weights / 2)


def peak_strips_of(span_m: float, scale: float) -> Strips:
    """The heights at which a peak is tried, each with all the power. They reach both edges."""
    half_m = max(span_m / 2 - _INSIDE_M, 0.0)
    lift_m = np.linspace(-half_m, half_m, len(strips_of(span_m, scale).share))
    return Strips(lift_m, np.ones(len(lift_m)))
