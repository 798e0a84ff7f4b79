"""The forest in the vertical section, at receivers."""

import itertools
import math
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import isophon
from isophon import formulas
from tests.forest import stepwise
from tests.site.scenes import block, layer, receivers, scene, source, wall

WOOD = [(500, 1000, 25, 12)]
HOLLOW = [(450, 0), (490, -10), (1010, -10), (1050, 0)]
VALLEY = [(10, 0), (60, -60), (740, -60), (790, 0)]
HALL = {"buildings": [block(20, -40, 40, 40, height=30)]}
WALL = {"barriers": [wall((10, -40), (10, 40), height=8)]}
# Sections, dp, hs, hr, the site, and D in section and in plan: by steps of 0.1 m.
CHECKS = {
    "even slope": (WOOD, 1200, 2, 4, {"profile": [(-100, -10), (1300, 130)]}, 1.673, 1.673),
    "hollow": (WOOD, 1200, 2, 4, {"profile": HOLLOW}, 0.796, 1.673),
    "valley": ([(60, 740, 25, 12)], 800, 4, 4, {"profile": VALLEY}, 0, 8.160),
    "wooded V": (
        [(50, 950, 25, 12)],
        *(1000, 4, 4, {"profile": [(0, 0), (500, -100), (1000, 0)]}, 0.546, 10.8),
    ),
    "ridge": (
        [(400, 600, 25, 12)],
        *(1000, 2, 4, {"profile": [(0, 0), (500, 40), (1000, 0)]}, 0.5, 0.5),
    ),
    "turbine": ([(40, 750, 25, 12)], 800, 160, 5, {}, 0.638, 8.520),
    "stack": ([(40, 750, 25, 12)], 800, 50, 5, {}, 3.667, 8.520),
    "hall": ([(50, 250, 12, 12)], 500, 2, 4, HALL, 0, 1.698),
    "wall": ([(20, 580, 25, 12)], 600, 2, 4, WALL, 6.720, 6.720),
}


def along_x(sections, dp, hs, hr, site, **forest):
    """A site that is the same at every y, with the receiver in the middle of the only map cell."""
    site = dict(site)
    if profile := site.pop("profile", None):
        x, y = np.arange(-50.0, dp + 60, 10), np.arange(50.0, -60, -10)
        z = np.tile(np.interp(x, *np.transpose(profile)), (len(y), 1))
        site["terrain"] = xr.DataArray(200 + z, {"y": y, "x": x})
    stands = layer(*(block(a, -40, b, 40, height=h, k_lin=k) for a, b, h, k in sections))
    grid = {"bounds": [dp - 10, -10, dp + 10, 10], "resolution": 20, "receiver_height": hr}
    forest = {"data": stands, "resolution": 10, **forest}
    return scene([(0, 0, hs)], grid=grid, forest=forest, **site)


def at_receiver(scenario):
    place = scenario.grid.x[0], 0, scenario.settings.grid.receiver_height
    return isophon.compute_points(scenario, receivers(place)).sel(period="day").squeeze()


@pytest.mark.parametrize("geometry", ["section", "plan"])
@pytest.mark.parametrize("case", CHECKS)
def test_the_check_table(case, geometry):
    *path, in_section_db, in_plan_db = CHECKS[case]
    scenario = along_x(*path, **({} if geometry == "section" else {"geometry": geometry}))
    expected_db = pytest.approx(in_section_db if geometry == "section" else in_plan_db, abs=0.005)
    assert at_receiver(scenario).aforest.values == expected_db
    assert isophon.compute_map(scenario).forest.values == expected_db


