"""`isophon points`, its folder, and `compute_points`."""

import csv
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import isophon
from isophon.io.outputs.safe_cells import plain_cell, safe_cell
from tests.assessment.sites import GRID, add, receiver, scenario, source, write_site

PATH_COLUMNS = (
    "receiver source band dp d bearing lwa dc adiv aatm agr abar aforest downwind "
    "c0_day c0_night cmet_day cmet_night level_day level_night"
)
BANDS = [63, 125, 250, 500, 1000, 2000, 4000, 8000]


def table(folder, name):
    return pd.read_csv(folder / "out" / f"{name}.csv")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def site(tmp_path):
    sources = [source(id="fan", night_offset=-5), source(46, id="saw", x=200, night_share=0)]
    receivers = [receiver(id="A"), receiver(id="B", x=0, y=1000)]
    return write_site(tmp_path, sources, receivers, "[meteorology]\nc0 = { day = 5, night = 2.5 }")


def test_the_tables_hold_the_hand_calculation(cli, site, tmp_path):
    done = cli(*site)
    assert done.status == 0
    levels, paths = table(tmp_path, "receivers"), table(tmp_path, "paths")
    assert list(levels)[:6] == ["id", "x", "y", "height", "level_day", "level_night"]
    assert list(paths)[:20] == PATH_COLUMNS.split()
    assert paths["band"].tolist() == 4 * BANDS
    row = paths.set_index(["receiver", "source", "band"]).loc["A", "fan", 500]
    expected = [100, 100, 270, 91, 0, 51, 0, 0, 0, 0, 40, 5, 2.5, 1, 0.5, 39, 34.5]
    assert row[PATH_COLUMNS.split()[3:]].tolist() == approx(expected)
    first = levels.iloc[0]
    assert [first.downwind_day, first.cmet_day] == approx([add([40, 46]), 1], abs=1e-4)
    assert [first.level_day, first.level_night] == approx([add([39, 45]), 34.5], abs=1e-4)
    assert "45.97" in done.out
    for name in ("level_day", "level_night"):
        assert paths.groupby("receiver")[name].agg(add).values == approx(levels[name], abs=2e-4)


def test_sources_are_ranked_in_each_period(cli, site, tmp_path):
    cli(*site)
    ranked = table(tmp_path, "contributions").query("receiver == 'A'")
    assert ranked[["period", "rank", "source"]].values.tolist() == [
        ["day", 1, "saw"],
        ["day", 2, "fan"],
        ["night", 1, "fan"],
    ]
    assert ranked["share"].tolist() == approx([79.92, 20.08, 100], abs=0.005)


def test_the_ranking_counts_surcharges(cli, tmp_path):
    sources = [source(42, id="fan"), source(id="hammer", impulse_surcharge=6)]
    cli(*write_site(tmp_path, sources, [receiver("GE")]))
    assert table(tmp_path, "contributions")["source"].tolist() == ["hammer", "fan"] * 2


def test_the_permit_value_of_a_turbine(cli, tmp_path):
    cli(*write_site(tmp_path, [source(sigma_p=1.2)], [receiver()]))
    assert table(tmp_path, "emissions")["le_max"][0] == approx(91 + 1.28 * 1.3)


def test_the_permit_value_is_given_for_each_period_and_octave(cli, tmp_path):
    turbine = source(55, sigma_p=1.2, spectrum="wind_turbine")
    turbines = [
        turbine | {"id": "reduced", "lwa_night": 100},
        turbine | {"id": "raised", "day_offset": 2, "night_share": 0, "x": 9},
    ]
    cli(*write_site(tmp_path, turbines, [receiver()]))
    reduced, raised = (row for _, row in table(tmp_path, "emissions").iterrows())
    margin = 1.28 * 1.3
    reference = np.array([-20.3, -11.9, -7.7, -5.5, -6.0, -8.0, -12.0, -20.0])
    for name, power in (("le_max", 106), ("le_max_night", 100)):
        assert reduced[name] == approx(add(power + reference) + margin)
        assert [reduced[f"{name}_{hz}"] for hz in BANDS] == approx(power + reference + margin)
    assert raised.le_max_500 == approx(108 - 5.5 + margin)
    assert raised.filter(like="le_max_night").isna().all()
    assert cli("report", tmp_path / "out", "--language", "de").status == 0
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    by_night = html.partition("Le,max in Oktavbändern, dB(A): Nacht")[2].partition("</table>")[0]
    assert all(text in by_night for text in (">81,4<", ">96,2<", ">101,7<"))
    assert "raised" not in by_night


