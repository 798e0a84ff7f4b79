"""The ground that the paths from a list of sources to a map can cross."""

import numpy as np
import shapely

from isophon.engine.model.detail import sources_in_detail
from isophon.engine.model.grid import Grid
from isophon.engine.model.sources import Sources
from isophon.engine.settings.calculation import PropagationSettings
from isophon.io.lists.sources import source_bounds
from isophon.io.spatial.boxes import grown, overlap

TILE_MARGIN_M = 20_000
"""Raster tiles further from the paths are not read: a whole state's would take minutes to hash."""


def swept_area(grid: Grid, sources: Sources, propagation: PropagationSettings) -> shapely.Geometry:
    """A convex shape that holds every direct path to the map that is computed in detail."""
    sources = sources_in_detail(grid, sources, propagation)
    if not len(sources):
        return shapely.box(*grid.bounds)
    ends = shapely.multipoints(np.column_stack([sources.x, sources.y]))
    shapes = [shape for shape in sources.geometry if shape is not None]
    heard = overlap(grid.bounds, grown(source_bounds(sources), propagation.detail_range_m))
    everything = [ends, *shapes, shapely.box(*(heard or grid.bounds))]
    return shapely.convex_hull(shapely.geometrycollections(everything))
