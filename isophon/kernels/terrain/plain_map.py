"""The terrain between one emitter and the cells of a map, one profile after the other."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.hull import Hull
from isophon.kernels.support.jit import kernel
from isophon.kernels.terrain.profile import Profile, area_under_ray_m2, fill_profile
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.terrain.screen import terrain_screen


class Sightlines(NamedTuple):
    """(row, column) float32 arrays. On a void cell `climb_m` is NaN, and the rest is arbitrary."""

    climb_m: np.ndarray
    """The receiver's elevation minus the source's, heights included: d = hypot(dp, climb)."""
    area_m2: np.ndarray
    dss_m: np.ndarray
    """This and the following are those of `Screen`."""
    e_m: np.ndarray
    dsr_m: np.ndarray
    z_m: np.ndarray
    weight: np.ndarray


@kernel
def fill_plain_sightlines(
    relief: Relief,
    source: tuple[float, float, float],
    x: np.ndarray,
    y: np.ndarray,
    hr_m: float,
    profile: Profile,
    hull: Hull,
    lines: Sightlines,
) -> None:
    """`source` is x, y and height; `x` is by column and `y` by row."""
    along_m, ground_m = profile
    hs_m = source[2]
    for row in range(len(y)):
        for col in range(len(x)):
            count = fill_profile(relief, source[:2], (x[col], y[row]), along_m, ground_m)
            climb_m = ground_m[count - 1] + hr_m - ground_m[0] - hs_m
            lines.climb_m[row, col] = climb_m
            lines.area_m2[row, col] = area_under_ray_m2(profile, count, hs_m, hr_m)
            screen = terrain_screen(profile, 2 if math.isnan(climb_m) else count, hs_m, hr_m, hull)
            lines.dss_m[row, col], lines.e_m[row, col] = screen.dss_m, screen.e_m
            lines.dsr_m[row, col], lines.z_m[row, col] = screen.dsr_m, screen.z_m
            lines.weight[row, col] = screen.weight
