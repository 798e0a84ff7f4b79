"""The one loop of the readers that NumPy is too slow for. It stands alone, to compile only once."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import kernel


class Runs(NamedTuple):
    """Stretches of one class within a row of a raster, row after row."""

    row_start: np.ndarray
    """Row r has the runs from row_start[r] to row_start[r + 1]."""
    start_col: np.ndarray
    stop_col: np.ndarray
    class_number: np.ndarray

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)


@kernel
def paint_runs(
    runs: Runs,
    rows: np.ndarray,
    edges: np.ndarray,
    stands: np.ndarray,
    out: np.ndarray,
    first_row: int,
) -> None:
    """Row `first_row + i` of both planes of `out` shows the raster's row `rows[i]`.

    The raster's column c covers the columns of `out` from edges[c] to edges[c + 1].
    """
    for i, row in enumerate(rows):
        height_m, k_db_per_km = out[0, first_row + i], out[1, first_row + i]
        for run in range(runs.row_start[row], runs.row_start[row + 1]):
            number = runs.class_number[run]
            height, k = stands[0, number], stands[1, number]
            start, stop = edges[runs.start_col[run]], edges[runs.stop_col[run]]
            # Unsigned indices cannot wrap round, so the loop vectorises.
            for col in range(np.uintp(start), np.uintp(stop)):
                height_m[col], k_db_per_km[col] = height, k
