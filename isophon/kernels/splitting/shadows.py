"""A quick guess at how much of a facet's sound passes the skyline, and where that changes.

No level is made of these guesses. They only decide where the pieces are fine or coarse, so they
take a single wavelength and small angles, and serve every method.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY, length_m
from isophon.kernels.splitting.facet import Facet, Line, corner_of, cross, reach_across
from isophon.kernels.splitting.skyline import (
    Blind,
    Skyline,
    blind_at,
    direction_of,
    sector_list,
    sector_of,
    turn_to,
)
from isophon.kernels.support.jit import inline
from isophon.kernels.walls.walls import FACADE_M

_GRAZING_LOSS, _LOSS_PER_M, _MOST_LOSS = 3.0, 50.0, 150.0
"""A screen divides the energy by the first, and by the second more for each metre of detour."""
_SIDE_LOSS_PER_M = 300.0
"""More, since the way round is mostly thick, and diamond angles are smaller than true ones."""
_BENDING_M = 2000.0
"""Downwind, rays bend over an edge that is far from both ends for its height."""
_ON_WALL_M = 2.0 * FACADE_M
_SAME_DIRECTION = 1e-7


class FacetView(NamedTuple):
    """From the receiver to a facet."""

    dp_m: float
    direction: float
    right: float
    left: float
    """The turns from that direction to the facet's two borders; the first is negative."""
    over_ground_m: tuple[float, float]
    """The heights of the receiver and of the source."""
    elevation_m: tuple[float, float]


class Shade(NamedTuple):
    """The longest detours that walls add on the receiver's side, and on the source's."""

    near_m: float
    far_m: float
    round_m: float
    """The longest of the detours round their ends."""


_NO_SHADE = Shade(0.0, 0.0, 0.0)


class ShadowEdge(NamedTuple):
    doubt: float
    """How much a facet may err that is not cut at its edges, as a part of what it can bring."""
    line: Line
    """The edge that takes most off."""


@inline
def view_of(facet: Facet, over_ground_m: XY, elevation_m: XY) -> FacetView:
    """The receiver must lie outside the facet."""
    direction, right, left = direction_of((facet.x, facet.y)), 0.0, 0.0
    for number in range(facet.corners):
        turn = turn_to(direction, direction_of(corner_of(facet, number)))
        right, left = min(right, turn), max(left, turn)
    return FacetView(length_m(facet.x, facet.y), direction, right, left, over_ground_m, elevation_m)


@inline
def passing_share(shade: Shade, with_sides: bool) -> float:
    if shade.near_m == 0.0:
        return 1.0
    share = 1.0 / min(_GRAZING_LOSS + _LOSS_PER_M * (shade.near_m + shade.far_m), _MOST_LOSS)
    return share + 1.0 / (_GRAZING_LOSS + _SIDE_LOSS_PER_M * shade.round_m) if with_sides else share


@inline
def _shade_of(blind: Blind, view: FacetView, fraction: float, top_m: float) -> Shade:
    """Of a wall's top at a fraction of the way to the source. `round_m` is for a turn of 1."""
    receiver_m, source_m = view.over_ground_m if blind.floats else view.elevation_m
    above_m = max(top_m - receiver_m - fraction * (source_m - receiver_m), 0.0)
    near_m, far_m = fraction * view.dp_m, (1.0 - fraction) * view.dp_m
    # The detours are above² / (2 near) and above² / (2 far), times about exp(-span / lift).
    span_m2, lift_m2 = near_m * far_m, _BENDING_M * above_m
    series_m4 = lift_m2 * (lift_m2 + span_m2) + 0.5 * span_m2 * span_m2
    per_m6 = 0.5 / (span_m2 * series_m4)
    detour = above_m * above_m * lift_m2 * lift_m2 * per_m6
    round_m = near_m * near_m * view.dp_m * series_m4 * per_m6 if above_m > 0.0 else 0.0
    return Shade(detour * far_m, detour * near_m, round_m)


@inline
def _deeper(shade: Shade, more: Shade, turn: float) -> Shade:
    """With a wall whose chain ends this far aside."""
    round_m = max(shade.round_m, more.round_m * turn * turn)
    return Shade(max(shade.near_m, more.near_m), max(shade.far_m, more.far_m), round_m)


@inline
def _list_crossed(skyline: Skyline, facet: Facet, view: FacetView) -> int:
    """Put the walls between the receiver and the centroid into `crossed`, without a branch."""
    short = 1.0 - _ON_WALL_M / view.dp_m
    point, count = (short * facet.x, short * facet.y), 0
    for place in sector_list(skyline, sector_of(view.direction)):
        blind = blind_at(skyline, place)
        p, q = (blind.start_x, blind.start_y), (blind.end_x, blind.end_y)
        to_p, to_q, between = cross(p, point), cross(point, q), cross(p, q)
        skyline.crossed[np.uint64(count)] = skyline.listed[np.uint64(place)]
        count += (min(to_p, to_q) >= 0.0) & (between > 0.0) & (between < to_p + to_q)
    return count


