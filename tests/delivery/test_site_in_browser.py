"""The published site in Chromium, from nginx."""

# ruff: noqa: F811

import io
import math
import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pyproj
import pytest
import rasterio
from PIL import Image

from isophon.engine.model.grid import Grid
from isophon.io.outputs.backdrop import save_backdrop
from isophon.io.outputs.geotiff import write_layer
from isophon.io.viewer import places
from isophon.io.viewer.places import SearchLayer
from isophon.io.viewer.site import SiteOptions, write_site
from tests import nginx
from tests.browser import browser, page  # noqa: F401
from tests.delivery.base_maps import Landmark
from tests.delivery.maps import DIN_COLOURS, HOSTILE, ArrayMap, grid_of, noise_map, site

pytestmark = pytest.mark.skipif(not nginx.NGINX, reason="no nginx (on Debian: apt install nginx)")
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)

GRID = grid_of(601, 523)
PLACES = [("Mühlstraße 3", 681_005, 5_544_005), ("Mühlstraße 30", 682_005, 5_543_005)]
PLACES += [
    (HOSTILE, 683_005, 5_542_005),
    ("Hangstraße 7 a", 684_005, 5_541_505),
    *((f"Weg {n}", 680_100 + n, 5_541_000) for n in range(40)),
]


def write_map(folder, made):
    for layer in made.layers:
        write_layer(made, layer, folder)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each cell has values of its own. One whole block is blank."""
    made = noise_map(*GRID.shape)
    made.arrays["level"][:, [0, 0, -1, -1], [0, -1, 0, -1]] = [31.04, 47.96, 62.5, 81.25]
    made.arrays["level"][:, 256:512, :256] = np.nan
    folder = write_map(tmp_path_factory.mktemp("run"), made)
    save_backdrop(site(GRID), folder)
    return folder


@pytest.fixture(scope="module")
def published(folder, tmp_path_factory):
    home = tmp_path_factory.mktemp("published")
    rows = (f'"{name.replace(chr(34), 2 * chr(34))}",{x},{y}\n' for name, x, y in PLACES)
    (home / "places.csv").write_text("name,x,y\n" + "".join(rows), "utf-8")
    search = SearchLayer(str(home / "places.csv"))
    options = SiteOptions(title=HOSTILE, credits=[HOSTILE], sources=True, search=search)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(places, "_ENTRIES_PER_FILE", 10)
        write_site(folder, home / "site", options)
    return home / "site"


@pytest.fixture(scope="module")
def server(published):
    with nginx.serving(published) as running:
        yield running


def go(page, url):
    page.goto(url)
    expect(page.locator("#map")).to_have_attribute("aria-busy", "false")


def map_pixels(page):
    expect(page.locator(".leaflet-tile:not(.leaflet-tile-loaded)")).to_have_count(0)
    png = page.screenshot(clip=page.locator("#map").bounding_box())
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def rgb(colour):
    return [*bytes.fromhex(colour[1:])]


def shown_values(page, x, y):
    expect(page.locator(".leaflet-popup").last).to_contain_text(f"x {x:.0f} · y {y:.0f}")
    cells = page.locator(".leaflet-popup").last.locator(
        ".values td:nth-child(n+2):not(:last-child)"
    )
    texts = cells.evaluate_all("all => all.map(cell => cell.firstChild.value ?? 'nan')")
    return np.array(texts, float)


def stored_values(folder, x, y):
    found = []
    for name in ("level_day", "level_night", "cmet_day", "cmet_night"):
        with rasterio.open(folder / f"{name}.tif") as file:
            found += next(file.sample([(x, y)])).tolist()
    return found


def test_a_click_gives_the_values_of_the_geotiffs(page, folder, server):
    hosts = set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    corners, borders = (
        [(0, 0), (0, 522), (600, 0), (600, 522)],
        [(255, 255), (255, 256), (256, 256)],
    )
    for row, col in [*corners, *borders, (511, 511), (512, 512), (300, 100)]:
        x, y = GRID.x[col], GRID.y[row]
        go(page, f"{server.url}#centre={x - 30},{y + 20}&scale=1&hide=sources,buildings,forest")
        link = page.locator("#link").get_attribute("href")
        metres = float(link.split("scale=")[1].split("&")[0])
        box = page.locator("#map").bounding_box()
        across, down = box["width"] / 2 + 30 / metres, box["height"] / 2 + 20 / metres
        wanted = stored_values(folder, x, y)
        number = int(np.clip(np.ceil(np.nan_to_num(wanted[0]) / 5) - 7, 0, 10))
        colour = "#E9E9E9" if math.isnan(wanted[0]) else DIN_COLOURS[number]
        assert map_pixels(page)[int(down), int(across)].tolist() == rgb(colour)
        page.mouse.click(box["x"] + across, box["y"] + down)
        np.testing.assert_array_equal(shown_values(page, x, y), wanted)
    assert np.isnan(wanted[:2]).all()
    assert hosts == {urlsplit(server.url).netloc}
    requests = server.requests()
    assert all(path.startswith(nginx.SUB_PATH) and status < 400 for status, _, path in requests)
    assert {status for status, _, path in requests if path.endswith(".tif")} == {206}


def test_names_stay_text_and_can_be_searched(page, folder, server):
    go(page, server.url)
    expect(page).to_have_title(HOSTILE)
    for selector in ("h1", ".leaflet-tooltip", ".leaflet-control-attribution"):
        expect(page.locator(selector).first).to_contain_text(HOSTILE)

    def search(text):
        page.get_by_role("searchbox").fill(text)
        page.keyboard.press("Enter")

    search("muehlstr. 3")
    expect(page.locator("#found button")).to_have_text([PLACES[0][0], PLACES[1][0]])
    page.locator("#found button").last.click()
    np.testing.assert_array_equal(
        shown_values(page, *PLACES[1][1:]), stored_values(folder, *PLACES[1][1:])
    )
    search("script alert")
    expect(page.locator(".leaflet-popup .name").first).to_have_text(HOSTILE)
    search("hangstra 7A")
    shown_values(page, *PLACES[3][1:])
    search("weg 37")
    shown_values(page, 680_135, 5_540_995)

    to_degrees = pyproj.Transformer.from_crs(GRID.crs, 4326, always_xy=True)
    forms = [
        lambda x, y, lon, lat: f"{x:.0f} {y:.0f}",
        lambda x, y, lon, lat: f"{y:.1f}; 32{x:.1f}".replace(".", ","),
        lambda x, y, lon, lat: f"{x:_.0f},0 {y:_.0f},0".replace("_", "."),
        lambda x, y, lon, lat: f"32U {x:.0f} {y:.0f}",
        lambda x, y, lon, lat: f"{lat:.6f}, {lon:.6f}",
        lambda x, y, lon, lat: f"{lon:.6f},{lat:.6f}",
        lambda x, y, lon, lat: " ".join(
            f"{int(a)}°{int(a * 60 % 60)}'{a * 3600 % 60:.2f}\"{side}"
            for a, side in ((lat, "N"), (lon, "E"))
        ),
    ]
    for number, form in enumerate(forms):
        x, y = GRID.x[50 * number], GRID.y[70 * number]
        search(form(x, y, *to_degrees.transform(x, y)))
        shown_values(page, x, y)
    for nowhere in ("52.5, 13.4", "Nirgendwo"):
        search(nowhere)
        expect(page.locator("#found")).to_contain_text("Nothing found")

    page.get_by_role("link", name="Method, data and limits").click()
    expect(page.locator("h1")).to_have_text(HOSTILE)
    expect(page.locator("main")).to_contain_text("calculated, not measured")


def test_by_keyboard_on_a_phone_with_a_link_that_keeps_the_view(page, folder, server):
    page.set_viewport_size({"width": 390, "height": 700})
    x, y = GRID.x[300], GRID.y[100]
    go(page, f"{server.url}#centre={x},{y}&scale=2&layer=<b>&period=&opacity=x")
    for _ in range(3):
        page.keyboard.press("Tab")
    expect(page.locator("#map")).to_be_focused()
    page.keyboard.press("Enter")
    np.testing.assert_array_equal(shown_values(page, x, y), stored_values(folder, x, y))
    expect(page.locator("#spoken")).to_contain_text("Long-term level")
    expect(page.locator(".leaflet-pan-anim")).to_have_count(0)
    popup, field = (page.locator(name).bounding_box() for name in (".leaflet-popup", "#map"))
    assert 0 <= popup["x"] <= 390 - popup["width"]
    assert popup["y"] >= field["y"]
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    for selector, key in (("#layer", "ArrowDown"), ("[value=day]", "ArrowRight")):
        page.locator(selector).press(key)
    page.get_by_label("Opacity").press("ArrowLeft")
    page.get_by_label("Forest", exact=True).press("Space")
    link = page.url
    assert all(part in link for part in ("layer=cmet", "period=night", "opacity=95", "hide=forest"))
    page.goto("about:blank")
    go(page, link)
    shown_values(page, x, y)
    expect(page.locator("#legend li")).to_have_count(7)
    expect(page.get_by_label("Night")).to_be_checked()
    expect(page.locator(".levels")).to_have_css("opacity", "0.95")
    assert page.url == link
    page.locator("#map").press("Escape")
    expect(page.locator(".leaflet-popup")).to_have_count(0)


@pytest.mark.parametrize(
    ("crs", "west", "base"),
    [
        ("EPSG:25832", 915_000, "/xyz/{z}/{x}/{y}.png"),  # where grid north is 4.6° off
        ("EPSG:31467", 3_680_000, "/wms?LAYERS=a,b"),  # another datum, some 150 m away
        ("EPSG:31467", 3_680_000, "/wms?LAYERS=a,b&CRS=EPSG:31467"),
        ("EPSG:25832", 915_000, "file"),
    ],
)
def test_the_map_lies_right_on_its_base_map(page, tmp_path, crs, west, base):
    grid = Grid(crs, west, 5_680_000, 5.0, 300, 400)
    mark = Landmark(crs, grid.x[340], grid.y[60], radius_m=100)
    is_loud = np.hypot(grid.x - mark.x, grid.y[:, None] - mark.y) <= mark.radius_m
    level = np.where(is_loud, 62, 30).astype(np.float32)
    folder = write_map(tmp_path / "run", ArrayMap(grid, {"level": np.stack([level, level])}))

    def disc(opacity, colour):
        page.get_by_label("Opacity").fill(opacity)
        is_disc = np.abs(map_pixels(page).astype(int) - colour).max(axis=2) < 40
        is_disc[:70] = is_disc[-30:] = False  # the controls' lettering
        return np.argwhere(is_disc)

    with mark.served() as host:
        given = mark.write(tmp_path / "base.tif", 3857, 2000) if base == "file" else host + base
        options = SiteOptions(base_map=[str(given)], base_map_credit=HOSTILE)
        write_site(folder, tmp_path / "site", options)
        with nginx.serving(tmp_path / "site") as server:
            page.set_viewport_size({"width": 900, "height": 600})
            go(page, server.url)
            below, above = disc("0", [0, 0, 0]), disc("100", rgb(DIN_COLOURS[6]))
            expect(page.locator(".leaflet-control-attribution")).to_contain_text(HOSTILE)
            expect(page.locator("#failure")).to_be_hidden()
    assert len(above) > 500
    assert len(below) == pytest.approx(len(above), rel=0.15)
    assert math.dist(below.mean(axis=0), above.mean(axis=0)) < 0.5


@pytest.mark.parametrize("size", [(750, 390), (900, 600)])
def test_the_zoom_buttons_do_not_cover_a_popup(page, server, size):
    page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    go(page, f"{server.url}#cell={GRID.x[0]},{GRID.y[0]}")
    shown_values(page, GRID.x[0], GRID.y[0])
    expect(page.locator(".leaflet-pan-anim")).to_have_count(0)
    buttons = page.locator(".leaflet-control-zoom").bounding_box()
    left = page.locator(".leaflet-popup").bounding_box()["x"]
    assert buttons is None or buttons["x"] + buttons["width"] <= left


def test_long_legends_and_titles_can_be_read_on_a_phone(page, tmp_path):
    grid = grid_of(4, 4)
    arrays = {"influence": np.ones((2, 4, 4), np.float32), "flags": np.zeros((4, 4), np.uint8)}
    folder = write_map(tmp_path / "run", ArrayMap(grid, arrays))
    write_site(folder, tmp_path / "site", SiteOptions(language="de"))
    page.set_viewport_size({"width": 390, "height": 700})
    with nginx.serving(tmp_path / "site") as server:
        go(page, server.url)
        expect(page.locator("#meaning")).to_contain_text("Schwelle des Einwirkungsbereichs: über 0")
        expect(page.locator("#legend li").nth(1)).to_have_text("> −5 … 0")
        page.locator("#layer").select_option("flags")
        spills = "all => all.filter(one => one.scrollWidth > one.clientWidth).length"
        assert page.locator("#legend li").evaluate_all(spills) == 0


def test_the_manual_s_cors_lines_let_a_portal_read_ranges(page, published):
    manual = (Path(__file__).parents[2] / "docs/web-map.md").read_text("utf-8")
    directives = manual.split("```nginx")[1].split("```")[0]
    script = """async (url) => {
      const answer = await fetch(url, { headers: { Range: "bytes=-4" } });  // needs a preflight
      return [answer.status, answer.headers.has("Content-Range")];
    }"""
    with nginx.serving(published, directives) as site, nginx.serving(published) as portal:
        page.route("**/favicon.ico", lambda route: route.fulfill(status=204))
        page.goto(portal.url + "viewer.css")
        assert page.evaluate(script, site.url + "level_day.tif") == [206, True]


def test_a_small_map_needs_no_range_requests(page, folder, published):
    with nginx.serving(published, "max_ranges 0;") as server:
        x, y = GRID.x[400], GRID.y[400]
        go(page, f"{server.url}#cell={x},{y}")
        np.testing.assert_array_equal(shown_values(page, x, y), stored_values(folder, x, y))
        assert 206 not in {status for status, _, _ in server.requests()}


def test_a_file_of_another_map_gives_no_value(page, published, tmp_path):
    mixed = shutil.copytree(published, tmp_path / "site")
    shutil.copy(mixed / "cmet_day.tif", mixed / "level_day.tif")
    with nginx.serving(mixed) as server:
        go(page, f"{server.url}#cell={GRID.x[0]},{GRID.y[0]}")
        expect(page.get_by_role("alert")).to_contain_text("cannot be loaded")
        expect(page.locator(".leaflet-popup")).to_have_count(0)


@pytest.mark.skipif("OPENLAYERS" not in os.environ, reason="set OPENLAYERS to the path of ol.js")
def test_openlayers_reads_the_geotiffs(page, folder, published, tmp_path):
    home = shutil.copytree(published, tmp_path / "site")
    shutil.copy(Path(os.environ["OPENLAYERS"]), home / "ol.js")
    (home / "ol.html").write_text(
        '<link rel="icon" href="data:,"><script src="geotiff.js"></script>'
        '<script src="ol.js"></script><div id="map" style="width: 523px; height: 601px"></div>'
    )
    script = """async ([url, places]) => {
      const options = { sources: [{ url }], normalize: false, interpolate: false };
      const source = new ol.source.GeoTIFF(options);
      const layer = new ol.layer.WebGLTile({ source });
      const { projection, extent } = await source.getView();
      const view = new ol.View({ projection, center: ol.extent.getCenter(extent), resolution: 10 });
      const map = new ol.Map({ target: "map", layers: [layer], view });
      await new Promise((done) => map.once("rendercomplete", done));
      const found = places.map((place) => [...layer.getData(map.getPixelFromCoordinate(place))]);
      map.setTarget(null);
      return { code: projection.getCode(), extent, found };
    }"""
    cells = [(GRID.x[col], GRID.y[row]) for row, col in ((0, 0), (600, 522), (300, 100))]
    with nginx.serving(home) as server:
        page.goto(server.url + "ol.html")
        exact = page.evaluate(script, [server.url + "level_day.tif", cells])
        classes = page.evaluate(script, [server.url + "classified/level_day_din18005.tif", cells])
    assert (exact["code"], tuple(exact["extent"])) == (GRID.crs, GRID.bounds)
    values, alphas = np.transpose(exact["found"])
    np.testing.assert_array_equal(values[:2], [stored_values(folder, *at)[0] for at in cells[:2]])
    assert (alphas > 0).tolist() == [True, True, False]
    assert [found[0] for found in classes["found"]] == [1, 11, 0]
