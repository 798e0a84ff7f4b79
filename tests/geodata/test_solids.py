"""Buildings in 3D: CityGML, and solids in other formats."""

import gzip
import pickle
import sqlite3
import struct

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyogrio import raw

import isophon
from isophon.io.geodata import features as feature_layers
from isophon.io.lists.receivers import read_receivers
from isophon.io.spatial.solids import as_blocks
from tests.geodata.downloads import city, house, linked_shell, part, shell, solid, written, zipped
from tests.geodata.layers import (
    CRS,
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
)

FLAT = house(100, 100, 120, 110, floor=300, eaves=309)
GABLED = house(200, 100, 230, 112, floor=302, eaves=308, ridge=313)


def blocks(section, **keys):
    """(area, height) of each, by height."""
    found = features("buildings", section, **keys)
    assert shapely.is_valid(found.geometry).all()
    pairs = zip(
        shapely.area(found.geometry).round(), found.columns["height_m"].round(3), strict=True
    )
    return sorted(pairs, key=lambda pair: pair[::-1])


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("form", [shell, linked_shell])
def test_a_pitched_roof_counts_at_its_eaves(tmp_path, version, form):
    ridge = "<b:measuredHeight>11</b:measuredHeight>"
    path = written(tmp_path / "a.gml", city(form(FLAT), ridge + form(GABLED), version=version))
    assert blocks(path) == [(360, 6), (200, 9)]
    made = scenario(buildings={"path": path, "defaults": {"height": 30}})
    assert made.buildings.read(made.grid.bounds).columns["height_m"].tolist() == [9, 6]
    assert not made.warnings
    assert any("eaves" in note for note in made.assumptions)
    assert blocks({"path": path, "columns": {"height": "measuredHeight"}}) == [(200, 9), (360, 11)]
    assert [one.name for one in tmp_path.iterdir()] == ["a.gml"]


def test_parts_keep_their_heights_and_replace_a_coarser_whole(tmp_path):
    whole = shell(house(100, 100, 230, 112, floor=300, eaves=313))
    parts = part(linked_shell(FLAT, "a")) + part(linked_shell(GABLED, "b"))
    assert blocks(written(tmp_path / "a.gml", city(whole + parts))) == [(360, 6), (200, 9)]
    beside = city(shell(FLAT) + part(shell(GABLED)))
    assert blocks(written(tmp_path / "b.gml", beside)) == [(360, 6), (200, 9)]


def test_a_cellar_does_not_add_to_the_measured_height(tmp_path):
    text = city("<b:measuredHeight>6.5</b:measuredHeight>" + shell(FLAT))
    assert blocks(written(tmp_path / "a.gml", text)) == [(200, 6.5)]


def test_canopies_and_bridges_are_left_out_unless_asked_for(tmp_path):
    codes = ["31001_1000", "51009_1610", "53001_1800"]
    shells = [shell(house(at * 50, 0, at * 50 + 10, 10, 0, 4 + at)) for at in range(3)]
    buildings = [
        f"<b:function>{code}</b:function>{part(one)}"
        for code, one in zip(codes, shells, strict=True)
    ]
    path = written(tmp_path / "a.gml", city(*buildings))
    assert blocks(path) == [(100, 4)]
    assert "left out 2 of 3" in "".join(scenario(buildings=path).assumptions)
    assert blocks({"path": path, "where": {"function": codes[:2]}}) == [(100, 4), (100, 5)]


def test_tiles_as_a_list_a_glob_or_an_archive(tmp_path):
    tiles = {"a.gml": city(shell(FLAT)), "b.xml": city(shell(GABLED)), "empty.gml": city()}
    tiles["metadata.xml"] = '<MD_Metadata xmlns:gml="http://www.opengis.net/gml"/>'
    (tmp_path / "tiles").mkdir()
    paths = [written(tmp_path / "tiles" / name, text) for name, text in tiles.items()]
    (tmp_path / "b.xml.gz").write_bytes(gzip.compress(tiles["b.xml"].encode()))
    for path in (
        [str(one) for one in paths[:3]],
        str(tmp_path / "tiles/*"),
        zipped(tmp_path / "all.zip", tiles),
        [str(zipped(tmp_path / "a.zip", {"a.gml": tiles["a.gml"]})), str(tmp_path / "b.xml.gz")],
        [str(paths[0]), str(saved(frame(box(0, 0, 30, 12), Höhe=[6]), tmp_path / "new.gpkg"))],
    ):
        assert blocks({"path": path}) == [(360, 6), (200, 9)]
    assert "has no features" in refusal(buildings=paths[2])


def test_a_fault_in_a_tile_names_the_tile(tmp_path):
    written(tmp_path / "a.gml", city(shell(FLAT)))
    written(tmp_path / "b.gml", city(shell(GABLED), ""))
    (warning,) = scenario(buildings=str(tmp_path / "*.gml")).warnings
    assert f"feature 2 of {tmp_path / 'b.gml'} [B2]" in warning


