"""One source list in the ways that people and programs save it."""

import datetime
import unicodedata
import zipfile

import openpyxl
import pytest

CLEAN = "id,x,y,height,lwa\nMühle Süd,680300.5,5542400,4.5,104.5\nSieb,680260,5542360.25,12,98\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = GERMAN.split("\n", 1)
ROWS = [
    ["id", "x", "y", "height", "lwa"],
    ["Mühle Süd", 680300.5, 5542400, 4.5, 104.5],
    ["Sieb", 680260, 5542360.25, 12, 98],
]

FORMS = {
    "clean": CLEAN,
    "utf-8 with mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "cp1252": GERMAN.encode("cp1252"),
    "utf-8 edited as cp1252": CLEAN.encode().replace("Süd".encode(), "Süd".encode("cp1252")),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "no-break space": CLEAN.replace(" ", "\u00a0"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace("Mühle Süd", '"Mühle Süd"').replace(",", "   "),
    "separator line": "sep=;\n" + GERMAN,
    "separator at line ends": CLEAN.replace("\n", ",\n"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("680", "680.").replace("5542", "5.542."),
    "thousands commas": CLEAN.replace(",", ";").replace("680", "680,").replace("5542", "5,542,"),
    "thousands spaces": GERMAN.replace("680", "680\u202f").replace("5542", "5 542 "),
    "thousands apostrophes": GERMAN.replace("680", "680'").replace("5542", "5'542'"),
    "title": "Schallquellen, Werk Süd\nStand:;2024\n\n" + GERMAN,
    "empty rows": GERMAN.replace("\n", "\n;;;;\n\n"),
    "notes": GERMAN + "\nQuelle: eigene Messung, 2024\nAlle Angaben ohne Gewähr\n",
    "comments": "# made by hand\n" + CLEAN + "# end\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "totals row": GERMAN + "Summe;1360560,5;11084760,25;16,5;202,5\n",
    "repeated header": GERMAN.replace("Sieb", f"{HEADER}\nSieb"),
    "capitals, padded": " ID ; X ;\tY; HEIGHT ;LWA \n" + BODY,
    "german": "Bezeichnung;Rechtswert;Hochwert;Höhe;Schallleistungspegel\n" + BODY,
    "german, with units": "Name;Ost [m];Nord (UTM 32);Nabenhöhe in m;L_WA [dB(A)]\n" + BODY,
    "english, with units": "Label;Easting (m);Northing;Height (m AGL);Sound power (dBA)\n" + BODY,
    "row of units": f"{HEADER}\n-;m;m;m;dB(A)\n{BODY}",
    "row of dashes": f"{HEADER}\n-;-;-;-;-\n{BODY}",
    "header in two rows": "id;Lage;;height;lwa\n;x;y;m;dB(A)\n" + BODY,
    "units in cells": GERMAN.replace(";4,5;104,5", ";450 cm;104,5 dB(A)"),
}


def assert_is_the_list(scenario):
    sources = scenario.sources
    assert sources.id.tolist() == ["Mühle Süd", "Sieb"]
    assert sources.x.tolist() == [680300.5, 680260]
    assert sources.y.tolist() == [5542400, 5542360.25]
    assert sources.height_m.tolist() == [4.5, 12]
    assert sources.lwa_db[:, 3].tolist() == [104.5, 98]
    assert scenario.warnings == ()


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "list.xlsx")
        return tmp_path / "list.xlsx"

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(load, form):
    assert_is_the_list(load(FORMS[form], grid=25832))


def test_zipped_table(load, tmp_path):
    with zipfile.ZipFile(tmp_path / "list.zip", "w") as archive:
        archive.writestr("export/list.csv", GERMAN)
    assert_is_the_list(load(tmp_path / "list.zip", grid=25832))


def test_workbook_with_notes_sheet_title_offset_and_total(load, workbook):
    table = [["Schallquellen"], [], *([None, *row] for row in ROWS)]
    table[2].append("Bemerkung")
    table.append([None, "Total", 1360560.5, 11084760.25, 16.5, 202.5])
    assert_is_the_list(load(workbook(Info=[["Stand 2024"]], Daten=table), grid=25832))


def test_two_likely_sheets_need_a_layer(load, refusal, workbook):
    path = workbook(Alt=ROWS[:2], Neu=ROWS)
    assert "Alt, Neu" in refusal(path)
    assert "Alt, Neu" in refusal(path, layer="Plan")
    assert_is_the_list(load(path, layer="neu"))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(datetime.datetime(2024, 5, 1), "is a date"), ("=2+2", "D2 has no stored result")],
)
def test_workbook_cells_that_hold_no_number(refusal, workbook, cell, cause):
    assert cause in refusal(workbook(Daten=[ROWS[0], ["a", 0, 0, cell, 90]]))


def test_a_source_may_be_called_total(load):
    sources = load("id,x,y,height,lwa\nAral,1,2,3,90\nShell,4,5,3,90\nTotal,7,9,3,90").sources
    assert sources.id.tolist() == ["Aral", "Shell", "Total"]


def test_feet(load):
    assert load("x,y,height_ft,lwa\n0,0,10,90").sources.height_m[0] == pytest.approx(3.048)


@pytest.mark.parametrize(("level", "x"), [("90.5", 1.25), ("90,5", 1250)])
def test_other_cells_decide_between_decimal_and_thousands_mark(load, level, x):
    assert load(f"x;y;height;lwa\n1.250;0;5;{level}").sources.x[0] == x


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x;y;height;lwa\n1.250;0;5;90", "decimal or a thousands mark"),
        ("x,y,height,lwa\n0,0,4,5,90", "more cells than the header"),
        ("x;y;height;lwa\n0;0;5 kg;90", "unit or remark"),
        ("x;y;height;lwa\n0;0;4-6;90", "more than one number"),
        ("x;y;height [kW];lwa\n0;0;5;90", "does not fit height"),
        ("x;y;Höhe;Nabenhöhe;lwa\n0;0;150;100;90", "could each be height"),
        ("x;y;Höhe ü. NN;lwa\n0;0;405;90", "no column height"),
        ('id;x;y;height;lwa\n"a;0;0;5;90\nb;1;1;5;90\n', "quotation mark"),
        ("x;y;height;lwa\n", "no rows of data"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0 old", "not a readable workbook"),
        (b"PK\x03\x04 cut off", "damaged"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not a text file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(refusal, text, cause):
    message = refusal(text)
    assert cause in message
    assert "list.csv" in message


@pytest.mark.parametrize("title", ["LWA", "LWA [dB(A)]", "Oktavpegel in dB(A)"])
def test_a_title_tells_the_weighting_of_the_bands_below_it(load, total_db, title):
    content = f"x;y;height;{title};;;\n;;;63;125;250;500\n0;0;5;90;90;90;90\n"
    assert total_db(load(content)) == pytest.approx([96.02], abs=0.01)


def test_a_title_tells_that_bands_are_the_nights(load, total_db):
    content = "x;y;height;lwa;LWA Nacht;;;\n;;;;63;125;250;500\n0;0;5;100;90;90;90;90\n"
    scenario = load(content)
    assert total_db(scenario) == pytest.approx([100])
    assert scenario.sources.offset_db[0, -1] == pytest.approx(-3.98, abs=0.01)
