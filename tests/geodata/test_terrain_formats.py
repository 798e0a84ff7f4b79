"""Terrain as the surveying offices ship it."""

import contextlib
import pickle

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import isophon
from isophon.io.geodata import xyz as xyz_module
from tests.geodata.downloads import written
from tests.geodata.layers import (
    NORTH,
    SOUTH,
    STAND,
    WEST,
    box,
    forest_cells,
    frame,
    line,
    north_up,
    raster,
    refusal,
    saved,
    scenario,
    slope_m,
    terrain_cells,
    warnings_of,
)
from tests.geodata.test_archives import gzipped, zipped
from tests.geodata.test_terrain import ROUGH_M, STEP, scattered

X, Y = np.meshgrid(WEST + np.arange(12.5, 1000, 25), NORTH - np.arange(12.5, 1000, 25))
POINTS = np.stack([X, Y, ROUGH_M], axis=-1)
BY_ROW = POINTS.reshape(-1, 3)
ORDERS = {
    "from the north": BY_ROW,
    "from the south": POINTS[::-1].reshape(-1, 3),
    "by column": POINTS.transpose(1, 0, 2).reshape(-1, 3),
    "shuffled, some twice": np.random.default_rng(1).permutation([*BY_ROW, *BY_ROW[:9]]),
}
PREFIXED = pyproj.CRS(4647).to_wkt("WKT1_ESRI").encode()


def text(points=BY_ROW, form="{:.2f} {:.2f} {:.2f}\n"):
    return "".join(form.format(*point) for point in points.reshape(-1, 3)).encode()


def ascii_text(west=WEST):
    head = f"nrows 40\nncols 40\nxllcorner {west}\nyllcorner {SOUTH}\ncellsize 25\n"
    return (head + "".join(" ".join(map(str, row)) + "\n" for row in ROUGH_M)).encode()


def assert_is_the_grid(terrain):
    x, y, elevation_m = terrain_cells(terrain)
    assert np.array_equal(x, X) and np.array_equal(y, Y)
    assert elevation_m == pytest.approx(ROUGH_M, abs=1e-4)


@pytest.mark.parametrize("order", ORDERS)
def test_an_xyz_grid_in_any_order(tmp_path, order):
    assert_is_the_grid(written(tmp_path / "a.zip", zipped({"a.xyz": text(ORDERS[order])})))


FORMS = {
    **{f"dgm{end}": text() for end in (".txt", ".csv", ".dat", ".asc", ".g25dgm", "")},
    **{f"grid{end}": ascii_text() for end in (".txt", ".grd", ".dat", ".xyz")},
    "a.xyz.gz": gzipped(text()),
    "a.gz": gzipped(text()),
    "a.asc.gz": gzipped(ascii_text()),
    "marked.asc": b"\xef\xbb\xbf" + ascii_text(),
    "commas.asc": ascii_text().replace(b".", b","),
    "german.csv": b"\xef\xbb\xbfRechtswert;Hochwert;H\xc3\xb6he [m]\r\n"
    + text(form="{};{};{:.1f}\r\n").replace(b".", b","),
    "commas.txt": text(form="{}, {}, {:.1f}\r"),
    "north_first.csv": b'"Y","X","Z"\n' + text(form="{1},{0},{2:.1f}\n"),
    "north_first.xyz": b"Hochwert Rechtswert DHHN2016\n" + text(form="{1} {0} {2:.1f}\n"),
    "numbered.xyz": b"# DGM25\nNr X Y Z\n" + text(form="7\t{}\t{}\t{:.1f}\n") + b"\n\x1a",
    "titles.xyz": b"DGM 25\nLandesamt, Stand 2020\n\n# UTM 32\nEPSG: 25832\n" + text(),
    "titles_and_header.dat": b"DGM 25\nStand 2020\nY X Z\n" + text(form="{1} {0} {2:.1f}\n"),
    "units.xyz": b"DGM 25\nY X Z\nm m m\n-----\n" + text(form="{1} {0} {2:.1f}\n"),
    **{f"{code}.xyz": text().decode().encode(code) for code in ("utf-16", "utf-16-be")},
    "unicode.txt": ("x\ty\tHöhe\r\n" + text(form="{}\t{}\t{:.1f}\r\n").decode()).encode("utf-16"),
    "with_class.xyz": text(form="  {} {}  {:.1f} 2\n"),
    "ascii.zip": zipped({"readme.txt": b"Lizenz 2.0\n", "a.txt": ascii_text(), "a.xml": b"<a/>"}),
    "tiles.zip": zipped(
        {
            "a.xyz.gz": gzipped(text(POINTS[:20])),
            "b.zip": zipped({"b.txt": text(POINTS[20:39]), "b.meta": b"1 2 3"}),
            "sliver.xyz": text(POINTS[39:]),
            "tiles.csv": b"Kachelname;Aktualitaet\n1;2020\n",
        }
    ),
    "prj.zip": zipped({"a.xyz": text(np.add(BY_ROW, [32e6, 0, 0])), "a.prj": PREFIXED}),
    "prj_gz.zip": zipped({"a.asc.gz": gzipped(ascii_text(32e6 + WEST)), "a.prj": PREFIXED}),
}


