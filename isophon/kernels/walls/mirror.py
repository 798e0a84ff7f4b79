"""Where rays are mirrored in walls, by the image-source method."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, Ray, even_ground_m, leg_of, length_m
from isophon.kernels.geometry.segments import ends_of
from isophon.kernels.support.jit import inline
from isophon.kernels.terrain.relief import Relief, elevation_at
from isophon.kernels.walls.walls import (
    FACADE_M,
    NO_WALL,
    ON_WALL_WITHIN_M,
    TOUCH_M,
    Walls,
    top_at_m,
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


@inline
def face_of(walls: Walls, wall: int) -> Face:
    p, q = ends_of(walls.plan.ends, wall)
    span_m = length_m(q[0] - p[0], q[1] - p[1])
    return Face(wall, p, ((q[0] - p[0]) / span_m, (q[1] - p[1]) / span_m), span_m)


@inline
def _place_m(face: Face, x: float, y: float) -> tuple[float, float]:
    """A point's distance along the wall, and in front of it (to its right)."""
    x, y = x - face.corner[0], y - face.corner[1]
    return x * face.heading[0] + y * face.heading[1], x * face.heading[1] - y * face.heading[0]


@inline
def point_on(face: Face, along_m: float) -> XY:
    return face.corner[0] + along_m * face.heading[0], face.corner[1] + along_m * face.heading[1]


@inline
def _is_in_front(walls: Walls, face: Face, front_m: float) -> bool:
    return (front_m if walls.is_facade[face.wall] else abs(front_m)) > NO_IMAGE_M


@inline
def is_lit(walls: Walls, face: Face, source: XY) -> bool:
    """Whether the source has an image in the wall."""
    return _is_in_front(walls, face, _place_m(face, source[0], source[1])[1])


@inline
def specular_m(
    walls: Walls, face: Face, source: XY, receiver: XY, own_facade_m: float
) -> tuple[float, float]:
    """How far along the wall the ray is mirrored, and how far its ends lie from the wall in sum.

    The first is NaN off the wall, and for a receiver within `own_facade_m` before that facade.
    """
    source_m, source_front_m = _place_m(face, source[0], source[1])
    receiver_m, front_m = _place_m(face, receiver[0], receiver[1])
    fronts_m = source_front_m + front_m
    on_wall_m = source_m + (receiver_m - source_m) * source_front_m / fronts_m
    if not (
        -_END_M <= on_wall_m <= face.span_m + _END_M
        and source_front_m * front_m > 0.0
        and _is_in_front(walls, face, source_front_m)
        and _is_in_front(walls, face, front_m)
    ):
        return math.nan, 0.0
    beside_m = walls.face_m[face.wall] - face.span_m + own_facade_m
    own = front_m <= own_facade_m and -beside_m <= receiver_m <= face.span_m + beside_m
    return math.nan if own and walls.is_facade[face.wall] else on_wall_m, abs(fronts_m)


@inline
def _edge_on_leg(
    walls: Walls, wall: int, ray: Ray, leg: int, least_width_m: float
) -> tuple[float, float]:
    """Where a leg clearly crosses a wide wall, and the top there; or else the ray's end."""
    end = (ray.dp_m, ray.end_z_m) if leg else (0.0, ray.start_z_m)
    if wall == NO_WALL:
        return end
    a, b, before_m, span_m = leg_of(ray, leg)
    heading = ((b[0] - a[0]) / span_m, (b[1] - a[1]) / span_m)
    p, q = ends_of(walls.plan.ends, wall)
    p_m, p_right_m = _place_m(Face(wall, a, heading, span_m), p[0], p[1])
    q_m, q_right_m = _place_m(Face(wall, a, heading, span_m), q[0], q[1])
    fraction = p_right_m / (p_right_m - q_right_m)
    on_leg_m = p_m + fraction * (q_m - p_m)
    if (
        min(p_right_m, q_right_m) < -FACADE_M
        and max(p_right_m, q_right_m) > FACADE_M
        and ON_WALL_WITHIN_M < on_leg_m < span_m - ON_WALL_WITHIN_M
        and width_across_m(walls, wall, heading) > least_width_m
    ):
        return before_m + on_leg_m, top_at_m(walls, wall, fraction, ray, before_m + on_leg_m)
    return end


@inline
def is_lifted_over(
    walls: Walls, lifters: tuple[int, int], ray: Ray, top_m: float, least_width_m: float
) -> bool:
    """Whether a wall on the first leg and one on the second lift the sound over the reflector.

    The ray's whole section would show the same. Given the walls that did so to a neighbouring
    ray, most reflections in a town end here, at a small cost.
    """
    first_m, first_z_m = _edge_on_leg(walls, lifters[0], ray, 0, least_width_m)
    last_m, last_z_m = _edge_on_leg(walls, lifters[1], ray, 1, least_width_m)
    climb = (last_z_m - first_z_m) / (last_m - first_m)
    return first_z_m + climb * (ray.turn_m - first_m) > top_m - 0.5 * TOUCH_M


@inline
def ground_at_turn_m(relief: Relief | None, ray: Ray) -> float:
    if relief is None:
        return even_ground_m(ray, ray.turn_m)
    return elevation_at(relief, ray.turn[0], ray.turn[1])


@inline
def columns_in_beam(face: Face, source: XY, y: float, x: np.ndarray) -> tuple[int, int]:
    """The first column of a row that can see the source's image in the wall, and the stop."""
    source_m, source_front_m = _place_m(face, source[0], source[1])
    first_m, first_front_m = _place_m(face, x[0], y)
    side = math.copysign(1.0, source_front_m)
    low_m, high_m = 0.0, x[-1] - x[0]
    # The beam has three straight borders; inside each, along * a + front * b + c > 0.
    for a, b, c in (
        (0.0, side, 0.0),
        (abs(source_front_m), side * source_m, 0.0),
        (-abs(source_front_m), side * (face.span_m - source_m), abs(source_front_m) * face.span_m),
    ):
        inside = first_m * a + first_front_m * b + c + 5.0 * FACADE_M * (abs(a) + abs(b))
        per_m = face.heading[0] * a + face.heading[1] * b
        if per_m > 0.0:
            low_m = max(low_m, -inside / per_m)
        elif per_m < 0.0:
            high_m = min(high_m, -inside / per_m)
        elif inside < 0.0:
            return 0, 0
    if low_m > high_m:
        return 0, 0
    cell_m = x[1] - x[0] if len(x) > 1 else 1.0
    return math.ceil(low_m / cell_m - 1e-6), min(math.floor(high_m / cell_m + 1e-6) + 1, len(x))
