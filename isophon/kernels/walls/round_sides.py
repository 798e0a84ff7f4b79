"""The shortest ways round the sides of walls, by string pulling (ISO/TR 17534-3, 5.6 to 5.8).

A string runs from source to receiver in the tilted plane that holds both. Wherever it meets a
wall that stands above the plane, it is pulled out over that wall's outer end and drawn tight,
until it is free. Round free-standing objects this gives their convex hull; out of a courtyard,
its first leg swings on until it runs backwards.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, length_m
from isophon.kernels.geometry.segments import GRAZING_M, room_for_proposals
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.walls.lateral_plane import (
    Plane,
    first_obstruction,
    leg_between,
    onward_m,
    outward_m,
    widest_obstruction,
)
from isophon.kernels.walls.walls import NO_WALL, SEARCH_M, Walls

_MOST_PULLS = 20_000
_MOST_WALLS_KEPT = 200


class Strings(NamedTuple):
    """Arrays for pulling the strings round both sides, which one ray after another reuses."""

    corners: np.ndarray
    """(corner, 2): x and y."""
    walls_met: np.ndarray
    """(side, 2, pull): the walls in the string's way, for this ray and the one before."""
    proposed: np.ndarray
    """Room for the walls near one leg."""


class SidePath(NamedTuple):
    whole_m: float
    e_m: float
    """The length from its first corner to its last."""
    aside_m: float
    """Its largest distance from the line of sight."""


NO_SIDE_PATH = SidePath(math.inf, math.inf, math.inf)


def room_for_strings(walls: Walls) -> Strings:
    walls_met = np.full((2, 2, _MOST_WALLS_KEPT + 1), NO_WALL)
    return Strings(np.empty((_MOST_PULLS + 3, 2)), walls_met, room_for_proposals(walls.plan))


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
    room: Strings,
    earlier: np.ndarray,
    met: np.ndarray,
) -> int:
    """Leave the corners of the path in the room, and return their number; 0 if there is no path.

    Corners up to `free` are joined by free legs. Those from `ahead` on are still to be tried.
    As a warm start, a first round tries only the `earlier` walls, which the ray before had `met`.
    That spares most searches in a map, and the order of the pulls does not change the path.
    """
    string, last = room.corners, len(room.corners) - 1
    string[0, 0], string[0, 1] = plane.start
    string[last, 0], string[last, 1] = plane.end
    free, ahead, source_swings, receiver_swings, pulls, tried = 0, last, 0, 0, 0, 0
    searching, met[0] = False, NO_WALL
    while ahead <= last or not searching:
        if ahead > last:
            for place in range(free):
                string[last - place, 0], string[last - place, 1] = _point(string, free - place)
            free, ahead, searching = 0, ahead - free, True
        leg = leg_between(_point(string, free), _point(string, ahead), free > 0, ahead < last)
        found, tried = first_obstruction(walls, plane, leg, earlier, tried)
        if searching and found.wall == NO_WALL:
            found = widest_obstruction(walls, plane, leg, room.proposed)
        if found.wall == NO_WALL:
            free, ahead = free + 1, ahead + 1
            string[free, 0], string[free, 1] = leg.end
            continue

        if pulls < _MOST_WALLS_KEPT:
            met[pulls], met[pulls + 1] = found.wall, NO_WALL
        corner, pulls = found.corner, pulls + 1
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
def side_path(walls: Walls, plane: Plane, widest_m: float, room: Strings, turn: int) -> SidePath:
    """It may stray `widest_m` from the line of sight. `turn` counts the rays that use the room."""
    side = int(plane.side > 0.0)
    earlier, met = room.walls_met[side, turn % 2], room.walls_met[side, 1 - turn % 2]
    corners = _pull_free(walls, plane, widest_m, room, earlier, met)
    if corners < 3:
        return NO_SIDE_PATH
    whole_m = e_m = aside_m = 0.0
    for place in range(corners - 1):
        step_m, corner = _step_m(plane, room.corners, place), _point(room.corners, place)
        whole_m += step_m
        e_m += step_m if 0 < place < corners - 2 else 0.0
        aside_m = max(aside_m, abs(outward_m(plane, plane.start, plane.heading, corner)))
    return SidePath(whole_m, e_m, aside_m)
