"""GML, KML, DXF, geodatabases and tables with WKT."""

import gzip

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

import isophon
from isophon.io.lists.receivers import read_receivers
from tests.geodata.downloads import (
    coordinates,
    dxf,
    entity,
    gml_polygon,
    house,
    insert,
    kml,
    numbers,
    placemark,
    plan,
    plan_feature,
    polyline,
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
    forest_cells,
    line,
    refusal,
    saved,
    scenario,
    terrain_cells,
    warnings_of,
)
from tests.geodata.test_vector_files import HOUSES, assert_are_the_houses


def sources_of(section):
    return isophon.build_scenario(grid={"crs": CRS, "resolution": 10}, sources=[section])


def zone(west, code, **values):
    return plan_feature(gml_polygon(square(west, 0)), besondereArtDerBaulNutzung=code, **values)


def test_a_plan_gives_its_building_areas(tmp_path):
    green = plan_feature(gml_polygon(square(0, 0, 900)), "BP_GruenFlaeche", g=1)
    special = zone(200, 2100, sondernutzung=23000) + zone(300, 2100, sondernutzung=1500)
    path = written(tmp_path / "a.gml", plan(zone(0, 1200), green, zone(100, 1700), special))
    assert features("zoning", path).columns["area"].tolist() == ["WA", "GE", "KUR"]
    assert "BP_BaugebietsTeilFlaeche, BP_GruenFlaeche" in refusal(ground=path)
    assert "has no layer 'BP_Wald'" in refusal(zoning={"path": path, "layer": "BP_Wald"})
    assert features("ground", {"path": path, "layer": "bp_gruenflaeche"}).columns["g"] == [1]


def test_another_land_use_does_not_stand_in_for_forest(tmp_path):
    field = plan(plan_feature(gml_polygon(square(0, 0)), "AX_Landwirtschaft"))
    section = {"path": written(tmp_path / "a.gml", field), "defaults": STAND}
    assert "has no AX_Wald" in refusal(forest=section)


def test_a_courtyard_is_a_hole(tmp_path):
    hole = gml_polygon(square(10, 10, 20)).replace("exterior", "interior")[len("<gml:Polygon >") :]
    ring = gml_polygon(square(0, 0)).replace("</gml:Polygon>", hole)
    path = written(tmp_path / "a.gml", plan(plan_feature(ring, besondereArtDerBaulNutzung=1200)))
    assert features("zoning", path).geometry[0].area == 9600


def test_of_several_plans_the_later_comes_last(tmp_path):
    paths = [str(written(tmp_path / f"{code}.gml", plan(zone(0, code)))) for code in (1500, 1100)]
    assert features("zoning", {"path": paths}).columns["area"].tolist() == ["MI", "WR"]


def curved(*segments):
    return (
        "<gml:Polygon><gml:exterior><gml:Ring><gml:curveMember><gml:Curve><gml:segments>"
        + "".join(
            f"<gml:{kind}><gml:posList>{numbers(np.add(points, (WEST, SOUTH)))}</gml:posList>"
            f"</gml:{kind}>"
            for kind, points in segments
        )
        + "</gml:segments></gml:Curve></gml:curveMember></gml:Ring></gml:exterior></gml:Polygon>"
    )


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("kind", "points", "circles"),
    [
        ("Arc", [(0, 100), (100, 200), (200, 100)], 0.5),
        ("ArcString", [(0, 100), (100, 200), (200, 100), (100, 0), (0, 100)], 1),
        ("Arc", [(0, 100), (200, 100), (100, 0)], 0.75 + 0.5 / np.pi),
        ("Circle", [(0, 100), (100, 200), (200, 100)], 1),
    ],
)
def test_arcs(tmp_path, kind, points, circles, step):
    text = plan(plan_feature(curved((kind, points[::step])), besondereArtDerBaulNutzung=1200))
    (shape,) = features("zoning", written(tmp_path / "a.gml", text)).geometry
    assert shape.area == pytest.approx(circles * np.pi * 100**2, rel=3e-4)


@pytest.mark.parametrize(
    "geometry",
    [
        curved(("CubicSpline", [(0, 0), (9, 0), (9, 9), (0, 0)])),
        curved(("Arc", [(0, 0), (9, 0)])),
        gml_polygon(square(0, 0)).replace(".0 ", ",0 ", 1),
        f'<gml:MultiSurface><gml:surfaceMember xlink:href="other.gml#a"/>'
        f"{gml_polygon(square(0, 0))}</gml:MultiSurface>",
    ],
)
def test_geometry_that_cannot_be_read_is_refused(tmp_path, geometry):
    path = written(
        tmp_path / "a.gml", plan(plan_feature(geometry, besondereArtDerBaulNutzung=1200))
    )
    assert "the geometry of BP_BaugebietsTeilFlaeche cannot be read" in refusal(zoning=path)


