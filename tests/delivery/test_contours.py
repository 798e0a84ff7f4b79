import csv
import math
from collections import defaultdict

import geopandas
import numpy as np
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from isophon.engine.settings.output import OutputSettings
from isophon.io.outputs import contour_shapes, contours, shape_tables
from isophon.io.outputs.tracing import trace_map
from isophon.io.runs.disk import resumable
from tests.delivery.maps import ArrayMap, grid_of, noise_map, point_source


def bands_of(level, tile_cells):
    made = ArrayMap(grid_of(*level.shape), {"level": np.stack([level, level]).astype(np.float32)})
    bands = defaultdict(list)
    tracer = contour_shapes.Bands.of_colours(made.grid)
    for band, polygons in trace_map(made, "level", tracer, tile_cells=tile_cells):
        if band.plane == 0 and len(polygons):
            bands[band.number].extend(polygons)
    return bands


def areas_in(folder):
    with (folder / "band_areas.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {(row["period"], row["lower_db"]): float(row["area_m2"]) for row in rows}


@pytest.fixture
def rings():
    """99 - 20 lg(d) dB by day, round a source on the corner of four tiles."""
    grid = grid_of(1100, 1100, resolution_m=2.0)
    return ArrayMap(grid, {"level": point_source(grid, 1024, 1024)})


def test_a_point_source_gives_whole_rings_of_the_right_area(tmp_path, rings):
    contours.write_contours(rings, tmp_path, OutputSettings(language="de"), threads=2)
    path, areas = tmp_path / "contours.gpkg", areas_in(tmp_path)
    assert pyogrio.list_layers(path)[:, 0].tolist() == ["level_day", "level_night"]
    for period, lower_db, label in (("day", 60, "> 60 – 65"), ("night", 50, "> 50 – 55")):
        bands = geopandas.read_file(path, layer=f"level_{period}")
        assert bands.crs.to_epsg() == 25832
        assert bands.is_valid.all()
        (ring,) = bands[bands.lower_db == lower_db].itertuples()
        assert (len(ring.geometry.interiors), ring.label) == (1, f"{label} dB(A)")
        outer_m, inner_m = 10 ** (39 / 20), 10 ** (34 / 20)
        assert ring.area_m2 == pytest.approx(math.pi * (outer_m**2 - inner_m**2), rel=1e-3)
        assert areas[period, str(lower_db)] == pytest.approx(ring.geometry.area, abs=0.1)
        assert bands.area.sum() == pytest.approx(2200**2)


def test_a_large_map_keeps_the_area_of_its_lowest_band(tmp_path, rings, monkeypatch):
    monkeypatch.setattr(contour_shapes, "_MAX_CELLS_WITH_LOWEST_BAND", 1000)
    monkeypatch.setattr(shape_tables, "_BATCH_POINTS", 100)
    contours.write_contours(rings, tmp_path, OutputSettings())
    bands = geopandas.read_file(tmp_path / "contours.gpkg", layer="level_day")
    assert set(bands.lower_db) == set(range(35, 85, 5))
    assert areas_in(tmp_path)["day", ""] + bands.area.sum() == pytest.approx(2200**2)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    shape=st.tuples(st.integers(1, 14), st.integers(1, 14)),
    tile_cells=st.integers(3, 7),
    gaps=st.sampled_from([0, 0.1, 0.5]),
    step_db=st.sampled_from([0.001, 2.5]),
)
def test_bands_cover_the_cells_with_a_value_once_whatever_the_tiles(
    seed, shape, tile_cells, gaps, step_db
):
    random = np.random.default_rng(seed)
    level = np.round(random.uniform(30, 50, shape) / step_db) * step_db
    level[random.random(shape) < gaps] = np.nan
    level[random.random(shape) < gaps / 5] = -np.inf
    tiled, whole = bands_of(level, tile_cells), bands_of(level, 100)
    polygons = [polygon for band in tiled.values() for polygon in band]
    assert all(shapely.is_valid(polygons))
    covered_m2 = 100 * np.count_nonzero(~np.isnan(level))
    assert sum(shapely.area(polygons)) == pytest.approx(covered_m2, abs=0.1)
    assert shapely.union_all(polygons).area == pytest.approx(covered_m2, abs=0.1)
    for number in {*tiled, *whole}:
        joined = shapely.union_all(tiled[number])
        assert len(shapely.get_parts(joined)) == len(tiled[number])  # no two share a seam
        assert joined.symmetric_difference(shapely.union_all(whole[number])).area < 0.1


def test_a_level_on_a_limit_belongs_to_the_band_below():
    assert list(bands_of(np.full((4, 4), 40.0), 100)) == [1]
    assert list(bands_of(np.full((4, 4), 40.01), 100)) == [2]


def test_a_local_map_with_no_value(tmp_path):
    made = ArrayMap(grid_of(3, 3, crs=None), {"level": np.full((2, 3, 3), np.nan, np.float32)})
    contours.write_contours(made, tmp_path, OutputSettings())
    assert geopandas.read_file(tmp_path / "contours.gpkg", layer="level_night").empty
    assert set(areas_in(tmp_path).values()) == {0}


@pytest.mark.parametrize("share", [0.02, 0.5, 0.97])
def test_a_disk_that_fills_up_gives_the_usual_message(tmp_path, share):
    resource = pytest.importorskip("resource")
    made = noise_map(20, 20)
    package, _ = contours.write_contours(made, tmp_path, OutputSettings())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * package.stat().st_size), limits[1]))
    try:
        with pytest.raises(OSError, match=r"disk is full.*tiles are kept"), resumable():
            contours.write_contours(made, tmp_path, OutputSettings())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
