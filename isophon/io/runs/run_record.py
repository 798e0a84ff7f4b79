"""`run.json`: what was computed, from what, and with which warnings."""

import hashlib
import json
import platform
import sys
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from isophon._version import __version__
from isophon.engine.catalog.periods import DAY_NIGHT, Periods
from isophon.engine.model.code_version import physics_version
from isophon.engine.model.dataset import provenance, strict_json
from isophon.engine.model.decibels import to_db
from isophon.engine.model.grid import Grid
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Sources
from isophon.errors import InputError
from isophon.io.atomic import whole_file
from isophon.io.runs.added_keys import ADDED_KEYS, with_added_keys, without_added_keys

RECORD_NAME = "run.json"
POINTS_RECORD_NAME = "points.json"
"""The record of `points`, in a folder that holds a map too."""
FORMAT_VERSION = 1
MAX_LISTED_SOURCES = 2000

_WITHOUT_EFFECT = ("output", "receivers")
_LIBRARIES = ("numpy", "numba", "rasterio", "pyproj", "shapely", "pandas")


def write_run_record(
    folder: Path,
    scenario: Scenario,
    *,
    command: str,
    warnings: Iterable[str] = (),
    counts: Mapping[str, int] | None = None,
    timings: Mapping[str, Any] | None = None,
    extra: Mapping[str, Any] | None = None,
    name: str = RECORD_NAME,
) -> Path:
    """Write it last: it marks the folder as finished.

    `warnings` are added to the scenario's own, `counts["pairs"]` becomes `pairs`, and the keys of
    `extra` stand at the top level.
    """
    return write_record(
        Path(folder) / name,
        describe(scenario),
        command=command,
        warnings=warnings,
        counts=counts or {},
        timings=timings or {},
        extra=extra or {},
    )


def describe(scenario: Scenario) -> dict[str, Any]:
    """The part of the record that is known before any work."""
    origin = provenance(scenario)
    return strict_json(
        {
            **origin,
            "fingerprint": digest(_identity(origin)),
            "physics": physics_version(),
            "versions": _versions(),
            "grid": _describe_grid(scenario.grid),
            "layers": scenario.layers,
            "periods": scenario.periods,
            "stations": [
                {"name": station.name, "x": station.x, "y": station.y, "summary": station.summary}
                for station in scenario.weather.stations
            ],
            "source_count": len(scenario.sources),
            "sources": _describe_sources(scenario.sources, scenario.periods),
        }
    )


