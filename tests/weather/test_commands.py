"""`isophon c0` and `isophon sigma`."""

import re

import pytest
from PIL import Image
from pytest import approx

from isophon.weather import read_wind
from tests.weather import samples
from tests.weather.samples import RHINE_CSV


def numbers_in(text, first_word):
    rows = (line.split() for line in text.splitlines())
    return [[float(word) for word in row[1:]] for row in rows if row[:1] == [first_word]]


def test_c0_as_csv(cli, write):
    result = cli("c0", write(RHINE_CSV), "--csv")
    header, *rows = result.out.splitlines()
    assert (result.status, result.err, header) == (0, "", "bearing,day,night")
    assert [row.split(",")[0] for row in rows] == [str(centre) for centre in samples.CENTRES]
    assert "\n55,3.877,1.972\n" in cli("c0", write(RHINE_CSV), "--csv", "--step", 5).out


def test_the_worksheet_is_the_papers(cli, write):
    sheet = cli("c0", write(RHINE_CSV), "--worksheet", 55).out
    day, night = numbers_in(sheet, "3")
    assert day == approx([60, 3.4, 4.0, 5, 0, 4.0], abs=0.051)
    assert night == approx([60, 3.4, 10.3, 5, 0, 10.3], abs=0.051)
    assert [row[-1] for row in numbers_in(sheet, "sum")] == approx([41.1, 63.6], abs=0.15)
    assert re.findall(r"= (\S+) dB", sheet) == ["3.877", "1.972"]


def test_the_worksheet_for_three_sectors(cli, write):
    sheet = cli("c0", write(RHINE_CSV), "--worksheet", 55, "--method", "three_sector").out
    downwind, upwind = 3.6 + 3.4 + 8.9 + 6.9, 6.9 + 5.9 + 9.1
    assert numbers_in(sheet, "sum")[0] == approx([100, downwind, 100 - downwind - upwind, upwind])
    assert "-10 lg(64.14 / 100) = 1.929 dB" in sheet


def test_c0_accounts_for_a_series_and_prints_a_rose_that_reads_back(cli, write):
    hours = samples.mixed_hours()
    result = cli("c0", write(samples.akterm(hours)), "--rose", "--csv", "--sectors", 8)
    gaps = sum(hour.knots is None for hour in hours)
    assert f"{240 - gaps} records used, {gaps} left out" in result.err
    assert "is short" in result.err
    rose = read_wind(write(result.out))
    assert samples.as_array(rose) == approx(samples.counted_rose(hours, 8), abs=2e-5)


def test_c0_names_the_flag_that_helps(cli, write):
    path = write(samples.table(samples.mixed_hours(), "time,Tempo,direction"))
    refused = cli("c0", path)
    assert (refused.status, refused.out) == (2, "")
    assert "--column" in refused.err
    result = cli("c0", path, "--column", "speed=Tempo", "--roughness", 0.2)
    assert result.status == 0
    assert "read as m/s" in result.err
    assert "--roughness has no effect" in result.err


@pytest.mark.parametrize(
    ("convention", "rows"),
    [
        ("published", {"0,0.037,0.017", "30,0.768,0.352", "90,1.550,0.711"}),
        ("consistent", {"0,0.037,0.017", "30,0.035,0.016", "90,0.031,0.014"}),
    ],
)
def test_sigma_as_csv(cli, convention, rows):
    lines = cli("sigma", "--wind-speed", 4.2, "--convention", convention, "--csv").out.split()
    assert lines[0] == "angle,day,night"
    assert rows < set(lines)


def test_sigma_prints_the_daily_course(cli, write):
    assert re.search(r"10-17 +day +unstable", cli("sigma", "--wind-speed", 4.2).out)
    hours = samples.hours_from("2021-01-01", 48, lambda start: (8, 240, 1 + 4 * (start.hour == 2)))
    path = write(samples.akterm(hours))
    own = cli("sigma", path).out
    assert re.search(r"03-04 +night +unstable +0 +0 +100", own)
    assert "4.11 m/s" in own
    assert "from 240° by day" in own
    assert "table 9" in cli("sigma", path, "--stability", "report").out


@pytest.mark.parametrize("command", ["c0", "sigma"])
def test_plots(cli, write, tmp_path, command):
    path = write(samples.akterm(samples.mixed_hours()))
    result = cli(command, path, "--plot", tmp_path / "plot.png")
    assert result.status == 0
    assert all(path.name in line for line in result.err.splitlines())
    with Image.open(tmp_path / "plot.png") as picture:
        colours = {colour for _, colour in picture.convert("RGB").getcolors(10**6)}
    assert {(0xD9, 0x8A, 0x1F), (0x27, 0x50, 0x8F)} <= colours  # day and night


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("c0 absent.csv", "absent.csv"),
        ("c0 ROSE --step 0", "--step"),
        ("c0 ROSE --sectors 7", "--sectors"),
        ("c0 ROSE --worksheet 400", "--worksheet"),
        ("c0 ROSE --time-zone Mars", "--time-zone"),
        ("c0 ROSE --plot rose.docx", ".png"),
        ("c0 ROSE --height 100", "AKTERM"),
        ("sigma", "--wind-speed"),
        ("sigma ROSE", "--wind-speed"),
        ("sigma --wind-speed 0", "--wind-speed"),
        ("sigma --wind-speed nan", "--wind-speed"),
        ("sigma --wind-speed 3 --stability series", "AKTERM"),
    ],
)
def test_bad_usage(cli, write, arguments, message):
    result = cli(*(write(RHINE_CSV) if word == "ROSE" else word for word in arguments.split()))
    assert (result.status, result.out) == (2, "")
    assert message in result.err
