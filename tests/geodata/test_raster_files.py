import hashlib
import zipfile
from functools import partial

import numpy as np
import pytest
from affine import Affine

import isophon
from isophon.io.geodata import raster_files, raster_formats
from isophon.io.spatial import archive
from tests.geodata.layers import (
    NORTH,
    WEST,
    north_up,
    raster,
    refusal,
    scenario,
    terrain_cells,
    warnings_of,
)
from tests.geodata.test_terrain import ROUGH_M, STEP, ascii_grid, xyz_grid, zipped


@pytest.mark.parametrize("share", [0, 0.02, 0.6])
@pytest.mark.parametrize(
    ("name", "write"),
    [("a.tif", lambda path: raster(path, ROUGH_M, STEP)), ("a.asc", ascii_grid), ("a.zip", zipped)],
)
def test_a_file_cut_short_is_refused_before_any_work(tmp_path, name, write, share):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert name in refusal(terrain=path)


def test_gaps_in_an_xyz_grid_are_voids(tmp_path):
    lines = xyz_grid(tmp_path / "a.xyz").read_text().splitlines(keepends=True)
    (tmp_path / "a.xyz").write_text("".join(lines[:45] + lines[46:]))
    assert np.argwhere(np.isnan(terrain_cells(tmp_path / "a.xyz")[2])).tolist() == [[38, 5]]


def test_words_in_an_ascii_grid_never_become_sea_level(tmp_path):
    path = tmp_path / "a.asc"
    head = f"ncols 2\nnrows 2\nxllcorner {WEST}\nyllcorner {NORTH - 1200}\ncellsize 600\n"
    path.write_text(f"{head}400 400\n400 NaN\n")
    assert np.array_equal(terrain_cells(path)[2], [[400, 400], [400, np.nan]], equal_nan=True)
    path.write_text(f"{head}400 400\n400 NA\n")
    assert "line 7" in refusal(terrain=path)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.write(path, "a.asc")
    assert "a.zip, line 7" in refusal(terrain=tmp_path / "a.zip")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_picture_is_no_raster(tmp_path):
    path = raster(tmp_path / "a.tif", ROUGH_M, Affine.identity(), None)
    assert "where it lies" in refusal(terrain=path)
    raster(path, [ROUGH_M, ROUGH_M + 1, ROUGH_M + 2], STEP)
    assert "has 3 bands" in refusal(terrain=path)
    assert terrain_cells({"path": path, "layer": "2"})[2] == pytest.approx(ROUGH_M + 1)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (north_up(5e-4, 11.5, 50), "look like degrees"),
        (north_up(25, 32_000_000 + WEST), "prefix"),
        (north_up(25, 4_464_500, 5_539_500), "EPSG:31468"),
    ],
)
def test_a_raster_without_crs_in_the_wrong_place(tmp_path, step, cause):
    assert cause in refusal(terrain=raster(tmp_path / "a.tif", ROUGH_M, step, None))


def test_a_raster_beside_the_site(tmp_path):
    path = raster(tmp_path / "a.tif", ROUGH_M.clip(0, 30), north_up(25, north=NORTH + 9000))
    assert "it lies 8.0 km away" in warnings_of(forest={"path": path, "defaults": {"k_lin": 9}})
    assert "no elevation under source" in refusal(terrain=path)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(raster_files, "MAX_TEXT_CELLS", 1000)
    monkeypatch.setattr(raster_formats, "members", partial(archive.members, limit_bytes=1000))
    assert "Convert it to a GeoTIFF" in refusal(terrain=ascii_grid(tmp_path / "a.asc"))
    assert "unpack it" in refusal(terrain=zipped(tmp_path / "a.zip"))


def test_the_record_has_the_hash_and_what_was_understood(tmp_path):
    path = raster(tmp_path / "a.tif", np.array([[1, 2], [-3, 9]], "int16"), north_up(600), nodata=2)
    record = scenario(terrain=path).inputs[-1]
    assert (record.key, record.sha256) == ("terrain", hashlib.sha256(path.read_bytes()).hexdigest())
    assert record.facts == {
        "crs": "EPSG:25832",
        "tiles": 1,
        "cell_size": "600 x 600 m",
        "resolution": 600,
        "void_percent": 25,
        "ranges": {"elevation": [-3, 9]},
    }


def test_a_receiver_among_tiles_that_were_not_read_is_refused(tmp_path):
    raster(tmp_path / "a.tif", ROUGH_M, STEP)
    raster(tmp_path / "far.tif", ROUGH_M, north_up(25, WEST + 25_000))
    places = [{"id": name, "x": WEST + m, "y": NORTH - 50} for name, m in (("A", 9), ("B", 25_100))]
    with pytest.raises(isophon.InputError, match=r"\[terrain\] are not read: B\. Widen"):
        isophon.compute_points(scenario(terrain=tmp_path / "*"), places)


def test_the_hash_covers_tiles_and_sidecars_near_the_site(tmp_path):
    def digest():
        return scenario(terrain=tmp_path / "*").inputs[-1].sha256

    raster(tmp_path / "a.asc", ROUGH_M, STEP, driver="AAIGrid")
    first = digest()
    raster(tmp_path / "far.tif", ROUGH_M, north_up(25, WEST + 90_000))
    assert digest() == first
    (tmp_path / "a.prj").write_text((tmp_path / "a.prj").read_text() + "\n")
    second = digest()
    raster(tmp_path / "near.tif", ROUGH_M, north_up(25, WEST + 1000))
    assert len({first, second, digest()}) == 3
