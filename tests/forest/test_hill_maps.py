"""Maps of forest over terrain and behind screens, against the plain calculation at every cell."""

import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import isophon
from tests.core.worlds import at, canopy, sources, world
from tests.site.scenes import block, layer, wall

AROUND = {"west": -200.0, "north": 700.0}
SHAPE = (90, 100)
BOUNDS = (0, 100, 500, 500)
AGREEMENT_DB = 0.01


def smooth(seed, shape, grain_cells):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), grain_cells)
    return noise / noise.std()


def hills(seed=7, cell_m=25.0, spread_m=12.0, void=None):
    x = np.arange(-200, 800 + cell_m, cell_m)
    y = x[::-1] - 100
    z = 300 + spread_m * smooth(seed, (len(y), len(x)), 70 / cell_m)
    if void:
        z[(abs(y[:, None] - void[1]) < 40) & (abs(x - void[0]) < 40)] = np.nan
    return xr.DataArray(z.astype(np.float32), {"y": y, "x": x})


STANDS = {
    "patches": 25.0 * (smooth(1, SHAPE, 3) > 0.2),
    "chequers": np.indices(SHAPE).sum(axis=0) % 2 * 20.0,
    "three heights": 25.0 * (smooth(1, SHAPE, 3) > 0.2) + 7.0 * (smooth(2, SHAPE, 3) > 0.2),
    "a height for each cell": (smooth(3, SHAPE, 3) > 0)
    * np.random.default_rng(4).uniform(6, 35, SHAPE),
}


def hilly(place, stands="three heights", terrain=None, forest=(), **sections):
    forest = canopy(STANDS[stands], **AROUND, **dict(forest))
    terrain = hills() if terrain is None else terrain
    return world(sources(place), BOUNDS, forest=forest, terrain=terrain, **sections)


def assert_agrees(scenario, share=1.0, tolerance_db=AGREEMENT_DB):
    """In this share of the cells. The forest's loss can jump, and rounding then picks a side."""
    mapped = isophon.compute_map(scenario)
    x, y = np.meshgrid(mapped.x, mapped.y)
    plain = at(scenario, *zip(x.ravel(), y.ravel(), strict=True))
    found_db, expected_db = mapped.forest.values[0].ravel(), plain.total_forest.values[:, 0]
    has_level = np.isfinite(expected_db)
    assert np.array_equal(np.isfinite(found_db), has_level)
    assert np.mean(expected_db[has_level] > 0.1) > 0.05
    agrees = np.abs(found_db - expected_db) <= tolerance_db
    agrees &= (mapped.flags.values.ravel() ^ plain.flags.values) & (1 | 2 | 64) == 0
    assert agrees[has_level].mean() >= share


# Over a cell's centre, on an edge, on a corner and a node, nowhere special, and off the map.
@pytest.mark.parametrize(
    "place", [(305, 255, 2), (300, 255, 14), (300, 250, 2), (123.456, 377.7, 90), (-180, 640, 30)]
)
@pytest.mark.parametrize("stands", STANDS)
def test_sector_model(stands, place):
    assert_agrees(hilly(place, stands), 0.999)


@pytest.mark.parametrize(
    "keys",
    [
        {"radius": math.inf},
        {"radius": 300, "angle": 40},
        {"max_weight": math.inf},
        {"max_attenuation": 1.5},
        {"band_factors": [0, 0.5, 1, 1, 1.5, 2, 3, 4]},
        {"resolution": 3},
        {"resolution": 25},
        {"resolution": 1},
    ],
    ids=str,
)
def test_settings(keys):
    assert_agrees(hilly((301, 252, 3), forest=keys), 0.999)


def test_upwind():
    """There the largest share can lie inside a patch, which the map does not search."""
    assert_agrees(hilly((301, 252, 3), forest={"radius": -1700}), 0.995, 0.1)


@pytest.mark.parametrize("place", [(305, 255, 2), (123.456, 377.7, 140), (-180, 640, 30)])
def test_foliage_model(place):
    assert_agrees(hilly(place, forest={"model": "foliage"}), 0.999)


@pytest.mark.parametrize("cell_m", [2, 10, 250])
def test_terrain_finer_and_coarser_than_the_map(cell_m):
    assert_agrees(hilly((305, 255, 2), terrain=hills(cell_m=cell_m)), 0.999)


@pytest.mark.parametrize("model", ["sector", "foliage"])
def test_paths_over_a_void(model):
    assert_agrees(
        hilly((305, 255, 2), terrain=hills(void=(200, 350)), forest={"model": model}), 0.999
    )


@pytest.mark.parametrize("terrain", [hills(), None], ids=["hills", "level"])
def test_behind_walls_and_with_reflections(terrain):
    scenario = world(
        sources((305, 255, 2)),
        BOUNDS,
        forest=canopy(STANDS["three heights"], **AROUND),
        terrain=terrain,
        buildings=layer(block(320, 230, 340, 290, height=18, absorption=0.1)),
        barriers=layer(wall((240, 200), (290, 300), height=6, absorption=0.1)),
        propagation={"reflections": 1},
    )
    assert_agrees(scenario, 0.999)


@settings(max_examples=10)
@given(
    seed=st.integers(0, 1000),
    place=st.tuples(st.integers(0, 100), st.integers(20, 100), st.sampled_from([0, 4, 30, 120])),
    hr_m=st.sampled_from([0, 4, 12]),
    max_distance_m=st.sampled_from([300, math.inf]),
)
def test_any_hills_from_any_round_coordinate(seed, place, hr_m, max_distance_m):
    scenario = hilly(
        (5 * place[0], 5 * place[1], place[2]),
        terrain=hills(seed, spread_m=seed % 30),
        grid={"receiver_height": hr_m},
        propagation={"max_distance": max_distance_m},
    )
    assert_agrees(scenario, 0.995)


@pytest.mark.parametrize(("tile_size", "threads"), [(7, 1), (33, 2)])
@pytest.mark.parametrize("model", ["sector", "foliage"])
def test_neither_tiles_nor_threads_change_the_map(model, tile_size, threads):
    scenario = hilly((305, 255, 2), forest={"model": model})
    whole = isophon.compute_map(scenario, tile_size=512, threads=1)
    tiled = isophon.compute_map(scenario, tile_size=tile_size, threads=threads)
    for name in whole.data_vars:
        np.testing.assert_allclose(tiled[name], whole[name], 0, 1e-3, err_msg=name)


@pytest.mark.parametrize("hs_m", [2, 60])
def test_an_even_slope_gives_what_level_ground_gives(hs_m):
    slope = hills()
    slope[:] = 300 + 0.125 * slope.x.values + 0.0625 * slope.y.values[:, None]
    level = world(sources((305, 255, hs_m)), BOUNDS, forest=canopy(STANDS["patches"], **AROUND))
    level_db = isophon.compute_map(level).forest.values
    sloping_db = isophon.compute_map(hilly((305, 255, hs_m), "patches", slope)).forest.values
    assert level_db.max() > 1
    assert np.mean(np.abs(sloping_db - level_db) < AGREEMENT_DB) > 0.999
