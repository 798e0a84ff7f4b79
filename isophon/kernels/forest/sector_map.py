"""The sector model from one source to a window of cells, by beams. It is exact on the raster:
a ray whose outcome float32 cannot settle goes to the plain march."""

import math

import numpy as np

from isophon.kernels.forest.beam import (
    BEAM_LANES,
    BEAM_ROWS,
    END_HEIGHT,
    KEY,
    LINES,
    RECEIVER,
    SOURCE,
    THROUGH,
    fill_through,
    find_governing,
    finish_level,
    finish_uneven,
    run_level,
    weigh_lengths,
)
from isophon.kernels.forest.beam_rays import (
    any_needs_march,
    find_places,
    load_beam,
    make_ruler,
    needs_march,
)
from isophon.kernels.forest.crossings import (
    CROSSING_WIDTH,
    height_range_m,
    list_crossings,
    prefetch_stands,
    stand_of,
)
from isophon.kernels.forest.level_paths import level_sector_loss
from isophon.kernels.forest.march import (
    Canopy,
    View,
    axis_from,
    section_buffer,
)
from isophon.kernels.forest.wedges import (
    Outlines,
    Quadrant,
    find_corners,
    sort_corners,
    sort_receivers,
)
from isophon.kernels.physics.forest import Sector, sector_db
from isophon.kernels.support.jit import formula, inline, kernel
from isophon.kernels.support.vector_math import f32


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
    share, loss_db, _ = level_sector_loss(canopy, sector, ray, view.heights_m, False, sections)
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
    marks, places = np.empty((2, BEAM_LANES + 8), np.int64), np.empty(BEAM_LANES, np.uint32)
    flat = through.reshape(len(through), -1)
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
        quadrant = Quadrant(cols, rows, cell, u, v)
        rulers = make_ruler(cols, u, cell), make_ruler(rows, v, cell)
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
            of_next = corners.start[wedge + 1 : wedge + 3]
            prefetch_stands(canopy, quadrant, corners.items[of_next[0] : of_next[-1]])
            end = receivers.start[wedge + 1]
            for first in range(receivers.start[wedge], end, BEAM_LANES):
                beam = receivers.items[first : min(first + BEAM_LANES, end)]
                count = load_beam(lanes, marks, beam, quadrant, rulers, cell_m)
                find_places(places, beam, through[0], top, left)
                listed = list_crossings(canopy, quadrant, met, keys, lanes[KEY, :count], table)
                _run_beam(lanes, count, canopy, quadrant, table[:listed], single, view.heights_m)
                for band in range(len(band_factors)):
                    fill_through(lanes, count, single, band_factors[band])
                    for lane in range(len(beam) if any_needs_march(lanes, len(beam)) else 0):
                        if needs_march(lanes, lane):
                            place = divmod(np.int64(places[lane]), through.shape[2])
                            lanes[THROUGH, lane] = _march_one(
                                canopy, sector, view, place, band_factors[band], sections
                            )
                    plane = flat[band]
                    for lane in range(len(beam)):
                        plane[places[lane]] = lanes[THROUGH, lane]
