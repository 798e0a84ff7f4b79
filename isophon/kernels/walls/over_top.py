"""The rubber band over walls and terrain together (ISO/TR 17534-3, 5.2 to 5.4)."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import Ray, Rays, length_m, ray_at, sight_m
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import WAVELENGTH_M, top_share
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.profile import fill_ray_profile
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.section import (
    SHIFT_M,
    Section,
    cut_walls,
    legs_over_m,
    merge_terrain,
    stretch_band,
)
from isophon.kernels.walls.walls import NO_WALL, TOUCH_M, Walls

_FREE_DETOUR_M = WAVELENGTH_M[0] / 10
"""An edge below the line of sight with a longer detour screens no band."""


class Screened(NamedTuple):
    """A row for each ray that may have lateral paths. The columns are those of `Screening`."""

    ray: np.ndarray
    first_lateral: np.ndarray
    offset_m: np.ndarray
    shift_m: np.ndarray


class Screening(NamedTuple):
    """What walls do to one ray, apart from the shares of energy."""

    first_blocked: int
    """From this band up, the shares include the terrain. Below, it alone may screen more."""
    first_lateral: int
    """From this band up, only walls carry the rubber band, and so there are lateral paths."""
    offset_m: float
    """The rubber band's largest distance from the line of sight, for the shortest wave."""
    shift_m: float
    bridge: tuple[int, int]
    """The walls that carry the band on either side of a reflection."""


_FREE = Screening(BAND_COUNT, BAND_COUNT, 0.0, 0.0, (NO_WALL, NO_WALL))


class _Band(NamedTuple):
    legs_m: tuple[float, float, float]
    """dss, e and dsr."""
    z_m: float
    narrowest_m: float
    """Of the objects that carry it."""
    blocked: bool
    offset_m: float
    """0 if the view is free, or if terrain carries it."""
    at_turn_m: float
    """Its elevation where the ray is reflected."""
    bridge: tuple[int, int]


@inline
def _nearest_miss(ray: Ray, d_m: float, section: Section, size: int, wavelength_m: float) -> _Band:
    """With a free view: the edge with the shortest detour, which counts as negative."""
    legs_m, z_m, width_m = (d_m, 0.0, 0.0), -math.inf, math.inf
    for point in range(1, size - 1):
        dss_m, dsr_m = legs_over_m(ray, section.edges.along_m[point], section.edges.z_m[point])
        if section.edges.width_m[point] > wavelength_m and d_m - dss_m - dsr_m > z_m:
            legs_m, z_m, width_m = (
                (dss_m, 0.0, dsr_m),
                d_m - dss_m - dsr_m,
                section.edges.width_m[point],
            )
    return _Band(legs_m, z_m, width_m, False, 0.0, sight_m(ray, ray.turn_m), (NO_WALL, NO_WALL))


@inline
def _stretch(ray: Ray, d_m: float, section: Section, size: int, wavelength_m: float) -> _Band:
    count = stretch_band(section, size, wavelength_m)
    if count == 2:
        return _nearest_miss(ray, d_m, section, size, wavelength_m)
    dss_m = e_m = step_m = above_m = at_turn_m = 0.0
    narrowest_m, on_terrain, bridge = math.inf, False, (NO_WALL, NO_WALL)
    for place in range(1, count):
        before, point = section.band.point[place - 1], section.band.point[place]
        along_m, z_m = section.edges.along_m[point], section.edges.z_m[point]
        run_m, climb_m = along_m - section.edges.along_m[before], z_m - section.edges.z_m[before]
        step_m = length_m(run_m, climb_m)
        if along_m - run_m < ray.turn_m <= along_m:
            at_turn_m = z_m - climb_m * (along_m - ray.turn_m) / run_m
            bridge = section.edges.wall[before], section.edges.wall[point]
        if place == 1:
            dss_m = step_m
        elif place < count - 1:
            e_m += step_m
        if place < count - 1:
            above_m = max(above_m, z_m - sight_m(ray, along_m))
            narrowest_m = min(narrowest_m, section.edges.width_m[point])
            on_terrain |= section.edges.wall[point] == NO_WALL
    offset_m = 0.0 if on_terrain else above_m * ray.dp_m / d_m
    z_m = dss_m + e_m + step_m - d_m
    return _Band((dss_m, e_m, step_m), z_m, narrowest_m, True, offset_m, at_turn_m, bridge)


