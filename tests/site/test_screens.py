"""Single screens, calculated by hand from ISO 9613-2, section 7.4."""

import math

import numpy as np
import pytest
import shapely

import isophon
from tests.site.plain import WAVELENGTH_M, dz_along_db, dz_db
from tests.site.scenes import block, path, receivers, relief, scene, source, wall

START, END = (0, 0, 2), (100, 0, 2)


def long_wall(height, x=50, **columns):
    return wall((x, -2000), (x, 2000), height=height, **columns)


def abar_db(start=START, end=END, **site):
    return path(start, end, **{"ground": "none", **site}).abar.values


def together_db(*parts_db):
    return np.maximum(-10 * np.log10(sum(10 ** (-0.1 * part_db) for part_db in parts_db)), 0)


def test_one_edge():
    # z = 2 sqrt(50² + 4²) - 100 = 0.3195 m, Kmet = 0.7306, and at 500 Hz 10 lg(3 + 6.866).
    got_db = abar_db(barriers=[long_wall(6)])
    assert got_db[3] == pytest.approx(9.94, abs=0.005)
    assert got_db == pytest.approx(dz_along_db([(0, 2), (50, 6), (100, 2)]))


@pytest.mark.parametrize("height", [2 - 1e-6, 2, 2 + 1e-6])
def test_a_grazed_edge_takes_10_lg_3(height):
    assert abar_db(barriers=[long_wall(height)]) == pytest.approx([4.771] * 8, abs=0.001)


def test_an_edge_below_the_line_of_sight_screens_only_long_waves():
    z_m = 100 - 2 * math.hypot(50, 1.5)
    high = (0, 0, 6), (100, 0, 6)
    expected_db = 10 * np.log10(np.maximum(3 + 20 * z_m / WAVELENGTH_M, 1))
    assert (expected_db > 0).tolist() == [True] * 4 + [False] * 4
    assert abar_db(*high, barriers=[long_wall(4.5)]) == pytest.approx(expected_db)


def test_of_several_edges_below_the_line_of_sight_the_nearest_miss_counts():
    nearest = long_wall(1.4, x=50)
    others = [long_wall(1.7, x=5), long_wall(1.4, x=70)]
    assert abar_db(barriers=[*others, nearest]) == pytest.approx(abar_db(barriers=[nearest]))


def test_caps_are_20_db_for_one_edge_and_25_db_for_two():
    assert abar_db(barriers=[long_wall(20)])[-1] == pytest.approx(20)
    assert abar_db(barriers=[long_wall(20), long_wall(20, x=60)])[-1] == pytest.approx(25)


@pytest.mark.parametrize("ground_factor", [0, 1])
def test_a_screen_takes_the_place_of_a_positive_agr_only(ground_factor):
    terms = path(START, END, barriers=[long_wall(4)], ground_factor=ground_factor)
    dz = dz_along_db([(0, 2), (50, 4), (100, 2)])
    agr_db = path(START, END, ground_factor=ground_factor).agr.values
    assert terms.agr.values == pytest.approx(agr_db)
    assert terms.abar.values == pytest.approx(np.maximum(dz - np.maximum(agr_db, 0), 0))


@pytest.mark.parametrize(("rule", "more_db"), [("added", 0), ("replaces_ground", 3)])
def test_screening_under_the_interim_method(rule, more_db):
    site = {"barriers": [long_wall(6)], "ground": "interim"}
    dz = dz_along_db([(0, 2), (50, 6), (100, 2)])
    assert abar_db(interim_screening=rule, **site) == pytest.approx(dz + more_db)
    assert not abar_db(interim_screening="none", **site).any()
    terms = path(START, END, interim_screening=rule, interim_agr=-2, **site)
    assert terms.agr.values == pytest.approx([-2] * 8)
    assert terms.abar.values == pytest.approx(dz + more_db * 2 / 3)


