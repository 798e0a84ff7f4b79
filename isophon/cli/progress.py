"""Progress on standard error: a bar on a terminal, plain lines anywhere else."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator

_LINE_EVERY_S = 4.0
_MOST_DECIMALS = 4


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


@contextlib.contextmanager
def tile_progress(noun: str = "Tiles") -> Iterator[Callable[[int, int, float], None]]:
    """Yields a function of the tiles done, the tiles in all and the share of the work done."""
    with (_bar if sys.stderr.isatty() else _log_lines)(noun) as show:
        yield show


@contextlib.contextmanager
def _bar(noun: str) -> Iterator[Callable[[int, int, float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    bar = Progress(
        "{task.description}",
        BarColumn(),
        "{task.percentage:5.1f} %",
        TimeElapsedColumn(),
        "so far,",
        TimeRemainingColumn(),
        "left",
        console=Console(stderr=True),
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task("", total=1.0, start=False)

    def show(done: int, total: int, share: float) -> None:
        share = 1.0 if done == total else share
        bar.update(task, completed=share, description=f"{noun} {done:,}/{total:,}")
        if done == total:
            bar.stop()
        elif not bar.live.is_started:
            bar.start_task(task)
            bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


@contextlib.contextmanager
def _log_lines(noun: str) -> Iterator[Callable[[int, int, float], None]]:
    """By the clock, so that they also come while the compiler or a cluster says nothing."""
    lines, ended = _LogLines(noun), threading.Event()

    def keep_telling() -> None:
        while not ended.wait(_LINE_EVERY_S):
            lines.remind()

    teller = threading.Thread(target=keep_telling, name="isophon-progress", daemon=True)
    teller.start()
    try:
        yield lines.note
    finally:
        ended.set()
        teller.join()


class _LogLines:
    def __init__(self, noun: str) -> None:
        self._noun, self._lock = noun, threading.Lock()
        self._state: tuple[int, int, float] | None = None
        self._start_s = self._shown_share = 0.0
        self._ended_s = -math.inf
        self._paced_from: tuple[float, float] | None = None
        """A time and a share. The work before may have waited for the compiler."""

    def note(self, done: int, total: int, share: float) -> None:
        is_first, self._state = self._state is None, (done, total, share)
        if is_first:
            self._start_s = time.monotonic()
        if done == total:
            self._ended_s = time.monotonic()
        if is_first or done == total:
            self._print()

    def remind(self) -> None:
        """After the last tile, only if what follows takes its time."""
        if time.monotonic() > self._ended_s + _LINE_EVERY_S:
            self._print()

    def _print(self) -> None:
        with self._lock:
            if self._state is not None:
                sys.stderr.write(self._line(*self._state) + "\n")
                sys.stderr.flush()

    def _line(self, done: int, total: int, share: float) -> str:
        now_s = time.monotonic()
        line = f"{self._noun} {done:,}/{total:,} ({self._percent(share, done == total)} %)"
        if (taken_s := round(now_s - self._start_s)) > 0:
            line += f" after {taken_s // 3600}:{taken_s // 60 % 60:02}:{taken_s % 60:02}"
        if self._paced_from is None:
            self._paced_from = (now_s, share) if share > 0 else None
        elif done < total and share > self._paced_from[1]:
            first_s, first_share = self._paced_from
            line += (
                f", about {duration((now_s - first_s) * (1 - share) / (share - first_share))} left"
            )
        return line

    def _percent(self, share: float, is_done: bool) -> str:
        """With as many decimals as it takes to differ from the line before."""
        if is_done:
            return "100"
        step, self._shown_share = 100 * (share - self._shown_share), share
        decimals = min(max(math.ceil(-math.log10(step)), 0), _MOST_DECIMALS) if step > 0 else 0
        return f"{math.floor(share * 10 ** (2 + decimals)) / 10**decimals:.{decimals}f}"
