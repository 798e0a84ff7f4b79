"""The C0 conventions against the site-factor paper and Berlin's circular I 02/2020."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from isophon import InputError
from isophon.engine.meteo.c0 import direction_loss_db
from isophon.weather import Rose, c0_db
from tests.weather.samples import CENTRES, RHINE, RHINE_SHARES

BERLIN_TABLE_1 = [3.7, 4.4, 4.1, 9.6, 7.2, 6.0, 7.0, 9.8, 10.1, 15.3, 10.3, 6.3]
BERLIN_TABLE_2 = [2.0, 2.2, 2.5, 2.4, 2.2, 1.8, 1.5, 1.4, 1.4, 1.5, 1.7, 1.8]
BERLIN_TABLE_3 = [3.2, 4.3, 4.7, 8.0, 7.0, 6.9, 7.4, 10.8, 11.9, 13.6, 10.7, 5.1]
BERLIN_TABLE_4 = [2.1, 2.4, 2.5, 2.5, 2.1, 1.7, 1.4, 1.3, 1.4, 1.5, 1.7, 1.8]


def test_the_papers_example():
    assert c0_db(55, RHINE) == approx((3.877, 1.972), abs=5e-4)


@pytest.mark.parametrize(
    ("period", "printed"),
    [
        (0, [1.3, 0.2, 0.0, 0.5, 2.0, 5.0, 9.4, 13.6, 14.9, 12.4, 7.8, 3.8]),
        (1, [0.3, 0.0, 0.0, 0.1, 0.4, 1.8, 4.8, 8.6, 9.9, 7.4, 3.6, 1.2]),
    ],
)
def test_the_papers_loss_in_each_sector(period, printed):
    assert direction_loss_db(CENTRES - 55.0, period) == approx(printed, abs=0.1)


@pytest.mark.parametrize(("bearing", "sector"), [(45, 1), (45.001, 2), (75, 2), (345, 11), (0, 0)])
def test_calm_at_night_goes_to_the_sector_that_holds_the_bearing(bearing, sector):
    energy = 0
    for at, share in enumerate(RHINE_SHARES):
        off = math.radians(30 * at - bearing)
        loss = 5 * (1 - math.cos(off - math.pi / 4 * math.sin(off)))
        energy += (share + 6.9 * (at == sector)) / 100 * 10 ** (-loss / 10)
    assert c0_db(bearing, RHINE).night == approx(-10 * math.log10(energy), abs=1e-9)


@pytest.mark.parametrize(
    ("rose", "printed"),
    [
        (Rose.from_shares(BERLIN_TABLE_1, calm=5.8, variable=0.4), BERLIN_TABLE_2),
        (Rose.from_shares(BERLIN_TABLE_3, calm=6.6), BERLIN_TABLE_4),
    ],
)
def test_three_sectors_give_berlins_tables(rose, printed):
    for values in c0_db(CENTRES, rose, method="three_sector"):
        assert values.round(1).tolist() == printed


@pytest.mark.parametrize("sectors", [8, 12, 36])
def test_an_even_rose_gives_two_decibels(sectors):
    rose = Rose.from_shares([1 / sectors] * sectors)
    assert np.array(c0_db(np.arange(360), rose, method="three_sector")) == approx(2.01, abs=0.005)


def test_a_sector_that_straddles_a_limit_is_divided():
    north_east = Rose.from_shares([0, 100, 0, 0, 0, 0, 0, 0])
    expected = -10 * math.log10(0.5 + 0.5 * 10**-0.15)
    assert c0_db(0, north_east, method="three_sector").day == approx(expected)


def test_berlins_values_hold_from_each_sectors_lower_edge():
    assert c0_db(CENTRES, method="berlin").night.tolist() == BERLIN_TABLE_2
    at_edges = c0_db([14.999, 15, 44.999, 45, 344.999, 345, -15], method="berlin").day
    assert at_edges.tolist() == [2.0, 2.2, 2.2, 2.5, 1.8, 2.0, 2.0]


def test_the_default_and_the_limit():
    assert c0_db(123) == (3, 1)
    northerly = Rose.from_shares([1] + [0] * 11)
    assert c0_db(180, northerly) == (5, 5)
    assert c0_db(0, northerly) == (0, 0)


@given(
    counts=st.lists(st.integers(1, 100), min_size=14, max_size=14),
    turn=st.integers(0, 11),
    bearing=st.integers(0, 359).map(lambda whole: whole + 0.25),
    method=st.sampled_from(["smooth", "three_sector"]),
)
def test_c0_turns_and_mirrors_with_the_rose(counts, turn, bearing, method):
    *shares, calm, variable = np.array(counts) / sum(counts)

    def c0(bearing, shares):
        return c0_db(bearing, Rose.from_shares(shares, calm, variable), method=method)

    assert c0(bearing + 30 * turn, np.roll(shares, turn)) == approx(c0(bearing, shares))
    assert c0(-bearing, np.roll(shares[::-1], 1)) == approx(c0(bearing, shares))


def test_shares_are_normalised():
    nearly = Rose.from_shares(1.019 * np.array(RHINE_SHARES), calm=1.019 * 6.9)
    assert c0_db(55, nearly) == approx((3.877, 1.972), abs=5e-4)


def test_bearings_keep_their_shape():
    assert c0_db(np.zeros((2, 3)), RHINE).night.shape == (2, 3)
    assert type(c0_db(0, RHINE).day) is float


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Rose.from_shares([5] * 12), "sum to 60"),
        (lambda: Rose.from_shares([[12.5] * 8, [12.8] * 8]), "for the night sum to 102.4"),
        (lambda: Rose.from_shares([-10, 60, 25, 25]), "negative"),
        (lambda: Rose.from_shares([50, 50]), "2 sectors"),
        (lambda: c0_db(0, method="smooth"), "needs a rose"),
        (lambda: c0_db(0, RHINE, method="berlin"), "leave out wind"),
        (lambda: c0_db(0, RHINE, method="rough"), "three_sector"),
        (lambda: c0_db(math.nan, RHINE), "bearing_deg"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
