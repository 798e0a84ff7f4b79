"""Screening by walls: over their tops and the terrain, and round their sides."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import Ray, Rays, distance_of_m, ray_at
from isophon.kernels.iso9613.near_misses import lower_by_near_miss
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.screening import (
    LONGEST_MISS_M,
    WAVELENGTH_M,
    WIDEST_RATIO,
    ScreenRules,
    side_share,
    top_share,
)
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.peaks import clears_terrain
from isophon.kernels.terrain.profile import fill_ray_profile
from isophon.kernels.terrain.relief import Relief
from isophon.kernels.walls.lateral_plane import NONE_RAISED, plane_through
from isophon.kernels.walls.over_top import NO_TOP_PATH, top_path
from isophon.kernels.walls.round_sides import Strings, side_path
from isophon.kernels.walls.section import SHIFT_M, Section, cut_walls, merge_terrain
from isophon.kernels.walls.walls import NO_WALL, SEARCH_M, TOUCH_M, Walls


class Screener(NamedTuple):
    """The rules, and room to screen one ray at a time."""

    rules: ScreenRules
    section: Section
    shares: np.ndarray
    """By band: the share of energy over the top, as `screen_ray` leaves it."""
    trial_shares: np.ndarray
    peaks_m: np.ndarray
    """From `peaks_of`."""


def screener_of(rules: ScreenRules, section: Section, peaks_m: np.ndarray) -> Screener:
    return Screener(rules, section, np.empty(BAND_COUNT), np.empty(BAND_COUNT), peaks_m)


class Screening(NamedTuple):
    """What walls do to one ray, apart from the shares of energy."""

    first_blocked: int
    """From this band up, the shares include the terrain. Below, it alone may screen more."""
    first_lateral: int
    """From this band up, only walls carry the rubber band, and so there are lateral paths."""
    offset_m: float
    """How far the way over the top strays from the line of sight, in the highest band."""
    shift_m: float
    """How far the ray was moved to the left, off a corner."""
    round_turn: tuple[int, int]
    """The walls that carry the lowest band over the top, just before and after a reflection."""


_FREE = Screening(BAND_COUNT, BAND_COUNT, 0.0, 0.0, (NO_WALL, NO_WALL))

BLOCKED_RAY = np.dtype(
    [("ray", np.int64), ("first_lateral", np.int64), ("offset_m", float), ("shift_m", float)]
)
"""The number of a ray that may have lateral paths, and its `Screening`."""


@inline
def _try_blocked_bands(
    screener: Screener, ray: Ray, size: int, shift_m: float, ceiling_m: float
) -> Screening:
    """An object screens only the waves that are shorter than it is wide. Free bands get 1."""
    d_m, shares = distance_of_m(ray), screener.trial_shares
    first_blocked, first_lateral, offset_m, path = BAND_COUNT, BAND_COUNT, 0.0, NO_TOP_PATH
    for band in range(BAND_COUNT - 1, -1, -1):
        if first_blocked == band + 1 and path.narrowest_m <= WAVELENGTH_M[band]:
            path = top_path(ray, screener.section, size, WAVELENGTH_M[band])
        if not path.blocked:
            shares[band] = 1.0
            continue
        first_blocked = band
        if band == BAND_COUNT - 1:
            offset_m = path.offset_m
        if path.offset_m > 0.0 and first_lateral == band + 1:
            first_lateral = band
        if path.at_turn_m > ceiling_m - TOUCH_M:
            shares[band] = 0.0
        else:
            shares[band] = top_share(screener.rules, band, path.legs_m, d_m, path.z_m, 1.0)
    return Screening(first_blocked, first_lateral, offset_m, shift_m, path.round_turn)


@inline
def _needs_terrain(relief: Relief | None, screener: Screener, ray: Ray, found: Screening) -> bool:
    """Whether the terrain can change the shares that `_try_blocked_bands` has just found."""
    if relief is None:
        return False
    if found.first_blocked > 0:
        return True
    is_lost = screener.trial_shares[0] == 0.0  # terrain could only lift it higher
    return not (
        is_lost or clears_terrain(relief, screener.peaks_m, ray, screener.section.rubber_band)
    )


@inline
def screen_ray(
    relief: Relief | None,
    walls: Walls,
    screener: Screener,
    strings: Strings | None,
    ray: Ray,
    ceiling_m: float,
) -> Screening:
    """Fill `screener.shares`, with 0 where sound passes the reflection above `ceiling_m`.

    `strings` is None where sound takes no lateral paths.
    """
    section, loudest, kept = screener.section, -1.0, _FREE
    for attempt in range(3):
        shift_m = (0.0, SHIFT_M, -SHIFT_M)[attempt]
        size, blocks, grazes = cut_walls(walls, ray, shift_m, LONGEST_MISS_M, section)
        if attempt == 0 and grazes:
            continue
        found = _FREE
        for with_terrain in range(2):
            if relief is not None:  # noqa: SIM102 (Numba prunes only a bare test for None)
                if with_terrain:
                    points = fill_ray_profile(relief, ray, section.profile)
                    size = merge_terrain(ray, section.profile, points, section.edges, size)
            found = _try_blocked_bands(screener, ray, size, shift_m, ceiling_m)
            if not (
                (blocks or ceiling_m < math.inf) and _needs_terrain(relief, screener, ray, found)
            ):
                break
        free, edges = screener.trial_shares[: found.first_blocked], section.edges
        for point in range(1, size - 1 if len(free) else 0):
            lower_by_near_miss(walls, screener.rules, ray, shift_m, edges, point, strings, free)
        total = 0.0
        for band in range(BAND_COUNT):
            total += screener.trial_shares[band]
        if total > loudest:
            loudest, kept = total, found
            for band in range(BAND_COUNT):
                screener.shares[band] = screener.trial_shares[band]
        if attempt == 0:
            break
    return kept


@kernel
def screen_rays(
    relief: Relief | None,
    walls: Walls,
    screener: Screener,
    strings: Strings | None,
    rays: Rays,
    top: np.ndarray,
    first_blocked: np.ndarray,
    blocked: np.ndarray,
) -> int:
    """Put the walls into the terrain's shares `top` (band, ray).

    Fills `first_blocked` by ray, and `blocked` of BLOCKED_RAY. Returns how many of those there are.
    """
    count = 0
    for number in range(len(rays.receiver)):
        ray = ray_at(rays, number)
        if math.isnan(ray.end_z_m) or ray.dp_m < TOUCH_M:
            continue
        found = screen_ray(relief, walls, screener, strings, ray, math.inf)
        for band in range(BAND_COUNT):
            share = screener.shares[band]
            if band >= found.first_blocked or (share < 1.0 and share < top[band, number]):
                top[band, number] = share
        first_blocked[number] = found.first_blocked
        if found.offset_m > 0.0:
            row = blocked[count]
            row.ray, row.first_lateral = number, found.first_lateral
            row.offset_m, row.shift_m = found.offset_m, found.shift_m
            count += 1
    return count


@kernel
def add_side_shares(
    walls: Walls,
    rays: Rays,
    blocked: np.ndarray,
    rings: np.ndarray | None,
    room: Strings,
    sides: np.ndarray,
) -> None:
    """Add the share of energy round both sides, by (band, ray), for the rows of `blocked`.

    Each has one of `rings`, as `side_path` takes it, and with those they come anticlockwise.
    """
    for side in (-1.0, 1.0):
        for turn in range(len(blocked)):
            place = turn if side < 0.0 else len(blocked) - 1 - turn
            row = blocked[place]
            ray, widest_m = ray_at(rays, row.ray), min(WIDEST_RATIO * row.offset_m, SEARCH_M)
            plane = plane_through(ray, row.shift_m, side, NONE_RAISED)
            if rings is None:
                whole_m, e_m, _ = side_path(walls, plane, widest_m, room, None)
            else:
                whole_m, e_m, _ = side_path(walls, plane, widest_m, room, rings[place])
            if whole_m < math.inf:
                z_m = whole_m - distance_of_m(ray)
                for band in range(row.first_lateral, BAND_COUNT):
                    sides[band, row.ray] += side_share(band, e_m, z_m)
