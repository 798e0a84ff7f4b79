"""Where rays are mirrored in walls (ISO 9613-2, section 7.5)."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import (
    XY,
    Ray,
    Rays,
    even_ground_m,
    leg_of,
    length_m,
    ray_through,
    sight_m,
)
from isophon.kernels.geometry.segments import ends_of
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import WAVELENGTH_M
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.relief import Relief, elevation_at
from isophon.kernels.walls.over_top import screen_ray
from isophon.kernels.walls.section import Section
from isophon.kernels.walls.walls import (
    FACADE_M,
    NO_WALL,
    ON_WALL_WITHIN_M,
    SEARCH_M,
    TOUCH_M,
    Walls,
    top_at_m,
    width_across_m,
)

_ON_WALL_M = 2.5 * FACADE_M
"""An end this close to a wall is part of it, and has no image in it."""
_JOINT_M = 1e-7
"""A point on the joint of two walls belongs to the second, whatever the rounding."""


class Mirrors(NamedTuple):
    walls: Walls
    rho: np.ndarray
    """(wall, band)."""
    reflecting: np.ndarray
    """The numbers of the walls to try."""
    own_facade_m: float
    """A facade does not reflect to a receiver this close in front of it."""
    edition: int


class Reflections(NamedTuple):
    """A row for each reflection."""

    ray: np.ndarray
    via: np.ndarray
    """As in `Rays`."""
    rho: np.ndarray
    """(row, band); 0 in a band for which the wall is too small, or that passes over it."""
    top: np.ndarray
    """(row, band): the share of energy over the walls on the way."""
    first_blocked: np.ndarray
    """The band from which `top` includes the terrain."""


class _Face(NamedTuple):
    wall: int
    corner: XY
    heading: XY
    span_m: float


@inline
def _face(walls: Walls, wall: int) -> _Face:
    p, q = ends_of(walls.plan.ends, wall)
    span_m = length_m(q[0] - p[0], q[1] - p[1])
    return _Face(wall, p, ((q[0] - p[0]) / span_m, (q[1] - p[1]) / span_m), span_m)


@inline
def _place_m(face: _Face, x: float, y: float) -> tuple[float, float]:
    """A point's distance along the wall, and in front of it (to its right)."""
    x, y = x - face.corner[0], y - face.corner[1]
    return x * face.heading[0] + y * face.heading[1], x * face.heading[1] - y * face.heading[0]


@inline
def _is_lit(walls: Walls, face: _Face, front_m: float) -> bool:
    return (front_m if walls.is_facade[face.wall] else abs(front_m)) > _ON_WALL_M


@inline
def _specular_m(mirrors: Mirrors, face: _Face, rays: Rays, number: int) -> tuple[float, float]:
    """How far along the wall the ray is mirrored (NaN if not on it), and its two ends' fronts."""
    row = min(number, len(rays.source) - 1)
    source_m, source_front_m = _place_m(face, rays.source[row, 0], rays.source[row, 1])
    receiver_m, front_m = _place_m(face, rays.receiver[number, 0], rays.receiver[number, 1])
    fronts_m = source_front_m + front_m
    on_wall_m = source_m + (receiver_m - source_m) * source_front_m / fronts_m
    walls = mirrors.walls
    if not (
        -_JOINT_M <= on_wall_m < face.span_m - _JOINT_M
        and source_front_m * front_m > 0.0
        and _is_lit(walls, face, source_front_m)
        and _is_lit(walls, face, front_m)
    ):
        return math.nan, 0.0
    beside_m = walls.face_m[face.wall] - face.span_m + mirrors.own_facade_m
    own = front_m <= mirrors.own_facade_m and -beside_m <= receiver_m <= face.span_m + beside_m
    return math.nan if own and walls.is_facade[face.wall] else on_wall_m, abs(fronts_m)


@inline
def _longest_wave_m(ray: Ray, fronts_m: float, width_m: float, height_m: float) -> float:
    """The size test (eq. 19), with width and height each as the ray sees them."""
    d_m = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m)
    seen_m = min(width_m * fronts_m / ray.dp_m, height_m * ray.dp_m / d_m)
    first = ray.turn_m / ray.dp_m
    return seen_m * seen_m / (2.0 * d_m * first * (1.0 - first))


@inline
def _edge_on_leg(walls: Walls, wall: int, ray: Ray, leg: int) -> tuple[float, float]:
    """Where a leg clearly crosses a wide wall, and the top there; or else the ray's end."""
    end = (ray.dp_m, ray.end_z_m) if leg else (0.0, ray.start_z_m)
    if wall == NO_WALL:
        return end
    a, b, before_m, span_m = leg_of(ray, leg)
    heading = ((b[0] - a[0]) / span_m, (b[1] - a[1]) / span_m)
    p, q = ends_of(walls.plan.ends, wall)
    p_m, p_right_m = _place_m(_Face(wall, a, heading, span_m), p[0], p[1])
    q_m, q_right_m = _place_m(_Face(wall, a, heading, span_m), q[0], q[1])
    share = p_right_m / (p_right_m - q_right_m)
    on_leg_m = p_m + share * (q_m - p_m)
    if (
        min(p_right_m, q_right_m) < -FACADE_M
        and max(p_right_m, q_right_m) > FACADE_M
        and ON_WALL_WITHIN_M < on_leg_m < span_m - ON_WALL_WITHIN_M
        and width_across_m(walls, wall, heading) > WAVELENGTH_M[0]
    ):
        return before_m + on_leg_m, top_at_m(walls, wall, share, ray, before_m + on_leg_m)
    return end


