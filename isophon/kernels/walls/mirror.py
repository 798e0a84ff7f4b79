"""Where rays are mirrored in walls, by the image-source method."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, Place, Ray, even_ground_m, length_m, xy
from isophon.kernels.geometry.segments import ends_of
from isophon.kernels.support.jit import inline
from isophon.kernels.terrain.relief import Relief, elevation_at
from isophon.kernels.walls.walls import (
    FACADE_M,
    NO_WALL,
    ON_WALL_WITHIN_M,
    TOUCH_M,
    Walls,
    width_across_m,
)

NO_IMAGE_M = 2.5 * FACADE_M
"""An end this close to a wall is part of it, and has no image in it."""
_END_M = 1e-7
"""A wall's ends belong to it, whatever the rounding."""


class Face(NamedTuple):
    """A wall in plan: its first end, and a unit vector along it."""

    wall: int
    corner: XY
    heading: XY
    span_m: float


class Disc(NamedTuple):
    x: float
    y: float
    radius_m: float


@inline
def disc_round(points: np.ndarray) -> Disc:
    """Round an array of PLACE, with a little to spare."""
    west, south, east, north = math.inf, math.inf, -math.inf, -math.inf
    for number in range(len(points)):
        x, y = points[number].x, points[number].y
        west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
    radius_m = 0.5 * length_m(east - west, north - south) + TOUCH_M
    return Disc(0.5 * (west + east), 0.5 * (south + north), radius_m)


@inline
def face_of(walls: Walls, wall: int) -> Face:
    p, q = ends_of(walls.plan.ends, wall)
    span_m = length_m(q[0] - p[0], q[1] - p[1])
    return Face(wall, p, ((q[0] - p[0]) / span_m, (q[1] - p[1]) / span_m), span_m)


@inline
def place_m(face: Face, x: float, y: float) -> tuple[float, float]:
    """A point's distance along the wall, and in front of it (to its right)."""
    x, y = x - face.corner[0], y - face.corner[1]
    return x * face.heading[0] + y * face.heading[1], x * face.heading[1] - y * face.heading[0]


@inline
def point_on(face: Face, along_m: float) -> XY:
    return face.corner[0] + along_m * face.heading[0], face.corner[1] + along_m * face.heading[1]


@inline
def _reach_m(along_m: float, front_m: float) -> float:
    """At least the length of this step, and at most 9 % more, without a root."""
    return max(abs(along_m), abs(front_m)) + 0.42 * min(abs(along_m), abs(front_m))


@inline
def may_mirror(face: Face, has_two_sides: bool, sources: Disc, receivers: Disc) -> bool:
    """Whether a wall can reflect from some point of one disc to some point of the other."""
    source_m, source_front_m = place_m(face, sources.x, sources.y)
    receiver_m, front_m = place_m(face, receivers.x, receivers.y)
    in_front = (source_front_m > -sources.radius_m) & (front_m > -receivers.radius_m)
    behind = has_two_sides & (source_front_m < sources.radius_m) & (front_m < receivers.radius_m)
    for end_m, way in ((0.0, 1.0), (face.span_m, -1.0)):
        # In front, this is positive where the ray meets the wall on the inner side of that end.
        # It is bilinear in source and receiver, which bounds its change within the discs.
        inside_m2 = way * ((source_m - end_m) * front_m + (receiver_m - end_m) * source_front_m)
        slack_m2 = sources.radius_m * (_reach_m(receiver_m - end_m, front_m) + receivers.radius_m)
        slack_m2 += receivers.radius_m * _reach_m(source_m - end_m, source_front_m)
        in_front, behind = in_front & (inside_m2 > -slack_m2), behind & (inside_m2 < slack_m2)
    return in_front | behind


class Bounce(NamedTuple):
    """Where a ray is mirrored."""

    on_wall_m: float
    """NaN if it is not."""
    first: float
    """The first leg's part of the way."""
    fronts_m: float
    """How far source and receiver lie from the wall's plane, in sum."""
    aside_m: float
    """How far apart they lie along it."""


