"""What the paths of a wedge share: bounds on the ground, and the forest as rectangular patches.

Slab n is the part of the wedge between the terrain's lines n and n + 1 across u.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.frame import (
    Ground,
    Wedge,
    Woods,
    line_before,
    line_m,
    lines_met,
    node_z,
)
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import Record
from isophon.kernels.support.simd import LANE_COUNT, first_lane, lane_bits, load

SLAB = np.dtype(
    (
        np.record,
        [
            ("near_u", np.float32),
            ("far_u", np.float32),
            ("near_top_m", np.float32),  # the ground is below the line from here to `far_top_m`
            ("far_top_m", np.float32),
            ("tallest_m", np.float32),  # of its patches, or NOT_LISTED
            ("first_patch", np.int32),
            ("stop_patch", np.int32),
            ("first_node", np.int32),  # the terrain's line of equal v before it
            ("last_node", np.int32),  # the last such line inside it
        ],
    )
)
NOT_LISTED = -1.0
PATCH = np.dtype(
    (
        np.record,
        [
            (name, np.float32)
            for name in ("near_u", "far_u", "near_v", "far_v", "height_m", "k_db_per_km")
        ],
    )
)
"""A rectangle of one stand. Every path of the wedge meets a slab's patches in their order."""


class Slabs(NamedTuple):
    """Those of one wedge. The climbs have room for a packet's lanes after the last."""

    records: np.ndarray
    """Of SLAB."""
    ground_climb: np.ndarray
    """A line of sight that climbs more per u clears the slab's ground."""
    tree_climb: np.ndarray
    """Likewise for its trees. Until they are listed, they may be the tallest of all."""


class Sight(NamedTuple):
    """The lines of sight of one packet."""

    slab_count: int
    """They end within this many slabs."""
    least_climb: np.float32


_OPEN_SIDE_M = 1e10  # for a side that lies outside the wedge
_TOP_SLACK_M = 0.005


@inline
def _line_top_m(ground: Ground, line: int, nodes: tuple[int, int], v: tuple[float, float]) -> float:
    """The highest ground on a line across u, between two v that these nodes enclose."""
    top_m, total_m, before_m = -math.inf, 0.0, node_z(ground, line, nodes[0])
    per_m = 1.0 / ground.v.step_m
    for node in range(nodes[0], nodes[1] + 1):
        after_m, start_m = node_z(ground, line, node + 1), line_m(ground.v, node)
        shares = max((v[0] - start_m) * per_m, 0.0), min((v[1] - start_m) * per_m, 1.0)
        climb_m = after_m - before_m
        top_m = max(top_m, before_m + max(shares[0] * climb_m, shares[1] * climb_m))
        before_m, total_m = after_m, total_m + climb_m
    return top_m + _TOP_SLACK_M + 0.0 * total_m  # the last term carries a void's NaN


@inline
def _climb_over(slab: Record, height_m: float) -> float:
    """Of the flattest line from the source that clears something this high on the slab."""
    near_m, far_m = slab.near_top_m + height_m, slab.far_top_m + height_m
    if math.isnan(near_m + far_m):
        return math.inf
    if slab.near_u > 0:
        return max(near_m / slab.near_u, far_m / slab.far_u)
    reaches_source = near_m * slab.far_u > far_m * slab.near_u
    return math.inf if reaches_source else far_m / slab.far_u


@inline
def bound_slabs(ground: Ground, wedge: Wedge, tallest_m: float, slabs: Slabs, count: int) -> int:
    """Along u the ground is linear, so its tops on the two lines bound all of a slab.

    Returns the number of slabs before the first that touches a void.
    """
    known = count
    for number in range(count):
        slab = slabs.records[number]
        near_u, far_u = line_m(ground.u, number), line_m(ground.u, number + 1)
        nodes = slab.first_node, slab.last_node = lines_met(ground.v, wedge, near_u, far_u)
        v = wedge.low_slope * max(near_u, 0.0), wedge.high_slope * far_u
        slab.near_u, slab.far_u = near_u if number else min(near_u, 0.0), far_u
        slab.near_top_m = _line_top_m(ground, number, nodes, v)
        slab.far_top_m = _line_top_m(ground, number + 1, nodes, v)
        slabs.ground_climb[number] = _climb_over(slab, 0.0)
        slabs.tree_climb[number] = _climb_over(slab, tallest_m)
        slab.tallest_m = NOT_LISTED
        if math.isnan(slab.near_top_m + slab.far_top_m):
            known = min(known, number)
    return known


@inline
def _stand(woods: Woods, cell_u: int, cell_v: int) -> tuple[np.float32, np.float32, int]:
    """Height, K, and for how many cells all round they hold. Outside the window is open land."""
    i, j = woods.u.first_index + cell_u, woods.v.first_index + cell_v
    outside = max(-1 - i, i - woods.height_m.shape[0], -1 - j, j - woods.height_m.shape[1])
    if outside >= 0:
        return np.float32(0.0), np.float32(0.0), outside
    at = np.uint64(i), np.uint64(j)
    height_m = woods.height_m[at]
    return height_m, woods.k_db_per_km[at] if height_m else height_m, int(woods.same_cells[at])


