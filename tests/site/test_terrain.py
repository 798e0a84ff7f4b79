"""Terrain as heights and as a screen, and its vector kernels against single profiles."""

import itertools
import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

import isophon
from tests.site import plain
from tests.site.scenes import at_cells, block, layer, path, receivers, relief, scene, wall


def hills(seed, cell_m=10, grain_m=40, spread_m=8):
    side = 600 // cell_m + 1
    noise = np.random.default_rng(seed).standard_normal((side, side))
    noise = ndimage.gaussian_filter(noise, grain_m / cell_m)
    return relief(lambda x, y: 300 + spread_m * noise / noise.std(), cell_m=cell_m)


def ridge(height_m, at_m=0, half_width_m=20):
    return lambda x, y: height_m * np.clip(1 - abs(x - at_m) / half_width_m, 0, None)


def with_void(terrain, west, south, east, north):
    x, y = terrain.x, terrain.y
    return terrain.where(~((x >= west) & (x <= east) & (y >= south) & (y <= north)))


def profile(terrain, start, end):
    """By SciPy: way and elevation, at both ends and wherever a line of cell centres is crossed."""
    start, end, nodes = np.array(start[:2]), np.array(end[:2]), terrain.x.values
    shares = np.r_[0, 1, ((nodes[:, None] - start) / (end - start)).ravel()]
    shares = np.unique(shares[(shares >= 0) & (shares <= 1)])
    surface = RegularGridInterpolator((nodes, nodes), terrain.values[::-1].T.astype(float))
    return shares * math.dist(start, end), surface(start + shares[:, None] * (end - start))


@pytest.mark.parametrize("datum_m", [0, -28, 2500])
def test_an_even_slope_adds_distance_and_does_not_screen(datum_m):
    terms = path((-200, 0, 2), (200, 0, 4), terrain=relief(lambda x, y: datum_m + 0.25 * x))
    assert terms.d == pytest.approx(math.hypot(400, 102), abs=1e-3)
    assert (terms.abar == 0).all()
    np.testing.assert_allclose(terms.agr, path((-200, 0, 2), (200, 0, 4)).agr, atol=1e-6)


@pytest.mark.parametrize(("depth_m", "area_m2"), [(10, 2200), (-2, 1000)])
def test_the_mean_height_is_the_area_under_the_ray_over_its_length(depth_m, area_m2):
    # 400 m x 3 m over level ground, and a triangle on a base of 200 m.
    terrain = relief(ridge(-depth_m, half_width_m=100))
    terms = path((-200, 0, 3), (200, 0, 3), terrain=terrain, ground="alternative")
    np.testing.assert_allclose(terms.agr, 4.8 - 2 * area_m2 / 400**2 * (17 + 0.75), atol=1e-4)


@pytest.mark.parametrize(
    ("edition", "base_m"), [(1996, math.hypot(400, 300 + 4 - 20)), (2024, 500)]
)
def test_the_mean_height_of_2024_divides_by_the_way_from_foot_to_foot(edition, base_m):
    # The ground rises 300 m in 400 m, so the feet are 500 m apart. The area is 400 m x 12 m, and
    # a triangle of 200 m x 10 m.
    terrain = relief(lambda x, y: 0.75 * x + ridge(-10, half_width_m=100)(x, y))
    site = {"terrain": terrain, "ground": "alternative", "edition": edition}
    d_m, hm_m = math.hypot(400, 300 + 4 - 20), (4800 + 1000) / base_m
    expected_db = 4.8 - 2 * hm_m / d_m * (17 + 300 / d_m)
    np.testing.assert_allclose(path((-200, 0, 20), (200, 0, 4), **site).agr, expected_db, atol=1e-4)


def test_two_ridges_are_two_edges():
    terrain = relief(lambda x, y: ridge(12, -50)(x, y) + ridge(9, 100)(x, y))
    terms = path((-200, 0, 2), (200, 0, 4), terrain=terrain, ground="none")
    expected_db = plain.dz_along_db([(0, 2), (150, 12), (300, 9), (400, 4)])
    np.testing.assert_allclose(terms.abar, expected_db, atol=1e-3)


