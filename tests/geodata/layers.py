"""Small layers, and a scenario round them: 1 km square at 10 m, from (WEST, SOUTH)."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

import isophon

CRS = "EPSG:25832"
WEST, SOUTH = 680_000, 5_540_000
NORTH = SOUTH + 1000
FEET = "+proj=utm +zone=32 +ellps=GRS80 +towgs84=0,0,0 +units=us-ft"
STAND = {"height": 20, "type": "mixed"}


def scenario(crs=CRS, at=(WEST, SOUTH), resolution=10, **sections):
    west, south = at
    return isophon.build_scenario(
        grid={
            "crs": crs,
            "resolution": resolution,
            "bounds": [west, south, west + 1000, south + 1000],
        },
        sources=[{"x": west + 505, "y": south + 505, "height": 5, "lwa": 100}],
        **sections,
    )


def refusal(**sections):
    with pytest.raises(isophon.InputError) as caught:
        scenario(**sections)
    return str(caught.value)


def warnings_of(**sections):
    return "\n".join(scenario(**sections).warnings)


def placed(geometry):
    """From metres east and north of the map's south-west corner."""
    return shapely.transform(
        geometry, lambda at: at + [WEST, SOUTH, 0][: at.shape[1]], include_z=None
    )


def box(*edges):
    return placed(shapely.box(*edges))


def line(*points):
    return placed(shapely.LineString(points))


def frame(*geometry, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometry), crs=CRS)


def saved(shapes, path, **options):
    shapes.to_file(path, **options)
    return path


def north_up(cell, west=WEST, north=NORTH):
    return Affine(cell, 0, west, 0, -cell, north)


def raster(path, values, transform, crs=CRS, driver="GTiff", **profile):
    values = np.asarray(values)
    bands = values.reshape(-1, *values.shape[-2:])
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", driver, width, height, count, crs, transform, values.dtype, **profile
    ) as file:
        file.write(bands)
    return path


def forest_cells(forest, **keys):
    """(height, K) on the map."""
    made = scenario(forest=forest, **keys)
    return np.array(made.forest.read(made.forest.extent.covering(made.grid.bounds)))


def terrain_cells(terrain, **keys):
    """x, y and elevation of the terrain's own cells on the map."""
    made = scenario(terrain=terrain, **keys)
    window = made.terrain.extent.covering(made.grid.bounds)
    return *np.meshgrid(window.x, window.y), made.terrain.read(window)


def features(name, section, **keys):
    made = scenario(**{name: section}, **keys)
    return getattr(made, name).read(made.grid.bounds)


def slope_m(x, y):
    """A plane that dips below sea level, which every interpolation must keep."""
    return -40 + 0.08 * (x - WEST) + 0.03 * (y - SOUTH)
