"""The terrain layer as kernels need it: windows, elevations, and the view from one emitter."""

import numpy as np

from isophon.engine.grid import Bounds
from isophon.engine.layers import TerrainLayer
from isophon.engine.sources import Sources
from isophon.engine.terrain_fan import WIDEST_PATCH_CELLS
from isophon.engine.terrain_fan import sightlines as sightlines
from isophon.errors import InputError
from isophon.kernels.terrain import Relief, fill_elevations

VOID_BORDER_CELLS = 2
"""Round each relief, so that the fan can clamp an index instead of testing it."""
_MARGIN_CELLS = 2 * WIDEST_PATCH_CELLS + 4
_BLOCK_CELLS = 512
_SOURCES_NAMED = 5


def read_relief(layer: TerrainLayer, bounds: Bounds) -> Relief:
    """All that any path within the bounds can touch."""
    extent = layer.extent
    window = extent.covering(bounds, _MARGIN_CELLS).intersection(extent)
    if window.size:
        elevation_m = layer.read(window)
    else:
        elevation_m = np.full((1, 1), np.nan, np.float32)
    return Relief(
        np.pad(
            np.ascontiguousarray(elevation_m, np.float32), VOID_BORDER_CELLS, constant_values=np.nan
        ),
        float(window.origin_x),
        float(window.origin_y),
        float(window.resolution_m),
        int(window.first_row) - VOID_BORDER_CELLS,
        int(window.first_col) - VOID_BORDER_CELLS,
    )


def elevations_on(relief: Relief, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Bilinear, in float64 and in the shape of x and y broadcast; NaN on voids."""
    x, y = (np.array(values, np.float64, order="C") for values in np.broadcast_arrays(x, y))
    elevation_m = np.empty(x.shape)
    fill_elevations(relief, x.reshape(-1), y.reshape(-1), elevation_m.reshape(-1))
    return elevation_m


def elevations_at(layer: TerrainLayer, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The same for points that may lie far apart: only their surroundings are read."""
    elevation_m = np.full(len(x), np.nan)
    if len(x) == 0:
        return elevation_m
    block_m = _BLOCK_CELLS * layer.extent.resolution_m
    _, block = np.unique(np.floor(x / block_m) + 1j * np.floor(y / block_m), return_inverse=True)
    order = np.argsort(block, kind="stable")
    for points in np.split(order, np.flatnonzero(np.diff(block[order])) + 1):
        near_x, near_y = x[points], y[points]
        relief = read_relief(layer, (near_x.min(), near_y.min(), near_x.max(), near_y.max()))
        elevation_m[points] = elevations_on(relief, near_x, near_y)
    return elevation_m


def require_ground_under(
    layer: TerrainLayer, sources: Sources, source: np.ndarray, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """The elevations of emitters, given with their source's index. None may stand on a void."""
    elevation_m = elevations_at(layer, x, y)
    void = np.flatnonzero(np.isnan(elevation_m))
    if len(void) == 0:
        return elevation_m
    faulty = void[np.unique(source[void], return_index=True)[1]]
    places = ", ".join(
        f"{str(sources.id[source[row]])!r} at ({x[row]:.1f}, {y[row]:.1f})"
        for row in faulty[:_SOURCES_NAMED]
    )
    more = f" and {len(faulty) - _SOURCES_NAMED} more" if len(faulty) > _SOURCES_NAMED else ""
    raise InputError(
        f"[terrain] has no elevation under source {places}{more}. Check the coordinates and the "
        "CRS, add the missing tile, or fill the void (for example with gdal_fillnodata)."
    )


def check_sources_on_terrain(layer: TerrainLayer, sources: Sources) -> None:
    """Refuse, before any work, a source that stands on a void or beyond the terrain."""
    require_ground_under(layer, sources, np.arange(len(sources)), sources.x, sources.y)
