"""What a scenario leaves unsaid, and that lowers or raises a level, is told."""

import json

import geopandas as gpd
import pytest
import shapely
from pytest import approx

import isophon
from tests.assessment.sites import FREE_FIELD, GRID, assess, receiver, scenario, source, write_site

SHAPES = {
    "buildings": [shapely.box(-30, -50, -10, 50), shapely.box(-30, 100, -10, 150)],
    "barriers": [shapely.LineString([(-10, y), (-10, y + 90)]) for y in (-50, 100)],
}


def about(word, notes):
    return [note for note in notes if word in note]


def walled(layer, reflections, **columns):
    walls = gpd.GeoDataFrame({"height": [20, 20], **columns}, geometry=SHAPES[layer])
    propagation = FREE_FIELD | {"reflections": reflections}
    return scenario(source(), propagation=propagation, **{layer: walls})


@pytest.mark.parametrize("layer", SHAPES)
def test_walls_that_are_not_asked_to_reflect_are_an_assumption(layer):
    site = walled(layer, 0, absorption=0.2)
    (note,) = about("reflect", site.assumptions)
    assert f"reflections = 0: the {layer}" in note
    assert not about("reflect", site.warnings + scenario(source()).assumptions)


@pytest.mark.parametrize("layer", SHAPES)
@pytest.mark.parametrize("columns", [{}, {"absorption": ["-", ""]}, {"absorption": [0.8, 1]}])
def test_reflections_at_walls_that_cannot_reflect_are_warned_of(layer, columns):
    with pytest.warns(isophon.IsophonWarning, match="reflections.*absorption"):
        site = walled(layer, 1, **columns)
    assert len(about("absorption", site.warnings)) == 1


@pytest.mark.parametrize("layer", SHAPES)
def test_single_walls_without_an_absorption_are_named(layer):
    site = walled(layer, 1, id=["hall", "shed"], absorption=[0.2, None])
    (note,) = about("reflect", site.assumptions + site.warnings)
    assert "[shed]" in note
    assert "[hall]" not in note
    whole = walled(layer, 1, absorption=0.2)
    assert not about("reflect", whole.assumptions + whole.warnings)


@pytest.mark.parametrize("blank", ["-", "–", "k. A.", "n/a", None])
def test_a_source_without_a_night_share_runs_all_night_and_is_named(blank):
    result = assess("MI", source(id="fan", night_share=blank), source(id="saw", night_share=0))
    assert result.total_level[1] == approx(40)
    assert "[fan], so these sources run all night" in result.attrs["assumptions"]
    assert "[saw]" not in result.attrs["assumptions"]


@pytest.mark.parametrize(
    ("column", "value"),
    [
        *[("day_share", 1), ("night_offset", -3), ("rest_share", 1), ("K0", 3), ("KT", 3)],
        *[("KI", 3), ("lwa_max", 110), ("sigma_r", 1), ("group", "existing"), ("lwa_night", 90)],
        *[("spectrum", "WEA"), ("ground_elevation", 5)],
    ],
)
def test_a_dash_in_any_column_that_bears_on_the_level_is_named(column, value):
    site = scenario(source(id="fan", **{column: "-"}), source(id="saw", x=9, **{column: value}))
    (note,) = about("[fan]", site.assumptions)
    assert column in note
    assert not about("[saw]", site.assumptions)


def test_an_empty_cell_is_the_plain_way_to_give_no_surcharge():
    assert not about("[fan]", scenario(source(id="fan"), source(x=9, KT=3)).assumptions)


def test_a_dash_that_takes_a_default_is_named():
    rows = [source(id="fan", night_share="-"), source(id="saw", x=9, night_share=1)]
    listed = {"data": rows, "defaults": {"night_share": 0}}
    (note,) = about("[fan]", isophon.build_scenario(grid=GRID, sources=listed).assumptions)
    assert note.endswith("take the default, 0.")


def test_a_band_without_a_value_is_named():
    bands = {f"lwa_{hz}": 80 for hz in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}
    rows = [{"x": 0, "y": 0, "height": 4, **bands, "id": name} for name in ("fan", "saw")]
    rows[0]["lwa_1000"] = "-"
    (note,) = about("silent", scenario(*rows, source(id="pump")).assumptions)
    assert ["[fan]" in note, "[saw]" in note, "[pump]" in note] == [True, False, False]


