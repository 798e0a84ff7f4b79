"""Datum shifts, and coordinate systems that differ by a shift alone."""

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer

import isophon
from isophon.remarks import said
from tests.geodata.layers import (
    CRS,
    NORTH,
    SOUTH,
    WEST,
    box,
    features,
    frame,
    north_up,
    raster,
    refusal,
    saved,
    scenario,
    slope_m,
    terrain_cells,
    warnings_of,
)
from tests.geodata.test_terrain import ROUGH_M, sloping

GK4 = "+proj=tmerc +lon_0=12 +x_0=4500000 +ellps=bessel"
HELMERT = " +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7"
HOUSE = frame(box(100, 100, 120, 130), height=[8])


def nameless_house(crs=31468, stated=GK4):
    return HOUSE.to_crs(crs).set_crs(stated, allow_override=True)


@pytest.mark.parametrize("name", ["b.shp", None])
@pytest.mark.parametrize("key", ["EPSG:31468", GK4 + HELMERT])
def test_the_key_gives_a_layer_its_datum(tmp_path, name, key):
    house = nameless_house(key)
    section = {"path": saved(house, tmp_path / name)} if name else {"data": house}
    (tmp_path / "b.prj").write_text(house.crs.to_wkt("WKT1_ESRI"))  # GeoPandas guesses a datum
    assert "Set `crs` to its EPSG code" in warnings_of(buildings=section)
    assert "datum" not in warnings_of(buildings=section | {"crs": key})
    (read,) = features("buildings", section | {"crs": key}).geometry
    assert shapely.hausdorff_distance(read, HOUSE.geometry[0]) < 0.01


def test_the_key_gives_a_raster_its_datum(tmp_path):
    path = sloping(tmp_path / "dem.tif", "EPSG:31468", (20, 0, 0, -20))
    with rasterio.open(path, "r+") as file:
        file.crs = GK4
    assert "names no known datum" in warnings_of(terrain=path)
    x, y, elevation_m = terrain_cells({"path": path, "crs": 31468})
    assert elevation_m == pytest.approx(slope_m(x, y), abs=0.005)


def test_the_key_cannot_change_the_projection_or_a_known_datum():
    assert "remove that key" in refusal(buildings={"data": nameless_house(), "crs": 31467})
    assert "remove that key" in refusal(buildings={"data": HOUSE, "crs": 23032})


def with_source_in(crs):
    x, y = Transformer.from_crs(CRS, crs, always_xy=True).transform(WEST + 5, SOUTH + 5)
    return isophon.build_scenario(
        grid={"crs": CRS, "resolution": 10, "bounds": [WEST, SOUTH, WEST + 1000, NORTH]},
        sources={"data": [{"x": x, "y": y, "height": 5, "lwa": 100}], "crs": crs},
    )


def test_the_accuracy_of_a_shift_is_said_for_layers_and_tables():
    for made in (scenario(buildings=HOUSE.to_crs(31468)), with_source_in(31468)):
        (note,) = [note for note in made.assumptions if "datum shift DHDN to ETRS89" in note]
        assert "accuracy of" in note and "Genauigkeit" in said(note, "de")
        assert ("up to 3 m" in note and "BETA2007" in note) or "of 0." in note  # with the grid
    assert "datum" not in str(scenario(buildings=HOUSE.to_crs(3035)).assumptions)


def test_a_ballpark_among_several_candidates_is_caught():
    """EPSG has shifts for Pulkovo 1942(83) in the former GDR and further east, none in Bavaria."""
    assert "no datum shift is known from EPSG:2398" in warnings_of(buildings=HOUSE.to_crs(2398))
    assert "no datum shift" in str(with_source_in(2398).warnings)
    in_saxony = HOUSE.set_geometry(HOUSE.translate(80_000, 130_000)).to_crs(2398)
    assert "datum" not in warnings_of(at=(WEST + 80_000, SOUTH + 130_000), buildings=in_saxony)


def test_a_grid_without_datum_is_blamed_itself():
    west, south = nameless_house().total_bounds[:2]
    assert "Set grid.crs" in warnings_of(crs=GK4, at=(west, south), buildings=HOUSE)


@pytest.mark.parametrize(
    ("own", "grid", "east_m", "north_m"),
    [
        ("EPSG:4647", CRS, 32e6, 0),
        (CRS, "EPSG:4647", -32e6, 0),
        ("EPSG:32732", "EPSG:32632", 0, 1e7),
    ],
)
def test_a_pure_shift_keeps_the_cells(tmp_path, own, grid, east_m, north_m):
    west, south = WEST - min(east_m, 0), 100_000 if north_m else SOUTH
    step = north_up(25, west + east_m, south + 1000 + north_m)
    path = raster(tmp_path / "dem.tif", ROUGH_M, step, own)
    x, y, elevation_m = terrain_cells(path, crs=grid, at=(west, south))
    assert (x[0, 0], y[0, 0]) == (west + 12.5, south + 987.5)
    assert np.array_equal(elevation_m, ROUGH_M)


def test_tiles_with_and_without_the_prefix_join(tmp_path):
    raster(tmp_path / "a.tif", ROUGH_M[:, :20], north_up(25))
    raster(tmp_path / "b.tif", ROUGH_M[:, 20:], north_up(25, 32e6 + WEST + 500), "EPSG:4647")
    assert np.array_equal(terrain_cells(tmp_path / "*.tif")[2], ROUGH_M)
