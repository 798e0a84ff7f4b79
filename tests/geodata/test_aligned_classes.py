"""The fast reading of class rasters gives the cells of the plain one."""

import pickle

import numpy as np
import pytest
import rasterio

from isophon.io.geodata import aligned_classes, raster_files
from tests.geodata.layers import NORTH, WEST, north_up, raster, scenario

CLASSES = {1: {"height": 20, "k_lin": 9}, 2: {"height": 0}, 7: {"height": 12, "k_lin": 3}}


def tiles(folder, dtype, count, masked):
    """Overlapping, with unlisted codes and gaps."""
    random, paths = np.random.default_rng(4), []
    for at in range(count):
        codes = random.choice([0, 1, 2, 7, 99], (30, 12)).repeat(3, axis=1).astype(dtype)
        corner = north_up(25, WEST - 40 + 275 * at, NORTH + 15 - 200 * at)
        nodata = None if masked else 99
        paths.append(raster(folder / f"{at}.tif", codes, corner, nodata=nodata, tiled=True))
        if masked:
            with rasterio.open(paths[-1], "r+") as file:
                file.write_mask(random.random(codes.shape) > 0.2)
    return paths


@pytest.mark.parametrize("resolution", [7, 10, 25, 60])
@pytest.mark.parametrize(
    ("dtype", "count", "masked"),
    [("uint8", 1, False), ("uint8", 3, False), ("int16", 3, True), ("float32", 2, False)],
)
def test_it_equals_the_plain_lookup(tmp_path, monkeypatch, resolution, dtype, count, masked):
    monkeypatch.setattr(raster_files, "_CHUNK_CELLS", 16)
    section = {"path": tiles(tmp_path, dtype, count, masked), "classes": CLASSES}
    fast = pickle.loads(pickle.dumps(scenario(forest=section, resolution=resolution).forest))
    monkeypatch.setattr(aligned_classes, "is_aligned", lambda *_: False)
    plain = scenario(forest=section, resolution=resolution).forest
    assert type(fast) is aligned_classes.AlignedClasses is not type(plain)
    whole = fast.extent.covering(fast.extent.bounds, 3)
    assert set(np.unique(plain.read(whole)[0])) == {0, 12, 20}
    for window in (whole, *whole.tiles(11), whole.window(-900, 0, 4, 4), whole.window(0, 0, 0, 0)):
        found = fast.read(window)
        assert np.array_equal(found, plain.read(window))
        assert all(plane.flags.c_contiguous and plane.dtype == np.float32 for plane in found)
