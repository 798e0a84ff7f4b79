"""The hot loop: add the energy of point sources to the cells of a map.

Blocks of cells are the outer loop and sources the inner one, so the sums stay in the cache.
Each step is a short float32 loop over the block, with no gather and no call into libm.
"""

import math

import numpy as np

from isophon.kernels.physics.ground import Medium
from isophon.kernels.summing.arcs import Compass, sight_of
from isophon.kernels.summing.block import (
    BLOCK_COLS,
    BLOCK_LANES,
    BLOCK_ROWS,
    CHOSEN,
    COL,
    DP,
    FACTOR,
    ROW,
    ROW_LENGTH,
    SUMS,
    Offset,
    apply_factor,
    apply_forest,
    clear_by_distance,
    distance_range_m,
    fill_distances,
    split_cells,
    to_source_cells,
)
from isophon.kernels.summing.inputs import CellFactors, Emitters, MapRules, TilePart, needs_weather
from isophon.kernels.summing.long_term import Climate, Origin, apply_weather
from isophon.kernels.summing.quantities import DOWNWIND, OPEN
from isophon.kernels.summing.rings import MAX_RINGS, RING, fit_rings, log2_energy, polynomial_of
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.prefetch import CACHE_LINE_BYTES, prefetch
from isophon.kernels.support.simd import LANE_COUNT, load, store
from isophon.kernels.support.vector_math import exp2, f32


@inline
def _fill_spreading(
    lanes: np.ndarray, rings: np.ndarray, offset: Offset, near_m: float, far_m: float
) -> None:
    """The distances, and the energy over open ground."""
    ring = 0
    while rings[ring + 1]["start_m"] <= near_m:
        ring += 1
    cells, cell_m, polynomial = split_cells(offset), f32(offset.cell_m), polynomial_of(rings[ring])
    for lane in range(BLOCK_LANES):
        east, north = to_source_cells(lanes, lane, cells)
        dp_m = np.sqrt(east * east + north * north) * cell_m
        lanes[DP, lane], lanes[OPEN, lane] = dp_m, log2_energy(polynomial, dp_m)
    while rings[ring + 1]["start_m"] <= far_m:
        ring += 1
        start_m, polynomial = rings[ring]["start_m"], polynomial_of(rings[ring])
        for lane in range(BLOCK_LANES):
            inner, outer = lanes[OPEN, lane], log2_energy(polynomial, lanes[DP, lane])
            lanes[CHOSEN, lane] = outer if lanes[DP, lane] >= start_m else inner
        for lane in range(BLOCK_LANES):  # in one loop, it would be a masked store
            lanes[OPEN, lane] = lanes[CHOSEN, lane]
    for lane in range(BLOCK_LANES):
        lanes[OPEN, lane] = exp2(min(lanes[OPEN, lane], f32(120.0)))


@inline
def _load(
    lanes: np.ndarray, row: int, plane: np.ndarray, top: int, left: int, part: TilePart
) -> None:
    """A block of factors, or of ones if there are none; 0 outside the part."""
    rows, cols = min(BLOCK_ROWS, part.rows - top), min(BLOCK_COLS, part.cols - left)
    rest = cols % LANE_COUNT
    is_covered = len(plane) > 0 and rows * cols == BLOCK_LANES
    for lane in range(0 if is_covered else BLOCK_LANES):
        lanes[row, lane] = f32((lanes[ROW, lane] < f32(rows)) & (lanes[COL, lane] < f32(cols)))
    for down in range(rows if len(plane) else 0):
        given, block = plane[top + down, left:], lanes[row, down * BLOCK_COLS :]
        for across in range(0, cols - rest, LANE_COUNT):
            store(block, across, load(given, across))
        for across in range(cols - rest, cols):
            block[across] = given[across]


