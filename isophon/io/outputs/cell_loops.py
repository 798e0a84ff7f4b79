"""The loops over every stored cell. Compiled, each makes one pass where NumPy makes several."""

import numpy as np

from isophon.kernels.support.jit import kernel, vector_kernel

u8, u32, f32 = np.uint8, np.uint32, np.float32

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
def predict_floats(bits: np.ndarray, differences: np.ndarray) -> None:
    """TIFF Technical Note 3: each row's bytes by falling significance, then differenced.

    `bits` is (row, col) of uint32, and `differences` is (row, byte).
    """
    rows, cols = bits.shape
    line_bytes = np.zeros(1 + 4 * cols, u8)
    highest, high = line_bytes[1:], line_bytes[1 + cols :]
    low, lowest = line_bytes[1 + 2 * cols :], line_bytes[1 + 3 * cols :]
    for row in range(rows):
        line, steps = bits[row], differences[row]
        for col in range(cols):
            value = line[col]
            lowest[col], low[col] = u8(value), u8(value >> u32(8))
            high[col], highest[col] = u8(value >> u32(16)), u8(value >> u32(24))
        for at in range(4 * cols):
            steps[at] = u8(line_bytes[at + 1] - line_bytes[at])


@kernel
def restore_floats(differences: np.ndarray, bits: np.ndarray) -> None:
    """Undoes `predict_floats`."""
    rows, cols = bits.shape
    line_bytes = np.empty(4 * cols, u8)
    highest, high = line_bytes, line_bytes[cols:]
    low, lowest = line_bytes[2 * cols :], line_bytes[3 * cols :]
    for row in range(rows):
        steps, line, total = differences[row], bits[row], 0
        for at in range(4 * cols):
            total += steps[at]
            line_bytes[at] = u8(total)
        for col in range(cols):
            lower = u32(lowest[col]) | u32(low[col]) << u32(8)
            line[col] = lower | u32(high[col]) << u32(16) | u32(highest[col]) << u32(24)


@kernel
def round_to_tenths(values: np.ndarray, tenths: np.ndarray) -> None:
    for at in range(len(values)):
        tenths[at] = np.rint(np.float64(values[at]) * 10) / 10


@vector_kernel
def sum_excess(values: np.ndarray, least: np.float32) -> tuple[int, float, float]:
    """How many are not NaN, and the sums of their excess over `least` and of its square."""
    count, total, squares = 0, 0.0, 0.0
    for row in range(len(values)):
        line, row_count, row_total, row_squares = values[row], f32(0), f32(0), f32(0)
        for col in range(len(line)):
            is_known = line[col] == line[col]
            excess = line[col] - least if is_known else f32(0)
            row_count += f32(1) if is_known else f32(0)
            row_total += excess
            row_squares += excess * excess
        count += int(row_count)
        total, squares = total + np.float64(row_total), squares + np.float64(row_squares)
    return count, total, squares
