"""A message names the row or key that is at fault, and advises nothing that is done already."""

import pandas as pd
import pytest

import isophon

TURBINE = {"height": 65, "lwa": 105}
PARK = "id,lat,lon\n" + "".join(f"T{n},50.55{n},9.70{n}\n" for n in range(4))


@pytest.mark.parametrize(
    "rows",
    [
        '1,"Type 0",1500,"50,55","9,70"\n2,"Type 1",500,"50,56","9,71"\n',
        "1,WEA,2000,50.55,9.70\n2,WEA,1000,50.56,9.71\n",
        "1,Nord,125,50.55,9.70\n2,Ost,63,50.56,9.71\n",
        "WEA,Nord,H,x1,5600200\nWEA,Ost,H,x2,5600300\n",
    ],
)
def test_a_row_of_data_is_not_the_header(refusal, rows):
    message = refusal(f"Register 2021\nlfd,art,p_el,b_wgs84,l_wgs84\n{rows}", defaults=TURBINE)
    assert "Its columns are: lfd, art, p_el, b_wgs84, l_wgs84." in message


def test_a_row_of_years_is_not_the_header(refusal):
    content = ";;1999;2000;2001\nbreite;laenge;e1;e2;e3\n50,55;9,70;1;2;3\n50,56;9,71;1;2;3\n"
    assert "Its columns are: breite, laenge" in refusal(content, defaults=TURBINE)


def test_figures_under_years_are_no_header_of_bands(refusal):
    content = "Land;1990;1995;2000;2005\nA;500;1000;2000;4000\nB;1;2;3;4\n"
    assert "Its columns are: Land, 1990, 1995" in refusal(content)


def test_a_header_of_bands_may_stand_under_years(load):
    content = ";;;2019;2020;2021\nx;y;height;500;1000;2000\n0;0;5;90;91;92\n"
    assert load(content, weighting="A").sources.lwa_db[0, 3:6].tolist() == [90, 91, 92]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("grid", ["local", "EPSG:25832"])
@pytest.mark.parametrize("others", ["", "550000;5600000\n550100;5600000\n"])
def test_the_largest_numbers_are_refused_without_an_overflow(refusal, grid, others):
    content = f"x;y\n1e308;1e308\n1.7e308;-1.7e308\n{others}"
    assert "cannot be right" in refusal(content, grid=grid, defaults=TURBINE)


def test_years_in_the_header_are_no_bands(load, total_db):
    scenario = load("x;y;height;lwa;1990;2000;2010\n0;0;5;99;1;2;3\n")
    assert total_db(scenario) == pytest.approx([99])
    assert not scenario.warnings


@pytest.mark.parametrize("line", ["# remark {}", "Key {}: some value", "setting{0};{0}"])
def test_the_limit_above_a_header_is_named(load, refusal, write, line):
    above = [line.format(number) + "\n" for number in range(60)]
    table = "x;y;height;lwa\n0;0;5;99\n"
    assert len(load("".join(above[1:]) + table).sources) == 1
    assert "first 60 filled rows" in refusal("".join(above) + table)
    with pytest.raises(isophon.InputError, match="first 60 filled rows"):
        isophon.weather.read_wind(write("".join(above) + "time;speed;direction\n"))


@pytest.mark.parametrize("stray", ["55.5,25.5", "49.2,-4.5", "9.7,50.5", "5.055,9.7", "50.5,97"])
def test_a_stray_position_is_blamed_on_its_row(load, refusal, stray):
    keys = {"grid": "EPSG:25832", "defaults": TURBINE}
    message = refusal(f"{PARK}T4,{stray}\n", **keys)
    assert "row 6 [T4]" in message
    assert "use EPSG" not in message
    assert "grid.crs" not in message
    assert len(load(f"{PARK}T4,{stray}\n", bad_rows="skip", **keys).sources) == 4


def test_one_row_in_degrees_does_not_call_for_another_crs(refusal):
    content = "x,y\n550000,5600000\n550100,5600000\n9.7,50.5\n"
    message = refusal(content, grid="EPSG:25832", defaults=TURBINE)
    assert "row 4" in message
    assert "set crs" not in message


def test_a_stray_in_a_list_of_its_own_is_named(write):
    lists = [{"path": write(PARK)}, {"data": pd.DataFrame({"id": ["T9"], "lat": 55, "lon": 25.5})}]
    with pytest.raises(isophon.InputError, match=r"far from the others.*T9"):
        isophon.build_scenario(
            grid={"crs": "EPSG:25832", "resolution": 100},
            sources=[one | {"defaults": TURBINE} for one in lists],
        )


def test_a_wrong_crs_is_still_blamed(refusal):
    assert "3857 has a scale" in refusal(
        f"{PARK}T4,55.5,25.5\n", grid="EPSG:3857", defaults=TURBINE
    )


def test_a_map_too_wide_for_its_own_zone():
    with pytest.raises(isophon.InputError, match="too wide") as caught:
        isophon.build_scenario(
            grid={"crs": 25832, "resolution": 1e4, "bounds": [-6e5, 5.5e6, 1.6e6, 5.6e6]},
            sources=[{"x": 5e5, "y": 5.55e6, **TURBINE}],
        )
    assert "use EPSG" not in str(caught.value)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_absurd_position_overflows_nothing(refusal):
    content = "id,x,y\nA,550000,5600000\nB,550100,5600000\nC,1e308,1e308\n"
    assert "row 4 [C]" in refusal(content, grid="EPSG:25832", defaults=TURBINE)


def test_the_keys_of_a_wind_file_are_in_its_section(write):
    wind = write("time;speed;direction\n2021-06-01T00:00Z;2;90\nsoon;2;90\n", "wind.csv")
    with pytest.raises(isophon.InputError, match="in meteorology set bad_rows"):
        isophon.build_scenario(
            grid={"crs": "local", "resolution": 100},
            sources=[{"x": 0, "y": 0, **TURBINE}],
            meteorology={"wind": wind},
        )
