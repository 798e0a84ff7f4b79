"""Random towns, against the plain implementation and the laws of physics."""

import numpy as np
import pytest
import shapely

import isophon
from tests.site import plain
from tests.site.scenes import features_of, outdoor_places, receivers, relief, scene, town


def day_terms(sources, places, **settings):
    table = isophon.compute_points(scene(sources, **settings), receivers(*places))
    return table.sel(period="day")


@pytest.mark.parametrize("seed", range(4))
def test_screening_is_that_of_convex_hulls(seed):
    objects = town(seed, count=8 + 10 * seed)
    start, *places = outdoor_places(objects, 60, seed, highest_m=20 - 4 * seed)
    terms = day_terms([start], places, **features_of(objects)).squeeze()
    without_sides = day_terms([start], places, lateral_diffraction=False, **features_of(objects))
    assert (without_sides.abar.squeeze() - terms.abar > 0.1).any("band").sum() > 10
    compared = 0
    for end, agr_db, abar_db in zip(places, terms.agr.values, terms.abar.values, strict=True):
        try:
            expected_db = plain.abar_db(start, end, objects, agr_db)
        except NotImplementedError:
            continue
        assert abar_db == pytest.approx(expected_db, abs=1e-4), end
        compared += 1
    assert compared > 50


@pytest.mark.parametrize("seed", range(2))
def test_reflections_are_those_of_image_sources(seed):
    objects = town(seed, count=25)
    start, *places = outdoor_places(objects, 25, seed, highest_m=8)
    site = {"ground": "none", "air_absorption": "none", **features_of(objects, absorption=0.0)}
    direct, both = (day_terms([start], places, reflections=order, **site) for order in (0, 1))
    energy = 10 ** (0.1 * (both.level - direct.lwa)) - 10 ** (0.1 * (direct.level - direct.lwa))
    expected = np.array([plain.image_energy(start, end, objects) for end in places])
    assert expected.any(axis=1).sum() > 10
    assert energy.squeeze().values == pytest.approx(expected, rel=1e-4, abs=1e-14)


@pytest.mark.parametrize("edition", [1996, 2024])
@pytest.mark.parametrize("hilly", [False, True])
def test_source_and_receiver_can_change_places(edition, hilly):
    objects = town(7, count=25, barriers=3)
    places = outdoor_places(objects, 20, seed=7, highest_m=10)
    level_db = day_terms(
        places,
        places,
        edition=edition,
        reflections=1,
        zones=[
            (shapely.Point(20, 0).buffer(60), {"g": 1}),
            (shapely.box(-99, -9, 9, 50), {"g": 0}),
        ],
        terrain=relief(lambda x, y: 5 * np.sin(x / 30) * np.cos(y / 45)) if hilly else None,
        **features_of(objects, absorption=0.2),
    ).level.values
    assert level_db == pytest.approx(level_db.transpose(1, 0, 2), abs=1e-3)


def test_levels_do_not_depend_on_where_the_site_lies_or_how_it_is_turned():
    objects = town(3, count=25, barriers=2)
    places = np.array(outdoor_places(objects, 40, seed=3, highest_m=8))

    def level_db(move):
        moved = [(shapely.transform(shape, move), height) for shape, height in objects]
        start, *ends = np.c_[move(places[:, :2]), places[:, 2]].tolist()
        grid = {"bounds": [start[0] - 300, start[1] - 300, start[0] + 300, start[1] + 300]}
        site = features_of(moved, absorption=0.1)
        return day_terms([start], ends, grid=grid, reflections=1, **site).level.values

    turn_and_mirror = np.array([[0.6, 0.8], [0.8, -0.6]])
    far = level_db(lambda xy: xy @ turn_and_mirror + (32_680_000, 5_542_000))
    assert far == pytest.approx(level_db(lambda xy: xy), abs=1e-3)


def test_a_map_of_a_town_on_hills_turns_with_it():
    objects = [(shape, height / 2) for shape, height in town(5, count=12, barriers=2)]
    sources = np.array(outdoor_places(objects, 2, seed=5, highest_m=4))

    def ground_m(x, y):
        return 2 * np.sin(x / 30 + 1) * np.cos(y / 45) + 0.2 * np.sin(x / 4 + y / 7)

    def level_db(move, terrain):
        moved = [(shapely.transform(shape, move), height) for shape, height in objects]
        scenario = scene(
            np.c_[move(sources[:, :2]), sources[:, 2]].tolist(),
            grid={"bounds": [-120, -120, 120, 120], "resolution": 6},
            terrain=relief(terrain),
            reflections=1,
            **features_of(moved, absorption=0.1),
        )
        return isophon.compute_map(scenario).level.sel(period="day").values

    turned_db = level_db(lambda xy: xy[:, ::-1] * [-1, 1], lambda x, y: ground_m(y, -x))
    np.testing.assert_allclose(turned_db, np.rot90(level_db(lambda xy: xy, ground_m)), atol=0.002)
