"""Screening (ISO 9613-2, section 7.4, with ISO/TR 17534-3, 5.3 to 5.6).

Terms are shares of energy, 10^(-0.1 dB), so that maps need no logarithm for each path.
"""

import math

import numpy as np

from isophon.kernels.physics.bands import BANDS_HZ
from isophon.kernels.support.jit import formula

WAVELENGTH_M = 340.0 / np.array(BANDS_HZ)
"""At the nominal frequencies, as the test cases need it."""
C2 = 20.0
KMET_LENGTH_M = 2000.0
LEAST_SHARE_ONE_EDGE = 10.0**-2.0
LEAST_SHARE_MORE_EDGES = 10.0**-2.5
ONE_EDGE_M = 0.01
"""Edges closer together than this are one edge."""


@formula
def detour_weight_per_m(e_m: float, wavelength_m: float) -> float:
    """C2 C3 / lambda (eq. 14 and 15)."""
    spread_m2 = 25.0 * wavelength_m * wavelength_m
    return C2 / wavelength_m * (e_m * e_m + spread_m2) / (e_m * e_m / 3.0 + spread_m2)


@formula
def top_share(
    edition: int, band: int, d_m: float, legs_m: tuple[float, float, float], z_m: float
) -> float:
    """10^(-0.1 Dz) over the top, with its cap. `legs_m` is (dss, e, dsr)."""
    dss_m, e_m, dsr_m = legs_m
    per_m = detour_weight_per_m(e_m, WAVELENGTH_M[band])
    above_least_m = z_m + 2.0 / per_m
    if not above_least_m > 0.0:
        return 1.0
    if edition == 2024:
        span_m3 = (max(dss_m, dsr_m) + e_m) * min(dss_m, dsr_m) * d_m
        kmet = math.exp(-math.sqrt(span_m3 / (2.0 * above_least_m)) / KMET_LENGTH_M)
        loss = 1.0 + (2.0 + per_m * z_m) * kmet
    else:
        kmet = 1.0
        if z_m > 0.0:
            kmet = math.exp(-math.sqrt(dss_m * dsr_m * d_m / (2.0 * z_m)) / KMET_LENGTH_M)
        loss = 3.0 + per_m * z_m * kmet
    return max(1.0 / loss, LEAST_SHARE_MORE_EDGES if e_m > ONE_EDGE_M else LEAST_SHARE_ONE_EDGE)


@formula
def weighted_share(share: float, weight: float) -> float:
    """The share past an edge that counts only in part: a low crest under the line of sight."""
    return 1.0 / (1.0 + weight * (1.0 / share - 1.0))


@formula
def side_share(band: int, e_m: float, z_m: float) -> float:
    """10^(-0.1 Dz) round one side: no Kmet and no cap, and thus the same in both editions."""
    return 1.0 / (3.0 + detour_weight_per_m(e_m, WAVELENGTH_M[band]) * z_m)


def barrier_db(
    top: np.ndarray, sides: np.ndarray | float, agr_db: np.ndarray, least_agr_db: float
) -> np.ndarray:
    """Abar from the shares over the top and round both sides.

    Dz over the top takes the place of Agr, but of no Agr below `least_agr_db`.
    """
    over = np.where(top < 1.0, top * 10 ** (0.1 * np.maximum(agr_db, least_agr_db)), 1.0)
    return 10 * np.log10(1.0 / np.minimum(over + sides, 1.0))
