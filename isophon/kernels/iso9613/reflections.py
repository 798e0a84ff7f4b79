"""The reflections that count, and their screening (ISO 9613-2, section 7.5)."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import (
    Ray,
    Rays,
    distance_of_m,
    length_m,
    ray_through,
    sight_m,
    source_of,
    xy,
)
from isophon.kernels.geometry.segments import cells_between, rows_between
from isophon.kernels.iso9613.over_walls import Screener, screen_ray
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import WAVELENGTH_M, longest_reflected_wave_m
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.mirror import (
    Face,
    columns_in_beam,
    face_of,
    ground_at_turn_m,
    is_lifted_over,
    is_lit,
    point_on,
    specular_m,
)
from isophon.kernels.walls.walls import (
    JOINT_M,
    NO_WALL,
    SEARCH_M,
    TOUCH_M,
    Walls,
    stands_on,
    top_at_m,
)


class Mirrors(NamedTuple):
    walls: Walls
    rho: np.ndarray
    """(wall, band)."""
    reflecting: np.ndarray
    """The numbers of the walls to try."""
    own_facade_m: float
    """A facade does not reflect to a receiver this close in front of it."""


class Reflections(NamedTuple):
    """A row for each reflection."""

    ray: np.ndarray
    via: np.ndarray
    """(row, 2): x and y of the point of reflection."""
    rho: np.ndarray
    """(row, band); 0 in a band for which the wall is too small, or that passes over it."""
    top: np.ndarray
    """(row, band): the share of energy over the walls on the way."""
    first_blocked: np.ndarray
    """The band from which `top` includes the terrain."""


def room_for_reflections(size: int) -> Reflections:
    return Reflections(
        ray=np.empty(size, np.int64),
        via=np.empty((size, 2)),
        rho=np.empty((size, BAND_COUNT)),
        top=np.empty((size, BAND_COUNT)),
        first_blocked=np.empty(size, np.int64),
    )


class _Progress(NamedTuple):
    rows: int
    """How many rows of `Reflections` are filled."""
    lifters: tuple[int, int]
    """The walls that last lifted a ray over its reflector."""


@inline
def _rank(mirrors: Mirrors, wall: int, top_m: float) -> tuple[float, float, int]:
    """Of walls in one place, that with the highest rank gives the reflection."""
    rho = 0.0
    for band in range(BAND_COUNT):
        rho += mirrors.rho[wall, band]
    return rho, top_m, np.int64(wall)  # type: ignore[return-value]


@inline
def _has_rival(mirrors: Mirrors, wall: int, ray: Ray, top_m: float) -> bool:
    """Whether another wall gives this same reflection: at a joint, or where one is drawn twice."""
    walls, index, turn = mirrors.walls, mirrors.walls.plan, ray.turn
    for row in rows_between(index.grid, turn, turn, 0.0):
        first, stop = cells_between(index.grid, row, turn, turn, 0.0)
        for place in range(index.cell_start[first], index.cell_start[stop]):
            other = np.int64(index.cell_segments[place])
            if other == wall or not stands_on(walls, other, turn, 0.0):
                continue
            face = face_of(walls, other)
            on_wall_m = specular_m(walls, face, ray.start, ray.end, mirrors.own_facade_m)[0]
            x, y = point_on(face, on_wall_m)
            other_top_m = top_at_m(walls, other, on_wall_m / face.span_m, ray, ray.turn_m)
            if (
                length_m(x - turn[0], y - turn[1]) < JOINT_M
                and sight_m(ray, ray.turn_m) <= other_top_m - TOUCH_M
                and _rank(mirrors, other, other_top_m) > _rank(mirrors, wall, top_m)
            ):
                return True
    return False


@inline
def _reflect(
    relief: Relief | None,
    mirrors: Mirrors,
    screener: Screener,
    face: Face,
    rays: Rays,
    numbers: range,
    out: Reflections,
    progress: _Progress,
) -> _Progress:
    """Add the reflections of some rays in one wall."""
    walls, (count, lifters) = mirrors.walls, progress
    for number in numbers:
        source, receiver = source_of(rays, number), rays.receiver[number]
        on_wall_m, fronts_m = specular_m(
            walls, face, xy(source), xy(receiver), mirrors.own_facade_m
        )
        if math.isnan(on_wall_m + receiver.ground_m):
            continue
        ray = ray_through(rays, number, point_on(face, on_wall_m))
        top_m = top_at_m(walls, face.wall, on_wall_m / face.span_m, ray, ray.turn_m)
        if sight_m(ray, ray.turn_m) > top_m - TOUCH_M:
            continue
        if is_lifted_over(walls, lifters, ray, top_m, WAVELENGTH_M[0]):
            continue
        height_m, d_m = top_m - ground_at_turn_m(relief, ray), distance_of_m(ray)
        seen_m = min(walls.face_m[face.wall] * fronts_m / ray.dp_m, height_m * ray.dp_m / d_m)
        longest_m = longest_reflected_wave_m(seen_m, d_m, ray.turn_m / ray.dp_m)
        is_near = min(ray.turn_m, ray.dp_m - ray.turn_m) <= SEARCH_M
        if not (is_near and height_m > 0.0 and longest_m > WAVELENGTH_M[-1]):
            continue
        found = screen_ray(relief, walls, screener, None, ray, top_m)
        heard = False
        for band in range(BAND_COUNT):
            kept = longest_m > WAVELENGTH_M[band] and screener.shares[band] > 0.0
            out.rho[count, band] = mirrors.rho[face.wall, band] if kept else 0.0
            out.top[count, band] = screener.shares[band] if kept else 1.0
            heard |= out.rho[count, band] > 0.0
        if not heard:
            lifters = found.round_turn
        elif not _has_rival(mirrors, face.wall, ray, top_m):
            out.ray[count], out.first_blocked[count] = number, found.first_blocked
            out.via[count, 0], out.via[count, 1] = ray.turn
            count += 1
    return _Progress(count, lifters)


@kernel
def find_reflections(
    relief: Relief | None,
    mirrors: Mirrors,
    screener: Screener,
    rays: Rays,
    x: np.ndarray,
    y: np.ndarray,
    out: Reflections,
) -> tuple[int, int]:
    """Go through the walls while `out` has room for all rays. Return the rows and walls done.

    For rays from one source to a grid, row by row, give its `x` and `y`; else leave them empty.
    """
    progress, source = _Progress(0, (NO_WALL, NO_WALL)), xy(rays.source[0])
    for done in range(len(mirrors.reflecting)):
        if progress.rows + len(rays.receiver) > len(out.ray):
            return progress.rows, done
        face = face_of(mirrors.walls, mirrors.reflecting[done])
        if len(x) and not is_lit(mirrors.walls, face, source):
            continue
        for row in range(max(len(y), 1)):
            first, stop = 0, len(rays.receiver)
            if len(x):
                first, stop = columns_in_beam(face, source, y[row], x)
            numbers = range(row * len(x) + first, row * len(x) + stop)
            progress = _reflect(relief, mirrors, screener, face, rays, numbers, out, progress)
    return progress.rows, len(mirrors.reflecting)