@inline
def bounce_of(walls: Walls, face: Face, source: XY, receiver: XY, own_facade_m: float) -> Bounce:
    """A facade does not reflect to a receiver within `own_facade_m` before it."""
    source_m, source_front_m = place_m(face, source[0], source[1])
    receiver_m, front_m = place_m(face, receiver[0], receiver[1])
    first = source_front_m / (source_front_m + front_m)
    on_wall_m = source_m + (receiver_m - source_m) * first
    if not ((on_wall_m >= -_END_M) & (on_wall_m <= face.span_m + _END_M)):
        return Bounce(math.nan, 0.0, 0.0, 0.0)
    is_facade, beside_m = walls.is_facade[face.wall], walls.face_m[face.wall] - face.span_m
    beside_m += own_facade_m
    is_own = (
        (front_m <= own_facade_m)
        & (receiver_m >= -beside_m)
        & (receiver_m <= face.span_m + beside_m)
    )
    in_front = (min(source_front_m, front_m) > NO_IMAGE_M) & ~(is_own & is_facade)
    behind = (max(source_front_m, front_m) < -NO_IMAGE_M) & ~is_facade
    on_wall_m = on_wall_m if in_front | behind else math.nan
    return Bounce(on_wall_m, first, abs(source_front_m + front_m), receiver_m - source_m)


@inline
def above_sight_m(
    walls: Walls, wall: int, fraction: float, ends: tuple[Place, Place], part: float
) -> float:
    """Of a wall's top at a fraction of its length, over the ray at a part of its way."""
    source, receiver = ends
    ground_m = source.ground_m + part * (receiver.ground_m - source.ground_m)
    sight_m = source.height_m + part * (receiver.height_m - source.height_m)
    top_m = walls.top_m[wall, 0] + fraction * (walls.top_m[wall, 1] - walls.top_m[wall, 0])
    return top_m - sight_m - (0.0 if walls.floats[wall] else ground_m)


@inline
def _clear_crossing(
    walls: Walls, wall: int, turn: XY, end: XY, front_m: float, least_width_m: float
) -> tuple[float, float]:
    """The part of a leg, from the turn, and of a wide wall at which they clearly cross; or NaN."""
    if wall == NO_WALL:
        return math.nan, 0.0
    (p, q), step = ends_of(walls.plan.ends, wall), (end[0] - turn[0], end[1] - turn[1])
    p, q = (p[0] - turn[0], p[1] - turn[1]), (q[0] - turn[0], q[1] - turn[1])
    p_m2, q_m2 = step[0] * p[1] - step[1] * p[0], step[0] * q[1] - step[1] * q[0]
    per_m2, reach_m = 1.0 / (q_m2 - p_m2), _reach_m(*step)
    part = (p[0] * q[1] - p[1] * q[0]) * per_m2
    is_clear = min(-min(p_m2, q_m2), max(p_m2, q_m2)) > TOUCH_M * reach_m
    is_clear &= min(part, 1.0 - part) * front_m > ON_WALL_WITHIN_M
    is_clear &= width_across_m(walls, wall, step) > least_width_m * reach_m
    return part if is_clear else math.nan, -p_m2 * per_m2


@inline
def lift_at_turn_m(
    walls: Walls,
    lifters: tuple[int, int],
    ends: tuple[Place, Place],
    turn: XY,
    bounce: Bounce,
    least_width_m: float,
) -> float:
    """How far above the ray a wall on the first leg and one on the second lift the sound at least.

    The ray's whole section would show as much. Given the walls that lifted a neighbouring ray over
    its reflector, most reflections in a town end here, at a small cost.
    """
    first, edges = bounce.first, ((0.0, 0.0), (0.0, 0.0))
    for leg, way in ((0, -first), (1, 1.0 - first)):
        front_m = abs(way) * bounce.fronts_m
        part, fraction = _clear_crossing(
            walls, lifters[leg], turn, xy(ends[leg]), front_m, least_width_m
        )
        edge = abs(way), 0.0
        if not math.isnan(part):
            edge = (
                part * abs(way),
                above_sight_m(walls, lifters[leg], fraction, ends, first + part * way),
            )
        edges = edges[1], edge
    (before, before_m), (after, after_m) = edges
    return (before_m * after + after_m * before) / (before + after)


@inline
def ground_at_turn_m(relief: Relief | None, ray: Ray) -> float:
    if relief is None:
        return even_ground_m(ray, ray.turn_m)
    return elevation_at(relief, ray.turn[0], ray.turn[1])
