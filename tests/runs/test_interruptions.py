"""Real processes, real signals and real Dask workers."""

import errno
import os
import signal
import socket
import sys
import threading
from pathlib import Path

import pytest
import xarray as xr

import isophon
from isophon.io.outputs.cog import BlockStore

pytestmark = pytest.mark.usefixtures("no_picture")

# Holds the run up after five tiles, as a long tile would.
STALL = """
import itertools, threading
from isophon.engine.maps.mapper import Mapper
compute, calls = Mapper.compute, itertools.count()
Mapper.compute = lambda *a: compute(*a) if next(calls) < 5 else threading.Event().wait()
import isophon.cli.run
isophon.cli.run._GRACE_S = 0.2
"""


@pytest.mark.parametrize(("stop", "threads"), [("SIGKILL", 2), ("SIGTERM", 2), ("SIGINT", 1)])
def test_a_stopped_run_resumes(
    start, run, wait_until, scenario_file, out, assert_same_map, stop, threads
):
    options = ("--tile-size", 16, "--threads", threads)
    process = start("run", scenario_file, "--out", out, *options, before=STALL)
    wait_until(lambda: len(list(out.glob("tiles/0*.tile"))) == 5 or process.poll() is not None)
    process.send_signal(getattr(signal, stop))
    said = process.communicate(timeout=60)[1]
    assert process.returncode == (-9 if stop == "SIGKILL" else 1), said
    assert "Traceback" not in said
    assert ("resumes" in said) == (stop != "SIGKILL")
    assert not [*out.glob("*.tif"), *out.glob("run.json")]
    (out / "tiles" / ".partial-0123456789ab-00000-00000.tile").write_bytes(b"half a tile")
    assert "Resuming: 5 of" in run().err
    assert_same_map(out)
    assert not list(out.rglob(".partial*"))


def test_a_full_disk_resumes(run, out, monkeypatch, assert_same_map):
    write_bytes = Path.write_bytes

    def until_full(path, content):
        if len(list(out.glob("tiles/0*.tile"))) < 3:
            return write_bytes(path, content)
        write_bytes(path, content[:50])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        stopped = run("--tile-size", 16, "--threads", 1)
    assert (stopped.status, "disk is full" in stopped.err) == (1, True)
    assert not [*out.rglob(".partial*"), *out.glob("run.json")]
    assert "Resuming: 3 of" in run().err
    assert_same_map(out)


def test_a_run_that_fails_in_its_outputs_is_not_taken_for_finished(
    run, out, monkeypatch, assert_same_map
):
    def full_at_the_flags(store, files):
        if files[0][1].name == "flags.tif":  # the last layer
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(store, files)

    write = BlockStore.write

    with monkeypatch.context() as patch:
        patch.setattr(BlockStore, "write", full_at_the_flags)
        assert run().status == 1
    assert (out / "level_day.tif").exists()
    assert not (out / "run.json").exists()
    assert "Tiles" not in run().err
    assert_same_map(out)


def test_shards_start_at_once_on_a_cold_cache(
    start, cli, scenario_file, out, tmp_path, assert_same_map
):
    cold = {**os.environ, "ISOPHON_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}
    command = ("run", scenario_file, "--out", out, "--overwrite")
    shards = [
        start(*command, "--shard", f"{n}/3", "--tile-size", 16 + n, env=cold) for n in range(3)
    ]
    said = [shard.communicate(timeout=900)[1] for shard in shards]
    assert [shard.returncode for shard in shards] == [0, 0, 0], said
    assert any("Compiling" in text for text in said)
    assert cli("merge", out).status == 0
    assert_same_map(out)


def test_dask_loses_nothing_with_a_worker(cluster, run, out, monkeypatch, assert_same_map):
    from isophon.io.runs.run_folder import RunFolder

    store, stored = RunFolder.store_tile, []
    victim = next(iter(cluster.workers.values())).pid

    def store_and_kill(*arguments):
        store(*arguments)
        stored.append(arguments)
        if len(stored) == 10:
            os.kill(victim, signal.SIGKILL)

    with monkeypatch.context() as patch:
        patch.setattr(RunFolder, "store_tile", store_and_kill)
        patch.setattr("isophon.engine.maps.mapper.Mapper.compute", None)  # not in this process
        done = run("--scheduler", cluster.scheduler_address, "--tile-size", 10)
    assert done.status == 0, done.err
    assert len(stored) > 50
    assert victim not in [worker.pid for worker in cluster.workers.values()]
    assert_same_map(out)


def test_compute_map_takes_a_client(cluster, scenario, monkeypatch):
    with cluster.get_client() as client:
        remote = isophon.compute_map(scenario, client=client, tile_size=32)
        local = isophon.compute_map(scenario)
        xr.testing.assert_allclose(remote, local, rtol=0, atol=0.001)
        assert remote.attrs == local.attrs
        monkeypatch.setattr("isophon.engine.scheduling.cluster.physics_version", lambda: "9.9+0")
        with pytest.raises(isophon.InputError, match="same version"):
            isophon.compute_map(scenario, client=client)


def test_dask_says_when_no_worker_is_left(scenario, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("isophon.engine.scheduling.cluster._WATCH_S", 0.05)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    said = []

    def hear(message):
        said.append(message)
        local.scale(1)

    def progress(done, _):
        if done == 3:
            local.scale(0)
            rescue.start()

    monkeypatch.setattr("isophon.engine.scheduling.cluster._log.warning", hear)
    with (
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        rescue = threading.Timer(60, local.scale, [1])
        remote = isophon.compute_map(scenario, client=client, tile_size=16, progress=progress)
        rescue.cancel()
    assert "has no workers" in said[0]
    xr.testing.assert_allclose(remote, isophon.compute_map(scenario), rtol=0, atol=0.001)


def test_a_lost_scheduler_is_said_plainly(cluster, scenario):
    # Closed twice, a default client would leave Dask's settings to other tests changed.
    client = pytest.importorskip("distributed").Client(cluster, set_as_default=False)
    with pytest.raises(ConnectionError, match="scheduler was lost"):
        isophon.compute_map(
            scenario, client=client, tile_size=8, progress=lambda *_: client.close()
        )


def test_no_scheduler_and_no_dask_are_said_plainly(run, out, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("isophon.engine.scheduling.cluster._CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        refused = run("--scheduler", address)
        assert (refused.status, "no Dask scheduler answers" in refused.err) == (2, True)
        monkeypatch.setitem(sys.modules, "distributed", None)
        refused = run("--scheduler", address)
    assert (refused.status, "isophon[dask]" in refused.err, out.exists()) == (2, True, False)
