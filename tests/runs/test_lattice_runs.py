"""A map on lattices is the same however its tiles are shared out. Its lists differ in method,
and the turbines' spectra by day and night.
"""

import json

import numpy as np
import pytest
import rasterio

import isophon

ROUNDING_DB = 0.0002  # of the polynomials, which each tile fits to its own range of distances
SCENARIO = """[grid]
crs = "local"
bounds = [0, 0, 26000, 14000]
resolution = 50

[[sources]]
path = "turbines.csv"
ground = "interim"
defaults = { lwa_night_125 = 101, lwa_night_2000 = 98 }

[[sources]]
path = "plants.csv"

[propagation]
detail_distance = 2000

[output]
layers = ["level"]
"""


@pytest.fixture
def scenario_file(tmp_path, monkeypatch):
    monkeypatch.setattr("isophon.engine.model.detail.SMALL_MAP_PAIRS", 0)
    random = np.random.default_rng(8)
    for name, height_m in (("turbines", 120), ("plants", 5)):
        rows = (f"{x:.1f},{y:.1f},{height_m},105\n" for x, y in random.uniform(-2e4, 4e4, (15, 2)))
        (tmp_path / f"{name}.csv").write_text("x,y,height,lwa\n" + "".join(rows))
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    return tmp_path / "scenario.toml"


@pytest.fixture
def whole_db(scenario, monkeypatch):
    """In one tile. It lies further from the full sum than the others may lie from it."""
    level_db = isophon.compute_map(scenario, threads=1, tile_size=600).level.values
    with monkeypatch.context() as patch:
        patch.setattr("isophon.engine.model.detail.SMALL_MAP_PAIRS", np.inf)
        assert (
            2 * ROUNDING_DB
            < np.abs(isophon.compute_map(scenario).level.values - level_db).max()
            < 0.05
        )
    return level_db


def test_shards(run, cli, out, whole_db, no_picture):
    for number in range(3):
        assert run("--shard", f"{number}/3", "--tile-size", 100).status == 0
    assert cli("merge", out).status == 0
    assert "lattices" in " ".join(json.loads((out / "run.json").read_text())["assumptions"])
    for period, expected_db in zip(("day", "night"), whole_db, strict=True):
        with rasterio.open(out / f"level_{period}.tif") as file:
            np.testing.assert_allclose(file.read(1), expected_db, 0, ROUNDING_DB)


def test_dask(scenario, whole_db):
    """The workers are threads, since only this process takes the map for large."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    workers = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "silence_logs": 50}
    with distributed.Client(scheduler_kwargs={"dashboard": False}, **local, **workers) as client:
        remote = isophon.compute_map(scenario, client=client, tile_size=150)
    np.testing.assert_allclose(remote.level, whole_db, 0, ROUNDING_DB)
