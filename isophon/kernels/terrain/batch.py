"""A batch of neighbouring paths in a wedge, and their profiles, in float32 loops that vectorise.

Terms are those of `wedge`. A path without a point in some row has a NaN height there.
A path's arithmetic does not depend on its batch, so neither does its result.
"""

import math

import numpy as np

from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import LANES, Record, lanes_of
from isophon.kernels.support.vector_math import f32
from isophon.kernels.terrain.relief import END_GAP_CELLS, void_edge
from isophon.kernels.terrain.screen import Screen
from isophon.kernels.terrain.wedge import (
    SLACK_CELLS,
    Octant,
    Wedge,
    line_u,
    node_height_m,
    nodes_between,
)

ROW = lanes_of("u", "height_m")
BATCH = lanes_of(
    *("end_u", "end_v", "end_m"),  # the receivers
    *("slope", "per_slope", "m_per_u"),
    *("first_u", "first_m", "last_u", "last_m"),  # the outer edges; `first_u` is 0 on a free path
    *("forth", "back"),  # climbs per u: from the source to the first, from the receiver to the last
    *("detour", "edge_weight"),  # of the edge under a free path, which is kept as the last
    *("kept_u", "kept_m", "held_u", "held_m", "total"),  # carried from one row to the next
    "area_m2",
    *Screen._fields,
)

NO_POINT = f32(np.nan)
_GAP = f32(END_GAP_CELLS)

Face = tuple[np.float32, np.float32, np.float32, np.float32]


@inline
def start_paths(octant: Octant, batch: Record) -> None:
    for lane in range(LANES):
        slope = min(max(batch.end_v[lane] / batch.end_u[lane], f32(0)), f32(1))
        batch.slope[lane], batch.per_slope[lane] = slope, f32(1) / slope
        batch.m_per_u[lane] = f32(octant.cell_m) * np.sqrt(f32(1) + slope * slope)


@inline
def _face(first_m: float, second_m: float) -> Face:
    """The ground between two nodes: a share, the bases before and after it, and the climb."""
    if math.isnan(first_m + second_m):
        return f32(void_edge(second_m)), f32(first_m), f32(second_m), f32(0)
    return f32(0), f32(first_m), f32(first_m), f32(second_m - first_m)


@inline
def _on_face(face: Face, share: np.float32) -> np.float32:
    return (face[1] if share < face[0] else face[2]) + share * face[3]


@inline
def read_row(octant: Octant, wedge: Wedge, row: int, batch: Record, points: Record) -> None:
    """Each path tests the few faces in the wedge; picking its own would not vectorise."""
    line = row >> 1
    u, origin = line_u(octant, line), math.floor(octant.emitter_v)
    near_u, start_v = f32(u), f32(octant.emitter_v - origin)
    for lane in range(LANES):
        points.u[lane], points.height_m[lane] = near_u, NO_POINT
    if row & 1:
        first, last = nodes_between(octant, wedge, u, u + 1.0)
        for node in range(first, last + 1):
            face = _face(node_height_m(octant, line, node), node_height_m(octant, line + 1, node))
            v = f32(node - octant.emitter_v)
            for lane in range(LANES):
                here_u = v * batch.per_slope[lane]
                share = here_u - near_u
                crosses = (share > _GAP) & (share < f32(1) - _GAP) & (here_u > _GAP)
                crosses &= here_u < batch.end_u[lane] - _GAP
                other_u, other_m = points.u[lane], points.height_m[lane]
                points.u[lane] = here_u if crosses else other_u
                points.height_m[lane] = _on_face(face, share) if crosses else other_m
    elif u > END_GAP_CELLS:
        first = math.floor(octant.emitter_v + wedge.low_slope * u - SLACK_CELLS)
        for node in range(first, nodes_between(octant, wedge, u, u)[1] + 1):
            face = _face(node_height_m(octant, line, node), node_height_m(octant, line, node + 1))
            v = f32(node - origin)
            for lane in range(LANES):
                share, other_m = (batch.slope[lane] * near_u + start_v) - v, points.height_m[lane]
                crosses = (share >= f32(0)) & (near_u < batch.end_u[lane] - _GAP)
                points.height_m[lane] = _on_face(face, share) if crosses else other_m


@inline
def _top(wedge: Wedge, line: int, more_m: float) -> tuple[np.float32, np.float32]:
    """A line's upper bound on the wedge's low side, and its change with the slope."""
    bounds = wedge.lines[np.uint64(line)]
    tilt_m = (bounds.high_m - bounds.low_m) * (1.0 / (wedge.high_slope - wedge.low_slope))
    return f32(bounds.low_m + bounds.over_m + more_m), f32(tilt_m)


@inline
def may_show(octant: Octant, wedge: Wedge, row: int, batch: Record, drop_m: float) -> bool:
    """Whether the row can reach, on any path, the line `back` from `drop_m` under the receiver."""
    line, length_u = row >> 1, f32(row & 1)
    more_m = drop_m + (wedge.lines[np.uint64(line)].bulge_m if row & 1 else 0.0)
    near, far = _top(wedge, line, more_m), _top(wedge, line + (row & 1), more_m)
    start_u, shows = f32(line_u(octant, line)), np.int32(0)
    for lane in range(LANES):
        aside, left_u = batch.slope[lane] - f32(wedge.low_slope), batch.end_u[lane] - start_u
        sight_m = batch.end_m[lane] + batch.back[lane] * left_u
        hidden = near[0] + near[1] * aside < sight_m
        hidden &= far[0] + far[1] * aside < sight_m - batch.back[lane] * length_u
        shows = np.int32(shows | np.int32((left_u > f32(0)) & (not hidden)))
    return bool(shows)


@inline
def measure_areas(
    octant: Octant, wedge: Wedge, stop_row: int, batch: Record, points: Record
) -> None:
    """`area_under_ray_m2`. No row can be left out of it."""
    for lane in range(LANES):
        batch.held_u[lane], batch.held_m[lane], batch.total[lane] = 0, -octant.hs_m, 0
    for row in range(1, stop_row):
        if wedge.steepest[row] == -math.inf:
            continue
        read_row(octant, wedge, row, batch, points)
        for lane in range(LANES):
            u, height_m = points.u[lane], points.height_m[lane]
            state = batch.held_u[lane], batch.held_m[lane], batch.total[lane]
            further = u, height_m, state[2] + (u - state[0]) * (height_m + state[1])
            state = state if math.isnan(height_m) else further
            batch.held_u[lane], batch.held_m[lane], batch.total[lane] = state
    lifts_m = f32(octant.hs_lift_m + octant.hr_lift_m)
    for lane in range(LANES):
        end_u, end_m = batch.end_u[lane], batch.end_m[lane]
        rest = (end_u - batch.held_u[lane]) * (end_m - f32(octant.hr_m) + batch.held_m[lane])
        twice = end_u * (end_m - lifts_m) - batch.total[lane] - rest
        batch.area_m2[lane] = f32(0.5) * twice * batch.m_per_u[lane]
