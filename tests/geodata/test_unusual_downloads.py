"""Vector files in less usual forms, which must be read rightly or get a word."""

import pytest
import shapely
from pyproj import Transformer

import isophon
from isophon.io.geodata import features as feature_layers
from isophon.io.lists.areas import area_of_label
from tests.geodata.downloads import (
    TO_DEGREES,
    city,
    coordinates,
    dxf,
    entity,
    house,
    insert,
    kml,
    osm,
    placemark,
    polyline,
    shell,
    solid,
    square,
    written,
    zipped,
)
from tests.geodata.layers import (
    CRS,
    SOUTH,
    STAND,
    WEST,
    box,
    features,
    frame,
    refusal,
    saved,
    warnings_of,
)
from tests.geodata.test_solids import FLAT, GABLED, blocks

PLOTS = [box(100 * at, 0, 100 * at + 100, 100) for at in range(3)]
DOWNHILL = house(120, 100, 140, 110, floor=296, eaves=303)
"""It adjoins `FLAT`."""


def by_face(*houses, **columns):
    owners = [at for at, faces in enumerate(houses) for _ in faces]
    shapes = [shapely.Polygon(face) for faces in houses for face in faces]
    return frame(*shapes, **{name: [one[at] for at in owners] for name, one in columns.items()})


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp"])
def test_a_feature_for_each_face(tmp_path, name):
    faces = by_face(FLAT, GABLED, DOWNHILL, parent=["a", "b", "c"], height=[9, 11, 7], town="aaa")
    path = saved(faces.sample(frac=1, random_state=1), tmp_path / name)
    assert blocks(path) == [(360, 6), (200, 7), (200, 9)]
    assert not warnings_of(buildings=path)


def test_faces_without_an_id_are_joined_where_they_touch():
    assert blocks({"data": by_face(FLAT, GABLED), "defaults": {"height": 20}}) == [
        (360, 6),
        (200, 9),
    ]


def test_faces_are_not_joined_by_window(tmp_path, monkeypatch):
    monkeypatch.setattr(feature_layers, "HELD_FEATURES", 3)
    assert "each face" in refusal(buildings=saved(by_face(FLAT), tmp_path / "a.gpkg"))


def test_a_polyhedral_surface_as_text(tmp_path):
    text = solid(GABLED).wkt.replace("MULTIPOLYGON", "POLYHEDRALSURFACE")
    assert blocks(written(tmp_path / "a.csv", f"id;geom\n1;{text}\n")) == [(360, 6)]


def test_a_collapsed_face_does_not_stop_a_tile(tmp_path):
    assert blocks(written(tmp_path / "a.gml", city(shell([*FLAT, FLAT[0][:1]])))) == [(200, 9)]


def test_a_solid_above_the_ground_in_kml(tmp_path):
    def polygon(face):
        corners = (
            "{:.9f},{:.9f},{}".format(*TO_DEGREES.transform(x, y), z - 302) for x, y, z in face
        )
        return (
            "<Polygon><altitudeMode>relativeToGround</altitudeMode><outerBoundaryIs><LinearRing>"
            f"<coordinates>{' '.join(corners)}</coordinates>"
            "</LinearRing></outerBoundaryIs></Polygon>"
        )

    shape = f"<MultiGeometry>{''.join(map(polygon, GABLED))}</MultiGeometry>"
    assert blocks(written(tmp_path / "a.kml", kml(placemark("a", shape)))) == [(360, 6)]


@pytest.mark.parametrize("order", [1, -1], ids=["east first", "north first"])
@pytest.mark.parametrize("code", [31468, 3044])
def test_either_order_of_axes_under_a_urn(tmp_path, code, order):
    move = Transformer.from_crs(CRS, code, always_xy=True).transform
    faces = [[(*move(x, y)[::order], z) for x, y, z in face] for face in FLAT]
    text = city(shell(faces), srs=f"urn:ogc:def:crs,crs:EPSG:6.12:{code},crs:EPSG:6.12:5783")
    (found,) = features("buildings", written(tmp_path / "a.gml", text)).geometry
    assert found.hausdorff_distance(box(100, 100, 120, 110)) < 0.05


def test_an_index_of_tiles_is_no_building(tmp_path):
    saved(frame(box(0, 0, 1000, 1000)), tmp_path / "index.shp")
    index = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    path = zipped(tmp_path / "a.zip", {"tile.gml": city(shell(FLAT)), **index})
    section = {"path": path, "defaults": {"height": 8}}
    assert blocks(section) == [(200, 9)]
    assert "read tile.gml, and not index.shp" in warnings_of(buildings=section)
    assert blocks(section | {"layer": "index"}) == [(1e6, 8)]


@pytest.mark.parametrize(
    "uses",
    [
        ["Wald", "Acker", "Siedlung"],
        ["Forests", "Arable land (annual crops)", "Pastures"],
        ["Wald;Nadelholz", "Landwirtschaft;Ackerland", "Wohnbaufläche"],
    ],
)
def test_land_uses_under_any_header_are_named(uses):
    forest = {"data": frame(*PLOTS, LU=uses), "defaults": STAND}
    assert f"count as forest: LU = {uses[1]}" in warnings_of(forest=forest)
    assert "count as forest" not in warnings_of(forest=forest | {"where": {"LU": uses[0]}})


