"""The run folder: a plan, and a file for each finished tile. docs/large-runs.md has the format."""

import contextlib
import functools
import logging
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isophon.engine.catalog.periods import Periods
from isophon.engine.model.grid import Grid
from isophon.engine.scheduling.pool import in_threads
from isophon.engine.scheduling.tiling import USUAL_TILE_SIZE, Shard, Tiling
from isophon.io.atomic import PARTIAL_GLOB, whole_file
from isophon.io.folders.ledger import PLAN_NAME, POINTS_RECORD_NAME, REPORT_FILES, TABLES
from isophon.io.outputs.uncached import bulk_writer
from isophon.io.runs.disk import total_bytes
from isophon.io.runs.fingerprint import digest
from isophon.io.runs.json_file import NotOursError, read_json, write_json
from isophon.io.runs.run_record import grid_from_record, up_to_date
from isophon.io.runs.stored_remarks import with_remark_keys
from isophon.io.runs.tile_file import DamagedTileError, TileFacts, verify_tile
from isophon.locks import locked

FORMAT_VERSION = 2

_log = logging.getLogger("isophon")
_LARGE_MAP_CELLS = 100_000_000
_SHARD_NOTE = re.compile(r"shard-(\d+)-of-(\d+)\.json")
_PART = re.compile(r"(contours|isolines|overviews|picture|portal_\w+)-\d+-\d+\.part")
_WORK_FILE = re.compile(rf"\d+-\d+\.tile|cutoff\.json|{_SHARD_NOTE.pattern}|{_PART.pattern}")
_OWN_FOLDERS = ("", "tiles/", "styles/", "classified/", "vectors/", "portal_*/", "portal_*/*/")
_FILES_OF_OTHER_COMMANDS = (*(f"{name}.csv" for name in TABLES), POINTS_RECORD_NAME, *REPORT_FILES)


@dataclass(frozen=True)
class Plan:
    """What every job on a folder must agree on."""

    description: dict[str, Any]
    """The scenario's settings, inputs and physics, from `run_record.describe`."""
    tiling: Tiling

    @property
    def periods(self) -> Periods:
        return tuple(self.description["periods"])

    @functools.cached_property
    def is_large(self) -> bool:
        """Whether its tiles go past the page cache."""
        tiling = self.tiling
        return tiling.tile_size >= USUAL_TILE_SIZE and tiling.cells_in_range >= _LARGE_MAP_CELLS

    @property
    def has_extras_in_parts(self) -> bool:
        """Whether it asks for extras that shards and workers prepare: see `parts`."""
        output = self.description["settings"]["output"]
        return bool(output["portal_crs"] or output["isolines"]) or "contours" in output["extras"]

    def owners(self, shards: int) -> dict[Grid, int]:
        """Each tile's shard. Those extras need neighbouring tiles, so these then stay together."""
        return self.tiling.shards(shards, together=self.has_extras_in_parts)

    @functools.cached_property
    def run_id(self) -> str:
        """In every tile, so that none from another run can pass as one of this."""
        known = [self.description[key] for key in ("fingerprint", "physics", "grid")]
        places = sorted(map(self.tiling.place, self.tiling.pairs))
        return digest([*known, sorted(self.description["layers"]), self.tiling.tile_size, places])


