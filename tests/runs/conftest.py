import subprocess
import sys
import time

import numpy as np
import pytest
import rasterio

SOURCES = """id,x,y,height,lwa,night_offset
a,500210,5500180,5,100,-3
b,500420,5500330,12,103,0
c,500260,5500240,2,96,-10
d,501310,5500690,30,105,-2
"""
SCENARIO = """[grid]
crs = "EPSG:25832"
bounds = [500000, 5500000, 501500, 5500900]
resolution = 10

[[sources]]
path = "sources.csv"

[propagation]
max_distance = 400

[meteorology]
c0 = { day = 3, night = 1 }
"""


@pytest.fixture
def scenario_file(tmp_path):
    """150 x 90 cells, some of them out of every source's range, with day unlike night."""
    (tmp_path / "sources.csv").write_text(SOURCES)
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    return tmp_path / "scenario.toml"


@pytest.fixture
def scenario(scenario_file):
    import isophon

    return isophon.load_scenario(scenario_file)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(cli, scenario_file, out):
    """`isophon run` in this process."""
    return lambda *options: cli("run", scenario_file, "--out", out, *options)


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes longer than all the rest of a small run."""
    from isophon.io.outputs.geotiff import write_layer

    def geotiffs_only(reader, folder, output, threads):
        return [path for layer in reader.layers for path in write_layer(reader, layer, folder)]

    monkeypatch.setattr("isophon.io.runs.merge.write_outputs", geotiffs_only)


@pytest.fixture
def assert_same_map(scenario):
    """A folder's GeoTIFFs against the map computed in one piece, in memory."""
    import isophon

    def check(folder):
        whole = isophon.compute_map(scenario, threads=1, tile_size=1000)
        assert 0.2 < np.isfinite(whole.level).mean() < 0.9
        for layer in ("level", "downwind", "cmet"):
            for period in ("day", "night"):
                with rasterio.open(folder / f"{layer}_{period}.tif") as file:
                    expected = whole[layer].sel(period=period)
                    np.testing.assert_allclose(file.read(1), expected, rtol=0, atol=0.001)
        with rasterio.open(folder / "flags.tif") as file:
            np.testing.assert_array_equal(file.read(1), whole["flags"])

    return check


@pytest.fixture
def start():
    """The command as a process of its own; `before` is Python code to run ahead of it."""
    processes = []

    def start_process(*arguments, before="", **options):
        code = f"{before}\nfrom isophon.cli import main\nmain()"
        command = [sys.executable, "-c", code, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, **pipes, **options))
        return processes[-1]

    yield start_process
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 600
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **options
    ) as local:
        yield local
