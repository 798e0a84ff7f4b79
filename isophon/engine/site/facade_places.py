"""Places before the facades of buildings, spread evenly along each."""

from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.model.geodata import FeatureLayer
from isophon.engine.site.facades import CORNER_DEG
from isophon.engine.site.nearby import Placed, features_near
from isophon.engine.site.obstacles import roofs_of
from isophon.engine.site.segment_index import segments_of
from isophon.kernels.walls.walls import TOUCH_M


class FacadePlaces(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    outward: np.ndarray
    """(place, 2): the unit vector away from the wall."""
    length_m: np.ndarray
    """Of the stretch of facade that the place stands for."""
    building: np.ndarray
    """Ascending."""

    def take(self, rows: np.ndarray) -> "FacadePlaces":
        return FacadePlaces(*(column[rows] for column in self))


def places_round(footprints: np.ndarray, spacing_m: float, before_m: float) -> FacadePlaces:
    """Each facade, from corner to corner, in equal stretches of at most `spacing_m`, with a place
    before the middle of each. Courtyards count. How a footprint was drawn makes no difference."""
    outlines = shapely.orient_polygons(shapely.normalize(footprints))
    rings, building = shapely.get_rings(outlines, return_index=True)
    ends, _, ring = segments_of(rings)
    start, end = ends.view(complex).T
    span_m = np.abs(end - start)
    heading, along_m = (end - start) / span_m, np.cumsum(span_m) - span_m
    turns = np.abs(np.angle(heading[1:] / heading[:-1], deg=True)) > CORNER_DEG
    first = np.flatnonzero(np.r_[True, turns | (np.diff(ring) != 0)])
    facade_m = np.add.reduceat(span_m, first)
    counts = np.maximum(np.ceil((facade_m - TOUCH_M) / spacing_m), 1).astype(int)
    length_m = (facade_m / counts).repeat(counts)
    number = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    at_m = along_m[first].repeat(counts) + (number + 0.5) * length_m
    segment = np.searchsorted(along_m, at_m, side="right") - 1
    outward = -1j * heading[segment]  # a building lies to the left of its walls
    place = start[segment] + (at_m - along_m[segment]) * heading[segment] + before_m * outward
    outward = np.column_stack([outward.real, outward.imag])
    return FacadePlaces(
        place.real.copy(), place.imag.copy(), outward, length_m, building[ring[segment]]
    )


def are_indoors(points: Placed, buildings: FeatureLayer | None) -> np.ndarray:
    """Which lie in a building, below its roof, as places before a shared wall do."""
    indoors = np.zeros(len(points.shapes), bool)
    for row, near in features_near(buildings, points.shapes, TOUCH_M):
        xy = shapely.get_coordinates(points.shapes[row])
        roofs = zip(*roofs_of(near, points.terrain), strict=True)
        indoors[row] = any(points.above_m(row, xy, *roof)[0] < 0 for roof in roofs)
    return indoors
