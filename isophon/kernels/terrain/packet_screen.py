"""The float32 twin of `screen`, for a packet of paths, from only the rows that can hold an edge."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import (
    LANE_COUNT,
    Lanes,
    any_of,
    first_lane,
    lane_bits,
    least,
    load,
    spread,
    where,
)
from isophon.kernels.terrain.octant import Octant
from isophon.kernels.terrain.packet_hull import (
    extra_length_m,
    hull_extra_length_m,
    keep_hull,
    point_in,
    put_point,
)
from isophon.kernels.terrain.packet_profile import NO_POINT, Packet, Point, either, read_row
from isophon.kernels.terrain.screen import LEAST_EDGE_M, RISE_IGNORED, RISE_RAMP, SMALL_RELIEF_M
from isophon.kernels.terrain.wedge import Wedge


class Screens(NamedTuple):
    """The fields of `Screen`."""

    dss_m: Lanes
    e_m: Lanes
    dsr_m: Lanes
    z_m: Lanes
    weight: Lanes


class PacketRubberBand(NamedTuple):
    """The rubber bands' vertices, all LEAST_EDGE_M too low."""

    first: Point
    """The source, like `last`, if the view is free."""
    last: Point
    inner: range
    """The rows of the store that hold the vertices between `first` and `last`."""


class _EdgeBelow(NamedTuple):
    """The edge under a free line of sight."""

    point: Point
    detour: Lanes
    """Proportional to -z, over the weight."""
    own_weight: Lanes
    weight: Lanes
    """The largest of any point."""


@inline
def _climb_to(end: Point, more_m: float) -> Lanes:
    """Per u, from the source to a point this far above the receiver; infinite for a void one."""
    return where(np.isnan(end.height_m), math.inf, (end.height_m + more_m) / end.u)


@inline
def _last_edge(
    octant: Octant, wedge: Wedge, rows: np.ndarray, stop_row: int, paths: Packet, points: np.ndarray
) -> tuple[Point, int]:
    """The point that looks highest from the receiver, which with a free view is the source.

    A vertex of the rubber band looks higher than all points before it. This stores the rows that
    have such a point, LEAST_EDGE_M lower, and returns their number too.
    """
    end, count = paths.end, 0
    least_climb = least(_climb_to(end, 0.0))
    last, above_m = Point(spread(0), spread(0)), 0 - end.height_m
    for row in rows:
        if row >= stop_row:
            break
        if wedge.steepest_sight[np.uint64(row)] > least_climb:
            u, height_m = read_row(octant, wedge, row, paths)
            point = Point(u, height_m - LEAST_EDGE_M)
            own_above_m = point.height_m - end.height_m
            higher = own_above_m * (end.u - last.u) > above_m * (end.u - u)
            last, above_m = either(higher, point, last), where(higher, own_above_m, above_m)
            put_point(points, count, Point(u, where(higher, point.height_m, NO_POINT)))
            count += any_of(higher)
    return last, count


@inline
def _first_edge(points: np.ndarray, count: int, last: Point) -> Point:
    """The stored point that looks highest from the source."""
    first = last
    for row in range(count):
        point = point_in(points, row)
        first = either(point.height_m * first.u > first.height_m * point.u, point, first)
    return first


@inline
def _nearer_edge(
    octant: Octant, end: Point, point: Point, counts: Lanes, edge: _EdgeBelow
) -> _EdgeBelow:
    left_u, clearance = end.u - point.u, point.u * end.height_m - point.height_m * end.u
    # As `edge_weight`, in parts of the ray's height. Heights here are `end.u` times too large.
    per_ray = 1 / (octant.hs_m * left_u + octant.hr_m * point.u)
    ignored = np.minimum(np.maximum(SMALL_RELIEF_M * end.u * per_ray, RISE_IGNORED), 1 - RISE_RAMP)
    weight = np.minimum((1 - clearance * per_ray - ignored) * (1 / RISE_RAMP), 1)
    weight = where(counts, weight, 0)
    detour = clearance * clearance / (point.u * left_u * weight)
    nearer = (weight > 0) & (detour < edge.detour)
    return _EdgeBelow(
        point=either(nearer, point, edge.point),
        detour=where(nearer, detour, edge.detour),
        own_weight=where(nearer, weight, edge.own_weight),
        weight=np.maximum(weight, edge.weight),
    )


