"""Lines and areas seen through narrow gaps, and the loudest place on them."""

import math

import numpy as np
import pytest
import shapely
from shapely import LineString, MultiLineString, Point, box

import isophon
from tests.site.scenes import layer, receivers, scene, wall
from tests.site.works import POWER, WHOLE_POWER_DB, Works

FREE_FIELD = {"ground": "none", "air_absorption": "none"}


def listed(shape, height=1.0):
    return {"data": layer((shape, {"height": height, "lwa_max": WHOLE_POWER_DB, **POWER}))}


def heard(source, places, **site):
    return isophon.compute_points(scene([source], **site), receivers(*places)).sel(period="day")


def free_db(distance_m):
    return WHOLE_POWER_DB - 11 - 20 * math.log10(distance_m)


def gated(width_m, x_m=0.0, y_m=20.0, **columns):
    """A wall so high and long that all bands lose the cap of 20 dB, with one gate."""
    ends = ((-5000, x_m - width_m / 2), (x_m + width_m / 2, 5000))
    return [wall((a, y_m), (b, y_m), height=500, **columns) for a, b in ends]


@pytest.mark.parametrize("kind", ["line", "area"])
@pytest.mark.parametrize("seed", [*range(8), 34])
def test_a_shape_equals_its_points_and_its_peak_the_loudest_of_them(kind, seed):
    works = Works(seed, kind, receiver_count=6 if seed == 34 else 3)
    points, count = works.points(4000)
    dense = heard(points, works.places, **works.site)
    found = heard(works.whole(lwa_max=WHOLE_POWER_DB), works.places, **works.site)
    np.testing.assert_allclose(found.total_level, dense.total_level, atol=0.1)
    loudest_db = 10 * np.log10(count * (10 ** (dense.downwind / 10)).sum("band").max("source"))
    # The search may find a louder place between the points, but must not miss one of theirs.
    assert (found.peak > loudest_db - 0.1).all()
    assert np.median(found.peak - loudest_db) < 0.3


@pytest.mark.parametrize("kind", ["line", "area"])
@pytest.mark.parametrize("seed", [1, 6])
def test_a_map_of_a_shape_nearly_equals_its_points(kind, seed):
    works = Works(seed, kind)
    scenario = scene([works.whole()], grid={"resolution": 100}, **works.site)
    cells = isophon.compute_map(scenario, threads=1).level.sel(period="day").to_series().dropna()
    dense = heard(works.points(1500)[0], [(x, y, 4) for y, x in cells.index], **works.site)
    error_db = np.abs(cells.values - dense.total_level.values)
    assert np.quantile(error_db, 0.9) < 0.1
    assert error_db.max() < 0.5


@pytest.mark.parametrize("width_m", [0.1, 0.5, 3])
@pytest.mark.parametrize("depth_m", [0, 4])
def test_through_a_gate_by_hand(width_m, depth_m):
    """From 80 m behind the gate, a strip 1.25 times as wide is open. The rest loses 20 dB."""
    shape = box(-300, -2, 300, 2) if depth_m else LineString([(-300, 0), (300, 0)])
    site = {"barriers": gated(width_m, 0.3), "lateral_diffraction": False, **FREE_FIELD}
    found = heard(listed(shape), [(0.3, 100, 1)], **site)
    whole_rad, open_rad = 2 * math.atan(3), 2 * math.atan(width_m / 2 / 80)
    share = (open_rad + 0.01 * (whole_rad - open_rad)) / (100 * 600)
    assert found.total_level == pytest.approx(
        WHOLE_POWER_DB - 11 + 10 * math.log10(share), abs=0.06
    )
    assert found.peak == pytest.approx(free_db(100 - depth_m / 2), abs=0.01)


@pytest.mark.parametrize(("x_m", "y_m", "height_m"), [(50, 20, 1), (-20, 0, 1)])
@pytest.mark.parametrize("shape", [LineString([(-300, 0), (300, 0)]), box(-300, -3, 300, 0)])
def test_a_peak_that_arrives_through_a_gate_by_a_mirror(shape, x_m, y_m, height_m):
    """With the gate on the source's side of the mirror, or on the receiver's."""
    mirror = wall((-900, 60), (900, 60), height=30, absorption=0)
    if y_m:
        place, gate = (0, 40, height_m), gated(0.2, x_m, y_m)
        # The image at (0, 80) sees the line through the gate at x = 50 * 80 / 60.
        image_m, direct_m = math.hypot(50 * 80 / 60, 80), math.hypot(50 * 2, 40)
    else:
        # The receiver sits in a pen, open to the mirror by a slit 5 m north and 4 m west.
        pen = [(-3.95, 45), (10, 45), (10, 30), (-10, 30), (-10, 45), (-4.05, 45)]
        place, gate = (0, 40, height_m), [wall(*pen, height=500)]
        image_m, direct_m = math.hypot(64, 80), math.inf
    site = {"barriers": [mirror, *gate], "reflections": 1, "lateral_diffraction": False}
    found_db = heard(listed(shape), [place], **site, **FREE_FIELD).peak.item()
    assert found_db == pytest.approx(free_db(min(image_m, direct_m)), abs=0.15)


