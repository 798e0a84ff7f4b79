"""Equations 1 to 3 of Vogelsang, Hirsch and Probst, and the fit to them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from isophon import InputError, IsophonWarning
from isophon.weather import fit_refraction, refraction_profile

MAST_M = np.array([2.0, 10, 20, 40, 80, 140, 200])


def test_a_linear_profile_by_hand():
    height_m = np.array([50.0, 0, 100, 20])
    profile = refraction_profile(height_m, 15.85 + 0.017 * height_m, 0.1 * height_m)
    # At the ground T = 289 K = 17², so that c' = 10 / 17 * 0.017 + 0.1.
    assert profile.sound_speed_m_s[1] == approx(340.85)
    assert profile.gradient_per_s[1] == approx(0.11)
    assert profile.radius_m[1] == approx(340.85 / 0.11)


def test_rays_bend_up_against_the_wind_and_not_at_all_in_uniform_air():
    assert (refraction_profile(MAST_M, 10, -0.1 * MAST_M).radius_m < 0).all()
    assert (refraction_profile(MAST_M, 10, 3).radius_m == np.inf).all()


@given(
    gradient=st.floats(0.05, 0.4),
    decay=st.floats(0.008, 0.08),
    thermal=st.floats(0, 0.1),
    sign=st.sampled_from([1, -1]),
)
def test_an_exponential_profile_is_recovered(gradient, decay, thermal, sign):
    """Whichever of wind and temperature causes it: eq. 1 is the derivative of 20 √T + u."""
    rise_m_s = sign * gradient / decay * -np.expm1(-decay * MAST_M)
    temperature_c = (283.15**0.5 + thermal * rise_m_s / 20) ** 2 - 273.15
    fit = fit_refraction(MAST_M, temperature_c, (1 - thermal) * rise_m_s)
    assert fit == approx((gradient, decay, 0), rel=1e-4, abs=1e-6)


def test_a_noisy_profile_that_passes_through_zero():
    height_m = np.arange(0.0, 301, 10)
    noise_m_s = np.random.default_rng(1).normal(0, 0.01, len(height_m))
    wind_m_s = 0.19 / 0.03 * -np.expm1(-0.03 * height_m) + noise_m_s
    fit = fit_refraction(height_m, 10 - 0.005 * height_m, wind_m_s)
    assert fit[:2] == approx((0.19, 0.03), rel=0.07)


def test_a_gradient_that_does_not_decay_is_warned_of():
    with pytest.warns(IsophonWarning, match="does not decay"):
        assert fit_refraction(MAST_M, 10, 0.02 * MAST_M)[:2] == approx((0.02, 0))


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        (([2, 10], 10, [1, 2]), "at least 3"),
        (([2, 10, 10], 10, [1, 2, 3]), "each once"),
        (([2, 10, 50], 283, [1, 2, 3]), "temperature_c holds 283"),
        (([2, 10, 50], 10, [1, 2]), "for each height_m"),
        (([2, 10, 50], 10, 3), "nothing refracts"),
    ],
)
def test_bad_profiles(profile, message):
    with pytest.raises(InputError, match=message):
        fit_refraction(*profile)
