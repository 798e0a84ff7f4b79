"""From a run folder's tiles to its outputs, with nothing but the folder."""

import contextlib
import errno
import logging
import shutil
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from isophon.engine.cautions import model_warnings
from isophon.engine.machine import default_threads, peak_memory_bytes
from isophon.engine.settings.output import OutputSettings
from isophon.engine.tiling import Shard
from isophon.errors import InputError, warn
from isophon.io.delivery import check_output, estimate_bytes, write_outputs
from isophon.io.results import TileReader
from isophon.io.run_folder import Plan, RunFolder, Survey, shard_note
from isophon.io.run_record import RECORD_NAME, write_record
from isophon.io.run_setup import own_record

_log = logging.getLogger("isophon")
_NAMES_SHOWN = 10


class Stopwatch:
    """The wall and CPU seconds of a job's phases, for `run.json`."""

    def __init__(self) -> None:
        self._phases: dict[str, float] = {}
        self._start = self._last = time.perf_counter(), time.process_time()

    def lap(self, phase: str) -> None:
        now = time.perf_counter(), time.process_time()
        self._phases[f"{phase}_s"] = round(now[0] - self._last[0], 3)
        self._phases[f"{phase}_cpu_s"] = round(now[1] - self._last[1], 3)
        self._last = now

    def timings(self) -> dict[str, float]:
        return {
            "total_s": round(time.perf_counter() - self._start[0], 3),
            "total_cpu_s": round(time.process_time() - self._start[1], 3),
            **self._phases,
        }


def merge_folder(path: Path, threads: int | None = None) -> list[Path]:
    """Write the outputs of a run whose tiles are all there, and return their paths."""
    watch, folder = Stopwatch(), RunFolder(path)
    plan = folder.read_plan()
    if plan is None:
        record = own_record(path)
        if record is None or (outputs := finished_outputs(path, record)) is None:
            raise InputError(
                f"{path} holds no tiles of a run; give the --out folder of `isophon run`"
            )
        _log.info("%s is finished already.", path)
        return outputs
    check_output(output_settings(plan), plan.tiling.grid)
    with resumable():
        return finish(folder, plan, threads or default_threads(), watch)


def finish(folder: RunFolder, plan: Plan, threads: int, watch: Stopwatch) -> list[Path]:
    with folder.locked():
        survey = folder.survey(plan, list(plan.tiling.pairs), threads)
        if survey.missing or survey.damaged:
            raise InputError(what_is_missing(folder, plan, survey))
        if (outputs := finished_outputs(folder.path, plan.description)) is not None:
            _log.info("%s is finished already.", folder.path)
            return outputs
        folder.remove_partial_files()
        check_disk(
            folder.path, output_bytes(plan), reclaimed_bytes=stored_output_bytes(folder.path)
        )
        (folder.path / RECORD_NAME).unlink(missing_ok=True)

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
        reader = TileReader(folder, plan, warnings)
        outputs = write_outputs(reader, folder.path, output_settings(plan), threads)
        watch.lap("outputs")
        tile_cpu_s = round(sum(facts.cpu_s for facts in survey.finished.values()), 3)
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
            "outputs": {p.relative_to(folder.path).as_posix(): p.stat().st_size for p in outputs},
        }
        record = write_record(
            folder.path / RECORD_NAME,
            plan.description,
            command="run",
            warnings=warnings,
            counts=counts,
            timings={**watch.timings(), "all_tiles_cpu_s": tile_cpu_s},
            extra=extra,
        )
    return [*outputs, record]


def _cell_warnings(plan: Plan, counts: Counter[str]) -> list[str]:
    forest = plan.description["settings"]["forest"]
    return model_warnings(forest["model"] if forest else None, counts, "cells")


def finished_outputs(path: Path, description: Mapping[str, Any]) -> list[Path] | None:
    """The outputs, if they are those of this run and each has the size it was written with."""
    record = own_record(path)
    if record is None or record["command"] != "run":
        return None
    if any(record[key] != description[key] for key in ("fingerprint", "physics", "settings")):
        return None
    sizes = {path / name: size for name, size in record["outputs"].items()}
    if all(file.is_file() and file.stat().st_size == size for file, size in sizes.items()):
        return [*sizes, path / RECORD_NAME]
    return None


def what_is_missing(folder: RunFolder, plan: Plan, survey: Survey) -> str:
    lacking = survey.missing + survey.damaged
    message = f"{folder.path} lacks {len(lacking):,} of its {len(plan.tiling.pairs):,} tiles"
    if survey.damaged:
        names = [folder.tile_path(plan, tile).name for tile in survey.damaged]
        more = ", ..." if len(names) > _NAMES_SHOWN else ""
        message += f" (damaged: {', '.join(names[:_NAMES_SHOWN])}{more})"
    if not (started := folder.shards()):
        return f"{message}; repeat the `isophon run` command, which computes only those"
    total = started[-1].total
    owners = plan.tiling.shards(total)
    numbers = sorted({owners[tile] for tile in lacking})
    return (
        f"{message}. Missing shards: {', '.join(str(Shard(n, total)) for n in numbers)}. "
        "Repeat `isophon run` with each as --shard, or once without --shard"
    )


def output_settings(plan: Plan) -> OutputSettings:
    return OutputSettings.model_validate(plan.description["settings"]["output"])


def output_bytes(plan: Plan) -> int:
    cells = plan.tiling.cells_in_range
    return estimate_bytes(cells, tuple(plan.description["layers"]), output_settings(plan))


def stored_output_bytes(path: Path) -> int:
    return sum(file.stat().st_size for file in path.glob("*.tif") if file.is_file())


def check_disk(path: Path, needed_bytes: int, *, reclaimed_bytes: int = 0) -> None:
    free_bytes = shutil.disk_usage(path).free
    if needed_bytes > free_bytes + reclaimed_bytes:
        raise InputError(
            f"the run needs about {byte_size(needed_bytes)} of disk, and {path} has "
            f"{byte_size(free_bytes)} free; make room, choose another --out, or ask for a "
            "coarser grid.resolution or fewer output.layers"
        )


def byte_size(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e3:.0f} kB"


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    """Say how to go on after a full disk."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(
            f"the disk is full ({error.strerror}). The finished tiles are kept: "
            "make room, and repeat the command without --overwrite to resume"
        ) from error
