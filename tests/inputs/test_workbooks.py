"""Workbooks of each format: merged cells, sheets, limits and damage."""

import contextlib
import gzip
import io
import struct
import zipfile
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from isophon import InputError
from isophon.io import files
from isophon.io.tables import rows as limits
from isophon.weather import read_wind
from tests.inputs import workbooks
from tests.inputs.test_any_input import assert_sound, damaged

HEADER = ["id", "x", "y", "height", "lwa", "day_offset", "night_offset"]
FANS = [[f"Lüfter Nr. {n}", 20 * n, 0, 5.5, 95, None, None] for n in range(3)]
OCTAVES = [63, 125, 250, 500, 1000, 2000, 4000, 8000]


@pytest.fixture(params=workbooks.FORMATS)
def book(request, write):
    def save(rows, *merges):
        sheets = rows if isinstance(rows, dict) else {"Quellen": rows}
        return write(workbooks.FORMATS[request.param](sheets, merges), f"list.{request.param}")

    return save


def test_a_title_and_a_note_across_the_table_are_no_rows(load, book):
    rows = [["Schallquellen"], [], HEADER, *FANS, ["Stand: nach Umbau"]]
    sources = load(book(rows, (0, 0, 0, 6), (6, 6, 0, 6))).sources
    assert sources.id.tolist() == [fan[0] for fan in FANS]
    assert sources.height_m.tolist() == [5.5] * 3


def test_a_cell_merged_down_holds_for_each_row(load, book):
    rows = [HEADER, [*FANS[0][:6], -6], FANS[1], FANS[2]]
    assert load(book(rows, (1, 2, 6, 6))).sources.offset_db.tolist() == [[0, -6], [0, -6], [0, 0]]


def test_a_block_holds_for_each_row_and_column(load, book):
    rows = [HEADER, [*FANS[0][:5], -3, None], FANS[1], FANS[2]]
    assert load(book(rows, (1, 3, 5, 6))).sources.offset_db.tolist() == [[-3, -3]] * 3


def test_a_merged_cell_comes_before_the_default(load, book):
    rows = [HEADER, FANS[0], [*FANS[1][:3], None, None]]
    path = book(rows, (1, 2, 3, 3), (1, 2, 4, 4))
    assert load(path, defaults={"height": 1}).sources.height_m.tolist() == [5.5, 5.5]


def test_where_sees_merged_cells(load, book):
    rows = [["Halle", *HEADER], ["A", *FANS[0]], [None, *FANS[1]], ["B", *FANS[2]]]
    assert len(load(book(rows, (1, 2, 0, 0)), where={"Halle": "A"}).sources) == 2


def test_a_source_over_two_rows_counts_once(load, book):
    rows = [[*HEADER[:5], "Hinweis"], [*FANS[0][:5], "neu"], [None] * 5 + ["seit Mai"], FANS[1][:5]]
    scenario = load(book(rows, *((1, 2, at, at) for at in range(5))))
    assert len(scenario.sources) == 2
    assert "count as one with it: 3." in scenario.warnings[0]


def test_a_header_with_titles_over_its_columns(load, book, total_db):
    rows = [
        ["x", "y", "Höhe", "LWA [dB(A)]", None],
        [None] * 3 + ["Tag", "Nacht"],
        [0, 0, 5, 95, 90],
    ]
    scenario = load(book(rows, (0, 0, 3, 4), *((0, 1, at, at) for at in range(3))))
    assert total_db(scenario) == approx([95])
    assert scenario.sources.offset_db.tolist() == [[0, -5]]


def test_bands_under_a_title_for_each_period(load, book):
    top = ["x", "y", "Höhe", "LWA Tag", *[None] * 7, "LWA Nacht"]
    rows = [top, [None] * 3 + OCTAVES * 2, [0, 0, 5] + [80] * 8 + [74] * 8]
    assert load(book(rows, (0, 0, 3, 10))).sources.offset_db[0] == approx([0, -6])


def test_one_level_across_the_bands_is_refused(refusal, book):
    rows = [["x", "y", "height", *(f"lwa_{hz}" for hz in OCTAVES)], [0, 0, 5, 95] + [None] * 7]
    assert "merged across several bands" in refusal(book(rows, (1, 1, 3, 10)))


def test_sheets(load, refusal, book):
    path = book({"Info": [["Projekt"]], "alt": [HEADER, FANS[0]], "neu": [HEADER, *FANS]})
    assert "several sheets" in refusal(path)
    assert len(load(path, layer="Neu").sources) == 3
    assert "one of: Info, alt, neu" in refusal(path, layer="other")


def test_dates(refusal, book):
    assert "is a date" in refusal(book([HEADER, [*FANS[0][:3], datetime(2021, 5, 1), 95]]))
    rows = [["time", "speed", "direction"], *([datetime(2021, 6, 1, h), 3, 90] for h in (7, 8))]
    assert str(read_wind(book(rows), stamp_zone="UTC").time[0]) == "2021-06-01T07:30:00"


