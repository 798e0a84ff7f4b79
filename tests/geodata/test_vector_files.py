"""Formats, coordinate systems and broken geometry, tried on buildings."""

import json
import zipfile

import numpy as np
import pytest
import shapely

from isophon.io.spatial import vector
from tests.geodata.layers import (
    FEET,
    SOUTH,
    WEST,
    box,
    features,
    frame,
    line,
    placed,
    refusal,
    saved,
    scenario,
    warnings_of,
)

HOUSES = frame(box(100, 100, 120, 110), box(700, 300, 730, 340), height=[6.5, 12.0])


def assert_are_the_houses(found):
    order = np.argsort(found.columns["height_m"])
    assert found.columns["height_m"][order].tolist() == [6.5, 12]
    assert (
        shapely.hausdorff_distance(found.geometry[order], HOUSES.geometry.to_numpy()).max() < 0.01
    )
    assert not shapely.has_z(found.geometry).any()


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
@pytest.mark.parametrize("crs", [25832, 4326, 31468, 3035, 4647])
def test_any_format_in_any_crs(tmp_path, suffix, crs):
    made = scenario(buildings=saved(HOUSES.to_crs(crs), tmp_path / f"häuser 1.{suffix}"))
    assert_are_the_houses(made.buildings.read(made.grid.bounds))
    assert any("reprojected from" in note for note in made.assumptions) == (crs != 25832)
    assert not made.warnings


def test_feet_in_plan_leave_heights_in_metres(tmp_path):
    assert_are_the_houses(features("buildings", saved(HOUSES.to_crs(FEET), tmp_path / "a.gpkg")))


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.fgb"])
def test_zipped_files(tmp_path, name):
    saved(HOUSES, tmp_path / name)
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"export/{part.name}")
    assert_are_the_houses(features("buildings", tmp_path / "a.zip"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_umlauts_in_a_shapefile_that_names_no_encoding(tmp_path, encoding):
    houses = HOUSES.rename(columns={"height": "Höhe"}).assign(Lage="Süd")
    saved(houses, tmp_path / "a.shp", encoding=encoding).with_suffix(".cpg").unlink()
    section = {"path": tmp_path / "a.shp", "where": {"Lage": "Süd"}, "defaults": {"height": 8}}
    assert_are_the_houses(features("buildings", section))


@pytest.mark.filterwarnings("ignore")
def test_a_name_that_a_shapefile_cuts_within_an_umlaut(tmp_path):
    houses = HOUSES.rename(columns={"height": "Gebäudehöhe"}).assign(Lage="Süd")
    section = {"path": saved(houses, tmp_path / "a.shp"), "where": {"Lage": "Süd"}}
    assert_are_the_houses(features("buildings", section))


def without_crs(layer, path):
    saved(layer, path).with_suffix(".prj").unlink()
    return path


def test_files_that_state_no_crs(tmp_path):
    assert_are_the_houses(features("buildings", without_crs(HOUSES, tmp_path / "a.shp")))
    laea = without_crs(HOUSES.to_crs(3035), tmp_path / "b.shp")
    assert_are_the_houses(features("buildings", {"path": laea, "crs": 3035}))
    (tmp_path / "c.geojson").write_text(json.dumps(HOUSES.__geo_interface__))
    assert_are_the_houses(features("buildings", tmp_path / "c.geojson"))


@pytest.mark.parametrize(
    ("crs", "swap", "cause"),
    [
        (4326, False, "look like degrees"),
        (25832, True, "swapped"),
        (4647, False, "zone 32 as a prefix"),
        (3035, False, "EPSG:3035"),
        (31468, False, "EPSG:31468"),
        (25833, False, "EPSG:25833"),
    ],
)
def test_impossible_coordinates_are_refused_with_their_cause(tmp_path, crs, swap, cause):
    houses = HOUSES.to_crs(crs)
    if swap:
        houses.geometry = houses.transform(lambda at: at[:, ::-1])
    assert cause in refusal(buildings=without_crs(houses, tmp_path / "a.shp"))


def test_latitude_first_in_geojson(tmp_path):
    houses = HOUSES.to_crs(4326)
    houses.geometry = houses.transform(lambda at: at[:, ::-1])
    assert "swapped" in refusal(buildings=saved(houses, tmp_path / "a.geojson"))


def test_the_crs_key_may_not_contradict_the_file(tmp_path):
    section = {"path": saved(HOUSES, tmp_path / "a.gpkg"), "crs": 25833}
    assert "states EPSG:25832" in refusal(buildings=section)


def test_one_slipped_vertex_is_named():
    spike = shapely.Polygon([(WEST, SOUTH), (WEST + 9, SOUTH), (WEST, 10 * SOUTH)])
    houses = frame(*HOUSES.geometry, spike, height=[6.5, 12, 9])
    assert "feature 3" in refusal(buildings=houses)
    assert_are_the_houses(features("buildings", {"data": houses, "bad_rows": "skip"}))


def test_broken_geometry_is_repaired_or_reported_by_id(tmp_path):
    shapes = {
        "multi": shapely.MultiPolygon([box(0, 0, 10, 10), box(20, 0, 30, 10)]),
        "3d": shapely.force_3d(box(40, 0, 50, 10), 400),
        "null": None,
        "bow tie": placed(shapely.Polygon([(60, 0), (70, 10), (70, 0), (60, 10)])),
        "point": placed(shapely.Point(5, 50)),
        "collapsed": placed(shapely.Polygon([(0, 90), (5, 90), (9, 90)])),
        "outline": line((80, 0), (90, 0), (90, 10), (80, 10), (80, 0)),
        "mixed": shapely.GeometryCollection([box(100, 0, 110, 10), line((0, 0), (9, 9))]),
        "stray hole": shapely.Polygon(
            box(120, 0, 130, 10).exterior, [box(125, 5, 135, 8).exterior]
        ),
    }
    heights = [1, 2, None, 4, None, 6, 7, 8, 9]
    made = scenario(buildings=saved(frame(*shapes.values(), height=heights), tmp_path / "a.gpkg"))
    found = made.buildings.read(made.grid.bounds)
    assert shapely.is_valid(found.geometry).all()
    assert set(shapely.get_type_id(found.geometry)) == {shapely.GeometryType.POLYGON}
    areas_m2 = np.bincount(found.columns["height_m"].astype(int), shapely.area(found.geometry))
    assert areas_m2.tolist() == [0, 200, 100, 0, 50, 0, 0, 100, 100, 85]
    assert [text.split(": ", 1)[1] for text in made.warnings] == [
        "left out for want of a geometry (1 of 9 features): feature 3.",
        "left out what is not made of polygons (2 of 9 features): feature 5, feature 8.",
        "repaired invalid geometry (2 of 9 features): feature 4, feature 9.",
        "left out geometry without length or area (1 of 9 features): feature 6.",
    ]


def test_layers_and_filters(tmp_path):
    path = saved(HOUSES.assign(use=["home", "barn"]), tmp_path / "a.gpkg", layer="houses")
    saved(frame(placed(shapely.Point(1, 1)), height=[3]), path, layer="masts")
    saved(HOUSES[:0], path, layer="planned")
    assert "one of: houses, masts" in refusal(buildings=path)
    assert "has no polygons" in refusal(buildings={"path": path, "layer": "masts"})
    assert "has no features" in refusal(buildings={"path": path, "layer": "planned"})
    barns = features("buildings", {"path": path, "layer": "Houses", "where": {"use": "barn"}})
    assert barns.columns["height_m"].tolist() == [12]


def test_a_layer_that_touches_no_path_gets_a_warning():
    far = frame(box(4000, 0, 4010, 10), height=[5])
    assert "touches no path from a source to the map: it lies 3.0 km" in warnings_of(buildings=far)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.9])
