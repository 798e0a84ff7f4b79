"""From a map of lengths below the canopy to what the foliage lets through in each band."""

import numpy as np

from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.foliage import (
    FOLIAGE_10_TO_20_M_DB,
    FOLIAGE_DB_PER_M,
    foliage_through_f32,
)
from isophon.kernels.support.jit import kernel
from isophon.kernels.support.vector_math import f32


@kernel
def fill_foliage_through(length_m: np.ndarray, most_db: float, through: np.ndarray) -> None:
    """Write 10^(-Afol / 10) as (band, row, col); that array may be the larger. All is float32."""
    for row in range(length_m.shape[0]):
        for band in range(BAND_COUNT):
            short_db, db_per_m = f32(FOLIAGE_10_TO_20_M_DB[band]), f32(FOLIAGE_DB_PER_M[band])
            given_m, found = length_m[row], through[band, row]
            for col in range(len(given_m)):
                found[col] = foliage_through_f32(given_m[col], short_db, db_per_m, f32(most_db))
