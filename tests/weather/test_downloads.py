"""Wind as portals deliver it, with its units and time zones, and in several files."""

import gzip
import io
import json
import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import isophon
from isophon import InputError, IsophonWarning
from isophon.weather import read_wind, wind_rose
from tests.weather import downloads, samples
from tests.weather.samples import BERLIN, HOUR, as_array, counted_rose

ALL_HOURS = samples.mixed_hours("2015-03-24", variable=False)
HOURS = [hour for hour in ALL_HOURS if hour.knots is not None]


def assert_is_the_wind(series, hours=HOURS):
    middles = [(hour.start + HOUR / 2).replace(tzinfo=None) for hour in hours]
    assert series.time.tolist() == middles
    assert series.speed_m_s == approx([hour.speed for hour in hours])
    assert as_array(wind_rose(series)) == approx(counted_rose(hours))


def quietly(*arguments, **keys):
    with warnings.catch_warnings(action="error", category=IsophonWarning):
        return read_wind(*arguments, **keys)


def table(header, stamp=lambda start: start.isoformat(), factor=1.0, tail=""):
    return f"{header}\n" + "".join(
        f"{stamp(hour.start)};{factor * hour.speed:.4f};{hour.direction}{tail}\n" for hour in HOURS
    )


@pytest.mark.parametrize("format", [one for one in downloads.FORMATS if one != "wetterdienst"])
def test_each_format_gives_the_same_hours_without_a_key(write, format):
    assert_is_the_wind(quietly(write(downloads.FORMATS[format](HOURS))))


def test_wetterdienst_is_asked_for_its_stamp(write):
    with pytest.warns(IsophonWarning, match='stamp = "end"'):
        assert_is_the_wind(read_wind(write(downloads.wetterdienst(HOURS))))
    late = [hour._replace(start=hour.start + HOUR) for hour in HOURS]
    assert_is_the_wind(quietly(write(downloads.wetterdienst(late)), stamp="end"))


def test_open_meteo_with_days_below_its_hours(write):
    days = "\ntime,temperature_2m_max (°C)\n2015-03-24,20.1\n2015-03-25,21.0\n"
    assert_is_the_wind(quietly(write(downloads.open_meteo(HOURS) + days)))
    with pytest.raises(InputError, match="is JSON"):
        read_wind(write('{"latitude": 50.5, "hourly": {"time": []}}'))


@pytest.mark.parametrize("form", ["{}10", "{}_component_of_wind_10m", "10 metre {} wind component"])
def test_era5_by_way_of_other_programs(write, form):
    frame = pd.read_csv(io.StringIO(downloads.era5(HOURS)))
    frame = frame.rename(columns={f"{part}10": form.format(part) for part in "uv"})
    frame.insert(0, "time", frame["valid_time"].str[:10])
    assert_is_the_wind(quietly(write(frame.to_csv())))


def test_gzipped_and_in_memory(write):
    assert_is_the_wind(quietly(write(gzip.compress(downloads.meteostat(HOURS).encode()))))
    assert_is_the_wind(
        quietly(pd.read_csv(io.StringIO(downloads.wetterdienst(HOURS))), stamp="start")
    )
    era5 = pd.read_csv(io.StringIO(downloads.era5(HOURS)))
    assert_is_the_wind(quietly(era5.set_index(["valid_time", "latitude", "longitude"])))


@pytest.mark.parametrize(
    ("header", "tail", "columns"),
    [
        ("time;speed_kph;direction", "", None),
        ("time;Wind km/h (10 m);direction", "", {"speed": "Wind km/h (10 m)"}),
        ("time;speed;direction;unit", ";km/h", None),
        ("time;speed;direction;unit", ";kilometer_per_hour", None),
        ("time;windspeedKmph;direction", "", {"speed": "windspeedKmph"}),
        ("time;ffkmh;direction", "", {"speed": "ffkmh"}),
        ("time;v (kilometres per hour);direction", "", {"speed": "v (kilometres per hour)"}),
        ("Windgeschwindigkeit in km/h\ntime;speed;direction", "", None),
        ("time;wspd;wdir;wpgt", ";", None),
        ("time;wspd;wdir;coco", ";2", {"speed": "wspd", "direction": "wdir"}),
    ],
)
def test_km_h_wherever_it_is_stated(write, header, tail, columns):
    assert_is_the_wind(quietly(write(table(header, factor=3.6, tail=tail)), columns=columns))


