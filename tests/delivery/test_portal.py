import numpy as np
import pyproj
import pytest

from isophon.errors import InputError
from isophon.io.outputs.reproject import ReprojectedMap, portal_grid
from tests.delivery.maps import ArrayMap, grid_of, noise_map, point_source


def cell_area_m2(grid):
    west, south, east, north = grid.bounds
    x = (west + east) / 2 + grid.resolution_m * np.array([0, 1, 1, 0])
    y = (south + north) / 2 + grid.resolution_m * np.array([0, 0, 1, 1])
    degrees = pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True).transform(x, y)
    return pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*degrees)[0]


@pytest.mark.parametrize("crs", [3857, "EPSG:3035", "epsg:4326", "EPSG:31468"])
def test_a_loud_cell_keeps_its_place_and_its_energy(crs):
    grid = grid_of(60, 80)
    level = np.full((2, 60, 80), 0, np.float32)
    level[:, 20, 30] = 80, 70
    copy = ReprojectedMap(ArrayMap(grid, {"level": level}), crs)
    assert cell_area_m2(copy.grid) == pytest.approx(100, rel=0.005)
    energy = np.nan_to_num(10 ** (copy.read("level", copy.grid) / 10))
    assert 10 * np.log10(energy.sum(axis=(1, 2))) == pytest.approx([80, 70], abs=0.2)
    x = np.average(copy.grid.x, weights=energy[0].sum(axis=0))
    y = np.average(copy.grid.y, weights=energy[0].sum(axis=1))
    back = pyproj.Transformer.from_crs(crs, grid.crs, always_xy=True)
    assert back.transform(x, y) == pytest.approx((grid.x[30], grid.y[20]), abs=2)


def test_corrections_are_plain_means_and_flags_are_left_out():
    made = noise_map(40, 40)
    made.arrays["cmet"] = np.tile(np.float32([0, 20]), (2, 40, 20))
    copy = ReprojectedMap(made, 3035)
    assert copy.layers == ("level", "cmet")
    assert np.nanmean(copy.read("cmet", copy.grid)) == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("crs", [3857, 3035])
def test_windows_show_no_seams(crs):
    grid = grid_of(90, 90, resolution_m=100)
    level = point_source(grid, 40, 50).clip(max=45)
    level[:, 10:20, 10:30] = np.nan
    copy = ReprojectedMap(ArrayMap(grid, {"level": level}), crs)
    whole = copy.read("level", copy.grid)
    assert 0.8 < np.isfinite(whole).mean() < 1
    assert np.isfinite(whole).sum() == pytest.approx(np.isfinite(level).sum(), rel=0.005)
    tiled = np.full_like(whole, np.nan)
    for window in copy.grid.tiles(33):
        if (values := copy.read("level", window)) is not None:
            tiled[:, *copy.grid.slices(window)] = values
    assert np.nanmax(np.abs(tiled - whole)) < 0.22  # GDAL may stray 1/8 cell, at 1.7 dB a cell
    assert (np.isnan(tiled) != np.isnan(whole)).mean() < 0.002  # cells that are half covered


@pytest.mark.parametrize(
    ("own", "wanted", "message"),
    [
        (None, 3857, "no place on earth"),
        ("EPSG:25832", "web", "not the code"),
        ("EPSG:25832", 4978, "not the code"),
        ("EPSG:25832", "ESRI:102037", "outside the area"),  # the globe seen from the south pole
    ],
)
def test_refusals(own, wanted, message):
    with pytest.raises(InputError, match=f"output.portal_crs: .*{message}"):
        portal_grid(grid_of(5, 5, crs=own), wanted)
