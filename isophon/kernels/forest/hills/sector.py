"""`physics.forest.sector_loss` for a packet of paths, from their stretches and patches."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.stretches import Stretch, in_trees, stretch_of
from isophon.kernels.physics.forest import (
    BOUND_MARGIN,
    SAFE_FRACTION,
    Sector,
    last_full_gap_m,
    mean_above_zero,
    sector_top_m,
)
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import Lanes, any_of, spread, where
from isophon.kernels.terrain.packet_profile import Packet

_THINNEST = 4e-7
"""Of a path's length. A shorter cut is float32's rounding at a corner or an edge."""


class PathHeights(NamedTuple):
    hs_m: float
    hr_m: float
    tallest_m: float
    """The height of the tallest stand."""


class HillLosses(NamedTuple):
    """The fields of `SectorLoss`, with a lane for each path."""

    share: Lanes
    loss_db: Lanes
    is_bounded: Lanes


class _Cut(NamedTuple):
    """The part of each path in one patch. It is empty, at u = 0, for a path that misses."""

    near_u: Lanes
    far_u: Lanes
    near_excess_m: Lanes
    """How much further the rubber band clears the ground than it would over level ground."""
    far_excess_m: Lanes


class _HeightSums(NamedTuple):
    """Sums of K times length in u, weighted by the trees' height over one end."""

    by_height: Lanes
    by_sunk_height: Lanes


class _BestPlace(NamedTuple):
    """The place that sets the share, as seen from one end."""

    rank: Lanes
    """The share, or 1 + `above_m` if it fills the sector."""
    above_m: Lanes
    """h', the height by which the trees rise above the end once they are sunk."""
    full_m: Lanes
    """h, the height by which they would rise above it on level ground."""
    to_beat_m: Lanes
    """Trees further from the end govern only if they rise higher above it."""


@inline
def _cut(stretch: Stretch, enters: Lanes, leaves: Lanes, hs_m: float, level_climb: Lanes) -> _Cut:
    """`level_climb` is that of the line of sight over level ground, per u."""
    meets = leaves > enters
    enters, leaves = where(meets, enters, 0.0), where(meets, leaves, 0.0)
    excess_m = stretch.clearance_m - (hs_m + level_climb * stretch.near_u)
    tilt = stretch.tilt - level_climb
    near_m, far_m = tilt * (enters - stretch.near_u), tilt * (leaves - stretch.near_u)
    return _Cut(enters, leaves, excess_m + near_m, excess_m + far_m)


@inline
def _weighed(
    sums: _HeightSums, cut: _Cut, loss: Lanes, full_m: np.float32, lift_m: Lanes
) -> _HeightSums:
    """h' over the end is full - excess, held between 0 and full. `lift_m` is what that cuts off."""
    above_m = mean_above_zero(full_m - cut.near_excess_m, full_m - cut.far_excess_m) - lift_m
    return _HeightSums(sums.by_height + full_m * loss, sums.by_sunk_height + above_m * loss)


@inline
def _rank(above_m: Lanes, top_m: Lanes) -> Lanes:
    return where(above_m >= top_m, 1.0 + above_m, above_m / np.maximum(top_m, 1e-30))


@inline
def _better(
    best: _BestPlace, tries: Lanes, rank: Lanes, above_m: Lanes, full_m: np.float32
) -> _BestPlace:
    wins = tries & (rank > best.rank) & (above_m > 0.0)
    return _BestPlace(
        where(wins, rank, best.rank),
        where(wins, above_m, best.above_m),
        where(wins, full_m, best.full_m),
        best.to_beat_m,
    )


@inline
def _challenged(
    best: _BestPlace, sector: Sector, paths: Packet, cut: _Cut, full_m: np.float32
) -> _BestPlace:
    """The cut is measured from the end in question, and lies beyond all earlier ones."""
    near_above_m, far_above_m = full_m - cut.near_excess_m, full_m - cut.far_excess_m
    above_m, highest_m = np.minimum(near_above_m, full_m), np.minimum(far_above_m, full_m)
    tries = (cut.far_u - cut.near_u > _THINNEST * paths.end.u) & (
        np.maximum(above_m, highest_m) > best.to_beat_m
    )
    if not any_of(tries):
        return best
    near_m = cut.near_u * paths.m_per_u
    top_m = sector_top_m(sector, near_m)
    best = _better(best, tries, _rank(above_m, top_m), above_m, full_m)
    needed_m = np.maximum(np.minimum(best.rank, 1.0) * top_m * SAFE_FRACTION, best.above_m)
    to_beat_m = where(tries, np.maximum(best.to_beat_m, needed_m), best.to_beat_m)
    best = _BestPlace(best.rank, best.above_m, best.full_m, to_beat_m)

    # Trees that rise away from the end can govern from where they stop rising, or stop filling.
    rises = tries & (highest_m > np.maximum(above_m, to_beat_m))
    if not any_of(rises):
        return best
    run_m, rise_m = (cut.far_u - cut.near_u) * paths.m_per_u, far_above_m - near_above_m
    far_m = near_m + run_m * (highest_m - above_m) / rise_m
    rank = _rank(highest_m, sector_top_m(sector, far_m))
    stops_filling = rises & (above_m > top_m) & (rank < 1.0)
    if any_of(stops_filling):
        climb = rise_m / run_m
        last_m = np.minimum(last_full_gap_m(sector, near_m, above_m, climb), far_m)
        highest_m = where(stops_filling, above_m + climb * (last_m - near_m), highest_m)
        rank = where(stops_filling, 1.0 + highest_m, rank)
    return _better(best, rises, rank, highest_m, full_m)


