"""No result tells where its inputs lay."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

from isophon.engine.model.file_names import without_folders
from isophon.io.runs.fingerprint import digest
from isophon.remarks import Remark, said

SECRET = "Erika Muster"
SOURCES = "id,x,y,height,lwa\na,500050,5500050,5,100\n"
SCENARIO = """
grid = {{ crs = "EPSG:25832", resolution = 10, bounds = [500000, 5500000, 500100, 5500100] }}
sources = [{{ path = '{home}/old/list.csv' }}, {{ path = '{home}/new/list.csv', cmet = "none" }}]
meteorology = {{ wind = '{home}/rose.csv' }}

[output]
title = "Plant A/B.east"
extras = ["styles", "stac", "classified", "contours"]
portal_crs = [3857]
"""


def leaks(folder, *words):
    def content(path):
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                return b"".join(map(book.read, book.namelist()))
        return path.read_bytes()

    files = [path for path in folder.rglob("*") if path.is_file()]
    assert files
    return [path.name for path in files if any(w.encode() in content(path) for w in words)]


def test_no_file_of_a_run_names_a_folder_and_the_inputs_may_move(cli, tmp_path, out):
    home = tmp_path / SECRET
    for name in ("old", "new"):
        (home / name).mkdir(parents=True)
        (home / name / "list.csv").write_text(SOURCES.replace("a,", f"{name},"))
    shutil.copy(Path(__file__).parents[2] / "configs/demo/rose.csv", home)
    (home / "receivers.csv").write_text("id,x,y\nr,500020,5500020\n")
    scenario = home / "scenario.toml"
    scenario.write_text(SCENARIO.format(home=home))
    assert cli("run", scenario, "--out", out, "--shard", "0/1").status == 0
    assert cli("merge", out).status == 0
    assert cli("points", scenario, home / "receivers.csv", "--out", out).status == 0
    assert cli("report", out, "--language", "de").status == 0
    assert not leaks(out, SECRET, tmp_path.name)

    record = json.loads((out / "run.json").read_text())
    assert {one["name"] for one in record["inputs"]} == {"list.csv", "rose.csv"}
    assert any(line.startswith("list.csv (sources[1]): ") for line in record["assumptions"])
    assert any(line.startswith("sources[1] (list.csv): ") for line in record["assumptions"])
    assert record["settings"]["output"]["title"] == "Plant A/B.east"
    assert record["settings"]["meteorology"]["time_zone"] == "Europe/Berlin"

    moved = home.rename(tmp_path / "elsewhere")
    (moved / "scenario.toml").write_text(SCENARIO.format(home=moved))
    assert "finished already" in cli("run", moved / "scenario.toml", "--out", out).err
    (moved / "new/list.csv").write_text(SOURCES)
    assert "list.csv (sources[1])" in cli("run", moved / "scenario.toml", "--out", out).err


def test_an_earlier_release_s_tiles_merge_without_their_folders(cli, out):
    shutil.copytree(Path(__file__).with_name("format_2") / "tiles", out / "tiles")
    path = out / "tiles/run-plan.json"
    plan = json.loads(path.read_text().replace("sources.csv", f"/home/{SECRET}/sources.csv"))
    del plan["sha256"]
    path.write_text(json.dumps(plan | {"sha256": digest(plan)}))
    assert cli("merge", out).status == 0
    assert leaks(out, SECRET) == ["run-plan.json"]
    assert "finished already" in cli("merge", out).err


@pytest.mark.parametrize(
    ("path", "written", "wanted"),
    [
        (r"C:\My Data\dgm.tif", r"C:\My Data\dgm.tif has gaps", "dgm.tif has gaps"),
        (r"\\server\a b\dgm.tif", "see //server/a b/dgm.prj", "see dgm.prj"),
        ("../../x y/dgm.tif", "in '../../x y/dgm.tif'", "in 'dgm.tif'"),
        ("/a b/*/t_*.tif", "/a b/c d/t_1.tif and 3 more", "t_1.tif and 3 more"),
        ("a b/**/*.tif", "gap in a b/c/d e/1.tif", "gap in 1.tif"),
        ("~/a b/*.tif", "gap in /home/e m/a b/1.tif", "gap in 1.tif"),
        ("/a [1]/x.gdb/", "/a [1]/x.gdb/: empty", "x.gdb/: empty"),
        ("m/dgm.tif", "m/dgm.tif: 3 m/s, 1/2/2020, A/B/c.d", "dgm.tif: 3 m/s, 1/2/2020, A/B/c.d"),
        ("dgm.tif", "uses /usr/share/proj/grid.tif", "uses grid.tif"),
        ("dgm.tif", "see https://a.example/b/c.html", "see https://a.example/b/c.html"),
    ],
)
def test_folders_leave_a_warning(path, written, wanted):
    keyed = Remark("common.first_few", items=[written], more=2)
    clean = without_folders({"settings": {"terrain": {"path": path}}, "warnings": [written, keyed]})
    assert clean["warnings"][0] == wanted
    assert said(clean["warnings"][1], "de") == said(keyed, "de").replace(written, wanted)
    assert not {"/", "\\"} & set(clean["settings"]["terrain"]["path"])
    assert without_folders(clean) == clean
