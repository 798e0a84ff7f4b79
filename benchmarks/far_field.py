"""The error of the far field's lattices, and with --cost what a national map without cut-off takes.

python -m benchmarks.far_field [--cost DIR]
"""

import argparse
import math
import resource
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import isophon
from benchmarks import sites
from benchmarks.timing import machine
from isophon.engine.maps.mapper import Mapper
from isophon.engine.model.grid import Grid

TURBINES = sites.DATA / "turbines" / "germany.toml"
_ROSE = {"cmet": "refraction", "wind": str(sites.BAYREUTH / "rose.csv")}
_WEATHER: dict[str, dict[str, Any]] = {
    "no Cmet": {"meteorology": {"cmet": "none"}},
    "smooth C0": {"meteorology": _ROSE},
    "smooth C0, sigma": {"meteorology": _ROSE, "turbulence": {"wind_speed": 4}},
    "stepped C0": {"meteorology": _ROSE | {"c0": "three_sector"}},
    "Berlin's C0": {"meteorology": {"cmet": "iso9613", "c0": "berlin"}},
}
_WINDOWS, _WINDOW_SHAPE = 30, (32, 32)


def _mapper(scenario: isophon.Scenario, small_map_pairs: float) -> Mapper:
    with mock.patch("isophon.engine.model.detail.SMALL_MAP_PAIRS", small_map_pairs):
        return Mapper(scenario)


def _farms(**sections: Any) -> isophon.Scenario:
    """Six farms and ten lone sources: where few sources dominate, their kinks and steps show."""
    random, side_m = np.random.default_rng(6), 51_200
    centres = random.uniform(-0.2, 1.2, (16, 2)) * side_m
    x, y = (centres.repeat([8] * 6 + [1] * 10, axis=0) + random.normal(0, 600, (58, 2))).T
    grid = {"crs": "local", "resolution": 25, "bounds": [0, 0, side_m, side_m]}
    return isophon.build_scenario(
        grid=grid, sources=sites.sources(len(x), 100.0).assign(x=x, y=y), **sections
    )


def _germany(**sections: Any) -> isophon.Scenario:
    turbines = {
        "path": str(TURBINES.with_suffix(".csv")),
        "columns": {"height": "hub_height_m"},
        "defaults": {"lwa": 105, "spectrum": "wind_turbine"},
    }
    return isophon.build_scenario(
        grid={"crs": "EPSG:25832", "resolution": 25},
        sources=[turbines],
        propagation={"ground": "interim", "air_absorption": "table"},
        **sections,
    )


def _samples(grid: Grid) -> Iterator[Grid]:
    """The four corners, which lie far out at sea or abroad, and windows at random."""
    last = np.subtract(grid.shape, _WINDOW_SHAPE)
    corners = last * [[0, 0], [0, 1], [1, 0], [1, 1]]
    for top, left in [*corners, *np.random.default_rng(0).integers(last, size=(_WINDOWS, 2))]:
        yield grid.window(int(top), int(left), *_WINDOW_SHAPE)


def _errors_db(scenario: isophon.Scenario, windows: list[Grid]) -> np.ndarray:
    """For each cell: the largest in any layer and period."""
    fast, full, found = _mapper(scenario, 0), _mapper(scenario, math.inf), []
    for window in windows:
        ours, theirs = fast.compute(window).layers, full.compute(window).layers
        by_layer = [np.abs(ours[name] - theirs[name]) for name in ours if name != "flags"]
        found.append(np.max(by_layer, axis=(0, 1)).ravel())
    return np.concatenate(found)


def print_errors() -> None:
    print("| Sources | Weather | Cells | 99 % within | Largest |\n|---|---|---|---|---|")
    for label, build in (("six farms", _farms), ("Germany", _germany)):
        for weather, sections in _WEATHER.items():
            scenario = build(**sections)
            grid = scenario.grid
            errors_db = _errors_db(
                scenario, grid.tiles(512) if build is _farms else [*_samples(grid)]
            )
            figures = f"{np.quantile(errors_db, 0.99):.4f} dB | {errors_db.max():.4f} dB"
            print(f"| {label} | {weather} | {len(errors_db):,} | {figures} |", flush=True)


def print_cell_costs() -> None:
    """In turns on the same tiles, so that a busy machine slows all alike."""
    mappers = {}
    for name, sections in _WEATHER.items():
        layers = ["level", "sigma"] if "turbulence" in sections else ["level"]
        mappers[name] = Mapper(_germany(**sections, output={"layers": layers}))
    tiles = _germany().grid.window(16_384, 12_288, 4096, 4096).tiles(512)
    seconds = dict.fromkeys(mappers, 0.0)
    for number, tile in enumerate([tiles[0], *tiles]):
        for name, mapper in mappers.items():
            start_s = time.process_time()
            mapper.compute(tile)
            seconds[name] += (time.process_time() - start_s) * (number > 0)
    for name, taken_s in seconds.items():
        print(f"{name}: {1e9 * taken_s / 4096**2:.0f} ns for each cell of central Germany")


def _command_s(scenario: Path, out: Path) -> float:
    """The CPU time of the whole command. Its gigabytes are deleted again."""

    def used_s() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before_s = used_s()
    command = [sys.executable, "-m", "isophon", "run", scenario, "--out", out, "--threads", "1"]
    subprocess.run(command, check=True, capture_output=True)
    shutil.rmtree(out)
    return used_s() - before_s


def print_command_costs(folder: Path) -> None:
    folder.mkdir(parents=True)
    text = TURBINES.read_text(encoding="utf-8")
    text = text.replace('"germany.csv"', f"'{TURBINES.with_suffix('.csv').resolve()}'")
    (whole := folder / "whole.toml").write_text(text.replace("max_distance = 5000", ""))
    cut_s, whole_s = (_command_s(scenario, folder / "map") for scenario in (TURBINES, whole))
    print(f"With the cut-off {cut_s:.0f} CPU s, without {whole_s:.0f}: {whole_s / cut_s:.2f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cost", type=Path, metavar="DIR", help="a new folder with 15 GB free")
    folder = parser.parse_args().cost
    if not TURBINES.exists():
        sys.exit(f"{TURBINES} is missing; set ISOPHON_SHARED to the folder that holds data/")
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    print(machine())
    if folder is None:
        print_errors()
        print_cell_costs()
    else:
        print_command_costs(folder)


if __name__ == "__main__":
    main()
