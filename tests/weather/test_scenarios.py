"""[meteorology] and [turbulence], through to points and maps."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from pytest import approx

import isophon
from isophon import InputError, IsophonWarning, weather
from tests.weather import samples
from tests.weather.samples import RHINE, RHINE_CSV

GRID = {"crs": "local", "resolution": 50, "bounds": [-525, -525, 525, 525]}
SOURCE = {"id": "a", "x": 0, "y": 0, "height": 5, "lwa": 100}
SOUTH_WESTERLY = {"wind_speed": 4.2, "wind_direction": 240}


def scenario(meteorology=None, turbulence=None, sources=(SOURCE,), grid=GRID, **sections):
    return isophon.build_scenario(
        grid=grid, sources=list(sources), meteorology=meteorology, turbulence=turbulence, **sections
    )


def at_bearings(built, bearings, distance=1000):
    """Receivers that see the origin at these bearings."""
    angle = np.radians(np.atleast_1d(bearings))
    places = pd.DataFrame({"x": -distance * np.sin(angle), "y": -distance * np.cos(angle)})
    return isophon.compute_points(built, places)


def c0_at(bearing, meteorology):
    return at_bearings(scenario(meteorology), bearing).c0.values.ravel()


def bearings_on(result, source=SOURCE):
    return np.degrees(np.arctan2(*np.meshgrid(source["x"] - result.x, source["y"] - result.y)))


@pytest.mark.parametrize(
    ("meteorology", "expected"),
    [
        ({}, (3, 1)),
        ({"c0": 2}, (2, 2)),
        ({"c0": {"day": 7, "night": 0.5}}, (5, 0.5)),
        ({"c0": "berlin"}, (2.5, 2.5)),
        ({"wind": RHINE}, (3.877, 1.972)),
        ({"wind": RHINE, "c0": "three_sector"}, (1.929, 1.929)),
        ({"c0_table": pd.DataFrame({"bearing": [350, 121], "c0": [1, 4]})}, (1, 1)),
        ({"c0_table": pd.DataFrame({"bearing": [350, 120], "c0": [1, 4]})}, (4, 4)),
    ],
)
def test_each_convention(meteorology, expected):
    assert c0_at(55, meteorology) == approx(expected, abs=5e-4)


def test_the_commands_csv_reads_back_as_a_table(cli, write):
    table = write(cli("c0", write(RHINE_CSV), "--csv", "--step", 5).out, name="c0.csv")
    assert c0_at(57, {"c0": "table", "c0_table": table}) == approx((3.877, 1.972))


def test_berlin_has_no_cmet_within_200_m():
    def cmet(distance, **keys):
        points = at_bearings(scenario({"c0": "berlin", **keys}), 0, distance)
        return points.total_cmet.values[0, 0]

    assert cmet(200) == approx(0)
    assert cmet(225) == approx(2 * (1 - 90 / 225))
    assert cmet(180, min_distance=0) == approx(1)


def test_a_series_with_its_settings(write):
    hours = samples.mixed_hours()
    counted = samples.counted_rose(hours, 8, day_hours=(7, 19))
    expected = weather.c0_db(100, weather.Rose.from_shares(counted[:, :8], *counted[:, 8:].T))
    keys = {"wind": write(samples.akt(hours)), "sectors": 8, "day_hours": [7, 19]}
    assert c0_at(100, keys) == approx(expected)


def test_refraction_from_a_profile_file(write):
    rows = [f"{h};12,5;{5 * (1 - np.exp(-0.02 * h)):.6f}" for h in (2, 10, 40, 80, 150)]
    text = "\n".join(["Höhe [m];Temperatur [°C];Mitwind [m/s]", *rows]).replace(".", ",")
    keys = {"cmet": "refraction", "c0": 2, "profile": write(text, "cp1252", "mast.csv")}
    points = at_bearings(scenario(keys, sources=[SOURCE | {"height": 96}]), 0)
    onset_m = 0.05 * 337 / (0.1 * np.exp(-0.02 * 50))
    assert points.total_cmet.values == approx(2 * (1 - onset_m / 1000), abs=1e-4)


@pytest.mark.parametrize("convention", ["published", "consistent"])
def test_sigma_at_points_and_on_the_map(convention):
    built = scenario(turbulence=SOUTH_WESTERLY | {"convention": convention})
    points = at_bearings(built, [240, 270, 330]).total_sigma.values
    assert (
        approx(np.array(weather.rating_sigma_db([0, 30, 90], 4.2, convention=convention)))
        == points.T
    )
    result = isophon.compute_map(built)
    bearings = bearings_on(result)
    expected = np.array(weather.rating_sigma_db(bearings - 240, 4.2, convention=convention))
    away = (result.y != 0) | (result.x != 0)
    assert result.sigma.values[:, away] == approx(expected[:, away], abs=1e-3)


def test_several_sources_weight_sigma_by_their_long_term_energy():
    sources = [SOURCE | {"x": 110}, SOURCE | {"id": "b", "y": 310, "lwa": 104, "night_offset": -6}]
    keys = SOUTH_WESTERLY | {"distance_uncertainty": 5}
    result = isophon.compute_map(scenario({"wind": RHINE}, keys, sources))
    energies, sigmas = [], []
    for source in sources:
        alone = isophon.compute_map(scenario({"wind": RHINE}, keys, [source]))
        distance = np.sqrt((alone.y - source["y"]) ** 2 + (alone.x - source["x"]) ** 2 + 1)
        angle = bearings_on(alone, source) - 240
        energies.append(10 ** (0.1 * alone.level.values))
        sigmas.append(weather.rating_sigma_db(angle, 4.2, relative_distance_sigma=5 / distance))
    assert result.sigma.values == approx(np.average(sigmas, 0, energies), abs=2e-3)


def test_a_series_gives_speed_direction_and_stability(write):
    def wind(start):
        return (8, 240, 5) if 5 <= start.hour < 21 else (4, 90, 2)

    path = write(samples.akterm(samples.hours_from("2021-01-01", 48, wind)))
    sigma = at_bearings(scenario({"wind": path}, {}), 270).total_sigma.values[0]
    speed = (2 * 8 + 4) / 3 * samples.KNOT
    expected = weather.hour_sigma_db([30, 180], speed, [-25, 32], duration_h=[16, 8])
    assert sigma == approx(expected, rel=5e-3)


def test_each_source_uses_its_nearest_station():
    stations = [
        {"x": -9000, "y": 0, "c0": 4, "name": "West"},
        {"x": 9000, "y": 0, "wind": RHINE},
    ]
    for x, c0 in ((-10, lambda _: 4), (10, lambda bearings: weather.c0_db(bearings, RHINE).day)):
        source = SOURCE | {"x": x}
        result = isophon.compute_map(scenario({"stations": stations}, sources=[source]))
        distance = np.hypot(result.y, result.x - x).values
        expected = c0(bearings_on(result, source)) * np.maximum(1 - 90 / distance, 0)
        assert result.cmet.values[0] == approx(expected, abs=2e-3)


def test_stations_placed_by_their_files(tmp_path):
    places = {90: (8.0, 50.0), 270: (10.0, 50.0)}
    to_grid = pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform
    stations, sources = [], []
    for direction, (lon, lat) in places.items():
        hours = samples.hours_from("2021-01-01", 24, lambda _, d=direction: (8, d))
        stations.append({"wind": samples.write_dwd_zip(tmp_path / f"{lon}.zip", hours, lon, lat)})
        x, y = to_grid(9 + (lon - 9) / 50, lat)
        sources.append(SOURCE | {"id": str(direction), "x": x, "y": y})
    grid = {"crs": "EPSG:25832", "resolution": 100}
    built = scenario({"stations": stations, "c0": "three_sector"}, sources=sources, grid=grid)
    points = isophon.compute_points(built, [{"x": x - 5000, "y": y}])
    assert points.c0.values[0, :, 0].tolist() == [0, 5]


@pytest.mark.parametrize(
    ("meteorology", "turbulence", "message"),
    [
        ({"c0": "smooth"}, None, "meteorology.wind is missing"),
        ({"c0": "table"}, None, "meteorology.c0_table is missing"),
        ({"c0": -1}, None, "meteorology.c0.*0 to 5 dB"),
        ({"c0": {"day": 3}}, None, "both periods"),
        ({"wind": "absent.csv"}, None, "meteorology.wind.*absent.csv"),
        ({"c0_table": [{"bearing": b, "c0": b / 100} for b in (0, 360)]}, None, "twice"),
        ({"stations": [{"c0": 1}, {"c0": 2}]}, None, r"stations\[0\] has no position"),
        ({"stations": [{"x": 1, "y": 1}] * 2}, None, r"stations\[1\] stands where"),
        ({"stations": [{"x": 1}]}, None, "x and y"),
        ({"stations": [{"lon": 9, "lat": 50}] * 2}, None, r"stations\[0\].*local"),
        ({}, {}, "turbulence.wind_speed is missing"),
        ({}, {"wind_speed": 3}, "turbulence.wind_direction is missing"),
        ({}, SOUTH_WESTERLY | {"stability": "series"}, "AKTERM"),
    ],
)
def test_bad_settings(meteorology, turbulence, message):
    with pytest.raises(InputError, match=message):
        scenario(meteorology, turbulence)


@pytest.mark.parametrize(
    ("meteorology", "key"),
    [
        ({"c0": 2, "wind": RHINE}, "wind"),
        ({"c0": 2, "cmet": "none"}, "c0"),
        ({"gradient": 0.2}, "gradient"),
        ({"sectors": 8}, "sectors"),
        ({"wind": RHINE, "sectors": 8}, "sectors"),
        ({"wind": RHINE, "roughness": 1}, "roughness"),
        ({"wind": RHINE, "day_hours": [7, 19]}, "day_hours"),
    ],
)
def test_a_setting_without_effect_is_warned_of(meteorology, key):
    with pytest.warns(IsophonWarning, match=f"{key} has no effect"):
        scenario(meteorology)
