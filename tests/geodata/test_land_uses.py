"""What counts as forest, as a building or as a wall in a general map, and as which area."""

from pathlib import Path

import numpy as np
import pytest
import shapely

import isophon
from isophon.io.geodata import features as feature_layers
from isophon.io.lists.areas import UNRATED, area_of_label
from isophon.io.lists.receivers import read_receivers
from isophon.remarks import said
from tests.geodata.downloads import osm, square, written
from tests.geodata.layers import (
    SOUTH,
    STAND,
    WEST,
    box,
    features,
    forest_cells,
    frame,
    refusal,
    saved,
    scenario,
    warnings_of,
)

PLOTS = [box(100 * at, 0, 100 * at + 100, 100) for at in range(4)]
PBF, PBF_AT = Path(__file__).with_name("site.osm.pbf"), (550_000, 5_600_000)


def k_by_plot(section):
    return forest_cells({"defaults": STAND, **section})[1][-5, 5:40:10].tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"landuse": ["forest", "farmland", None, None], "natural": [None, None, "wood", "scrub"]},
        {"landuse": ["forest", None, "forest", "quarry"], "height": [None, 9, None, None]},
        {"land_use": ["Wald", "Acker", "Wirtschaftswald", "kein Wald"]},
        {"fclass": ["forest", "park", "forest", "residential"]},
        {
            "other_tags": [
                '"natural"=>"wood"',
                '"natural"=>"water"',
                '"a"=>"b","landuse"=>"forest"',
                None,
            ]
        },
        {"tags": ['{ "natural": "wood" }', '{ "natural": "heath" }', '{"landuse":"forest"}', "{}"]},
        {"OBJART": [43002, 43001, 43002, 43003]},
        {
            "OBJART": [43002, 43001, 43002, 43004],
            "OBJART_TXT": ["AX_Wald", "AX_Landwirtschaft"] * 2,
        },
        {"nutzart": ["Wald", "Friedhof", "Wald", "Weg"]},
        {"Nutzung": ["Wald", "Grünland", "Erholungswald", "Siedlung"]},
        {"type": ["forest", "grassland", "Wald", "water"]},
        {"VEG": [1300, 1010, 1310, 1020]},
    ],
)
def test_only_forest_is_forest(columns):
    assert k_by_plot({"data": frame(*PLOTS, **columns)}) == [9, 0, 9, 0]


def test_what_is_left_out_is_said_in_both_languages():
    uses = frame(*PLOTS, landuse=["forest", "farmland", "farmland", None])
    (note,) = [
        a for a in scenario(forest={"data": uses, "defaults": STAND}).assumptions if "left" in a
    ]
    assert "3 of 4 features as no forest: landuse = farmland (2), without a tag (1)" in note
    assert "da kein Wald: landuse = farmland (2), ohne Angabe (1)" in said(note, "de")
    assert "landuse = farmland" in refusal(forest={"data": uses[1:], "defaults": STAND})


def test_where_replaces_the_rule_only_for_its_own_column():
    uses = frame(*PLOTS, landuse=["forest", "orchard", "farmland", "forest"], Klasse=list("aaab"))
    assert k_by_plot({"data": uses, "where": {"landuse": ["forest", "orchard"]}}) == [9, 9, 0, 9]
    assert k_by_plot({"data": uses, "where": {"Klasse": "a"}}) == [9, 0, 0, 0]
    types = frame(*PLOTS, type=["forest", "orchard", "copse", "coniferous"])
    assert k_by_plot({"data": types, "where": {"type": list(types["type"])}}) == [9, 9, 9, 12]


def test_a_stand_drawn_into_a_download_counts_by_its_type():
    uses = frame(
        *PLOTS, landuse=["forest", None, None, None], type=[None, "Nadelwald", "multipolygon", None]
    )
    assert k_by_plot({"data": uses}) == [9, 12, 0, 0]
    assert k_by_plot({"data": frame(*PLOTS, landuse=[None] * 4)}) == [9] * 4


def test_an_unknown_use_beside_forest_gets_a_warning():
    uses = frame(*PLOTS, Nutzung=["Wald", "Friedhof", "Wald", "Wald"])
    assert "Nutzung = Friedhof (1)" in warnings_of(forest={"data": uses, "defaults": STAND})


def test_land_uses_by_window(tmp_path, monkeypatch):
    monkeypatch.setattr(feature_layers, "HELD_FEATURES", 2)
    uses = frame(*PLOTS, landuse=["forest", "meadow", "forest", None], osm_id=[1, 2, 3, 4])
    assert k_by_plot({"path": saved(uses, tmp_path / "a.gpkg")}) == [9, 0, 9, 0]


