"""What the maps of both models share: a quadrant's wedges fan by fan, and the map's cells."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import Ends, counted_places
from isophon.kernels.forest.level.faces import Fan, WedgeFaces, list_faces, sort_faces
from isophon.kernels.forest.level.outlines import Outlines, Region, find_corners
from isophon.kernels.forest.level.packets import PACKET, RayEnds, find_ray_ends, packets_for
from isophon.kernels.forest.level.quadrant import (
    Quadrant,
    key_range,
    nearest_ticks,
    receiver_count,
)
from isophon.kernels.forest.level.wedges import Wedges, sort_receivers, unpack_receiver, wedge_count
from isophon.kernels.forest.march import Canopy
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.simd import LANE_COUNT, Lanes, lane_bits

_CORNERS_PER_FAN = 3000


class Scene(NamedTuple):
    canopy: Canopy
    outlines: Outlines
    tallest_m: np.float32
    ends: Ends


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
    """All that lies in one wedge."""

    wedge: WedgeFaces
    receivers: np.ndarray


class CellSet(NamedTuple):
    """Some cells of the view."""

    is_member: np.ndarray
    """(row, col)."""
    is_used: np.ndarray
    """One truth value: whether there are any."""


@kernel
def start_sweep(scene: Scene, quadrant: Quadrant) -> Sweep:
    nearest_steps = (nearest_ticks(quadrant.u) + nearest_ticks(quadrant.v)) / quadrant.cell_ticks
    least_steps = int(counted_places(scene.ends, scene.tallest_m)[0] * nearest_steps) - 4
    first_key, last_key = key_range(quadrant)
    corners = find_corners(scene.outlines, quadrant, Region(first_key, last_key, least_steps)).total
    # A wide wedge sorts faster, and a narrow one has fewer faces that a ray misses.
    wedges = sort_receivers(quadrant, 256 if 8 * corners < receiver_count(quadrant) else 128)
    most_rays = 0
    for wedge in range(wedge_count(wedges)):
        most_rays = max(most_rays, wedges.start[wedge + 1] - wedges.start[wedge])
    per_fan = wedge_count(wedges) // (corners // _CORNERS_PER_FAN + 1) + 1
    packets = np.empty(packets_for(most_rays), PACKET)
    return Sweep(quadrant, wedges, find_ray_ends(quadrant), least_steps, per_fan, packets)


@kernel
def open_fan(scene: Scene, sweep: Sweep, first_wedge: int) -> Fan:
    wedges = sweep.wedges
    end_wedge = min(first_wedge + sweep.wedges_per_fan, wedge_count(wedges))
    region = Region(
        wedges.first_key + (first_wedge << wedges.shift),
        wedges.first_key + (end_wedge << wedges.shift) - 1,
        sweep.least_steps,
    )
    corners = find_corners(scene.outlines, sweep.quadrant, region)
    faces = list_faces(scene.canopy, scene.outlines, sweep.quadrant, scene.ends, corners)
    return sort_faces(faces, wedges, first_wedge, end_wedge)


@inline
def beam_of(sweep: Sweep, fan: Fan, wedge: int) -> Beam:
    wedges, nth = sweep.wedges, wedge - fan.first_wedge
    faces = WedgeFaces(fan.faces, fan.order[fan.start[nth] : fan.start[nth + 1]])
    return Beam(faces, wedges.receivers[wedges.start[wedge] : wedges.start[wedge + 1]])


@inline
def _cell_of(quadrant: Quadrant, packed_receiver: int) -> tuple[np.uint64, np.uint64]:
    receiver = unpack_receiver(packed_receiver)
    return np.uint64(quadrant.v.first + receiver.row), np.uint64(quadrant.u.first + receiver.col)


@inline
def add_cells(cells: CellSet, quadrant: Quadrant, receivers: np.ndarray, chosen: Lanes) -> None:
    """`receivers` starts with those of the packet."""
    bits = lane_bits(chosen)
    for lane in range(min(LANE_COUNT, len(receivers)) if bits else 0):
        cells.is_member[_cell_of(quadrant, receivers[lane])] = (bits >> lane) & 1
        cells.is_used[0] = True


@inline
def scatter(
    values: np.ndarray, quadrant: Quadrant, receivers: np.ndarray, plane: np.ndarray
) -> None:
    for nth in range(len(receivers)):
        plane[_cell_of(quadrant, receivers[nth])] = values[nth]
