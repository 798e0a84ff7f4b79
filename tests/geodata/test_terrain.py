import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from affine import Affine
from pyproj import Transformer
from scipy.interpolate import griddata

import isophon
from isophon.engine.site.terrain import elevations_at, relief_window
from isophon.io.geodata import terrain as terrain_module
from tests.geodata.layers import (
    CRS,
    FEET,
    NORTH,
    SOUTH,
    WEST,
    frame,
    line,
    north_up,
    placed,
    raster,
    refusal,
    saved,
    scenario,
    slope_m,
    terrain_cells,
    warnings_of,
)

ROUGH_M = np.random.default_rng(5).uniform(-30, 300, (40, 40)).round(1).astype("float32")
STEP = north_up(25)


def sloping(path, crs, step, shape=(120, 120), **profile):
    """`slope_m` on cells of any kind, round the middle of the map."""
    x, y = Transformer.from_crs(CRS, crs, always_xy=True).transform(WEST + 500, SOUTH + 500)
    cols, rows = np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    a, b, d, e = step
    left, top = x - 60 * (a + b), y - 60 * (d + e)
    back = Transformer.from_crs(crs, CRS, always_xy=True).transform
    values = slope_m(*back(left + a * cols + b * rows, top + d * cols + e * rows))
    return raster(path, values, Affine(a, b, left, d, e, top), crs, **profile)


@pytest.mark.parametrize(
    ("crs", "step"),
    [
        ("EPSG:4326", (3e-4, 0, 0, -3e-4)),
        ("EPSG:3035", (25, 0, 0, -25)),
        ("EPSG:31468", (20, 0, 0, 20)),
        ("EPSG:3857", (30, 0, 0, -30)),
        (FEET, (50, 0, 0, -50)),
        (CRS, (20, 0, 0, -10)),
        (CRS, (16, 12, 12, -16)),
    ],
)
def test_a_raster_in_any_crs_and_orientation(tmp_path, crs, step):
    x, y, elevation_m = terrain_cells(sloping(tmp_path / "dem.tif", crs, step))
    assert elevation_m == pytest.approx(slope_m(x, y), abs=0.005)


def ascii_grid(path):
    rows = "\n".join(" ".join(f"{value:.1f}" for value in row) for row in ROUGH_M)
    head = f"NCOLS 40\nNROWS 40\nXLLCENTER {WEST + 12.5}\nYLLCENTER {SOUTH + 12.5}\nCELLSIZE 25\n"
    path.write_text(f"{head}NODATA_VALUE -9999\n{rows}\n")
    return path


def xyz_grid(path):
    x, y = np.meshgrid(WEST + np.arange(12.5, 1000, 25), SOUTH + np.arange(12.5, 1000, 25))
    np.savetxt(path, np.column_stack([x.ravel(), y.ravel(), ROUGH_M[::-1].ravel()]), "%.2f")
    return path


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(raster(path.with_name("a.tif"), ROUGH_M[:9], STEP), "dgm/a.tif")
        lower = raster(path.with_name("b.tif"), ROUGH_M[9:], north_up(25, north=NORTH - 225))
        archive.write(lower, "dgm/b.tif")
        archive.writestr("metadata.json", "{}")
    return path


def decimetres(path):
    raster(path, (10 * (ROUGH_M + 100)).round().astype("int16"), STEP)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.1], [-100]
    return path


