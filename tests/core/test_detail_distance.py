"""Beyond `propagation.detail_distance` a pair counts as over open, level ground."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import isophon
from isophon.engine.maps.mapper import Mapper
from isophon.engine.scheduling.long_run import long_run_notice
from tests.core.worlds import assert_map_equals_points, at, canopy, rose, sources, world

FREE_FIELD = {"ground": "none", "air_absorption": "none"}
NO_CMET = {"cmet": "none"}
LOW = pd.DataFrame({"x": [55.0], "y": 255.0, "height": 4.0, "lwa": 100.0})


def wood():
    height_m = np.zeros((50, 60))
    height_m[10:40, 10:25] = 25
    return canopy(height_m)


def ridge(cols=60):
    """30 m high, at x = 155."""
    x, y = 5 + 10.0 * np.arange(cols), 495 - 10.0 * np.arange(50)
    elevation_m = np.broadcast_to(100 + (30 - 0.6 * np.abs(x - 155)).clip(0), (50, cols))
    return {"data": xr.DataArray(elevation_m.astype(np.float32), {"y": y, "x": x})}


def wall():
    line = shapely.LineString([(150, -900), (150, 900)])
    return {"data": gpd.GeoDataFrame({"height": [20]}, geometry=[line])}


@pytest.mark.parametrize("layer", [{"forest": wood()}, {"terrain": ridge()}, {"barriers": wall()}])
def test_a_layer_acts_up_to_the_distance_and_not_beyond(layer):
    def levels_db(**keys):
        scenario = world(LOW, propagation=FREE_FIELD | keys, meteorology=NO_CMET, **layer)
        return at(scenario, (355, 255), (355.01, 255), (555, 255)).total_level.values[:, 0]

    free_db = 100 - 20 * np.log10([300, 300.01, 500]) - 11
    everywhere_db, near_db = levels_db(), levels_db(detail_distance=300)
    assert (everywhere_db < free_db - 1).all()
    assert near_db[0] == everywhere_db[0]
    np.testing.assert_allclose(near_db[1:], free_db[1:], atol=1e-9)


def test_far_pairs_have_cmet_and_level_ground():
    scenario = world(
        LOW.assign(ground_elevation=0),
        propagation=FREE_FIELD | {"detail_distance": 300},
        meteorology={"c0": 2},
    )
    receiver = {"x": 455, "y": 255, "ground_elevation": 300}
    level_db = isophon.compute_points(scenario, [receiver]).total_level
    np.testing.assert_allclose(level_db, 100 - 20 * np.log10(400) - 11 - 2 * (1 - 80 / 400))


@pytest.mark.parametrize("max_distance", [np.inf, 380])
def test_a_map_equals_its_points(max_distance):
    table = sources((55, 255, 4), (420, 80, 12), (-400, 900, 30), night_offset=[0, -5, 3])
    scenario = world(
        table,
        propagation={"detail_distance": 250, "max_distance": max_distance},
        meteorology={"wind": rose()},
        turbulence={"wind_speed": 4},
        forest=wood(),
    )
    mapped = assert_map_equals_points(scenario, tile_size=32)
    assert (mapped.forest > 1).any()
    assert np.isnan(mapped.level).any() == np.isfinite(max_distance)
    gaps_m = [np.hypot(mapped.x - x, mapped.y - y) for x, y in zip(table.x, table.y, strict=True)]
    assert mapped.attrs["pairs"] == sum(int((gap_m <= 250).sum()) for gap_m in gaps_m)


def test_lines_areas_and_directivity_across_the_distance():
    shapes = [shapely.LineString([(-200, 30), (700, 130)]), shapely.box(450, 300, 520, 380)]
    extended = gpd.GeoDataFrame({"height": 2, "lwa": [105, 100]}, geometry=shapes)
    lobe = pd.DataFrame({"angle": [0, 180], "di": [5, -10]})
    lists = [{"data": extended}, {"data": LOW.assign(azimuth=70), "directivity": lobe}]
    split = world(lists, resolution=50, propagation={"detail_distance": 200})
    mapped = assert_map_equals_points(split)
    fine = isophon.compute_map(world(lists, resolution=50, propagation={"piece_scale": 0.25}))
    np.testing.assert_allclose(mapped.level, fine.level, atol=0.1)  # no piece is lost or doubled


def test_terrain_is_needed_only_within_the_distance():
    """It ends at x = 300, and the second source stands far beyond it."""
    table = sources((55, 255, 4), (5000, 255, 100))
    scenario = world(table, propagation={"detail_distance": 400}, terrain=ridge(cols=30))
    mapped = isophon.compute_map(scenario).sel(y=255, x=[245, 405, 505])
    points = at(scenario, (245, 255), (405, 255), (505, 255))
    assert mapped["flags"].values.tolist() == points["flags"].values.tolist() == [0, 16, 0]
    assert np.isnan(mapped.level[0]).values.tolist() == [False, True, False]
    np.testing.assert_allclose(mapped.level.T, points.total_level, atol=0.01)


def test_a_long_line_needs_terrain_only_near_the_map():
    line = shapely.LineString([(-3000, 255), (55, 255)])
    table = pd.DataFrame({"geometry": [line.wkt], "height": 4.0, "lwa": 100.0})
    x = np.arange(-495, 1100, 10.0)
    terrain = {"data": xr.DataArray(np.full((len(x), len(x)), 100, "f4"), {"y": x[::-1], "x": x})}
    on_flat, without = (
        isophon.compute_map(world(table, propagation={"detail_distance": 300}, **layer)).level
        for layer in ({"terrain": terrain}, {})
    )
    np.testing.assert_allclose(on_flat, without, atol=0.1)


def test_an_absurd_distance_is_no_limit():
    scenario = world(LOW, propagation={"detail_distance": 1e300})
    assert isophon.compute_map(scenario).equals(isophon.compute_map(world(LOW)))


def test_a_distance_beyond_the_cut_off_is_warned_of():
    with pytest.warns(isophon.IsophonWarning, match="detail_distance has no effect"):
        world(LOW, propagation={"detail_distance": 500, "max_distance": 400})


def test_check_record_and_report_say_so(cli, tmp_path):
    LOW.to_csv(tmp_path / "sources.csv", index=False)
    (scenario := tmp_path / "scenario.toml").write_text(
        '[grid]\ncrs = "local"\nresolution = 10\n[[sources]]\npath = "sources.csv"\n'
        "[propagation]\ndetail_distance = 100\n"
    )
    said, out = "detail_distance = 100: a source further", tmp_path / "out"
    assert said in cli("check", scenario).out
    assert "far field" in cli("run", scenario, "--out", out, "--dry-run").out
    assert "in the far field" in cli("run", scenario, "--out", out).out
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert record["grid"]["cols"] == 21  # the map reaches that far beyond the source
    assert record["pairs"] + record["counts"]["far_pairs"] == 21 * 21
    cli("report", out)
    assert said in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["run", "run --dry-run", "points receivers.csv"])
@pytest.mark.parametrize(("distance", "times"), [("100", 1), ("inf", 0)])
def test_each_command_says_once_what_the_key_means(
    cli, tmp_path, monkeypatch, command, distance, times
):
    monkeypatch.chdir(tmp_path)
    LOW.to_csv("sources.csv", index=False)
    (tmp_path / "receivers.csv").write_text("id,x,y\nR,200,255\n")
    (tmp_path / "scenario.toml").write_text(
        '[grid]\ncrs = "local"\nresolution = 10\nbounds = [0, 200, 200, 300]\n'
        f'[[sources]]\npath = "sources.csv"\n[propagation]\ndetail_distance = {distance}\n'
    )
    name, *rest = command.split()
    done = cli(name, "scenario.toml", *rest, "--out", "out")
    assert done.status == 0
    assert (done.out + done.err).count("counts as over open, level ground") == times


def test_a_long_run_names_the_key_where_it_would_help():
    places = np.c_[np.random.default_rng(0).uniform(0, 50_000, (2000, 2)), np.full(2000, 100)]

    def notice(side_m, **sections):
        scenario = world(sources(*places), (0, 0, side_m, side_m), 10, **sections)
        return long_run_notice(scenario, Mapper(scenario), scenario.grid.tiles(512))

    assert notice(1000, forest=wood()) is None
    assert notice(50_000) is None  # open ground has its lattices
    assert "propagation.detail_distance = 5000 would leave 2." in notice(50_000, forest=wood())
    with_key = notice(50_000, forest=wood(), propagation={"detail_distance": 20_000})
    assert "take long" in with_key
    assert "detail_distance" not in with_key


def test_a_map_far_coarser_than_its_forest_on_hills_is_a_long_run():
    """There each path marches alone, some hundred times slower than in a wedge."""
    places = np.c_[np.random.default_rng(0).uniform(50, 450, (2000, 2)), np.full(2000, 5)]

    def notice(**sections):
        forest = wood() | {"resolution": 10}
        scenario = world(sources(*places), (0, 0, 20_000, 20_000), 100, forest=forest, **sections)
        return long_run_notice(scenario, Mapper(scenario), scenario.grid.tiles(512))

    assert notice() is None
    assert "take long" in notice(terrain=ridge())
