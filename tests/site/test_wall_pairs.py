"""Lines and areas among walls at single receivers, against dense point sources."""

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import LineString, box

import isophon
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.model import PlainModel
from isophon.engine.plain.points import trace_points
from tests.site.scenes import block, features_of, layer, receivers, relief, scene, town, wall
from tests.site.works import POWER, Works

ROAD = LineString([(-280, -100), (280, -100)])
PEN = [(-15, 30), (-30, 30), (-30, -10), (30, -10), (30, 30), (-14, 30)]
MIRROR = wall((-290, 60), (290, 60), height=30, absorption=0)
BY_MIRROR = {"barriers": [MIRROR, wall(*PEN, height=25)], "reflections": 1}
SITES = {
    "a line through a wall": (
        LineString([(-60, -90), (-20, -29)]),
        {"barriers": [wall((-290, -30), (290, -30), height=8)]},
    ),
    "a fence with many gaps": (
        ROAD,
        {"barriers": [wall((x, -90), (x + 2.7, -90), height=6) for x in range(-290, 290, 3)]},
    ),
    "a line through a gate by a mirror": (ROAD, BY_MIRROR),
    "an area through a gate by a mirror": (box(-280, -104, 280, -100), BY_MIRROR),
    "a notch in a hill": (
        ROAD,
        {
            "buildings": [block(250, 250, 260, 260, height=5)],
            "terrain": relief(
                lambda x, y: np.interp(y, [-70, -60, -50, -40], [0, 15, 15, 0]) * (x != 10)
            ),
        },
    ),
}


def listed(shape, **columns):
    return {"data": layer((shape, {"height": 1, **POWER, **columns}))}


def dense(shape, count):
    works = Works(0, "line")
    works.shape, works.height = shape, 1
    return works.points(count)[0]


def traced(scenario, x, y):
    return trace_points(PlainModel(scenario), Receivers.unnamed(np.array(x), np.array(y), 4.0))


@pytest.mark.parametrize("name", SITES)
def test_a_shape_equals_its_points(name):
    shape, site = SITES[name]
    x, y = [-12.0, -3.0, 4.0, 13.0], [2.0, 17.0, 8.0, 12.0]
    found_db, dense_db = (
        traced(scene([source], **site), x, y).layers["level"]
        for source in (listed(shape), dense(shape, 9001))
    )
    np.testing.assert_allclose(found_db, dense_db, atol=0.06)


def many_roads(**settings):
    """Ever fainter to the north, in a town, and a yard with a hole."""
    shapes = [LineString([(-120, y), (0, y + 30), (140, y)]) for y in range(-120, 120, 20)]
    shapes.append(shapely.Point(40, 30).buffer(25) - shapely.Point(45, 30).buffer(9))
    sources = [
        listed(shape, id=number, **{band: db - 6 * number for band, db in POWER.items()})
        for number, shape in enumerate(shapes)
    ]
    objects = features_of(town(11, count=20, barriers=2), absorption=0.2)
    return shapes, scene(sources, **objects, **settings)


@pytest.mark.parametrize("reflections", [0, 1])
def test_the_pieces_of_even_the_faintest_source_add_up_to_its_power(reflections):
    paths = traced(many_roads(reflections=reflections)[1], [-115.0, 130.0], [3.0, 40.0]).table.paths
    ends = paths.ends.take(np.isnan(paths.via_x))
    shares = pd.Series(ends.power_share).groupby([ends.receiver, ends.source]).sum()
    assert shares.values == pytest.approx(np.ones(2 * 13))


def test_every_source_that_reaches_into_the_range_has_a_row():
    shapes, scenario = many_roads(max_distance=100)
    x, y = np.full(40, 170.0), np.linspace(-150, 150, 40)
    ends = traced(scenario, x, y).table.paths.ends
    has_row = np.zeros((len(x), len(shapes)), bool)
    has_row[ends.receiver, ends.source] = True
    distance_m = shapely.distance(shapely.points(x, y)[:, np.newaxis], shapes)
    assert has_row[distance_m < 99.8].all()
    assert not has_row[distance_m > 100].any()


@pytest.mark.parametrize("apart", [{"group": "existing"}, {"night_share": 0}])
def test_a_faint_source_that_has_a_total_to_itself_is_cut_finely(apart):
    """Eight loud roads belong to another group, or rest at night."""
    site = SITES["a fence with many gaps"][1]
    loud = dict.fromkeys(POWER, 130) | apart
    roads = [listed(LineString([(0, y), (50, y)]), id=y, **loud) for y in range(40, 120, 10)]
    alone, among = (
        traced(scene([listed(ROAD, id="faint"), *others], **site), [0.0], [0.0]).table.paths.ends
        for others in ([], roads)
    )
    assert (among.source == 0).sum() == len(alone)


def test_other_receivers_change_nothing():
    hills = relief(lambda x, y: 0.03 * x + 2 * np.sin(x / 23) * np.sin(y / 31))
    scenario = many_roads(reflections=1, max_distance=120, terrain=hills)[1]
    places = [(-115, 3, 4), (130, 40, 2), (150, -120, 6)]
    together = isophon.compute_points(scenario, receivers(*places)).downwind.values
    for row, place in enumerate(places):
        alone = isophon.compute_points(scenario, receivers(place)).downwind.values
        np.testing.assert_allclose(alone[0], together[row], atol=1e-9)
