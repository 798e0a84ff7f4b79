"""Lines and areas among walls in maps, against dense point sources by the plain path."""

import math

import numpy as np
import pandas as pd
import pytest
import shapely

import isophon
from tests.site.scenes import (
    at_cells,
    block,
    features_of,
    layer,
    receivers,
    relief,
    scene,
    source,
    town,
    wall,
)
from tests.site.works import POWER, Works

GRID = {"resolution": 30, "bounds": [-107, -101, 103, 109]}


def cells_db(scenario, name="level", **options):
    return isophon.compute_map(scenario, **options)[name].values.reshape(2, -1).T


def shape_source(shape, height=1, **columns):
    return {"data": layer((shape, {"height": height, **POWER, **columns}))}


def errors_db(seed, kind, **settings):
    works = Works(seed, kind)
    site = {"grid": GRID, "meteorology": {"c0": {"day": 3, "night": 1}}, **works.site}
    mapped_db = cells_db(scene([works.whole()], **site, **settings))
    dense = scene([works.points(1500)[0]], **site)
    off_db = mapped_db - at_cells(dense).total_level.values
    return off_db[~np.isnan(mapped_db)]


@pytest.mark.parametrize("kind", ["line", "area"])
def test_a_map_equals_dense_points_behind_gates(kind):
    """The seeds bring reflections, terrain, forest and directivities, alone and together."""
    off_db = np.concatenate([errors_db(seed, kind) for seed in (1, 2, 3, 6)])
    assert len(off_db) > 300
    assert np.quantile(np.abs(off_db), 0.9) < 0.1
    assert np.abs(off_db).max() < 0.5
    assert abs(off_db.mean()) < 0.02


def test_a_smaller_tolerance_gives_a_smaller_error():
    spread_db = [errors_db(4, "area", tolerance=db).std() for db in (1, 0.1, 0)]
    assert spread_db[0] > 2 * spread_db[1] > 2 * spread_db[2]


@pytest.mark.parametrize("gate_m", [0.1, 0.5, 3])
@pytest.mark.parametrize("wall_y", [2, 50, 95])
def test_a_line_is_heard_through_a_narrow_gate(gate_m, wall_y):
    """Dense points stand only where they are seen: the rest is the wall without a gate."""
    line, gate_x = shapely.LineString([(-300, 0), (300, 0)]), 3.3
    grid = {"resolution": 2, "bounds": [-1, 99, 1, 101]}
    site = {"grid": grid, "lateral_diffraction": False, "ground": "none", "air_absorption": "none"}
    halves = [(-900, gate_x), (gate_x + gate_m, 900)]
    gated = [wall((a, wall_y), (b, wall_y), height=30) for a, b in halves]
    closed = [wall((-900, wall_y), (900, wall_y), height=30)]
    gated_db, closed_db = (
        cells_db(scene([shape_source(line)], barriers=walls, **site))[0, 0]
        for walls in (gated, closed)
    )
    # The integral of 1 / d² along the stretch that is seen, 100 m away and 3 m lower.
    near_m, seen_m = math.hypot(100, 3), np.array([gate_x, gate_x + gate_m]) * 100 / (100 - wall_y)
    seen = 8e9 / 600 * np.diff(np.arctan(seen_m / near_m))[0] / near_m / 10**1.1
    expected_db = 10 * math.log10(10 ** (0.1 * closed_db) + 0.99 * seen)
    assert gated_db == pytest.approx(expected_db, abs=0.03)


def test_a_line_that_runs_through_a_wall_is_cut_there():
    line = shapely.LineString([(3, -200), (5, 0.4)])
    site = {
        "grid": {"resolution": 20, "bounds": [-30, 40, 30, 60]},
        "barriers": [wall((-900, 0), (900, 0), height=30)],
    }
    x, y = shapely.get_coordinates(
        line.interpolate((np.arange(5010) + 0.5) / 5010, normalized=True)
    ).T
    power = {band: db - 10 * math.log10(len(x)) for band, db in POWER.items()}
    dense = [{"x": a, "y": b, "height": 1, **power} for a, b in zip(x, y, strict=True)]
    assert cells_db(scene([shape_source(line)], **site)) == pytest.approx(
        at_cells(scene(dense, **site)).total_level.values, abs=0.05
    )


def test_a_cell_that_wants_too_many_cuts_has_them_spread_evenly(monkeypatch):
    monkeypatch.setattr("isophon.engine.extended.wall_pieces._MOST_CUTS", 150)
    assert np.abs(errors_db(4, "line", tolerance=0)).max() < 0.3


def test_a_closed_line_of_no_size_is_heard_like_a_point():
    ring = shapely.LineString([(5, -50), (5.00002, -50), (5.00002, -50.00002), (5, -50)])
    site = {"grid": GRID, "barriers": [wall((0, 0), (30, 0), height=5)]}
    point = {"x": 5, "y": -50, "height": 1, **POWER}
    np.testing.assert_allclose(
        cells_db(scene([shape_source(ring)], **site)), cells_db(scene([point], **site)), atol=0.01
    )


