"""The foliage model from one source to a window of cells.

The arc is below the canopy only near its ends, so only those are marched, and its length there
comes from chords, which need no angles.
"""

import math

import numpy as np

from isophon.kernels.forest.march import Canopy, View, march, march_up_to, section_buffer
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.foliage import (
    FOLIAGE_RADIUS_M,
    downwind_arc,
    foliage_db,
    foliage_length_m,
)
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2, f32

_CLEAR_M = 1.0  # an end this far above the circle's centre is clear of where the arc is vertical


@inline
def _leg_m(radius_m: float, other_leg_m: float) -> float:
    return math.sqrt(max(radius_m * radius_m - other_leg_m * other_leg_m, 0.0))


@inline
def _rising_length_m(
    canopy: Canopy,
    tallest_m: float,
    ray: tuple[float, float, float, float],
    circle: tuple[float, float, float],
    sections: np.ndarray,
) -> float:
    """Below the canopy, from the ray's start to the arc's highest point.

    The circle is its centre's distance along the ray, its centre's height, and its radius.
    """
    centre_m, centre_height_m, radius_m = circle
    limit_m = centre_m - _leg_m(radius_m, tallest_m - centre_height_m)
    length_m = 0.0
    for index in range(march_up_to(canopy, ray, limit_m, sections)[0] if limit_m > 0.0 else 0):
        leaves_m = centre_m - _leg_m(radius_m, sections[index].height_m - centre_height_m)
        from_m, to_m = sections[index].entry_m, min(sections[index].exit_m, leaves_m)
        if to_m > from_m:
            rise_m = _leg_m(radius_m, centre_m - to_m) - _leg_m(radius_m, centre_m - from_m)
            chord_m2 = (to_m - from_m) ** 2 + rise_m**2
            length_m += math.sqrt(chord_m2) * (1.0 + chord_m2 / (24.0 * radius_m * radius_m))
    return length_m


@inline
def _length_by_chords_m(
    canopy: Canopy, tallest_m: float, view: View, x: float, y: float, sections: np.ndarray
) -> float:
    """NaN where the arc overhangs an end."""
    hs_m, hr_m = view.heights_m
    dp_m = math.sqrt((x - view.x) ** 2 + (y - view.y) ** 2) * canopy.tick_m
    chord_m = math.sqrt(dp_m * dp_m + (hr_m - hs_m) ** 2)
    radius_m = max(FOLIAGE_RADIUS_M, 0.5 * chord_m)
    per_chord = _leg_m(radius_m, 0.5 * chord_m) / chord_m
    centre_m = 0.5 * dp_m + (hr_m - hs_m) * per_chord
    centre_height_m = 0.5 * (hs_m + hr_m) - dp_m * per_chord
    if not centre_height_m < min(hs_m, hr_m) - _CLEAR_M:
        return np.nan
    out, back = (centre_m, centre_height_m, radius_m), (dp_m - centre_m, centre_height_m, radius_m)
    length_m = _rising_length_m(canopy, tallest_m, (view.x, view.y, x, y), out, sections)
    return length_m + _rising_length_m(canopy, tallest_m, (x, y, view.x, view.y), back, sections)


@kernel
def _length_by_angles_m(
    canopy: Canopy, tallest_m: float, view: View, x: float, y: float, sections: np.ndarray
) -> float:
    hs_m, hr_m = view.heights_m
    dp_m = math.sqrt((x - view.x) ** 2 + (y - view.y) ** 2) * canopy.tick_m
    if dp_m < FOLIAGE_RADIUS_M or tallest_m + hs_m + hr_m > 0.2 * FOLIAGE_RADIUS_M:
        count, dp_m = march(canopy, (view.x, view.y, x, y), sections)
        return foliage_length_m(downwind_arc(dp_m, hs_m, hr_m), sections[:count], dp_m)
    # A half circle, which starts and ends upright.
    length_m, limit_m = 0.0, tallest_m + hs_m + hr_m
    for ray, ends_m in (
        ((view.x, view.y, x, y), (hs_m, hr_m)),
        ((x, y, view.x, view.y), (hr_m, hs_m)),
    ):
        count, _ = march_up_to(canopy, ray, limit_m, sections)
        if count:
            length_m += foliage_length_m(downwind_arc(dp_m, *ends_m), sections[:count], dp_m)
    return length_m


@kernel
def foliage_map(
    canopy: Canopy, tallest_m: float, max_attenuation_db: float, view: View, through: np.ndarray
) -> None:
    """Write 10^(-Afol / 10) as (band, row, col)."""
    sections, lengths_m = section_buffer(canopy), np.empty(len(view.east))
    for row, y in enumerate(view.south):
        for col, x in enumerate(view.east):
            lengths_m[col] = _length_by_chords_m(canopy, tallest_m, view, x, y, sections)
            if math.isnan(lengths_m[col]):
                lengths_m[col] = _length_by_angles_m(canopy, tallest_m, view, x, y, sections)
        for band in range(BAND_COUNT):
            for col in range(len(lengths_m)):
                loss_db = min(foliage_db(lengths_m[col], band), max_attenuation_db)
                through[band, row, col] = exp2(f32(-OCTAVES_PER_DB * loss_db))