@pytest.mark.parametrize("keys", [{}, {"columns": {"type": "VEG"}}])
@pytest.mark.parametrize("kind", [int, float, str])
def test_official_codes_of_trees(keys, kind):
    stands = frame(*PLOTS, VEG=[kind(code) for code in (1100, 1200, 1300, 1320)])
    assert k_by_plot({"data": stands, "defaults": {"height": 20}, **keys}) == [6, 12, 9, 9]


@pytest.fixture
def extract(tmp_path):
    wall = [(WEST + 10, SOUTH + 700), (WEST + 90, SOUTH + 700)]
    text = osm(
        (square(0, 0), {"landuse": "forest", "leaf_type": "needleleaved"}),
        (square(100, 0), {"landuse": "meadow"}),
        (square(200, 0), {"natural": "wood"}),
        (square(300, 0), {"natural": "scrub", "leaf_type": "broadleaved"}),
        (square(0, 300, 10), {"building": "yes", "height": "7.5 m"}),
        (square(50, 300, 10), {"building": "house", "building:levels": "2"}),
        (square(100, 300, 10), {"building": "garage"}),
        (square(150, 300, 10), {"building": "roof"}),
        (square(200, 300, 10), {"building": "no", "amenity": "parking"}),
        (wall, {"barrier": "wall", "wall": "noise_barrier", "height": "4"}),
        (wall[::-1], {"barrier": "fence", "height": "2"}),
        (wall, {"highway": "primary"}),
    )
    return written(tmp_path / "a.osm", text)


def test_each_layer_takes_its_own_from_an_extract(extract):
    assert k_by_plot({"path": extract}) == [12, 0, 9, 0]
    assert k_by_plot({"path": extract, "where": {"natural": ["wood", "scrub"]}}) == [0, 0, 9, 6]
    assert k_by_plot(
        {"path": extract, "where": {"leaf_type": ["needleleaved", "broadleaved"]}}
    ) == [12, 0, 0, 0]
    assert features("barriers", extract).columns["height_m"].tolist() == [4]
    assert "choose some by their tags" in refusal(ground={"path": extract, "defaults": {"g": 1}})
    meadow = features(
        "ground", {"path": extract, "where": {"landuse": "meadow"}, "defaults": {"g": 1}}
    )
    assert shapely.area(meadow.geometry) == pytest.approx([10_000], abs=3)
    assert "near the site" in refusal(at=(WEST - 90_000, SOUTH), buildings=extract)
    assert [one.name for one in extract.parent.iterdir()] == ["a.osm"]


def test_storeys_count_only_on_request(extract):
    section = {"path": extract, "defaults": {"height": 8}}
    assert features("buildings", section).columns["height_m"].tolist() == [7.5, 8, 8]
    assert "storey_height" in warnings_of(buildings=section)
    section["defaults"]["storey_height"] = 3
    assert features("buildings", section).columns["height_m"].tolist() == [7.5, 6, 8]
    assert not warnings_of(buildings=section)


def test_a_converted_extract_gives_the_same_buildings_and_walls(extract):
    import geopandas as gpd

    areas, lines = (gpd.read_file(extract, layer=name) for name in ("multipolygons", "lines"))
    found = features("buildings", {"data": areas, "defaults": {"height": 8}})
    assert found.columns["height_m"].tolist() == [7.5, 8, 8]
    assert features("barriers", {"data": lines, "defaults": {"height": 3}}).columns[
        "height_m"
    ].tolist() == [4]


def test_a_pbf():
    made = scenario(at=PBF_AT, forest={"path": PBF, "defaults": {"height": 20}}, buildings=PBF)
    height_m, k = made.forest.read(made.grid)
    assert (height_m > 0).sum() == 280 and set(k.ravel()) == {0, 12}
    assert made.buildings.read(made.grid.bounds).columns["height_m"].tolist() == [9]
    assert not made.warnings


def test_a_country_as_pbf(shared_data):
    section = {"path": shared_data / "landcover/liechtenstein-latest.osm.pbf", "defaults": STAND}
    made = scenario(at=(539_000, 5_221_000), forest=section)
    assert made.inputs[-1].facts["rows"] == 573


