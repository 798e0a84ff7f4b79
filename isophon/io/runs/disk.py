"""Disk space: refusing a run that cannot fit, and saying how to go on when it runs out."""

import contextlib
import errno
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from isophon.errors import InputError


def check_disk(path: Path, needed_bytes: int, *, reclaimed_bytes: int = 0) -> None:
    free_bytes = shutil.disk_usage(path).free
    if needed_bytes > free_bytes + reclaimed_bytes:
        raise InputError(
            f"the run needs about {byte_size(needed_bytes)} of disk, and {path} has "
            f"{byte_size(free_bytes)} free; make room, choose another --out, or ask for a "
            "coarser grid.resolution, fewer output.layers or output.compact"
        )


def total_bytes(files: Iterable[Path]) -> int:
    """Of those that are there: another job may be replacing them."""
    total = 0
    for file in files:
        with contextlib.suppress(FileNotFoundError):
            total += file.stat().st_size
    return total


def byte_size(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e6:.0f} MB" if count >= 1e6 else f"{count / 1e3:.0f} kB"


def resumable() -> contextlib.AbstractContextManager[None]:
    return on_full_disk(
        "The finished tiles are kept: make room, and repeat the command without --overwrite to "
        "resume"
    )


@contextlib.contextmanager
def on_full_disk(advice: str) -> Iterator[None]:
    """Say how to go on, in place of the system's bare error."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(f"the disk is full ({error.strerror}). {advice}") from error
