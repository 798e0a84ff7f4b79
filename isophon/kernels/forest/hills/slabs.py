"""What the paths of a wedge share: bounds on the ground, and lists of the forest's patches.

Slab n is the part of the wedge between the terrain's lines n and n + 1 across u. The points of a
profile come in rows: row 2 n is where a path enters slab n, and row 2 n + 1 where it crosses a line
of equal v in that slab, which it does at most once. Row 0 is under the source.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.frame import Ground, Wedge, Woods, line_m, lines_met, node_z
from isophon.kernels.forest.hills.patches import list_patches
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import LANE_COUNT, first_lane, lane_bits, load

SLAB = np.dtype(
    (
        np.record,
        [
            ("near_u", np.float32),
            ("far_u", np.float32),
            ("tallest_m", np.float32),  # of its patches, or NOT_LISTED
            ("first_patch", np.int32),
            ("stop_patch", np.int32),
            ("first_node", np.int32),  # the terrain's line of equal v before it
            ("last_node", np.int32),  # the last such line inside it
        ],
    )
)
NOT_LISTED = -1.0
_TOP_SLACK_M = 0.05


class Slabs(NamedTuple):
    """Those of one wedge. The climbs have room for a packet's lanes after the last."""

    records: np.ndarray
    """Of SLAB."""
    ground_climb: np.ndarray
    """By row: a line of sight that climbs more per u clears the ground there."""
    tree_climb: np.ndarray
    """By slab: the same for the tallest of all trees in its three rows; -inf if it has none."""


class Sight(NamedTuple):
    """The lines of sight of one packet."""

    first_slab: int
    """They end in this slab or in a later one."""
    slab_count: int
    least_climb: np.float32


@inline
def _line_top_m(ground: Ground, wedge: Wedge, line: int) -> float:
    """The highest ground where the wedge crosses a line; NaN next to a void."""
    u, per_m = line_m(ground.u, line), 1.0 / ground.v.step_m
    first, last = lines_met(ground.v, wedge, u, u)
    top_m, total_m, before_m = -math.inf, 0.0, node_z(ground, line, first)
    for node in range(first, last + 1):
        after_m, start_m = node_z(ground, line, node + 1), line_m(ground.v, node)
        low = max((wedge.low_slope * u - start_m) * per_m, 0.0)
        high = min((wedge.high_slope * u - start_m) * per_m, 1.0)
        climb_m = after_m - before_m
        top_m = max(top_m, before_m + max(low * climb_m, high * climb_m))
        before_m, total_m = after_m, total_m + climb_m
    return top_m + 0.0 * total_m  # the last term carries a void's NaN


@inline
def _crossing_climbs(
    ground: Ground, wedge: Wedge, line: int, nodes: tuple[int, int], tallest_m: float
) -> tuple[float, float]:
    """Over the ground and over the trees, in the row after a line; NaN next to a void."""
    near_u, step_m = line_m(ground.u, line), ground.u.step_m
    ground_climb, tree_climb, total_m = -math.inf, -math.inf, 0.0
    for node in range(nodes[0] + 1, nodes[1] + 1):
        near_m, v = node_z(ground, line, node) + _TOP_SLACK_M, line_m(ground.v, node)
        tilt = (node_z(ground, line + 1, node) + _TOP_SLACK_M - near_m) / step_m
        # (z + height) / u is linear in 1 / u, which is the slope over v.
        base_m, per_v = near_m - tilt * near_u, 1.0 / max(v, 1e-9)
        least = max(wedge.low_slope * per_v, 1.0 / (near_u + step_m))
        most = min(wedge.high_slope * per_v, 1.0 / max(near_u, 1e-9))
        ground_climb = max(ground_climb, tilt + max(base_m * least, base_m * most))
        base_m, total_m = base_m + tallest_m, total_m + tilt
        tree_climb = max(tree_climb, tilt + max(base_m * least, base_m * most))
    return ground_climb + 0.0 * total_m, tree_climb


@inline
def bound_slabs(
    ground: Ground, wedge: Wedge, heights_m: tuple[float, float], slabs: Slabs, count: int
) -> int:
    """`heights_m` is that of the source, and that of the tallest stand.

    Returns the number of slabs before the first that touches a void.
    """
    known, (hs_m, tallest_m) = count, heights_m
    near_climb = math.inf if tallest_m > hs_m else -math.inf
    slabs.ground_climb[0] = -math.inf
    for number in range(count):
        slab = slabs.records[number]
        near_u, far_u = line_m(ground.u, number), line_m(ground.u, number + 1)
        nodes = slab.first_node, slab.last_node = lines_met(ground.v, wedge, near_u, far_u)
        slab.near_u, slab.far_u, slab.tallest_m = near_u if number else 0.0, far_u, NOT_LISTED
        ground_climb, tree_climb = _crossing_climbs(ground, wedge, number, nodes, tallest_m)
        top_m, per_u = _line_top_m(ground, wedge, number + 1) + _TOP_SLACK_M, 1.0 / far_u
        far_climb = (top_m + tallest_m) * per_u
        if math.isnan(ground_climb) or math.isnan(top_m):
            known, far_climb = min(known, number), math.inf
        slabs.ground_climb[2 * number + 1], slabs.ground_climb[2 * number + 2] = (
            ground_climb,
            top_m * per_u,
        )
        slabs.tree_climb[number], near_climb = max(near_climb, tree_climb, far_climb), far_climb
    return known


@inline
def next_above(climbs: np.ndarray, first: int, stop: int, least_climb: np.float32) -> int:
    """The first place from `first` on with a climb above this one; `stop` or more if none has."""
    while first < stop:
        above = lane_bits(load(climbs, first) > least_climb)
        if above:
            return first + first_lane(above)
        first += LANE_COUNT
    return stop


@inline
def is_wooded(slabs: Slabs, number: int, sight: Sight) -> bool:
    """Whether its trees may top a line of sight, once `find_wooded` has listed them."""
    at = np.uint64(number)
    may_top = (number >= sight.first_slab) | (slabs.tree_climb[at] > sight.least_climb)
    return may_top & (slabs.records[at].tallest_m > 0)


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

    Returns the first wooded slab, or `slab_count` if there is none, and the new count of patches.
    """
    first_wooded, number = sight.slab_count, 0
    while True:
        if number < sight.first_slab:
            above = next_above(slabs.tree_climb, number, sight.first_slab, sight.least_climb)
            number = min(above, sight.first_slab)
        if number == sight.slab_count:
            return first_wooded, count
        slab = slabs.records[np.uint64(number)]
        if slab.tallest_m == NOT_LISTED:
            span_u = np.float64(slab.near_u), min(np.float64(slab.far_u), last_u)
            slab.first_patch, slab.tallest_m = count, 0.0
            count = slab.stop_patch = list_patches(woods, wedge, span_u, patches, count)
            for nth in range(slab.first_patch, count):
                slab.tallest_m = max(slab.tallest_m, patches[np.uint64(nth)].height_m)
            if slab.tallest_m == 0:
                slabs.tree_climb[number] = -math.inf
        first_wooded = min(first_wooded, number if slab.tallest_m > 0 else first_wooded)
        number += 1
