"""The sector model: the forest attenuation of one path, from its passages through stands.

After Hirsch and Hammelmann, Ein neues Verfahren zur Berechnung der Zusatzdämpfung durch
Waldstücke in technischen Schallausbreitungsmodellen. docs/forest.md gives the rule in full.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2, f32

PASSAGE = np.dtype(
    (
        np.record,
        [
            ("entry_m", np.float64),  # in plan from the source
            ("exit_m", np.float64),
            ("height_m", np.float64),
            ("k_db_per_km", np.float64),
            ("entry_sunk_m", np.float64),
            ("exit_sunk_m", np.float64),
        ],
    )
)
"""A stretch of one stand along a path. In a hollow or behind a screen its trees count as lower
than they are: h' = h - sunk, which is linear from entry to exit."""
Passage = Any

SAFE_FRACTION = 0.999
"""A bound that only saves work is cut to this, so that float32 cannot skip a stand that counts."""
BOUND_MARGIN = 1e-4
"""`max_weight` counts as acting once it takes more than this share of the loss."""
_STEP_M = 1.0
"""Upwind, the largest share of rising trees can lie anywhere along them."""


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


def single_precision(sector: Sector) -> Sector:
    """For the float32 kernels. An infinite `max_weight` would turn a loss of 0 into NaN.

    Upwind the top ends upright, at the root of 0. A hair further, it is not the root of noise.
    """
    if sector.curvature_per_m < 0.0:
        sector = sector._replace(reach_m=sector.reach_m - 4e-7 / sector.curvature_per_m)
    return Sector(*map(f32, sector._replace(max_weight=min(sector.max_weight, 1e20))))


@formula
def sector_top_fraction(sector: Sector, gap_m: float) -> tuple[float, float]:
    """The height of the sector's top in m, as numerator and denominator, for any radius.

    It is the paper's difference of a root and R cos(alpha), rearranged so that nothing cancels.
    """
    x_m = np.minimum(gap_m, sector.reach_m)
    lift_m = x_m * (sector.sine + sector.sine - sector.curvature_per_m * x_m)
    square = sector.cosine * sector.cosine + sector.curvature_per_m * lift_m
    root = np.sqrt(np.maximum(square, f32(0.0)))
    return lift_m, root + sector.cosine


@formula
def sector_top_m(sector: Sector, gap_m: float) -> float:
    lift_m, divisor = sector_top_fraction(sector, gap_m)
    return lift_m / divisor


@formula
def last_full_gap_m(sector: Sector, gap_m: float, above_m: float, climb: float) -> float:
    """Where treetops that are above the sector's top at `gap_m`, and climb evenly, meet it.

    The top is the circle (x^2 + z^2) / R - 2 x sin(alpha) + 2 z cos(alpha) = 0.
    """
    per_m, sine, cosine = sector.curvature_per_m, sector.sine, sector.cosine
    rest_m = gap_m * (per_m * gap_m - sine - sine) + above_m * (per_m * above_m + cosine + cosine)
    half = per_m * (gap_m + climb * above_m) - sine + cosine * climb
    root = np.sqrt(abs(half * half - (per_m + per_m * climb * climb) * rest_m))
    return gap_m + rest_m / (root - half)


class SectorLoss(NamedTuple):
    share: float
    """f, the part of the sector that goes through the trees."""
    loss_db: float
    """What that part loses."""
    is_bounded: bool
    """Whether `max_weight` has limited that loss."""


class _GoverningPlace(NamedTuple):
    """The place that sets f: the one with the largest share, and of equals the tallest."""

    share: float
    above_m: float
    """h', the height by which the trees there rise above the end of the path."""
    height_m: float


@formula
def mean_above_zero(first: float, last: float) -> float:
    """The mean of max(x, 0) while x runs evenly from one value to the other."""
    positive = np.maximum(first, 0.0) + np.maximum(last, 0.0)
    return positive * positive / (2.0 * (abs(first) + abs(last)) + 1e-30)


@formula
def _challenge(
    best: _GoverningPlace, above_m: float, top_m: float, height_m: float
) -> _GoverningPlace:
    share = 1.0 if top_m <= above_m else above_m / max(top_m, 1e-300)
    wins = share > best.share or (share == best.share and above_m > best.above_m)
    return _GoverningPlace(share, above_m, height_m) if wins and above_m > 0.0 else best


