"""Scenario files and scenarios from memory."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import isophon
from isophon.engine.settings import Settings

GRID = '[grid]\ncrs = "EPSG:25832"\nresolution = 10\n'
SOURCES = '[[sources]]\npath = "list.csv"\n'
LOCAL = {"crs": "local", "resolution": 10}
RECORD = {"x": 3.0, "y": 4.0, "height": 5.0, "lwa": 90.0}


@pytest.fixture
def scenario(write):
    write("x,y,height,lwa\n680305,5542400,5,90")
    return lambda content: isophon.load_scenario(write(content, "site.toml"))


def test_default_bounds_reach_beyond_the_sources_and_snap_outward(scenario):
    assert scenario(GRID + SOURCES).grid.bounds == (678300, 5540400, 682310, 5544400)
    near = scenario(GRID + SOURCES + "[propagation]\nmax_distance = 95")
    assert near.grid.bounds == (680210, 5542300, 680400, 5542500)


def test_given_bounds_keep_their_north_west_corner(scenario):
    grid = scenario(GRID + "bounds = [680003, 5542001, 680028, 5542017]\n" + SOURCES).grid
    assert grid.bounds == (680003, 5541997, 680033, 5542017)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "path", [r'"Büro\neu.csv"', r'"Büro\\neu.csv"', r"'.\Büro\neu.csv'", '"BÜRO/Neu.CSV"']
)
def test_file_from_a_windows_editor(scenario, write, encoding, path):
    write("x,y,height,lwa\n680000,5542000,7,90", "Büro/neu.csv")
    text = f"# Süd\n{GRID}[[sources]]\npath = {path}\n".replace("\n", "\r\n")
    assert scenario(text.encode(encoding)).sources.height_m[0] == 7


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("#", "[propagation]\nground_factor = 5", ["propagation.ground_factor = 5", "from 0"]),
        ("#", "[propagation]\nhumidity = 0.7", ["propagation.humidity = 0.7", "percent"]),
        ("#", "[propagation]\ntemperature = 283", ["propagation.temperature", "°C"]),
        ("#", "[propagation]\nground_factor = 0,5", ["line 7", "decimal point"]),
        ("#", "[propagation]\nground_factor = true", ["ground_factor", "no switch"]),
        ("#", "[propagation]\nmax_distance = nan", ["propagation.max_distance"]),
        ("#", "[propagation]\nhumidty = 70", ["propagation.humidty", '"humidity"']),
        ("#", '[propagation]\nground = "generel"', ['Did you mean "general"']),
        ("#", "[propagation]\nground = general", ["quotation marks"]),
        ("#", "[meteo]", ["meteo is not a known key"]),
        ("#", "humidity = 70", ["sources[0].humidity", "belongs in [propagation]"]),
        ("#", '[output]\nlayers = ["sigma"]', ["output.layers", "[turbulence]"]),
        ("#", "[forest]", ["forest", "path"]),
        ("#", "[forest]\ndata = 5", ["forest.data is not a known key"]),
        ("[grid]", "version = 2\n[grid]", ["version = 2"]),
        ("list.csv", "lists.csv", ["sources[0]", 'Did you mean "list.csv"']),
        ("list.csv", ".", ["sources[0]", "a folder"]),
        ("EPSG:25832", "EPSG:4326", ["grid.crs", "degrees"]),
        ("EPSG:25832", "EPSG:3857", ["grid.crs", "not true metres"]),
        ("EPSG:25832", "UTM", ["grid.crs", "EPSG code"]),
        ("= 10", "= -10", ["grid.resolution = -10"]),
        ("= 10", "= 0.001", ["grid.resolution", "limit"]),
        ("= 10", "= 10 m", ["line 3", "without its unit"]),
        ("= 10", "= 10\nreceiver_height = -4", ["grid.receiver_height = -4"]),
        ("= 10", "= 10\nbounds = [9, 9, 1, 1]", ["grid.bounds", "west < east"]),
        ("= 10", "= 10\nbounds = [1, 2, 3]", ["grid.bounds", "west, south, east, north"]),
        ("= 10", "= 10\nbounds = [11.5, 50, 11.6, 50.1]", ["grid.bounds", "degrees"]),
        (SOURCES, "", ["[[sources]]"]),
    ],
)
def test_bad_values_name_the_place_and_the_remedy(scenario, old, new, words):
    with pytest.raises(isophon.InputError) as caught:
        scenario(f"{GRID}{SOURCES}#".replace(old, new))
    assert all(word in str(caught.value) for word in words), caught.value


def test_all_faulty_keys_come_in_one_message(scenario):
    with pytest.raises(isophon.InputError, match=r"(?s)2 faults.*ground_factor.*humidity"):
        scenario(GRID + SOURCES + "[propagation]\nground_factor = 5\nhumidity = 0.7")


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"ground": "alternative", "ground_factor": 1}, "ground_factor"),
        ({"air_absorption": "none", "humidity": 50}, "humidity"),
        ({"reflections": 1}, "reflections"),
        ({"ground": "none", "edition": 2024}, "edition"),
        ({"interim_min_height": 10}, "interim_min_height"),
    ],
)
def test_a_setting_without_effect_is_warned_of(keys, idle):
    with pytest.warns(isophon.IsophonWarning, match=f"propagation.{idle} has no effect"):
        built = isophon.build_scenario(grid=LOCAL, sources=[RECORD], propagation=keys)
    assert len(built.warnings) == 1


def test_sources_far_from_the_bounds_are_warned_of():
    grid = {**LOCAL, "bounds": [9000, 0, 9100, 100]}
    built = isophon.build_scenario(grid=grid, sources=RECORD, propagation={"max_distance": 500})
    assert "9.0 km or more outside" in built.warnings[0]


@pytest.mark.parametrize(
    "sources",
    [
        RECORD,
        [RECORD],
        pd.DataFrame([RECORD]),
        {name: np.array([value]) for name, value in RECORD.items()},
        [{"data": [{"x": 3, "y": 4}], "defaults": {"height": np.float32(5), "lwa": 90}}],
    ],
)
def test_sources_from_memory(sources):
    built = isophon.build_scenario(grid=LOCAL, sources=sources).sources
    assert (built.x[0], built.y[0], built.height_m[0], built.lwa_db[0, 3]) == (3, 4, 5, 90)


@pytest.mark.parametrize("sources", [[], 5, [[1, 2, 3]], {"x": [1, 2], "y": [1]}, pd.DataFrame()])
def test_what_is_no_source_list_is_refused(sources):
    with pytest.raises(isophon.InputError, match="sources"):
        isophon.build_scenario(grid=LOCAL, sources=sources)


def test_several_lists_keep_their_groups():
    lists = [{"data": [RECORD], "group": "existing"}, {"data": [{**RECORD, "x": 9}]}]
    sources = isophon.build_scenario(grid=LOCAL, sources=lists).sources
    assert sources.id.tolist() == ["1-1", "2-1"]
    assert sources.group.tolist() == ["existing", "additional"]


def test_the_hash_follows_the_data():
    def fingerprint(**changed):
        return isophon.build_scenario(grid=LOCAL, sources=RECORD | changed).inputs[0].sha256

    assert fingerprint() == fingerprint() != fingerprint(lwa=90.001)


def test_the_reference_names_every_key():
    page = (Path(__file__).parents[2] / "docs" / "scenario.md").read_text("utf-8")
    schema = Settings.model_json_schema()
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"(?<!`)`([^`\n]+)`", page))))
    assert keys - quoted == set()


def on_plateau(**changed):
    centres = np.arange(-95.0, 100, 10)
    terrain = xr.DataArray(np.full((20, 20), 400.0), {"y": centres[::-1], "x": centres})
    grid = {**LOCAL, "bounds": [-50, -50, 50, 50]}
    return isophon.build_scenario(grid=grid, sources=RECORD | changed, terrain=terrain)


def test_a_source_beyond_the_terrain_is_refused():
    with pytest.raises(isophon.InputError, match="no elevation under source 'far'"):
        on_plateau(id="far", x=900)


def test_a_height_like_an_elevation_is_warned_of():
    assert "looks like an elevation" in " ".join(on_plateau(height=405).warnings)
    assert "looks like an elevation" not in " ".join(on_plateau(height=160).warnings)
