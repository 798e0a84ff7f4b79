"""The rays of a beam: where they end on the raster, and which cells of the map they belong to."""

import numpy as np

from isophon.kernels.forest.beam import (
    DOUBT,
    DP,
    GROUP_LANES,
    KEY,
    LINES,
    REST,
    SCALE,
    STEPS,
    measure_groups,
)
from isophon.kernels.forest.march import QUARTER_TURN, Axis, lines_crossed
from isophon.kernels.forest.wedges import ITEMS_PER_LINE, Quadrant, unpack_receiver
from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.prefetch import prefetch
from isophon.kernels.support.vector_math import f32

_NEAR_AXIS_KEYS = 1 << 18
"""So close to an axis, neighbouring corners may share a key."""


@formula
def make_ruler(axis: Axis, ticks: np.ndarray, cell_ticks: float) -> np.ndarray:
    """For each row or column of receivers: the lines crossed, and the cells beyond the last.

    Both float32 lie in one int64, which a ray fetches in one go.
    """
    ruler = np.empty(len(ticks), np.int64)
    for nth in range(len(ticks)):
        lines = lines_crossed(axis, ticks[nth], cell_ticks)
        last = axis.first_line + (lines - 1) * cell_ticks if lines else 0.0
        rest = f32((ticks[nth] - last) / cell_ticks)
        ruler[nth] = (np.int64(f32(lines).view(np.int32)) << 32) | rest.view(np.int32)
    return ruler


@inline
def _read_mark(lanes: np.ndarray, lane: int, axis: int, mark: int, first: np.float32) -> np.float32:
    """Returns the cells from the source along the axis."""
    lines, rest = np.int32(mark >> 32).view(np.float32), np.int32(mark).view(np.float32)
    lanes[LINES + axis, lane], lanes[REST + axis, lane] = lines, rest
    return rest + ((lines - f32(1.0)) + first if lines > 0 else f32(0.0))


@inline
def load_beam(
    lanes: np.ndarray,
    marks: np.ndarray,
    beam: np.ndarray,
    quadrant: Quadrant,
    rulers: tuple[np.ndarray, np.ndarray],
    cell_m: np.float32,
) -> int:
    """Returns the count of lanes, filled up to whole groups with rays that meet nothing."""
    for lane in range(len(beam)):
        lanes[KEY, lane] = np.int32(unpack_receiver(beam[lane])[0]).view(np.float32)
    for lane in range(len(beam)):
        _, row, col = unpack_receiver(beam[lane])
        marks[0, lane], marks[1, lane] = rulers[0][col], rulers[1][row]
    count = -(-len(beam) // GROUP_LANES) * GROUP_LANES
    for lane in range(len(beam), count):
        marks[0, lane] = marks[1, lane] = 0
    first_u = f32(quadrant.cols.first_line / quadrant.cell_ticks)
    first_v = f32(quadrant.rows.first_line / quadrant.cell_ticks)
    for lane in range(count):
        u = _read_mark(lanes, lane, 0, marks[0, lane], first_u)
        v = _read_mark(lanes, lane, 1, marks[1, lane], first_v)
        dp_m = np.sqrt(u * u + v * v) * cell_m
        lanes[STEPS, lane], lanes[DP, lane] = lanes[LINES, lane] + lanes[LINES + 1, lane], dp_m
        lanes[SCALE, lane] = dp_m / max(u, f32(1e-20))
        lanes[SCALE + 1, lane] = dp_m / max(v, f32(1e-20))
    measure_groups(lanes, count)
    return count


@inline
def find_places(
    places: np.ndarray, beam: np.ndarray, plane: np.ndarray, top: int, left: int
) -> None:
    """In the flat plane. Asks for them, and for the next beam, which follows in memory."""
    for lane in range(len(beam)):
        _, row, col = unpack_receiver(beam[lane])
        places[lane] = (top + np.int64(row)) * plane.shape[1] + left + np.int64(col)
    for lane in range(len(beam)):
        prefetch(plane, np.int64(places[lane]))
    for ahead in range(len(beam), 2 * len(beam), ITEMS_PER_LINE):
        prefetch(beam, ahead)


@inline
def needs_march(lanes: np.ndarray, lane: int) -> bool:
    key = f32(lanes[KEY, lane]).view(np.int32)
    near_axis = (key < _NEAR_AXIS_KEYS) | (key > QUARTER_TURN - _NEAR_AXIS_KEYS)
    return near_axis | (lanes[DOUBT, lane] > 0)


@inline
def any_needs_march(lanes: np.ndarray, count: int) -> bool:
    found = False
    for lane in range(count):
        found |= needs_march(lanes, lane)
    return found
