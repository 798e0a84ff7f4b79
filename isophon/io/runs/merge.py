"""From a run folder's tiles to its outputs, with nothing but the folder."""

import contextlib
import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.catalog.periods import PERIODS
from isophon.engine.model.machine import default_threads, peak_memory_bytes
from isophon.engine.plain.cautions import model_warnings
from isophon.engine.scheduling.tiling import Shard
from isophon.engine.settings.output import OutputSettings
from isophon.errors import InputError, warn
from isophon.io.folders.guard import FolderGuard
from isophon.io.folders.ledger import describe_outputs
from isophon.io.outputs.delivery import (
    blank_bytes,
    check_output,
    estimate_bytes,
    output_names,
    write_outputs,
)
from isophon.io.outputs.geotiff import file_names
from isophon.io.runs.disk import check_disk, resumable, total_bytes
from isophon.io.runs.parts import PreparedReader
from isophon.io.runs.remedies import release_advice
from isophon.io.runs.run_folder import Plan, RunFolder, TileSurvey, shard_note
from isophon.io.runs.run_record import RECORD_NAME, up_to_date, write_record
from isophon.io.runs.run_setup import map_guard, own_record
from isophon.io.runs.stopwatch import Stopwatch

_log = logging.getLogger("isophon")
_NAMES_SHOWN = 10


def merge_folder(path: Path, threads: int | None, watch: Stopwatch) -> None:
    """Write the outputs of a run whose tiles are all there."""
    folder = RunFolder(path)
    plan = folder.read_plan()
    if plan is None:
        record = own_record(path)
        if record is None or not is_finished(path, record):
            raise InputError(
                f"{path} holds no tiles of a run; give the --out folder of `isophon run`"
            )
        _log.info("%s is finished already.", path)
        return
    check_output(output_settings(plan), plan.tiling.grid)
    with resumable():
        finish(folder, plan, threads or default_threads(), watch)


def finish(folder: RunFolder, plan: Plan, threads: int, watch: Stopwatch) -> None:
    with folder.locked(), contextlib.ExitStack() as stack:
        # Blocks are checked as they are copied. Only what could lose outputs needs that earlier.
        survey = _whole_survey(folder, plan, threads, (folder.path / RECORD_NAME).exists())
        if is_finished(folder.path, plan.description):
            _log.info("%s is finished already.", folder.path)
            return
        guard = _make_room(folder, plan)
        stack.enter_context(guard.writing())

        counts: Counter[str] = Counter()
        for facts in survey.finished.values():
            counts.update(facts.counts)
        warnings = _cell_warnings(plan, counts)
        cutoff = folder.read_note(plan, "cutoff") or {}
        for message in warnings:
            warn(message)
        if cutoff.get("message"):
            _log.info("%s", cutoff["message"])
        watch.lap("verify")

        _log.info("Writing the outputs ...")
        output = output_settings(plan)
        reader = PreparedReader(folder, plan, warnings, output)
        try:
            reader.check_parts(threads)
            outputs = write_outputs(reader, folder.path, output, threads)
        except InputError:
            guard.remove_outdated()
            _whole_survey(folder, plan, threads, with_quads=True)  # names all that is damaged
            raise
        folder.remove_parts()
        watch.lap("outputs")
        tile_cpu_s = [facts.cpu_s for facts in survey.finished.values()]
        timings = watch.timings() | {
            "all_tiles_cpu_s": round(sum(tile_cpu_s), 3),
            "longest_tile_cpu_s": round(max(tile_cpu_s, default=0), 3),
        }
        extra = {
            "cutoff": cutoff or None,
            "tiles": {
                "size": plan.tiling.tile_size,
                "total": plan.tiling.tile_count,
                "in_range": len(plan.tiling.pairs),
            },
            "shards": {str(s): folder.read_note(plan, shard_note(s)) for s in folder.shards()},
            "threads": threads,
            "peak_memory_bytes": peak_memory_bytes(),
            **describe_outputs(folder.path, outputs),
        }
        write_record(
            folder.path / RECORD_NAME,
            plan.description,
            command="run",
            warnings=warnings,
            counts=counts,
            timings=timings,
            extra=extra,
        )


def _whole_survey(folder: RunFolder, plan: Plan, threads: int, with_quads: bool) -> TileSurvey:
    survey = folder.survey(plan, list(plan.tiling.pairs), threads, with_quads)
    if not (survey.missing or survey.damaged):
        return survey
    if not with_quads:
        return _whole_survey(folder, plan, threads, with_quads=True)
    raise InputError(what_is_missing(folder, plan, survey)) from None


def _make_room(folder: RunFolder, plan: Plan) -> FolderGuard:
    layers = tuple(plan.description["layers"])
    outputs = output_names(plan.tiling.grid, layers, plan.periods, output_settings(plan))
    guard = map_guard(folder, outputs, is_new=False)
    guard.check()
    folder.remove_partial_files()
    check_disk(folder.path, output_bytes(plan), reclaimed_bytes=stored_output_bytes(folder.path))
    # Outputs of earlier [output] settings would otherwise stay, looking like this run's.
    guard.remove_outdated()
    return guard


def _cell_warnings(plan: Plan, counts: Counter[str]) -> list[str]:
    forest = plan.description["settings"]["forest"]
    return model_warnings(forest["model"] if forest else None, counts, "cells")


def is_finished(path: Path, description: Mapping[str, Any]) -> bool:
    """Whether the outputs are those of this run, each with the size it was written with."""
    record = own_record(path)
    if record is None or record["command"] != "run":
        return False
    wanted = up_to_date(description)
    if any(record[key] != wanted[key] for key in ("fingerprint", "physics", "settings")):
        return False
    sizes = {path / name: size for name, size in record["outputs"].items()}
    return all(file.is_file() and file.stat().st_size == size for file, size in sizes.items())


def what_is_missing(folder: RunFolder, plan: Plan, survey: TileSurvey) -> str:
    lacking = survey.missing + survey.damaged
    message = f"{folder.path} lacks {len(lacking):,} of its {len(plan.tiling.pairs):,} tiles"
    if survey.damaged:
        names = [folder.tile_path(plan, tile).name for tile in survey.damaged]
        more = ", ..." if len(names) > _NAMES_SHOWN else ""
        message += f" (damaged: {', '.join(names[:_NAMES_SHOWN])}{more})"
    release = release_advice(plan.description)
    if not (started := folder.shards()):
        return f"{message}; repeat the `isophon run` command, which computes only those{release}"
    total = started[-1].total
    owners = plan.owners(total)
    numbers = sorted({owners[tile] for tile in lacking})
    return (
        f"{message}. Missing shards: {', '.join(str(Shard(n, total)) for n in numbers)}. "
        f"Repeat `isophon run` with each as --shard, or once without --shard{release}"
    )


def output_settings(plan: Plan) -> OutputSettings:
    try:
        return OutputSettings.model_validate(plan.description["settings"]["output"])
    except pydantic.ValidationError:
        raise InputError(
            f"the run has [output] settings of isophon {plan.description['version']} that this "
            "release does not know; upgrade isophon"
        ) from None


def output_bytes(plan: Plan) -> int:
    cells, output = plan.tiling.cells_in_range, output_settings(plan)
    layers = tuple(plan.description["layers"])
    return estimate_bytes(cells, plan.periods, layers, output) + blank_bytes(
        plan.tiling.grid, plan.periods, layers, output
    )


def stored_output_bytes(path: Path) -> int:
    """The size of the GeoTIFFs that a run here would replace."""
    return total_bytes(path / name for layer in LAYERS for name in file_names(layer, (*PERIODS,)))
