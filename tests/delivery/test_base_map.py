"""Each image shows a dark square from 100 to 300 m east and north of the view's centre."""

import numpy as np
import pyproj
import pytest
import rasterio.shutil
from PIL import Image

from isophon.errors import InputError, IsophonWarning
from isophon.io.plan.base_map import base_map_files, read_base_map
from tests.delivery.images import write_image
from tests.delivery.results import X, Y

CRS, VIEW = "EPSG:25832", (X - 500, Y - 400, X + 500, Y + 400)
AROUND = (X - 600, Y - 600, X + 600, Y + 600)


def square(crs=CRS, pixels=600):
    """Where the square lies in an image in this CRS, and the image's bounds."""
    bounds = pyproj.Transformer.from_crs(CRS, crs, always_xy=True).transform_bounds(*AROUND)
    shares = (np.arange(pixels) + 0.5) / pixels
    west, south, east, north = bounds
    places = np.meshgrid(west + shares * (east - west), north - shares * (north - south))
    x, y = pyproj.Transformer.from_crs(crs, CRS, always_xy=True).transform(*places)
    return (np.abs(x - X - 200) < 100) & (np.abs(y - Y - 200) < 100), bounds


def shades(is_dark, bands=3, dark=20, light=230, dtype=np.uint8):
    return np.stack([np.where(is_dark, dark, light).astype(dtype)] * bands)


def assert_in_place(*paths, own_crs=None, crs=CRS):
    image = read_base_map(paths, own_crs, crs, VIEW, pixel_m=4)
    rows, cols = np.nonzero(image.max(axis=2) < 128)
    edges = [cols.min(), cols.max() + 1, rows.min(), rows.max() + 1]
    assert edges == pytest.approx([600 / 4, 800 / 4, 100 / 4, 300 / 4], abs=1)
    assert len(rows) == pytest.approx(50 * 50, rel=0.05)


@pytest.mark.parametrize("crs", [CRS, "EPSG:4326", "EPSG:3857", "EPSG:31468", "EPSG:25833"])
def test_any_crs(tmp_path, crs):
    is_dark, bounds = square(crs)
    assert_in_place(write_image(tmp_path / "a.tif", shades(is_dark), bounds, crs))


@pytest.mark.parametrize("kind", ["grey", "palette", "infrared", "16 bits", "1 bit", "float"])
def test_any_kind_of_pixel(tmp_path, kind):
    is_dark, _ = square()
    bands, options = {
        "grey": (shades(is_dark, 1), {}),
        "palette": (shades(is_dark, 1, 1, 0), {"palette": {0: (255, 250, 240), 1: (0, 0, 90)}}),
        "infrared": (np.concatenate([shades(is_dark), shades(is_dark, 1, 9, 40)]), {}),
        "16 bits": (shades(is_dark, 3, 300, 4000, np.uint16), {}),
        "1 bit": (shades(is_dark, 1, 0, 1), {"nbits": 1}),
        "float": (shades(is_dark, 1, 0.1, 0.7, np.float32), {"nodata": np.nan}),
    }[kind]
    assert_in_place(write_image(tmp_path / "a.tif", bands, AROUND, **options))


def test_tiles_by_a_glob_with_black_for_no_data(tmp_path):
    whole = shades(square()[0])
    left, right = whole.copy(), whole.copy()
    left[..., 400:], right[..., :400] = 0, 0
    for name, bands in (("a", left), ("b", right)):
        write_image(tmp_path / f"{name}.tif", bands, AROUND, nodata=0)
    write_image(tmp_path / "far.tif", whole, (0, 0, 1000, 1000))
    (tmp_path / "a.txt").write_text("licence")
    assert_in_place(*base_map_files([tmp_path / "*"]))


@pytest.mark.parametrize(("suffix", "world"), [("png", "pgw"), ("jpg", "jgw")])
def test_a_picture_with_a_world_file(tmp_path, suffix, world):
    is_dark, (west, south, east, north) = square("EPSG:25833")
    path = tmp_path / f"a.{suffix}"
    Image.fromarray(np.moveaxis(shades(is_dark), 0, -1)).save(path)
    with pytest.raises(InputError, match="does not say where it lies"):
        assert_in_place(path)
    across, down = (east - west) / 600, (south - north) / 600
    terms = [across, 0, 0, down, west + across / 2, north + down / 2]
    path.with_suffix(f".{world}").write_text("\n".join(map(str, terms)))
    with pytest.raises(InputError, match=r"nothing of it lies in the plan.*--base-map-crs"):
        assert_in_place(path)
    assert_in_place(path, own_crs="25833")


def test_jpeg_2000(tmp_path):
    tiff = write_image(tmp_path / "a.tif", shades(square()[0]), AROUND)
    rasterio.shutil.copy(tiff, tmp_path / "a.jp2", driver="JP2OpenJPEG")
    assert_in_place(tmp_path / "a.jp2")


def test_a_local_grid_takes_plain_metres(tmp_path):
    assert_in_place(write_image(tmp_path / "a.tif", shades(square()[0]), AROUND, None), crs=None)


def test_an_image_that_is_small_or_damaged(tmp_path):
    path = write_image(tmp_path / "a.tif", shades(square()[0]), (X, Y, X + 400, Y + 200))
    with pytest.warns(IsophonWarning, match="covers only 10 %"):
        read_base_map([path], None, CRS, VIEW, 4)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"a\.tif cannot be read"):
        read_base_map([path], None, CRS, VIEW, 4)
