"""The layers that hold what an assessment judges, and the area of influence."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr

import isophon
from isophon.engine.plain.sums import SumPlan
from tests.assessment.sites import lg, receiver, scenario, source

pytestmark = pytest.mark.filterwarnings("ignore::isophon.IsophonWarning")

LAYERS = ["rating", "additional", "existing", "upper", "influence"]
SOURCES = """id,x,y,height,lwa,spectrum,group,night_offset,KI,sigma_p
new,500505,5500505,140,99,wind_turbine,additional,-3,0,
other,500905,5500305,120,97,wind_turbine,additional,0,0,0.3
old,501505,5500605,100,101,wind_turbine,existing,0,0,
pump,501205,5500105,5,92,,existing,-5,3,
"""
SCENARIO = f"""
[grid]
crs = "EPSG:25832"
bounds = [499000, 5499000, 503000, 5502000]
resolution = 100
[[sources]]
path = "sources.csv"
[propagation]
ground = "interim"
[rating]
area = "MI"
limits = {{ WA = {{ night = 37.5 }} }}
[zoning]
path = "zones.gpkg"
[output]
layers = {LAYERS}
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "sources.csv").write_text(SOURCES)
    village = [shapely.box(499000, 5500800, 501000, 5502000)]
    gpd.GeoDataFrame({"area": ["WA"]}, geometry=village, crs=25832).to_file(tmp_path / "zones.gpkg")
    (tmp_path / "site.toml").write_text(SCENARIO)
    return tmp_path / "site.toml"


@pytest.mark.parametrize(
    "overrides",
    [{}, {"rating.day_type": "both"}, {"propagation.detail_distance": 300}],
    ids=["plain", "sunday", "far field"],
)
def test_every_cell_is_what_points_judges_there(site, overrides):
    scenario = isophon.load_scenario(site, overrides)
    mapped = isophon.compute_map(scenario).stack(cell=("y", "x")).transpose("cell", "period")
    judged = isophon.compute_points(scenario, {"x": mapped.x.values, "y": mapped.y.values})
    columns = ["total_rating", "rating_additional", "rating_existing", "upper_total"]
    for layer, column in zip(LAYERS, [*columns, "total_influence"], strict=True):
        np.testing.assert_allclose(mapped[layer], judged[column], atol=0.05)
        np.testing.assert_allclose(judged[f"total_{layer}"], judged[column])
    is_clear = abs(mapped.influence.values) > 0.05
    influenced = judged.influenced.values.astype(bool)
    assert 20 < influenced.sum() < influenced.size / 2
    assert np.array_equal((mapped.influence.values > 0)[is_clear], influenced[is_clear])


def test_lattices_keep_the_groups_apart(site, monkeypatch):
    beside = {"grid.bounds": [504000, 5500000, 506560, 5500400], "grid.resolution": 5}
    scenario = isophon.load_scenario(site, beside)
    exact = isophon.compute_map(scenario)
    monkeypatch.setattr("isophon.engine.model.detail.SMALL_MAP_PAIRS", 0)
    coarse = isophon.compute_map(scenario)
    assert coarse.attrs["pairs"] < exact.attrs["pairs"] / 2
    xr.testing.assert_allclose(coarse, exact, atol=0.05)


def test_the_bound_is_mapped_unasked_and_the_groups_are_not(site):
    mapped = isophon.compute_map(isophon.load_scenario(site, {"output": None}))
    assert set(LAYERS) & set(mapped.data_vars) == {"rating", "upper"}
    plain = isophon.load_scenario(site, {"output": None, "rating.upper_bound": False})
    assert "upper" not in plain.layers


