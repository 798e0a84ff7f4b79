"""`points` in chunks, and a paths.csv that holds sums."""

import json
import math
import re
import shutil
import tracemalloc
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import isophon
from isophon.engine.plain import chunks
from isophon.io.runs import point_run
from tests.assessment.sites import GRID, lg, receiver, scenario, source, write_site

STORED = Path(__file__).with_name("points_format_2")
TABLES = ("receivers", "paths", "contributions", "emissions", "assessment")
ROAD = {"id": "road", "height": 4, "lwa": 91, "geometry": "LINESTRING (0 -100, 0 100)"}
FAN = {"id": "fan", "height": 6, "lwa": 95, "geometry": "POINT (20 30)", "night_share": 0}
WALLED = """reflections = 1
max_distance = 900
detail_distance = 250
[meteorology]
c0 = { day = 5, night = 2 }
[barriers]
path = "wall.geojson"
crs = "local"
"""


def table(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def record(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


@pytest.fixture
def walled(tmp_path):
    """A road and a fan before a wall. The first receiver has no area, and one is out of range."""
    wall = shapely.geometry.mapping(shapely.LineString([(-9, -60), (-9, 99)]))
    feature = {"type": "Feature", "properties": {"height": 9, "absorption": 0.1}, "geometry": wall}
    (tmp_path / "wall.geojson").write_text(json.dumps(feature))
    houses = [receiver(), receiver(x=5000), receiver("WA", x=-60), receiver("WR", x=240, y=40)]
    sources = [ROAD | {"spectrum": "wind_turbine", "night_offset": -3}, FAN | {"lwa_max": 110}]
    return write_site(tmp_path, sources, houses, WALLED)[:4]


def in_small_chunks(monkeypatch, paths_at_once=1):
    monkeypatch.setattr(chunks, "_FEW_PIECES", 0)
    monkeypatch.setattr(chunks, "PATHS_AT_ONCE", paths_at_once)


def test_chunks_change_no_table_and_no_dataset(cli, walled, tmp_path, monkeypatch):
    def computed(folder):
        assert cli(*walled, tmp_path / folder).status == 0
        return isophon.compute_points(isophon.load_scenario(walled[1]), walled[2])

    whole = computed("whole")
    in_small_chunks(monkeypatch)
    xr.testing.assert_identical(computed("parts"), whole)
    for name in TABLES:
        texts = ((tmp_path / one / f"{name}.csv").read_bytes() for one in ("whole", "parts"))
        assert len(set(texts)) == 1, name
    for key in ("counts", "warnings", "assumptions"):
        assert record(tmp_path / "parts")[key] == record(tmp_path / "whole")[key]


@given(st.lists(st.integers(0, 400_000), min_size=1, max_size=60), st.integers(1, 20))
def test_chunks_cover_all_receivers_and_keep_to_their_size(pieces, paths_per_piece):
    runs, done = chunks.Chunks(np.array(pieces)), []
    for rows in runs:
        paths = paths_per_piece * sum(max(count, 1) for count in pieces[rows])
        is_small = sum(pieces) <= 20_000
        assert paths <= chunks.PATHS_AT_ONCE or rows.stop == rows.start + 1 or is_small
        runs.learn(rows, paths)
        done += range(rows.start, rows.stop)
    assert done == list(range(len(pieces)))


def test_the_memory_does_not_grow_with_the_pieces(monkeypatch):
    def peak_bytes(count):
        tracemalloc.start()
        result = isophon.compute_points(site, [receiver(x=5, y=y / 9) for y in range(count)])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.paths.min() > 200
        return peak

    in_small_chunks(monkeypatch, 4000)
    monkeypatch.setattr("isophon.engine.extended.pieces.PAIRS_AT_ONCE", 4000)  # for counting them
    site = scenario(ROAD, propagation={"piece_scale": 0.2})
    peak_bytes(1)
    assert peak_bytes(320) < 1.5 * peak_bytes(40)


def test_a_receiver_whose_pieces_do_not_fit_the_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(point_run, "memory_bytes", lambda: 10**8)
    yards = gpd.GeoDataFrame(
        {"height": 4, "lwa": 90, "id": list("abcd")}, geometry=4 * [shapely.box(0, -99, 199, 99)]
    )
    site = isophon.build_scenario(grid=GRID, sources=yards, propagation={"piece_scale": 0.1})
    with pytest.raises(isophon.InputError, match=r"'A' has [\d,]+ sources and pieces.*piece_scale"):
        isophon.compute_points(site, [receiver(id="B", x=9000), receiver(id="A")])


def test_the_summed_row_of_a_road_is_its_integral(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(point_run, "MOST_LISTED_PATHS", 1)
    done = cli(*write_site(tmp_path, [ROAD], [receiver()]))
    assert all(words in done.out for words in ("each receiver, source and band", "--all-paths"))
    assert "--all-paths" in record(tmp_path / "out")["assumptions"][-1]
    rows = table(tmp_path / "out", "paths").set_index("band")
    assert len(rows) == 8
    # The mean of 1 / d² over the road is 2 atan(1) / (200 m · 100 m).
    adiv = 11 - lg(math.pi / 2 / 20_000)
    expected = [91, adiv, 91 - adiv, 91 - adiv]
    assert rows.loc[500, ["lwa", "adiv", "downwind", "level_day"]].tolist() == approx(
        expected, abs=0.02
    )
    assert not rows.isna().any(axis=None)


@pytest.fixture
def both_ways(cli, walled, tmp_path, monkeypatch):
    """The limit is passed only in a later chunk."""
    cli(*walled, tmp_path / "all")
    first = table(tmp_path / "all", "paths").query("receiver == 1")
    in_small_chunks(monkeypatch)
    monkeypatch.setattr(point_run, "MOST_LISTED_PATHS", len(first) // 8)
    cli(*walled, tmp_path / "sums")
    assert "--all-paths" not in cli(*walled, tmp_path / "all", "--all-paths").out
    return tmp_path / "all", tmp_path / "sums"


def test_summed_rows_add_up_and_hold_the_sums_of_all_paths(both_ways):
    assert [record(folder)["format_version"] for folder in both_ways] == [1, 2]
    listed, sums = (table(folder, "paths") for folder in both_ways)
    assert list(sums)[:20] == list(listed)[:20]
    keys = ["receiver", "source", "band"]
    groups, sums = listed.groupby(keys), sums.set_index(keys).sort_index()
    assert sums.index.is_unique
    assert sums["paths"].equals(groups.size())
    assert sums["beyond_detail"].equals(groups["beyond_detail"].sum())
    for name in ("downwind", "level_day", "level_night"):
        energy = (10 ** (0.1 * listed[name])).groupby([listed[key] for key in keys]).sum()
        assert (10 ** (0.1 * sums[name])).values == approx(energy.values, rel=1e-4)
    heard = sums[sums["lwa"] > -math.inf]
    assert heard["reflections"].max() > 1
    added = heard.eval("lwa + dc - adiv - aatm - agr - abar - aforest + reflections")
    assert added.values == approx(heard["downwind"].values, abs=5e-4)
    assert heard.eval("downwind - cmet_day").values == approx(heard["level_day"].values, abs=2e-4)


def test_the_report_retraces_sums_as_it_does_single_paths(cli, both_ways):
    def steps(folder):
        assert cli("report", folder).status == 0
        html = (folder / "report.html").read_text(encoding="utf-8")
        tables = re.findall(r"(?s)<caption>(?:Propagation paths|Day|Night)<.*?</table>", html)
        cells = re.findall(r">(−?\d+\.?\d*)<", "".join(tables))
        return [float(cell.replace("−", "-")) for cell in cells]

    listed, sums = map(steps, both_ways)
    assert len(listed) > 150
    assert sums == approx(listed, abs=0.011)
    assert "--all-paths" in (both_ways[1] / "report.html").read_text(encoding="utf-8")
    head = next(openpyxl.load_workbook(both_ways[1] / "report.xlsx")["Paths"].values)
    assert not [label for label in head if "_" in label]


def test_points_alone_are_always_listed_in_format_1(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(point_run, "MOST_LISTED_PATHS", 1)
    cli(*write_site(tmp_path, [source(), source(x=9)], [receiver()]))
    assert record(tmp_path / "out")["format_version"] == 1


def test_paths_beyond_the_detail_distance_are_marked(cli, tmp_path):
    houses = [receiver(x=x) for x in (99, 100, 101)]
    cli(*write_site(tmp_path, [source()], houses, "detail_distance = 100"))
    assert table(tmp_path / "out", "paths")["beyond_detail"].tolist() == 16 * [0] + 8 * [1]


def test_a_failure_in_a_later_chunk_leaves_nothing(cli, walled, tmp_path, monkeypatch):
    def fail_later(self, rows, path_count):
        if rows.start:
            raise OSError(28, "No space left on device")

    in_small_chunks(monkeypatch)
    monkeypatch.setattr(chunks.Chunks, "learn", fail_later)
    assert cli(*walled, tmp_path / "out").status == 1
    assert not (tmp_path / "out").exists()


def test_a_folder_of_format_2_opens_and_can_be_replaced(cli, tmp_path):
    """Never write it anew: every later release must open it."""
    stored = shutil.copytree(STORED, tmp_path / "out")
    done = cli("report", stored, "--language", "de")
    assert (done.status, done.err) == (0, "")
    html = (stored / "report.html").read_text(encoding="utf-8")
    assert all(text in html for text in ("Alle Wege von road zusammen", "38,9"))
    assert cli(*write_site(tmp_path, [source()], [receiver()])).status == 0
    assert record(stored)["format_version"] == 1
