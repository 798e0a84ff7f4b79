"""Where rays are mirrored in walls (ISO 9613-2, section 7.5)."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.jit import inline, kernel
from isophon.kernels.rays import (
    XY,
    Ray,
    Rays,
    even_ground_m,
    leg_of,
    length_m,
    ray_through,
    sight_m,
)
from isophon.kernels.screening import WAVELENGTH_M
from isophon.kernels.segments import Crossings, ends_of, find_crossings
from isophon.kernels.terrain import Relief, elevation_at
from isophon.kernels.walls import FACADE_M, SEARCH_M, Walls, stands_on, top_at_m, width_across_m

_ON_WALL_M = 2.5 * FACADE_M
"""An end this close to a wall is part of it, and has no image in it."""
_JOINT_M = 1e-7
"""A point on the joint of two walls belongs to the second, whatever the rounding."""


class Mirrors(NamedTuple):
    walls: Walls
    reflecting: np.ndarray
    """The numbers of the walls to try."""
    relief: Relief
    has_terrain: bool
    own_facade_m: float
    """A facade does not reflect to a receiver this close in front of it."""


class Reflections(NamedTuple):
    """A row for each reflection, as far as there is room."""

    ray: np.ndarray
    wall: np.ndarray
    via: np.ndarray
    """As in `Rays`."""
    longest_wave_m: np.ndarray
    """The wall is too small for this wavelength and any longer one."""


class _Face(NamedTuple):
    wall: int
    corner: XY
    heading: XY
    span_m: float


@inline
def _face(walls: Walls, wall: int) -> _Face:
    p, q = ends_of(walls.index.ends, wall)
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
def _is_overflown(walls: Walls, ray: Ray, top_m: float, found: Crossings) -> bool:
    """Whether a single wide wall on the way lifts the sound over the reflector's top.

    `over_top` makes the full test. This one spares it most reflections in a town.
    """
    for leg in range(2):
        a, b, before_m, span_m = leg_of(ray, leg)
        count, grazes = find_crossings(walls.index, a, b, 0.0, found)
        heading = ((b[0] - a[0]) / span_m, (b[1] - a[1]) / span_m)
        far_m, far_z_m = (ray.dp_m, ray.end_z_m) if leg == 0 else (0.0, ray.start_z_m)
        for crossing in range(0 if grazes else count):
            wall, on_leg_m = found.segment[crossing], found.along_m[crossing]
            along_m = before_m + on_leg_m
            edge_m = top_at_m(walls, wall, found.share[crossing], ray, along_m)
            if (
                edge_m + (far_z_m - edge_m) * (ray.turn_m - along_m) / (far_m - along_m) > top_m
                and width_across_m(walls, wall, heading) > WAVELENGTH_M[0]
                and not stands_on(walls, wall, a, on_leg_m)
                and not stands_on(walls, wall, b, span_m - on_leg_m)
            ):
                return True
    return False


@inline
def _reflect(
    mirrors: Mirrors,
    face: _Face,
    rays: Rays,
    number: int,
    found: Crossings,
    out: Reflections,
    count: int,
) -> int:
    """Add the reflection of one ray in one wall, if there is one, and return the new count."""
    on_wall_m, fronts_m = _specular_m(mirrors, face, rays, number)
    if math.isnan(on_wall_m):
        return count
    x, y = (
        face.corner[0] + on_wall_m * face.heading[0],
        face.corner[1] + on_wall_m * face.heading[1],
    )
    ray, walls = ray_through(rays, number, (x, y)), mirrors.walls
    top_m = top_at_m(walls, face.wall, on_wall_m / face.span_m, ray, ray.turn_m)
    if not sight_m(ray, ray.turn_m) < top_m or min(ray.turn_m, ray.dp_m - ray.turn_m) > SEARCH_M:
        return count
    if mirrors.has_terrain:
        height_m = top_m - elevation_at(mirrors.relief, x, y)
    else:
        height_m = top_m - even_ground_m(ray, ray.turn_m)
    longest_m = _longest_wave_m(ray, fronts_m, walls.face_m[face.wall], height_m)
    if not (height_m > 0.0 and longest_m > WAVELENGTH_M[-1]) or _is_overflown(
        walls, ray, top_m, found
    ):
        return count
    if count < len(out.ray):
        out.ray[count], out.wall[count], out.longest_wave_m[count] = number, face.wall, longest_m
        out.via[count, 0], out.via[count, 1], out.via[count, 2] = x, y, top_m
    return count + 1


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


@kernel
def find_reflections(
    mirrors: Mirrors, rays: Rays, x: np.ndarray, y: np.ndarray, found: Crossings, out: Reflections
) -> int:
    """Return the number of reflections, which may exceed the room in `out`.

    For rays from one source to a grid, row by row, give its `x` and `y`; else leave them empty.
    """
    count, source = 0, (rays.source[0, 0], rays.source[0, 1])
    for wall in mirrors.reflecting:
        face = _face(mirrors.walls, wall)
        if len(x) and not _is_lit(mirrors.walls, face, _place_m(face, source[0], source[1])[1]):
            continue
        for row in range(max(len(y), 1)):
            first, stop = 0, len(rays.receiver)
            if len(x):
                first, stop = _columns_in_beam(face, source, y[row], x)
            for number in range(row * len(x) + first, row * len(x) + stop):
                count = _reflect(mirrors, face, rays, number, found, out, count)
    return count
