"""The sector model from one source to a window of cells. It is exact on the raster: a ray whose
outcome float32 cannot settle is left to the plain march."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.faces import are_even
from isophon.kernels.forest.level.fans import Fan
from isophon.kernels.forest.level.governing import (
    RoomForRises,
    Search,
    find_governing,
    rises_beyond,
    rises_from_receivers,
    rises_from_source,
    room_for_rises,
)
from isophon.kernels.forest.level.lengths import (
    RoomForLengths,
    room_for_lengths,
    start_lengths,
    sum_by_edge,
    sum_by_stretches,
)
from isophon.kernels.forest.level.packets import (
    PacketRays,
    packets_for,
    prefetch_round_receivers,
    rays_of,
    round_receivers,
)
from isophon.kernels.forest.level.quadrant import (
    Quadrant,
    Stand,
    quadrant_of,
    receiver_count,
)
from isophon.kernels.forest.level.sector import LevelLosses, bounded_losses, choose_end, even_losses
from isophon.kernels.forest.level.sweep import (
    Beam,
    CellSet,
    Scene,
    Sweep,
    add_cells,
    open_beam,
    open_fan,
    scatter,
    start_sweep,
)
from isophon.kernels.forest.level.wedges import wedge_count
from isophon.kernels.forest.march import View
from isophon.kernels.physics.forest import Sector, sector_through_f32
from isophon.kernels.support.jit import formula, inline, kernel
from isophon.kernels.support.simd import LANE_COUNT, any_of, most, spread, store
from isophon.kernels.support.vector_math import f32

_NEARLY_FULL = 0.998  # the noise in 1 - share would show, unless the loss is small
_SMALL_LOSS_DB = 27.0


class SectorMap(NamedTuple):
    through: np.ndarray
    """10^(-D / 10) as (factor on K, row, col)."""
    bounded: CellSet
    """The cells at which `max_weight` bounds the loss."""
    unclear: CellSet
    """The cells that float32 cannot settle, which are left to the plain march."""


class _Model(NamedTuple):
    sector: Sector
    """The sector in float32, from `single_precision`."""
    band_factors: np.ndarray
    most_factor: float


class _FanRoom(NamedTuple):
    """For the wedges of one fan. The first three hold a value for each ray."""

    share: np.ndarray
    loss_db: np.ndarray
    through: np.ndarray
    lengths: RoomForLengths
    source_rises: RoomForRises
    receiver_rises: RoomForRises


@formula
def _room_for(scene: Scene, sweep: Sweep, fan: Fan) -> _FanRoom:
    by_ray, faces = np.empty((3, len(sweep.packets) * LANE_COUNT), f32), len(fan.faces)
    lengths = room_for_lengths(scene, fan)
    return _FanRoom(
        by_ray[0], by_ray[1], by_ray[2], lengths, room_for_rises(faces), room_for_rises(faces)
    )


@inline
def _note_cells(
    out: SectorMap,
    model: _Model,
    quadrant: Quadrant,
    receivers: np.ndarray,
    rays: PacketRays,
    losses: LevelLosses,
) -> None:
    """Add a packet's bounded and unclear cells to the map's sets of them."""
    is_noisy = (losses.share > _NEARLY_FULL) & (losses.share < 1.0)
    is_noisy &= losses.loss_db * model.most_factor > _SMALL_LOSS_DB
    is_unclear = rays.is_unclear | losses.is_unclear | is_noisy
    if any_of(losses.is_bounded | is_unclear):
        add_cells(out.bounded, quadrant, receivers, losses.is_bounded)
        add_cells(out.unclear, quadrant, receivers, is_unclear)


@inline
def _trace_beam(
    scene: Scene, model: _Model, sweep: Sweep, beam: Beam, room: _FanRoom, out: SectorMap
) -> None:
    """Leaves each ray's share and loss in the room."""
    ends, sector, packet_count = scene.ends, model.sector, packets_for(len(beam.receivers))
    if not room.lengths.all_are_taller:
        prefetch_round_receivers(sweep.packets[:packet_count], scene.canopy.k_db_per_km)
    outward = rises_from_source(beam, sector, ends.source, room.source_rises)
    inward, beyond = rises_from_receivers(beam, room.receiver_rises), 0
    cursors = start_lengths(beam, room.lengths)
    for nth in range(packet_count):
        rays = rays_of(sweep.packets, nth, sweep.quadrant, beam.cell_m)
        round_receivers_m = round_receivers(rays, scene.canopy.height_m)
        if room.lengths.all_are_taller:
            sums, cursors = sum_by_edge(beam, ends, room.lengths.edge, rays, cursors)
        else:
            stands = Stand(round_receivers_m, round_receivers(rays, scene.canopy.k_db_per_km))
            sums, cursors = sum_by_stretches(
                beam, ends, room.lengths.weights, stands, rays, cursors
            )
        if not any_of((sums.plain > 0.0) | rays.is_unclear):
            store(room.share, nth * LANE_COUNT, spread(0.0))
            store(room.loss_db, nth * LANE_COUNT, spread(0.0))
            continue

        search = Search(sector, ends.source, beam.stands, outward, 0)
        source = find_governing(search, rays, spread(beam.round_source.height_m), spread(0.0), True)
        beyond = rises_beyond(inward, most(rays.steps), beyond)
        search = Search(sector, ends.receiver, beam.stands, inward, beyond)
        receiver = find_governing(search, rays, round_receivers_m, source.share, False)
        if are_even(beam.stands):
            losses = even_losses(rays, source, receiver, sums.plain)
        else:
            choice = choose_end(beam, ends, source, receiver, sums)
            losses = bounded_losses(beam, sector.max_weight, rays, sums.plain, choice)

        store(room.share, nth * LANE_COUNT, losses.share)
        store(room.loss_db, nth * LANE_COUNT, losses.loss_db)
        _note_cells(out, model, sweep.quadrant, beam.receivers[nth * LANE_COUNT :], rays, losses)


@inline
def _map_fan(
    scene: Scene, model: _Model, sweep: Sweep, fan: Fan, room: _FanRoom, out: SectorMap
) -> None:
    for wedge in range(fan.first_wedge, fan.end_wedge):
        beam = open_beam(scene, sweep, fan, wedge)
        _trace_beam(scene, model, sweep, beam, room, out)
        for plane in range(len(model.band_factors)):
            factor, most_db = f32(model.band_factors[plane]), model.sector.max_attenuation_db
            for ray in range(packets_for(len(beam.receivers)) * LANE_COUNT):
                loss_db = room.loss_db[ray] * factor
                room.through[ray] = sector_through_f32(room.share[ray], loss_db, most_db)
            scatter(room.through, sweep.quadrant, beam.receivers, out.through[plane])


@kernel
def sector_map(
    scene: Scene, sector: Sector, band_factors: np.ndarray, view: View, out: SectorMap
) -> None:
    """Fill `out` for one source. `sector` must come from `single_precision`."""
    most_factor = 0.0
    for factor in band_factors:
        most_factor = max(most_factor, factor)
    model = _Model(sector, band_factors, most_factor)
    for quarter in range(4):
        quadrant = quadrant_of(scene.canopy, view, quarter)
        if receiver_count(quadrant):
            sweep = start_sweep(scene, quadrant)
            for first_wedge in range(0, wedge_count(sweep.wedges), sweep.wedges_per_fan):
                fan = open_fan(scene, sweep, first_wedge)
                _map_fan(scene, model, sweep, fan, _room_for(scene, sweep, fan), out)
