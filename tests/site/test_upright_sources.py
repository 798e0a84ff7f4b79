"""Facades that radiate: lines with a `height_top`, against grids of point sources."""

import numpy as np
import pytest
import shapely

import isophon
from tests.site.scenes import at_cells, block, by_band, receivers, relief, scene, wall

pytestmark = pytest.mark.filterwarnings("ignore::isophon.IsophonWarning")

HALL = block(-10, -15, 10, 0, height=8, absorption=0.2)
SITES = {
    "open": {"ground_factor": 1},
    "terrain": {"terrain": relief(lambda x, y: 4 * np.exp(-(((y - 25) / 10) ** 2)) + 0.02 * x)},
    "yard": {
        "buildings": [HALL, block(-30, 45, 25, 55, height=10, absorption=0.2)],
        "barriers": [wall((-25, 6), (4, 6), height=4, absorption=0.3)],
        "reflections": 1,
    },
}
SITES["yard and far field"] = SITES["yard"] | {"detail_distance": 100}
PLACES = receivers((0, 3, 2), (-8, 14, 1.5), (5, 40, 5), (0, -40, 4), (60, 10, 9), (-90, 200, 4))


def facade(bottom=0.0, top=8.0, **columns):
    line = shapely.LineString([(-10, 0), (10, 0)])
    power = by_band("lw", [93.0] * 8)
    return {"id": "wall", "geometry": line, "height": bottom, "height_top": top, **power, **columns}


def dots(across=30, up=48):
    """The same facade as point sources."""
    power = by_band("lw", [93 - 10 * np.log10(across * up)] * 8)
    return [
        {"x": x, "y": 0.0, "height": z, **power}
        for x in (np.arange(across) + 0.5) * 20 / across - 10
        for z in (np.arange(up) + 0.5) * 8 / up
    ]


def levels(sources, places=PLACES, **site):
    result = isophon.compute_points(scene(sources, **site), places)
    return result.total_level.sel(period="day").values


def test_a_wall_in_free_field_gives_the_integral_over_its_area():
    source = {**facade(), **by_band("lw", [60.0] + [None] * 7), "power_per": "m2"}
    x, z = np.meshgrid(np.linspace(-9.99, 9.99, 1000), np.linspace(0.01, 7.99, 400))
    expected = 60 - 26.2 - 11 + 10 * np.log10(160 * np.mean(1 / (x**2 + 3**2 + (z - 2) ** 2)))
    found = levels([source], PLACES[:1], ground="none", air_absorption="none")
    assert found == pytest.approx([expected], abs=0.03)


@pytest.mark.parametrize("site", SITES)
def test_points_hear_a_facade_as_a_grid_of_point_sources(site):
    assert levels([facade()], **SITES[site]) == pytest.approx(
        levels(dots(), **SITES[site]), abs=0.1
    )


@pytest.mark.parametrize("site", SITES)
def test_a_map_agrees_with_points(site):
    grid = {"bounds": [-121, -61, 119, 119], "resolution": 30}
    scenario = scene([facade()], grid=grid, meteorology={"c0": 3}, **SITES[site])
    mapped = isophon.compute_map(scenario).level.sel(period="day").values.ravel()
    expected = at_cells(scenario).total_level.sel(period="day").values
    assert np.array_equal(np.isnan(mapped), np.isnan(expected))
    most_db, all_db = np.nanquantile(np.abs(mapped - expected), [0.75, 1])
    # Behind the hall, cells hear little but reflections through gaps, which a map meets by chance.
    assert (most_db < 0.1 and all_db < 0.5) if "yard" in site else all_db < 0.01


def test_the_far_field_keeps_the_heights(monkeypatch):
    monkeypatch.setattr("isophon.engine.model.detail.SMALL_MAP_PAIRS", 0)
    grid = {"bounds": [500, 500, 3060, 3060], "resolution": 10}
    settings = {"ground_factor": 1, "detail_distance": 200, "meteorology": {"c0": 3}}
    scenario = scene([facade()], grid=grid, **settings)
    mapped = isophon.compute_map(scenario).level.sel(period="day", x=2005, y=1505)
    expected = levels(dots(4), receivers((2005, 1505, 4)), **settings)
    assert float(mapped) == pytest.approx(expected[0], abs=0.05)


def test_a_peak_comes_from_the_loudest_height():
    site = {"barriers": [wall((-90, 6), (90, 6), height=6)]}
    place = [PLACES[2] | {"area": "MI"}]
    source = facade(lwa_max=110)
    peak = isophon.compute_points(scene([source], **site), place).peak.sel(period="day").item()
    point = {"x": 5, "y": 0, "height": 7.99, **by_band("lw", [93.0] * 8), "lwa_max": 110}
    top = isophon.compute_points(scene([point], **site), place).peak.sel(period="day").item()
    assert peak == pytest.approx(top, abs=0.02)


def test_a_wall_on_a_slope_stays_below_its_roof():
    site = {"buildings": [HALL], "terrain": relief(lambda x, y: 0.2 * x + 0 * y)}
    scenario = scene([facade()], **site)
    assert any("lie level instead" in note for note in scenario.assumptions)
    front, behind = levels([facade()], receivers((0, 40, 4), (0, -55, 4)), **site)
    assert behind < front - 15


def test_a_wall_above_its_roof_is_warned_of():
    assert not scene([facade()], buildings=[HALL]).warnings
    assert "reach above the roof" in scene([facade(top=9)], buildings=[HALL]).warnings[0]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (facade(bottom=8, top=8), "is not above height"),
        (facade(top="high"), "height_top"),
    ],
)
def test_bad_upright_sources_are_refused(source, words):
    with pytest.raises(isophon.InputError, match=words):
        scene([source])


@pytest.mark.parametrize("shape", [shapely.Point(0, 0), HALL[0]])
@pytest.mark.parametrize("top", [312, "flat"])
def test_the_top_of_what_is_no_line_is_passed_over_with_a_warning(shape, top):
    row = {"geometry": shape, "height": 3, "lwa": 90, "height_top": top}
    with pytest.warns(isophon.IsophonWarning, match="only a line can stand upright"):
        sources = scene([row]).sources
    assert (sources.height_m[0], sources.span_m[0]) == (3, 0)
