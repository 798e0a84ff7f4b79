"""The foliage model for a packet of rays, as `physics.foliage.foliage_length_m` has it for one.

The arc is below the canopy only near its ends, so each end is followed up to the tallest treetops.
Lengths come from chords, which need no angles.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import End, Ends, above_m
from isophon.kernels.forest.level.faces import WedgeFaces, face_at
from isophon.kernels.forest.level.packets import (
    PacketRays,
    crosses,
    gap_to,
    least_gap_from,
)
from isophon.kernels.physics.foliage import FOLIAGE_RADIUS_M, FOLIAGE_STEPS_M
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import Lanes, any_of, spread, where
from isophon.kernels.support.vector_math import f32

_NOISE_M = 2e-3
_LEAST_SQUARE = 1e-3  # below this share of its terms, the root of a difference is too noisy
_LEAST_DP_M = 0.1
_MOST_TURN_RAD = 0.3  # of the series for the length of an arc


class Foliage(NamedTuple):
    """The wedge's faces before `end`, and the heights of its stands."""

    wedge: WedgeFaces
    end: int
    round_source_m: np.float32
    round_receivers_m: Lanes
    tallest_m: np.float32


class Lengths(NamedTuple):
    length_m: Lanes
    is_unclear: Lanes
    """True where float32 cannot settle the outcome, so that the plain march must."""


class _HalfArc(NamedTuple):
    """The arc from one end up to its highest point."""

    sine: Lanes
    """The sine of the angle at which the arc leaves the end."""
    cosine: Lanes
    curvature_per_m: Lanes
    run_m: Lanes
    """The distance in plan from the end to the highest point."""
    rise_m: Lanes


class _ArcPoint(NamedTuple):
    """A point on half an arc, measured from the end at which that half begins."""

    run_m: Lanes
    rise_m: Lanes
    arc_m: Lanes
    is_unclear: Lanes


@inline
def _rise_m(sine: Lanes, cosine: Lanes, curvature_per_m: Lanes, run_m: Lanes) -> Lanes:
    """In whichever form does not cancel. The cosine is negative if the arc overhangs its end."""
    lift_m = run_m * (sine + sine - curvature_per_m * run_m)
    sum_of_cosines = np.sqrt(abs(cosine * cosine + curvature_per_m * lift_m)) + abs(cosine)
    overhangs = cosine <= 0.0
    return where(overhangs, sum_of_cosines, lift_m) / where(
        overhangs, curvature_per_m, sum_of_cosines
    )


@inline
def _half_arc(sine: Lanes, cosine: Lanes, curvature_per_m: Lanes, dp_m: Lanes) -> _HalfArc:
    run_m = np.minimum(np.maximum(sine, 0.0) / curvature_per_m, dp_m)
    rise_m = _rise_m(sine, cosine, curvature_per_m, run_m)
    return _HalfArc(sine, cosine, curvature_per_m, run_m, rise_m)


@inline
def _arc_m(half: _HalfArc, run_m: Lanes, rise_m: Lanes) -> Lanes:
    """From the chord, by the series of 2 R asin(chord / 2 R)."""
    chord_m2 = run_m * run_m + rise_m * rise_m
    turn2 = chord_m2 * half.curvature_per_m * half.curvature_per_m
    return np.sqrt(chord_m2) * (1.0 + turn2 * (1 / 24 + turn2 * (3 / 640 + turn2 * (5 / 7168))))


@inline
def _leaves_canopy(half: _HalfArc, stand_m: Lanes) -> _ArcPoint:
    """Where the branch rises through treetops so far above its end, or else where it stops."""
    lift_m = stand_m * (half.cosine + half.cosine + half.curvature_per_m * stand_m)
    sine2 = half.sine * half.sine
    square = sine2 - half.curvature_per_m * lift_m
    run_m = lift_m / np.maximum(half.sine + np.sqrt(np.maximum(square, 0.0)), 1e-20)
    run_m = where(stand_m < half.rise_m, np.minimum(run_m, half.run_m), half.run_m)
    rise_m = np.minimum(stand_m, half.rise_m)
    is_tangent = (abs(square) < _LEAST_SQUARE * sine2) & (half.sine > 0.0)
    return _ArcPoint(run_m, rise_m, _arc_m(half, run_m, rise_m), is_tangent)


