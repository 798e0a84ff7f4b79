"""Lines and areas against closed forms, and against very many point sources in their place."""

import math

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString, MultiLineString, Point, box

import isophon
from tests.site.scenes import at_cells, block, by_band, layer, receivers, relief, scene, wall

FREE_FIELD = {"ground": "none", "air_absorption": "none"}
POWER = by_band("lwa", [90.0] * 8)
BEAM = pd.DataFrame({"angle": [0, 60, 120, 180], "di": [5, 0, -8, -15]})
STEPPED_C0 = {
    "c0": "three_sector",
    "wind": pd.DataFrame({"direction": range(0, 360, 30), "frequency": [45] + [5] * 11}),
}
SHAPES = {
    "straight": LineString([(-150, 0), (150, 10)]),
    "hairpin": LineString([(-100, -20), (90, -20), (100, 0), (90, 20), (-60, 20)]),
    "two parts": MultiLineString([[(-150, -40), (-110, -40)], [(60, 0), (60, 90)]]),
    "yard": box(-60, -30, 60, 30),
    "ring": Point(0, 0).buffer(60) - Point(10, 0).buffer(40),
    "strip": LineString([(-100, -70), (100, 70)]).buffer(3, cap_style="flat"),
}
SITES = {
    "open": {},
    "stepped C0": {"meteorology": STEPPED_C0},
    "slope": {"terrain": relief(lambda x, y: 100 + 0.2 * x + 0.1 * y, 1000, 50)},
}


def extended(shape, height=1.0, **columns):
    return {"data": layer((shape, {"height": height, **(columns or POWER)}))}


def dust(shape, height=1.0, step_m=0.25, **columns):
    """Point sources of equal power, evenly spread."""
    if shape.area:
        west, south, east, north = shape.bounds
        axes = (
            np.arange(west + step_m, east, 2 * step_m),
            np.arange(south + step_m, north, 2 * step_m),
        )
        x, y = (a.ravel() for a in np.meshgrid(*axes))
        x, y = np.c_[x, y][shapely.contains_xy(shape, x, y)].T
    else:
        count = round(shape.length / step_m)
        points = shape.interpolate((np.arange(count) + 0.5) / count, normalized=True)
        x, y = shapely.get_coordinates(points).T
    power = {band: db - 10 * math.log10(len(x)) for band, db in POWER.items()}
    return {"data": pd.DataFrame({"x": x, "y": y, "height": height, **power, **columns})}


def levels_db(source, places, **site):
    table = isophon.compute_points(scene([source], **site), receivers(*places))
    return table.total_level.sel(period="day").values


def places_around(count=24):
    """From above the source to 900 m away."""
    random = np.random.default_rng(7)
    turn, away_m = random.uniform(0, 2 * np.pi, count), np.geomspace(3, 900, count)
    return np.c_[away_m * np.sin(turn), away_m * np.cos(turn), np.full(count, 4)]


def test_a_long_line_loses_3_db_for_each_doubling():
    road = extended(LineString([(-10_000, 0), (10_000, 0)]), lwa=80, power_per="m")
    away_m = np.array([5, 10, 20, 40, 80])
    found_db = levels_db(road, [(0, y, 1) for y in away_m], **FREE_FIELD)
    exact_db = 80 - 11 + 10 * np.log10(2 * np.arctan(10_000 / away_m) / away_m)
    np.testing.assert_allclose(found_db, exact_db, atol=0.03)
    np.testing.assert_allclose(np.diff(found_db), -3.0, atol=0.05)


@given(st.floats(2, 300), st.floats(2, 200))
def test_over_the_centre_of_a_disc(radius_m, above_m):
    disc = extended(Point(0, 0).buffer(radius_m, 64), lwa=60, power_per="m2")
    exact_db = 60 - 11 + 10 * math.log10(math.pi * math.log(1 + (radius_m / above_m) ** 2))
    assert levels_db(disc, [(0, 0, 1 + above_m)], **FREE_FIELD) == pytest.approx(exact_db, abs=0.1)


@pytest.mark.parametrize(("name", "unit"), [("hairpin", "m"), ("ring", "m2")])
def test_power_in_total_or_by_size(name, unit):
    shape, places = SHAPES[name], places_around(4)
    total_db = 60 + 10 * math.log10(shape.area or shape.length)
    np.testing.assert_allclose(
        levels_db(extended(shape, lwa=60, power_per=unit), places),
        levels_db(extended(shape, lwa=total_db), places),
        atol=1e-6,
    )


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("name", SHAPES)
def test_within_a_tenth_of_a_db_of_a_very_fine_split(name, site):
    shape, places = SHAPES[name], places_around()
    fine_db = levels_db(dust(shape, step_m=0.4), places, **SITES[site])
    np.testing.assert_allclose(levels_db(extended(shape), places, **SITES[site]), fine_db, 0, 0.1)


SHADOWS = {
    "barrier": {"barriers": [wall((-40, 45), (30, 50), height=6)]},
    "building": {
        "buildings": [block(-20, 40, 10, 60, height=12, absorption=0.2)],
        "reflections": 1,
    },
    "ridge": {"terrain": relief(lambda x, y: 9 * np.exp(-((y - 60) ** 2 + x**2 / 9) / 200))},
    "ground zones": {"zones": [block(-300, 20, 0, 300, g=0), block(0, 20, 300, 300, g=1)]},
}


@pytest.mark.parametrize("site", SHADOWS)
@pytest.mark.parametrize("name", ["straight", "yard"])
def test_the_same_in_and_beside_shadows(name, site):
    places = np.random.default_rng(3).uniform((-120, 65, 2), (120, 250, 5), (20, 3))
    fine_db = levels_db(dust(SHAPES[name], step_m=0.4), places, **SHADOWS[site])
    found_db = levels_db(extended(SHAPES[name]), places, **SHADOWS[site])
    np.testing.assert_allclose(found_db, fine_db, 0, 0.1)


def test_the_same_with_directivity():
    line, places, aimed = SHAPES["straight"], places_around(), {"azimuth": 70}
    np.testing.assert_allclose(
        levels_db({**extended(line, **POWER, **aimed), "directivity": BEAM}, places),
        levels_db({**dust(line, **aimed), "directivity": BEAM}, places),
        atol=0.1,
    )


MAPS = {
    **SITES,
    "cut off": {"max_distance": 90},
    "forest": {"forest": layer(block(-80, 30, 20, 90, height=20, type="coniferous"))},
    "ridge": SHADOWS["ridge"],
}


@pytest.mark.parametrize("site", MAPS)
def test_every_cell_agrees_with_points_and_with_small_tiles(site):
    sources = [extended(SHAPES["two parts"]), extended(box(-20, -10, 15, 12), 3)]
    scenario = scene(sources, grid={"bounds": [-160, -160, 160, 160]}, **MAPS[site])
    whole = isophon.compute_map(scenario, threads=1).level
    tiled = isophon.compute_map(scenario, tile_size=13, threads=2).level
    np.testing.assert_allclose(tiled, whole, atol=0.001)
    points_db = at_cells(scenario).total_level.values
    points_db[np.isinf(points_db)] = np.nan
    np.testing.assert_allclose(whole.values.reshape(2, -1).T, points_db, atol=0.01)
