"""The rays of a wedge in packets of 16, which are tested against each face together."""

from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.forest.level.faces import ALONG_U, ALONG_V, Face, WedgeFaces, face_at
from isophon.kernels.forest.level.quadrant import Quadrant, Side, window_index
from isophon.kernels.forest.level.wedges import RECEIVERS_PER_CACHE_LINE, unpack_receiver
from isophon.kernels.forest.march import QUARTER_TURN, Canopy, lines_crossed
from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.prefetch import prefetch
from isophon.kernels.support.simd import LANE_COUNT, Lanes, gather, load, store
from isophon.kernels.support.vector_math import f32

SPAN_SHORT_OF_STEPS, SPAN_BEYOND_STEPS = f32(2.1), f32(1.1)
"""Where a ray takes its nth step, u + v is between n - 2 and n + 1 cells. These add a margin."""

_NEAR_AXIS_KEYS = 1 << 18
"""So close to an axis, neighbouring corners may share a key."""
_KEY_BLUR = f32(4e-6)
"""Elsewhere, a key places a ray within this share of its length."""

_RAY_END = np.dtype((np.record, [("cells", f32), ("rest", f32), ("offset", np.int64)]))
"""The offsets of a column and a row add up to an index into the flat canopy, or to below 0."""
_OUTSIDE = -(1 << 30)
_BY_AXIS = 2, LANE_COUNT
PACKET = np.dtype(
    (
        np.record,
        [
            ("key", np.int32, LANE_COUNT),
            ("stand", np.int32, LANE_COUNT),  # round the receiver, in the flat canopy
            ("cells", f32, _BY_AXIS),  # from the source to the receiver
            ("per_cell", f32, _BY_AXIS),  # 1 / cells
            ("lines", f32, _BY_AXIS),  # the lines crossed
            ("rest", f32, _BY_AXIS),  # cells from the last line to the receiver
        ],
    )
)
Packet = Any


class RayEnds(NamedTuple):
    """Where rays end on the raster, for each column and each row of a quadrant's receivers."""

    by_col: np.ndarray
    by_row: np.ndarray


class PacketRays(NamedTuple):
    """The rays of the packet `packets[nth]`."""

    packets: np.ndarray
    nth: int
    key: Lanes
    steps: Lanes
    dp_m: Lanes
    per_step: Lanes
    """1 / (u + v), in cells."""
    is_unclear: Lanes
    """The keys cannot tell which cells the ray crosses."""


@formula
def _ray_ends(side: Side, cell_ticks: float, size: int, stride: int) -> np.ndarray:
    ray_ends = np.empty(len(side.ticks), _RAY_END)
    for nth in range(len(ray_ends)):
        ticks, end = side.ticks[nth], ray_ends[nth]
        lines = lines_crossed(side.axis, ticks, cell_ticks)
        index = window_index(side.axis, lines)
        end.cells, end.offset = (
            ticks / cell_ticks,
            index * stride if 0 <= index < size else _OUTSIDE,
        )
        end.rest = (ticks - side.axis.first_line - (lines - 1) * cell_ticks) / cell_ticks
    return ray_ends


@formula
def find_ray_ends(canopy: Canopy, quadrant: Quadrant) -> RayEnds:
    (rows, cols), cell_ticks = canopy.height_m.shape, quadrant.cell_ticks
    by_col = _ray_ends(quadrant.u, cell_ticks, cols, 1)
    return RayEnds(by_col, _ray_ends(quadrant.v, cell_ticks, rows, cols))


@inline
def packets_for(ray_count: int) -> int:
    return (ray_count + LANE_COUNT - 1) // LANE_COUNT


@inline
def fill_packets(
    packets: np.ndarray, canopy: Canopy, ray_ends: RayEnds, receivers: np.ndarray
) -> None:
    """The last packet is filled up with copies of the last ray."""
    for nth in range(packets_for(len(receivers))):
        packet, first = packets[nth], nth * LANE_COUNT
        for ahead in range(0, LANE_COUNT, RECEIVERS_PER_CACHE_LINE):  # of the next wedge
            prefetch(receivers, len(receivers) + first + ahead)
        for lane in range(LANE_COUNT):
            receiver = unpack_receiver(receivers[np.uint64(min(first + lane, len(receivers) - 1))])
            u, v = ray_ends.by_col[receiver.col], ray_ends.by_row[receiver.row]
            stand = u.offset + v.offset
            prefetch(canopy.height_m, stand)
            packet.key[lane], packet.stand[lane] = receiver.key, stand
            packet.cells[ALONG_U, lane], packet.cells[ALONG_V, lane] = u.cells, v.cells
            packet.rest[ALONG_U, lane], packet.rest[ALONG_V, lane] = u.rest, v.rest


