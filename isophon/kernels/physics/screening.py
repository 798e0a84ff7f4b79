"""Screening (ISO 9613-2, section 7.4, with ISO/TR 17534-3, 5.3 to 5.6).

A diffracted path runs dss from the source to its first edge, e from there to the last, and dsr on
to the receiver. It is longer than the straight distance d by z, which is negative under a free
line of sight. So that maps need no logarithm, Dz = 10 lg(1 + excess) = -10 lg(share). A function
that ends in `_f32` is the twin, for loops that vectorise, of the one before it.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.bands import BANDS_HZ
from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.vector_math import F32, OCTAVES_PER_NEPER, exp2, f32

WAVELENGTH_M = 340.0 / np.array(BANDS_HZ)
"""At the nominal frequencies, as the test cases need it."""
LONGEST_MISS_M = WAVELENGTH_M[0] / 10
"""An edge below the line of sight with a longer detour screens no band."""
WIDEST_RATIO = 8.0
"""A lateral path may stray this many times as far from the line of sight as the top one."""

_C2, _SPREAD_WAVES = 20.0, 5.0
_KMET_LENGTH_M = 2000.0
_MOST_EXCESS_ONE_EDGE, _MOST_EXCESS_MORE_EDGES = 10.0**2.0 - 1.0, 10.0**2.5 - 1.0
ONE_EDGE_M = 0.01
"""Edges closer together than this are one edge."""


class ScreenRules(NamedTuple):
    """How a scenario's screens act."""

    apply: bool
    """False if terrain and walls only set heights."""
    kmet_by_band: bool
    """Whether Kmet depends on the band, as in the edition of 2024."""
    least_agr_db: float
    """A screen takes the place of no Agr below this."""


@formula
def detour_weight_per_m(e_m: float, wavelength_m: float) -> float:
    """C2 C3 / lambda, with C3 = (1 + (5 lambda / e)²) / (1/3 + (5 lambda / e)²) (eq. 14, 15)."""
    spread_m2 = (_SPREAD_WAVES * wavelength_m) ** 2
    return _C2 / wavelength_m * (e_m * e_m + spread_m2) / (e_m * e_m / 3.0 + spread_m2)


@inline
def detour_weight_per_m_f32(e_m: F32, wavelength_m: F32) -> F32:
    e_m2, spread_m2 = e_m * e_m, f32(_SPREAD_WAVES**2) * wavelength_m * wavelength_m
    return f32(_C2) / wavelength_m * (e_m2 + spread_m2) / (e_m2 * f32(1 / 3) + spread_m2)


@formula
def kmet_span_m3(with_e: bool, dss_m: float, e_m: float, dsr_m: float, d_m: float) -> float:
    """dss dsr d of eq. 18. Where Kmet goes by band, e is added to the longer of dss and dsr."""
    return (max(dss_m, dsr_m) + (e_m if with_e else 0.0)) * min(dss_m, dsr_m) * d_m


@inline
def kmet_span_m3_f32(with_e: bool, dss_m: F32, e_m: F32, dsr_m: F32, d_m: F32) -> F32:
    return (max(dss_m, dsr_m) + (e_m if with_e else f32(0))) * min(dss_m, dsr_m) * d_m


@formula
def kmet(span_m3: float, z_m: float) -> float:
    """Kmet = exp(-sqrt(span / (2 z)) / 2000), and 1 for z up to 0 (eq. 18)."""
    return math.exp(-math.sqrt(span_m3 / (2.0 * z_m)) / _KMET_LENGTH_M) if z_m > 0.0 else 1.0


@inline
def kmet_f32(span_m3: F32, z_m: F32) -> F32:
    root_m = np.sqrt(span_m3 / (f32(2) * max(z_m, f32(1e-12))))
    octaves = max(root_m * f32(-OCTAVES_PER_NEPER / _KMET_LENGTH_M), f32(-64))
    return exp2(octaves) if z_m > f32(0) else f32(1)


@formula
def excess_with_one_kmet(per_m: float, z_m: float, kmet_: float) -> float:
    """Of Dz = 10 lg(3 + C2 C3 z Kmet / lambda) (eq. 14); `per_m` is `detour_weight_per_m`."""
    return 2.0 + per_m * z_m * kmet_