@pytest.mark.parametrize("name", FORMS)
def test_text_grids_under_any_name_and_packing(tmp_path, name):
    assert_is_the_grid(written(tmp_path / name, FORMS[name]))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_gzipped_geotiff_and_srtm_tile(tmp_path):
    plain = raster(tmp_path / "a.tif", ROUGH_M, STEP).read_bytes()
    assert_is_the_grid(written(tmp_path / "a.tif.gz", gzipped(plain)))
    for metres in (400, 500):  # GDAL must not remember the first
        tile = gzipped(np.full((1201, 1201), metres, ">i2").tobytes())
        path = written(tmp_path / "N49E011.hgt.gz", tile)
        assert terrain_cells(path, at=(WEST, SOUTH - 5000))[2] == pytest.approx(metres)


def test_a_list_of_tiles_in_several_forms_with_their_prj(tmp_path):
    shifted = np.add(POINTS, [32e6, 0, 0])
    written(tmp_path / "a.xyz.gz", gzipped(text(shifted[:, :20])))
    written(tmp_path / "a.prj", PREFIXED)
    written(tmp_path / "b.txt", text(POINTS[:20, 20:]))
    raster(tmp_path / "c.tif", ROUGH_M[20:, 20:], north_up(25, WEST + 500, NORTH - 500))
    assert_is_the_grid(tmp_path / "*")
    made = scenario(terrain=tmp_path / "*")
    on_a_worker = pickle.loads(pickle.dumps(made.terrain))
    assert on_a_worker.read(made.terrain.extent) == pytest.approx(ROUGH_M, abs=1e-4)
    written(tmp_path / "a.prj", PREFIXED + b"\n")
    assert scenario(terrain=tmp_path / "*").inputs[-1].sha256 != made.inputs[-1].sha256


def test_an_xyz_grid_in_rounded_degrees(tmp_path):
    lon, lat = np.meshgrid(11.5 + np.arange(120) / 3600, 49.975 + np.arange(90) / 3600)
    z = slope_m(*pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform(lon, lat))
    path = written(tmp_path / "a.xyz", text(np.dstack([lon, lat, z]), "{:.6f} {:.6f} {:.3f}\n"))
    assert "triangulated" not in str(scenario(terrain={"path": path, "crs": 4326}).assumptions)
    x, y, elevation_m = terrain_cells({"path": path, "crs": 4326})
    assert elevation_m == pytest.approx(slope_m(x, y), abs=0.01)


