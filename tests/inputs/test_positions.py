"""Coordinates, shapes and directivity of sources, and receiver lists."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import isophon
from isophon.io.lists.receivers import read_receivers

# On the central meridian of UTM zone 32: 0.9996 times the GRS80 meridian arc to 50° north.
AT_50N_9E = (500000, 5538630.70)
LINE, SQUARE = "LINESTRING (0 0, 60 80)", "POLYGON ((0 0, 100 0, 100 10, 0 10, 0 0))"


def at(x, y, axes="x;y"):
    return f"{axes};height;lwa\n{x};{y};5;90"


@pytest.mark.parametrize(
    ("text", "crs"),
    [
        (at(9, 50, "lon;lat"), None),
        (at("50,0°", "9,0° O", "Breitengrad;Längengrad"), None),
        (at("9°0'0'' E", "49°59'59,9999″N", "lon;lat"), None),
        (at(9, 50), "EPSG:4326"),
        (at(32500000, "5538630,7"), 4647),
    ],
)
def test_reprojection(load, text, crs):
    scenario = load(text, grid=25832, crs=crs)
    assert (scenario.sources.x[0], scenario.sources.y[0]) == pytest.approx(AT_50N_9E, abs=0.01)
    assert "reprojected" in scenario.assumptions[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (at(9.5, 50.5), "look like degrees"),
        (at(5542400, 680300), "swapped"),
        (at(50, 9, "lon;lat"), "swapped"),
        (at(32571605, 6013660), "EPSG:4647"),
        (at(4321000, 3210000), "EPSG:3035"),
        (at(4466000, 5542400), "EPSG:31468"),
        (at("8,592,151", "47,881,949", "lon;lat"), "spreadsheet"),
        (at(8592151, 47881949, "lon;lat"), "spreadsheet"),
        (at(680300, "5,54E+06"), "rounded by a spreadsheet"),
    ],
)
def test_impossible_coordinates_are_refused_with_the_cause(refusal, text, cause):
    assert cause in refusal(text, grid=25832)


def test_a_stray_source_is_warned_of(load):
    text = at(680300, 5542400) + "\n680400;5542400;5;90\n68030;5542400;5;90"
    assert "from the others: 3." in load(text, grid=25832).warnings[0]


def test_repeated_ids_are_numbered_and_all_count(load):
    scenario = load("id,x,y,height,lwa\nF1,0,0,5,90\nF1,9,0,5,90\n,20,0,5,90")
    assert scenario.sources.id.tolist() == ["F1", "F1 (2)", "3"]


@pytest.mark.parametrize(
    ("columns", "cells", "whole_db"),
    [
        ("lwa", f"{LINE};70", 70),
        ("lwa;power_per", f"{LINE};70;m", 90),
        ("lwa [dB(A)/m]", f"{LINE};70", 90),
        ("lwa'", f"{LINE};70", 90),
        ("lwa;power_per", f"{SQUARE};70;m²", 100),
        ("lwa", f"{SQUARE};70 dB(A)/m²", 100),
    ],
)
def test_power_of_lines_and_areas(load, total_db, columns, cells, whole_db):
    assert total_db(load(f"height;wkt;{columns}\n1;{cells}")) == pytest.approx([whole_db])


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
def test_line_from_geodata_is_measured_in_the_grid(load, total_db, tmp_path, suffix):
    line = shapely.LineString([(500000, 5540000), (501000, 5540000)])
    columns = {"height": [1], "lwa": [60], "power_per": ["m"]}
    gpd.GeoDataFrame(columns, geometry=[line], crs=25832).to_crs(4326).to_file(
        tmp_path / f"road.{suffix}"
    )
    scenario = load(tmp_path / f"road.{suffix}", grid=25832)
    assert total_db(scenario) == pytest.approx([90], abs=1e-3)
    assert scenario.sources.x[0] == pytest.approx(500500, abs=0.05)


@pytest.mark.parametrize(
    ("wkt", "cause"),
    [
        ("", "has no geometry"),
        ("LINE 0 0", "not readable WKT"),
        ("MULTIPOINT (0 0, 1 1)", "several points"),
        ("LINESTRING (1 1, 1 1)", "no length"),
        (f"GEOMETRYCOLLECTION ({LINE}, {SQUARE})", "mixes"),
    ],
)
def test_faulty_geometry(refusal, wkt, cause):
    assert cause in refusal(f"id;wkt;height;lwa\nroad;{wkt};1;70")


def test_a_bow_tie_is_repaired_with_both_halves(load):
    scenario = load("id;wkt;height;lwa\nyard;POLYGON ((0 0, 10 10, 10 0, 0 10, 0 0));1;70")
    assert scenario.sources.geometry[0].area == pytest.approx(50)
    assert "[yard]" in scenario.warnings[0]


def test_half_a_directivity_table_is_mirrored(load, write):
    table = write("Winkel;DI [dB]\n0;3\n90;-2,5\n180;-10", "fan.csv")
    sources = load("x,y,height,lwa,azimuth\n0,0,5,90,-90", directivity=table).sources
    assert sources.azimuth_deg[0] == 270
    assert sources.directivities[0].angle_deg.tolist() == [0, 90, 180, 270]
    assert sources.directivities[0].index_db[:, 7].tolist() == [3, -2.5, -10, -2.5]


def test_directivity_needs_an_azimuth_and_every_band(refusal, write):
    table = write("angle,di\n0,0\n180,-9", "fan.csv")
    assert "no column azimuth" in refusal(at(0, 0), directivity=table)
    write("angle,di_63\n0,0\n180,-9", "fan.csv")
    assert "no column di_125" in refusal(at(0, 0), directivity=table)


def test_receivers(load, write):
    text = "IO;Ost;Nord;Höhe;Gebiet\n007;10,5;20;;reines Wohngebiet\n8;30;40;7;\n"
    receivers, context = read_receivers(write(text.encode("cp1252"), "io.csv"), load(at(0, 0)))
    assert receivers.id.tolist() == ["007", "8"]
    assert receivers.x.tolist() == [10.5, 30]
    assert receivers.height_m.tolist() == [4, 7]
    assert receivers.area.tolist() == ["WR", ""]
    assert np.isnan(receivers.ground_elevation_m).all()
    assert "get the grid's" in context.assumptions[0]


def test_z_is_never_guessed(load):
    receivers, context = read_receivers([{"x": 1, "y": 2, "Z": 410}], load(at(0, 0)))
    assert receivers.height_m[0] == 4
    assert 'ground_elevation = "Z"' in context.warnings[0]


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"x": 1, "y": 2, "area": "XY"}, "no TA Lärm area type"),
        ({"x": 1, "y": 2, "height": -1}, "height above ground"),
        ({"geometry": shapely.from_wkt(LINE)}, "Give a point"),
    ],
)
def test_faulty_receivers(load, record, cause):
    with pytest.raises(isophon.InputError, match=cause):
        read_receivers([record], load(at(0, 0)))
