"""The one level of parallelism on a machine: a pool of threads over tiles."""

import itertools
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_PER_THREAD = 3


def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Generator[Result, None, None]:
    """Results as they finish. Few items are queued, so memory is bounded and a stop is quick."""
    if threads == 1 or len(items) <= 1:
        yield from map(work, items)
        return
    waiting = iter(items)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="isophon")
    try:
        first = itertools.islice(waiting, _QUEUED_PER_THREAD * threads)
        running = {pool.submit(work, item) for item in first}
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            running |= {
                pool.submit(work, item) for item in itertools.islice(waiting, len(finished))
            }
            for future in finished:
                yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