def test_elevations_are_listed_as_the_terrain_gives_them(cli, tmp_path):
    slope = "".join(" ".join(str(300 + 2 * col) for col in range(40)) + "\n" for _ in range(40))
    header = "ncols 40\nnrows 40\nxllcorner -410\nyllcorner -410\ncellsize 20\n"
    (tmp_path / "dem.asc").write_text(header + slope)
    more = "[terrain]\npath = 'dem.asc'"
    cli(*write_site(tmp_path, [source(ground_elevation=999)], [receiver()], more))
    assert table(tmp_path, "emissions")["ground_elevation"].tolist() == approx([340])
    assert table(tmp_path, "receivers")["ground_elevation"].tolist() == approx([350])


def test_the_record_names_its_format_and_every_input(cli, site, tmp_path):
    cli(*site)
    record = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))
    assert (record["format_version"], record["command"], record["pairs"]) == (1, "points", 4)
    assert {"sources[0]", "receivers"} <= {file["key"] for file in record["inputs"]}


def test_the_dataset_agrees_with_the_files(cli, site, tmp_path):
    cli(*site)
    result = isophon.compute_points(isophon.load_scenario(site[1]), site[2])
    assert result.level.dims == ("receiver", "source", "period", "band")
    paths = table(tmp_path, "paths")
    for name in ("lwa", "aatm", "downwind"):
        assert result[name].values.ravel() == approx(paths[name].values, abs=1e-4)
    assert result.level.sel(period="night").values.ravel() == approx(paths["level_night"], abs=1e-4)
    summed = 10 * np.log10((10 ** (0.1 * result.level)).sum(["source", "band"]))
    assert summed.values == approx(result.total_level.values)


