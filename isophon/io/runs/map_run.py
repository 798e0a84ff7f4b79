"""`isophon run`: a scenario's tiles into a run folder, by threads, a shard or a Dask cluster."""

import contextlib
import functools
import logging
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from isophon.engine.maps.mapper import Mapper
from isophon.engine.model.detail import has_far_field
from isophon.engine.model.grid import Grid
from isophon.engine.model.machine import default_threads, memory_bytes, peak_memory_bytes
from isophon.engine.model.method_notes import calculation_notes
from isophon.engine.model.scenario import Scenario
from isophon.engine.plain.cautions import source_warnings
from isophon.engine.scheduling.cluster import cluster_threads, on_cluster
from isophon.engine.scheduling.cutoff import Cutoff, estimate_cutoff
from isophon.engine.scheduling.forecast import (
    Forecast,
    forecast,
    tile_file_bytes,
    tile_memory_bytes,
)
from isophon.engine.scheduling.long_run import long_run_notice
from isophon.engine.scheduling.pool import in_threads
from isophon.engine.scheduling.tally import Progress, Tally
from isophon.engine.scheduling.tiling import Shard, default_tile_size, plan_tiles
from isophon.engine.tiles.headway import UNWATCHED, Headway
from isophon.errors import InputError, warn
from isophon.io.folders.ledger import BACKDROP_FILE
from isophon.io.outputs.backdrop import save_backdrop
from isophon.io.outputs.delivery import check_output, output_names, part_bytes
from isophon.io.outputs.layout import Layout
from isophon.io.outputs.quads import Packing
from isophon.io.runs.disk import byte_size, check_disk, resumable
from isophon.io.runs.merge import finish, is_finished, output_bytes, stored_output_bytes
from isophon.io.runs.parts import PreparedReader
from isophon.io.runs.run_folder import Plan, RunFolder, shard_note
from isophon.io.runs.run_record import describe
from isophon.io.runs.run_setup import map_guard, nearest_folder, plan_to_resume, set_up
from isophon.io.runs.spread import make_parts_beside, make_parts_on
from isophon.io.runs.stopwatch import Stopwatch
from isophon.io.runs.tile_file import encode_tile
from isophon.remarks import Remark

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("isophon")
_TILES_PER_WORKER = 4


@dataclass(frozen=True)
class RunOptions:
    threads: int | None = None
    tile_size: int | None = None
    overwrite: bool = False
    shard: Shard | None = None
    client: "Client | None" = None


