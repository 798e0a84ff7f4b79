"""Results name their inputs without folders, which would tell of the user's machine."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from isophon.remarks import Remark

_SEPARATORS = re.compile(r"[\\/]+")
_ENDS_LIKE_A_FILE = re.compile(r"\.[A-Za-z][\w*]*\s*$")
_FREE_TEXT = ("output", "columns", "where", "layer", "name")
"""Keys of the settings under which a slash is no separator."""
_START = r"(?<![\w.~\\/:)-])"
_ANY_ABSOLUTE_FOLDER = re.compile(
    rf"{_START}(?:[A-Za-z]:|~\w*)?[\\/]+(?:[^\s\\/\"']+[\\/]+)+(?=[^\s\\/]*\.[A-Za-z])"
)
_NOTES = ("assumptions", "warnings")


def without_folders(origin: Mapping[str, Any]) -> dict[str, Any]:
    """Provenance, or a record that holds it, from this release or an earlier one."""
    inputs = [one for one in origin.get("inputs", ()) if isinstance(one, Mapping)]
    keys = {str(one.get("name")): str(one.get("key")) for one in inputs}
    paths = {*keys, *_paths_in(origin.get("settings"))}
    patterns = [
        _folder_of(path) for path in sorted(paths, key=len, reverse=True) if _has_folder(path)
    ]
    folders = re.compile("|".join(patterns) or r"(?!)", re.IGNORECASE)

    by_name = defaultdict(list)
    for path in keys:
        by_name[file_name(path)].append(path)
    namesakes = {path: keys[path] for same in by_name.values() if len(same) > 1 for path in same}
    in_full = "|".join(map(re.escape, sorted(namesakes, key=len, reverse=True))) or r"(?!)"

    def in_text(text: str) -> str:
        return _ANY_ABSOLUTE_FOLDER.sub("", folders.sub("", text))

    def in_note(text: str) -> str:
        """Files that only their folders told apart are told by their keys."""
        return in_text(re.sub(f"{_START}({in_full})", lambda m: f"{m[0]} ({keys[m[0]]})", text))

    def in_setting(text: str) -> str:
        return file_name(text) if text in paths else text

    changes = {"settings": in_setting, **dict.fromkeys(("inputs", "stations"), in_text)}
    changes |= dict.fromkeys(_NOTES, in_note)
    return {k: _changed(v, changes[k]) if k in changes else v for k, v in origin.items()}


def file_name(path: str) -> str:
    """By the separators of any system, since scenarios travel. A dataset may be a folder."""
    return _SEPARATORS.split(path.rstrip("\\/"))[-1]


def _has_folder(path: str) -> bool:
    return file_name(path) != path.rstrip("\\/")


def _paths_in(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            if name not in _FREE_TEXT:
                yield from _paths_in(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _paths_in(item, key)
    elif isinstance(value, str) and (key == "path" or _ENDS_LIKE_A_FILE.search(value)):
        yield value


def _folder_of(path: str) -> str:
    """A pattern for the folders before this file, before its sidecars, or before a glob's files."""
    *folders, name = _SEPARATORS.split(path.strip().rstrip("\\/"))
    steps = {"**": r"(?:[^\\/]+[\\/]+)*?", ".": r"(?:\.[\\/]+)?"}
    pattern = "".join(steps.get(folder) or _glob(folder) + r"[\\/]+" for folder in folders)
    if folders[0].startswith("~"):  # a glob's files are named with the home folder spelt out
        pattern = pattern.replace(re.escape(folders[0]), r"(?:~\w*|(?:[A-Za-z]:)?[\\/][^:\n]*?)", 1)
    stem, dot, _ = name.partition(".")
    return f"{_START}{pattern}(?={_glob(stem + dot)})"


def _glob(part: str) -> str:
    """Brackets may be a glob's or the name's own, so they stand for anything."""
    return r"[^\\/]*?".join(map(re.escape, re.split(r"\*+|\?|\[[^]]*]", part)))


def _changed(value: Any, change: Any) -> Any:
    if isinstance(value, Remark):
        return value.with_values(_changed(value.values, change))
    if isinstance(value, str):
        return change(value)
    if isinstance(value, Mapping):
        return {key: _changed(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_changed(item, change) for item in value]
    return value
