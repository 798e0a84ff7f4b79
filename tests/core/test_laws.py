"""Hand calculations, and laws that hold whatever the numbers."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import isophon
from tests.core.worlds import ROSE_PERCENT, at, rose, sources, world

places = st.tuples(st.floats(0, 600), st.floats(0, 500), st.floats(0, 100))
FREE_FIELD = {"ground": "none", "air_absorption": "none"}


def one_number(x=0, y=0, height=4, **columns):
    return pd.DataFrame([{"x": x, "y": y, "height": height, "lwa": 100, **columns}])


def test_free_field_by_hand():
    """100 - 11 - 20 lg d, and 3 (1 - 80 / 1000) or 1 (1 - 80 / 1000) dB of Cmet."""
    points = at(world(one_number(), propagation=FREE_FIELD), (0, 0), (0.5, 0), (10, 0), (0, 1000))
    assert points.total_downwind.sel(period="day").values == pytest.approx([89, 89, 69, 29])
    assert points.total_level.values[-1] == pytest.approx([29 - 2.76, 29 - 0.92])


def test_the_interim_method_adds_3_db_and_has_no_cmet():
    propagation = {"ground": "interim", "air_absorption": "none"}
    points = at(world(one_number(height=304), propagation=propagation), (4000, 0))
    assert points.total_level.values[0] == pytest.approx(92 - 20 * np.log10(np.hypot(4000, 300)))


def test_offsets_and_operating_times():
    table = one_number(day_offset=2, night_offset=-5, day_share=0.5, night_share=0.1)
    points = at(world(table, propagation=FREE_FIELD), (10, 0))
    assert points.total_level.values[0] == pytest.approx([69 + 2 - 3.0103, 69 - 5 - 10], abs=1e-4)


def test_ground_elevation_counts_only_where_both_ends_have_one():
    scenario = world(one_number(ground_elevation=230))
    receivers = pd.DataFrame({"x": [40, 40], "y": [0, 0], "ground_elevation": [200, None]})
    with pytest.warns(isophon.IsophonWarning, match="both ends"):
        points = isophon.compute_points(scenario, receivers)
    assert points.d.values.ravel() == pytest.approx([50, 40])


@pytest.mark.parametrize(("elevation_m", "is_odd"), [(0, True), (380, False), (700, True)])
def test_a_ground_elevation_that_can_hardly_be_true_is_warned_of(elevation_m, is_odd):
    """A 0 for "unknown" makes 549 m of these 300, and takes 5.3 dB."""
    receivers = pd.DataFrame({"x": [300], "y": [0], "ground_elevation": [elevation_m]})
    points = isophon.compute_points(world(one_number(ground_elevation=460)), receivers)
    assert ("1 of 1 receivers (100 %), ground_elevation" in points.attrs["warnings"]) == is_odd


@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [
        ("EPSG:25832", 919_000, 5_683_000),
        ("EPSG:31467", 3_350_000, 5_700_000),
        ("EPSG:32718", 609_000, 5_363_000),
    ],
)
def test_bearings_are_from_true_north(crs, x, y):
    scenario = world(one_number(x, y), (x, y, x + 100, y + 100), crs=crs)
    receivers = [(x, y - 200), (x + 150, y + 90)]
    projected = pyproj.CRS(crs)
    to_degrees = pyproj.Transformer.from_crs(projected, projected.geodetic_crs, always_xy=True)
    source = to_degrees.transform(x, y)
    expected_deg = [
        projected.get_geod().inv(*to_degrees.transform(*place), *source)[0] % 360
        for place in receivers
    ]
    assert at(scenario, *receivers).bearing.values.ravel() == pytest.approx(expected_deg, abs=0.01)


@settings(max_examples=10)
@given(st.lists(places, min_size=2, max_size=4))
def test_sources_add_in_energy(together):
    def energy(*some):
        scenario = world(sources(*some), resolution=25, meteorology={"wind": rose()})
        return 10 ** (0.1 * isophon.compute_map(scenario).level.values.astype(float))

    np.testing.assert_allclose(energy(*together), sum(map(energy, together)), rtol=1e-4)


@settings(max_examples=10)
@given(places, places, st.sampled_from(["general", "alternative"]))
def test_source_and_receiver_can_change_places(one, other, ground):
    def level_db(source, receiver):
        scenario = world(
            sources(source), grid={"receiver_height": receiver[2]}, propagation={"ground": ground}
        )
        return at(scenario, receiver[:2]).total_level.values

    assert level_db(one, other) == pytest.approx(level_db(other, one), abs=1e-9)


@pytest.mark.parametrize("c0", ["smooth", "three_sector"])
@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_the_map_turns_with_the_rose(c0, quarters):
    def level_db(percent):
        meteorology = {"c0": c0, "wind": rose(list(percent))}
        scenario = world(sources((0, 0, 2)), (-400, -400, 400, 400), 20, meteorology=meteorology)
        return isophon.compute_map(scenario).level.values

    turned_clockwise = np.rot90(level_db(ROSE_PERCENT), -quarters, axes=(1, 2))
    assert np.ptp(turned_clockwise - level_db(ROSE_PERCENT)) > 0.3
    np.testing.assert_allclose(
        level_db(np.roll(ROSE_PERCENT, 3 * quarters)), turned_clockwise, atol=1e-3
    )


def test_it_is_louder_downwind():
    westerly = rose([0] * 9 + [100, 0, 0])
    scenario = world(sources((0, 0, 2)), meteorology={"wind": westerly})
    east, west = at(scenario, (1000, 0), (-1000, 0)).total_cmet.values
    assert east == pytest.approx([0, 0], abs=1e-9)
    assert west == pytest.approx([5 * 0.94, 5 * 0.94])
