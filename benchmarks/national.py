"""Large maps as users run them: `isophon run` as a whole process, with its files.

    python -m benchmarks.national [--only PART] [--resolution 10] [--against DIR] [--keep DIR]

The part `release` runs only with --against, which names a checkout of release 0.1.0.
Exits with 1 if a target is missed.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks import national_sites, sites
from benchmarks.timing import machine
from isophon.engine.model.machine import default_threads, memory_bytes

GAIN_OVER_FIRST_RELEASE = 3
NATIONAL_CAP_MIB, ALL_LAYERS_CAP_MIB = 1024, 2048
TENFOLD_TIME_LIMIT = 12
TENFOLD_MEMORY_LIMIT = 1.1  # "no more", with room for the longer source list and the allocator


@dataclass(frozen=True)
class Measured:
    wall_s: float
    cpu_s: float
    record: dict[str, Any]
    tile_bytes: int

    @property
    def peak_mib(self) -> float:
        return self.record["peak_memory_bytes"] / 2**20

    @property
    def rate(self) -> float:
        return self.record["pairs"] / self.cpu_s


def measure(title: str, scenario: Path, out: Path, checkout: Path | None = None) -> Measured:
    """With a warm compile cache, which the dry run sees to. `checkout` holds another isophon."""
    scenario, out = scenario.resolve(), out.resolve()
    command = [sys.executable, "-m", "isophon", "run", str(scenario), "--out", str(out)]
    forecast = output_of([*command, "--overwrite", "--dry-run"], checkout)
    run = Measured(
        *timed([*command, "--overwrite"], checkout),
        json.loads((out / "run.json").read_text(encoding="utf-8")),
        sum(tile.stat().st_size for tile in out.glob("tiles/*.tile")),
    )
    _report(title, run, forecast)
    return run


def timed(command: list[str], folder: Path | None = None) -> tuple[float, float]:
    """The wall and CPU seconds of the whole process."""
    wall_s, cpu_s = time.perf_counter(), _children_cpu_s()
    output_of(command, folder)
    return time.perf_counter() - wall_s, _children_cpu_s() - cpu_s


def output_of(command: list[str], folder: Path | None) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _report(title: str, run: Measured, forecast: str) -> None:
    record, timings = run.record, run.record["timings"]
    grid, tiles, outputs = record["grid"], record["tiles"], record["outputs"]
    phases = ("import", "load", "plan", "prepare", "tiles", "verify", "outputs")
    foreseen = dict(line.split(":", 1) for line in forecast.splitlines() if ":  " in line)
    print(
        f"\n{title}\n"
        f"  {record['source_count']:,} sources, {grid['cols']:,} x {grid['rows']:,} cells of "
        f"{grid['resolution']:g} m, {tiles['in_range']:,} of {tiles['total']:,} tiles in range, "
        f"{record['pairs'] / 1e6:,.0f} million pairs, layers {', '.join(record['layers'])}\n"
        f"  {run.wall_s:.1f} s on {record['threads']} threads, {run.cpu_s:.1f} CPU s, "
        f"{run.rate / 1e6:.1f} million pairs per CPU second, peak {run.peak_mib:.0f} MiB\n"
        f"  outputs {sum(outputs.values()) / 1e6:,.0f} MB (level_day.tif "
        f"{outputs['level_day.tif'] / 1e6:,.0f} MB), tiles {run.tile_bytes / 1e6:,.0f} MB\n"
        "  s (CPU s): "
        + ", ".join(f"{p} {timings[f'{p}_s']:.1f} ({timings[f'{p}_cpu_s']:.1f})" for p in phases)
        + "\n  the dry run said: "
        + "; ".join(foreseen[key].strip() for key in ("Time", "Memory", "Disk"))
    )
    if record.get("cutoff"):
        print(f"  {record['cutoff']['message']}")


def verdict(what: str, is_met: bool) -> bool:
    print(f"  {'met' if is_met else 'MISSED'}: {what}")
    return is_met


def within_memory(run: Measured, cap_mib: int) -> bool:
    return verdict(f"{run.peak_mib:.0f} MiB, at most {cap_mib}", run.peak_mib <= cap_mib)


def germany(folder: Path, resolution_m: float) -> list[bool]:
    sites.require_data()
    scenario = national_sites.germany(folder, resolution_m)
    run = measure(f"Germany's wind turbines at {resolution_m:g} m", scenario, folder / "out")
    return [within_memory(run, NATIONAL_CAP_MIB)]


def release(folder: Path, checkout: Path) -> list[bool]:
    """The same country at 25 m with a cut-off of 5 km, which 0.1.0 needs."""
    sites.require_data()
    scenario = sites.DATA / "germany" / "germany.toml"
    old = measure("Germany with a cut-off, by 0.1.0", scenario, folder / "old", checkout)
    new = measure("Germany with a cut-off", scenario, folder / "new")
    gain = old.cpu_s / new.cpu_s
    what = f"{gain:.2f} times as fast, at least {GAIN_OVER_FIRST_RELEASE}"
    return [verdict(what, gain >= GAIN_OVER_FIRST_RELEASE), within_memory(new, NATIONAL_CAP_MIB)]


def area(folder: Path) -> list[bool]:
    runs = []
    for side_km in (130, 130 * 10**0.5):
        scenario = national_sites.wind_country(folder, side_km * 1000)
        runs.append(measure(f"A square of {side_km:.0f} km", scenario, folder / "out"))
    small, large = runs
    time_ratio, memory_ratio = large.cpu_s / small.cpu_s, large.peak_mib / small.peak_mib
    small_s, large_s = (run.cpu_s - run.record["timings"]["import_cpu_s"] for run in runs)
    print("\nTen times the area")
    return [
        verdict(
            f"{time_ratio:.1f} times the CPU time ({large_s / small_s:.1f} without the imports), "
            f"at most {TENFOLD_TIME_LIMIT}",
            max(time_ratio, large_s / small_s) <= TENFOLD_TIME_LIMIT,
        ),
        verdict(
            f"{memory_ratio:.2f} times the memory, at most {TENFOLD_MEMORY_LIMIT}",
            memory_ratio <= TENFOLD_MEMORY_LIMIT,
        ),
    ]


def landscape(folder: Path) -> list[bool]:
    scenario = national_sites.landscape(folder)
    run = measure("A square of 100 km, with terrain and a third forest", scenario, folder / "out")
    return [within_memory(run, ALL_LAYERS_CAP_MIB)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=("germany", "release", "area", "landscape"))
    parser.add_argument("--against", type=Path, metavar="DIR", help="a checkout of 0.1.0")
    parser.add_argument("--resolution", type=float, default=25, help="of Germany, in metres")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work here, and keep the maps")
    options = parser.parse_args()
    if options.only == "release" and not options.against:
        parser.error("--only release needs --against")
    parts = {
        "germany": lambda folder: germany(folder, options.resolution),
        "area": area,
        "landscape": landscape,
    }
    if options.against:
        parts["release"] = lambda folder: release(folder, options.against)
    print(f"{machine()}, {default_threads()} CPUs, {memory_bytes() / 2**30:.0f} GiB")
    met = []
    for name in [options.only] if options.only else parts:
        folder = options.keep / name if options.keep else Path(tempfile.mkdtemp(prefix="isophon-"))
        folder.mkdir(parents=True, exist_ok=True)
        try:
            met += parts[name](folder)
        finally:
            if not options.keep:
                shutil.rmtree(folder)
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
