"""The hot loop: add the energy of point sources to the cells of a map.

Blocks of cells are the outer loop and sources the inner one, so the sums stay in the cache.
Each step is a short float32 loop over the block, with no gather and no call into libm.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.ground import Medium
from isophon.kernels.summing.arcs import Compass
from isophon.kernels.summing.block import (
    BLOCK_COLS,
    BLOCK_ROWS,
    COL,
    DP,
    GAIN,
    LANES,
    ROW,
    ROW_LENGTH,
    SUMS,
    Offset,
    clear_by_distance,
    distance_range_m,
    split_cells,
    to_source_cells,
)
from isophon.kernels.summing.long_term import Climate, Origin, apply_weather
from isophon.kernels.summing.quantities import DOWNWIND, LONG_TERM, OPEN, SCATTER
from isophon.kernels.summing.rings import (
    MAX_RINGS,
    RING_WIDTH,
    START,
    fit_rings,
    ring_log2,
    ring_terms,
)
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.prefetch import CACHE_LINE_BYTES, prefetch
from isophon.kernels.support.vector_math import exp2, f32

FAINTEST = f32(1e-37)
"""The least energy of a source in range: only silence may sum to 0."""


class Emitters(NamedTuple):
    """A row for each point source or piece."""

    x: np.ndarray
    y: np.ndarray
    height_m: np.ndarray
    onset_m: np.ndarray
    convergence_rad: np.ndarray
    station: np.ndarray
    lwa_db: np.ndarray
    """(emitter, band), with the solid-angle correction."""
    weights: np.ndarray
    """(emitter, sum), float32."""


class Rules(NamedTuple):
    """What holds for the whole map."""

    receiver_height_m: float
    max_distance_m: float
    terms: np.ndarray
    """Of each sum. Those of the scatter, if any, follow each other: day, then night."""


class Cells(NamedTuple):
    """The part of a tile to add to. An array of factors that does not apply has no rows."""

    x: float
    """The centre of the north-west cell."""
    y: float
    cell_m: float
    top: int
    left: int
    rows: int
    cols: int
    gain: np.ndarray
    """A factor on the energy; 0 where the emitter is not used."""
    gain_is_energy: bool
    """The gain is all of the energy, as over terrain."""
    through_forest: np.ndarray
    """(emitter, row, col)."""


@inline
def _fill_spreading(
    lanes: np.ndarray, rings: np.ndarray, offset: Offset, near_m: float, far_m: float
) -> None:
    """The distances, and the energy over open ground."""
    ring = 0
    while rings[ring + 1, START] <= near_m:
        ring += 1
    cells, cell_m, terms = split_cells(offset), f32(offset.cell_m), ring_terms(rings, ring)
    for lane in range(LANES):
        east, north = to_source_cells(lanes, lane, cells)
        dp_m = np.sqrt(east * east + north * north) * cell_m
        lanes[DP, lane], lanes[OPEN, lane] = dp_m, ring_log2(terms, dp_m)
    while rings[ring + 1, START] <= far_m:
        ring += 1
        terms = ring_terms(rings, ring)
        for lane in range(LANES):
            inner, outer = lanes[OPEN, lane], ring_log2(terms, lanes[DP, lane])
            lanes[OPEN, lane] = outer if lanes[DP, lane] >= terms[START] else inner
    for lane in range(LANES):
        lanes[OPEN, lane] = exp2(min(lanes[OPEN, lane], f32(120.0)))


@inline
def _load(
    lanes: np.ndarray, row: int, factors: np.ndarray, top: int, left: int, cells: Cells
) -> None:
    """A block of factors, or of ones if there are none; 0 outside the part."""
    rows, cols = min(BLOCK_ROWS, cells.rows - top), min(BLOCK_COLS, cells.cols - left)
    is_covered = len(factors) > 0 and rows * cols == LANES
    for lane in range(0 if is_covered else LANES):
        lanes[row, lane] = f32((lanes[ROW, lane] < f32(rows)) & (lanes[COL, lane] < f32(cols)))
    for down in range(rows if len(factors) else 0):
        given, block = factors[top + down, left:], lanes[row, down * BLOCK_COLS :]
        for across in range(cols):  # a constant count would be unrolled instead of vectorised
            block[across] = given[across]


@inline
def _prefetch_block(plane: np.ndarray, top: int, left: int) -> None:
    for row in range(top, min(top + BLOCK_ROWS, len(plane))):
        for col in range(0, BLOCK_COLS, CACHE_LINE_BYTES // 4):
            prefetch(plane, row * plane.shape[1] + left + col)


@inline
def _apply_gain(lanes: np.ndarray) -> int:
    """Returns the number of cells left."""
    used = np.int32(0)
    for lane in range(LANES):
        gain = lanes[GAIN, lane]
        lanes[OPEN, lane] = max(lanes[OPEN, lane] * gain, FAINTEST) if gain > 0 else f32(0.0)
        used = np.int32(used + np.int32(gain > 0))
    return int(used)


@inline
def _apply_forest(lanes: np.ndarray) -> None:
    for lane in range(LANES):
        bare = lanes[OPEN, lane]
        lanes[DOWNWIND, lane] = max(bare * lanes[DOWNWIND, lane], min(bare, FAINTEST))


@inline
def _add_block(
    lanes: np.ndarray,
    rules: Rules,
    climate: Climate,
    emitters: Emitters,
    rings: np.ndarray,
    turns: np.ndarray,
    cells: Cells,
    corner: tuple[int, int],
) -> int:
    """Add all emitters to one block's sums, and count the pairs."""
    top, left = corner
    rows, cols = min(BLOCK_ROWS, cells.rows - top), min(BLOCK_COLS, cells.cols - left)
    x, y, pairs = cells.x + left * cells.cell_m, cells.y - top * cells.cell_m, 0
    downwind = DOWNWIND if len(cells.through_forest) else OPEN
    with_weather, scatter = False, -1
    for total, term in enumerate(rules.terms):
        with_weather |= term >= LONG_TERM
        scatter = total if term == SCATTER else scatter
    for emitter in range(len(emitters.x)):
        offset = Offset(emitters.x[emitter] - x, emitters.y[emitter] - y, cells.cell_m)
        near_m, far_m = distance_range_m(offset, rows, cols)
        if near_m > rules.max_distance_m:
            continue
        _fill_spreading(lanes, rings[emitter], offset, near_m, far_m)
        if len(cells.gain) or far_m > rules.max_distance_m:
            _load(lanes, GAIN, cells.gain, top, left, cells)
            if far_m > rules.max_distance_m:
                clear_by_distance(lanes, GAIN, offset, rules.max_distance_m, True)
            pairs += _apply_gain(lanes)
        else:
            pairs += rows * cols
        if downwind == DOWNWIND:
            _load(lanes, DOWNWIND, cells.through_forest[emitter], top, left, cells)
            _prefetch_block(cells.through_forest[emitter], top, left + BLOCK_COLS)
            _apply_forest(lanes)
        weights = emitters.weights[emitter]
        if with_weather:
            turn = emitters.convergence_rad[emitter], turns[emitter, 0], turns[emitter, 1]
            origin = Origin(
                Compass(emitters.station[emitter], *turn),
                emitters.onset_m[emitter],
                emitters.height_m[emitter] - rules.receiver_height_m,
                (weights[scatter], weights[scatter + 1]),
            )
            apply_weather(lanes, downwind, climate, origin, offset, near_m)
        for total, term in enumerate(rules.terms):
            if term < SCATTER:
                energy, running = lanes[downwind if term == DOWNWIND else term], lanes[SUMS + total]
                weight = weights[total]
                for lane in range(LANES):
                    running[lane] += weight * energy[lane]
    return pairs


