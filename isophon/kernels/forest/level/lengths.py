"""The sums of the sector model's step 3 for a packet of rays: integrals of K along each.

Where all stands are taller than both ends, each has one weight w along the whole path. A face
that a ray crosses at the place p then adds (w_after - w_before)(1 - p), and p is the face's
distance over the receiver's along one axis. So the faces on the wedge's lower edge make prefix sums
that serve all its rays, and each bend inside the wedge corrects the rays that pass above it.

Otherwise the weight of a stand depends on the place, and the rays go stretch by stretch.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import (
    Density,
    Ends,
    StandWeights,
    above_m,
    counted_places_f32,
    density_of,
    weights_of,
)
from isophon.kernels.forest.level.faces import ALONG_U, ALONG_V, face_at
from isophon.kernels.forest.level.fans import Fan
from isophon.kernels.forest.level.packets import PacketRays, faces_within, gap_to, points_at
from isophon.kernels.forest.level.quadrant import Stand
from isophon.kernels.forest.level.sweep import Beam, Scene
from isophon.kernels.forest.vertical import LEAST_RISE_M
from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.simd import Lanes, least, load, most, spread, where
from isophon.kernels.support.vector_math import f32

_EDGE_FACE = np.dtype(
    (
        np.record,
        [
            ("face", np.uint32),
            ("cells", f32),
            ("plain", f32),  # the change of `Density`
            ("weighted", f32),
            ("plain_before", f32),  # the sums of those over the earlier faces
            ("weighted_before", f32),
            ("plain_moment_before", f32),  # the same, with each times its cells
            ("weighted_moment_before", f32),
        ],
    )
)
_WEIGHTS = np.dtype((np.record, [(name, f32) for name in StandWeights._fields]))


class WeightedLengths(NamedTuple):
    """Sums over the stands: each field of `StandWeights`, times its fraction of the path."""

    plain: Lanes
    from_source: Lanes
    from_receiver: Lanes


class Cursors(NamedTuple):
    """Of the last packet's faces: the first along u and along v, or the first and the end."""

    one: int
    other: int


class RoomForLengths(NamedTuple):
    all_are_taller: bool
    """Whether all stands are taller than both ends, so that the sums follow the wedge's edge."""
    edge: np.ndarray
    """(axis, face): the running sums along the lower edge of one wedge."""
    weights: np.ndarray
    """Unless all are taller: the `StandWeights` of the stand before each face of the fan."""


@formula
def room_for_lengths(scene: Scene, fan: Fan) -> RoomForLengths:
    # Where even the tallest stand is too low, the fan lacks the faces near the source.
    lowest_m, faces = min(fan.stands.lowest_m, scene.tallest_m), fan.faces
    all_are_taller = above_m(scene.ends.highest, lowest_m) > LEAST_RISE_M
    table = np.empty(0 if all_are_taller else len(faces), _WEIGHTS)
    for nth in range(len(table)):
        row, face = table[nth], faces[nth]
        weights = weights_of(scene.ends, face.before_m, face.before_k_db_per_km)
        row.from_place, row.to_place, row.plain, row.from_source, row.from_receiver = weights
    return RoomForLengths(all_are_taller, np.empty((2, len(faces) + 1), _EDGE_FACE), table)


@inline
def _accumulate_edge(beam: Beam, edge: np.ndarray, count: int) -> None:
    plain = weighted = plain_moment = weighted_moment = 0.0
    for nth in range(count + 1):
        item = edge[nth]
        item.plain_before, item.weighted_before = plain, weighted
        item.plain_moment_before, item.weighted_moment_before = plain_moment, weighted_moment
        if nth == count:
            item.cells = np.inf  # which ends every search
            break
        face = beam.wedge.faces[item.face]
        item.cells, item.plain, item.weighted = face.cells, face.plain, face.weighted
        plain, weighted = plain + face.plain, weighted + face.weighted
        plain_moment += face.plain * np.float64(face.cells)
        weighted_moment += face.weighted * np.float64(face.cells)


@inline
def start_lengths(beam: Beam, room: RoomForLengths) -> Cursors:
    """List the faces on the wedge's lower edge by axis, if the sums go that way."""
    if not room.all_are_taller:
        return Cursors(0, len(beam.wedge.order))
    along_u, along_v, count_u, count_v = room.edge[ALONG_U], room.edge[ALONG_V], 0, 0
    for index in beam.wedge.order:
        face = beam.wedge.faces[index]
        along_u[np.uint64(count_u)].face = along_v[np.uint64(count_v)].face = index
        is_on_edge = np.int64(face.below_key < beam.first_key)
        count_u, count_v = count_u + (is_on_edge & ~face.axis), count_v + (is_on_edge & face.axis)
    _accumulate_edge(beam, along_u, count_u)
    _accumulate_edge(beam, along_v, count_v)
    return Cursors(count_u, count_v)


