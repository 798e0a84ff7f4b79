"""A night spectrum must give what the same bands give as a source's only ones."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import isophon
from isophon.formulas import BANDS_HZ
from tests.assessment.sites import GRID, add, receiver, scenario, source, write_site

DAY_DB = [100, 96, 90, 85, 80, 70, 60, None]
NIGHT_DB = [None, 60, 70, 75, 80, 88, 92, 95]
PLACES = [{"x": 150, "y": 30, "area": "WA"}, {"x": -90, "y": -130, "area": "MI"}]
WOOD = gpd.GeoDataFrame(
    [{"geometry": shapely.box(60, -100, 120, 100), "height": 20, "type": "coniferous"}]
)
WALL = gpd.GeoDataFrame([{"geometry": shapely.LineString([(40, -30), (40, 60)]), "height": 6}])
_AXIS_M = np.arange(-300.0, 301, 20)
HILL = xr.DataArray(
    np.tile(12 * np.exp(-(((_AXIS_M - 60) / 40) ** 2)), (len(_AXIS_M), 1)),
    {"y": _AXIS_M[::-1], "x": _AXIS_M},
)
SHAPES = {
    "point": shapely.Point(0, 0),
    "line": shapely.LineString([(-50, -60), (10, 80)]),
    "area": shapely.box(-30, -30, 20, 30),
}


def bands(prefix, levels_db):
    return {f"{prefix}_{hz}": level for hz, level in zip(BANDS_HZ, levels_db, strict=True)}


def site(shape, power, **sections):
    both = [
        {"geometry": SHAPES[shape], "height": 3, "lwa_max": 110, "sigma_p": 1, **power},
        {"geometry": shapely.Point(-100, 100), "height": 5, **bands("lwa", [70] * 8)},
    ]
    weather = {"c0": {"day": 3, "night": 1}}
    return isophon.build_scenario(
        grid=GRID, sources=both, meteorology=weather, rating={"area": "WA"}, **sections
    )


@pytest.mark.parametrize(
    ("shape", "sections", "tolerance_db"),
    [
        ("point", {}, 0.002),
        ("point", {"forest": WOOD}, 0.002),
        ("point", {"propagation": {"detail_distance": 100}, "forest": WOOD}, 0.002),
        ("point", {"terrain": HILL, "forest": WOOD}, 0.01),
        ("line", {"forest": WOOD}, 0.05),
        ("area", {}, 0.05),
        ("line", {"barriers": WALL}, 0.05),
    ],
)
def test_each_period_has_the_levels_of_its_own_spectrum(shape, sections, tolerance_db):
    both = site(shape, bands("lwa", DAY_DB) | bands("lwa_night", NIGHT_DB), **sections)
    mapped, points = isophon.compute_map(both), isophon.compute_points(both, PLACES)
    for period, levels_db in (("day", DAY_DB), ("night", NIGHT_DB)):
        alone = site(shape, bands("lwa", levels_db), **sections)
        map_names = [name for name in mapped if "period" in mapped[name].dims]
        point_names = [f"total_{name}" for name in map_names if f"total_{name}" in points]
        for found, expected, names in (
            (mapped, isophon.compute_map(alone), map_names),
            (points, isophon.compute_points(alone, PLACES), [*point_names, "upper_total", "peak"]),
        ):
            for name in names:
                pair = (one[name].sel(period=period) for one in (found, expected))
                np.testing.assert_allclose(*pair, atol=tolerance_db, err_msg=f"{name} {period}")


def test_the_tables_and_the_report_hold_the_night_s_bands(cli, tmp_path):
    turbine = source(id="T", sigma_r=0.6, sigma_p=0.8) | bands("lwa_night", NIGHT_DB)
    assert cli(*write_site(tmp_path, [turbine], [receiver("MI", id="A")])).status == 0
    emitted = pd.read_csv(tmp_path / "out/emissions.csv").iloc[0]
    assert emitted["lwa_night"] == pytest.approx(add(NIGHT_DB[1:]), abs=1e-4)
    assert emitted["le_max_night_8000"] == pytest.approx(95 + 1.28, abs=1e-4)
    assert emitted["le_max"] == pytest.approx(91 + 1.28, abs=1e-4)
    paths = pd.read_csv(tmp_path / "out/paths.csv")[1:]
    np.testing.assert_allclose(paths["lwa_night"], NIGHT_DB[1:], atol=1e-4)
    np.testing.assert_allclose(paths["level_night"], np.array(NIGHT_DB[1:]) - 51, atol=1e-4)
    assert cli("report", tmp_path / "out").status == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "difference from LWA, and is already in it" in page
    assert f">{add(NIGHT_DB[1:]) - 91:.2f}<" in page  # the step from the day's level
    assert ">44.00<" in page  # 8 kHz, which is silent by day


@pytest.mark.parametrize("header", ["LWA Nacht 1000", "lwa_1k_night", "lwan_1000", "lw_night_1000"])
def test_other_headers(header):
    result = isophon.compute_points(scenario(source(**{header: 81})), [receiver()])
    np.testing.assert_allclose(result.total_level[0], [40, 30], atol=1e-6)


def test_zeros_in_place_of_empty_night_bands_are_warned_of():
    with pytest.warns(isophon.IsophonWarning, match="0 does not count as an empty cell"):
        scenario(source(**bands("lwa_night", [0] * 8)))


def test_rows_without_night_bands_keep_their_own_rule():
    rows = [source(lwa_night_250=71), source(lwa_night=81, y=1e-3), source(y=2e-3)]
    levels = isophon.compute_points(scenario(*rows), [receiver()]).level[0].max("band")
    np.testing.assert_allclose(levels, [[40, 20], [40, 30], [40, 40]], atol=1e-6)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lwa_night_500": 80, "night_offset": -3}, "an offset as well"),
        ({"lwa_night_500": 80, "lwa": "100 tags, 95 nachts"}, "speaks of the night too"),
        ({"lwa_night_500": "loud"}, "lwa_night_500"),
        ({"lwa_night_": 60, "lwa_nigh_1": 70}, "ten letters of a Shapefile"),
    ],
)
def test_bad_night_bands_are_refused(columns, message):
    with pytest.raises(isophon.InputError, match=message):
        scenario(source() | columns)


def test_a_night_spectrum_without_the_day_s_bands_is_warned_of():
    with pytest.warns(isophon.IsophonWarning, match="lacks bands that the day has in row"):
        scenario(source(lwa_night_63=70))
