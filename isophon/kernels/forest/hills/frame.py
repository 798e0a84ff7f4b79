"""The rasters as one octant sees them.

They are turned so that all paths run along v = slope u, with a slope from 0 to 1. u and v are
metres from the source, and z is the elevation above it.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import inline

SLACK_M = 0.02
"""A wedge is searched this much wider than it is, to cover the paths' float32."""


class Lines(NamedTuple):
    """A raster's lines across one axis. Line 0 is the last one at or behind the source."""

    first_m: float
    step_m: float
    first_index: int
    """In the turned raster: of line 0, or of the cell that begins there."""


class Ground(NamedTuple):
    """The terrain. Its lines run through the nodes."""

    elevation_m: np.ndarray
    """(u, v)."""
    u: Lines
    v: Lines
    source_m: float
    """The elevation of the source itself."""


class Woods(NamedTuple):
    """The forest. Its lines run between the cells."""

    height_m: np.ndarray
    """(u, v), like the next."""
    k_db_per_km: np.ndarray
    marks: np.ndarray
    """The same with a ring round it, from `fill_marks`."""
    v_mark: int
    """The bit for a change along v."""
    v_mark_ahead: int
    """1 if that bit lies in the cell after the change, 0 if in the one before."""
    u: Lines
    v: Lines


class Wedge(NamedTuple):
    low_slope: float
    high_slope: float


@inline
def line_m(lines: Lines, line: int) -> float:
    return lines.first_m + line * lines.step_m


@inline
def line_before(lines: Lines, place_m: float) -> int:
    """The last line at or before a place."""
    return math.floor((place_m - lines.first_m) * (1.0 / lines.step_m))


@inline
def lines_met(lines: Lines, wedge: Wedge, near_u: float, far_u: float) -> tuple[int, int]:
    """Between two u: the line of equal v before the wedge, and the last one inside it."""
    first = line_before(lines, wedge.low_slope * max(near_u, 0.0) - SLACK_M)
    return max(first, 0), line_before(lines, wedge.high_slope * far_u + SLACK_M)


@inline
def node_z(ground: Ground, line_u: int, line_v: int) -> float:
    """NaN on a void and outside the window."""
    i, j = np.uint64(ground.u.first_index + line_u), np.uint64(ground.v.first_index + line_v)
    if i < ground.elevation_m.shape[0] and j < ground.elevation_m.shape[1]:
        return ground.elevation_m[i, j] - ground.source_m
    return math.nan
