"""Lateral diffraction (ISO/TR 17534-3, 5.2 and 5.6 to 5.8).

A string runs from source to receiver in the tilted plane that holds both. Wherever it meets a
wall that stands above the plane, it is pulled out over that wall's outer end and drawn tight,
until it is free. Round free-standing objects this gives their convex hull; out of a courtyard,
its first leg swings on until it runs backwards.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, Rays, length_m, ray_at
from isophon.kernels.geometry.segments import GRAZING_M
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import side_share
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.walls.over_top import Screened
from isophon.kernels.walls.snags import (
    Plane,
    first_snag,
    leg_between,
    onward_m,
    outward_m,
    plane_through,
    worst_snag,
)
from isophon.kernels.walls.walls import NO_WALL, SEARCH_M, Walls

WIDEST_RATIO = 8.0
"""A lateral path may stray this many times as far from the line of sight as the top one."""
_MOST_PULLS = 20_000
_MOST_SUSPECTS = 200


class Strings(NamedTuple):
    """Room to work in."""

    corners: np.ndarray
    caught: np.ndarray
    """(side, 2, pull): the walls that the string caught on, for this ray and the one before."""


def room_for_strings() -> Strings:
    return Strings(np.empty((_MOST_PULLS + 3, 2)), np.full((2, 2, _MOST_SUSPECTS + 1), NO_WALL))


@inline
def _point(string: np.ndarray, place: int) -> XY:
    return string[place, 0], string[place, 1]


@inline
def _is_slack(plane: Plane, a: XY, corner: XY, b: XY) -> bool:
    """Whether the string from a to b comes off the corner between them."""
    onward = (corner[0] - a[0], corner[1] - a[1])
    # A corner in line with its neighbours is none, whatever the rounding: it would add to e.
    rounding_m2 = 0.5 * GRAZING_M * (abs(b[0] - a[0]) + abs(b[1] - a[1]))
    straight_on = onward_m(corner, onward, b) > 0.0
    return outward_m(plane, corner, onward, b) > (-rounding_m2 if straight_on else 0.0)


@inline
def _swings(plane: Plane, swings: int, neighbour: XY) -> int:
    """Count how often the leg at one end of the string has swung over the line of sight."""
    beyond = outward_m(plane, plane.start, plane.heading, neighbour) < 0.0
    return swings + (beyond != (swings == 1))


@inline
def _strays(plane: Plane, widest_m: float, corner: XY) -> bool:
    return (
        abs(outward_m(plane, plane.start, plane.heading, corner)) > widest_m
        or onward_m(plane.start, plane.heading, corner) < -SEARCH_M
        or onward_m(plane.end, plane.heading, corner) > SEARCH_M
    )


@inline
def _pull_free(
    walls: Walls,
    plane: Plane,
    widest_m: float,
    string: np.ndarray,
    suspects: np.ndarray,
    culprits: np.ndarray,
) -> int:
    """Leave the corners of the path in `string`, and return their number; 0 if there is no path.

    Corners up to `free` are joined by free legs. Those from `ahead` on are still to be tried.
    A first round tries only the `suspects`, which were the `culprits` of the ray before. That
    spares most searches in a map, and the order of the pulls does not change the path.
    """
    last = len(string) - 1
    string[0, 0], string[0, 1] = plane.start
    string[last, 0], string[last, 1] = plane.end
    free, ahead, source_swings, receiver_swings, pulls, suspect = 0, last, 0, 0, 0, 0
    searching, culprits[0] = False, NO_WALL
    while ahead <= last or not searching:
        if ahead > last:
            for place in range(free):
                string[last - place, 0], string[last - place, 1] = _point(string, free - place)
            free, ahead, searching = 0, ahead - free, True
        leg = leg_between(_point(string, free), _point(string, ahead), free > 0, ahead < last)
        snag, suspect = first_snag(walls, plane, leg, suspects, suspect)
        if searching and snag.wall == NO_WALL:
            snag = worst_snag(walls, plane, leg)
        if snag.wall == NO_WALL:
            free, ahead = free + 1, ahead + 1
            string[free, 0], string[free, 1] = leg.end
            continue

        if pulls < _MOST_SUSPECTS:
            culprits[pulls], culprits[pulls + 1] = snag.wall, NO_WALL
        corner, pulls = snag.corner, pulls + 1
        if _strays(plane, widest_m, corner) or pulls == _MOST_PULLS:
            return 0
        while free and _is_slack(plane, _point(string, free - 1), _point(string, free), corner):
            free -= 1
        while ahead < last and _is_slack(
            plane, corner, _point(string, ahead), _point(string, ahead + 1)
        ):
            ahead += 1
        if free == 0:
            source_swings = _swings(plane, source_swings, corner)
        if ahead == last:
            receiver_swings = _swings(plane, receiver_swings, corner)
        if max(source_swings, receiver_swings) == 2:  # a full turn: that end is walled in
            return 0
        ahead -= 1
        string[ahead, 0], string[ahead, 1] = corner
    return free + 1


@inline
def _step_m(plane: Plane, string: np.ndarray, place: int) -> float:
    """The length of a leg in the tilted plane."""
    a, b = _point(string, place), _point(string, place + 1)
    climb_m = plane.elevation[1] * onward_m(a, plane.heading, b)
    return length_m(length_m(b[0] - a[0], b[1] - a[1]), climb_m)


@kernel
def add_side_shares(
    walls: Walls, rays: Rays, screened: Screened, room: Strings, sides: np.ndarray
) -> None:
    """Add the share of energy round both sides, by (band, ray)."""
    for row in range(len(screened.ray)):
        number, turn = screened.ray[row], row % 2
        ray = ray_at(rays, number)
        d_m = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m)
        widest_m = min(WIDEST_RATIO * screened.offset_m[row], SEARCH_M)
        for side in range(2):
            plane = plane_through(ray, screened.shift_m[row], 2.0 * side - 1.0)
            suspects, culprits = room.caught[side, turn], room.caught[side, 1 - turn]
            corners = _pull_free(walls, plane, widest_m, room.corners, suspects, culprits)
            if corners < 3:
                continue
            whole_m = e_m = 0.0
            for place in range(corners - 1):
                step_m = _step_m(plane, room.corners, place)
                whole_m += step_m
                e_m += step_m if 0 < place < corners - 2 else 0.0
            for band in range(screened.first_lateral[row], BAND_COUNT):
                sides[band, number] += side_share(band, e_m, whole_m - d_m)