def test_the_line_is_the_circle_of_a_hand_calculation(cli, tmp_path):
    """100 dB at 500 Hz and a bound of 2.10 dB fall to 45 - 10 + 0.5 dB at 603 m, in free field."""
    (tmp_path / "one.csv").write_text("x,y,height,lwa,sigma_r\n0,0,4,100,0.5\n")
    (tmp_path / "one.toml").write_text(
        'grid = { crs = "local", resolution = 10, bounds = [-700, -700, 700, 700] }\n'
        'sources = [{ path = "one.csv" }]\nrating = { area = "MI" }\n'
        'propagation = { ground = "none", air_absorption = "none" }\n'
        'meteorology = { cmet = "none" }\n'
        'output = { layers = ["influence"], vector_formats = ["dxf", "shp"] }\n'
    )
    assert cli("run", tmp_path / "one.toml", "--out", tmp_path / "out").status == 0
    radius_m = 10 ** ((100 + 1.28 * np.sqrt(0.5**2 + 1.2**2 + 1) - 11 - 35.5) / 20)
    (line,) = gpd.read_file(tmp_path / "out/influence.gpkg", layer="influence_night").geometry
    assert line.is_closed
    assert np.hypot(*line.xy) == pytest.approx(radius_m, abs=0.2)
    area = gpd.read_file(tmp_path / "out/influence.gpkg", layer="influence_area_night")
    assert area.area.sum() == pytest.approx(np.pi * radius_m**2, rel=1e-3)
    copy = gpd.read_file(tmp_path / "out/vectors/influence_night.dxf")
    assert copy.length.sum() == pytest.approx(line.length, rel=1e-4)


def test_shards_give_the_same_layers_and_line(cli, site):
    whole, parts = site.with_name("whole"), site.with_name("parts")
    assert cli("run", site, "--out", whole).status == 0
    for shard in ("0/2", "1/2"):
        assert cli("run", site, "--out", parts, "--shard", shard, "--tile-size", 16).status == 0
    assert cli("merge", parts).status == 0
    xr.testing.assert_allclose(
        *(isophon.open_result(one)[LAYERS] for one in (whole, parts)), atol=1e-3
    )
    lines = [
        gpd.read_file(one / "influence.gpkg", layer="influence_night") for one in (whole, parts)
    ]
    assert lines[0].length.sum() == pytest.approx(lines[1].length.sum(), rel=1e-4)
    assert lines[0].length.sum() > 1000


def test_what_a_layer_lacks_is_said(site):
    with pytest.raises(isophon.InputError, match="needs the limits of an area type"):
        isophon.load_scenario(site, {"rating": None, "zoning": None})
    overrides = {"sources[0].where": {"group": "additional"}, "rating.upper_bound": False}
    scenario = isophon.load_scenario(site, overrides)
    assert any('"existing" will be empty' in one for one in scenario.warnings)
    assert any('"upper" equals the rating level' in one for one in scenario.warnings)
    assert isophon.compute_map(scenario).existing.isnull().all()


def test_a_receiver_with_other_rest_periods_than_its_cell_is_named(site):
    rows = [{"id": area, "x": 502000, "y": 5500000, "area": area} for area in ("WR", "MD")]
    noted = isophon.compute_points(isophon.load_scenario(site), rows).attrs["assumptions"]
    assert "rest-period surcharge at 'WR'." in noted


def test_influenced_receivers_outside_the_line_are_named():
    """30 dB at 100 m count under the limit of WR, 35 dB, but not under the map's 45 dB."""
    sources = source(30), source(0, y=5000, lwa_max=117)
    site = scenario(*sources, rating={"area": "MI"}, output={"layers": ["influence"]})
    rows = [
        receiver("WR", id="own area"),
        receiver(id="peak", y=5000),
        receiver(id="outside"),
        receiver("WR", id="inside", x=10),
    ]
    with pytest.warns(isophon.IsophonWarning, match="line of it: 'own area', 'peak'\\."):
        isophon.compute_points(site, rows)


def test_a_bound_that_all_sources_share_takes_no_sum_of_its_own():
    sources = source(40, sigma_r=0.6, sigma_p=0.8), source(40, x=200, sigma_r=0.8, sigma_p=0.6)
    grid = {"crs": "local", "resolution": 20, "bounds": [90, -10, 110, 10]}
    site = scenario(*sources, grid=grid, rating={"area": "WA"})
    assert len(SumPlan(site, site.layers)) == 1
    upper_db = 40 + lg(2) + 1.28 * 2**0.5
    expected = [upper_db + lg((13 + 3 * 10**0.6) / 16), upper_db]
    assert isophon.compute_map(site).upper.values.ravel() == pytest.approx(expected, abs=1e-3)
