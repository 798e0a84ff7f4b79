"""Rays over terrain alone, each with its own profile."""

import math

import numpy as np

from isophon.kernels.geometry.rays import Ray, Rays, length_m, ray_at
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import top_share, weighted_share
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.relief import Relief, fill_profile, profile_capacity
from isophon.kernels.terrain.screen import area_under_ray_m2, terrain_screen


@inline
def fill_unfolded_profile(
    relief: Relief, ray: Ray, along_m: np.ndarray, ground_m: np.ndarray
) -> int:
    """The ground under both legs, one after the other. It needs twice the room of one profile."""
    count = fill_profile(relief, ray.start, ray.turn, along_m, ground_m)
    if ray.dp_m > ray.turn_m:
        turn = count - 1
        count = turn + fill_profile(relief, ray.turn, ray.end, along_m[turn:], ground_m[turn:])
        for point in range(turn, count):
            along_m[point] += ray.turn_m
    return count


@kernel
def fill_over_terrain(
    relief: Relief, edition: int, rays: Rays, area_m2: np.ndarray, top: np.ndarray
) -> None:
    """Write the area under each ray, and by (ray, band) the share of energy over the terrain."""
    room = 2 * profile_capacity(relief)
    along_m, ground_m = np.empty(room), np.empty(room)
    for number in range(len(rays.receiver)):
        ray = ray_at(rays, number)
        if math.isnan(ray.end_z_m):
            continue
        hs_m, hr_m = ray.start_z_m - ray.start_ground_m, ray.end_z_m - ray.end_ground_m
        count = fill_unfolded_profile(relief, ray, along_m, ground_m)
        area_m2[number] = area_under_ray_m2(along_m, ground_m, count, hs_m, hr_m)
        screen = terrain_screen(along_m, ground_m, count, hs_m, hr_m)
        if screen.weight > 0.0:
            d_m = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m)
            legs_m = (screen.dss_m, screen.e_m, screen.dsr_m)
            for band in range(BAND_COUNT):
                share = top_share(edition, band, d_m, legs_m, screen.z_m)
                top[number, band] = weighted_share(share, screen.weight)