class _Along(NamedTuple):
    cells: Lanes
    lines: Lanes
    rest: Lanes


@inline
def _complete_axis(packet: Packet, axis: int, first_line_cells: float) -> _Along:
    cells, rest = load(packet.cells[axis], 0), load(packet.rest[axis], 0)
    lines = np.floor(cells - rest + f32(1.5 - first_line_cells))
    store(packet.lines[axis], 0, lines)
    store(packet.per_cell[axis], 0, 1.0 / np.maximum(cells, 1e-20))
    return _Along(cells, lines, rest)


@inline
def _is_unclear(one: _Along, other: _Along, is_near_axis: Lanes, blur: Lanes) -> Lanes:
    """For a ray that runs nearly along the axis of `one`, or ends just past one of its lines."""
    meets_other_line = other.rest > 1.0 - blur
    beside_corner = (one.rest < blur) & (one.lines > 0.0) & meets_other_line
    return beside_corner | (is_near_axis & ((other.lines > 0.0) | meets_other_line))


@inline
def rays_of(packets: np.ndarray, nth: int, quadrant: Quadrant, cell_m: float) -> PacketRays:
    packet = packets[nth]
    u = _complete_axis(packet, ALONG_U, quadrant.u.axis.first_line / quadrant.cell_ticks)
    v = _complete_axis(packet, ALONG_V, quadrant.v.axis.first_line / quadrant.cell_ticks)
    key, steps, span = load(packet.key, 0), u.lines + v.lines, u.cells + v.cells
    is_unclear = _is_unclear(u, v, key < _NEAR_AXIS_KEYS, _KEY_BLUR * span)
    is_unclear |= _is_unclear(v, u, key > QUARTER_TURN - _NEAR_AXIS_KEYS, _KEY_BLUR * span)
    dp_m = np.sqrt(u.cells * u.cells + v.cells * v.cells) * cell_m
    per_step = 1.0 / np.maximum(span, 1e-20)
    return PacketRays(packets, nth, key, steps, dp_m, per_step, is_unclear)


@inline
def prefetch_round_receivers(packets: np.ndarray, layer: np.ndarray) -> None:
    for nth in range(len(packets)):
        for lane in range(LANE_COUNT):
            prefetch(layer, np.int64(packets[nth].stand[lane]))


@inline
def round_receivers(rays: PacketRays, layer: np.ndarray) -> Lanes:
    """The canopy's height or K in the cells round the receivers."""
    packet = rays.packets[rays.nth]
    return gather(layer, packet.stand)


@inline
def faces_within(wedge: WedgeFaces, steps: np.float32, guess: int) -> int:
    """How many of the wedge's faces lie within so many steps. The search starts at a guess."""
    while guess > 0 and face_at(wedge, guess - 1).steps > steps:
        guess -= 1
    while guess < len(wedge.order) and face_at(wedge, guess).steps <= steps:
        guess += 1
    return guess


@inline
def points_at(rays: PacketRays, face: Face, last_key: int) -> Lanes:
    """Whether each ray would cross a face if it went on for ever."""
    return (rays.key > face.below_key) & ~(rays.key > last_key)


@inline
def crosses(rays: PacketRays, face: Face, last_key: int) -> Lanes:
    return points_at(rays, face, last_key) & (rays.steps >= face.steps)


@inline
def gap_to(rays: PacketRays, face: Face, from_source: bool) -> Lanes:
    """From one end to the face, as a fraction of each path that crosses it.

    Whole lines and the rest are kept apart, so that a small gap to a far receiver is exact.
    """
    packet = rays.packets[rays.nth]
    per_cell = load(packet.per_cell[face.axis], 0)
    if from_source:
        return face.cells * per_cell
    lines, rest = load(packet.lines[face.axis], 0), load(packet.rest[face.axis], 0)
    return ((lines - face.line) + rest) * per_cell


@inline
def least_gap_from(rays: PacketRays, face: Face, from_source: bool) -> Lanes:
    """No more than the gap to this face or to any further from the end, crossed or not."""
    if from_source:
        return np.maximum((face.steps - SPAN_SHORT_OF_STEPS) * rays.per_step, 0.0)
    return np.maximum(1.0 - (face.steps + SPAN_BEYOND_STEPS) * rays.per_step, 0.0)
