"""Every public layer that the project was built against loads with the five layer keys."""

import zipfile

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer
from scipy.ndimage import map_coordinates

from isophon.engine.site.terrain import elevations_at
from tests.geodata.layers import CRS, STAND, forest_cells, scenario


@pytest.mark.parametrize(
    ("name", "layer", "at"),
    [
        ("bayreuth/bayreuth.gpkg", "forest", (679_000, 5_541_000)),
        ("landcover/rhein_neckar_forest.geojson", None, (480_000, 5_475_000)),
    ],
)
def test_openstreetmap_forest_keeps_its_area(shared_data, name, layer, at):
    forest = scenario(
        at=at, forest={"path": shared_data / name, "layer": layer, "defaults": STAND}
    ).forest
    window = forest.extent.covering((at[0] - 9000, at[1] - 9000, at[0] + 9000, at[1] + 9000))
    height_m, k = forest.read(window)
    stands = gpd.read_file(shared_data / name, layer=layer).to_crs(CRS).make_valid().union_all()
    area_m2 = stands.intersection(shapely.box(*window.bounds)).area
    assert 100 * np.count_nonzero(height_m) == pytest.approx(area_m2, rel=0.002)
    assert {0, 6, 9} <= set(np.unique(k))


def test_srtm_is_close_to_its_own_bilinear_surface(shared_data):
    folder = shared_data / "bayreuth"
    buildings = {"path": folder / "bayreuth.gpkg", "layer": "buildings", "defaults": {"height": 8}}
    made = scenario(terrain=folder / "*.hgt.zip", buildings=buildings)
    assert len(made.buildings.read(made.buildings.bounds)) == 4267 - 2  # building = roof
    tiles = []
    for name in ("N50E011.hgt", "N49E011.hgt"):
        with zipfile.ZipFile(folder / f"{name}.zip") as archive:
            tiles.append(np.frombuffer(archive.read(name), ">i2").reshape(1201, 1201))
    cells = np.vstack([tiles[0], tiles[1][1:]]).astype(float)
    x, y = (
        np.random.default_rng(10).uniform((676_000, 5_537_000), (686_000, 5_547_000), (5000, 2)).T
    )
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(x, y)
    direct_m = map_coordinates(cells, [1200 * (51 - lat), 1200 * (lon - 11)], order=1)
    error_m = abs(elevations_at(made.terrain, x, y) - direct_m)
    assert np.median(error_m) < 0.1 and np.quantile(error_m, 0.99) < 1


def test_aachen(shared_data):
    corine, dem = (shared_data / f"landcover/aachen_{name}.tif" for name in ("corine", "elevation"))
    made = scenario(
        at=(305_000, 5_625_000),
        forest={"path": corine, "defaults": {"height": 20}, "resolution": 50},
        ground=corine,
        terrain=dem,
    )
    with rasterio.open(corine) as file:
        counts = np.bincount(file.read(1).ravel())
    k = made.forest.read(made.forest.extent)[1]
    assert [(k == value).sum() / 4 for value in (6, 12, 9)] == pytest.approx(
        counts[23:26], rel=0.01
    )
    assert -54 < np.nanmin(made.terrain.read(made.terrain.extent)) < -45
    assert set(made.ground.read((300_000, 5_620_000, 310_000, 5_630_000)).columns["g"]) == {
        0,
        0.5,
        1,
    }


def test_lieksa(shared_data):
    path = shared_data / "landcover/lieksa_canopy_height.tif"
    with rasterio.open(path) as file:
        cells, (west, _, _, north) = file.read(1)[:660, :660], file.bounds
    forest = {"path": path, "defaults": {"type": "coniferous"}}
    height_m = forest_cells(forest, crs=3067, at=(west, north - 1000))[0, :33, :33]
    assert np.array_equal(
        height_m > 0, (cells > 5).reshape(33, 20, 33, 20).mean(axis=(1, 3)) >= 0.5
    )


def test_lorient(shared_data):
    folder = shared_data / "lorient"
    made = scenario(
        2154,
        (223_800, 6_757_400),
        terrain=folder / "dem.geojson",
        ground=folder / "ground_type.shp",
        buildings=folder / "buildings.shp",
    )
    assert len(made.buildings.read(made.buildings.bounds)) == 1701
    assert len(made.ground.read(made.ground.bounds)) == 27
    x, y, z = gpd.read_file(folder / "dem.geojson").get_coordinates(include_z=True).to_numpy().T
    assert elevations_at(made.terrain, x, y) == pytest.approx(z, abs=1e-3)
    assert not made.warnings
