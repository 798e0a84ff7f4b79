"""An input that changes during the work never gets into a result."""

import os
import pickle
import shutil
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

import isophon
from isophon.engine.maps.mapper import Mapper
from isophon.io.geodata import cache, features, raster_files
from isophon.io.input_files import ChangedInputError, InputFile
from tests.runs.test_users_files import add, put, write_terrain

pytestmark = pytest.mark.usefixtures("no_picture")

STATISTICS = """<PAMDataset><PAMRasterBand band="1">
<Metadata><MDI key="STATISTICS_MEAN">100</MDI></Metadata></PAMRasterBand></PAMDataset>"""
OFFSET = '<PAMDataset><PAMRasterBand band="1"><Offset>50</Offset></PAMRasterBand></PAMDataset>'
GIS = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
for statement in sys.stdin:
    print(database.execute(statement).fetchall(), flush=True)
database.close()
"""


def rewritten_with_its_date(path):
    before = path.stat()
    write_terrain(path.with_name("new.tif"), 300)
    path.write_bytes(path.with_name("new.tif").read_bytes())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


CHANGES = {
    "rewritten": rewritten_with_its_date,
    "deleted": os.unlink,
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:300]),
    "new offset": lambda path: put(path.with_name("dem.tif.aux.xml"), OFFSET),
    "new world file": lambda path: put(path.with_suffix(".TFW"), "50\n0\n0\n-50\n0\n0\n"),
}
HARMLESS = {
    "touched": lambda path: os.utime(path, (1e9, 1e9)),
    "copied": lambda path: shutil.copy(path, path.with_name("copy")).replace(path),
    "shown in a GIS": lambda path: put(path.with_name("dem.tif.aux.xml"), STATISTICS),
}


@pytest.fixture
def dem(scenario_file):
    write_terrain(scenario_file.with_name("dem.tif"))
    add(scenario_file, '[terrain]\npath = "dem.tif"\n')
    return scenario_file.with_name("dem.tif")


@pytest.fixture
def nothing_cached(monkeypatch):
    """As with layers that are larger than the caches."""
    monkeypatch.setattr(cache.Cache, "get", lambda _, key, make: make())


@pytest.fixture
def after_two_tiles(monkeypatch):
    def arrange(change):
        compute, calls = Mapper.compute, []

        def counted(*arguments, **options):
            calls.append(1)
            if len(calls) == 3:
                change()
            return compute(*arguments, **options)

        monkeypatch.setattr(Mapper, "compute", counted)

    return arrange


@pytest.mark.usefixtures("nothing_cached")
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_worker_notices(dem, scenario_file, change):
    sent = pickle.dumps(isophon.load_scenario(scenario_file))
    change(dem)
    with pytest.raises(isophon.InputError, match=r"dem\..* since the scenario was loaded"):
        isophon.compute_map(pickle.loads(sent))


@pytest.mark.usefixtures("nothing_cached")
@pytest.mark.parametrize("change", HARMLESS.values(), ids=HARMLESS)
def test_the_same_content_is_no_change(dem, scenario_file, change):
    scenario = isophon.load_scenario(scenario_file)
    before = isophon.compute_map(scenario)
    change(dem)
    np.testing.assert_array_equal(isophon.compute_map(scenario).level, before.level)
    assert isophon.load_scenario(scenario_file).inputs == scenario.inputs


@pytest.mark.parametrize("is_cached", [False, True])
@pytest.mark.parametrize("options", [(), ("--shard", "0/1")])
def test_a_run_stops_and_is_never_finished_from_both(
    dem, run, cli, out, after_two_tiles, request, options, is_cached
):
    if not is_cached:
        request.getfixturevalue("nothing_cached")
    options, first = (*options, "--tile-size", 32, "--threads", 1), dem.read_bytes()
    after_two_tiles(lambda: write_terrain(dem, 300))
    stopped = run(*options)
    assert (stopped.status, "dem.tif has changed" in stopped.err) == (2, True)
    assert len(list(out.glob("tiles/*.tile"))) <= 2 + is_cached
    assert "the content of dem.tif" in run(*options).err
    assert (cli("merge", out).status, (out / "run.json").exists()) == (2, False)
    dem.write_bytes(first)
    assert "Resuming" in run().err


def test_a_sidecar_with_an_effect_is_part_of_the_scenario(dem, run):
    run("--shard", "0/2")
    CHANGES["new offset"](dem)
    assert "the content of dem.tif" in run("--shard", "1/2").err


def test_a_change_while_loading_is_noticed(dem, scenario_file, monkeypatch):
    band = raster_files._band
    monkeypatch.setattr(raster_files, "_band", lambda *a: (band(*a), write_terrain(dem, 3))[0])
    with pytest.raises(isophon.InputError, match=r"dem\.tif has changed"):
        isophon.load_scenario(scenario_file)


def test_a_change_that_is_undone_during_one_read_is_read_again(tmp_path):
    file, texts = InputFile(put(tmp_path / "a.tif", "first")), iter(["other", None])
    file.hashes()

    def reading():
        if text := next(texts):
            seen = put(file.path, text).read_text()
            put(tmp_path / "back", "first").replace(file.path)
            return seen
        return file.path.read_text()

    assert file.read(reading) == "first"


@pytest.mark.parametrize("name", ["zones.gpkg", "zones.shp", "zones.fgb"])
def test_a_vector_layer_read_by_window(scenario_file, monkeypatch, name):
    def write(g):
        field = shapely.box(500000, 5500000, 501000, 5501000)
        gpd.GeoDataFrame({"g": [g]}, geometry=[field], crs=25832).to_file(path)

    path = scenario_file.with_name(name)
    monkeypatch.setattr(features, "HELD_BYTES", 0)
    write(0.0)
    add(scenario_file, f'[ground]\npath = "{name}"\n')
    scenario = isophon.load_scenario(scenario_file)
    write(1.0)  # of a Shapefile, this changes only the .dbf
    with pytest.raises(ChangedInputError, match="zones"):
        scenario.ground.read(scenario.grid.bounds)


def test_points_writes_nothing(dem, cli, scenario_file, out, monkeypatch):
    from isophon.io.runs import point_run

    read = point_run.read_receivers
    monkeypatch.setattr(
        point_run, "read_receivers", lambda *a: (read(*a), write_terrain(dem, 3))[0]
    )
    receivers = put(dem.with_name("houses.csv"), "id,x,y\nh,500300,5500300\n")
    stopped = cli("points", scenario_file, receivers, "--out", out)
    assert (stopped.status, "dem.tif has changed" in stopped.err) == (2, True)
    assert not list(out.glob("*"))


def test_a_list_that_was_read_whole_may_be_edited(run, scenario_file, out, after_two_tiles):
    after_two_tiles(lambda: put(scenario_file.with_name("sources.csv"), "the next variant"))
    done = run("--tile-size", 32)
    assert (done.status, "sources.csv has changed since it was read" in done.err) == (0, True)


@pytest.mark.parametrize("is_open", [False, True])
def test_a_geopackage_that_a_gis_keeps_a_log_for(
    scenario_file, monkeypatch, nothing_cached, is_open
):
    """SQLite makes and removes the -wal file even for a reader. Only an edit in it is a change."""
    path = scenario_file.with_name("zones.gpkg")
    field = shapely.box(500000, 5500000, 501000, 5501000)
    gpd.GeoDataFrame({"g": [0.0]}, geometry=[field], crs=25832).to_file(path, SPATIAL_INDEX="NO")
    add(scenario_file, '[ground]\npath = "zones.gpkg"\n')
    monkeypatch.setattr(features, "HELD_BYTES", 0)
    command = [sys.executable, "-c", GIS, str(path)]  # SQLite's locks are by process
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as gis:

        def do(statement):
            print(statement, file=gis.stdin, flush=True)
            gis.stdout.readline()

        do("PRAGMA journal_mode = WAL")
        if is_open:
            do("UPDATE zones SET g = 0.25")
        else:
            gis.communicate()
        scenario = isophon.load_scenario(scenario_file)
        for _ in range(2):
            assert len(scenario.ground.read(scenario.grid.bounds)) == 1
        if is_open:
            do("UPDATE zones SET g = 1")
            with pytest.raises(ChangedInputError, match=r"zones\.gpkg-wal"):
                scenario.ground.read(scenario.grid.bounds)


def test_a_tile_that_is_left_out_may_change(dem, scenario_file, run, after_two_tiles):
    far = dem.with_name("dem_far.tif")
    shutil.copy(dem, far)
    with rasterio.open(far, "r+") as file:
        file.transform = rasterio.Affine(50, 0, 699000, 0, -50, 5502000)
    scenario_file.write_text(scenario_file.read_text().replace("dem.tif", "dem*.tif"))
    after_two_tiles(far.unlink)
    done = run("--tile-size", 32, "--threads", 1)
    assert (done.status, "dem_far" in done.err) == (0, False)
