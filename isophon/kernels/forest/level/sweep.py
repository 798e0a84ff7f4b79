"""What the maps of both models share: a quadrant's wedges fan by fan, and the map's cells."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import Ends, counted_places_f32
from isophon.kernels.forest.level.faces import Stands, WedgeFaces, list_features
from isophon.kernels.forest.level.fans import Fan, make_fan
from isophon.kernels.forest.level.outlines import Outlines, Region, find_corners
from isophon.kernels.forest.level.packets import (
    PACKET,
    RayEnds,
    fill_packets,
    find_ray_ends,
    packets_for,
)
from isophon.kernels.forest.level.quadrant import (
    Quadrant,
    Stand,
    key_range,
    nearest_ticks,
    receiver_count,
    stand_of,
)
from isophon.kernels.forest.level.wedges import (
    Wedges,
    first_key_of,
    sort_receivers,
    unpack_receiver,
    wedge_count,
)
from isophon.kernels.forest.march import Canopy
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.simd import LANE_COUNT, Lanes, first_lane, lane_bits

_CORNERS_PER_FAN = 3000
_MOST_PER_WEDGE = 320.0


class Scene(NamedTuple):
    canopy: Canopy
    outlines: Outlines
    tallest_m: np.float32
    ends: Ends
    range_ticks: float
    """Cells further from the source are left unwritten."""


class Sweep(NamedTuple):
    quadrant: Quadrant
    wedges: Wedges
    ray_ends: RayEnds
    least_steps: int
    """Nearer to the source, every ray passes over the trees."""
    wedges_per_fan: int
    packets: np.ndarray
    """Room for any one wedge."""


class Beam(NamedTuple):
    """The receivers, faces and bends that lie in one wedge."""

    first_key: int
    last_key: int
    receivers: np.ndarray
    wedge: WedgeFaces
    bends: np.ndarray
    stands: Stands
    """The extremes among the stands of the whole fan, not only of this wedge."""
    round_source: Stand
    cell_m: float


class CellSet(NamedTuple):
    """Some cells of the view."""

    is_member: np.ndarray
    """(row, col)."""
    is_used: np.ndarray
    """An array of one truth value: whether the set has any member."""


@kernel
def start_sweep(scene: Scene, quadrant: Quadrant) -> Sweep:
    nearest_steps = (nearest_ticks(quadrant.u) + nearest_ticks(quadrant.v)) / quadrant.cell_ticks
    least_steps = int(counted_places_f32(scene.ends, scene.tallest_m)[0] * nearest_steps) - 4
    first_key, last_key = key_range(quadrant)
    corners = find_corners(scene.outlines, quadrant, Region(first_key, last_key, least_steps)).total
    # A wide wedge sorts faster, and a narrow one has fewer faces that a ray misses.
    per_wedge = 160.0 * (receiver_count(quadrant) / (corners + 1)) ** (1 / 3)
    per_wedge = min(max(per_wedge, 2.0 * LANE_COUNT), _MOST_PER_WEDGE)
    wedges = sort_receivers(quadrant, scene.range_ticks, int(per_wedge))
    most_rays = 0
    for wedge in range(wedge_count(wedges)):
        most_rays = max(most_rays, wedges.start[wedge + 1] - wedges.start[wedge])
    per_fan = wedge_count(wedges) // (corners // _CORNERS_PER_FAN + 1) + 1
    packets = np.empty(packets_for(most_rays), PACKET)
    ray_ends = find_ray_ends(scene.canopy, quadrant)
    return Sweep(quadrant, wedges, ray_ends, least_steps, per_fan, packets)


@kernel
def open_fan(scene: Scene, sweep: Sweep, first_wedge: int) -> Fan:
    wedges = sweep.wedges
    end_wedge = min(first_wedge + sweep.wedges_per_fan, wedge_count(wedges))
    first_key, last_key = first_key_of(wedges, first_wedge), first_key_of(wedges, end_wedge) - 1
    region = Region(first_key, last_key, sweep.least_steps)
    corners = find_corners(scene.outlines, sweep.quadrant, region)
    features = list_features(scene.canopy, scene.outlines, sweep.quadrant, scene.ends, corners)
    return make_fan(features, wedges, first_wedge, end_wedge)


@inline
def open_beam(scene: Scene, sweep: Sweep, fan: Fan, wedge: int) -> Beam:
    """Gather the beam of a wedge, and put its rays into the sweep's packets."""
    wedges, nth, indices, bends = sweep.wedges, wedge - fan.first_wedge, fan.face_indices, fan.bends
    receivers = wedges.receivers[wedges.start[wedge] : wedges.start[wedge + 1]]
    fill_packets(sweep.packets, scene.canopy, sweep.ray_ends, receivers)
    return Beam(
        first_key_of(wedges, wedge),
        first_key_of(wedges, wedge + 1) - 1,
        receivers,
        WedgeFaces(fan.faces, indices.items[indices.start[nth] : indices.start[nth + 1]]),
        bends.items[bends.start[nth] : bends.start[nth + 1]],
        fan.stands,
        stand_of(scene.canopy, sweep.quadrant, 0, 0),
        scene.canopy.cell_ticks * scene.canopy.tick_m,
    )


@inline
def _cell_of(quadrant: Quadrant, packed_receiver: int) -> tuple[np.uint64, np.uint64]:
    receiver = unpack_receiver(packed_receiver)
    return np.uint64(quadrant.v.first + receiver.row), np.uint64(quadrant.u.first + receiver.col)


@inline
def add_cells(cells: CellSet, quadrant: Quadrant, receivers: np.ndarray, chosen: Lanes) -> None:
    """`receivers` starts with those of the packet."""
    bits = lane_bits(chosen) & ((1 << min(LANE_COUNT, len(receivers))) - 1)
    while bits:
        cells.is_member[_cell_of(quadrant, receivers[first_lane(bits)])] = cells.is_used[0] = True
        bits &= bits - 1


@inline
def scatter(
    values: np.ndarray, quadrant: Quadrant, receivers: np.ndarray, plane: np.ndarray
) -> None:
    for nth in range(len(receivers)):
        plane[_cell_of(quadrant, receivers[nth])] = values[nth]
