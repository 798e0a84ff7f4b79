"""From a series to the day and night roses."""

import math
import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from isophon import InputError, IsophonWarning
from isophon.weather import c0_db, read_wind, wind_rose
from tests.weather import samples
from tests.weather.samples import akterm, as_array, counted_rose, hours_from

WUERZBURG = "weather/produkt_ff_stunde_20200313_20210913_05705.txt"


@pytest.mark.parametrize("sectors", [8, 12, 36])
@pytest.mark.parametrize(("zone", "day"), [("Europe/Berlin", (6, 22)), ("Asia/Tokyo", (7, 19))])
def test_sectors_zone_and_hours(write, sectors, zone, day):
    hours = samples.mixed_hours()
    rose = wind_rose(write(akterm(hours)), sectors=sectors, time_zone=zone, day_hours=day)
    assert as_array(rose) == approx(counted_rose(hours, sectors, ZoneInfo(zone), day))


def test_steps_of_ten_degrees_do_not_bias_eight_sectors(write):
    hours = hours_from("2021-01-01", 36 * 24, lambda start: (8, 10 * start.timetuple().tm_yday))
    assert wind_rose(write(akterm(hours)), sectors=8).shares == approx(1 / 8)


@pytest.mark.parametrize(("date", "period"), [("2021-01-15", 1), ("2021-07-15", 0)])
def test_four_oclock_utc_is_day_only_in_summer(write, date, period):
    hours = hours_from(date, 24, lambda start: (8, 90 if start.hour == 4 else 270))
    easterly = wind_rose(write(akterm(hours))).shares[:, 3]
    assert np.flatnonzero(easterly).tolist() == [period]


def test_no_valid_night_hours(write):
    hours = hours_from("2021-01-01", 48, lambda start: (8 if 6 < start.hour < 18 else None, 90))
    with pytest.raises(InputError, match="line 3 to line 50 hold no valid night hours"):
        wind_rose(write(akterm(hours)))


@pytest.mark.parametrize(
    ("days", "expected"), [(90, {"is short", "unevenly"}), (365, set()), (550, {"unevenly"})]
)
def test_coverage_is_warned_of(write, days, expected):
    path = write(akterm(hours_from("2021-01-01", 24 * days, lambda _: (8, 90))))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IsophonWarning)
        wind_rose(path)
    said = " ".join(str(warning.message) for warning in caught)
    assert {word for word in ("is short", "unevenly") if word in said} == expected


@pytest.mark.parametrize("anemometer_m", [10, 5.7])
def test_stable_wind_veers_with_height(write, anemometer_m):
    """Equations 26, 32, 33 and 35 of the turbulence report by hand, for class 2: L = 44 m."""
    friction = 0.4 * 4.1 / (math.log(anemometer_m / 0.05 + 1) + 5 * anemometer_m / 44)
    mixing_m = 0.3 * math.sqrt(friction * 44 / 1e-4)
    turns = [1.23 * 45 * (1 - math.exp(-1.75 * z / mixing_m)) for z in (anemometer_m, 140)]
    hours = hours_from("2021-01-01", 48, lambda _: (8, 200, 2))[::2]
    path = write(akterm(hours, f"30 40 {10 * anemometer_m:.0f} 110 120 140 200 240 280"))
    rose = wind_rose(path, sectors=36, height_m=140)
    assert rose.shares @ rose.centres_deg == approx(200 + turns[1] - turns[0], abs=0.02)


def test_very_unstable_wind_does_not_veer(write):
    hours = [hour._replace(stability=6) for hour in samples.mixed_hours()]
    assert as_array(wind_rose(write(akterm(hours)), height_m=140)) == approx(counted_rose(hours))


def test_only_a_series_with_classes_can_be_turned(write):
    with pytest.raises(InputError, match="needs Klug/Manier"):
        wind_rose(write(samples.dwd_hourly(samples.mixed_hours())), height_m=100)
    with pytest.raises(InputError, match="is a rose"):
        wind_rose(samples.RHINE, height_m=100)


def test_a_real_station_gives_its_rose_and_c0(shared_data):
    rose = wind_rose(shared_data / WUERZBURG)
    assert as_array(rose) == approx(
        as_array(read_wind(shared_data / "bayreuth/rose.csv")), abs=6e-5
    )
    day, night = c0_db([0, 90, 180, 270], rose)
    assert day == approx([3.61, 3.98, 3.57, 2.90], abs=0.01)
    assert night == approx([1.75, 1.87, 1.93, 1.52], abs=0.01)


def test_every_real_file_is_read_to_its_last_record(shared_data):
    paths = sorted((shared_data / "weather").iterdir())
    assert paths
    for path in paths:
        series = read_wind(path)
        lines = path.read_bytes().splitlines()
        in_file = sum(line.startswith(b"AK") or line.endswith(b"eor") for line in lines[1:])
        records = 10 if path.suffix == ".zip" else in_file
        assert len(series) + sum(series.left_out.values()) == records, path
        assert len(series) >= 0.9 * records
        assert np.isfinite(c0_db(0, series)).all()


@pytest.mark.parametrize(
    ("directions", "expected"),
    [([45 * point for point in range(8)], [1 / 12] * 12), ([135], [0] * 4 + [0.5] * 2 + [0] * 6)],
)
def test_compass_points_in_degrees_are_spread_only_if_they_are_evident(directions, expected):
    time = pd.date_range("2021-01-01", periods=24 * len(directions), freq="h", tz="UTC")
    frame = pd.DataFrame({"time": time, "speed": 3, "direction": np.repeat(directions, 24)})
    assert wind_rose(frame).shares[0] == approx(expected)
