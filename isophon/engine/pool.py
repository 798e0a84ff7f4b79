"""The one level of parallelism on a machine: a pool of threads over tiles."""

import contextlib
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextlib.contextmanager
def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Iterator[Result]]:
    """Start on the items in their order, and give the results as they finish.

    Results queue up, so `work` should store what is large. Leaving the block drops the items that
    have not begun, and waits for the others. `concurrent.futures` would wake the caller to hand
    out each item, which costs a map of a few milliseconds its second thread's gain.
    """
    if threads == 1 or len(items) <= 1:
        yield map(work, items)
        return
    waiting = deque(items)
    finished: queue.SimpleQueue[Result | BaseException] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            try:
                finished.put(work(item))
            except BaseException as error:
                waiting.clear()
                finished.put(error)

    def results() -> Iterator[Result]:
        for _ in items:
            if isinstance(result := finished.get(), BaseException):
                raise result
            yield result

    workers = []
    try:
        for _ in range(min(threads, len(items))):
            worker = threading.Thread(target=serve, name="isophon")
            worker.start()
            workers.append(worker)
        yield results()
    finally:
        waiting.clear()
        for worker in workers:
            worker.join()
