"""A folder with every option, read back by other people's libraries."""

import json
from xml.etree import ElementTree

import numpy as np
import pystac
import pytest
import rasterio
import rioxarray  # noqa: F401
import tifffile
import xarray as xr
from rio_cogeo.cogeo import cog_validate

import isophon
from isophon.engine.model.dataset import build_dataset
from isophon.engine.settings.output import OutputSettings
from isophon.io.outputs import delivery
from tests.delivery.maps import DIN_COLOURS, HOSTILE, ArrayMap, grid_of, noise_map, point_source

EVERYTHING = OutputSettings(
    title=HOSTILE + "\x00",
    extras=["styles", "stac", "classified", "contours", "netcdf"],
    portal_crs=[3857, "EPSG:3857", "EPSG:3035"],
)


@pytest.fixture(scope="module")
def made():
    return noise_map(12, 270)


@pytest.fixture(scope="module")
def files(made, tmp_path_factory):
    return delivery.write_outputs(made, tmp_path_factory.mktemp("map"), EVERYTHING, threads=2)


@pytest.fixture
def folder(files):
    return files[0].parent


def test_every_file_is_listed_once_and_every_geotiff_is_a_valid_cog(files, folder):
    on_disk = sorted(path for path in folder.rglob("*") if path.is_file())
    assert sorted(files) == on_disk == sorted(delivery.existing_outputs(folder))
    assert folder / "portal_epsg_3035/classified/level_night_colourblind.tif" in files
    for path in folder.rglob("*.tif"):
        assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
        with rasterio.open(path) as file:
            np.testing.assert_array_equal(tifffile.imread(path), file.read(1))


def test_the_names_are_known_beforehand(made, files, folder):
    names = delivery.output_names(made.grid, made.layers, made.periods, EVERYTHING)
    assert sorted(folder / name for name in names) == sorted(files)


def test_stac_item(files, folder):
    item = pystac.Item.from_file(folder / "stac.json")
    assert item.properties["title"] == EVERYTHING.title
    assert item.properties["proj:code"] == "EPSG:25832"
    assert item.bbox == pytest.approx([11.513, 50.029, 11.551, 50.031], abs=0.002)
    sizes = {a.get_absolute_href(): a.extra_fields["file:size"] for a in item.assets.values()}
    assert sizes == {str(path): path.stat().st_size for path in files if path.name != "stac.json"}
    level = item.assets["level_day"]
    assert level.media_type == pystac.MediaType.COG
    assert level.extra_fields["bands"][0]["unit"] == "dB(A)"
    assert item.assets["portal_epsg_3857/cmet_day"].extra_fields["proj:code"] == "EPSG:3857"


def test_netcdf(made, folder):
    with xr.open_dataset(folder / "map.nc", decode_coords="all") as stored:
        assert stored.attrs["Conventions"].startswith("CF-")
        assert json.loads(stored.attrs["inputs"]) == [HOSTILE]
        assert stored.rio.crs.to_epsg() == 25832
        assert stored.rio.transform()[:6] == (10, 0, 680_000, 0, -10, 5_545_000)
        np.testing.assert_array_equal(stored.level.sel(period="night"), made.arrays["level"][1])
        np.testing.assert_array_equal(stored["flags"], made.arrays["flags"])


def test_styles_hold_the_din_colours_and_the_title_as_text(folder):
    sld = ElementTree.parse(folder / "styles" / "level_din18005.sld")
    assert sld.find(".//{*}Title").text.startswith(HOSTILE)
    entries = sld.findall(".//{*}ColorMapEntry")
    quantities = [float(entry.get("quantity")) for entry in entries]
    for level_db, number in ((-20, 0), (35, 0), (35.001, 1), (80, 9), (80.001, 10), (150, 10)):
        above = np.searchsorted(quantities, level_db, side="right")
        as_geoserver, as_mapserver = entries[above], entries[above - 1]
        assert as_geoserver.get("color") == as_mapserver.get("color") == DIN_COLOURS[number]
    items = ElementTree.parse(folder / "level_day.qml").findall(".//item")
    assert [item.get("color") for item in items] == DIN_COLOURS
    assert [item.get("value") for item in items] == [*map(str, range(35, 85, 5)), "inf"]


def test_the_disk_estimate_covers_a_smooth_map(tmp_path):
    grid = grid_of(600, 600)
    made = ArrayMap(grid, {"level": point_source(grid, 200, 300)})
    written = sum(p.stat().st_size for p in delivery.write_outputs(made, tmp_path, EVERYTHING))
    assert (
        written
        < delivery.estimate_bytes(grid.size, made.periods, made.layers, EVERYTHING)
        < 3 * written
    )


def test_what_cannot_be_delivered_is_refused_beforehand(monkeypatch):
    with pytest.raises(isophon.InputError, match='"contours" needs a level'):
        delivery.check_output(OutputSettings(layers=["cmet"], extras="contours"), grid_of(1, 1))
    monkeypatch.setattr(delivery, "find_spec", lambda name: None)
    with pytest.raises(isophon.InputError, match=r"isophon\[netcdf\]"):
        delivery.check_output(OutputSettings(extras="netcdf"), grid_of(1, 1))


@pytest.fixture
def result(made):
    return build_dataset(made.grid, made.periods, made.arrays, made.attrs)


def test_write_geotiffs_places_a_cut_out(result, tmp_path):
    cut = result[["level", "flags"]].isel(x=slice(10, 20), y=slice(2, 5))
    paths = isophon.write_geotiffs(cut, str(tmp_path / "new" / "folder"))
    assert [path.name for path in paths] == ["level_day.tif", "level_night.tif", "flags.tif"]
    with rasterio.open(paths[1]) as file:
        assert (file.crs.to_epsg(), file.bounds) == (25832, (680100, 5544950, 680200, 5544980))
        np.testing.assert_array_equal(file.read(1), cut.level[1])


def test_a_new_file_does_not_inherit_old_statistics(result, tmp_path):
    (tmp_path / "level_day.tif.aux.xml").touch()
    isophon.write_geotiffs(result, tmp_path)
    assert not list(tmp_path.glob("*.xml"))


def test_write_geotiffs_refuses_a_file_as_its_folder(result, tmp_path):
    (tmp_path / "map.tif").touch()
    with pytest.raises(isophon.InputError, match="give a folder"):
        isophon.write_geotiffs(result, tmp_path / "map.tif")


def test_options_added_to_a_finished_run_are_delivered(cli, tmp_path):
    (tmp_path / "sources.csv").write_text("id,x,y,height,lwa\nfan,500200,5500100,5,100\n")
    scenario, out = tmp_path / "scenario.toml", tmp_path / "out"
    plain = """
        grid = { crs = "EPSG:25832", resolution = 10, bounds = [500000, 5500000, 500400, 5500300] }
        sources = [{ path = "sources.csv" }]
    """
    scenario.write_text(plain)
    assert cli("run", scenario, "--out", out).status == 0
    exact = isophon.open_result(out).level[0].values
    scenario.write_text(
        plain + 'output = { compact = true, extras = "contours", portal_crs = 3857 }'
    )
    again = cli("run", scenario, "--out", out)
    assert again.status == 0
    assert "portal_epsg_3857/" in again.out
    assert (out / "portal_epsg_3857" / "level_night.tif").is_file()
    assert (out / "contours.gpkg").is_file()
    assert not (out / "stac.json").exists()  # it would describe the files that were replaced
    with rasterio.open(out / "level_day.tif") as file:
        np.testing.assert_allclose(file.read(1), exact.astype(float).round(1), atol=1e-5)
        assert json.loads(file.tags()["settings"])["output"]["compact"] is True