def test_a_line_without_its_power_per_is_named():
    columns = {"id": ["lane", "belt"], "height": 1, "lwa": 70, "power_per": [None, "m"]}
    lines = gpd.GeoDataFrame(columns, geometry=SHAPES["barriers"])
    (note,) = about("power_per", isophon.build_scenario(grid=GRID, sources=lines).assumptions)
    assert "[lane], so the power is that of the whole" in note


def test_check_names_the_rows_as_a_spreadsheet_numbers_them(cli, tmp_path):
    sources = [source(id="saw", night_share=0), source(id="fan", night_share="-")]
    houses = [receiver("WA", id="A"), receiver("-", id="B", height="-")]
    said = " ".join(cli("check", *write_site(tmp_path, sources, houses)[1:3]).out.split())
    assert '"night_share" has no value in row 3 [fan]' in said
    assert all(f'"{name}" has no value in row 3 [B]' in said for name in ("height", "area"))


def dip_warnings(*sources, houses=None, propagation=None, **sections):
    site = scenario(*sources, propagation={"ground_factor": 1} | (propagation or {}), **sections)
    result = isophon.compute_points(site, houses or [receiver()])
    return about("no spectrum", json.loads(result.attrs["warnings"]))


@pytest.mark.parametrize(
    ("height", "propagation", "is_warned"),
    [
        # ISO 9613-2, table 3: the dip is G 14 exp(-0.46 h²) dB, and 1 dB of it is notable.
        *[(0.5, {}, True), (2.3, {}, True), (2.5, {}, False)],
        *[(2, {"ground_factor": 0.5}, True), (2, {"ground_factor": 0.4}, False)],
        *[(0.5, {"ground_factor": 0}, False), (0.5, {"ground": "alternative"}, False)],
    ],
)
def test_a_single_level_low_over_porous_ground_is_warned_of(height, propagation, is_warned):
    found = dip_warnings(source(id="pump", height=height), propagation=propagation)
    assert ["'pump'" in one and '"alternative"' in one for one in found] == [True] * is_warned


@pytest.mark.parametrize("power", [{"spectrum": "wind_turbine"}, {"lwa_500": 91}])
def test_a_low_source_with_a_spectrum_is_not_warned_of(power):
    assert not dip_warnings(source(height=0.5, **power))


def test_each_lists_own_ground_method_decides():
    lists = [
        {"data": [source(id=method, height=0.5)], "ground": method}
        for method in ("general", "alternative")
    ]
    site = isophon.build_scenario(grid=GRID, sources=lists, propagation={"ground": "interim"})
    with pytest.warns(isophon.IsophonWarning, match=r"porous ground: 'general'\."):
        isophon.compute_map(site)


def test_the_ground_round_each_low_source_decides():
    zones = gpd.GeoDataFrame(
        {"g": [1, 0]}, geometry=[shapely.box(-200, -200, 200, 200), shapely.box(-20, -20, 20, 20)]
    )
    pumps = [source(id="yard", height=0.5), source(id="edge", height=0.5, x=18)]
    (found,) = dip_warnings(*pumps, ground=zones, propagation={"ground_factor": 0})
    assert "ground: 'edge'." in found


def test_low_receivers_and_cells_lie_in_the_same_dip():
    (found,) = dip_warnings(source(), houses=[receiver(id="A"), receiver(id="lawn", height=1.5)])
    assert "ground: 'lawn'." in found
    with pytest.warns(isophon.IsophonWarning, match="receiver_height = 1.5.*alternative"):
        isophon.compute_map(
            scenario(source(), grid=GRID | {"receiver_height": 1.5}, propagation={})
        )


@pytest.mark.parametrize(
    ("ground", "height", "is_told"),
    [
        ("general", 140, True),
        ("alternative", 140, True),
        ("interim", 140, False),
        ("general", 4, False),
    ],
)
def test_a_turbine_that_is_judged_outside_the_interim_method_is_an_assumption(
    ground, height, is_told
):
    turbine = source(id="T1", height=height, spectrum="wind_turbine")
    result = assess("WA", turbine, propagation={"ground": ground})
    told = about("LAI guidance asks", json.loads(result.attrs["assumptions"]))
    assert ["'T1'" in note for note in told] == [True] * is_told
