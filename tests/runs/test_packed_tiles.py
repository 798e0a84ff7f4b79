"""Tiles that hold the GeoTIFFs' blocks, and the parts that shards and workers make of them."""

import shutil

import geopandas
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import binary_erosion

import isophon
from isophon.io.outputs import layout
from isophon.io.runs import parts

SOURCES = """id,x,y,height,lwa,night_offset
a,500210,5500180,5,110,-3
b,505120,5500100,12,113,0
c,520470,5500040,2,106,-10
d,545990,5500090,30,115,-2
"""
STRIP = """
grid = { crs = "EPSG:25832", resolution = 10, bounds = [500000, 5500000, 546010, 5500210] }
sources = [{ path = "sources.csv" }]
propagation = { max_distance = 3000 }

[output]
layers = ["level", "flags"]
"""
EXTRAS = 'extras = ["classified", "contours"]\nportal_crs = [3857]\nisolines = [30, 42.5]\n'


@pytest.fixture
def scenario_file(tmp_path, monkeypatch):
    """4,601 x 21 cells in nine tiles, some of them out of range, treated like a large map."""
    monkeypatch.setattr(layout, "_MAX_CELLS_WITH_EXACT_SEAMS", 0)
    monkeypatch.setattr("isophon.io.runs.run_folder._LARGE_MAP_CELLS", 0)
    monkeypatch.setattr("isophon.io.outputs.uncached.LEAST_UNCACHED_BYTES", 0)
    monkeypatch.setattr(parts, "_TILES_OF_A_LARGE_MAP", 0)
    monkeypatch.setattr("isophon.io.outputs.picture.write_picture", lambda path, *_: path.touch())
    (tmp_path / "sources.csv").write_text(SOURCES)
    (tmp_path / "scenario.toml").write_text(STRIP)
    return tmp_path / "scenario.toml"


def pages(path):
    with tifffile.TiffFile(path) as file:
        return [page.asarray().tobytes() for page in file.pages]


def assert_as_from_the_values(out, compact=False):
    """Against files that are encoded afresh from what `open_result` reads."""
    for path in isophon.write_geotiffs(isophon.open_result(out), out / "afresh", compact=compact):
        assert pages(out / path.name) == pages(path)


def assert_same_outputs(one, other):
    names = [path.relative_to(one) for path in one.rglob("*.tif")]
    assert len(names) == 13
    for name in names:
        assert (one / name).read_bytes() == (other / name).read_bytes(), name
    for name, least in (("contours.gpkg", 20), ("isolines.gpkg", 5)):
        shapes = [geopandas.read_file(f / name, layer="level_night") for f in (one, other)]
        assert len(shapes[0]) > least
        assert shapes[0].equals(shapes[1])
    assert (one / "band_areas.csv").read_text() == (other / "band_areas.csv").read_text()


def forbid_all_but_copying(patch):
    for name in ("quads.QuadPacker.pack", "tracing.trace_tile", "reproject._area_means"):
        patch.setattr(f"isophon.io.outputs.{name}", None)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("tile_size", [256, 512, 700, 1024, 5000])
def test_any_tile_size_gives_the_map_and_its_overviews(run, cli, out, scenario, tile_size):
    assert [run("--shard", f"{n}/2", "--tile-size", tile_size).status for n in (1, 0)] == [0, 0]
    assert cli("merge", out).status == 0
    whole, stored = isophon.compute_map(scenario), isophon.open_result(out)
    np.testing.assert_allclose(stored.level, whole.level, atol=0.001)
    np.testing.assert_array_equal(stored["flags"], whole["flags"])
    assert_as_from_the_values(out)


@pytest.mark.parametrize("compact", ["", "compact = true\n"])
def test_shards_leave_merge_only_copying(run, cli, out, scenario_file, monkeypatch, compact):
    scenario_file.write_text(STRIP + EXTRAS + compact)
    assert run("--tile-size", 512).status == 0
    alone = out.rename(out.with_name("alone"))
    assert [run("--shard", f"{n}/3", "--tile-size", 512).status for n in (2, 0, 1)] == [0, 0, 0]
    assert len(list(out.glob("tiles/overviews-*.part"))) == 3
    forbid_all_but_copying(monkeypatch)
    assert cli("merge", out).status == 0
    assert_same_outputs(alone, out)
    assert not list(out.glob("tiles/*.part"))


