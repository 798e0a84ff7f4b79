"""The files that a scenario was read from, so that none is written over or changes unnoticed."""

import fnmatch
import hashlib
import itertools
import os
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar
from xml.etree import ElementTree

from isophon.errors import InputError, warn
from isophon.remarks import Remark

Value = TypeVar("Value")
Stamp = tuple[int, int, int, int] | None

GEODATABASE_CATALOG = "a00000001.gdbtable"
"""An Esri file geodatabase is a folder. This file stands for it, with the rest as its sidecars."""

_RASTERS = (".tif", ".tiff", ".gtiff", ".asc", ".hgt", ".xyz", ".img", ".txt", ".dat", ".grd")
# What GDAL reads along with a file: other suffixes in place of its own, and endings after it.
_SIDECARS = {
    ".shp": ((".dbf", ".shx", ".prj", ".cpg"), ()),
    ".gpkg": ((), ("-wal",)),
    **dict.fromkeys(_RASTERS, ((".prj", ".tfw", ".tifw", ".tiffw", ".wld"), (".aux.xml", ".msk"))),
}
# A GIS also writes statistics into an .aux.xml whenever it shows the raster.
_AUX_TAGS_WITH_EFFECT = {
    *("SRS", "GeoTransform", "GeodataXform", "NoDataValue", "Scale", "Offset", "UnitType")
}
_ATTEMPTS = 3
_CHECKED_OFTEN = 8


class ChangedInputError(InputError):
    """A file no longer holds what the scenario was loaded from."""


def stamp(path: Path) -> Stamp:
    """Differs once a file has been written, replaced or deleted, even if its date was kept."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def spelling(name: str) -> str:
    """The same for names that Windows and macOS take for one."""
    return unicodedata.normalize("NFC", name).casefold()


class InputFile:
    """A file with its sidecars, as they were when the scenario first looked at them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
        suffixes, endings = _SIDECARS.get(plain.suffix.lower(), ((), ()))
        self.sidecars = [one for suffix in suffixes for one in _in_either_case(plain, suffix)]
        self.sidecars += [path.with_name(path.name + ending) for ending in endings]
        if path.name == GEODATABASE_CATALOG:
            self.sidecars = sorted(set(path.parent.glob("*.gdbtabl[ex]")) - {path})
        self.is_read_by_window = False
        self._stamps = self._stamps_now()
        self._hashes: dict[Path, str] | None = None

    @property
    def is_used(self) -> bool:
        """A tile that lies out of reach is looked at, but not hashed."""
        return self._hashes is not None

    def hashes(self) -> dict[Path, str]:
        """Of the file, and of the sidecars that have an effect."""
        if self._hashes is None:
            self._hashes = self.read(self._hashes_now)
        return self._hashes

    def read(self, reading: Callable[[], Value]) -> Value:
        """What `reading` gives, if the file held its first content all the while."""
        for _ in range(_ATTEMPTS):
            before = self.check()
            try:
                value = reading()
            except Exception:
                if self._stamps_now() == before:
                    raise
            else:
                if self._stamps_now() == before:
                    return value
        raise self._changed(self.path)

    def check(self) -> list[Stamp]:
        """Content decides, since a file may be touched, or copied to each node of a cluster."""
        stamps = self._stamps_now()
        if stamps != self._stamps:
            if self._hashes is None:
                moved = zip((self.path, *self.sidecars), stamps, self._stamps, strict=True)
                raise self._changed(next(path for path, new, old in moved if new != old))
            hashes = self._hashes_now()
            for path in (self.path, *self.sidecars):
                if hashes.get(path) != self._hashes.get(path):
                    raise self._changed(path)
            self._stamps = stamps
        return stamps

    def _stamps_now(self) -> list[Stamp]:
        return [_stamp_of_input(path) for path in (self.path, *self.sidecars)]

    def _hashes_now(self) -> dict[Path, str]:
        hashes = {path: _hash_of_effect(path) for path in (self.path, *self.sidecars)}
        return {path: found for path, found in hashes.items() if found is not None}

    def _changed(self, path: Path) -> ChangedInputError:
        what = "has changed" if path.exists() else "has gone, or is out of this machine's reach,"
        return ChangedInputError(
            f"{path} {what} since the scenario was loaded. Nothing computed from the change is "
            "kept. Put the earlier state back and repeat the command, or start anew from the "
            "present one (`isophon run` with --overwrite)."
        )


