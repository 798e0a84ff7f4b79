"""Ground attenuation (ISO 9613-2, section 7.3).

hs and hr are the heights of source and receiver, dp their distance in plan and d that in space.
G runs from 0 (hard) to 1 (porous). A function that ends in `_f32` is the twin, for loops that
vectorise, of the one before it; a "share" is 10^(-0.1 A) of an attenuation A.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.vector_math import F32, OCTAVES_PER_DB, OCTAVES_PER_NEPER, exp2, f32

NONE, GENERAL, ALTERNATIVE, INTERIM = range(4)
METHODS = {"none": NONE, "general": GENERAL, "alternative": ALTERNATIVE, "interim": INTERIM}
REGION_PER_HEIGHT = 30.0
"""The source and receiver regions are this many times as long as their end is high."""
FIRST_PLAIN_BAND = 5
"""From 2 kHz up, the general method gives all bands the same Agr."""

_GROWTH_LENGTH_M, _SLOW_GROWTH_PER_M2 = 50.0, 2.8e-6
_END_GAIN_DB, _MIDDLE_GAIN_DB = 1.5, 3.0
_GRAZING_DB, _HEIGHT_DB, _HEIGHT_DB_M = 4.8, 17.0, 300.0


class Medium(NamedTuple):
    """The air and the ground that every path shares. The last two are those of `Edition`."""

    air_db_per_m: np.ndarray
    ground_method: int
    ground_factor: float
    interim_db: float
    damps_ground: bool
    mean_height_along_ground: bool


@formula
def geometry_factor(dp_m: float, hs_m: float, hr_m: float) -> float:
    """Kgeo = (dp² + (hs - hr)²) / (dp² + (hs + hr)²): the ground's image over the source."""
    image_m2 = dp_m * dp_m + (hs_m + hr_m) ** 2
    return (dp_m * dp_m + (hs_m - hr_m) ** 2) / image_m2 if image_m2 > 0.0 else 1.0


@inline
def geometry_factor_f32(dp_m: F32, hs_m: F32, hr_m: F32) -> F32:
    dp_m2 = dp_m * dp_m + f32(1e-20)
    return (dp_m2 + (hs_m - hr_m) * (hs_m - hr_m)) / (dp_m2 + (hs_m + hr_m) * (hs_m + hr_m))


@formula
def end_region_db(height_m: float, band: int) -> tuple[float, float]:
    """The factors of the two `growths` in a', b', c' and d' of table 3."""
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
def growths(dp_m: float) -> tuple[float, float]:
    """1 - exp(-dp / 50) and 1 - exp(-2.8e-6 dp²) of table 3: the fast one, and the slow one."""
    slow = 1.0 - math.exp(-_SLOW_GROWTH_PER_M2 * dp_m * dp_m)
    return 1.0 - math.exp(-dp_m / _GROWTH_LENGTH_M), slow


@inline
def growths_f32(dp_m: F32) -> tuple[F32, F32]:
    slow = f32(1) - exp2(dp_m * dp_m * f32(-_SLOW_GROWTH_PER_M2 * OCTAVES_PER_NEPER))
    return f32(1) - exp2(dp_m * f32(-OCTAVES_PER_NEPER / _GROWTH_LENGTH_M)), slow


@formula
def middle_part(dp_m: float, hs_m: float, hr_m: float) -> float:
    """q = 1 - 30 (hs + hr) / dp, at least 0: the middle region's part of the path (table 3)."""
    ends_m = REGION_PER_HEIGHT * (hs_m + hr_m)
    return 1.0 - ends_m / dp_m if dp_m > ends_m else 0.0


@inline
def middle_part_f32(dp_m: F32, hs_m: F32, hr_m: F32) -> F32:
    ends_m = f32(REGION_PER_HEIGHT) * (hs_m + hr_m)
    return f32(1) - ends_m / dp_m if dp_m > ends_m else f32(0)


@formula
def general_ground_db(
    source_db: float, receiver_db: float, q: float, gs: float, gm: float, gr: float
) -> float:
    """Agr = As + Ar + Am (eq. 9), with As = -1.5 + Gs (1.5 + source_db) and Am = -3 q (1 - Gm).

    `source_db` is a', b', c' or d' of table 3 without its 1.5. At 63 Hz every G counts as 0.
    """
    ends_db = gs * (_END_GAIN_DB + source_db) + gr * (_END_GAIN_DB + receiver_db)
    return ends_db - 2.0 * _END_GAIN_DB - _MIDDLE_GAIN_DB * q * (1.0 - gm)