@pytest.mark.parametrize(
    ("content", "speed_m_s"),
    [
        ("Wind in km/h\ntime,u,v\n{0},36,0", 10),
        ("time,u10 (m s**-1),v10 (m s**-1)\n{0},3,4", 5),
        ("time,wind_speed_10m (mp/h),wind_direction_10m (°)\n{0},10,90", 4.47),
        ("time,u100,v100,u10,v10\n{0},6,8,3,4", 5),
    ],
)
def test_other_units_and_heights(write, content, speed_m_s):
    assert quietly(write(content.format("2021-06-01T00:00Z"))).speed_m_s == approx([speed_m_s])


def test_a_unit_in_doubt(write):
    with pytest.raises(InputError, match=r"wspd \[km/h\]"):
        read_wind(write(table("time;wspd;wdir")))
    with pytest.raises(InputError, match="km/h and m/s"):
        read_wind(write(table("Wind in m/s, Böen in km/h\ntime;speed;direction")))
    with pytest.warns(IsophonWarning, match="may be in km/h"):
        read_wind(write(table("time;speed;direction", factor=2.5)))
    assert_is_the_wind(quietly(write(table("time;wspd [m/s];wdir;wpgt", tail=";"))))


@pytest.mark.parametrize(("header", "said"), [("FF [0.1 m/s]", "tenths"), ("v (cm/s)", "cm/s")])
def test_units_that_are_not_read(write, header, said):
    with pytest.raises(InputError, match=said):
        read_wind(write(table(f"time;{header};direction")), columns={"speed": header})


def test_light_wind_in_km_h_shows_by_its_steps_or_by_open_meteos_header(write):
    def series(header, factor):
        rows = (f"2021-06-01T{n:02}:00Z;{factor * n / 10:.1f};90\n" for n in range(24))
        return write(f"time;{header};direction\n{''.join(rows)}")

    assert len(quietly(series("speed", 1))) == 24
    for header, factor in [("speed", 3.6), ("wind_speed_10m", 1)]:
        with pytest.warns(IsophonWarning, match="may be in km/h"):
            read_wind(series(header, factor))


def in_mez(start):
    return f"{start + HOUR:%Y-%m-%d %H:%M}"


def in_eet(start):
    return f"{start + 2 * HOUR:%Y-%m-%d %H:%M}"


def in_helsinki(start):
    return f"{start.astimezone(ZoneInfo('Europe/Helsinki')):%Y-%m-%d %H:%M}"


def in_berlin(start):
    return f"{start.astimezone(BERLIN):%Y-%m-%d %H:%M}"


@pytest.mark.parametrize(
    ("header", "stamp", "tail"),
    [
        ("time (UTC+1);speed;direction", in_mez, ""),
        ("time [GMT+01:00];speed;direction", in_mez, ""),
        ("time (Europe/Berlin);speed;direction", in_berlin, ""),
        ("Zeitzone: MEZ\ntime;speed;direction", in_mez, ""),
        ("# all times in UTC+01:00\ntime;speed;direction", in_mez, ""),
        ("timezone;Europe/Berlin\nDownload time;14:02 UTC\ntime;speed;direction", in_berlin, ""),
        ("Zeitangaben in MEZ/MESZ\ntime;speed;direction", in_berlin, ""),
        ("time;speed;direction;timezone", in_berlin, ";Europe/Berlin"),
        ("time;speed;direction;tz", in_mez, ";+01:00"),
        ("time;speed;direction\nMEZ;m/s;°", in_mez, ""),
        ("# UTC+01:00\ntime;speed;direction", in_mez, ""),
        ("# Alle Angaben in MEZ\ntime;speed;direction", in_mez, ""),
        ("# utc_offset: 1\ntime;speed;direction", in_mez, ""),
        ("utc_offset_seconds;3600\ntime;speed;direction", in_mez, ""),
        ("Time zone: Central European Time\ntime;speed;direction", in_mez, ""),
        ("lat;timezone\n50;Europe/Berlin\ntime;speed;direction", in_berlin, ""),
        ("time;speed;direction;utc_offset", in_mez, ";1"),
        ("time (EET);speed;direction", in_eet, ""),
        ("time;speed;direction\nOEZ;m/s;°", in_eet, ""),
        ("time;speed;direction;timezone", in_eet, ";EET"),
        ("time;speed;direction", lambda start: f"{in_eet(start)} EET", ""),
        ("Time zone: Eastern European Time\ntime;speed;direction", in_eet, ""),
        ("# times in EET/EEST\ntime;speed;direction", in_helsinki, ""),
        ("Time zone: BST\ntime;speed;direction", in_mez, ""),
    ],
)
def test_a_zone_wherever_it_is_stated(write, header, stamp, tail):
    assert_is_the_wind(quietly(write(table(header, stamp, tail=tail))))


