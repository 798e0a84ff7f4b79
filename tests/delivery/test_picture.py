import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.settings.output import OutputSettings
from isophon.errors import IsophonWarning
from isophon.io.outputs.backdrop import load_backdrop, save_backdrop
from isophon.io.outputs.geotiff import write_layer
from isophon.io.outputs.picture import map_figure, write_picture
from tests.delivery.maps import DIN_COLOURS, HOSTILE, ArrayMap, grid_of, noise_map, site


@pytest.fixture(scope="module")
def figure(tmp_path_factory):
    """6 km by 5 km, at 47 dB but for 62 dB in the north-east; 10 dB less at night."""
    folder, grid = tmp_path_factory.mktemp("map"), grid_of(500, 600)
    day = np.full(grid.shape, 47, np.float32)
    day[:50, 500:] = 62
    write_layer(ArrayMap(grid, {"level": np.stack([day, day - 10])}), "level", folder)
    save_backdrop(site(grid), folder)
    return map_figure(
        folder, OutputSettings(title=HOSTILE, language="de"), tuple(LAYERS), ("day", "night")
    )


@pytest.mark.filterwarnings("ignore:Glyph")
def test_levels_have_their_colours_at_their_places(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]

    def colour(panel, x, y):
        col, row = figure.axes[panel].transData.transform((x, y)).astype(int)
        return "#" + bytes(pixels[row, col, :3]).hex().upper()

    loud, quiet = (685_100, 5_544_600), (684_900, 5_544_600)
    found = [colour(panel, *place) for panel in (0, 1) for place in (loud, quiet)]
    assert found == [DIN_COLOURS[number] for number in (6, 3, 4, 1)]


def test_legend_and_names_are_plain_text(figure):
    texts = {text.get_text(): text for text in figure.findobj(Text)}
    assert {"Tag", "Nacht", "> 45 – 50", "Wald", "Schirm", "Gebäude", "Straße"} <= set(texts)
    assert not texts[HOSTILE].get_parse_math()
    assert any(text.startswith("=1+1") and text.endswith("…") for text in texts)


def test_the_scale_bar_is_true(figure):
    axes = figure.axes[0]
    ends = [text for text in axes.texts if text.get_text() in ("0", "1 km")]
    start, end = ((e.get_transform() - axes.transData).transform(e.get_position()) for e in ends)
    assert end[0] - start[0] == pytest.approx(1000)


@pytest.mark.parametrize(
    ("shape", "layer", "crs"),
    [((1, 1), "level", None), ((2, 900), "cmet", None), ((900, 3), "flags", "EPSG:25832")],
)
def test_odd_maps_fit_a_page(tmp_path, shape, layer, crs):
    write_layer(noise_map(*shape, crs=crs), layer, tmp_path)
    write_picture(tmp_path / "map.png", OutputSettings(), (layer,), ("day", "night"))
    with Image.open(tmp_path / "map.png") as image:
        assert 800 < min(image.size) <= max(image.size) < 2500


def test_the_forest_outline_keeps_its_area(tmp_path):
    save_backdrop(site(grid_of(2100, 2000)), tmp_path)
    (ring,) = load_backdrop(tmp_path).forest_rings()
    assert shapely.Polygon(ring).area == pytest.approx(6000 * 10_500, rel=0.005)


def test_a_damaged_backdrop_is_reported(tmp_path):
    path = save_backdrop(site(grid_of(20, 20)), tmp_path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.warns(IsophonWarning, match="backdrop.npz is damaged"):
        assert load_backdrop(tmp_path).source_ids == []
