import hashlib
import json
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import isophon


def tile_files(out):
    return sorted(out.glob("tiles/*.tile"))


def stamps(paths):
    """A file that is written again gets another inode or time."""
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_one_run_leaves_outputs_and_a_strict_record(run, out, scenario_file, assert_same_map):
    done = run("--tile-size", 32)
    assert done.status == 0
    assert_same_map(out)
    assert str(out / "map.png") in done.out
    assert len(done.out.splitlines()) < 8
    assert "(100 %)" in done.err
    assert "\r" not in done.err
    assert "The cut-off" in done.err
    record = json.loads((out / "run.json").read_text(), parse_constant=pytest.fail)
    source_hash = hashlib.sha256((scenario_file.parent / "sources.csv").read_bytes()).hexdigest()
    assert source_hash in [entry["sha256"] for entry in record["inputs"]]
    assert record["settings"]["propagation"]["ground_factor"] == 0.5
    assert record["pairs"] == isophon.compute_map(isophon.load_scenario(scenario_file)).pairs
    assert [source["id"] for source in record["sources"]] == list("abcd")
    assert record["cutoff"]["max_db"] > 0
    assert record["timings"]["total_s"] > 0
    assert len(tile_files(out)) == record["tiles"]["in_range"] < record["tiles"]["total"] == 15
    assert not list(out.rglob(".partial*"))


@pytest.mark.usefixtures("no_picture")
class TestFolder:
    def test_shards_merge_from_the_folder_alone(
        self, run, cli, out, scenario_file, assert_same_map
    ):
        assert run("--shard", "2/4", "--tile-size", 16).status == 0
        assert run("--shard", "0/4", "--overwrite").status == 0
        assert not list(out.glob("*.tif"))
        refused = cli("merge", out)
        assert refused.status == 2
        assert "Missing shards: 1/4, 3/4." in refused.err
        with pytest.raises(isophon.InputError, match="not finished"):
            isophon.open_result(out)
        assert run("--shard", "1/4", "--threads", 3).status == 0
        assert "tile size of 16" in run("--shard", "3/4", "--tile-size", 50).err
        (scenario_file.parent / "sources.csv").unlink()
        moved = out.rename(out.with_name("moved"))
        assert cli("merge", moved).status == 0
        assert_same_map(moved)

    def test_more_shards_than_tiles(self, run, cli, out, assert_same_map):
        assert [run("--shard", f"{n}/3", "--tile-size", 500).status for n in (2, 0)] == [0, 0]
        assert cli("merge", out).status == 0
        assert_same_map(out)

    def test_damaged_tiles_are_named_and_redone(self, run, cli, out, assert_same_map):
        run("--shard", "0/1", "--tile-size", 32)
        cut, flipped, swapped, lost, *sound = tile_files(out)
        cut.write_bytes(cut.read_bytes()[:-1])
        content = bytearray(flipped.read_bytes())
        content[-20] ^= 4
        flipped.write_bytes(content)
        shutil.copy(lost, swapped)
        lost.unlink()
        before = stamps(sound)
        refused = cli("merge", out)
        assert refused.status == 2
        assert f"damaged: {cut.name}, {flipped.name}, {swapped.name}" in refused.err
        assert "Damaged tiles are computed again: 3" in run().err
        assert stamps(sound) == before
        assert_same_map(out)

    def test_a_finished_folder_is_kept_or_mended(
        self, run, cli, out, scenario_file, assert_same_map
    ):
        run()
        before, tiles = stamps(out.glob("*.*")), stamps(tile_files(out))
        edit(scenario_file, "[grid]", "# A comment changes nothing.\n[grid]")
        assert "finished already" in run().err
        assert "finished already" in cli("merge", out).err
        assert stamps(out.glob("*.*")) == before
        (out / "cmet_day.tif").write_bytes(b"cut short")
        assert run().status == 0
        assert_same_map(out)
        edit(scenario_file, "[grid]", '[output]\ntitle = "New"\n[grid]')
        assert run().status == 0
        assert json.loads((out / "run.json").read_text())["settings"]["output"]["title"] == "New"
        assert stamps(tile_files(out)) == tiles
        shutil.rmtree(out / "tiles")
        assert "finished already" in run().err

    @pytest.mark.parametrize(
        ("name", "old", "new", "named"),
        [
            ("sources.csv", "103", "104", "sources.csv"),
            ("scenario.toml", "= 400", "= 401", "propagation.max_distance"),
            ("scenario.toml", "[grid]", '[output]\nlayers = ["level"]\n[grid]', "output.layers"),
        ],
    )
    def test_a_changed_scenario_is_refused(self, run, out, scenario_file, name, old, new, named):
        run("--shard", "0/2")
        before = stamps(out.rglob("*"))
        edit(scenario_file.with_name(name), old, new)
        refused = run()
        assert refused.status == 2
        assert named in refused.err
        assert "--overwrite" in refused.err
        assert stamps(out.rglob("*")) == before

    def test_changed_physics_is_refused(self, run, monkeypatch):
        run("--shard", "0/2")
        monkeypatch.setattr("isophon.io.runs.run_record.physics_version", lambda: "9.9+0")
        refused = run()
        assert (refused.status, "physics" in refused.err) == (2, True)

    @pytest.mark.parametrize(
        ("old", "new", "said"),
        [('"format_version": 2', '"format_version": 3', "upgrade"), (": 32,", ": 33,", "damaged")],
    )
    def test_an_unknown_plan_is_refused(self, run, cli, out, old, new, said):
        run("--shard", "0/1", "--tile-size", 32)
        edit(out / "tiles" / "run-plan.json", old, new)
        for refused in (run(), cli("merge", out)):
            assert (refused.status, said in refused.err) == (2, True)
        assert run("--overwrite").status == 0

    def test_overwrite_removes_only_our_files(self, run, out, scenario_file):
        run("--tile-size", 16)
        theirs = [out / "report.html", out / "aerial.tif", out / "tiles" / "12.png"]
        for path in theirs:
            path.write_text("kept")
        edit(scenario_file, "[grid]", '[output]\nlayers = ["level"]\n[grid]')
        assert run("--overwrite", "--tile-size", 500).status == 0
        assert [path.read_text() for path in theirs] == ["kept"] * 3
        left = {path.name for path in out.glob("*.tif")}
        assert left == {"aerial.tif", "level_day.tif", "level_night.tif"}
        assert len(tile_files(out)) == 1

    @pytest.mark.parametrize("tile_size", [37, 1000])
    def test_open_result_from_tiles_or_geotiffs(self, run, out, scenario, monkeypatch, tile_size):
        run("--tile-size", tile_size)
        whole = isophon.compute_map(scenario)
        for _ in ("with tiles", "without"):
            result = isophon.open_result(out)
            assert result.level.chunks is not None
            assert result.rio.crs == "EPSG:25832"
            assert result.attrs["settings"] == whole.attrs["settings"]
            for cut in ({}, {"x": slice(30, 80), "y": 40}):
                xr.testing.assert_allclose(
                    result.isel(cut).compute(), whole.isel(cut), atol=0.001, rtol=0
                )
            shutil.rmtree(out / "tiles", ignore_errors=True)
        monkeypatch.setattr("isophon.io.runs.results.has_dask", lambda: False)
        assert isinstance(isophon.open_result(out).level.data, np.ndarray)


