"""Forest attenuation of one path, from the sections of forest that it crosses.

A section is a row of (entry, exit, stand height, K): metres in plan from the source, and dB/km.
The sector model is that of Hirsch and Hammelmann; the foliage model is ISO 9613-2, annex A.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import formula

ENTRY, EXIT, HEIGHT, K = range(4)

FOLIAGE_RADIUS_M = 5000.0
FOLIAGE_10_TO_20_M_DB = (0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 2.0, 3.0)
FOLIAGE_DB_PER_M = (0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.09, 0.12)


class Sector(NamedTuple):
    """The fan of launch angles, and the bounds that we put on the model."""

    sine: float
    cosine: float
    curvature_per_m: float
    reach_m: float
    """The top of the sector rises no further beyond this distance."""
    max_weight: float
    max_attenuation_db: float


def make_sector(
    radius_m: float, angle_deg: float, max_weight: float, max_attenuation_db: float
) -> Sector:
    sine, cosine = math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
    reach_m = radius_m * sine if radius_m > 0 else -radius_m * (1.0 - sine)
    return Sector(
        sine, cosine, 1.0 / radius_m, reach_m, float(max_weight), float(max_attenuation_db)
    )


@formula
def sector_top_fraction(sector: Sector, gap_m: float) -> tuple[float, float]:
    """The height of the sector's top in m, as numerator and denominator, for any radius.

    It is the paper's difference of a root and R cos(alpha), rearranged so that nothing cancels.
    """
    x_m = min(gap_m, sector.reach_m)
    lift_m = x_m * (sector.sine + sector.sine - sector.curvature_per_m * x_m)
    root = np.sqrt(abs(sector.cosine * sector.cosine + sector.curvature_per_m * lift_m))
    return lift_m, root + sector.cosine


@formula
def sector_top_m(sector: Sector, gap_m: float) -> float:
    lift_m, divisor = sector_top_fraction(sector, gap_m)
    return lift_m / divisor


@formula
def _seen_from_end(
    sector: Sector, sections: np.ndarray, dp_m: float, end_height_m: float, from_source: bool
) -> tuple[float, float]:
    share, governing_m, weighted_db, plain_db = 0.0, 0.0, 0.0, 0.0
    for index in range(len(sections)):
        loss_db = (sections[index, EXIT] - sections[index, ENTRY]) * sections[index, K] / 1000.0
        plain_db += loss_db
        above_m = sections[index, HEIGHT] - end_height_m
        if above_m > 0.0:
            weighted_db += above_m * loss_db
            gap_m = sections[index, ENTRY] if from_source else dp_m - sections[index, EXIT]
            top_m = sector_top_m(sector, max(gap_m, 0.0))
            own = 1.0 if top_m <= above_m else above_m / top_m
            if own > share or (own == share and above_m > governing_m):
                share, governing_m = own, above_m
    if share == 0.0 or plain_db == 0.0:
        return share, 0.0
    return share, min(weighted_db / governing_m, sector.max_weight * plain_db)


@formula
def sector_share_and_loss(
    sector: Sector, sections: np.ndarray, dp_m: float, hs_m: float, hr_m: float
) -> tuple[float, float]:
    """The share of the sector that goes through the trees, and what it loses there in dB."""
    source = _seen_from_end(sector, sections, dp_m, hs_m, True)
    receiver = _seen_from_end(sector, sections, dp_m, hr_m, False)
    return source if source[0] >= receiver[0] else receiver


@formula
def sector_db(sector: Sector, share: float, loss_db: float) -> float:
    """D (eq. 13 and 14, whose printed exponent has the wrong sign)."""
    if share < 1.0:
        loss_db = max(0.0, -10.0 * math.log10(1.0 - share + share * 10.0 ** (-0.1 * loss_db)))
    return min(loss_db, sector.max_attenuation_db)


class Arc(NamedTuple):
    """The downwind ray over level ground. Angles run from the vertical through its centre."""

    radius_m: float
    centre_m: float
    centre_height_m: float
    first_rad: float
    last_rad: float


@formula
def downwind_arc(dp_m: float, hs_m: float, hr_m: float) -> Arc:
    chord_m = math.hypot(dp_m, hr_m - hs_m)
    radius_m = max(FOLIAGE_RADIUS_M, 0.5 * chord_m)  # no smaller circle spans a longer path
    middle_rad, half_rad = math.atan2(hs_m - hr_m, dp_m), math.asin(0.5 * chord_m / radius_m)
    first_rad = middle_rad - half_rad
    return Arc(
        radius_m,
        -radius_m * math.sin(first_rad),
        hs_m - radius_m * math.cos(first_rad),
        first_rad,
        middle_rad + half_rad,
    )


@formula
def canopy_angle_rad(arc: Arc, height_m: float) -> float:
    """The arc is above this height between minus and plus the angle."""
    return math.acos(min(max((height_m - arc.centre_height_m) / arc.radius_m, -1.0), 1.0))


@formula
def _angle_rad(arc: Arc, along_m: float) -> float:
    return math.asin(min(max((along_m - arc.centre_m) / arc.radius_m, -1.0), 1.0))


@formula
def foliage_length_m(arc: Arc, sections: np.ndarray, dp_m: float) -> float:
    """The length of the arc below the canopy."""
    total_rad = 0.0
    for index in range(len(sections)):
        entry_m, exit_m = sections[index, ENTRY], sections[index, EXIT]
        first_rad = arc.first_rad if entry_m <= 0.0 else _angle_rad(arc, entry_m)
        last_rad = arc.last_rad if exit_m >= dp_m else _angle_rad(arc, exit_m)
        canopy_rad = canopy_angle_rad(arc, sections[index, HEIGHT])
        total_rad += max(0.0, min(last_rad, -canopy_rad) - first_rad)
        total_rad += max(0.0, last_rad - max(first_rad, canopy_rad))
    return arc.radius_m * total_rad


@formula
def foliage_db(length_m: float, band: int) -> float:
    """Afol (ISO 9613-2, table A.1)."""
    length_m = np.floor(length_m * 1e6 + 0.5) / 1e6  # rounding noise must not cross a step
    if length_m < 10.0:
        return 0.0
    if length_m < 20.0:
        return FOLIAGE_10_TO_20_M_DB[band]
    return FOLIAGE_DB_PER_M[band] * min(length_m, 200.0)
