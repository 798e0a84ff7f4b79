"""Lateral diffraction (ISO/TR 17534-3, 5.2 and 5.6 to 5.8).

A string runs from source to receiver in the tilted plane that holds both. Wherever it meets a
wall that stands above the plane, it is pulled out over that wall's outer end and drawn tight,
until it is free. Round free-standing objects this gives their convex hull; out of a courtyard,
its first leg swings on until it runs backwards.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.bands import BAND_COUNT
from isophon.kernels.jit import inline, kernel
from isophon.kernels.rays import XY, Ray, Rays, length_m, ray_at, sight_m
from isophon.kernels.screening import side_share
from isophon.kernels.segments import GRAZING_M, cells_between, ends_of, rows_between
from isophon.kernels.walls import SEARCH_M, TOUCH_M, Walls, top_at_m

WIDEST_RATIO = 8.0
"""A lateral path may stray this many times as far from the line of sight as the top one."""
_MOST_PULLS = 20_000


class _Plane(NamedTuple):
    ray: Ray
    heading: XY
    side: float
    """1 for the left, -1 for the right."""


@inline
def _along_m(plane: _Plane, point: XY) -> float:
    start, (east, north) = plane.ray.start, plane.heading
    return east * (point[0] - start[0]) + north * (point[1] - start[1])


@inline
def _outward_m(plane: _Plane, base: XY, heading: XY, point: XY) -> float:
    """How far a point lies from a line, towards the side that is being searched."""
    return plane.side * (heading[0] * (point[1] - base[1]) - heading[1] * (point[0] - base[0]))


@inline
def _between(p: XY, q: XY, share: float) -> XY:
    return p[0] + share * (q[0] - p[0]), p[1] + share * (q[1] - p[1])


@inline
def _above_plane(walls: Walls, wall: int, plane: _Plane) -> tuple[bool, XY, XY]:
    """Whether any of a wall stands above the plane, and the ends of that part."""
    p, q = ends_of(walls.index.ends, wall)
    p_along_m, q_along_m = _along_m(plane, p), _along_m(plane, q)
    p_above_m = top_at_m(walls, wall, 0.0, plane.ray, p_along_m) - sight_m(plane.ray, p_along_m)
    q_above_m = top_at_m(walls, wall, 1.0, plane.ray, q_along_m) - sight_m(plane.ray, q_along_m)
    if (p_above_m > 0.0) == (q_above_m > 0.0):
        return p_above_m > 0.0, p, q
    cut = _between(p, q, p_above_m / (p_above_m - q_above_m))
    return True, cut, p if p_above_m > 0.0 else q


@inline
def _worst_snag(
    walls: Walls, plane: _Plane, a: XY, b: XY, slack_m: tuple[float, float]
) -> tuple[bool, XY]:
    """Of the walls that touch the leg from a to b, the end that sticks out farthest.

    `slack_m` lengthens the leg at either end: at a corner, so that it meets the adjoining walls.
    """
    index = walls.index
    span_m = length_m(b[0] - a[0], b[1] - a[1])
    heading = ((b[0] - a[0]) / span_m, (b[1] - a[1]) / span_m)
    farthest_m, snag = GRAZING_M, a
    for row in rows_between(index.lattice, a, b, 0.0):
        first, stop = cells_between(index.lattice, row, a, b, 0.0)
        for place in range(index.cell_start[first], index.cell_start[stop]):
            wall = index.cell_segments[place]
            p, q = ends_of(index.ends, wall)
            p_out_m, q_out_m = _outward_m(plane, a, heading, p), _outward_m(plane, a, heading, q)
            if (max(p_out_m, q_out_m) <= farthest_m) | (min(p_out_m, q_out_m) > TOUCH_M):
                continue
            stands, p, q = _above_plane(walls, wall, plane)
            p_out_m, q_out_m = _outward_m(plane, a, heading, p), _outward_m(plane, a, heading, q)
            if p_out_m > q_out_m:
                p, q, p_out_m, q_out_m = q, p, q_out_m, p_out_m
            if not stands or q_out_m <= farthest_m or p_out_m > TOUCH_M:
                continue
            contact = _between(p, q, p_out_m / (p_out_m - q_out_m)) if p_out_m < 0.0 else p
            on_leg_m = heading[0] * (contact[0] - a[0]) + heading[1] * (contact[1] - a[1])
            if -slack_m[0] <= on_leg_m <= span_m + slack_m[1]:
                farthest_m, snag = q_out_m, q
    return farthest_m > GRAZING_M, snag


@inline
def _is_slack(plane: _Plane, a: XY, corner: XY, b: XY) -> bool:
    """Whether the string from a to b comes off the corner between them."""
    onward = (corner[0] - a[0], corner[1] - a[1])
    straight_on = onward[0] * (b[0] - corner[0]) + onward[1] * (b[1] - corner[1]) > 0.0
    return _outward_m(plane, corner, onward, b) > (-1e-9 if straight_on else 0.0)


@inline
def _point(string: np.ndarray, place: int) -> XY:
    return string[place, 0], string[place, 1]


@inline
def _swings(plane: _Plane, swings: int, neighbour: XY) -> int:
    """Count how often the leg at one end of the string has swung over the line of sight."""
    beyond = _outward_m(plane, plane.ray.start, plane.heading, neighbour) < 0.0
    return swings + (beyond != (swings == 1))


@inline
def _pull_free(walls: Walls, plane: _Plane, widest_m: float, string: np.ndarray) -> int:
    """Leave the corners of the path in `string`, and return their number; 0 if there is no path.

    Corners up to `free` are joined by free legs. Those from `ahead` on are still to be tried.
    """
    ray, last = plane.ray, len(string) - 1
    string[0, 0], string[0, 1] = ray.start
    string[last, 0], string[last, 1] = ray.end
    free, ahead, source_swings, receiver_swings, pulls = 0, last, 0, 0, 0
    while ahead <= last:
        a, b = _point(string, free), _point(string, ahead)
        slack_m = (TOUCH_M if free else -TOUCH_M, TOUCH_M if ahead < last else -TOUCH_M)
        snagged, snag = _worst_snag(walls, plane, a, b, slack_m)
        if not snagged:
            free, ahead = free + 1, ahead + 1
            string[free, 0], string[free, 1] = b
            continue
        pulls += 1
        too_wide = abs(_outward_m(plane, ray.start, plane.heading, snag)) > widest_m
        too_long = not -SEARCH_M < _along_m(plane, snag) < ray.dp_m + SEARCH_M
        if too_wide or too_long or pulls == _MOST_PULLS:
            return 0
        while free and _is_slack(plane, _point(string, free - 1), _point(string, free), snag):
            free -= 1
        while ahead < last and _is_slack(
            plane, snag, _point(string, ahead), _point(string, ahead + 1)
        ):
            ahead += 1
        if free == 0:
            source_swings = _swings(plane, source_swings, snag)
        if ahead == last:
            receiver_swings = _swings(plane, receiver_swings, snag)
        if max(source_swings, receiver_swings) == 2:  # a full turn: that end is walled in
            return 0
        ahead -= 1
        string[ahead, 0], string[ahead, 1] = snag
    return free + 1


@inline
def _step_m(plane: _Plane, string: np.ndarray, place: int) -> float:
    """The length of a leg in the tilted plane."""
    a, b, ray = _point(string, place), _point(string, place + 1), plane.ray
    climb_m = sight_m(ray, _along_m(plane, b)) - sight_m(ray, _along_m(plane, a))
    return math.sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2 + climb_m**2)


@inline
def _shifted(ray: Ray, heading: XY, left_m: float) -> Ray:
    east_m, north_m = -left_m * heading[1], left_m * heading[0]
    start = (ray.start[0] + east_m, ray.start[1] + north_m)
    end = (ray.end[0] + east_m, ray.end[1] + north_m)
    return Ray(start, end, end, ray.turn_m, ray.dp_m, ray[5], ray[6], ray.start_z_m, ray.end_z_m)


@kernel
def add_side_shares(
    walls: Walls,
    rays: Rays,
    numbers: np.ndarray,
    offset_m: np.ndarray,
    shift_m: np.ndarray,
    sides: np.ndarray,
) -> None:
    """Add the energy round both sides by (row, band), for rows as `over_top.Screened` has them."""
    string = np.empty((_MOST_PULLS + 3, 2))
    for row in range(len(numbers)):
        if offset_m[row] <= 0.0:
            continue
        ray = ray_at(rays, numbers[row])
        d_m = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m)
        heading = ((ray.end[0] - ray.start[0]) / ray.dp_m, (ray.end[1] - ray.start[1]) / ray.dp_m)
        widest_m = min(WIDEST_RATIO * offset_m[row], SEARCH_M)
        for side in range(-1, 2, 2):
            plane = _Plane(_shifted(ray, heading, shift_m[row]), heading, float(side))
            corners = _pull_free(walls, plane, widest_m, string)
            if corners < 3:
                continue
            whole_m = e_m = 0.0
            for place in range(corners - 1):
                step_m = _step_m(plane, string, place)
                whole_m += step_m
                e_m += step_m if 0 < place < corners - 2 else 0.0
            for band in range(BAND_COUNT):
                sides[row, band] += side_share(band, e_m, whole_m - d_m)
