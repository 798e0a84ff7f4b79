"""Files that appear whole or not at all."""

import contextlib
import glob
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

PARTIAL_PREFIX = ".partial-"
_TAG_DIGITS = 12
PARTIAL_GLOB = f"{PARTIAL_PREFIX}{'[0-9a-f]' * _TAG_DIGITS}-"
"""How the name of a half-written file begins."""

_watchers: list[tuple[Path, Callable[[Path, Path], None]]] = []


@contextlib.contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Yield a path to write to; it takes the target's place only if the block succeeds."""
    partial = partial_path(target)
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        for folder, before_placing in tuple(_watchers):
            if target.is_relative_to(folder):
                before_placing(partial, target)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def watching(folder: Path, before_placing: Callable[[Path, Path], None]) -> Iterator[None]:
    """Show each finished file below the folder, and its target, in whatever thread it is made."""
    _watchers.append((folder, before_placing))
    try:
        yield
    finally:
        _watchers.remove((folder, before_placing))


def partial_path(target: Path) -> Path:
    return target.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:_TAG_DIGITS]}-{target.name}")


def partial_paths(target: Path) -> list[Path]:
    return list(target.parent.glob(PARTIAL_GLOB + glob.escape(target.name)))