def test_a_cell_hears_only_what_lies_within_the_cut_off():
    """Of a line 80 m away, 120 m lie within 100 m; of a disc round the cell, the middle."""
    site = {
        "grid": {"resolution": 2, "bounds": [-1, -1, 1, 1], "receiver_height": 1},
        "barriers": [wall((0, -90), (1, -90), height=0.1)],
        "ground": "none",
        "air_absorption": "none",
        "max_distance": 100,
    }
    line = shapely.LineString([(-500, 80), (500, 80)])
    energy = 8e9 / 1000 * 2 * math.atan(60 / 80) / 80 / 10**1.1
    assert cells_db(scene([shape_source(line)], **site))[0, 0] == pytest.approx(
        10 * math.log10(energy), abs=0.03
    )
    disc = shapely.Point(0, 0).buffer(200, quad_segs=32)
    energy = 8e9 / disc.area * math.pi * math.log(1 + (100 / 5) ** 2) / 10**1.1
    assert cells_db(scene([shape_source(disc, height=6)], **site))[0, 0] == pytest.approx(
        10 * math.log10(energy), abs=0.06
    )


def test_a_source_that_runs_alone_at_night_is_cut_for_the_night():
    works = Works(2, "line")
    site = {"grid": GRID, **works.site}
    alone_db = cells_db(scene([works.whole()], **site))
    by_day = {**source(0, 80, 30, night_share=0), **dict.fromkeys(["lw_500", "lw_1000"], 140)}
    both_db = cells_db(scene([works.whole(), by_day], **site))
    np.testing.assert_allclose(both_db[:, 1], alone_db[:, 1], atol=0.05)
    assert np.nanmin(both_db[:, 0] - alone_db[:, 0]) > 15


def test_a_hill_that_hides_the_nearest_road_leaves_the_others_fine():
    near, far = (shapely.LineString([(-280, y), (280, y)]) for y in (-40, 250))
    site = {
        "grid": {"resolution": 40, "bounds": [-100, -20, 100, 20]},
        "terrain": relief(lambda x, y: np.interp(y, [-35, -30, -10, -5], [0, 30, 30, 0]) + 0 * x),
        "buildings": [block(x, 150, x + 17, 160, height=9) for x in range(-280, 280, 20)],
    }
    sources = [shape_source(near, id="near"), shape_source(far, id="far")]
    x = np.arange(-100, 100, 40) + 20
    table = isophon.compute_points(scene(sources, **site), receivers(*((a, 0, 4) for a in x)))
    assert cells_db(scene(sources, **site)) == pytest.approx(table.total_level.values, abs=0.1)


@pytest.mark.parametrize("max_distance", [math.inf, 90])
def test_neither_tiles_nor_threads_change_a_cell(max_distance):
    """The map reaches far enough for some tiles to hold no wall."""
    roads = [shapely.LineString([(-120, y), (0, y + 30), (1400, y)]) for y in range(-90, 90, 40)]
    shapes = [*roads, shapely.Point(40, 30).buffer(25) - shapely.Point(45, 30).buffer(9)]
    sources = [
        shape_source(shape, 1 + number % 2, id=number) for number, shape in enumerate(shapes)
    ]
    scenario = scene(
        [*sources, source(3, 7, 5, id="a"), source(-50, 70, 2, id="b")],
        grid={"resolution": 37, "bounds": [-110, -110, 1400, 110]},
        max_distance=max_distance,
        lateral_diffraction=False,
        reflections=int(max_distance > 100),
        **features_of(town(11, count=20, barriers=2), absorption=0.2),
    )
    whole = isophon.compute_map(scenario, tile_size=100, threads=1)
    assert (whole["flags"] == 8).any()
    for options in ({"tile_size": 5, "threads": 1}, {"threads": 2}):
        other = isophon.compute_map(scenario, **options)
        assert (other["flags"] == whole["flags"]).all()
        assert other.attrs["pairs"] == whole.attrs["pairs"]
        np.testing.assert_allclose(other.level, whole.level, atol=1e-4)


def lean_db(line, barriers, lateral_diffraction=False):
    """The map's error at twelve cells, against points 5 cm apart."""
    site = {
        "grid": {"resolution": 23, "bounds": [-46, 30, 46, 99]},
        "barriers": barriers,
        "lateral_diffraction": lateral_diffraction,
    }
    count = round(line.length / 0.05)
    places = shapely.get_coordinates(line.interpolate((np.arange(count) + 0.5) * 0.05))
    power = {band: db - 10 * math.log10(count) for band, db in POWER.items()}
    dense = pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "height": 1, **power})
    expected_db = at_cells(scene([{"data": dense}], **site)).total_level.values
    return (cells_db(scene([shape_source(line)], **site)) - expected_db)[:, 0]


@pytest.mark.parametrize("lateral_diffraction", [False, True])
def test_a_fence_with_many_gaps_does_not_lean_to_the_quiet_side(lateral_diffraction):
    panels = [wall((x, -90), (x + 2.7, -90), height=6) for x in range(-290, 290, 3)]
    off_db = lean_db(shapely.LineString([(-280, -100), (280, -100)]), panels, lateral_diffraction)
    assert abs(off_db.mean()) < 0.04
    assert np.abs(off_db).max() < 0.25


def test_the_part_of_a_line_that_lies_before_a_wall_is_not_taken_for_screened():
    off_db = lean_db(
        shapely.LineString([(-90, -9), (70, 2)]), [wall((-900, 0), (900, 0), height=9)]
    )
    assert np.abs(off_db).max() < 0.06
