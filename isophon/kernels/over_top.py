"""The rubber band over walls and terrain together (ISO/TR 17534-3, 5.2 to 5.4)."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.bands import BAND_COUNT
from isophon.kernels.jit import inline, kernel
from isophon.kernels.over_terrain import fill_unfolded_profile
from isophon.kernels.rays import Ray, Rays, leg_of, length_m, ray_at, sight_m
from isophon.kernels.screening import WAVELENGTH_M, top_share
from isophon.kernels.segments import Crossings, find_crossings
from isophon.kernels.terrain import Relief, profile_capacity
from isophon.kernels.terrain_screen import LEAST_HEIGHT_M
from isophon.kernels.walls import TOUCH_M, Walls, stands_on, top_at_m, width_across_m

SHIFT_M = 1e-4
"""A ray through a corner is tried this far to either side, and the less screened one holds."""
_FREE_DETOUR_M = WAVELENGTH_M[0] / 10
"""An edge below the line of sight with a longer detour screens no band."""
_TERRAIN = math.inf
"""The width that marks a point of the terrain."""


class Screened(NamedTuple):
    """A row for each ray that walls have a say in."""

    ray: np.ndarray
    top: np.ndarray
    """(row, band): the share of energy over the top; 0 if the sound misses its reflector."""
    with_terrain: np.ndarray
    """Whether `top` is final. If not, the terrain alone may screen more."""
    offset_m: np.ndarray
    """The band's largest distance from the line of sight; 0 if there are no lateral paths."""
    shift_m: np.ndarray


class _Section(NamedTuple):
    """Points in the ray's vertical plane, in order. The first is the source."""

    along_m: np.ndarray
    z_m: np.ndarray
    width_m: np.ndarray


class _Band(NamedTuple):
    legs_m: tuple[float, float, float]
    """dss, e and dsr."""
    z_m: float
    narrowest_m: float
    """Of the objects that carry it."""
    offset_m: float
    at_turn_m: float
    """Its elevation where the ray is reflected."""


@inline
def _put(section: _Section, point: int, along_m: float, z_m: float, width_m: float) -> None:
    section.along_m[point], section.z_m[point], section.width_m[point] = along_m, z_m, width_m


@inline
def _legs_over_m(ray: Ray, along_m: float, z_m: float) -> tuple[float, float]:
    return length_m(along_m, z_m - ray.start_z_m), length_m(ray.dp_m - along_m, z_m - ray.end_z_m)


@inline
def _cut_walls(
    walls: Walls, ray: Ray, d_m: float, shift_m: float, found: Crossings, section: _Section
) -> tuple[int, bool, bool]:
    """Start the section. Return its size, if a wall blocks the view, and if a corner is grazed."""
    _put(section, 0, 0.0, ray.start_z_m, _TERRAIN)
    size, blocks, grazes = 1, False, False
    for leg in range(2 if ray.dp_m > ray.turn_m else 1):
        a, b, before_m, span_m = leg_of(ray, leg)
        count, grazed = find_crossings(walls.index, a, b, shift_m, found)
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
                dss_m, dsr_m = _legs_over_m(ray, along_m, top_m)
                if dss_m + dsr_m - d_m > _FREE_DETOUR_M:
                    continue
            _put(section, size, along_m, top_m, width_across_m(walls, wall, heading))
            size += 1
    return size, blocks, grazes


@inline
def _merge_terrain(
    relief: Relief,
    ray: Ray,
    along_m: np.ndarray,
    ground_m: np.ndarray,
    section: _Section,
    size: int,
) -> int:
    """Add the ground that rises above the line of sight, and return the section's new size."""
    above = 0
    climb = (ray.end_z_m - ray.start_z_m) / ray.dp_m
    for point in range(1, fill_unfolded_profile(relief, ray, along_m, ground_m) - 1):
        along_m[above], ground_m[above] = along_m[point], ground_m[point]
        above += ground_m[point] > ray.start_z_m + climb * along_m[point] + LEAST_HEIGHT_M
    old = size - 1
    for point in range(above - 1, -1, -1):
        while section.along_m[old] > along_m[point]:
            _put(
                section,
                old + point + 1,
                section.along_m[old],
                section.z_m[old],
                section.width_m[old],
            )
            old -= 1
        _put(section, old + point + 1, along_m[point], ground_m[point], _TERRAIN)
    return size + above


@inline
def _upper_hull(section: _Section, size: int, wavelength_m: float, hull: np.ndarray) -> int:
    """List the points that carry the band, leaving out objects no wider than the wavelength."""
    along_m, z_m = section.along_m, section.z_m
    hull[0], count = 0, 1
    for point in range(1, size):
        if section.width_m[point] <= wavelength_m:
            continue
        while count > 1:
            base, last = hull[count - 2], hull[count - 1]
            run_m = along_m[point] - along_m[base]
            chord_m2 = (z_m[point] - z_m[base]) * (along_m[last] - along_m[base])
            if (z_m[last] - z_m[base] - 1e-9) * run_m > chord_m2:
                break
            count -= 1
        hull[count] = point
        count += 1
    return count


