"""The kernels for level ground against the plain march, on random rasters, views and settings."""

import math

import numpy as np
import pytest
from scipy import ndimage

from isophon.engine.site.level_forest import LevelForest
from isophon.kernels.forest.level_paths import (
    ROUTE,
    Attenuations,
    ForestRule,
    attenuate_level_paths,
)
from isophon.kernels.forest.march import Canopy, View
from isophon.kernels.physics.forest import make_sector
from tests.core.worlds import AGREEMENT_DB

SECTORS = [(5000, 15), (-30, 15), (math.inf, 15), (-1700, 15), (300, 40), (math.inf, 45)]
MOST_DB = 300  # float32 ends soon after


def random_canopy(random, size):
    shape = size, size + 10

    def patches(grain):
        return ndimage.gaussian_filter(random.standard_normal(shape), grain) > 0.02

    cover = random.random(shape) < random.choice([0.02, 0.3, 0.9])
    height_m = [
        25.0 * patches(3),
        np.indices(shape).sum(axis=0) % 2 * 20.0,
        25.0 * patches(3) + 7 * patches(2),
        patches(4) * random.uniform(5, 35, shape),
        cover * random.choice([4.1, 6, 10, 15, 25], shape),
        random.uniform(20, 30, shape).round(),
    ][random.integers(6)].astype(np.float32)
    k_db_per_km = (height_m > 0) * random.choice([0, 6, 12], shape if random.integers(2) else 1)
    cell_ticks = random.choice([1e7, 1e7, 7e6, 25e6, 2e6, 3_333_333])
    first_row, first_col = random.integers(-5, 5, 2).tolist()
    return Canopy(height_m, k_db_per_km.astype(np.float32), first_row, first_col, cell_ticks, 1e-6)