class InputFiles:
    def __init__(self) -> None:
        self._files: dict[Path, InputFile] = {}
        self._globs: list[tuple[Path, tuple[str, ...]]] = []

    def add(self, path: Path) -> InputFile:
        """Call it before the first read."""
        path = path.absolute()
        if path not in self._files:
            self._files[path] = InputFile(path)
        return self._files[path]

    def add_glob(self, folder: Path, pattern: Path) -> None:
        parts = pattern.parts
        fixed = next(at for at, part in enumerate((*parts, "*")) if set(part) & set("*?["))
        self._globs.append((folder.joinpath(*parts[:fixed]).resolve(), parts[fixed:]))

    def __or__(self, other: "InputFiles") -> "InputFiles":
        both = InputFiles()
        both._files, both._globs = other._files | self._files, self._globs + other._globs
        return both

    def check(self) -> None:
        """At the end of loading, when every file must still be what its hash was taken of."""
        for file in self._files.values():
            file.check()

    def check_some(self) -> None:
        """Often, to stop a run early that could not end well. A mosaic may have many files."""
        windowed = (file for file in self._used() if file.is_read_by_window)
        for file in itertools.islice(windowed, _CHECKED_OFTEN):
            file.check()

    def check_at_end(self) -> None:
        """Before a result is written. A file that was read whole cannot have got mixed."""
        for file in self._used():
            try:
                file.check()
            except ChangedInputError:
                if file.is_read_by_window:
                    raise
                warn(Remark("folders.changed_input", path=file.path))

    def _used(self) -> Iterator[InputFile]:
        return (file for file in self._files.values() if file.is_used)

    def among(self, targets: Sequence[Path]) -> list[Path]:
        """The targets that are inputs: by any link, or by a name that differs only in case."""
        names = {spelling(target.name) for target in targets}
        places, identities = set(), set()
        for file in self._files.values():
            for path in (file.path, *file.sidecars):
                identities.add(_identity(path))
                if spelling(path.name) in names:
                    places.add(_place(path))
        identities.discard(None)
        return [one for one in targets if _place(one) in places or _identity(one) in identities]

    def glob_of(self, target: Path) -> str | None:
        """The glob that would take this file for an input, once it is written."""
        path = target.parent.resolve() / target.name
        for folder, pattern in self._globs:
            if path.is_relative_to(folder) and _matches(path.relative_to(folder).parts, pattern):
                return str(folder.joinpath(*pattern))
        return None


def _in_either_case(path: Path, suffix: str) -> list[Path]:
    lower, upper = path.with_suffix(suffix), path.with_suffix(suffix.upper())
    return [lower] if lower.exists() else [lower, upper]


def _stamp_of_input(path: Path) -> Stamp:
    """Even a reader of a GeoPackage makes an empty log, and sets its owner."""
    found = stamp(path)
    if found is None or not path.name.endswith("-wal"):
        return found
    size, modified_ns, *_ = found
    return (size, modified_ns, 0, 0) if size else None


def _hash_of_effect(path: Path) -> str | None:
    try:
        if _stamp_of_input(path) is None:
            return None
        if not path.name.endswith(".aux.xml"):
            return file_hash(path)
        root = ElementTree.parse(path).getroot()
    except (FileNotFoundError, IsADirectoryError, ElementTree.ParseError):
        return None
    said = [
        (parent.get("band"), element.tag, " ".join("".join(element.itertext()).split()))
        for parent in root.iter()
        for element in parent
        if element.tag in _AUX_TAGS_WITH_EFFECT
    ]
    return hashlib.sha256(repr(said).encode()).hexdigest() if said else None


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network drives number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else None


def _place(path: Path) -> tuple[str, str]:
    return os.path.normcase(path.parent.resolve()), spelling(path.name)


def _matches(parts: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    if not parts or not pattern:
        return not parts and set(pattern) <= {"**"}
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatch.fnmatch(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])
