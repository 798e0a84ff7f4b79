"""The turbulence report: Albrecht and Peters, LUA Brandenburg, Fachbeiträge 106."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from isophon import InputError, weather
from tests.weather import samples

STABLE, NEUTRAL, UNSTABLE = "stable", "neutral", "unstable"


@pytest.mark.parametrize(
    ("convention", "day", "night"),
    [
        ("published", [0.037, 0.768, 1.550], [0.017, 0.352, 0.711]),
        ("consistent", [0.037, 0.035, 0.031], [0.017, 0.016, 0.014]),
    ],
)
def test_sigma_of_the_rating_levels(convention, day, night):
    sigma = weather.rating_sigma_db([0, 30, 90], 4.2, convention=convention)
    assert sigma.day == approx(day, abs=5e-4)
    assert sigma.night == approx(night, abs=5e-4)


def test_the_reports_headline_figures():
    assert weather.rating_sigma_db(0, 4.2) == approx((0.03, 0.01), abs=0.01)
    assert weather.rating_sigma_db(90, 4.2) == approx((1.54, 0.73), abs=0.02)


def test_periods_are_root_sums_of_their_spells():
    def spells(lengths_m, hours):
        return math.hypot(*weather.hour_sigma_db(60, 3, lengths_m, duration_h=hours))

    equation_36, equation_37 = (
        spells([32, -2949, -2949, -25], [3, 4, 2, 7]),
        spells([32, -2949], [7, 1]),
    )
    assert weather.rating_sigma_db(60, 3) == approx((equation_36, equation_37))
    own = weather.rating_sigma_db(60, 3, stability=[UNSTABLE] * 24, day_hours=(7, 19))
    assert own == approx((spells([-25], 12), spells([-25], 12)))


def test_a_stable_hour_by_hand():
    profile = math.log(10.05 / 0.05) + 5 * 10 / 32
    friction = 0.4 * 4.2 / profile
    scale_k = friction**2 * 283.15 / (0.4 * 9.81 * 32)
    direction_deg = math.degrees(2 * friction / 4.2)
    air = weather.boundary_layer(10, 4.2, 32)
    assert air._asdict() == approx(
        {
            "wind_speed_m_s": 4.2,
            "veer_deg": 0,
            "warming_k": scale_k / 0.4 * profile,
            "temperature_sigma_k": scale_k * profile,
            "speed_sigma_m_s": 2.5 * friction,
            "direction_sigma_deg": direction_deg,
            "friction_velocity_m_s": friction,
            "temperature_scale_k": scale_k,
            "mixing_height_m": 0.3 * friction / 1e-4 * math.sqrt(1e-4 * 32 / friction),
        }
    )
    thermal_db = scale_k * profile * 4.343 / (2 * 283.15)
    turning_db = direction_deg * 4.343 * 4.2 / (20.06 * math.sqrt(283.15))
    for convention, factor in (("published", 1), ("consistent", math.pi / 180)):
        sigma_db = weather.hour_sigma_db(90, 4.2, 32, convention=convention)
        assert sigma_db == approx(math.hypot(thermal_db, factor * turning_db), rel=1e-4)


def test_neutral_air_has_the_logarithmic_profile_and_no_heat_flux():
    air = weather.boundary_layer(100, 5, 1e9, roughness_m=0.1)
    assert air.wind_speed_m_s == approx(5 * math.log(1001) / math.log(101))
    assert air.mixing_height_m == approx(3000 * air.friction_velocity_m_s)
    assert weather.boundary_layer(100, 5, -2949).temperature_sigma_k == 0


def test_unstable_profiles_have_the_businger_dyer_gradients():
    air = weather.boundary_layer([49.99, 50.01], 3, -25)
    instability = 1 + 15 * 50.05 / 25
    shear, lapse = (np.diff(v)[0] / 0.02 * 0.4 * 50.05 for v in (air.wind_speed_m_s, air.warming_k))
    assert shear == approx(air.friction_velocity_m_s[0] * instability**-0.25)
    assert lapse == approx(air.temperature_scale_k[0] * instability**-0.5)
    assert air.mixing_height_m[0] == 1100


@pytest.mark.parametrize("zeta", [0.5, 10])
def test_the_stable_profiles_branches_meet(zeta):
    below, above = weather.boundary_layer(13 * zeta - 0.05 + np.array([-1e-6, 1e-6]), 2, 13)[0]
    assert below == approx(above, rel=1e-4)


def test_veer_in_slightly_unstable_air():
    whole_deg = 45 + 4.5 * 1100 / -220
    expected = 1.23 * whole_deg * (math.exp(-1.75 * 10 / 1100) - math.exp(-1.75 * 150 / 1100))
    assert weather.boundary_layer(150, 4, -220).veer_deg == approx(expected)


def test_impedance():
    term_2 = 10 * math.log10(20.06 / math.sqrt(283.15) + 5 / 283.15)
    assert weather.impedance_db(0, 5) == approx(term_2 - 0.6)
    assert weather.impedance_db(0, 5, pressure_kpa=101.3) == approx(term_2 - 0.63, abs=0.005)


def test_moist_air_counts_as_warmer():
    assert weather.virtual_temperature_c(26.85, 10) == approx(28.65)
    assert weather.virtual_temperature_c(26.85, 10, 6) == approx(26.85)
    moist_db = weather.impedance_db(0, 5, temperature_c=26.85, specific_humidity_g_kg=10)
    assert moist_db == approx(weather.impedance_db(0, 5, temperature_c=28.65))


def test_potential_temperature():
    assert weather.potential_temperature_c(0, [100, 90]) == approx([0, 8.326], abs=1e-3)


@given(angle=st.floats(-360, 360), speed=st.floats(0.1, 30), celsius=st.floats(-30, 40))
def test_derivatives_are_those_of_the_impedance(angle, speed, celsius):
    per_kelvin, per_m_s, per_radian = 1e-4 * np.eye(3)

    def level(sign):
        turned = angle + np.degrees(sign * per_radian)
        warmed = celsius + sign * per_kelvin
        return weather.impedance_db(turned, speed + sign * per_m_s, temperature_c=warmed)

    derivatives = weather.level_derivatives(angle, speed, temperature_c=celsius)
    assert derivatives == approx((level(1) - level(-1)) / 2e-4, abs=1e-8)


def test_the_distance_counts_only_if_it_is_uncertain():
    unsure = weather.rating_sigma_db(90, 4.2, relative_distance_sigma=0.1)
    assert unsure == approx(np.hypot([1.550, 0.711], 0.8686), abs=1e-3)


def test_obukhov_lengths():
    length_m = weather.obukhov_length_m
    assert length_m(range(1, 7)).tolist() == [13, 44, 9999, -45, -19, -7]
    assert length_m(range(1, 7), roughness_m=2).tolist() == [118, 406, 9999, -326, -137, -56]
    assert length_m(1, roughness_m=[0.01, 0.5, 0.75]).tolist() == [7, 40, 52.5]
    assert length_m([STABLE, NEUTRAL, UNSTABLE]).tolist() == [32, -2949, -25]
    assert length_m(7, wind_speed_m_s=[2.6, 6 * 0.514]).tolist() == [32, -2949]


def test_table_9():
    by_utc = [STABLE] * 4 + [NEUTRAL] * 5 + [UNSTABLE] * 7 + [NEUTRAL] * 2 + [STABLE] * 6
    assert weather.daily_stability() == (by_utc[-1], *by_utc[:-1])


@pytest.mark.parametrize("first", ["2021-01-01", "2021-07-01"])
def test_a_series_gives_each_hour_its_most_frequent_category(write, first):
    def wind(start):
        usual = {0: 1, 1: 2, 2: 7, 11: 4, 12: 5, 13: 6}.get(start.hour, 3)
        return 4, 240, usual if start.day > 1 else 9 if start.hour % 2 else 6

    course = weather.daily_stability(write(samples.akterm(samples.hours_from(first, 72, wind))))
    assert course == (NEUTRAL, *[STABLE] * 3, *[NEUTRAL] * 8, *[UNSTABLE] * 3, *[NEUTRAL] * 9)


@pytest.mark.parametrize(("unstable_days", "category"), [(24, UNSTABLE), (23, NEUTRAL)])
def test_a_near_tie_goes_to_the_larger_sigma(write, unstable_days, category):
    def wind(start):
        return 8, 240, 5 if start.timetuple().tm_yday <= unstable_days else 3

    path = write(samples.akterm(samples.hours_from("2021-01-01", 50 * 24, wind)))
    assert set(weather.daily_stability(path)) == {category}


def test_arguments_broadcast():
    speeds, roughness = np.array([[2.0], [4.2]]), np.array([0.5, 0.2, 0.05])
    assert weather.rating_sigma_db(90, speeds, roughness_m=roughness).day[1, 2] == approx(
        1.55, 1e-3
    )
    assert {value.shape for value in weather.boundary_layer([5, 50, 99], speeds, 32)} == {(2, 3)}
    assert type(weather.hour_sigma_db(0, 3, 32)) is float


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: weather.rating_sigma_db(0, 0), "wind_speed_m_s holds 0"),
        (lambda: weather.rating_sigma_db(0, 3, convention="radians"), "consistent"),
        (lambda: weather.rating_sigma_db(0, 3, stability=[STABLE]), "24 categories"),
        (lambda: weather.rating_sigma_db(0, 3, day_hours=(22, 6)), "day_hours"),
        (lambda: weather.hour_sigma_db(0, 3, 0), "obukhov_m"),
        (lambda: weather.impedance_db(0, 3, temperature_c=283), "temperature_c"),
        (lambda: weather.impedance_db(0, 3, pressure_kpa=1013), "pressure_kpa"),
        (lambda: weather.obukhov_length_m(7), "wind_speed_m_s"),
        (lambda: weather.obukhov_length_m(2.5), "whole numbers"),
        (lambda: weather.obukhov_length_m("labil"), "unstable"),
        (lambda: weather.daily_stability(samples.RHINE), "is a rose"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