def array(_):
    centres = np.arange(12.5, 1000, 25)
    return xr.DataArray(ROUGH_M[None], {"band": [1], "y": NORTH - centres, "x": WEST + centres})


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("dem.tif", lambda path: raster(path, ROUGH_M, STEP)),
        ("DEM.TIFF", lambda path: raster(path, ROUGH_M, STEP, "EPSG:25832+7837")),
        ("wgs.tif", lambda path: raster(path, ROUGH_M, STEP, "EPSG:32632")),
        ("up.tif", lambda path: raster(path, ROUGH_M[::-1], Affine(25, 0, WEST, 0, 25, SOUTH))),
        ("dem.img", lambda path: raster(path, ROUGH_M, STEP, driver="HFA")),
        ("prj.asc", lambda path: raster(path, ROUGH_M, STEP, driver="AAIGrid")),
        ("dem.asc", ascii_grid),
        ("dem.txt", ascii_grid),
        ("dem.xyz", xyz_grid),
        ("dem.zip", zipped),
        ("scaled.tif", decimetres),
        ("array", array),
    ],
)
def test_a_raster_in_the_grids_crs_keeps_its_cells(tmp_path, name, write):
    x, y, elevation_m = terrain_cells(write(tmp_path / name))
    assert (x[0, 0], y[0, 0]) == (WEST + 12.5, NORTH - 12.5)
    assert elevation_m == pytest.approx(ROUGH_M, abs=1e-4)


def test_tiles_read_as_the_raster_that_they_were_cut_from(tmp_path):
    step = north_up(5e-4, 11.508, 49.996)
    whole = terrain_cells(raster(tmp_path / "whole.tiff", ROUGH_M, step, "EPSG:4326"))[2]
    tiles = [
        raster(
            tmp_path / f"{row}_{col}.tif",
            ROUGH_M[row : row + 20, col : col + 20],
            north_up(5e-4, 11.508 + col * 5e-4, 49.996 - row * 5e-4),
            "EPSG:4326",
        )
        for row in (20, 0)
        for col in (0, 20)
    ]
    assert np.isfinite(whole).all()
    assert terrain_cells(tiles)[2] == pytest.approx(whole, abs=1e-3)
    assert terrain_cells(tmp_path / "*.tif")[2] == pytest.approx(whole, abs=1e-3)


def test_a_fine_tile_lies_over_a_coarse_one(tmp_path):
    coarse = raster(tmp_path / "a.tif", np.full((10, 10), 100.0), north_up(100))
    fine = raster(tmp_path / "b.tif", np.full((10, 10), 120.0), north_up(10))
    elevation_m = terrain_cells([coarse, fine])[2]
    assert (elevation_m[:10, :10] == 120).all() and (elevation_m == 100).sum() == 9900


def test_zipped_srtm_tiles_meet_without_a_seam_and_keep_their_voids(tmp_path):
    for lat in (49, 50):
        cells = np.repeat(300 + 1200 * (lat - 49) + np.arange(1200, -1, -1), 1201).astype(">i2")
        cells = cells.reshape(1201, 1201)
        cells[1197, 618] = -32768
        with zipfile.ZipFile(tmp_path / f"N{lat}E011.hgt.zip", "w", zipfile.ZIP_DEFLATED) as file:
            file.writestr(f"N{lat}E011.hgt", cells.tobytes())
    x, y, elevation_m = terrain_cells(tmp_path / "*.hgt.zip", at=(WEST, SOUTH + 1100))
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(x, y)
    from_void = np.maximum(abs(1200 * (lon - 11) - 618), abs(1200 * (lat - 50) - 3))
    assert lat.min() < 50 < lat.max() and (from_void < 0.5).any()
    assert np.array_equal(np.isnan(elevation_m), from_void < 0.5)
    error_m = abs(elevation_m - (300 + 1200 * (lat - 49)))
    assert error_m[from_void > 1].max() < 0.002 and np.nanmax(error_m) < 0.5


@pytest.mark.parametrize(
    ("mark", "nodata"), [(-9999, -9999), (0, 0), (-32768, None), (np.nan, None), (-3e38, None)]
)
def test_voids_stay_voids(tmp_path, mark, nodata):
    values = np.full((40, 40), 400, "float32")
    values[3, 5] = mark
    elevation_m = terrain_cells(raster(tmp_path / "dem.tif", values, STEP, nodata=nodata))[2]
    assert np.isnan(elevation_m[3, 5]) and (elevation_m == 400).sum() == 1599