@inline
def _is_bridged(walls: Walls, bridge: tuple[int, int], ray: Ray, top_m: float) -> bool:
    """Whether the walls that lifted an earlier ray over the reflector do so to this one.

    `screen_ray` would find the same. Most reflections in a town end here, at a small cost.
    """
    first_m, first_z_m = _edge_on_leg(walls, bridge[0], ray, 0)
    last_m, last_z_m = _edge_on_leg(walls, bridge[1], ray, 1)
    climb = (last_z_m - first_z_m) / (last_m - first_m)
    return first_z_m + climb * (ray.turn_m - first_m) > top_m - 0.5 * TOUCH_M


@inline
def _ground_at_turn_m(relief: Relief | None, ray: Ray) -> float:
    if relief is None:
        return even_ground_m(ray, ray.turn_m)
    return elevation_at(relief, ray.turn[0], ray.turn[1])


@inline
def _columns_in_beam(face: _Face, source: XY, y: float, x: np.ndarray) -> tuple[int, int]:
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


@inline
def _reflect(
    mirrors: Mirrors,
    relief: Relief | None,
    face: _Face,
    rays: Rays,
    numbers: range,
    section: Section,
    shares: np.ndarray,
    out: Reflections,
    state: tuple[int, tuple[int, int]],
) -> tuple[int, tuple[int, int]]:
    """Add the reflections of some rays in one wall. `state` is the rows in use, and the bridge."""
    walls, (count, bridge) = mirrors.walls, state
    for number in numbers:
        on_wall_m, fronts_m = _specular_m(mirrors, face, rays, number)
        if math.isnan(on_wall_m + rays.receiver[number, 2]):
            continue
        x = face.corner[0] + on_wall_m * face.heading[0]
        y = face.corner[1] + on_wall_m * face.heading[1]
        ray = ray_through(rays, number, (x, y))
        top_m = top_at_m(walls, face.wall, on_wall_m / face.span_m, ray, ray.turn_m)
        if sight_m(ray, ray.turn_m) > top_m - TOUCH_M or _is_bridged(walls, bridge, ray, top_m):
            continue
        height_m = top_m - _ground_at_turn_m(relief, ray)
        longest_m = _longest_wave_m(ray, fronts_m, walls.face_m[face.wall], height_m)
        is_near = min(ray.turn_m, ray.dp_m - ray.turn_m) <= SEARCH_M
        if not (is_near and height_m > 0.0 and longest_m > WAVELENGTH_M[-1]):
            continue
        found = screen_ray(walls, relief, mirrors.edition, ray, top_m, section, shares)
        heard = False
        for band in range(BAND_COUNT):
            kept = longest_m > WAVELENGTH_M[band] and shares[0, band] > 0.0
            out.rho[count, band] = mirrors.rho[face.wall, band] if kept else 0.0
            out.top[count, band] = shares[0, band] if kept else 1.0
            heard |= out.rho[count, band] > 0.0
        if heard:
            out.ray[count], out.first_blocked[count] = number, found.first_blocked
            out.via[count, 0], out.via[count, 1] = x, y
            count += 1
        else:
            bridge = found.bridge
    return count, bridge


@kernel
def find_reflections(
    mirrors: Mirrors,
    relief: Relief | None,
    rays: Rays,
    x: np.ndarray,
    y: np.ndarray,
    section: Section,
    out: Reflections,
) -> tuple[int, int]:
    """Go through the walls while `out` has room for all rays. Return the rows and walls done.

    For rays from one source to a grid, row by row, give its `x` and `y`; else leave them empty.
    """
    state, source = (0, (NO_WALL, NO_WALL)), (rays.source[0, 0], rays.source[0, 1])
    shares = np.empty((2, BAND_COUNT))
    for done in range(len(mirrors.reflecting)):
        if state[0] + len(rays.receiver) > len(out.ray):
            return state[0], done
        face = _face(mirrors.walls, mirrors.reflecting[done])
        if len(x) and not _is_lit(mirrors.walls, face, _place_m(face, source[0], source[1])[1]):
            continue
        for row in range(max(len(y), 1)):
            first, stop = 0, len(rays.receiver)
            if len(x):
                first, stop = _columns_in_beam(face, source, y[row], x)
            numbers = range(row * len(x) + first, row * len(x) + stop)
            state = _reflect(mirrors, relief, face, rays, numbers, section, shares, out, state)
    return state[0], len(mirrors.reflecting)
