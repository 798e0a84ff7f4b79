import time

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import isophon
from isophon.cli.progress import tile_progress
from isophon.engine.maps.mapper import Mapper
from isophon.engine.model.grid import Grid
from isophon.engine.scheduling.long_run import long_run_notice
from isophon.engine.scheduling.tally import Tally
from isophon.engine.tiles.headway import Headway

ROAD, POINT = "LINESTRING (0 -20, 200 -20)", "POINT (50 -30)"


def street(shapes, side_m=200, **propagation):
    house = gpd.GeoDataFrame({"height": [8]}, geometry=[shapely.box(40, 5, 70, 15)])
    return isophon.build_scenario(
        grid={"crs": "local", "resolution": 20, "bounds": (0, 0, side_m, side_m)},
        sources=pd.DataFrame({"geometry": shapes, "height": 1, "lwa": 100}),
        propagation=propagation,
        buildings={"data": house, "defaults": {"absorption": 0.2}},
    )


@pytest.mark.parametrize("shapes", [[ROAD], [POINT] * 5, [ROAD, POINT]])
def test_a_tile_tells_of_its_work_in_steps(shapes, monkeypatch):
    monkeypatch.setattr("isophon.engine.extended.wall_pieces.PAIRS_AT_ONCE", 30)
    scenario, told = street(shapes), []
    Mapper(scenario).compute(scenario.grid, Headway(told.append))
    steps = np.diff([0, *told])
    assert steps.min() >= 0
    assert steps.max() < 0.3
    assert told[-1] == pytest.approx(1)


def test_tiles_under_way_count_by_their_work():
    (light, heavy), told = Grid(None, 0, 0, 10, 1, 2).tiles(1), []
    tally = Tally({light: 100, heavy: 300}, lambda *state: told.append(state))
    tally.headway(heavy).reach(0.5)
    tally.headway(light).split(1, 1)[1].reach(0.0)
    tally.finish(heavy)
    tally.finish(light)
    assert told == [(0, 2, 0), (0, 2, 0.375), (0, 2, 0.5), (1, 2, 0.875), (2, 2, 1)]


def test_a_log_gets_lines_by_the_clock_with_a_figure_that_moves(capsys, monkeypatch):
    monkeypatch.setattr("isophon.cli.progress._LINE_EVERY_S", 0.01)

    def wait_for(text, times=1):
        said, deadline_s = "", time.monotonic() + 60
        while said.count(text) < times:
            assert time.monotonic() < deadline_s, said
            time.sleep(0.01)
            said += capsys.readouterr().err

    with tile_progress() as show:
        show(0, 1, 0.0)
        wait_for("Tiles 0/1 (0 %)", times=3)
        show(0, 1, 0.25)
        wait_for("(25 %)")
        show(0, 1, 0.2505)
        wait_for("(25.05 %)")
        show(1, 1, 1.0)
        wait_for("Tiles 1/1 (100 %)")


def test_a_road_weighs_more_than_a_point_in_the_plan():
    road, point = street([ROAD]), street([POINT])
    assert Mapper(road).work_estimates([road.grid]) > 5 * Mapper(point).work_estimates([point.grid])


def test_a_quarter_of_a_town_is_no_long_run_but_a_city_is():
    def notice(side_m):
        scenario = street([ROAD] * 200, side_m)
        return long_run_notice(scenario, Mapper(scenario), scenario.grid.tiles(512))

    assert notice(3000) is None
    assert "take long" in notice(30_000)
