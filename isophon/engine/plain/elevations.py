"""Stated ground elevations that can hardly be true. They lengthen a path, and so lower a level."""

import numpy as np

from isophon.engine.extended.pieces import plan_distance_m
from isophon.engine.model.paths import Pairs
from isophon.remarks import Remark

_LEAST_RISE_M = 30.0
_STEEPEST = 1 / 3
"""At this slope, the rise takes half a decibel."""


def is_oddly_steep(pairs: Pairs) -> np.ndarray:
    rise_m = np.abs(pairs.receiver_elevation_m - pairs.source_elevation_m)
    return rise_m > np.maximum(_STEEPEST * plan_distance_m(pairs), _LEAST_RISE_M)


def steep_ground_warning(receivers: str) -> str:
    return Remark("cautions.steep_ground", receivers=receivers, rise_m=_LEAST_RISE_M)