@pytest.mark.parametrize(
    ("header", "tail"),
    [
        ("# utc_offset: 5.5\ntime;speed;direction", ""),
        ("time;speed;direction;zone", ";1"),
        ("time;speed;direction;zone", ";West"),
        ("Stundenwerte Kiel West\ntime;speed;direction", ""),
    ],
)
def test_what_is_no_clear_zone_gets_the_warning(write, header, tail):
    with pytest.warns(IsophonWarning, match="read as UTC"):
        read_wind(write(table(header, in_mez, tail=tail)))


def test_stamp_zone_against_the_file(write):
    with pytest.warns(IsophonWarning, match=r"states the time zone UTC\+01:00"):
        read_wind(write(table("Zeit MEZ;speed;direction", in_mez)), stamp_zone="UTC")
    with pytest.warns(IsophonWarning, match="stamp_zone has no effect"):
        series = read_wind(write(downloads.open_meteo(HOURS)), stamp_zone="Europe/Berlin")
    assert_is_the_wind(series)


def test_two_stations_in_a_long_table(write):
    other = downloads.wetterdienst([h._replace(direction=10) for h in HOURS], "00002")
    path = write(downloads.wetterdienst(HOURS) + other.partition("\n")[2])
    with pytest.raises(InputError, match="Keep one station") as caught:
        read_wind(path)
    assert "stamp_zone" not in str(caught.value)
    assert_is_the_wind(quietly(path, where={"station_id": 1}, stamp="start"))


def test_a_long_table_names_its_own_rows(write):
    lines = downloads.wetterdienst(HOURS).split("\n")
    lines[3] = lines[3].replace(f",{HOURS[2].direction},", ",400,")
    with pytest.raises(InputError, match='row 4: "400"'):
        read_wind(write("\n".join(lines)))
    with pytest.raises(InputError, match="wind_speed and wind_direction, but wind_direction"):
        read_wind(write("\n".join(lines[:9])))


def test_a_reference_year_knows_its_place(write):
    # The false origin of EPSG:3034.
    assert read_wind(write(downloads.reference_year(HOURS))).lon_lat == approx((10, 52))


def test_netcdf_is_refused_with_the_remedy(write):
    with pytest.raises(InputError, match="as CSV"):
        read_wind(write(b"\x89HDF\r\n\x1a\n\0"))


@pytest.mark.parametrize(
    ("old", "new", "shares"),
    [
        ("", "", [10, 20, 30, 40]),
        ("1.00 0.00", "1,00 0,00 0", [10, 20, 30, 40]),
        ("\n", "\r\r\n", [10, 20, 30, 40]),
        ("9.7 10", "9.7 10 | place and height", [10, 20, 30, 40]),
        (" 0.00", " 90", [40, 10, 20, 30]),
        (" 0.00", " 45", [25, 15, 25, 35]),
        (" 10 20 30 40\n", "", [25] * 4),
    ],
)
def test_wasp(write, old, new, shares):
    rose = quietly(write(downloads.WASP.replace(old, new)))
    assert 100 * rose.shares == approx(np.array([shares] * 2))


def test_wasp_with_an_empty_sector(write):
    content = "Mast\n50 9 10\n4 1 0\n0 20 30 50\n1 NaN 0 0 0\n2 NaN 1000 1000 1000\n"
    assert quietly(write(content)).shares[0] == approx([0, 0.2, 0.3, 0.5])


