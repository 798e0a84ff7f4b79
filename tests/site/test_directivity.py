"""The solid-angle correction, and directivity by angle and band."""

import math

import numpy as np
import pandas as pd
import pyproj
import pytest

import isophon
from tests.site.scenes import at_cells, block, by_band, receivers, scene, source

BANDS = np.arange(8)
HORN = pd.DataFrame(
    {"angle": angle, **by_band("di", db)}
    for angle, db in {0: BANDS, 90: -BANDS, 180: -2 * BANDS, 270: 0 * BANDS}.items()
)


def aimed(table, azimuth, x=0, y=0, **columns):
    rows = pd.DataFrame([source(x, y, 4, azimuth=azimuth, **columns)])
    return {"data": rows, "directivity": table}


def towards(*bearings_deg):
    turns = np.radians(bearings_deg)
    return receivers(*np.c_[100 * np.sin(turns), 100 * np.cos(turns), np.full(len(turns), 4)])


def test_the_solid_angle_adds_to_every_band():
    free, walled = (
        isophon.compute_points(scene([source(0, 0, 4, solid_angle=db)]), towards(30))
        for db in (0, 6)
    )
    np.testing.assert_allclose(walled.dc, 6)
    np.testing.assert_allclose(walled.level - free.level, 6)


def test_the_table_turns_clockwise_with_the_azimuth_and_is_linear_in_db():
    table = isophon.compute_points(
        scene([aimed(HORN, 40, solid_angle=3)]), towards(40, 130, 175, 310, 355)
    )
    np.testing.assert_allclose(
        table.dc[:, 0], 3 + np.outer([1, -1, -1.5, 0, 0.5], BANDS), atol=1e-6
    )


def test_half_a_table_is_mirrored():
    half = pd.DataFrame({"angle": [0, 90, 180], "di": [4, -2, -10]})
    table = isophon.compute_points(scene([aimed(half, 0)]), towards(45, 315, 270))
    np.testing.assert_allclose(table.dc[:, 0, 0], [1, 1, -2], atol=1e-6)


@pytest.mark.parametrize(
    ("angles", "gap"),
    [([0, 90, 170], "170° and 360°"), ([-180, -90, 0], "0° and 180°"), ([0, 90, 180], None)],
)
def test_half_a_table_that_is_not_mirrored_is_warned_of(angles, gap):
    warnings = scene([aimed(pd.DataFrame({"angle": angles, "di": [4, -2, -10]}), 0)]).warnings
    assert [f"between {gap}" in text for text in warnings] == [True] * bool(gap)


def test_under_the_source_the_highest_index_holds():
    """The horn points south, so that north is its quietest side; it fades out over 1 m."""
    scenario = scene([aimed(HORN, 180, 5, 5)], grid={"bounds": [3, 3, 7, 7], "resolution": 0.8})
    table = isophon.compute_points(scenario, receivers((5, 5, 1), (5, 5.5, 1), (5, 6, 1)))
    np.testing.assert_allclose(table.dc[:, 0], np.outer([1, -0.5, -2], BANDS), atol=1e-6)
    cells_db = isophon.compute_map(scenario).level.values.reshape(2, -1).T
    np.testing.assert_allclose(cells_db, at_cells(scenario).total_level, atol=0.002)


def test_the_azimuth_counts_from_true_north():
    # At Görlitz, true north is 4.7 degrees off that of zone 32.
    to_grid = pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform
    (x, y), north = to_grid(15.0, 51.15), to_grid(15.0, 51.151)
    assert math.degrees(math.atan2(north[0] - x, north[1] - y)) == pytest.approx(-4.7, abs=0.05)
    grid = {"crs": 25832, "bounds": [x - 200, y - 200, x + 200, y + 200]}
    table = isophon.compute_points(scene([aimed(HORN, 0, x, y)], grid=grid), receivers((*north, 4)))
    np.testing.assert_allclose(table.dc[0, 0], BANDS, atol=0.005)


@pytest.mark.parametrize(
    "site",
    [{}, {"buildings": [block(40, -50, 60, 50, height=9, absorption=0.1)], "reflections": 1}],
)
def test_every_cell_agrees_with_points(site):
    scenario = scene([aimed(HORN, 75, 3, -8, solid_angle=3), (90, 90, 2)], **site)
    cells_db = isophon.compute_map(scenario).level.values.reshape(2, -1).T
    np.testing.assert_allclose(cells_db, at_cells(scenario).total_level, atol=0.01)
