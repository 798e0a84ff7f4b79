"""What a land-cover raster's numbers are taken for."""

import numpy as np
import pytest
import rasterio
import xarray as xr

from tests.geodata.layers import (
    NORTH,
    SOUTH,
    STAND,
    WEST,
    features,
    forest_cells,
    north_up,
    raster,
    refusal,
    scenario,
    warnings_of,
)
from tests.geodata.test_forest_rasters import CONIFERS, by_stripe
from tests.geodata.test_site_layers import g_at

WORLDCOVER = "ESA_WorldCover_10m_2021_v200_N48E009_Map.tif"


def stripes(path, values, dtype="uint8"):
    cells = np.tile(np.array(values, dtype), (len(values), 1))
    return raster(path, cells, north_up(1000 / len(values)))


def g_by_stripe(ground, count):
    x = WEST + (np.arange(count) + 0.5) * 1000 / count
    return g_at(features("ground", ground), x, np.full(count, SOUTH + 500)).tolist()


@pytest.mark.parametrize("form", ["file name", "tag", "key"])
def test_worldcover_is_known_by_name(tmp_path, form):
    path = stripes(
        tmp_path / (WORLDCOVER if form == "file name" else "a.tif"), (10, 40, 50, 60, 80)
    )
    if form == "tag":
        with rasterio.open(path, "r+") as file:
            file.update_tags(title="ESA WorldCover product at 10m resolution for year 2021")
    section = {"path": path, "classes": "worldcover" if form == "key" else None}
    cells = forest_cells(section | {"defaults": STAND})
    assert by_stripe(cells, 5) == [[20, 0, 0, 0, 0], [9, 0, 0, 0, 0]]
    assert g_by_stripe(section, 5) == [1, 1, 0, 0.5, 0]
    for defaults in (CONIFERS, {"height": 20}):
        assert "set both" in refusal(forest=section | {"defaults": defaults})


OTHER_LEGENDS = {
    "MODIS": (4, 10, 12),
    "MODIS with water": (0, 1, 5, 12, 13),
    "MODIS with sea": (5, 12, 17),
    "WorldCover": (10, 30, 40, 50, 80),
    "WorldCover, clipped": (0, 10, 30, 40),
    "Dynamic World": (0, 1, 2, 4, 6),
    "ESRI": (1, 2, 5, 7, 11),
    "NLCD": (0, 11, 21, 22, 41, 42),
    "UK land cover": (0, 1, 3, 4, 21),
    "Copernicus forests": (111, 114, 121),
    "leaf type": (0, 1, 2),
}


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
@pytest.mark.parametrize("legend", OTHER_LEGENDS)
def test_other_legends_are_neither_heights_nor_corine(tmp_path, legend, dtype):
    path = stripes(tmp_path / "a.tif", OTHER_LEGENDS[legend], dtype)
    assert "classes = {" in refusal(ground=path)
    for keys in ({"defaults": STAND}, {"defaults": CONIFERS}, {"raster": "classes"}):
        message = refusal(forest={"path": path, **keys})
        assert "classes = {" in message or "no tree is that tall" in message


@pytest.mark.parametrize(
    ("name", "values", "dtype"),
    [
        ("a.tif", (0, *range(55, 101), 254, 255), "uint8"),
        ("a.tif", (0, 12.5, 61.25, 88.1), "float32"),
        ("a.tif", (0, 80), "uint8"),
        ("a.tif", (71, 72, 73), "int16"),
        ("TCD_2018_010m.tif", range(45), "uint8"),
        ("Hansen_GFC_treecover2000.tif", (0, 30), "uint8"),
    ],
)
def test_tree_cover_in_percent_is_no_height(tmp_path, name, values, dtype):
    forest = {"path": stripes(tmp_path / name, values, dtype), "defaults": CONIFERS}
    assert "tree cover in percent" in refusal(forest=forest)
    assert forest_cells(forest | {"raster": "height"})[0].max() >= 30


def test_an_array_in_percent_is_known_by_its_unit():
    at = {"y": NORTH - np.array([250, 750]), "x": WEST + np.array([250, 750])}
    cover = xr.DataArray([[0, 20.5], [30, 40]], at, attrs={"units": "%"})
    assert "percent" in refusal(forest={"data": cover, "defaults": CONIFERS})


