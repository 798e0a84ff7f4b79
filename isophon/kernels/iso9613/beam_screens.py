"""Screening by walls on the direct paths from a point source to a map's cells."""

import math

import numpy as np

from isophon.kernels.beams.beam import (
    CellRows,
    WallBeam,
    box_round,
    cell_rows_in,
    cells_in_row,
    in_frame,
    stretch_over,
)
from isophon.kernels.beams.gather import list_wall, propose_in_beam, start_search
from isophon.kernels.geometry.rays import Rays, length_m, ray_at, xy
from isophon.kernels.iso9613.beam_shares import BeamScreener, clears_ground, share_packet
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.simd import LANE_COUNT
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.walls import TOUCH_M, Walls

_BEAMS = 768
"""Round a source. At a kilometre, each is about as wide as a house."""
_SPREAD = math.tan(math.pi / _BEAMS) + 1e-9


@inline
def _settle(
    relief: Relief | None,
    screener: BeamScreener,
    rays: Rays,
    sizes: tuple[int, int],
    top: np.ndarray,
    offset_m: np.ndarray,
) -> None:
    """`sizes` are the numbers of walls and of lanes."""
    packet, doubts = screener.packet[0], share_packet(screener, sizes[0], sizes[1])
    for lane in range(sizes[1]):
        cell = screener.cell[lane]
        if doubts >> lane & 1:
            continue
        if relief is not None:  # noqa: SIM102 (Numba prunes only a bare test for None)
            if not clears_ground(relief, screener, ray_at(rays, cell), lane):
                continue
        for band in range(BAND_COUNT):
            top[band, np.uint64(cell)] = screener.shares[band * LANE_COUNT + lane]
        d_m = length_m(packet.dp_m[lane], packet.climb_m[lane])
        offset_m[cell] = screener.highest_m[lane] * packet.dp_m[lane] / d_m


@kernel
def screen_in_beams(
    relief: Relief | None,
    walls: Walls,
    screener: BeamScreener,
    rays: Rays,
    cells: CellRows,
    top: np.ndarray,
    offset_m: np.ndarray,
) -> None:
    """Settle the rays that walls alone block in all bands, as `screen_rays` would.

    They run from one source to `cells`. Those settled get their shares in `top`, by (band, ray),
    and the `offset_m` of their `Screening`, which is above 0.
    """
    source, packet, room = rays.source[0], screener.packet[0], screener.gathered
    for number in range(_BEAMS):
        east, north = math.cos(number * math.tau / _BEAMS), math.sin(number * math.tau / _BEAMS)
        beam = WallBeam(xy(source), (east, north), (-north, east), _SPREAD)
        near_m, far_m = stretch_over(beam, cells)
        if not near_m < far_m:
            continue
        start_search(room)
        count = lanes = 0
        for place in range(propose_in_beam(walls.plan, beam, 0.0, far_m, room)):
            count = list_wall(walls, room.proposed[place], (0.0, 1.0), beam, source, room, count)
        box = box_round(beam, near_m, far_m)
        for row in cell_rows_in(cells, box) if count else range(0):
            for cell in cells_in_row(cells, beam, box, row):
                receiver = rays.receiver[np.uint64(cell)]
                x_m, y_m = in_frame(beam, xy(receiver))
                climb_m = receiver.ground_m - source.ground_m + receiver.height_m - source.height_m
                packet.t[lanes], packet.end_m[lanes], packet.climb_m[lanes] = (
                    y_m / x_m,
                    x_m,
                    climb_m,
                )
                screener.cell[lanes] = cell
                lanes += (abs(y_m) <= _SPREAD * x_m) & (x_m > TOUCH_M) & ~np.isnan(climb_m)
                if lanes == LANE_COUNT:
                    _settle(relief, screener, rays, (count, lanes), top, offset_m)
                    lanes = 0
        if lanes:
            _settle(relief, screener, rays, (count, lanes), top, offset_m)
