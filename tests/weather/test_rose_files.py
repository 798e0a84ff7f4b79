"""The site-factor paper's rose, as people write it."""

import pandas as pd
import pytest
from pytest import approx

from isophon import InputError
from isophon.weather import c0_db, read_wind
from tests.weather.samples import CENTRES, RHINE, RHINE_CSV, RHINE_SHARES, as_array

POINTS = ["N", "NNO", "ONO", "O", "OSO", "SSO", "S", "SSW", "WSW", "W", "WNW", "NNW"]
GERMAN = [str(share).replace(".", ",") for share in [*RHINE_SHARES, 1.9, 5.0]]


def in_rows(header, labels, values=GERMAN, rest=("Windstille", "umlaufend"), separator=";"):
    rows = zip([*labels, *rest], values, strict=True)
    return "\n".join([header, *(f"{label}{separator}{value}" for label, value in rows)])


def in_columns(*rows):
    return "\n".join(";".join(map(str, row)) for row in rows)


WRITINGS = {
    "plain": RHINE_CSV,
    "compass points": in_rows("Windrichtung;Häufigkeit [%]", POINTS),
    "English points": in_rows(" DIRECTION ;Share", [p.replace("O", "E") for p in POINTS]),
    "title, total and note": "Köln 1990\n\n"
    + in_rows("Richtung;Anteil", POINTS)
    + "\nSumme;100\n\nQuelle: DWD",
    "Excel's separator line": "sep=|\n" + in_rows("direction|frequency", CENTRES, separator="|"),
    "units in cells": in_rows(
        "Richtung;Anteil", [f"{c}°" for c in CENTRES], [f"{value} %" for value in GERMAN]
    ),
    "ranges": in_rows("Sektor;Häufigkeit", [f"{(c - 15) % 360}-{c + 14}" for c in CENTRES]),
    "north last, as 360": in_rows(
        "direction;frequency", CENTRES + 30, [*GERMAN[1:12], GERMAN[0], *GERMAN[12:]]
    ),
    "fractions": in_rows("direction;frequency", CENTRES, as_array(RHINE)[0]),
    "calm as a speed": in_rows("direction;frequency", CENTRES, rest=("< 1 m/s", "VRB")),
    "columns": in_columns([*(f"{c}°" for c in CENTRES), "Schwachwinde", "Uml. Winde"], GERMAN),
    "columns by period": in_columns(
        ["", *POINTS, "Kalme", "variabel"], ["Tag", *GERMAN], ["Nacht", *GERMAN]
    ),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_each_writing_gives_the_same_rose(write, writing):
    assert as_array(read_wind(write(WRITINGS[writing]))) == approx(as_array(RHINE))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(write, encoding):
    path = write(WRITINGS["compass points"].replace("\n", "\r\n"), encoding)
    assert as_array(read_wind(path)) == approx(as_array(RHINE))


def test_workbooks_and_tables_in_memory(tmp_path):
    shares = pd.Series([*RHINE_SHARES, 1.9, 5], [*POINTS, "calm", "variable"])
    frame = shares.rename_axis("Richtung").reset_index(name="Häufigkeit")
    frame.to_excel(tmp_path / "rose.xlsx", index=False, startrow=2)
    for rose in (tmp_path / "rose.xlsx", frame, shares):
        assert c0_db(55, rose) == approx((3.877, 1.972), abs=5e-4)


def test_day_and_night_are_told_by_their_headers(write):
    rose = read_wind(write("Richtung;Nacht;Tag\nOst;20;10\nNord;20;70\nWest;60;15\nSüd;0;5"))
    assert 100 * rose.shares.ravel() == approx([70, 10, 5, 15, 20, 20, 0, 60])


def test_sixteen_points_are_22_and_a_half_degrees_apart(write):
    points = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
    rows = [f"{point},{100 * (point == 'NNE')}" for point in points.split()]
    assert c0_db(22.5, write("\n".join(["direction,frequency", *rows]))) == (0, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("13.9", "53.9", "sum to 140"),
        ("8.9", "-8.9", 'row 5: "-8.9"'),
        ("8.9", "", "is empty.*\n.*row 5"),
        ("calm", "ruhig", 'row 14: "ruhig"'),
        ("30,3.6", "360,3.6", "row 2 and row 3 are both for 0°"),
        ("60,3.4\n", "", "not the centres of equal sectors"),
        ("frequency", "day", "no column night"),
        ("direction,frequency\n", "", 'line 1 reads "0,4.9"'),
    ],
)
def test_faults_are_named(write, old, new, message):
    with pytest.raises(InputError, match=f"(?s)wind.dat.*{message}"):
        read_wind(write(RHINE_CSV.replace(old, new, 1)))


def test_a_sector_is_never_skipped(write):
    with pytest.raises(InputError, match="row 15"):
        read_wind(write(RHINE_CSV.replace("5.0", "viel")), bad_rows="skip")
