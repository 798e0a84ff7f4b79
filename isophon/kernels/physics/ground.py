"""Ground attenuation (ISO 9613-2, section 7.3)."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.support.jit import formula

NONE, GENERAL, ALTERNATIVE, INTERIM = range(4)
METHODS = {"none": NONE, "general": GENERAL, "alternative": ALTERNATIVE, "interim": INTERIM}
REGION_PER_HEIGHT = 30.0
"""The source and receiver regions are this many times as long as their end is high."""


class Medium(NamedTuple):
    """The air and the ground that every path shares."""

    air_db_per_m: np.ndarray
    ground_method: int
    ground_factor: float
    edition: int
    interim_db: float


@formula
def geometry_factor(dp_m: float, hs_m: float, hr_m: float) -> float:
    """Kgeo: the energy of the ground's image source over that of the source."""
    image_m2 = dp_m * dp_m + (hs_m + hr_m) ** 2
    return (dp_m * dp_m + (hs_m - hr_m) ** 2) / image_m2 if image_m2 > 0.0 else 1.0


@formula
def end_region_db(height_m: float, band: int) -> tuple[float, float]:
    """What porous ground adds to As or Ar far away: the part that grows fast, and the slow one.

    These are the terms of a', b', c' and d' in table 3.
    """
    low = math.exp(-0.09 * height_m**2)
    if band == 1:
        return 3.0 * math.exp(-0.12 * (height_m - 5.0) ** 2), 5.7 * low
    if band == 2:
        return 8.6 * low, 0.0
    if band == 3:
        return 14.0 * math.exp(-0.46 * height_m**2), 0.0
    if band == 4:
        return 5.0 * math.exp(-0.9 * height_m**2), 0.0
    return 0.0, 0.0


@formula
def _add_end_region(dp_m: float, height_m: float, g: float, agr_db: np.ndarray) -> None:
    """As or Ar (table 3)."""
    growth = 1.0 - math.exp(-dp_m / 50.0)
    slow_growth = 1.0 - math.exp(-2.8e-6 * dp_m * dp_m)
    agr_db[0] -= 1.5
    for band in range(1, BAND_COUNT):
        fast_db, slow_db = end_region_db(height_m, band)
        agr_db[band] += g * (fast_db * growth + slow_db * slow_growth) - 1.5 * (1.0 - g)


@formula
def fill_ground_db(
    medium: Medium,
    dp_m: float,
    d_m: float,
    heights_m: tuple[float, float, float],
    factors: tuple[float, float, float],
    agr_db: np.ndarray,
) -> float:
    """Write Agr by band, and return the D_omega that the method adds to Dc.

    `heights_m` is (source, mean along the path, receiver) above ground; `factors` is (Gs, Gm, Gr).
    """
    hs_m, mean_height_m, hr_m = heights_m
    uniform_db = 0.0
    if medium.ground_method == INTERIM:
        uniform_db = medium.interim_db
    elif medium.ground_method == ALTERNATIVE:  # eq. 10
        uniform_db = max(0.0, 4.8 - 2.0 * mean_height_m / d_m * (17.0 + 300.0 / d_m))
    for band in range(BAND_COUNT):
        agr_db[band] = uniform_db
    if medium.ground_method == ALTERNATIVE:  # eq. 11
        return 10.0 * math.log10(1.0 + geometry_factor(dp_m, hs_m, hr_m))
    if medium.ground_method == GENERAL:  # eq. 9
        _add_end_region(dp_m, hs_m, factors[0], agr_db)
        _add_end_region(dp_m, hr_m, factors[2], agr_db)
        ends_m = REGION_PER_HEIGHT * (hs_m + hr_m)
        q = 1.0 - ends_m / dp_m if dp_m > ends_m else 0.0
        for band in range(BAND_COUNT):
            agr_db[band] -= 3.0 * q * (1.0 if band == 0 else 1.0 - factors[1])
            if medium.edition == 2024:
                gain = 10.0 ** (-0.1 * agr_db[band]) - 1.0
                agr_db[band] = -10.0 * math.log10(1.0 + gain * geometry_factor(dp_m, hs_m, hr_m))
    return 0.0


@formula
def level_mean_height_m(medium: Medium, dp_m: float, d_m: float, hs_m: float, hr_m: float) -> float:
    """hm over level ground: the area under the ray over d, since 2024 over the ground's length."""
    return 0.5 * (hs_m + hr_m) * (1.0 if medium.edition == 2024 else dp_m / d_m)
