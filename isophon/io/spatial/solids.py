"""3D bodies, given as their faces, made into footprints with flat roofs.

No block is taller than the body anywhere, so a screen is never overrated: each part of a roof
counts at its lowest edge.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from isophon.io.spatial.boxes import box_round
from isophon.io.spatial.geometry import POLYGONS, repair, single_parts, z_ranges

ROOF_STEP_M = 1.0
"""Roof faces whose lowest edges are closer than this form one block."""
SMALL_ROOF_M2 = 10.0
"""Anything smaller that stands out of a roof, such as a dormer, is cut down to the roof below."""

_MAX_LEVELS = 50
_SLIVER_M, _GRID_M = 0.02, 0.001
_WALL_SLOPE = 50
_FLAT_M = 0.1


class Blocks(NamedTuple):
    geometry: np.ndarray
    """In plan."""
    owner: np.ndarray
    floor_m: np.ndarray
    roof_m: np.ndarray
    """Elevations; NaN for a shape that is no solid."""

    def take(self, rows: np.ndarray) -> "Blocks":
        return Blocks(*(column[rows] for column in self))


class _Faces(NamedTuple):
    plan: np.ndarray
    low_m: np.ndarray
    high_m: np.ndarray
    is_wall: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "_Faces":
        return _Faces(*(column[rows] for column in self))


def as_blocks(parts: np.ndarray, owner: np.ndarray) -> Blocks:
    """Single parts in metres, ordered by owner. Those of a solid give way to its blocks."""
    parts, owner = _with_faces_apart(parts, owner)
    plan = shapely.force_2d(parts)
    plain = Blocks(plan, owner, *np.full((2, len(parts)), np.nan))
    is_face = shapely.get_dimensions(parts) == POLYGONS
    at = np.flatnonzero(is_face & (np.bincount(owner, is_face)[owner] > 1))
    # A solid that has lost its z is known by its walls, which have no area left.
    is_thin = ~_is_wide(plan[at])
    has_lost_z = np.bincount(owner[at], is_thin)[owner[at]] > 2
    at = at[shapely.has_z(parts[at]) | has_lost_z]
    low_m, high_m = z_ranges(parts[at])
    is_wall = _is_steep(plan[at], high_m - low_m)
    faces = _Faces(plan[at], low_m, high_m, is_wall)
    faces.plan[~is_wall] = repair(faces.plan[~is_wall])[0]
    rows, first = np.unique(owner[at], return_index=True)
    found, is_kept = [], np.ones(len(parts), bool)
    for row, start, stop in zip(rows, first, [*first[1:], len(at)], strict=False):
        if blocks := _blocks_of_solid(faces.take(slice(start, stop))):
            found += [(shape, row, floor_m, roof_m) for shape, floor_m, roof_m in blocks]
            is_kept[at[start:stop]] = False
    if not found:
        return plain
    columns = zip(plain.take(is_kept), zip(*found, strict=True), strict=True)
    blocks_and_plain = Blocks(*(np.append(kept, np.array(new)) for kept, new in columns))
    return blocks_and_plain.take(np.argsort(blocks_and_plain.owner, kind="stable"))


def is_upright(faces: np.ndarray) -> np.ndarray:
    """Whether each polygon is a wall."""
    low_m, high_m = z_ranges(faces)
    return _is_steep(faces, high_m - low_m) & (high_m > low_m)


def _is_steep(faces: np.ndarray, rise_m: np.ndarray) -> np.ndarray:
    return _WALL_SLOPE * shapely.area(faces) <= np.nan_to_num(rise_m) * shapely.length(faces) / 2


def _with_faces_apart(parts: np.ndarray, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Esri's polygons are mere rings, so a solid comes back with some faces as holes in others."""
    holed = np.flatnonzero(shapely.has_z(parts) & (shapely.get_num_interior_rings(parts) > 0))
    rows = np.unique(owner[holed[~shapely.is_valid(parts[holed])]])
    if not len(rows):
        return parts, owner
    by_row = np.split(parts, np.searchsorted(owner, np.column_stack([rows, rows + 1]).ravel()))
    counts = np.bincount(owner)
    for at, row in enumerate(rows.tolist()):
        by_row[2 * at + 1] = _faces_from_rings(by_row[2 * at + 1])
        counts[row] = len(by_row[2 * at + 1])
    return np.concatenate(by_row), np.repeat(np.arange(len(counts)), counts)