@inline
def _edge_below(
    octant: Octant, wedge: Wedge, stop_row: int, paths: Packet, free: Lanes
) -> _EdgeBelow:
    """A point that others hide can still be this edge, so only its height rules a row out."""
    end, start_m = paths.end, (RISE_IGNORED - 1.0) * octant.hs_m
    # Of the line under a path above which the ground begins to count as an edge.
    climb = where(free, _climb_to(end, (RISE_IGNORED - 1.0) * octant.hr_m - start_m), math.inf)
    least_climb = least(climb)
    edge = _EdgeBelow(end, detour=spread(math.inf), own_weight=spread(1), weight=spread(0))
    for first_row in range(0, stop_row if any_of(free) else 0, LANE_COUNT):
        steep = lane_bits(load(wedge.steepest, first_row) > least_climb)
        steep &= (1 << min(stop_row - first_row, LANE_COUNT)) - 1
        while steep:
            point = read_row(octant, wedge, first_row + first_lane(steep), paths)
            counts, steep = point.height_m > climb * point.u + start_m, steep & (steep - 1)
            if any_of(counts):
                edge = _nearer_edge(octant, end, point, counts, edge)
    return edge


@inline
def packet_rubber_band(
    octant: Octant,
    wedge: Wedge,
    rows: np.ndarray,
    stop_row: int,
    paths: Packet,
    points: np.ndarray,
) -> PacketRubberBand:
    """Only the ascending `rows` can block a path, and none reaches `stop_row`.

    `points` is a store of `packet_hull` with room for that many rows.
    """
    last, count = _last_edge(octant, wedge, rows, stop_row, paths, points)
    first, inner = _first_edge(points, count, last), range(0, 0)
    if count > 1 and any_of(last.u > first.u):
        inner = keep_hull(points, count, first, last)
    return PacketRubberBand(first, last, inner)


@inline
def keep_vertices(
    rubber_band: PacketRubberBand, points: np.ndarray, kept: np.ndarray, count: int
) -> int:
    """Add a packet's vertices, from the source on, to a store. Return its new number of rows.

    It adds none if every view is free.
    """
    first, last = rubber_band.first, rubber_band.last
    if not any_of(last.u > 0):
        return count
    put_point(kept, count, Point(spread(0), spread(0)))
    put_point(kept, count + 1, first)
    count += 2
    for row in rubber_band.inner:
        put_point(kept, count, point_in(points, row))
        count += 1
    put_point(kept, count, last)
    return count + 1


@inline
def packet_screen(
    octant: Octant,
    wedge: Wedge,
    stop_row: int,
    paths: Packet,
    rubber_band: PacketRubberBand,
    points: np.ndarray,
) -> Screens:
    """The packet's screens, from what `packet_rubber_band` gave for the same arguments."""
    end, m_per_u, nothing, first, last = (
        paths.end,
        paths.m_per_u,
        spread(0),
        rubber_band.first,
        rubber_band.last,
    )
    blocked, between_m = last.u > 0, nothing
    if any_of(last.u > first.u):
        between_m = hull_extra_length_m(points, rubber_band.inner, first, last, m_per_u)
    below = _edge_below(octant, wedge, stop_row, paths, ~blocked)
    weight = where(blocked, 1, below.weight)
    if not any_of(weight > 0):
        return Screens(nothing, nothing, nothing, nothing, nothing)

    first = either(blocked, Point(first.u, first.height_m + LEAST_EDGE_M), below.point)
    last = either(blocked, Point(last.u, last.height_m + LEAST_EDGE_M), below.point)
    before_m = extra_length_m(first.u * m_per_u, first.height_m)
    after_m = extra_length_m((end.u - last.u) * m_per_u, end.height_m - last.height_m)
    z_m = np.maximum(
        before_m + between_m + after_m - extra_length_m(end.u * m_per_u, end.height_m), 0
    )
    return Screens(
        dss_m=first.u * m_per_u + before_m,
        e_m=(last.u - first.u) * m_per_u + between_m,
        dsr_m=(end.u - last.u) * m_per_u + after_m,
        z_m=where(blocked, z_m, (0 - z_m) * weight / below.own_weight),
        weight=weight,
    )
