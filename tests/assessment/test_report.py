"""`isophon report`: the page in a browser, and the workbook."""

import json
import re
import shutil
import string
import tomllib
from importlib.resources import files
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

from isophon.io.report import write_report
from tests.assessment.sites import add, receiver, source, write_site
from tests.browser import browser, page  # noqa: F401

SCRIPT = "<script>alert(1)</script>"
FORMULA = "=1+1"
MARKUP = '"><img src=x onerror=alert(2)>{{ 7 * 7 }}$\\frac$'
STORED = Path(__file__).with_name("points_format_1")
A4_TEXT_WIDTH_PX = 665

FOREST = {
    "type": "Feature",
    "properties": {"height": 20, "type": "coniferous"},
    "geometry": {
        "type": "Polygon",
        "coordinates": [[[-160, 40], [-40, 40], [-40, 160], [-160, 160], [-160, 40]]],
    },
}
SECTIONS = """
[meteorology]
wind = "rose.csv"
[forest]
path = "forest.geojson"
crs = "local"
[rating]
area = "WA"
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A map and receivers in one folder, with everything that a report can show."""
    from isophon.cli import app

    folder = tmp_path_factory.mktemp("site")
    directions = "".join(f"{30 * sector},{5 + 10 * (sector > 7)}\n" for sector in range(12))
    (folder / "rose.csv").write_text("direction,frequency\n" + directions)
    (folder / "forest.geojson").write_text(json.dumps(FOREST))
    sources = [
        source(id=SCRIPT, day_share=1 / 960, night_share=0.5, lwa_max=125, impulse_surcharge=6),
        source(45, id=FORMULA, x=20, night_offset=-3, group="existing"),
        source(id=MARKUP, y=-50, sigma_p=1),
        source(30, id="NA", y=-90),
        source(30, id="007", y=-120),
        source(30, id="bell\x07", y=-150),
    ]
    receivers = [receiver(id=SCRIPT), receiver("GE", id="W" * 60, x=-180, y=180)]
    points = [str(word) for word in write_site(folder, sources, receivers, SECTIONS)]
    app(["run", points[1], *points[3:]], standalone_mode=False)
    app(points, standalone_mode=False)
    return folder


@pytest.fixture(scope="module")
def reports(site):
    """Each language's page and workbook, alone in a folder."""
    for language in ("en", "de"):
        (site / language).mkdir()
        for path in write_report(site / "out", language, MARKUP):
            path.rename(site / language / path.name)
    return site


def visit(tab, folder):
    tab.goto((folder / "report.html").as_uri())


def rows(table):
    """A table in the browser as records, with numbers as floats."""

    def value(text):
        text = text.replace("−", "-")
        return float(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) and text != "007" else text

    head, *body = table.evaluate("t => [...t.rows].map(r => [...r.cells].map(c => c.innerText))")
    head = [" ".join(label.split()) for label in head]
    return [dict(zip(head, map(value, row), strict=True)) for row in body]


def test_the_page_is_whole_by_itself(page, reports):  # noqa: F811
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    visit(page, reports / "en")
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    for name in ("map", "weather", "forest"):
        assert page.locator(f"#{name} img").first.evaluate("image => image.naturalWidth") > 800
    assert "above the limit at 1 of 2" in page.inner_text("#summary")
    assert "rest_share" in page.inner_text("#assumptions")
    assert 'ground = "none"' in page.inner_text("#settings").replace("\xa0", " ")
    record = json.loads((reports / "out" / "points.json").read_text(encoding="utf-8"))
    hashes = page.inner_text("#inputs")
    assert len(record["inputs"]) >= 4
    assert all(file["sha256"] in hashes for file in record["inputs"])


def test_a_rating_level_can_be_retraced_from_the_page(page, reports):  # noqa: F811
    visit(page, reports / "en")
    tables = page.locator("#contributions table")
    paths = {row["Source"]: row for row in rows(tables.nth(0))}
    *sources, total = rows(tables.nth(1))
    assert len(sources) == 6
    for row in sources:
        path = paths[row["Source"]]
        losses = sum(path[term] for term in ("Adiv", "Aatm", "Agr", "Abar", "Aforest"))
        assert path["LWA"] + path["Dc"] - losses == approx(row["LAT(DW)"], abs=0.02)
        assert row["Cmet"] == approx(row["C0"] * max(0, 1 - 80 / path["dp m"]), abs=0.01)
        assert row["LAT(DW)"] + row["ΔT"] - row["Cmet"] + row["K"] == approx(row["Lr"], abs=0.02)
    one_minute = next(row for row in sources if row["Source"] == SCRIPT)
    assert (one_minute["ΔT"], one_minute["K"]) == (-29.82, 7.93)
    assert add(row["Lr"] for row in sources) == approx(total["Lr"], abs=0.01)
    assert rows(page.locator("#assessment table").first)[0]["Lr total"] == total["Lr"]


def test_the_forest_effect_is_shown_behind_the_stand_only(page, reports):  # noqa: F811
    visit(page, reports / "en")
    before, behind = rows(page.locator("#forest table"))
    assert before["Forest Day"] == 0 < behind["Forest Day"]
    assert behind["LAT(DW) without forest Day"] > behind["LAT(DW) Day"]


