"""Decides whether a folder may take a run, and sets it up without harm to what else it holds."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from isophon.errors import InputError
from isophon.io.outputs.delivery import remove_outputs
from isophon.io.outputs.geotiff import file_names
from isophon.io.runs.fingerprint import differences
from isophon.io.runs.json_file import NotOursError
from isophon.io.runs.remedies import listed
from isophon.io.runs.run_folder import Plan, RunFolder
from isophon.io.runs.run_record import POINTS_RECORD_NAME, RECORD_NAME, read_run_record

_REMEDY = "choose another --out, or add --overwrite to replace"


def nearest_folder(path: Path) -> Path:
    """The folder, or the one in which it would be made; bad input if it cannot be."""
    try:
        existing = next(p for p in (path, *path.absolute().parents) if p.exists() or p.is_symlink())
    except OSError as error:
        raise InputError(f"--out {path}: {error.strerror}; choose another folder") from None
    if not existing.is_dir():
        raise InputError(f"--out: {existing} is not a folder; choose another, or move it away")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"--out: {existing} cannot be written to; choose another folder")
    return existing


def plan_to_resume(
    folder: RunFolder, description: Mapping[str, Any], *, overwrite: bool, sharded: bool
) -> Plan | None:
    """The folder's plan if the run goes on from it, None if it starts anew. Writes nothing.

    Shards keep a folder of their own scenario even with `overwrite`: another shard has set it up.
    """
    nearest_folder(folder.tiles)
    try:
        plan = folder.read_plan()
        if plan is None:
            _refuse_other_results(folder.path, description)
        else:
            _refuse_changes(folder.path, plan.description, description, is_map=True)
    except InputError:
        if not overwrite:
            raise
        return None
    return plan if sharded or not overwrite else None


def set_up(folder: RunFolder, wanted: Plan, *, overwrite: bool, sharded: bool) -> Plan:
    """Make the folder one of this run. Of jobs that start at once, the first one's plan holds."""
    with folder.locked():
        found = plan_to_resume(folder, wanted.description, overwrite=overwrite, sharded=sharded)
        if found is None:
            _clear(folder)
        plan = wanted if found is None else Plan(wanted.description, found.tiling)
        if found is None or found.description["settings"] != wanted.description["settings"]:
            folder.write_plan(plan)
    return plan


def own_record(path: Path) -> dict[str, Any] | None:
    """`run.json`, if it is there and sound."""
    try:
        return read_run_record(path) if (path / RECORD_NAME).is_file() else None
    except NotOursError:
        return None


def _refuse_other_results(path: Path, description: Mapping[str, Any]) -> None:
    record = own_record(path)
    is_map = record is not None and record["command"] != "points"
    if record is not None:
        _refuse_changes(path, record, description, is_map=is_map)
    if not is_map:
        layers, periods = description["layers"], description["periods"]
        names = [name for layer in layers for name in file_names(layer, periods)]
        names += ["map.png"] if record else ["map.png", RECORD_NAME]
        if taken := [name for name in names if (path / name).exists()]:
            raise InputError(
                f"{path} holds {', '.join(taken)}, which no run of this scenario left there; "
                f"{_REMEDY} {'it' if len(taken) == 1 else 'them'}"
            )


def _refuse_changes(
    path: Path, old: Mapping[str, Any], new: Mapping[str, Any], *, is_map: bool
) -> None:
    changes = differences(old, new)
    if is_map and set(old["layers"]) != set(new["layers"]):
        changes.append("output.layers")
    if is_map and old["physics"] != new["physics"]:
        as_well = f" Changed as well: {listed(changes)}." if changes else ""
        raise InputError(
            f"{path} holds a run begun by isophon {old['physics']}. This is {new['physics']}, "
            f"whose physics may differ.{as_well} Go on with that release, {_REMEDY} that run"
        )
    if changes:
        raise InputError(
            f"{path} holds the run of another scenario. Changed: {listed(changes)}. "
            f"Undo that, {_REMEDY} that run"
        )


def _clear(folder: RunFolder) -> None:
    """Remove an earlier run. A folder that never held one loses nothing."""
    try:
        record = own_record(folder.path)
        held_map = folder.read_plan() is not None
    except InputError:
        record, held_map = None, True
    if record is not None and record["command"] == "points":
        (folder.path / RECORD_NAME).replace(folder.path / POINTS_RECORD_NAME)
    elif record is not None or held_map:
        for name in ("report.html", "report.xlsx"):
            (folder.path / name).unlink(missing_ok=True)
        remove_outputs(folder.path)
        (folder.path / RECORD_NAME).unlink(missing_ok=True)
    folder.remove_tiles()