def test_doubtful_elevations(tmp_path):
    path, values = tmp_path / "dem.tif", np.full((40, 40), 400.0)
    values[0] = 0
    assert "nodata value to 0" in warnings_of(terrain=raster(path, values, STEP))
    assert "no elevations" in refusal(terrain=raster(path, 100 * ROUGH_M, STEP))
    in_feet = sloping(path, FEET, (50, 0, 0, -50))
    assert "taken as metres" in warnings_of(terrain=in_feet)
    x, y, elevation_m = terrain_cells({"path": in_feet, "unit": "ft"})
    assert elevation_m == pytest.approx(0.3048 * slope_m(x, y), abs=0.005)


def test_a_vertical_crs_in_feet(tmp_path):
    elevation_m = terrain_cells(raster(tmp_path / "dem.tif", ROUGH_M, STEP, "EPSG:25832+8228"))[2]
    assert elevation_m == pytest.approx(0.3048 * ROUGH_M, abs=1e-4)


def test_cells_grow_to_bound_the_memory_unless_the_user_sets_them(tmp_path, monkeypatch):
    path = raster(tmp_path / "dem.tif", ROUGH_M, STEP)
    monkeypatch.setattr(terrain_module, "WINDOW_CELLS", 500)
    assert "sampled every 50 m" in warnings_of(terrain=path)
    assert terrain_cells(path)[2][:20, :20] == pytest.approx(ROUGH_M[::2, ::2])
    assert terrain_cells({"path": path, "resolution": 25})[2] == pytest.approx(ROUGH_M)
    assert "Raise it" in refusal(terrain={"path": path, "resolution": 0.05})


def scattered():
    corners = [(0, 0), (0, 1000), (1000, 0), (1000, 1000)]
    x, y = np.add([*corners, *np.random.default_rng(6).uniform(0, 1000, (50, 2))], (WEST, SOUTH)).T
    return x, y, slope_m(x, y)


@pytest.mark.parametrize(
    "form", ["z", "column", "flat z and column", "degrees", "csv", "xyz", "table"]
)
def test_points(tmp_path, form):
    x, y, z = scattered()
    table = pd.DataFrame({"Rechtswert": x, "Hochwert": y, "Höhe": z})
    table.to_csv(tmp_path / "points.csv", sep=";", decimal=",", index=False)
    np.savetxt(tmp_path / "points.xyz", table, "%.3f")
    given = {
        "z": frame(shapely.multipoints(np.column_stack([x, y, z]))),
        "column": frame(*shapely.points(x, y), ELEV=z),
        "flat z and column": frame(*shapely.points(x, y, 0 * z), height=z),
        "degrees": saved(frame(*shapely.points(x, y, z)).to_crs(4326), tmp_path / "p.geojson"),
        "csv": tmp_path / "points.csv",
        "xyz": tmp_path / "points.xyz",
        "table": table,
    }[form]
    x, y, elevation_m = terrain_cells(
        {"path" if form in ("degrees", "csv", "xyz") else "data": given, "resolution": 10}
    )
    assert elevation_m == pytest.approx(slope_m(x, y), abs=0.005)


def test_triangles_agree_with_scipys_interpolation():
    x, y, _ = scattered()
    z = np.random.default_rng(11).uniform(0, 100, len(x))
    at_x, at_y, elevation_m = terrain_cells(frame(*shapely.points(x, y, z)))
    expected_m = griddata((x - WEST, y - SOUTH), z, (at_x - WEST, at_y - SOUTH))
    assert np.abs(elevation_m - expected_m).max() < 1e-4


def test_a_surface_holds_up_to_its_rim_and_no_further():
    corners = np.add([[3.3, 3.3], [990.6, 200.2], [400.4, 995.5]], (WEST, SOUTH))
    terrain = scenario(terrain=frame(*shapely.points(*corners.T, slope_m(*corners.T)))).terrain
    x, y = np.linspace(corners, np.roll(corners, 1, axis=0), 50).reshape(-1, 2).T
    assert elevations_at(terrain, x, y) == pytest.approx(slope_m(x, y), abs=0.1)
    assert np.isnan(elevations_at(terrain, np.array([WEST + 900.0]), np.array([SOUTH + 900.0])))