@pytest.mark.parametrize("name", ["a.txt", "a.xyz.gz", "a.zip", "headed.csv.gz"])
def test_scattered_points_in_whole_metres_are_no_grid(tmp_path, name):
    x, y = np.round(scattered()[:2])
    content = text(np.column_stack([x, y, slope_m(x, y)]))
    packed = {
        "a.xyz.gz": gzipped(content),
        "a.zip": zipped({"a.xyz": content}),
        "headed.csv.gz": gzipped(b"x y z\n" + content),
    }
    path = written(tmp_path / name, packed.get(name, content))
    x, y, elevation_m = terrain_cells({"path": path, "resolution": 10})
    assert elevation_m == pytest.approx(slope_m(x, y), abs=0.005)


def test_an_xyz_grid_and_break_lines_are_triangulated_together(tmp_path):
    grid = written(tmp_path / "a.xyz", text(np.dstack([X, Y, 0 * X + 50])))
    wall = saved(frame(line((100, 500, 56), (900, 500, 56))), tmp_path / "b.gpkg")
    assert np.nanmax(terrain_cells([grid, wall])[2]) == pytest.approx(56)


@pytest.mark.parametrize("fault", [b"1 2\n", b"1 2 NA\n", b"1 2 3 4\n", b"</html>\n"])
def test_a_faulty_line_is_named(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(xyz_module, "_BLOCK_BYTES", 5000)
    content = b"x y z\r\n" + text(form="{} {} {}\r\n") + fault + text()
    assert "a.zip, line 1602" in refusal(
        terrain=written(tmp_path / "a.zip", zipped({"a.xyz": content}))
    )


def test_limits_of_xyz_files(tmp_path, monkeypatch):
    path = written(tmp_path / "a.xyz.gz", gzipped(text()))
    monkeypatch.setattr(xyz_module, "MAX_POINTS", 1000)
    assert "limit of 1,000 points" in refusal(terrain=path)
    monkeypatch.setattr(xyz_module, "MAX_BYTES", 1000)
    assert "the limit is" in refusal(terrain=path)


def test_rasters_in_a_geopackage(tmp_path):
    path = raster(tmp_path / "a.gpkg", ROUGH_M, STEP, driver="GPKG", RASTER_TABLE="dgm")
    assert_is_the_grid(path)
    assert_is_the_grid(written(tmp_path / "a.zip", zipped({"a.gpkg": path.read_bytes()})))
    mask = (ROUGH_M > 100).astype("uint8")
    raster(path, mask, STEP, driver="GPKG", RASTER_TABLE="trees", APPEND_SUBDATASET="YES")
    assert "one of: dgm, trees" in refusal(terrain=path)
    saved(frame(box(0, 0, 500, 1000), height=[9], k_lin=[5]), path, layer="stands")
    assert_is_the_grid({"path": path, "layer": "dgm"})
    trees = {"path": path, "layer": "trees", "classes": {1: STAND}}
    assert np.array_equal(forest_cells(trees, resolution=25)[0], 20 * mask)
    assert forest_cells({"path": path, "layer": "stands"})[0].mean() == 4.5
    assert "not the raster dgm, trees" in warnings_of(forest=path)


def test_a_geopackage_with_a_palette_gives_its_classes(tmp_path):
    codes = np.where(np.tile(ROUGH_M, (8, 8)) > 100, 24, 12).astype("uint8")
    path = tmp_path / "a.gpkg"
    with rasterio.open(path, "w", "GPKG", 320, 320, 1, "EPSG:25832", STEP, "uint8") as file:
        file.write_colormap(1, {code: (code, 255 - code, 9, 255) for code in range(256)})
        file.write(codes, 1)
    cells = forest_cells({"path": path, "defaults": {"height": 20}}, resolution=25)
    assert np.array_equal(cells[0] > 0, codes[:40, :40] == 24)


@pytest.mark.parametrize("layer", ["terrain", "forest"])
@pytest.mark.parametrize("name", ["a.laz", "a.copc.LAS", "a.zip", "a.las.gz", "a.dat"])
def test_a_point_cloud_is_refused_with_the_remedy(tmp_path, name, layer):
    cloud = b"LASF" + bytes(400)
    content = {"a.zip": zipped({"a.laz": cloud, "a.pdf": b""}), "a.las.gz": gzipped(cloud)}
    message = refusal(**{layer: written(tmp_path / name, content.get(name, cloud))})
    assert "point cloud" in message and "GeoTIFF" in message


def gentle_m(base_m):
    return (base_m + 0.004 * (X - WEST) + np.sin(Y / 90)).astype("float32")


@pytest.mark.parametrize(("base_m", "fill"), [(87, 0), (6, 0), (-25, 0), (30, -99), (400, 999)])
@pytest.mark.parametrize("name", ["a.tif", "a.xyz"])
def test_the_fill_of_a_clipped_terrain_is_warned_of_and_can_be_declared(
    tmp_path, name, base_m, fill
):
    is_clipped = X - WEST + Y - SOUTH > 1500
    values = np.where(is_clipped, np.float32(fill), gentle_m(base_m))
    raster(tmp_path / "a.tif", values, STEP)
    written(tmp_path / "a.xyz", text(np.dstack([X, Y, values])))
    warning = warnings_of(terrain=tmp_path / name)
    assert f"exactly {fill} m" in warning and f"nodata = {fill}" in warning
    declared = {"path": tmp_path / name, "nodata": fill}
    assert "exactly" not in warnings_of(terrain=declared)
    assert np.array_equal(np.isnan(terrain_cells(declared)[2]), is_clipped)


def test_a_whole_tile_of_zeros_is_warned_of(tmp_path):
    raster(tmp_path / "a.tif", gentle_m(20)[:, :30], STEP)
    raster(tmp_path / "b.tif", np.zeros((40, 10), "float32"), north_up(25, WEST + 750))
    assert "exactly 0 m" in warnings_of(terrain=tmp_path / "*.tif")


@pytest.mark.parametrize(
    "values",
    [gentle_m(-2).clip(0), np.round(gentle_m(-2)), 8.0 * (abs(X - WEST - 200) < 30)],
    ids=["coast", "polder in whole metres", "drawn berm"],
)
def test_real_zeros_pass(tmp_path, values):
    assert "exactly" not in warnings_of(terrain=raster(tmp_path / "a.tif", values, STEP))


def test_contours_in_a_drawing(tmp_path):
    entities = "".join(
        f"0 LWPOLYLINE 8 CONTOUR 90 2 38 {z} 10 {WEST + x} 20 {SOUTH} 10 {WEST + x} 20 {NORTH} "
        for x, z in ((0, 80), (400, 95), (1000, 83))
    )
    drawing = f"0 SECTION 2 ENTITIES {entities}0 ENDSEC 0 EOF ".replace(" ", "\n").encode()
    x, _, elevation_m = terrain_cells(
        {"path": written(tmp_path / "a.dxf.gz", gzipped(drawing)), "resolution": 10}
    )
    assert elevation_m == pytest.approx(np.interp(x - WEST, (0, 400, 1000), (80, 95, 83)), abs=1e-3)


def test_a_frame_at_zero_among_contours():
    contours = [line((x, 0, 20 + x / 100), (x, 1000, 20 + x / 100)) for x in range(0, 1001, 100)]
    drawing = frame(*contours, shapely.force_3d(box(30, 30, 970, 970).exterior))
    assert "5 vertices at exactly 0 m" in warnings_of(terrain=drawing)
    x, _, elevation_m = terrain_cells({"data": drawing, "nodata": 0, "resolution": 10})
    assert elevation_m == pytest.approx(20 + (x - WEST) / 100, abs=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["a.xyz", "a.csv", "a.asc", "a.asc.gz", "a.zip", "a.gpkg"])
def test_any_bytes_give_a_terrain_or_our_own_error(tmp_path, name):
    coarse = text(POINTS[::8, ::8])
    seeds = {
        "a.xyz": coarse,
        "a.csv": b"x;y;z\n" + coarse.replace(b" ", b";"),
        "a.zip": zipped({"a.xyz": coarse, "a.prj": pyproj.CRS(25832).to_wkt().encode()}),
        "a.gpkg": raster(tmp_path / "seed.gpkg", ROUGH_M, STEP, driver="GPKG").read_bytes(),
    }
    small_ascii = f"ncols 2\nnrows 2\nxllcorner {WEST}\nyllcorner {SOUTH}\ncellsize 500\n1 2\n3 4\n"
    seed = seeds.get(name, small_ascii.encode())
    words = [b"", b"\n", b",", b";", b"-", b"e99", b"nan", b"inf", b"9999999", b"\0", b"\xff", b"#"]
    random, read = np.random.default_rng(3), 0
    for trial in range(30):
        content = bytearray(seed)
        for at in random.integers(len(seed), size=trial % 4):
            word = words[random.integers(len(words))]
            content[at : at + (len(word) if name == "a.gpkg" else random.integers(3))] = word
        path = tmp_path / f"{trial}{name}"
        written(path, gzipped(content) if name.endswith(".gz") else content)
        with contextlib.suppress(isophon.InputError):
            terrain = scenario(terrain={"path": path, "resolution": 50}).terrain
            window = terrain.extent.covering((WEST, SOUTH, WEST + 1000, NORTH))
            assert not np.isinf(terrain.read(window)).any()
            read += 1
    assert read


@pytest.mark.parametrize("blur", [(0.3,), (0.9, 0.5), (0.9, 0.5, 0.1)])
def test_zeros_with_a_resampled_rim_are_warned_of(tmp_path, blur):
    values = gentle_m(90)
    values[:, 30:] = 0
    values[:, 30 - len(blur) : 30] *= blur
    assert "exactly 0 m" in warnings_of(terrain=raster(tmp_path / "a.tif", values, STEP))


def test_an_ascii_grid_wider_than_its_header_is_refused(tmp_path):
    head = f"ncols 2\nnrows 2\nxllcorner {WEST}\nyllcorner {SOUTH}\ncellsize 500\n"
    path = written(tmp_path / "a.asc", f"{head}1 2 3\n4 5 6\n".encode())
    assert "has 6 cells, but its ncols and nrows give 4" in refusal(terrain=path)


def test_a_surface_model_among_the_tiles_is_named(tmp_path):
    both = zipped({"bdom20_1.xyz": text(), "dgm1_1.xyz": text(), "random.xyz": text()})
    warning = warnings_of(terrain=written(tmp_path / "dgm_dom.zip", both))
    assert "bdom20_1.xyz: the name points to a surface model" in warning
    assert "dgm1_1" not in warning and "random" not in warning


def test_a_point_cloud_as_text_is_refused_and_its_ground_is_not(tmp_path):
    random = np.random.default_rng(2)
    x, y = random.uniform(450, 550, (2, 3000))
    ground = np.column_stack([WEST + x, SOUTH + y, 300 + 0.9 * x])
    np.savetxt(tmp_path / "ground.xyz", ground, "%.2f")
    assert "cloud" not in warnings_of(terrain=tmp_path / "ground.xyz")
    ground[::5, 2] += random.uniform(5, 25, 600)
    np.savetxt(tmp_path / "all.xyz", ground, "%.2f")
    message = refusal(terrain=tmp_path / "all.xyz")
    assert "point cloud" in message and "GeoTIFF" in message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_lines_are_counted_from_above_the_titles(tmp_path, encoding):
    content = "DGM 25\nStand 2020\n" + text(BY_ROW[:2]).decode() + "Ende\n"
    assert "line 5: 'Ende'" in refusal(
        terrain=written(tmp_path / "a.xyz", content.encode(encoding))
    )


def test_a_faulty_point_is_no_title(tmp_path):
    path = written(tmp_path / "a.xyz", b"DGM 25\n680000 5540000\nx y z\n" + text())
    assert "does not begin with numbers" in refusal(terrain=path)
