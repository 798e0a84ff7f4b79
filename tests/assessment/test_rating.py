"""The rating level against hand calculations by TA Lärm No. A.1.4."""

import json

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import isophon
from tests.assessment.sites import add, assess, lg, receiver, scenario, source

REST_HOURS = {"working_day": [6, 20, 21], "sunday": [6, 7, 8, 13, 14, 20, 21]}


def rating(area, *sources, **sections):
    return assess(area, *sources, **sections).total_rating.values.tolist()


@pytest.mark.parametrize(("day_type", "gain"), [("working_day", 1.93), ("sunday", 3.63)])
@pytest.mark.parametrize("area", ["WA", "WS", "WR", "KUR"])
def test_a_steady_source_gains_the_rest_surcharge_where_people_live(area, day_type, gain):
    levels = rating(area, source(), rating={"day_type": day_type})
    assert levels == approx([40 + gain, 40], abs=0.005)


@pytest.mark.parametrize("area", ["GI", "GE", "MU", "MK", "MD", "MI", "AU", None])
def test_other_areas_have_no_rest_surcharge(area):
    assert rating(area, source(), rating={"day_type": "sunday"}) == approx([40, 40])


@given(
    hours=st.sets(st.integers(6, 21), min_size=1),
    night_minutes=st.integers(1, 60),
    day_type=st.sampled_from(sorted(REST_HOURS)),
    tone=st.sampled_from([0, 3, 6]),
    impulse=st.sampled_from([0, 3, 6]),
)
def test_any_timetable_gives_the_sum_over_its_clock_hours(
    hours, night_minutes, day_type, tone, impulse
):
    rests = REST_HOURS[day_type]
    plant = source(
        day_share=len(hours) / 16,
        rest_share=len(hours.intersection(rests)) / len(rests),
        night_share=night_minutes / 60,
        night_offset=-2,
        tone_surcharge=tone,
        impulse_surcharge=impulse,
    )
    day = add(40 + tone + impulse + 6 * (hour in rests) for hour in hours) - lg(16)
    night = 38 + tone + impulse + lg(night_minutes / 60)
    assert rating("WA", plant, rating={"day_type": day_type}) == approx([day, night])


def test_surcharges_belong_to_their_source_and_leave_the_long_term_level_alone():
    result = assess("MI", source(tone_surcharge=6), source())
    assert result.total_rating.values == approx(add([46, 40]))
    assert result.total_level.values == approx(add([40, 40]))


def test_cmet_is_subtracted_once():
    # Cmet = C0 (1 - 10 (4 + 4) / 100) = 0.2 C0
    result = assess("MI", source(impulse_surcharge=3), meteorology={"c0": {"day": 5, "night": 2}})
    assert result.total_rating.values == approx([42.0, 42.6])


def test_part_time_without_a_rest_share_is_spread_evenly_and_said_to_be():
    result = assess("WA", source(day_share=0.5))
    assert result.total_rating[0] == approx(40 - 3.01 + 1.93, abs=0.005)
    assert "spread evenly" in " ".join(json.loads(result.attrs["assumptions"]))


@pytest.mark.parametrize(
    ("day_share", "rest_share", "remedy"), [(1, 0, "1.00 to 1.00"), (0.0625, 1, "0.00 to 0.33")]
)
def test_a_timetable_that_cannot_be_is_refused_on_loading(day_share, rest_share, remedy):
    with pytest.raises(isophon.InputError, match=f"'fan'.*rest_share from {remedy}"):
        scenario(source(id="fan", day_share=day_share, rest_share=rest_share))


def test_the_rest_surcharge_is_a_setting():
    assert rating("WA", source(), rating={"rest_surcharge": 10})[0] == approx(40 + lg(43 / 16))


def test_an_unknown_area_type_is_refused_with_the_known_ones():
    with pytest.raises(isophon.InputError, match=r"(?s)rating\.area.*WA"):
        scenario(source(), rating={"area": "Wohnen"})


ZONES = gpd.GeoDataFrame(
    {"area": ["WA", "GE"]}, geometry=[shapely.box(0, -200, 200, 200), shapely.box(120, 0, 200, 200)]
)


def test_a_receivers_own_area_goes_before_its_zone_and_that_before_the_setting():
    site = scenario(source(), zoning={"data": ZONES}, rating={"area": "Dorfgebiet"})
    places = [receiver("WR"), receiver(), receiver(x=150, y=50), receiver(x=-100)]
    assert isophon.compute_points(site, places).area.values.tolist() == ["WR", "WA", "GE", "MD"]


def test_a_map_takes_the_rest_surcharge_from_its_zoning():
    result = isophon.compute_map(scenario(source(), zoning={"data": ZONES}))
    x, y = np.meshgrid(result.x, result.y)
    residential = (x > 0) & ~((x > 120) & (y > 0))
    gain = (result.rating - result.level).values
    assert gain[0] == approx(np.where(residential, 1.93, 0), abs=0.005)
    assert gain[1] == approx(0, abs=1e-4)


@pytest.mark.parametrize("zoning", [None, {"data": ZONES}])
@pytest.mark.parametrize("day_type", sorted(REST_HOURS))
def test_the_maps_rating_is_that_of_points_at_every_cell(day_type, zoning):
    site = scenario(
        source(day_share=0.5, rest_share=0, night_share=0, impulse_surcharge=3),
        source(45, x=-133, y=71, day_share=0.25, rest_share=0.5, night_share=0.1),
        source(38, x=90, y=-160, height=1, tone_surcharge=6, night_offset=-4),
        propagation={},
        meteorology={},
        zoning=zoning,
        rating={"day_type": day_type, "area": "MI" if zoning else "WR"},
    )
    mapped = isophon.compute_map(site, tile_size=16).rating
    x, y = np.meshgrid(mapped.x, mapped.y)
    cells = [{"x": a, "y": b} for a, b in zip(x.ravel(), y.ravel(), strict=True)]
    plain = isophon.compute_points(site, cells).total_rating
    assert mapped.values.reshape(2, -1) == approx(plain.values.T, abs=0.01)


def test_a_rated_map_without_an_area_says_that_it_has_no_rest_surcharge():
    result = isophon.compute_map(scenario(source(tone_surcharge=3)))
    assert (result.rating - result.level).values == approx(3, abs=1e-3)
    assert "no rest-period surcharge" in result.attrs["assumptions"]
