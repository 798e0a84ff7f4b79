import numpy as np
import pytest
import xarray as xr
from affine import Affine
from pyproj import Transformer

from tests.geodata.layers import (
    CRS,
    FEET,
    NORTH,
    SOUTH,
    WEST,
    forest_cells,
    north_up,
    raster,
    refusal,
    warnings_of,
)

CONIFERS = {"type": "coniferous"}


def stripes(path, values, dtype="uint8", **profile):
    """Equally wide, from west to east."""
    cells = np.tile(np.array(values, dtype), (len(values), 1))
    return raster(path / "cover.tif", cells, north_up(1000 / len(values)), **profile)


def by_stripe(cells, count):
    return cells[:, 50, 50 // count :: 100 // count].tolist()


@pytest.mark.parametrize("codes", [(12, 23, 24, 25, 29), (211, 311, 312, 313, 324)])
def test_corine_needs_no_class_table(tmp_path, codes):
    forest = {"path": stripes(tmp_path, codes, "uint16"), "defaults": {"height": 22}}
    assert by_stripe(forest_cells(forest), 5) == [[0, 22, 22, 22, 0], [0, 6, 12, 9, 0]]


def test_a_class_table_as_a_german_spreadsheet_or_inline(tmp_path):
    table = tmp_path / "klassen.csv"
    text = "Klasse;Höhe [m];Waldtyp\n2;18,5;Nadelwald\n7;;Laubwald\n9;0;\n"
    table.write_text(text, encoding="cp1252")
    inline = {2: {"height": 18.5, "k_lin": 12}, 7: {"type": "deciduous"}}
    cover = stripes(tmp_path, (1, 2, 7, 9, 255), nodata=255)
    for classes in (table, inline):
        cells = forest_cells({"path": cover, "classes": classes, "defaults": {"height": 30}})
        assert by_stripe(cells, 5) == [[0, 18.5, 30, 0, 0], [0, 12, 6, 0, 0]]


def test_faults_in_class_tables(tmp_path):
    forest, table = {"path": stripes(tmp_path, (1, 2))}, tmp_path / "classes.csv"
    table.write_text("class,height,type\n1,20,mixed\n1,25,mixed\n")
    assert "listed twice" in refusal(forest=forest | {"classes": table})
    assert '"tall" is not known' in refusal(forest=forest | {"classes": {1: {"tall": 3}}})
    assert "columns by class" in refusal(forest=forest | {"classes": {1: "mixed"}})
    elsewhere = {"classes": {5: {"height": 20, "k_lin": 9}}}
    assert "touches no path" in warnings_of(forest=forest | elsewhere)


@pytest.mark.parametrize(
    ("values", "dtype", "defaults"),
    [
        ((12, 23, 24, 25), "uint8", CONIFERS),
        ((0, 2, 12, 23, 24), "uint8", CONIFERS),
        ((12, 23, 24, 25), "float32", {"height": 20}),
        ((10, 20, 30, 40), "uint8", {"height": 20}),
        ((10, 20, 30, 40), "uint8", CONIFERS),
        ((0, 1), "uint8", {"height": 20, **CONIFERS}),
    ],
)
def test_whole_numbers_that_could_be_either_are_not_guessed(tmp_path, values, dtype, defaults):
    message = refusal(forest={"path": stripes(tmp_path, values, dtype), "defaults": defaults})
    assert "could be classes or heights" in message


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_whole_metres_beside_open_land_are_heights(tmp_path, dtype):
    forest = {"path": stripes(tmp_path, (0, 5, 6, 24), dtype), "defaults": CONIFERS}
    assert by_stripe(forest_cells(forest), 4) == [[0, 0, 6, 24], [0, 0, 12, 12]]


def test_the_raster_key_settles_the_doubt(tmp_path):
    cover = stripes(tmp_path, (12, 23, 24, 25))
    heights = forest_cells({"path": cover, "raster": "height", "defaults": CONIFERS})
    assert by_stripe(heights, 4)[0] == [12, 23, 24, 25]
    assert "defaults = { height" in refusal(forest={"path": cover, "raster": "classes"})


def canopy_by_hand(fine_m, factor):
    blocks = fine_m.reshape(100, factor, 100, factor)
    wooded = (blocks > 5).sum(axis=(1, 3))
    mean_m = np.where(blocks > 5, blocks, 0).sum(axis=(1, 3)) / np.maximum(wooded, 1)
    return np.where(2 * wooded >= factor**2, mean_m, 0)


@pytest.fixture(scope="module")
def crowns():
    """At 2.5 m, with gaps of no data."""
    height_m = np.random.default_rng(2).uniform(-15, 30, (400, 400)).astype("float32")
    return np.where(height_m < -10, np.nan, height_m.clip(0))


@pytest.mark.parametrize("form", ["plain", "south-up", "nodata", "tiles", "array", "feet"])
def test_a_cell_is_forest_from_half_cover_at_the_mean_of_that_part(tmp_path, crowns, form):
    path, step = tmp_path / "canopy.tif", north_up(2.5)
    if form == "array":
        centres = np.arange(1.25, 1000, 2.5)
        given = {"data": xr.DataArray(crowns.T, {"x": WEST + centres, "y": NORTH - centres})}
    elif form == "tiles":
        raster(tmp_path / "a.tif", crowns[:, :201], step)
        raster(tmp_path / "b.tif", crowns[:, 201:], north_up(2.5, WEST + 502.5))
        given = {"path": tmp_path / "*.tif"}
    elif form == "south-up":
        given = {"path": raster(path, crowns[::-1], Affine(2.5, 0, WEST, 0, 2.5, SOUTH))}
    elif form == "feet":
        in_feet = north_up(*np.array([2.5, WEST, NORTH]) * 3937 / 1200)
        given = {"path": raster(path, crowns, in_feet, FEET)}
    else:
        nodata = 99.0 if form == "nodata" else np.nan
        given = {"path": raster(path, np.nan_to_num(crowns, nan=nodata), step, nodata=nodata)}
    height_m, k = forest_cells({**given, "defaults": CONIFERS})
    expected_m = canopy_by_hand(crowns, 4)
    assert 0.3 < (expected_m > 0).mean() < 0.9
    assert height_m == pytest.approx(expected_m, abs=1e-4)
    assert np.array_equal(k, 12 * (expected_m > 0))


def test_canopy_cells_that_straddle_the_lattice_count_by_area(tmp_path):
    coarse_m = np.random.default_rng(3).uniform(0, 12, (144, 144)).astype("float32")
    path = raster(tmp_path / "canopy.tif", coarse_m, north_up(7, WEST - 3, NORTH + 2))
    by_metre = coarse_m.repeat(7, 0).repeat(7, 1)[2:1002, 3:1003]
    height_m, _ = forest_cells({"path": path, "defaults": CONIFERS})
    assert height_m == pytest.approx(canopy_by_hand(by_metre, 10), abs=1e-4)


def test_a_class_raster_in_another_crs_is_read_under_each_centre(tmp_path):
    codes = np.random.default_rng(4).choice(np.array([12, 24], "uint8"), (20, 20))
    to_laea = Transformer.from_crs(CRS, 3035, always_xy=True).transform
    left, top = np.round(to_laea(WEST - 300, NORTH + 300), -2)
    path = raster(tmp_path / "clc.tif", codes, north_up(100, left, top), "EPSG:3035")
    height_m, _ = forest_cells({"path": path, "defaults": {"height": 20}})
    x, y = to_laea(*np.meshgrid(WEST + np.arange(5, 1000, 10), NORTH - np.arange(5, 1000, 10)))
    under = codes[((top - y) // 100).astype(int), ((x - left) // 100).astype(int)]
    assert np.array_equal(height_m > 0, under == 24)


def test_heights_that_no_tree_has(tmp_path):
    surface = {"path": stripes(tmp_path, (400.5, 410, 420, 431), "float32"), "defaults": CONIFERS}
    assert "surface model" in refusal(forest=surface)
    filled = {"path": stripes(tmp_path, (0, 20, 20, 255)), "defaults": CONIFERS}
    assert "cells of 255 are too tall" in warnings_of(forest=filled)
    assert by_stripe(forest_cells(filled), 4)[0] == [0, 20, 20, 0]
    assert "nothing of the attenuation" in refusal(forest=filled["path"])
