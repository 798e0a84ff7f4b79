"""The foliage model (ISO 9613-2, annex A): Afol from the length of path below the canopy."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2, f32

FOLIAGE_RADIUS_M = 5000.0
FOLIAGE_STEPS_M = (10.0, 20.0)
"""Afol jumps at these lengths."""
FOLIAGE_LONGEST_M = 200.0
FOLIAGE_10_TO_20_M_DB = (0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 2.0, 3.0)
FOLIAGE_DB_PER_M = (0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.09, 0.12)


class Arc(NamedTuple):
    """The downwind ray. Angles run from the vertical through its centre."""

    radius_m: float
    centre_m: float
    centre_height_m: float
    first_rad: float
    last_rad: float


@formula
def downwind_arc(dp_m: float, hs_m: float, hr_m: float) -> Arc:
    """Through two ends at these heights over a common datum."""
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
def _above_line_rad(arc: Arc, along_m: float, z_m: float, slope: float) -> tuple[float, float]:
    """The two angles between which the arc is above the straight line through a point."""
    over_centre_m = z_m + slope * (arc.centre_m - along_m) - arc.centre_height_m
    cosine = over_centre_m / (arc.radius_m * math.sqrt(1.0 + slope * slope))
    half_rad, tilt_rad = math.acos(min(max(cosine, -1.0), 1.0)), math.atan(slope)
    return -tilt_rad - half_rad, -tilt_rad + half_rad


@formula
def _angle_rad(arc: Arc, along_m: float) -> float:
    return math.asin(min(max((along_m - arc.centre_m) / arc.radius_m, -1.0), 1.0))


@formula
def _span_rad(arc: Arc, entry_m: float, exit_m: float, dp_m: float) -> tuple[float, float]:
    """Where the arc overhangs an end, that part belongs to the stand round the end."""
    return (
        arc.first_rad if entry_m <= 0.0 else _angle_rad(arc, entry_m),
        arc.last_rad if exit_m >= dp_m else _angle_rad(arc, exit_m),
    )


@formula
def _outside_rad(span_rad: tuple[float, float], gap_rad: tuple[float, float]) -> float:
    before_rad = min(span_rad[1], gap_rad[0]) - span_rad[0]
    return max(0.0, before_rad) + max(0.0, span_rad[1] - max(span_rad[0], gap_rad[1]))


@formula
def foliage_length_m(arc: Arc, passages: np.ndarray, dp_m: float) -> float:
    """The length of the arc below the canopy, over level ground."""
    total_rad = 0.0
    for index in range(len(passages)):
        passage = passages[index]
        span_rad = _span_rad(arc, passage.entry_m, passage.exit_m, dp_m)
        total_rad += _outside_rad(span_rad, _above_line_rad(arc, 0.0, passage.height_m, 0.0))
    return arc.radius_m * total_rad


@formula
def sloping_length_m(
    arc: Arc,
    dp_m: float,
    along_m: tuple[float, float],
    treetops_m: tuple[float, float],
    band_m: tuple[float, float],
) -> float:
    """The length below the canopy of the arc, or of the rubber band where that is higher.

    The pairs hold the two ends of a stretch on which the band is straight and below the treetops.
    """
    run_m = along_m[1] - along_m[0]
    if not run_m > 0.0:
        return 0.0
    band_slope, canopy_slope = (
        (band_m[1] - band_m[0]) / run_m,
        (treetops_m[1] - treetops_m[0]) / run_m,
    )
    first_rad, last_rad = _span_rad(arc, along_m[0], along_m[1], dp_m)
    rises_rad, sinks_rad = _above_line_rad(arc, along_m[0], band_m[0], band_slope)
    first_rad, last_rad = max(first_rad, rises_rad), min(last_rad, sinks_rad)
    on_arc_m = arc_run_m = 0.0
    if last_rad > first_rad:
        clear_rad = _above_line_rad(arc, along_m[0], treetops_m[0], canopy_slope)
        on_arc_m = arc.radius_m * _outside_rad((first_rad, last_rad), clear_rad)
        arc_run_m = arc.radius_m * (math.sin(last_rad) - math.sin(first_rad))
    return on_arc_m + max(run_m - arc_run_m, 0.0) * math.sqrt(1.0 + band_slope * band_slope)


@formula
def foliage_db(length_m: float, band: int) -> float:
    """Afol (ISO 9613-2, table A.1)."""
    length_m = np.floor(length_m * 1e6 + 0.5) / 1e6  # rounding noise must not cross a step
    if length_m < FOLIAGE_STEPS_M[0]:
        return 0.0
    if length_m < FOLIAGE_STEPS_M[1]:
        return FOLIAGE_10_TO_20_M_DB[band]
    return FOLIAGE_DB_PER_M[band] * min(length_m, FOLIAGE_LONGEST_M)


@inline
def foliage_through_f32(
    length_m: np.float32, short_db: np.float32, db_per_m: np.float32, most_db: np.float32
) -> np.float32:
    """10^(-Afol / 10) from a band's two entries in the table, with Afol at most `most_db`."""
    loss_db = db_per_m * min(length_m, f32(FOLIAGE_LONGEST_M))
    loss_db = short_db if length_m < f32(FOLIAGE_STEPS_M[1]) else loss_db
    loss_db = f32(0.0) if length_m < f32(FOLIAGE_STEPS_M[0]) else loss_db
    return exp2(min(loss_db, most_db) * f32(-OCTAVES_PER_DB))
