"""The sector model for a packet of rays: the float32 twin of `physics.forest.sector_loss`."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import (
    End,
    Ends,
    Weights,
    above_m,
    counted_places,
    weights_of,
)
from isophon.kernels.forest.level.faces import NO_KEY, Face, WedgeFaces, face_at
from isophon.kernels.forest.level.packets import (
    Rays,
    crosses,
    gap_to,
    least_gap_from,
    points_at,
    round_receivers,
)
from isophon.kernels.forest.level.quadrant import Stand
from isophon.kernels.physics.forest import BOUND_MARGIN, Sector, sector_top_fraction, sector_top_m
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import Lanes, lane_bits, least, spread, where
from isophon.kernels.support.vector_math import f32

BATCH_FACES = 16
"""The search for the governing stand takes so many faces before it asks whether it can stop."""

_NEVER = f32(1e9)
_SHARE_NOISE = 4e-6  # what float32 cannot tell apart in a share
_PLACE_NOISE = 1e-6  # or in the lengths along a path, as a fraction of it
_TOLERANCE_DB = 1e-3


class Forest(NamedTuple):
    """What the rays of one wedge can meet."""

    wedge: WedgeFaces
    round_source: Stand
    tallest_m: np.float32
    is_even: bool
    """All stands are of one height."""
    most_k_db_per_km: np.float32


class Search(NamedTuple):
    """Among the wedge's faces from `first` to before `end`."""

    sector: Sector
    forest: Forest
    first: int
    end: int
    batch: np.ndarray
    """Room for `BATCH_FACES` indices."""


class Losses(NamedTuple):
    share: Lanes
    loss_db: Lanes
    is_bounded: Lanes
    is_unclear: Lanes
    """Float32 cannot settle the outcome."""


class _Sums(NamedTuple):
    """Of the `Weights` of the same names, times fractions of the path."""

    plain: Lanes
    from_source: Lanes
    from_receiver: Lanes


class _Governing(NamedTuple):
    rank: Lanes
    """The share; or where that is full 1 + `above_m`, since the taller stand then governs."""
    above_m: Lanes
    is_unclear: Lanes


@inline
def survey(wedge: WedgeFaces, round_source: Stand) -> Forest:
    tallest_m, most_k = round_source.height_m, round_source.k_db_per_km
    lowest_m = _NEVER
    for nth in range(len(wedge.order)):
        face = face_at(wedge, nth)
        low_m, high_m = min(face.before_m, face.after_m), max(face.before_m, face.after_m)
        lowest_m = min(lowest_m, low_m if low_m > 0 else high_m)
        tallest_m, most_k = max(tallest_m, high_m), max(most_k, face.plain)
    return Forest(wedge, round_source, tallest_m, lowest_m >= tallest_m, most_k)


@inline
def first_steps_below_treetops(forest: Forest, ends: Ends, rays: Rays) -> np.float32:
    """Faces within so many steps have only stands before them that all the rays pass over."""
    return counted_places(ends, forest.tallest_m)[0] * rays.least_steps - f32(3.0)


@inline
def _add_stretch(sums: _Sums, weights: Weights, entry: Lanes, exit: Lanes) -> _Sums:
    counted = np.minimum(exit, weights.to_place) - np.maximum(entry, weights.from_place)
    counted = np.maximum(counted, 0.0)
    return _Sums(
        sums.plain + weights.plain * counted,
        sums.from_source + weights.from_source * counted,
        sums.from_receiver + weights.from_receiver * counted,
    )


@inline
def _sum_lengths(search: Search, ends: Ends, rays: Rays) -> _Sums:
    """Each face that a ray points at ends a stretch of the stand before it."""
    entry = spread(0.0)
    sums = _Sums(entry, entry, entry)
    for nth in range(search.first, search.end):
        face = face_at(search.forest.wedge, nth)
        exit = where(points_at(rays, face, face.last_key), gap_to(rays, face, True), entry)
        weights = Weights(
            face.from_place, face.to_place, face.plain, face.from_source, face.from_receiver
        )
        sums, entry = _add_stretch(sums, weights, entry, exit), exit
    stand = round_receivers(rays)
    last = weights_of(ends, stand.height_m, stand.k_db_per_km)
    return _add_stretch(sums, last, entry, spread(1.0))


