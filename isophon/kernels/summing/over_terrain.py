"""Add point sources over terrain, with or without forest, to the sums of a tile in one pass.

The cells come wedge by wedge, and fill the lanes of a block in that order. Terrain, forest and
weather thus meet while a wedge is in the cache, and Python has no part in any source.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.hill_map import Hills
from isophon.kernels.forest.hills.wedge_forest import fill_through, find_losses, is_bounded
from isophon.kernels.iso9613.lane_terms import Setting, start_emitter
from isophon.kernels.iso9613.terrain_cells import sum_batch
from isophon.kernels.physics.ground import Medium
from isophon.kernels.physics.screening import ScreenRules
from isophon.kernels.summing.arcs import Compass, Sight
from isophon.kernels.summing.block import (
    BLOCK_LANES,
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
    fill_distances,
)
from isophon.kernels.summing.inputs import Emitters, MapRules, needs_weather
from isophon.kernels.summing.long_term import Climate, Origin, apply_weather
from isophon.kernels.summing.quantities import DOWNWIND
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.lanes import BATCH_LANES
from isophon.kernels.support.prefetch import prefetch
from isophon.kernels.support.quads import QUAD, add_products
from isophon.kernels.support.simd import LANE_COUNT, least, load, most, spread, store
from isophon.kernels.terrain.octant import (
    NORTHWARDS,
    U_IS_EAST_WEST,
    WESTWARDS,
    MapCells,
    Outlook,
    outlook_from,
)
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.terrain.sightlines import (
    START,
    SightlineRoom,
    Traced,
    cell_of,
    trace_next_wedge,
)

_BEARING_SLACK_RAD = 1e-3
_ROUNDING = 1e-5  # of a distance in float32
_OVERHEAD_M = 0.01  # a cell this near the source may have any bearing


class TerrainTile(NamedTuple):
    """What all emitters share."""

    relief: Relief
    cells: MapCells
    medium: Medium
    screens: ScreenRules
    room: SightlineRoom
    terms: np.ndarray
    """Room for the terms of one batch of paths: a single TERMS record."""


class TileForest(NamedTuple):
    """The sector model, the same in all bands."""

    hills: Hills
    east_ticks: np.ndarray
    """With `south_ticks`, each emitter's position on the forest raster."""
    south_ticks: np.ndarray
    bounded: np.ndarray
    """A truth value for each cell, which is set where `max_weight` bounds a loss."""


class _Block(NamedTuple):
    """Cells of one octant that wait to be added."""

    lanes: np.ndarray
    places: np.ndarray
    """The number of the cell that each lane holds."""


class _Filling(NamedTuple):
    """How far the block is filled, and with which wedges."""

    cell_count: int
    octant: int
    low_slope: float
    high_slope: float


class _Source(NamedTuple):
    number: int
    offset: Offset
    origin: Origin
    power: np.ndarray
    weights: np.ndarray


@inline
def _sight_of(filling: _Filling, compass: Compass, near_m: float) -> Sight:
    if near_m < _OVERHEAD_M:
        return Sight(0.0, math.pi)
    low_rad, high_rad = math.atan(filling.low_slope), math.atan(filling.high_slope)
    u, v = math.cos(0.5 * (low_rad + high_rad)), math.sin(0.5 * (low_rad + high_rad))
    east, south = (u, v) if filling.octant & U_IS_EAST_WEST else (v, u)
    east = east if filling.octant & WESTWARDS else -east  # towards the source
    north = -south if filling.octant & NORTHWARDS else south
    half_rad = 0.5 * (high_rad - low_rad) + _BEARING_SLACK_RAD
    return Sight(math.atan2(east, north) + compass.convergence_rad, half_rad)


@inline
def _term(
    lanes: np.ndarray, quantities: np.ndarray, weights: np.ndarray, total: int
) -> tuple[np.ndarray, np.float32]:
    """A sum's row of energies, and its weight, which is 0 beyond the last sum."""
    own = min(total, len(quantities) - 1)
    return lanes[quantities[own]], weights[own] if own == total else np.float32(0)


