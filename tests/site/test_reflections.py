"""Single reflections, against image sources placed by hand."""

import math

import numpy as np
import pytest

from tests.site.plain import WAVELENGTH_M, dz_along_db
from tests.site.scenes import block, by_band, path, wall

START, END = (0, 0, 2), (40, 0, 2)
SPREAD = (40 / 50) ** 2
"""The image in a mirror along y = 15 is 50 m from the receiver."""


def added_energy(end=END, **site):
    """By band, as a share of the direct path's."""
    site = {"ground": "none", "air_absorption": "none", **site}
    direct, both = (path(START, end, reflections=order, **site).level for order in (0, 1))
    return 10 ** (0.1 * (both - direct).values) - 1


def mirror(west=-100, east=100, height=30, **columns):
    return wall((west, 15), (east, 15), height=height, **(columns or {"absorption": 0.0}))


def test_each_band_keeps_one_minus_its_absorption_if_that_is_over_a_fifth():
    absorption = [0, 0.1, 0.2, 0.5, 0.79, 0.8, 0.9, 1]
    got = added_energy(barriers=[mirror(**by_band("absorption", absorption))])
    assert got == pytest.approx(SPREAD * np.array([1, 0.9, 0.8, 0.5, 0.21, 0, 0, 0]))


def test_a_barrier_reflects_on_both_sides():
    assert added_energy(barriers=[mirror(100, -100)]) == pytest.approx([SPREAD] * 8)


@pytest.mark.parametrize(
    "barrier",
    [mirror(west=21), mirror(height=1.9), wall((-100, 15), (100, 15), height=30)],
    ids=["beside", "above", "without absorption"],
)
def test_no_reflection(barrier):
    assert not added_energy(barriers=[barrier]).any()


@pytest.mark.parametrize(("width", "height"), [(6, 30), (200, 3)])
def test_a_small_wall_reflects_only_short_waves(width, height):
    seen_m = min(width * 15 / 25, height)
    large = 2 / seen_m**2 * 25 * 25 / 50 < 1 / WAVELENGTH_M
    assert 0 < large.sum() < 8
    got = added_energy(barriers=[mirror(20 - width / 2, 20 + width / 2, height)])
    assert got == pytest.approx(SPREAD * large)


def test_a_vertex_in_a_flat_wall_changes_nothing():
    in_pieces = wall(*((x, 15) for x in range(-100, 101)), height=30, absorption=0.0)
    assert added_energy(barriers=[in_pieces]) == pytest.approx([SPREAD] * 8)


def test_a_terrace_of_houses_reflects_as_one_face():
    houses = [block(x, 15, x + 5, 25, height=30, absorption=0.0) for x in range(-50, 90, 5)]
    assert added_energy(buildings=houses) == pytest.approx([SPREAD] * 8)


def test_a_reflection_is_screened_along_its_unfolded_path():
    screen = wall((-200, 7.5), (19, 7.5), height=4)
    dz = dz_along_db([(0, 2), (12.5, 4), (50, 2)])
    assert added_energy(barriers=[mirror(), screen]) == pytest.approx(SPREAD * 10 ** (-0.1 * dz))


def test_sound_that_a_screen_lifts_over_the_reflector_is_lost():
    screen = wall((-200, 7.5), (19, 7.5), height=30)
    assert not added_energy(barriers=[mirror(height=20), screen]).any()


def test_a_receiver_hears_no_echo_from_its_own_facade():
    house = [block(-50, 15, 50, 25, height=30, absorption=0.0)]
    at_window = (40, 14.5, 2)
    echo = [(math.hypot(40, 14.5) / math.hypot(40, 15.5)) ** 2] * 8
    assert not added_energy(at_window, buildings=house).any()
    assert added_energy(at_window, buildings=house, facade_distance=0) == pytest.approx(echo)
    assert added_energy(at_window, barriers=[mirror()]) == pytest.approx(echo)


def test_an_image_has_the_air_ground_and_cmet_of_its_own_path():
    weather = {"meteorology": {"c0": 3.0}, "ground_factor": 0.7}
    direct, both = (
        path(START, END, barriers=[mirror()], reflections=order, **weather).level.values
        for order in (0, 1)
    )
    image_db = path((0, 30, 2), END, **weather).level.values
    assert 10 ** (0.1 * both) == pytest.approx(10 ** (0.1 * direct) + 10 ** (0.1 * image_db))
