"""The limits of the vector readers, and that any bytes give a result or our own error."""

import contextlib
import re
import tracemalloc

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import isophon
from isophon.io.spatial import dxf as dxf_reader
from isophon.io.spatial import osm as osm_reader
from isophon.io.spatial import vector, xml_stream
from isophon.io.spatial.archive import members
from tests.geodata.downloads import (
    city,
    coordinates,
    dxf,
    house,
    insert,
    kml,
    linked_shell,
    osm,
    part,
    placemark,
    plan,
    plan_feature,
    polyline,
    shell,
    square,
    written,
    zipped,
)
from tests.geodata.layers import SOUTH, WEST, box, refusal, scenario
from tests.geodata.test_land_uses import PBF, PBF_AT
from tests.geodata.test_vector_formats import SHED, curved

HOUSE = house(0, 0, 20, 10, 300, 306, 310)
RING = f"<LinearRing>{coordinates(square(0, 0) + square(0, 0)[:1], 9)}</LinearRing>"
SAMPLES = {
    "city.gml": city(shell(HOUSE[:3]), part(linked_shell(HOUSE[:4]))),
    "plan.gml": plan(plan_feature(curved(("Arc", [(0, 9), (9, 18), (18, 9)])), "Haus", height=4)),
    "a.kml": kml(
        placemark("a", f"<Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon>", h=3)
    ),
    "a.dxf": dxf(
        polyline("Häuser", square(0, 0), True), insert("Häuser", "S", WEST, SOUTH), S=SHED
    ),
    "a.osm": osm((square(0, 0), {"building": "yes", "height": "7"})),
    "a.csv": f"height;WKT\n4;{box(0, 0, 9, 9).wkt}\n",
}


@pytest.mark.parametrize("name", ["city.gml", "a.kml", "a.osm"])
def test_entities_are_refused_unread(tmp_path, name):
    written(tmp_path / "other.txt", "content of another file")
    body = SAMPLES[name].removeprefix('<?xml version="1.0"?>\n')
    for subset in ('<!ENTITY a SYSTEM "other.txt">', '<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">'):
        path = written(tmp_path / name, f"<!DOCTYPE x [{subset}]>{body}")
        assert "DOCTYPE" in refusal(buildings=path)


def test_a_file_that_points_to_another_is_refused(tmp_path):
    pointer = "<OGRVRTDataSource><OGRVRTLayer name='entities'/></OGRVRTDataSource>"
    path = written(tmp_path / "a.dxf", f"999\n{pointer}\n{SAMPLES['a.dxf']}")
    assert "not what its name says" in refusal(buildings=path)


@pytest.mark.parametrize(
    ("module", "limit", "name"),
    [
        (xml_stream, "MAX_XML_BYTES", "city.gml"),
        (xml_stream, "MAX_DEPTH", "a.kml"),
        (vector, "MAX_FEATURE_VERTICES", "a.kml"),
        (vector, "MAX_HELD_VERTICES", "city.gml"),
        (vector, "MAX_HELD_VERTICES", "a.csv"),
        (vector, "MAX_ATTRIBUTES", "city.gml"),
        (dxf_reader, "MAX_DXF_BYTES", "a.dxf"),
        (osm_reader, "MAX_OSM_BYTES", "a.osm"),
    ],
)
def test_limits(tmp_path, monkeypatch, module, limit, name):
    monkeypatch.setattr(module, limit, 4)
    assert re.search(
        "the limit of|more than 4", refusal(buildings=written(tmp_path / name, SAMPLES[name]))
    )


