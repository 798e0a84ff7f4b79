import re
import tomllib

import pandas as pd
import pytest

from isophon.engine.settings import Settings


@pytest.fixture
def site(cli, tmp_path):
    assert cli("init", tmp_path / "new" / "site").status == 0
    return tmp_path / "new" / "site"


def test_the_starter_runs_without_a_warning(cli, site):
    done = cli("points", site / "scenario.toml", site / "receivers.csv", "--out", site / "out")
    assert done.status == 0
    assert "Warning" not in done.err
    levels = pd.read_csv(site / "out" / "receivers.csv")
    assert (levels["level_day"] > levels["level_night"]).tolist() == [True, True]


def test_the_starter_s_lines_can_all_be_switched_on(site):
    text = re.sub(r"(?m)^#(?=[\w\[])", "", (site / "scenario.toml").read_text())
    settings = Settings.model_validate(tomllib.loads(text))
    assert settings.forest.model == "sector"
    assert settings.sources[0].where == {"STATUS": "in Betrieb"}


def test_init_replaces_nothing(cli, write, tmp_path):
    own = write("mine", "rose.csv")
    done = cli("init", tmp_path)
    assert (done.status, "rose.csv" in done.err) == (2, True)
    assert list(tmp_path.iterdir()) == [own]
    assert own.read_text() == "mine"
    assert cli("init", own).status == 2


def test_check_shows_what_it_understood_and_writes_nothing(cli, site):
    text = (
        "Name;Ost;Nord;Höhe;Schallleistung;Los\nä;550000;5600000;4,5;95;A\nb;550100;5600000;;99;B"
    )
    (site / "sources.csv").write_text(text, "cp1252")
    scenario = site / "scenario.toml"
    keys = 'defaults = { height = 8 }\nweighting = "A"\n#bad_rows'
    scenario.write_text(scenario.read_text().replace("#bad_rows", keys))
    before = set(site.iterdir())
    done = cli("check", scenario, site / "receivers.csv")
    shown = " ".join(done.out.split())
    for fact in (
        "crs EPSG:25832 cells 300 x 300 of 10 m",
        "encoding cp1252 separator semicolon rows 2",
        'x = "Ost"',
        "unused columns Los",
        "range of height 4.5 to 8 range of lwa 95 to 99",
        "receivers 2",
        "height = 8 from defaults in 1 of 2 rows",
        "can be run, with 1 warning.",
    ):
        assert fact in shown
    assert done.status == 0
    assert "weighting has no effect" in done.err
    assert set(site.iterdir()) == before


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("name", "old", "new", "place"),
    [
        ("sources.csv", ",25,", ",-25,", "row 2 [stack]"),
        ("rose.csv", "240,19", "240,59", "rose.csv"),
        ("scenario.toml", "humidity = 70", "humidity = 0.7", "propagation.humidity"),
    ],
)
def test_bad_input_ends_with_status_2_before_any_work(cli, site, command, name, old, new, place):
    (site / name).write_text((site / name).read_text().replace(old, new))
    options = ["--out", site / "out"] if command == "run" else []
    done = cli(command, site / "scenario.toml", *options)
    assert (done.status, done.out) == (2, "")
    assert place in done.err
    assert not (site / "out").exists()