@inline
def shades_of(skyline: Skyline, facet: Facet, view: FacetView) -> tuple[Shade, Shade]:
    """That of the facet's centroid, and that which lies on all of it."""
    middle = everywhere = _NO_SHADE
    for place in range(_list_crossed(skyline, facet, view)):
        blind = skyline.blinds[skyline.crossed[np.uint64(place)]]
        into = turn_to(blind.start + 0.5 * blind.span, view.direction) + 0.5 * blind.span
        p, q = (blind.start_x, blind.start_y), (blind.end_x, blind.end_y)
        to_p, to_q = cross(p, (facet.x, facet.y)), cross((facet.x, facet.y), q)
        per_m2 = 1.0 / (to_p + to_q)
        fraction = cross(p, q) * per_m2
        top_m = (blind.start_top_m * to_q + blind.end_top_m * to_p) * per_m2
        shade = _shade_of(blind, view, fraction, top_m)
        right, left = into + blind.before, blind.span - into + blind.after
        middle = _deeper(middle, shade, min(right, left))
        spare = min(right + view.right, left - view.left)
        along = q[0] - p[0], q[1] - p[1]
        is_behind = reach_across(facet, (p, along))[1] < _ON_WALL_M * (
            abs(along[0]) + abs(along[1])
        )
        covers = 1.0 if (spare >= -_SAME_DIRECTION) & is_behind else 0.0
        everywhere = _deeper(
            everywhere,
            Shade(covers * shade.near_m, covers * shade.far_m, shade.round_m),
            max(spare, 0.0),
        )
    return middle, everywhere


@inline
def _runs_through(blind: Blind, facet: Facet, view: FacetView) -> bool:
    """Whether a wall that rises above the source divides the facet."""
    p, q = (blind.start_x, blind.start_y), (blind.end_x, blind.end_y)
    p_m2, q_m2 = p[0] * facet.x + p[1] * facet.y, q[0] * facet.x + q[1] * facet.y
    middle_m2, reach_m2 = view.dp_m * view.dp_m, view.dp_m * facet.radius_m
    if max(p_m2, q_m2) < middle_m2 - reach_m2 or min(p_m2, q_m2) > middle_m2 + reach_m2:
        return False
    source_m = view.over_ground_m[1] if blind.floats else view.elevation_m[1]
    along = q[0] - p[0], q[1] - p[1]
    least, most = reach_across(facet, (p, along))
    is_divided = min(-least, most) > _ON_WALL_M * length_m(*along)
    return is_divided and max(blind.start_top_m, blind.end_top_m) > source_m


@inline
def _contrast(
    blind: Blind, corner: XY, top_m: float, facet: Facet, view: FacetView, shade: Shade
) -> float:
    """The part of the energy that a wall's end takes from a facet in this shade."""
    away_m = length_m(*corner)
    if not 0.0 < away_m < view.dp_m + facet.radius_m:
        return 0.0
    more = _shade_of(blind, view, min(away_m / view.dp_m, 0.98), top_m)
    return 1.0 - passing_share(_deeper(shade, more, 0.0), False) / passing_share(shade, False)


@inline
def shadow_edge_in(skyline: Skyline, facet: Facet, view: FacetView, shade: Shade) -> ShadowEdge:
    """Among the ends of chains, and the walls that run through the facet."""
    variance, most, line = 0.0, 0.0, ((0.0, 0.0), (0.0, 0.0))
    width, first = view.left - view.right, sector_of(view.direction + view.right)
    for sector in range(first, sector_of(view.direction + view.left) + 1):
        for place in sector_list(skyline, sector):
            blind = blind_at(skyline, place)
            start = turn_to(view.direction, blind.start + 0.5 * blind.span) - 0.5 * blind.span
            end = start + blind.span
            is_met_before = sector > max(first, sector_of(view.direction + start + _SAME_DIRECTION))
            if is_met_before or end < view.right or start > view.left:
                continue
            p, q = (blind.start_x, blind.start_y), (blind.end_x, blind.end_y)
            if _runs_through(blind, facet, view):
                return ShadowEdge(0.5, (p, (q[0] - p[0], q[1] - p[1])))
            for is_end, turn, corner, top_m in (
                (blind.before == 0.0, start, p, blind.start_top_m),
                (blind.after == 0.0, end, q, blind.end_top_m),
            ):
                if is_end and view.right + _SAME_DIRECTION < turn < view.left - _SAME_DIRECTION:
                    hidden = min(end + blind.after, view.left) - max(
                        start - blind.before, view.right
                    )
                    hidden, contrast = (
                        hidden / width,
                        _contrast(blind, corner, top_m, facet, view, shade),
                    )
                    variance += contrast * contrast * hidden * (1.0 - hidden)
                    if contrast * hidden > most:
                        most, line = contrast * hidden, ((0.0, 0.0), corner)
    return ShadowEdge(min(math.sqrt(max(variance, 0.0)), 0.5), line)