@inline
def _add_four(
    block: _Block,
    count: int,
    quantities: np.ndarray,
    weights: np.ndarray,
    first: int,
    sums: np.ndarray,
) -> None:
    a, a_weight = _term(block.lanes, quantities, weights, first)
    b, b_weight = _term(block.lanes, quantities, weights, first + 1)
    c, c_weight = _term(block.lanes, quantities, weights, first + 2)
    d, d_weight = _term(block.lanes, quantities, weights, first + 3)
    factors = a_weight, b_weight, c_weight, d_weight
    for lane in range(count):
        place = np.int64(block.places[lane]) * sums.shape[1] + first
        add_products(sums, place, factors, (a[lane], b[lane], c[lane], d[lane]))


@inline
def _add_block(
    block: _Block,
    filling: _Filling,
    source: _Source,
    rules: MapRules,
    climate: Climate,
    sums: np.ndarray,
) -> int:
    """Add the block's cells to the tile's sums, and return the number of pairs."""
    lanes, offset = block.lanes, source.offset
    for lane in range(filling.cell_count, BLOCK_LANES):
        lanes[FACTOR, lane], lanes[DOWNWIND, lane] = 0.0, 0.0
        lanes[ROW, lane], lanes[COL, lane] = lanes[ROW, 0], lanes[COL, 0]
    fill_distances(lanes, offset)
    nearest = farthest = load(lanes[DP], 0)
    for lane in range(LANE_COUNT, BLOCK_LANES, LANE_COUNT):
        nearest = np.minimum(nearest, load(lanes[DP], lane))
        farthest = np.maximum(farthest, load(lanes[DP], lane))
    if most(farthest) * (1.0 + _ROUNDING) > rules.max_distance_m:
        clear_by_distance(lanes, FACTOR, offset, rules.max_distance_m, True)
    pairs = apply_factor(lanes)
    apply_forest(lanes)
    if needs_weather(rules):
        near_m = least(nearest) * (1.0 - _ROUNDING)
        sight = _sight_of(filling, source.origin.compass, near_m)
        apply_weather(lanes, DOWNWIND, climate, source.origin, offset, sight, near_m)
    for first in range(0, len(rules.quantities), QUAD):
        _add_four(block, filling.cell_count, rules.quantities, source.weights, first, sums)
    return pairs


@inline
def _append(
    block: _Block, count: int, numbers: np.ndarray, energy: np.ndarray, row_length: int
) -> None:
    """A whole batch of cells, of which the next may overwrite some. They are numbered by row."""
    lanes, places = block.lanes, block.places[count:]
    for lane in range(0, BATCH_LANES, LANE_COUNT):
        number = load(numbers, lane)
        row = np.floor((number + 0.5) * (1.0 / row_length))
        store(lanes[ROW], count + lane, row)
        store(lanes[COL], count + lane, number - row * row_length)
        store(lanes[FACTOR], count + lane, load(energy, lane))
    for lane in range(BATCH_LANES):
        places[lane] = np.int32(numbers[lane])


