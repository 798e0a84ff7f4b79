"""The sector model from one source to a window of cells. It is exact on the raster: a ray whose
outcome float32 cannot settle is left to the plain march."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.faces import Fan
from isophon.kernels.forest.level.packets import faces_within, fill_packets, packets_for, rays_of
from isophon.kernels.forest.level.quadrant import quadrant_of, receiver_count, stand_of
from isophon.kernels.forest.level.sector import (
    BATCH_FACES,
    Search,
    first_steps_below_treetops,
    sector_losses,
    survey,
)
from isophon.kernels.forest.level.sweep import (
    Beam,
    CellSet,
    Scene,
    Sweep,
    add_cells,
    beam_of,
    open_fan,
    scatter,
    start_sweep,
)
from isophon.kernels.forest.level.wedges import wedge_count
from isophon.kernels.forest.march import View
from isophon.kernels.physics.forest import Sector, sector_through_f32
from isophon.kernels.support.jit import formula, inline, kernel
from isophon.kernels.support.simd import LANE_COUNT, store
from isophon.kernels.support.vector_math import f32

_NEARLY_FULL = 0.998  # the noise in 1 - share would show, unless the loss is small
_SMALL_LOSS_DB = 27.0


class SectorMap(NamedTuple):
    through: np.ndarray
    """10^(-D / 10) as (factor on K, row, col)."""
    bounded: CellSet
    """Where `max_weight` acts."""
    unclear: CellSet
    """Left to the plain march."""


class _Model(NamedTuple):
    sector: Sector
    """In float32."""
    band_factors: np.ndarray
    most_factor: float


class _Room(NamedTuple):
    """The first three are for the rays of one wedge."""

    share: np.ndarray
    loss_db: np.ndarray
    through: np.ndarray
    batch: np.ndarray


@formula
def _room_for(sweep: Sweep) -> _Room:
    by_ray = np.empty((3, len(sweep.packets) * LANE_COUNT), f32)
    return _Room(by_ray[0], by_ray[1], by_ray[2], np.empty(BATCH_FACES, np.int64))


@inline
def _trace_beam(
    scene: Scene,
    model: _Model,
    sweep: Sweep,
    beam: Beam,
    room: _Room,
    out: SectorMap,
) -> None:
    """Leaves each ray's share and loss in the room."""
    canopy, quadrant, (wedge, receivers) = scene.canopy, sweep.quadrant, beam
    fill_packets(sweep.packets, canopy, sweep.ray_ends, receivers)
    forest = survey(wedge, stand_of(canopy, quadrant, 0, 0))
    first, end = 0, len(wedge.order)
    for nth in range(packets_for(len(receivers))):
        rays = rays_of(sweep.packets, nth, quadrant, canopy.cell_ticks * canopy.tick_m)
        end = faces_within(wedge, rays.most_steps, end)
        first = faces_within(wedge, first_steps_below_treetops(forest, scene.ends, rays), first)
        search = Search(model.sector, forest, first, end, room.batch)
        losses, ray = sector_losses(search, scene.ends, rays), nth * LANE_COUNT
        store(room.share, ray, losses.share)
        store(room.loss_db, ray, losses.loss_db)
        is_noisy = (losses.share > _NEARLY_FULL) & (losses.share < 1.0)
        is_noisy &= losses.loss_db * model.most_factor > _SMALL_LOSS_DB
        add_cells(out.bounded, quadrant, receivers[ray:], losses.is_bounded)
        add_cells(out.unclear, quadrant, receivers[ray:], losses.is_unclear | is_noisy)


@inline
def _map_fan(
    scene: Scene, model: _Model, sweep: Sweep, fan: Fan, room: _Room, out: SectorMap
) -> None:
    for wedge in range(fan.first_wedge, fan.end_wedge):
        beam = beam_of(sweep, fan, wedge)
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
    """`sector` is in float32."""
    most_factor = 0.0
    for factor in band_factors:
        most_factor = max(most_factor, factor)
    model = _Model(sector, band_factors, most_factor)
    for quarter in range(4):
        quadrant = quadrant_of(scene.canopy, view, quarter)
        if receiver_count(quadrant):
            sweep = start_sweep(scene, quadrant)
            room = _room_for(sweep)
            for first_wedge in range(0, wedge_count(sweep.wedges), sweep.wedges_per_fan):
                _map_fan(scene, model, sweep, open_fan(scene, sweep, first_wedge), room, out)