@pytest.mark.parametrize("corners", [[(30, 6)], [(30, 6), (45, 7)]])
def test_dz_of_2024_can_be_had_with_either_edition(corners):
    barriers = [long_wall(height, x) for x, height in corners]
    new_db, old_db = (dz_along_db([(0, 2), *corners, (100, 2)], edition=e) for e in (2024, 1996))
    assert np.abs(new_db - old_db).max() > 0.1
    assert abar_db(barriers=barriers, edition=2024) == pytest.approx(new_db)
    assert abar_db(barriers=barriers, screening_edition=2024) == pytest.approx(new_db)
    assert abar_db(barriers=barriers, edition=2024, screening_edition=1996) == pytest.approx(old_db)


def test_an_object_screens_only_waves_shorter_than_its_width():
    post = block(49, -1, 51, 1, height=9)
    assert (abar_db(buildings=[post]) > 0).tolist() == (WAVELENGTH_M < 2).tolist()


def test_a_side_is_dropped_beyond_eight_times_the_height_of_the_top_path():
    top_db, left_db = (
        dz_along_db([(0, 0), (50, aside_m), (100, 0)], lateral=aside_m > 4) for aside_m in (4, 31)
    )
    barriers = [wall((50, -33), (50, 31), height=6)]
    assert abar_db(barriers=barriers) == pytest.approx(together_db(top_db, left_db))
    assert abar_db(barriers=barriers, lateral_diffraction=False) == pytest.approx(top_db)


def test_a_sloping_top_ends_where_it_sinks_below_the_lateral_plane():
    top_db = dz_along_db([(0, 2), (50, 5), (100, 2)])
    sides_db = (dz_along_db([(0, 0), (50, m), (100, 0)], lateral=True) for m in (10, 12))
    ramp = wall((50, -10, 7.5), (50, 16, 1))
    assert abar_db(barriers=[ramp]) == pytest.approx(together_db(top_db, *sides_db))


@pytest.mark.parametrize("joint_y", [0, 3])
def test_joined_objects_screen_as_one(joint_y):
    houses = [block(45, -9, 55, joint_y, height=8), block(45, joint_y, 55, 12, height=8)]
    assert abar_db(buildings=houses) == pytest.approx(
        abar_db(buildings=[block(45, -9, 55, 12, height=8)]), abs=1e-3
    )
    panels = [wall((50, y), (50, y + 1), height=8) for y in range(joint_y - 9, 12)]
    assert abar_db(barriers=panels) == pytest.approx(
        abar_db(barriers=[wall((50, joint_y - 9), (50, 12), height=8)]), abs=1e-3
    )


def test_a_ray_along_a_facade_is_free():
    assert not abar_db(buildings=[block(40, 0, 60, 20, height=10)]).any()


@pytest.mark.parametrize("reverse", [False, True])
def test_no_path_leads_round_the_side_of_a_closed_courtyard(reverse):
    ring = shapely.box(-20, -20, 20, 20) - shapely.box(-10, -10, 10, 10)
    ends = (END, START) if reverse else (START, END)
    expected_db = dz_along_db([(0, 2), (10, 15), (20, 15), (100, 2)])
    assert abar_db(*ends, buildings=[(ring, {"height": 15})]) == pytest.approx(expected_db)


def test_paths_leave_an_open_courtyard_backwards():
    yard = shapely.box(-20, -20, 20, 20) - shapely.box(-20, -10, 10, 10)
    top_db = dz_along_db([(0, 2), (10, 15), (20, 15), (100, 2)])
    side_db = dz_along_db([(0, 0), (-20, 10), (-20, 20), (20, 20), (100, 0)], lateral=True)
    assert abar_db(buildings=[(yard, {"height": 15})]) == pytest.approx(
        together_db(top_db, side_db, side_db)
    )


def test_a_source_on_a_facade_radiates_outwards_and_is_screened_backwards():
    house = [block(-10, -500, 0, 500, height=8)]
    assert not abar_db(buildings=house).any()
    expected_db = dz_along_db([(0, 2), (0.01, 8), (10.01, 8), (100.01, 2)])
    assert abar_db(end=(-100, 0, 2), buildings=house) == pytest.approx(expected_db)


def test_a_roof_screens_a_source_that_stands_on_it():
    hall = [block(-40, -500, 40, 500, height=10)]
    expected_db = dz_along_db([(0, 11), (40, 10), (100, 2)])
    assert abar_db((0, 0, 11), buildings=hall) == pytest.approx(expected_db)


