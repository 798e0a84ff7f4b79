"""`terrain_screen` for a batch of paths, from only those rows that can hold an edge."""

import math

import numpy as np

from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import LANES, Record
from isophon.kernels.support.vector_math import f32
from isophon.kernels.terrain.batch import may_show, read_row
from isophon.kernels.terrain.batch_hull import (
    SPARE_ROWS,
    keep_inner_points,
    measure_band,
    stretch_m,
)
from isophon.kernels.terrain.screen import LEAST_EDGE_M, RISE_IGNORED, RISE_IN_FULL
from isophon.kernels.terrain.wedge import Octant, Wedge, line_u

# A minimum of floats does not vectorise, so extremes over a batch are taken of whole steps.
_STEPS_PER_M = 1024
_MOST_STEPS = 1 << 30


@inline
def _least_climb(octant: Octant, batch: Record, lane: int) -> np.float32:
    """Per u, of the line under a path above which the ground begins to count as an edge."""
    drop_m = f32((1 - RISE_IGNORED) * (octant.hs_m - octant.hr_m))
    return (batch.end_m[lane] + drop_m) / batch.end_u[lane]


@inline
def _least_free_climb(octant: Octant, batch: Record) -> float:
    """The same for all paths that are not known to be blocked; infinite if there are none."""
    least, most = np.int32(_MOST_STEPS), f32(_MOST_STEPS)
    for lane in range(LANES):
        steps = min(max(f32(_STEPS_PER_M) * _least_climb(octant, batch, lane), -most), most)
        least = min(least, np.int32(most if batch.first_u[lane] > f32(0) else steps))
    return math.inf if least == _MOST_STEPS else (int(least) - 1) / _STEPS_PER_M


@inline
def _start_outer_edges(batch: Record) -> None:
    for lane in range(LANES):
        climb = batch.end_m[lane] / batch.end_u[lane]
        batch.forth[lane], batch.back[lane] = climb, -climb
        batch.first_u[lane] = batch.first_m[lane] = batch.last_u[lane] = batch.last_m[lane] = 0


@inline
def _note_outer_edges(batch: Record, points: Record) -> None:
    """The points that are highest as seen from the source, and from the receiver."""
    for lane in range(LANES):
        u, height_m = points.u[lane], points.height_m[lane]
        seen_m = height_m - f32(LEAST_EDGE_M)
        forth, back = seen_m / u, (seen_m - batch.end_m[lane]) / (batch.end_u[lane] - u)
        first = batch.forth[lane], batch.first_u[lane], batch.first_m[lane]
        last = batch.back[lane], batch.last_u[lane], batch.last_m[lane]
        first = (forth, u, height_m) if forth > first[0] else first
        last = (back, u, height_m) if back > last[0] else last
        batch.forth[lane], batch.first_u[lane], batch.first_m[lane] = first
        batch.back[lane], batch.last_u[lane], batch.last_m[lane] = last


@inline
def _settle_outer_edges(octant: Octant, batch: Record) -> tuple[int, int]:
    """Make the last edge the first where there are not two, and prepare for edges below the ray.

    Returns the span of u that holds all pairs of edges.
    """
    start, stop = np.int32(_MOST_STEPS), np.int32(-1)
    for lane in range(LANES):
        first = batch.first_u[lane], batch.first_m[lane]
        last = batch.last_u[lane], batch.last_m[lane]
        blocked = first[0] > f32(0)
        several = blocked & (last[0] > first[0])
        batch.weight[lane], batch.detour[lane] = f32(blocked), np.inf
        back = -_least_climb(octant, batch, lane)
        batch.back[lane] = f32(1e20) if blocked else back
        batch.last_u[lane], batch.last_m[lane] = last if several else first
        start = min(start, np.int32(first[0]) if several else np.int32(_MOST_STEPS))
        stop = max(stop, np.int32(last[0]) if several else np.int32(-1))
    return int(start), int(stop) + 1


