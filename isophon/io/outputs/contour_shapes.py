"""The two kinds of contour that `tracing` finds: bands between levels, and lines at levels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
import shapely

from isophon.engine.model.grid import Grid
from isophon.io.outputs.palette import LEVEL_BREAKS_DB

# On a larger map the lowest band is one polygon of millions of points, which no GIS draws.
_MAX_CELLS_WITH_LOWEST_BAND = 50_000_000
_STEPS_PER_CELL = 2.0**16


@dataclass(frozen=True)
class Bands:
    """Polygons that cover exactly the cells with a value. A band includes its upper limit."""

    breaks_db: tuple[float, ...]
    """Rising. Band 0 lies below the first, and the last band above the last."""
    joins_lowest: bool = True
    """If not, band 0 comes in pieces, which is good enough for its area."""

    @classmethod
    def of_colours(cls, grid: Grid) -> "Bands":
        return cls(LEVEL_BREAKS_DB, joins_lowest=grid.size <= _MAX_CELLS_WITH_LOWEST_BAND)

    def traced(
        self, generator: contourpy.ContourGenerator, lowest_db: float, highest_db: float
    ) -> Iterator[tuple[int, np.ndarray]]:
        limits_db = (-np.inf, *self.breaks_db, np.inf)
        lowest, highest = np.searchsorted(self.breaks_db, [lowest_db, highest_db])
        for number in range(lowest, highest + 1):
            (points,), (rings,), (outers,) = generator.filled(*limits_db[number : number + 2])  # type: ignore[misc]
            if points is not None:
                polygons = _shapes(shapely.GeometryType.POLYGON, points, rings, outers)
                yield number, valid_polygons(polygons)

    def clipped(self, polygons: np.ndarray, cover: shapely.Geometry) -> np.ndarray:
        inside = shapely.contains_properly(cover, polygons)
        rest = shapely.intersection(shapely.multipolygons(polygons[~inside]), cover)
        return np.concatenate([polygons[inside], _polygons_in(rest)])

    def is_joined(self, number: int) -> bool:
        return number > 0 or self.joins_lowest

    def joined(self, pieces: np.ndarray) -> np.ndarray:
        if len(pieces) < 2:
            return pieces
        return _polygons_in(shapely.disjoint_subset_union_all(pieces))

    def mended(self, polygons: np.ndarray) -> np.ndarray:
        return valid_polygons(polygons)


@dataclass(frozen=True)
class Isolines:
    """The limits of what lies above each level, with the louder side on their right."""

    levels_db: tuple[float, ...]

    def traced(
        self, generator: contourpy.ContourGenerator, lowest_db: float, highest_db: float
    ) -> Iterator[tuple[int, np.ndarray]]:
        for number, level_db in enumerate(self.levels_db):
            if float(lowest_db) <= level_db < float(highest_db):
                (points,), (starts,) = generator.lines(level_db)  # type: ignore[misc]
                if points is not None:
                    lines = _shapes(shapely.GeometryType.LINESTRING, points, starts)
                    yield number, self.mended(lines)

    def clipped(self, lines: np.ndarray, cover: shapely.Geometry) -> np.ndarray:
        inside = shapely.contains_properly(cover, lines)
        if inside.all():
            return lines
        rest = shapely.intersection(shapely.multilinestrings(lines[~inside]), cover)
        pieces = shapely.get_parts(shapely.get_parts(rest))
        return np.concatenate([lines[inside], self.joined(pieces[shapely.length(pieces) > 0])])

    def is_joined(self, number: int) -> bool:
        return True

    def joined(self, pieces: np.ndarray) -> np.ndarray:
        if len(pieces) < 2:
            return pieces
        merged = shapely.line_merge(shapely.multilinestrings(pieces), directed=True)
        return shapely.get_parts(merged)

    def mended(self, lines: np.ndarray) -> np.ndarray:
        """A value exactly on the level leaves repeated points, and lines of no length."""
        return shapely.remove_repeated_points(lines[shapely.length(lines) > 0])


Tracer = Bands | Isolines


def valid_polygons(polygons: np.ndarray) -> np.ndarray:
    """A value exactly on a limit leaves spikes and pinched rings."""
    faulty = ~shapely.is_valid(polygons)
    mended = shapely.make_valid(polygons[faulty], method="structure", keep_collapsed=False)
    return np.concatenate([polygons[~faulty], _polygons_in(mended)])


def _shapes(kind: shapely.GeometryType, points: np.ndarray, *offsets: Any) -> np.ndarray:
    points = np.rint(points * _STEPS_PER_CELL) / _STEPS_PER_CELL
    return shapely.from_ragged_array(kind, points, [np.asarray(one, np.int64) for one in offsets])


def _polygons_in(shapes: np.ndarray | shapely.Geometry) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[shapely.area(parts) > 0]
