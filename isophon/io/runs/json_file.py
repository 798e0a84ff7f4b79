"""Our own JSON files: written whole, and read only in a format that this release knows."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from isophon._version import __version__
from isophon.engine.model.provenance import strict_json
from isophon.errors import InputError
from isophon.io.atomic import whole_file


def write_json(path: Path, content: Mapping[str, Any], indent: int | None = None) -> None:
    text = json.dumps(strict_json(content), indent=indent, ensure_ascii=False, allow_nan=False)
    with whole_file(path) as partial:
        # A file name that is not valid Unicode becomes a JSON escape.
        partial.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


class NotOursError(InputError):
    """A file with one of our names is damaged, or was written by something else."""


def not_ours(path: Path) -> NotOursError:
    return NotOursError(
        f"{path} is damaged, or isophon did not write it; compute the result again, "
        "in another folder or with --overwrite"
    )


def read_json(path: Path, newest_version: int) -> dict[str, Any]:
    """One of our own JSON files, in a format that this release knows."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        version = content["format_version"]
        is_ours = content["software"] == "isophon" and isinstance(version, int)
    except (ValueError, KeyError, TypeError):
        is_ours = False
    if not is_ours:
        raise not_ours(path)
    if version > newest_version:
        raise InputError(
            f"{path} has format version {version}, and isophon {__version__} reads up to "
            f"{newest_version}; upgrade isophon"
        )
    return content
