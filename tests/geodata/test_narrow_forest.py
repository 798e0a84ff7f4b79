"""The warning about forest that the forest's cells lose or distort."""

import pickle
import re

import geopandas as gpd
import numpy as np
import pytest
import shapely
from rasterio.features import rasterize
from scipy import ndimage
from shapely import affinity

import isophon
from isophon.io.geodata import features as features_module
from isophon.io.geodata import narrow_cells, narrow_outlines
from isophon.io.lists.receivers import read_receivers
from tests.geodata.layers import (
    SOUTH,
    STAND,
    WEST,
    box,
    frame,
    north_up,
    placed,
    raster,
    saved,
    scenario,
    warnings_of,
)

WOODS = [box(0, 700, 450, 1000), box(600, 700, 1000, 1000)]
BELT = box(100, 500, 900, 520)
"""Between the centres of cells of 50 m, at 475 and 525."""
TRUNK = box(100, 100, 500, 500)

# What cells of 50 m cannot show: always something 20 m wide.
NARROW = {
    "lost": ([*WOODS, BELT], "trees"),
    "widened": ([*WOODS, box(100, 515, 900, 535)], "trees"),
    "broken up": ([*WOODS, affinity.rotate(box(100, 300, 900, 320), 30)], "trees"),
    "arm": ([TRUNK | box(500, 300, 900, 320)], "trees"),
    "bay": ([TRUNK - box(200, 300, 500, 320)], "a clearing"),
    "hole": ([TRUNK - box(200, 300, 400, 320)], "a clearing"),
    "lane": ([TRUNK, box(520, 100, 900, 500)], "a clearing"),
}
SOUND = {
    "woods": WOODS,
    "round": [placed(shapely.Point(500, 500).buffer(300))],
    "corners": [placed(shapely.Polygon([(100, 100), (900, 200), (400, 800)]))],
    "parcels": [box(100, y, 900, y + 20) for y in range(100, 500, 20)],
    "seams": [box(100, y, 900, y + 19.7) for y in range(100, 500, 20)],
    "track": [TRUNK, box(504, 100, 900, 500)],
    "out of reach": [*WOODS, box(100, 1500, 900, 1520)],
}


