"""Paths over uniform ground with nothing on it."""

import numpy as np

from isophon.kernels.physics.ground import Medium, fill_ground_db, level_mean_height_m
from isophon.kernels.support.jit import formula, kernel


@formula
def uniform_ground_db(
    medium: Medium, dp_m: float, d_m: float, hs_m: float, hr_m: float, agr_db: np.ndarray
) -> float:
    """Write Agr by band, and return D_omega."""
    g = medium.ground_factor
    heights_m = hs_m, level_mean_height_m(medium, dp_m, d_m, hs_m, hr_m), hr_m
    return fill_ground_db(medium, dp_m, d_m, heights_m, (g, g, g), agr_db)


@kernel
def fill_uniform_ground_db(
    medium: Medium, ends_m: np.ndarray, agr_db: np.ndarray, ground_dc_db: np.ndarray
) -> None:
    """`ends_m` has a row of (dp, d, hs, hr) for each path."""
    for path in range(len(ends_m)):
        dp_m, d_m, hs_m, hr_m = ends_m[path, 0], ends_m[path, 1], ends_m[path, 2], ends_m[path, 3]
        ground_dc_db[path] = uniform_ground_db(medium, dp_m, d_m, hs_m, hr_m, agr_db[path])
