"""The share of a map that is done, counting the tiles that threads are still at."""

import functools
import threading
from collections.abc import Callable

from isophon.engine.model.grid import Grid
from isophon.engine.tiles.headway import Headway

Progress = Callable[[int, int, float], None]
"""Told the tiles done, the tiles to do in all, and the share of the work done. It is called
often and by any thread, though by one at a time."""


class Tally:
    def __init__(self, work: dict[Grid, int], progress: Progress) -> None:
        self._work, self._all_work, self._progress = work, sum(work.values()), progress
        self._under_way: dict[Grid, float] = {}
        self._tiles_done, self._work_done, self._lock = 0, 0.0, threading.Lock()
        progress(0, len(work), 0.0)

    def headway(self, tile: Grid) -> Headway:
        return Headway(functools.partial(self._advance, tile))

    def finish(self, tile: Grid) -> None:
        self._advance(tile, 1.0, is_finished=True)

    def _advance(self, tile: Grid, share: float, is_finished: bool = False) -> None:
        with self._lock:
            self._work_done += (share - self._under_way.pop(tile, 0.0)) * self._work[tile]
            if is_finished:
                self._tiles_done += 1
            else:
                self._under_way[tile] = share
            self._progress(self._tiles_done, len(self._work), self._work_done / self._all_work)
