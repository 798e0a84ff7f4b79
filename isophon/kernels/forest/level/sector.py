"""The sector model for a packet of rays, as `physics.forest.sector_loss` has it for one."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import Ends, above_m
from isophon.kernels.forest.level.governing import SHARE_NOISE, Governing, is_in_doubt
from isophon.kernels.forest.level.lengths import WeightedLengths
from isophon.kernels.forest.level.packets import PacketRays
from isophon.kernels.forest.level.sweep import Beam
from isophon.kernels.physics.forest import BOUND_MARGIN
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import Lanes, spread, where
from isophon.kernels.support.vector_math import f32

_LENGTH_NOISE = 1e-6
"""The rounding error of the weighted lengths, as a fraction of the path."""
_FACES_PER_NOISE = 40  # along a staircase of faces it grows by as much again
_TOLERANCE_DB = 1e-3
_USUAL_WEIGHT = 4.0


class Choice(NamedTuple):
    """The sector model's terms, as seen from the end of the path that governs."""

    share: Lanes
    above_m: Lanes
    tallest_m: Lanes
    """How far any stand may rise above that end."""
    weighted: Lanes
    """The field of `WeightedLengths` that belongs to that end."""
    is_unclear: Lanes
    """True where float32 cannot settle the outcome, so that the plain march must."""


class LevelLosses(NamedTuple):
    share: Lanes
    loss_db: Lanes
    is_bounded: Lanes
    is_unclear: Lanes


@inline
def even_losses(
    rays: PacketRays, source: Governing, receiver: Governing, plain: Lanes
) -> LevelLosses:
    """Among stands of one height every weight is 1, whichever end governs."""
    share = np.minimum(np.maximum(source.share, receiver.share), 1.0)
    is_unclear = is_in_doubt(source) | is_in_doubt(receiver)
    return LevelLosses(share, plain * rays.dp_m * 1e-3, share < 0.0, is_unclear)


@inline
def choose_end(
    beam: Beam, ends: Ends, source: Governing, receiver: Governing, sums: WeightedLengths
) -> Choice:
    """That with the larger share; a tie goes to the source."""
    source_share, receiver_share = np.minimum(source.share, 1.0), np.minimum(receiver.share, 1.0)
    source_governs = source_share >= receiver_share
    is_tied = abs(source_share - receiver_share) < SHARE_NOISE * source_share
    by_source = sums.from_source * receiver.above_m
    by_receiver = sums.from_receiver * source.above_m
    is_tied &= (source_share < 1.0) & (abs(by_source - by_receiver) > 1e-5 * by_source)
    tallest_m = spread(beam.stands.tallest_m)
    return Choice(
        np.maximum(source_share, receiver_share),
        where(source_governs, source.above_m, receiver.above_m),
        where(source_governs, above_m(ends.source, tallest_m), above_m(ends.receiver, tallest_m)),
        where(source_governs, sums.from_source, sums.from_receiver),
        is_tied | is_in_doubt(source) | is_in_doubt(receiver),
    )


@inline
def bounded_losses(
    beam: Beam, max_weight: np.float32, rays: PacketRays, plain: Lanes, choice: Choice
) -> LevelLosses:
    """Step 3. Only beside a much taller stand does the noise in the lengths matter."""
    km, is_met = rays.dp_m * 1e-3, choice.share > 0.0
    per_m = where(is_met, 1.0 / choice.above_m, 0.0)
    weighted_db, most_db = choice.weighted * per_m * km, max_weight * plain * km
    excess_db = weighted_db - most_db * (1.0 + BOUND_MARGIN)
    most_weight = choice.tallest_m * per_m
    noise_db = f32(_LENGTH_NOISE) * beam.stands.most_k_db_per_km * km * most_weight
    worst_noise_db = noise_db * (1.0 + len(beam.wedge.order) / _FACES_PER_NOISE)
    may_bound = most_weight > max_weight * f32(1.0 + 0.5 * BOUND_MARGIN)
    is_unclear = may_bound & (abs(excess_db) < worst_noise_db)
    is_unclear |= (noise_db > _TOLERANCE_DB) & (most_weight > _USUAL_WEIGHT) & (excess_db < 0.0)
    is_bounded = may_bound & (excess_db > 0.0)
    loss_db = np.minimum(weighted_db, most_db)
    return LevelLosses(choice.share, loss_db, is_bounded, is_unclear | choice.is_unclear)