@inline
def _challenge(
    best: _Governing, sector: Sector, end: End, rays: Rays, stand_m: np.float32, gap: Lanes
) -> _Governing:
    """Let a stand that rises `stand_m` above the end govern where it can.

    The gap is a fraction of the path, and `_NEVER` for a ray that misses the stand.
    """
    lift_m, divisor = sector_top_fraction(sector, gap * rays.dp_m)
    share = stand_m * divisor / np.maximum(lift_m, 1e-30)
    rank = where(share >= 1.0, f32(1.0) + stand_m, share)
    over_ray_m, meets = stand_m - end.climb_m * gap, gap < _NEVER
    is_close = (abs(rank - best.rank) < _SHARE_NOISE * rank) & (best.above_m != stand_m)
    is_close |= abs(share - 1.0) < _SHARE_NOISE
    is_close |= abs(over_ray_m) < f32(_SHARE_NOISE) * stand_m + end.grazing_m
    wins = meets & (over_ray_m > 0.0) & (rank > best.rank)
    return _Governing(
        where(wins, rank, best.rank),
        where(wins, stand_m, best.above_m),
        best.is_unclear | (meets & is_close),
    )


@inline
def _nth_from_end(search: Search, nth: int, from_source: bool) -> int:
    return search.first + nth if from_source else search.end - 1 - nth


@inline
def _last_rising_key(face: Face, from_source: bool) -> int:
    return face.last_key_from_source if from_source else face.last_key_from_receiver


@inline
def _gap_to_nearest_stand(search: Search, rays: Rays, is_open: Lanes, from_source: bool) -> Lanes:
    """For the rays whose search is still open; `_NEVER` for the others, and if there is none."""
    gap = spread(_NEVER)
    for nth in range(search.end - search.first):
        if not lane_bits(is_open):
            break
        face = face_at(search.forest.wedge, _nth_from_end(search, nth, from_source))
        enters = is_open & crosses(rays, face, _last_rising_key(face, from_source))
        gap = where(enters, gap_to(rays, face, from_source), gap)
        is_open &= ~enters
    return gap


@inline
def _gather_batch(search: Search, first: int, needed_m: np.float32, from_source: bool) -> int:
    """List the next faces that step up to above a height, without a branch for each."""
    count = 0
    for nth in range(first, min(first + BATCH_FACES, search.end - search.first)):
        index = _nth_from_end(search, nth, from_source)
        face, search.batch[np.uint64(count)] = face_at(search.forest.wedge, index), index
        is_tall = (face.after_m if from_source else face.before_m) >= needed_m
        count += is_tall & (_last_rising_key(face, from_source) != NO_KEY)
    return count