def test_far_tiles_are_not_read_and_receivers_there_are_refused(tmp_path):
    written(tmp_path / "a.gml", city(shell(FLAT)))
    far = house(50_000, 0, 50_010, 10, 0, 5)
    written(tmp_path / "b.gml", city(shell(far), west=WEST + 50_000))
    made = scenario(buildings=str(tmp_path / "*.gml"))
    assert len(made.buildings.read((0, 0, 1e7, 1e7))) == 1
    with pytest.raises(isophon.InputError, match="not read"):
        read_receivers([{"x": WEST + 50_020, "y": SOUTH}], made)


@pytest.mark.parametrize(
    "srs",
    [
        "EPSG:25832",
        "urn:ogc:def:crs,crs:EPSG:6.12:25832,crs:EPSG:6.12:5783",
        "EPSG:5555",
        "http://www.opengis.net/def/crs/EPSG/0/25832",
    ],
)
def test_names_of_the_crs(tmp_path, srs):
    made = scenario(buildings=written(tmp_path / "a.gml", city(shell(FLAT), srs=srs)))
    assert made.buildings.bounds == pytest.approx(box(100, 100, 120, 110).bounds, abs=1e-3)
    assert not any("states no CRS" in note for note in made.assumptions)


def test_an_unknown_crs_is_not_guessed(tmp_path):
    path = written(tmp_path / "a.gml", city(shell(FLAT), srs="urn:adv:crs:DE_Soldner_Berlin"))
    assert "EPSG code" in refusal(buildings=path)
    assert blocks({"path": path, "crs": CRS}) == [(200, 9)]


@pytest.mark.parametrize(
    ("ground_m", "roof_m", "is_doubted"),
    [(301.5, 309, False), (299, 308, False), (0, 9, True), (340, 349, True)],
)
def test_on_terrain_a_solid_never_grows(tmp_path, ground_m, roof_m, is_doubted):
    from isophon.engine.site.obstacles import roofs_of

    terrain = raster(tmp_path / "a.tif", np.full((20, 20), ground_m, "float32"), north_up(50))
    made = scenario(buildings=frame(solid(FLAT)), terrain=terrain)
    assert roofs_of(made.buildings.read(made.grid.bounds), made.terrain)[0].tolist() == [roof_m]
    assert any("vertical datum" in text for text in made.warnings) == is_doubted


def test_each_level_of_a_roof_is_a_block():
    hall, tower = house(0, 0, 40, 20, 50, 58), house(30, 10, 40, 20, 50, 80)
    dormer = house(5, 5, 7, 7, 58, 61)
    assert blocks(frame(solid(hall + tower + dormer))) == [(700, 8), (100, 30)]


def test_overhanging_eaves_and_houses_on_their_own_ground():
    assert blocks(frame(solid(house(0, 0, 30, 12, 0, 6, 10, overhang=1)))) == [(360, 6)]
    assert blocks(frame(solid(FLAT + house(0, 0, 10, 10, 280, 284)))) == [(100, 4), (200, 9)]


def test_solids_that_lack_faces():
    assert blocks(frame(solid(FLAT[1:]))) == [(200, 9)]
    assert blocks(frame(solid(FLAT[:2]))) == [(200, 9)]
    without_roof = frame(solid(FLAT[:1] + FLAT[2:]))
    assert "no column height" in refusal(buildings=without_roof)


def test_footprints_with_z_are_no_solids():
    draped = shapely.MultiPolygon(
        [shapely.force_3d(box(0, 0, 10, 10), 300), shapely.force_3d(box(20, 0, 30, 10), 304)]
    )
    assert blocks(frame(draped, height=[7])) == [(100, 7), (100, 7)]


@pytest.mark.parametrize(
    "flatten", [shapely.force_2d, lambda s: shapely.force_3d(shapely.force_2d(s))]
)
def test_a_solid_that_has_lost_its_z_is_one_footprint(flatten):
    houses = frame(flatten(solid(GABLED)), height=[7])
    assert blocks(houses) == [(360, 7)]
    assert not scenario(buildings=houses).warnings


def surface_wkb(faces, kind):
    """A polyhedral surface (15), or a TIN (16) of triangles (17)."""
    if kind == 16:
        faces = [[one[0], one[at], one[at + 1]] for one in faces for at in range(1, len(one) - 1)]
    rings = (
        struct.pack("<BIII", 1, 1017 if kind == 16 else 1003, 1, len(one) + 1)
        + np.array([*one, one[0]], "<f8").tobytes()
        for one in faces
    )
    return struct.pack("<BII", 1, 1000 + kind, len(faces)) + b"".join(rings)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", [15, 16])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "declared.gpkg", "a.gdb"])
