"""How a map is cut into tiles, and how the tiles are dealt to threads and shards."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple

from isophon.engine.model.grid import Grid
from isophon.errors import InputError

if TYPE_CHECKING:
    from isophon.engine.maps.mapper import Mapper

MAX_TILES = 1_000_000
USUAL_TILE_SIZE = 512

_SMALLEST_DEFAULT_TILE_SIZE = 32
_TILES_OF_A_LARGE_MAP = 1024  # smaller tiles would leave all its encoding to `merge`
_SQUARE_SIDES = (16, 8, 4, 2)
_UNEVEN_PERCENT = 5
_CELL_COST_PAIRS = 8  # taking a cell's logarithm and storing it, against one pair


class Shard(NamedTuple):
    number: int
    """Shards are numbered from 0."""
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


@dataclass(frozen=True)
class Tiling:
    grid: Grid
    tile_size: int
    pairs: dict[Grid, int]
    """`Mapper.work_estimates` of each tile with a source in range. All other tiles are blank."""

    @property
    def tile_count(self) -> int:
        return _tile_count(self.grid, self.tile_size)

    def work(self, tile: Grid) -> int:
        return self.pairs[tile] + _CELL_COST_PAIRS * tile.size

    @property
    def cells_in_range(self) -> int:
        """An upper bound on the number of cells that have a level."""
        return sum(min(tile.size, pairs) for tile, pairs in self.pairs.items())

    def heaviest_first(self) -> list[Grid]:
        """In this order no worker is left with a long tile at the end."""
        return sorted(self.pairs, key=lambda t: (-self.work(t), t.first_row, t.first_col))

    def blank_tiles(self) -> list[Grid]:
        if len(self.pairs) == self.tile_count:
            return []
        return [tile for tile in self.grid.tiles(self.tile_size) if tile not in self.pairs]

    def shards(self, total: int, together: bool = False) -> dict[Grid, int]:
        """Each tile's shard, heaviest first. In integers, so that every machine deals the same.

        `together` deals squares of tiles, as large as leave the shards about as even.
        """
        tiles = self.heaviest_first()
        owners, least_load = self._deal(tiles, total, 1)
        for side in _SQUARE_SIDES if together and self.tile_size >= USUAL_TILE_SIZE else ():
            in_squares, load = self._deal(tiles, total, side)
            if 100 * load <= (100 + _UNEVEN_PERCENT) * least_load:
                return in_squares
        return owners

    def _deal(self, tiles: list[Grid], total: int, side: int) -> tuple[dict[Grid, int], int]:
        """Squares of so many tiles a side, each to the shard with least; and the greatest load."""
        squares = [tuple(at // side for at in self.place(tile)) for tile in tiles]
        work: Counter[tuple[int, ...]] = Counter()
        for tile, square in zip(tiles, squares, strict=True):
            work[square] += self.work(tile)
        loads = [(0, number) for number in range(min(total, len(work)))]
        owners = {}
        for square, square_work in work.most_common():
            load, owners[square] = loads[0]
            heapq.heapreplace(loads, (load + square_work, owners[square]))
        by_tile = {tile: owners[square] for tile, square in zip(tiles, squares, strict=True)}
        return by_tile, max(loads, default=(0, 0))[0]

    def tile(self, row: int, col: int) -> Grid:
        """The tile in this row and column of tiles."""
        grid, size = self.grid, self.tile_size
        square = grid.window(grid.first_row + row * size, grid.first_col + col * size, size, size)
        return grid.intersection(square)

    def place(self, window: Grid) -> tuple[int, int]:
        """The row and column of the tile that holds a window's north-west cell."""
        rows, cols = self.grid.slices(window)
        return rows.start // self.tile_size, cols.start // self.tile_size

    def touching(self, window: Grid) -> Iterator[Grid]:
        """The tiles with a source in range that share cells with a window."""
        rows, cols = self.grid.slices(window)
        for row in range(rows.start // self.tile_size, math.ceil(rows.stop / self.tile_size)):
            for col in range(cols.start // self.tile_size, math.ceil(cols.stop / self.tile_size)):
                if (tile := self.tile(row, col)) in self.pairs:
                    yield tile


def plan_tiles(mapper: "Mapper", grid: Grid, tile_size: int) -> Tiling:
    check_tile_count(grid, tile_size)
    tiles = grid.tiles(tile_size)
    estimates = mapper.work_estimates(tiles).tolist()
    busy = {tile: math.ceil(pairs) for tile, pairs in zip(tiles, estimates, strict=True) if pairs}
    return Tiling(grid, tile_size, busy)


def default_tile_size(grid: Grid, workers: int, tiles_per_worker: int) -> int:
    """The usual size, or on a small map one that gives each worker several even tiles."""
    wanted = 1 if workers == 1 else tiles_per_worker * workers
    if _tile_count(grid, USUAL_TILE_SIZE) >= min(wanted, max(workers, _TILES_OF_A_LARGE_MAP)):
        return USUAL_TILE_SIZE
    longest = max(grid.shape)
    cuts = 2 * math.ceil(longest / (2 * USUAL_TILE_SIZE))
    while True:
        size = 16 * math.ceil(longest / cuts / 16)  # whole vectors in each row
        if size <= _SMALLEST_DEFAULT_TILE_SIZE or _tile_count(grid, size) >= wanted:
            return max(size, _SMALLEST_DEFAULT_TILE_SIZE)
        cuts += 2


def check_count(name: str, value: object) -> None:
    """For `threads` and `tile_size`, where None asks for the default."""
    if value is not None and not (isinstance(value, Integral) and int(value) >= 1):
        raise InputError(f"{name} is {value!r}; give a whole number from 1, or leave it out")


def check_tile_count(grid: Grid, tile_size: int) -> None:
    if _tile_count(grid, tile_size) > MAX_TILES:
        raise InputError(
            f"a tile size of {tile_size} gives {_tile_count(grid, tile_size):,} tiles, past the "
            f"limit of {MAX_TILES:,}; choose larger tiles, or leave the tile size out"
        )


def _tile_count(grid: Grid, tile_size: int) -> int:
    return math.ceil(grid.rows / tile_size) * math.ceil(grid.cols / tile_size)