def section_of(kind, shapes, folder):
    if kind == "polygons":
        return {"data": frame(*shapes), "defaults": STAND}
    pixel_m = 5 if kind == "classes" else 2
    at = north_up(pixel_m, north=SOUTH + 2000)
    wooded = rasterize(shapes, (2000 // pixel_m, 1000 // pixel_m), transform=at, dtype="uint8")
    if kind == "classes":
        return {"path": raster(folder / "a.tif", wooded, at), "classes": {1: STAND}}
    path = raster(folder / "a.tif", wooded * np.float32(20.5), at)
    return {"path": path, "defaults": {"type": "mixed"}}


def remedy_m(warning):
    return float(re.search(r"forest.resolution = ([\d.]+)", warning)[1])


KINDS = pytest.mark.parametrize("kind", ["polygons", "classes", "canopy"])


@KINDS
@pytest.mark.parametrize("case", NARROW)
def test_a_narrow_part_is_named_with_its_width_place_and_a_remedy(tmp_path, kind, case):
    shapes, what = NARROW[case]
    section = section_of(kind, shapes, tmp_path)
    warning = warnings_of(forest=section, resolution=50)
    width_m, x, y = map(
        float, re.search(rf"{what} (\d+) m wide.*? \((\d+), (\d+)", warning).groups()
    )
    assert width_m == pytest.approx(20, abs=5 if kind == "canopy" else 3)  # judged at 4 m
    forest, point = shapely.union_all(shapes), shapely.Point(x, y)
    land = forest if what == "trees" else forest.envelope - forest
    assert land.distance(point) < 3 and land.boundary.distance(point) < 13
    assert 5 <= remedy_m(warning) <= 10
    assert not warnings_of(forest=section | {"resolution": remedy_m(warning)}, resolution=50)


@KINDS
@pytest.mark.parametrize("case", SOUND)
def test_forest_that_the_cells_can_show_gets_no_warning(tmp_path, kind, case):
    assert not warnings_of(forest=section_of(kind, SOUND[case], tmp_path), resolution=50)


def test_a_belt_that_is_lost_takes_its_attenuation_with_it_but_not_in_silence():
    def loss_db_and_warning(resolution):
        stands = frame(*WOODS, BELT, k_lin=[12] * 3, height=[20] * 3)
        made = scenario(forest={"data": stands, "resolution": resolution})
        receiver = {"id": "R", "x": WEST + 990, "y": SOUTH + 505, "height": 4}
        loss_db = isophon.compute_points(made, [receiver]).total_forest.sel(period="day").item()
        return loss_db, "".join(made.warnings)

    (fine_db, silence), (coarse_db, warning) = loss_db_and_warning(10), loss_db_and_warning(50)
    assert fine_db > 3 and not silence
    assert coarse_db == pytest.approx(0, abs=0.01) and "in feature 3" in warning


def far_site(kind, shapes, folder, resolution, north_m=2000):
    """The source is at (505, -300), so 2 km from the trees of `SMALL`."""
    return isophon.build_scenario(
        grid={
            "crs": 25832,
            "resolution": resolution,
            "bounds": [WEST, SOUTH, WEST + 1000, SOUTH + north_m],
        },
        sources=[{"x": WEST + 505, "y": SOUTH - 300, "height": 2, "lwa": 100}],
        forest=section_of(kind, shapes, folder),
    )


def warnings_at(made, **places):
    """About narrow forest, on reading receivers with these ids and places."""
    rows = [{"id": name, "x": WEST + x, "y": SOUTH + y} for name, (x, y) in places.items()]
    return [text for text in read_receivers(rows, made)[1].warnings if "narrower" in text]


SMALL = {"copse": box(512, 1665, 542, 1685), "row": box(455, 1680, 555, 1696)}


@KINDS
@pytest.mark.parametrize("case", SMALL)
def test_a_small_stand_far_from_the_source_counts_on_the_map(tmp_path, kind, case):
    shapes = [*WOODS, SMALL[case]]
    (warning,) = far_site(kind, shapes, tmp_path, 50).warnings
    x, y = map(float, re.search(r"trees .* \((\d+), (\d+)", warning).groups())
    assert SMALL[case].distance(shapely.Point(x, y)) < 3 and 5 <= remedy_m(warning) <= 10
    assert not far_site(kind, shapes, tmp_path, 10).warnings


@KINDS
@pytest.mark.parametrize("case", SMALL)
def test_a_small_stand_beside_a_receiver_names_it_even_off_the_map(tmp_path, kind, case):
    shapes = [*WOODS, SMALL[case]]
    places = {"inside": (225, 850), "house": (505, 1700), "field": (505, 1300), "off": (9000, 0)}
    coarse = pickle.loads(pickle.dumps(far_site(kind, shapes, tmp_path, 50, north_m=1000)))
    assert not coarse.warnings
    (warning,) = warnings_at(coarse, **places)
    assert re.findall(r"receiver '(\w+)'", warning) == ["house"] and 5 <= remedy_m(warning) <= 10
    assert not warnings_at(coarse, inside=places["inside"])
    assert not warnings_at(far_site(kind, shapes, tmp_path, 10, north_m=1000), **places)


def test_a_small_stand_between_source_and_map_counts_only_near_one_of_them():
    def warnings_with_copse(y):
        return isophon.build_scenario(
            grid={"crs": "local", "resolution": 50, "bounds": [0, 2000, 1000, 3000]},
            sources=[{"x": 500, "y": 0, "height": 2, "lwa": 100}],
            forest={
                "data": gpd.GeoDataFrame(
                    geometry=[shapely.box(0, 2000, 500, 2500), shapely.box(495, y, 505, y + 30)]
                ),
                "defaults": STAND,
            },
        ).warnings

    assert [len(warnings_with_copse(y)) for y in (50, 1000, 1950)] == [1, 0, 1]


@KINDS
def test_with_fine_cells_a_hedge_counts_only_beside_a_receiver(tmp_path, kind):
    made = far_site(kind, [*WOODS, box(460, 1680, 540, 1685)], tmp_path, 10)
    assert not made.warnings
    assert warnings_at(made, house=(505, 1700))


@pytest.mark.parametrize("kind", ["classes", "canopy"])
def test_a_single_crown_in_a_raster_is_no_stand(tmp_path, kind):
    made = far_site(kind, [*WOODS, box(500, 1680, 507, 1687)], tmp_path, 50)
    assert not made.warnings and not warnings_at(made, house=(505, 1700))


def test_a_receiver_beyond_the_detail_distance_has_no_forest_to_warn_of():
    forest = {"data": frame(SMALL["copse"]), "defaults": STAND}
    for distance_m, count in ((1000, 0), (1500, 1)):
        made = scenario(forest=forest, resolution=50, propagation={"detail_distance": distance_m})
        assert len(warnings_at(made, house=(505, 1700))) == count


def test_compute_points_warns_of_a_stand_beside_a_receiver(tmp_path):
    made = far_site("polygons", [*WOODS, SMALL["copse"]], tmp_path, 50, north_m=1000)
    with pytest.warns(isophon.IsophonWarning, match="beside receiver 'R'"):
        isophon.compute_points(made, [{"id": "R", "x": WEST + 505, "y": SOUTH + 1700}])


@KINDS
def test_many_small_stands_are_given_as_a_share(tmp_path, kind):
    """100 copses of 400 m² and a wood of 40,000 m²."""
    copses = [box(x, y, x + 20, y + 20) for x in range(40, 800, 80) for y in range(40, 800, 80)]
    section = section_of(kind, [*copses, box(800, 800, 1000, 1000)], tmp_path)
    warning = warnings_of(forest=section, resolution=50)
    assert float(re.search(r"(\d+) % of the forest", warning)[1]) == pytest.approx(50, abs=3)


def test_scrub_does_not_stand_in_for_a_tall_belt():
    def warning(height_m):
        stands = frame(box(0, 300, 1000, 700), BELT, height=[height_m, 25])
        return warnings_of(forest={"data": stands, "defaults": STAND}, resolution=50)

    assert "trees 20 m wide in feature 2" in warning(3)
    assert not warning(20)


def test_gaps_between_crowns_are_no_clearings(tmp_path):
    noise = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(1000, 1000)), 2)
    canopy = np.where(noise > np.quantile(noise, 0.25), 20.5, 0).astype("float32")
    path = raster(tmp_path / "a.tif", canopy, north_up(1))
    for resolution in (5, 10, 25):
        forest = {"path": path, "defaults": {"type": "mixed"}, "resolution": resolution}
        assert not warnings_of(forest=forest)


