"""Which rays a wall lifts. In hills, most houses lie under the terrain's rubber band."""

import math

import numpy as np

from isophon.kernels.geometry.rays import Ray, Rays, point_along, ray_at
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.profile import Profile, fill_ray_profile
from isophon.kernels.terrain.relief import Relief, elevation_at, lattice_position
from isophon.kernels.walls.section import Section, cut_walls, fill_rubber_band, merge_terrain
from isophon.kernels.walls.walls import NO_WALL, TOUCH_M, Walls

_MOST_CRESTS = 16


@inline
def _sample_crests(relief: Relief, ray: Ray, crests_m: np.ndarray, profile: Profile) -> int:
    """The points of the ray's profile next to some distances, in the places of a whole one."""
    row, col = lattice_position(relief, ray.start[0], ray.start[1])
    end_row, end_col = lattice_position(relief, ray.end[0], ray.end[1])
    is_steep = abs(end_row - row) > abs(end_col - col)
    first, span = (row, end_row - row) if is_steep else (col, end_col - col)
    count, before_m = 1, relief.resolution_m
    for crest_m in crests_m:
        along_m = (np.rint(first + span * crest_m / ray.dp_m) - first) / span * ray.dp_m
        if before_m < along_m < ray.dp_m - relief.resolution_m:
            x, y = point_along(ray, along_m)
            profile.along_m[count] = before_m = along_m
            # A little too low, so that a tie is left to the whole profile.
            profile.ground_m[count], count = elevation_at(relief, x, y) - TOUCH_M, count + 1
    return count + 1


@inline
def _walls_carry(section: Section, vertices: int) -> bool:
    carry = False
    for vertex in range(vertices):
        carry |= section.edges.wall[section.rubber_band.point[vertex]] != NO_WALL
    return carry


@kernel
def keep_lifted(
    relief: Relief | None, walls: Walls, rays: Rays, section: Section, chosen: np.ndarray
) -> None:
    """Leave, of the chosen direct rays, those whose rubber band a wall carries or may carry.

    The crests that hid the walls from one ray mostly hide them from the next, and so spare it the
    whole profile.
    """
    crests_m, crests = np.empty(_MOST_CRESTS), 0
    for number in np.flatnonzero(chosen):
        ray = ray_at(rays, number)
        if not ray.dp_m >= TOUCH_M or math.isnan(ray.end_z_m):
            chosen[number] = False
            continue
        size, blocks, grazes = cut_walls(walls, ray, 0.0, 0.0, section)
        chosen[number] = blocks or grazes
        if relief is None:  # Numba prunes only a bare test for None
            continue
        if grazes or not blocks:
            continue
        for is_whole in (False, True):
            if is_whole:
                points = fill_ray_profile(relief, ray, section.profile)
            else:
                points = _sample_crests(relief, ray, crests_m[:crests], section.profile)
            size = merge_terrain(ray, section.profile, points, section.edges, size)
            vertices = fill_rubber_band(section, size, -math.inf)
            chosen[number] = _walls_carry(section, vertices)
            if is_whole:
                crests = min(vertices - 2, _MOST_CRESTS)
                for crest in range(crests):
                    crests_m[crest] = section.rubber_band.along_m[crest + 1]
            if not chosen[number]:
                break
