import numpy as np
import pandas as pd
import pytest
import shapely

import isophon
from isophon.engine.maps.mapper import Mapper
from isophon.engine.model.sources import Receivers
from isophon.engine.scheduling.cutoff import estimate_cutoff, sample_cells, split_energy
from isophon.engine.scheduling.tiling import plan_tiles


def planned(sources, bounds, max_distance):
    scenario = isophon.build_scenario(
        grid={"crs": "local", "resolution": 10, "bounds": bounds},
        sources=pd.DataFrame(sources),
        propagation={"ground": "none", "air_absorption": "none", "max_distance": max_distance},
        meteorology={"cmet": "none"},
    )
    return scenario, plan_tiles(Mapper(scenario), scenario.grid, 512)


def test_one_cell_by_hand():
    # 49 dB from 100 m are kept. From 200 m, 43 dB are left out: a quarter of the energy.
    sources = {"x": [105, 205], "y": 5, "height": 4, "lwa": 100}
    cutoff = estimate_cutoff(*planned(sources, (0, 0, 10, 10), 150))
    assert cutoff.median_db == cutoff.max_db == pytest.approx(0.969, abs=0.001)
    assert cutoff.omitted_level_db == pytest.approx(42.979, abs=0.001)
    assert "0.97 dB" in str(cutoff)


def test_nothing_left_out_and_nothing_to_estimate():
    sources = {"x": [105], "y": 5, "height": 4, "lwa": 100}
    assert estimate_cutoff(*planned(sources, (0, 0, 10, 10), 150)).max_db == 0
    assert estimate_cutoff(*planned(sources, (0, 0, 10, 10), 50)) is None
    assert estimate_cutoff(*planned(sources, (0, 0, 10, 10), np.inf)) is None


def test_a_sample_of_the_sources_stands_in_for_thousands():
    random = np.random.default_rng(3)
    (x, y), lwa = random.uniform(0, 50_000, (2, 3000)), random.uniform(90, 110, 3000)
    sources = {"x": x, "y": y, "height": 4, "lwa": lwa}
    scenario, tiling = planned(sources, (0, 0, 50_000, 50_000), 800)
    cells = sample_cells(scenario, tiling)
    kept, omitted = split_energy(scenario, cells)
    d = np.hypot(cells.x[:, None] - x, cells.y[:, None] - y)
    energy = 10 ** (0.1 * (lwa - 11)) / d**2
    assert len(cells) == 100
    np.testing.assert_allclose(kept[:, 0], (energy * (d <= 800)).sum(axis=1), rtol=1e-3)
    np.testing.assert_allclose(omitted[:, 0], (energy * (d > 800)).sum(axis=1), rtol=1e-3)


def shapes_and_cells(shapes, max_distance):
    sources = {"geometry": shapely.to_wkt(shapes), "height": 1, "lwa": 100}
    scenario, _ = planned(sources, (0, 0, 1000, 1000), max_distance)
    x, y = np.random.default_rng(5).uniform(200, 800, (2, 12))
    return scenario, Receivers.unnamed(x, y, 4)


def assert_like_even_points(scenario, cells, places, share):
    dp_m = abs(places - (cells.x + 1j * cells.y)[:, None])
    energy = 10**8.9 * share / (dp_m**2 + 9)
    beyond = dp_m > scenario.settings.propagation.max_distance
    for found, is_counted in zip(split_energy(scenario, cells), (~beyond, beyond), strict=True):
        np.testing.assert_allclose(found[:, 0], (energy * is_counted).sum(axis=1), rtol=0.06)


def test_a_sample_stands_in_for_a_thousand_bent_roads():
    random = np.random.default_rng(4)
    steps = random.uniform(-60, 60, (1000, 3, 2))
    roads = shapely.linestrings(random.uniform(0, 1000, (1000, 1, 2)) + steps.cumsum(axis=1))
    along = (np.arange(100) + 0.5) / 100
    points = shapely.line_interpolate_point(roads[:, None], along, normalized=True)
    places = shapely.get_coordinates(points) @ [1, 1j]
    assert_like_even_points(*shapes_and_cells(roads, 300), places, 1 / len(along))


def test_an_area_with_a_hole_is_cut_at_the_range():
    centre = shapely.Point(500, 500)
    ring = centre.buffer(600, quad_segs=100) - centre.buffer(100)
    x, y = np.mgrid[-99:1100:2.0, -99:1100:2.0]
    places = (x + 1j * y)[shapely.contains_xy(ring, x, y)]
    assert_like_even_points(*shapes_and_cells([ring], 300), places, 1 / len(places))
