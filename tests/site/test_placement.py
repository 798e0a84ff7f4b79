"""Sources and receivers on facades and roofs, inside buildings and beside barriers."""

import math
import warnings

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

import isophon
from isophon.io.geodata import features
from tests.site.scenes import at_cells, block, layer, receivers, relief, scene, wall

FREE_FIELD = {"ground": "none", "air_absorption": "none"}
HALL = [block(-30, -20, 0, 20, height=10, absorption=0.2)]
SLOPE = relief(lambda x, y: 100 + 0.05 * x + 0 * y)
EAST = (100, 0, 4)


def spectrum(shape, height=4.0, **columns):
    bands = {f"lwa_{hz}": 91.0 for hz in (63, 125, 250, 500, 1000, 2000, 4000, 8000)}
    return {"data": layer((shape, {"id": "it", "height": height, **bands, **columns}))}


def heard(source, places=(EAST,), **site):
    """The day's levels, the warnings about the source `it`, and the scenario."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scenario = scene([source], **{**FREE_FIELD, **site})
        table = isophon.compute_points(scenario, receivers(*places))
    told = " ".join(str(one.message) for one in caught if "'it'" in str(one.message))
    return table.total_level.sel(period="day").values, told, scenario


def free_db(distance_m):
    return 91 + 10 * math.log10(8) - 11 - 20 * math.log10(distance_m)


def on_east_facade(kind, depth_m):
    return {
        "point": Point(-depth_m, 0),
        "line": LineString([(-depth_m, -5), (-depth_m, 5)]),
        "skew line": LineString([(-depth_m, -5), (0.02, 5)]),
        "strip": box(-depth_m, -5, -depth_m / 2, 5),
        "area": box(-depth_m, -5, 0.3, 5),
    }[kind]


KINDS = ["point", "line", "skew line", "strip", "area"]


@pytest.mark.parametrize("depth_m", [0.02, 0.1])
@pytest.mark.parametrize("kind", KINDS)
def test_a_source_just_inside_stands_on_the_facade(kind, depth_m):
    source, west = spectrum(on_east_facade(kind, depth_m)), (-130, 0, 4)
    (front_db, behind_db), told, scenario = heard(source, [EAST, west], buildings=HALL)
    assert front_db == pytest.approx(free_db(100), abs=0.03)
    assert behind_db < free_db(130) - 10
    assert not told
    assert any("'it' is drawn up to 0.1 m inside" in note for note in scenario.assumptions)


@pytest.mark.parametrize("kind", KINDS)
def test_a_source_deeper_inside_is_warned_of(kind):
    _, told, _ = heard(spectrum(on_east_facade(kind, 0.25)), buildings=HALL)
    assert "stands inside a building" in told


@pytest.mark.parametrize("turn_deg", [0, 33, 117, 271])
@pytest.mark.parametrize("inside", [(-0.05, 19.95), (-0.04, 19.95), (-0.05, 19.96)])
def test_a_point_just_inside_a_corner_is_heard_before_both_facades(inside, turn_deg):
    def turned(shape):
        return shapely.affinity.rotate(shape, turn_deg, origin=(0, 0))

    places = [(*turned(Point(xy)).coords[0], 4) for xy in ((80, -40), (-60, 100))]
    hall = [(turned(HALL[0][0]), {"height": 10})]
    found_db, told, _ = heard(spectrum(turned(Point(inside))), places, buildings=hall)
    assert found_db == pytest.approx([free_db(100)] * 2, abs=0.01)
    assert not told


def test_a_vertex_in_a_straight_facade_is_no_corner():
    hall = shapely.Polygon([(-30, -20), (0, -20), (0, 0.05), (0.01, 20), (-30, 20)])
    sources = heard(spectrum(Point(-0.02, 0)), buildings=[(hall, {"height": 10})])[2].sources
    assert (sources.x[0], sources.y[0]) == pytest.approx((0, 0), abs=1e-6)


def test_several_sources_are_named_in_one_sentence():
    fans = [{"id": name, "x": -9, "y": y, "height": 4, "lwa": 90} for y, name in enumerate("ab")]
    with pytest.warns(isophon.IsophonWarning, match="Each of the sources 'a', 'b' stands inside"):
        isophon.compute_points(scene(fans, buildings=HALL), receivers(EAST))


def test_a_road_through_a_building_is_warned_of_and_stays_as_drawn():
    road = LineString([(-60, -12), (40, 17)])
    _, told, scenario = heard(spectrum(road), buildings=HALL)
    assert "stands inside a building" in told
    assert scenario.sources.geometry[0].equals(road)
    assert not any("'it'" in note for note in scenario.assumptions)


@pytest.mark.parametrize("seed", range(4))
def test_an_outline_drawn_inside_lands_on_all_facades_round_corners_and_in_a_courtyard(seed):
    random = np.random.default_rng(seed)
    house = box(0, 0, 40, 30) - box(25, 20, 40, 30) - box(8, 8, 18, 18)
    house = shapely.affinity.rotate(house, random.uniform(0, 360))
    west_of_it = box(-99, -99, 15, 99)
    halves = shapely.get_parts([house & west_of_it, house - west_of_it])
    drawn = house.buffer(-random.uniform(0.02, 0.1), join_style="mitre").boundary
    _, told, scenario = heard(spectrum(drawn), buildings=[(one, {"height": 9}) for one in halves])
    settled = scenario.sources.geometry[0]
    assert shapely.hausdorff_distance(settled, house.boundary, densify=0.01) < 0.001
    assert settled.length == pytest.approx(house.length, abs=0.5)
    assert not told


@pytest.mark.parametrize("gap_m", [0, 0.03])
@pytest.mark.parametrize("kind", ["point", "line"])
def test_a_shared_wall_is_no_facade(kind, gap_m):
    pair = [*HALL, block(gap_m, -20, 15, 20, height=10)]
    for depth_m in (0, 0.02):
        _, told, _ = heard(spectrum(on_east_facade(kind, depth_m)), buildings=pair)
        assert "stands inside a building" in told


@pytest.mark.parametrize("depth_m", [-0.005, 0, 0.005, 0.05])
@pytest.mark.parametrize("kind", ["point", "line"])
def test_above_a_lower_neighbour_a_shared_wall_is_a_facade(kind, depth_m):
    pair, source = [*HALL, block(0, -20, 6, 20, height=3)], on_east_facade(kind, depth_m)
    found_db, told, _ = heard(spectrum(source, 8), [(100, 0, 8)], buildings=pair)
    assert found_db == pytest.approx(free_db(100), abs=0.03)
    assert not told


def test_a_joint_between_two_facades_gives_no_image():
    row = [block(-9, y, 0, y + 20, height=10, absorption=0) for y in (-20, 0)]
    found_db, _, _ = heard(spectrum(Point(-0.0009, 0)), [(60, 80, 4)], buildings=row, reflections=1)
    assert found_db == pytest.approx(free_db(100), abs=0.01)


def test_on_a_slope_and_in_a_map_and_read_by_window(tmp_path, monkeypatch):
    monkeypatch.setattr(features, "HELD_FEATURES", 1)
    path = tmp_path / "buildings.gpkg"
    with warnings.catch_warnings(action="ignore"):
        layer(*HALL, block(200, 200, 210, 210, height=5, absorption=0.2)).to_file(path)

    def level_db(depth_m):
        scenario = isophon.build_scenario(
            grid={"crs": "local", "resolution": 20, "bounds": [-60, -60, 60, 60]},
            sources=[spectrum(on_east_facade("line", depth_m))],
            buildings=path,
            terrain=SLOPE,
        )
        assert isinstance(scenario.buildings, features.FileFeatures)
        return isophon.compute_map(scenario, threads=1).level

    np.testing.assert_allclose(level_db(0.06), level_db(0), atol=0.001)


@pytest.mark.parametrize(
    ("shape", "columns", "site", "is_warned"),
    [
        (Point(0.05, 0), {}, {}, True),
        (LineString([(0.5, -5), (0.5, 5)]), {}, {}, True),
        (box(0.1, -5, 1, 5), {}, {}, True),
        (Point(50.3, 0), {}, {"barriers": [wall((50, -9), (50, 9), height=6, absorption=0)]}, True),
        (Point(0, 0), {}, {}, False),
        (Point(-0.05, 0), {}, {}, False),
        (Point(10, 0), {}, {}, False),
        (Point(0.05, 0), {"solid_angle": 0}, {}, False),
        (Point(0.05, 0), {"height": 11}, {}, False),
        (Point(0.05, 0), {}, {"reflections": 0}, False),
        (Point(0.05, 0), {}, {"buildings": [block(-9, -9, 0, 9, height=9, absorption=1)]}, False),
    ],
)
def test_a_wall_that_counts_twice_is_warned_of(shape, columns, site, is_warned):
    source = spectrum(shape, **{"solid_angle": 3, **columns})
    _, told, _ = heard(source, **{"buildings": HALL, "reflections": 1, **site})
    assert ("counts twice" in told) == is_warned


def test_in_an_inner_corner_only_the_second_wall_can_count_twice():
    site = {"buildings": [*HALL, block(0, 1, 20, 20, height=10, absorption=0)], "reflections": 1}
    assert not heard(spectrum(Point(0, 0), solid_angle=3), **site)[1]
    assert "counts twice" in heard(spectrum(Point(0, 0), solid_angle=6), **site)[1]


@pytest.mark.parametrize(
    ("solid_angle", "x", "is_noted"), [(0, 0, True), (3, 0, False), (0, 1, False)]
)
def test_a_facade_that_adds_nothing_is_noted(solid_angle, x, is_noted):
    scenario = scene([spectrum(Point(x, 0), solid_angle=solid_angle)], buildings=HALL)
    assert any("'it' stands on a facade" in note for note in scenario.assumptions) == is_noted


@pytest.mark.parametrize(
    ("shape", "height", "is_warned"),
    [
        (Point(-0.02, 0), 2, True),
        (Point(0, 0), 2, True),
        (LineString([(-0.05, -5), (-0.05, 5)]), 2, True),
        (Point(-0.02, 0), 6, False),
        (Point(-0.5, 0), 2, False),
        (LineString([(-9, -5), (9, 5)]), 2, False),
        (box(-20, -5, 0, 5), 2, False),
    ],
)
@pytest.mark.parametrize("by_z", [False, True])
def test_a_source_at_a_barriers_line_is_warned_of(shape, height, is_warned, by_z):
    barrier = wall((0, -20, 5), (0, 20, 5), id="w") if by_z else wall((0, -20), (0, 20), height=5)
    assert ("barrier's line" in heard(spectrum(shape, height), barriers=[barrier])[1]) == is_warned


def test_receivers_at_facades_barriers_and_on_roofs():
    scenario = scene(
        [spectrum(Point(100, 0))],
        buildings=HALL,
        barriers=[wall((40, 30), (40, 60), height=5)],
        **FREE_FIELD,
    )
    places = receivers((-0.04, 0, 4), (-0.3, 0, 4), (39.97, 45, 2), (-1, 0, 30))
    places[3]["height_from"] = "roof"
    with pytest.warns(isophon.IsophonWarning) as caught:
        table = isophon.compute_points(scenario, places)
    assert any("Receiver 'r2' stands within 0.1 m of a barrier" in str(w.message) for w in caught)
    assert table["flags"].values.tolist() == [0, 8, 0, 0]
    assert "Receiver 'r0' is drawn up to 0.1 m inside" in str(table.attrs["assumptions"])
    expected_db = free_db(100), free_db(math.hypot(101, 36))
    np.testing.assert_allclose(table.total_level[[0, 3], 0], expected_db, atol=0.01)


WIDE_HALL = [block(-40, -20, 40, 20, height=10)]
ON_ROOF = {
    "point": Point(30, 0),
    "line": LineString([(-38, 0), (38, 5)]),
    "area": box(-40, -20, 40, 20),
}


@pytest.mark.parametrize("kind", ON_ROOF)
def test_a_height_above_the_roof_stays_so_on_a_slope(kind):
    """The roof is at 110 m. From above, only the distance to the plane 0.5 m over it counts."""
    shape, source = ON_ROOF[kind], spectrum(ON_ROOF[kind], 0.5, height_from="roof")
    found_db, told, _ = heard(source, [(50, 0, 67.5)], buildings=WIDE_HALL, terrain=SLOPE)
    level_db, _, _ = heard(spectrum(shape, 110.5), [(50, 0, 102.5 + 67.5)])
    assert found_db == pytest.approx(level_db, abs=0.03)
    assert not told


@pytest.mark.parametrize("kind", ON_ROOF)
def test_the_roofs_edge_screens_alike_on_a_slope_and_on_level_ground(kind):
    def level_db(source, place, **site):
        return heard(source, [place], buildings=WIDE_HALL, lateral_diffraction=False, **site)[0]

    sloped_db = level_db(
        spectrum(ON_ROOF[kind], 0.5, height_from="roof"), (0, 90, 4), terrain=SLOPE
    )
    assert sloped_db == pytest.approx(level_db(spectrum(ON_ROOF[kind], 10.5), (0, 90, 4)), abs=0.05)


def test_a_map_takes_the_same_heights_as_points():
    scenario = scene(
        [spectrum(ON_ROOF["line"], 0.5, height_from="Dach")],
        grid={"resolution": 60, "bounds": [-300, 60, 300, 300]},
        meteorology={"c0": 3},
        buildings=[block(-400, -50, 400, 50, top=103)],
        terrain=SLOPE,
        ground_factor=1,
    )
    cells_db = isophon.compute_map(scenario, threads=1).level.values.reshape(2, -1).T
    np.testing.assert_allclose(cells_db, at_cells(scenario).total_level, atol=0.01)


@pytest.mark.parametrize("kind", ["line", "area"])
def test_a_source_that_cuts_a_roof_is_warned_of(kind):
    site = {"buildings": WIDE_HALL, "terrain": SLOPE}
    assert "cuts a roof" in heard(spectrum(ON_ROOF[kind], 10.5), **site)[1]
    assert not heard(spectrum(ON_ROOF[kind], 12.5), **site)[1]


@pytest.mark.parametrize(("word", "height_m"), [("relativ", 12), ("über Grund", 12), ("Dach", 22)])
def test_the_words_of_a_german_list_for_where_a_height_counts_from(word, height_m):
    source = spectrum(Point(-9, 0), 12, Höhenbezug=word)
    assert scene([source], buildings=HALL).sources.height_m[0] == height_m


def test_of_several_roofs_the_highest_holds_unless_it_is_only_grazed():
    steps = [*HALL, block(0, -20, 30, 20, height=4)]
    for west, height_m in ((-0.05, 5), (-5, 11)):
        source = spectrum(box(west, -5, 20, 5), 1, height_from="roof")
        _, told, scenario = heard(source, buildings=steps)
        assert scenario.sources.height_m[0] == height_m
        assert ("reaches beyond its roof" in told) == (height_m == 11)


@pytest.mark.parametrize(("buildings", "remedy"), [(HALL, "Move it"), (None, r"Add \[buildings")])
def test_a_height_above_no_roof_is_refused(buildings, remedy):
    with pytest.raises(isophon.InputError, match=f"'it' has height_from.*{remedy}"):
        scene([spectrum(Point(50, 0), 1, height_from="roof")], buildings=buildings)
