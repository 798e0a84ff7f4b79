"""`physics.foliage.sloping_length_m` for a packet of paths, from their stretches and patches."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.stretches import Stretch, in_trees, stretch_of
from isophon.kernels.physics.foliage import FOLIAGE_RADIUS_M
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import Lanes, any_of, spread, where
from isophon.kernels.terrain.packet_profile import Packet

_PER_M = 1 / FOLIAGE_RADIUS_M
_LEAST_COSINE = 0.05
"""A steeper arc is too near upright for float32, and is left to the plain path."""


class _Launch(NamedTuple):
    """The angle at which an arc leaves the source."""

    sine: Lanes
    cosine: Lanes


@inline
def _above_line_m(arc: _Launch, x_m: Lanes, z_m: Lanes, climb: Lanes) -> tuple[Lanes, Lanes]:
    """The distances in plan, from a line's start, between which the arc is above it."""
    square = _PER_M * (1.0 + climb * climb)
    half = _PER_M * (x_m + climb * z_m) - arc.sine + arc.cosine * climb
    rest = x_m * (_PER_M * x_m - 2.0 * arc.sine) + z_m * (_PER_M * z_m + 2.0 * arc.cosine)
    root, per_square = np.sqrt(np.maximum(half * half - square * rest, 0.0)), 1.0 / square
    return (0.0 - half - root) * per_square, (root - half) * per_square


@inline
def _chord_m(arc: _Launch, from_m: Lanes, to_m: Lanes) -> Lanes:
    """Between two distances from the source; 0 if they are reversed."""
    first, last = arc.sine - _PER_M * from_m, arc.sine - _PER_M * to_m  # the sines there
    cosines = np.sqrt(abs(1.0 - first * first)) + np.sqrt(abs(1.0 - last * last))
    climb = (first + last) / np.maximum(cosines, 1e-6)
    return np.maximum(to_m - from_m, 0.0) * np.sqrt(1.0 + climb * climb)


@inline
def _length_in_patch_m(
    arc: _Launch, paths: Packet, stretch: Stretch, span_u: tuple[Lanes, Lanes], height_m: float
) -> Lanes:
    along_u, u_per_m = span_u[0] - stretch.near_u, 1.0 / paths.m_per_u
    x_m, run_m = span_u[0] * paths.m_per_u, (span_u[1] - span_u[0]) * paths.m_per_u
    rubber_z = stretch.rubber_z + stretch.rubber_climb * along_u
    treetops_z = rubber_z + height_m - (stretch.clearance_m + stretch.tilt * along_u)
    rubber_climb = stretch.rubber_climb * u_per_m

    rises_m, sinks_m = _above_line_m(arc, x_m, rubber_z, rubber_climb)
    rises_m, sinks_m = np.maximum(rises_m, 0.0), np.minimum(sinks_m, run_m)
    clears_m, returns_m = _above_line_m(arc, x_m, treetops_z, rubber_climb - stretch.tilt * u_per_m)
    on_arc_m = _chord_m(arc, x_m + rises_m, x_m + np.minimum(sinks_m, clears_m))
    on_arc_m += _chord_m(arc, x_m + np.maximum(rises_m, returns_m), x_m + sinks_m)
    on_rubber_m = run_m - np.maximum(sinks_m - rises_m, 0.0)
    return on_arc_m + on_rubber_m * np.sqrt(1.0 + rubber_climb * rubber_climb)


@inline
def foliage_lengths_m(paths: Packet, stretches: np.ndarray, patches: np.ndarray) -> Lanes:
    """NaN for a path that is left to the plain calculation."""
    dp_m, rise_m = paths.end.u * paths.m_per_u, paths.end.height_m
    chord_m = np.sqrt(dp_m * dp_m + rise_m * rise_m)
    sine = np.minimum(0.5 * _PER_M * chord_m, 1.0)  # of half the angle that the arc spans
    cosine = np.sqrt(1.0 - sine * sine)
    arc = _Launch(
        (rise_m * cosine + dp_m * sine) / chord_m, (dp_m * cosine - rise_m * sine) / chord_m
    )
    is_steep = dp_m * cosine - abs(rise_m) * sine < _LEAST_COSINE * chord_m
    length_m = where(is_steep, math.nan, spread(0.0))
    for nth in range(len(stretches)):
        stored = stretches[nth]
        stretch = stretch_of(stored)
        for number in range(stored.first_patch, stored.stop_patch):
            patch = patches[np.uint64(number)]
            enters, leaves = in_trees(paths, stretch, patch)
            if any_of(leaves > enters):
                more_m = _length_in_patch_m(arc, paths, stretch, (enters, leaves), patch.height_m)
                length_m += where(leaves > enters, more_m, 0.0)
    return length_m
