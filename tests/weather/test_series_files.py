"""Time series in each format, clean and faulty."""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from isophon import InputError, IsophonWarning
from isophon.weather import read_wind, wind_rose
from tests.weather import samples
from tests.weather.samples import BERLIN, HOUR, KNOT, TEXT_FORMATS, as_array, counted_rose

HOURS = samples.mixed_hours()
DIRECTED_HOURS = samples.mixed_hours(variable=False)


def gives_the_counted_rose(wind, hours=HOURS):
    return as_array(wind_rose(wind)) == approx(counted_rose(hours))


@pytest.mark.parametrize("format", TEXT_FORMATS)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_the_same_hours_give_the_same_rose_in_each_format(write, format, encoding):
    hours = DIRECTED_HOURS if format == "EPW" else HOURS
    series = read_wind(write(TEXT_FORMATS[format](hours), encoding))
    assert series.format == format
    assert gives_the_counted_rose(series, hours)
    per_hour = 6 if format == "DWD 10-minute" else 1
    gaps = sum(hour.knots is None for hour in hours)
    assert series.left_out == {"missing": per_hour * gaps}
    assert len(series) == per_hour * (len(hours) - gaps)


def test_a_zip_a_workbook_and_a_data_frame(tmp_path, write):
    frame = pd.read_csv(write(samples.table(HOURS)), parse_dates=["time"])
    frame.assign(time=frame.time.dt.tz_localize(None)).to_excel(tmp_path / "w.xlsx", index=False)
    assert gives_the_counted_rose(samples.write_dwd_zip(tmp_path / "download", HOURS))
    assert gives_the_counted_rose(tmp_path / "w.xlsx")
    assert gives_the_counted_rose(frame.set_index("time").tz_convert(BERLIN).rename_axis(None))


def test_the_turbulence_reports_table_2(write):
    lines = ["109991995010100021113480", "109991995010101022123480", "1099919950101040251234 0"]
    series = read_wind(write("Auszug\n" + "\r\n".join(lines) + "\r\n\x1a"))
    assert series.direction_deg.tolist() == [210, 220, 250]
    assert series.speed_m_s == approx(KNOT * np.array([11, 12, 12]))
    assert series.klug_manier.tolist() == [3, 3, 3]
    assert str(series.time[2]) == "1995-01-01T03:30:00"


def test_akt_from_before_1998(write):
    series = read_wind(write("999950101040 5 72480\n"))
    assert (str(series.time[0]), series.direction_deg[0]) == ("1995-01-01T03:30:00", 50)
    assert series.speed_m_s == approx([7 * KNOT])


def test_akterm_units_hold_per_line_and_per_field(write):
    winds = ["0 1 21 56", "2 0 213 10", "1 3 360 20", "1 1 0 30", "9 1 0 0", "0 0 -9 4"]
    text = "".join(f"AK 1 1995  1  1 {h:2} 0 {w} 1 9 1 -9999 9 0 1\n" for h, w in enumerate(winds))
    with pytest.warns(IsophonWarning, match="negative"):
        series = read_wind(write(text))
    assert series.direction_deg == approx([210, 213, 0, np.nan, 270], nan_ok=True)
    assert series.speed_m_s == approx([5.6, 10 * KNOT, 2, 3, 4 * KNOT])
    assert series.left_out == {"missing": 1}


def test_direction_0_is_north_except_at_dwd(write):
    at_dwd = read_wind(write("STATIONS_ID;MESS_DATUM;QN_3;F;D;eor\n1;2020010101;1;1.9;0;eor"))
    elsewhere = read_wind(write("time,speed,direction\n2020-01-01 01:00Z,1.9,0"))
    assert np.isnan(at_dwd.direction_deg[0])
    assert elsewhere.direction_deg[0] == 0


def test_dwds_ten_minutes_before_2000_are_in_mez(write):
    hours = samples.hours_from("1999-06-01T12", 1, lambda _: (5, 90))
    assert str(read_wind(write(samples.dwd_ten_minutes(hours))).time[0]) == "1999-06-01T11:05:00"


@pytest.mark.parametrize("format", ["DWD hourly", "DWD 10-minute"])
def test_dwd_stamps_that_were_saved_as_floats(write, format):
    assert gives_the_counted_rose(
        write(re.sub(r"(\d{10});", r"\1.0;", TEXT_FORMATS[format](HOURS)))
    )


def local(form):
    return lambda start: start.astimezone(BERLIN).strftime(form)


def spreadsheet_day(start):
    return f"{(start - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1):.8f}"


