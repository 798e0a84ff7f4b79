"""What must not change a level, on seeded random sites, and the jumps that the manual states."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import isophon
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.model import PlainModel
from tests.core.countryside import countryside, in_pieces
from tests.core.worlds import at, rose, sources, world
from tests.site.scenes import block, layer, relief, wall

KEYS = {
    "sector": {},
    "foliage": {"forest": 'model = "foliage"', "meteorology": 'cmet = "refraction"'},
    "detail distance": {
        "propagation": "detail_distance = 310.5\nedition = 2024",
        "meteorology": 'c0 = "three_sector"',
    },
}


def assert_same(one, other):
    """Points, and the map in float32. The forest's positions are rounded to a micrometre."""
    for found, expected, tolerance_db in zip(one, other, (1e-4, 0.002), strict=True):
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(found, expected, 0, tolerance_db)


@pytest.mark.parametrize("step_m", [None, 10], ids=["anywhere", "round coordinates"])
@pytest.mark.parametrize(("seed", "keys"), list(enumerate(KEYS.values())), ids=list(KEYS))
def test_moving_splitting_and_repeating_change_nothing(tmp_path, seed, keys, step_m):
    site = countryside(seed, step_m)
    levels = site.levels(tmp_path, **keys)
    assert_same(site.moved(612_345.678, 5_812_345.321).levels(tmp_path, **keys), levels)

    stands, zones = (in_pieces(one, seed, step_m) for one in (site.stands, site.zones))
    halves = site.lists[0].assign(day_share=0.5, night_share=0.5)
    lists = [halves[2:], halves[:2], halves.assign(id=halves.id + "'")]
    rearranged = replace(site, stands=stands + site.stands[::-1], zones=zones * 2, lists=lists)
    assert_same(rearranged.levels(tmp_path, **keys), levels)


@pytest.mark.parametrize(("seed", "keys"), list(enumerate(KEYS.values(), 3)), ids=list(KEYS))
def test_a_quarter_turn_changes_nothing(tmp_path, seed, keys):
    site = countryside(seed)
    points, cells = site.turned(3).levels(tmp_path, **keys)
    assert_same((points, np.rot90(cells, axes=(1, 2))), site.levels(tmp_path, **keys))


def test_without_a_raster_any_turn_of_whole_sectors_changes_nothing(tmp_path):
    """The first receiver lies straight under or over a directed source."""
    site = countryside(6)
    site.receivers.loc[0, ["x", "y"]] = site.lists[0].loc[0, ["x", "y"]].to_numpy(float)
    first, *others = (site.turned(n).levels(tmp_path, forest=None)[0] for n in (0, 1, 7))
    np.testing.assert_allclose(others, [first, first], 0, 1e-4)


def test_another_projection_changes_nothing():
    """Grid north differs by 4.6 degrees here, and the scale by less than a thousandth."""
    site = countryside(1).moved(715_000, 5_600_000)
    own = {"crs": "EPSG:25832"}
    listed = {"data": site.lists[0].drop(columns="directivity"), "directivity": site.lobe, **own}

    def level_db(crs):
        scenario = isophon.build_scenario(
            grid={"crs": crs, "resolution": 10},
            sources=[listed],
            receivers=own,
            meteorology={"wind": rose()},
            ground=layer(*site.zones).set_crs(25832),
        )
        return isophon.compute_points(scenario, site.receivers).total_level

    np.testing.assert_allclose(level_db("EPSG:25833"), level_db("EPSG:25832"), 0, 0.01)


@pytest.mark.parametrize("model", ["sector", "foliage"])
def test_ground_elevations_equal_an_even_slope_and_an_idle_layer_changes_nothing(model):
    site = countryside(7)

    def level_db(datum_m, **layers):
        listed, receivers = (
            table.assign(ground_elevation=datum_m + 0.08 * table.x - 0.05 * table.y)
            for table in (site.lists[0].drop(columns=["directivity", "azimuth"]), site.receivers)
        )
        forest = {"data": layer(*site.stands), "model": model}
        scenario = world(listed, (-400, -400, 400, 400), forest=forest, **layers)
        return isophon.compute_points(scenario, receivers).total_level

    expected_db = level_db(300)
    for found_db in (
        level_db(-20),
        level_db(300, terrain=relief(lambda x, y: 300 + 0.08 * x - 0.05 * y, 450, 10)),
        level_db(300, ground=layer(block(-100, -100, 200, 200, g=0.5))),
        level_db(300, barriers=layer(wall((900, 900), (910, 900), height=3))),
    ):
        np.testing.assert_allclose(found_db, expected_db, 0, 0.002)