@pytest.mark.parametrize(
    ("srs", "code", "step"),
    [
        ("urn:ogc:def:crs:EPSG::4326", 4326, -1),
        ("EPSG:4326", 4326, 1),
        ("http://www.opengis.net/def/crs/EPSG/0/3035", 3035, -1),
        ("urn:adv:crs:DE_DHDN_3GK4", 31468, 1),
    ],
)
def test_the_order_of_axes(tmp_path, srs, code, step):
    moved = Transformer.from_crs(CRS, code, always_xy=True).itransform(square(0, 0))
    stand = plan_feature(
        gml_polygon([one[::step] for one in moved]), "AX_Wald", vegetationsmerkmal=1200
    )
    field = plan_feature(gml_polygon(square(0, 0)), "AX_Landwirtschaft")
    path = written(tmp_path / "a.gml", plan(field, stand, srs=srs))
    k = forest_cells({"path": path, "defaults": {"height": 20}})[1]
    assert (k[-10:, :10] == 12).all() and (k > 0).sum() == 100


def test_the_plan_of_xplanbox(shared_data):
    found = features("zoning", shared_data / "official/BPlan001_5-1.gml", at=(555_000, 5_936_400))
    assert found.columns["area"].tolist() == ["WA"]
    assert found.geometry[0].bounds == (555627.860, 5936716.768, 555759.054, 5936828.986)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "driver"), [("a.gml", "GML"), ("a.kml", "KML"), ("a.gdb", "OpenFileGDB")]
)
def test_files_as_gdal_writes_them(tmp_path, name, driver):
    path = saved(HOUSES, tmp_path / name, driver=driver)
    before = sorted(tmp_path.rglob("*"))
    assert_are_the_houses(features("buildings", path))
    assert sorted(tmp_path.rglob("*")) == before
    contents = {str(one.relative_to(tmp_path)): one.read_bytes() for one in before if one.is_file()}
    assert_are_the_houses(features("buildings", zipped(tmp_path / "a.zip", contents)))


def test_packed_geojson(tmp_path):
    content = saved(HOUSES, tmp_path / "a.geojson").read_bytes()
    (tmp_path / "a.geojson.gz").write_bytes(gzip.compress(content))
    assert_are_the_houses(features("buildings", tmp_path / "a.geojson.gz"))
    assert_are_the_houses(features("buildings", zipped(tmp_path / "a.zip", {"a.json": content})))


def test_a_geodatabase_has_layers_and_is_hashed_by_its_tables(tmp_path):
    hashes = set()
    for name, heights in (("a.gdb", [6.5, 12]), ("b.gdb", [6.5, 13])):
        path = saved(
            HOUSES.assign(height=heights), tmp_path / name, driver="OpenFileGDB", layer="b"
        )
        hashes.add(scenario(buildings=path).inputs[-1].sha256)
    assert len(hashes) == 2
    saved(HOUSES, path, driver="OpenFileGDB", layer="old")
    assert "one of: b, old" in refusal(buildings=path)
    assert_are_the_houses(features("buildings", {"path": path, "layer": "old"}))


def point(x, y, z=0, mode="clampToGround"):
    where = coordinates([(WEST + x, SOUTH + y)], z)
    return f"<Point><altitudeMode>{mode}</altitudeMode>{where}</Point>"


def test_placemarks_as_sources_and_receivers(tmp_path):
    turbines = placemark("T1", point(100, 100, 480), lwa="104,5") + placemark(
        "T2", point(200, 100, 140, "relativeToGround"), lwa=103
    )
    homes = placemark("Farm", point(500, 500), Gebiet="WA 1")
    text = kml(
        f"<Folder><name>WEA</name>{turbines}</Folder><Folder><name>IO</name>{homes}</Folder>"
    )
    path = zipped(tmp_path / "a.kmz", {"doc.kml": text, "files/icon.png": b""})
    made = sources_of({"path": path, "layer": "wea", "defaults": {"height": 100}})
    assert made.sources.id.tolist() == ["T1", "T2"]
    assert made.sources.height_m.tolist() == [100, 140]
    assert made.sources.x == pytest.approx([WEST + 100, WEST + 200], abs=1e-3)
    assert not made.warnings
    receivers, _ = read_receivers(path, scenario(receivers={"layer": "IO"}))
    assert (receivers.id.tolist(), receivers.area.tolist()) == (["Farm"], ["WA"])
    every = sources_of({"path": path, "defaults": {"height": 100, "lwa": 100}})
    assert "all folders count: WEA, IO" in "".join(every.warnings)
    with pytest.raises(isophon.InputError, match="one of: WEA, IO"):
        sources_of({"path": path, "layer": "Park"})


