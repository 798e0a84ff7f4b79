import json
import math

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from isophon.engine.settings.output import OutputSettings
from isophon.errors import InputError
from isophon.io.outputs import shape_tables
from isophon.io.outputs.contour_shapes import Bands, Isolines
from isophon.io.outputs.contours import write_contours, write_isolines
from isophon.io.outputs.delivery import check_output, existing_outputs, output_names
from isophon.io.outputs.tracing import trace_map
from isophon.io.runs.disk import resumable
from tests.delivery.maps import ArrayMap, grid_of, noise_map, point_source

FORMATS = ["shp", "geojson", "kml", "dxf"]


def radius_m(level_db):
    return 10 ** ((99 - level_db) / 20)


def test_a_point_source_on_the_corner_of_four_tiles_gives_whole_circles(tmp_path):
    grid = grid_of(1100, 1100, resolution_m=2.0)
    made = ArrayMap(grid, {"level": point_source(grid, 1024, 1024)})
    write_isolines(made, tmp_path, OutputSettings(isolines=[62.5, 60, 150], language="de"), 2)
    for period, less_db in (("day", 0), ("night", 10)):
        lines = geopandas.read_file(tmp_path / "isolines.gpkg", layer=f"level_{period}")
        assert sorted(lines.label) == ["60 dB(A)", "62,5 dB(A)"]
        assert lines.crs.to_epsg() == 25832
        for line in lines.itertuples():
            wanted_m = 2 * math.pi * radius_m(line.level_db + less_db)
            assert line.length_m == pytest.approx(wanted_m, rel=2e-3)
            assert line.geometry.is_closed
            assert not shapely.is_ccw(line.geometry)  # the louder side is on the right


@given(
    seed=st.integers(0, 1000),
    shape=st.tuples(st.integers(1, 14), st.integers(1, 14)),
    tile_cells=st.integers(3, 7),
    gaps=st.sampled_from([0, 0.1, 0.5]),
)
def test_lines_are_the_limits_of_the_bands_whatever_the_tiles(seed, shape, tile_cells, gaps):
    random = np.random.default_rng(seed)
    level = random.uniform(30, 50, shape).astype(np.float32)
    level[random.random(shape) < gaps] = np.nan
    made = ArrayMap(grid_of(*shape), {"level": level[np.newaxis]}, periods=("day",))

    def traced(tracer, number, cells):
        found = trace_map(made, "level", tracer, tile_cells=cells)
        return [one for contour, shapes in found if contour.number == number for one in shapes]

    tiled, whole = traced(Isolines((40,)), 0, tile_cells), traced(Isolines((40,)), 0, 100)
    assert len(tiled) == len(whole)
    assert sum(shapely.length(tiled)) == pytest.approx(sum(shapely.length(whole)), abs=0.01)
    below, above = (shapely.union_all(traced(Bands((40,)), number, 100)) for number in (0, 1))
    covered = shapely.union_all([below, above])
    limit_m = (below.length + above.length - covered.buffer(1e-3, join_style="mitre").length) / 2
    assert all(above.buffer(1e-3).covers(line) for line in tiled)
    assert all(below.buffer(1e-3).covers(line) for line in tiled)
    if not gaps:
        assert sum(shapely.length(tiled)) == pytest.approx(limit_m, abs=0.05)


@pytest.mark.parametrize("crs", [None, "EPSG:31467"])
def test_every_format_keeps_the_level_and_the_place(tmp_path, monkeypatch, crs):
    monkeypatch.setattr(shape_tables, "_BATCH_POINTS", 100)
    grid = grid_of(120, 120, resolution_m=2.0)
    made = ArrayMap(grid, {"level": point_source(grid, 60, 60)})
    output = OutputSettings(
        isolines=[60, 62.5], extras=["contours"], vector_formats=FORMATS, vector_crs=crs
    )
    written = write_isolines(made, tmp_path, output) + write_contours(made, tmp_path, output)
    on_disk = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert set(written) == on_disk == set(existing_outputs(tmp_path))
    planned = output_names(grid, made.layers, made.periods, output)
    assert {path.relative_to(tmp_path).as_posix() for path in written} <= set(planned)

    def distances_m(frame):
        x, y = shapely.get_coordinates(frame.to_crs(grid.crs).geometry).T
        return np.hypot(x - grid.x[60], y - grid.y[60])

    own = crs or grid.crs
    for suffix, wanted in {"shp": own, "geojson": crs or 4326, "kml": 4326, "dxf": own}.items():
        lines, bands = (
            geopandas.read_file(tmp_path / "vectors" / f"{stem}_level_day.{suffix}")
            for stem in ("isolines", "contours")
        )
        if suffix == "dxf":
            line = lines[lines.Layer == "LINE_62_5_DB"].set_crs(wanted)
            band = bands[bands.Layer == "BAND_60_TO_65_DB"].set_crs(wanted)
            assert set(shapely.get_coordinates(line.geometry, include_z=True)[:, 2]) == {62.5}
            assert list(band.is_closed) == [True, True]
        else:
            assert lines.crs == pyproj.CRS(wanted)
            line, band = lines[lines.level_db == 62.5], bands[bands.lower_db == 60]
            assert (list(band.upper_db), bands.lower_db.isna().sum()) == ([65], 0)
            assert bands.is_valid.all()
            assert bands.area_m2.sum() == pytest.approx(240**2)
        assert (len(lines), len(line)) == (2, 1)
        np.testing.assert_allclose(distances_m(line), radius_m(62.5), atol=0.03)
        extremes = distances_m(band).min(), distances_m(band).max()
        assert extremes == pytest.approx((radius_m(65), radius_m(60)), abs=0.03)


def test_a_map_without_a_line_has_empty_files(tmp_path):
    output = OutputSettings(isolines=150, vector_formats=FORMATS)
    write_isolines(noise_map(3, 3), tmp_path, output)
    assert geopandas.read_file(tmp_path / "vectors/isolines_level_day.shp").empty
    assert json.loads((tmp_path / "vectors/isolines_level_day.geojson").read_text())["name"]
    local = OutputSettings(isolines=50, vector_formats=["shp", "dxf"])
    assert all(
        map(type(tmp_path).exists, write_isolines(noise_map(5, 5, crs=None), tmp_path, local))
    )


@pytest.mark.parametrize(
    ("keys", "crs", "words"),
    [
        ({"isolines": 40, "layers": ["cmet"]}, "EPSG:25832", "isolines needs a level"),
        ({"vector_formats": "shp"}, "EPSG:25832", "no lines or bands"),
        ({"isolines": 40, "vector_crs": 4326}, "EPSG:25832", "add formats"),
        ({"isolines": 40, "vector_formats": "kml"}, None, "place on earth"),
        ({"isolines": 40, "vector_formats": "kml", "vector_crs": "GK"}, "EPSG:25832", "vector_crs"),
    ],
)
def test_what_cannot_be_written_is_refused_before_the_run(keys, crs, words):
    with pytest.raises(InputError, match=words):
        check_output(OutputSettings(**keys), grid_of(3, 3, crs=crs))


@pytest.mark.parametrize("suffix", ["shp", "dxf"])
def test_a_full_disk_leaves_no_half_copy(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    output = OutputSettings(isolines=[50], vector_formats=[suffix])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(OSError, match="disk is full"), resumable():
            write_isolines(noise_map(60, 60), tmp_path, output)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
