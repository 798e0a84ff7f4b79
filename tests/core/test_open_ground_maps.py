"""The map kernels against the plain calculation, at every cell."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import isophon
from tests.core.worlds import assert_map_equals_points, rose, sources, world

# Over a cell's centre at the receivers' height and above it, on an edge, on a corner, off the map.
AWKWARD = [(305, 255, 4), (105, 105, 60), (200, 305, 0), (400, 100, 1.5), (-731.3, 822.9, 12)]
GOERLITZ = np.array([919_000, 5_683_000])  # grid north is 4.7° off true north


def moved(places, origin):
    return [(x + origin[0], y + origin[1], height) for x, y, height in places]


@pytest.mark.parametrize("place", AWKWARD)
@pytest.mark.parametrize("ground", ["general", "alternative", "interim", "none"])
def test_ground_methods(ground, place):
    assert_map_equals_points(world(sources(place), propagation={"ground": ground}))


@pytest.mark.parametrize("c0", ["smooth", "three_sector", "berlin", 2.5])
@pytest.mark.parametrize("place", AWKWARD[::2])
def test_c0_steps_fall_on_the_same_bearing(c0, place):
    """Diagonals of the grid run exactly along the sectors' edges."""
    meteorology = {"c0": c0, **({"wind": rose()} if c0 in ("smooth", "three_sector") else {})}
    mapped = assert_map_equals_points(world(sources(place), meteorology=meteorology))
    assert mapped.cmet.max() > 0.5


def test_a_table_of_c0_with_uneven_bearings():
    table = pd.DataFrame(
        {"bearing": [0, 1, 2, 88, 270], "day": [0, 5, 1, 3, 4], "night": [1, 0, 4, 2, 5]}
    )
    meteorology = {"c0": "table", "c0_table": table}
    assert_map_equals_points(world(sources(AWKWARD[0]), meteorology=meteorology))


@pytest.mark.parametrize(("crs", "zone_m"), [("EPSG:25832", 0), ("EPSG:4647", 32_000_000)])
def test_real_coordinates_with_refraction_and_sigma(crs, zone_m):
    origin = GOERLITZ + np.array([zone_m + 0.37, 0.81])
    scenario = world(
        sources(*moved(AWKWARD, origin)),
        bounds=[*origin, *(origin + np.array([600, 500]))],
        crs=crs,
        meteorology={"cmet": "refraction", "wind": rose(), "min_distance": 150},
        turbulence={"wind_speed": 4.2, "wind_direction": 240, "distance_uncertainty": 3},
    )
    assert "sigma" in assert_map_equals_points(scenario)


@pytest.mark.parametrize("convention", ["published", "consistent"])
def test_sigma_far_from_the_source_along_and_across_the_wind(convention):
    places = [(-900, -500, 5), (300, -2500, 5), (-4000, -1500, 60)]
    scenario = world(
        sources(*moved(places, GOERLITZ), night_offset=[0, -3, 9]),
        bounds=[*GOERLITZ, *(GOERLITZ + np.array([600, 500]))],
        crs="EPSG:25832",
        turbulence={"wind_speed": 4.2, "wind_direction": 240, "convention": convention},
    )
    assert np.ptp(assert_map_equals_points(scenario).sigma.values) > 0.01


def test_each_source_takes_its_nearest_station():
    stations = [{"x": 0, "y": 0, "wind": rose()}, {"x": 600, "y": 500, "c0": 4.5}]
    table = sources((100, 100, 2), (500, 400, 2))
    assert_map_equals_points(world(table, meteorology={"stations": stations}))


def test_max_distance_holds_for_each_pair():
    """Cells lie exactly 150 m from the first source."""
    table = sources((305, 255, 5), (52, 61, 5), night_share=[0, 1], day_offset=[3, -2])
    mapped = assert_map_equals_points(world(table, propagation={"max_distance": 150}), tile_size=17)
    heard = np.hypot(mapped.x - 305, mapped.y - 255) <= 150
    heard_at_night = np.hypot(mapped.x - 52, mapped.y - 61) <= 150
    assert (mapped.level.sel(period="night").notnull() == heard_at_night).all()
    assert ((mapped.flags == 4) == ~(heard | heard_at_night)).all()
    assert mapped.attrs["pairs"] == heard.sum() + heard_at_night.sum()


def test_levels_below_the_range_of_float32():
    """8 kHz loses 117 dB a kilometre."""
    table = pd.DataFrame({"x": [0], "y": [0], "height": [5], "lwa_8000": [90]})
    mapped = assert_map_equals_points(world(table, (0, 0, 9000, 3000), 150))
    assert mapped.level.min() < -900


def test_thousands_of_sources_add_without_drift():
    one = isophon.compute_map(world(sources((301, 252, 5)), resolution=50))
    many = isophon.compute_map(world(sources(*[(301, 252, 5)] * 10_000), resolution=50))
    np.testing.assert_allclose(many.level, one.level + 40, atol=5e-4)


@settings(max_examples=25)
@given(
    spectrum_db=st.lists(st.floats(20, 130), min_size=8, max_size=8),
    hs_m=st.floats(0, 250),
    hr_m=st.floats(0, 30),
    resolution_m=st.sampled_from([0.1, 0.7, 5, 40, 400]),
    g=st.floats(0, 1),
    ground=st.sampled_from(["general", "alternative"]),
    edition=st.sampled_from([1996, 2024]),
)
def test_any_source_at_any_scale(spectrum_db, hs_m, hr_m, resolution_m, g, ground, edition):
    table = sources((3.3 * resolution_m, 4.1 * resolution_m, hs_m), spectrum_db=spectrum_db)
    scenario = world(
        table,
        (0, 0, 70 * resolution_m, 10 * resolution_m),
        resolution_m,
        grid={"receiver_height": hr_m},
        propagation={"ground": ground, "ground_factor": g, "edition": edition},
    )
    assert_map_equals_points(scenario)


@pytest.mark.parametrize(("edition", "base_m"), [(1996, np.hypot(400, 284)), (2024, 500)])
def test_given_elevations_lengthen_the_base_of_the_mean_height(edition, base_m):
    """ISO 9613-2, eq. 10. The ground rises by 300 m in 400 m, so the feet are 500 m apart."""
    scenario = world(
        sources((0, 0, 20), ground_elevation=0),
        propagation={"ground": "alternative", "edition": edition},
    )
    receiver = {"x": 400, "y": 0, "height": 4, "ground_elevation": 300}
    hm_m, d_m = 400 * (20 + 4) / 2 / base_m, np.hypot(400, 284)
    expected_db = 4.8 - 2 * hm_m / d_m * (17 + 300 / d_m)
    np.testing.assert_allclose(isophon.compute_points(scenario, [receiver]).agr, expected_db)
