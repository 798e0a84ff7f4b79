"""The report's sections of paths and its list of barriers, on sites that can be drawn by hand."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pytest import approx

from tests.assessment.reports import section_text, table_rows
from tests.assessment.sites import receiver, source, write_site

NO_CMET = "[meteorology]\ncmet = 'none'\n"


def layer(folder, name, *features):
    """A scenario's section for these pairs of WKT and properties."""
    listed = [
        {
            "type": "Feature",
            "properties": facts,
            "geometry": shapely.from_wkt(wkt).__geo_interface__,
        }
        for wkt, facts in features
    ]
    collection = {"type": "FeatureCollection", "features": listed}
    (folder / f"{name}.geojson").write_text(json.dumps(collection))
    return f"[{name}]\npath = '{name}.geojson'\ncrs = 'local'\n"


def ridge(folder):
    """Ground at 100 m, with a ridge of 120 m along x = 40 that is 40 m wide at its foot."""
    x = np.arange(-300, 301, 10)
    elevation_m = np.tile(100 + np.maximum(20 - np.abs(x - 40), 0), (len(x), 1)).astype("float32")
    transform = rasterio.Affine(10, 0, -305, 0, -10, 305)
    size = {"width": len(x), "height": len(x), "count": 1, "dtype": "float32"}
    with rasterio.open(folder / "ridge.tif", "w", transform=transform, **size) as file:
        file.write(elevation_m, 1)
    return "[terrain]\npath = 'ridge.tif'\ncrs = 'local'\n"


@pytest.fixture
def sections(cli, tmp_path):
    def compute(sources, receivers, more):
        done = cli(*write_site(tmp_path, sources, receivers, more + NO_CMET))
        assert done.status == 0, done.err
        record = json.loads((tmp_path / "out" / "run.json").read_text(encoding="utf-8"))
        return [
            path | {name: shapely.from_wkt(wkt) for name, wkt in path["shapes"].items()}
            for path in record["sections"]
        ]

    return compute


def corners(shape):
    return shapely.get_coordinates(shape)


def test_the_ray_runs_over_a_wall_and_a_house_and_through_the_forest(sections, cli, tmp_path):
    site = "lateral_diffraction = false\n"
    site += layer(tmp_path, "barriers", ("LINESTRING (20 -150, 20 150)", {"height": 10}))
    house = shapely.box(50, -100, 60, 100).wkt
    site += layer(tmp_path, "buildings", (house, {"height": 12}))
    stand = shapely.box(80, -100, 120, 100).wkt, {"height": 15, "type": "mixed"}
    (path,) = sections(
        [source(id="fan")], [receiver(id="farm")], site + layer(tmp_path, "forest", stand)
    )

    assert corners(path["ray"]) == approx(
        np.array([(0, 4), (20, 10), (50, 12), (60, 12), (100, 4)])
    )
    assert path["barriers"].bounds == approx((20, 0, 20, 10))
    assert path["buildings"].bounds == approx((50, 0, 60, 12))
    assert path["forest"].bounds == approx((80, 0, 104, 15), abs=2.5)
    # Equation 14 of ISO 9613-2 at 500 Hz, for the ray as it is drawn.
    legs_m = np.hypot(*np.diff(corners(path["ray"]), axis=0).T)
    z_m, ratio = legs_m.sum() - 100, (5 * 0.68 / legs_m[1:-1].sum()) ** 2
    k_met = math.exp(-math.sqrt(legs_m[0] * legs_m[-1] * 100 / (2 * z_m)) / 2000)
    dz_db = 10 * math.log10(3 + 20 / 0.68 * (1 + ratio) / (1 / 3 + ratio) * z_m * k_met)
    assert path["abar_db"] == approx(dz_db, abs=0.01)
    assert path["level_db"] == approx(40 - dz_db - path["aforest_db"], abs=0.01)

    assert cli("report", tmp_path / "out", "--language", "de").status == 0
    assert f"Abar = {dz_db:.1f} dB".replace(".", ",") in section_text(tmp_path / "out", "sections")