def test_wasp_calms_and_faults(write):
    with pytest.warns(IsophonWarning, match=r"40\.0 % of the wind is under 1 m/s"):
        read_wind(write(downloads.WASP.replace("1.00", "0.5")))
    with pytest.raises(InputError, match="line 7: a WAsP file has 5 numbers"):
        read_wind(write(downloads.WASP[:-4]))


@pytest.mark.parametrize(
    ("header", "delimiter"),
    [
        ("direction, average_speed, probability", " "),
        ("direction speed frequency", " "),
        ("Mast 7\ndirection [deg] speed [m/s] frequency", "\t"),
        ("direction speed frequency", ","),
        ("direction,speed,frequency", ","),
    ],
)
def test_a_rose_from_numpy(tmp_path, header, delimiter):
    rows = [[0, 6, 0.1], [90, 6, 0.2], [180, 6, 0.3], [270, 6, 0.4]]
    np.savetxt(tmp_path / "rose.txt", rows, header=header, delimiter=delimiter)
    assert read_wind(tmp_path / "rose.txt").shares[0] == approx([0.1, 0.2, 0.3, 0.4])


@pytest.fixture
def two_files(write):
    def save(first, second):
        return [write(first, name="hist.txt"), write(second, name="akt.txt")]

    return save


def test_overlapping_files_count_each_hour_once(two_files):
    series = quietly(two_files(samples.dwd_hourly(HOURS[100:]), samples.dwd_hourly(HOURS[:130])))
    assert_is_the_wind(series)
    assert series.left_out == {"repeated": 30}


def test_where_files_differ_the_first_counts(two_files):
    unchecked = [HOURS[100]._replace(knots=40), *HOURS[101:]]
    paths = two_files(samples.dwd_hourly(HOURS[:130]), samples.dwd_hourly(unchecked))
    with pytest.warns(IsophonWarning, match="differ at 1 of the 30"):
        assert_is_the_wind(read_wind(paths))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (samples.dwd_hourly(HOURS[130:]).replace(" 5705;", " 2667;"), "different stations"),
        (samples.table([hour._replace(knots=30) for hour in HOURS]), "times count differently"),
        (samples.dwd_ten_minutes(HOURS[130:]), "every 10"),
        (samples.RHINE_CSV, "akt.txt is a rose"),
    ],
    ids=range(4),
)
def test_files_that_do_not_belong_together(two_files, second, message):
    with pytest.raises(InputError, match=message):
        read_wind(two_files(samples.dwd_hourly(HOURS[:130]), second))


def test_akterm_files_of_two_stations(two_files):
    line = "AK {} {} 01 01 00 00 1 1 210  56 1 3 1 -999 9\n"
    assert len(quietly(two_files(line.format(10384, 1995), line.format(10384, 1996)))) == 2
    with pytest.raises(InputError, match="different stations"):
        read_wind(two_files(line.format(10384, 1995), line.format(10513, 1996)))


def test_a_scenario_and_the_commands_take_several_files(two_files, write, cli):
    paths = two_files(samples.dwd_hourly(HOURS[:130]), samples.dwd_hourly(HOURS[100:]))
    scenario = isophon.build_scenario(
        grid={"crs": "local", "resolution": 100},
        sources=[{"x": 0, "y": 0, "height": 5, "lwa": 100}],
        meteorology={"wind": paths},
    )
    names = list(map(str, paths))
    assert json.loads(scenario.settings.model_dump_json())["meteorology"]["wind"] == names
    assert len({record.sha256 for record in scenario.inputs if "wind" in record.key}) == 2
    whole = write(samples.dwd_hourly(HOURS))
    for command in ("c0", "sigma"):
        assert cli(command, *paths, "--csv").out == cli(command, whole, "--csv").out != ""


def test_real_files(shared_data):
    year = quietly(shared_data / "official/TRY2015_507931060546_Jahr.dat")
    assert len(year) == 8760
    assert year.lon_lat == approx((6.0546, 50.7931), abs=0.01)  # as in its name
    assert (str(year.time[0]), year.speed_m_s[0]) == ("2014-12-31T23:30:00", 1.8)
    rose = read_wind(shared_data / "official/export_tab_file.tab")
    assert 100 * rose.shares[0, [0, 7]] == approx([3.62, 18.30], abs=0.01)
