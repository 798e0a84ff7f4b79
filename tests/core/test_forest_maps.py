"""Maps against the plain march at every cell, and the march against exact geometry."""

import math

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import isophon
from isophon import formulas
from tests.core.worlds import assert_map_equals_points, at, canopy, rose, sources, world

# Over a cell's centre, on either edge, on a corner, nowhere special, and off the map.
PLACES = [(305, 255), (300, 255), (305, 250), (300, 250), (123.456, 377.7), (-180, 640)]
AROUND = {"west": -200.0, "north": 700.0}
SHAPE = (90, 100)


def patches(seed):
    noise = np.random.default_rng(seed).standard_normal(SHAPE)
    return ndimage.gaussian_filter(noise, 3) > 0.03


def chequers():
    """Every corner of the raster is one at which stands touch."""
    return np.indices(SHAPE).sum(axis=0) % 2 * 20.0


STANDS = {
    "patches": 25.0 * patches(1),
    "chequers": chequers(),
    "three heights": 25.0 * patches(1) + 7.0 * patches(2),
    "a height for each cell": patches(3) * np.random.default_rng(4).uniform(6, 35, SHAPE),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("stands", STANDS)
def test_sector_model(stands, place):
    scenario = world(sources((*place, 2)), forest=canopy(STANDS[stands], **AROUND))
    assert assert_map_equals_points(scenario).forest.max() > 1


@pytest.mark.parametrize(
    "keys",
    [
        {"radius": math.inf},
        {"radius": -1700},
        {"radius": 300, "angle": 40},
        {"max_weight": math.inf},
        {"max_attenuation": 1.5},
        {"band_factors": [0, 0.5, 1, 1, 1.5, 2, 3, 4]},
        {"geometry": "plan"},
        {"max_weight": 1},
        {"resolution": 7},
        {"resolution": 25},
        {"model": "foliage"},
        {"model": "foliage", "max_attenuation": 3},
    ],
    ids=str,
)
def test_settings(keys):
    table = sources((300, 250, 2), (-180, 640, 12), (555, 55, 80))
    forest = canopy(STANDS["three heights"], **AROUND, **keys)
    scenario = world(table, forest=forest, meteorology={"wind": rose()})
    assert assert_map_equals_points(scenario).forest.max() > 0.5


@pytest.mark.parametrize("hs_m", [0, 4, 15, 160])
@pytest.mark.parametrize("source", [(305, 255), (301, 252), (-9_700, 250), (-25_000, 9_000)])
def test_foliage_on_upright_and_very_long_paths(source, hs_m):
    """Beyond 10 km the arc is a half circle."""
    forest = canopy(STANDS["a height for each cell"] + 6, **AROUND, model="foliage")
    scenario = world(sources((*source, hs_m)), (100, 200, 500, 300), forest=forest)
    assert assert_map_equals_points(scenario).forest.max() > 0.05


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    place=st.tuples(st.integers(-30, 150), st.integers(-30, 130)),
    hs_m=st.sampled_from([0, 4, 10, 30]),
    cover=st.sampled_from([0.02, 0.3, 0.9]),
    max_distance_m=st.sampled_from([400, math.inf]),
)
def test_any_speckle_from_any_round_coordinate(seed, place, hs_m, cover, max_distance_m):
    random = np.random.default_rng(seed)
    height_m = (random.random(SHAPE) < cover) * random.choice([6, 10, 25], SHAPE)
    scenario = world(
        sources((5 * place[0], 5 * place[1], hs_m)),
        forest=canopy(height_m, **AROUND),
        propagation={"max_distance": max_distance_m},
    )
    assert_map_equals_points(scenario)


@pytest.mark.parametrize(("tile_size", "threads"), [(7, 1), (16, 3), (33, 2), (700, 1)])
def test_neither_tiles_nor_threads_change_the_map(tile_size, threads):
    scenario = world(
        sources(*[(*place, hs_m) for place, hs_m in zip(PLACES[2:], (3, 3, 15, 90), strict=True)]),
        forest=canopy(STANDS["three heights"], **AROUND),
        meteorology={"wind": rose()},
        turbulence={"wind_speed": 4, "wind_direction": 240},
    )
    whole = isophon.compute_map(scenario, tile_size=512, threads=1)
    tiled = isophon.compute_map(scenario, tile_size=tile_size, threads=threads)
    for name in whole.data_vars:
        np.testing.assert_allclose(tiled[name], whole[name], 0, 1e-3, err_msg=name)


def exact_sections(height_m, source, receiver):
    """By shapely, cell by cell."""
    rows, cols = np.nonzero(height_m)
    x, y = AROUND["west"] + 10.0 * cols, AROUND["north"] - 10.0 * rows
    ray = shapely.LineString([source, receiver])
    pieces = shapely.intersection(ray, shapely.box(x, y - 10, x + 10, y))
    crossed = shapely.length(pieces) > 1e-9
    ends_m = [
        shapely.line_locate_point(ray, shapely.get_point(pieces[crossed], n)) for n in (0, -1)
    ]
    along_m = np.sort(np.column_stack(ends_m)).round(9)
    return np.column_stack([along_m, height_m[rows, cols][crossed], np.full(len(along_m), 12)])


