"""Steps 1 and 2 of the sector model for a packet of rays: the stand that governs, from one end.

A stand behind one that is as tall cannot govern. So the search goes out from the end over the
faces that step up, and stops where even the tallest stand would be too far away.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import End, above_m
from isophon.kernels.forest.level.faces import NO_KEY, Face, Stands, WedgeFaces, are_even, face_at
from isophon.kernels.forest.level.packets import (
    SPAN_BEYOND_STEPS,
    SPAN_SHORT_OF_STEPS,
    PacketRays,
    crosses,
    gap_to,
    least_gap_from,
)
from isophon.kernels.forest.level.sweep import Beam
from isophon.kernels.forest.march import QUARTER_TURN
from isophon.kernels.physics.forest import SAFE_FRACTION, Sector, sector_top_fraction, sector_top_m
from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.simd import (
    LANE_COUNT,
    Lanes,
    any_of,
    first_lane,
    lane_bits,
    least,
    load,
    spread,
    store,
    where,
)
from isophon.kernels.support.vector_math import f32

SHARE_NOISE = 4e-6
"""What float32 cannot tell apart in a share."""
_NEVER = f32(1e9)
_SAFELY = f32(SAFE_FRACTION)


class RoomForRises(NamedTuple):
    order: np.ndarray
    height_m: np.ndarray


class Rises(NamedTuple):
    """A wedge's faces that may govern, going out from one end."""

    wedge: WedgeFaces
    height_m: np.ndarray
    """The height of the stand behind each face, followed by a packet's worth of zeros."""


class Search(NamedTuple):
    sector: Sector
    end: End
    stands: Stands
    rises: Rises
    first: int
    """The rises before this one lie beyond all the receivers."""


class Governing(NamedTuple):
    share: Lanes
    """The part f of the sector that the stand fills, before it is limited to 1."""
    above_m: Lanes
    beaten: Lanes
    """The share of the stand that governed before, up to 1. A near tie goes to the later one."""
    is_grazed: Lanes
    """The ray meets the edge of some stand at its very top."""


@formula
def room_for_rises(face_count: int) -> RoomForRises:
    return RoomForRises(np.empty(face_count + 1, np.uint32), np.empty(face_count + LANE_COUNT, f32))


@inline
def _close_list(beam: Beam, room: RoomForRises, count: int) -> Rises:
    store(room.height_m, count, spread(0.0))
    return Rises(WedgeFaces(beam.wedge.faces, room.order[:count]), room.height_m)


@inline
def _gap_range_m(beam: Beam, face: Face) -> tuple[float, float]:
    """Bounds on the distance from the source to a face, for all the wedge's rays."""
    v_share, width = beam.first_key / QUARTER_TURN, (beam.last_key - beam.first_key) / QUARTER_TURN
    cells_per_step = np.sqrt(v_share * v_share + (1.0 - v_share) * (1.0 - v_share))
    least_cells = max(face.steps - SPAN_SHORT_OF_STEPS, 0.0) * max(cells_per_step - 2 * width, 0.0)
    most_cells = (face.steps + SPAN_BEYOND_STEPS) * (cells_per_step + 2 * width)
    return least_cells * beam.cell_m, most_cells * beam.cell_m


@inline
def rises_from_source(beam: Beam, sector: Sector, source: End, room: RoomForRises) -> Rises:
    """Without those that lose to a stand which all the wedge's rays cross before them."""
    count, crossed_m = 0, beam.round_source.height_m
    share, tallest_m = (
        _SAFELY * (above_m(source, crossed_m) > 0),
        above_m(source, beam.stands.tallest_m),
    )
    for nth in range(len(beam.wedge.order) if tallest_m > 0 else 0):
        face = face_at(beam.wedge, nth)
        if face.after_m <= crossed_m or face.last_key_from_source == NO_KEY:
            continue
        stand_m, (least_m, most_m) = above_m(source, face.after_m), _gap_range_m(beam, face)
        needed_m = share * sector_top_m(sector, least_m)
        if needed_m >= tallest_m:
            break
        if stand_m > needed_m:
            room.order[count], room.height_m[count] = beam.wedge.order[nth], face.after_m
            count += 1
        if face.below_key < beam.first_key and face.last_key_from_source >= beam.last_key:
            crossed_m = face.after_m
            if _SAFELY * stand_m > source.climb_m:
                share = max(share, _SAFELY * min(stand_m / sector_top_m(sector, most_m), 1.0))
            if crossed_m >= beam.stands.tallest_m:
                break
    return _close_list(beam, room, count)


@inline
def rises_from_receivers(beam: Beam, room: RoomForRises) -> Rises:
    count, order = 0, beam.wedge.order
    for nth in range(len(order) - 1, -1, -1):
        face, place = face_at(beam.wedge, nth), np.uint64(count)
        room.order[place], room.height_m[place] = order[np.uint64(nth)], face.before_m
        count += face.last_key_from_receiver != NO_KEY
    return _close_list(beam, room, count)


