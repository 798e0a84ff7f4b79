"""`isophon diff`, and differences from Python. In free field, twice the distance is 6.02 dB."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
from PIL import Image

import isophon
from isophon.io.outputs.differences import DIFFERENCE, difference_layer
from isophon.io.outputs.geotiff import write_layer
from isophon.io.variants.maps import DifferenceMap
from tests.delivery.maps import ArrayMap, grid_of
from tests.delivery.results import X, Y, at, computed, scenario

FAN = at(0, 0, id="fan", lwa=91)


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    receivers = [at(100, 0, id="007"), at(0, 100, id="=moves"), at(0, -100, id="goes")]
    site = scenario(FAN | {"night_share": 0}, rating={"area": "WA"})
    return computed(tmp_path_factory.mktemp("before"), site, receivers)


@pytest.fixture(scope="module")
def after(tmp_path_factory):
    """Twice the power, also at night, on a map that is shifted by five cells."""
    receivers = [at(50, 0, id="comes"), at(0, 200, id="=moves"), at(100, 0, id="007")]
    site = scenario(FAN, FAN | {"id": "new"}, box=(-250, -300, 350, 300), rating={"area": "WA"})
    return computed(tmp_path_factory.mktemp("after"), site, receivers)


def read(path, **options):
    with rasterio.open(path, **options) as file:
        return file.read(1)


def test_maps_and_receivers(cli, before, after, tmp_path):
    ran = cli("diff", before, after, "--out", tmp_path)
    assert ran.status == 0, ran.err
    with rasterio.open(tmp_path / "difference_day.tif") as file:
        assert file.read(1) == pytest.approx(np.full((60, 55), 3.0103), abs=0.003)
        assert tuple(file.bounds) == (X - 250, Y - 300, X + 300, Y + 300)
        assert (file.units, file.tags()["overview_method"]) == (("dB",), "mean")
    # Against silence there is no difference, and yet that is the greatest change.
    assert np.isnan(read(tmp_path / "difference_night.tif")).all()
    night_db = read(after / "level_night.tif")[:, :55]
    assert np.array_equal(read(tmp_path / "only_after_night.tif"), night_db)
    assert not list(tmp_path.glob("only_before*"))
    for expected in ("3,300 cells have a value only in", "55 by 60 cells", "by up to 100.0 m"):
        assert expected in ran.err

    table = pd.read_csv(tmp_path / "difference.csv", dtype={"receiver": str})
    day, night = (table[table["period"] == one].set_index("receiver") for one in ("day", "night"))
    assert day["difference"].to_dict() == pytest.approx(
        {"007": 3.01, "'=moves": -3.01, "comes": np.nan, "goes": np.nan}, abs=0.01, nan_ok=True
    )
    assert day["note"].dropna().to_dict() == {"comes": "added", "goes": "removed"}
    assert night.loc["007", ["note", "verdict_after"]].tolist() == ["only_after", "exceeded"]

    items = list(ElementTree.parse(tmp_path / "difference_day.qml").iter("item"))
    colours = np.array([[*bytes.fromhex(item.get("color")[1:])] for item in items])
    assert np.sign(colours[:, 0] - colours[:, 2]).tolist() == [-1] * 5 + [0] + [1] * 5
    colour = next(
        one for one, item in zip(colours, items, strict=True) if float(item.get("value")) > 3.01
    )
    with Image.open(tmp_path / "difference_day.png") as picture:
        assert (np.asarray(picture)[..., :3] == colour).all(axis=2).mean() > 0.25

    ran = cli("plan", tmp_path, "--period", "day")
    assert ran.out.strip() == str(tmp_path / "plan_difference_day.pdf")
    assert cli("diff", after, after, "--out", tmp_path, "--layer", "rating").status == 0
    assert not read(tmp_path / "difference_night.tif").any()
    assert not [*tmp_path.glob("only_*"), *tmp_path.glob("*.pdf")]


def test_overviews_are_plain_means_of_windows_that_are_read_one_by_one(tmp_path):
    grid, periods = grid_of(1100, 1200), ("day", "night")
    quiet = np.full((2, *grid.shape), 40, np.float32)
    striped = quiet + np.where(np.arange(1200) % 2, 10, -10).astype(np.float32)
    windows = []

    class Watched(ArrayMap):
        def read(self, layer, window):
            windows.append(window.size)
            return super().read(layer, window)

    sides = tuple(Watched(grid, {"level": values}) for values in (quiet, striped))
    reader = DifferenceMap(sides, "level", grid, periods, {})
    day, _ = write_layer(reader, DIFFERENCE, tmp_path, described=difference_layer("level"))
    assert np.array_equal(read(day), striped[0] - 40)
    assert read(day, overview_level=0) == pytest.approx(0, abs=1e-4)  # the energy mean is 7 dB
    assert max(windows) < grid.size
    assert reader.extremes(DIFFERENCE, "night") == (grid.size, -10, 10)


@pytest.mark.parametrize(
    ("grid", "key"),
    [
        ({"resolution": 20}, "grid.resolution"),
        ({"crs": 32632}, "grid.crs"),
        ({"box": (-295, -300, 305, 300)}, "shifted against each other"),
        ({"box": (300, -300, 400, 300)}, "do not overlap"),
    ],
)
def test_grids_that_differ_are_refused(before, tmp_path, grid, key):
    with pytest.raises(isophon.InputError, match=key):
        isophon.write_difference(before, isophon.compute_map(scenario(FAN, **grid)), tmp_path / "d")
    assert not (tmp_path / "d").exists()


def test_other_bad_input_is_refused(cli, before, after, tmp_path):
    strangers = computed(tmp_path / "p", scenario(FAN), [at(9, 9, id="x")], with_map=False)
    only_map = computed(tmp_path / "m", scenario(FAN))
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "difference.csv").write_text("mine")
    out = ["--out", tmp_path / "d"]
    for arguments, message in [
        ([before, tmp_path / "none", *out], "has no run.json"),
        ([before, strangers, *out], "no receiver's id in common"),
        ([only_map, strangers, *out], "holds only a map"),
        ([before, only_map, *out, "--layer", "rating"], "add it to output.layers"),
        ([before, after, *out, "--layer", "flags"], "choose with --layer among level"),
        ([before, after, "--out", tmp_path / "mine"], "already holds difference.csv"),
        ([before, after, "--out", before / "run.json"], "run.json"),
    ]:
        ran = cli("diff", *arguments)
        assert (ran.status, message in ran.err) == (2, True), ran.err
    assert not (tmp_path / "d").exists()


def test_two_folders_of_points(cli, before, tmp_path):
    site = scenario(FAN | {"lwa": 86})
    points = computed(tmp_path / "p", site, [at(100, 0, id="007")], with_map=False)
    ran = cli("diff", before, points, "--out", points)
    assert (ran.status, "only the receivers are compared" in ran.err) == (0, True), ran.err
    assert ran.out.splitlines()[2].split()[:5] == ["007", "day", "40.00", "35.00", "-5.00"]
    assert cli("plan", points, "--layer", "difference", "--period", "day").status == 0
    computed(points, scenario(FAN), [at(100, 0, id="007")], with_map=False)
    ran = cli("plan", points, "--layer", "difference")
    assert (ran.status, "computed anew since its difference" in ran.err) == (2, True)


def test_geotiffs_serve_where_the_tiles_are_gone(before, after, tmp_path):
    bare = shutil.copytree(after, tmp_path / "bare", ignore=shutil.ignore_patterns("tiles"))
    isophon.write_difference(str(bare), isophon.open_result(before), tmp_path / "d")
    assert read(tmp_path / "d" / "difference_day.tif") == pytest.approx(-3.0103, abs=0.003)


@pytest.fixture(scope="module")
def maps():
    sites = (scenario(FAN | {"lwa": lwa}, rating={"area": "MI"}) for lwa in (91, 94))
    return [isophon.compute_map(site) for site in sites]


@pytest.mark.parametrize(
    "subtract",
    [lambda a, b: b - a, lambda a, b: (a + 3).assign_attrs(version="0.1.0") - a],
    ids=["two scenarios", "two releases"],
)
def test_a_difference_in_python_is_not_labelled_as_a_level(maps, tmp_path, subtract):
    with pytest.warns(isophon.IsophonWarning, match="written as a difference"):
        paths = isophon.write_geotiffs(subtract(*maps), tmp_path)
    assert all(path.name.startswith("difference_") for path in paths)
    with rasterio.open(tmp_path / "difference_rating_night.tif") as file:
        assert file.descriptions == ("Difference of two results (rating), night",)
        assert (file.units, file.tags()["overview_method"]) == (("dB",), "mean")
        assert file.read(1) == pytest.approx(3, abs=0.003)
    with pytest.raises(isophon.InputError, match="write_difference"):
        isophon.write_contours(subtract(*maps), tmp_path)


@pytest.mark.parametrize(
    ("compute", "layer"),
    [
        (lambda a, b: (a - 70).where(a.x > X), "rating"),  # a quiet map
        (lambda a, b: a.assign(rating=b["rating"] - a["rating"]), "rating"),
        (lambda a, b: (b + 30) - a, "rating"),
        (lambda a, b: b - a, "cmet"),
    ],
)
def test_values_in_doubt_are_labelled_as_neither(maps, tmp_path, compute, layer):
    result = compute(*maps)[[layer]]
    with pytest.warns(isophon.IsophonWarning, match="computed in Python"):
        isophon.write_geotiffs(result, tmp_path)
    with rasterio.open(tmp_path / f"{layer}_day.tif") as file:
        assert file.descriptions == (f"Computed in Python from {layer}, day",)
    if layer == "rating":
        with pytest.warns(isophon.IsophonWarning, match="drawn as the layers"):
            isophon.write_contours(result, tmp_path)


def test_bad_arguments_from_python(maps, tmp_path):
    a, b = maps
    with pytest.raises(isophon.InputError, match="no period in common"):
        isophon.write_difference(a.sel(period=["day"]), b.sel(period=["night"]), tmp_path)
    for write in (
        lambda: isophon.write_difference(a, b, None),
        lambda: isophon.write_contours(a, None),
        lambda: isophon.write_picture(a, None),
    ):
        with pytest.raises(isophon.InputError, match="expected the path of"):
            write()


def test_other_arithmetic_keeps_its_names(maps, tmp_path):
    a, b = (one[["rating"]] for one in maps)
    faint = a.copy(data={"rating": a["rating"].values - 70})
    for result in (a + 3, a.where(a > 35), faint, 10 * np.log10(10 ** (a / 10) + 10 ** (b / 10))):
        assert isophon.write_geotiffs(result, tmp_path)[0].name == "rating_day.tif"
    with rasterio.open(tmp_path / "rating_day.tif") as file:
        assert file.descriptions == ("Computed in Python from rating, day",)
