"""The report's words: its methods, its project, the user's columns, and all of it in German."""

import re
import shutil
from pathlib import Path

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely

import isophon
from tests.assessment.reports import section_text, table_rows
from tests.assessment.sites import GRID, receiver, scenario, source, write_site

ENGLISH = re.compile(r"\b(the|and|of|is|are|not|with|for|from|has|have|rows?|more|data)\b")
NO_CMET = "[meteorology]\ncmet = 'none'\n"
TURBINE = source(height=120, spectrum="wind_turbine")


def german_report(folder, sources, **sections):
    site = isophon.build_scenario(grid=GRID, sources=sources, **sections)
    isophon.write_report(
        folder, scenario=site, receivers=[receiver("WA")], with_map=False, language="de"
    )
    return folder


def test_a_wind_report_names_the_interim_method_and_the_guidance(tmp_path):
    german_report(tmp_path, [TURBINE], propagation={"ground": "interim", "air_absorption": "table"})
    head = section_text(tmp_path, "head")
    assert "DIN ISO 9613-2 und dem Interimsverfahren, Beurteilung nach TA Lärm und den LAI" in head
    method = section_text(tmp_path, "method")
    for words in ("Agr = −3 dB", "Cmet = 0", "Tabelle 2", "1,28-Fachen", "Stand 30.06.2016"):
        assert words in method
    assert "weicht" not in head + method
    assert "Datensatz sources[0]" in section_text(tmp_path, "inputs")


def test_what_departs_from_the_guidance_does_not_claim_it(tmp_path):
    propagation = {"ground": "interim", "interim_agr": -1.5}
    german_report(tmp_path, [TURBINE], propagation=propagation, rating={"upper_bound": False})
    head = section_text(tmp_path, "head")
    assert "Agr ist mit −1,5 dB angesetzt. Das weicht vom Interimsverfahren ab" in head
    assert "LAI" not in head


def test_a_works_names_neither(tmp_path):
    german_report(tmp_path, [source()], propagation={"ground_factor": 0.3, "edition": 2024})
    assert "nach der Ausgabe 1996 zitiert" in section_text(tmp_path, "method")
    said = section_text(tmp_path, "head") + section_text(tmp_path, "method")
    assert all(words in said for words in ("ISO 9613-2:2024", "G = 0,3", "TA Lärm"))
    assert not re.search("LAI|Interim|1999", said)


def test_lists_of_one_name_are_told_apart(tmp_path):
    lists = []
    for folder, ground in (("old", "alternative"), ("new", "interim")):
        (tmp_path / folder).mkdir()
        pd.DataFrame([TURBINE | {"id": folder}]).to_csv(tmp_path / folder / "wea.csv", index=False)
        lists.append({"path": tmp_path / folder / "wea.csv", "ground": ground})
    method = section_text(german_report(tmp_path / "out", lists), "method")
    assert "Für wea.csv (sources[0]): Alternatives" in method
    assert "Für wea.csv (sources[1]): Interimsverfahren" in method


def test_tiles_of_one_layer_are_named_in_german(tmp_path):
    tiles = [tmp_path / f"{name}.gpkg" for name in "ab"]
    for y, path in enumerate(tiles):
        house = [shapely.box(40, 20 + 20 * y, 50, 30 + 20 * y)]
        gpd.GeoDataFrame({"height": [8]}, geometry=house, crs=25832).to_file(path)
    inputs = section_text(german_report(tmp_path / "out", [source()], buildings=tiles), "inputs")
    assert "a.gpkg" in inputs
    assert not ENGLISH.findall(inputs)


def faulty_site(folder):
    sources = [source(id=f"Q{row}", y=row, height=0.5, day_share=0.5) for row in range(8)]
    sources += [source(id="hoch", height="sehr"), source(id="leer") | {"lwa": None}]
    points = write_site(folder, sources, [receiver("WA")], "[rating]\narea = 'WA'\n")
    text = points[1].read_text().replace("[propagation]", "bad_rows = 'skip'\n[propagation]")
    points[1].write_text(text.replace('ground = "none"', "piece_scale = 2"))
    return points


@pytest.mark.parametrize("way", ["points", "run", "shards"])
def test_warnings_and_assumptions_are_german(cli, tmp_path, way):
    points, out = faulty_site(tmp_path), tmp_path / "out"
    run = ("run", points[1], *points[3:])
    shards = [(*run, "--shard", f"{number}/2") for number in (0, 1)] + [("merge", out)]
    for command in {"points": [points], "run": [run], "shards": shards}[way]:
        assert cli(*command).status == 0
    assert cli("report", out, "--language", "de").status == 0

    warned = section_text(out, "warnings")
    assert "2 von 10 Zeilen wurden übersprungen. height ist keine Zahl" in warned
    assert "Zeile 10 [hoch]: „sehr“" in warned
    assert "'Q4' und 3 weitere" in warned
    notes = openpyxl.load_workbook(out / "report.xlsx")["Hinweise"]
    texts = [section_text(out, name) for name in ("head", "method", "assumptions", "inputs")]
    assert not ENGLISH.findall(" ".join([warned, *texts, *(cell.value for cell in notes["B"])]))