@inline
def general_ground_share_f32(
    source_db: F32, receiver_db: F32, q: F32, gs: F32, gm: F32, gr: F32
) -> F32:
    ends_db = gs * (f32(_END_GAIN_DB) + source_db) + gr * (f32(_END_GAIN_DB) + receiver_db)
    gain_db = f32(2 * _END_GAIN_DB) + f32(_MIDDLE_GAIN_DB) * q * (f32(1) - gm) - ends_db
    return exp2(gain_db * f32(OCTAVES_PER_DB))


@formula
def damped_ground_db(agr_db: float, kgeo: float) -> float:
    """Agr = -10 lg(1 + (10^(-0.1 A') - 1) Kgeo), from the A' of eq. 9 (ISO 9613-2:2024)."""
    return -10.0 * math.log10(1.0 + (10.0 ** (-0.1 * agr_db) - 1.0) * kgeo)


@inline
def damped_ground_share_f32(share: F32, kgeo: F32) -> F32:
    return f32(1) + (share - f32(1)) * kgeo


@formula
def mean_height_m(
    along_ground: bool, area_m2: float, d_m: float, feet_m: float, hs_m: float, hr_m: float
) -> float:
    """hm = F / d, where F is the area under the ray (figure 3).

    With `along_ground`, the distance `feet_m` between the feet of the two ends takes d's place.
    """
    base_m = feet_m if along_ground else d_m
    return area_m2 / base_m if base_m > 0.0 else 0.5 * (hs_m + hr_m)


@inline
def mean_height_f32(
    along_ground: bool, area_m2: F32, d_m: F32, feet_m: F32, hs_m: F32, hr_m: F32
) -> F32:
    base_m = feet_m if along_ground else d_m
    return area_m2 / base_m if base_m > f32(0) else f32(0.5) * (hs_m + hr_m)


@formula
def alternative_ground_db(hm_m: float, d_m: float) -> float:
    """Agr = 4.8 - (2 hm / d)(17 + 300 / d), at least 0 (eq. 10)."""
    return max(0.0, _GRAZING_DB - 2.0 * hm_m / d_m * (_HEIGHT_DB + _HEIGHT_DB_M / d_m))


@inline
def alternative_ground_share_f32(hm_m: F32, d_m: F32) -> F32:
    per_m = f32(1) / d_m
    less_db = f32(2) * hm_m * per_m * (f32(_HEIGHT_DB) + f32(_HEIGHT_DB_M) * per_m)
    return exp2(max(f32(_GRAZING_DB) - less_db, f32(0)) * f32(-OCTAVES_PER_DB))


class GroundPath(NamedTuple):
    """All that the ground's terms depend on."""

    dp_m: float
    d_m: float
    hs_m: float
    hr_m: float
    feet_m: float
    """The distance between the ground under the source and that under the receiver."""
    area_m2: float
    """The area between the ray and the ground, in the vertical section."""
    gs: float
    gm: float
    gr: float


@formula
def fill_ground_db(medium: Medium, path: GroundPath, agr_db: np.ndarray) -> float:
    """Write Agr by band. Return D_omega = 10 lg(1 + Kgeo) of the alternative method (eq. 11)."""
    dp_m, d_m, hs_m, hr_m = path.dp_m, path.d_m, path.hs_m, path.hr_m
    if medium.ground_method == GENERAL:
        (fast, slow), q = growths(dp_m), middle_part(dp_m, hs_m, hr_m)
        for band in range(BAND_COUNT):
            source, receiver = end_region_db(hs_m, band), end_region_db(hr_m, band)
            gs, gm, gr = (path.gs, path.gm, path.gr) if band else (0.0, 0.0, 0.0)
            source_db = source[0] * fast + source[1] * slow
            receiver_db = receiver[0] * fast + receiver[1] * slow
            agr_db[band] = general_ground_db(source_db, receiver_db, q, gs, gm, gr)
            if medium.damps_ground:
                agr_db[band] = damped_ground_db(agr_db[band], geometry_factor(dp_m, hs_m, hr_m))
        return 0.0
    uniform_db, dc_db = medium.interim_db if medium.ground_method == INTERIM else 0.0, 0.0
    if medium.ground_method == ALTERNATIVE:
        along_ground = medium.mean_height_along_ground
        hm_m = mean_height_m(along_ground, path.area_m2, d_m, path.feet_m, hs_m, hr_m)
        uniform_db = alternative_ground_db(hm_m, d_m)
        dc_db = 10.0 * math.log10(1.0 + geometry_factor(dp_m, hs_m, hr_m))
    for band in range(BAND_COUNT):
        agr_db[band] = uniform_db
    return dc_db