LABELS = {
    "WA": [
        "WA 1",
        "wa2",
        "WA-3.1",
        "WA II",
        "WA 1a",
        "WAb",
        "WA²",
        "WA*",
        "WA-Gebiet",
        "1200",
        "Allgemeines Wohngebiet (WA)",
        "AllgWohngebiet",
        "Allg. Wohngebiet § 4 BauNVO",
    ],
    "GE": ["GEe", "GE(e)", "GE/E", "eGE", "GEe 2", "GEE", "eingeschränktes Gewerbegebiet", "1700"],
    "GI": ["GIe", "GI 1", "1800"],
    "MI": ["MI 1", "MI I", "1500"],
    "MU": ["UrbanesGebiet", "1550"],
    "WR": ["ReinesWohngebiet", "1100"],
    "AU": ["Aussenbereich", "Außenbereich (§ 35 BauGB)"],
    "KUR": ["SO Klinik", "Sondergebiet Kurgebiet", "Krankenhaus"],
    UNRATED: ["SO", "SO 2", "SO Einzelhandel", "WB", "MDW", "MD/W", "MDw", "1300", "2100"],
    None: ["MI/GE", "WA (WR)", "kein WA", "Wald", "Wohnen", "W", "1234", "Gebiet", "Sonne", "-"],
}


@pytest.mark.parametrize("area", LABELS)
def test_labels_as_plans_print_them(area):
    wrong = {label: area_of_label(label) for label in LABELS[area] if area_of_label(label) != area}
    assert not wrong


def test_labels_in_receivers_and_zones():
    def receivers(*labels):
        rows = [{"x": WEST + at, "y": SOUTH, "area": one} for at, one in enumerate(labels)]
        return read_receivers(rows, scenario())[0].area.tolist()

    assert receivers("WA 2", 1500, "GEe") == ["WA", "MI", "GE"]
    with pytest.raises(isophon.InputError, match="TA Lärm has no limit"):
        receivers("WA", "SO")
    zones = frame(*PLOTS, Gebiet=["WA 1", "SO", "MI 2", "GEe"])
    assert features("zoning", zones).columns["area"].tolist() == ["WA", "MI", "GE"]
    assert "TA Lärm has no limit" in warnings_of(zoning=zones)


def test_the_general_types_of_use_are_not_taken_for_the_special_ones():
    zones = frame(*PLOTS, allgArtDerBaulNutzung=np.arange(1000, 5000, 1000))
    section = {"data": zones, "columns": {"area": "allgArtDerBaulNutzung"}}
    assert "no area types" in refusal(zoning=section)


@pytest.mark.parametrize(
    "columns",
    [
        {"code_2018": ["31000", "21000", "31000", "14100"], "class_2018": ["Forests", "a"] * 2},
        {"CODE2006": [30000, 20000, 30000, 11210]},
        {"Code_18": ["313", "211", "313", "324"]},
        {"CLC21": [313, 231, 313, 112]},
    ],
)
def test_the_codes_of_urban_atlas_and_corine(columns):
    forest = {"data": frame(*PLOTS, **columns), "defaults": STAND}
    assert k_by_plot(forest) == [9, 0, 9, 0]
    assert not warnings_of(forest=forest)


@pytest.mark.parametrize("where", [{"code_2018": [31000, 14100]}, {"class_2018": "trees"}])
def test_where_replaces_the_rule_for_urban_atlas(where):
    uses = frame(
        *PLOTS, code_2018=[31000, 21000, 50000, 14100], class_2018=["trees", "a", "b", "trees"]
    )
    assert k_by_plot({"data": uses, "where": where}) == [9, 0, 0, 9]


@pytest.mark.parametrize(
    ("header", "codes"),
    [
        ("gridcode", [1, 2, 5, 7]),
        ("Klasse", [10, 40, 50, 80]),
        ("code_2018", [3110, 2110, 1111, 4100]),
        ("LU", ["3.1.1", "2.1.1", "1.1.2", "3.1.2"]),
        ("sp", [312, 211, 112, 231]),
        ("sp", [7.0, 3.0, 7.0, 3.0]),
    ],
)
def test_unknown_codes_are_warned_of_by_their_column(header, codes):
    forest = {"data": frame(*PLOTS, **{header: codes}), "defaults": STAND | {"height": 60}}
    assert f'"{header}" may hold land uses as codes' in warnings_of(forest=forest)
    assert "as codes" not in warnings_of(forest=forest | {"where": {header: codes[0]}})


@pytest.mark.parametrize(
    "columns",
    [
        {"DN": [1] * 4},
        {"OBJECTID": [1, 1, 2, 2], "Abteilung": [412, 412, 413, 413], "Jahr": [1990, 2005] * 2},
        {"code": [1, 2, 3, 4], "height": [20, 21, 25, 22]},
        {"code": [7201, 7202] * 2, "fclass": ["forest"] * 4},
    ],
)
def test_other_numbers_are_no_land_uses(columns):
    assert "as codes" not in warnings_of(
        forest={"data": frame(*PLOTS, **columns), "defaults": STAND}
    )
