"""The share of energy over the walls, for a packet of rays in a beam."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.beams.gather import IN_DOUBT, MOST_WALLS, BeamWalls, room_for_beam_walls
from isophon.kernels.beams.packet import (
    PACKET,
    ROUNDING,
    Tops,
    find_tops,
    room_for_tops,
    wrap_tops,
)
from isophon.kernels.geometry.hull import Hull, room_for_hull
from isophon.kernels.geometry.rays import Ray, sight_m
from isophon.kernels.iso9613.lane_terms import fill_top_loss, start_screens
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import ONE_EDGE_M, WAVELENGTH_M, ScreenRules
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.lanes import aligned
from isophon.kernels.support.simd import LANE_COUNT, lane_bits, load, store, where
from isophon.kernels.terrain.peaks import clears_terrain
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.walls import TOUCH_M, Walls

_ALL_LANES = 2**LANE_COUNT - 1
_SLACK_M = 0.2 * TOUCH_M
"""Less than TOUCH_M, so that roofs of the reflector's own height are not in doubt."""


class BeamScreener(NamedTuple):
    """The rules, and room to screen one packet at a time."""

    rules: ScreenRules
    gathered: BeamWalls
    packet: np.ndarray
    """One PACKET."""
    tops: Tops
    cell: np.ndarray
    ceiling_m: np.ndarray
    """By lane: its cell, and the h above which sound passes over its reflector."""
    shares: np.ndarray
    """A packet for each band, as `share_packet` leaves them."""
    highest_m: np.ndarray
    """By lane: the greatest h in the highest band."""
    hull: Hull
    peaks_m: np.ndarray


def beam_screener_of(rules: ScreenRules, walls: Walls, peaks_m: np.ndarray) -> BeamScreener:
    """`peaks_m` comes from `peaks_of`, and is empty without terrain."""
    packet = aligned(1, PACKET)
    packet.view(np.float32)[:] = 1
    return BeamScreener(
        rules=rules,
        gathered=room_for_beam_walls(walls, WAVELENGTH_M, is_level=not peaks_m.size),
        packet=packet,
        tops=room_for_tops(),
        cell=np.zeros(LANE_COUNT, np.int64),
        ceiling_m=np.full(LANE_COUNT, np.inf, np.float32),
        shares=np.empty(BAND_COUNT * LANE_COUNT, np.float32),
        highest_m=np.empty(LANE_COUNT, np.float32),
        hull=room_for_hull(4),
        peaks_m=peaks_m,
    )


@kernel
def share_packet(screener: BeamScreener, wall_count: int, lanes: int) -> int:
    """Fill `shares` for the first `lanes`, with 0 over a reflector. Return the doubts as bits."""
    if wall_count == MOST_WALLS:
        return _ALL_LANES
    packet, listed, rules = (
        screener.packet[0],
        screener.gathered.listed[:wall_count],
        screener.rules,
    )
    for lane in range(lanes, LANE_COUNT):
        packet.t[lane], packet.end_m[lane] = packet.t[0], packet.end_m[0]
        packet.climb_m[lane] = packet.climb_m[0]
    count, lowest_band, doubts = find_tops(listed, packet, screener.tops), BAND_COUNT, 0
    above_m = load(screener.ceiling_m, 0)
    for band in range(BAND_COUNT - 1, -1, -1):
        if band < lowest_band:
            lowest_band = wrap_tops(listed, packet, screener.tops, count, band)
            if band == BAND_COUNT - 1:
                store(screener.highest_m, 0, load(packet.highest_m, 0))
            above_m = load(packet.at_turn_m, 0) - load(screener.ceiling_m, 0) + TOUCH_M
            # On a steep side, a small error in x is a large one in h.
            slack_m = abs(load(packet.turn_slope, 0)) * (
                ROUNDING * load(packet.end_m, 0) + _SLACK_M
            )
            doubts |= lane_bits(
                (load(packet.grade, 0) == IN_DOUBT)
                | (abs(above_m) < slack_m + _SLACK_M)
                | (abs(load(packet.e_m, 0) - ONE_EDGE_M) < 0.5 * ONE_EDGE_M)
            )
            start_screens(rules, packet)
        fill_top_loss(rules, band, packet)
        store(
            screener.shares,
            band * LANE_COUNT,
            where(above_m > 0.0, 0.0, 1.0 / load(packet.loss, 0)),
        )
    return doubts


@inline
def clears_ground(relief: Relief, screener: BeamScreener, ray: Ray, lane: int) -> bool:
    """True only if the terrain stays under the first and the last vertex of the lowest band."""
    packet, hull = screener.packet[0], screener.hull
    hull.along_m[0], hull.z_m[0] = 0.0, ray.start_z_m
    size, per_m = 1, ray.dp_m / packet.end_m[lane]
    for x_m, h_m in (
        (packet.first_m[lane], packet.first_h_m[lane]),
        (packet.last_m[lane], packet.last_h_m[lane]),
    ):
        along_m = x_m * per_m
        if hull.along_m[size - 1] < along_m < ray.dp_m:
            hull.along_m[size], hull.z_m[size] = along_m, sight_m(ray, along_m) + h_m - TOUCH_M
            size += 1
    hull.along_m[size], hull.z_m[size] = ray.dp_m, ray.end_z_m
    return clears_terrain(relief, screener.peaks_m, ray, hull)
