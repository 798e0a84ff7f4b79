"""Site maps as users run them: `isophon run` on Lorient's works and streets, as a whole process.

    python -m benchmarks.site_speed [--only PART] [--map NAME] [--against DIR] [--whole-town]

--against names a checkout of release 0.1.0, which takes ten CPU minutes for each whole map.
Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import isophon
from benchmarks import lorient, sites
from benchmarks.national import ALL_LAYERS_CAP_MIB, TENFOLD_TIME_LIMIT, timed, verdict
from benchmarks.timing import least_seconds, machine
from isophon.engine.maps.mapper import Mapper
from isophon.engine.scheduling.tiling import USUAL_TILE_SIZE, plan_tiles

GAIN_OVER_FIRST_RELEASE, DRY_RUN_CAP_S = 20, 10

_WINDOW_CELLS, _TINY_CELLS, _TOWN_REPEATS = 40, 2, 8


class Options(NamedTuple):
    folder: Path
    names: tuple[str, ...]
    against: Path | None
    whole_town: bool


def _cpu_s(scenario: Path, out: Path, *flags: str, checkout: Path | None = None) -> float:
    command = [sys.executable, "-m", "isophon", "run", str(scenario), "--out", str(out)]
    return timed([*command, "--threads", "1", "--overwrite", *flags], checkout)[1]


def _window(name: str, folder: Path, cells: int) -> Path:
    bounds = lorient.window_bounds(name, cells)
    return lorient.variant(name, folder / f"{name}-{cells}.toml", bounds=bounds)


def _warm_s(name: str, scenario: Path, folder: Path, checkout: Path | None) -> tuple[float, float]:
    """CPU seconds of the whole command and of its tiles, once its kernels are compiled."""
    out = folder / ("out" if checkout is None else "old")
    _cpu_s(_window(name, folder, _TINY_CELLS), out, checkout=checkout)
    all_s = _cpu_s(scenario, out, checkout=checkout)
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    return all_s, record["timings"]["tiles_cpu_s"]


def whole(options: Options) -> list[bool]:
    met = []
    for name in options.names:
        scenario = (lorient.FOLDER / f"{name}.toml").resolve()
        all_s, tiles_s = _warm_s(name, scenario, options.folder, None)
        print(f"\n{name}: {all_s:.1f} CPU s, {tiles_s:.1f} of them for the tiles")
        dry_s = _cpu_s(scenario, options.folder / "out", "--dry-run")
        met.append(
            verdict(f"--dry-run {dry_s:.1f} CPU s, under {DRY_RUN_CAP_S}", dry_s < DRY_RUN_CAP_S)
        )
        if options.against:
            old_s, _ = _warm_s(name, scenario, options.folder, options.against)
            met.append(_gain("the command", old_s, all_s))
    return met


def window(options: Options) -> list[bool]:
    """Starting takes longer than its tiles, so the target is for those."""
    met = []
    for name in options.names:
        scenario = _window(name, options.folder, _WINDOW_CELLS)
        all_s, tiles_s = _warm_s(name, scenario, options.folder, None)
        print(f"\n{name}, 40 by 40 cells: {all_s:.1f} CPU s, {tiles_s:.1f} of them for the tiles")
        if options.against:
            old_s, old_tiles_s = _warm_s(name, scenario, options.folder, options.against)
            print(f"  the command: {old_s:.1f} CPU s by 0.1.0, {old_s / all_s:.1f} times as long")
            met.append(_gain("the tiles", old_tiles_s, tiles_s))
    return met


def _gain(what: str, old_s: float, new_s: float) -> bool:
    return verdict(
        f"{what}: {old_s:.1f} CPU s by 0.1.0, {old_s / new_s:.1f} times as long, "
        f"at least {GAIN_OVER_FIRST_RELEASE}",
        old_s >= GAIN_OVER_FIRST_RELEASE * new_s,
    )


def growth(options: Options) -> list[bool]:
    """On the window of the streets, as a warm `compute_map`."""
    folder, bounds = options.folder, lorient.window_bounds("streets", _WINDOW_CELLS)

    def seconds(files: Path | None = None, **keys: object) -> float:
        path = lorient.variant("streets", folder / "growth.toml", files, bounds=bounds, **keys)
        scenario = isophon.load_scenario(path)
        return least_seconds(lambda: isophon.compute_map(scenario, threads=1), repeats=1)

    usual_s = seconds()
    steps_s = {
        "cells": (usual_s, seconds(resolution=10 / 10**0.5)),
        "roads": (seconds(lorient.thinned("ROADS2.shp", folder / "roads")), usual_s),
        "buildings": (seconds(lorient.thinned("buildings.shp", folder / "buildings")), usual_s),
    }
    print("\nTen times the")
    return [
        verdict(
            f"{what}: from {few_s:.2f} to {many_s:.2f} CPU s, {many_s / few_s:.1f} times, "
            f"at most {TENFOLD_TIME_LIMIT}",
            many_s <= TENFOLD_TIME_LIMIT * few_s,
        )
        for what, (few_s, many_s) in steps_s.items()
    ]


def town(options: Options) -> list[bool]:
    """Unless all of it is asked for, one shard loads everything and computes the heaviest tile."""
    path, out = lorient.town(options.folder, _TOWN_REPEATS), options.folder / "town"
    scenario = isophon.load_scenario(path)
    tiling = plan_tiles(Mapper(scenario), scenario.grid, USUAL_TILE_SIZE)
    shards = 1 if options.whole_town else len(tiling.pairs)
    own = [tile for tile, shard in tiling.shards(shards).items() if shard == 0]
    share = sum(map(tiling.work, own)) / sum(map(tiling.work, tiling.pairs))
    all_s = _cpu_s(path, out, "--tile-size", str(USUAL_TILE_SIZE), "--shard", f"0/{shards}")
    note = json.loads(next(out.rglob("shard-*.json")).read_text(encoding="utf-8"))["content"]
    tiles_s, peak_mib = note["tiles_cpu_s"], note["peak_memory_bytes"] / 2**20
    print(
        f"\nLorient {_TOWN_REPEATS**2} times: {len(scenario.sources):,} roads, "
        f"{len(scenario.buildings.read(scenario.buildings.bounds)):,} buildings, "
        f"{scenario.grid.size:,} cells\n"
        f"  {all_s - tiles_s:.0f} CPU s to start, and {tiles_s:.0f} for {100 * share:.0f} % of the "
        f"work, {1e3 * tiles_s / sum(tile.size for tile in own):.2f} ms a cell\n"
        f"  scaled to all tiles: {(all_s - tiles_s + tiles_s / share) / 60:.1f} CPU minutes"
    )
    cap_mib = ALL_LAYERS_CAP_MIB
    return [verdict(f"{peak_mib:.0f} MiB, at most {cap_mib}", peak_mib <= cap_mib)]


def first_run(options: Options) -> list[bool]:
    """A few cells with an empty compile cache."""

    def cold_s(name: str, checkout: Path | None) -> float:
        folder = Path(tempfile.mkdtemp(dir=options.folder))
        with mock.patch.dict(os.environ, ISOPHON_CACHE_DIR=str(folder / "cache")):
            return _cpu_s(_window(name, folder, _TINY_CELLS), folder / "out", checkout=checkout)

    met = []
    for name in options.names:
        print(f"\n{name}, a first run of four cells: {(new_s := cold_s(name, None)):.0f} CPU s")
        if options.against:
            old_s = cold_s(name, options.against)
            met.append(verdict(f"no longer than the {old_s:.0f} CPU s of 0.1.0", new_s <= old_s))
    return met


PARTS = {"whole": whole, "window": window, "growth": growth, "town": town, "compile": first_run}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--map", choices=lorient.NAMES, help="only this one of the two")
    parser.add_argument("--against", type=Path, metavar="DIR", help="a checkout of 0.1.0")
    parser.add_argument("--whole-town", action="store_true", help="all its tiles, and not one")
    given = parser.parse_args()
    sites.require_data()
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    print(machine())
    met, names = [], (given.map,) if given.map else lorient.NAMES
    for part in [given.only] if given.only else PARTS:
        with tempfile.TemporaryDirectory(prefix="isophon-") as folder:
            met += PARTS[part](Options(Path(folder), names, given.against, given.whole_town))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