@pytest.mark.parametrize("limit", ["MAX_ITEM_BYTES", "MAX_ITEM_ELEMENTS"])
def test_one_feature_has_a_limit_and_many_have_none(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(xml_stream, limit, {"MAX_ITEM_BYTES": 70_000}.get(limit, 500))
    assert scenario(buildings=written(tmp_path / "a.gml", city(*[shell(HOUSE)] * 150))).buildings
    large = written(tmp_path / "b.gml", city(shell(HOUSE * 150)))
    assert "has a feature past the limit" in refusal(buildings=large)


def test_xml_is_streamed(tmp_path):
    path = written(tmp_path / "a.gml", city(*[shell(HOUSE)] * 2000))
    tracemalloc.start()
    items = xml_stream.xml_items(members(path, "a")[0], lambda parent, name: name == "Building")
    count, peak_bytes = sum(1 for _ in items), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 2000 and peak_bytes < path.stat().st_size / 3


def test_links_that_go_round_in_a_building_end(tmp_path):
    loop = '<b:lod1Solid gml:id="s"><gml:Solid xlink:href="#s"/></b:lod1Solid>'
    made = scenario(buildings=written(tmp_path / "a.gml", city(shell(HOUSE), loop)))
    assert "for want of a geometry" in made.warnings[0]


def test_blocks_that_multiply_or_nest_are_refused(tmp_path):
    def drawing(levels, copies):
        blocks = {f"B{at}": insert("0", f"B{at + 1}", 0, 0) * copies for at in range(levels)}
        text = dxf(insert("0", "B0", WEST, SOUTH), **blocks, **{f"B{levels}": SHED})
        return {"path": written(tmp_path / "a.dxf", text), "defaults": {"height": 3}}

    assert scenario(buildings=drawing(3, 2)).inputs[-1].facts["shapes"] == 8
    assert "with its blocks drawn out" in refusal(buildings=drawing(9, 10))
    assert "nests its blocks" in refusal(buildings=drawing(40, 1))
    circular = dxf(insert("0", "A", 0, 0), A=insert("0", "A", 0, 0))
    assert "nests its blocks" in refusal(buildings=written(tmp_path / "b.dxf", circular))
    array = dxf(insert("0", "A", 0, 0, 70, 30_000, 71, 30_000), A=SHED)
    assert "with its blocks drawn out" in refusal(buildings=written(tmp_path / "c.dxf", array))


def test_a_pbf_is_checked_block_by_block(tmp_path, monkeypatch):
    (tmp_path / "a.pbf").write_bytes(PBF.read_bytes()[:-9])
    assert "cut short" in refusal(at=PBF_AT, buildings=tmp_path / "a.pbf")
    monkeypatch.setattr(osm_reader, "MAX_UNPACKED_BYTES", 100)
    assert "unpacks to more than" in refusal(at=PBF_AT, buildings=PBF)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "a.csv"])
@pytest.mark.parametrize("share", [0, 0.3, 0.95])
def test_a_file_cut_short_is_refused(tmp_path, name, share):
    path = written(tmp_path / name, SAMPLES[name][: int(share * len(SAMPLES[name]))])
    assert name in refusal(buildings={"path": path, "defaults": {"height": 3}})


PIECES = [
    b"",
    b" ",
    b"\n",
    b",",
    b"nan",
    b"1e308",
    b"-1",
    b"0",
    b"2",
    b"9" * 30,
    b"<a/>",
    b"&",
    b"\xff",
]
WORD = re.compile(rb"[\w.]+")


@st.composite
def damaged(draw, sample):
    """Most changes are to whole words, so that many samples get past the parser."""
    for _ in range(draw(st.integers(1, 3))):
        words = list(WORD.finditer(sample))
        numbers = [word for word in words if word[0][:1].isdigit()] or words
        start, stop = draw(st.sampled_from(numbers) | st.sampled_from(words)).span()
        piece = draw(
            st.sampled_from([*PIECES, *(word[0] for word in words[::7])]) | st.binary(max_size=4)
        )
        sample = sample[:start] + piece + sample[stop:]
    return sample


@pytest.mark.parametrize("name", [*SAMPLES, "a.pbf", "a.kmz"])
@settings(max_examples=40)
@given(data=st.data())
def test_any_bytes_give_a_result_or_our_own_error(tmp_path_factory, name, data):
    path = tmp_path_factory.getbasetemp() / name
    if name == "a.kmz":
        sample = zipped(path, {"doc.kml": SAMPLES["a.kml"]}).read_bytes()
    else:
        sample = PBF.read_bytes() if name == "a.pbf" else SAMPLES[name].encode()
    path.write_bytes(data.draw(damaged(sample) | st.binary(max_size=40)))
    at = PBF_AT if name == "a.pbf" else (WEST, SOUTH)
    with contextlib.suppress(isophon.InputError):
        made = scenario(at=at, buildings={"path": path, "defaults": {"height": 3}})
        found = made.buildings.read(made.grid.bounds)
        assert shapely.is_valid(found.geometry).all()
        assert not len(found) or (found.columns["height_m"] > 0).all()
