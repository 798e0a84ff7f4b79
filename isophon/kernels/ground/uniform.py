"""Paths over uniform ground with nothing on it."""

import numpy as np

from isophon.kernels.geometry.rays import even_area_m2
from isophon.kernels.physics.ground import GroundPath, Medium, fill_ground_db
from isophon.kernels.support.jit import formula


@formula
def uniform_ground_db(
    medium: Medium, dp_m: float, d_m: float, hs_m: float, hr_m: float, agr_db: np.ndarray
) -> float:
    """Write Agr by band, and return D_omega."""
    g, area_m2 = medium.ground_factor, even_area_m2(dp_m, hs_m, hr_m)
    path = GroundPath(dp_m, d_m, hs_m, hr_m, feet_m=dp_m, area_m2=area_m2, gs=g, gm=g, gr=g)
    return fill_ground_db(medium, path, agr_db)
