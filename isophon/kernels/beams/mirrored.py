"""The beams from the image of a source in a wall, with the walls on both of their legs.

The first leg is seen in the mirror, so that each ray is straight.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.beams.beam import WallBeam, dot, heading_of, in_frame
from isophon.kernels.beams.gather import (
    IN_DOUBT,
    MOST_WALLS,
    OVERTOPS_ALL_M,
    BeamWalls,
    list_wall,
    propose_in_beam,
    put_top,
    start_search,
)
from isophon.kernels.beams.packet import NEAR_WALL_M
from isophon.kernels.geometry.rays import XY, Place
from isophon.kernels.geometry.segments import ends_of
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import LANE_COUNT, Lanes, load, most, spread, store, where
from isophon.kernels.walls.mirror import Face, place_m, point_on
from isophon.kernels.walls.walls import ON_WALL_WITHIN_M, TOUCH_M, Walls

WIDEST_RAD = 0.02
"""A wider beam is split, since each of its rays is tested against all its walls."""
_IN_PLANE_M = 1e-4
"""A wall this close to the face's plane can only be met at the reflection itself."""
_STEP_M = 120.0
"""The second leg is searched in such steps, since most beams end in the first."""
_CLEAR_M = 1.1 * ON_WALL_WITHIN_M
"""A wall this far from both ends of a leg surely screens it."""
_STRANDS = np.linspace(-1, 1, LANE_COUNT + 1, dtype=np.float32)
"""A beam has a strand for each lane. These are their borders, in parts of its spread."""


class Image(NamedTuple):
    face: Face
    normal: XY
    """The face's, on the source's side."""
    along_m: float
    front_m: float
    """The source's place along the face, and its distance."""


@inline
def image_in(face: Face, source: XY) -> Image:
    along_m, front_m = place_m(face, source[0], source[1])
    side = math.copysign(1.0, front_m)
    return Image(face, (side * face.heading[1], -side * face.heading[0]), along_m, abs(front_m))


@inline
def angle_to(image: Image, on_wall_m: float) -> float:
    """Of incidence, at a place along the face."""
    return math.atan((on_wall_m - image.along_m) / image.front_m)


@inline
def _beam_from(
    image: Image, apex: XY, way: float, angle: tuple[float, float], spread: float
) -> WallBeam:
    """`way` is 1 away from the face, and -1 towards it."""
    (x, y), (east, north), (cos, sin) = image.normal, image.face.heading, angle
    axis = way * cos * x + sin * east, way * cos * y + sin * north
    return WallBeam(apex, axis, (cos * east - way * sin * x, cos * north - way * sin * y), spread)


@inline
def legs_between(
    image: Image, source: XY, first_rad: float, last_rad: float
) -> tuple[WallBeam, WallBeam]:
    """The beam to the face between two angles, and the one from it. They share x and t."""
    middle_rad, spread = 0.5 * (first_rad + last_rad), math.tan(0.5 * (last_rad - first_rad))
    angle, back_m = (math.cos(middle_rad), math.sin(middle_rad)), 2.0 * image.front_m
    apex = source[0] - back_m * image.normal[0], source[1] - back_m * image.normal[1]
    return _beam_from(image, source, -1.0, angle, spread), _beam_from(
        image, apex, 1.0, angle, spread
    )


@inline
def turn_at_m(image: Image, beam: WallBeam, t: float) -> float:
    """The x at which a ray of the second leg leaves the face."""
    return image.front_m / dot(heading_of(beam, t), image.normal)


@inline
def _placed_m(walls: Walls, wall: int, image: Image) -> tuple[XY, XY]:
    """Its ends: how far along the face, and how far before it on the source's side."""
    (p, q), (x, y) = ends_of(walls.plan.ends, wall), image.face.corner
    p, q, heading = (p[0] - x, p[1] - y), (q[0] - x, q[1] - y), image.face.heading
    return (dot(p, heading), dot(p, image.normal)), (dot(q, heading), dot(q, image.normal))


@inline
def _list_contact(
    walls: Walls, wall: int, image: Image, beam: WallBeam, listed: np.ndarray, count: int
) -> int:
    """Where another wall touches the face, either may reflect. A false wall there casts doubt."""
    (p_m, p_front_m), (q_m, q_front_m) = _placed_m(walls, wall, image)
    if min(p_front_m, q_front_m) > NEAR_WALL_M or max(p_front_m, q_front_m) < -NEAR_WALL_M:
        return count
    first, last = 0.0, 1.0
    if max(abs(p_front_m), abs(q_front_m)) < _IN_PLANE_M:
        east, north = image.face.heading
        looks_away = (q_m - p_m) * dot((north, -east), image.normal) < 0.0
        if wall == image.face.wall or (walls.is_facade[wall] and looks_away):
            return count
    elif p_front_m != q_front_m:
        per_m = 1.0 / (p_front_m - q_front_m)
        first = min(max((p_front_m - NEAR_WALL_M) * per_m, 0.0), 1.0)
        last = min(max((p_front_m + NEAR_WALL_M) * per_m, 0.0), 1.0)
    one_m, other_m = p_m + first * (q_m - p_m), p_m + last * (q_m - p_m)
    p = in_frame(beam, point_on(image.face, min(one_m, other_m) - NEAR_WALL_M))
    q = in_frame(beam, point_on(image.face, max(one_m, other_m) + NEAR_WALL_M))
    put_top(listed[np.uint64(count)], p, q, OVERTOPS_ALL_M, OVERTOPS_ALL_M, IN_DOUBT)
    return min(count + 1, MOST_WALLS)


