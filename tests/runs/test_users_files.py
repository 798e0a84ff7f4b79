"""No command touches an input, or replaces or deletes what no record lists as isophon's."""

import errno
import json
import os
import shutil
import sqlite3
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pytest
import rasterio
import shapely

import isophon
from isophon.io.runs import merge, point_folder, run_setup
from isophon.io.viewer.content import Content
from tests.runs.test_run_command import edit

STORED_MAP = Path(__file__).with_name("format_1")
STORED_POINTS = Path(__file__).parents[1] / "assessment" / "points_format_1"
EXTRAS = '[output]\nlayers = ["level"]\nextras = ["stac", "styles", "contours", "netcdf"]\n'
OUTPUTS = "stac.json map.nc band_areas.csv level_day.qml contours.gpkg map.png level_day.tif"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path: path.read_bytes() for path in files}


def add(scenario_file, text):
    scenario_file.write_text(scenario_file.read_text() + text)


def put(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def write_terrain(path, elevation_m=100.0):
    place = rasterio.Affine(50, 0, 499000, 0, -50, 5502000)
    profile = {"width": 70, "height": 60, "count": 1, "dtype": "float32", "crs": "EPSG:25832"}
    with rasterio.open(path, "w", driver="GTiff", transform=place, **profile) as file:
        file.write(np.full((1, 60, 70), elevation_m, np.float32))


@pytest.fixture
def refuses(tmp_path):
    def check(command, *named):
        before = contents(tmp_path)
        done = command()
        assert done.status == 2, done.err
        assert all(text in done.err for text in named), done.err
        assert "Tiles" not in done.err
        assert contents(tmp_path) == before

    return check


@pytest.fixture
def points(cli, scenario_file, out):
    receivers = put(scenario_file.with_name("houses.csv"), "id,x,y\nh,500300,5500300\n")
    return lambda file=receivers: cli("points", scenario_file, file, "--out", out)


@pytest.mark.parametrize(
    "name",
    [
        *OUTPUTS.split(),
        *("run.json", "backdrop.npz", "styles", "tiles/run-plan.json", "tiles/cutoff.json"),
    ],
)
@pytest.mark.parametrize("options", [(), ("--overwrite",), ("--shard", "1/2"), ("--dry-run",)])
def test_run_refuses_a_file_in_its_way(run, refuses, scenario_file, out, name, options):
    pytest.importorskip("netCDF4")
    add(scenario_file, EXTRAS)
    put(out / name, "{}")
    refuses(lambda: run(*options), Path(name).name, "move it")


@pytest.mark.parametrize("target", ["elsewhere.png", "nowhere.png"])
def test_a_link_is_in_the_way_too(run, refuses, out, tmp_path, target):
    put(tmp_path / "elsewhere.png")
    out.mkdir()
    (out / "map.png").symlink_to(tmp_path / target)
    refuses(run, "map.png")


@pytest.mark.parametrize("name", ["contours.gpkg", "Contours.GPKG", "link.gpkg"])
def test_terrain_named_like_an_output_is_safe(cli, refuses, scenario_file, tmp_path, name):
    lines = [shapely.LineString([(499000, y), (503000, y)]) for y in (5499000, 5502000)]
    frame = gpd.GeoDataFrame({"z": [100, 120]}, geometry=lines, crs=25832)
    frame.to_file(tmp_path / "contours.gpkg")
    if name == "link.gpkg":
        (tmp_path / name).symlink_to("contours.gpkg")
    else:
        (tmp_path / "contours.gpkg").rename(tmp_path / name)
    add(scenario_file, f'[terrain]\npath = "{name}"\n[output]\nextras = ["contours"]\n')
    refuses(lambda: cli("run", scenario_file, "--out", tmp_path, "--overwrite"), "an input")


@pytest.mark.parametrize("pattern", ["*.tif", "**/*.tif", "tiles/*"])
def test_outputs_must_not_become_inputs_by_a_glob(cli, refuses, scenario_file, tmp_path, pattern):
    (tmp_path / "tiles").mkdir()
    write_terrain(tmp_path / ("tiles/dem.tif" if "/" in pattern else "dem.tif"))
    add(scenario_file, f'[terrain]\npath = "{pattern}"\n')
    out = tmp_path / "out" if "**" in pattern else tmp_path
    refuses(lambda: cli("run", scenario_file, "--out", out), "narrow that pattern")


@pytest.mark.usefixtures("no_picture")
class TestRerun:
    def test_overwrite_deletes_what_is_recorded_and_no_more(self, run, scenario_file, out):
        run()
        theirs = [put(out / name) for name in ("forest_day.tif", "map.nc", ".partial-notes")]
        statistics = put(out / "cmet_day.tif.aux.xml")
        add(scenario_file, '[output]\nlayers = ["level"]\n')
        assert run("--overwrite").status == 0
        assert [path.read_text() for path in theirs] == ["mine"] * 3
        assert not [*out.glob("cmet*"), *out.glob(".isophon*")]
        assert not statistics.exists()

    def test_an_output_that_has_become_an_input_stays(self, run, refuses, scenario_file, out):
        run()
        add(scenario_file, '[output]\nlayers = ["level"]\n[terrain]\npath = "out/flags.tif"\n')
        refuses(lambda: run("--overwrite"), "an input", "flags.tif")

    def test_an_edited_output_is_kept(self, run, out):
        run()
        for text, kept in [("one", "cmet_day.changed.tif"), ("two", "cmet_day.changed-2.tif")]:
            put(out / "cmet_day.tif", text)
            assert f"is kept as {kept}" in run().err
            assert (out / kept).read_text() == text

    def test_so_is_an_edit_that_leaves_the_size(self, run, out):
        run()
        edited = (out / "cmet_day.tif").read_bytes()[:-8] + b"my edit!"
        (out / "cmet_day.tif").write_bytes(edited)
        assert run("--overwrite").status == 0
        assert [path.read_bytes() for path in out.glob("*.changed.*")] == [edited]

    def test_a_record_cannot_lead_out_of_its_folder(self, run, out, tmp_path):
        run()
        outside = put(tmp_path / "thesis.txt")
        (out / "up").symlink_to(tmp_path)
        record = json.loads((out / "run.json").read_text())
        record["outputs"] |= dict.fromkeys(["../thesis.txt", str(outside), "up/thesis.txt"], 4)
        (out / "run.json").write_text(json.dumps(record))
        assert run("--overwrite").status == 0
        assert outside.read_text() == "mine"

    @pytest.mark.parametrize("length", [0, 200])
    def test_a_damaged_record_is_written_again(self, run, out, length):
        run()
        (out / "run.json").write_bytes((out / "run.json").read_bytes()[:length])
        assert run().status == 0
        assert json.loads((out / "run.json").read_text())["outputs"]

    def test_merge_refuses_what_came_after_the_shards(self, run, cli, refuses, out):
        run("--shard", "0/1")
        shutil.copy(STORED_MAP / "level_day.tif", out)  # isophon's, but of another run
        refuses(lambda: cli("merge", out), "level_day.tif")

    def test_a_file_that_comes_during_the_merge_stays(self, run, out, monkeypatch):
        write_record = merge.write_record

        def saved_just_before(path, *arguments, **options):
            put(path)
            return write_record(path, *arguments, **options)

        monkeypatch.setattr(merge, "write_record", saved_just_before)
        assert (run().status, (out / "run.json").read_text()) == (2, "mine")

    def test_after_a_kill_only_what_was_written_is_isophons(
        self, run, refuses, out, monkeypatch, assert_same_map
    ):
        replace = Path.replace

        def killed(path, target):
            replace(path, target)
            if path != target and target.suffix == ".tif":
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", killed)
            assert run("--threads", 1).status == 1
        assert list(out.glob("*.tif"))
        put(out / "map.png")
        refuses(run, "holds map.png, and")
        (out / "map.png").unlink()
        assert run().status == 0
        assert_same_map(out)

    @pytest.mark.parametrize("held_old_run", [False, True])
    def test_without_locks_a_slow_shard_keeps_the_work_of_a_quick_one(
        self, run, cli, scenario_file, out, monkeypatch, assert_same_map, held_old_run
    ):
        if held_old_run:
            edit(scenario_file, "= 400", "= 401")
            run("--tile-size", 32)
            edit(scenario_file, "= 401", "= 400")
        clear, options = run_setup._clear, ("--tile-size", 32, "--overwrite")

        def overtaken(*arguments):
            monkeypatch.setattr(run_setup, "_clear", clear)
            assert run("--shard", "0/2", *options).status == 0
            clear(*arguments)

        monkeypatch.setattr("filelock.FileLock.acquire", _no_lock)
        monkeypatch.setattr(run_setup, "_clear", overtaken)
        assert run("--shard", "1/2", *options).status == 0
        assert cli("merge", out).status == 0
        assert_same_map(out)

    @pytest.mark.parametrize("probe_notices", [True, False])
    def test_a_file_held_open_is_named_and_nothing_is_deleted(
        self, run, refuses, out, monkeypatch, probe_notices
    ):
        """As on Windows. A network drive may let a rename to the same name pass."""
        run()

        def refusing(function):
            def call(*paths, **options):
                is_probe = len(paths) == 2 and paths[0] == paths[1]
                if out / "cmet_night.tif" in map(Path, paths) and (probe_notices or not is_probe):
                    raise PermissionError(errno.EACCES, "used by another process")
                return function(*paths, **options)

            return call

        for name in ("unlink", "rename", "replace"):
            monkeypatch.setattr(os, name, refusing(getattr(os, name)))
        refuses(lambda: run("--overwrite"), "cmet_night.tif", "Close it")
        assert "finished already" in run().err


def _no_lock(*_, **__):
    raise OSError(errno.ENOSYS, "no locks")


@pytest.mark.parametrize("name", ["paths.csv", "backdrop.npz", "run.json"])
def test_points_refuses_a_file_in_its_way(points, refuses, out, name):
    put(out / name)
    refuses(points, name)


def test_points_keeps_its_tables_when_they_are_inputs(points, refuses, scenario_file, out):
    points()
    refuses(lambda: points(out / "RECEIVERS.csv"), "an input")
    shutil.copy(scenario_file.with_name("sources.csv"), out / "emissions.csv")
    edit(scenario_file, "sources.csv", "out/emissions.csv")
    refuses(points, "an input", "emissions.csv")


def test_points_goes_on_after_a_kill_between_its_tables(points, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("isophon.io.runs.point_folder.write_run_record", lambda *_, **__: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            points()
    left = put(out / ".partial-0123456789ab-paths.csv")
    done = points()
    assert (done.status, "is kept" in done.err, left.exists()) == (0, False, False)


@pytest.fixture
def while_points_writes(monkeypatch):
    """Calls a function once, after the first rows of paths.csv, and then repeats those rows."""
    add_rows = point_folder.TableFiles.add

    def arrange(meanwhile):
        def interrupted(files, name, rows):
            add_rows(files, name, rows)
            if name == "paths":
                monkeypatch.setattr(point_folder.TableFiles, "add", add_rows)
                meanwhile()
                add_rows(files, name, rows)

        monkeypatch.setattr(point_folder.TableFiles, "add", interrupted)

    return arrange


@pytest.mark.usefixtures("no_picture")
def test_a_map_that_is_made_while_points_works_loses_neither(points, run, out, while_points_writes):
    while_points_writes(run)
    assert points().status == 0
    sources_in_range, bands = 3, 8
    assert len(point_folder.read_table(out, "paths")) == 2 * sources_in_range * bands
    assert [record["command"] for record in point_folder.read_records(out)] == ["run", "points"]


def test_a_table_that_has_lost_its_start_is_not_kept(points, out, while_points_writes):
    while_points_writes(lambda: next(out.glob(".partial-*-paths.csv")).unlink())
    done = points()
    assert (done.status, "was deleted" in done.err, out.exists()) == (2, True, False)


def test_points_and_report_say_what_to_do_on_a_full_disk(points, cli, out, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    points()
    before = contents(out)
    monkeypatch.setattr(os, "fsync", full)
    for done in (points(), cli("report", out)):
        assert (done.status, f"Make room for {out}" in done.err) == (1, True)
    assert contents(out) == before


def test_a_geopackage_that_a_gis_is_editing_is_held_open(run, refuses, scenario_file, out):
    add(scenario_file, '[output]\nlayers = ["level"]\nextras = ["contours"]\n')
    run()
    gis = sqlite3.connect(out / "contours.gpkg")
    gis.executescript("PRAGMA journal_mode = WAL; CREATE TABLE remarks (text)")
    refuses(lambda: run("--overwrite"), "contours.gpkg", "Close it")
    gis.close()
    assert "is kept as contours.changed.gpkg" in run("--overwrite").err


@pytest.mark.usefixtures("no_picture")
def test_the_viewer_takes_no_file_of_the_users_for_an_output(run, out):
    for name in ("forest_day.tif", "forest_night.tif", "contours.gpkg", "report.html"):
        put(out / name)
    run()
    content = Content(out)
    assert content.rasters.layers == ("level", "downwind", "cmet", "flags")
    assert "level_day.tif" in content.files()
    assert b"mine" not in [path.read_bytes() for path in content.files().values()]


def test_points_leaves_a_users_report(points, out):
    points()
    put(out / "report.html")
    assert (points().status, (out / "report.html").read_text()) == (0, "mine")


def test_a_users_points_json_is_not_replaced_by_a_map(points, run, refuses, out):
    points()
    put(out / "points.json")
    refuses(run, "points.json")


@pytest.mark.parametrize("name", ["report.html", "report.xlsx"])
def test_report_refuses_a_file_in_its_way(cli, refuses, out, name):
    shutil.copytree(STORED_POINTS, out)
    if name.endswith("xlsx"):
        openpyxl.Workbook().save(out / name)
    else:
        put(out / name, "<html>Levels by isophon 0.2.0</html>")
    refuses(lambda: cli("report", out), name)


def test_reports_are_replaced_with_or_without_a_record(cli, out):
    shutil.copytree(STORED_POINTS, out)
    assert cli("report", out).status == 0
    (out / ".isophon-report.journal").unlink()  # as up to release 0.2.0
    assert cli("report", out, "--lang", "de").status == 0
    with (out / "report.html").open("a") as page:
        page.write("my remark")
    assert "report.changed.html" in cli("report", out).err
    assert (out / "report.changed.html").read_text(encoding="utf-8").endswith("my remark")
    assert not (out / "report.changed.xlsx").exists()


def test_a_released_merge_that_was_killed_goes_on(cli, refuses, out):
    shutil.copytree(STORED_MAP, out)
    (out / "run.json").unlink()
    put(out / "map.png")
    refuses(lambda: cli("merge", out), "holds map.png, and")
    (out / "map.png").unlink()
    assert cli("merge", out).status == 0


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_a_plot_replaces_only_a_plot(cli, refuses, tmp_path, suffix):
    plot = tmp_path / f"sigma.{suffix}"
    command = ("sigma", "--wind-speed", 4, "--plot", plot)
    assert [cli(*command).status for _ in range(2)] == [0, 0]
    put(plot)
    refuses(lambda: cli(*command), plot.name)
    refuses(lambda: cli("c0", plot, "--plot", plot), "an input")


def test_write_geotiffs_replaces_anything_but_an_input(scenario_file, tmp_path):
    write_terrain(tmp_path / "level_night.tif")
    add(scenario_file, '[terrain]\npath = "level_night.tif"\n')
    result = isophon.compute_map(isophon.load_scenario(scenario_file))
    before = contents(tmp_path)
    with pytest.raises(isophon.InputError, match=r"an input: .*level_night\.tif"):
        isophon.write_geotiffs(result, tmp_path)
    assert contents(tmp_path) == before
    other = put(tmp_path / "maps" / "level_day.tif")
    for _ in range(2):
        assert other in isophon.write_geotiffs(result, other.parent)
