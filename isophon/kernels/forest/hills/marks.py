"""One byte for each cell of the forest, which says where its stand changes.

A wedge reads these in place of the stands, and jumps over land that stays the same.
"""

import numpy as np

from isophon.kernels.support.jit import formula, kernel

WOODED, UNLIKE_NORTH, UNLIKE_WEST = 128, 64, 32
SAME_CELLS = 31
"""These bits hold for how many cells all round the stand surely stays the same."""


@formula
def _mark_row(height_m: np.ndarray, k: np.ndarray, row: int, marks: np.ndarray) -> None:
    """Without SAME_CELLS. `marks` starts at the row's first cell and has one more."""
    here_m, here_k, cols = height_m[row], k[row], height_m.shape[1]
    for col in range(cols):
        marks[col] = np.uint8(here_m[col] > 0) * np.uint8(WOODED)
    north_m, north_k = height_m[max(row - 1, 0)], k[max(row - 1, 0)]
    for col in range(cols):
        unlike = (here_m[col] != north_m[col]) | (here_k[col] != north_k[col])
        marks[col] |= np.uint8(unlike if row else here_m[col] > 0) * np.uint8(UNLIKE_NORTH)
    east_m, east_k, east = here_m[1:], here_k[1:], marks[1:]
    for col in range(cols - 1):
        unlike = (east_m[col] != here_m[col]) | (east_k[col] != here_k[col])
        east[col] |= np.uint8(unlike) * np.uint8(UNLIKE_WEST)
    marks[0] |= UNLIKE_WEST * (here_m[0] > 0)
    marks[cols] = UNLIKE_WEST * (here_m[cols - 1] > 0)


@formula
def _erode(is_same: np.ndarray, step: int, eroded: np.ndarray) -> None:
    """True where both neighbours at this distance in the flat array are."""
    after, middle = is_same[2 * step :], eroded[step:]
    for place in range(min(step, len(eroded))):
        eroded[place] = eroded[len(eroded) - 1 - place] = 0
    for place in range(len(after)):
        middle[place] = is_same[place] & after[place]


@kernel
def fill_marks(height_m: np.ndarray, k_db_per_km: np.ndarray, marks: np.ndarray) -> None:
    """`marks` is 0 on entry, and has a ring of open cells round the window."""
    rows, cols = height_m.shape
    for row in range(rows):
        _mark_row(height_m, k_db_per_km, row, marks[row + 1, 1:])
    for col in range(cols):
        marks[rows + 1, col + 1] = UNLIKE_NORTH * (height_m[rows - 1, col] > 0)

    # A square of 3 by 3 cells is one stand if its middle row is, and each column.
    is_same, between = np.zeros((2, marks.size), np.uint8)
    for row in range(1, rows + 1):
        here, south, own = marks[row], marks[row + 1], is_same[row * (cols + 2) + 1 :]
        for col in range(cols):
            down = here[col] | here[col + 1] | here[col + 2]
            down |= south[col] | south[col + 1] | south[col + 2]
            along = here[col + 1] | here[col + 2]
            own[col] = ((down & UNLIKE_NORTH) | (along & UNLIKE_WEST)) == 0
    # Four such squares, one round each corner, make one of twice the size. The ring stops them.
    flat, reach = marks.reshape(-1), 0
    while True:
        for place in range(len(flat)):
            flat[place] += is_same[place] * np.uint8(max(reach, 1))
        reach = max(2 * reach, 1)
        if 2 * reach > SAME_CELLS:
            return
        _erode(is_same, reach, between)
        _erode(between, reach * (cols + 2), is_same)


@kernel
def only_k_db_per_km(height_m: np.ndarray, k_db_per_km: np.ndarray) -> float:
    """The K of flat arrays in which all stands are alike, or else NaN."""
    first = 0
    while first < len(height_m) - 1 and not height_m[first] > 0:
        first += 1
    own_m, own_k, differs = height_m[first], k_db_per_km[first], False
    for cell in range(len(height_m)):
        is_other = (height_m[cell] != own_m) | (k_db_per_km[cell] != own_k)
        differs |= is_other & (height_m[cell] > 0)
    return np.nan if differs else own_k