def test_a_file_cut_short_is_refused(tmp_path, suffix, share):
    path = saved(HOUSES, tmp_path / f"a.{suffix}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert path.name in refusal(buildings=path)


def test_a_shapefiles_attributes_cut_short_are_refused(tmp_path):
    table = saved(HOUSES, tmp_path / "a.shp").with_suffix(".dbf")
    table.write_bytes(table.read_bytes()[:-20])
    assert "a.shp" in refusal(buildings={"path": tmp_path / "a.shp", "defaults": {"height": 8}})


def test_other_things_in_place_of_a_layer(tmp_path):
    saved(HOUSES, tmp_path / "a.shp").with_suffix(".dbf").unlink()
    assert "a.dbf is missing" in refusal(buildings=tmp_path / "a.shp")
    (tmp_path / "a.pdf").write_text("%PDF-1.4\n")
    assert "no vector layer" in refusal(buildings=tmp_path / "a.pdf")
    assert "no format that isophon reads" in refusal(forest=tmp_path / "a.pdf")
    assert "no file matches" in refusal(terrain=tmp_path / "*.tif")
    assert "names no file" in refusal(forest={"model": "foliage"})
    assert "DataArray" in refusal(terrain=np.zeros((3, 3)))


@pytest.mark.parametrize(
    ("limit", "remedy"),
    [
        ("MAX_FEATURE_VERTICES", "subdivide"),
        ("MAX_HELD_VERTICES", "clip the layer"),
        ("MAX_GEOJSON_BYTES", "convert it to GeoPackage"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, remedy):
    monkeypatch.setattr(vector, limit, 4)
    assert remedy in refusal(buildings=saved(HOUSES, tmp_path / "a.geojson"))
