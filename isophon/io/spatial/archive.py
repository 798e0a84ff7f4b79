"""The files within a download, which may be zipped, gzipped or both, and the limits for them."""

import gzip
import io
import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from isophon.errors import InputError
from isophon.io.files import MAX_ARCHIVE_MEMBERS, check_member_count

MAX_UNPACKED_BYTES = 4_000_000_000
MAX_NESTING = 2
"""Portals pack zipped or gzipped tiles into one zip."""
MAX_INNER_MEMBERS = 100
"""Of a zip within another file, which is unpacked from its start for each of them."""

_ZIPS = (".zip", ".kmz")
_OTHER_ARCHIVES = (".7z", ".rar", ".tar", ".tgz", ".bz2", ".xz")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(EOFError, RuntimeError, OSError),
)
_LOCAL_HEADER = struct.Struct("<26xHH")
_BUFFER_BYTES = 2**16


@dataclass(frozen=True)
class Member:
    """A file's content: as it lies on disk, or within zip and gzip files. It can be pickled."""

    path: Path
    """The file on disk."""
    place: str
    """Its name in messages."""
    filename: str
    """Its own name, with its folders in a zip and without ".gz"."""
    size_bytes: int
    """Unpacked. A gzip file may understate it, and is then stopped at the limit as it is read."""
    limit_bytes: int
    steps: tuple[zipfile.ZipInfo | None, ...] = ()
    """How to unpack it, from the outside in: a zip's entry, or None for gzip."""

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.filename).suffix.lower()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                stream: Any = stack.enter_context(self.path.open("rb"))
                for entry in self.steps:
                    inner = _entry_stream(stream, entry) if entry else _gunzipped(stream, self)
                    stream = stack.enter_context(inner)
                yield stream
        except _DAMAGE as error:
            raise InputError(
                f"{self.place} cannot be {'unpacked' if self.steps else 'read'} ({error}); "
                "download it again, or unpack it by hand"
            ) from None

    def head(self, size_bytes: int = 1024) -> bytes:
        with self.open() as stream:
            return stream.read(size_bytes)

    def read(self) -> bytes:
        with self.open() as stream:
            return stream.read()

    def gdal_name(self) -> str:
        """By which GDAL reads it in place. GDAL knows no limit, so gzip is measured first."""
        if None in self.steps:
            with self.open() as stream:
                while stream.read(_BUFFER_BYTES):
                    pass
        name = str(self.path.absolute())
        for entry in self.steps:
            name = f"/vsizip/{{{name}}}/{entry.filename}" if entry else f"/vsigzip/{name}"
        return name


def members(
    path: Path,
    place: str,
    suffixes: tuple[str, ...] = ("",),
    limit_bytes: int = MAX_UNPACKED_BYTES,
) -> list[Member]:
    """The files with these endings, by name: the file itself, or those packed in it.

    `limit_bytes` is for all that is unpacked, and does not apply to a plain file.
    """
    found: list[Member] = []
    total_bytes = 0
    for member in _leaves(Member(path, place, path.name, path.stat().st_size, limit_bytes)):
        found.append(member)
        total_bytes += member.size_bytes if member.steps else 0
        _check_unpacked(total_bytes, place, limit_bytes)
        check_member_count(len(found), place)
    wanted = [one for one in found if one.filename.lower().endswith(suffixes)]
    if len(wanted) == 1:
        return [replace(wanted[0], place=place)]
    return sorted(wanted, key=lambda member: member.place)


def _leaves(file: Member) -> Iterator[Member]:
    if file.suffix in _OTHER_ARCHIVES and not any(file.steps):
        raise InputError(f"{file.place}: only zip and gzip files are opened; unpack it by hand")
    if file.suffix not in (*_ZIPS, ".gz"):
        yield file
        return
    if len(file.steps) == MAX_NESTING:
        raise InputError(
            f"{file.place} is packed deeper than the limit of {MAX_NESTING} levels; "
            "unpack it by hand"
        )
    for inner in _zip_entries(file) if file.suffix in _ZIPS else [_gzip_content(file)]:
        yield from _leaves(inner)


def _zip_entries(file: Member) -> list[Member]:
    with file.open() as stream:
        try:
            entries = zipfile.ZipFile(stream).infolist()
        except InputError:
            raise
        except (*_DAMAGE, ValueError):
            raise InputError(
                f"{file.place} is not a whole zip file; download or pack it again"
            ) from None
    check_member_count(
        len(entries), file.place, MAX_INNER_MEMBERS if file.steps else MAX_ARCHIVE_MEMBERS
    )
    _check_unpacked(sum(entry.file_size for entry in entries), file.place, file.limit_bytes)
    return [
        replace(
            file,
            place=f"{file.place}/{entry.filename}",
            filename=entry.filename,
            size_bytes=entry.file_size,
            steps=(*file.steps, entry),
        )
        for entry in entries
        if not entry.filename.endswith("/")
        and not PurePosixPath(entry.filename).name.startswith("._")  # macOS adds these
    ]


def _gzip_content(file: Member) -> Member:
    with file.open() as stream:
        if stream.read(2) != b"\x1f\x8b":  # browsers unpack a download, and keep its name
            return replace(file, filename=file.filename[:-3])
        stream.seek(max(file.size_bytes - 4, 0))
        size_bytes = int.from_bytes(stream.read(4), "little")
    # Deflate packs at most 1032 to 1, so a larger size is the end of a file that was cut short.
    if size_bytes > 1032 * file.size_bytes:
        raise InputError(f"{file.place} is not a whole gzip file; download or pack it again")
    steps = (*file.steps, None)
    return replace(file, filename=file.filename[:-3], size_bytes=size_bytes, steps=steps)


def _check_unpacked(size_bytes: int, place: str, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        limit = f"{limit_bytes / 1e9:.3g} GB"
        if limit_bytes < 1e9:
            limit = f"{limit_bytes / 1e6:.3g} MB"
        raise InputError(
            f"{place} unpacks to more than the limit of {limit}, or is damaged; unpack it by "
            "hand, and name the files that the site needs"
        )


def _entry_stream(archive: IO[bytes], entry: zipfile.ZipInfo) -> zipfile.ZipExtFile:
    """Goes straight to the entry, where `ZipFile` would read the whole directory for each."""
    if entry.flag_bits & 1:
        raise zipfile.BadZipFile("it has a password")
    if not 0 <= entry.header_offset < 2**62:
        raise zipfile.BadZipFile("its directory is damaged")
    archive.seek(entry.header_offset)
    archive.read(sum(_LOCAL_HEADER.unpack(archive.read(_LOCAL_HEADER.size))))
    return zipfile.ZipExtFile(archive, "r", entry)


def _gunzipped(packed: IO[bytes], member: Member) -> IO[bytes]:
    return io.BufferedReader(_LimitedGzip(packed, member), _BUFFER_BYTES)


class _LimitedGzip(io.RawIOBase):
    def __init__(self, packed: IO[bytes], member: Member) -> None:
        self._stream, self._member = gzip.GzipFile(fileobj=packed, mode="rb"), member

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self.read(_BUFFER_BYTES):
            pass
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        _check_unpacked(self._stream.tell(), self._member.place, self._member.limit_bytes)
        return count
