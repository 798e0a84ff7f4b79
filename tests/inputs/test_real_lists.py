"""Registers and planners' lists as they were published."""

import numpy as np
import pandas as pd
import pytest

import isophon
from isophon.io.lists.receivers import read_receivers

TURBINE = {"height": 100, "lwa": 105, "spectrum": "wind_turbine"}


@pytest.fixture
def turbines(shared_data):
    return shared_data / "turbines"


def test_germany(turbines, total_db):
    scenario = isophon.load_scenario(turbines / "germany.toml")
    assert len(scenario.sources) == 29_791
    assert total_db(scenario) == pytest.approx(105, abs=0.05)


def test_marktstammdatenregister(load, refusal, turbines):
    path = turbines / "mastr_export_baden_wuerttemberg.csv"
    assert "9 of 844 rows" in refusal(path, grid=25832, defaults={"lwa": 105})
    where = {"Betriebs-Status": "In Betrieb"}
    sources = load(path, grid=25832, defaults=TURBINE, where=where).sources
    plain = pd.read_csv(path, sep=";", decimal=",").query("`Betriebs-Status` == 'In Betrieb'")
    assert sources.id.tolist() == plain["MaStR-Nr. der Einheit"].tolist()
    assert (sources.height_m == plain["Nabenhöhe der Windenergieanlage"].fillna(100)).all()


@pytest.mark.parametrize("name", ["schleswig_holstein_2023.csv", "schleswig_holstein_2021.xlsx"])
def test_schleswig_holstein(load, refusal, turbines, name):
    keys = {"grid": 25832, "crs": 4647, "defaults": TURBINE}
    assert "holds two levels" in refusal(turbines / name, **keys)
    keys |= {"level_pairs": "day/night", "bad_rows": "default_or_skip"}
    sources = load(turbines / name, **keys).sources
    assert len(sources) > 3800
    assert (sources.x[0], sources.y[0]) == pytest.approx((571605, 6013660))


def test_free_text_spectra_match_those_parsed_independently(load, turbines):
    path = turbines / "schleswig_holstein_2023.csv"
    keys = {"crs": 4647, "defaults": {"height": 100}, "level_pairs": "day/night"}
    ours = load(path, grid=25832, **keys, bad_rows="skip").sources.lwa_db[:, :7]
    theirs = pd.read_csv(turbines / "octave_spectra.csv").loc[:, "lwa_63":"lwa_4000"].to_numpy()
    known = set(map(tuple, ours))
    # The others stand in cells that hold several spectra.
    assert np.mean([tuple(bands) in known for bands in theirs]) > 0.95


def test_planner_lists(load, refusal, turbines, total_db):
    path = turbines / "planner_sources.csv"
    assert "7 of 12 rows" in refusal(path, grid=25832, weighting="A")
    scenario = load(path, grid=25832, weighting="A", bad_rows="skip")
    assert total_db(scenario) == pytest.approx([105.7, 105.7, 105.7, 100, 90], abs=0.06)
    receivers, _ = read_receivers(turbines / "planner_receivers.csv", scenario)
    assert receivers.id.tolist() == ["IO01", "IO02", "IO03", "IO04", "IO05"]
    assert (receivers.x[0], receivers.y[0]) == (487254, 5884379)


def test_turbines_in_a_geopackage(load, shared_data):
    path = shared_data / "bayreuth" / "bayreuth.gpkg"
    sources = load(path, grid=25832, layer="turbines", defaults={"lwa": 105}).sources
    assert (len(sources), sources.height_m[0]) == (15, 141)
