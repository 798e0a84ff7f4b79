"""What a run will take, before it starts."""

import time
from dataclasses import dataclass

import numpy as np

from isophon.engine.grid import Grid
from isophon.engine.lazy import result_bytes
from isophon.engine.machine import peak_memory_bytes
from isophon.engine.mapper import Mapper
from isophon.engine.scenario import Scenario
from isophon.engine.tiling import Tiling

# Measured on the German wind turbines and on a quarry in forest.
_TILE_FILE_SHARE = 0.35
_WORKING_BYTES_PER_CELL = 64
_STORING_S_PER_BYTE = 2e-9
_OUTPUT_S_PER_BYTE = 8e-9
_PICTURE_S = 2.0
_OUTPUT_MEMORY_BYTES = 400e6

_SAMPLED_TILES = 5
_FIRST_SAMPLE_SIZE = 32
_ENOUGH_SAMPLE_S = 0.3


@dataclass(frozen=True)
class Forecast:
    tiles: int
    pairs: int
    cpu_s: float
    wall_s: float
    memory_bytes: int


def tile_file_bytes(scenario: Scenario, tiling: Tiling) -> int:
    weight = scenario.sources.period_weight
    night_is_day = scenario.weather.cmet == "none" and np.array_equal(weight[:, 0], weight[:, 1])
    raw_bytes = result_bytes(tiling.cells_in_range, scenario.layers)
    return round(raw_bytes * _TILE_FILE_SHARE / (2 if night_is_day else 1))


def tile_memory_bytes(scenario: Scenario, tiling: Tiling) -> int:
    """For one thread, without the geodata that it reads."""
    cells = tiling.tile(0, 0).size
    return _WORKING_BYTES_PER_CELL * cells + 2 * result_bytes(cells, scenario.layers)


def forecast(
    scenario: Scenario,
    mapper: Mapper,
    tiling: Tiling,
    tiles: list[Grid],
    threads: int,
    with_outputs: bool,
) -> Forecast:
    """Times parts of a few tiles, since a pair costs a thousand times more in town than outside."""
    threads = max(1, min(threads, len(tiles)))
    tiles_s, tile_bytes = 0.0, tile_memory_bytes(scenario, tiling)
    if tiles:
        mapper.compute(_middle(tiles[0], _FIRST_SAMPLE_SIZE))  # compiles
        before_bytes = peak_memory_bytes()
        work = np.cumsum([tiling.work(tile) for tile in tiles], dtype=float)
        marks = (np.arange(_SAMPLED_TILES) + 0.5) / _SAMPLED_TILES * work[-1]
        sampled = [tiles[index] for index in np.unique(np.searchsorted(work, marks))]
        tiles_s = work[-1] * float(np.mean([_tile_s(mapper, t) / tiling.work(t) for t in sampled]))
        tiles_s += _STORING_S_PER_BYTE * result_bytes(sum(t.size for t in tiles), scenario.layers)
        tile_bytes = max(tile_bytes, peak_memory_bytes() - before_bytes)
    memory_bytes = peak_memory_bytes() + threads * tile_bytes
    cpu_s, wall_s = tiles_s, tiles_s / threads
    if with_outputs:
        cells = sum(tile.size for tile in tiling.pairs)
        outputs_s = _OUTPUT_S_PER_BYTE * result_bytes(cells, scenario.layers)
        cpu_s += outputs_s + _PICTURE_S
        wall_s += outputs_s / min(threads, 4) + _PICTURE_S
        memory_bytes += round(min(_OUTPUT_MEMORY_BYTES, 100e6 + 100 * cells))
    return Forecast(len(tiles), sum(tiling.pairs[t] for t in tiles), cpu_s, wall_s, memory_bytes)


def _tile_s(mapper: Mapper, tile: Grid) -> float:
    """The tile's CPU seconds, from the largest window in it that takes only a moment."""
    size = _FIRST_SAMPLE_SIZE
    while True:
        window = _middle(tile, size)
        start_s = time.thread_time()
        mapper.compute(window)
        taken_s = time.thread_time() - start_s
        if window == tile:
            return taken_s
        if taken_s > _ENOUGH_SAMPLE_S and size > _FIRST_SAMPLE_SIZE:
            window_pairs, tile_pairs = mapper.pair_estimates([window, tile])
            return taken_s * tile_pairs / max(window_pairs, 1)
        size *= 2


def _middle(tile: Grid, size: int) -> Grid:
    top, left = tile.first_row + (tile.rows - size) // 2, tile.first_col + (tile.cols - size) // 2
    return tile.intersection(tile.window(top, left, size, size))
