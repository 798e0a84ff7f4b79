"""A folder of an earlier release still belongs to its scenario, whatever keys have come since."""

import json
import shutil
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from isophon.engine.settings import Settings
from isophon.io.runs.added_keys import ADDED_KEYS, with_added_keys, without_added_keys
from isophon.io.runs.fingerprint import differences
from isophon.io.runs.run_record import read_run_record

HERE = Path(__file__).parent
SOURCES = "id,x,y,height,lwa,night_offset\na,500005,5500035,4,100,-5\n"
SCENARIO = """[grid]
crs = "EPSG:25832"
resolution = 10
bounds = [500000, 5499980, 500110, 5500040]

[[sources]]
path = "sources.csv"

[meteorology]
cmet = "none"

[propagation]
ground = "none"
air_absorption = "none"
max_distance = 45
"""


def released_keys():
    """The file lists the keys of release 0.1.0, a section to a line. Never add to it."""
    lines = (line.split(":") for line in (HERE / "format_1_keys.txt").read_text().splitlines())
    return {f"{section}.{key}".lstrip(".") for section, keys in lines for key in keys.split()}


def sections_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def undecided_keys(section, known, prefix=""):
    for name, field in section.model_fields.items():
        key = prefix + name
        if key in known:
            for inner in sections_in(field.annotation):
                yield from undecided_keys(inner, known, f"{key}.")
        elif key not in ADDED_KEYS:
            yield key


def test_every_new_key_says_how_earlier_releases_behaved():
    undecided = list(undecided_keys(Settings, released_keys()))
    assert not undecided, "add each to ADDED_KEYS, with the value that 0.1.0 behaved by"
    assert not ADDED_KEYS.keys() & released_keys()


def test_that_check_notices_a_key():
    known = released_keys() - {"meteorology.stations.lon"}
    assert list(undecided_keys(Settings, known)) == ["meteorology.stations.lon"]


def test_keys_are_added_to_each_section_of_a_list_and_to_no_absent_section(monkeypatch):
    added = {"sources.ground": "general", "forest.geometry": "plan", "roads": []}
    monkeypatch.setattr("isophon.io.runs.added_keys.ADDED_KEYS", added)
    old = {"sources": [{"path": "a"}, {"ground": "none"}], "forest": None}
    assert with_added_keys(old) == {
        "sources": [{"path": "a", "ground": "general"}, {"ground": "none"}],
        "forest": None,
        "roads": [],
    }
    assert without_added_keys(with_added_keys(old)) == old


def test_a_forest_of_the_first_release_was_computed_in_plan():
    def record(**forest):
        return {"settings": {"forest": {"model": "sector", **forest}}, "inputs": []}

    assert differences(record(), record(geometry="plan")) == []
    assert differences(record(), record(geometry="section")) == [
        'forest.geometry, which was "plan"'
    ]


@pytest.fixture
def points(cli, tmp_path):
    shutil.copytree(HERE / "format_1", tmp_path / "old")
    (tmp_path / "sources.csv").write_bytes(SOURCES.encode())
    (tmp_path / "receivers.csv").write_text("id,x,y\nr,500025,5500035\n")

    def run(more_keys=""):
        (tmp_path / "scenario.toml").write_text(SCENARIO + more_keys)
        files = tmp_path / "scenario.toml", tmp_path / "receivers.csv"
        return cli("points", *files, "--out", tmp_path / "old")

    return run


def test_points_join_a_released_map_and_share_its_report(points, cli, tmp_path):
    assert points().status == 0
    folder = tmp_path / "old"
    stored = json.loads((folder / "run.json").read_text())
    assert read_run_record(folder, "points.json")["fingerprint"] == stored["fingerprint"]
    done = cli("report", folder)
    assert (done.status, done.err) == (0, "")
    assert "The map is from isophon 0.1.0 and" in (folder / "report.html").read_text("utf-8")
    assert read_run_record(folder)["settings"]["propagation"]["detail_distance"] == "Infinity"


def test_points_of_another_scenario_are_still_refused(points):
    done = points("temperature = 20\n")
    assert done.status == 2
    assert "changed: propagation.temperature)" in done.err
    assert "to match that map" not in done.err


def test_points_name_the_added_key_that_matches_a_released_map(points):
    done = points("detail_distance = 20\n")
    assert done.status == 2
    assert "set propagation.detail_distance = inf to match that map" in done.err
    assert points("detail_distance = inf\n").status == 0


def test_a_released_map_is_not_called_another_scenario(points, cli, tmp_path):
    points()
    done = cli("run", tmp_path / "scenario.toml", "--out", tmp_path / "old")
    assert done.status == 2
    assert "begun by isophon 0.1.0+0fc9286327eb" in done.err
    assert "Go on with that release" in done.err
    assert "Undo" not in done.err