def test_an_altitude_is_a_top_only_if_it_is_absolute(tmp_path):
    ends = [(WEST, SOUTH), (WEST + 50, SOUTH)]
    walls = "".join(
        placemark(
            mode,
            f"<LineString><altitudeMode>{mode}</altitudeMode>{coordinates(ends, 5)}</LineString>",
        )
        for mode in ("clampToGround", "relativeToGround")
    )
    path = written(tmp_path / "a.kml", kml(walls))
    found = features("barriers", {"path": path, "defaults": {"height": 2}})
    assert found.columns["height_m"].tolist() == [2, 5]
    written(path, kml(walls.replace("clampToGround", "absolute")))
    assert (
        shapely.get_coordinates(features("barriers", path).geometry[0], include_z=True)[0, 2] == 5
    )


def test_a_link_is_named_and_not_followed(tmp_path):
    written(tmp_path / "more.kml", kml(placemark("T2", point(0, 0))))
    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>"
    section = {"path": tmp_path / "a.kml", "defaults": {"height": 9, "lwa": 100}}
    written(section["path"], kml(link + placemark("T1", point(0, 0))))
    made = sources_of(section)
    assert made.sources.id.tolist() == ["T1"] and "links to more.kml" in made.warnings[0]
    written(section["path"], kml(link))
    with pytest.raises(isophon.InputError, match="links are not followed"):
        sources_of(section)


LABEL = entity("TEXT", "Häuser", 10, WEST, 20, SOUTH, 40, 2, 1, "Halle 1")
SHED = polyline("Häuser", [(0, 0), (10, 0), (10, 5), (0, 5)], closed=True)


def test_a_drawing_by_its_layers(tmp_path):
    text = dxf(
        polyline("Häuser", square(0, 0, 20), closed=True),
        insert("Häuser", "SHED", WEST + 100, SOUTH, 41, 2, 42, 2),
        LABEL,
        polyline("Wand", square(0, 50)[:2]),
        polyline("Rahmen", square(0, 0, 900), closed=True),
        SHED=SHED,
    )
    section = {"path": written(tmp_path / "a.dxf", text), "defaults": {"height": 4}}
    assert "one of: Häuser, Rahmen, Wand" in refusal(buildings=section)
    houses = {**section, "layer": "Häuser"}
    assert shapely.area(features("buildings", houses).geometry).tolist() == [400, 200]
    assert not warnings_of(buildings=houses)
    walls = features("barriers", {**section, "where": {"Layer": ["Wand", "Rahmen"]}})
    assert shapely.length(walls.geometry).tolist() == [100, 3600]


def test_a_symbol_in_a_list_is_its_insertion_point(tmp_path):
    text = dxf(insert("WEA", "SHED", WEST + 30, SOUTH + 40), SHED=SHED)
    made = sources_of(
        {"path": written(tmp_path / "a.dxf", text), "defaults": {"height": 9, "lwa": 99}}
    )
    assert (made.sources.x.tolist(), made.sources.y.tolist()) == ([WEST + 30], [SOUTH + 40])


def test_a_mesh_in_a_drawing_is_a_solid(tmp_path):
    corners, faces = [], []
    for face in house(0, 0, 20, 10, 300, 307):
        indices = [tag for at in range(4) for tag in (71 + at, len(corners) + at + 1)]
        faces += entity("VERTEX", "0", 10, 0, 20, 0, 30, 0, 70, 128, *indices)
        corners += [entity("VERTEX", "0", 10, x, 20, y, 30, z, 70, 192) for x, y, z in face]
    mesh = entity("POLYLINE", "0", 66, 1, 70, 64, 71, len(corners), 72, 6)
    path = written(tmp_path / "a.dxf", dxf(mesh, *corners, faces, [0, "SEQEND"]))
    found = features("buildings", path)
    assert (found.geometry[0].area, found.columns["height_m"].tolist()) == (200, [7])


