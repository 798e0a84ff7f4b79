import json
import math
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from affine import Affine
from shapely import Point

import isophon
from isophon.engine.model.dataset import DatasetReader
from isophon.engine.model.provenance import provenance

SOURCE = {"id": "a", "x": 500005, "y": 5500035, "height": 4, "lwa": 100}


def free_field(crs="EPSG:25832", bounds=(500000, 5500000, 500050, 5500040), **propagation):
    return isophon.build_scenario(
        grid={"crs": crs, "resolution": 10, "bounds": bounds},
        sources=[SOURCE],
        propagation={"ground": "none", "air_absorption": "none", **propagation},
        meteorology={"cmet": "none"},
    )


def test_cells_lie_where_their_coordinates_say():
    result = isophon.compute_map(free_field(), tile_size=3)
    assert result.level.dims == ("period", "y", "x")
    assert result["flags"].dims == ("y", "x")
    assert (result.level.dtype, result["flags"].dtype) == (np.float32, np.uint8)
    assert result.level.units == "dB(A)"
    assert result.rio.crs == result.level.rio.crs == "EPSG:25832"
    assert result.rio.transform() == Affine(10, 0, 500000, 0, -10, 5500040)
    at_50_m = result.level.sel(period="night", x=500045, y=5500005)
    assert at_50_m == pytest.approx(100 - 20 * math.log10(50) - 11, abs=0.002)
    assert result.attrs["pairs"] == 20


def test_a_single_cell_has_its_transform_and_local_has_no_crs():
    result = isophon.compute_map(free_field("local", (500000, 5500000, 500010, 5500010)))
    assert result.rio.crs is None
    assert result.rio.transform() == Affine(10, 0, 500000, 0, -10, 5500010)
    assert DatasetReader(result).grid.bounds == (500000, 5500000, 500010, 5500010)


@pytest.mark.parametrize(("threads", "tile_size"), [(1, 37), (3, 16), (2, None)])
def test_tiles_and_threads_change_nothing(scenario, threads, tile_size):
    whole = isophon.compute_map(scenario, threads=1, tile_size=1000)
    tiled = isophon.compute_map(scenario, threads=threads, tile_size=tile_size)
    xr.testing.assert_allclose(tiled, whole, rtol=0, atol=0.001)
    assert tiled.attrs == whole.attrs


@pytest.mark.parametrize(("count", "threads"), [(3, 2), (13, 2), (13, 3)])
def test_threads_that_divide_a_tile_change_nothing(count, threads):
    # Three sources are too few to share, so the last tiles are halved. One source is in the wood.
    x, y = np.random.default_rng(1).uniform(0, 2800, (2, count))
    wood = gpd.GeoDataFrame({"height": [20], "k_lin": 30}, geometry=[Point(x[1], y[1]).buffer(400)])
    scenario = isophon.build_scenario(
        grid={"crs": "local", "resolution": 5, "bounds": (0, 0, 2800, 2800)},
        sources=pd.DataFrame({"x": x, "y": y, "height": 5, "lwa": 100}),
        propagation={"max_distance": 700},
        forest=wood,
    )
    calls = []
    team = isophon.compute_map(scenario, threads=threads, progress=lambda *c: calls.append(c))
    alone = isophon.compute_map(scenario, threads=1)
    xr.testing.assert_allclose(team, alone, rtol=0, atol=0.001)
    assert (alone["flags"] & 2).any()
    assert team.attrs == alone.attrs
    assert calls[-1] == (len(calls), len(calls))


def test_the_cut_off_is_a_circle_round_each_source(scenario):
    result, sources = isophon.compute_map(scenario, tile_size=16), scenario.sources
    x, y = np.meshgrid(result.x, result.y)
    in_range = np.hypot(x[..., None] - sources.x, y[..., None] - sources.y) <= 400
    np.testing.assert_array_equal(np.isfinite(result.level[0]), in_range.any(axis=2))
    np.testing.assert_array_equal(result["flags"] == 4, ~in_range.any(axis=2))
    assert result.attrs["pairs"] == in_range.sum()