@inline
def _sum_edge(edge: np.ndarray, rays: PacketRays, axis: int, first: int) -> tuple[Density, int]:
    """Over the edge's faces along one axis. `first` is a guess, and is returned corrected."""
    packet = rays.packets[rays.nth]
    cells, per_cell = load(packet.cells[axis], 0), load(packet.per_cell[axis], 0)
    nearest, farthest, faces = least(cells), most(cells), edge[axis]
    while first > 0 and faces[np.uint64(first - 1)].cells >= nearest:
        first -= 1
    while faces[np.uint64(first)].cells < nearest:
        first += 1
    face, nth = faces[np.uint64(first)], first
    plain = face.plain_before - face.plain_moment_before * per_cell
    weighted = face.weighted_before - face.weighted_moment_before * per_cell
    while face.cells < farthest:
        beyond, nth = np.maximum(1.0 - face.cells * per_cell, 0.0), nth + 1
        plain, weighted = plain + face.plain * beyond, weighted + face.weighted * beyond
        face = faces[np.uint64(nth)]
    return Density(plain, weighted), first


@inline
def sum_by_edge(
    beam: Beam, ends: Ends, edge: np.ndarray, rays: PacketRays, cursors: Cursors
) -> tuple[WeightedLengths, Cursors]:
    along_u, first_u = _sum_edge(edge, rays, ALONG_U, cursors.one)
    along_v, first_v = _sum_edge(edge, rays, ALONG_V, cursors.other)
    round_source = density_of(ends, beam.round_source)
    plain = along_u.plain + along_v.plain + round_source.plain
    weighted = along_u.weighted + along_v.weighted + round_source.weighted
    packet = rays.packets[rays.nth]
    per_u, per_v = load(packet.per_cell[ALONG_U], 0), load(packet.per_cell[ALONG_V], 0)
    farthest_v = most(load(packet.cells[ALONG_V], 0))
    for nth in range(len(beam.bends)):
        bend = beam.bends[nth]
        if bend.v_cells >= farthest_v:
            break
        # From where the ray crosses the bend's line along v to where it crosses that along u.
        between = np.maximum(np.minimum(bend.u_cells * per_u, 1.0) - bend.v_cells * per_v, 0.0)
        plain, weighted = plain - bend.plain * between, weighted - bend.weighted * between
    plain, weighted = np.maximum(plain, 0.0), np.maximum(weighted, 0.0)
    from_source = weighted + (ends.highest.height_m - ends.source.height_m) * plain
    from_receiver = weighted + (ends.highest.height_m - ends.receiver.height_m) * plain
    return WeightedLengths(plain, from_source, from_receiver), Cursors(first_u, first_v)


@inline
def _add_stretch(
    sums: WeightedLengths, weights: StandWeights, entry: Lanes, exit: Lanes
) -> WeightedLengths:
    counted = np.minimum(exit, weights.to_place) - np.maximum(entry, weights.from_place)
    counted = np.maximum(counted, 0.0)
    return WeightedLengths(
        sums.plain + weights.plain * counted,
        sums.from_source + weights.from_source * counted,
        sums.from_receiver + weights.from_receiver * counted,
    )


@inline
def sum_by_stretches(
    beam: Beam,
    ends: Ends,
    weights: np.ndarray,
    round_receivers: Stand,
    rays: PacketRays,
    cursors: Cursors,
) -> tuple[WeightedLengths, Cursors]:
    """Each face that a ray points at ends a stretch of the stand before it."""
    passed_over = counted_places_f32(ends, beam.stands.tallest_m)[0] * least(rays.steps) - f32(3.0)
    first = faces_within(beam.wedge, passed_over, cursors.one)
    end = faces_within(beam.wedge, most(rays.steps), cursors.other)
    entry = spread(0.0)
    sums = WeightedLengths(entry, entry, entry)
    for nth in range(first, end):
        face = face_at(beam.wedge, nth)
        exit = where(points_at(rays, face, face.last_key), gap_to(rays, face, True), entry)
        sums = _add_stretch(sums, weights[beam.wedge.order[np.uint64(nth)]], entry, exit)
        entry = exit
    last = weights_of(ends, round_receivers.height_m, round_receivers.k_db_per_km)
    return _add_stretch(sums, last, entry, spread(1.0)), Cursors(first, end)