def test_a_growing_ridge_screens_without_a_jump_and_takes_10_lg_3_at_the_ray():
    heights_m = np.r_[0:3.01:0.1, 3.001]
    ends, site = ((-50, 0, 3), (50, 0, 3)), {"ground": "none"}
    abar_db = np.array([path(*ends, terrain=relief(ridge(h)), **site).abar for h in heights_m])
    assert (abar_db[heights_m < 1] == 0).all()
    assert (np.diff(abar_db, axis=0) >= -1e-4).all()
    assert np.diff(abar_db[:, 0]).max() < 0.8
    np.testing.assert_allclose(abar_db[-2:], 10 * math.log10(3), atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_hills_screen_as_the_convex_hull_of_their_profile(seed):
    terrain, start = hills(seed), (-251.3, -13.7, 3)
    ends = np.random.default_rng(seed).uniform((-280, -280, 1), (280, 280, 6), (60, 3))
    table = isophon.compute_points(
        scene([start], terrain=terrain, ground="none"), receivers(*ends)
    ).squeeze()
    blocked = 0
    for end, abar_db in zip(ends, table.abar.values, strict=True):
        way_m, ground_m = profile(terrain, start, end)
        first, last = (0.0, ground_m[0] + start[2]), (way_m[-1], ground_m[-1] + end[2])
        above = ground_m > np.interp(way_m, *zip(first, last, strict=True))
        if above.any():
            band = plain.taut_string(np.c_[way_m, ground_m][above].tolist(), first, last)
            np.testing.assert_allclose(abar_db, plain.dz_along_db(band), atol=0.01)
            blocked += 1
        else:
            assert (abar_db <= 10 * math.log10(3) + 1e-6).all()
    assert blocked > 15


PLACE = st.tuples(st.floats(-290, 290), st.floats(-290, 290), st.floats(0.5, 20))


@given(PLACE, PLACE, st.sampled_from(["general", "alternative"]))
def test_source_and_receiver_can_change_places_among_hills(one, other, ground):
    site = {"terrain": hills(5), "ground": ground}
    forth, back = path(one, other, **site), path(other, one, **site)
    np.testing.assert_allclose(forth.downwind, back.downwind, atol=0.01)


def test_a_void_on_the_way_is_bridged_and_not_a_pit_or_a_hill():
    for datum_m in (-20, 400):
        terrain = with_void(relief(lambda x, y, z=datum_m: z + 0 * x), -50, -50, 50, 50)
        ends, site = ((-200, 0, 2), (200, 0, 4)), {"ground": "alternative"}
        np.testing.assert_allclose(
            path(*ends, terrain=terrain, **site).level, path(*ends, **site).level, atol=1e-4
        )


def test_cells_on_a_void_or_beyond_the_terrain_are_nodata_and_flagged():
    terrain = with_void(hills(1), 100, 100, 140, 120)
    grid = {"bounds": [-295, -295, 345, 295]}
    result = isophon.compute_map(scene([(0, 0, 5)], terrain=terrain, grid=grid))
    x, y = np.meshgrid(result.x, result.y)
    unknown = (x > 305) | ((x >= 100) & (x <= 140) & (y >= 100) & (y <= 120))
    assert (result["flags"].values == 16 * unknown).all()
    assert (np.isnan(result.level.values) == unknown).all()


@pytest.mark.parametrize(
    "stands",
    [(120, 110, 5), {"data": layer((shapely.LineString([(0, 110), (200, 110)]), {"lwa": 90}))}],
    ids=["point", "line"],
)
def test_a_source_on_a_void_is_refused(stands):
    if isinstance(stands, dict):
        stands = {**stands, "defaults": {"height": 5}}
    with pytest.raises(isophon.InputError, match=r"no elevation under source .*fill the void"):
        isophon.compute_map(scene([stands], terrain=with_void(hills(1), 100, 100, 140, 120)))


def test_no_cell_is_lost_wherever_the_source_stands():
    """On each cell's centre in turn, where an octant can shrink to that one cell."""
    grid, terrain = {"resolution": 10, "bounds": [0, 0, 50, 50]}, hills(2)
    for x, y in itertools.product(range(5, 50, 10), repeat=2):
        result = isophon.compute_map(scene([(x, y, 10)], grid=grid, terrain=terrain), threads=1)
        assert result.attrs["pairs"] == 25
        assert result.level.notnull().all()


def test_a_height_that_looks_like_an_elevation_gets_a_warning():
    with pytest.warns(isophon.IsophonWarning, match="elevation"):
        isophon.compute_map(scene([(0, 0, 305)], terrain=hills(1)))


SOURCES = [(0, 0, 3), (-137.3, 61.9, 0.5), (205, -105, 12), (290, 290, 60)]
"""On a node, anywhere, on a cell's corner, and outside the map."""
MAPS = {
    "cells on the nodes": {"grid": {"bounds": [-255, -255, 255, 255]}},
    "cells between them": {},
    "finer than the terrain": {"grid": {"resolution": 3, "bounds": [-90, -90, 90, 90]}},
    "coarser": {"terrain": hills(2, cell_m=2, grain_m=15, spread_m=3)},
    "far coarser": {"terrain": hills(2, cell_m=2), "grid": {"resolution": 40}},
    "too coarse for wedges": {
        "terrain": hills(2, cell_m=2),
        "grid": {"resolution": 70},
        "ground": "alternative",
    },
    "much finer": {"terrain": hills(2, cell_m=100, grain_m=100), "grid": {"resolution": 7}},
    "rough": {"terrain": hills(3, grain_m=5, spread_m=2)},
    "terraces": {"terrain": (hills(4) / 4).round() * 4},
    "voids": {"terrain": with_void(hills(2), 40, -80, 90, 30)},
    "alternative": {"ground": "alternative"},
    "2024": {"ground": "alternative", "edition": 2024},
    "interim": {"ground": "interim", "max_distance": 200},
    "faint screens replace the ground": {
        "ground": "interim",
        "interim_screening": "replaces_ground",
        "edition": 2024,
    },
    "no screening": {"ground": "interim", "interim_screening": "none"},
    "by band, with zones": {"zones": [block(-100, -300, 50, 300, g=1)]},
    "by band, with a wall": {
        "barriers": [wall((-60, -90), (-41, 90), height=4)],
        "ground": "alternative",
    },
    "receivers on the ground": {"grid": {"receiver_height": 0}},
}


@pytest.mark.parametrize("case", MAPS)
def test_every_cell_agrees_with_its_own_profile_and_with_small_tiles(case):
    site = {"terrain": hills(2), "meteorology": {"c0": 2}, **MAPS[case]}
    grid = {"bounds": [-250, -250, 250, 250], **site.pop("grid", {})}
    for source in SOURCES:
        scenario = scene([source], grid=grid, **site)
        whole = isophon.compute_map(scenario, threads=1).level
        tiled = isophon.compute_map(scenario, tile_size=17, threads=2).level
        np.testing.assert_allclose(tiled, whole, atol=0.001)
        points_db = at_cells(scenario).total_level.values
        cells_db = whole.values.reshape(2, -1).T
        points_db[np.isinf(points_db)] = np.nan
        off_db = np.nan_to_num(np.abs(cells_db - points_db)).max(axis=1)
        assert (np.isnan(cells_db) == np.isnan(points_db)).all()
        assert np.mean(off_db > 0.003) < 0.001
        # The level jumps where the first or the last edge changes. A cell right on such a jump
        # may take the other side, which `points` then gives a centimetre away.
        for cell in np.flatnonzero(off_db > 0.01):
            row, col = divmod(cell, scenario.grid.cols)
            place = (
                scenario.grid.x[col],
                scenario.grid.y[row],
                scenario.settings.grid.receiver_height,
            )
            moved = receivers(*np.add(place, 0.01 * np.r_[np.eye(3)[:2], -np.eye(3)[:2]]))
            beside_db = isophon.compute_points(scenario, moved).total_level.values
            assert np.abs(beside_db - cells_db[cell]).max(axis=1).min() < 0.01
