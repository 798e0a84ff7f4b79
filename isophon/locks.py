"""Locks between jobs. They end with their process, and nobody waits for one unannounced.

Network file systems may have no locks, or locks that hold within one node only. So a lock may
save work, but no result may rest on it.
"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

_SILENT_WAIT_S = 3.0
_FOREVER = -1.0


@contextlib.contextmanager
def locked(
    path: Path, announce_wait: Callable[[], None], patience_s: float = _FOREVER
) -> Iterator[None]:
    """Goes on without the lock where there is none to be had, or when patience has run out."""
    # The fallback is a marker file, which a killed job would leave behind for good.
    lock = filelock.FileLock(path, fallback_to_soft=False)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # a timeout is an OSError
            try:
                stack.enter_context(lock.acquire(timeout=_SILENT_WAIT_S))
            except filelock.Timeout:
                announce_wait()
                stack.enter_context(lock.acquire(timeout=patience_s, poll_interval=0.2))
        yield