@inline
def _prefetch_block(plane: np.ndarray, top: int, left: int) -> None:
    for row in range(top, min(top + BLOCK_ROWS, len(plane))):
        for col in range(0, BLOCK_COLS, CACHE_LINE_BYTES // 4):
            prefetch(plane, row * plane.shape[1] + left + col)


@inline
def _add_block(
    lanes: np.ndarray,
    rules: MapRules,
    climate: Climate,
    emitters: Emitters,
    rings: np.ndarray,
    turns: np.ndarray,
    part: TilePart,
    factors: CellFactors,
    corner: tuple[int, int],
) -> int:
    """Add all emitters to one block's sums, and count the pairs."""
    top, left = corner
    rows, cols = min(BLOCK_ROWS, part.rows - top), min(BLOCK_COLS, part.cols - left)
    x, y, pairs = part.x + left * part.cell_m, part.y - top * part.cell_m, 0
    downwind = DOWNWIND if len(factors.through_forest) else OPEN
    given = factors.energy if len(factors.energy) else factors.is_used
    with_weather = needs_weather(rules)
    for emitter in range(len(emitters.x)):
        offset = Offset(emitters.x[emitter] - x, emitters.y[emitter] - y, part.cell_m)
        near_m, far_m = distance_range_m(offset, rows, cols)
        if near_m > rules.max_distance_m or far_m < rules.beyond_m:
            continue
        if len(factors.energy):
            fill_distances(lanes, offset)
        else:
            _fill_spreading(lanes, rings[emitter], offset, near_m, far_m)
        if len(given) or far_m > rules.max_distance_m or near_m <= rules.beyond_m:
            _load(lanes, FACTOR, given, top, left, part)
            if far_m > rules.max_distance_m:
                clear_by_distance(lanes, FACTOR, offset, rules.max_distance_m, True)
            if near_m <= rules.beyond_m:
                clear_by_distance(lanes, FACTOR, offset, rules.beyond_m, False)
            pairs += apply_factor(lanes)
        else:
            pairs += rows * cols
        if downwind == DOWNWIND:
            _load(lanes, DOWNWIND, factors.through_forest[emitter], top, left, part)
            _prefetch_block(factors.through_forest[emitter], top, left + BLOCK_COLS)
            apply_forest(lanes)
        if with_weather:
            turn = emitters.convergence_rad[emitter], turns[emitter, 0], turns[emitter, 1]
            origin = Origin(
                Compass(emitters.station[emitter], *turn),
                emitters.onset_m[emitter],
                emitters.height_m[emitter] - rules.receiver_height_m,
            )
            sight = sight_of(offset, origin.compass)
            apply_weather(lanes, downwind, climate, origin, offset, sight, near_m)
        for total, quantity in enumerate(rules.quantities):
            energy = lanes[downwind if quantity == DOWNWIND else quantity]
            running, weight = lanes[SUMS + total], emitters.weights[emitter, total]
            for lane in range(BLOCK_LANES):
                running[lane] += weight * energy[lane]
    return pairs


@inline
def _flush(lanes: np.ndarray, part: TilePart, top: int, left: int, sums: np.ndarray) -> None:
    rows, cols = min(BLOCK_ROWS, part.rows - top), min(BLOCK_COLS, part.cols - left)
    rest = cols % LANE_COUNT
    for total in range(len(sums)):
        row = SUMS + total
        for down in range(rows):
            stored = sums[total, part.top + top + down, part.left + left :]
            running = lanes[row, down * BLOCK_COLS :]
            for across in range(0, cols - rest, LANE_COUNT):
                store(stored, across, load(stored, across) + load(running, across))
            for across in range(cols - rest, cols):
                stored[across] += running[across]
        for lane in range(BLOCK_LANES):
            lanes[row, lane] = 0.0


@inline
def _prefetch_ahead(
    part: TilePart, factors: CellFactors, top: int, left: int, sums: np.ndarray
) -> None:
    """With one emitter at a time, waiting for memory would take longer than the arithmetic."""
    _prefetch_block(factors.energy, top, left + BLOCK_COLS)
    _prefetch_block(factors.is_used, top, left + BLOCK_COLS)
    for total in range(len(sums)):
        _prefetch_block(sums[total], part.top + top, part.left + left + BLOCK_COLS)


@kernel
def add_emitters(
    medium: Medium,
    rules: MapRules,
    climate: Climate,
    emitters: Emitters,
    part: TilePart,
    factors: CellFactors,
    sums: np.ndarray,
) -> int:
    """Add to the tile's float32 sums, as (sum, row, col), and return the number of pairs."""
    rings = np.empty((len(emitters.x), MAX_RINGS), RING)
    turns = np.empty((len(emitters.x), 2))
    for emitter in range(len(emitters.x)):
        turn_rad = emitters.convergence_rad[emitter]
        turns[emitter, 0], turns[emitter, 1] = math.sin(turn_rad), math.cos(turn_rad)
        if len(factors.energy):
            continue
        offset = Offset(emitters.x[emitter] - part.x, emitters.y[emitter] - part.y, part.cell_m)
        near_m, far_m = distance_range_m(offset, part.rows, part.cols)
        heights_m = emitters.height_m[emitter], rules.receiver_height_m
        span_m = max(near_m, rules.beyond_m), min(far_m, rules.max_distance_m)
        fit_rings(medium, emitters.lwa_db[emitter], heights_m, span_m, rings[emitter])

    lanes = np.zeros((SUMS + len(sums), ROW_LENGTH), np.float32)
    for lane in range(BLOCK_LANES):
        lanes[ROW, lane], lanes[COL, lane] = lane // BLOCK_COLS, lane % BLOCK_COLS
    pairs = 0
    for top in range(0, part.rows, BLOCK_ROWS):
        for left in range(0, part.cols, BLOCK_COLS):
            added = _add_block(
                lanes, rules, climate, emitters, rings, turns, part, factors, (top, left)
            )
            if added:
                _prefetch_ahead(part, factors, top, left, sums)
                _flush(lanes, part, top, left, sums)
            pairs += added
    return pairs
