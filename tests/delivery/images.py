"""Georeferenced images, as users bring them for a base map."""

import rasterio
from rasterio.transform import from_bounds


def write_image(path, bands, bounds, crs="EPSG:25832", palette=None, **options):
    count, rows, cols = bands.shape
    place = {"crs": crs, "transform": from_bounds(*bounds, cols, rows)}
    with rasterio.open(
        path, "w", "GTiff", cols, rows, count, dtype=bands.dtype, **place, **options
    ) as file:
        file.write(bands)
        if palette:
            file.write_colormap(1, palette)
    return path