def test_a_source_inside_a_building_is_named_in_a_warning():
    sources = [source(0, 0, 2, id="fan"), source(1, 0, 11, id="stack")]
    scenario = scene(sources, buildings=[block(-9, -9, 9, 9, height=10)])
    with pytest.warns(isophon.IsophonWarning, match="'fan' stands inside a building") as caught:
        isophon.compute_points(scenario, receivers(END))
    assert not any("stack" in str(warning.message) for warning in caught)


def test_a_receiver_in_a_building_has_no_level():
    scenario = scene([START], buildings=[block(50, -9, 70, 9, height=10)])
    table = isophon.compute_points(scenario, receivers((60, 0, 4), (60, 0, 12), (50, 0, 4)))
    assert table["flags"].values.tolist() == [8, 0, 0]
    assert np.isnan(table.total_level[:, 0]).values.tolist() == [True, False, False]


def ridge(height_m, x_m=50):
    return relief(lambda x, y: 300 + np.interp(x, [x_m - 10, x_m, x_m + 10], [0, height_m, 0]))


@pytest.mark.parametrize("height", [1.5, 2, 6])
def test_a_ridge_screens_like_a_wall(height):
    z_m = math.copysign(2 * math.hypot(50, height - 2) - 100, height - 2)
    leg_m = math.hypot(50, height - 2)
    assert abar_db(terrain=ridge(height)) == pytest.approx(dz_db(leg_m, 0, leg_m, 100, z=z_m))


@pytest.mark.parametrize("height", [1.8, 2.5])
def test_a_post_leaves_the_long_waves_to_the_terrain(height):
    bare_db = abar_db(terrain=ridge(height))
    got_db = abar_db(terrain=ridge(height), buildings=[block(79, -1, 81, 1, height=9)])
    assert bare_db[0] > 4
    assert got_db[:2] == pytest.approx(bare_db[:2])


def test_terrain_that_carries_the_rubber_band_rules_out_lateral_paths():
    expected_db = dz_along_db([(0, 2), (30, 7), (70, 8), (100, 2)])
    short = [wall((70, -6), (70, 6), height=8)]
    assert abar_db(terrain=ridge(7, x_m=30), barriers=short) == pytest.approx(expected_db)
    under_the_band = abar_db(terrain=ridge(3, x_m=30), barriers=short)
    assert under_the_band == pytest.approx(abar_db(barriers=short))


def test_heights_count_from_the_terrain():
    expected_db = dz_along_db([(0, 2), (50, 9), (100, 2)])
    for barrier in (wall((50, -250), (50, 250), height=4), wall((50, -250, 309), (50, 250, 309))):
        assert abar_db(terrain=ridge(5), barriers=[barrier]) == pytest.approx(expected_db)
    by_height, by_top = (
        abar_db(terrain=ridge(5), buildings=[block(45, -9, 55, 9, **roof)])
        for roof in ({"height": 4}, {"top": 309})
    )
    assert by_height == pytest.approx(by_top)
    assert by_top == pytest.approx(abar_db(buildings=[block(45, -9, 55, 9, height=9)]))


def test_objects_on_a_void_in_the_terrain_still_screen():
    holed = relief(lambda x, y: np.where(abs(x - 50) < 30, np.nan, 300 + 0 * y))
    for objects in ({"buildings": [block(45, -9, 55, 9, height=8)]}, {"barriers": [long_wall(6)]}):
        assert abar_db(terrain=holed, **objects) == pytest.approx(abar_db(**objects))


def test_without_terrain_a_top_counts_against_the_given_elevations():
    hall = [block(-40, -500, 40, 500, top=410)]
    scenario = scene([source(0, 0, 11, ground_elevation=400)], buildings=hall, ground="none")
    places = [{**place, "ground_elevation": 400} for place in receivers(END, (9, 0, 11), (9, 0, 9))]
    table = isophon.compute_points(scenario, places)
    assert table["flags"].values.tolist() == [0, 0, 8]
    assert table.abar[0, 0].values == pytest.approx(dz_along_db([(0, 11), (40, 10), (100, 2)]))