@pytest.mark.parametrize("stands", STANDS)
def test_the_march_crosses_what_shapely_crosses(stands):
    """Half of the rays run through corners."""
    height_m, random = STANDS[stands].astype(np.float32), np.random.default_rng(5)
    source = (305, 255)
    receivers = [*random.uniform(-150, 650, (12, 2)), *(10 * random.integers(-15, 65, (6, 2)) + 5)]
    receivers += [(605, 555), (5, 555), (605, 355), (205, -45), (305, 5), (-95, 255)]
    points = at(world(sources((*source, 2)), forest=canopy(height_m, **AROUND)), *receivers)
    expected_db = [
        formulas.forest_db(exact_sections(height_m, source, place), math.dist(source, place), 2, 4)
        for place in receivers
    ]
    assert points.aforest.sel(band=500).values.ravel() == pytest.approx(expected_db, abs=1e-5)


def stand(*box, height=25, k_lin=12, **keys):
    shapes = gpd.GeoDataFrame({"height": [height], "k_lin": [k_lin]}, geometry=[shapely.box(*box)])
    return {"data": shapes, **keys}


def test_a_ray_along_an_edge_runs_in_the_cell_east_or_south_of_it():
    def forest_db(source, receiver):
        scenario = world(sources((*source, 2)), forest=stand(100, 100, 300, 300))
        return at(scenario, receiver).total_forest.values[0, 0]

    for one, other, expected_db in [
        ((100, 90), (100, 310), 2.4),
        ((300, 90), (300, 310), 0),
        ((90, 300), (310, 300), 2.4),
        ((90, 100), (310, 100), 0),
        ((0, 200), (200, 400), 0),  # touches a corner
    ]:
        assert forest_db(one, other) == forest_db(other, one) == pytest.approx(expected_db)


@pytest.mark.parametrize(
    ("hs_m", "geometry", "expected_db"),
    [(160, "section", 0.638), (50, "section", 3.667), (160, "plan", 8.520)],
)
def test_a_stand_counts_only_where_the_ray_is_below_its_treetops(hs_m, geometry, expected_db):
    """40 to 750 m along a path of 800 m. The turbine's ray is below 25 m from 696.8 m on."""
    forest = stand(-755, -50, -45, 50, resolution=5, geometry=geometry)
    keys = {"forest": forest, "grid": {"receiver_height": 5}}
    mapped = isophon.compute_map(world(sources((-795, 5, hs_m)), (0, 0, 10, 10), **keys))
    assert mapped.forest.values == pytest.approx(expected_db, abs=2e-3)


def test_a_low_stand_that_lifts_a_tall_one_is_flagged():
    """Behind 10 m of trees of 6 m, the wood of 25 m would weigh 10.5; twice 6.12 dB is the most."""
    height_m = np.zeros((3, 210))
    height_m[:, 50:100], height_m[:, 199] = 25, 6
    scenario = world(sources((0, 15, 2)), (0, 10, 2100, 20), forest=canopy(height_m, north=30.0))
    cells = assert_map_equals_points(scenario).sel(y=15, x=[1505, 2005])
    assert (cells.flags.values & 64).tolist() == [0, 64]
    assert cells.forest.values[0, 1] == pytest.approx(12.24, abs=2e-3)


def test_forest_and_source_outside_the_map_count():
    """500 to 1000 m along a path of 1200 m: 1.673 dB by hand."""
    forest = stand(-695, -50, -195, 50, resolution=5)
    mapped = isophon.compute_map(world(sources((-1195, 5, 2)), (0, 0, 10, 10), forest=forest))
    assert mapped.forest.values == pytest.approx(1.673, abs=1e-3)


def test_foliage_is_measured_along_the_arc_below_the_canopy():
    """Against 200,000 straight steps along a circle of 5 km through both ends."""
    x_m = np.linspace(0, 1000, 200_001)
    z_m = 4 + np.sqrt(5000**2 - (x_m - 500) ** 2) - math.sqrt(5000**2 - 500**2)
    below = ((x_m > 50) & (x_m < 900) & (z_m < 16))[1:]
    length_m = np.hypot(np.diff(x_m), np.diff(z_m))[below].sum()
    assert 20 < length_m < 200
    forest = stand(50, 0, 900, 100, height=16, model="foliage")
    points = at(world(sources((0, 55, 4)), forest=forest), (1000, 55))
    assert points.aforest.values.ravel() == pytest.approx(formulas.foliage_db(length_m), abs=0.005)


def test_the_models_limits_are_flagged_and_warned_of():
    scenario = world(
        sources((105, 255, 2)),
        (0, 0, 2000, 500),
        forest=stand(100, 0, 1500, 500),
        propagation={"max_distance": 1600},
    )
    with pytest.warns(isophon.IsophonWarning) as caught:
        mapped = isophon.compute_map(scenario)
    assert mapped.flags.sel(y=255, x=[55, 505, 1005, 1605, 1905]).values.tolist() == [
        2,
        1 + 2,
        1 + 2 + 32,
        2 + 32,
        4,
    ]
    said = " ".join(str(warning.message) for warning in caught)
    assert all(f"(flag {bit})" in said for bit in (1, 2, 32))
    assert "foliage" not in said