def test_a_raster_in_another_crs(tmp_path):
    turned = frame(*WOODS, BELT).to_crs(3035)
    west, _, _, north = turned.total_bounds
    at = north_up(5, west - 100, north + 100)
    wooded = rasterize(turned.geometry, (250, 250), transform=at, dtype="uint8")
    section = {"path": raster(tmp_path / "a.tif", wooded, at, 3035), "classes": {1: STAND}}
    x, y = re.search(
        r"trees .* \((\d+), (\d+)", warnings_of(forest=section, resolution=50)
    ).groups()
    assert BELT.distance(shapely.Point(float(x), float(y))) < 3


def test_a_large_raster_is_examined_round_the_sources(tmp_path, monkeypatch):
    monkeypatch.setattr(narrow_cells, "_PIECE_PIXELS", 45)
    monkeypatch.setattr(narrow_cells, "_MAX_PIECES", 1)
    warning = warnings_of(forest=section_of("classes", [BELT], tmp_path), resolution=50)
    assert "trees 2" in warning and "only a part" in warning


@pytest.mark.parametrize("has_belt", [True, False])
def test_a_large_file_whose_neighbours_lie_in_different_chunks(tmp_path, monkeypatch, has_belt):
    monkeypatch.setattr(features_module, "HELD_FEATURES", 100)
    monkeypatch.setattr(narrow_outlines, "_MAX_STATIONS", 500)
    strips = [box(x, y, x + 100, y + 20) for y in range(0, 400, 20) for x in range(0, 1000, 100)]
    shuffled = [strips[at] for at in np.random.default_rng(1).permutation(len(strips))]
    stands = frame(*shuffled, *[box(100, 950, 400, 970)] * has_belt, *WOODS[1:])
    section = {"path": saved(stands, tmp_path / "a.gpkg"), "defaults": STAND}
    warning = warnings_of(forest=section, resolution=50)
    assert re.findall(r"feature (\d+)", warning) == ["201"] * has_belt
    assert bool(warning) == has_belt and "%" not in warning


def test_a_belt_far_from_the_source_is_found_among_more_stands_than_are_probed(monkeypatch):
    monkeypatch.setattr(narrow_outlines, "_MAX_STATIONS", 100)
    blocks = [box(x, y, x + 150, y + 150) for x in range(0, 900, 220) for y in range(0, 700, 220)]
    stands = frame(*blocks, box(700, 950, 1000, 970))
    warning = warnings_of(forest={"data": stands, "defaults": STAND}, resolution=50)
    assert "in feature 21" in warning and "only a part" in warning


@pytest.mark.parametrize(
    ("name", "layer", "at"),
    [
        ("bayreuth/bayreuth.gpkg", "forest", (680_300, 5_542_400)),
        ("landcover/rhein_neckar_forest.geojson", None, (480_000, 5_475_000)),
    ],
)
def test_openstreetmap_forest_suits_10_m_but_not_50_m(shared_data, name, layer, at):
    def is_warned(resolution):
        x, y = at
        bounds = [x - 5000, y - 5000, x + 5000, y + 5000]
        made = isophon.build_scenario(
            grid={"crs": 25832, "resolution": resolution, "bounds": bounds},
            sources=[{"x": x, "y": y, "height": 5, "lwa": 100}],
            forest={"path": shared_data / name, "layer": layer, "defaults": STAND},
        )
        return any("narrower" in warning for warning in made.warnings)

    assert (is_warned(10), is_warned(50)) == (False, True)


@pytest.mark.parametrize(("spacing_m", "is_warned"), [(20, False), (60, True)])
def test_small_parcels_of_a_large_file_count_only_if_they_stand_apart(
    tmp_path, monkeypatch, spacing_m, is_warned
):
    monkeypatch.setattr(features_module, "HELD_FEATURES", 100)
    edges_m = spacing_m * np.arange(16)
    parcels = [box(x, y, x + 20, y + 20) for x in edges_m for y in edges_m]
    stands = frame(*(parcels[at] for at in np.random.default_rng(1).permutation(256)))
    section = {"path": saved(stands, tmp_path / "a.gpkg"), "defaults": STAND}
    assert ("% of the forest" in warnings_of(forest=section, resolution=50)) == is_warned
