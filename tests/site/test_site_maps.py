"""Maps of built-up sites: every cell against `compute_points`, and tiles against the whole."""

import numpy as np
import pytest
import shapely

import isophon
from tests.site.scenes import (
    at_cells,
    block,
    features_of,
    layer,
    outdoor_places,
    receivers,
    relief,
    scene,
    source,
    town,
    wall,
)

GRID = {"resolution": 3, "bounds": [-97.5, -97.5, 97.5, 97.5]}
"""Cell centres lie on the multiples of 3, and a whole map is large enough for the wedge index."""
OBJECTS = town(11, count=20, barriers=2)
SOURCES = [*outdoor_places(OBJECTS, 2, seed=11, highest_m=6), (150, 30, 25)]
ZONES = [(shapely.Point(20, 0).buffer(50), {"g": 1}), block(-90, -9, 9, 51, g=0)]
WEATHER = {"c0": {"day": 3, "night": 1}}
WOOD = layer(block(-80, -80, -20, -30, height=20, type="coniferous"))


def random_town(sources=SOURCES, **settings):
    site = {"zones": ZONES, **features_of(OBJECTS, absorption=0.2), **settings}
    return scene(sources, grid=GRID, meteorology=WEATHER, **site)


def square_town(**settings):
    """Rays run along walls and through corners, and cells and sources lie on facades."""
    hard = {"absorption": 0.1}
    yard = shapely.box(-60, -60, -18, -18) - shapely.box(-48, -48, -30, -30)
    buildings = [
        *(block(x, 18, x + 9, 30, height=9 + x % 2, **hard) for x in range(-36, 36, 9)),
        block(18, -18, 30, 0, height=12, **hard),
        block(30, -30, 42, -18, height=12, **hard),
        (yard, {"height": 10, **hard}),
    ]
    barriers = [wall((30, 0), (60, 0), (60, 60), height=4, **hard)]
    sources = [(0, 0, 2), (18, -9, 4), (-39, -39, 1), (0, 24, 12)]
    site = {"buildings": buildings, "barriers": barriers, "reflections": 1, **settings}
    return scene(sources, grid=GRID, **site)


SITES = {
    "square": square_town,
    "cells on the rim of the range": lambda: square_town(max_distance=45),
    "general": lambda: random_town(reflections=1),
    "2024": lambda: random_town(edition=2024),
    "alternative": lambda: random_town(ground="alternative", reflections=1, max_distance=120),
    "interim": lambda: random_town(
        ground="interim", interim_screening="replaces_ground", interim_agr=-2
    ),
    "zones only": lambda: random_town(buildings=None, barriers=None),
    "forest": lambda: random_town(SOURCES[:1], forest=WOOD, reflections=1),
    "foliage": lambda: random_town(SOURCES[:1], forest={"data": WOOD, "model": "foliage"}),
    "elevated": lambda: random_town([source(*SOURCES[0], ground_elevation=400)], reflections=1),
    "slope": lambda: random_town(terrain=relief(lambda x, y: 0.1 * x - 0.05 * y), reflections=1),
}


@pytest.mark.parametrize("site", SITES)
def test_every_cell_agrees_with_points_and_with_small_tiles(site):
    scenario = SITES[site]()
    whole = isophon.compute_map(scenario, tile_size=100, threads=1)
    tiled = isophon.compute_map(scenario, tile_size=23, threads=2)
    table = at_cells(scenario)
    outdoors = (whole["flags"].values.ravel() & 8) == 0
    assert (whole["flags"] == tiled["flags"]).all()
    assert (whole["flags"].values.ravel() == table["flags"].values)[outdoors].all()
    for name in {"level", "downwind", "cmet", "forest"}.intersection(whole):
        np.testing.assert_allclose(tiled[name], whole[name], atol=0.001)
        cells_db = whole[name].values.reshape(2, -1).T
        np.testing.assert_allclose(cells_db[outdoors], table[f"total_{name}"][outdoors], atol=0.01)


def test_exactly_the_cells_in_a_footprint_are_nodata_and_flagged():
    result = isophon.compute_map(random_town())
    built = shapely.union_all([shape for shape, _ in OBJECTS if shape.area])
    inside = shapely.contains_xy(built.buffer(-0.01), *np.meshgrid(result.x, result.y))
    assert inside.sum() > 200
    assert (result["flags"].values == 8 * inside).all()
    for name in ("level", "downwind", "cmet"):
        assert (np.isnan(result[name].values) == inside).all()


def test_objects_outside_the_map_screen_and_reflect():
    def level_db(bounds):
        site = features_of(OBJECTS, absorption=0.2)
        far = wall((-500, 700), (900, 700), height=60, absorption=0.0)
        site["barriers"].append(far)
        grid = {"resolution": 50, "bounds": bounds}
        return isophon.compute_map(scene(SOURCES, grid=grid, reflections=1, **site)).level

    part = level_db([300, 0, 400, 100])
    np.testing.assert_allclose(
        part, level_db([-800, -800, 800, 800]).sel(x=part.x, y=part.y), atol=0.001
    )


def test_a_real_town_gives_the_same_levels_in_any_order(shared_data):
    """In a map each ray starts from what the one before it found; here they are shuffled."""
    folder = shared_data / "lorient"
    scenario = isophon.build_scenario(
        grid={"crs": 2154, "resolution": 5, "bounds": [223950, 6757600, 224350, 6758000]},
        sources=[source(224108.06, 6757708.71, 2), source(224198.07, 6757814.98, 2)],
        propagation={"reflections": 1},
        ground=folder / "ground_type.shp",
        buildings={"path": folder / "buildings.shp", "defaults": {"absorption": 0.2}},
    )
    cells = isophon.compute_map(scenario, threads=1).level.sel(period="day").to_series().dropna()
    cells = cells.sample(frac=1, random_state=0)
    table = isophon.compute_points(scenario, receivers(*((x, y, 4) for y, x in cells.index)))
    assert len(cells) > 3000
    np.testing.assert_allclose(table.total_level.sel(period="day"), cells, atol=0.001)
