"""Paths from sources to receivers, straight or folded once, as the site's kernels take them."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import inline

XY = tuple[float, float]


class Rays(NamedTuple):
    source: np.ndarray
    """(ray, 4): x, y, the ground's elevation, height. One row may stand for all."""
    receiver: np.ndarray
    """The same, with a row for each ray. A ray whose ground is NaN is passed over."""
    via: np.ndarray
    """(ray, 2): x and y of the reflection. Empty if the rays are direct."""


class Ray(NamedTuple):
    start: XY
    turn: XY
    """The end of the first leg: the point of reflection, or else the receiver."""
    end: XY
    turn_m: float
    """The length of the first leg in plan."""
    dp_m: float
    start_ground_m: float
    end_ground_m: float
    start_z_m: float
    end_z_m: float


@inline
def length_m(first_m: float, second_m: float) -> float:
    """Several times as fast as `math.hypot`, whose care for overflow metres do not need."""
    return math.sqrt(first_m * first_m + second_m * second_m)


@inline
def ray_through(rays: Rays, ray: int, turn: XY) -> Ray:
    source, receiver, row = rays.source, rays.receiver, min(ray, len(rays.source) - 1)
    start, end = (source[row, 0], source[row, 1]), (receiver[ray, 0], receiver[ray, 1])
    turn_m = length_m(turn[0] - start[0], turn[1] - start[1])
    return Ray(
        start,
        turn,
        end,
        turn_m,
        turn_m + length_m(end[0] - turn[0], end[1] - turn[1]),
        source[row, 2],
        receiver[ray, 2],
        source[row, 2] + source[row, 3],
        receiver[ray, 2] + receiver[ray, 3],
    )


@inline
def ray_at(rays: Rays, ray: int) -> Ray:
    if len(rays.via):
        turn = (rays.via[ray, 0], rays.via[ray, 1])
    else:
        turn = (rays.receiver[ray, 0], rays.receiver[ray, 1])
    return ray_through(rays, ray, turn)


@inline
def leg_of(ray: Ray, leg: int) -> tuple[XY, XY, float, float]:
    """Its two ends, the way covered before it, and its length (0 for a direct ray's second)."""
    if leg == 0:
        return ray.start, ray.turn, 0.0, ray.turn_m
    return ray.turn, ray.end, ray.turn_m, ray.dp_m - ray.turn_m


@inline
def sight_m(ray: Ray, along_m: float) -> float:
    """The elevation of the line of sight."""
    return ray.start_z_m + (ray.end_z_m - ray.start_z_m) * along_m / ray.dp_m


@inline
def even_ground_m(ray: Ray, along_m: float) -> float:
    """The ground's elevation in a scenario without terrain."""
    return ray.start_ground_m + (ray.end_ground_m - ray.start_ground_m) * along_m / ray.dp_m