@pytest.mark.parametrize("shape", [LineString([(30, 0), (500, 0)]), box(30, -40, 200, 70)])
def test_over_open_ground_the_peak_is_at_the_nearest_place(shape):
    found = heard(listed(shape), [(0, 0, 1), (100, 0, 6)], **FREE_FIELD)
    np.testing.assert_allclose(found.peak, [free_db(30), free_db(5)], atol=0.01)


def test_with_cmet_each_period_has_its_own_loudest_place():
    """By day the nearer end loses so much that the far one, which has no Cmet, is louder."""
    ends = [Point(0, 300), Point(0, -310)]
    line = MultiLineString([[end.coords[0], (1, end.y)] for end in ends])
    wind = [{"direction": d, "frequency": 89 if d == 180 else 1} for d in range(0, 360, 30)]

    def peak_db(shapes):
        scenario = isophon.build_scenario(
            grid={"crs": "local", "resolution": 100},
            sources=[listed(shape) for shape in shapes],
            meteorology={"wind": wind},
            rating={"peak_cmet": True},
        )
        return isophon.compute_points(scenario, receivers((0, 0, 4))).peak.values

    assert peak_db(ends[1:])[0, 0] > peak_db(ends[:1])[0, 0] + 1
    np.testing.assert_allclose(peak_db([line]), peak_db(ends), atol=0.01)


@pytest.mark.parametrize("over_m", [0, 0.05])
def test_a_yard_drawn_up_to_its_wall_has_its_peak_behind_it(over_m):
    site = {"barriers": [wall((-5000, 20), (5000, 20), height=500)], **FREE_FIELD}
    found = heard(listed(box(-20, 0, 20, 20 + over_m)), [(0, 100, 1)], **site)
    assert found.peak == pytest.approx(free_db(80) - 20, abs=0.05)


@pytest.mark.parametrize("is_area", [False, True])
@pytest.mark.parametrize(
    ("over_m", "wall_m", "is_warned"),
    [(-0.05, 9, False), (0, 9, False), (0.05, 9, True), (0.05, 0.5, False), (0.3, 9, False)],
)
def test_a_stub_beyond_a_wall_that_gets_no_peak_is_named(is_area, over_m, wall_m, is_warned):
    shape = box(-20, 0, 20, 20 + over_m) if is_area else LineString([(0, 0), (0, 20 + over_m)])
    barriers = [wall((-500, 20), (500, 20), height=wall_m)]
    warnings = heard(listed(shape), [(0, 100, 1)], barriers=barriers).attrs["warnings"]
    assert ("Source '1' reaches through a barrier" in str(warnings)) == is_warned


def test_beyond_the_detail_distance_a_wall_hides_nothing_and_beyond_the_range_nothing_counts():
    line, site = LineString([(0, 0), (900, 0)]), {"barriers": gated(1, -900), **FREE_FIELD}
    found = heard(listed(line), [(0, 100, 1)], detail_distance=200, max_distance=400, **site)
    assert found.peak == pytest.approx(free_db(200), abs=0.02)
    near_rad, all_rad = math.acos(100 / 200), math.acos(100 / 400)
    share = (0.01 * near_rad + all_rad - near_rad) / (100 * 900)
    assert found.total_level == pytest.approx(WHOLE_POWER_DB - 11 + 10 * math.log10(share), abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_way_a_line_is_drawn_changes_nothing(seed):
    works = Works(seed, "line", receiver_count=3)
    a, b, c, d = works.shape.coords

    def levels_db(*sources):
        scenario = scene(sources, grid={"resolution": 150}, **works.site)
        at_points = isophon.compute_points(scenario, receivers(*works.places)).total_level
        return at_points.values, isophon.compute_map(scenario, threads=1).level.values

    points_db, cells_db = levels_db(works.whole())
    for shape in (
        shapely.reverse(works.shape),
        LineString([a, a, b, b, b, c, d]),
        MultiLineString([[d, c], [a, b], [c, b]]),
    ):
        other_points_db, other_cells_db = levels_db(works.whole(shape))
        np.testing.assert_allclose(other_points_db, points_db, atol=1e-6)
        np.testing.assert_allclose(other_cells_db, cells_db, atol=1e-4)

    rows = []
    for part in (LineString([a, b]), LineString([b, c, d])):
        share_db = 10 * math.log10(part.length / works.shape.length)
        rows.append(works.whole(part, **{band: db + share_db for band, db in POWER.items()}))
    np.testing.assert_allclose(levels_db(*rows)[0], points_db, atol=0.1)
