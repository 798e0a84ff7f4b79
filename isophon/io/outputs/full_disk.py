"""Finding out whether a library failed for want of room, which GDAL and HDF5 do not pass on."""

import errno
import os
from pathlib import Path

_PROBE_MIB = 64  # more than a failed transaction gives back


def write_failure(partial: Path, name: str, cause: str) -> OSError:
    """The system's own error if the abandoned file cannot grow, or else one with the cause."""
    try:
        with partial.open("ab") as file:
            for _ in range(_PROBE_MIB):
                file.write(os.urandom(2**20))  # some file systems keep zeros in no room at all
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        return error
    if "disk is full" in cause:  # SQLite's words
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return OSError(errno.EIO, cause, str(partial.with_name(name)))
