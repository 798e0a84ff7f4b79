"""The loops that sum a quad's cells under the pixels of all overviews at once.

`pixels` counts those, shaped (axis, overview). Their edges are in cells, and like the results they
hold one overview after the other. See `layout.PixelRun`.
"""

import numpy as np

from isophon.kernels.support.decibels import DB_PER_LOG
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2

u8, u64, i32, f32 = np.uint8, np.uint64, np.int32, np.float32

_BITS_OF_ROOT_HALF = i32(0x3F3504F3)
_FINE_OVERVIEWS = 2  # the others have few edges, and take the rows between two of them as one


@kernel
def sum_under_pixels(
    values: np.ndarray,
    is_level: bool,
    pixels: np.ndarray,
    row_edges: np.ndarray,
    col_edges: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The area-weighted values (or energies) into `sums[0]`, and the area not NaN into `sums[1]`.

    Rows of cells are added to an open row of pixels of each overview, which an edge then closes.
    A row holds amounts and then areas, each between margins of zeros.
    """
    (rows, cols), overviews = values.shape, pixels.shape[1]
    half = cols + 16
    lines = np.zeros((overviews + 2, 2 * half), sums.dtype)
    line, gathered = lines[overviews], lines[overviews + 1]
    places = np.zeros((3, overviews + 1), np.int64)
    next_edge, first_col, next_sum = places[0], places[1], places[2]
    next_edge[0] = 1
    for overview in range(overviews):
        next_edge[overview + 1] = next_edge[overview] + pixels[0, overview] + 1
        first_col[overview + 1] = first_col[overview] + pixels[1, overview] + 1
        next_sum[overview + 1] = next_sum[overview] + pixels[0, overview] * pixels[1, overview]
    cells, shares = np.empty(len(col_edges), u64), np.empty((5, len(col_edges)), sums.dtype)
    _share_cells(col_edges, pixels[1, 0], cells, shares)

    for row in range(rows):
        _fill_line(values[row], is_level, line[1:], line[half + 1 :])
        for coarse in range(2):
            begin, end = coarse * _FINE_OVERVIEWS, overviews if coarse else _FINE_OVERVIEWS
            end, top = min(end, overviews), float(row)
            while begin < end and top < row + 1:
                edge = np.inf
                for overview in range(begin, end):
                    edge = min(edge, row_edges[next_edge[overview]])
                bottom = min(edge, row + 1.0)
                share, top = f32(bottom - top), bottom
                if coarse:
                    _add(gathered, share, line)
                    if bottom < edge:
                        break
                for overview in range(begin, end):
                    pending = lines[overview]
                    _add(pending, f32(1) if coarse else share, gathered if coarse else line)
                    if row_edges[next_edge[overview]] == bottom:
                        at, count = next_sum[overview], pixels[1, overview]
                        totals, areas = sums[0, at : at + count], sums[1, at : at + count]
                        if overview:
                            _close_row(pending, cells, shares, first_col[overview], totals, areas)
                        else:
                            _halve_row(pending, shares, totals)
                            _halve_row(pending[half:], shares, areas)
                        _clear(pending)
                        next_edge[overview] += 1
                        next_sum[overview] += count
                if coarse:
                    _clear(gathered)


@inline
def _share_cells(edges: np.ndarray, halved: int, cells: np.ndarray, shares: np.ndarray) -> None:
    """Each edge's cell, with its parts before and after the edge in `shares[:2]`.

    The first overview's pixel j lies on the cells 2j - 1 to 2j + 1, by `shares[2:]`.
    """
    for at in range(len(edges)):
        cell = int(edges[at])
        cells[at], shares[0, at], shares[1, at] = cell + 1, edges[at] - cell, cell + 1 - edges[at]
    for pixel in range(halved):
        for nth in range(3):
            left = 2.0 * pixel - 1 + nth
            shares[2 + nth, pixel] = min(edges[pixel + 1], left + 1) - max(edges[pixel], left)


@inline
def _fill_line(values: np.ndarray, is_level: bool, amounts: np.ndarray, areas: np.ndarray) -> None:
    for col in range(len(values)):
        is_known = values[col] == values[col]
        amounts[col], areas[col] = values[col] if is_known else f32(0), f32(is_known)
    if is_level:
        for col in range(len(values)):
            amounts[col] = exp2(f32(amounts[col]) * f32(OCTAVES_PER_DB)) * areas[col]


@inline
def _add(total: np.ndarray, share: np.float32, line: np.ndarray) -> None:
    for at in range(len(total)):
        total[at] += share * line[at]


@inline
def _clear(line: np.ndarray) -> None:
    for at in range(len(line)):
        line[at] = 0


@inline
def _part(share: np.float32, amount: np.float32) -> np.float32:
    """Nothing of an infinite amount is nothing."""
    return share * amount if share > 0 else f32(0)


@inline
def _halve_row(line: np.ndarray, shares: np.ndarray, sums: np.ndarray) -> None:
    left, middle, right = shares[2], shares[3], shares[4]
    for pixel in range(len(sums)):
        two = _part(left[pixel], line[2 * pixel]) + _part(middle[pixel], line[2 * pixel + 1])
        sums[pixel] = two + _part(right[pixel], line[2 * pixel + 2])


@inline
def _close_row(
    line: np.ndarray,
    cells: np.ndarray,
    shares: np.ndarray,
    first_edge: int,
    totals: np.ndarray,
    areas: np.ndarray,
) -> None:
    half, cells = u64(len(line) // 2), cells[first_edge:]
    before, after = shares[0, first_edge:], shares[1, first_edge:]
    for pixel in range(len(totals)):
        first, last = cells[pixel], cells[pixel + 1]
        head, tail = after[pixel], before[pixel + 1]
        if first == last:  # a sliver at the quad's start
            head, tail = tail, f32(0)
        total = head * line[first] + _part(tail, line[last])
        area = head * line[half + first] + tail * line[half + last]
        cell = first + u64(1)
        while cell < last:
            total, area, cell = total + line[cell], area + line[half + cell], cell + u64(1)
        totals[pixel], areas[pixel] = total, area


@kernel
def join_bits_under_pixels(
    flags: np.ndarray,
    pixels: np.ndarray,
    row_edges: np.ndarray,
    col_edges: np.ndarray,
    joined: np.ndarray,
) -> None:
    """The bitwise OR of all cells that a pixel touches."""
    line = np.empty(flags.shape[1], u8)
    row_edge = first_col = at = 0
    for overview in range(pixels.shape[1]):
        for _ in range(pixels[0, overview]):
            line[:] = 0
            for row in range(int(row_edges[row_edge]), int(np.ceil(row_edges[row_edge + 1]))):
                cells = flags[row]
                for col in range(len(line)):
                    line[col] |= cells[col]
            for edge in range(first_col, first_col + pixels[1, overview]):
                bits, cell, end = u8(0), u64(col_edges[edge]), u64(np.ceil(col_edges[edge + 1]))
                while cell < end:
                    bits, cell = u8(bits | line[cell]), cell + u64(1)
                joined[at], at = bits, at + 1
            row_edge += 1
        row_edge, first_col = row_edge + 1, first_col + pixels[1, overview] + 1


@kernel
def mean_levels(energy: np.ndarray, area: np.ndarray, level_db: np.ndarray) -> None:
    """10 lg(energy / area) within 0.00002 dB, of float32 in its normal range; NaN without area."""
    for at in range(len(level_db)):
        bits = f32(energy[at] / area[at]).view(i32)
        octaves = i32(i32(bits - _BITS_OF_ROOT_HALF) >> i32(23))
        rest = i32(bits - i32(octaves << i32(23))).view(f32)  # from 0.71 to 1.41
        ratio = (rest - f32(1)) / (rest + f32(1))
        square = ratio * ratio
        # The series of artanh(ratio), which is half the logarithm of the rest.
        series = f32(1) + square * (f32(1 / 3) + square * (f32(1 / 5) + square * f32(1 / 7)))
        level = f32(octaves) * f32(1 / OCTAVES_PER_DB) + ratio * series * f32(2 * DB_PER_LOG)
        level_db[at] = level if area[at] > 0 else f32(np.nan)