@inline
def _flush(
    lanes: np.ndarray, terms: np.ndarray, cells: Cells, top: int, left: int, sums: np.ndarray
) -> None:
    rows, cols = min(BLOCK_ROWS, cells.rows - top), min(BLOCK_COLS, cells.cols - left)
    for total, term in enumerate(terms):
        row = SUMS + total if term < SCATTER else term  # the scatter adds up in its own rows
        for down in range(rows):
            stored = sums[total, cells.top + top + down, cells.left + left :]
            running = lanes[row, down * BLOCK_COLS :]
            for across in range(cols):
                stored[across] += running[across]
        for lane in range(LANES):
            lanes[row, lane] = 0.0


@inline
def _prefetch_ahead(cells: Cells, top: int, left: int, sums: np.ndarray) -> None:
    """With one emitter at a time, waiting for memory would take longer than the arithmetic."""
    _prefetch_block(cells.gain, top, left + BLOCK_COLS)
    for total in range(len(sums)):
        _prefetch_block(sums[total], cells.top + top, cells.left + left + BLOCK_COLS)


@kernel
def add_emitters(
    medium: Medium,
    rules: Rules,
    climate: Climate,
    emitters: Emitters,
    cells: Cells,
    sums: np.ndarray,
) -> int:
    """Add to the tile's float32 sums, as (sum, row, col), and return the number of pairs."""
    rings = np.empty((len(emitters.x), MAX_RINGS, RING_WIDTH), np.float32)
    turns = np.empty((len(emitters.x), 2))
    for emitter in range(len(emitters.x)):
        turn_rad = emitters.convergence_rad[emitter]
        turns[emitter, 0], turns[emitter, 1] = math.sin(turn_rad), math.cos(turn_rad)
        if cells.gain_is_energy:
            for column in range(RING_WIDTH):
                rings[emitter, 0, column] = 0.0
            rings[emitter, 1, START] = np.inf
            continue
        offset = Offset(emitters.x[emitter] - cells.x, emitters.y[emitter] - cells.y, cells.cell_m)
        near_m, far_m = distance_range_m(offset, cells.rows, cells.cols)
        heights_m = emitters.height_m[emitter], rules.receiver_height_m
        span_m = near_m, min(far_m, rules.max_distance_m)
        fit_rings(medium, emitters.lwa_db[emitter], heights_m, span_m, rings[emitter])

    lanes = np.zeros((SUMS + len(sums), ROW_LENGTH), np.float32)
    for lane in range(LANES):
        lanes[ROW, lane], lanes[COL, lane] = lane // BLOCK_COLS, lane % BLOCK_COLS
    pairs = 0
    for top in range(0, cells.rows, BLOCK_ROWS):
        for left in range(0, cells.cols, BLOCK_COLS):
            added = _add_block(lanes, rules, climate, emitters, rings, turns, cells, (top, left))
            if added:
                _prefetch_ahead(cells, top, left, sums)
                _flush(lanes, rules.terms, cells, top, left, sums)
            pairs += added
    return pairs
