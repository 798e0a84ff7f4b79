"""The sector model from one source to a window of cells, by beams. It is exact on the raster:
a ray whose outcome float32 cannot settle goes to the plain march."""

import math

import numpy as np

from isophon.kernels.beam import (
    BEAM_LANES,
    BEAM_ROWS,
    DOUBT,
    DP,
    END_HEIGHT,
    GROUP_LANES,
    KEY,
    LINES,
    RECEIVER,
    REST,
    SCALE,
    SOURCE,
    STEPS,
    THROUGH,
    fill_through,
    find_governing,
    finish_level,
    finish_uneven,
    measure_groups,
    run_level,
    weigh_lengths,
)
from isophon.kernels.crossings import CROSSING_WIDTH, height_range_m, list_crossings, stand_of
from isophon.kernels.forest import Sector, sector_db, sector_share_and_loss
from isophon.kernels.jit import formula, inline, kernel
from isophon.kernels.march import (
    QUARTER_TURN,
    Axis,
    Canopy,
    View,
    axis_from,
    lines_crossed,
    march,
    section_buffer,
)
from isophon.kernels.prefetch import prefetch
from isophon.kernels.vector_math import f32
from isophon.kernels.wedges import (
    ITEMS_PER_LINE,
    Outlines,
    Quadrant,
    find_corners,
    sort_corners,
    sort_receivers,
    unpack_receiver,
)

_NEAR_AXIS_KEYS = 1 << 18
"""So close to an axis, neighbouring corners may share a key."""


@formula
def _ruler(axis: Axis, ticks: np.ndarray, cell_ticks: float) -> np.ndarray:
    """For each row or column of receivers: the lines crossed, and the cells beyond the last."""
    ruler = np.empty((len(ticks), 2), np.float32)
    for nth in range(len(ticks)):
        lines = lines_crossed(axis, ticks[nth], cell_ticks)
        last = axis.first_line + (lines - 1) * cell_ticks if lines else 0.0
        ruler[nth, 0], ruler[nth, 1] = lines, (ticks[nth] - last) / cell_ticks
    return ruler