def test_too_many_cells(refusal, book, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 15)
    assert "more cells than the limit" in refusal(book([HEADER, *FANS]))


def content_of(packed):
    return zipfile.ZipFile(io.BytesIO(packed)).read("content.xml")


def as_ods(content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("content.xml", content)
    return stream.getvalue()


SOUND_XML = content_of(workbooks.ods({"Quellen": [HEADER, *FANS]}))
SOUND_XLS = workbooks.xls({"Quellen": [HEADER, *FANS]}, [(1, 2, 3, 3)])
HEIGHT_CELL = b'office:value-type="float" office:value="5.5"'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<table:table-row>", b'<table:table-row table:number-rows-repeated="9999999">', "rows"),
        (HEIGHT_CELL, HEIGHT_CELL + b' table:number-columns-repeated="9999999999"', "columns"),
        (b"<office:body>", b"<a>" * 200 + b"<office:body>", "nested deeper"),
        (b"?>", b'?><!DOCTYPE a [<!ENTITY b SYSTEM "other.txt">]>', "document type"),
        (b"as shown", b"#DIV/0!", "is not a number"),
        (b"<table:table-cell/>", b'<table:table-cell table:formula="of:=1"/>', "no stored result"),
    ],
)
def test_what_an_ods_file_is_refused_for(refusal, write, old, new, message):
    assert message in refusal(write(as_ods(SOUND_XML.replace(old, new)), "list.ods"))


def test_repeated_cells_and_percentages_in_ods(load, write):
    content = content_of(
        workbooks.ods({"a": [[*HEADER[1:5], "day_share", "night_share"], [0, 0, 5, 95, 0.25]]})
    )
    cell = b'office:value-type="percentage" office:value="0.25" table:number-columns-repeated="2"'
    content = content.replace(b'office:value-type="float" office:value="0.25"', cell)
    assert load(write(as_ods(content), "list.ods")).sources.time_share.tolist() == [[0.25, 0.25]]


def test_an_xls_file_whose_short_sectors_run_in_a_circle(refusal, write):
    content = bytearray(SOUND_XLS)
    entry = content.index("Workbook".encode("utf-16-le"))
    struct.pack_into("<ii", content, entry + 116, 0, 100)  # a short stream from short sector 0
    struct.pack_into("<ii", content, entry - 128 + 116, 0, 512)  # within the root's stream
    struct.pack_into("<ii", content, 60, 7, 1)  # whose table is in a sector of zeros
    content[512 * 8 : 512 * 9] = bytes(512)
    assert "not a readable workbook" in refusal(write(bytes(content), "list.xls"))


def test_a_web_page_named_as_a_workbook(refusal, write):
    assert "web page" in refusal(write("<html><table><tr><td>x</td></tr></table>", "list.xls"))


def test_a_gzipped_table(load, refusal, write, monkeypatch):
    packed = gzip.compress(b"x,y,height,lwa\n0,0,5,90\n" + b"\n" * 2**21)
    assert len(load(write(packed, "list.csv.gz")).sources) == 1
    assert "again" in refusal(write(packed[:-20], "list.csv.gz"))
    monkeypatch.setattr(files, "MAX_TABLE_BYTES", 2**20)
    assert "unpacks to more than the limit" in refusal(write(packed, "list.csv.gz"))


@st.composite
def overwritten(draw, sample):
    """Bytes keep their places, so that the damage reaches past the container."""
    content = bytearray(sample)
    places = st.integers(0, 2600) | st.integers(len(sample) - 1024, len(sample) - 1)
    for at in draw(st.lists(places, min_size=1, max_size=4)):
        content[at] = draw(st.integers(0, 255))
    return bytes(content)


@settings(max_examples=200)
@given(content=damaged(SOUND_XLS) | overwritten(SOUND_XLS) | damaged(SOUND_XML).map(as_ods))
def test_any_damage(load, write, content):
    with contextlib.suppress(InputError):
        assert_sound(load(write(content, "list.xls")).sources)


@pytest.mark.filterwarnings("ignore::isophon.IsophonWarning")
def test_a_speed_whose_unit_is_in_its_number_format(book):
    rows = [
        [f"2021-06-01T0{hour}:00Z", workbooks.Shown(speed, "km/h"), 270]
        for hour, speed in enumerate([18, 4.5, -999, 7.236])
    ]
    series = read_wind(book([["time", "speed", "direction"], *rows]))
    assert series.speed_m_s == approx([5, 1.25, 2.01])


def test_a_height_whose_unit_is_in_its_number_format(load, book):
    rows = [[0, 0, workbooks.Shown(100, unit), 99] for unit in ("ft", "m", "über Grund")]
    assert load(book([HEADER[1:5], *rows])).sources.height_m == approx([30.48, 100, 100])