def test_merge_makes_the_parts_that_are_missing_or_damaged(run, cli, out, scenario_file):
    scenario_file.write_text(STRIP + EXTRAS)
    run("--shard", "0/1", "--tile-size", 512)
    sound = shutil.copytree(out, out.with_name("sound"))
    for kind in ("contours", "isolines", "portal_epsg_3857", "overviews"):
        flip_a_bit(out / "tiles" / f"{kind}-0-0.part")
    (out / "tiles" / "contours-0-1024.part").unlink()
    assert [cli("merge", folder).status for folder in (sound, out)] == [0, 0]
    assert_same_outputs(sound, out)


def test_dask_workers_make_the_extras(cluster, run, out, scenario_file, monkeypatch):
    monkeypatch.undo()  # the workers know nothing of it
    scenario_file.write_text(STRIP + EXTRAS)
    assert run("--tile-size", 512).status == 0
    alone = out.rename(out.with_name("alone"))
    forbid_all_but_copying(monkeypatch)
    done = run("--tile-size", 512, "--scheduler", cluster.scheduler_address)
    assert done.status == 0, done.err
    assert_same_outputs(alone, out)


def test_a_damaged_block_is_named_and_leaves_no_outputs(run, cli, out):
    run("--shard", "0/1", "--tile-size", 512)
    first, *_, last = sorted(out.glob("tiles/*.tile"))
    flip_a_bit(first)
    flip_a_bit(last)
    refused = cli("merge", out)
    assert refused.status == 2
    assert f"damaged: {first.name}, {last.name}" in refused.err
    assert not list(out.glob("*.tif"))
    assert "Damaged tiles are computed again: 2" in run().err
    assert_as_from_the_values(out)


@pytest.mark.parametrize("compact_first", [False, True])
def test_rounding_is_switched_without_computing_or_loss(
    run, out, scenario_file, scenario, monkeypatch, compact_first
):
    exact = isophon.compute_map(scenario, tile_size=512, threads=1).level
    for compact in (compact_first, not compact_first):
        scenario_file.write_text(STRIP + f"compact = {str(compact).lower()}\n")
        # Parts from a shard with the other setting must not pass.
        assert run("--tile-size", 512, *["--shard", "0/1"] * (compact == compact_first)).status == 0
        monkeypatch.setattr("isophon.engine.maps.mapper.Mapper.compute", None)
    np.testing.assert_array_equal(isophon.open_result(out).level, exact)
    assert_as_from_the_values(out, compact=not compact_first)


@pytest.mark.parametrize("reach_m", [400, 900])
def test_a_shard_draws_the_sheet_of_a_crowded_picture(
    run, cli, out, scenario_file, monkeypatch, reach_m
):
    """At 900 m cells are blank but no tile is, so the sheet's legend is wrong and not used."""
    monkeypatch.undo()
    monkeypatch.setattr(parts, "_TILES_OF_A_LARGE_MAP", 0)
    rows = (f"{n},{500100 + 3 * n},{5500100 + n % 7 * 50},5,95\n" for n in range(301))
    (scenario_file.parent / "sources.csv").write_text("id,x,y,height,lwa\n" + "".join(rows))
    scenario_file.write_text(
        STRIP.replace("546010, 5500210", "502000, 5501200").replace("3000", str(reach_m))
    )
    run("--tile-size", 80)
    alone = out.rename(out.with_name("alone"))
    run("--tile-size", 80, "--shard", "0/1")
    if reach_m == 400:
        monkeypatch.setattr("isophon.io.outputs.picture.write_picture", None)
    assert cli("merge", out).status == 0
    drawn, filled = (np.asarray(Image.open(home / "map.png"), int) for home in (alone, out))
    differing = np.abs(drawn - filled).max(axis=2) > 8
    assert differing.mean() <= (0.02 if reach_m == 400 else 0)
    assert not binary_erosion(differing, np.ones((3, 3))).any()  # only limits move, by a pixel
