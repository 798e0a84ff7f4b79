import contextlib
import http.client
import io
import json
import signal
import subprocess
import sys
import threading
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

from isophon.io.outputs.backdrop import save_backdrop
from isophon.io.outputs.geotiff import write_layer
from isophon.io.viewer import content
from isophon.io.viewer.rasters import Rasters
from isophon.io.viewer.server import Viewer
from tests.browser import browser, page  # noqa: F401
from tests.delivery.maps import DIN_COLOURS, HOSTILE, ArrayMap, grid_of, noise_map, site


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """12 km by 10 km, at 47.3 dB but for 62.5 dB in a flagged strip; 10 dB less at night."""
    folder, grid = tmp_path_factory.mktemp("view") / "map", grid_of(1000, 1200)
    day = np.full(grid.shape, 47.3, np.float32)
    day[350:450, 800:] = 62.5
    day[0, :2] = np.nan, -np.inf
    level = np.stack([day, day - 10])
    arrays = {"level": level, "cmet": np.full_like(level, 1.2), "flags": (day > 60) * np.uint8(33)}
    made = ArrayMap(grid, arrays, {"settings": {"output": {"title": HOSTILE}}})
    for layer in arrays:
        write_layer(made, layer, folder)
    save_backdrop(site(grid), folder)
    return folder


@contextlib.contextmanager
def serving(folder):
    with Viewer(folder) as viewer:
        threading.Thread(target=viewer.serve_forever, args=[0.01], daemon=True).start()
        yield viewer
        viewer.shutdown()


@pytest.fixture(scope="module")
def url(folder):
    with serving(folder) as viewer:
        assert viewer.socket.getsockname()[0] == "127.0.0.1"
        yield viewer.url


def get(url, path, **headers):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


def ask(url, path):
    status, body = get(url, path)
    assert status == 200
    return json.loads(body)


def colour_in(png, x, y):
    return "#" + bytes(Image.open(io.BytesIO(png)).convert("RGB").getpixel((x, y))).hex().upper()


RELEASED_FILES = {
    "/": b"<html",
    "/viewer.js": b"description",
    "/viewer.css": b"{",
    "/leaflet.js": b"Leaflet",
    "/leaflet.css": b".leaflet-",
    "/level_night.tif": b"II",
    "/map/cmet/night/colourblind/0/0/0.png": b"PNG",
}
RELEASED_ANSWERS = {
    "/map/description": "title language scheme crs bounds resolution overviews tileSize periods "
    "layers flags overlays files",
    "/map/cell?x=688000&y=5541500": "x y values",
    "/map/shapes?west=0&south=0&east=1e6&north=1e7": "sources barriers buildings",
}


def test_released_routes_still_answer(url):
    for path, content_part in RELEASED_FILES.items():
        status, body = get(url, path)
        assert (path, status, content_part in body) == (path, 200, True)
    for path, keys in RELEASED_ANSWERS.items():
        assert set(keys.split()) <= set(ask(url, path))
    assert np.shape(ask(url, "/map/forest")[0])[1] == 2


def test_values_of_a_cell(url):
    cell = ask(url, "/map/cell?x=688000.1&y=5541499.9")
    assert (cell["x"], cell["y"]) == (688_005, 5_541_495)
    assert (cell["values"]["level"], cell["values"]["flags"]) == ([62.5, 52.5], [33])
    assert ask(url, "/map/cell?x=687999.9&y=5541499.9")["values"]["flags"] == [0]
    assert ask(url, "/map/cell?x=680000&y=5545000")["values"]["level"] == [None, None]
    assert ask(url, "/map/cell?x=680015&y=5545000")["values"]["level"] == ["-Infinity"] * 2
    assert ask(url, "/map/cell?x=692000&y=5545000") is None


def test_tiles_of_the_map_and_of_an_overview(url):
    _, tile = get(url, "/map/level/day/din18005/0/3/1.png")
    assert [colour_in(tile, x, 94) for x in (31, 32)] == [DIN_COLOURS[3], DIN_COLOURS[6]]
    _, tile = get(url, "/map/level/night/din18005/2/0/0.png")
    assert [colour_in(tile, x, 100) for x in (199, 200)] == [DIN_COLOURS[1], DIN_COLOURS[4]]
    _, beyond = get(url, "/map/level/day/din18005/0/9/9.png")
    assert not np.asarray(Image.open(io.BytesIO(beyond)).convert("RGBA")).any()


def test_a_crowd_of_shapes_is_held_back(url, monkeypatch):
    monkeypatch.setitem(content._MAX_SHAPES_IN_VIEW, "sources", 2)
    assert ask(url, "/map/shapes?west=0&south=0&east=1e6&north=1e7")["sources"] is None
    near = ask(url, "/map/shapes?west=685900&south=5539900&east=686100&north=5540100")
    assert [source["properties"]["name"] for source in near["sources"]] == [HOSTILE]


