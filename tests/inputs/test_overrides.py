"""Variants of a scenario file."""

import json

import numpy as np
import pandas as pd
import pytest

import isophon
from isophon.io.scenario.overrides import override

SITE = """
[grid]
crs = "local"
resolution = 50
bounds = [0, 0, 200, 100]
[[sources]]
path = "list.csv"
defaults = { height = 5 }
[[sources]]
path = "old.csv"
[propagation]
ground_factor = 0
humidity = 50
[rating]
area = "WA"
"""


@pytest.fixture
def site(write):
    write("id,x,y,lwa\nfan,3,4,90")
    write("id,x,y,height,lwa\npump,30,4,2,80", "old.csv")
    write("id,x,y,lwa\nquiet fan,3,4,85", "quiet.csv")
    return write(SITE, "site.toml")


@pytest.mark.parametrize(
    ("overrides", "old", "new"),
    [
        ({"propagation.ground_factor": np.float32(1)}, "factor = 0", "factor = 1"),
        ({"propagation": {"ground_factor": 1}}, "factor = 0", "factor = 1"),
        ({"propagation.humidity": None}, "humidity = 50", ""),
        ({"rating": None, "forest": None}, '[rating]\narea = "WA"', ""),
        ({"meteorology.c0": 2}, "[rating]", "[meteorology]\nc0 = 2\n[rating]"),
        ({"sources[0].path": "quiet.csv"}, "list.csv", "quiet.csv"),
        ({"sources[0]": {"defaults": {"KT": 3}}}, "height = 5", "height = 5, KT = 3"),
        ({"sources[1]": None}, '[[sources]]\npath = "old.csv"', ""),
        ({"grid.bounds[2]": 300}, "200, 100", "300, 100"),
    ],
)
def test_an_override_does_what_editing_the_file_does(site, write, overrides, old, new):
    edited = isophon.load_scenario(write(SITE.replace(old, new), "edited.toml"))
    variant = isophon.load_scenario(site, overrides)
    assert variant.settings == edited.settings != isophon.load_scenario(site).settings
    assert variant.inputs == edited.inputs


def test_data_takes_the_place_of_a_path_and_keeps_the_other_keys(site):
    frame = pd.DataFrame({"id": ["new"], "x": [1], "y": [2], "lwa": [70]})
    sources = isophon.load_scenario(site, {"sources[0].data": frame}).sources
    assert list(zip(sources.id, sources.height_m, strict=True)) == [("new", 5), ("pump", 2)]
    assert list(isophon.load_scenario(site, {"sources": "old.csv"}).sources.id) == ["pump"]


def test_overrides_are_recorded_and_left_unchanged(site):
    overrides = {"meteorology": {"c0": 2}, "meteorology.c0": 1, "propagation.ground_factor": 1}
    attrs = isophon.compute_map(isophon.load_scenario(site, overrides)).attrs
    assert json.loads(attrs["settings"])["propagation"]["ground_factor"] == 1
    assert "propagation.ground_factor = 1 (in the file: 0)" in attrs["assumptions"]
    assert overrides["meteorology"] == {"c0": 2}


def test_the_record_names_no_folder_of_a_replaced_file(write, site):
    write(SITE.replace("list.csv", "my client/list.csv"), "site.toml")
    scenario = isophon.load_scenario(site, {"sources[0].path": site.with_name("quiet.csv")})
    assert 'path = "quiet.csv" (in the file: "list.csv")' in scenario.assumptions[0]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"propagation.ground_factor": 5}, "with its overrides: propagation.ground_factor = 5"),
        ({"propagation.ground_facter": 1}, 'not a known key. Did you mean "ground_factor"'),
        ({"ground_factor": 1}, r"belongs in \[propagation\]"),
        ({"sources.group": "existing"}, r"sources\[0\].group"),
        ({"sources[2].group": "existing"}, "positions are 0 to 1"),
        ({"grid.resolution.x": 1}, "the file has 50 there"),
        ({"forrest": None}, "no such key to remove"),
        ({"grid": None}, "grid is missing"),
        ({"grid..crs": 1}, "is no key"),
        ({3: 1}, "is no key"),
        (["grid.resolution=5"], "Give a dict"),
        ({"barriers": "absent.gpkg"}, "absent.gpkg"),
    ],
)
def test_a_bad_override_is_refused(site, overrides, words):
    with pytest.raises(isophon.InputError, match=words):
        isophon.load_scenario(site, overrides)


def test_a_position_after_a_dot_is_told_its_brackets():
    with pytest.raises(isophon.InputError, match=r'as in "sources\[1\].path"'):
        override({"sources": [{}, {}]}, "sources.1.group", "existing")