@formula
def _best_in_passage(
    sector: Sector,
    best: _GoverningPlace,
    gaps_m: tuple[float, float],
    above_m: tuple[float, float],
    height_m: float,
) -> _GoverningPlace:
    """The pairs hold the passage's near edge, then its far one."""
    before_m, top_before_m = above_m[0], sector_top_m(sector, gaps_m[0])
    best = _challenge(best, before_m, top_before_m, height_m)
    # Only trees that rise away from the end can govern from beyond the near edge.
    if above_m[1] <= max(before_m, best.share * top_before_m):
        return best
    run_m = max(gaps_m[1] - gaps_m[0], 1e-12)
    steps, climb = math.ceil(run_m / _STEP_M), (above_m[1] - above_m[0]) / run_m
    for step in range(1, steps + 1):
        here_m = above_m[0] + (above_m[1] - above_m[0]) * step / steps
        top_m = sector_top_m(sector, gaps_m[0] + (gaps_m[1] - gaps_m[0]) * step / steps)
        if before_m > top_before_m and here_m < top_m:  # the last place that fills the sector
            gap_m = gaps_m[0] + run_m * (step - 1) / steps
            rise_m = climb * (last_full_gap_m(sector, gap_m, before_m, climb) - gap_m)
            best = _challenge(best, min(before_m + max(rise_m, 0.0), here_m), 0.0, height_m)
        best = _challenge(best, here_m, top_m, height_m)
        before_m, top_before_m = here_m, top_m
    return best


@formula
def _seen_from_end(
    sector: Sector, passages: np.ndarray, dp_m: float, end_height_m: float, from_source: bool
) -> SectorLoss:
    best, plain_db, by_height_db_m, by_sunk_height_db_m = (
        _GoverningPlace(0.0, 0.0, 0.0),
        0.0,
        0.0,
        0.0,
    )
    for index in range(len(passages)):
        passage = passages[index]
        loss_db = (passage.exit_m - passage.entry_m) * passage.k_db_per_km / 1000.0
        plain_db += loss_db
        above_m = passage.height_m - end_height_m
        if above_m > 0.0:
            edges_m = above_m - passage.entry_sunk_m, above_m - passage.exit_sunk_m
            by_height_db_m += above_m * loss_db
            by_sunk_height_db_m += mean_above_zero(edges_m[0], edges_m[1]) * loss_db
            gaps_m = passage.entry_m, passage.exit_m
            if not from_source:
                gaps_m = max(dp_m - passage.exit_m, 0.0), max(dp_m - passage.entry_m, 0.0)
                edges_m = edges_m[1], edges_m[0]
            best = _best_in_passage(sector, best, gaps_m, edges_m, passage.height_m)
    if best.share == 0.0 or plain_db == 0.0:
        return SectorLoss(best.share, 0.0, False)
    # With h' alone, a wall that sinks the governing stand would raise the weight of the others.
    weighted_db = min(
        by_sunk_height_db_m / best.above_m, by_height_db_m / (best.height_m - end_height_m)
    )
    most_db = sector.max_weight * plain_db
    is_bounded = weighted_db > most_db * (1.0 + BOUND_MARGIN)
    return SectorLoss(best.share, min(weighted_db, most_db), is_bounded)


@formula
def sector_loss(
    sector: Sector, passages: np.ndarray, dp_m: float, hs_m: float, hr_m: float
) -> SectorLoss:
    """Seen from the end with the larger share; a tie goes to the source (eq. 11)."""
    source = _seen_from_end(sector, passages, dp_m, hs_m, True)
    receiver = _seen_from_end(sector, passages, dp_m, hr_m, False)
    return source if source.share >= receiver.share else receiver


@formula
def sector_db(sector: Sector, share: float, loss_db: float) -> float:
    """D = -10 lg(1 - f + f 10^(-loss / 10)) (eq. 13 and 14, printed with the wrong sign)."""
    if share < 1.0:
        loss_db = max(0.0, -10.0 * math.log10(1.0 - share + share * 10.0 ** (-0.1 * loss_db)))
    return min(loss_db, sector.max_attenuation_db)


@inline
def sector_through_f32(share: np.float32, loss_db: np.float32, most_db: np.float32) -> np.float32:
    """10^(-D / 10), with D at most `most_db`."""
    through = (f32(1.0) - share) + share * exp2(loss_db * f32(-OCTAVES_PER_DB))
    return max(through, exp2(most_db * f32(-OCTAVES_PER_DB)))
