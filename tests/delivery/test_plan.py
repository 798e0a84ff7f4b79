"""`isophon plan`. Poppler reads the PDFs back, knowing nothing of how they are made."""

import base64
import io
import re
import shutil
import subprocess
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image

import isophon
from isophon.engine.settings.output import OutputSettings
from isophon.io.outputs.lettering import lettering
from isophon.io.outputs.picture import map_figure
from isophon.io.plan.paper import PAPERS, fitting_scale, parse_scale
from isophon.io.plan.result_content import ResultPages
from isophon.io.plan.sheet import draw_picture, draw_plan, framing_of
from isophon.io.runs.point_folder import read_records, read_table
from tests.delivery.images import write_image
from tests.delivery.maps import DIN_COLOURS, HOSTILE
from tests.delivery.results import X, Y, at, computed, scenario

needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler's tools")

SOURCES = [at(0, 0, id="fan", lwa=91), at(-250, -250, id="old", lwa=40, group="existing")]
RECEIVERS = [at(100, 0, id="IO 1", area="WR"), at(0, 200, id="$a_1$", area="MI")]


@pytest.fixture(scope="module")
def works(tmp_path_factory):
    output = {"client": HOSTILE, "author": "Büro Müller", "project_number": "24-007"}
    site = scenario(*SOURCES, rating={"area": "MI"}, output=output)
    return computed(tmp_path_factory.mktemp("works"), site, RECEIVERS)


def text_of(pdf):
    found = subprocess.run(["pdftotext", "-raw", pdf, "-"], capture_output=True, check=True)
    return " ".join(found.stdout.decode().split())


def pixels_of(pdf):
    """At five pixels to the millimetre."""
    subprocess.run(["pdftoppm", "-r", "127", "-singlefile", pdf, pdf], check=True)
    path = Path(f"{pdf}.ppm")
    with Image.open(path) as image:
        pixels = np.asarray(image).astype(int)
    path.unlink()
    return pixels


def rgb(colour):
    return np.array([*bytes.fromhex(colour[1:])])


def page(folder, period="night", layer=None, language="en"):
    pages = ResultPages(folder, *read_records(folder))
    return pages.content(layer or pages.default_layer, period, OutputSettings(language=language))


def texts_of(content):
    with lettering():
        return [text.get_text() for text in draw_picture(content, []).findobj(Text)]


@needs_poppler
@pytest.mark.parametrize(
    ("paper", "scale", "size_mm"), [("A4", 5000, (297, 210)), ("a3", 2500, (420, 297))]
)
def test_a_ruler_on_the_print_gives_true_distances(cli, works, paper, scale, size_mm):
    ran = cli("plan", works, "--paper", paper, "--scale", scale, "--period", "night")
    assert (ran.status, ran.out.split()) == (0, [str(works / "plan_rating_night.pdf")])
    pixels = pixels_of(works / "plan_rating_night.pdf")
    assert pixels.shape[1::-1] == pytest.approx(5 * np.array(size_mm), abs=1)
    # 35 dB is reached at 100 m times 10 ** (5 / 20), across and down alike.
    frame = pixels[:, : 5 * (size_mm[0] - 100)]
    rows, cols = np.nonzero(np.abs(frame - rgb(DIN_COLOURS[1])).max(axis=2) < 3)
    for span in (np.ptp(rows), np.ptp(cols)):
        assert (span + 1) / 5 == pytest.approx(2 * 177.8 * 1000 / scale, abs=0.7)
    assert f"Scale 1:{scale}" in text_of(works / "plan_rating_night.pdf")


@needs_poppler
def test_users_text_stays_text_in_a_german_plan(cli, works):
    assert cli("plan", works, "--language", "de", "--title", "$x^2$ & Söhne").status == 0
    text = text_of(works / "plan_rating_night.pdf")
    for expected in (
        *("$x^2$ & Söhne", HOSTILE, "Büro Müller", "24-007", "Auftraggeber", "Maßstab 1:4000"),
        *("IO 1 40,0 / 35", "$a_1$ 34,0 / 45", "Richtwert überschritten", "Nacht"),
        *("Punktquelle, Vorbelastung", "Punktquelle, Zusatzbelastung"),
    ):
        assert expected in text
    assert "IO 1 41,9 / 50" in text_of(works / "plan_rating_day.pdf")  # with the rest periods


def test_letters_that_the_font_lacks_get_one_warning(cli, works):
    ran = cli("plan", works, "--title", "工場", "--client", "工業")
    assert ran.status == 0
    (line,) = ran.err.splitlines()
    assert line.startswith("Warning: The drawings' font lacks the letters")
    assert set("工場業") <= set(line)