@inline
def _part_in_front(walls: Walls, wall: int, image: Image) -> tuple[float, float]:
    """Between two fractions of its length, which are equal if there is none."""
    (_, p_m), (_, q_m) = _placed_m(walls, wall, image)
    if max(p_m, q_m) < _IN_PLANE_M:
        return 0.0, 0.0
    if min(p_m, q_m) >= 0.0:
        return 0.0, 1.0
    return (p_m / (p_m - q_m), 1.0) if p_m < 0.0 else (0.0, p_m / (p_m - q_m))


@inline
def _across_strands(wall: np.record, half_width: float) -> tuple[Lanes, Lanes, Lanes]:
    """Whether a wall screens a whole strand in all bands, and its least and greatest x there."""
    one_t, other_t = half_width * load(_STRANDS, 0), half_width * load(_STRANDS, 1)
    p_m, q_m = wall.p_y - one_t * wall.p_x, wall.q_y - one_t * wall.q_x
    one_m = wall.p_x + p_m / (p_m - q_m) * (wall.q_x - wall.p_x)
    covers = (np.minimum(p_m, q_m) < -TOUCH_M) & (np.maximum(p_m, q_m) > TOUCH_M)
    p_m, q_m = wall.p_y - other_t * wall.p_x, wall.q_y - other_t * wall.q_x
    other_m = wall.p_x + p_m / (p_m - q_m) * (wall.q_x - wall.p_x)
    covers &= (np.minimum(p_m, q_m) < -TOUCH_M) & (np.maximum(p_m, q_m) > TOUCH_M)
    return (
        covers & (spread(wall.grade) == 0.0),
        np.minimum(one_m, other_m),
        np.maximum(one_m, other_m),
    )


class Reach(NamedTuple):
    """What a mirrored beam is asked for, with the source's elevation as 0."""

    far_m: float
    top_m: float
    """The highest of the face's top."""
    lowest_m: float
    """The lowest receiver."""


@inline
def reach_of(
    walls: Walls, wall: int, source: Place, far_m: float, lowest_m: float, is_level: bool
) -> Reach:
    """`lowest_m` is an elevation. Over terrain, a top that floats has no known one."""
    top_m, source_m = (
        max(walls.top_m[wall, 0], walls.top_m[wall, 1]),
        source.ground_m + source.height_m,
    )
    if walls.floats[wall]:
        top_m += source.ground_m if is_level else math.inf
    return Reach(far_m, top_m - source_m, lowest_m - source_m)


@inline
def gather_legs(
    walls: Walls,
    image: Image,
    legs: tuple[WallBeam, WallBeam],
    source: Place,
    reach: Reach,
    room: BeamWalls,
    ends_m: np.ndarray,
) -> int:
    """List the walls, and return their number. `ends_m` gets the x at which each strand ends.

    Sound that passes over the face is not reflected. So all that follows the face must stay under
    the line that grazes its top from the walls before it, and a strand ends where that fails.
    Of the rays in a strand, each step takes the one that lets it reach farthest. The first round of
    the loop finds that line's `slope` on the first leg; the others follow the second leg.
    """
    beam, listed, top_m, count = legs[1], room.listed, reach.top_m - 0.5 * TOUCH_M, 0
    facing, turning = dot(beam.axis, image.normal), beam.spread * dot(beam.across, image.normal)
    one_m = image.front_m / (facing + turning * load(_STRANDS, 0))
    other_m = image.front_m / (facing + turning * load(_STRANDS, 1))
    first_m, last_m = np.minimum(one_m, other_m), np.maximum(one_m, other_m)
    slope, end_m = np.maximum(top_m / first_m, top_m / last_m), spread(reach.far_m)
    leg, near_m, far_m = 0, 0.0, float(most(last_m))
    start_search(room)
    while near_m < far_m:
        for place in range(propose_in_beam(walls.plan, legs[leg], near_m, far_m, room)):
            wall = room.proposed[np.uint64(place)]
            if leg == 0:
                count = _list_contact(walls, wall, image, beam, listed, count)
            part = _part_in_front(walls, wall, image)
            if part[0] == part[1]:
                continue
            row = listed[np.uint64(count)]
            count = list_wall(walls, wall, part, legs[leg], source, room, count)
            covers, least_m, most_m = _across_strands(row, beam.spread)
            z_m = min(row.p_z, row.q_z)
            if leg == 0:
                covers &= (least_m > _CLEAR_M) & (most_m < first_m - _CLEAR_M)
                run_m = first_m - most_m if top_m > z_m else last_m - least_m
                slope = where(covers, np.minimum(slope, (top_m - z_m) / run_m), slope)
            else:
                rise_m = np.maximum(slope * (most_m - first_m), slope * (least_m - last_m))
                covers &= (least_m > last_m + _CLEAR_M) & (rise_m < z_m - top_m)
                end_m = where(covers, np.minimum(end_m, most_m + _CLEAR_M), end_m)
        near_m = far_m
        if leg == 0:
            sinks_m = last_m + max(top_m - reach.lowest_m, 0.0) / (0.0 - slope) + _CLEAR_M
            end_m = where(slope < 0.0, np.minimum(end_m, sinks_m), end_m)
            leg, near_m = 1, -float(most(0.0 - first_m))
            start_search(room)
        far_m = min(near_m + _STEP_M, float(most(end_m)))
    store(ends_m, 0, end_m)
    return count
