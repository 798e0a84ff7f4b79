"""Layers are made in fixed blocks, so that a cell reads the same in every window."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from isophon.engine.model.grid import Grid

BLOCK_CELLS = 256
_ENTRY_BYTES = 500


class Cache:
    """The values last used, up to a size. Threads share it, and it is pickled empty."""

    def __init__(self, limit_bytes: int = 128 * 2**20) -> None:
        self._limit_bytes, self._bytes = limit_bytes, 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._making: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple:
        return Cache, (self._limit_bytes,)

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """`make` returns None or something with `nbytes`. One thread runs it; others wait."""
        with self._lock:
            making = self._making.setdefault(key, threading.Lock())
        try:
            with making:
                with self._lock:
                    if key in self._entries:
                        self._entries.move_to_end(key)
                        return self._entries[key][0]
                value = make()
                self._keep(key, value)
                return value
        finally:
            with self._lock:
                self._making.pop(key, None)

    def _keep(self, key: Hashable, value: Any) -> None:
        size = _ENTRY_BYTES + (0 if value is None else value.nbytes)
        with self._lock:
            self._bytes += size - self._entries.get(key, (None, 0))[1]
            self._entries[key] = value, size
            while self._bytes > self._limit_bytes and len(self._entries) > 1:
                self._bytes -= self._entries.popitem(last=False)[1][1]


def starts(first: int, count: int, step: int) -> range:
    """Where the blocks begin that hold `count` cells from `first`."""
    return range(first // step * step, first + count if count > 0 else first // step * step, step)


class BlockRaster:
    """`make` gives a block's values as (plane, row, column), or None if it has nothing."""

    def __init__(self, extent: Grid, make: Callable[[Grid], np.ndarray | None]) -> None:
        self.extent, self._make, self._cache = extent, make, Cache()

    def fill(self, window: Grid, out: np.ndarray) -> np.ndarray:
        """Write what the layer has into `out`, and leave the rest of it."""
        for block in self._blocks(window.intersection(self.extent)):
            values = self._values(block)
            if values is not None:
                part = block.intersection(window)
                out[:, *window.slices(part)] = values[:, *block.slices(part)]
        return out

    def _values(self, block: Grid) -> np.ndarray | None:
        return self._cache.get((block.first_row, block.first_col), lambda: self._make(block))

    def _blocks(self, window: Grid) -> Iterator[Grid]:
        for row in starts(window.first_row, window.rows, BLOCK_CELLS):
            for col in starts(window.first_col, window.cols, BLOCK_CELLS):
                yield window.window(row, col, BLOCK_CELLS, BLOCK_CELLS).intersection(self.extent)
