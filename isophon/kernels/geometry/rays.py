"""Paths from sources to receivers, straight or folded once, as the site's kernels take them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isophon.kernels.support.jit import formula, inline
from isophon.kernels.support.vector_math import Values

XY = tuple[float, float]

PLACE = np.dtype([(name, np.float64) for name in ("x", "y", "ground_m", "height_m")])
"""An end of a ray: the ground's elevation there, and its own height above that."""
Place = Any

DIRECT = np.empty((0, 2))
"""The `via` of rays that are not reflected."""


def places(x: ArrayLike, y: ArrayLike, ground_m: ArrayLike, height_m: ArrayLike) -> np.ndarray:
    """Of PLACE, in the shape that the columns broadcast to."""
    joined = np.empty(np.broadcast(x, y, ground_m, height_m).shape, PLACE)
    joined["x"], joined["y"], joined["ground_m"], joined["height_m"] = x, y, ground_m, height_m
    return joined


def plan_of(points: np.ndarray) -> np.ndarray:
    """(point, 2): x and y of an array of PLACE."""
    return np.column_stack([points["x"], points["y"]])


class Rays(NamedTuple):
    source: np.ndarray
    """A PLACE record for each ray, or a single one that all rays start from."""
    receiver: np.ndarray
    """Of PLACE, one for each ray. A ray whose ground is NaN is passed over."""
    via: np.ndarray
    """(ray, 2): x and y of the reflection; or DIRECT."""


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
def xy(place: Place) -> XY:
    return place.x, place.y


@inline
def source_of(rays: Rays, ray: int) -> Place:
    return rays.source[min(ray, len(rays.source) - 1)]


@inline
def ray_through(rays: Rays, ray: int, turn: XY) -> Ray:
    source, receiver = source_of(rays, ray), rays.receiver[ray]
    turn_m = length_m(turn[0] - source.x, turn[1] - source.y)
    return Ray(
        start=xy(source),
        turn=turn,
        end=xy(receiver),
        turn_m=turn_m,
        dp_m=turn_m + length_m(receiver.x - turn[0], receiver.y - turn[1]),
        start_ground_m=source.ground_m,
        end_ground_m=receiver.ground_m,
        start_z_m=source.ground_m + source.height_m,
        end_z_m=receiver.ground_m + receiver.height_m,
    )


@inline
def ray_at(rays: Rays, ray: int) -> Ray:
    turn = (rays.via[ray, 0], rays.via[ray, 1]) if len(rays.via) else xy(rays.receiver[ray])
    return ray_through(rays, ray, turn)


@inline
def distance_of_m(ray: Ray) -> float:
    """d: the length of the line of sight, unfolded."""
    return length_m(ray.dp_m, ray.end_z_m - ray.start_z_m)


@inline
def heights_of_m(ray: Ray) -> tuple[float, float]:
    """hs and hr."""
    return ray.start_z_m - ray.start_ground_m, ray.end_z_m - ray.end_ground_m


@formula
def even_area_m2(dp_m: Values, hs_m: Values, hr_m: Values) -> Values:
    """Between a ray and ground that is straight from one end's foot to the other's."""
    return 0.5 * (hs_m + hr_m) * dp_m


@inline
def leg_of(ray: Ray, leg: int) -> tuple[XY, XY, float, float]:
    """Its two ends, the way covered before it, and its length (0 for a direct ray's second)."""
    if leg == 0:
        return ray.start, ray.turn, 0.0, ray.turn_m
    return ray.turn, ray.end, ray.turn_m, ray.dp_m - ray.turn_m


@inline
def point_along(ray: Ray, along_m: float) -> XY:
    a, b, before_m, span_m = leg_of(ray, int(along_m > ray.turn_m))
    fraction = (along_m - before_m) / span_m
    return a[0] + fraction * (b[0] - a[0]), a[1] + fraction * (b[1] - a[1])


@inline
def sight_m(ray: Ray, along_m: float) -> float:
    """The elevation of the line of sight."""
    return ray.start_z_m + (ray.end_z_m - ray.start_z_m) * along_m / ray.dp_m


@inline
def even_ground_m(ray: Ray, along_m: float) -> float:
    """The ground's elevation in a scenario without terrain."""
    return ray.start_ground_m + (ray.end_ground_m - ray.start_ground_m) * along_m / ray.dp_m