@pytest.mark.parametrize("stored", ["assessment/points_format_1", "assessment/points_format_2"])
def test_an_earlier_releases_sentences_stay_quoted(cli, tmp_path, stored):
    folder = shutil.copytree(Path(__file__).parents[1] / stored, tmp_path / "stored")
    assert cli("report", folder, "--language", "de").status == 0
    assumed = section_text(folder, "assumptions")
    assert "englischem Wortlaut" in assumed
    assert ENGLISH.search(assumed)
    assert "keine Schnitte gespeichert" in section_text(folder, "sections")


def test_the_project_comes_from_the_scenario_or_from_flags(cli, tmp_path):
    more = NO_CMET + "[output]\nclient = 'Kies <AG>'\nauthor = 'Büro Ost'\nproject_number = 117\n"
    cli(*write_site(tmp_path, [source()], [receiver()], more))
    assert cli("report", tmp_path / "out").status == 0
    assert "Client Kies <AG> Author Büro Ost Project number 117" in section_text(
        tmp_path / "out", "head"
    )

    number = '7"; } </style><script>'
    assert cli("report", tmp_path / "out", "--project-number", number, "--author", "").status == 0
    assert f"Client Kies <AG> Project number {number}" in section_text(tmp_path / "out", "head")
    assert "<script" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")

    done = cli("report", tmp_path / "out", "--client", "x" * 201)
    assert (done.status, "client" in done.err, "200" in done.err) == (2, True, True)


def test_a_new_client_leaves_the_tiles_as_they_are(cli, tmp_path):
    points = write_site(tmp_path, [source(Werk="Nord")], [receiver()])
    run = ("run", points[1], *points[3:])
    cli(*run)
    tiles = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").glob("tiles/*.tile")}
    with points[1].open("a") as file:
        file.write("\n[output]\nclient = 'Kies AG'\nsource_columns = 'Werk'\n")
    assert cli(*run).status == cli("report", tmp_path / "out").status == 0
    assert tiles
    assert tiles == {path: path.stat().st_mtime_ns for path in tiles}
    assert "Kies AG" in section_text(tmp_path / "out", "head")
    assert "Werk 1 Nord" in section_text(tmp_path / "out", "emissions")


def test_type_mode_and_address_are_carried_unasked(cli, tmp_path):
    sources = [source(id="A", Anlagentyp="E-138", Betriebsmodus="0 s", Betreiber="Meyer")]
    cli(*write_site(tmp_path, sources, [receiver("WA", id="IO 1", Adresse="Am Bach 007")]))
    assert cli("report", tmp_path / "out").status == 0
    assert ["A", "E-138", "0 s"] in table_rows(tmp_path / "out", "emissions")
    assert table_rows(tmp_path / "out", "receivers")[0][:2] == ["IO 1", "Am Bach 007"]
    assert "IO 1 – Am Bach 007" in section_text(tmp_path / "out", "sections")


def test_chosen_columns_stay_text_and_follow_their_rows(cli, tmp_path):
    header = "=Flur verdict"
    receivers = [
        receiver(id="out", x="?", **{header: "0"}),
        receiver(id="in", floors=2, to_facade="no", **{header: "=007"}),
    ]
    more = NO_CMET + "[receivers]\nbad_rows = 'skip'\n"
    more += f"[output]\nreceiver_columns = ['{header.upper()}']\nsource_columns = []\n"
    cli(*write_site(tmp_path, [source(Adresse="Werkstraße")], receivers, more))
    assert cli("report", tmp_path / "out").status == 0
    rows = table_rows(tmp_path / "out", "receivers")
    assert [row[:2] for row in rows[:2]] == [["in/1", "=007"], ["in/2", "=007"]]
    assert "Werkstraße" not in section_text(tmp_path / "out", "emissions")
    cells = openpyxl.load_workbook(tmp_path / "out" / "report.xlsx")["Receivers"]["B"]
    assert [(cell.value, cell.data_type) for cell in cells[:2]] == [(header, "s"), ("=007", "s")]


@pytest.mark.parametrize("key", ["source_columns", "receiver_columns"])
def test_a_column_that_no_list_has_is_refused(cli, tmp_path, key):
    more = NO_CMET + f"[output]\n{key} = ['Flurstueck Nr']\n"
    rows = [source(Flurstück="1/2")], [receiver(Flurstück="3")]
    done = cli(*write_site(tmp_path, *rows, more))
    assert done.status == 2
    assert f'output.{key}: there is no column "Flurstueck Nr".' in done.err
    assert "Flurstück" in done.err


def test_the_loads_get_maps_and_an_irrelevant_one_is_excused(tmp_path):
    sources = source(45, group="existing"), source(30, y=10)
    output = {"layers": ["rating", "additional", "existing"], "language": "de"}
    site = scenario(*sources, output=output)
    page, _ = isophon.write_report(tmp_path, scenario=site, receivers=[receiver("WA")])
    drawn = re.findall(r'<img src="[^"]*" alt="([^"]*)"', page.read_text(encoding="utf-8"))
    assert [sum(load in name for name in drawn) for load in ("Zusatz", "Vorbel")] == [2, 2]
    assert "nach Nr. 3.2.1 TA Lärm hinnehmbar" in section_text(tmp_path, "summary")


def test_letters_that_the_font_lacks_get_one_warning(cli, tmp_path):
    cli(*write_site(tmp_path, [source(id="工場")], [receiver(id="家")]))
    done = cli("report", tmp_path / "out")
    assert (done.status, done.err.count("Warning"), "家" in done.err) == (0, 1, True)
    assert "Glyph" not in done.err
