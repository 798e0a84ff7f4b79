"""The parts of polygons, and the gaps between them, that are narrower than a cell.

Stations along the outlines probe inwards and outwards. That costs far less than the buffers of a
morphological opening, and needs no union of neighbouring stands.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.model.geodata import FeatureLayer, Features
from isophon.io.geodata.narrow import (
    LEAST_AREA_M2,
    LEAST_LENGTH_CELLS,
    PARTS_NAMED,
    NarrowPart,
    NarrowSurvey,
    beside_m,
    can_matter,
    distances_to_sources_m,
    largest_first,
)
from isophon.io.geodata.study_area import StudyArea
from isophon.io.spatial.boxes import grown

_STATION_SPACING_M = 25.0
_STATIONS_PER_RING = 8
_MAX_STATIONS = 20_000
"""The most points that are tried in each chunk of a layer: 500 km of outline."""
_SEAM_M = 1.0
"""Stands closer than this adjoin."""
_WIDTH_STEPS = 6
_PARTS_TRIED = 4 * PARTS_NAMED
_SAMPLE_CELLS = 20


class _Stations(NamedTuple):
    """The points of the outlines at which the width is measured, in order along each ring."""

    xy: np.ndarray
    inward: np.ndarray
    """Unit vectors."""
    length_m: np.ndarray
    """The length of outline that each point stands for."""
    number: np.ndarray
    """Consecutive for neighbours on a ring."""
    ring: np.ndarray
    stand: np.ndarray


class OutlineSurvey:
    """Looks at a layer's chunks as they are loaded, so that a large file is read only once."""

    def __init__(self, site: StudyArea, cell_m: float) -> None:
        self._site, self._cell_m = site, cell_m
        self._found, self._chunks = NarrowSurvey(), 0
        self._typical: shapely.Geometry | None = None

    def look_at(self, stands: Features, in_reach: np.ndarray, ids: np.ndarray) -> None:
        """`in_reach` are rows of the stands, and `ids` has each stand's id in the file."""
        self._chunks += 1
        if len(in_reach):
            chosen = in_reach[self._most_suspect(stands.geometry[in_reach])]
            by_area = chosen[np.argsort(shapely.area(stands.geometry[chosen]))]
            self._typical = stands.geometry[by_area[len(by_area) // 2]]
            self._found.add(_survey(stands, ids, chosen, self._site.swept, self._cell_m))
            if len(left := np.setdiff1d(in_reach, chosen)):
                area_m2 = shapely.area(stands.geometry[left]).sum()
                self._found.add(NarrowSurvey(forest_m2=area_m2, is_complete=False))

    def outcome(self, layer: FeatureLayer) -> NarrowSurvey:
        """A stand may only seem narrow because its neighbours came in another chunk."""
        found = self._found
        if self._chunks > 1:
            largest = largest_first(found.parts, self._site, self._cell_m)[:_PARTS_TRIED]
            confirmed = (part for part in largest if self._is_confirmed(part, layer))
            found.parts, found.is_complete = list(islice(confirmed, PARTS_NAMED)), False
            if found.is_largely_narrow and not self._sample(layer).is_largely_narrow:
                found.narrow_m2 = 0.0
        return found

    def _most_suspect(self, geometry: np.ndarray) -> np.ndarray:
        """As many as can be probed: stands that are narrow as a whole, then those near sources."""
        outline_m, area_m2 = shapely.length(geometry), shapely.area(geometry)
        stations = _station_counts(outline_m)
        if stations.sum() <= _MAX_STATIONS:
            return np.arange(len(geometry))
        width_m = 2 * area_m2 / outline_m
        is_belt = (width_m < self._cell_m) & (area_m2 >= LEAST_AREA_M2)
        west, south, east, north = shapely.bounds(geometry).T
        middles = shapely.points((west + east) / 2, (south + north) / 2)
        distance_m = distances_to_sources_m(middles, self._site.sources)
        distance_m -= np.hypot(east - west, north - south) / 2
        order = np.lexsort((distance_m, ~is_belt))
        return order[np.cumsum(stations[order]) - stations[order] < _MAX_STATIONS]

    def _sample(self, layer: FeatureLayer) -> NarrowSurvey:
        """Round a stand of middling size, with all its neighbours."""
        middle = shapely.point_on_surface(self._typical).bounds
        around = grown(middle, _SAMPLE_CELLS * self._cell_m)
        stands = layer.read(grown(around, self._cell_m))
        rows = np.arange(len(stands))
        return _survey(stands, rows, rows, shapely.box(*around), self._cell_m)

    def _is_confirmed(self, part: NarrowPart, layer: FeatureLayer) -> bool:
        around = grown((part.x, part.y, part.x, part.y), self._cell_m + _STATION_SPACING_M)
        stands = layer.read(grown(around, self._cell_m))
        rows = np.arange(len(stands))
        at = _stations(stands.geometry, rows, shapely.box(*around))
        return not np.isnan(_widths_m(stands, at, self._cell_m)[part.is_wooded]).all()


def outlines_beside(layer: FeatureLayer, cell_m: float, points: np.ndarray) -> NarrowSurvey:
    """Round these shapely points only."""
    around = shapely.union_all(shapely.buffer(points, beside_m(cell_m), quad_segs=4))
    shapely.prepare(around)
    stands = layer.read(grown(around.bounds, cell_m))
    chosen = np.flatnonzero(shapely.intersects(around, stands.geometry))
    if not len(chosen):
        return NarrowSurvey()
    found = _survey(stands, np.arange(len(stands)), chosen, around, cell_m)
    found.parts = [part._replace(feature=None) for part in found.parts]  # a window has no ids
    return found


def _survey(
    stands: Features, ids: np.ndarray, chosen: np.ndarray, swept: shapely.Geometry, cell_m: float
) -> NarrowSurvey:
    """Of the chosen rows, within `swept`. All the stands count as their neighbours."""
    at = _stations(stands.geometry, chosen, swept)
    widths_m = _widths_m(stands, at, cell_m)
    area_m2 = shapely.area(stands.geometry)
    parts = [
        part
        for is_wooded, width_m in widths_m.items()
        for part in _parts(at, width_m, is_wooded, area_m2, ids, cell_m)
    ]

    def by_stand(values: np.ndarray) -> np.ndarray:
        return np.bincount(at.stand, np.nan_to_num(values), len(stands))

    # A belt has an outline on each side.
    narrow_m2 = by_stand(widths_m[True] * at.length_m / 2)
    length_m = by_stand((widths_m[True] > 0) * at.length_m / 2)
    in_reach_m2 = area_m2 * by_stand(at.length_m) / shapely.length(stands.geometry)
    counted = np.minimum(1, in_reach_m2 / narrow_m2.clip(1e-9))
    return NarrowSurvey(parts, in_reach_m2.sum(), counted @ narrow_m2, counted @ length_m)


def _widths_m(stands: Features, at: _Stations, cell_m: float) -> dict[bool, np.ndarray]:
    """Of the forest (True) and the open land (False) at each station; NaN if a cell or more."""
    # Scrub beside a belt of tall trees does not make up for the belt.
    least_m = stands.columns["height_m"][at.stand] / 2

    def is_wooded(rows: np.ndarray, inward_m: np.ndarray | float) -> np.ndarray:
        xy = at.xy[rows] + at.inward[rows] * np.reshape(inward_m, (-1, 1))
        return _heights_at(stands, xy) >= least_m[rows]

    edge = np.arange(len(at.xy))
    edge = edge[~is_wooded(edge, -min(_SEAM_M, cell_m / 4))]
    widths_m = {}
    for wooded, sign in ((True, 1), (False, -1)):
        beyond_m = np.full(len(at.xy), np.nan)
        for probe_m in (0.98 * cell_m, 0.4 * cell_m):
            beyond_m[edge[is_wooded(edge, sign * probe_m) != wooded]] = probe_m
        rows = np.flatnonzero(beyond_m > 0)
        widths_m[wooded] = width_m = beyond_m / 2
        for halving in range(2, 2 + _WIDTH_STEPS):  # bisection for the far side
            is_wider = is_wooded(rows, sign * width_m[rows]) == wooded
            width_m[rows] += np.where(is_wider, 1, -1) * beyond_m[rows] / 2**halving
    return widths_m


def _parts(
    at: _Stations,
    width_m: np.ndarray,
    is_wooded: bool,
    stand_m2: np.ndarray,
    ids: np.ndarray,
    cell_m: float,
) -> list[NarrowPart]:
    """Of the runs of narrow stations that can matter, each stand's largest."""
    rows = np.flatnonzero(width_m > 0)
    if not len(rows):
        return []
    breaks = (np.diff(at.number[rows]) > 1) | (np.diff(at.ring[rows]) != 0)
    first = np.append(0, np.flatnonzero(breaks) + 1)
    middle = rows[(first + np.append(first[1:], len(rows))) // 2]
    area_m2 = np.add.reduceat((width_m * at.length_m)[rows], first)
    length_m = np.add.reduceat(at.length_m[rows], first)
    mean_m, is_long = area_m2 / length_m, length_m >= LEAST_LENGTH_CELLS * cell_m
    if is_wooded:
        is_long |= 2 * area_m2 > stand_m2[at.stand[middle]]  # the stand as a whole is narrow
        area_m2 = np.minimum(area_m2, stand_m2[at.stand[middle]])
    inward_m = width_m[middle, np.newaxis] * (0.5 if is_wooded else -0.5)
    xy = at.xy[middle] + at.inward[middle] * inward_m
    runs = np.flatnonzero(is_long & can_matter(is_wooded, mean_m, area_m2))
    largest = {at.stand[middle[run]]: run for run in runs[np.argsort(area_m2[runs])]}
    return [
        NarrowPart(is_wooded, mean_m[run], area_m2[run], xy[run, 0], xy[run, 1], int(ids[stand]))
        for stand, run in largest.items()
    ]


def _station_counts(outline_m: np.ndarray) -> np.ndarray:
    return np.maximum(np.ceil(outline_m / _STATION_SPACING_M).astype(int), _STATIONS_PER_RING)


def _stations(geometry: np.ndarray, chosen: np.ndarray, within: shapely.Geometry) -> _Stations:
    rings, owner = shapely.get_rings(shapely.orient_polygons(geometry[chosen]), return_index=True)
    xy, ring_of_vertex = shapely.get_coordinates(rings, return_index=True)
    step = np.diff(xy, axis=0)
    step_m = np.hypot(*step.T) * (np.diff(ring_of_vertex) == 0)
    end_m, ring_m = np.cumsum(step_m), shapely.length(rings)
    count = _station_counts(ring_m)
    ring = np.repeat(np.arange(len(rings)), count)
    length_m = (ring_m / count)[ring]
    along_m = np.cumsum(length_m) - length_m / 2
    side = np.searchsorted(end_m, along_m).clip(max=np.flatnonzero(step_m)[-1])
    forward = step[side] / step_m[side, np.newaxis]
    at = xy[side + 1] - forward * (end_m[side] - along_m)[:, np.newaxis]
    inward = forward[:, ::-1] * (-1, 1)  # the forest lies to the left of an oriented ring
    every = at, inward, length_m, np.arange(len(ring)), ring, chosen[owner[ring]]
    is_within = shapely.intersects_xy(within, *at.T)
    return _Stations(*(column[is_within] for column in every))


def _heights_at(stands: Features, xy: np.ndarray) -> np.ndarray:
    stand, point = shapely.STRtree(shapely.points(xy)).query(stands.geometry, "intersects")
    height_m = np.zeros(len(xy))
    np.maximum.at(height_m, point, stands.columns["height_m"][stand])
    return height_m