@inline
def _governing_from_source(
    sector: Sector,
    paths: Packet,
    stretches: np.ndarray,
    patches: np.ndarray,
    ends: PathHeights,
    least_share: Lanes,
) -> _BestPlace:
    """It may overlook places that have less than `least_share`, which can exceed 1."""
    zero, level_climb = spread(0.0), (ends.hr_m - ends.hs_m) / paths.end.u
    best = _BestPlace(zero, zero, zero, where(least_share > 1.0, 1e9, zero))
    for nth in range(len(stretches) - 1, -1, -1):
        stored = stretches[nth]
        stretch = stretch_of(stored)
        top_m = sector_top_m(sector, stretch.near_u * paths.m_per_u)
        needed_m = np.maximum(np.minimum(best.rank, 1.0), least_share) * (top_m * SAFE_FRACTION)
        best = _BestPlace(
            best.rank, best.above_m, best.full_m, np.maximum(best.to_beat_m, needed_m)
        )
        if not any_of(best.to_beat_m < ends.tallest_m - ends.hs_m):
            break
        for number in range(stored.first_patch, stored.stop_patch):
            patch = patches[np.uint64(number)]
            enters, leaves = in_trees(paths, stretch, patch)
            if patch.height_m > ends.hs_m and any_of(leaves > enters):
                cut = _cut(stretch, enters, leaves, ends.hs_m, level_climb)
                best = _challenged(best, sector, paths, cut, np.float32(patch.height_m - ends.hs_m))
    return best


@inline
def _weighted(sums: _HeightSums, best: _BestPlace) -> Lanes:
    by_sunk_height = sums.by_sunk_height / np.maximum(best.above_m, 1e-20)
    return np.minimum(by_sunk_height, sums.by_height / np.maximum(best.full_m, 1e-20))


@inline
def sector_losses(
    sector: Sector, paths: Packet, stretches: np.ndarray, patches: np.ndarray, ends: PathHeights
) -> HillLosses:
    zero = plain = spread(0.0)
    level_climb = (ends.hr_m - ends.hs_m) / paths.end.u
    source, receiver, best = (
        _HeightSums(zero, zero),
        _HeightSums(zero, zero),
        _BestPlace(zero, zero, zero, zero),
    )
    for nth in range(len(stretches)):
        stored = stretches[nth]
        stretch = stretch_of(stored)
        for number in range(stored.stop_patch - 1, stored.first_patch - 1, -1):
            patch = patches[np.uint64(number)]
            enters, leaves = in_trees(paths, stretch, patch)
            if not any_of(leaves > enters):
                continue
            cut = _cut(stretch, enters, leaves, ends.hs_m, level_climb)
            loss = patch.k_db_per_km * (cut.far_u - cut.near_u)
            lift_m = mean_above_zero(0.0 - cut.near_excess_m, 0.0 - cut.far_excess_m)
            plain = plain + loss
            if patch.height_m > ends.hs_m:
                source = _weighed(source, cut, loss, np.float32(patch.height_m - ends.hs_m), lift_m)
            if patch.height_m > ends.hr_m:
                full_m = np.float32(patch.height_m - ends.hr_m)
                receiver = _weighed(receiver, cut, loss, full_m, lift_m)
                near_u, far_u = paths.end.u - cut.far_u, paths.end.u - cut.near_u
                backwards = _Cut(near_u, far_u, cut.far_excess_m, cut.near_excess_m)
                best = _challenged(best, sector, paths, backwards, full_m)

    share, weighted = np.minimum(best.rank, 1.0), _weighted(receiver, best)
    if ends.tallest_m > ends.hs_m:
        least_share = where(plain > 0.0, share, 2.0)
        best = _governing_from_source(sector, paths, stretches, patches, ends, least_share)
        weighted = where(np.minimum(best.rank, 1.0) >= share, _weighted(source, best), weighted)
        share = np.maximum(np.minimum(best.rank, 1.0), share)
    most = sector.max_weight * plain
    loss_db = np.maximum(np.minimum(weighted, most), 0.0) * paths.m_per_u * 1e-3
    return HillLosses(share, loss_db, (share > 0.0) & (weighted > most * (1.0 + BOUND_MARGIN)))
