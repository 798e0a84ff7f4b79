"""How walls and buildings are drawn must not change a level: splits, repeats and small gaps."""

from itertools import pairwise

import numpy as np
import pytest
import shapely

import isophon
from tests.site.scenes import block, features_of, outdoor_places, receivers, scene, town, wall

ENDS = (-30, 0.3, 2), [(40, 0.3, 2), (-60, 4, 3), (-25, -9, 4), (90, 25, 9)]
"""A source, and receivers behind and before objects that stand at x = 0."""


def level_db(start=ENDS[0], places=ENDS[1], **site):
    table = isophon.compute_points(scene([start], **{"reflections": 1, **site}), receivers(*places))
    return table.level.sel(period="day").values


def panels(points, **columns):
    return [wall(a, b, height=5, absorption=0.1, **columns) for a, b in pairwise(points)]


def halves(shape, random):
    """The two parts of a convex footprint or a straight barrier."""
    x, y = shape.centroid.coords[0]
    half = shapely.affinity.rotate(
        shapely.box(x - 500, y, x + 500, y + 500), random.uniform(0, 360), (x, y)
    )
    return [shape & half, shape - half]


REDRAWN = {
    "split": halves,
    "repeated": lambda shape, random: [shape, shapely.reverse(shape)],
    "with a part on top": lambda shape, random: [halves(shape, random)[0], shape],
    "with more vertices": lambda shape, random: [shapely.segmentize(shape, 0.7)],
}


@pytest.mark.parametrize("how", REDRAWN)
@pytest.mark.parametrize("seed", range(3))
def test_a_town_sounds_the_same_however_it_is_divided(how, seed):
    random = np.random.default_rng(seed)
    objects = [(shape, height / (1 + seed)) for shape, height in town(seed, count=15, barriers=3)]
    start, *places = outdoor_places(objects, 80, seed, highest_m=9)
    parts = [(part, height) for shape, height in objects for part in REDRAWN[how](shape, random)]
    whole_db, parts_db = (
        level_db(start, places, **features_of(drawn, absorption=0.2)) for drawn in (objects, parts)
    )
    assert parts_db == pytest.approx(whole_db, abs=0.01)


def test_a_wall_between_two_roofs_counts_by_its_step():
    def hall_db(step_m):
        parts = [block(-30, -2000, 0, 2000, height=8 + step_m), block(0, -2000, 30, 2000, height=8)]
        return level_db((-50, 0, 9), [(50, 0, 9)], buildings=parts)

    whole_db = level_db(
        (-50, 0, 9), [(50, 0, 9)], buildings=[block(-30, -2000, 30, 2000, height=8)]
    )
    assert hall_db(0) == pytest.approx(whole_db)
    assert hall_db(0.01) == pytest.approx(whole_db, abs=0.2)
    lone_wall = [wall((0, -2000), (0, 2000), height=8.6)]
    assert hall_db(0.6) == pytest.approx(level_db((-50, 0, 9), [(50, 0, 9)], barriers=lone_wall))


@pytest.mark.parametrize("gap_y", [0.295, 2])
@pytest.mark.parametrize("gap_m", [0.01, 0.04])
def test_a_gap_of_centimetres_is_closed(gap_m, gap_y):
    def houses(gap_m):
        columns = {"height": 7, "absorption": 0.1}
        return [block(0, -14, 9, gap_y, **columns), block(0, gap_y + gap_m, 9, 12, **columns)]

    assert level_db(buildings=houses(gap_m)) == pytest.approx(
        level_db(buildings=houses(0)), abs=0.1
    )
    parted = panels([(0, -14), (0, gap_y)]) + panels([(0, gap_y + gap_m), (0, 12)])
    whole = panels([(0, -14), (0, 12)])
    assert level_db(barriers=parted) == pytest.approx(level_db(barriers=whole), abs=0.01)


def test_a_gate_stays_open():
    parted = panels([(0, -14), (0, 0.25)]) + panels([(0, 0.35), (0, 12)])
    assert level_db(barriers=parted)[0] == pytest.approx(level_db()[0])


def test_a_wall_drawn_with_a_shaky_hand_reflects_as_one_face():
    y = np.arange(-14, 13.0)
    shaky = np.c_[0.01 * (y % 3 == 0), y]
    assert level_db(barriers=panels(shaky))[1] == pytest.approx(
        level_db(barriers=panels([(0, -14), (0, 12)]))[1], abs=0.01
    )


def test_a_round_tank_is_not_one_face():
    tank = [(shapely.Point(10, 0).buffer(10, quad_segs=32), {"height": 9, "absorption": 0})]
    tank = [(shapely.affinity.rotate(shape, 90 / 64), columns) for shape, columns in tank]
    facing = (-30, 0, 2), [(-60, 0, 2)]
    # Its sides of 0.49 m reflect only waves under 0.49² (30 + 60) / (2 x 30 x 60) = 6 mm.
    assert level_db(*facing, buildings=tank) == pytest.approx(level_db(*facing))


def test_houses_in_line_are_one_face_whatever_their_heights():
    def row_db(heights):
        houses = [
            block(0, 4 * n - 6, 9, 4 * n - 2, height=height, absorption=0.1)
            for n, height in enumerate(heights)
        ]
        return level_db((-30, 0, 2), [(-60, 0, 2)], buildings=houses)

    assert row_db([9, 12, 15]) == pytest.approx(row_db([12, 12, 12]))
    assert (row_db([12, 12, 12]) - row_db([0, 12, 0])).max() > 0.3


@pytest.mark.parametrize("flips", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_ray_that_meets_a_joint_is_reflected_once(flips):
    parts = [[(0, -14), (0, 0)][:: flips[0]], [(0, 0), (0, 14)][:: flips[1]]]
    facing = (-30, 0, 2), [(-60, 0, 2)]
    assert level_db(*facing, barriers=panels(parts[0]) + panels(parts[1])) == pytest.approx(
        level_db(*facing, barriers=panels([(0, -14), (0, 14)]))
    )


def test_of_two_walls_in_one_place_the_harder_reflects():
    hard, soft = (wall((0, -14), (0, 12), height=5, absorption=value) for value in (0.1, 0.6))
    for both in ([hard, soft], [soft, hard]):
        assert level_db(barriers=both) == pytest.approx(level_db(barriers=[hard]))
