"""The public formulas against published tables and hand calculations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isophon import InputError, formulas

heights_m = st.floats(0, 200)

# ISO 9613-2, table 2, in dB/km by (°C, % relative humidity).
AIR = {
    (10, 70): [0.1, 0.4, 1.0, 1.9, 3.7, 9.7, 32.8, 117],
    (20, 70): [0.1, 0.3, 1.1, 2.8, 5.0, 9.0, 22.9, 76.6],
    (30, 70): [0.1, 0.3, 1.0, 3.1, 7.4, 12.7, 23.1, 59.3],
    (15, 20): [0.3, 0.6, 1.2, 2.7, 8.2, 28.2, 88.8, 202],
    (15, 50): [0.1, 0.5, 1.2, 2.2, 4.2, 10.8, 36.2, 129],
    (15, 80): [0.1, 0.3, 1.1, 2.4, 4.1, 8.3, 23.7, 82.8],
}


@pytest.mark.parametrize("climate", AIR)
def test_air_absorption_rounds_to_the_standards_table(climate):
    db_per_km = formulas.air_absorption_db_per_km(formulas.MID_BAND_HZ, *climate)
    half_a_digit = np.where(np.array(AIR[climate]) > 100, 0.5, 0.06)
    assert (np.abs(db_per_km - AIR[climate]) <= half_a_digit).all()


@pytest.mark.parametrize(
    ("dp_m", "hs_m", "hr_m", "standard_db", "refraction_db"),
    [
        (1000, 5, 5, 1.800, 1.794),
        (1000, 100, 5, 0, 1.143),
        (2000, 100, 5, 0.950, 1.572),
        (2000, 166, 5, 0.290, 0.847),
    ],
)
def test_cmet_by_hand(dp_m, hs_m, hr_m, standard_db, refraction_db):
    def cmet_db(method):
        return formulas.cmet_db(2, dp_m, hs_m, hr_m, method=method)

    assert cmet_db("iso9613") == pytest.approx(standard_db, abs=5e-4)
    assert cmet_db("refraction") == pytest.approx(refraction_db, abs=5e-4)
    assert cmet_db("none") == 0


def test_refraction_onsets_of_vogelsang_hirsch_and_probst():
    onset_m = formulas.cmet_onset_m([5, 100, 120], [5, 0, 5], method="refraction")
    assert onset_m == pytest.approx([103, 397, 578], abs=0.5)
    assert formulas.curvature_radius_m(0) == pytest.approx(337 / 0.19)


def test_cmet_is_zero_up_to_the_minimum_distance():
    cmet_db = formulas.cmet_db(2, [199, 200, 250], 2, 3, min_distance_m=200)
    assert cmet_db == pytest.approx([0, 0, 1.6])


@given(st.floats(0, 5), heights_m, heights_m, st.sampled_from(["iso9613", "refraction"]))
def test_cmet_grows_from_zero_towards_c0_whichever_end_is_the_source(c0_db, hs_m, hr_m, method):
    dp_m = np.array([0, *np.geomspace(1, 1e9, 40)])
    cmet_db = formulas.cmet_db(c0_db, dp_m, hs_m, hr_m, method=method)
    assert cmet_db[0] == 0
    assert (np.diff(cmet_db) >= 0).all()
    assert cmet_db[-1] == pytest.approx(c0_db, abs=1e-3)
    assert formulas.cmet_db(c0_db, dp_m, hr_m, hs_m, method=method) == pytest.approx(cmet_db)


STAND = [(500, 1000, 25, 12)]
TALL_AND_LOW = [(500, 1000, 25, 12), (1990, 2000, 4.5, 6)]


@pytest.mark.parametrize(
    ("sections", "dp_m", "hs_m", "hr_m", "radius_m", "expected_db"),
    [
        (STAND, 2000, 0, 0, 5000, 0.836),
        (STAND, 2000, 0, 0, math.inf, 0.654),
        (STAND, 2000, 0, 0, -5000, 0.531),
        (STAND, 2000, 0, 0, 1700, 1.695),
        (STAND, 1200, 2, 4, 5000, 1.673),
        (STAND, 2000, 30, 30, 5000, 0),
        ([(50, 550, 25, 12)], 2000, 2, 4, 5000, 6.000),
        ([(100, 400, 25, 12)], 400, 2, 4, 5000, 3.600),
        ([(200, 500, 25, 12), (900, 1300, 15, 6)], 1400, 2, 4, 5000, 1.663),
        ([(1500, 1800, 25, 6)], 4000, 2, 4, -1700, 0.021),
        (TALL_AND_LOW, 2000, 2, 4, 5000, 12.120),
    ],
)
def test_sector_model_by_hand(sections, dp_m, hs_m, hr_m, radius_m, expected_db):
    found_db = formulas.forest_db(sections, dp_m, hs_m, hr_m, radius_m=radius_m)
    assert found_db == pytest.approx(expected_db, abs=5e-4)


def test_sector_model_bounds():
    def forest_db(**bounds):
        return formulas.forest_db(TALL_AND_LOW, 2000, 2, 4, **bounds)

    assert forest_db(max_weight=math.inf) == pytest.approx(252.060, abs=5e-4)
    assert forest_db(max_attenuation_db=10) == 10


def test_forest_beyond_the_receiver_does_not_count():
    assert formulas.forest_db(STAND, [400, 750], 2, 4) == pytest.approx([0, 3.0])
    assert formulas.forest_db([], 400, 2, 4) == 0


@given(
    st.lists(st.floats(0, 3000), min_size=3, max_size=3).map(sorted),
    st.floats(5, 40),
    st.floats(0, 30),
    st.floats(0, 30),
    st.sampled_from([5000, 1700, math.inf, -1700]),
)
def test_one_stand_is_reciprocal_and_takes_no_more_than_its_depth(
    along_m, height_m, hs_m, hr_m, radius_m
):
    entry_m, exit_m, dp_m = along_m
    there = formulas.forest_db(
        [(entry_m, exit_m, height_m, 12)], dp_m, hs_m, hr_m, radius_m=radius_m
    )
    back = formulas.forest_db(
        [(dp_m - exit_m, dp_m - entry_m, height_m, 12)], dp_m, hr_m, hs_m, radius_m=radius_m
    )
    assert there == pytest.approx(back, abs=1e-6)
    assert 0 <= there <= 0.012 * (exit_m - entry_m) + 1e-9


def test_foliage_follows_table_a1():
    per_m_db = np.array([0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.09, 0.12])
    short_db = [0, 0, 1, 1, 1, 1, 2, 3]
    expected_db = [np.zeros(8), short_db, short_db, 20 * per_m_db, 200 * per_m_db, 200 * per_m_db]
    assert formulas.foliage_db([9.9, 10, 19.9, 20, 200, 900]) == pytest.approx(
        np.array(expected_db)
    )


def test_scalars_give_a_float_and_arrays_broadcast():
    assert type(formulas.cmet_db(2, 1000, 5, 5)) is float
    assert formulas.cmet_db([[1], [2]], [500, 1000, 2000], 5, 5).shape == (2, 3)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: formulas.air_absorption_db_per_km(500, 10, 0.7), "humidity_percent"),
        (lambda: formulas.air_absorption_db_per_km(500, 283), "temperature_c"),
        (lambda: formulas.cmet_db(2, -1, 5, 5), "distance_m"),
        (lambda: formulas.cmet_db(2, 100, np.nan, 5), "source_height_m"),
        (lambda: formulas.cmet_db(2, 100, 5, 5, method="iso"), "method"),
        (lambda: formulas.forest_db([(0, 50, 25)], 100, 2, 4), "rows of"),
        (lambda: formulas.forest_db([(0, 50, 25, 9), (40, 60, 25, 9)], 100, 2, 4), "overlap"),
        (lambda: formulas.forest_db(STAND, 100, 2, 4, radius_m=0), "radius_m"),
        (lambda: formulas.foliage_db("far"), "length_m"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(InputError, match=named):
        call()