def test_the_ray_runs_over_a_ridge_and_a_barrier_with_its_own_top(sections, tmp_path):
    wall = layer(tmp_path, "barriers", ("LINESTRING Z (90 -100 110, 90 100 120)", {"name": "w"}))
    (path,) = sections([source()], [receiver()], ridge(tmp_path) + wall)
    assert corners(path["ray"]) == approx(
        np.array([(0, 104), (40, 120), (90, 115), (100, 104)]), abs=0.1
    )
    assert path["ground"].bounds[1::2] == approx((100, 120), abs=0.1)


def test_a_reflection_is_unfolded_and_its_wall_is_no_screen(sections, tmp_path):
    walls = (
        ("LINESTRING (50 -10, 50 10)", {"height": 30}),
        ("LINESTRING (0 37.5, 100 37.5)", {"height": 20, "absorption": 0}),
    )
    site = "reflections = 1\nlateral_diffraction = false\n" + layer(tmp_path, "barriers", *walls)
    (path,) = sections([source()], [receiver()], site)
    assert corners(path["ray"]) == approx(np.array([(0, 4), (125, 4)]))
    assert corners(path["reflection"]) == approx(np.array([(62.5, 4)]))
    assert path["barriers"].is_empty


def test_a_path_beyond_the_detail_distance_is_drawn_as_it_is_computed(sections, tmp_path):
    near, far = sections(
        [source()], [receiver(x=70), receiver(x=-280)], "detail_distance = 75\n" + ridge(tmp_path)
    )[::-1]
    assert (far["is_beyond_detail"], far["ground"].bounds[1::2]) == (True, (0, 0))
    assert (near["is_beyond_detail"], len(corners(near["ray"]))) == (False, 3)


def test_sections_go_by_the_margin_in_the_period_that_decides(sections):
    sources = [source(50, id="by day", night_share=0), source(38, id="by night", day_share=0)]
    receivers = [
        receiver("GI", id="loud", x=50),
        receiver("WR", id="quiet", x=-100),
        receiver("WR", id="quiet, upstairs", x=-100, height=30),
        receiver(id="unrated", x=10),
    ]
    found = sections(sources, receivers, "")
    assert [(path["receiver"], path["period"], path["source"]) for path in found] == [
        ("quiet", "night", "by night"),
        ("loud", "day", "by day"),
        ("unrated", "day", "by day"),
    ]


def test_a_receiver_above_its_source_and_ends_at_different_elevations(sections, cli, tmp_path):
    receivers = [receiver(x=0, height=14, ground_elevation=50), receiver(ground_elevation=60)]
    above, uphill = sections([source(ground_elevation=50)], receivers, "")
    assert corners(above["ray"]) == approx(np.array([(0, 54), (0, 64)]))
    assert corners(uphill["ray"]) == approx(np.array([(0, 54), (100, 64)]))
    assert cli("report", tmp_path / "out").status == 0


def test_no_source_in_range_makes_no_section(sections, cli, tmp_path):
    assert sections([source()], [receiver()], "max_distance = 50\n") == []
    assert cli("report", tmp_path / "out").status == 0


@pytest.mark.parametrize("command", ["points", "run"])
def test_barriers_are_listed(cli, tmp_path, command):
    walls = (
        (
            "LINESTRING (20 -30, 20 10, 50 50)",
            {"name": "<b>Wand", "height": 4.5, "absorption": 0.6},
        ),
        ("LINESTRING Z (70 0 3, 70 10 5.5)", {}),
    )
    more = layer(tmp_path, "barriers", *walls) + NO_CMET
    points = write_site(tmp_path, [source()], [receiver()], more)
    assert cli(*(points if command == "points" else ("run", points[1], *points[3:]))).status == 0
    assert cli("report", tmp_path / "out", "--language", "de").status == 0
    assert table_rows(tmp_path / "out", "barriers") == [
        ["<b>Wand", "20,0", "−30,0", "50,0", "50,0", "90,0", "4,5", "–", "0,60"],
        ["2", "70,0", "0,0", "70,0", "10,0", "10,0", "–", "3,00 … 5,50", "–"],
    ]
    sheet = pd.read_excel(tmp_path / "out" / "report.xlsx", "Schallschirme", engine="openpyxl")
    assert list(sheet["Länge"]) == [90, 10]