@inline
def _fill_shares(
    edition: int,
    ray: Ray,
    shift_m: float,
    ceiling_m: float,
    section: Section,
    size: int,
    both: np.ndarray,
) -> Screening:
    """Write the second row of `shares`."""
    d_m, shares = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m), both[1]
    rubber = _Band((0.0, 0.0, 0.0), 0.0, 0.0, False, 0.0, 0.0, (NO_WALL, NO_WALL))
    first_blocked, first_lateral, offset_m = BAND_COUNT, BAND_COUNT, 0.0
    for band in range(BAND_COUNT - 1, -1, -1):
        if rubber.narrowest_m <= WAVELENGTH_M[band]:
            rubber = _stretch(ray, d_m, section, size, WAVELENGTH_M[band])
        if band == BAND_COUNT - 1:
            offset_m = rubber.offset_m
        if rubber.blocked:
            first_blocked = band
        if rubber.offset_m > 0.0 and first_lateral == band + 1:
            first_lateral = band
        if rubber.at_turn_m > ceiling_m - TOUCH_M:
            shares[band] = 0.0
        else:
            shares[band] = top_share(edition, band, d_m, rubber.legs_m, rubber.z_m)
    return Screening(first_blocked, first_lateral, offset_m, shift_m, rubber.bridge)


@inline
def screen_ray(
    walls: Walls,
    relief: Relief | None,
    edition: int,
    ray: Ray,
    ceiling_m: float,
    section: Section,
    shares: np.ndarray,
) -> Screening:
    """Leave the share of energy over the top, by band, in the first row of `shares`.

    It is 0 where the sound passes the point of reflection above `ceiling_m`.
    """
    loudest, kept = -1.0, _FREE
    for attempt in range(3):
        shift_m = (0.0, SHIFT_M, -SHIFT_M)[attempt]
        size, blocks, grazes = cut_walls(walls, ray, shift_m, _FREE_DETOUR_M, section)
        if attempt == 0 and grazes:
            continue
        if blocks or ceiling_m < math.inf:
            points = fill_ray_profile(relief, ray, section.profile)
            size = merge_terrain(ray, section.profile, points, section.edges, size)
        if size == 2:
            for band in range(BAND_COUNT):
                shares[0, band] = 1.0
            return _FREE
        found = _fill_shares(edition, ray, shift_m, ceiling_m, section, size, shares)
        total = 0.0
        for band in range(BAND_COUNT):
            total += shares[1, band]
        if total > loudest:
            loudest, kept = total, found
            for band in range(BAND_COUNT):
                shares[0, band] = shares[1, band]
        if attempt == 0:
            break
    return kept


@kernel
def find_screened(
    walls: Walls,
    relief: Relief | None,
    edition: int,
    rays: Rays,
    section: Section,
    top: np.ndarray,
    screened: Screened,
) -> int:
    """Put the walls into the terrain's shares `top` (band, ray). Return the rows of `screened`."""
    rows, shares = 0, np.empty((2, BAND_COUNT))
    for number in range(len(rays.receiver)):
        ray = ray_at(rays, number)
        if math.isnan(ray.end_z_m) or ray.dp_m < TOUCH_M:
            continue
        found = screen_ray(walls, relief, edition, ray, math.inf, section, shares)
        for band in range(BAND_COUNT):
            share = shares[0, band]
            if band >= found.first_blocked or (share < 1.0 and share < top[band, number]):
                top[band, number] = share
        if found.offset_m > 0.0:
            screened.ray[rows], screened.first_lateral[rows] = number, found.first_lateral
            screened.offset_m[rows], screened.shift_m[rows] = found.offset_m, found.shift_m
            rows += 1
    return rows
