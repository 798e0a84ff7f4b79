"""Whatever a file holds, the outcome is a sound result or our own error."""

import contextlib
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import isophon
from isophon.io.lists.receivers import read_receivers
from isophon.io.tables.numbers import split_number

TABLE = (
    b"id;x;y;height;lwa;lw_63;lwa_night;night_share;wkt;spectrum\n"
    b"a;680300,5;5542400;4,5;104,5;;99;0,5;;WEA\nb;;;12;;98;;1;LINESTRING (680000 5542000, "
    b'680100 5542000);\n"c";680.260;5.542.360;2 m;63/80 125/80 250/80 500/80 1000/80 2000/80 '
    b"4000/80;;;;;\n"
)
SCENARIO = (
    b'[grid]\ncrs = "EPSG:25832"\nresolution = 10\nbounds = [680000, 5542000, 681000, 5543000]\n'
    b'[[sources]]\npath = "list.csv"\ndefaults = { lwa = 99 }\nwhere = { id = ["a", "b"] }\n'
    b"[propagation]\nmax_distance = 500\n"
)
PIECES = [
    *(*';,\t\n\r"#|/ .-%°=[]{}\\\0', "sep=", "1e999", "1e300", "nan", "inf", "9" * 400, "²", "٣"),
    *("Summe", "dB(A)", "lon", "lwa_125", "63", "azimuth", "POINT EMPTY", "\ufeff", "true", "0"),
]
CELLS = st.sampled_from(PIECES) | st.text(max_size=6)
VALUES = CELLS | st.floats() | st.integers() | st.none() | st.booleans() | st.dates()


@st.composite
def damaged(draw, sample):
    content = bytearray(sample)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        piece = draw(CELLS.map(str.encode) | st.binary(max_size=3))
        content[start : start + draw(st.integers(0, 8))] = piece
    return bytes(content)


def as_workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for line in TABLE.decode().splitlines():
        book.active.append(line.split(";"))
    book.save(stream)
    return stream.getvalue()


def assert_sound(sources):
    assert len(set(sources.id)) == len(sources) > 0
    assert np.isfinite([sources.x, sources.y, sources.height_m, sources.lwa_db.max(axis=1)]).all()
    assert np.isfinite(sources.period_weight).all()
    assert (sources.height_m >= 0).all()


pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_the_samples_load_while_whole(load, write):
    assert len(load(TABLE, grid=25832).sources) == 3
    assert len(isophon.load_scenario(write(SCENARIO, "site.toml")).sources) == 2


@settings(max_examples=300)
@given(
    content=st.binary() | damaged(TABLE) | damaged(as_workbook()),
    bad_rows=st.sampled_from(["error", "skip", "default"]),
)
def test_any_bytes_as_sources(load, content, bad_rows):
    with contextlib.suppress(isophon.InputError):
        assert_sound(load(content, grid=25832, bad_rows=bad_rows, defaults={"height": 5}).sources)


@settings(max_examples=100)
@given(content=st.binary() | damaged(TABLE.replace(b"wkt", b"note").replace(b";;;12", b";1;1;12")))
def test_any_bytes_as_receivers(load, write, content):
    scenario = load("x,y,height,lwa\n0,0,5,90")
    with contextlib.suppress(isophon.InputError):
        receivers, _ = read_receivers(write(content, "receivers.csv"), scenario)
        assert np.isfinite([receivers.x, receivers.y, receivers.height_m]).all()


@settings(max_examples=200)
@given(content=st.binary() | damaged(SCENARIO))
def test_any_bytes_as_scenario(write, content):
    write(TABLE)
    with contextlib.suppress(isophon.InputError):
        assert isophon.load_scenario(write(content, "site.toml")).grid.size > 0


@settings(max_examples=200)
@given(
    changes=st.dictionaries(
        st.sampled_from(["id", "x", "height", "lwa", "lw_63", "lwa_night", "group", "geometry"]),
        VALUES,
        max_size=2,
    )
)
def test_any_values_in_memory(changes):
    record = {"x": 0, "y": 0, "height": 5, "lwa": 90}
    with contextlib.suppress(isophon.InputError):
        sources = {"data": [record, record | changes], "bad_rows": "skip"}
        grid = {"crs": "local", "resolution": 10}
        assert_sound(isophon.build_scenario(grid=grid, sources=sources).sources)


@given(
    hundredths=st.integers(-(10**11), 10**11),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]),
    unit=st.sampled_from(["", " m", "dB(A)"]),
)
def test_a_number_survives_every_spelling(hundredths, marks, unit):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks)) + unit
    assert split_number(text).value == hundredths / 100