def _faces_from_rings(polygons: np.ndarray) -> np.ndarray:
    """The polygons as they are, unless they have walls. A level ring within another is a yard."""
    faces = shapely.polygons(shapely.get_rings(polygons))
    low_m, high_m = z_ranges(faces)
    if not np.any(~_is_wide(faces) & (high_m - low_m > _FLAT_M)):
        return polygons
    level = np.flatnonzero((high_m - low_m < _SLIVER_M) & shapely.is_valid(faces))
    outer, inner = level[shapely.STRtree(faces[level]).query(faces[level], "contains_properly")]
    is_yard = np.abs(low_m[outer] - low_m[inner]) < _SLIVER_M
    for face, yard in zip(outer[is_yard], inner[is_yard], strict=True):
        shell, *holes = shapely.get_rings(faces[face])
        faces[face] = shapely.Polygon(shell, [*holes, faces[yard].exterior])
    return np.delete(faces, inner[is_yard])


def _blocks_of_solid(faces: _Faces) -> list[tuple[shapely.Geometry, float, float]]:
    """Each with its floor and roof. None if the faces are no solid, such as draped footprints."""
    is_lid = ~faces.is_wall & ~shapely.is_empty(faces.plan)
    span_m = faces.high_m.max() - faces.low_m.min()
    if not is_lid.any() or span_m > 1e5:
        return []
    if not span_m > _FLAT_M:
        shapes = _polygons(_union(faces.plan[is_lid])) if faces.is_wall.sum() > 2 else ()
        return [(shape, np.nan, np.nan) for shape in shapes]
    lids = faces.take(is_lid)
    if _is_plain_house(lids, faces.low_m.min()):
        floor = lids.high_m.argmin()
        footprint = shapely.simplify(lids.plan[floor], 2 * _GRID_M)
        return [(footprint, faces.low_m.min(), np.delete(lids.low_m, floor).min())]
    outline = _union(lids.plan)
    has_walls = np.any(faces.is_wall & (faces.high_m - faces.low_m > _FLAT_M))
    if not has_walls and shapely.area(lids.plan).sum() < 1.5 * outline.area:
        return []
    bodies = _polygons(outline)
    if len(bodies) < 2:
        return list(_blocks_of_body(lids, faces.low_m.min()))
    # One feature may hold houses that stand apart, each on its own ground.
    faces = faces.take(~shapely.is_empty(faces.plan))
    points, owner = shapely.get_coordinates(faces.plan, return_index=True)
    corners = shapely.points(points[np.unique(owner, return_index=True)[1]])
    body = shapely.STRtree(bodies).nearest(corners)
    order = np.argsort(body, kind="stable")
    groups = (faces.take(own) for own in np.split(order, np.flatnonzero(np.diff(body[order])) + 1))
    return [
        block
        for own in groups
        if not own.is_wall.all()
        for block in _blocks_of_body(own.take(~own.is_wall), own.low_m.min())
    ]


def _is_plain_house(lids: _Faces, floor_m: float) -> bool:
    """One floor, and over it a roof of one level. Most are so, and need no overlay."""
    is_floor = lids.high_m <= floor_m + _FLAT_M
    if is_floor.sum() != 1 or is_floor.all() or np.ptp(lids.low_m[~is_floor]) >= ROOF_STEP_M:
        return False
    area_m2, boxes = shapely.area(lids.plan), shapely.bounds(lids.plan)
    roof_box = box_round(boxes[~is_floor])
    has_same_box = np.abs(boxes[is_floor][0] - roof_box).max() < _SLIVER_M
    return bool(has_same_box and abs(2 * area_m2[is_floor][0] - area_m2.sum()) < 0.05)


