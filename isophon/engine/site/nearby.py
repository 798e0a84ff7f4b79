"""The buildings and barriers right beside some sources or receivers, and what lies below them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.model.geodata import FeatureLayer, Features, TerrainLayer
from isophon.engine.model.sources import Receivers, Sources
from isophon.engine.site.terrain import elevations_at

_BLOCK_M = 4000.0
"""A layer is read in blocks of this size, so that scattered sources need only their own."""
_MOST_SAMPLES_ACROSS = 100


class Placed(NamedTuple):
    """Sources or receivers, as far as their place matters. The columns are those of `Sources`,
    but an upright source stands here by its lower edge."""

    shapes: np.ndarray
    height_m: np.ndarray
    ground_elevation_m: np.ndarray
    elevation_m: np.ndarray
    terrain: TerrainLayer | None

    @classmethod
    def of(cls, rows: Sources | Receivers, terrain: TerrainLayer | None) -> "Placed":
        if isinstance(rows, Sources):
            shapes, half_m = rows.shapes(), rows.span_m / 2
            height_m, elevation_m = rows.height_m - half_m, rows.elevation_m - half_m
        else:
            shapes = shapely.points(rows.x, rows.y)
            height_m, elevation_m = rows.height_m, np.full(len(rows), np.nan)
        return cls(shapes, height_m, rows.ground_elevation_m, elevation_m, terrain)

    def ground_m(self, row: int, xy: np.ndarray) -> np.ndarray:
        if self.terrain is None:
            return np.full(len(xy), np.nan_to_num(self.ground_elevation_m[row]))
        return elevations_at(self.terrain, *xy.T)

    def above_m(
        self, row: int, xy: np.ndarray, top_m: np.ndarray | float, floats: bool
    ) -> np.ndarray:
        """How far one of them lies above a top, at these places. A top that `floats` is a height
        above the ground, and any other an elevation."""
        ground_m = self.ground_m(row, xy)
        z_m = ground_m + self.height_m[row]
        if not np.isnan(self.elevation_m[row]):
            z_m = np.maximum(self.elevation_m[row], ground_m)
        return z_m - top_m - (ground_m if floats else 0.0)

    def samples(self, part: shapely.Geometry) -> np.ndarray:
        """(place, 2): enough places of a shape to find the lowest and highest ground under it."""
        if self.terrain is None or part.is_empty or not part.length:
            return shapely.get_coordinates(part)
        west, south, east, north = part.bounds
        across_m = max(east - west, north - south)
        step_m = max(self.terrain.extent.resolution_m / 2, across_m / _MOST_SAMPLES_ACROSS)
        grid = np.mgrid[west:east:step_m, south:north:step_m].reshape(2, -1).T
        outline = shapely.get_coordinates(shapely.segmentize(part, step_m))
        return np.vstack([outline, grid[shapely.contains_xy(part, *grid.T)]])


def features_near(
    layer: FeatureLayer | None, shapes: np.ndarray, within_m: float
) -> Iterator[tuple[int, Features]]:
    """In order, each shape that has features within a distance: its row, and those features.

    A feature that meets a shape in several blocks is listed several times.
    """
    if layer is None:
        return
    found: dict[int, list[Features]] = {}
    for rows, box in _blocks(shapes, layer, within_m):
        if not len(features := layer.read(box)):
            continue
        own, feature = shapely.STRtree(features.geometry).query(shapes[rows], "dwithin", within_m)
        hit, first = np.unique(own, return_index=True)
        for row, near in zip(rows[hit].tolist(), np.split(feature, first)[1:], strict=True):
            columns = {name: values[near] for name, values in features.columns.items()}
            found.setdefault(row, []).append(Features(features.geometry[near], columns))
    for row, parts in sorted(found.items()):
        columns = {
            name: np.concatenate([part.columns[name] for part in parts])
            for name in parts[0].columns
        }
        yield row, Features(np.concatenate([part.geometry for part in parts]), columns)


def _blocks(
    shapes: np.ndarray, layer: FeatureLayer, within_m: float
) -> Iterator[tuple[np.ndarray, tuple[float, float, float, float]]]:
    """For each block that shapes come near: their rows, and the part of it that they need."""
    boxes = shapely.bounds(shapes)
    low = np.maximum(boxes[:, :2] - within_m, layer.bounds[:2])
    high = np.minimum(boxes[:, 2:] + within_m, layer.bounds[2:])
    first, last = (np.floor(ends / _BLOCK_M).astype(int).tolist() for ends in (low, high))
    members: dict[tuple[int, int], list[int]] = {}
    for row in np.flatnonzero((low <= high).all(axis=1)).tolist():
        for col in range(first[row][0], last[row][0] + 1):
            for line in range(first[row][1], last[row][1] + 1):
                members.setdefault((col, line), []).append(row)
    for block, listed in members.items():
        rows, corner = np.array(listed), _BLOCK_M * np.array(block)
        west, south = np.maximum(low[rows].min(axis=0), corner).tolist()
        east, north = np.minimum(high[rows].max(axis=0), corner + _BLOCK_M).tolist()
        rows = rows[shapely.dwithin(shapes[rows], shapely.box(west, south, east, north), within_m)]
        if len(rows):
            yield rows, (west, south, east, north)
