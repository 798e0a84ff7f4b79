"""Receivers in or at buildings: their storeys, and their loudest facade."""

import numpy as np
import pandas as pd
import pytest
import shapely
import shapely.affinity

import isophon
from isophon.engine.site.facade_places import places_round
from tests.assessment.sites import FREE_FIELD
from tests.site.scenes import block, layer, receivers, relief, scene, source, wall

pytestmark = pytest.mark.filterwarnings("ignore::isophon.IsophonWarning")

HOUSE = block(0, 0, 10, 6, height=9, absorption=0.2)
TERRACE = block(0, -40, 10, 46, height=9)
WEST, EAST = source(-60, 3, 2, id="west"), source(70, 3, 2, id="east")


def found(sources=(WEST,), buildings=(HOUSE,), row=None, **site):
    scenario = scene(list(sources), buildings=list(buildings), **site)
    return isophon.compute_points(scenario, [{"id": "A", "x": 7, "y": 2, **(row or {"floors": 1})}])


def places_of(result):
    return np.c_[result.x, result.y, result.height]


def test_each_storey_stands_half_a_metre_before_the_facade_towards_the_source():
    result = found(row={"floors": 3})
    assert list(result.receiver.values) == ["A/1", "A/2", "A/3"]
    expected = [(-0.5, 3, 2.5), (-0.5, 3, 5.3), (-0.5, 3, 8.1)]
    np.testing.assert_allclose(places_of(result), expected)


def test_the_own_facade_reflects_nothing():
    free = isophon.compute_points(scene([WEST]), receivers((-0.5, 3, 2.5)))
    np.testing.assert_allclose(found(reflections=1).total_level, free.total_level, atol=1e-6)
    heard = found(reflections=1, facade_distance=0.3)
    assert (heard.total_level.values > free.total_level.values + 2).all()
    assert "hear its reflection too" in heard.attrs["warnings"]


ROAD = {"geometry": shapely.LineString([(-30, -5), (-30, 9)]), "x": None, "y": None}


@pytest.mark.parametrize("shape", [{}, ROAD], ids=["point", "line"])
def test_no_place_round_the_house_is_louder(shape):
    """A wall hides the ground floor's near side, so the storeys take different facades."""
    site = {
        "barriers": [wall((-5, -40), (-5, 40), height=5)],
        "terrain": relief(lambda x, y: 0.01 * y + 0 * x),
        "reflections": 1,
    }
    sources = [source(-30, 3, 2) | shape, source(4, 160, 2)]
    result = found(sources, row={"floors": 2, "height": 2, "floor_height": 5}, **site)
    assert (result.y[0], result.x[1]) == (6.5, -0.5)
    ring = [(x, y) for x in (1, 3, 5, 7, 9) for y in (-0.5, 6.5)]
    ring += [(x, y) for x in (-0.5, 10.5) for y in (1, 3, 5)]
    for storey, height in enumerate((2, 7)):
        around = receivers(*((x, y, height) for x, y in ring))
        tried = isophon.compute_points(scene(sources, buildings=[HOUSE], **site), around)
        assert result.total_level[storey, 0] == pytest.approx(tried.total_level[:, 0].max().item())


def test_the_period_nearest_its_limit_decides_and_the_other_is_named():
    sources = [
        WEST | {"night_share": 0, "day_offset": -4},
        EAST | {"day_offset": -8, "night_offset": -8},
    ]
    result = found(sources, [TERRACE], row={"floors": 1, "area": "GE"})
    assert result.x.item() == 10.5
    assert "'A' (the total by day, by " in result.attrs["warnings"]
    assert "x -0.5, y 3.0" in result.attrs["warnings"]
    assert found(sources, [TERRACE]).x.item() == -0.5


def test_an_existing_load_cannot_hide_the_facade_that_the_new_one_exceeds():
    sources = [WEST | {"group": "existing", "night_offset": 6}, EAST]
    result = found(sources, [TERRACE], row={"floors": 1, "area": "MI"})
    assert (result.x[0], result.verdict.sel(period="night")[0]) == (10.5, "exceeded")


FAR_WEST, FAR_EAST = source(-100.5, 3, 2.5, id="west"), source(110.5, 3, 2.5, id="east")