def test_the_dataset_can_be_stored_as_netcdf(tmp_path):
    pytest.importorskip("netCDF4")
    import xarray as xr

    result = isophon.compute_points(scenario(source(lwa_max=100)), [receiver("WA"), receiver(x=50)])
    result.to_netcdf(tmp_path / "points.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "points.nc"), result)


def test_pieces_and_reflections_add_up_to_their_source():
    road = gpd.GeoDataFrame(
        {"height": [1], "lwa": [95]}, geometry=[shapely.LineString([(0, -80), (0, 80)])]
    )
    wall = gpd.GeoDataFrame(
        {"height": [30], "absorption": [0.1]}, geometry=[shapely.LineString([(-9, -99), (-9, 99)])]
    )
    sections = {"grid": GRID, "sources": road, "barriers": wall}
    direct, reflected = (
        isophon.compute_points(
            isophon.build_scenario(**sections, propagation={"reflections": order}), [receiver()]
        )
        for order in (0, 1)
    )
    # Each piece has one reflection. With reflections, the pieces are finer.
    assert reflected.paths.item() % 2 == 0
    assert reflected.paths.item() >= 2 * direct.paths.item() > 2
    assert add(reflected.level.sel(period="day").values.ravel()) == approx(
        reflected.total_level[0, 0]
    )
    assert 1.5 < (reflected.total_level - direct.total_level)[0, 0] < 3


def test_a_receiver_out_of_range_has_a_flag_and_neither_level_nor_verdict(cli, tmp_path):
    more = "max_distance = 50\n[rating]\narea = 'WA'"
    assert cli(*write_site(tmp_path, [source()], [receiver()], more)).status == 0
    levels = table(tmp_path, "receivers")
    assert levels["level_day"].isna().all()
    assert levels["flags"].tolist() == [4]
    assert table(tmp_path, "paths").empty
    assert table(tmp_path, "assessment")["verdict"].isna().all()
    assert cli("report", tmp_path / "out").status == 0


def test_more_pairs_than_fit_the_memory_are_refused_at_once(monkeypatch):
    monkeypatch.setattr("isophon.io.runs.point_run.memory_bytes", lambda: 10**8)
    site = scenario(*(source(x=x) for x in range(400)))
    with pytest.raises(isophon.InputError, match=r"120,000 pairs.*Split the receivers"):
        isophon.compute_points(site, [receiver(y=y) for y in range(300)])


def test_a_path_in_place_of_a_scenario_is_refused():
    with pytest.raises(isophon.InputError, match="load_scenario"):
        isophon.compute_points("site.toml", [receiver()])


def test_a_bad_receiver_leaves_no_folder(cli, tmp_path):
    done = cli(*write_site(tmp_path, [source()], [receiver("WA"), receiver("Wiese")]))
    assert done.status == 2
    assert all(words in done.err for words in ("houses.csv", "row 3", "Wiese", "WA"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["receivers.csv", "emissions.csv", "run.json"])
def test_a_users_own_file_is_never_overwritten(cli, site, tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    done = cli(*site)
    assert done.status == 2
    assert name in done.err
    assert contents(tmp_path / "out") == {name: b"mine"}


def test_an_earlier_result_cannot_be_input_and_output_at_once(cli, site, tmp_path):
    cli(*site)
    before = contents(tmp_path / "out")
    assert cli(*site[:2], tmp_path / "out" / "receivers.csv", *site[3:]).status == 2
    assert contents(tmp_path / "out") == before


def test_a_repeat_leaves_nothing_stale(cli, tmp_path):
    cli(*write_site(tmp_path, [source()], [receiver("WA")]))
    assert cli("report", tmp_path / "out").status == 0
    assert (tmp_path / "out" / "assessment.csv").exists()
    assert cli(*write_site(tmp_path, [source()], [receiver()])).status == 0
    assert not {"assessment.csv", "report.html"} & contents(tmp_path / "out").keys()


def test_a_full_disk_leaves_the_earlier_result_whole(cli, site, tmp_path, monkeypatch):
    def no_space(*_):
        raise OSError(28, "No space left on device")

    cli(*site)
    before = contents(tmp_path / "out")
    monkeypatch.setattr("isophon.io.runs.point_folder.save_backdrop", no_space)
    assert cli(*write_site(tmp_path, [source(70)], [receiver()])).status == 1
    assert contents(tmp_path / "out") == before


def test_the_folder_of_another_scenarios_map_is_refused(cli, site, tmp_path):
    assert cli("run", site[1], "--out", tmp_path / "out").status == 0
    before = contents(tmp_path / "out")
    done = cli(*write_site(tmp_path, [source(70)], [receiver()]))
    assert done.status == 2
    assert "sources.csv" in done.err
    assert contents(tmp_path / "out") == before


def test_names_that_look_like_formulas_stay_text_in_every_table(cli, tmp_path):
    sources = [source(id='=SUM(1;2), "x"', lwa_max=100), source(id="+A1")]
    cli(*write_site(tmp_path, sources, [receiver("WA", id="@home"), receiver(id="-2+3")]))
    cells = set()
    for path in (tmp_path / "out").glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells.update(cell for row in csv.reader(file) for cell in row)
    names = {'=SUM(1;2), "x"', "+A1", "@home", "-2+3"}
    assert {f"'{name}" for name in names} <= cells
    assert not names & cells


@given(st.text("'=+-@ \t1a", max_size=5))
def test_an_escaped_cell_gives_its_text_back(text):
    cell = safe_cell(text)
    assert plain_cell(cell) == text
    assert not cell.lstrip().startswith(("=", "@"))