def test_names_stay_text_on_the_page(page, reports):  # noqa: F811
    visit(page, reports / "en")
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.locator("script, img:not([src^='data:'])").count() == 0
    names = {row["Id"] for row in rows(page.locator("#emissions table").first)}
    assert {SCRIPT, FORMULA, MARKUP, "NA", "007"} <= names


def test_names_stay_text_in_the_workbook(reports):
    book = openpyxl.load_workbook(reports / "en" / "report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type in "fe"]
    names = [cell.value for cell in book["Sources"]["A"][1:]]
    assert names[:5] == [SCRIPT, FORMULA, MARKUP, "NA", "007"]
    assert all(cell.quotePrefix for cell in cells if cell.value == FORMULA)


def test_the_german_workbook_holds_numbers(reports):
    book = openpyxl.load_workbook(reports / "de" / "report.xlsx")
    head, day, night, *_ = book["Beurteilung"].values
    day, night = (dict(zip(head, row, strict=True)) for row in (day, night))
    assert (day["Zeit"], day["Richtwert"], night["Richtwert"]) == ("Tag", 55, 40)
    assert (day["Spitze"], night["Gebiet"]) == (approx(74), "WA")
    assert book["Ausbreitungswege"].max_row == 1 + 2 * 6 * 8
    labels = [cell.value for sheet in book for cell in sheet[1]]
    assert not [label for label in labels if "_" in label]


def test_the_german_page_has_decimal_commas(page, reports):  # noqa: F811
    visit(page, reports / "de")
    assert page.get_attribute("html", "lang") == "de"
    assert "74,00" in page.inner_text("#assessment")
    assert "überschritten" in page.inner_text("#summary")


@pytest.mark.parametrize("language", ["en", "de"])
def test_nothing_is_cut_off_in_print(page, reports, language):  # noqa: F811
    visit(page, reports / language)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_WIDTH_PX, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= A4_TEXT_WIDTH_PX


def test_both_languages_have_the_same_phrases():
    def phrases(words):
        if isinstance(words, dict):
            return {key: phrases(value) for key, value in words.items()}
        return {name for _, name, _, _ in string.Formatter().parse(words) if name}

    english, german = (
        tomllib.loads(files("isophon.io.report").joinpath(name).read_text(encoding="utf-8"))
        for name in ("en.toml", "de.toml")
    )
    assert phrases(english) == phrases(german)


def test_a_map_alone_is_reported_in_the_scenarios_language(cli, tmp_path):
    more = "[output]\nlanguage = 'de'\ntitle = 'Werk Nord'\nlayers = ['level']"
    scenario = write_site(tmp_path, [source(id="Lüfter")], [receiver()], more)[1]
    cli("run", scenario, "--out", tmp_path / "out")
    assert cli("report", tmp_path / "out").status == 0
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    # The nearest cell centre is sqrt(200) m away: 91 - 11 - 23.01.
    assert all(text in html for text in ("<h1>Werk Nord", "Lüfter", "56,99", "nur eine Karte"))
    (tmp_path / "out" / "level_day.tif").unlink()
    assert "level_day.tif is missing" in cli("report", tmp_path / "out").err


def test_points_first_and_the_map_after_them_make_one_report(cli, tmp_path):
    points = write_site(tmp_path, [source()], [receiver("WA")])
    cli(*points)
    assert cli("run", points[1], *points[3:]).status == 0
    cli("report", tmp_path / "out")
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert 'id="map"' in html
    assert "41.93" in html


def test_receivers_of_an_earlier_scenario_are_left_out(cli, tmp_path):
    cli(*write_site(tmp_path, [source()], [receiver("WA")]))
    points = write_site(tmp_path, [source(60)], [receiver("WA")])
    assert cli("run", points[1], *points[3:], "--overwrite").status == 0
    assert "another scenario" in cli("report", tmp_path / "out").err
    assert 'id="assessment"' not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.fixture
def stored(tmp_path):
    """Written by the first release. Never write it anew: every later release must open it."""
    return shutil.copytree(STORED, tmp_path / "stored")


def test_a_folder_of_format_1_opens(cli, stored):
    done = cli("report", stored)
    assert (done.status, done.err) == (0, "")
    html = (stored / "report.html").read_text(encoding="utf-8")
    assert all(text in html for text in ('id="plan"', "farm", "41.93", "meets the limit"))


def test_a_newer_format_is_refused(cli, stored):
    record = json.loads((stored / "run.json").read_text(encoding="utf-8"))
    (stored / "run.json").write_text(json.dumps(record | {"format_version": 99}))
    done = cli("report", stored)
    assert done.status == 2
    assert "upgrade" in done.err


def test_an_edited_table_is_not_reported_as_a_result(cli, stored):
    table = stored / "assessment.csv"
    table.write_bytes(table.read_bytes().replace(b"41.9", b"31.9"))
    done = cli("report", stored)
    assert done.status == 2
    assert "assessment.csv" in done.err
    assert not (stored / "report.html").exists()


def test_a_folder_without_results_is_refused(cli, tmp_path):
    done = cli("report", tmp_path / "nothing")
    assert done.status == 2
    assert "isophon points" in done.err