def test_each_source_takes_the_c0_of_its_nearest_station():
    # Both paths are 1 km long. The western one crosses into the other station's half.
    def cmet_db(source_x):
        scenario = isophon.build_scenario(
            grid={"crs": "local", "resolution": 10, "bounds": (1195, -5, 1205, 5)},
            sources=[{"x": source_x, "y": 0, "height": 6, "lwa": 100}],
            meteorology={"stations": [{"x": 0, "y": 0, "c0": 1}, {"x": 2000, "y": 0, "c0": 4}]},
        )
        return isophon.compute_map(scenario).cmet.values.ravel()

    # Cmet = C0 (1 - 10 (6 + 4) / 1000)
    assert cmet_db(200) == pytest.approx([0.9, 0.9], abs=0.002)
    assert cmet_db(2200) == pytest.approx([3.6, 3.6], abs=0.002)


def test_progress_counts_the_tiles():
    calls = []
    isophon.compute_map(free_field(), tile_size=3, progress=lambda *call: calls.append(call))
    assert calls == [(1, 4), (2, 4), (3, 4), (4, 4)]


def test_warnings_are_issued_and_recorded():
    scenario = free_field(bounds=(500100, 5500000, 500150, 5500040), max_distance=20)
    with pytest.warns(isophon.IsophonWarning, match="max_distance"):
        result = isophon.compute_map(scenario)
    assert "max_distance" in json.loads(result.attrs["warnings"])[-1]
    assert result.level.isnull().all()


def test_it_survives_netcdf(scenario, tmp_path):
    result = isophon.compute_map(scenario)
    result.to_netcdf(tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc", decode_coords="all") as stored:
        xr.testing.assert_identical(
            stored.level.drop_vars("spatial_ref"), result.level.drop_vars("spatial_ref")
        )
        assert stored.rio.crs == "EPSG:25832"
        reader = DatasetReader(stored)
        assert reader.grid == scenario.grid
        assert reader.attrs["settings"] == provenance(scenario)["settings"]


def test_a_cut_out_keeps_its_place(scenario):
    result = isophon.compute_map(scenario)
    reader = DatasetReader(result.isel(x=slice(10, 20, 2), y=slice(4, 10, 2)).sortby("y"))
    assert reader.grid.bounds == (500095, 5500805, 500195, 5500865)
    np.testing.assert_array_equal(
        reader.read("level", reader.grid), result.level[:, 4:10:2, 10:20:2]
    )
    for unfit in (result.isel(x=slice(0, 9, 2)), result.sel(period="day"), result.level):
        with pytest.raises(isophon.InputError):
            DatasetReader(unfit)


@pytest.mark.parametrize(
    "options", [{"threads": 0}, {"tile_size": 2.5}, {"progress": True}, {"client": "tcp://"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(isophon.InputError, match=next(iter(options))):
        isophon.compute_map(free_field(), **options)


def test_a_map_too_large_for_memory_is_lazy(scenario, monkeypatch):
    whole = isophon.compute_map(scenario)
    monkeypatch.setattr("isophon.engine.compute.fits_memory", lambda *_: False)
    with pytest.warns(isophon.IsophonWarning, match="too much for the memory"):
        lazy = isophon.compute_map(scenario, tile_size=64)
    assert lazy.level.chunks == ((2,), (64, 26), (64, 64, 22))
    assert lazy["flags"].dtype == np.uint8
    for cut in ({}, {"x": 21, "y": 70}, {"x": slice(90, 3, -7), "period": 1}):
        xr.testing.assert_allclose(lazy.isel(cut).compute(), whole.isel(cut), rtol=0, atol=0.001)
    monkeypatch.setitem(sys.modules, "dask", None)
    with pytest.raises(isophon.InputError, match=r"isophon\[dask\]"):
        isophon.compute_map(scenario)


def test_ten_thousand_million_cells_are_not_allocated():
    scenario = free_field("local", (0, 5000000, 1000000, 6000000))
    result = isophon.compute_map(scenario, tile_size=2048)
    assert result.nbytes > 200e9
    at_50_m = result.level.sel(period="day", x=500045, y=5500005)
    assert float(at_50_m) == pytest.approx(100 - 20 * math.log10(50) - 11, abs=0.002)
