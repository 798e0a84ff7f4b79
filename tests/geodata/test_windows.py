"""Windows, threads, pickles and the bound on memory."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from isophon.io.geodata import features as features_module
from isophon.io.geodata import resample
from isophon.io.geodata.cache import Cache
from isophon.io.spatial.vector import VectorFile
from tests.geodata.layers import (
    SOUTH,
    STAND,
    WEST,
    box,
    forest_cells,
    frame,
    north_up,
    placed,
    raster,
    refusal,
    saved,
    scenario,
    terrain_cells,
)

RANDOM = np.random.default_rng(9)
XY = RANDOM.uniform(-1500, 2500, (300, 2))
BLOBS = frame(
    *placed(shapely.buffer(shapely.points(XY), RANDOM.uniform(20, 300, 300), quad_segs=2)),
    height=np.arange(300) / 4 + 5,
    use=np.where(XY[:, 0] < 0, "barn", "home"),
)
NOISE = RANDOM.uniform(0, 30, (60, 60))


def noise_raster(folder):
    return raster(folder / "a.tif", NOISE, north_up(5e-4, 11.5, 50), "EPSG:4326")


@pytest.fixture(scope="module", params=["polygons", "canopy", "dem", "points"])
def pickled_and_whole(request, tmp_path_factory):
    path = noise_raster(tmp_path_factory.mktemp("layers"))
    points = frame(*placed(shapely.points(*XY.T, NOISE.flat[:300])))
    name, section = {
        "polygons": ("forest", {"data": BLOBS, "defaults": {"k_lin": 9}}),
        "canopy": ("forest", {"path": path, "defaults": {"k_lin": 9}}),
        "dem": ("terrain", {"path": path}),
        "points": ("terrain", {"data": points}),
    }[request.param]
    layer = getattr(scenario(**{name: section | {"resolution": 8}}), name)
    around = layer.extent.covering(layer.extent.bounds, 40)
    return pickle.loads(pickle.dumps(layer)), around, np.array(layer.read(around), ndmin=3)


@given(st.lists(st.tuples(*[st.floats(0, 1)] * 4), min_size=1, max_size=3))
def test_a_cell_reads_the_same_in_every_window_and_thread(pickled_and_whole, shares):
    layer, around, whole = pickled_and_whole
    windows = [
        around.intersection(
            around.window(
                around.first_row + int(top * (around.rows - 1)),
                around.first_col + int(left * (around.cols - 1)),
                1 + int(300 * rows),
                1 + int(300 * cols),
            )
        )
        for top, left, rows, cols in shares
    ]
    with ThreadPoolExecutor(3) as pool:
        for window, cells in zip(windows, pool.map(layer.read, windows), strict=True):
            expected = whole[:, *around.slices(window)]
            assert np.array_equal(np.array(cells, ndmin=3), expected, equal_nan=True)


def test_reading_in_small_pieces_changes_nothing(tmp_path, monkeypatch):
    path = noise_raster(tmp_path)
    forest = {"path": path, "defaults": {"k_lin": 9}, "min_height": 15}
    canopy, terrain = forest_cells(forest), terrain_cells(path)[2]
    monkeypatch.setattr(resample, "_MAX_CELLS_READ", 200)
    assert terrain_cells(path)[2] == pytest.approx(terrain, abs=1e-4)
    monkeypatch.setattr(resample, "_MAX_CELLS_READ", 20_000)
    assert np.isclose(forest_cells(forest), canopy).mean() > 0.999


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(features_module, "HELD_FEATURES", 50)
    monkeypatch.setattr(features_module, "_FEATURES_PER_BLOCK", 20)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.fgb"])
def test_a_large_file_read_by_window_gives_what_it_gives_whole(tmp_path, request, name):
    section = {"path": saved(BLOBS.to_crs(3035), tmp_path / name), "where": {"use": "home"}}
    whole = scenario(buildings=section).buildings
    request.getfixturevalue("small_limits")
    by_window = pickle.loads(pickle.dumps(scenario(buildings=section).buildings))
    assert isinstance(by_window, features_module.FileFeatures)
    for area in (box(0, 0, 1000, 1000), box(-9000, -9000, 9000, 9000), box(-1400, 0, -1300, 9)):
        expected, found = whole.read(area.bounds), by_window.read(area.bounds)
        meeting = [
            part.columns.get("height_m", np.empty(0))[shapely.intersects(part.geometry, area)]
            for part in (expected, found)
        ]
        assert np.array_equal(*meeting)


def test_a_large_file_is_read_only_as_far_as_paths_reach(tmp_path, small_limits, monkeypatch):
    far = frame(
        *(box(50_000 + 9 * at, 0, 50_005 + 9 * at, 5) for at in range(900)), box(0, 0, 90, 90)
    )
    counts, read = [], VectorFile.read

    def counted(file, ids=None, limit=None):
        counts.append(
            file.count if ids is None and limit is None else len(ids if limit is None else [])
        )
        return read(file, ids, limit)

    monkeypatch.setattr(VectorFile, "read", counted)
    height_m, _ = forest_cells({"path": saved(far, tmp_path / "a.gpkg"), "defaults": STAND})
    assert np.count_nonzero(height_m) == 81 and max(counts) == 1


def test_a_large_file_may_begin_on_another_continent(tmp_path, small_limits):
    home = frame(box(0, 0, 90, 90)).to_crs(4326).geometry[0]
    world = frame(*[shapely.box(-61.5, 16.1, -61.4, 16.2)] * 250, home)
    path = saved(world.set_crs(4326, allow_override=True), tmp_path / "a.gpkg")
    assert np.count_nonzero(forest_cells({"path": path, "defaults": STAND})[0]) == 81


def test_faults_in_a_large_file_are_found_before_any_work(tmp_path, small_limits):
    houses = frame(
        *BLOBS.geometry, box(500, 500, 510, 510), box(9000, 0, 9010, 9), height=[*[5] * 300, -1, -1]
    )
    section = {"path": saved(houses, tmp_path / "a.gpkg")}
    assert "feature 301" in refusal(buildings=section)
    layer = scenario(buildings=section | {"bad_rows": "skip"}).buildings
    assert len(layer.read((WEST - 9000, SOUTH - 9000, WEST + 9999, SOUTH + 9000))) == 300


def test_the_cache_drops_what_was_used_longest_ago():
    cache, made = Cache(25_000), []
    for key in "abacab":
        cache.get(key, lambda key=key: made.append(key) or np.zeros(10_000, "uint8"))
    assert "".join(made) == "abcb"
    assert len(pickle.dumps(cache)) < 200


def test_threads_that_want_one_block_make_it_once():
    cache, made, all_ask = Cache(), [], threading.Barrier(4)

    def ask(_):
        all_ask.wait()
        return cache.get("key", lambda: made.append(np.sort(RANDOM.random(200_000))) or made[-1])

    with ThreadPoolExecutor(4) as pool:
        assert all(block is made[0] for block in pool.map(ask, range(4)))
    assert len(made) == 1
