"""Verdicts that another kind of day, or a site without its forest, would change."""

import json
import re
import warnings

import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import isophon
from isophon.io.report import write_report
from tests.assessment.sites import add, assess, lg, receiver, scenario, source, write_site

WORKING_DAY_DB, SUNDAY_DB = lg((13 + 3 * 10**0.6) / 16), lg((9 + 7 * 10**0.6) / 16)


def sunday_warnings(result):
    return [one for one in json.loads(result.attrs["warnings"]) if "Sunday" in one]


def first_page(folder, language):
    """The rows of the tables in the report's first section."""
    page, _ = write_report(folder / "out", language)
    summary = re.search(r'(?s)<section id="summary".*?</section>', page.read_text("utf-8"))[0]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in summary.split("<tr>")]
    return [row for row in rows if row]


@pytest.mark.parametrize(
    ("sources", "told"),
    [
        ([source(52.2)], "55.8 dB instead of 54.1: exceeded, not met"),
        ([source(50.1, sigma_p=1.2)], "55.8 dB instead of 54.1: exceeded, not met"),
        ([source(46.2)], "49.8 dB instead of 48.1: the additional load is no longer irrelevant"),
        ([source(30), source(52.2, x=200, group="existing")], "irrelevant, not met"),
    ],
)
def test_a_finding_that_sunday_would_change_is_warned_of(sources, told):
    with pytest.warns(isophon.IsophonWarning, match=f'Sunday.*{told}.*day_type = "both"'):
        result = assess("WA", *sources)
    assert result.verdict[0] == "met"
    assert len(sunday_warnings(result)) == 1


@pytest.mark.parametrize(
    ("area", "level", "day_type"),
    [
        *[("WA", 50, "working_day"), ("WA", 60, "working_day"), ("MI", 59.9, "working_day")],
        *[("WA", 52.2, "sunday"), ("WA", 52.2, "both"), (None, 52.2, "working_day")],
        ("WA", 42.2, "working_day"),  # only the area of influence changes
    ],
)
def test_sunday_is_not_warned_of_if_it_changes_nothing(area, level, day_type):
    assert not sunday_warnings(assess(area, source(level), rating={"day_type": day_type}))


def test_both_kinds_of_day_are_judged_by_the_worse():
    result = assess("WA", source(52.2, night_offset=-15), rating={"day_type": "both"})
    assert result.total_rating.values == approx([52.2 + SUNDAY_DB, 37.2])
    assert result.rating_total_working_day.values == approx([52.2 + WORKING_DAY_DB, 37.2])
    assert (result.verdict[0], result.verdict_working_day[0]) == ("exceeded", "met")


def test_a_working_days_timetable_that_no_sunday_can_have_runs_in_all_further_rest_hours():
    # From 07 to 19 h: on a Sunday, 07-09 and 13-15 h are rest periods.
    result = assess("WA", source(day_share=0.75, rest_share=0), rating={"day_type": "both"})
    assert result.total_rating[0] == approx(add([40] * 8 + [46] * 4) - lg(16))
    assert "rest_share of '1'" in result.attrs["assumptions"]


@given(hours=st.sets(st.integers(6, 21), min_size=1))
def test_both_is_the_worse_of_the_two_days_computed_apart(hours):
    rest_share = len(hours & {6, 20, 21}) / 3
    plant = source(day_share=len(hours) / 16, rest_share=rest_share)

    def by_day(day_type):
        return float(assess("WA", plant, rating={"day_type": day_type}).total_rating[0])

    try:
        worse = max(by_day("working_day"), by_day("sunday"))
    except isophon.InputError:
        assert (
            by_day("both")
            >= add(40 + 6 * (hour in {6, 7, 8, 13, 14, 20, 21}) for hour in hours) - lg(16) - 1e-9
        )
    else:
        assert by_day("both") == approx(worse)


@pytest.mark.parametrize(
    ("day_type", "gain_db", "told"),
    [("both", SUNDAY_DB, "that of a Sunday"), ("working_day", WORKING_DAY_DB, "higher on Sundays")],
)
def test_a_map_says_which_day_it_shows(day_type, gain_db, told):
    result = isophon.compute_map(scenario(source(), rating={"area": "WA", "day_type": day_type}))
    assert (result.rating - result.level).values[0] == approx(gain_db, abs=1e-3)
    assert told in result.attrs["assumptions"]