class Run:
    """Making one checks all that can be checked, and writes nothing."""

    def __init__(self, scenario: Scenario, out: Path, options: RunOptions) -> None:
        self._scenario, self._options = scenario, options
        self._folder = RunFolder(out)
        self.threads = options.threads or default_threads()
        tile_size = options.tile_size or default_tile_size(
            scenario.grid, self._workers(), _TILES_PER_WORKER
        )
        check_output(scenario.settings.output, scenario.grid)
        cautions = source_warnings(scenario, is_map=True)
        description = describe(scenario, cautions)
        for message in cautions:
            warn(message)
        found = plan_to_resume(
            self._folder, description, overwrite=options.overwrite, sharded=bool(options.shard)
        )
        self._resumes = found is not None
        self._outputs = output_names(
            scenario.grid, scenario.layers, scenario.periods, scenario.settings.output
        )
        if (options.overwrite and not self._resumes) or not is_finished(out, description):
            is_new = not self._resumes
            map_guard(self._folder, self._outputs, is_new=is_new, inputs=scenario.files).check()
        self._mapper = Mapper(scenario)
        self.has_far_field = has_far_field(scenario)
        self.notes = calculation_notes(scenario)
        tiling = found.tiling if found else plan_tiles(self._mapper, scenario.grid, tile_size)
        self.plan = Plan(description, tiling)
        self._check_memory()

    def forecast(self) -> Forecast:
        """For the tiles that are still to do, from timing a few."""
        tiles = self.tiles_to_do()
        with_outputs = self._options.shard is None
        return forecast(
            self._scenario, self._mapper, self.plan.tiling, tiles, self.threads, with_outputs
        )

    def cutoff(self) -> Cutoff | None:
        return estimate_cutoff(self._scenario, self.plan.tiling)

    def tiles_to_do(self) -> list[Grid]:
        tiles = self._own_tiles()
        if not self._resumes:
            return tiles
        survey = self._folder.survey(self.plan, tiles, self.threads)
        if survey.damaged:
            first = self._folder.tile_path(self.plan, survey.damaged[0])
            warn(Remark("folders.damaged_tiles", count=len(survey.damaged), first=first))
        if survey.finished:
            _log.info("Resuming: %d of %d tiles are finished.", len(survey.finished), len(tiles))
        return [tile for tile in tiles if tile not in survey.finished]

    def disk_bytes(self) -> int:
        """What the folder will hold at the most, with all shards' tiles and the outputs."""
        scenario, tiling = self._scenario, self.plan.tiling
        needed_bytes = tile_file_bytes(scenario, tiling) + output_bytes(self.plan)
        if self._options.shard is not None or self._options.client is not None:
            output = scenario.settings.output
            needed_bytes += part_bytes(
                tiling.cells_in_range, scenario.periods, scenario.layers, output
            )
        return needed_bytes

    def check_disk(self) -> None:
        folder = self._folder
        held_bytes = folder.stored_bytes() + stored_output_bytes(folder.path)
        check_disk(nearest_folder(folder.path), self.disk_bytes(), reclaimed_bytes=held_bytes)

    def execute(self, progress: Progress, watch: Stopwatch) -> None:
        """A shard leaves the outputs to `merge`."""
        folder, options = self._folder, self._options
        was_finished = is_finished(folder.path, self.plan.description)
        if was_finished and not self._resumes and not options.overwrite:
            _log.info("%s is finished already.", folder.path)  # and its tiles have been deleted
            return
        if not was_finished:
            self.check_disk()
        with resumable():
            self._set_up()
            watch.lap("plan")
            # Shard 0 has the heaviest tile, so no map can be merged without it.
            if options.shard is None or options.shard.number == 0 or not self.plan.tiling.pairs:
                self._prepare_merge()
            watch.lap("prepare")
            tiles = self.tiles_to_do()
            for sentence in self.notes:
                _log.info("%s", sentence)
            if notice := long_run_notice(self._scenario, self._mapper, tiles):
                _log.info("%s", notice)
            self._compute(tiles, progress)
            self._scenario.files.check_at_end()
            watch.lap("tiles")
            if not is_finished(folder.path, self.plan.description):
                self._make_parts()
            watch.lap("parts")
            if options.shard is None:
                finish(folder, self.plan, self.threads, watch)
            elif tiles:
                note = {"tiles": len(tiles), "threads": self.threads, **watch.timings()}
                note["peak_memory_bytes"] = peak_memory_bytes()
                folder.write_note(self.plan, shard_note(options.shard), note)

    def _workers(self) -> int:
        if self._options.shard is not None:
            return 2 * self._options.shard.total  # the same for every shard, whatever its node
        if self._options.client is not None:
            return max(cluster_threads(self._options.client), self.threads)
        return max(self.threads, 2)  # one thread too needs tiles to show progress and to resume

    def _check_memory(self) -> None:
        tiling = self.plan.tiling
        at_once = min(self.threads, len(tiling.pairs))
        needed_bytes = at_once * tile_memory_bytes(self._scenario, tiling)
        if self._options.client is None and needed_bytes > memory_bytes():
            raise InputError(
                f"{at_once} tiles of {tiling.tile_size} cells a side need about "
                f"{byte_size(needed_bytes)} of memory, and there are {byte_size(memory_bytes())}; "
                "give a smaller --tile-size or fewer --threads"
            )

    def _set_up(self) -> None:
        folder, options = self._folder, self._options
        self.plan = set_up(
            folder,
            self.plan,
            self._outputs,
            overwrite=options.overwrite,
            sharded=bool(options.shard),
        )
        if options.tile_size not in (None, self.plan.tiling.tile_size):
            _log.info("Keeping the folder's tile size of %d.", self.plan.tiling.tile_size)
        if options.shard is not None:
            name = shard_note(options.shard)
            folder.write_note(self.plan, name, folder.read_note(self.plan, name) or {})

    def _own_tiles(self) -> list[Grid]:
        tiling, shard = self.plan.tiling, self._options.shard
        if shard is None:
            return tiling.heaviest_first()
        owners = self.plan.owners(shard.total)
        return [tile for tile, owner in owners.items() if owner == shard.number]

    def _compute(self, tiles: list[Grid], progress: Progress) -> None:
        if not tiles:
            return
        plan, client = self.plan, self._options.client
        layout, packing = Layout.of(plan.tiling.grid), Packing.of(self._scenario.settings.output)
        work = functools.partial(_encoded_tile, plan.run_id, layout, packing)

        def store(encoded: tuple[Grid, bytes]) -> None:
            self._folder.store_tile(plan, *encoded)
            tally.finish(encoded[0])

        tally = Tally({tile: plan.tiling.work(tile) for tile in tiles}, progress)
        with contextlib.ExitStack() as stack:
            if client is None:
                stored = stack.enter_context(
                    in_threads(
                        lambda tile: store(work(self._mapper, tile, tally.headway(tile))),
                        tiles,
                        self.threads,
                    )
                )
            else:
                encoded = on_cluster(client, self._scenario, work, tiles)
                stored = map(store, stack.enter_context(contextlib.closing(encoded)))
            for _ in stored:
                self._scenario.files.check_some()

    def _make_parts(self) -> None:
        """Threads alone need none: they share this work while the outputs are written."""
        folder, plan, options = self._folder, self.plan, self._options
        reader = PreparedReader(folder, plan, [], self._scenario.settings.output)
        if options.shard is not None:
            if options.shard.number == min(1, options.shard.total - 1):  # shard 0 has other duties
                reader.prepare_sheet(self._scenario)
            make_parts_beside(reader, folder, plan, self._own_tiles(), self.threads)
        elif options.client is not None:
            make_parts_on(options.client, reader, folder, self.threads)

    def _prepare_merge(self) -> None:
        """`merge` has no scenario, so leave it the picture's backdrop and the cut-off estimate."""
        folder = self._folder
        is_first = folder.read_note(self.plan, "cutoff") is None
        if is_first or not (folder.path / BACKDROP_FILE).exists():
            save_backdrop(self._scenario, folder.path)
        if is_first:
            cutoff = self.cutoff()
            note = {} if cutoff is None else {**asdict(cutoff), "message": str(cutoff)}
            folder.write_note(self.plan, "cutoff", note)


def _encoded_tile(
    run_id: str,
    layout: Layout,
    packing: Packing,
    mapper: Mapper,
    tile: Grid,
    headway: Headway = UNWATCHED,
) -> tuple[Grid, bytes]:
    start_s = time.thread_time()
    result = mapper.compute(tile, headway)
    return tile, encode_tile(result, run_id, time.thread_time() - start_s, layout, packing)
