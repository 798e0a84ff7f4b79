"""`isophon modes` for 50 turbines, 15 modes and 50 receivers, beside `isophon points`."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import isophon
from benchmarks.timing import least_seconds, machine
from isophon.io.lists.source_power import WIND_TURBINE_SPECTRUM_DB
from isophon.io.runs.mode_run import write_modes
from isophon.io.runs.point_run import write_points

_TURBINES, _MODES, _RECEIVERS = 50, 15, 50
_TIME_LIMIT_S = 300
_SCENARIO = """
[grid]
crs = "local"
resolution = 100
[[sources]]
path = "turbines.csv"
modes = "types.csv"
[propagation]
ground = "interim"
air_absorption = "table"
"""
_FARMS = {
    "Three types, villages at various distances": (3, (1.1, 1.5), range(5)),
    "One type, all receivers about as near": (1, (1.15, 1.2), range(3)),
}
"""The number of types, the receivers' distances from the middle in half-widths, and the seeds."""


def write_farm(folder: Path, type_count: int, reach: tuple[float, float], seed: int) -> None:
    random, number = np.random.default_rng(seed), np.arange(_TURBINES)
    turbines = {
        "x": 450 * (number % 10 - 4.5) + random.normal(0, 60, _TURBINES),
        "y": 550 * (number // 10 - 2) + random.normal(0, 60, _TURBINES),
        "height": 164,
        "type": random.integers(type_count, size=_TURBINES),
    }
    kind, mode = np.divmod(np.arange(type_count * _MODES), _MODES)
    lwa_db = (106.5 - 0.4 * kind - 0.7 * mode)[:, np.newaxis] + WIND_TURBINE_SPECTRUM_DB
    lwa_db += random.normal(0, 0.4, lwa_db.shape)
    power_kw = (6000 - 700 * kind) * (1 - 0.5 * (mode / _MODES) ** 1.3)
    types = {"type": kind, "mode": mode, "power_kw": power_kw.round(-1)}
    types |= dict(zip((f"lwa_{hz}" for hz in isophon.formulas.BANDS_HZ), lwa_db.T, strict=False))
    angle, away = random.uniform(0, 2 * np.pi, _RECEIVERS), random.uniform(*reach, _RECEIVERS)
    receivers = {"x": 2900 * away * np.cos(angle), "y": 2100 * away * np.sin(angle), "area": "WA"}
    for name, columns in (("turbines", turbines), ("types", types), ("receivers", receivers)):
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    (folder / "farm.toml").write_text(_SCENARIO, encoding="utf-8")


def measure(folder: Path) -> str:
    farm, receivers = folder / "farm.toml", folder / "receivers.csv"
    points_s = least_seconds(
        lambda: write_points(isophon.load_scenario(farm), receivers, folder / "points"), 1
    )
    started_s = time.process_time()
    written = write_modes(farm, receivers, folder / "modes", _TIME_LIMIT_S)
    modes_s, modes = time.process_time() - started_s, written.modes
    return (
        f"{modes_s:.1f} CPU s, {modes_s / points_s:.0f} times `points`; "
        f"{(modes['power_kw_night'] < modes['power_kw_day']).sum()} reduced at night. "
        f"{' '.join(written.choice.warnings) or 'Proven the best.'}"
    )


def main() -> None:
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    print(machine())
    for title, (type_count, reach, seeds) in _FARMS.items():
        print(title)
        for seed in seeds:
            with tempfile.TemporaryDirectory() as scratch:
                write_farm(Path(scratch), type_count, reach, seed)
                print(f"  {measure(Path(scratch))}", flush=True)


if __name__ == "__main__":
    main()