def test_loose_faces_in_a_drawing_are_solids(tmp_path):
    faces = [
        entity(
            "3DFACE",
            "0",
            *(
                tag
                for at, corner in enumerate(face)
                for axis in range(3)
                for tag in (10 + 10 * axis + at, corner[axis])
            ),
        )
        for face in house(0, 0, 20, 10, 300, 307) + house(50, 0, 60, 10, 310, 314)
    ]
    found = features("buildings", written(tmp_path / "a.dxf", dxf(*faces)))
    pairs = zip(shapely.area(found.geometry), found.columns["height_m"], strict=True)
    assert sorted(pairs) == [(100, 4), (200, 7)]


def test_what_is_drawn_flat_is_no_pit_in_the_terrain(tmp_path):
    contours = [
        polyline("HL", [(WEST + x, SOUTH), (WEST + x, SOUTH + 1000)], elevation=300 + x / 100)
        for x in (0, 500, 1000)
    ]
    text = dxf(*contours, LABEL, polyline("HL", square(100, 100), closed=True))
    x, _, z = terrain_cells({"path": written(tmp_path / "a.dxf", text), "resolution": 50})
    assert np.nanmax(np.abs(z - (300 + (x - WEST) / 100))) < 1e-3


def test_drawings_that_cannot_be_read(tmp_path):
    assert "ASCII DXF" in refusal(buildings=written(tmp_path / "a.dwg", "AC1032"))
    assert "ASCII DXF" in refusal(buildings=written(tmp_path / "a.dxf", "AutoCAD Binary DXF\r\n"))
    assert "cut short" in refusal(buildings=written(tmp_path / "b.dxf", dxf(SHED)[:-20]))


WKT_HOUSES = pd.DataFrame({"Höhe": ["6,5", "12"], "WKT": HOUSES.geometry.to_wkt()})


@pytest.mark.parametrize("form", ["csv", "utf-16", "csv.gz", "xlsx", "frame", "records"])
def test_a_table_with_wkt(tmp_path, form):
    path = tmp_path / f"a.{form.replace('utf-16', 'csv')}"
    if form == "xlsx":
        WKT_HOUSES.to_excel(path, index=False)
    else:
        WKT_HOUSES.to_csv(path, sep=";", index=False, encoding="utf-16" if "16" in form else None)
    data = {"frame": WKT_HOUSES, "records": WKT_HOUSES.to_dict("records")}
    assert_are_the_houses(features("buildings", {"data": data[form]} if form in data else path))


def test_wkt_serves_every_layer(tmp_path):
    def table(name, *shapes, **columns):
        pd.DataFrame({**columns, "geom": [one.wkt for one in shapes]}).to_csv(
            tmp_path / name, index=False
        )
        return tmp_path / name

    plot = box(0, 0, 100, 100)
    assert (forest_cells({"path": table("f.csv", plot), "defaults": STAND})[0] > 0).sum() == 100
    assert features("ground", table("g.csv", plot, G=[0.3])).columns["g"] == [0.3]
    assert features("zoning", table("z.csv", plot, area=["WA"])).columns["area"] == ["WA"]
    wall = features("barriers", table("b.csv", line((0, 0), (9, 0)), height=[3]))
    assert wall.geometry[0].length == 9
    contours = table("t.csv", *(line((x, 0), (x, 1000)) for x in (0, 1000)), elevation=[10, 20])
    x, _, z = terrain_cells({"path": contours, "resolution": 50})
    assert np.nanmax(np.abs(z - (10 + (x - WEST) / 100))) < 1e-3


def test_the_crs_and_faults_of_wkt(tmp_path):
    texts = HOUSES.to_crs(4326).geometry.to_wkt(rounding_precision=-1)
    in_degrees = WKT_HOUSES.assign(WKT=texts)
    assert "look like degrees" in refusal(buildings={"data": in_degrees})
    assert_are_the_houses(features("buildings", {"data": in_degrees, "crs": 4326}))
    assert_are_the_houses(
        features("buildings", {"data": WKT_HOUSES.assign(WKT="SRID=4326;" + texts)})
    )
    cut = pd.concat([WKT_HOUSES, WKT_HOUSES[:1].assign(WKT="POLYGON ((0 0, 1")])
    cut.to_csv(tmp_path / "a.csv", sep=";", index=False)
    assert "row 4" in refusal(buildings=tmp_path / "a.csv")
    assert_are_the_houses(features("buildings", {"path": tmp_path / "a.csv", "bad_rows": "skip"}))
