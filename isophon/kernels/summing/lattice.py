"""From the nodes of a coarse lattice to the cells of a map, by cubic interpolation of the level."""

import numpy as np

from isophon.kernels.support.jit import formula, kernel
from isophon.kernels.support.vector_math import exp2, f32

NODES = 32
"""Along a side: the lattice is two whole blocks of the hot loop."""


@formula
def cubic_taps(place: float) -> tuple[int, tuple[float, float, float, float]]:
    """At a place counted in nodes: the first of the four nodes round it, and Lagrange's weights."""
    first = min(max(int(place) - 1, 0), NODES - 4)
    t = place - first
    return first, (
        (1.0 - t) * (2.0 - t) * (3.0 - t) / 6.0,
        t * (2.0 - t) * (3.0 - t) / 2.0,
        t * (t - 1.0) * (3.0 - t) / 2.0,
        t * (t - 1.0) * (t - 2.0) / 6.0,
    )


@kernel
def add_interpolated(
    log2_energy: np.ndarray,
    row_places: np.ndarray,
    col_places: np.ndarray,
    corner: tuple[int, int],
    energy: np.ndarray,
) -> None:
    """Add the energy at these places, counted in nodes, to a float32 plane from its `corner` on."""
    top, left = corner
    cols = len(col_places)
    across = np.empty((NODES, cols + 16), np.float32)  # rows off a power of two share no cache set
    lowest, highest = cubic_taps(row_places[0])[0], cubic_taps(row_places[-1])[0] + 3
    for col in range(cols):
        first, w = cubic_taps(col_places[col])
        for node in range(lowest, highest + 1):
            v = log2_energy[node]
            across[node, col] = (
                w[0] * v[first] + w[1] * v[first + 1] + w[2] * v[first + 2] + w[3] * v[first + 3]
            )
    for row in range(len(row_places)):
        first, w = cubic_taps(row_places[row])
        a, b, c, d = across[first], across[first + 1], across[first + 2], across[first + 3]
        wa, wb, wc, wd = f32(w[0]), f32(w[1]), f32(w[2]), f32(w[3])
        cells = energy[top + row, left:]
        for col in range(cols):
            cells[col] += exp2(wa * a[col] + wb * b[col] + wc * c[col] + wd * d[col])