@needs_poppler
def test_the_base_map_shows_through_the_bands(cli, works, tmp_path):
    blue = np.broadcast_to(np.uint8([0, 0, 255])[:, None, None], (3, 50, 50))
    image = write_image(tmp_path / "dop.tif", blue, (X - 2000, Y - 2000, X + 2000, Y + 2000))
    flags = ["--base-map", image, "--base-map-credit", "© Landesamt", "--period", "night"]
    assert cli("plan", works, *flags).status == 0
    pixels = pixels_of(works / "plan_rating_night.pdf")
    mixed = (rgb(DIN_COLOURS[0]) + rgb("#5555FF")) / 2  # the blue is paled by a third
    assert (np.abs(pixels - mixed).max(axis=2) < 3).mean() > 0.15
    assert "© Landesamt" in text_of(works / "plan_rating_night.pdf")


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Sources and receivers close together, and in every corner, where a scale bar might lie."""
    random = np.random.default_rng(3)
    corners = [(east, north) for east in (-285, -240, 285) for north in (-285, 285)]
    places = [*random.normal(0, 45, (16, 2)), *corners]
    sources = [at(*xy, id=f"source {n}", lwa=85) for n, xy in enumerate(places)]
    line = shapely.LineString([(X - 200, Y + 90), (X + 200, Y + 120)])
    yard = shapely.box(X + 90, Y - 60, X + 150, Y)
    for name, shape in (("road", line), ("yard", yard)):
        sources.append({"id": name, "geometry": shape.wkt, "height": 1, "lwa": 85})
    for source in sources[:-2]:
        source["geometry"] = shapely.Point(source.pop("x"), source.pop("y")).wkt
    places = [
        *random.normal(0, 70, (14, 2)),
        *np.multiply(corners, 0.95),
        *random.normal(-150, 4, (6, 2)),
    ]
    receivers = [at(*xy, id=f"IO {n}", area="WA") for n, xy in enumerate(places)]
    site = scenario(*sources, rating={"area": "WA"})
    return computed(tmp_path_factory.mktemp("crowded"), site, receivers)


@pytest.mark.parametrize("drawing", ["A4", "A3", "report", "map.png"])
def test_nothing_hides_a_receiver_a_source_or_a_label(crowded, drawing):
    content = page(crowded)
    shapes = [*content.backdrop.source_shapes, *shapely.points(content.receiver_places)]
    with lettering():
        if drawing == "map.png":
            figure = map_figure(crowded, OutputSettings(), ("level",), ("day", "night"))
            shapes = content.backdrop.source_shapes
        elif drawing == "report":
            figure = draw_picture(content, [])
        else:
            figure = draw_plan(content, framing_of(content, PAPERS[drawing]), content.facts)
        FigureCanvasAgg(figure).draw()
    axes = figure.axes[0]
    plates = [text.get_bbox_patch() or text for text in (*axes.texts, *figure.texts)]
    bars = [one for one in (*axes.patches, *figure.artists) if type(one).__name__ == "Rectangle"]
    covers = [*plates, *bars, *figure.legends]
    boxes = np.array([shapely.box(*one.get_window_extent().extents) for one in covers])
    on_paper = shapely.transform(np.array(shapes), axes.transData.transform)
    assert shapely.distance(boxes[:, None], on_paper).min() > figure.dpi / 72
    labels = boxes[: len(axes.texts)]
    assert shapely.intersects(labels[:, None], labels).sum() == len(labels)
    named = {text.get_text().split("\n")[0] for text in axes.texts}
    assert len(named & set(content.backdrop.source_ids)) >= 18
    if drawing != "map.png":
        assert {*content.receivers["id"], "45", "50"} <= named


def test_isoline_labels_stand_on_their_lines(works):
    with lettering():
        axes = draw_picture(page(works), []).axes[0]
    labels = [text for text in axes.texts if text.get_text().isdecimal()]
    assert {"30", "35", "40", "45"} <= {text.get_text() for text in labels}
    for text in labels:
        distance_m = np.hypot(*np.subtract(text.get_position(), (X, Y)))
        assert 80 - 20 * np.log10(distance_m) == pytest.approx(int(text.get_text()), abs=0.3)


def test_turbines_are_drawn_at_the_upper_bound_that_is_judged(tmp_path):
    turbine = at(0, 0, lwa=90.5, sigma_r=0.5, sigma_p=1.2)  # 39.5 dB and 2.1 dB
    site = scenario(turbine, rating={"area": "WA"})
    content = page(computed(tmp_path, site, [at(100, 0, id="IO")]))
    assert content.raster.name == "upper_night.tif"
    assert {"IO\n41.6 / 40", "Receiver: limit exceeded"} <= set(texts_of(content))


def test_a_verdict_stands_only_beside_its_own_level(cli, tmp_path):
    site = scenario(at(0, 0, lwa=91), output={"layers": ["level"]})
    computed(tmp_path, site, [at(100, 0, id="IO", area="WR")])
    assert "IO\n40.0 / 35" in texts_of(page(tmp_path, "night"))
    by_day = texts_of(page(tmp_path, "day"))  # the rest periods add 1.9 dB
    assert "IO\n40.0" in by_day
    assert "This is not the level that is judged" in " ".join(by_day)
    assert 'Add "rating" to output.layers' in cli("plan", tmp_path).err


def test_floors_share_the_label_of_the_worst_and_no_figure_seems_to_round_up(tmp_path):
    floors = [at(100, 0, id="top", height=30), at(100, 0, id="ground")]
    site = scenario(at(0, 0, lwa=91.478), rating={"area": "WA"})
    texts = texts_of(page(computed(tmp_path, site, floors, with_map=False)))
    assert {"ground (+1)\n40.48 / 40", "Receiver: limit met"} <= set(texts)


def test_the_area_of_influence_ends_10_db_below_the_limit(tmp_path):
    output = {"layers": ["rating", "influence"]}
    site = scenario(at(0, 0, lwa=91), rating={"area": "MI"}, output=output)
    with lettering():
        figure = draw_picture(page(computed(tmp_path, site)), [])
    assert "Area of influence (MI)" in [text.get_text() for text in figure.findobj(Text)]
    (ring,) = figure.axes[0].collections[-1].get_segments()
    level_db = 80 - 20 * np.log10(np.hypot(*(ring - (X, Y)).T))
    assert level_db == pytest.approx(35.5, abs=0.05)  # which rounds to 9 dB below 45


@pytest.mark.parametrize("release", ["runs/format_2", "assessment/points_format_1"])
def test_folders_of_earlier_releases_get_a_plan(cli, tmp_path, release):
    folder = shutil.copytree(Path(__file__).parents[1] / release, tmp_path / "old")
    ran = cli("plan", folder, "--period", "day")
    assert ran.status == 0, ran.err
    assert Path(ran.out.strip()).read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(("box", "share"), [((0, 0, 10, 10), 1), ((0, 0, 9000, 10), 1), (None, 0)])
def test_a_single_cell_a_strip_and_a_silent_night_get_their_page(tmp_path, box, share):
    site = scenario(at(0, 0, id="fan", lwa=91, night_share=share), box=box or (-50, -50, 50, 50))
    texts = texts_of(page(computed(tmp_path, site, [at(30, 0, id="IO")])))
    assert {"fan", "IO\n50.5" if share else "IO"} <= set(texts)
    assert ("no value" in texts) == (not share)


def test_what_a_scale_cuts_off_is_named(works):
    with pytest.warns(isophon.IsophonWarning, match=r"outside the frame: .*fan.*--scale 1500"):
        isophon.write_plans(works, scale=500, period="night")
    with warnings.catch_warnings(action="error", category=isophon.IsophonWarning):
        isophon.write_plans(works, scale=1500, period="night", base_map=None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scale", "0"], "for 1:5000, give 5000"),
        (["--scale", "2.5"], "no whole number"),
        (["--scale", "5000000"], "fits A4 at --scale 4000"),
        (["--paper", "A5"], "choose A4 or A3"),
        (["--layer", "flags"], "choose one of level, downwind, cmet, rating\n"),
        (["--period", "../x"], "choose one of day, night"),
        (["--centre", "11.5", "50"], "is off the map"),
        (["--centre", "nan", "50"], "is no place"),
        (["--base-map", "nothing.tif"], 'there is no file "nothing.tif"'),
        (["--base-map", __file__], "no format that isophon draws"),
        (["--base-map-crs", "25832"], "no --base-map"),
        (["--title", "x" * 201], "at most 200 characters"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(cli, works, flags, message):
    before = {path: path.stat().st_mtime_ns for path in works.iterdir()}
    ran = cli("plan", works, *flags)
    assert (ran.status, message in ran.err) == (2, True), ran.err
    assert {path: path.stat().st_mtime_ns for path in works.iterdir()} == before


def test_a_plan_goes_with_its_result_and_spares_the_users_files(cli, tmp_path):
    site = scenario(at(0, 0, lwa=91))
    computed(tmp_path, site, [at(100, 0, id="IO")], with_map=False)
    own = tmp_path / "plan_level_day.pdf"
    own.write_text("mine")
    assert cli("plan", tmp_path).status == 2
    assert cli("plan", tmp_path, "--period", "night").status == 0
    computed(tmp_path, site, [at(200, 0, id="IO")], with_map=False)
    assert read_table(tmp_path, "receivers")["x"].tolist() == [X + 200]
    assert [path.read_text() for path in tmp_path.glob("*.pdf")] == ["mine"]


def test_the_longest_texts_stay_inside_the_column(works):
    pages = ResultPages(works, *read_records(works))
    texts = dict.fromkeys(["title", "client", "author", "project_number"], "W" * 200)
    content = pages.content("rating", "night", OutputSettings(language="de", **texts))
    with lettering():
        figure = draw_plan(content, framing_of(content, PAPERS["A4"]), content.facts)
        boxes = [one.get_window_extent() for one in (*figure.texts, *figure.legends)]
    assert sum(len(re.findall("W(?![a-z])", text.get_text())) for text in figure.texts) == 800
    assert max(box.x1 for box in boxes) <= 287 / 25.4 * figure.dpi
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_scales_are_round_and_read_as_they_are_written():
    sides_m = (170, 900, 901, 10_000, 860_000)  # the frame of A4 has 180 mm for the map's height
    scales = [fitting_scale(PAPERS["A4"], (0, 0, 1, side_m)) for side_m in sides_m]
    assert scales == [1000, 5000, 7500, 75_000, 5_000_000]
    assert {parse_scale(one) for one in (5000, 5000.0, "1:5000", "1 : 5.000", "5,000")} == {5000}


def test_the_sheet_says_where_a_receivers_own_area_type_parts_it_from_the_map(tmp_path):
    output = {"layers": ["rating", "influence"]}
    site = scenario(at(0, 0, lwa=91), rating={"area": "MI"}, output=output)
    computed(tmp_path, site, [at(100, 0, id="home", area="WA"), at(0, 100, id="farm")])
    influence = "Der Einwirkungsbereich gilt für die Gebietsart MI. Für 'home' gilt eine andere."
    rest_periods, other = page(tmp_path, "day", language="de").notes
    assert rest_periods.startswith("An 'home' weicht die Karte um den Ruhezeitenzuschlag ab")
    assert [other] == page(tmp_path, "night", language="de").notes == [influence]


@pytest.mark.parametrize("receivers", [[], [at(100, 0, id="IO")]])
def test_modes_stand_under_the_names_in_the_plans_language(tmp_path, receivers):
    (tmp_path / "types.csv").write_text("type,mode,lwa\nT,full,91\n")
    turbine = at(0, 0, id="WEA", type="T", mode_day="full", mode_night="off")
    grid = {"crs": 25832, "resolution": 50, "bounds": [X - 300, Y - 300, X + 300, Y + 300]}
    listed = {"data": [turbine], "modes": str(tmp_path / "types.csv")}
    folder = computed(
        tmp_path / "out", isophon.build_scenario(grid=grid, sources=listed), receivers
    )
    assert "WEA\nfull" in texts_of(page(folder, "day", language="de"))
    assert "WEA\naus" in texts_of(page(folder, "night", language="de"))


def test_no_isoline_is_labelled_on_a_roof_which_hides_it(works):
    content, roof = page(works), shapely.box(X - 400, Y - 400, X + 400, Y + 400)
    roof -= shapely.box(X + 20, Y - 400, X + 400, Y + 400)
    roof -= shapely.Point(X, Y).buffer(100.5) - shapely.Point(X, Y).buffer(99.5)  # along 40 dB
    backdrop = replace(content.backdrop, buildings=np.array([roof]))
    with lettering():
        axes = draw_picture(replace(content, backdrop=backdrop), []).axes[0]
    places = [text.get_position() for text in axes.texts if text.get_text().isdecimal()]
    assert len(places) >= 3
    assert min(x for x, _ in places) > X + 20


def test_figures_without_a_limit_have_a_unit(works):
    assert "at its own height, in dB." in " ".join(texts_of(page(works, layer="cmet")))


def test_the_reports_maps_take_the_base_map(cli, works, tmp_path):
    blue = np.broadcast_to(np.uint8([0, 0, 255])[:, None, None], (3, 50, 50))
    image = write_image(tmp_path / "dop.tif", blue, (X - 2000, Y - 2000, X + 2000, Y + 2000))
    assert cli("report", works, "--base-map", image).status == 0
    report = (works / "report.html").read_text(encoding="utf-8")
    _, night = re.findall('data:image/jpeg;base64,([^"]+)', report)
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(night)))).astype(int)
    mixed = (rgb(DIN_COLOURS[0]) + rgb("#5555FF")) / 2
    assert (np.abs(pixels - mixed).max(axis=2) < 4).mean() > 0.15

    far = write_image(tmp_path / "far.tif", blue, (0, 0, 100, 100))
    with pytest.raises(isophon.InputError, match="nothing of it lies in"):
        isophon.write_report(works, base_map=far)
    assert (works / "report.html").read_text(encoding="utf-8") == report
