"""The rough forecast: distance alone, and 3 dB for the ground's reflection."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import isophon
from tests.core.worlds import assert_map_equals_points, at, canopy, rose, sources, world
from tests.site.scenes import block, layer, receivers, relief, wall

ROUGH = {"method": "rough"}
FAN = [{"x": 5, "y": 5, "height": 4, "lwa": 100, "solid_angle": 3, "night_share": 0.5}]
SITE = {
    "forest": canopy(np.full((20, 5), 20.0), west=30, north=100),
    "ground": layer(block(-50, -50, 200, 50, g=1)),
    "barriers": layer(wall((20, -100), (20, 100), height=10)),
    "buildings": layer(block(120, -20, 140, 20, height=15)),
    "terrain": relief(lambda x, y: 20 * np.exp(-(((x - 100) / 8) ** 2)) + 0 * y),
    "meteorology": {"wind": rose(), "cmet": "refraction"},
}


@pytest.mark.parametrize("site", [{}, SITE], ids=["open", "behind everything"])
def test_by_hand(site):
    """At 200 m: 100 + 3 - (46.02 + 11) + 3, and half of that at night."""
    keys = {**ROUGH, "ground": "alternative", "temperature": 20}
    scenario = world(FAN, (-100, -50, 300, 50), propagation=keys, **site)
    expected_db = [48.9794, 45.9691]
    assert at(scenario, (205, 5)).total_level.values[0] == pytest.approx(expected_db, abs=1e-4)
    mapped = assert_map_equals_points(scenario).sel(x=205, y=5)
    assert mapped.level.values == pytest.approx(expected_db, abs=0.002)
    assert mapped.downwind.values == pytest.approx(expected_db, abs=0.002)


def test_terrain_sets_the_distance():
    """The ground rises by 150 m in 200 m, so d is 250 m."""
    scenario = world(FAN, (0, 0, 50, 50), propagation=ROUGH, terrain=relief(lambda x, y: 0.75 * x))
    assert at(scenario, (205, 5)).total_level[0, 0] == pytest.approx(95 - 47.9588, abs=1e-3)


def test_a_reflection_that_is_asked_for_is_added():
    """The image is 300 m away, and the wall gives back 80 % of its energy."""
    barriers = layer(wall((-45, -200), (-45, 200), height=40, absorption=0.2))
    keys = {**ROUGH, "reflections": 1}
    scenario = world(FAN, (0, 0, 300, 50), propagation=keys, barriers=barriers)
    expected_db = 95 + 10 * np.log10(1 / 200**2 + 0.8 / 300**2)
    assert at(scenario, (205, 5)).total_level[0, 0] == pytest.approx(expected_db, abs=1e-4)
    assert "Reflections at walls are added" in " ".join(scenario.assumptions)


def test_all_that_it_cannot_use_is_named():
    keys = {**ROUGH, "ground_factor": 0, "air_absorption": "table", "edition": 2024}
    lists = [{"data": FAN, "ground": "alternative", "cmet": "iso9613"}]
    scenario = world(lists, (0, 0, 50, 50), propagation=keys, **SITE)
    named = {text.split()[0] for text in scenario.warnings if "rough forecast" in text}
    assert named == {
        *("[forest]", "[ground]", "[barriers]", "meteorology.wind", "meteorology.cmet"),
        *("propagation.ground_factor", "propagation.air_absorption", "propagation.edition"),
        *("sources[0].ground", "sources[0].cmet"),
    }
    assert not world(FAN, propagation=ROUGH).warnings


def test_turbines_keep_their_upper_bound():
    """1.28 times the root sum of squares of 0.5, 1.2 and 1 dB."""
    scenario = world(sources((0, 0, 120)), propagation={**ROUGH, "ground": "interim"})
    found = at(scenario, (500, 0))
    assert (found.upper_total - found.total_rating).values == pytest.approx(2.0994, abs=1e-3)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32 - 1),
    ground=st.sampled_from(["general", "general", "alternative", "interim", "none"]),
    is_built_up=st.booleans(),
)
def test_it_is_below_the_detailed_forecast_only_as_the_manual_says(seed, ground, is_built_up):
    random = np.random.default_rng(seed)
    hs_m, count = random.choice([0.1, 1, 4, 40]), 30
    dp_m, turn = 10 ** random.uniform(0, 2.9, count), random.uniform(0, 2 * np.pi, count)
    hr_m = random.uniform(0.5, 8, count)
    places = receivers(*np.c_[dp_m * np.cos(turn), dp_m * np.sin(turn), hr_m])
    keys = {
        "ground": ground,
        "ground_factor": random.choice([0, 0, 0.5, 1]),
        "edition": int(random.choice([1996, 2024])),
        "air_absorption": random.choice(["formula", "none"]),
    }
    site = {"meteorology": {"c0": random.choice([0, 2])}}
    if is_built_up:
        slope, corners = random.uniform(-0.2, 0.2), random.uniform(-80, 80, (3, 2))
        site["terrain"] = relief(lambda x, y: slope * x + np.sin(y / 30), 900, 20)
        site["barriers"] = layer((shapely.LineString(corners), {"height": 6, "absorption": 0}))
        keys["reflections"] = int(random.integers(2))
    table = sources((0, 0, hs_m), spectrum_db=random.uniform(70, 100, 8))
    rough, detailed = (
        isophon.compute_points(world(table, propagation=keys | more, **site), places).total_level
        for more in (ROUGH, {})
    )
    # A reflected path is longer than the direct one, by at most twice the wall's distance.
    longest_m = dp_m + 230 * keys.get("reflections", 0)
    q = np.maximum(1 - 30 * (hs_m + hr_m) / longest_m, 0)
    allowed_db = {"general": 3 * q[:, np.newaxis], "alternative": 0.0103}.get(ground, 0)
    assert (detailed.values - rough.values <= allowed_db + 1e-9).all()


def test_over_hard_ground_it_meets_the_detailed_forecast_until_the_middle_region_begins():
    """That is at 30 (2 + 4) m. At twice the distance, q is 0.5 and Am is -1.5 dB."""
    hard = {"ground_factor": 0, "air_absorption": "none"}
    rough, detailed = (
        at(world(sources((0, 0, 2)), propagation=keys), (20, 0), (180, 0), (360, 0)).total_downwind
        for keys in (ROUGH, hard)
    )
    assert (detailed - rough).values[:, 0] == pytest.approx([0, 0, 1.5], abs=1e-9)
