"""What a plan and a difference cost on generated maps: `python -m benchmarks.plan_and_diff`."""

import argparse
import multiprocessing
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import isophon
from isophon.engine.model.machine import peak_memory_bytes
from isophon.io.runs.map_run import Run, RunOptions
from isophon.io.runs.stopwatch import Stopwatch

_WEST, _SOUTH = 600_000, 5_500_000


def compute(folder: Path, cells: int, shift: float) -> None:
    """One source on cells of 1 m. Its range moves with it, so each side has cells of its own."""
    grid = {
        "crs": "EPSG:25832",
        "resolution": 1,
        "bounds": [_WEST, _SOUTH, _WEST + cells, _SOUTH + cells],
    }
    x, y = _WEST + (0.5 + shift) * cells, _SOUTH + 0.5 * cells
    scenario = isophon.build_scenario(
        grid=grid,
        sources=[{"x": x, "y": y, "height": 10, "lwa": 120}],
        propagation={"max_distance": 0.6 * cells},
        output={"layers": ["level"]},
    )
    Run(scenario, folder, RunOptions()).execute(lambda *_: None, Stopwatch())


STEPS: dict[str, Callable[[Path, int], object]] = {
    "run before": lambda home, cells: compute(home / "before", cells, 0),
    "run after": lambda home, cells: compute(home / "after", cells, 0.05),
    "plan": lambda home, _: isophon.write_plans(home / "after", paper="A3", period="night"),
    "diff": lambda home, _: isophon.write_difference(
        home / "before", home / "after", home / "change"
    ),
}


def measure(step: str, home: Path, cells: int) -> str:
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    STEPS[step](home, cells)
    cpu_s, peak_mib = time.process_time(), peak_memory_bytes() / 2**20
    return f"{cells**2 / 1e6:14.0f}  {step:12}{cpu_s:8.1f}{peak_mib:10.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=[2500, 10_000], help="along a side")
    sides = parser.parse_args().cells
    print(f"{'million cells':>14}  {'':12}{'CPU s':>8}{'peak MiB':>10}")
    for cells in sides:
        with tempfile.TemporaryDirectory() as home:
            for step in STEPS:  # each in a process of its own, for its peak memory
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    print(pool.submit(measure, step, Path(home), cells).result(), flush=True)


if __name__ == "__main__":
    main()
