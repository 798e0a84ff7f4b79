"""A directivity table applied to the cells of a map."""

import math

import numpy as np

from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.support.jit import kernel
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2, f32


@kernel
def fill_directivity_energy(
    angle_deg: np.ndarray, index_db: np.ndarray, off_axis_deg: np.ndarray, energy: np.ndarray
) -> None:
    """`index_db` is (band, angle), with angles from 0 to 360; `energy` is (band, row, column)."""
    rows, cols = off_axis_deg.shape
    last_step = len(angle_deg) - 2
    step = 0
    for row in range(rows):
        for col in range(cols):
            angle = off_axis_deg[row, col] - 360.0 * math.floor(off_axis_deg[row, col] / 360.0)
            # Neighbouring cells nearly always lie in the same step of the table.
            while step > 0 and angle < angle_deg[step]:
                step -= 1
            while step < last_step and angle > angle_deg[step + 1]:
                step += 1
            share = f32((angle - angle_deg[step]) / (angle_deg[step + 1] - angle_deg[step]))
            for band in range(BAND_COUNT):
                before_db = index_db[band, step]
                energy[band, row, col] = before_db + share * (index_db[band, step + 1] - before_db)
        for band in range(BAND_COUNT):
            cells = energy[band, row]
            for col in range(cols):
                cells[col] = exp2(cells[col] * f32(OCTAVES_PER_DB))
