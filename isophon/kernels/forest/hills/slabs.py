"""Which parts of a wedge have trees that a packet of paths may meet.

Slab n is the part of the wedge between the terrain's lines n and n + 1. Its patches are listed when
a packet first needs them.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.patches import list_patches
from isophon.kernels.forest.hills.woods import Woods
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import LANE_COUNT, first_lane, lane_bits, load
from isophon.kernels.terrain.octant import Octant, line_u
from isophon.kernels.terrain.relief import END_GAP_CELLS
from isophon.kernels.terrain.wedge import Wedge

SLAB = np.dtype(
    (np.record, [("tallest_m", np.float32), ("first_patch", np.int32), ("stop_patch", np.int32)])
)
_NOT_LISTED = -1.0  # as `tallest_m`


class Slabs(NamedTuple):
    """The slabs of one wedge, and the patches of forest in them."""

    records: np.ndarray
    """A SLAB record for each slab."""
    tree_climb: np.ndarray
    """A line of sight that climbs more per u clears the slab's trees. LANE_COUNT are spare."""
    patches: np.ndarray
    """A PATCH record for each patch."""


class Sights(NamedTuple):
    """The lines of sight of one packet."""

    first_slab: int
    """Every line of sight ends in this slab or in a later one."""
    slab_count: int
    least_climb: np.float32


@inline
def start_slabs(octant: Octant, wedge: Wedge, tallest_m: float, slabs: Slabs, count: int) -> bool:
    """Returns whether a profile can lack a line's point, and so run straight over several slabs."""
    has_gaps = line_u(octant, 1) <= END_GAP_CELLS
    near_climb, near_rise = (math.inf if tallest_m > octant.hs_m else -math.inf), 0.0
    for number in range(count):
        rise = tallest_m / wedge.lines[number + 1].u
        far_climb = wedge.steepest_sight[2 * number + 2] + rise
        crossing_climb = wedge.steepest_sight[2 * number + 1] + near_rise
        slabs.tree_climb[number] = max(near_climb, crossing_climb, far_climb)
        slabs.records[number].tallest_m = _NOT_LISTED
        has_gaps |= wedge.lines[number].is_near_void != 0
        near_climb, near_rise = far_climb, rise
    return has_gaps


@inline
def _next_above(climbs: np.ndarray, first: int, stop: int, least_climb: np.float32) -> int:
    """The first place from `first` on with a climb above this one, or else `stop`."""
    while first < stop:
        above = lane_bits(load(climbs, first) > least_climb)
        if above:
            return min(first + first_lane(above), stop)
        first += LANE_COUNT
    return stop


@inline
def is_wooded(slabs: Slabs, number: int, sights: Sights) -> bool:
    """Whether its trees may top a line of sight, once `find_wooded` has listed them."""
    at = np.uint64(number)
    may_top = (number >= sights.first_slab) | (slabs.tree_climb[at] > sights.least_climb)
    return may_top & (slabs.records[at].tallest_m > 0)


@inline
def find_wooded(
    woods: Woods, wedge: Wedge, slabs: Slabs, sights: Sights, last_u: float, count: int
) -> tuple[int, int]:
    """List the patches, up to `last_u`, of the slabs that may matter and are not yet listed.

    Returns the first wooded slab, or `slab_count` if there is none, and the new count of patches.
    """
    first_wooded, number = sights.slab_count, 0
    while True:
        if number < sights.first_slab:
            number = _next_above(slabs.tree_climb, number, sights.first_slab, sights.least_climb)
        if number == sights.slab_count:
            return first_wooded, count
        slab = slabs.records[np.uint64(number)]
        if slab.tallest_m == _NOT_LISTED:
            near_u, far_u = wedge.lines[number].u, wedge.lines[number + 1].u
            span_u = max(np.float64(near_u), 0.0), min(np.float64(far_u), last_u)
            slab.first_patch, slab.tallest_m = count, 0.0
            count = slab.stop_patch = list_patches(woods, wedge, span_u, slabs.patches, count)
            for nth in range(slab.first_patch, count):
                slab.tallest_m = max(slab.tallest_m, slabs.patches[np.uint64(nth)].height_m)
            if slab.tallest_m == 0:
                slabs.tree_climb[number] = -math.inf
        first_wooded = min(first_wooded, number if slab.tallest_m > 0 else first_wooded)
        number += 1
