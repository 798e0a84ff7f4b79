"""Through the commands: lists with their own methods, departures, and the rough forecast."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio

import isophon
from isophon.engine.settings.output import OutputSettings
from isophon.io.outputs.picture import map_figure
from isophon.io.viewer.content import Content

SMALL = ("resolution = 10", "resolution = 100")
TURBINES = '\n[[sources]]\npath = "turbines.csv"\nground = "interim"\n'


@pytest.fixture
def site(cli, tmp_path):
    """Edits the starter's scenario by pairs of old and new text, and runs commands on it."""
    cli("init", tmp_path)
    (tmp_path / "turbines.csv").write_text("id,x,y,height,lwa\nt,549100,5600900,60,105\n")
    file = tmp_path / "scenario.toml"

    class Site:
        out, scenario = tmp_path / "out", file

        def edit(self, *changes, more=""):
            text = file.read_text()
            for old, new in changes:
                assert old in text
                text = text.replace(old, new)
            file.write_text(text + more)

        def __call__(self, command, *options):
            receivers = [tmp_path / "receivers.csv"] * (command != "run")
            out = ["--out", self.out] * (command != "check")
            return cli(command, file, *receivers, *out, *options)

        def report(self, language):
            assert cli("report", self.out, "--language", language).status == 0
            return (self.out / "report.html").read_text(encoding="utf-8")

    return Site()


def test_the_starter_under_the_interim_method_has_no_cmet(site):
    site.edit(('ground = "general"', 'ground = "interim"'))
    done = site("points")
    assert (done.status, "departure" in done.err) == (0, False)
    levels = pd.read_csv(site.out / "receivers.csv")
    assert levels["level_day"].tolist() == levels["downwind_day"].tolist()


def test_every_command_states_the_departure(site, no_picture):
    site.edit(SMALL, ('#cmet = "refraction"', 'cmet = "iso9613"'), more=TURBINES)
    assert "departure from the interim method" in site("check").err
    assert "departure from the interim method" in site("run", "--dry-run").err
    assert "departure from the interim method" in site("points").err
    assert "Cmet is applied to turbines.csv. This departs" in site.report("en")
    assert "Für turbines.csv wird Cmet abgezogen" in site.report("de")


def test_lists_keep_their_methods_in_shards_records_and_the_report(site, cli, no_picture):
    site.edit(SMALL, ('ground = "general"', 'ground = "interim"'), more=TURBINES)
    site.edit(
        ('#ground = "alternative"', 'ground = "alternative"'), ('#cmet = "iso', 'cmet = "iso')
    )
    stated = 'sources[0] (sources.csv): computed with ground = "alternative" and cmet = "iso9613"'
    assert stated in " ".join(site("check").out.split())
    for shard in ("0/2", "1/2"):
        assert stated in site("run", "--shard", shard, "--tile-size", 10).err
    assert cli("merge", site.out).status == 0
    whole = isophon.compute_map(isophon.load_scenario(site.scenario), threads=1)
    with rasterio.open(site.out / "level_day.tif") as file:
        np.testing.assert_allclose(file.read(1), whole.level[0], 0, 0.001)
    assert stated in site("points").out

    expected = [["alternative", "iso9613"]] * 3 + [["interim", "none"]]
    recorded = pd.DataFrame(json.loads((site.out / "run.json").read_text())["sources"])
    for table in (recorded, pd.read_csv(site.out / "emissions.csv")):
        assert table[["ground_method", "cmet_method"]].to_numpy().tolist() == expected
    page = site.report("de")
    assert all(word in page for word in ("alternatives Verfahren", "C0: aus der Windrose"))
    assert "Abweichung" not in page


@pytest.mark.parametrize(
    ("change", "key"),
    [
        (('#ground = "alternative"', 'ground = "alternative"'), "sources[0].ground"),
        (('#cmet = "iso9613"', 'cmet = "none"'), "sources[0].cmet"),
        # The scenario's Cmet stays what it was, but now holds for the turbines too.
        (('#cmet = "refraction"', 'cmet = "iso9613"'), "sources[1].cmet"),
        (('#method = "rough"', 'method = "rough"'), "propagation.method"),
    ],
)
def test_a_run_is_not_resumed_with_other_methods(site, change, key):
    site.edit(SMALL, more=TURBINES)
    assert site("run", "--shard", "0/2", "--tile-size", 20).status == 0
    site.edit(change)
    done = site("run")
    assert (done.status, key in done.err.partition("Changed")[2]) == (2, True)


def test_every_output_says_that_it_is_the_rough_forecast(site):
    netcdf = pytest.importorskip("netCDF4")
    output = '[output]\ntitle = "Mill"\nextras = ["stac", "netcdf", "contours"]\n'
    site.edit(SMALL, ('#method = "rough"', 'method = "rough"'), more=output)
    for command in ("check", "run", "points"):
        assert "rough forecast" in site(command).out
    for path in site.out.glob("*.csv"):
        assert set(pd.read_csv(path)["method"]) == {"rough"}, path.name
    assert set(pyogrio.read_dataframe(site.out / "contours.gpkg", "level_day")["method"]) == {
        "rough"
    }
    with rasterio.open(site.out / "level_day.tif") as file:
        assert "rough forecast" in file.tags()["assumptions"]
    with netcdf.Dataset(site.out / "map.nc") as file:
        assert file.title == "Mill (rough forecast)"
    (item,) = (path for path in site.out.glob("*.json") if "stac_version" in path.read_text())
    assert json.loads(item.read_text())["properties"]["title"] == "Mill (rough forecast)"
    assert Content(site.out).description()["title"] == "Mill (rough forecast)"
    figure = map_figure(site.out, OutputSettings(language="de"), ("level",), ("day", "night"))
    texts = " ".join(text.get_text() for text in figure.texts)
    assert ("(überschlägige Prognose)" in texts, "ISO" in texts) == (True, False)
    assert '"subtitle">Rough forecast' in site.report("en")
    assert '"subtitle">Überschlägige Prognose' in site.report("de")
