"""The forest on the paths of one wedge, packet by packet."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.foliage import foliage_lengths_m
from isophon.kernels.forest.hills.patches import PATCH
from isophon.kernels.forest.hills.sector import PathHeights, sector_losses
from isophon.kernels.forest.hills.slabs import SLAB, Sights, Slabs, find_wooded, start_slabs
from isophon.kernels.forest.hills.stretches import STRETCH, RubberBands, list_stretches
from isophon.kernels.forest.hills.woods import MarkedCanopy, woods_of
from isophon.kernels.physics.forest import Sector, sector_through_f32
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import aligned
from isophon.kernels.support.simd import LANE_COUNT, lane_bits, least, load, spread, store, where
from isophon.kernels.terrain.octant import Outlook, lines_before
from isophon.kernels.terrain.screen import LEAST_HEIGHT_M
from isophon.kernels.terrain.sightlines import SightlineRoom, Traced, packet_at


class WedgeForest(NamedTuple):
    """What the forest does to the paths of a wedge, and room to work that out."""

    loss: np.ndarray
    """By path, like the next two: in dB, or the foliage model's length in m.

    It is 0 without forest. NaN leaves the foliage model to the plain calculation.
    """
    share: np.ndarray
    through: np.ndarray
    """The share of energy that the forest lets through, once `fill_through` has run."""
    bounded_bits: np.ndarray
    """For each packet, a bit for every lane whose loss `max_weight` bounds."""
    slabs: Slabs
    stretches: np.ndarray


def room_for_forest(room: SightlineRoom, forest_cell: float) -> WedgeForest:
    """`forest_cell` is the size of the forest's cells, in those of the terrain."""
    paths, lines, floats = len(room.found.cell), len(room.lines), np.dtype(np.float32)
    strips = math.ceil(lines / forest_cell) + 2 * lines
    patches = np.empty(strips * (math.ceil(room.wedge_width / forest_cell) + 4), PATCH)
    return WedgeForest(
        loss=aligned(paths, floats),
        share=aligned(paths, floats),
        through=aligned(paths, floats),
        bounded_bits=np.empty(paths // LANE_COUNT, np.int64),
        slabs=Slabs(np.empty(lines, SLAB), np.zeros(lines + LANE_COUNT, floats), patches),
        stretches=aligned(2 * lines, STRETCH),
    )


@inline
def find_losses(
    outlook: Outlook,
    traced: Traced,
    room: SightlineRoom,
    forest: MarkedCanopy,
    ticks: tuple[float, float],
    sector: Sector | None,
    out: WedgeForest,
) -> bool:
    """Returns whether any path may meet forest. Without a float32 `sector` it is the foliage model.

    `ticks` is the emitter's place as `march` takes it.
    """
    octant, wedge, end_u, slabs = traced.octant, traced.wedge, room.cells.end_u, out.slabs
    woods = woods_of(forest, ticks, traced.cursor[0], outlook.cell_m)
    # Beyond the relief all cells are void.
    last_u = min(end_u[traced.path_count - 1] * (1.0 + 1e-6), octant.u.last_node - octant.u.emitter)
    has_gaps = start_slabs(octant, wedge, forest.tallest_m, slabs, lines_before(octant, last_u) + 1)
    ends, patch_count, any_met = PathHeights(octant.hs_m, octant.hr_m, forest.tallest_m), 0, False
    for first in range(0, traced.path_count, LANE_COUNT):
        packet, climb_m = first // LANE_COUNT, load(room.found.climb_m, first)
        store(out.loss, first, spread(0.0))
        store(out.share, first, spread(0.0))
        out.bounded_bits[packet] = 0
        sights = Sights(
            0 if has_gaps else lines_before(octant, min(end_u[first], last_u)),
            lines_before(octant, min(end_u[first + LANE_COUNT - 1], last_u)) + 1,
            least(
                where(np.isnan(climb_m), math.inf, (climb_m - LEAST_HEIGHT_M) / load(end_u, first))
            ),
        )
        first_wooded, patch_count = find_wooded(woods, wedge, slabs, sights, last_u, patch_count)
        if first_wooded == sights.slab_count:
            continue
        paths = packet_at(outlook, octant, room, first)
        rubber_bands = RubberBands(
            room.vertices, room.first_vertex_row[packet], room.first_vertex_row[packet + 1]
        )
        count = list_stretches(
            traced, slabs, sights, first_wooded, has_gaps, paths, rubber_bands, out.stretches
        )
        if count == 0:
            continue
        stretches, has_ground, any_met = out.stretches[:count], ~np.isnan(climb_m), True
        if sector is None:
            length_m = foliage_lengths_m(paths, stretches, slabs.patches)
            store(out.loss, first, where(has_ground, length_m, 0.0))
        else:
            losses = sector_losses(sector, paths, stretches, slabs.patches, ends)
            store(out.loss, first, where(has_ground, losses.loss_db, 0.0))
            store(out.share, first, where(has_ground, losses.share, 0.0))
            out.bounded_bits[packet] = lane_bits(losses.is_bounded & has_ground)
    return any_met


@inline
def fill_through(sector: Sector, band_factor: np.float32, count: int, found: WedgeForest) -> None:
    """The share of energy that the sector model lets through, with this factor on K."""
    for path in range(-(-count // LANE_COUNT) * LANE_COUNT):
        share, loss_db = found.share[path], found.loss[path] * band_factor
        through = sector_through_f32(share, loss_db, sector.max_attenuation_db)
        found.through[path] = through if loss_db > 0 else np.float32(1)


@inline
def is_bounded(found: WedgeForest, path: int) -> bool:
    return (found.bounded_bits[path // LANE_COUNT] >> (path % LANE_COUNT)) & 1 != 0
