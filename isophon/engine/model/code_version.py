"""Tells whether two installations compute the same numbers."""

import functools
import hashlib
from pathlib import Path

from isophon import __version__


@functools.cache
def physics_version() -> str:
    """The release and a hash of the kernels and the engine: no change can forget to raise it."""
    package = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for folder in ("kernels", "engine"):
        for source in sorted((package / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"
