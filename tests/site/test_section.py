"""The upper hull, and the section of a path that screening and forest share."""

import numba
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from isophon.engine.extended.piece_rule import SplitRule
from isophon.engine.extended.pieces import make_pairs
from isophon.engine.model.sources import Receivers
from isophon.engine.site.site import Site
from isophon.kernels.geometry.hull import extend_hull, room_for_hull
from isophon.kernels.geometry.rays import ray_at
from isophon.kernels.walls.section import fill_section, room_for_section
from tests.site.scenes import block, relief, scene, wall


@given(st.lists(st.integers(-9, 9), min_size=2, max_size=30))
def test_the_hull_is_the_upper_side_of_shapelys(heights):
    hull, size = room_for_hull(len(heights)), 0
    for point, height in enumerate(heights):
        size = extend_hull(hull, size, float(point), float(height), point)
    feet = [(0, -99), (len(heights) - 1, -99)]
    corners = shapely.MultiPoint([*enumerate(heights), *feet]).convex_hull.exterior.coords
    assert list(zip(hull.along_m[:size], hull.z_m[:size], strict=True)) == sorted(
        set(corners) - set(feet)
    )
    assert (hull.point[:size] == hull.along_m[:size]).all()


@numba.njit
def compiled_section(relief, walls, rays, number, section):
    return fill_section(relief, walls, ray_at(rays, number), section)


def sections(start, end, **site):
    """The profile and the rubber band of each path, as rows of way and elevation."""
    scenario = scene([start], **site)
    x, y, height_m = np.array([end], float).T
    receivers = Receivers.unnamed(x, y, height_m[0])
    pairs = make_pairs(scenario.sources, receivers, np.inf, SplitRule.of(scenario))
    site = Site(scenario)
    [(rows, (terrain, walls, rays))] = site.surroundings(site.trace(pairs))
    room = room_for_section(terrain, walls)
    for number in range(len(rows)):
        points, vertices = compiled_section(terrain, walls, rays, number, room)
        yield np.c_[room.profile][:points], np.c_[room.rubber_band[:2]][:vertices]


def test_the_band_runs_over_hills_and_over_walls_however_narrow():
    hill = relief(lambda x, y: 100 + 20 * np.clip(1 - abs(x - 50) / 20, 0, None))
    post = wall((-50, -0.01), (-50, 0.01), height=15)
    low = wall((0, -50), (0, 50), height=5)
    [(ground, band)] = sections((-100, 0, 2), (100, 0, 4), terrain=hill, barriers=[post, low])
    np.testing.assert_allclose(band, [(0, 102), (50, 115), (150, 120), (200, 104)], atol=1e-6)
    np.testing.assert_allclose(np.interp([0, 130, 140, 200], *ground.T), [100, 100, 110, 100])


def test_a_free_view_over_even_ground_has_two_points_in_each():
    [(ground, band)] = sections((0, 0, 2), (30, 40, 4))
    np.testing.assert_allclose([ground, band], [[(0, 0), (50, 0)], [(0, 2), (50, 4)]])


def test_a_reflected_path_is_unfolded():
    barriers = [
        wall((-99, 40), (99, 40), height=30, absorption=0),
        wall((5, 20), (25, 20), height=6),
    ]
    direct, reflected = sections((-30, 0, 2), (30, 0, 2), barriers=barriers, reflections=1)
    np.testing.assert_allclose(direct[1], [(0, 2), (60, 2)])
    np.testing.assert_allclose(reflected[1], [(0, 2), (75, 6), (100, 2)])


@pytest.mark.parametrize("side", [-1, 1])
def test_a_ray_along_a_facade_passes_on_its_free_side(side):
    house = block(10, min(0, 9 * side), 20, max(0, 9 * side), height=10)
    [(_, band)] = sections((0, 0, 2), (40, 0, 2), buildings=[house])
    np.testing.assert_allclose(band, [(0, 2), (40, 2)])
