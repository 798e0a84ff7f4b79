"""A source's level over uniform ground as polynomials of the distance, one for each ring.

The eight bands are summed before the fit, so the map's inner loop sees one polynomial whatever
the spectrum. Each ring is narrowed until it is within `TOLERANCE_DB` of the plain formulas.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.ground.uniform import uniform_ground_db
from isophon.kernels.physics.air import MIN_DISTANCE_M, divergence_db, slant_distance_m
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.ground import ALTERNATIVE, GENERAL, REGION_PER_HEIGHT, Medium
from isophon.kernels.support.decibels import DB_PER_LOG
from isophon.kernels.support.jit import formula, inline, kernel
from isophon.kernels.support.vector_math import OCTAVES_PER_DB

TOLERANCE_DB = 2e-4
MAX_RINGS = 160
_TERMS = 6
RING = np.dtype([("start_m", "f4"), ("scale", "f4"), ("shift", "f4"), ("terms", "f4", _TERMS)])
"""From `start_m` on, the polynomial with these terms holds, at dp * scale + shift in [-1, 1]."""

_NODES = -np.cos(np.linspace(0, np.pi, 9))
_GROWTH = 0.9
_LAST_RESORT = MAX_RINGS - 40  # from here on rings only grow, and 40 of those span the earth


def _fit_matrix() -> np.ndarray:
    """From values at the nodes to the coefficients, then to the Chebyshev terms left out."""
    chebyshev = np.polynomial.chebyshev
    matrix = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
    powers = [np.pad(chebyshev.cheb2poly(row), (0, _TERMS))[:_TERMS] for row in np.eye(_TERMS)]
    matrix[:_TERMS] = np.transpose(powers) @ matrix[:_TERMS]
    return matrix


_FIT = _fit_matrix()


class Polynomial(NamedTuple):
    """A ring as scalars, which stay in registers through a loop."""

    scale: np.float32
    shift: np.float32
    terms: tuple[np.float32, ...]


@inline
def polynomial_of(ring: np.void) -> Polynomial:
    c = ring["terms"]
    return Polynomial(ring["scale"], ring["shift"], (c[0], c[1], c[2], c[3], c[4], c[5]))


@inline
def log2_energy(polynomial: Polynomial, dp_m: np.float32) -> np.float32:
    x, c = dp_m * polynomial.scale + polynomial.shift, polynomial.terms
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * c[5]))))


@formula
def _level_db(
    medium: Medium, lwa_db: np.ndarray, dp_m: float, hs_m: float, hr_m: float, band_db: np.ndarray
) -> float:
    d_m = slant_distance_m(dp_m, hr_m - hs_m)
    dc_db = uniform_ground_db(medium, dp_m, d_m, hs_m, hr_m, band_db)
    loudest_db = -1e300
    for band in range(BAND_COUNT):
        band_db[band] = lwa_db[band] - band_db[band] - medium.air_db_per_m[band] * d_m
        loudest_db = max(loudest_db, band_db[band])
    energy = 1e-30
    for band in range(BAND_COUNT):
        energy += math.exp((band_db[band] - loudest_db) * (1.0 / DB_PER_LOG))
    return loudest_db + 10.0 * math.log10(energy) + dc_db - divergence_db(d_m)


@kernel
def _branch(medium: Medium, dp_m: float, hs_m: float, hr_m: float, band_db: np.ndarray) -> int:
    """Which cases of the formulas apply. It changes wherever the level has a kink."""
    d_m = slant_distance_m(dp_m, hr_m - hs_m)
    branch = int(d_m > MIN_DISTANCE_M)
    if medium.ground_method == GENERAL:
        branch += 2 * int(dp_m > REGION_PER_HEIGHT * (hs_m + hr_m))
    elif medium.ground_method == ALTERNATIVE:
        uniform_ground_db(medium, dp_m, d_m, hs_m, hr_m, band_db)
        branch += 2 * int(band_db[0] > 0.0)
    return branch


@formula
def _up_to_kink_m(
    medium: Medium, start_m: float, end_m: float, hs_m: float, hr_m: float, band_db: np.ndarray
) -> float:
    branch = _branch(medium, start_m, hs_m, hr_m, band_db)
    if _branch(medium, end_m, hs_m, hr_m, band_db) != branch:
        before_m = start_m
        for _ in range(24):
            middle_m = 0.5 * (before_m + end_m)
            if _branch(medium, middle_m, hs_m, hr_m, band_db) == branch:
                before_m = middle_m
            else:
                end_m = middle_m
    return end_m


@kernel
def fit_rings(
    medium: Medium,
    lwa_db: np.ndarray,
    heights_m: tuple[float, float],
    span_m: tuple[float, float],
    rings: np.ndarray,
) -> None:
    """Cover a span of dp. After the last ring comes one that starts at infinity."""
    hs_m, hr_m = heights_m
    band_db, level_db, fit_db = np.empty(BAND_COUNT), np.empty(len(_NODES)), np.empty(len(_NODES))
    start_m, count = span_m[0], 0
    while count == 0 or (start_m < span_m[1] and count < MAX_RINGS - 1):
        width_m = max(_GROWTH * start_m, 0.5 * max(abs(hs_m - hr_m), MIN_DISTANCE_M))
        width_m = _up_to_kink_m(medium, start_m, start_m + width_m, hs_m, hr_m, band_db) - start_m
        while True:
            for node in range(len(_NODES)):
                dp_m = start_m + 0.5 * width_m * (1.0 + _NODES[node])
                level_db[node] = _level_db(medium, lwa_db, dp_m, hs_m, hr_m, band_db)
            error_db = 0.0
            for term in range(len(_NODES)):
                fit_db[term] = 0.0
                for node in range(len(_NODES)):
                    fit_db[term] += _FIT[term, node] * level_db[node]
                error_db += abs(fit_db[term]) if term >= _TERMS else 0.0
            if not error_db > TOLERANCE_DB or count >= _LAST_RESORT or width_m < 1e-3:
                break
            width_m *= 0.6
        ring = rings[count]
        ring["start_m"] = start_m
        ring["scale"], ring["shift"] = 2.0 / width_m, -1.0 - 2.0 * start_m / width_m
        for term in range(_TERMS):
            ring["terms"][term] = fit_db[term] * OCTAVES_PER_DB
        start_m, count = start_m + width_m, count + 1
    rings[count]["start_m"] = np.inf
