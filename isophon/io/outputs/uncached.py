"""Writing a large file past the system's page cache, which costs more CPU time than all else."""

import contextlib
import errno
import io
import mmap
import os
from collections.abc import Iterator
from pathlib import Path

LEAST_UNCACHED_BYTES = 2**26
"""A smaller file is better off in the cache, from which the next reader takes it."""

_BUFFER_BYTES = 2**23


class _AlignedWriter:
    """Direct writes must be whole pages, from memory that starts at one."""

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._filled = file, 0
        self._buffer = memoryview(mmap.mmap(-1, _BUFFER_BYTES, flags=mmap.MAP_PRIVATE))
        self._is_direct = False
        with contextlib.suppress(OSError):  # not every file system can
            self._set_direct(True)

    def write(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        while rest:
            count = min(len(rest), _BUFFER_BYTES - self._filled)
            self._buffer[self._filled : self._filled + count] = rest[:count]
            self._filled, rest = self._filled + count, rest[count:]
            if self._filled == _BUFFER_BYTES:
                self._flush()

    def finish(self) -> None:
        self._set_direct(False)
        self._flush()

    def _flush(self) -> None:
        rest, self._filled = self._buffer[: self._filled], 0
        while rest:
            try:
                rest = rest[os.write(self._file.fileno(), rest) :]
            except OSError as error:
                # Some refuse only now, and all do after a write that stopped within a page.
                if error.errno != errno.EINVAL or not self._is_direct:
                    raise
                self._set_direct(False)

    def _set_direct(self, direct: bool) -> None:
        import fcntl

        others = fcntl.fcntl(self._file, fcntl.F_GETFL) & ~os.O_DIRECT
        fcntl.fcntl(self._file, fcntl.F_SETFL, others | os.O_DIRECT * direct)
        self._is_direct = direct


@contextlib.contextmanager
def bulk_writer(path: Path, size_bytes: int) -> Iterator[_AlignedWriter | io.BufferedWriter]:
    """For a file of about this size that is written once, from front to back."""
    if size_bytes < LEAST_UNCACHED_BYTES or not hasattr(os, "O_DIRECT"):
        with path.open("wb", buffering=2**20) as buffered:
            yield buffered  # type: ignore[misc]
        return
    with path.open("wb", buffering=0) as file:
        yield (writer := _AlignedWriter(file))
        writer.finish()
