"""The columns of barriers, buildings, ground zones and the zoning plan."""

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from tests.geodata.layers import (
    CRS,
    NORTH,
    SOUTH,
    WEST,
    box,
    features,
    frame,
    line,
    north_up,
    raster,
    refusal,
    warnings_of,
)

NAN = pytest.approx(np.nan, nan_ok=True)
WALL, HOUSE = line((0, 0), (100, 0)), box(0, 0, 10, 10)
WALL_3D = line((0, 9, 404), (100, 9, 406))


@pytest.fixture
def plateau(tmp_path):
    return raster(
        tmp_path / "dem.tif", np.full((12, 12), 400.0), north_up(100, WEST - 100, NORTH + 100)
    )


def test_barriers_by_height_or_by_z():
    walls = features("barriers", frame(WALL, WALL_3D, HOUSE, Höhe=["3,5 m", None, "2"]))
    assert walls.columns["height_m"].tolist() == [3.5, NAN, 2]
    assert shapely.get_coordinates(walls.geometry[1], include_z=True)[:, 2].tolist() == [404, 406]
    assert shapely.length(walls.geometry).tolist() == [100, 100, 40]
    assert np.isnan(walls.columns["absorption"]).all()


def test_a_barriers_z_in_feet():
    wall = frame(WALL_3D).set_crs("EPSG:25832+8228", allow_override=True)
    z_m = shapely.get_coordinates(features("barriers", wall).geometry, include_z=True)[:, 2]
    assert z_m == pytest.approx([404 * 0.3048, 406 * 0.3048])


def test_a_barrier_needs_a_top():
    assert "no column height" in refusal(barriers=frame(shapely.force_3d(WALL)))
    assert "feature 1" in refusal(barriers=frame(WALL, WALL_3D))
    assert "height is used, and z is not" in warnings_of(barriers=frame(WALL_3D, height=[3]))


def test_buildings_by_height_top_or_default(plateau):
    houses = frame(*[HOUSE] * 4, height=[6, None, None, 7], top=[None, 412, None, 409])
    section = {"data": houses, "defaults": {"height": 8}}
    on_terrain = features("buildings", section, terrain=plateau).columns
    assert on_terrain["height_m"].tolist() == [6, NAN, 8, NAN]
    assert on_terrain["top_m"].tolist() == [NAN, 412, NAN, 409]
    assert features("buildings", section).columns["height_m"].tolist() == [6, NAN, 8, 7]
    assert "feature 3" in refusal(buildings=houses)
    assert "defaults = { height" in refusal(buildings=frame(HOUSE))
    assert "height of 0" in warnings_of(buildings=frame(HOUSE, HOUSE, height=[0, 5]))


def test_heights_and_elevations_mistaken_for_each_other(plateau):
    assert "looks like an elevation" in warnings_of(
        buildings=frame(HOUSE, height=[409]), terrain=plateau
    )
    assert "looks like an elevation" in warnings_of(barriers=frame(WALL, height=[404]))
    assert "below the terrain" in warnings_of(buildings=frame(HOUSE, top=[9]), terrain=plateau)
    assert "without terrain" in warnings_of(barriers=frame(WALL_3D))
    tower = frame(HOUSE, height=[60])
    assert not warnings_of(buildings=tower, barriers=frame(WALL_3D), terrain=plateau)


def test_absorption_by_band():
    walls = frame(
        WALL,
        WALL,
        WALL,
        height=[3] * 3,
        absorption=[0.2, 0.3, None],
        absorption_125=[None, 0.9, None],
    )
    absorption = features("barriers", walls).columns["absorption"]
    assert absorption.tolist() == [[0.2] * 8, [0.3, 0.9, *[0.3] * 6], [NAN] * 8]
    assert "some bands only" in refusal(barriers=walls.drop(columns="absorption"))
    assert "from 0 to 1" in refusal(barriers=frame(WALL, height=[3], absorption=[8]))


def g_at(zones, x, y):
    g = np.full(np.shape(x), np.nan)
    for zone, value in zip(zones.geometry, zones.columns["g"], strict=True):
        g[shapely.contains_xy(zone, x, y)] = value
    return g


def test_ground_polygons_keep_their_order():
    zones = frame(box(0, 0, 900, 900), box(0, 0, 50, 50), box(0, 0, 500, 20), G=[1, 0, 0.3])
    assert features("ground", zones).columns["g"].tolist() == [1, 0, 0.3]
    assert "G from 0" in refusal(ground=zones.assign(G=[1, 5, 0]))
    by_class = zones.drop(columns="G").assign(CODE_18=[231, 512, 112])
    assert features("ground", by_class).columns["g"].tolist() == [1, 0, 0.5]


@pytest.mark.parametrize(
    ("values", "classes", "g"),
    [
        (np.array([18, 41, 2, 0], "uint8"), None, [1, 0, 0.5, NAN]),
        (np.array([1, 2, 3, 4], "uint8"), {1: {"g": 0.2}, 3: {"g": 1}}, [0.2, NAN, 1, NAN]),
        (np.array([0.2, 1, 0, np.nan], "float32"), None, [0.2, 1, 0, NAN]),
    ],
)
def test_ground_rasters(tmp_path, values, classes, g):
    path = raster(tmp_path / "a.tif", np.tile(values, (4, 1)), north_up(250))
    zones = features("ground", {"path": path, "classes": classes})
    assert g_at(zones, WEST + np.array([249, 251, 749, 751]), np.full(4, SOUTH + 9)).tolist() == g


@pytest.mark.parametrize("values", [(1, 2, 3), (10, 30, 40), (7, 60, 61)])
def test_unknown_ground_classes_need_a_table(tmp_path, values):
    path = raster(tmp_path / "a.tif", np.array([values] * 3, "uint8"), north_up(400))
    assert "classes = {" in refusal(ground=path)


def test_zones_from_a_reprojected_raster_leave_no_gaps(tmp_path):
    g = np.random.default_rng(7).choice([0.0, 1.0], (10, 10)).repeat(40, 0).repeat(40, 1)
    to_laea = Transformer.from_crs(CRS, 3035, always_xy=True).transform
    left, top = to_laea(WEST - 300, NORTH + 300)
    zones = features("ground", raster(tmp_path / "a.tif", g, north_up(4, left, top), "EPSG:3035"))
    assert shapely.coverage_is_valid(zones.geometry)
    x, y = np.random.default_rng(8).uniform(0, 1000, (2, 2000)) + np.array([[WEST], [SOUTH]])
    own_x, own_y = to_laea(x, y)
    under = g[((top - own_y) // 4).astype(int), ((own_x - left) // 4).astype(int)]
    assert np.array_equal(g_at(zones, x, y), under)


def test_zoning():
    plan = frame(HOUSE, HOUSE, HOUSE, Gebiet=["wa", "Gewerbegebiet", None])
    assert features("zoning", plan).columns["area"].tolist() == ["WA", "GE"]
    assert "feature 3" in warnings_of(zoning=plan)
    assert "no TA Lärm area type" in refusal(zoning=plan.assign(Gebiet="Park"))