@pytest.mark.parametrize(
    ("header", "stamp", "keys"),
    [
        ("time", local("%Y-%m-%dT%H:%M%z"), {}),
        ("Zeit (Ortszeit)", local("%d.%m.%Y %H:%M"), {}),
        ("Datum,Uhrzeit", local("%d.%m.%y,%H:%M"), {"stamp_zone": "Europe/Berlin"}),
        ("Zeit MEZ", lambda start: f"{start + HOUR:%Y-%m-%d %H:%M:%S}", {}),
        ("time", lambda start: f"{start + HOUR:%Y%m%d%H}.0", {"stamp": "end"}),
        ("time", lambda start: f"{start:%m/%d/%Y %I:%M %p}", {}),
        ("time", lambda start: f"{start:%d %b %Y %H:%M}", {}),
        ("time", spreadsheet_day, {}),
        ("date,time", lambda start: f"{start:%Y%m%d},{100 * start.hour}", {}),
        ("Jahr,Monat,Tag,Stunde", lambda start: f"{start:%Y,%m,%d},{start.hour + 1}", {}),
        ("wann", datetime.isoformat, {"columns": {"time": "wann"}}),
    ],
)
def test_ways_to_write_the_time(write, header, stamp, keys):
    path = write(samples.table(HOURS, f"{header},speed,direction", stamp))
    assert gives_the_counted_rose(read_wind(path, **keys))


def test_the_hour_that_local_clocks_repeat(write):
    hours = samples.mixed_hours("2021-10-29", 96)
    text = samples.table(hours, "Ortszeit,speed,direction", local("%F %H:%M"))
    assert gives_the_counted_rose(write(text), hours)


def test_times_without_a_zone_are_warned_of(write):
    with pytest.warns(IsophonWarning, match="read as UTC"):
        read_wind(write(samples.table(HOURS, stamp=lambda start: f"{start:%F %H:%M}")))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Windgeschwindigkeit [km/h]", "3,6"),
        ("wind_speed_kmh", "3.6"),
        ("speed_m_s", "1"),
        ("Wind Speed (kt)", "1.9438"),
        ("WG", "3,6 km/h"),
    ],
)
def test_speed_units(write, header, cell):
    series = read_wind(write(f"Zeit;{header};Windrichtung\n2021-01-01 00:00Z;{cell};SSO\n"))
    assert (series.speed_m_s[0], series.direction_deg[0]) == (1, 157.5)


def test_overlapping_downloads_count_once(write):
    assert gives_the_counted_rose(write(samples.dwd_hourly(HOURS[100:] + HOURS[:150])))


@pytest.mark.parametrize("format", TEXT_FORMATS)
def test_a_truncated_file_is_refused_with_its_line(write, format):
    *whole, last = TEXT_FORMATS[format](DIRECTED_HOURS).splitlines()
    path = write("\n".join([*whole, last[: 3 * len(last) // 5]]))
    with pytest.raises(InputError, match=rf"line {len(whole) + 1}\b") as error:
        read_wind(path)
    assert "cut off" in str(error.value)
    with pytest.warns(IsophonWarning, match="skipped"):
        assert read_wind(path, bad_rows="skip").left_out["faulty"] == 1


def test_a_truncated_zip_is_refused(tmp_path, write):
    whole = samples.write_dwd_zip(tmp_path / "whole.zip", HOURS).read_bytes()
    with pytest.raises(InputError, match=r"wind\.dat.*(damaged|cut off|incomplete)"):
        read_wind(write(whole[:-200]))


def rows(*lines):
    return "\n".join(["time,speed,direction", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no known wind format: it is empty"),
        ("Sehr geehrte Damen und Herren", 'no known wind format: line 1 reads "Sehr'),
        (samples.akterm([]), "ends at line 2, before its first record"),
        (samples.akterm(HOURS, "32 41"), "line 2: the anemometer heights"),
        (samples.akterm(HOURS).replace("03 25", "02 30"), "does not exist.*\n *line 26:"),
        (samples.epw(DIRECTED_HOURS).replace(",1.0,268.0", ""), "line 1: LOCATION"),
        (rows("2021-01-01 00:00,3,400", "2021-01-01 01:00,-3,40"), "(?s)row 3.*row 2"),
        (rows("2021-01-01 01:00,3,40", "2021-01-01 01:00,4,40"), "repeats.*\n *row 3"),
        (rows("2021-01-01 00:00,,40"), "no record with both"),
        (rows("2021-01-01,3,40", "2021-01-02,3,40"), "no time of day"),
        (rows("1/2/2021 00:00,3,40"), "day or the month first"),
        (rows("1.2.2021 15:00-16:00,3,40"), "no date and time"),
        (rows(*(f"2021-01-01 {h}:00,3,{h + 10}" for h in range(24))), "tens of degrees"),
        ("time,speed (Bft),direction\n2021-01-01 00:00,3,40", "unit"),
        ("speed,direction\n3,40", "no column time"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_wind(write(text))


def test_a_table_can_have_stability_classes(write):
    lines = [
        f"1.1.2021 {h}:00Z;3;90;{name}" for h, name in enumerate(["II", "III/2", "6", "9", ""])
    ]
    series = read_wind(write("\n".join(["Zeit;WG;WR;Ausbreitungsklasse", *lines])))
    assert series.klug_manier.tolist() == [2, 4, 6, 0, 0]
