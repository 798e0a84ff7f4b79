"""Progress on standard error: a bar on a terminal, plain lines anywhere else."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_LEAST_PAUSE_S = 2.0
_LONGEST_PAUSE_S = 60.0
_STEP = 0.1


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


@contextlib.contextmanager
def tile_progress(noun: str = "Tiles") -> Iterator[Callable[[int, int, float], None]]:
    """Yields a function of the tiles done, the tiles in all and the share of the work done."""
    if not sys.stderr.isatty():
        yield _LogLines(noun)
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task("", total=1.0)

    def show(done: int, total: int, share: float) -> None:
        bar.update(task, completed=share, description=f"{noun} {done:,}/{total:,}")
        if done == 0:
            bar.start()
        elif done == total:
            bar.stop()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


class _LogLines:
    """Few enough for a log file, and often enough to show that a long job lives."""

    def __init__(self, noun: str = "Tiles") -> None:
        self._noun = noun
        self._first_s = self._first_share = self._shown_s = self._shown_share = 0.0

    def __call__(self, done: int, total: int, share: float) -> None:
        now_s = time.monotonic()
        line = f"{self._noun} {done:,}/{total:,} ({100 * share:.0f} %)"
        if done == 1 < total:
            # The first tile may have waited for the compiler, so the pace counts from here.
            self._first_s = self._shown_s = now_s
            self._first_share = share
            return
        if 0 < done < total:
            pause_s = _LEAST_PAUSE_S if share >= self._shown_share + _STEP else _LONGEST_PAUSE_S
            if now_s < self._shown_s + pause_s:
                return
            left_s = (now_s - self._first_s) * (1 - share) / (share - self._first_share)
            line += f", about {duration(left_s)} left"
        self._shown_s, self._shown_share = now_s, share
        print(line, file=sys.stderr, flush=True)