@inline
def excess_with_one_kmet_f32(per_m: F32, z_m: F32, kmet_: F32) -> F32:
    return f32(2) + per_m * z_m * kmet_


@formula
def excess_with_kmet_by_band(per_m: float, z_m: float, span_m3: float) -> float:
    """Of Dz = 10 lg(1 + (2 + C2 C3 z / lambda) Kmet) (ISO 9613-2:2024).

    This Kmet counts z from the value at which Dz begins.
    """
    return (2.0 + per_m * z_m) * kmet(span_m3, z_m + 2.0 / per_m)


@inline
def excess_with_kmet_by_band_f32(per_m: F32, z_m: F32, span_m3: F32) -> F32:
    return (f32(2) + per_m * z_m) * kmet_f32(span_m3, z_m + f32(2) / per_m)


@formula
def capped_loss(excess: float, e_m: float, weight: float) -> float:
    """10^(0.1 Dz), from 0 to 20 dB for one edge and to 25 dB for more.

    `weight` is below 1 for a low crest under the line of sight, which counts only in part.
    """
    most = _MOST_EXCESS_MORE_EDGES if e_m > ONE_EDGE_M else _MOST_EXCESS_ONE_EDGE
    return 1.0 + weight * min(max(excess, 0.0), most)


@inline
def capped_loss_f32(excess: F32, e_m: F32, weight: F32) -> F32:
    most = f32(_MOST_EXCESS_MORE_EDGES) if e_m > f32(ONE_EDGE_M) else f32(_MOST_EXCESS_ONE_EDGE)
    return f32(1) + weight * min(max(excess, f32(0)), most)


@formula
def top_share(
    rules: ScreenRules,
    band: int,
    legs_m: tuple[float, float, float],
    d_m: float,
    z_m: float,
    weight: float,
) -> float:
    """10^(-0.1 Dz) over the top. `legs_m` is (dss, e, dsr)."""
    dss_m, e_m, dsr_m = legs_m
    per_m = detour_weight_per_m(e_m, WAVELENGTH_M[band])
    span_m3 = kmet_span_m3(rules.kmet_by_band, dss_m, e_m, dsr_m, d_m)
    if rules.kmet_by_band:
        excess = excess_with_kmet_by_band(per_m, z_m, span_m3)
    else:
        excess = excess_with_one_kmet(per_m, z_m, kmet(span_m3, z_m))
    return 1.0 / capped_loss(excess, e_m, weight)


@formula
def side_share(band: int, e_m: float, z_m: float) -> float:
    """10^(-0.1 Dz) round one side: no Kmet and no cap, and thus the same in both editions."""
    return 1.0 / (
        1.0 + excess_with_one_kmet(detour_weight_per_m(e_m, WAVELENGTH_M[band]), z_m, 1.0)
    )


def barrier_db(
    top: np.ndarray, sides: np.ndarray | float, agr_db: np.ndarray, least_agr_db: float
) -> np.ndarray:
    """Abar = Dz - Agr, at least 0 (eq. 12), from the shares over the top and round both sides.

    Dz over the top takes the place of Agr, but of no Agr below `least_agr_db`. Nor does it take
    away more of the ground's gain than it is itself, or the faintest screen would make a jump.
    """
    over = top * np.maximum(10 ** (0.1 * np.maximum(agr_db, least_agr_db)), top)
    return 10 * np.log10(1.0 / np.minimum(over + sides, 1.0))


@inline
def barrier_share_f32(top_loss: F32, sides: F32, ground: F32, most_ground: F32) -> F32:
    """`top_loss` is 1 / top; the last two are the shares of Agr and of the least Agr."""
    return min(f32(1) / (top_loss * min(ground, most_ground, top_loss)) + sides, f32(1))


@formula
def longest_reflected_wave_m(seen_m: float, d_m: float, first: float) -> float:
    """The size test lambda < l² (dso + dor) / (2 dso dor) (eq. 19, in the form of 2024).

    l is the lesser of the reflector's width and height as the ray sees them, and dso = first d
    the way to it.
    """
    return seen_m * seen_m / (2.0 * d_m * first * (1.0 - first))