def random_view(random, size, cell_ticks):
    """Sources and receivers are often on lines, on centres, or a tick beside a line."""

    def source():
        cells = size * (
            random.uniform(-0.2, 1.2) if random.random() < 0.85 else random.uniform(-3, 3)
        )
        offset = random.choice([random.random(), 0, 0.5, 0.5, 1 / cell_ticks])
        return float(np.rint((round(cells) + offset) * cell_ticks))

    def receivers():
        first = random.integers(-10, size // 2) + random.choice([0, 0.5, random.random()])
        step = random.choice([1, 1, 0.5, 2, random.uniform(0.2, 3)])
        return np.rint((first + step * np.arange(random.choice([1, 30, 90]))) * cell_ticks)

    hs_m = random.choice([0, 2, 4, 4.1, 5, 10, 15, 25, 30, 160])
    hr_m = random.choice([0, 4, 4, 4.1, 5, 12, 40])
    return View(source(), source(), (float(hs_m), float(hr_m)), receivers(), receivers())


def random_rule(random, is_sector):
    bounds = random.choice([2, 2, 1, 1.3, math.inf]), random.choice([math.inf, math.inf, 6])
    sector = make_sector(*SECTORS[random.integers(len(SECTORS))], *bounds)
    return ForestRule(is_sector, bool(random.random() < 0.7), sector, np.ones(1))


def marched(canopy, rule, view):
    routes = np.empty((len(view.south), len(view.east)), ROUTE)
    routes["source_east"], routes["source_south"], routes["turn_east"] = view.x, view.y, np.nan
    routes["end_east"], routes["end_south"] = view.east, view.south[:, np.newaxis]
    routes["hs_m"], routes["hr_m"] = view.heights_m
    planes = 1 if rule.is_sector else 8
    found = Attenuations(np.zeros((routes.size, planes)), np.zeros(routes.size, bool))
    attenuate_level_paths(canopy, rule, routes.ravel(), found)
    return found.loss_db.T.reshape(planes, *routes.shape), found.is_bounded.reshape(routes.shape)


@pytest.fixture
def left_to_the_march(monkeypatch):
    """The counts of rays, so that a test cannot pass by comparing the march with itself."""
    counts = []

    def counting(canopy, rule, routes, found):
        counts.append(len(routes))
        attenuate_level_paths(canopy, rule, routes, found)

    monkeypatch.setattr("isophon.engine.site.level_forest.attenuate_level_paths", counting)
    return counts


def compare(canopy, rule, view, name=""):
    """Returns the counts of rays, and of those that are bounded."""
    expected_db, expected_bounded = marched(canopy, rule, view)
    through = np.full(expected_db.shape, np.nan, np.float32)
    is_bounded = LevelForest(canopy, rule, canopy.height_m.max()).fill(view, through)
    found_db = -10 * np.log10(through.clip(10 ** (-0.1 * MOST_DB)))
    np.testing.assert_allclose(
        found_db, expected_db.clip(max=MOST_DB), 0, AGREEMENT_DB, err_msg=name
    )
    np.testing.assert_array_equal(
        False if is_bounded is None else is_bounded, expected_bounded, name
    )
    return expected_bounded.size, expected_bounded.sum()


@pytest.mark.parametrize("model", ["sector", "foliage"])
def test_every_ray_agrees_with_the_march(model, left_to_the_march):
    counts = []
    for seed in range(400):
        random = np.random.default_rng(seed)
        size = int(random.choice([60, 200]))
        canopy, rule = random_canopy(random, size), random_rule(random, model == "sector")
        view = random_view(random, size, canopy.cell_ticks)
        counts.append(compare(canopy, rule, view, f"seed {seed}"))
    rays, bounded = np.sum(counts, axis=0)
    assert sum(left_to_the_march) < 0.05 * rays
    assert (bounded > 0.01 * rays) == (model == "sector")


@pytest.mark.parametrize("is_sector", [True, False])
@pytest.mark.parametrize("source_cells", [(50.5, 50.5), (50, 50), (-1200.3, 20.2)])
def test_round_numbers_do_not_need_the_march(is_sector, source_cells, left_to_the_march):
    """Many of these rays pass through corners. Beyond 10 km, the foliage model's arc comes down
    upright through exactly 20 m of trees, where its table has a step."""
    noise = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal((100, 100)), 3)
    height_m = (noise > 0.02) * np.float32(25)
    canopy = Canopy(height_m, (height_m > 0) * np.float32(12), 0, 0, 1e7, 1e-6)
    centres = (np.arange(100) + 0.5) * 1e7
    x, y = np.rint(np.multiply(source_cells, 1e7)).tolist()
    rule = ForestRule(is_sector, True, make_sector(5000, 15, 2, math.inf), np.ones(1))
    rays, _ = compare(canopy, rule, View(x, y, (2.0, 5.0), centres, centres))
    assert sum(left_to_the_march) < 0.005 * rays


@pytest.mark.parametrize("is_sector", [True, False])
def test_cells_out_of_range_are_left_open(is_sector):
    height_m = np.full((60, 60), 25, np.float32)
    canopy = Canopy(height_m, np.full_like(height_m, 12), 0, 0, 1e7, 1e-6)
    rule = ForestRule(is_sector, True, make_sector(5000, 15, 2, math.inf), np.ones(1))
    centres = (np.arange(60) + 0.5) * 1e7
    view = View(2.05e8, 3.05e8, (2.0, 4.0), centres, centres)
    expected_db, _ = marched(canopy, rule, view)
    through = np.full(expected_db.shape, np.nan, np.float32)
    LevelForest(canopy, rule, 25.0, range_m=250.0).fill(view, through)
    dp_m = np.hypot(centres - view.x, centres[:, np.newaxis] - view.y) * 1e-6
    found_db = -10 * np.log10(through)
    np.testing.assert_allclose(
        found_db[:, dp_m <= 250], expected_db[:, dp_m <= 250], 0, AGREEMENT_DB
    )
    assert (through[:, dp_m > 252] == 1).all()