@inline
def rises_beyond(rises: Rises, steps: np.float32, guess: int) -> int:
    """How many of those from the receivers lie beyond so many steps, starting from a guess."""
    while guess < len(rises.wedge.order) and face_at(rises.wedge, guess).steps > steps:
        guess += 1
    while guess > 0 and face_at(rises.wedge, guess - 1).steps <= steps:
        guess -= 1
    return guess


@inline
def _challenge(
    best: Governing, search: Search, rays: PacketRays, stand_m: np.float32, gap: Lanes, meets: Lanes
) -> Governing:
    """Let a stand that rises `stand_m` above the end govern the rays that meet it, where it can."""
    end, is_grazed = search.end, best.is_grazed
    meets &= best.above_m < stand_m
    if _SAFELY * stand_m < end.climb_m:
        over_ray_m = stand_m - end.climb_m * gap
        is_grazed |= meets & (abs(over_ray_m) < f32(SHARE_NOISE) * stand_m + end.grazing_m)
        meets &= over_ray_m > 0.0
    lift_m, divisor = sector_top_fraction(search.sector, gap * rays.dp_m)
    share, to_beat = stand_m * divisor / lift_m, np.minimum(best.share, 1.0)
    wins = meets & (share > to_beat * (1.0 - SHARE_NOISE))
    return Governing(
        where(wins, share, best.share),
        where(wins, stand_m, best.above_m),
        where(wins, to_beat, best.beaten),
        is_grazed,
    )


@inline
def _steps_up(rays: PacketRays, face: Face, from_source: bool) -> Lanes:
    last_key = face.last_key_from_source if from_source else face.last_key_from_receiver
    return crosses(rays, face, last_key)


@inline
def _gap_to_nearest(search: Search, rays: PacketRays, is_open: Lanes, from_source: bool) -> Lanes:
    """For the rays whose search is still open; `_NEVER` for the others, and if there is none."""
    gap = spread(_NEVER)
    for nth in range(search.first, len(search.rises.wedge.order)):
        if not any_of(is_open):
            break
        face = face_at(search.rises.wedge, nth)
        enters = is_open & _steps_up(rays, face, from_source)
        gap = where(enters, gap_to(rays, face, from_source), gap)
        is_open &= ~enters
    return gap


@inline
def _least_to_govern_m(
    search: Search, rays: PacketRays, best: Governing, rival: Lanes, gap: Lanes
) -> np.float32:
    """A stand beyond these gaps must rise more than this above the end to govern any ray."""
    share = np.maximum(np.minimum(best.share, 1.0), rival)
    needed_m = share * sector_top_m(search.sector, gap * rays.dp_m)
    needed_m = np.maximum(_SAFELY * np.maximum(needed_m, search.end.climb_m * gap), best.above_m)
    return least(where((rival < 1.0) & (gap < 1.0), needed_m, _NEVER))


@inline
def find_governing(
    search: Search, rays: PacketRays, round_end_m: Lanes, rival: Lanes, from_source: bool
) -> Governing:
    """Where its share is clearly below a rival's, or the rival's is full, it may be too low."""
    rises, own_m = search.rises, above_m(search.end, round_end_m)
    best = Governing(where(own_m > 0.0, spread(_NEVER), 0.0), own_m, spread(0.0), own_m < 0.0)
    tallest_m = above_m(search.end, search.stands.tallest_m)
    if search.first == len(rises.wedge.order):
        return best
    if are_even(search.stands):
        gap = _gap_to_nearest(search, rays, (own_m == 0.0) & (rival < 1.0), from_source)
        return _challenge(best, search, rays, tallest_m, gap, gap < _NEVER)
    needed_m = least(where(rival < 1.0, own_m, _NEVER))
    for first in range(search.first, len(rises.wedge.order), LANE_COUNT):
        if first > search.first:
            gap = least_gap_from(rays, face_at(rises.wedge, first), from_source)
            needed_m = _least_to_govern_m(search, rays, best, rival, gap)
        if needed_m >= tallest_m:
            break
        tall_enough = lane_bits(load(rises.height_m, first) > needed_m + search.end.height_m)
        while tall_enough:
            nth = first + first_lane(tall_enough)
            tall_enough &= tall_enough - 1
            face, stand_m = (
                face_at(rises.wedge, nth),
                above_m(search.end, rises.height_m[np.uint64(nth)]),
            )
            gap, meets = gap_to(rays, face, from_source), _steps_up(rays, face, from_source)
            best = _challenge(best, search, rays, stand_m, gap, meets)
    return best


@inline
def is_in_doubt(best: Governing) -> Lanes:
    """Whether float32 may have chosen the wrong stand, or mistaken a share for a full one."""
    is_tied = best.share < best.beaten * (1.0 + SHARE_NOISE)
    return best.is_grazed | is_tied | (abs(best.share - 1.0) < SHARE_NOISE)