@pytest.mark.parametrize(
    ("name", "values"),
    [("a.tif", range(40)), ("a.tif", (0, 25)), ("Forest_height_2019.tif", (0, 10, 20, 30, 60))],
)
def test_whole_metres_are_still_heights(tmp_path, name, values):
    forest = {"path": stripes(tmp_path / name, values), "defaults": CONIFERS}
    assert forest_cells(forest)[0].max() == pytest.approx(max(values))


def test_a_few_pylons_do_not_make_heights_percent(tmp_path):
    height_m = np.random.default_rng(1).uniform(10, 35, (100, 100))
    height_m[::20, ::20] = 85
    assert "percent" not in warnings_of(
        forest={"path": raster(tmp_path / "a.tif", height_m, north_up(10)), "defaults": CONIFERS}
    )


def test_a_small_site_on_corine_is_known_by_name_key_or_surroundings(tmp_path):
    plain, named = (stripes(tmp_path / n, (2, 12)) for n in ("a.tif", "U2018_CLC2018_V2020.tif"))
    assert 'classes = "corine"' in refusal(ground=plain)
    wide = raster(tmp_path / "b.tif", np.tile(np.uint8([2, 12, 12, 18, 24]), (2, 1)), north_up(500))
    for ground in (named, {"path": plain, "classes": "corine"}, wide):
        assert g_by_stripe(ground, 2) == [0.5, 1]
    assert "not all codes" in refusal(ground={"path": plain, "classes": "worldcover"})


def test_what_was_made_from_corine_is_not_corine(tmp_path):
    assert g_by_stripe(stripes(tmp_path / "g_from_corine.tif", (0, 1)), 2) == [0, 1]
    assert "classes = {" in refusal(ground=stripes(tmp_path / "clc_reclass.tif", (1, 2, 3, 4)))
    assert "share of cover" in warnings_of(ground=stripes(tmp_path / "imperviousness.tif", (0, 1)))


def test_class_1_in_reach_is_not_taken_for_g(tmp_path):
    path = raster(tmp_path / "a.tif", np.tile(np.uint8([1, 1, 1, 2, 7]), (2, 1)), north_up(500))
    assert "classes = {" in refusal(ground=path)


@pytest.mark.parametrize(
    "codes", [(11, 21, 22, 31, 32, 41), (10, 20, 25, 30, 36, 40), (0, 20, 35, 41)]
)
def test_codes_that_merely_fit_are_not_corine(tmp_path, codes):
    assert 'classes = "corine"' in refusal(ground=stripes(tmp_path / "a.tif", codes))


@pytest.mark.parametrize(
    ("name", "values", "dtype"),
    [
        ("a.tif", (0, 45), "uint8"),
        ("a.tif", range(50), "uint8"),
        ("a.tif", (10, 40), "float32"),
        ("Bestandsalter.tif", range(35), "uint8"),
        ("Kronenschluss.tif", (0, 30), "uint8"),
    ],
)
def test_whole_numbers_that_are_hardly_trees_are_refused(tmp_path, name, values, dtype):
    forest = {"path": stripes(tmp_path / name, values, dtype), "defaults": CONIFERS}
    assert 'raster = "height"' in refusal(forest=forest)


def test_decimetres_named_as_heights_get_a_warning(tmp_path):
    forest = {"path": stripes(tmp_path / "ndom.tif", (0, 45, 70, 95)), "defaults": CONIFERS}
    assert "decimetres" in warnings_of(forest=forest)
    assert "decimetres" not in warnings_of(forest=forest | {"raster": "height"})


@pytest.mark.parametrize(
    ("values", "dtype"), [((10, 30), "float32"), ((0, 10), "uint8"), ((20, 20), "uint8")]
)
def test_a_few_of_worldcovers_codes_are_heights_only_with_a_warning(tmp_path, values, dtype):
    forest = {"path": stripes(tmp_path / "a.tif", values, dtype), "defaults": CONIFERS}
    assert "also classes of ESA WorldCover" in warnings_of(forest=forest)
    assert not warnings_of(forest=forest | {"raster": "height"})
    assert not warnings_of(forest=forest | {"path": stripes(tmp_path / "chm.tif", values, dtype)})


@pytest.mark.parametrize(("values", "is_said"), [(range(35), True), ((0, 12.5, 30), False)])
def test_whole_numbers_as_metres_are_an_assumption(tmp_path, values, is_said):
    made = scenario(
        forest={"path": stripes(tmp_path / "a.tif", values, "f4"), "defaults": CONIFERS}
    )
    assert any("not as tree cover in percent" in text for text in made.assumptions) == is_said
