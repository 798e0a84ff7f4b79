"""Rays over terrain alone, each with its own profile."""

import math

import numpy as np

from isophon.kernels.geometry.hull import Hull
from isophon.kernels.geometry.rays import Rays, length_m, ray_at
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import top_share, weighted_share
from isophon.kernels.support.jit import kernel
from isophon.kernels.terrain.profile import Profile, fill_ray_profile
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.terrain.screen import area_under_ray_m2, terrain_screen


@kernel
def fill_over_terrain(
    relief: Relief,
    edition: int,
    rays: Rays,
    profile: Profile,
    hull: Hull,
    area_m2: np.ndarray,
    top: np.ndarray,
) -> None:
    """Write the area under each ray, and by (ray, band) the share of energy over the terrain."""
    along_m, ground_m = profile
    for number in range(len(rays.receiver)):
        ray = ray_at(rays, number)
        if math.isnan(ray.end_z_m):
            continue
        hs_m, hr_m = ray.start_z_m - ray.start_ground_m, ray.end_z_m - ray.end_ground_m
        count = fill_ray_profile(relief, ray, profile)
        area_m2[number] = area_under_ray_m2(along_m, ground_m, count, hs_m, hr_m)
        screen = terrain_screen(along_m, ground_m, count, hs_m, hr_m, hull)
        if screen.weight > 0.0:
            d_m = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m)
            legs_m = (screen.dss_m, screen.e_m, screen.dsr_m)
            for band in range(BAND_COUNT):
                share = top_share(edition, band, d_m, legs_m, screen.z_m)
                top[number, band] = weighted_share(share, screen.weight)