def test_a_break_line_stays_a_ridge():
    """Left alone, the triangles would join the two low points across it."""
    low = [(0, 0), (0, 1000), (1000, 0), (1000, 1000), (500, 480), (500, 520)]
    ridge = line((100, 500, 10), (900, 500, 18))
    terrain = scenario(
        terrain=frame(ridge, *placed(shapely.points([(*at, 0) for at in low])))
    ).terrain
    along_m = np.linspace(0, 800, 33)
    on_ridge_m = elevations_at(terrain, WEST + 100 + along_m, np.full(33, SOUTH + 500.0))
    assert on_ridge_m == pytest.approx(10 + along_m / 100, abs=1e-3)


def test_a_list_may_mix_lines_and_tables(tmp_path):
    (tmp_path / "a.csv").write_text(f"x,y,z\n{WEST + 500},{SOUTH + 900},50\n")
    foot = saved(frame(line((0, 100), (1000, 100)), elevation=[10]), tmp_path / "b.gpkg")
    terrain = scenario(terrain=[tmp_path / "a.csv", foot]).terrain
    assert elevations_at(terrain, np.array([WEST + 500.0]), np.array([SOUTH + 300.0])) == 20


def test_the_contours_of_the_iso_cases_give_their_even_slope():
    """ISO/TR 17534-3, T06: level up to x = 120, then rising to 10 m at x = 185."""
    rings = [
        shapely.box(*at).exterior
        for at in ((0, -10, 120, 60), (120, -10, 210, 60), (185, -5, 205, 55))
    ]
    contours = frame(*rings, elevation=[0, 0, 10]).set_crs(None, allow_override=True)
    terrain = scenario("local", (-495, -495), terrain=contours).terrain
    x, y = np.linspace((10, 10), (200, 50), 400).T
    assert elevations_at(terrain, x, y) == pytest.approx(
        np.interp(x, (120, 185), (0, 10)), abs=1e-4
    )


def test_faults_of_points():
    x, y, z = scattered()
    assert "no column elevation" in refusal(terrain=frame(*shapely.points(x, y)))
    assert "spans no area" in refusal(terrain=frame(line((0, 0, 1), (5, 5, 1), (9, 9, 1))))
    assert "odd z" in refusal(terrain=frame(*shapely.points(x, y, np.r_[-9999, z[1:]])))
    assert "every z is 0" in warnings_of(terrain=frame(*shapely.points(x, y, 0 * z)))
    assert "z is used" in warnings_of(terrain=frame(*shapely.points(x, y, z), height=z + 5))
    twice = frame(*shapely.points(x, y, z), shapely.Point(x[0], y[0], z[0] + 3))
    assert "repeat a position" in warnings_of(terrain=twice)


def test_the_reader_the_engine_and_the_manual_have_one_limit():
    """12,200 x 12,200 cells are within 150 million, and 12,300 x 12,300 are not."""

    def terrain_of(side_m):
        corners = [{"x": x, "y": y, "z": 1} for x in (0, side_m) for y in (0, side_m)]
        return isophon.build_scenario(
            grid={"crs": "local", "resolution": 100, "bounds": [0, 0, side_m, side_m]},
            sources=[{"x": 10, "y": 10, "height": 5, "lwa": 100}],
            terrain={"data": corners, "resolution": 1},
        ).terrain

    assert relief_window(terrain_of(12_200), (0, 0, 12_200, 12_200)).size > 12_200**2
    with pytest.raises(isophon.InputError, match="more than 150,000,000 cells"):
        terrain_of(12_300)
    manual = Path(__file__).parents[2] / "docs" / "geodata.md"
    assert "one tile's paths | 150 million cells" in manual.read_text(encoding="utf-8")
