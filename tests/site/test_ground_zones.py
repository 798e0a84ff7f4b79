"""Ground zones, against table 3 of ISO 9613-2 with factors averaged by hand or by shapely."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from tests.site.scenes import block, path


def table_3_db(dp, hs, hr, gs, gm, gr):
    grown = 1 - math.exp(-dp / 50)

    def end_db(h, g):
        a = 1.5 + 3 * math.exp(-0.12 * (h - 5) ** 2) * grown
        a += 5.7 * math.exp(-0.09 * h**2) * (1 - math.exp(-2.8e-6 * dp**2))
        b = 1.5 + 8.6 * math.exp(-0.09 * h**2) * grown
        c = 1.5 + 14 * math.exp(-0.46 * h**2) * grown
        d = 1.5 + 5 * math.exp(-0.9 * h**2) * grown
        return -1.5 + g * np.array([0, a, b, c, d, 1.5, 1.5, 1.5])

    q = max(0, 1 - 30 * (hs + hr) / dp)
    return end_db(hs, gs) + end_db(hr, gr) - 3 * q * np.array([1] + [1 - gm] * 7)


def test_each_region_has_its_own_mean():
    zones = [block(-9, -9, 15, 9, g=1), block(100, -9, 160, 9, g=0)]
    agr_db = path((0, 0, 1), (200, 0, 2), zones=zones, ground_factor=0.4).agr.values
    gs, gm, gr = (15 + 15 * 0.4) / 30, 70 * 0.4 / 110, 40 * 0.4 / 60
    assert agr_db == pytest.approx(table_3_db(200, 1, 2, gs, gm, gr), abs=1e-4)


def test_a_region_of_no_length_takes_the_local_factor():
    agr_db = path((0, 0, 0), (90, 0, 0), zones=[block(-1, -1, 1, 1, g=1)], ground_factor=0).agr
    assert agr_db.values == pytest.approx(table_3_db(90, 0, 0, 1, 1 / 90, 0), abs=1e-4)


def test_a_path_along_a_shared_border_lies_in_the_zones():
    zones = [block(-9, 0, 300, 9, g=1), block(-9, -9, 300, 0, g=1)]
    agr_db = path((0, 0, 1), (200, 0, 2), zones=zones, ground_factor=0).agr.values
    assert agr_db == pytest.approx(table_3_db(200, 1, 2, 1, 1, 1))


def test_the_edition_of_2024_weakens_the_ground_effect_at_short_range():
    kgeo = (10**2 + 3**2) / (10**2 + 7**2)
    gain = 10 ** (-0.1 * table_3_db(10, 2, 5, 0, 0, 0)) - 1
    agr_db = path((0, 0, 2), (10, 0, 5), zones=[block(-9, -9, 99, 9, g=0)], edition=2024).agr
    assert agr_db.values == pytest.approx(-10 * np.log10(1 + gain * kgeo))


@given(st.integers(0, 10**6))
def test_means_over_zones_with_holes_where_the_later_one_holds(seed):
    random = np.random.default_rng(seed)
    start, end = random.uniform(-150, 150, (2, 2))
    hs, hr = random.uniform(0.2, 3, 2)
    discs = shapely.buffer(shapely.points(random.uniform(-99, 99, (6, 2))), 70)
    rings, factors = discs - shapely.buffer(discs, -40), random.random(6)
    line = shapely.LineString([start, end])

    def mean_g(begin_m, end_m):
        rest = shapely.LineString(shapely.line_interpolate_point(line, [begin_m, end_m]))
        length_m, total = rest.length, 0
        for ring, g in zip(rings[::-1], factors[::-1], strict=True):
            total, rest = total + g * (rest & ring).length, rest - ring
        return (total + 0.3 * rest.length) / length_m

    dp = line.length
    near_m, far_m = min(30 * hs, dp), max(dp - 30 * hr, 0)
    means = mean_g(0, near_m), mean_g(near_m, far_m) if far_m > near_m else 0, mean_g(far_m, dp)
    zones = [(ring, {"g": g}) for ring, g in zip(rings, factors, strict=True)]
    agr_db = path((*start, hs), (*end, hr), zones=zones, ground_factor=0.3).agr.values
    assert agr_db == pytest.approx(table_3_db(dp, hs, hr, *means), abs=1e-3)