@inline
def _load_beam(
    lanes: np.ndarray,
    receivers: np.ndarray,
    quadrant: Quadrant,
    rulers: tuple[np.ndarray, np.ndarray],
    cell_m: np.float32,
) -> int:
    """Returns the count of lanes, filled up to whole groups with rays that meet nothing."""
    for lane in range(len(receivers)):
        key, row, col = unpack_receiver(receivers[lane])
        lanes[KEY, lane] = np.int32(key).view(np.float32)
        lanes[LINES, lane], lanes[REST, lane] = rulers[0][col, 0], rulers[0][col, 1]
        lanes[LINES + 1, lane], lanes[REST + 1, lane] = rulers[1][row, 0], rulers[1][row, 1]
    count = -(-len(receivers) // GROUP_LANES) * GROUP_LANES
    for lane in range(len(receivers), count):
        lanes[LINES, lane] = lanes[LINES + 1, lane] = 0.0
    first_u = f32(quadrant.cols.first_line / quadrant.cell_ticks)
    first_v = f32(quadrant.rows.first_line / quadrant.cell_ticks)
    for lane in range(count):
        lines_u, lines_v = lanes[LINES, lane], lanes[LINES + 1, lane]
        u = lanes[REST, lane] + ((lines_u - f32(1.0)) + first_u if lines_u > 0 else f32(0.0))
        v = lanes[REST + 1, lane] + ((lines_v - f32(1.0)) + first_v if lines_v > 0 else f32(0.0))
        dp_m = np.sqrt(u * u + v * v) * cell_m
        lanes[STEPS, lane], lanes[DP, lane] = lines_u + lines_v, dp_m
        lanes[SCALE, lane] = dp_m / max(u, f32(1e-20))
        lanes[SCALE + 1, lane] = dp_m / max(v, f32(1e-20))
    measure_groups(lanes, count)
    return count


@inline
def _prefetch_for(beam: np.ndarray, through: np.ndarray, top: int, left: int) -> None:
    """The cells that the beam will write, and the next beam, which follows it in memory."""
    for ahead in range(len(beam), 2 * len(beam), ITEMS_PER_LINE):
        prefetch(beam, ahead)
    for item in beam:
        _, row, col = unpack_receiver(item)
        prefetch(through, (top + np.int64(row)) * through.shape[1] + left + np.int64(col))


@inline
def _run_beam(
    lanes: np.ndarray,
    count: int,
    canopy: Canopy,
    quadrant: Quadrant,
    crossings: np.ndarray,
    sector: Sector,
    ends_m: tuple[float, float],
) -> None:
    start = stand_of(canopy, quadrant, 0, 0)
    lowest_m, tallest_m = height_range_m(crossings, start)
    if lowest_m >= tallest_m:
        run_level(lanes, count, start, crossings)
        finish_level(lanes, count, sector, tallest_m, ends_m)
        return
    weigh_lengths(lanes, count, start, crossings, ends_m)
    for lane in range(count):
        lanes[END_HEIGHT, lane] = start[0]
    find_governing(lanes, count, sector, crossings, SOURCE, ends_m[0])
    for lane in range(count):
        i, j = int(lanes[LINES, lane]), int(lanes[LINES + 1, lane])
        lanes[END_HEIGHT, lane] = stand_of(canopy, quadrant, i, j)[0]
    find_governing(lanes, count, sector, crossings, RECEIVER, ends_m[1])
    finish_uneven(lanes, count, sector)


@kernel
def _march_one(
    canopy: Canopy,
    sector: Sector,
    view: View,
    place: tuple[int, int],
    band_factor: float,
    sections: np.ndarray,
) -> float:
    ray = view.x, view.y, view.east[place[1]], view.south[place[0]]
    count, dp_m = march(canopy, ray, sections)
    hs_m, hr_m = view.heights_m
    share, loss_db = sector_share_and_loss(sector, sections[:count], dp_m, hs_m, hr_m)
    return math.pow(10.0, -0.1 * sector_db(sector, share, loss_db * band_factor))


@formula
def _side(ticks: np.ndarray, source: float, step: int) -> tuple[int, np.ndarray]:
    """The first index, and the distances, of the rows or columns on one side of the source."""
    split = 0
    while split < len(ticks) and ticks[split] < source:
        split += 1
    first, end = (split, len(ticks)) if step > 0 else (0, split)
    distances = np.empty(end - first)
    for nth in range(end - first):
        distances[nth] = abs(ticks[first + nth] - source)
    return first, distances


@formula
def _in_float32(sector: Sector) -> Sector:
    return Sector(
        f32(sector.sine),
        f32(sector.cosine),
        f32(sector.curvature_per_m),
        f32(sector.reach_m),
        f32(min(sector.max_weight, 1e20)),
        f32(sector.max_attenuation_db),
    )


@kernel
def sector_map(
    canopy: Canopy,
    outlines: Outlines,
    sector: Sector,
    band_factors: np.ndarray,
    view: View,
    scratch: tuple[np.ndarray, np.ndarray],
    through: np.ndarray,
) -> None:
    """Write 10^(-D / 10) as (factor on K, row, col). `scratch` is that of `sort_receivers`."""
    lanes = np.zeros((BEAM_ROWS, BEAM_LANES + 16), np.float32)
    sections, cell = section_buffer(canopy), canopy.cell_ticks
    single, cell_m = _in_float32(sector), f32(cell * canopy.tick_m)
    for quarter in range(4):
        cols = axis_from(view.x, 1 if quarter & 1 else -1, canopy.first_col, cell)
        rows = axis_from(view.y, 1 if quarter & 2 else -1, canopy.first_row, cell)
        (left, u), (top, v) = (
            _side(view.east, view.x, cols.step),
            _side(view.south, view.y, rows.step),
        )
        if len(u) == 0 or len(v) == 0:
            continue
        quadrant, rulers = (
            Quadrant(cols, rows, cell, u, v),
            (_ruler(cols, u, cell), _ruler(rows, v, cell)),
        )
        found = find_corners(outlines, quadrant)
        # A wide wedge sorts faster, and a narrow one meets fewer crossings that miss a ray.
        per_wedge = 256 if 8 * len(found) < len(u) * len(v) else 128
        receivers = sort_receivers(quadrant, per_wedge, scratch[0], scratch[1])
        corners = sort_corners(quadrant, found, receivers)
        most_corners = 0
        for wedge in range(len(receivers.start) - 1):
            most_corners = max(most_corners, corners.start[wedge + 1] - corners.start[wedge])
        table = np.empty((3 * most_corners, CROSSING_WIDTH), np.float32)
        for wedge in range(len(receivers.start) - 1):
            first_key = receivers.first_key + (wedge << receivers.shift)
            keys = first_key, first_key + (1 << receivers.shift) - 1
            met = corners.items[corners.start[wedge] : corners.start[wedge + 1]]
            end = receivers.start[wedge + 1]
            for first in range(receivers.start[wedge], end, BEAM_LANES):
                beam = receivers.items[first : min(first + BEAM_LANES, end)]
                count = _load_beam(lanes, beam, quadrant, rulers, cell_m)
                _prefetch_for(beam, through[0], top, left)
                listed = list_crossings(canopy, quadrant, met, keys, lanes[KEY, :count], table)
                _run_beam(lanes, count, canopy, quadrant, table[:listed], single, view.heights_m)
                for band in range(len(band_factors)):
                    fill_through(lanes, count, single, band_factors[band])
                    for lane in range(len(beam)):
                        key, row, col = unpack_receiver(beam[lane])
                        place, value = (
                            (top + np.int64(row), left + np.int64(col)),
                            lanes[THROUGH, lane],
                        )
                        if lanes[DOUBT, lane] > 0 or min(key, QUARTER_TURN - key) < _NEAR_AXIS_KEYS:
                            value = _march_one(
                                canopy, sector, view, place, band_factors[band], sections
                            )
                        through[band, np.uint64(place[0]), np.uint64(place[1])] = value