def test_new_output_settings_leave_no_old_outputs(run, out, scenario_file):
    edit(scenario_file, "[grid]", '[output]\nlayers = ["level"]\nextras = ["stac"]\n[grid]')
    run()
    assert (out / "stac.json").exists()
    edit(scenario_file, '["stac"]', "[]")
    assert "Resuming" in run().err
    assert not (out / "stac.json").exists()


@pytest.mark.usefixtures("no_picture")
def test_the_warnings_of_all_shards_reach_the_record(run, cli, out, scenario_file):
    edit(scenario_file, "max_distance = 400", 'max_distance = 1\nground = "interim"')
    assert "meant for sources above" in run("--shard", "0/1").err
    assert "None of the cells" in cli("merge", out).err
    warnings = " ".join(json.loads((out / "run.json").read_text())["warnings"])
    assert "meant for sources above" in warnings
    assert "None of the cells" in warnings


def test_a_dry_run_writes_nothing(run, out, scenario):
    done = run("--dry-run", "--tile-size", 32)
    lines = dict(line.split(":", 1) for line in done.out.splitlines()[:-1])
    assert "The cut-off" in done.out
    assert lines.keys() >= {"Tiles", "Pairs", "Time", "Memory", "Disk"}
    pairs = int(lines["Pairs"].split()[-1].replace(",", ""))
    assert pairs == pytest.approx(isophon.compute_map(scenario).pairs, rel=0.25)
    assert not out.exists()


def test_a_dry_run_counts_the_pieces_of_a_line(run, scenario_file):
    road = 'id,geometry,height,lwa\nroad,"LINESTRING (500200 5500400, 501300 5500500)",1,100\n'
    (scenario_file.parent / "sources.csv").write_text(road)
    said = next(line for line in run("--dry-run").out.splitlines() if line.startswith("Pairs"))
    real = isophon.compute_map(isophon.load_scenario(scenario_file)).pairs
    assert real > 5 * 150 * 90
    assert int(said.split()[-1].replace(",", "")) == pytest.approx(real, rel=0.5)


@pytest.mark.parametrize(
    "options",
    [
        ("--shard", "2/2"),
        ("--shard", "1"),
        ("--shard", "0/0"),
        ("--threads", 0),
        ("--tile-size", 0),
    ],
)
def test_bad_options_leave_no_folder(run, out, options):
    refused = run(*options)
    assert (refused.status, options[0] in refused.err, out.exists()) == (2, True, False)


def test_a_slipped_digit_is_refused(run, out, scenario_file):
    edit(scenario_file, "resolution = 10", "resolution = 0.001")
    refused = run()
    assert (refused.status, "resolution" in refused.err, out.exists()) == (2, True, False)


@pytest.mark.parametrize("options", [(), ("--dry-run",)])
def test_a_run_that_cannot_fit_the_disk_is_refused(run, out, monkeypatch, options):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=20_000))
    refused = run(*options)
    assert (refused.status, "20 kB free" in refused.err, out.exists()) == (2, True, False)


def test_out_must_be_a_folder(run, cli, out):
    assert cli("merge", out).status == 2
    out.write_text("kept")
    assert (run("--overwrite").status, cli("merge", out).status, out.read_text()) == (2, 2, "kept")


def test_a_terminal_gets_a_bar(run, monkeypatch, capsys):
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: True, raising=False)
    assert "━" in run("--shard", "0/1").err