@dataclass(frozen=True)
class TileSurvey:
    finished: dict[Grid, TileFacts]
    missing: list[Grid]
    damaged: list[Grid]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        self.tiles = self.path / "tiles"

    def read_plan(self) -> Plan | None:
        path = self.tiles / PLAN_NAME
        if not path.is_file():
            return None
        stored = read_json(path, FORMAT_VERSION)
        if stored.pop("sha256", None) != digest(stored):
            raise NotOursError(f"{path} is damaged; start the run again with --overwrite")
        description = up_to_date(stored["description"])
        tiling = Tiling(grid_from_record(description["grid"]), stored["tile_size"], {})
        tiling.pairs.update((tiling.tile(row, col), pairs) for row, col, pairs in stored["tiles"])
        return Plan(description, tiling)

    def write_plan(self, plan: Plan) -> None:
        tiling = plan.tiling
        content = {
            "software": "isophon",
            "format_version": FORMAT_VERSION,
            "tile_size": tiling.tile_size,
            "tiles": [[*tiling.place(tile), pairs] for tile, pairs in tiling.pairs.items()],
            "description": with_remark_keys(plan.description),
        }
        write_json(self.tiles / PLAN_NAME, {**content, "sha256": digest(content)})

    def tile_path(self, plan: Plan, tile: Grid) -> Path:
        row, col = plan.tiling.place(tile)
        return self.tiles / f"{row:05}-{col:05}.tile"

    def store_tile(self, plan: Plan, tile: Grid, content: bytes) -> None:
        path = self.tile_path(plan, tile)
        try:
            with whole_file(path) as partial:
                if plan.is_large:
                    with bulk_writer(partial, is_direct=True) as file:
                        file.write(content)
                else:
                    partial.write_bytes(content)
        except FileNotFoundError:
            # Another job had the same tile, finished the map, and swept up our partial file.
            if not path.exists():
                raise

    def store_part(self, name: str, content: bytes) -> None:
        # A job that finishes the map meanwhile sweeps the partial file up, and needs no part.
        with contextlib.suppress(FileNotFoundError), whole_file(self.tiles / name) as partial:
            partial.write_bytes(content)

    def remove_parts(self) -> None:
        for path in self._files(_PART):
            path.unlink(missing_ok=True)

    def survey(
        self, plan: Plan, tiles: list[Grid], threads: int, with_quads: bool = True
    ) -> TileSurvey:
        """Check these tiles' files, as `TileFile.verify` does. The lists keep their order."""
        names = {path.name for path in self._files(_WORK_FILE)}
        stored = [tile for tile in tiles if self.tile_path(plan, tile).name in names]

        def verify(tile: Grid) -> tuple[Grid, TileFacts | None]:
            try:
                return tile, verify_tile(self.tile_path(plan, tile), plan.run_id, tile, with_quads)
            except (DamagedTileError, FileNotFoundError):
                return tile, None

        with in_threads(verify, stored, threads) as results:
            found = dict(results)
        return TileSurvey(
            {tile: facts for tile, facts in found.items() if facts is not None},
            [tile for tile in tiles if tile not in found],
            [tile for tile in stored if found[tile] is None],
        )

    def write_note(self, plan: Plan, name: str, content: dict[str, Any]) -> None:
        """Leave something for the job that finishes the map."""
        stamp = {"software": "isophon", "format_version": FORMAT_VERSION, "run": plan.run_id}
        write_json(self.tiles / f"{name}.json", {**stamp, "content": content})

    def read_note(self, plan: Plan, name: str) -> dict[str, Any] | None:
        try:
            note = read_json(self.tiles / f"{name}.json", FORMAT_VERSION)
        except (FileNotFoundError, NotOursError):
            return None
        return note.get("content") if note.get("run") == plan.run_id else None

    def shards(self) -> list[Shard]:
        """The shards that have started, the latest last."""
        notes = sorted(self._files(_SHARD_NOTE), key=lambda path: path.stat().st_mtime_ns)
        return [Shard(*map(int, re.findall(r"\d+", path.name))) for path in notes]

    def stored_bytes(self) -> int:
        """The size of the tiles, and of what killed jobs have left."""
        return total_bytes([*self._files(_WORK_FILE), *self._partial_files()])

    def work_files(self) -> list[Path]:
        """The tiles, the parts and the notes."""
        return self._files(_WORK_FILE)

    def remove_partial_files(self) -> None:
        """Delete the half-written files that killed jobs have left."""
        for path in self._partial_files():
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            else:
                path.unlink(missing_ok=True)

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """Held to set the folder up and to write the outputs."""
        self.tiles.mkdir(parents=True, exist_ok=True)
        lock = self.tiles / "run-plan.lock"
        notice = "Waiting for another job on the folder to free %s ..."
        return locked(lock, lambda: _log.warning(notice, lock))

    def _partial_files(self) -> list[Path]:
        """Not those of `points` or `report`, or in other folders below: they may be at work."""
        patterns = (f"{folder}{PARTIAL_GLOB}*" for folder in _OWN_FOLDERS)
        found = (path for pattern in patterns for path in self.path.glob(pattern))
        return [path for path in found if not path.name.endswith(_FILES_OF_OTHER_COMMANDS)]

    def _files(self, name: re.Pattern[str]) -> list[Path]:
        paths = self.tiles.iterdir() if self.tiles.is_dir() else ()
        return [path for path in paths if name.fullmatch(path.name)]


def shard_note(shard: Shard) -> str:
    return f"shard-{shard.number}-of-{shard.total}"
