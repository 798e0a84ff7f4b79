"""Walls and terrain, cut by the vertical plane through a ray, or through its two legs unfolded."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import Ray, leg_of, length_m, sight_m
from isophon.kernels.geometry.segments import Crossings, find_crossings, room_for_crossings
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import WAVELENGTH_M
from isophon.kernels.support.jit import inline
from isophon.kernels.terrain.paths import fill_unfolded_profile
from isophon.kernels.terrain.relief import Relief, profile_capacity
from isophon.kernels.terrain.screen import LEAST_HEIGHT_M
from isophon.kernels.walls.walls import NO_WALL, Walls, stands_on, top_at_m, width_across_m

_FREE_DETOUR_M = WAVELENGTH_M[0] / 10
"""An edge below the line of sight with a longer detour screens no band."""


class Section(NamedTuple):
    """Points in order from the source to the receiver, and room to work on them."""

    along_m: np.ndarray
    z_m: np.ndarray
    wall: np.ndarray
    """NO_WALL for the two ends and for the terrain, whose width is infinite."""
    width_m: np.ndarray
    hull: np.ndarray
    found: Crossings
    profile_m: np.ndarray
    """(2, point): the way along the ray, and the ground there."""
    shares: np.ndarray
    """(2, band)."""


def room_for_sections(walls: Walls, relief: Relief | None) -> Section:
    on_ground = 0 if relief is None else 2 * profile_capacity(relief)
    size = on_ground + 2 * len(walls.top_m) + 2
    return Section(
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size, np.int64),
        room_for_crossings(walls.plan),
        np.empty((2, on_ground)),
        np.empty((2, BAND_COUNT)),
    )


@inline
def _put(
    section: Section, point: int, along_m: float, z_m: float, wall: int, width_m: float
) -> None:
    section.along_m[point], section.z_m[point] = along_m, z_m
    section.wall[point], section.width_m[point] = wall, width_m


@inline
def legs_over_m(ray: Ray, along_m: float, z_m: float) -> tuple[float, float]:
    return length_m(along_m, z_m - ray.start_z_m), length_m(ray.dp_m - along_m, z_m - ray.end_z_m)


@inline
def cut_walls(walls: Walls, ray: Ray, shift_m: float, section: Section) -> tuple[int, bool, bool]:
    """Start the section. Return its size, if a wall blocks the view, and if a corner is grazed."""
    _put(section, 0, 0.0, ray.start_z_m, NO_WALL, math.inf)
    d_m, found = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m), section.found
    size, blocks, grazes = 1, False, False
    for leg in range(2 if ray.dp_m > ray.turn_m else 1):
        a, b, before_m, span_m = leg_of(ray, leg)
        count, grazed = find_crossings(walls.plan, a, b, shift_m, found)
        grazes |= grazed
        heading = ((b[0] - a[0]) / span_m, (b[1] - a[1]) / span_m)
        for crossing in range(count):
            wall, on_leg_m = found.segment[crossing], found.along_m[crossing]
            if stands_on(walls, wall, a, on_leg_m) or stands_on(walls, wall, b, span_m - on_leg_m):
                continue
            along_m = before_m + on_leg_m
            top_m = top_at_m(walls, wall, found.share[crossing], ray, along_m)
            if top_m > sight_m(ray, along_m):
                blocks = True
            else:
                dss_m, dsr_m = legs_over_m(ray, along_m, top_m)
                if dss_m + dsr_m - d_m > _FREE_DETOUR_M:
                    continue
            _put(section, size, along_m, top_m, wall, width_across_m(walls, wall, heading))
            size += 1
    _put(section, size, ray.dp_m, ray.end_z_m, NO_WALL, math.inf)
    return size + 1, blocks, grazes


@inline
def merge_terrain(relief: Relief | None, ray: Ray, section: Section, size: int) -> int:
    """Add the ground that rises above the line of sight, and return the section's new size."""
    if relief is None:
        return size
    along_m, ground_m, above = section.profile_m[0], section.profile_m[1], 0
    climb = (ray.end_z_m - ray.start_z_m) / ray.dp_m
    for point in range(1, fill_unfolded_profile(relief, ray, along_m, ground_m) - 1):
        along_m[above], ground_m[above] = along_m[point], ground_m[point]
        above += ground_m[point] > ray.start_z_m + climb * along_m[point] + LEAST_HEIGHT_M
    old = size - 1
    for point in range(above - 1, -1, -1):
        while section.along_m[old] > along_m[point]:
            wall, width_m = section.wall[old], section.width_m[old]
            _put(section, old + point + 1, section.along_m[old], section.z_m[old], wall, width_m)
            old -= 1
        _put(section, old + point + 1, along_m[point], ground_m[point], NO_WALL, math.inf)
    return size + above