@inline
def _nearest_miss(ray: Ray, d_m: float, section: _Section, size: int, wavelength_m: float) -> _Band:
    """With a free view: the edge with the shortest detour, which counts as negative."""
    legs_m, z_m, width_m = (d_m, 0.0, 0.0), -math.inf, _TERRAIN
    for point in range(1, size - 1):
        dss_m, dsr_m = _legs_over_m(ray, section.along_m[point], section.z_m[point])
        if section.width_m[point] > wavelength_m and d_m - dss_m - dsr_m > z_m:
            legs_m, z_m, width_m = (dss_m, 0.0, dsr_m), d_m - dss_m - dsr_m, section.width_m[point]
    return _Band(legs_m, z_m, width_m, 0.0, sight_m(ray, ray.turn_m))


@inline
def _stretch(
    ray: Ray, d_m: float, section: _Section, size: int, wavelength_m: float, hull: np.ndarray
) -> _Band:
    count = _upper_hull(section, size, wavelength_m, hull)
    if count == 2:
        return _nearest_miss(ray, d_m, section, size, wavelength_m)
    dss_m = e_m = step_m = above_m = at_turn_m = 0.0
    narrowest_m, on_terrain = _TERRAIN, False
    for place in range(1, count):
        before, point = hull[place - 1], hull[place]
        along_m, z_m = section.along_m[point], section.z_m[point]
        run_m, climb_m = along_m - section.along_m[before], z_m - section.z_m[before]
        step_m = length_m(run_m, climb_m)
        if along_m - run_m < ray.turn_m <= along_m:
            at_turn_m = z_m - climb_m * (along_m - ray.turn_m) / run_m
        if place == 1:
            dss_m = step_m
        elif place < count - 1:
            e_m += step_m
        if place < count - 1:
            above_m = max(above_m, z_m - sight_m(ray, along_m))
            narrowest_m = min(narrowest_m, section.width_m[point])
            on_terrain |= section.width_m[point] == _TERRAIN
    offset_m = 0.0 if on_terrain else above_m * ray.dp_m / d_m
    return _Band((dss_m, e_m, step_m), dss_m + e_m + step_m - d_m, narrowest_m, offset_m, at_turn_m)


@inline
def _fill_shares(
    edition: int,
    ray: Ray,
    ceiling_m: float,
    section: _Section,
    size: int,
    hull: np.ndarray,
    shares: np.ndarray,
) -> float:
    """Write the share over the top by band, and return the offset of the shortest wave's band."""
    d_m = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m)
    rubber, offset_m = _Band((0.0, 0.0, 0.0), 0.0, 0.0, 0.0, 0.0), 0.0
    for band in range(BAND_COUNT - 1, -1, -1):
        if rubber.narrowest_m <= WAVELENGTH_M[band]:
            rubber = _stretch(ray, d_m, section, size, WAVELENGTH_M[band], hull)
        if band == BAND_COUNT - 1:
            offset_m = rubber.offset_m
        if rubber.at_turn_m > ceiling_m - TOUCH_M:
            shares[band] = 0.0
        else:
            shares[band] = top_share(edition, band, d_m, rubber.legs_m, rubber.z_m)
    return offset_m


@kernel
def find_screened(
    walls: Walls,
    relief: Relief,
    has_terrain: bool,
    edition: int,
    rays: Rays,
    found: Crossings,
    screened: Screened,
) -> int:
    """Fill a row for each direct ray that a wall screens, or for every reflected one."""
    room = 2 * profile_capacity(relief)
    along_m, ground_m = np.empty(room), np.empty(room)
    room += 2 * len(found.along_m) + 2
    section = _Section(np.empty(room), np.empty(room), np.empty(room))
    hull, shares = np.empty(room, np.int64), np.empty(BAND_COUNT)
    reflected, rows = len(rays.via) > 0, 0
    for number in range(len(rays.receiver)):
        ray = ray_at(rays, number)
        if math.isnan(ray.end_z_m) or ray.dp_m < TOUCH_M:
            continue
        d_m = length_m(ray.dp_m, ray.end_z_m - ray.start_z_m)
        ceiling_m = rays.via[number, 2] if reflected else math.inf
        loudest, matters = -1.0, True
        for attempt in range(3):
            shift_m = (0.0, SHIFT_M, -SHIFT_M)[attempt]
            size, blocks, grazes = _cut_walls(walls, ray, d_m, shift_m, found, section)
            if attempt == 0 and grazes:
                continue
            if size == 1 and not reflected:
                matters = False
                break
            if has_terrain and (blocks or reflected):
                size = _merge_terrain(relief, ray, along_m, ground_m, section, size)
            _put(section, size, ray.dp_m, ray.end_z_m, _TERRAIN)
            offset_m = _fill_shares(edition, ray, ceiling_m, section, size + 1, hull, shares)
            total = 0.0
            for band in range(BAND_COUNT):
                total += shares[band]
            if total > loudest:
                loudest = total
                for band in range(BAND_COUNT):
                    screened.top[rows, band] = shares[band]
                screened.ray[rows], screened.with_terrain[rows] = number, blocks
                screened.offset_m[rows], screened.shift_m[rows] = offset_m, shift_m
            if attempt == 0:
                break
        rows += matters
    return rows
