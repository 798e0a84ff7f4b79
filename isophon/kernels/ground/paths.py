"""The ground terms of many paths, in float64."""

import numpy as np

from isophon.kernels.physics.ground import Medium, fill_ground_db
from isophon.kernels.support.jit import kernel


@kernel
def fill_ground_terms(
    medium: Medium,
    dp_m: np.ndarray,
    d_m: np.ndarray,
    heights_m: np.ndarray,
    factors: np.ndarray,
    ground_dc_db: np.ndarray,
    agr_db: np.ndarray,
) -> None:
    """`heights_m` and `factors` are (3, path): at the source, in between, at the receiver."""
    for path in range(len(dp_m)):
        ground_dc_db[path] = fill_ground_db(
            medium,
            dp_m[path],
            d_m[path],
            (heights_m[0, path], heights_m[1, path], heights_m[2, path]),
            (factors[0, path], factors[1, path], factors[2, path]),
            agr_db[path],
        )
