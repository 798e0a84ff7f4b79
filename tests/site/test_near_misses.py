"""Objects and small relief under a free line of sight."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import isophon
from tests.site.plain import WAVELENGTH_M
from tests.site.scenes import at_cells, block, path, relief, scene, wall

FAR_ENDS = (-500, 0, 4), (500, 0, 4)
GRAZING_DB = 10 * math.log10(3)


def abar_db(start, end, **site):
    return path(start, end, **{"ground": "none", **site}).abar.values


def long_wall(height, x=0):
    return wall((x, -2000), (x, 2000), height=height)


def berm(height_m, at_m=0):
    shape = ([at_m - 5, at_m, at_m + 5], [0, height_m, 0])
    return relief(lambda x, y: np.interp(x, *shape), half_side_m=520)


def test_a_kerb_takes_nothing():
    assert not abar_db(*FAR_ENDS, barriers=[long_wall(0.1)]).any()
    assert not abar_db(*FAR_ENDS, buildings=[block(-5, -2000, 5, 2000, height=0.1)]).any()


def test_a_wall_half_as_high_as_the_ray_counts_half():
    z_m = 1000 - 2 * math.hypot(500, 2)
    expected_db = 10 * np.log10(1 + 0.5 * np.maximum(2 + 20 * z_m / WAVELENGTH_M, 0))
    assert abar_db(*FAR_ENDS, barriers=[long_wall(2)]) == pytest.approx(expected_db)


@given(st.floats(0.05, 0.99), st.integers(-95, 95), st.floats(0.2, 9), st.floats(0.2, 9))
def test_a_wall_takes_what_a_berm_of_its_height_takes(part, at, hs_m, hr_m):
    ends, at_m = ((-500, 0, hs_m), (500, 0, hr_m)), 5 * at
    height_m = float(np.float32(part * np.interp(at_m, [-500, 500], [hs_m, hr_m])))
    by_terrain_db = abar_db(*ends, terrain=berm(height_m, at_m))
    # The berm's flanks have no points of their own, so its crest is its only edge.
    by_wall_db = abar_db(*ends, barriers=[long_wall(height_m, at_m)])
    assert by_wall_db == pytest.approx(by_terrain_db, abs=1e-4)


@pytest.mark.parametrize("by_terrain", [False, True])
@pytest.mark.parametrize(
    ("ray_m", "height_m", "weight"),
    [(0.9, 0.5, 0), (0.9, 0.65, 0.5), (0.9, 0.8, 1), (0.3, 0.2, 0), (0.3, 0.25, 0.5)],
)
def test_small_relief_counts_only_close_under_the_ray(by_terrain, ray_m, height_m, weight):
    site = {"terrain": berm(height_m)} if by_terrain else {"barriers": [long_wall(height_m)]}
    z_m = 400 - 2 * math.hypot(200, ray_m - height_m)
    expected_db = 10 * np.log10(1 + weight * (2 + 20 * z_m / WAVELENGTH_M))
    got_db = abar_db((-200, 0, ray_m), (200, 0, ray_m), **site)
    assert got_db == pytest.approx(expected_db, abs=1e-4)


@pytest.mark.parametrize("height", [2.5, 3.99])
def test_a_low_shed_takes_no_more_than_a_tall_one(height):
    low_db, tall_db = (
        abar_db(*FAR_ENDS, buildings=[block(-2, -2, 2, 2, height=h)]) for h in (height, 8)
    )
    assert (low_db <= tall_db + 1e-9).all()
    assert low_db[3] < 0.5


def test_without_lateral_paths_a_shed_is_an_edge_like_any_other():
    shed = [block(-2, -2, 2, 2, height=3.999)]
    got_db = abar_db(*FAR_ENDS, buildings=shed, lateral_diffraction=False)
    assert got_db == pytest.approx([0] + [GRAZING_DB] * 7, abs=1e-3)


def test_a_shed_neither_hides_a_long_wall_nor_borrows_its_length_from_a_kerb():
    shed, alone_db = (
        [block(-2, -2, 2, 2, height=3.9)],
        abar_db(*FAR_ENDS, barriers=[long_wall(3, x=30)]),
    )
    assert alone_db[3] > 4.5
    behind_db = abar_db(*FAR_ENDS, buildings=shed, barriers=[long_wall(3, x=30)])
    assert behind_db[:7] == pytest.approx(alone_db[:7], abs=0.01)
    on_kerb_db = abar_db(*FAR_ENDS, buildings=shed, barriers=[long_wall(0.2)])
    assert on_kerb_db[1:] == pytest.approx(abar_db(*FAR_ENDS, buildings=shed)[1:])


@given(
    seed=st.integers(0, 9999),
    is_building=st.booleans(),
    edition=st.sampled_from([1996, 2024]),
    ground_factor=st.sampled_from([0, 1]),
)
def test_an_object_that_leaves_the_sight_free_takes_no_more_than_any_screen(
    seed, is_building, edition, ground_factor
):
    random = np.random.default_rng(seed)
    dp_m, width_m = 10 ** random.uniform(2, 3), 10 ** random.uniform(0, 1.8)
    hs_m, hr_m = random.uniform(3, 6, 2)
    x, y = random.uniform(0.3, 0.7) * dp_m, random.uniform(-0.4, 0.4) * width_m
    shape = shapely.box(x - 4, y - width_m / 2, x + 4, y + width_m / 2)
    shape = shape if is_building else shapely.LineString(shape.exterior.coords[:2])
    shape = shapely.affinity.rotate(shape, random.uniform(-30, 30))

    def taken_db(height_m):
        site = {"buildings" if is_building else "barriers": [(shape, {"height": height_m})]}
        settings = {"edition": edition, "ground_factor": ground_factor}
        return path((0, 0, hs_m), (dp_m, 0, hr_m), **site, **settings).abar.values

    free_db = taken_db(random.uniform(0.6, 1) * min(hs_m, hr_m))
    # By the Kmet of 2024, a building that just blocks the view takes less than one grazed edge.
    for above_m in (0.01, width_m / 8, 4, 40) if edition == 1996 else (4, 40):
        assert (free_db <= taken_db(max(hs_m, hr_m) + above_m) + 0.02).all()


def test_the_faintest_screen_takes_the_grounds_gain_without_a_jump():
    site = {"ground": "interim", "interim_screening": "replaces_ground"}
    # At 63 Hz, a weight w gives Dz = 10 lg(1 + 1.95 w), and as much again of the ground's gain.
    for weight in (0.01, 0.3):
        height_m = 4 / 3 * (1 + weight)
        excess = 2 + 20 * (1000 - 2 * math.hypot(500, 4 - height_m)) / WAVELENGTH_M[0]
        got_db = abar_db(*FAR_ENDS, barriers=[long_wall(height_m)], **site)[0]
        assert got_db == pytest.approx(20 * math.log10(1 + weight * excess))


@pytest.mark.parametrize("hilly", [False, True])
def test_a_map_of_low_objects_agrees_with_points(hilly):
    scenario = scene(
        [(-150, 3, 0.8), (140, -20, 5)],
        grid={"bounds": [-200, -100, 200, 100], "resolution": 8},
        buildings=[block(-2, -2, 2, 2, height=2.5), block(30, 20, 60, 45, height=3)],
        barriers=[wall((-90, -80), (-70, 60), height=1.2), wall((80, -90), (81, 90), height=0.1)],
        terrain=relief(lambda x, y: 0.3 * np.sin(x / 7) * np.cos(y / 9)) if hilly else None,
    )
    cells_db = isophon.compute_map(scenario).level.values.reshape(2, -1).T
    points_db = at_cells(scenario).total_level.values
    known = ~np.isnan(cells_db)
    assert cells_db[known] == pytest.approx(points_db[known], abs=0.01)