def only(lwa, **columns):
    """Under `FREE_FIELD`, the facade towards such a source gets 51 dB less."""
    return {**{key: None for key in WEST if key.startswith("lw")}, "lwa": lwa, **columns}


@pytest.mark.parametrize(
    ("west", "east", "finding", "outcomes"),
    [
        (only(116, night_share=0), only(97, day_share=0), "verdict", ["met", "exceeded"]),
        (only(99), only(60, lwa_max=117), "peak_verdict", ["met", "exceeded"]),
        (only(95, group="existing"), only(92), "irrelevant", [True, False]),
    ],
)
def test_a_facade_with_a_worse_finding_is_a_further_receiver(west, east, finding, outcomes):
    site = isophon.build_scenario(
        grid={"crs": "local", "resolution": 10},
        sources=[FAR_WEST | west, FAR_EAST | east],
        buildings=layer(TERRACE),
        propagation=FREE_FIELD,
        meteorology={"cmet": "none"},
    )
    house = {"id": "A", "x": 7, "y": 2, "floors": 1, "area": "MI"}
    result = isophon.compute_points(site, [house, {"id": "A (2)", "x": 0, "y": 900}])
    assert list(result.receiver.values) == ["A", "A (3)", "A (2)"]
    assert result.x.values[:2].tolist() == [-0.5, 10.5]
    assert result[finding].sel(period="night").values[:2].tolist() == outcomes
    assert "further receiver: 'A (3)'" in result.attrs["warnings"]


@pytest.mark.parametrize(
    "column", [{"Geschosszahl": "II"}, {"storeys": 3}, {"floor": 1}, {"Geschosshöhe": 275}]
)
def test_facts_about_a_house_leave_its_receiver_as_drawn(column):
    result = found(row={"x": 10.5, "height": 4, **column})
    np.testing.assert_allclose(places_of(result), [(10.5, 2, 4)])
    assert ("floors" in result.attrs["warnings"]) == ("storeys" in column)


def test_a_shared_wall_is_a_facade_only_above_the_neighbour():
    annex = block(-6, -1, 0, 7, height=4)
    result = found(buildings=[HOUSE, annex], row={"floors": 2})
    assert result.x[0] > 0
    assert result.x[1] == -0.5
    assert not result.flags.any()


@pytest.mark.parametrize(
    ("row", "place"),
    [
        ({"to_facade": "loudest"}, (-0.5, 3, 4)),
        ({"x": 10.5, "floors": 1}, (-0.5, 3, 2.5)),
        ({"x": 9.95, "floors": 1}, (-0.5, 3, 2.5)),
        ({"x": 10.5, "floors": 1, "to_facade": "no"}, (10.5, 2, 2.5)),
        ({"x": 12, "floors": 1}, (12, 2, 2.5)),
        ({"x": 10.5}, (10.5, 2, 4)),
        ({"floors": 1, "height": 1, "height_from": "roof"}, (7, 2, 10)),
    ],
)
def test_only_a_receiver_that_asks_and_has_a_building_moves(row, place):
    np.testing.assert_allclose(places_of(found(row=row)), [place])


def test_a_house_keeps_the_zone_that_ends_at_its_walls():
    scenario = isophon.build_scenario(
        grid={"crs": "local", "resolution": 10},
        sources=[WEST],
        buildings=layer(HOUSE),
        zoning=layer((HOUSE[0], {"area": "WR"})),
    )
    result = isophon.compute_points(scenario, [{"x": 7, "y": 2, "floors": 1}])
    assert result.limit.values.tolist() == [[50, 35]]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"floors": 4}, "'A/4' lies above the roof"),
        ({"x": 30, "to_facade": "loudest"}, "no building within 1 m"),
        ({"x": 11.5, "floors": 1}, "no building within 1 m"),
    ],
)
def test_what_does_not_fit_is_warned_of(row, words):
    assert words in found(row=row).attrs["warnings"]


