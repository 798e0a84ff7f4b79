"""Finding, measuring and fingerprinting the files and objects that a scenario names."""

import difflib
import hashlib
import os
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from isophon.engine.model.scenario import InputRecord
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.input_files import GEODATABASE_CATALOG, InputFile, file_hash, spelling

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_TABLE_BYTES = 512 * 2**20
"""The largest table or weather file that is read, packed or unpacked."""
MAX_ROWS = 3_000_000
MAX_ARCHIVE_MEMBERS = 10_000

_SHAPEFILE_COMPANIONS = (".dbf", ".shx", ".prj", ".cpg")


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A question about the nearest choice, with a space in front; empty if none is near."""
    by_key = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold()[:100], by_key, n=1, cutoff=0.7)
    return f' Did you mean "{by_key[nearest[0]]}"?' if nearest else ""


def join_path(name: str | os.PathLike[str], context: ReadContext) -> Path:
    """Where a path or glob of the scenario points; backslashes separate folders everywhere."""
    return context.folder / os.path.expanduser(os.fspath(name).strip().replace("\\", "/"))  # noqa: PTH111


def resolve_path(name: str | os.PathLike[str], context: ReadContext, key: str) -> Path:
    """The existing, readable file that `key` names. As on Windows, its case may differ."""
    path = join_path(name, context)
    try:
        path = path if path.exists() else _in_any_case(path)
        if path.suffix.lower() == ".gdb" and (path / GEODATABASE_CATALOG).is_file():
            path /= GEODATABASE_CATALOG
        if path.is_file():
            path.open("rb").close()
            context.files.add(path)
            return path
        if path.exists():
            kind = "a folder" if path.is_dir() else "not a regular file"
            raise InputError(f'{key}: "{name}" is {kind}. Give the path of a file.')
        neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f'{key}: cannot open "{name}" ({reason}). Check the path and its permissions.'
        ) from None
    raise InputError(
        f'{key}: there is no file "{name}" (looked for {path.absolute()}).'
        + (did_you_mean(path.name, neighbours) or " Correct the path.")
    )


def _in_any_case(path: Path) -> Path:
    if path.exists() or path.parent == path:
        return path
    folder = _in_any_case(path.parent)
    entries = folder.iterdir() if folder.is_dir() else ()
    matches = [entry for entry in entries if spelling(entry.name) == spelling(path.name)]
    return matches[0] if len(matches) == 1 else path


def check_size(size: int, name: str, limit: int = MAX_TABLE_BYTES, what: str = "has") -> None:
    if size > limit:
        raise InputError(
            f"{name} {what} {size / 2**20:,.0f} MiB; the limit is {limit / 2**20:,.0f} MiB. "
            "Split it, or remove what the calculation does not need."
        )


def check_member_count(count: int, name: str, limit: int = MAX_ARCHIVE_MEMBERS) -> None:
    if count > limit:
        raise InputError(
            f"{name} holds {count:,} files; the limit is {limit:,}. Unpack those you need."
        )


def read_bytes(path: Path, name: str, limit: int = MAX_TABLE_BYTES) -> bytes:
    check_size(path.stat().st_size, name, limit)
    return path.read_bytes()


def open_archive(path: Path, name: str, limit: int = MAX_TABLE_BYTES) -> zipfile.ZipFile:
    """A zip file whose members together unpack to at most `limit` bytes."""
    check_size(path.stat().st_size, name, limit)
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError) as error:
        raise InputError(f"{name} is damaged ({error}). Save or download it again.") from None
    try:
        check_member_count(len(archive.infolist()), name)
        check_size(sum(one.file_size for one in archive.infolist()), name, limit, "unpacks to")
    except InputError:
        archive.close()
        raise
    return archive


def read_member(archive: zipfile.ZipFile, member: str, name: str) -> bytes:
    try:
        with archive.open(member) as stream:
            return stream.read(archive.getinfo(member).file_size)
    except Exception as error:  # each compression method has errors of its own
        raise InputError(f"{name}: cannot unpack {member} ({error}). Unpack it yourself.") from None


def record_input(
    context: ReadContext, key: str, name: str, content: Any, facts: dict[str, Any]
) -> None:
    """Note an input in the context. `content` is a Path, a list of Paths, or data in memory."""
    listed = content if isinstance(content, list) else [content]
    paths = [path.absolute() for path in listed if isinstance(path, Path)]
    files = [context.files.add(path) for path in paths]
    known = {path: found for file in files for path, found in file.hashes().items()}
    sha256 = content_hash(content, known)
    if further := [known[path] for path in known.keys() - paths if _adds_to_hash(path, files)]:
        sha256 = content_hash([sha256, *sorted(further)], {})
    context.inputs.append(InputRecord(key, name, sha256, facts))


def _adds_to_hash(sidecar: Path, files: list[InputFile]) -> bool:
    """A Shapefile's companions are in its hash already, and a table has no use for sidecars."""
    is_raster = files[0].is_read_by_window and files[0].path.suffix.lower() != ".shp"
    return is_raster or sidecar.name.endswith(("-wal", ".gdbtable", ".gdbtablx"))


def content_hash(content: Any, known: Mapping[Path, str]) -> str:
    """SHA-256 of a file (a Shapefile with its companions), or of the values of an object."""
    if isinstance(content, Path) and content.suffix.lower() != ".shp":
        return _file_hash(content, known)
    digest = hashlib.sha256()
    for part in _hashable_parts(content, known):
        digest.update(len(part).to_bytes(8, "little"))
        digest.update(part)
    return digest.hexdigest()


def _file_hash(path: Path, known: Mapping[Path, str]) -> str:
    return known.get(path.absolute()) or file_hash(path)


def _hashable_parts(content: Any, known: Mapping[Path, str] | None = None) -> Iterable[bytes]:
    if isinstance(content, Path):
        suffixes = _SHAPEFILE_COMPANIONS if content.suffix.lower() == ".shp" else ()
        files = [content, *(_in_any_case(content.with_suffix(suffix)) for suffix in suffixes)]
        yield from (_file_hash(file, known or {}).encode() for file in files if file.is_file())
    elif isinstance(content, np.ndarray) and content.dtype != object:
        yield f"{content.dtype}{content.shape}".encode()
        yield np.ascontiguousarray(content).tobytes()
    elif isinstance(content, list | tuple | np.ndarray):
        yield f"[{len(content)}".encode()
        for item in content:
            yield from _hashable_parts(item, known)
    elif isinstance(content, Mapping):
        yield from _hashable_parts(list(content.items()))
    elif hasattr(content, "columns"):
        yield str(content.crs if hasattr(type(content), "crs") else None).encode()
        yield from _hashable_parts([(name, column.to_numpy()) for name, column in content.items()])
    elif hasattr(content, "dims"):
        coords = {name: (axis.to_numpy(), axis.attrs) for name, axis in content.coords.items()}
        yield from _hashable_parts([content.dims, coords, content.attrs, content.to_numpy()])
    elif hasattr(content, "to_frame"):
        yield from _hashable_parts([content.index.to_numpy(), content.to_numpy()])
    else:
        yield content.wkb if hasattr(content, "wkb") else repr(content).encode()
