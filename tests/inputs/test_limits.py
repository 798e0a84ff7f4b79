"""Files past the limits are refused without being held in memory."""

import tracemalloc
import zipfile

import openpyxl
import pytest

from isophon.io import files
from isophon.io.tables import rows


@pytest.fixture
def frugal_refusal(load, refusal):
    load("x,y,height,lwa\n0,0,5,90")  # so that no import is traced

    def message(path):
        tracemalloc.start()
        try:
            text = refusal(path)
            assert tracemalloc.get_traced_memory()[1] < 64 * 2**20
        finally:
            tracemalloc.stop()
        return text

    return message


def test_file_size(frugal_refusal, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(files.MAX_TABLE_BYTES + 2**20)
    assert "the limit is 512 MiB" in frugal_refusal(tmp_path / "huge.csv")


@pytest.mark.parametrize("name", ["packed.xlsx", "packed.zip"])
def test_unpacked_size(frugal_refusal, tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("list.csv", "x")
        archive.getinfo("list.csv").file_size = 600 * 2**20
    assert "unpacks to 600 MiB" in frugal_refusal(tmp_path / name)


def test_an_archive_that_understates_its_size(frugal_refusal, tmp_path):
    with zipfile.ZipFile(tmp_path / "list.zip", "w", zipfile.ZIP_DEFLATED, True, 1) as archive:
        archive.writestr("list.csv", bytes(80 * 2**20))
        archive.getinfo("list.csv").file_size = 100
    assert "cannot unpack" in frugal_refusal(tmp_path / "list.zip")


def test_rows(frugal_refusal, write):
    path = write(b"x,y,height,lwa\n" + b"0,0,5,90\n" * files.MAX_ROWS, "long.csv")
    assert "more rows than the limit" in frugal_refusal(path)


def test_cells_of_a_sheet(refusal, tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "MAX_SHEET_CELLS", 20_000)
    book = openpyxl.Workbook()
    book.active["XFD1"] = book.active["XFD2"] = "far right"
    book.save(tmp_path / "wide.xlsx")
    assert "more cells than the limit" in refusal(tmp_path / "wide.xlsx")


def test_line_length(frugal_refusal, write):
    assert "has a line of over" in frugal_refusal(write(b"1," * 2**23, "wide.csv"))


def test_a_huge_cell_above_the_header_is_not_quoted_whole(refusal):
    assert len(refusal("# a" + " " * 500_000 + "(b" * 9_000 + "\nc,d,e\n")) < 1000
