import errno
import functools
import json
import math
import zlib

import numpy as np
import pytest
import rasterio
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from rio_cogeo.cogeo import cog_validate
from scipy.sparse import csr_array

from isophon.io.outputs import blocks, cog, layout, uncached
from isophon.io.outputs.geotiff import write_layer
from tests.delivery.maps import HOSTILE, ArrayMap, grid_of, noise_map, point_source


def read(path, overview=None):
    with rasterio.open(path, overview_level=overview) as file:
        return file.read(1)


def assert_valid(path):
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])


@functools.cache
def overlaps(cells, pixels):
    """(pixel, cell): the length that they share where both are stretched over the same ground."""
    edges = np.union1d(np.arange(pixels + 1) * cells, np.arange(cells + 1) * pixels)
    return csr_array((np.diff(edges) / pixels, (edges[:-1] // cells, edges[:-1] // pixels)))


def plain_sums(values, shape):
    down, across = map(overlaps, values.shape, shape)
    return down @ values @ across.T


def plain_overview(layer, values, shape):
    if layer == "flags":
        return sum(bit * (plain_sums(values & bit, shape) > 0) for bit in 1 << np.arange(7))
    amounts = 10 ** (values.astype(float) / 10) if layer == "level" else values.astype(float)
    with np.errstate(invalid="ignore"):
        mean = plain_sums(np.nan_to_num(amounts), shape) / plain_sums(~np.isnan(values), shape)
    return 10 * np.log10(mean) if layer == "level" else mean


@pytest.mark.parametrize(
    "shape",
    [(1, 1), (256, 256), (257, 513), (1030, 256), (1100, 512), (3, 4501), (2100, 2), (1, 700)],
)
def test_files_are_valid_exact_and_have_the_right_overviews(tmp_path, shape):
    made = noise_map(*shape)
    for layer, values in made.arrays.items():
        paths = write_layer(made, layer, tmp_path, threads=2)
        for path, expected in zip(paths, values.reshape(-1, *shape), strict=True):
            assert_valid(path)
            np.testing.assert_array_equal(read(path), expected)
        with rasterio.open(path) as file:
            count = len(file.overviews(1))
        assert count or max(shape) <= 256
        for overview in range(count):
            found = read(path, overview)
            plain = plain_overview(layer, expected, found.shape)
            np.testing.assert_allclose(found, plain, atol=1e-4)


@settings(max_examples=6, deadline=None)
@given(cols=st.integers(2049, 4700), seed=st.integers(0, 99), turned=st.booleans())
def test_overviews_take_in_blank_land_beside_a_pixel(tmp_path, cols, seed, turned):
    shape = (cols, 35) if turned else (35, cols)
    made, random = noise_map(*shape, seed=seed), np.random.default_rng(seed)
    for quad in made.grid.tiles(512):
        if random.random() < 0.5:
            made.arrays["level"][:, *made.grid.slices(quad)] = np.nan
            made.arrays["flags"][made.grid.slices(quad)] = 4
    for layer, expected in (("level", made.arrays["level"][1]), ("flags", made.arrays["flags"])):
        path = write_layer(made, layer, tmp_path)[-1]
        for overview in range(4):
            found = read(path, overview)
            plain = plain_overview(layer, expected, found.shape)
            np.testing.assert_allclose(found, plain, atol=1e-4)


def test_a_large_map_moves_only_the_first_overviews_seams_and_by_under_a_cell(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(layout, "_MAX_CELLS_WITH_EXACT_SEAMS", 0)
    grid = grid_of(5, 4097)
    place = np.broadcast_to(np.arange(4097, dtype=np.float32) + 0.5, (2, *grid.shape))
    level = np.where(place == 3583.5, 80, 40).astype(np.float32)  # the last column of a quad
    made = ArrayMap(grid, {"cmet": place, "level": level})
    day, _ = write_layer(made, "cmet", tmp_path)
    for overview in range(5):
        found = read(day, overview)
        error = np.abs(found - plain_overview("cmet", place[0], found.shape)).max(axis=0)
        is_seam = np.isin(np.arange(len(error)) % 256, [0, 255]) & (overview == 0)
        assert error[~is_seam].max() < 0.002
        assert overview or 0.4 < error[is_seam].max() < 0.51
    assert read(write_layer(made, "level", tmp_path)[0], 0).max() > 75


@pytest.mark.parametrize("compact", [False, True])
def test_a_reader_that_is_not_gdal_finds_every_block(tmp_path, compact):
    made = noise_map(301, 2101)
    made.arrays["level"][..., 200:], made.arrays["flags"][..., 200:] = np.nan, 4
    paths = write_layer(made, "level", tmp_path, compact=compact, classified=True)
    for path in [*paths, *write_layer(made, "flags", tmp_path)]:
        with tifffile.TiffFile(path) as file:
            offsets = np.concatenate([page.dataoffsets for page in reversed(file.pages)])
            assert (np.diff(offsets, prepend=0) > 0).all()
            for level, page in enumerate(file.pages):
                assert min(page.databytecounts) > 0
                found = page.asarray()
                np.testing.assert_array_equal(found, read(path, level - 1 if level else None))
                blank = {"flags": 4, "level_day": np.nan, "level_night": np.nan}.get(path.stem, 0)
                np.testing.assert_array_equal(found[:, -1], blank)


@pytest.mark.parametrize("refuses", [False, True])
def test_writing_past_the_page_cache_changes_no_byte(tmp_path, monkeypatch, refuses):
    made = noise_map(300, 600)
    usual, _ = write_layer(made, "level", tmp_path / "usual")
    monkeypatch.setattr(uncached, "LEAST_UNCACHED_BYTES", 0)
    monkeypatch.setattr(uncached, "_BUFFER_BYTES", 2**16)
    if refuses:  # as a file system with larger pages would
        monkeypatch.setattr(uncached, "_PAGE", 100)
    direct, _ = write_layer(made, "level", tmp_path / "direct")
    assert direct.read_bytes() == usual.read_bytes()


def test_a_loud_line_survives_in_the_overview(tmp_path):
    level = np.full((2, 512, 512), 40, np.float32)
    level[:, 100] = 80
    day, _ = write_layer(ArrayMap(grid_of(512, 512), {"level": level}), "level", tmp_path)
    assert read(day, 0)[50] == pytest.approx(76.99, abs=0.005)


def test_levels_beyond_the_range_of_float32_energy(tmp_path):
    level = np.full((2, 2, 300), -500, np.float32)
    level[:, :, 1] = -np.inf
    day, _ = write_layer(ArrayMap(grid_of(2, 300), {"level": level}), "level", tmp_path)
    assert read(day, 0)[0, :2] == pytest.approx([-503.01, -500], abs=0.005)


def test_metadata(tmp_path):
    made = noise_map(300, 600)
    _, night = write_layer(made, "level", tmp_path)
    values = made.arrays["level"][1].astype(float)
    with rasterio.open(night) as file:
        assert (file.crs.to_epsg(), file.dtypes, file.units) == (25832, ("float32",), ("dB(A)",))
        assert file.transform[:6] == (10, 0, 680_000, 0, -10, 5_545_000)
        assert math.isnan(file.nodata)
        assert file.descriptions == ("Long-term level LAT(LT), night",)
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert json.loads(file.tags()["inputs"]) == [HOSTILE]
        tags = file.tags(1)
    for name, plain in {
        "MINIMUM": np.nanmin(values),
        "MAXIMUM": np.nanmax(values),
        "MEAN": np.nanmean(values),
        "STDDEV": np.nanstd(values),
        "VALID_PERCENT": 100 * np.isfinite(values).mean(),
    }.items():
        assert float(tags[f"STATISTICS_{name}"]) == pytest.approx(plain, rel=1e-6)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["level_day.tif", "level_night.tif"]


@pytest.mark.parametrize("crs", [None, "+proj=tmerc +lon_0=10.5 +x_0=500000 +ellps=GRS80"])
def test_local_and_unnamed_crs(tmp_path, crs):
    day, _ = write_layer(noise_map(5, 7, crs=crs), "level", tmp_path)
    with rasterio.open(day) as file:
        assert file.crs is None if crs is None else file.crs.to_dict()["lon_0"] == 10.5
        assert file.bounds == (680_000, 5_544_950, 680_070, 5_545_000)


class Island:
    """A huge map with values only in one corner."""

    grid = grid_of(30_000, 30_000)
    attrs = {}  # noqa: RUF012
    periods = ("day", "night")

    def read(self, layer, window):
        if (window.first_row, window.first_col) != (1024, 1024):
            return None
        if layer == "flags":
            return np.zeros(window.shape, np.uint8)
        return np.full((2, *window.shape), 50, np.float32)


def test_empty_land_takes_little_room(tmp_path):
    day, _ = write_layer(Island(), "level", tmp_path)
    (flags,) = write_layer(Island(), "flags", tmp_path)
    assert day.stat().st_size < Island.grid.size / 40
    assert flags.stat().st_size < Island.grid.size / 100
    for path, outside, inside in ((day, np.nan, 50), (flags, 4, 0)):
        assert_valid(path)
        with rasterio.open(path) as file:
            edge = file.read(1, window=((1500, 1501), (1023, 1025)))
        np.testing.assert_array_equal(edge, [[outside, inside]])


def test_a_map_with_no_value_at_all(tmp_path):
    made = ArrayMap(grid_of(600, 600), {"level": np.full((2, 600, 600), np.nan, np.float32)})
    day, _ = write_layer(made, "level", tmp_path)
    assert_valid(day)
    assert np.isnan(read(day)).all()


def test_bigtiff_past_the_limit(tmp_path, monkeypatch):
    made = noise_map(300, 600)
    assert write_layer(made, "level", tmp_path)[0].read_bytes()[:4] == b"II*\0"
    monkeypatch.setattr(cog, "CLASSIC_TIFF_LIMIT_BYTES", 100_000)
    day, _ = write_layer(made, "level", tmp_path)
    assert day.read_bytes()[:4] == b"II+\0"
    assert_valid(day)
    np.testing.assert_array_equal(read(day), made.arrays["level"][0])


def test_zlib_serves_where_isal_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_fast", zlib)
    made = noise_map(30, 60)
    day, _ = write_layer(made, "level", tmp_path)
    np.testing.assert_array_equal(read(day), made.arrays["level"][0])


def test_compact_files_are_small_and_within_half_a_step(tmp_path):
    grid = grid_of(600, 600)
    made = ArrayMap(grid, {"level": point_source(grid, 200, 300)})
    exact, _ = write_layer(made, "level", tmp_path / "exact")
    compact, _ = write_layer(made, "level", tmp_path / "compact", compact=True)
    assert_valid(compact)
    assert compact.stat().st_size < exact.stat().st_size / 3
    assert np.abs(read(compact) - read(exact)).max() <= 0.05001
    np.testing.assert_allclose(read(compact) * 10, np.rint(read(compact) * 10), atol=1e-3)


def test_classified_files(tmp_path):
    level = np.full((2, 2, 600), 40, np.float32)
    level[:, 0, :7] = [np.nan, 20, 35, 35.01, 80, 80.01, -np.inf]
    write_layer(ArrayMap(grid_of(2, 600), {"level": level}), "level", tmp_path, classified=True)
    path = tmp_path / "classified" / "level_day_din18005.tif"
    assert_valid(path)
    with rasterio.open(path) as file:
        assert file.read(1)[0, :7].tolist() == [0, 1, 1, 2, 10, 11, 1]
        colours = file.colormap(1)
    assert colours[0][3] == 0
    assert (colours[1], colours[11]) == ((0xB7, 0xCE, 0x8E, 255), (0x13, 0x43, 0x67, 255))
    assert read(path, 0)[0, 2] == 10  # 80, 80.01, 40 and 40 make 77 in energy
    with rasterio.open(path.with_name("level_day_colourblind.tif")) as file:
        greys = [np.dot(file.colormap(1)[number][:3], [0.3, 0.59, 0.11]) for number in range(1, 12)]
    assert (np.diff(greys) < -10).all()


@settings(max_examples=8)
@given(row=st.integers(0, 299), col=st.integers(0, 1099), threads=st.integers(2, 4))
def test_periods_may_differ_in_one_cell_and_threads_change_no_byte(
    tmp_path_factory, row, col, threads
):
    grid = grid_of(300, 1100)
    level = point_source(grid, 10, 10)[[0, 0]]
    level[1, row, col] = 120
    made, folder = ArrayMap(grid, {"level": level}), tmp_path_factory.mktemp("map")
    day, night = write_layer(made, "level", folder / "one")
    np.testing.assert_array_equal([read(day), read(night)], level)
    assert 1 <= np.count_nonzero(read(day, 2) != read(night, 2)) <= 4  # a cell may lie on edges
    _, again = write_layer(made, "level", folder / "many", threads=threads)
    assert again.read_bytes() == night.read_bytes()


@pytest.mark.parametrize("short_by", [1, 200_000])
def test_a_failed_write_leaves_the_old_file(tmp_path, short_by):
    resource = pytest.importorskip("resource")
    day, _ = write_layer(noise_map(300, 300), "level", tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (day.stat().st_size - short_by, limits[1]))
    try:
        with pytest.raises(OSError) as caught:
            write_layer(noise_map(300, 300), "level", tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
