"""Large maps sum far sources on lattices. The same map, taken for small, sums every pair."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import isophon
from isophon.engine.far.lattice import Box, Lattice
from isophon.engine.maps.mapper import Mapper
from isophon.engine.model.grid import Grid
from isophon.kernels.summing.levels import turn_to_decibels
from tests.core.worlds import at, rose, sources, world

PROMISED_DB = 0.05
SIDE_M = 38_400  # three by three of the smallest boxes, at 50 m
BOUNDS = (0, 0, SIDE_M, SIDE_M)


def scattered(count=12, **columns):
    """In and around the map, with unlike heights and a night of their own."""
    random = np.random.default_rng(12)
    places = np.c_[random.uniform(-0.5, 1.5, (count, 2)) * SIDE_M, random.uniform(2, 150, count)]
    return sources(*places, night_offset=random.uniform(-10, 0, count), **columns)


@pytest.fixture
def as_large(monkeypatch):
    return lambda: monkeypatch.setattr("isophon.engine.model.detail.SMALL_MAP_PAIRS", 0)


def one_band(hz):
    places = [(-3000, 9000, 30), (45_000, 30_000, 5), (20_000, 60_000, 10), (800, 900, 10)]
    return pd.DataFrame(places, columns=["x", "y", "height"]).assign(**{f"lwa_{hz}": 110})


STATIONS = [{"x": 0, "y": 0, "c0": 4}, {"x": SIDE_M, "y": SIDE_M, "wind": rose()}]
CASES = {
    "no Cmet": (scattered(), {"meteorology": {"cmet": "none"}}),
    "Cmet by refraction": (scattered(), {"meteorology": {"cmet": "refraction", "wind": rose()}}),
    "stepped C0": (scattered(), {"meteorology": {"c0": "three_sector", "wind": rose()}}),
    "two stations, rated": (
        scattered(tone_surcharge=3),
        {"meteorology": {"stations": STATIONS}, "rating": {"area": "WA"}},
    ),
    "sigma": (scattered(), {"turbulence": {"wind_speed": 5, "wind_direction": 250}}),
    "alternative ground": (scattered(), {"propagation": {"ground": "alternative"}}),
    "all off at night": (scattered(night_share=0), {}),
    "one band": (one_band(500), {}),
    "between two distances": (
        scattered(),
        {"propagation": {"detail_distance": 3000, "max_distance": 40_000}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_cell_is_near_the_full_sum(case, as_large):
    table, sections = CASES[case]
    scenario = world(table, BOUNDS, 50, **sections)
    full = isophon.compute_map(scenario, threads=1)
    as_large()
    fast = isophon.compute_map(scenario, threads=1)
    assert not fast.level.equals(full.level)
    for name in full.data_vars:
        np.testing.assert_allclose(fast[name], full[name], 0, PROMISED_DB, err_msg=name)


def assert_near_points(scenario, windows):
    """Returns the levels in those of the windows that have a lattice."""
    mapper, random = Mapper(scenario), np.random.default_rng(5)
    on_lattices = []
    for top, left in windows:
        window = scenario.grid.window(top, left, 256, 256)
        result = mapper.compute(window)
        row, col = random.integers(256, size=(2, 150))
        plain = at(scenario, *zip(window.x[col], window.y[row], strict=True))
        level_db = result.layers["level"][:, row, col].T
        np.testing.assert_allclose(level_db, plain.total_level, 0, PROMISED_DB)
        if result.counts["far_pairs"]:
            on_lattices.append(level_db)
    assert on_lattices
    return np.array(on_lattices)


def test_levels_far_below_the_range_of_float32(as_large):
    as_large()
    level_db = assert_near_points(
        world(one_band(2000)[::3], BOUNDS, 50), [(512, 512), (256, 512), (512, 0)]
    )
    assert level_db.min() < -350


def test_a_directed_source(as_large):
    as_large()
    table = pd.DataFrame({"angle": [0, 40, 45, 50, 180], "di": [3, 0, 12, -3, -10]})
    directed = sources((-9000, -7000, 20), (60_000, 0, 20), azimuth=[0, 270])
    scenario = world([{"data": directed, "directivity": table}], BOUNDS, 50)
    assert_near_points(scenario, [(0, 512), (256, 256), (512, 0), (0, 0), (512, 512)])


def test_lines_and_areas(as_large):
    as_large()
    road = shapely.LineString([(-30_000, -4000), (0, -9000), (50_000, 500)])
    shapes = gpd.GeoDataFrame(
        {"height": 2, "lwa": [125, 120]}, geometry=[road, shapely.box(-9000, 20_000, -7000, 23_000)]
    )
    assert_near_points(world(shapes, BOUNDS, 50), [(0, 0), (256, 256), (512, 256)])


def test_tiles_and_threads_change_nothing(as_large):
    as_large()
    scenario = world(scattered(), (0, 0, SIDE_M, 20_000), 50, meteorology={"wind": rose()})
    whole = isophon.compute_map(scenario, threads=1, tile_size=1000)
    cut = isophon.compute_map(scenario, threads=2, tile_size=173)
    np.testing.assert_allclose(cut.level, whole.level, 0, 0.001)
    assert cut.attrs["pairs"] == whole.attrs["pairs"]


def test_each_pair_counts_once_and_most_are_on_lattices(as_large):
    as_large()
    scenario = world(scattered(200), BOUNDS, 50)
    counts = Mapper(scenario).compute(scenario.grid).counts
    assert counts["pairs"] + counts["far_pairs"] == 200 * scenario.grid.size
    assert counts["pairs"] < 0.15 * counts["far_pairs"]


def test_only_a_large_map_says_that_it_uses_lattices():
    def says_so(count, **sections):
        scenario = world(scattered(count), (0, 0, 100_000, 100_000), 10, **sections)
        return any("lattices" in note for note in scenario.assumptions)

    assert (says_so(20), says_so(21)) == (False, True)
    assert not says_so(21, propagation={"max_distance": 5000})


def test_a_lattice_reproduces_a_cubic():
    grid, box = Grid(None, 0.0, 0.0, 1.0, 1024, 1024), Box(256, 512, 256)

    def energy(cells):
        x, y = (cells.x - 600) / 100, (cells.y[:, None] + 400) / 100
        return np.exp2(x**3 - 2 * x * y**2 + y)[np.newaxis]

    lattice, part = Lattice.of(box, energy(box.nodes(grid))), grid.window(300, 512, 212, 100)
    sums = np.ones((1, 220, 110), np.float32)
    lattice.add_to(sums, (8, 10), part)
    np.testing.assert_allclose(sums[:, 8:, 10:], 1 + energy(part), rtol=2e-5)
    assert (sums[:, :8] == 1).all()
    np.testing.assert_allclose(lattice.energy_at_cells(part), energy(part), rtol=1e-5)
    inner = Box(384, 512, 128)
    np.testing.assert_allclose(lattice.energy_at_nodes(inner), energy(inner.nodes(grid)), rtol=1e-5)


def test_the_fast_decibels_are_ten_lg():
    energy = np.r_[np.geomspace(1e-37, 1e38, 997), 1, 0, np.nan].astype(np.float32)
    level_db = energy.copy()
    turn_to_decibels(level_db)
    expected_db = np.r_[10 * np.log10(energy[:-2].astype(float)), np.nan, np.nan]
    np.testing.assert_allclose(level_db, expected_db, rtol=2e-7, atol=1e-6)
    assert level_db[-3] == 0
