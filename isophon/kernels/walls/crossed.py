"""The walls that a ray crosses in plan, without most of those that stay under the rubber band.

A path through a town crosses dozens of walls, and a few carry the rubber band. The one that rises
highest above the line of sight is among those. It pitches a tent over the ray, and no wall under
the tent needs to be sorted or looked at again.
"""

import numpy as np

from isophon.kernels.geometry.rays import Ray, heights_of_m, leg_of
from isophon.kernels.geometry.segments import (
    GRAZING_M,
    Crossings,
    PlanLine,
    cross_segment,
    insert_crossing,
    propose,
)
from isophon.kernels.support.jit import inline
from isophon.kernels.walls.walls import ON_WALL_WITHIN_M, TOUCH_M, Walls, is_wide, stands_on

MET = np.dtype(
    [
        *((name, np.float64) for name in ("along_m", "fraction", "above_m")),
        *((name, np.int32) for name in ("wall", "leg")),
    ]
)
"""A crossing: where on the ray and on the wall, and how far the top is above the line of sight."""


@inline
def _meet_walls(
    walls: Walls, ray: Ray, shift_m: float, met: np.ndarray, proposed: np.ndarray
) -> tuple[int, tuple[float, float], bool]:
    """Returns the number of crossings, the tent's peak as (along, above), and any grazed corner.

    The loop has no branch that depends on a wall, since none could be predicted.
    """
    (hs_m, hr_m), per_m = heights_of_m(ray), 1.0 / ray.dp_m
    climbs = (ray.end_z_m - ray.start_z_m) * per_m, (hr_m - hs_m) * per_m
    count, peak_along_m, peak_m, grazes = 0, 0.0, 0.0, False
    for leg in range(2):
        a, b, before_m, span_m = leg_of(ray, leg)
        if not span_m > GRAZING_M:
            continue
        line = PlanLine(a, b, ((b[0] - a[0]) / span_m, (b[1] - a[1]) / span_m), span_m)
        for place in range(propose(walls.plan, line, proposed)):
            wall, row = proposed[np.uint64(place)], met[np.uint64(count)]
            crosses, on_leg_m, fraction, grazed = cross_segment(
                walls.plan.ends, wall, line, shift_m
            )
            along_m, first_m, last_m = (
                before_m + on_leg_m,
                walls.top_m[wall, 0],
                walls.top_m[wall, 1],
            )
            sights_m = ray.start_z_m + climbs[0] * along_m, hs_m + climbs[1] * along_m
            above_m = first_m + fraction * (last_m - first_m)
            above_m -= sights_m[1] if walls.floats[wall] else sights_m[0]
            row.along_m, row.fraction, row.above_m = along_m, fraction, above_m
            row.wall, row.leg, count, grazes = wall, leg, count + crosses, grazes | grazed
            is_clear = min(on_leg_m, span_m - on_leg_m) > ON_WALL_WITHIN_M
            is_peak = crosses & is_clear & is_wide(walls, wall) & (above_m > peak_m)
            peak_along_m = along_m if is_peak else peak_along_m
            peak_m = above_m if is_peak else peak_m
    return count, (peak_along_m, peak_m), grazes


@inline
def cross_walls(
    walls: Walls, ray: Ray, shift_m: float, met: np.ndarray, found: Crossings
) -> tuple[int, bool]:
    """Fill `found` for the ray, moved left. Return its size, and whether a corner is grazed.

    A wall that an end of a leg stands on does not count.
    """
    count, (peak_along_m, peak_m), grazes = _meet_walls(walls, ray, shift_m, met, found.proposed)
    up, down = peak_m / peak_along_m, peak_m / (ray.dp_m - peak_along_m)
    size = kept = 0
    for number in range(count):
        row = met[np.uint64(number)]
        tent_m = min(up * row.along_m, down * (ray.dp_m - row.along_m))
        found.proposed[np.uint64(kept)] = number
        kept += (peak_m < TOUCH_M) | (row.above_m > tent_m - TOUCH_M)
    for place in range(kept):
        row = met[found.proposed[np.uint64(place)]]
        a, b, before_m, span_m = leg_of(ray, row.leg)
        on_leg_m = row.along_m - before_m
        if not (
            stands_on(walls, row.wall, a, on_leg_m)
            or stands_on(walls, row.wall, b, span_m - on_leg_m)
        ):
            size = insert_crossing(found, size, row.along_m, row.wall, row.fraction)
    return size, grazes
