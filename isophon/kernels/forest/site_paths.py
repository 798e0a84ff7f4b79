"""The plain forest attenuation of paths over terrain and walls, in the vertical section."""

import math

import numpy as np

from isophon.kernels.forest.level_paths import (
    Attenuations,
    ForestRule,
    level_foliage_length_m,
    march_route,
    put_foliage_loss,
    put_sector_loss,
)
from isophon.kernels.forest.march import Canopy, room_for_passages
from isophon.kernels.forest.vertical import Polyline, clip_to_rubber_band, foliage_length_over_m
from isophon.kernels.geometry.rays import Rays, ray_at
from isophon.kernels.physics.forest import PASSAGE
from isophon.kernels.support.jit import formula, kernel
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.section import Section, fill_section
from isophon.kernels.walls.walls import TOUCH_M, Walls


@formula
def _scaled_to(along_m: np.ndarray, z_m: np.ndarray, count: int, dp_m: float) -> Polyline:
    """To the marched length. Walls see an end that stands on a facade just in front of it."""
    scale = dp_m / along_m[count - 1]
    for point in range(count):
        along_m[point] *= scale
    along_m[count - 1] = dp_m  # exactly: it tells whether a stand reaches the end of the path
    return Polyline(along_m[:count], z_m[:count])


@kernel
def attenuate_site_paths(
    canopy: Canopy,
    rule: ForestRule,
    routes: np.ndarray,
    surroundings: tuple[Rays, Section],
    relief: Relief | None,
    walls: Walls | None,
    out: Attenuations,
) -> None:
    """There is a ray for each route. One without ground under its receiver is passed over."""
    (rays, room), crossed = surroundings, room_for_passages(canopy)
    parts = np.empty(2 * (len(crossed) + 2 * len(room.rubber_band.along_m)), PASSAGE)
    for path in range(len(routes)):
        route, ray = routes[path], ray_at(rays, path)
        count, dp_m = march_route(canopy, route, crossed)
        if count == 0 or math.isnan(ray.end_z_m):
            continue
        if min(dp_m, ray.dp_m) < TOUCH_M:  # an upright path has no section
            if not rule.is_sector:
                length_m = level_foliage_length_m(crossed[:count], dp_m, route)
                put_foliage_loss(rule, length_m, out, path)
            continue
        points, vertices = fill_section(relief, walls, ray, room)
        ground = _scaled_to(room.profile.along_m, room.profile.ground_m, points, dp_m)
        rubber_band = _scaled_to(room.rubber_band.along_m, room.rubber_band.z_m, vertices, dp_m)
        count = clip_to_rubber_band(
            crossed[:count], ground, rubber_band, (route.hs_m, route.hr_m), parts
        )
        if rule.is_sector:
            put_sector_loss(rule, parts[:count], dp_m, route, out, path)
        else:
            put_foliage_loss(
                rule, foliage_length_over_m(parts[:count], ground, rubber_band), out, path
            )