@inline
def _put_patch(
    patch: Record,
    u: tuple[float, float],
    v: tuple[float, float],
    stand: tuple[np.float32, np.float32],
) -> None:
    patch.near_u, patch.far_u = u
    patch.near_v, patch.far_v = v
    patch.height_m, patch.k_db_per_km = stand


@inline
def _add_strip(
    woods: Woods,
    cell_u: int,
    cells_v: tuple[int, int],
    u: tuple[float, float],
    patches: np.ndarray,
    count: int,
) -> int:
    """A patch for each run of one stand, in one line of cells across the wedge."""
    stand, near_v = _stand(woods, cell_u, cells_v[0])[:2], -_OPEN_SIDE_M
    for cell_v in range(cells_v[0] + 1, cells_v[1] + 1):
        ahead = _stand(woods, cell_u, cell_v)[:2]
        if ahead != stand:
            far_v = line_m(woods.v, cell_v)
            _put_patch(patches[count], u, (near_v, far_v), stand)
            stand, near_v, count = ahead, far_v, count + int(stand[0] > 0)
    _put_patch(patches[count], u, (near_v, _OPEN_SIDE_M), stand)
    return count + int(stand[0] > 0)


@inline
def _repeats(patches: np.ndarray, before: int, first: int, stop: int) -> bool:
    """Whether the strip of patches from `first` only continues the one that starts at `before`."""
    if stop - first != first - before:
        return False
    for nth in range(stop - first):
        one, other = patches[before + nth], patches[first + nth]
        same_sides = one.near_v == other.near_v and one.far_v == other.far_v
        same_stand = one.height_m == other.height_m and one.k_db_per_km == other.k_db_per_km
        if not (same_sides and same_stand):
            return False
    return True


@inline
def _list_patches(
    woods: Woods, wedge: Wedge, slab: Record, last_u: float, patches: np.ndarray, count: int
) -> int:
    """Add a slab's patches up to `last_u` to those of the wedge, and return the new count."""
    near_u, stop_u = max(np.float64(slab.near_u), 0.0), min(np.float64(slab.far_u), last_u)
    cell_u, before = max(line_before(woods.u, near_u), 0), count
    slab.first_patch = count
    while near_u < stop_u:
        far_u = min(line_m(woods.u, cell_u + 1), stop_u)
        low, high = lines_met(woods.v, wedge, near_u, far_u)
        middle = (low + high) >> 1
        height_m, k_db_per_km, same_cells = _stand(woods, cell_u, middle)
        # With each cell along u the wedge moves by one at most along v.
        ahead = same_cells - (high - middle)
        if ahead >= 0:
            cell_u += ahead
            far_u = min(line_m(woods.u, cell_u + 1), stop_u)
            sides = -_OPEN_SIDE_M, _OPEN_SIDE_M
            _put_patch(patches[count], (near_u, far_u), sides, (height_m, k_db_per_km))
            stop = count + int(height_m > 0)
        else:
            stop = _add_strip(woods, cell_u, (low, high), (near_u, far_u), patches, count)
        if _repeats(patches, before, count, stop):
            for nth in range(before, count):
                patches[nth].far_u = far_u
        else:
            before, count = count, stop
        near_u, cell_u = far_u, cell_u + 1
    slab.stop_patch, slab.tallest_m = count, 0.0
    for nth in range(slab.first_patch, count):
        slab.tallest_m = max(slab.tallest_m, patches[nth].height_m)
    return count


@inline
def next_above(climbs: np.ndarray, first: int, stop: int, least_climb: np.float32) -> int:
    """The first slab from `first` on whose climb is above this one; `stop` or more if none is."""
    while first < stop:
        above = lane_bits(load(climbs, first) > least_climb)
        if above:
            return first + first_lane(above)
        first += LANE_COUNT
    return stop


@inline
def find_wooded(
    woods: Woods,
    wedge: Wedge,
    slabs: Slabs,
    sight: Sight,
    last_u: float,
    patches: np.ndarray,
    count: int,
) -> tuple[int, int]:
    """List the patches of the slabs that may matter, where that is not done yet.

    Returns the first slab whose trees may top a line of sight, and the new count of patches.
    """
    first_wooded = sight.slab_count
    number = next_above(slabs.tree_climb, 0, sight.slab_count, sight.least_climb)
    while number < sight.slab_count:
        slab = slabs.records[np.uint64(number)]
        if slab.tallest_m == NOT_LISTED:
            count = _list_patches(woods, wedge, slab, last_u, patches, count)
            climb = _climb_over(slab, slab.tallest_m) if slab.tallest_m > 0 else -math.inf
            slabs.tree_climb[number] = climb
        if slabs.tree_climb[np.uint64(number)] > sight.least_climb:
            first_wooded = min(first_wooded, number)
        number = next_above(slabs.tree_climb, number + 1, sight.slab_count, sight.least_climb)
    return first_wooded, count
