import os
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isophon.engine.model import machine
from isophon.engine.model.grid import Grid
from isophon.engine.scheduling.pool import in_threads
from isophon.engine.scheduling.tiling import Tiling, default_tile_size


@given(st.lists(st.integers(1, 10**9), min_size=1, max_size=60), st.integers(1, 70))
def test_shards_cover_all_tiles_and_differ_by_at_most_one_tile_of_work(pairs, total):
    grid = Grid(None, 0, 0, 10, 8, 8 * len(pairs))
    tiling = Tiling(grid, 8, dict(zip(grid.tiles(8), pairs, strict=True)))
    owners = tiling.shards(total)
    assert owners.keys() == tiling.pairs.keys()
    assert owners == Tiling(grid, 8, dict(reversed(tiling.pairs.items()))).shards(total)
    loads = [sum(tiling.work(t) for t in owners if owners[t] == n) for n in range(total)]
    assert loads[0] > 0
    assert max(loads) - min(loads) <= max(map(tiling.work, owners))


def test_shards_are_balanced_by_work_and_not_by_count():
    grid = Grid(None, 0, 0, 10, 1, 5)
    tiling = Tiling(grid, 1, dict(zip(grid.tiles(1), [1000, 1000, 4100, 1000, 1000], strict=True)))
    assert [tiling.shards(2)[tile] for tile in grid.tiles(1)] == [1, 1, 0, 1, 1]


@given(st.integers(1, 9000), st.integers(1, 9000), st.integers(2, 64))
def test_the_default_tile_keeps_every_worker_busy(rows, cols, workers):
    grid = Grid(None, 0, 0, 10, rows, cols)
    size = default_tile_size(grid, workers, 4)
    assert size <= 512
    assert len(grid.tiles(size)) >= 2 * workers or size <= 64


def test_the_pool_runs_items_at_once():
    both = threading.Barrier(2, timeout=60)
    with in_threads(lambda _: both.wait(), range(2), threads=2) as results:
        assert sorted(results) == [0, 1]


def test_the_pool_passes_an_error_on_and_drops_the_rest():
    begun, threads_before = [], threading.active_count()

    def work(item):
        begun.append(item)
        raise KeyError(item)

    with pytest.raises(KeyError), in_threads(work, range(1000), threads=2) as results:
        list(results)
    assert len(begun) <= 2
    assert threading.active_count() <= threads_before


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """A machine with 64 CPUs, 48 of them in the affinity mask, and cgroup files of our making."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(48)), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    for variable in machine._ALLOCATION_VARIABLES:
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize(
    ("files", "slurm", "threads"),
    [
        ({}, "", 48),
        ({}, "6", 6),
        ({}, "128", 48),
        ({"own": "0::/job/step", "job/step/cpu.max": "max 100000"}, "", 48),
        ({"own": "0::/job/step", "job/cpu.max": "250000 100000"}, "6", 3),
        ({"own": "3:cpu:/", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "10"}, "", 48),
        ({"own": "3:cpu:/", "cpu/cpu.cfs_quota_us": "5", "cpu/cpu.cfs_period_us": "10"}, "", 1),
    ],
)
def test_default_threads_honour_the_allocation(cgroups, monkeypatch, files, slurm, threads):
    cgroups(files)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    assert machine.default_threads() == threads


def test_a_task_gets_its_own_cpus_and_not_the_nodes(cgroups, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "12")
    assert machine.default_threads() == 12
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert machine.default_threads() == 4


def test_memory_honours_the_cgroup(cgroups):
    cgroups({"own": "0::/job/step", "job/step/memory.max": "max", "job/memory.max": "1048576"})
    assert machine.memory_bytes() == 1048576


@pytest.mark.parametrize("variable", ["NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC"])
def test_other_batch_systems_allocate_too(cgroups, monkeypatch, variable):
    monkeypatch.setenv(variable, "5")
    assert machine.default_threads() == 5


def test_squares_of_tiles_go_to_one_shard_while_the_shards_stay_even():
    grid = Grid(None, 0, 0, 10, 32 * 512, 32 * 512)
    tiling = Tiling(grid, 512, dict.fromkeys(grid.tiles(512), 1000))
    for total, side in ((4, 16), (16, 8), (1024, 1)):
        owners = np.zeros((32, 32), int)
        for tile, owner in tiling.shards(total, together=True).items():
            owners[tiling.place(tile)] = owner
        assert np.array_equal(owners, owners[::side, ::side].repeat(side, 0).repeat(side, 1))
        assert set(np.bincount(owners.ravel())) == {1024 // total}


def test_a_large_map_keeps_the_tiles_that_hold_whole_blocks():
    germany = Grid(None, 0, 0, 25, 33_284, 25_653)
    assert default_tile_size(germany, workers=2000, tiles_per_worker=4) == 512