def test_only_the_runs_own_files_are_served(url, folder):
    outside = folder.parent / "outside.txt"
    outside.write_text("private")
    (folder / "notes.txt").write_text("private")
    (folder / "run.json").symlink_to(outside)
    assert get(url, "/flags.tif") == (200, (folder / "flags.tif").read_bytes())
    for path in (
        "/notes.txt",
        "/run.json",
        "/../outside.txt",
        "/%2e%2e%2foutside.txt",
        f"/{outside}",
        "/map/sigma/day/din18005/0/0/0.png",
        "/map/level/day/din18005/9/0/0.png",
    ):
        assert get(url, path)[0] == 404


def test_ranges_of_a_file(url, folder):
    whole = (folder / "flags.tif").read_bytes()
    assert get(url, "/flags.tif?v=1", Range="bytes=10-19") == (206, whole[10:20])
    assert get(url, "/flags.tif", Range=f"bytes=10-{10**12}") == (206, whole[10:])
    assert get(url, "/flags.tif", Range="bytes=10-") == (206, whole[10:])
    assert get(url, "/flags.tif", Range=f"bytes={len(whole)}-") == (416, b"")
    assert get(url, "/flags.tif", Range="bytes=0-1,5-6") == (200, whole)


def test_a_geotiff_is_served_without_the_records_unless_it_leads_away(tmp_path, monkeypatch):
    (path, *_) = write_layer(noise_map(3, 3), "level", tmp_path / "run")
    shown = content.Content(tmp_path / "run")
    with monkeypatch.context() as patch:
        patch.delattr("isophon.io.viewer.content.own_files")
        assert shown.file(path.name) == path
    path.symlink_to(path.rename(tmp_path / "elsewhere.tif"))
    assert shown.file(path.name) is None


def test_bad_requests(url):
    assert get(url, "/map/cell?x=nan&y=1")[0] == get(url, "/map/shapes")[0] == 400
    assert get(url, "/", Host="other.invalid")[0] == 403
    assert get(url, "/", Host="localhost:9000")[0] == 200


def test_refusals_name_the_remedy(cli, tmp_path, folder, url):
    def refusal(*arguments):
        result = cli("view", *arguments)
        assert result.status == 2
        return result.err

    assert "is no folder" in refusal(tmp_path / "missing")
    assert "holds no map" in refusal(tmp_path)
    (tmp_path / "tiles").mkdir()
    assert "not finished" in refusal(tmp_path)
    write_layer(noise_map(3, 3), "level", tmp_path)
    write_layer(noise_map(3, 4), "flags", tmp_path)
    assert "different maps" in refusal(tmp_path)
    (tmp_path / "flags.tif").write_text("cut off")
    assert "flags.tif is damaged" in refusal(tmp_path)
    assert "leave --port out" in refusal(folder, "--port", urlsplit(url).port)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_the_command_prints_its_address_and_ends_on_ctrl_c(folder):
    command = [sys.executable, "-m", "isophon", "view", folder]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A background job ignores SIGINT, and so would its children; a handler is not inherited.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(command, **pipes)
    finally:
        signal.signal(signal.SIGINT, before)
    with process:
        try:
            assert get(process.stdout.readline().strip(), "/")[0] == 200
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()


def test_in_a_browser(page, url):  # noqa: F811
    from playwright.sync_api import expect

    def wait_for_colour(wanted, x, y):
        pixel = {"x": x, "y": y, "width": 1, "height": 1}
        assert any(colour_in(page.screenshot(clip=pixel), 0, 0) == wanted for _ in range(200))

    expect.set_options(timeout=60_000)
    page.goto(url)
    expect(page.locator("h1")).to_have_text(HOSTILE)
    expect(page.locator(".leaflet-tooltip").first).to_have_text(HOSTILE)
    expect(page.locator("#legend li")).to_have_count(11)
    box = page.locator("#map").bounding_box()
    strip = box["x"] + 0.8 * box["width"], 0.4 * box["height"]
    wait_for_colour(DIN_COLOURS[6], *strip)
    page.get_by_label("Night").check()
    wait_for_colour(DIN_COLOURS[4], *strip)

    page.mouse.click(*strip)
    expect(page.locator(".values td")).to_contain_text(["Long-term", "62.5", "52.5", "1.2"])
    expect(page.locator(".leaflet-popup")).to_contain_text("forest above 10 dB")
    page.get_by_label("Close popup").click()

    page.locator("#layer").select_option("cmet")
    expect(page.locator("#legend li")).to_have_count(7)
    wait_for_colour("#A6CCE3", *strip)
    page.get_by_label("Zoom in").click()
    wait_for_colour("#A6CCE3", box["x"] + 20, 0.9 * box["height"])
    page.get_by_text("Downloads").click()
    expect(page.locator("#files a").first).to_have_attribute("href", "level_day.tif")
    expect(page.locator("#failure")).to_be_hidden()


def test_a_coarse_tile_shows_a_loud_place_where_it_is(tmp_path):
    """Pixels of 8 cells; the overview's own are 7.97 cells wide, which adds up to 7 cells."""
    level = np.full((2, 8, 2049), 30, np.float32)
    level[..., 2042:2048] = 90
    write_layer(ArrayMap(grid_of(8, 2049), {"level": level}), "level", tmp_path)
    png = Rasters(tmp_path).tile("level", 0, "din18005", 3, 0, 0)
    assert np.asarray(Image.open(io.BytesIO(png)))[0, 253:].tolist() == [1, 1, 11]
