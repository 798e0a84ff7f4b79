"""What the strings of earlier rays have found. It spares later ones work, and changes no path.

A string only ever moves outwards. So once it encloses the receiver of an earlier ray from the same
source, it must enclose that ray's string too, and can take over its corners in one step. For this,
a map's rays are taken in the order of their bearing, and the latest is kept for each ring round the
source.
"""

import numpy as np

from isophon.kernels.geometry.rays import XY, length_m
from isophon.kernels.geometry.segments import ends_of
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import Record
from isophon.kernels.walls.lateral_plane import Plane, outward_m
from isophon.kernels.walls.walls import NO_WALL, Walls

MOST_WALLS_KEPT, MOST_CORNERS_KEPT = 95, 32
NO_RING = -1
"""As an index it gives the last trail, which the rays without a ring share."""
_RINGS_BACK = 8
_LEG_SLOTS = 2**12

TRAIL = np.dtype(
    (
        np.record,
        [
            *((name, np.float64) for name in ("x", "y", "steepest")),
            *((name, np.int64) for name in ("swings", "corner_count")),
            ("corners", np.float64, (MOST_CORNERS_KEPT, 2)),
            ("walls", np.int32, MOST_WALLS_KEPT + 1),
        ],
    )
)
"""What a ray left: its receiver; the steepest plane through the source that passes under all the
walls behind its string; how often that string has swung round the source, and its corners; and the
walls that it met, which end with NO_WALL."""
NO_PLANE = -1.0
"""The `steepest` of a string that cannot be taken over."""


def room_for_trails(count: int) -> np.ndarray:
    trails = np.zeros(count, TRAIL)
    trails["walls"][:, 0], trails["steepest"] = NO_WALL, NO_PLANE
    return trails


def room_for_clear_legs() -> np.ndarray:
    """(side, slot, 4): a hash table of the legs that no wall touches, however low."""
    return np.zeros((2, _LEG_SLOTS, 4))


@inline
def _slot_of(plane: Plane, a: XY, b: XY) -> tuple[np.uint64, np.uint64]:
    mixed = a[0] * 1013.0 + a[1] * 3511.0 + b[0] * 7919.0 + b[1] * 5087.0
    return np.uint64(plane.side > 0.0), np.uint64(np.int64(mixed) & (_LEG_SLOTS - 1))


@inline
def is_clear(legs: np.ndarray, plane: Plane, a: XY, b: XY) -> bool:
    side, slot = _slot_of(plane, a, b)
    starts_there = (legs[side, slot, 0] == a[0]) & (legs[side, slot, 1] == a[1])
    return starts_there & (legs[side, slot, 2] == b[0]) & (legs[side, slot, 3] == b[1])


@inline
def note_clear(legs: np.ndarray, plane: Plane, a: XY, b: XY) -> None:
    side, slot = _slot_of(plane, a, b)
    legs[side, slot, 0], legs[side, slot, 1] = a
    legs[side, slot, 2], legs[side, slot, 3] = b


@inline
def steepest_under(walls: Walls, wall: int, plane: Plane) -> float:
    """A plane through the source passes under all of a wall if it climbs or falls by no more."""
    (p, q), (x, y) = ends_of(walls.plan.ends, wall), plane.start
    z_m = plane.over_ground[0] if walls.floats[wall] else plane.elevation[0]
    above_m = min(walls.top_m[wall, 0], walls.top_m[wall, 1]) - z_m
    return above_m / max(length_m(p[0] - x, p[1] - y), length_m(q[0] - x, q[1] - y))


@inline
def _holds(trail: Record, plane: Plane, corner: XY) -> bool:
    """Whether its receiver lies in the triangle of a corner and the ray, and its string applies."""
    start, end, place = plane.start, plane.end, (trail.x, trail.y)
    return (
        (outward_m(plane, start, plane.heading, place) >= 0.0)
        & (outward_m(plane, start, (corner[0] - start[0], corner[1] - start[1]), place) < 0.0)
        & (outward_m(plane, corner, (end[0] - corner[0], end[1] - corner[1]), place) < 0.0)
        & (abs(plane.elevation[1]) < trail.steepest)
    )


@inline
def enclosed_ring(trails: np.ndarray, ring: int, beyond: int, plane: Plane, corner: XY) -> int:
    """The outermost ring, up to the ray's own and past `beyond`, whose string it can take over."""
    for tried in range(ring, max(beyond, ring - _RINGS_BACK), -1):
        if _holds(trails[np.uint64(tried)], plane, corner):
            return tried
    return NO_RING
