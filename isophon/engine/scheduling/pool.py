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

    The caller is one of the threads: it takes an item whenever it asks for a result and none is
    ready. With one thread more than cores, as in `concurrent.futures`, two of them would share a
    core for the first milliseconds, which costs a small map most of its gain.

    Results queue up, so `work` should store what is large. Leaving the block drops the items that
    have not begun, and waits for the others.
    """
    if threads == 1 or len(items) <= 1:
        yield map(work, items)
        return
    waiting = deque(items)
    finished: queue.SimpleQueue[Result | BaseException] = queue.SimpleQueue()

    def work_on_next() -> bool:
        try:
            item = waiting.popleft()
        except IndexError:
            return False
        finished.put(work(item))
        return True

    def serve() -> None:
        try:
            while work_on_next():
                pass
        except BaseException as error:
            waiting.clear()
            finished.put(error)

    def results() -> Iterator[Result]:
        for _ in items:
            if finished.empty():
                work_on_next()
            if isinstance(result := finished.get(), BaseException):
                raise result
            yield result

    workers = []
    try:
        for _ in range(min(threads, len(items)) - 1):
            worker = threading.Thread(target=serve, name="isophon")
            worker.start()
            workers.append(worker)
        yield results()
    finally:
        waiting.clear()
        for worker in workers:
            worker.join()