@pytest.mark.parametrize(
    ("language", "row"),
    [
        ("en", ["A", "55", "54.13", "met", "55.83", "exceeded"]),
        ("de", ["A", "55", "54,13", "eingehalten", "55,83", "überschritten"]),
    ],
)
def test_the_first_page_shows_what_sunday_changes(cli, tmp_path, language, row):
    houses = [receiver("WA", id="A"), receiver("MI", id="B")]
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        done = cli(*write_site(tmp_path, [source(52.2, night_share=0)], houses))
    assert "'A' (55.8 dB instead of 54.1" in " ".join(done.err.split())
    assert first_page(tmp_path, language)[-1] == row


def test_the_report_of_both_days_shows_both(cli, tmp_path):
    more = "[meteorology]\ncmet = 'none'\n[rating]\nday_type = 'both'"
    cli(*write_site(tmp_path, [source(52.2)], [receiver("WA")], more))
    html = write_report(tmp_path / "out", "de")[0].read_text("utf-8")
    assert all(text in html for text in ("der ungünstigere", "55,83", "54,13", "werktags"))


def wooded_site(folder, sources, houses, depth_m=60):
    """The foliage model takes 0.05 dB/m at 500 Hz from a stand between (20, 0) and (80, 0)."""
    stand = shapely.geometry.mapping(shapely.box(20, -40, 20 + depth_m, 40))
    feature = {"type": "Feature", "properties": {"height": 30}, "geometry": stand}
    (folder / "forest.geojson").write_text(json.dumps(feature))
    more = "[meteorology]\ncmet = 'none'\n[forest]\npath = 'forest.geojson'\ncrs = 'local'\n"
    return write_site(folder, sources, houses, more + "model = 'foliage'\nresolution = 10")


def test_a_verdict_that_rests_on_forest_is_given_without_it_too(cli, tmp_path):
    houses = [receiver("MI", id="behind"), receiver("MI", id="before", x=-100)]
    done = cli(*wooded_site(tmp_path, [source(47, lwa_max=118)], houses, depth_m=70))
    assert "without forest" in done.out
    assessed = pd.read_csv(tmp_path / "out" / "assessment.csv")
    assert assessed["rests_on_forest"].tolist() == [True, True, False, False]
    night = assessed.iloc[1]
    levels = ["rating_total", "peak", "rating_total_without_forest", "peak_without_forest"]
    assert night[levels].tolist() == approx([43.5, 63.5, 47, 67], abs=0.01)
    assert (night["verdict"], night["verdict_without_forest"]) == ("met", "exceeded")
    assert (night["peak_verdict"], night["peak_verdict_without_forest"]) == ("met", "exceeded")
    rows = first_page(tmp_path, "en")
    assert ["behind", "Night", "45", "43.50", "met", "47.00", "exceeded"] in rows
    assert ["behind", "Night", "65", "63.50", "met", "67.00", "exceeded"] in rows
    assert not [row for row in rows[-4:] if row[0] == "before"]
    german = ["behind", "Nacht", "45", "43,50", "eingehalten", "47,00", "überschritten"]
    assert german in first_page(tmp_path, "de")
    head, _, night, *_ = openpyxl.load_workbook(tmp_path / "out" / "report.xlsx")[
        "Beurteilung"
    ].values
    assert night[head.index("Bewertung ohne Wald")] == "überschritten"


def test_little_forest_counts_only_if_its_result_is_flagged(tmp_path):
    houses = [receiver("MI"), receiver("MI", x=55), receiver(x=55)]
    _, site, listed, *_ = wooded_site(tmp_path, [source(sigma_p=1.2)], houses, depth_m=50)
    result = isophon.compute_points(isophon.load_scenario(site), listed).sel(period="night")
    assert result.total_forest.values == approx([2.5, 1.75, 1.75], abs=0.01)
    assert result.rests_on_forest.values.tolist() == [False, True, False]
    assert result.upper_total_without_forest[0] == approx(42.1, abs=0.005)


def test_a_loud_existing_load_does_not_hide_that_irrelevance_rests_on_forest(tmp_path):
    sources = [source(42), source(55, x=200, group="existing")]
    _, site, listed, *_ = wooded_site(tmp_path, sources, [receiver("MI")], depth_m=70)
    night = isophon.compute_points(isophon.load_scenario(site), listed).isel(receiver=0, period=1)
    assert night.rests_on_forest
    assert (night.verdict, night.verdict_without_forest) == ("irrelevant", "exceeded")
