"""Limits, verdicts, peaks and the upper confidence bound."""

import math

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pytest import approx

import isophon
from tests.assessment.sites import FREE_FIELD, GRID, add, assess, receiver, scenario, source

INTERIM = {"ground": "interim", "air_absorption": "none"}


def at_night(*sources, **rating):
    """In a general residential area, whose limit is 40."""
    return assess("WA", *sources, rating=rating).sel(period="night")


@pytest.mark.parametrize(
    ("area", "day", "night"),
    [
        *[("GI", 70, 70), ("GE", 65, 50), ("MU", 63, 45), ("MK", 60, 45), ("MD", 60, 45)],
        *[("MI", 60, 45), ("Außenbereich", 60, 45), ("wa", 55, 40), ("WS", 55, 40)],
        *[("Reines Wohngebiet", 50, 35), ("Krankenhaus", 45, 35)],
    ],
)
def test_the_limits_of_no_6_1(area, day, night):
    result = assess(area, source(lwa_max=100))
    assert result.limit.values.tolist() == [day, night]
    assert result.peak_limit.values.tolist() == [day + 30, night + 20]
    assert result.margin[1] == approx(night - 40)


@pytest.mark.parametrize(
    ("area", "limits", "peak_limits"),
    [("WA", [70, 55], [90, 65]), ("GE", [70, 55], [95, 70]), ("GI", [70, 70], [100, 90])],
)
def test_the_limits_for_rare_events(area, limits, peak_limits):
    result = assess(area, source(lwa_max=100), rating={"rare_event": True})
    assert result.limit.values.tolist() == limits
    assert result.peak_limit.values.tolist() == peak_limits


@pytest.mark.parametrize(
    ("area", "limits", "peak_limits"), [("WR", [70, 55], [90, 65]), ("GI", [70, 65], [100, 85])]
)
def test_the_limits_for_rare_events_go_before_own_limits(area, limits, peak_limits):
    own = {"WR": {"day": 52, "night": 37}, "GI": {"night": 65}}
    result = assess(area, source(lwa_max=100), rating={"rare_event": True, "limits": own})
    assert result.limit.values.tolist() == limits
    assert result.peak_limit.values.tolist() == peak_limits
    assert "not rating.limits for WR." in result.attrs["assumptions"]


def test_a_limit_can_be_replaced():
    result = assess("WR", source(), rating={"limits": {"WR": {"night": 37.5}}})
    assert result.limit.values.tolist() == [50, 37.5]


@pytest.mark.parametrize(
    ("level", "rounded", "verdict"), [(40.49, 40, "met"), (40.5, 41, "exceeded"), (38.5, 39, "met")]
)
def test_halves_round_up_before_the_comparison(level, rounded, verdict):
    result = at_night(source(level))
    assert (result.rounded, result.verdict) == (rounded, verdict)
    assert result.margin == approx(40 - level)


@pytest.mark.parametrize(
    ("existing", "additional", "settings", "irrelevant", "influenced", "verdict"),
    [
        (30, 30, {}, True, False, "met"),
        (30, 31, {}, True, True, "met"),
        (30, 31, {"influence_margin": 6}, True, False, "met"),
        (45, 34.4, {}, True, True, "irrelevant"),
        (45, 34.6, {}, False, True, "exceeded"),
        (45, 34, {"irrelevance_margin": 10}, False, True, "exceeded"),
        (38, 38, {}, False, True, "tolerated"),
        (38, 38, {"existing_load_tolerance": 0}, False, True, "exceeded"),
        (39, 39, {}, False, True, "exceeded"),
        (20, 41, {}, False, True, "exceeded"),
    ],
)
def test_existing_and_additional_load(
    existing, additional, settings, irrelevant, influenced, verdict
):
    result = at_night(source(existing, group="Vorbelastung"), source(additional), **settings)
    assert result.rating_existing == approx(existing)
    assert result.rating_additional == approx(additional)
    assert result.total_rating == approx(add([existing, additional]))
    assert (result.irrelevant, result.influenced, result.verdict) == (
        irrelevant,
        influenced,
        verdict,
    )


def test_a_plant_that_is_off_at_night_meets_the_limit():
    result = at_night(source(60, night_share=0))
    assert math.isnan(result.total_rating)
    assert result.verdict == "met"


def test_the_peak_is_the_highest_of_the_sources_that_run_and_not_their_sum():
    result = assess(
        "WA",
        source(20, id="hammer", lwa_max=130, night_share=0, day_share=0.1),
        source(20, id="door", lwa_max=112, impulse_surcharge=6),
        source(20, id="valve", lwa_max=111),
        source(20, id="fan"),
    )
    assert result.peak.values == approx([79, 61])
    assert result.peak_source.values.tolist() == ["hammer", "door"]
    assert result.peak_verdict.values.tolist() == ["met", "exceeded"]
    assert result.influenced.values.tolist() == [False, True]