@inline
def _note_edge_below(octant: Octant, batch: Record, points: Record) -> None:
    hs_m, hr_m = f32(octant.hs_m), f32(octant.hr_m)
    for lane in range(LANES):
        u, height_m, end_u = points.u[lane], points.height_m[lane], batch.end_u[lane]
        clearance = u * batch.end_m[lane] - height_m * end_u
        rise = f32(1) - clearance / (hs_m * (end_u - u) + hr_m * u)
        weight = (rise - f32(RISE_IGNORED)) * f32(1 / (RISE_IN_FULL - RISE_IGNORED))
        weight = f32(1) if weight > f32(1) else weight
        counts = (weight > f32(0)) & (batch.first_u[lane] == f32(0))
        detour = clearance * clearance / (u * (end_u - u) * weight)
        edge = batch.detour[lane], batch.edge_weight[lane], batch.last_u[lane], batch.last_m[lane]
        edge = (detour, weight, u, height_m) if counts & (detour < edge[0]) else edge
        batch.detour[lane], batch.edge_weight[lane], batch.last_u[lane], batch.last_m[lane] = edge
        most = batch.weight[lane]
        batch.weight[lane] = weight if counts & (weight > most) else most


@inline
def _finish_screens(batch: Record) -> None:
    for lane in range(LANES):
        m_per_u, end_u, end_m = batch.m_per_u[lane], batch.end_u[lane], batch.end_m[lane]
        blocked, last = batch.first_u[lane] > f32(0), (batch.last_u[lane], batch.last_m[lane])
        first = (batch.first_u[lane], batch.first_m[lane]) if blocked else last
        before_m, between_m = stretch_m(first[0] * m_per_u, first[1]), batch.total[lane]
        after_m = stretch_m((end_u - last[0]) * m_per_u, end_m - last[1])
        z_m = max(before_m + between_m + after_m - stretch_m(end_u * m_per_u, end_m), f32(0))
        weight = batch.weight[lane]
        below_m = -z_m * weight / batch.edge_weight[lane] if weight > f32(0) else f32(0)
        batch.dss_m[lane] = first[0] * m_per_u + before_m
        batch.e_m[lane] = (last[0] - first[0]) * m_per_u + between_m
        batch.dsr_m[lane] = (end_u - last[0]) * m_per_u + after_m
        batch.z_m[lane] = z_m if blocked else below_m


@inline
def find_screens(
    octant: Octant,
    wedge: Wedge,
    rows: np.ndarray,
    stop_row: int,
    batch: Record,
    profile: np.ndarray,
    order: np.ndarray,
) -> None:
    """Only the ascending `rows` can block a path, and none reaches `stop_row`.

    `profile` and `order` are room for that many rows.
    """
    _start_outer_edges(batch)
    least_climb, count = _least_free_climb(octant, batch), 0
    for row in rows:
        # A point under the line from the receiver to an earlier one is no edge.
        if wedge.steepest[row] > least_climb and may_show(octant, wedge, row, batch, 0.0):
            read_row(octant, wedge, row, batch, profile[SPARE_ROWS + count])
            _note_outer_edges(batch, profile[SPARE_ROWS + count])
            order[count + 1] = row
            count += 1

    start_u, stop_u = _settle_outer_edges(octant, batch)
    inner = 0
    for read in range(count):
        u = line_u(octant, order[read + 1] >> 1)
        if start_u - 1 < u < stop_u and keep_inner_points(batch, profile[SPARE_ROWS + read]):
            inner += 1
            order[inner] = SPARE_ROWS + read
    measure_band(batch, profile, order, inner)

    # Under a free line of sight, a point that others hide can still be the edge.
    least_climb, drop_m = _least_free_climb(octant, batch), (1 - RISE_IGNORED) * octant.hr_m
    for row in range(1, stop_row if least_climb < math.inf else 0):
        if wedge.steepest[row] > least_climb and may_show(octant, wedge, row, batch, drop_m):
            read_row(octant, wedge, row, batch, profile[0])
            _note_edge_below(octant, batch, profile[0])
    _finish_screens(batch)
