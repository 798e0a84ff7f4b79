"""The edges of a ground profile that screen a ray."""

import math
from typing import NamedTuple

from isophon.kernels.geometry.hull import Hull, extend_hull, legs_along_m
from isophon.kernels.geometry.rays import length_m
from isophon.kernels.support.jit import formula, kernel
from isophon.kernels.terrain.profile import Profile

LEAST_HEIGHT_M = 0.01
"""Ends count as at least this high, or rounding in an even slope would screen them."""
LEAST_EDGE_M = 0.001
"""The first and last edge stand out by this much. Rounding must not turn one edge into two."""
RISE_IGNORED = 1 / 3
RISE_RAMP = 1 / 3
"""Parts of the ray's height. An edge begins at the first, and is whole after the second more."""
SMALL_RELIEF_M = 0.5
"""Furrows, kerbs and the banks of ditches belong to the ground, whose effect is in Agr."""


class Screen(NamedTuple):
    """The rubber band over the terrain (ISO/TR 17534-3, 5.2 and 5.4)."""

    dss_m: float
    e_m: float
    """The length from the first edge to the last. It is exactly 0 for one edge."""
    dsr_m: float
    z_m: float
    """Positive if the terrain blocks the line of sight; else that of an edge below it."""
    weight: float
    """1 if it blocks, 0 if there is no edge: Dz = 10 lg(1 + weight (10^(Dz_iso / 10) - 1))."""


@formula
def edge_weight(rise_m: float, ray_m: float) -> float:
    """How much a crest or an object below the line of sight counts as an edge, from 0 to 1.

    Its height and the ray's count from the straight line between the feet of source and receiver.
    Even ground and small relief are thus no edge, and whatever touches the ray counts in full.
    """
    ramp_m = RISE_RAMP * ray_m
    ignored_m = min(max(RISE_IGNORED * ray_m, SMALL_RELIEF_M), ray_m - ramp_m)
    return min(1.0, max(0.0, (rise_m - ignored_m) / ramp_m))


@kernel
def terrain_screen(profile: Profile, count: int, hs_m: float, hr_m: float, hull: Hull) -> Screen:
    """The screening by the profile's first `count` points alone. `hull` is room to work in."""
    along_m, ground_m = profile
    hs_m, hr_m = max(hs_m, LEAST_HEIGHT_M), max(hr_m, LEAST_HEIGHT_M)
    dp_m, source_m, receiver_m = along_m[count - 1], ground_m[0] + hs_m, ground_m[count - 1] + hr_m
    d_m = length_m(dp_m, receiver_m - source_m)

    edge, edge_share, least_detour, weight, blocked = 0, 1.0, math.inf, 0.0, False
    for point in range(1, count - 1):
        fraction = along_m[point] / dp_m
        clearance_m = source_m + fraction * (receiver_m - source_m) - ground_m[point]
        blocked |= clearance_m < -LEAST_EDGE_M
        ray_m = hs_m + fraction * (hr_m - hs_m)
        own_weight = edge_weight(ray_m - clearance_m, ray_m)
        if own_weight > 0.0:
            # Near the ray, -z is proportional to this before the weight.
            detour = clearance_m * clearance_m / (fraction * (1.0 - fraction) * own_weight)
            weight = max(weight, own_weight)
            if detour < least_detour:
                edge, edge_share, least_detour = point, own_weight, detour
    if weight == 0.0:
        return Screen(0.0, 0.0, d_m, 0.0, 0.0)
    if not blocked:
        dss_m = length_m(along_m[edge], ground_m[edge] - source_m)
        dsr_m = length_m(dp_m - along_m[edge], ground_m[edge] - receiver_m)
        return Screen(
            dss_m, 0.0, dsr_m, min(0.0, d_m - dss_m - dsr_m) * weight / edge_share, weight
        )

    size = extend_hull(hull, 0, 0.0, source_m + LEAST_EDGE_M, 0)
    for point in range(1, count - 1):
        size = extend_hull(hull, size, along_m[point], ground_m[point], point)
    size = extend_hull(hull, size, dp_m, receiver_m + LEAST_EDGE_M, count - 1)
    hull.z_m[0], hull.z_m[size - 1] = source_m, receiver_m
    dss_m, e_m, dsr_m = legs_along_m(hull, size)
    return Screen(dss_m, e_m, dsr_m, max(dss_m + e_m + dsr_m - d_m, 0.0), 1.0)