def fingerprint(scenario: Scenario) -> str:
    """The same for scenarios with equal settings and inputs, [output] and [receivers] aside."""
    return digest(_identity(provenance(scenario)))


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Why two records' fingerprints differ, in the user's terms."""
    before, after = _identity(old), _identity(new)
    changed = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    for index, key in enumerate(changed):
        section = key.partition(".")[0]
        # The user may never have set this key, and so not know what the old run took it for.
        if key in ADDED_KEYS and key not in before and old["settings"].get(section):
            earlier = json.dumps(ADDED_KEYS[key]).replace('"Infinity"', "inf")
            changed[index] = f"{key}, which was {earlier}"
    return changed


def up_to_date(description: Mapping[str, Any]) -> dict[str, Any]:
    """A stored record or plan, with what the release that wrote it left unsaid."""
    periods = description.get("periods", list(DAY_NIGHT))
    return {**description, "settings": with_added_keys(description["settings"]), "periods": periods}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _identity(origin: Mapping[str, Any]) -> dict[str, Any]:
    identity: dict[str, Any] = {}

    def add(key: str, value: Any) -> None:
        if isinstance(value, dict) and value:
            for name, item in value.items():
                add(f"{key}.{name}", item)
        elif key == "sources":
            for index, item in enumerate(value):
                add(f"sources[{index}]", item)
        elif value is not None:
            identity[key] = value

    for section, values in without_added_keys(origin["settings"]).items():
        if section not in _WITHOUT_EFFECT:
            add(section, values)
    for record in origin["inputs"]:
        # The scenario file counts by its settings, so a comment in it may change.
        if record["key"] not in ("scenario", *_WITHOUT_EFFECT):
            label = f"the content of {record['name']} ({record['key']})"
            identity.setdefault(label, []).append(record["sha256"])
    return identity


def write_record(
    path: Path,
    description: Mapping[str, Any],
    *,
    command: str,
    warnings: Iterable[str],
    counts: Mapping[str, int],
    timings: Mapping[str, Any],
    extra: Mapping[str, Any],
) -> Path:
    """As `write_run_record`, from what `describe` gave earlier."""
    outcome = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "pairs": counts.get("pairs", 0),
        "counts": dict(sorted(counts.items())),
        "timings": timings,
        "warnings": list(dict.fromkeys([*description["warnings"], *warnings])),
    }
    write_json(path, {**outcome, **description, **outcome, **extra}, indent=1)
    return path


def read_run_record(folder: Path, name: str = RECORD_NAME) -> dict[str, Any]:
    path = Path(folder) / name
    if not path.is_file():
        raise InputError(
            f"{folder} has no {name}; give the --out folder of a finished "
            "`isophon run` or `isophon points`"
        )
    record = read_json(path, FORMAT_VERSION)
    if not isinstance(record.get("settings"), dict):
        raise _not_ours(path)
    return up_to_date(record)


def write_json(path: Path, content: Mapping[str, Any], indent: int | None = None) -> None:
    text = json.dumps(strict_json(content), indent=indent, ensure_ascii=False, allow_nan=False)
    with whole_file(path) as partial:
        # A file name that is not valid Unicode becomes a JSON escape.
        partial.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


class NotOursError(InputError):
    """A file with one of our names is damaged, or was written by something else."""


def _not_ours(path: Path) -> NotOursError:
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
        raise _not_ours(path)
    if version > newest_version:
        raise InputError(
            f"{path} has format version {version}, and isophon {__version__} reads up to "
            f"{newest_version}; upgrade isophon"
        )
    return content


def grid_from_record(described: Mapping[str, Any]) -> Grid:
    """The grid that a record's `grid` describes."""
    west, _, _, north = described["bounds"]
    return Grid(
        described["crs"], west, north, described["resolution"], described["rows"], described["cols"]
    )


def _describe_grid(grid: Grid) -> dict[str, Any]:
    return {
        "crs": grid.crs,
        "bounds": grid.bounds,
        "resolution": grid.resolution_m,
        "rows": grid.rows,
        "cols": grid.cols,
    }


def _describe_sources(sources: Sources, periods: Periods) -> list[dict[str, Any]]:
    """All of them; from a long list, the loudest."""
    lwa_db = to_db((10 ** (0.1 * sources.lwa_db)).sum(axis=1))
    listed = np.sort(np.argsort(-lwa_db, kind="stable")[:MAX_LISTED_SOURCES])
    columns = {
        "id": sources.id,
        "kind": np.array(["Point" if g is None else g.geom_type for g in sources.geometry]),
        "x": sources.x,
        "y": sources.y,
        "height": sources.height_m,
        "ground_elevation": sources.ground_elevation_m,
        "lwa": lwa_db.round(3),
        "lwa_bands": np.where(np.isfinite(sources.lwa_db), sources.lwa_db.round(3), np.nan),
        **sources.operation_columns(periods),
        "group": sources.group,
    }
    rows = zip(*(column[listed].tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _versions() -> dict[str, str]:
    """Of the libraries that have had a part in the result."""
    versions = {"isophon": __version__, "python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    if "rasterio" in versions:
        versions["gdal"] = sys.modules["rasterio"].__gdal_version__
    if "pyproj" in versions:
        versions["proj"] = sys.modules["pyproj"].proj_version_str
    return versions