def walk(scenario, start, step, count=2000):
    """Of each source, the path table along a row of receivers given by x, y and ground."""
    x, y, ground_m = (np.array(start) + np.outer(np.arange(count), step)).T
    receivers = replace(Receivers.unnamed(x, y, 4), ground_elevation_m=ground_m)
    table = PlainModel(scenario).trace(receivers)[0]
    order = np.lexsort((table.paths.ends.receiver, table.paths.ends.source))
    return lambda term: term(table)[order].reshape(len(scenario.sources), count, -1)


def foliage_db(table):
    return table.aforest_db[:, 4]


@pytest.mark.parametrize("seed", range(3))
def test_a_centimetre_moves_no_term_beyond_its_own_steps(tmp_path, seed):
    site, random = countryside(seed), np.random.default_rng(seed)
    scenario = site.load(tmp_path, forest='model = "foliage"')
    turn = random.uniform(0, 2 * np.pi)
    step = 0.01 * np.array([np.cos(turn), np.sin(turn), 1])
    anywhere = np.array([*random.uniform(-380, 380, 2), 290])
    under_a_source = np.array([scenario.sources.x[0], scenario.sources.y[0], 260]) - 1000 * step
    # Within 1 m of a source in plan, its index of up to 17 dB fades out.
    for start, most_db in ((anywhere, 0.02), (under_a_source, 0.2)):
        along = walk(scenario, start, step)
        by_day = along(lambda table: table.level_db[:, 0] + table.aforest_db)
        assert np.abs(np.diff(by_day, axis=1)).max() < most_db
        # Afol can be steep, so each large change is walked again in finer steps. At 1 kHz it
        # then jumps only between 0, 1 and 1.2 dB.
        steep = np.abs(np.diff(along(foliage_db), axis=1)) > 0.1
        for place in np.flatnonzero(steep.any(axis=(0, 2))):
            fine_db = walk(scenario, start + place * step, step / 500, 501)(foliage_db)
            jumps = np.abs(np.diff(fine_db, axis=1)) > 0.1
            assert (np.minimum(fine_db[:, 1:], fine_db[:, :-1])[jumps] <= 1).all()


def test_the_stated_steps_of_the_sector_model():
    """Each governing stand fills the sector, so D is the weighted loss L of the manual."""

    def forest_db(*stands):
        return isophon.formulas.forest_db([(300, 900, 25, 12), *stands], 1200, 2, 4)

    assert forest_db() == pytest.approx(1.3, abs=0.05)
    assert forest_db((1150, 1150.01, 25, 12)) == pytest.approx(0.012 * 600.01)
    by_receiver = 0.012 * (680 + 10 * (15 - 4) / (25 - 4))
    by_source = 0.012 * (680 * (25 - 2) / (15 - 2) + 10)
    assert forest_db((1100, 1180, 25, 12), (50, 60, 15, 12)) == pytest.approx(by_receiver)
    assert forest_db((1100, 1180, 25, 12), (49.5, 59.5, 15, 12)) == pytest.approx(by_source)


def test_the_stated_step_of_berlins_cmet():
    scenario = world(sources((0, 0, 2)), meteorology={"c0": "berlin"})
    west_south_west = -np.array([np.sin(np.radians(60)), np.cos(np.radians(60))])
    cmet_db = at(scenario, 199.995 * west_south_west, 200.005 * west_south_west).total_cmet
    assert cmet_db.values[:, 0] == pytest.approx([0, 2.5 * (1 - 60 / 200)], abs=1e-3)


def test_the_detail_distance_says_where_it_can_be_too_quiet():
    """Over a lake, the step at 2 kHz is from -3 - 3 q dB to 0, with q = 1 - 180 / 500."""
    tone = pd.DataFrame([{"x": 0, "y": 0, "height": 2, "lwa_2000": 100}])
    keys = {"detail_distance": 500, "ground_factor": 1}
    scenario = world(tone, propagation=keys, ground=layer(block(-50, -50, 600, 50, g=0)))
    near_db, far_db = at(scenario, (499.995, 0), (500.005, 0)).total_level.values[:, 0]
    assert near_db - far_db == pytest.approx(3 + 3 * 0.64, abs=0.001)
    assert "too low where the sound goes over ground harder" in " ".join(scenario.assumptions)
    assert "too low" not in " ".join(world(tone, propagation=keys).assumptions)
