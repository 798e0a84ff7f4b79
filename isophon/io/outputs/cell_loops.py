"""The loops over every stored cell. Compiled, each makes one pass where NumPy makes several."""

import numpy as np

from isophon.kernels.support.jit import kernel

u8, u32 = np.uint8, np.uint32

_BIAS = u32(0x80)  # keeps small negative differences from filling their upper bytes


@kernel
def split_second_differences(bits: np.ndarray, byte_planes: np.ndarray) -> None:
    """Of uint32 values, with zeros before the first. The lowest bytes go into the first plane."""
    lowest, low, high, highest = byte_planes[0], byte_planes[1], byte_planes[2], byte_planes[3]
    for at in range(min(len(bits), 2)):
        value = u32(bits[at] - (2 * bits[0] if at else 0) + _BIAS)
        for plane in range(4):
            byte_planes[plane, at] = u8(value >> u32(8 * plane))
    for at in range(len(bits) - 2):
        value = u32(bits[at + 2] - u32(2) * bits[at + 1] + bits[at] + _BIAS)
        lowest[at + 2], low[at + 2] = u8(value), u8(value >> u32(8))
        high[at + 2], highest[at + 2] = u8(value >> u32(16)), u8(value >> u32(24))


@kernel
def join_second_differences(byte_planes: np.ndarray, bits: np.ndarray) -> None:
    """Undoes `split_second_differences`."""
    lowest, low, high, highest = byte_planes[0], byte_planes[1], byte_planes[2], byte_planes[3]
    for at in range(len(bits)):
        lower = u32(lowest[at]) | u32(low[at]) << u32(8)
        bits[at] = (lower | u32(high[at]) << u32(16) | u32(highest[at]) << u32(24)) - _BIAS
    slope = value = u32(0)
    for at in range(len(bits)):
        slope = u32(slope + bits[at])
        bits[at] = value = u32(value + slope)


@kernel
def predict_floats(bits: np.ndarray, out: np.ndarray) -> None:
    """TIFF Technical Note 3: each row's bytes by falling significance, then differenced.

    `bits` is (row, col) of uint32, and `out` is (row, 4, col) of bytes.
    """
    rows, cols = bits.shape
    for row in range(rows):
        line, before = bits[row], u32(0)
        for plane in range(4):
            shift, differences = u32(24 - 8 * plane), out[row, plane]
            differences[0] = u8(u32(line[0] >> shift) - before)
            for col in range(cols - 1):
                differences[col + 1] = u8(u32(line[col + 1] >> shift) - u32(line[col] >> shift))
            before = u32(line[cols - 1] >> shift)


@kernel
def sum_known_quarters(values: np.ndarray, total: np.ndarray, count: np.ndarray) -> None:
    """Over each 2 x 2 cells of an even-sided (row, col): the sum and count of those not NaN."""
    zero = np.float32(0)
    for row in range(len(total)):
        upper, lower, sums, counts = values[2 * row], values[2 * row + 1], total[row], count[row]
        for col in range(len(sums)):
            a, b, c, d = upper[2 * col], lower[2 * col], upper[2 * col + 1], lower[2 * col + 1]
            left = (a if a == a else zero) + (b if b == b else zero)
            sums[col] = left + ((c if c == c else zero) + (d if d == d else zero))
            counts[col] = u8(a == a) + u8(b == b) + u8(c == c) + u8(d == d)