@pytest.mark.parametrize(
    ("row", "buildings", "words"),
    [
        ({"floors": 2.5}, [HOUSE], "no whole number"),
        ({"floors": 0}, [HOUSE], "floors"),
        ({"floors": 2, "floor_height": 280}, [HOUSE], "floor_height"),
        ({"to_facade": "north"}, [HOUSE], "Use one of: loudest"),
        ({"to_facade": "loudest", "height_from": "roof"}, [HOUSE], "cannot go with"),
        ({"to_facade": "loudest"}, [], r"has no \[buildings\]"),
        ({"floors": 1}, [HOUSE, block(-5, -5, 15, 11, height=8)], "no free facade"),
    ],
)
def test_bad_storeys_are_refused(row, buildings, words):
    with pytest.raises(isophon.InputError, match=words):
        found(buildings=buildings, row=row)


@pytest.mark.parametrize("seed", range(5))
def test_places_stand_for_the_whole_outline_however_it_is_drawn(seed):
    court = shapely.box(0, 0, 21, 13) - shapely.box(6, 4, 13, 9) - shapely.box(17, 10, 30, 30)
    court = shapely.affinity.rotate(court, np.random.default_rng(seed).uniform(0, 360))
    places = places_round(
        np.array([court, shapely.reverse(shapely.segmentize(court, 0.7))]), 5, 0.1
    )
    one, other = (places.take(places.building == number) for number in (0, 1))
    np.testing.assert_allclose([one.x, one.y], [other.x, other.y], atol=1e-9)
    assert one.length_m.sum() == pytest.approx(court.length)
    assert one.length_m.max() <= 5.001
    assert shapely.distance(court, shapely.points(one.x, one.y)) == pytest.approx(0.1)


def test_the_commands_list_each_storey_and_its_facade(cli, tmp_path):
    layer(HOUSE).set_crs(25832).translate(500000, 5500000).to_frame("geometry").assign(
        height=9
    ).to_file(tmp_path / "houses.gpkg")
    (tmp_path / "fan.csv").write_text("x,y,height,lwa\n499940,5500003,5,90\n")
    (tmp_path / "homes.csv").write_text("id;x;y;floors;area\nA;500007;5500002;2;WA\n")
    (tmp_path / "site.toml").write_text(
        'grid = { crs = "EPSG:25832", resolution = 10 }\nsources = [{ path = "fan.csv" }]\n'
        'buildings = { path = "houses.gpkg" }\n'
    )
    inputs = tmp_path / "site.toml", tmp_path / "homes.csv"
    assert "loudest facade" in cli("check", *inputs).out
    assert cli("points", *inputs, "--out", tmp_path / "out").status == 0
    listed = pd.read_csv(tmp_path / "out/receivers.csv")
    assert listed["id"].tolist() == ["A/1", "A/2"]
    assert listed["facing"].tolist() == pytest.approx([270, 270], abs=0.01)


def test_modes_are_chosen_for_every_facade(cli, tmp_path):
    """At full power the west is the loudest side. Once that is quiet, the east is too loud."""
    layer(TERRACE).set_crs(25832).translate(500000, 5500000).to_frame("geometry").assign(
        height=9
    ).to_file(tmp_path / "houses.gpkg")
    (tmp_path / "fans.csv").write_text(
        "id,x,y,height,type\nwest,499940,5500003,5,F\neast,500080,5500003,5,F\n"
    )
    (tmp_path / "modes.csv").write_text("type,mode,lwa,power_kw\nF,full,95,9\nF,slow,85,5\n")
    (tmp_path / "homes.csv").write_text("id,x,y,floors,area\nA,500007,5500002,1,MI\n")
    (tmp_path / "site.toml").write_text(
        'grid = { crs = "EPSG:25832", resolution = 10 }\nbuildings = { path = "houses.gpkg" }\n'
        'sources = [{ path = "fans.csv", modes = "modes.csv", ground = "none" }]\n'
    )
    inputs = tmp_path / "site.toml", tmp_path / "homes.csv"
    assert cli("modes", *inputs, "--out", tmp_path / "out").status == 0
    assert pd.read_csv(tmp_path / "out/modes.csv")["mode_night"].tolist() == ["slow", "slow"]
    assert pd.read_csv(tmp_path / "out/assessment.csv")["verdict"].tolist() == ["met", "met"]
