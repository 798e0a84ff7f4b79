"""Gigabytes that are written once and read once, past the system's page cache.

Filling that cache can take more CPU time than all the copying. Where the system or the file system
has no direct access, these classes go through the cache as usual.
"""

import contextlib
import errno
import io
import mmap
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

LEAST_UNCACHED_BYTES = 2**26
"""Less is better off in the cache, from which the next reader takes it."""

_BUFFER_BYTES = 2**22
_PAGE = mmap.PAGESIZE


def _pages(least_bytes: int) -> memoryview:
    """Direct access is by whole pages, to memory that starts at one."""
    size = -(-least_bytes // _PAGE) * _PAGE
    room = np.empty(size + _PAGE, np.uint8)
    start = -room.ctypes.data % _PAGE
    return room[start : start + size].data


class _DirectFile:
    def __init__(self, file: io.FileIO, is_direct: bool) -> None:
        self._file, self._is_direct = file, False
        if is_direct and hasattr(os, "O_DIRECT"):
            with contextlib.suppress(OSError):
                self._set_direct(True)

    def _set_direct(self, is_direct: bool) -> None:
        if is_direct != self._is_direct:
            import fcntl

            others = fcntl.fcntl(self._file, fcntl.F_GETFL) & ~os.O_DIRECT
            fcntl.fcntl(self._file, fcntl.F_SETFL, others | os.O_DIRECT * is_direct)
            self._is_direct = is_direct

    def _transfer(self, move: Callable[[memoryview], int | None], memory: memoryview) -> int:
        try:
            return move(memory) or 0
        except OSError as error:
            # Some file systems refuse only now, and all do after a write that ended within a page.
            if error.errno != errno.EINVAL or not self._is_direct:
                raise
        self._set_direct(False)
        return move(memory) or 0


class BulkWriter(_DirectFile):
    def __init__(self, file: io.FileIO, is_direct: bool) -> None:
        super().__init__(file, is_direct)
        self._buffer, self._filled = _pages(_BUFFER_BYTES), 0

    def write(self, data: bytes | memoryview) -> None:
        while len(data) >= (room := len(self._buffer) - self._filled):
            data = memoryview(data)
            self._buffer[self._filled :], data = data[:room], data[room:]
            self._write_all(self._buffer)
            self._filled = 0
        start, self._filled = self._filled, self._filled + len(data)
        self._buffer[start : self._filled] = data

    def finish(self) -> None:
        whole = self._filled - self._filled % _PAGE
        self._write_all(self._buffer[:whole])
        self._set_direct(False)
        self._write_all(self._buffer[whole : self._filled])

    def _write_all(self, rest: memoryview) -> None:
        while rest:
            rest = rest[self._transfer(self._file.write, rest) :]


class BulkReader(_DirectFile):
    def read(self, offset: int, length: int) -> memoryview:
        """Shorter if the file is."""
        skipped = offset % _PAGE
        room = _pages(skipped + length)
        self._file.seek(offset - skipped)
        return room[: self._transfer(self._file.readinto, room)][skipped : skipped + length]


@contextlib.contextmanager
def bulk_writer(path: Path, is_direct: bool) -> Iterator[BulkWriter]:
    with io.FileIO(path, "w") as file:
        yield (writer := BulkWriter(file, is_direct))
        writer.finish()


@contextlib.contextmanager
def bulk_reader(path: Path, is_direct: bool) -> Iterator[BulkReader]:
    with io.FileIO(path) as file:
        yield BulkReader(file, is_direct)
