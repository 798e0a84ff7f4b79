"""What a run will take, before it starts."""

import time
from dataclasses import dataclass

import numpy as np
from numba.core import event

from isophon.engine.grid import Grid
from isophon.engine.mapper import Mapper
from isophon.engine.scenario import Scenario
from isophon.engine.scheduling.lazy import result_bytes
from isophon.engine.scheduling.machine import peak_memory_bytes
from isophon.engine.scheduling.tiling import Tiling

# Measured with benchmarks/national.py.
_TILE_FILE_SHARE = 0.45
_WORKING_BYTES_PER_CELL = 64
_STORING_S_PER_BYTE = 2e-9
_OUTPUT_S_PER_BYTE = 12e-9
_PICTURE_S = 1.0
_OUTPUT_MEMORY_BYTES = 150e6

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
    return round(_TILE_FILE_SHARE * _distinct_bytes(scenario, tiling.cells_in_range))


def _distinct_bytes(scenario: Scenario, cells: int) -> float:
    """A night that is like the day is compressed only once."""
    weight = scenario.sources.period_weight
    night_is_day = scenario.weather.cmet == "none" and np.array_equal(weight[:, 0], weight[:, 1])
    return result_bytes(cells, scenario.layers) / (2 if night_is_day else 1)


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
        tiles_s += _STORING_S_PER_BYTE * _distinct_bytes(scenario, sum(t.size for t in tiles))
        # Most of the growth is in caches of geodata, which the threads share.
        tile_bytes += (peak_memory_bytes() - before_bytes) // len(sampled)
    memory_bytes = peak_memory_bytes() + threads * tile_bytes
    cpu_s, wall_s = tiles_s, tiles_s / threads
    if with_outputs:
        cells = sum(tile.size for tile in tiling.pairs)
        outputs_s = _OUTPUT_S_PER_BYTE * _distinct_bytes(scenario, cells)
        cpu_s += outputs_s + _PICTURE_S
        wall_s += outputs_s / min(threads, 4) + _PICTURE_S
        memory_bytes += round(_OUTPUT_MEMORY_BYTES)
    return Forecast(len(tiles), sum(tiling.pairs[t] for t in tiles), cpu_s, wall_s, memory_bytes)


def _tile_s(mapper: Mapper, tile: Grid) -> float:
    """The tile's CPU seconds, from growing windows in it, until one takes more than a moment."""
    size = _FIRST_SAMPLE_SIZE
    window = _middle(tile, size)
    taken_s = _window_s(mapper, window)
    while window != tile:
        size *= 2
        smaller, smaller_s, window = window, taken_s, _middle(tile, size)
        taken_s = _window_s(mapper, window)
        if taken_s > _ENOUGH_SAMPLE_S:
            # Part of the time, such as reading what lies towards the sources, does not grow.
            few, more, all_pairs = mapper.pair_estimates([smaller, window, tile])
            growth_s = max(taken_s - smaller_s, taken_s / 4)
            return taken_s + growth_s * (all_pairs - more) / max(more - few, 1)
    return taken_s


def _window_s(mapper: Mapper, window: Grid) -> float:
    with event.install_recorder("numba:compiler_lock") as compiling:
        start_s = time.thread_time()
        mapper.compute(window)
        taken_s = time.thread_time() - start_s
    return _window_s(mapper, window) if compiling.buffer else taken_s


def _middle(tile: Grid, size: int) -> Grid:
    top, left = tile.first_row + (tile.rows - size) // 2, tile.first_col + (tile.cols - size) // 2
    return tile.intersection(tile.window(top, left, size, size))