@inline
def _find_governing(
    search: Search, end: End, rays: Rays, round_end_m: Lanes, rival: Lanes, from_source: bool
) -> _Governing:
    """Go out from one end until no stand can beat the best so far, or the share of a rival."""
    sector, wedge, own_m = search.sector, search.forest.wedge, above_m(end, round_end_m)
    best = _Governing(where(own_m > 0.0, 1.0 + own_m, 0.0), own_m, own_m < 0.0)
    tallest_m = above_m(end, search.forest.tallest_m)
    if tallest_m == 0:
        return best
    if search.forest.is_even:
        gap = _gap_to_nearest_stand(search, rays, (own_m == 0.0) & (rival < 1.0), from_source)
        return _challenge(best, sector, end, rays, tallest_m, gap)
    for first in range(0, search.end - search.first, BATCH_FACES):
        face = face_at(wedge, _nth_from_end(search, first, from_source))
        gap, share = least_gap_from(rays, face, from_source), np.minimum(best.rank, 1.0)
        needed_m = np.maximum(share, rival) * sector_top_m(sector, gap * rays.dp_m)
        needed_m = np.maximum(0.999 * np.maximum(needed_m, end.climb_m * gap), best.above_m)
        least_m = least(where((rival < 1.0) & (gap < 1.0), needed_m, _NEVER))
        if least_m >= tallest_m:
            break
        least_m = f32(0.99999) * (least_m + end.height_m)
        for nth in range(_gather_batch(search, first, least_m, from_source)):
            face = face_at(wedge, search.batch[nth])
            enters = crosses(rays, face, _last_rising_key(face, from_source))
            gap = where(enters, gap_to(rays, face, from_source), _NEVER)
            stand_m = above_m(end, face.after_m if from_source else face.before_m)
            best = _challenge(best, sector, end, rays, stand_m, gap)
    return best


@inline
def _bound(search: Search, ends: Ends, rays: Rays, sums: _Sums, chosen: _Governing) -> Losses:
    """Step 3, with the sum from the governing end in `sums.from_source`."""
    forest, per_m = search.forest, 1.0 / np.maximum(chosen.above_m, 1e-20)
    km, max_weight = rays.dp_m * 1e-3, search.sector.max_weight
    weighted_db, most_db = sums.from_source * per_m * km, max_weight * sums.plain * km
    excess_db = weighted_db - most_db * (1.0 + BOUND_MARGIN)
    # Only beside a much taller stand does the noise in the lengths matter.
    most_weight = above_m(ends.lowest, forest.tallest_m) * per_m
    most_k = np.maximum(round_receivers(rays).k_db_per_km, forest.most_k_db_per_km)
    noise_db = _PLACE_NOISE * km * most_k * most_weight
    may_bound = (most_weight > max_weight * f32(1.0 + 0.5 * BOUND_MARGIN)) & (sums.plain > 0.0)
    is_unclear = may_bound & (abs(excess_db) < noise_db)
    is_unclear |= (noise_db > _TOLERANCE_DB) & (most_weight > 4.0) & (excess_db < 0.0)
    is_unclear = (is_unclear & (chosen.rank > 0.0)) | chosen.is_unclear
    is_bounded = (excess_db > 0.0) & (chosen.rank > 0.0)
    return Losses(chosen.rank, np.minimum(weighted_db, most_db), is_bounded, is_unclear)


@inline
def sector_losses(search: Search, ends: Ends, rays: Rays) -> Losses:
    sums = _sum_lengths(search, ends, rays)
    # A ray that loses nothing needs no share, so it starts with a rival that none can beat.
    rival = where(sums.plain > 0.0, spread(0.0), 1.0)
    round_source_m = spread(search.forest.round_source.height_m)
    source = _find_governing(search, ends.source, rays, round_source_m, rival, True)
    source_share = np.minimum(source.rank, 1.0)
    rival, round_receiver_m = np.maximum(rival, source_share), round_receivers(rays).height_m
    receiver = _find_governing(search, ends.receiver, rays, round_receiver_m, rival, False)
    receiver_share = np.minimum(receiver.rank, 1.0)

    source_governs = source_share >= receiver_share
    is_close = abs(source_share - receiver_share) < _SHARE_NOISE * source_share
    by_source = sums.from_source * receiver.above_m
    by_receiver = sums.from_receiver * source.above_m
    is_close &= (source_share < 1.0) & (abs(by_source - by_receiver) > 1e-5 * by_source)
    chosen = _Governing(
        np.maximum(source_share, receiver_share),
        where(source_governs, source.above_m, receiver.above_m),
        is_close | source.is_unclear | receiver.is_unclear | rays.is_unclear,
    )
    weighted = where(source_governs, sums.from_source, sums.from_receiver)
    return _bound(search, ends, rays, _Sums(sums.plain, weighted, weighted), chosen)
