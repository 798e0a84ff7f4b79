"""Zipped geodata, which GDAL reads in place."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from isophon.errors import InputError

MAX_UNPACKED_BYTES = 4_000_000_000


def archive_members(path: Path, suffixes: tuple[str, ...], place: str) -> list[zipfile.ZipInfo]:
    """The files of these kinds, by name."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        raise InputError(f"{place} is not a whole zip file; download or pack it again") from None
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{place} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**9} GB; "
            "unpack it by hand, so that it can be read by window"
        )
    wanted = [
        member
        for member in members
        if member.filename.lower().endswith(suffixes)
        and not Path(member.filename).name.startswith("._")  # macOS adds these
    ]
    return sorted(wanted, key=lambda member: member.filename)


@contextmanager
def open_member(path: Path, member: zipfile.ZipInfo, place: str) -> Iterator[IO[bytes]]:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            yield file
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{place} cannot be unpacked ({error}); unpack it by hand") from None


def gdal_member_name(path: Path, member: zipfile.ZipInfo) -> str:
    return f"/vsizip/{{{path.absolute()}}}/{member.filename}"