def test_the_names_of_stands_are_no_land_uses():
    stands = frame(*PLOTS, *PLOTS, Flur=["Heide", "Eichberg", "Hardt", "Loh", "Buch", "Tann"])
    assert "count as forest" not in warnings_of(forest={"data": stands, "defaults": STAND})


@pytest.mark.parametrize(
    "columns",
    [
        {"funktion": ["Wohnhaus", "Überdachung", "Tiefgarage"]},
        {"rellage": [None, "Unter der Erdoberfläche", "Aufgeständert"]},
        {"gebaeudefunktion": [1200, 2465, 1000], "lageZurErdoberflaeche": [None, None, 1200]},
    ],
)
def test_the_cadastre_s_open_and_buried_structures(columns):
    found = features("buildings", {"data": frame(*PLOTS, **columns), "defaults": {"height": 7}})
    assert len(found) == 1 and found.geometry[0].equals(PLOTS[0])


def test_ruins_screen_nothing(tmp_path):
    text = osm((square(0, 0), {"building": "ruins"}), (square(200, 0, 10), {"building": "yes"}))
    assert blocks({"path": written(tmp_path / "a.osm", text), "defaults": {"height": 7}}) == [
        (100, 7)
    ]


@pytest.mark.parametrize(
    "text", ["<table><tr><td>Höhe</td>\n<td>3,5</td></tr></table>", "Wand am Tor<br>Höhe: 3.5 m"]
)
def test_a_default_does_not_hide_a_placemark_s_description(tmp_path, text):
    line = f"<LineString>{coordinates(square(9, 9)[:2])}</LineString>"
    mark = placemark("a", f"<description><![CDATA[{text}]]></description>{line}")
    section = {"path": written(tmp_path / "a.kml", kml(mark)), "defaults": {"height": 9}}
    assert 'height = "description Höhe"' in warnings_of(barriers=section)
    named = features("barriers", section | {"columns": {"height": "description Höhe"}})
    assert named.columns["height_m"].tolist() == [3.5]


def test_a_default_does_not_hide_a_line_s_thickness(tmp_path):
    walls = [*polyline("Wände", square(0, 0)[:2]), 39, 4], [*polyline("b", square(9, 9)), 39, 0.0]
    section = {"path": written(tmp_path / "a.dxf", dxf(*walls)), "defaults": {"height": 9}}
    assert "on Wände have a thickness" in warnings_of(barriers=section | {"layer": "Wände"})
    assert "thickness" not in warnings_of(barriers=section | {"where": {"Layer": ["b"]}})


def test_a_default_does_not_hide_a_block_s_attributes(tmp_path):
    at = WEST + 10, SOUTH + 10
    hub = entity("ATTRIB", "a", 10, at[0], 20, at[1], 1, "120", 2, "NABE")
    symbol = insert("a", "WEA", *at, 66, 1), hub, entity("SEQEND", "a")
    path = written(tmp_path / "a.dxf", dxf(*symbol, WEA=entity("POINT", "0", 10, 0, 20, 0)))
    made = isophon.build_scenario(
        grid={"crs": CRS, "resolution": 10, "bounds": [WEST, SOUTH, WEST + 100, SOUTH + 100]},
        sources=[{"path": path, "defaults": {"height": 100, "lwa": 105}}],
    )
    assert any("attributes NABE are not read" in one for one in made.warnings)


def test_a_clearing_drawn_as_an_inner_line(tmp_path):
    stand, inner, beside = (
        polyline("Wald", corners, True)
        for corners in (square(0, 0), square(20, 20, 50), square(100, 0))
    )
    for other, is_warned in ((inner, True), (beside, False)):
        forest = {
            "path": written(tmp_path / f"{is_warned}.dxf", dxf(stand, other)),
            "defaults": STAND,
        }
        assert ("makes no hole" in warnings_of(forest=forest)) == is_warned


def test_faces_piled_on_each_other_have_a_limit():
    assert "limit of 200 others" in refusal(buildings=by_face(*[FLAT] * 50))


def test_a_blank_line_before_the_declaration_of_xml(tmp_path):
    assert blocks(written(tmp_path / "a.gml", "\n " + city(shell(FLAT)))) == [(200, 9)]


def test_more_labels_of_areas():
    labels = ["GE TF 2", "TF1 GE", "WA 2 (neu)", "1500.0"]
    assert list(map(area_of_label, labels)) == ["GE", "GE", "WA", "MI"]


def test_no_default_is_advised_for_the_geometry(tmp_path):
    message = refusal(ground=written(tmp_path / "a.csv", f"g;Shape\n0;{PLOTS[0].wkt}\n"))
    assert "columns = { geometry" in message and "defaults" not in message