def _blocks_of_body(
    lids: _Faces, floor_m: float
) -> Iterator[tuple[shapely.Geometry, float, float]]:
    """`lids` are its floors and roofs."""
    is_floor = lids.high_m <= floor_m + _FLAT_M
    if is_floor.all():  # a box without a lid does not say how tall it is
        yield from ((shape, np.nan, np.nan) for shape in _polygons(_union(lids.plan)))
        return
    ground_plan = _union(lids.plan[is_floor]) if is_floor.any() else None
    seen = _seen_from_above(lids.take(~is_floor))
    # Eaves overhang the walls. A floor much smaller than the roofs is only its lowest part.
    roofed_m2 = sum(shape.area for shape, _ in seen)
    if ground_plan is not None and roofed_m2 / 2 < ground_plan.area < 0.999 * roofed_m2:
        seen = [(shapely.intersection(one, ground_plan, grid_size=_GRID_M), z) for one, z in seen]
    seen = [(_union(parts), z) for shape, z in seen if len(parts := _polygons(shape))]
    lowered = np.empty(0, object)
    for level, (shape, roof_m) in enumerate(seen, 1):
        parts = _polygons(_union(np.append(lowered, shape)))
        is_small = (shapely.area(parts) < SMALL_ROOF_M2) & (level < len(seen))
        lowered = parts[is_small]
        for part in shapely.simplify(parts[~is_small], 2 * _GRID_M):
            yield part, floor_m, roof_m


def _seen_from_above(roofs: _Faces) -> list[tuple[shapely.Geometry, float]]:
    """From the highest level down: where each lies open to the sky, and its lowest edge."""
    step_m = max(ROOF_STEP_M, np.ptp(roofs.low_m) / _MAX_LEVELS)
    levels_m: list[float] = []
    for low_m in np.unique(roofs.low_m).tolist():
        if not levels_m or low_m >= levels_m[-1] + step_m:
            levels_m.append(low_m)
    level = np.searchsorted(levels_m, roofs.low_m, side="right") - 1
    seen: list[tuple[shapely.Geometry, float]] = []
    covered = shapely.Polygon()
    for number in reversed(range(len(levels_m))):
        shape = _union(roofs.plan[level == number])
        if seen:
            shape = shapely.difference(shape, covered, grid_size=_GRID_M)
        shape = _union(_polygons(shape))
        seen.append((shape, levels_m[number]))
        covered = _union(np.array([covered, shape])) if number else covered
    return seen


def _union(shapes: np.ndarray) -> shapely.Geometry:
    """On a grid, so that faces which share an edge leave no crack."""
    if len(shapes) < 2:
        return shapes[0] if len(shapes) else shapely.Polygon()
    return shapely.MultiPolygon(list(_areas(shapely.union_all(shapes, grid_size=_GRID_M))))


def _areas(shape: shapely.Geometry) -> np.ndarray:
    parts = single_parts(np.array([shape]))[0]
    return parts[shapely.get_dimensions(parts) == POLYGONS]


def _polygons(shape: shapely.Geometry) -> np.ndarray:
    """Without the slivers and pinholes that rounded coordinates leave."""
    parts = _areas(shape)
    parts = parts[_is_wide(parts)]
    for at in np.flatnonzero(shapely.get_num_interior_rings(parts)).tolist():
        shell, *holes = shapely.get_rings(parts[at])
        parts[at] = shapely.Polygon(shell, [one for one in holes if _is_wide(shapely.Polygon(one))])
    return parts


def _is_wide(polygons: np.ndarray) -> np.ndarray:
    return 2 * shapely.area(polygons) > _SLIVER_M * shapely.length(polygons)
