"""The jobs of a map in memory, cut so that all threads end together.

Each tile repeats some work for each source, so small tiles waste time. Tiles therefore stay large,
and only the last are divided: by their sources where there are enough, or else by rows.
"""

import functools
import math
import threading
from collections.abc import Callable

from isophon.engine.maps.mapper import Mapper, Share
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import TileResult
from isophon.engine.model.scenario import Scenario
from isophon.engine.scheduling.tiling import USUAL_TILE_SIZE, Tiling, default_tile_size

Job = Callable[[], TileResult | None]
"""None while other threads still have shares of the tile."""

_LEAST_SOURCES_PER_THREAD = 4
_SHARES_PER_THREAD = 4
_TILES_PER_THREAD = 2
_LEAST_HALVED_ROWS = 128
_EVEN_SHARE = 0.9


def team_tile_size(scenario: Scenario, threads: int) -> int:
    if _has_sources_to_share(scenario, threads):
        return USUAL_TILE_SIZE
    return default_tile_size(scenario.grid, threads, _TILES_PER_THREAD)


def plan_jobs(
    scenario: Scenario, mapper: Mapper, tiling: Tiling, threads: int
) -> tuple[list[Job], int]:
    """The jobs in their order, and how many of them give a result."""
    tiles = tiling.heaviest_first()
    if threads > 1 and tiling.tile_size <= USUAL_TILE_SIZE and tiles:
        tiles, last = tiles[:-threads], tiles[-threads:]
        if _has_sources_to_share(scenario, threads):
            wanted = math.ceil(_SHARES_PER_THREAD * threads / len(tiling.pairs))
            total = min(max(wanted, 2), threads)
            jobs = [job for tile in last for job in _SharedTile(mapper, tile, total).jobs()]
            return [*_whole(mapper, tiles), *jobs], len(tiling.pairs)
        is_even = _ends_together(tiling, threads)
        tiles += last if is_even else [half for tile in last for half in _halves(tile)]
    return _whole(mapper, tiles), len(tiles)


def _whole(mapper: Mapper, tiles: list[Grid]) -> list[Job]:
    return [functools.partial(mapper.compute, tile) for tile in tiles]


def _has_sources_to_share(scenario: Scenario, threads: int) -> bool:
    return len(scenario.sources) >= _LEAST_SOURCES_PER_THREAD * threads


def _ends_together(tiling: Tiling, threads: int) -> bool:
    """Whether whole tiles give all threads about the same estimated work."""
    loads = [0] * threads
    for tile, thread in tiling.shards(threads).items():
        loads[thread] += tiling.work(tile)
    return min(loads) >= _EVEN_SHARE * max(loads)


def _halves(tile: Grid) -> list[Grid]:
    """North and south: the kernels run along rows, which stay long."""
    if tile.rows < 2 * _LEAST_HALVED_ROWS:
        return [tile]
    rows = tile.rows // 2
    return [
        tile.window(tile.first_row, tile.first_col, rows, tile.cols),
        tile.window(tile.first_row + rows, tile.first_col, tile.rows - rows, tile.cols),
    ]


class _SharedTile:
    """The thread that ends last adds the shares up, always in the same order."""

    def __init__(self, mapper: Mapper, tile: Grid, total: int) -> None:
        self._mapper, self._tile, self._total = mapper, tile, total
        self._shares: dict[int, Share] = {}
        self._lock = threading.Lock()

    def jobs(self) -> list[Job]:
        return [functools.partial(self._add, number) for number in range(self._total)]

    def _add(self, number: int) -> TileResult | None:
        share = self._mapper.share(self._tile, number, self._total)
        with self._lock:
            self._shares[number] = share
            if len(self._shares) < self._total:
                return None
        return self._mapper.combine(self._tile, [self._shares.pop(n) for n in range(self._total)])
