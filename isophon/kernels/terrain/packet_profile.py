"""The ground under a packet of paths in one wedge: the float32 twin of `profile`.

A path without a point in some row has a NaN height there. A path's arithmetic depends neither on
its packet nor on its wedge, and so its result does not depend on the tile.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import (
    Lanes,
    look_up,
    spread,
    where,
)
from isophon.kernels.support.vector_math import f32
from isophon.kernels.terrain.octant import Octant
from isophon.kernels.terrain.relief import END_GAP_CELLS
from isophon.kernels.terrain.wedge import NODES_PER_LINE, Wedge

NO_POINT = f32(np.nan)


class Point(NamedTuple):
    """A point of the vertical section on each path of a packet."""

    u: Lanes
    height_m: Lanes


class Packet(NamedTuple):
    end: Point
    """The receivers. On a void their height is NaN."""
    slope: Lanes
    per_slope: Lanes
    m_per_u: Lanes


@inline
def paths_to(end: Point, end_v: Lanes, cell_m: float) -> Packet:
    slope = np.minimum(np.maximum(end_v / end.u, 0), 1)
    return Packet(end, slope, 1 / slope, cell_m * np.sqrt(1 + slope * slope))


@inline
def either(mask: Lanes, chosen: Point, other: Point) -> Point:
    return Point(where(mask, chosen.u, other.u), where(mask, chosen.height_m, other.height_m))


@inline
def read_row(octant: Octant, wedge: Wedge, row: int, paths: Packet) -> Point:
    line, first = wedge.lines[np.uint64(row >> 1)], (row >> 1) * NODES_PER_LINE
    start_v = f32(octant.v.emitter - math.floor(octant.v.emitter))
    v = paths.slope * line.u + start_v
    node = np.floor(v)
    if row & 1:
        next_line, least_fraction = (
            wedge.lines[np.uint64((row >> 1) + 1)],
            f32(END_GAP_CELLS) - min(line.u, f32(0)),
        )
        u = (node + 1 - start_v) * paths.per_slope
        fraction, index = u - line.u, node - (next_line.first_node - f32(1))
        crosses = (fraction > least_fraction) & (fraction < 1 - END_GAP_CELLS)
        u = where(crosses, u, math.inf)
        first, second = first + line.shift, first + NODES_PER_LINE
    else:
        u, fraction, index, second = spread(line.u), v - node, node - line.first_node, first + 1
    first_m, second_m = look_up(wedge.nodes_m, first, index), look_up(wedge.nodes_m, second, index)
    height_m = first_m + fraction * (second_m - first_m)
    if line.is_near_void:  # as in `relief.between_m`
        edge = where(np.isnan(second_m), spread(0.5 + END_GAP_CELLS), 0.5 - END_GAP_CELLS)
        height_m = where(np.isnan(height_m), where(fraction < edge, first_m, second_m), height_m)
    return Point(u, where(u < paths.end.u - END_GAP_CELLS, height_m, NO_POINT))


@inline
def area_over_ground_m2(octant: Octant, wedge: Wedge, stop_row: int, paths: Packet) -> Lanes:
    """Between the ground and the line from the foot of one end to that of the other."""
    held, twice = Point(spread(0), spread(-octant.hs_m)), spread(0)
    for row in range(1, stop_row):
        if wedge.steepest[np.uint64(row)] > -math.inf:
            point = read_row(octant, wedge, row, paths)
            absent = np.isnan(point.height_m)
            twice = twice + where(absent, 0, (point.u - held.u) * (point.height_m + held.height_m))
            held = either(absent, held, point)
    foot_m = paths.end.height_m - octant.hr_m
    twice = twice + (paths.end.u - held.u) * (foot_m + held.height_m)
    return 0.5 * (paths.end.u * (foot_m - octant.hs_m) - twice) * paths.m_per_u
