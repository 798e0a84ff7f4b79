"""Screening by terrain alone, for rays that each have their own profile."""

import math

import numpy as np

from isophon.kernels.geometry.rays import Rays, distance_of_m, heights_of_m, ray_at
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import ScreenRules, top_share
from isophon.kernels.support.jit import kernel
from isophon.kernels.terrain.profile import area_under_ray_m2, fill_ray_profile
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.terrain.screen import terrain_screen
from isophon.kernels.walls.section import Section


@kernel
def fill_over_terrain(
    relief: Relief,
    rules: ScreenRules,
    rays: Rays,
    section: Section,
    area_m2: np.ndarray,
    top: np.ndarray,
) -> None:
    """Write the area under each ray, and by (ray, band) the share of energy over the terrain."""
    for number in range(len(rays.receiver)):
        ray = ray_at(rays, number)
        if math.isnan(ray.end_z_m):
            continue
        hs_m, hr_m = heights_of_m(ray)
        count = fill_ray_profile(relief, ray, section.profile)
        area_m2[number] = area_under_ray_m2(section.profile, count, hs_m, hr_m)
        screen = terrain_screen(section.profile, count, hs_m, hr_m, section.rubber_band)
        if screen.weight > 0.0:
            legs_m, d_m = (screen.dss_m, screen.e_m, screen.dsr_m), distance_of_m(ray)
            for band in range(BAND_COUNT):
                top[number, band] = top_share(rules, band, legs_m, d_m, screen.z_m, screen.weight)