@inline
def _length_on_half(
    foliage: Foliage,
    rays: PacketRays,
    half: _HalfArc,
    end: End,
    round_end_m: Lanes,
    from_source: bool,
) -> tuple[Lengths, Lanes]:
    """The length below the canopy, and a length that it reaches beyond doubt."""
    own = _leaves_canopy(half, above_m(end, round_end_m))
    stand_m = above_m(end, foliage.tallest_m)
    leaves = _leaves_canopy(half, spread(stand_m))
    reach = 1.001 * np.maximum(leaves.run_m, 0.0) / np.maximum(rays.dp_m, _LEAST_DP_M)
    is_unclear = own.is_unclear | leaves.is_unclear
    is_unclear |= leaves.arc_m * half.curvature_per_m > _MOST_TURN_RAD
    length_m, entry_m, limit_m = spread(0.0), spread(0.0), own.arc_m
    for nth in range(foliage.end):
        face = face_at(foliage.wedge, nth if from_source else foliage.end - 1 - nth)
        if not any_of(least_gap_from(rays, face, from_source) < reach):
            break
        gap = gap_to(rays, face, from_source)
        meets = crosses(rays, face, face.last_key) & (gap < reach)
        if not any_of(meets):
            continue
        next_m = above_m(end, face.after_m if from_source else face.before_m)
        if next_m > 0 and next_m != stand_m:
            stand_m, leaves = next_m, _leaves_canopy(half, spread(next_m))
            is_unclear |= leaves.is_unclear
        run_m = np.minimum(gap * rays.dp_m, half.run_m)
        rise_m = _rise_m(half.sine, half.cosine, half.curvature_per_m, run_m)
        exit_m = where(meets, _arc_m(half, run_m, rise_m), entry_m)
        length_m += np.maximum(np.minimum(exit_m, limit_m) - entry_m, 0.0)
        entry_m, limit_m = exit_m, where(meets, leaves.arc_m * f32(next_m > 0), limit_m)
    length_m += np.maximum(limit_m - entry_m, 0.0)
    return Lengths(length_m, is_unclear), where(length_m == own.arc_m, own.rise_m, 0.0)


@inline
def foliage_lengths(foliage: Foliage, ends: Ends, climb_m: np.float32, rays: PacketRays) -> Lengths:
    """`climb_m` is the receiver's height over the source's."""
    chord_m = np.sqrt(rays.dp_m * rays.dp_m + climb_m * climb_m)
    per_m = 1.0 / np.maximum(chord_m, _LEAST_DP_M)
    curvature_per_m = np.minimum(2.0 * per_m, 1.0 / FOLIAGE_RADIUS_M)
    # The arc leaves each end at half its angle to the chord, and is at most a half circle.
    sine = chord_m * (0.5 / FOLIAGE_RADIUS_M)
    square = 1.0 - sine * sine
    sine, cosine = np.minimum(sine, 1.0), np.sqrt(np.maximum(square, 0.0))
    run, rise = rays.dp_m * per_m, climb_m * per_m
    up = _half_arc(
        sine * run + cosine * rise, cosine * run - sine * rise, curvature_per_m, rays.dp_m
    )
    back = _half_arc(
        sine * run - cosine * rise, cosine * run + sine * rise, curvature_per_m, rays.dp_m
    )
    at_source_m, at_receiver_m = spread(foliage.round_source_m), foliage.round_receivers_m
    first, first_sure_m = _length_on_half(foliage, rays, up, ends.source, at_source_m, True)
    last, last_sure_m = _length_on_half(foliage, rays, back, ends.receiver, at_receiver_m, False)
    length_m = first.length_m + last.length_m
    is_unclear = first.is_unclear | last.is_unclear | rays.is_unclear
    is_unclear |= (abs(square) < _LEAST_SQUARE) | (rays.dp_m < _LEAST_DP_M)
    # A half circle leaves upright, so round heights put whole regions just above a step.
    for step_m in FOLIAGE_STEPS_M:
        is_unclear |= (abs(length_m - step_m) < _NOISE_M) & (first_sure_m + last_sure_m < step_m)
    return Lengths(length_m, is_unclear)
