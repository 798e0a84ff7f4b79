"""Screening by walls under a free line of sight (ISO/TR 17534-3, 5.4, with two rules of ours).

A wall must rise towards the ray to count, as terrain must. And an object takes no more than it
would as a screen of any greater height, round which sound also passes on the sides.
"""

import math

import numpy as np

from isophon.kernels.geometry.rays import Ray, distance_of_m, sight_m
from isophon.kernels.physics.screening import (
    WAVELENGTH_M,
    WIDEST_RATIO,
    ScreenRules,
    side_share,
    top_share,
)
from isophon.kernels.support.jit import inline
from isophon.kernels.walls.round_sides import NO_SIDE_PATH, SidePath, Strings
from isophon.kernels.walls.section import Edges, legs_over_m
from isophon.kernels.walls.under_sight import ways_round_if_tall, weight_under_sight
from isophon.kernels.walls.walls import Walls


@inline
def _share_if_tall(
    rules: ScreenRules, band: int, ray: Ray, along_m: float, ways: tuple[SidePath, SidePath]
) -> float:
    """The most that passes a screen with these lateral paths, whatever its height.

    That is at one of the two heights from which the factor 8 admits a lateral path.
    """
    d_m, sides, most = distance_of_m(ray), 0.0, 0.0
    for way in ways:
        if way.whole_m < math.inf:
            sides += side_share(band, way.e_m, way.whole_m - d_m)
            top_m = sight_m(ray, along_m) + way.aside_m / WIDEST_RATIO * d_m / ray.dp_m
            dss_m, dsr_m = legs_over_m(ray, along_m, top_m)
            top = top_share(rules, band, (dss_m, 0.0, dsr_m), d_m, dss_m + dsr_m - d_m, 1.0)
            most = max(most, top + sides)
    return most


@inline
def lower_by_near_miss(
    walls: Walls,
    rules: ScreenRules,
    ray: Ray,
    shift_m: float,
    edges: Edges,
    point: int,
    strings: Strings | None,
    shares: np.ndarray,
) -> None:
    """Lower `shares`, which begin with the lowest band, to what passes over one of the edges.

    `strings` is None where sound takes no lateral paths.
    """
    if edges.width_m[point] <= WAVELENGTH_M[len(shares) - 1]:
        return
    weight, d_m = weight_under_sight(walls, ray, edges, point), distance_of_m(ray)
    dss_m, dsr_m = legs_over_m(ray, edges.along_m[point], edges.z_m[point])
    ways, searched = (NO_SIDE_PATH, NO_SIDE_PATH), False
    for band in range(len(shares)):
        share = top_share(rules, band, (dss_m, 0.0, dsr_m), d_m, d_m - dss_m - dsr_m, weight)
        if share < shares[band] and edges.width_m[point] > WAVELENGTH_M[band]:
            if strings is not None:  # noqa: SIM102 (Numba prunes only a bare test for None)
                if not searched:
                    ways = ways_round_if_tall(walls, ray, shift_m, edges, point, strings)
            share = max(share, _share_if_tall(rules, band, ray, edges.along_m[point], ways))
            shares[band], searched = min(shares[band], share), True
