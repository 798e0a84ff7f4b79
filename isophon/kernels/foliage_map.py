"""The foliage model from one source to a window of cells.

The arc is below the canopy only near its ends, so only those are marched.
"""

import math

import numpy as np

from isophon.kernels.bands import BAND_COUNT
from isophon.kernels.forest import canopy_angle_rad, downwind_arc, foliage_db, foliage_length_m
from isophon.kernels.jit import formula, kernel
from isophon.kernels.march import Canopy, View, march, section_buffer
from isophon.kernels.vector_math import OCTAVES_PER_DB, exp2, f32


@formula
def _length_m(
    canopy: Canopy, tallest_m: float, view: View, x: float, y: float, sections: np.ndarray
) -> float:
    hs_m, hr_m = view.heights_m
    dp_m = math.sqrt((x - view.x) ** 2 + (y - view.y) ** 2) * canopy.tick_m
    arc = downwind_arc(dp_m, hs_m, hr_m)
    half_m = arc.radius_m * math.sin(canopy_angle_rad(arc, tallest_m))
    rises_m, sinks_m = arc.centre_m - half_m, arc.centre_m + half_m
    if max(-arc.first_rad, arc.last_rad) > 1.0 or half_m < 1.0:  # too steep, or never clear
        rises_m = sinks_m = np.inf
    length_m = 0.0
    if rises_m > 0.0:
        count, _ = march(canopy, (view.x, view.y, x, y), rises_m, sections)
        length_m += foliage_length_m(arc, sections[:count], dp_m)
    if sinks_m < dp_m:
        count, _ = march(canopy, (x, y, view.x, view.y), dp_m - sinks_m, sections)
        if count:
            length_m += foliage_length_m(downwind_arc(dp_m, hr_m, hs_m), sections[:count], dp_m)
    return length_m


@kernel
def foliage_map(
    canopy: Canopy, tallest_m: float, max_attenuation_db: float, view: View, through: np.ndarray
) -> None:
    """Write 10^(-Afol / 10) as (band, row, col)."""
    sections = section_buffer(canopy)
    for row in range(len(view.south)):
        for col in range(len(view.east)):
            length_m = _length_m(canopy, tallest_m, view, view.east[col], view.south[row], sections)
            for band in range(BAND_COUNT):
                loss_db = min(foliage_db(length_m, band), max_attenuation_db)
                through[band, row, col] = exp2(f32(-OCTAVES_PER_DB * loss_db))