@inline
def _pass_forest(
    outlook: Outlook,
    traced: Traced,
    room: SightlineRoom,
    forest: TileForest,
    emitter: int,
    range_m: float,
) -> bool:
    """Fill `through` of the wedge, unless it meets no forest. Return whether it does."""
    hills, ticks = forest.hills, (forest.east_ticks[emitter], forest.south_ticks[emitter])
    if not find_losses(outlook, traced, room, hills.forest, ticks, hills.sector, hills.found):
        return False
    fill_through(hills.sector, hills.band_factors[0], traced.path_count, hills.found)
    for first in range(0, traced.path_count, LANE_COUNT):
        if hills.found.bounded_bits[first // LANE_COUNT]:
            for path in range(first, min(first + LANE_COUNT, traced.path_count)):
                if is_bounded(hills.found, path) and room.found.dp_m[path] <= range_m:
                    forest.bounded[cell_of(room.found, path)] = True
    return True


@inline
def _add_emitter(
    tile: TerrainTile,
    forest: TileForest | None,
    rules: MapRules,
    climate: Climate,
    outlook: Outlook,
    source: _Source,
    block: _Block,
    sums: np.ndarray,
) -> int:
    room, terms, row_length = tile.room, tile.terms[0], tile.cells.ground_m.shape[1]
    setting = Setting(tile.medium, tile.screens, outlook.hs_m, outlook.hr_m)
    most_ground, filling, cursor, pairs = (
        start_emitter(setting, terms),
        _Filling(0, 0, 0.0, 0.0),
        START,
        0,
    )
    while True:
        traced = trace_next_wedge(outlook, room, cursor)
        cursor, wedge, is_wooded = traced.cursor, traced.wedge, False
        if forest is not None:
            is_wooded = traced.path_count > 0 and _pass_forest(
                outlook, traced, room, forest, source.number, rules.max_distance_m
            )
        for first in range(0, max(traced.path_count, 1), BATCH_LANES):
            is_full = filling.cell_count > BLOCK_LANES - BATCH_LANES or cursor[0] != filling.octant
            if filling.cell_count and is_full:
                pairs += _add_block(block, filling, source, rules, climate, sums)
                filling = _Filling(0, 0, 0.0, 0.0)
            if traced.path_count == 0:
                return pairs
            count = min(BATCH_LANES, traced.path_count - first)
            for path in range(first, first + count):
                prefetch(sums, np.int64(cell_of(room.found, path)) * sums.shape[1])
            sum_batch(setting, room.found, first, count, source.power, most_ground, terms)
            _append(block, filling.cell_count, room.found.cell[first:], terms.total, row_length)
            for lane in range(0, count, LANE_COUNT):
                through = spread(1.0)
                if forest is not None:
                    through = (
                        load(forest.hills.found.through, first + lane) if is_wooded else through
                    )
                store(block.lanes[DOWNWIND], filling.cell_count + lane, through)
            low_slope = filling.low_slope if filling.cell_count else wedge.low_slope
            filling = _Filling(filling.cell_count + count, cursor[0], low_slope, wedge.high_slope)


@kernel
def add_over_terrain(
    tile: TerrainTile,
    forest: TileForest | None,
    rules: MapRules,
    climate: Climate,
    emitters: Emitters,
    power: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Add to the tile's float32 sums, as (cell, sum), and return the number of pairs.

    The sums are padded to whole QUADs. `power` is (emitter, band): `lwa_db` as float32 energy.
    """
    cells, pairs = tile.cells, 0
    lanes = np.zeros((SUMS, ROW_LENGTH), np.float32)
    block = _Block(lanes, np.empty(ROW_LENGTH, np.uint32))
    for number in range(len(emitters.x)):
        x, y, hs_m = emitters.x[number], emitters.y[number], emitters.height_m[number]
        turn_rad = emitters.convergence_rad[number]
        compass = Compass(
            emitters.station[number], turn_rad, math.sin(turn_rad), math.cos(turn_rad)
        )
        source = _Source(
            number=number,
            offset=Offset(x - cells.x, y - cells.y, cells.cell_m),
            origin=Origin(compass, emitters.onset_m[number], hs_m - cells.height_m),
            power=power[number],
            weights=emitters.weights[number],
        )
        outlook = outlook_from(tile.relief, cells, (x, y), hs_m, rules.max_distance_m)
        pairs += _add_emitter(tile, forest, rules, climate, outlook, source, block, sums)
    return pairs


@kernel
def add_planes(by_cell: np.ndarray, planes: np.ndarray) -> None:
    """Add sums by (row, col, sum) to those by (sum, row, col), whose rows may be shorter."""
    for row in range(planes.shape[1]):
        for total in range(len(planes)):
            for col in range(planes.shape[2]):
                planes[total, row, col] += by_cell[row, col, total]