@st.composite
def paths(draw):
    """Sections, dp, hs, hr, a profile and a barrier, all at whole tens of metres."""
    random = np.random.default_rng(draw(st.integers(0, 10_000)))
    dp = 10 * int(random.integers(20, 150))
    edges = 10 * np.sort(random.choice(dp // 10 + 1, 6, replace=False))
    sections = [
        (int(a), int(b), int(random.integers(6, 36)), float(random.choice([6, 12])))
        for a, b in itertools.pairwise(edges)
        if a == edges[0] or random.random() < 0.7
    ]
    knots = np.unique([0, dp, *(10 * random.integers(0, dp // 10, 5))])
    profile = np.c_[knots, random.normal(0, random.choice([2, 8, 25]), len(knots))].tolist()
    barrier = (10 * int(random.integers(1, dp // 10)), random.uniform(2, 20))
    hs, hr = draw(st.sampled_from([1.5, 14.5, 60, 140])), draw(st.sampled_from([4, 11.5]))
    return sections, dp, hs, hr, profile, barrier if draw(st.booleans()) else None


def site_and_steps(path):
    _, dp, hs, hr, profile, barrier = path
    x = np.linspace(0, dp, 50 * dp + 1)
    ground = np.interp(x, *np.transpose(profile))
    site, tops = {"profile": profile}, []
    if barrier:
        site["barriers"] = [wall((barrier[0], -40), (barrier[0], 40), height=barrier[1])]
        tops = [barrier[0], np.interp(barrier[0], x, ground) + barrier[1]]
    coarse = x[::500]
    band = np.interp(x, coarse, stepwise.rubber_band(coarse, ground[::500], hs, hr, tops))
    return site, (x, ground, band)


@settings(max_examples=30)
@given(path=paths(), radius=st.sampled_from([5000, 5000, math.inf, -1700, 400]))
def test_the_sector_model_equals_a_calculation_in_short_steps(path, radius):
    site, steps = site_and_steps(path)
    expected_db = stepwise.sector_db(*steps, path[0], *path[2:4], radius)
    found = at_receiver(along_x(*path[:4], site, radius=radius))
    assert found.aforest.values == pytest.approx(expected_db, abs=0.01)


@settings(max_examples=20)
@given(path=paths())
def test_the_foliage_model_equals_a_calculation_in_short_steps(path):
    site, steps = site_and_steps(path)
    length_m = stepwise.foliage_length(*steps, path[0])
    found_db = at_receiver(along_x(*path[:4], site, model="foliage")).aforest.values
    low_db, high_db = formulas.foliage_db([max(length_m - 0.1, 0), length_m + 0.1])
    assert (found_db >= np.minimum(low_db, high_db) - 1e-9).all()
    assert (found_db <= np.maximum(low_db, high_db) + 1e-9).all()


@settings(max_examples=15)
@given(path=paths())
def test_stands_of_one_height_never_take_more_than_in_plan(path):
    sections, site = [(a, b, 22, k) for a, b, _, k in path[0]], site_and_steps(path)[0]
    in_section_db = at_receiver(along_x(sections, *path[1:4], site)).aforest.values
    assert in_section_db.max() <= formulas.forest_db(sections, *path[1:4]) + 1e-6


def test_a_stand_in_a_hollow_counts_as_a_lower_one():
    sunk = at_receiver(along_x(WOOD, 1200, 2, 4, {"profile": HOLLOW}))
    lower_db = formulas.forest_db([(500, 1000, 15, 12)], 1200, 2, 4)
    assert sunk.aforest.values == pytest.approx(lower_db, abs=1e-4)


def test_the_foliage_arc_takes_the_elevations_of_its_ends_without_terrain():
    x = np.linspace(0, 600, 60_001)
    length_m = stepwise.foliage_length(x, 0.5 * x, 4 + 0.5 * x, [(0, 600, 9, 0)])
    forest = {"data": layer(block(0, -40, 600, 40, height=9)), "model": "foliage"}
    scenario = scene([source(0, 0, 4, ground_elevation=0)], forest=forest)
    end = {"x": 600, "y": 0, "height": 4, "ground_elevation": 300}
    found_db = isophon.compute_points(scenario, [end]).aforest.values.ravel()
    assert 20 < length_m < 200
    assert found_db == pytest.approx(formulas.foliage_db(length_m), abs=0.005)


def test_a_reflection_is_set_against_its_unfolded_section():
    """The ray falls from 60 m to 4 m over 400 m out and 100 m back. It is under 25 m trees for the
    last 187.5 m, from x = 312.5 on, and so crosses 17.5 + 10 + 10 m of them."""
    stands = layer(
        *(block(a, -40, b, 40, height=25, k_lin=100) for a, b in [(100, 330), (360, 370)])
    )
    mirror = [wall((400, -200), (400, 200), height=100, absorption=0)]
    grid = {"bounds": [290, -10, 310, 10], "resolution": 20}
    forest = {"data": stands, "resolution": 10}
    scenarios = [
        scene([(0, 0, 60)], grid=grid, forest=one, barriers=mirror, reflections=reflections)
        for one in (None, forest)
        for reflections in (0, 1)
    ]
    # The reflected path also runs back through the first stand, from x = 330 to the receiver.
    expected_db = 0.1 * (17.5 + 10 + 10 + 30)
    for levels_db in (
        [at_receiver(scenario).total_level for scenario in scenarios],
        [isophon.compute_map(scenario).level.values[0, 0, 0] for scenario in scenarios],
    ):
        bare, wooded = np.diff(10 ** (0.1 * np.reshape(levels_db, (2, 2)).astype(float))).ravel()
        assert 10 * np.log10(bare / wooded) == pytest.approx(expected_db, abs=0.01)


def flags_and_warnings(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        flags = int(at_receiver(scenario).flags), int(isophon.compute_map(scenario).flags[0, 0])
    assert flags[0] == flags[1]
    return flags[0], " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("site", [{}, {"profile": [(0, 0), (400, 8)]}], ids=["level", "terrain"])
@pytest.mark.parametrize(("hs", "flag"), [(20, 2), (26, 0), (140, 0)])
def test_a_source_above_the_treetops_is_not_inside_a_stand(hs, flag, site):
    flags, said = flags_and_warnings(along_x([(-50, 100, 25, 12)], 400, hs, 4, site))
    assert (flags, "(flag 2)" in said) == (flag, bool(flag))


@pytest.mark.parametrize(
    "site", [{}, {"profile": [(-50, -1), (2050, 41)]}], ids=["level", "terrain"]
)
@pytest.mark.parametrize(("max_weight", "flag"), [(2, 64), (5, 0)])
def test_cells_where_max_weight_acts_are_flagged(max_weight, flag, site):
    """The low stand governs, so the tall one weighs 21 / 6 times its length."""
    sections = [(500, 600, 25, 12), (1980, 1990, 10, 6)]
    scenario = along_x(sections, 2000, 2, 4, site, max_weight=max_weight)
    flags, said = flags_and_warnings(scenario)
    assert (flags, "(flag 64)" in said) == (flag, bool(flag))


@pytest.mark.parametrize(
    ("case", "words"), [("turbine", "far above the forest canopy"), ("valley", "no account of")]
)
def test_the_rule_in_plan_warns_where_it_is_too_quiet(case, words):
    assert words in flags_and_warnings(along_x(*CHECKS[case][:5], geometry="plan"))[1]
    assert words not in flags_and_warnings(along_x(*CHECKS[case][:5]))[1]