def test_surfaces_and_triangles(tmp_path, name, kind):
    wkb = np.array([surface_wkb(FLAT, kind), surface_wkb(GABLED, kind)], object)
    options = {"layer_options": {"SHPT": "MULTIPATCH"}} if name == "a.shp" else {}
    path, declared = tmp_path / name, "Unknown"
    if name == "a.gdb":
        options = {"driver": "OpenFileGDB", "layer_options": {"CREATE_MULTIPATCH": "YES"}}
        declared = "MultiPolygon Z"
    raw.write(str(path), wkb, [np.arange(2.0)], ["nr"], geometry_type=declared, crs=CRS, **options)
    if name.endswith(".gpkg"):
        declared = "GEOMETRY" if name == "a.gpkg" else ("POLYHEDRALSURFACE", "TIN")[kind - 15]
        with sqlite3.connect(path) as package:
            package.execute(
                "UPDATE gpkg_geometry_columns SET z = 1, geometry_type_name = ?", [declared]
            )
        package.close()
    assert blocks(path) == [(360, 6), (200, 9)]
    assert not scenario(buildings=path).warnings


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "driver"), [("a.shp", None), ("a.gdb", "OpenFileGDB")])
def test_solids_stored_as_mere_rings(tmp_path, name, driver):
    outer, yard = house(0, 0, 30, 30, 300, 312), house(10, 10, 20, 20, 300, 312)
    lids = [shapely.Polygon(outer[at], [yard[at][::-1]]) for at in range(2)]
    block = shapely.MultiPolygon([*lids, *solid(outer[2:] + yard[2:]).geoms])
    path = saved(frame(solid(FLAT), block, solid(GABLED)), tmp_path / name, driver=driver)
    assert blocks(path) == [(360, 6), (200, 9), (800, 12)]
    assert not scenario(buildings=path).warnings


def test_solids_in_degrees_and_by_window(tmp_path, monkeypatch):
    monkeypatch.setattr(feature_layers, "HELD_FEATURES", 1)
    path = saved(frame(solid(FLAT), solid(GABLED)).to_crs(4326), tmp_path / "a.gpkg")
    assert blocks(path) == [(360, 6), (200, 9)]
    made = scenario(buildings=path)
    assert len(pickle.loads(pickle.dumps(made.buildings)).read(made.grid.bounds)) == 2


def test_a_solid_or_a_repeated_footprint_reflects_once():
    wall = (400, 520, 700, 540)

    def level_db(*shapes, absorption=0.2):
        houses = frame(*shapes, height=[12] * len(shapes), absorption=[absorption] * len(shapes))
        made = scenario(buildings=houses, propagation={"reflections": 1})
        points = isophon.compute_points(made, [{"x": WEST + 600, "y": SOUTH + 500}])
        return float(10 * np.log10((10 ** (points["downwind"] / 10)).sum()))

    once_db = level_db(box(*wall))
    assert once_db > level_db(box(*wall), absorption=1) + 1
    assert level_db(solid(house(*wall, 87, 99))) == pytest.approx(once_db, abs=1e-6)
    assert level_db(box(*wall), box(*wall)) == pytest.approx(once_db, abs=1e-6)
    assert level_db(box(*wall), box(450, 520.01, 650, 530)) == pytest.approx(once_db, abs=0.01)


CORNER = st.integers(0, 30)
WINGS = st.tuples(CORNER, CORNER, *[st.integers(2, 20)] * 3, st.integers(0, 6))


@given(st.lists(WINGS, min_size=1, max_size=4), st.floats(0, 90))
def test_blocks_cover_the_body_and_never_stand_out_of_it(wings, turn_deg):
    def turned(shape):
        return shapely.affinity.rotate(shape, turn_deg, (WEST, SOUTH))

    faces = [
        face
        for x, y, length, width, eaves, rise in wings
        for face in house(x, y, x + length, y + width, 0, eaves, eaves + rise if rise else None)
    ]
    parts = shapely.get_parts(turned(solid(faces)))
    found = as_blocks(parts, np.zeros(len(parts), int))
    plans = [turned(box(x, y, x + length, y + width)) for x, y, length, width, *_ in wings]
    assert shapely.area(found.geometry).sum() == pytest.approx(
        shapely.union_all(plans).area, abs=0.2
    )
    for shape, roof_m in zip(found.geometry, found.roof_m, strict=True):
        tall_enough = [one for one, wing in zip(plans, wings, strict=True) if wing[4] >= roof_m]
        assert shape.difference(shapely.union_all(tall_enough)).area < 0.2


@pytest.mark.parametrize(
    ("name", "at", "closed", "open_"),
    [
        ("LoD1_473_5753_1_NW.gml", (473_000, 5_753_000), 240, 36),
        ("LoD2_32_280_5657_1_NW.gml", (280_000, 5_657_000), 99, 14),
        ("LoD1_24045862_2_2021-01-25.gml", (405_000, 5_862_000), 3, 6),
    ],
)
def test_the_states_tiles(shared_data, name, at, closed, open_):
    path = shared_data / "official" / name
    assert path.read_text().count("<bldg:measuredHeight") == closed + open_
    made = scenario(at=at, buildings=path)
    assert not made.warnings
    assert f"{closed} solids" in "".join(made.assumptions)
    heights_m = made.buildings.read(made.buildings.bounds).columns["height_m"]
    assert heights_m.min() > 1 and heights_m.max() < 13