@pytest.mark.parametrize(("peak_cmet", "peak"), [(False, 59), (True, 58)])
def test_peaks_are_without_cmet_unless_set(peak_cmet, peak):
    result = assess(
        "WA", source(lwa_max=110), meteorology={"c0": 5}, rating={"peak_cmet": peak_cmet}
    )
    assert result.peak.values == approx(peak)


def test_a_peak_on_a_road_has_its_whole_power_at_the_nearest_place():
    road = gpd.GeoDataFrame(
        {"height": [4], "lwa": [90], "lwa_max": [110]},
        geometry=[shapely.LineString([(0, -100), (0, 900)])],
    )
    site = isophon.build_scenario(grid=GRID, sources=road, propagation=FREE_FIELD)
    assert isophon.compute_points(site, [receiver("WA")]).peak.values == approx(59, abs=0.1)


def turbine(**columns):
    """Gives 43 dB(A) at `above()` by the interim method."""
    return source(height=104, **columns)


def above(*sources, **sections):
    site = scenario(*sources, **{"propagation": INTERIM, **sections})
    return isophon.compute_points(site, [receiver("MI", x=0)]).isel(receiver=0, period=1)


@pytest.mark.parametrize(
    ("columns", "settings", "margin"),
    [
        ({}, {}, 2.10),  # 1.28 sqrt(0.25 + 1.44 + 1)
        ({"sigma_p": 0.1}, {}, 1.44),  # 1.28 sqrt(0.25 + 0.01 + 1)
        ({"sigma_r": 0, "sigma_p": 0}, {}, 1.28),
        ({}, {"sigma_r": 1, "sigma_p": 2, "sigma_prog": 2, "confidence_factor": 1.645}, 4.935),
    ],
)
def test_the_upper_bound_of_a_turbine(columns, settings, margin):
    result = above(turbine(**columns), rating=settings)
    assert result.total_rating == approx(43)
    assert result.upper_total == approx(43 + margin, abs=0.005)
    assert result.margin == approx(2 - margin, abs=0.005)


def test_the_bound_is_what_is_judged_unless_switched_off():
    assert above(turbine(gives=41)).verdict == "exceeded"
    plain = above(turbine(gives=41), rating={"upper_bound": False})
    assert plain.verdict == "met"
    assert "upper_total" not in plain


def test_a_low_source_beside_a_turbine_gets_no_bound():
    result = above(turbine(), source(x=100, group="existing"))
    assert result.upper_existing == approx(43)
    assert result.upper_total == approx(add([43, 45.1]), abs=0.005)


def test_turbulence_does_not_enter_the_bound():
    result = above(turbine(), turbulence={"wind_speed": 5, "wind_direction": 240})
    assert result.total_sigma > 0.05
    assert result.upper_total == approx(45.1, abs=0.005)


@pytest.mark.parametrize(
    ("tone", "settings", "level"),
    [(2, {}, 43), (3, {}, 46), (2, {"turbine_tone_threshold": 0}, 45)],
)
def test_a_turbines_weak_tonality_gives_no_surcharge(tone, settings, level):
    assert above(turbine(tone_surcharge=tone), rating=settings).total_rating == approx(level)


@pytest.mark.parametrize("propagation", [FREE_FIELD, INTERIM])
@pytest.mark.parametrize("sigma", ["sigma_r", "sigma_p"])
def test_a_fan_with_an_uncertainty_keeps_its_tone_surcharge(propagation, sigma):
    fan = source(tone_surcharge=2, **{sigma: 1})
    result = assess("MI", fan, propagation=propagation)
    assert (result.total_rating - result.total_level).values == approx(2)
    assert "wind turbine" not in result.attrs["assumptions"]
    mapped = isophon.compute_map(scenario(fan, propagation=propagation))
    assert (mapped.rating - mapped.level).values == approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "surcharge"),
    [
        ({"sigma_r": 1}, 2),
        ({"spectrum": "WEA"}, 2),
        ({"sigma_r": 1, "spectrum": "WEA"}, 0),
        ({"sigma_r": 1, "spectrum": "WEA", "lwa_500": 91}, 0),
    ],
)
def test_under_other_methods_a_turbine_must_be_declared(columns, surcharge):
    result = above(turbine(tone_surcharge=2, **columns), propagation=FREE_FIELD)
    assert result.total_rating - result.total_level == approx(surcharge)


def test_a_receiver_inside_a_building_gets_no_verdict():
    house = gpd.GeoDataFrame({"height": [8]}, geometry=[shapely.box(90, -10, 110, 10)])
    result = assess("WA", source(lwa_max=120), buildings={"data": house})
    assert np.isnan(result.total_rating).all()
    assert result.verdict.values.tolist() == result.peak_verdict.values.tolist() == ["", ""]
