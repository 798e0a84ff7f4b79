"""The foliage model from one source to a window of cells. It is exact on the raster: a ray whose
outcome float32 cannot settle is left to the plain march."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.fans import Fan
from isophon.kernels.forest.level.foliage import Foliage, foliage_lengths
from isophon.kernels.forest.level.packets import (
    faces_within,
    packets_for,
    rays_of,
    round_receivers,
)
from isophon.kernels.forest.level.quadrant import quadrant_of, receiver_count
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
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.simd import LANE_COUNT, most, store
from isophon.kernels.support.vector_math import f32


class FoliageMap(NamedTuple):
    length_m: np.ndarray
    """(row, col): the length of the arc that runs below the canopy."""
    unclear: CellSet
    """The cells that float32 cannot settle, which are left to the plain march."""


@inline
def _trace_beam(
    scene: Scene,
    climb_m: np.float32,
    sweep: Sweep,
    beam: Beam,
    by_ray_m: np.ndarray,
    unclear: CellSet,
) -> None:
    end = len(beam.wedge.order)
    for nth in range(packets_for(len(beam.receivers))):
        rays = rays_of(sweep.packets, nth, sweep.quadrant, beam.cell_m)
        end = faces_within(beam.wedge, most(rays.steps), end)
        ends_m = beam.round_source.height_m, round_receivers(rays, scene.canopy.height_m)
        foliage = Foliage(beam.wedge, end, ends_m[0], ends_m[1], beam.stands.tallest_m)
        lengths, ray = foliage_lengths(foliage, scene.ends, climb_m, rays), nth * LANE_COUNT
        store(by_ray_m, ray, lengths.length_m)
        add_cells(unclear, sweep.quadrant, beam.receivers[ray:], lengths.is_unclear)


@inline
def _map_fan(
    scene: Scene, view: View, sweep: Sweep, fan: Fan, by_ray_m: np.ndarray, out: FoliageMap
) -> None:
    climb_m = f32(view.heights_m[1] - view.heights_m[0])
    for wedge in range(fan.first_wedge, fan.end_wedge):
        beam = open_beam(scene, sweep, fan, wedge)
        _trace_beam(scene, climb_m, sweep, beam, by_ray_m, out.unclear)
        scatter(by_ray_m, sweep.quadrant, beam.receivers, out.length_m)


@kernel
def foliage_map(scene: Scene, view: View, out: FoliageMap) -> None:
    """The scene's ends are those in plan, since the arc takes the place of the straight ray."""
    for quarter in range(4):
        quadrant = quadrant_of(scene.canopy, view, quarter)
        if receiver_count(quadrant):
            sweep = start_sweep(scene, quadrant)
            by_ray_m = np.empty(len(sweep.packets) * LANE_COUNT, f32)
            for first_wedge in range(0, wedge_count(sweep.wedges), sweep.wedges_per_fan):
                _map_fan(scene, view, sweep, open_fan(scene, sweep, first_wedge), by_ray_m, out)
