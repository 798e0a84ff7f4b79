"""The ground profiles of a packet of paths, row by row, and the rubber bands over them."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.frame import Ground, line_m, node_z
from isophon.kernels.forest.hills.slabs import Sight, Slabs, next_above
from isophon.kernels.geometry.hull import Hull, extend_hull
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import Record
from isophon.kernels.support.simd import (
    LANE_COUNT,
    Lanes,
    any_of,
    lane_bits,
    load,
    spread,
    store,
    where,
)
from isophon.kernels.terrain.relief import END_GAP_CELLS
from isophon.kernels.terrain.screen import LEAST_HEIGHT_M

ROW = np.dtype(
    (
        np.record,
        [
            ("u", np.float32, LANE_COUNT),
            ("z", np.float32, LANE_COUNT),  # NaN where a path has no point
            # Of the band's straight part that ends at the point; NaN if the band is above it.
            ("band_climb", np.float32, LANE_COUNT),
        ],
    )
)


class PathLanes(NamedTuple):
    end_u: Lanes
    end_z: Lanes
    slope: Lanes
    per_slope: Lanes
    m_per_u: Lanes
    sight_climb: Lanes
    """Per u, like the next."""
    level_climb: Lanes
    """Of the line of sight over level ground."""


class Profiles(NamedTuple):
    """Room for one packet. The arrays have a place for each row."""

    rows: np.ndarray
    """Of ROW."""
    blocking_rows: np.ndarray
    """Ascending: those in which the ground is above a line of sight."""
    candidates: np.ndarray
    """(lane, nth): the rows between a path's outer edges that may carry its band."""
    candidate_count: np.ndarray
    hull: Hull


class _Edge(NamedTuple):
    """The point that is highest as seen from one end. It is the source if the view is free."""

    u: Lanes
    z: Lanes
    climb: Lanes
    """Per u, from that end."""


@inline
def paths_to(end_u: Lanes, end_v: Lanes, end_z: Lanes, level_rise_m: float) -> PathLanes:
    per_u = 1.0 / end_u
    slope, per_slope = end_v * per_u, end_u / np.maximum(end_v, 1e-15)
    m_per_u = np.sqrt(1.0 + slope * slope)
    return PathLanes(end_u, end_z, slope, per_slope, m_per_u, end_z * per_u, level_rise_m * per_u)


@inline
def has_row(slab: Record, row: int) -> bool:
    return row & 1 == 0 or slab.last_node > slab.first_node


@inline
def read_row(ground: Ground, slab: Record, row: int, paths: PathLanes) -> tuple[Lanes, Lanes]:
    """u and z. Each path tests the few faces in the slab; picking its own would be slower."""
    line, per_m = row >> 1, 1.0 / ground.u.step_m
    near_u = line_m(ground.u, line)
    u, z = spread(near_u), spread(math.nan)
    if row & 1:
        gap_m = END_GAP_CELLS * ground.u.step_m
        start_u, stop_u = max(near_u, 0.0) + gap_m, np.minimum(paths.end_u, slab.far_u) - gap_m
        for node in range(slab.first_node + 1, slab.last_node + 1):
            near_z, here_u = node_z(ground, line, node), line_m(ground.v, node) * paths.per_slope
            here_z = near_z + (node_z(ground, line + 1, node) - near_z) * per_m * (here_u - near_u)
            crosses = (here_u > start_u) & (here_u < stop_u)
            u, z = where(crosses, here_u, u), where(crosses, here_z, z)
        return u, z
    v = paths.slope * near_u
    for node in range(slab.first_node, slab.last_node + 1):
        low_z, beyond_m = node_z(ground, line, node), v - line_m(ground.v, node)
        here_z = low_z + (node_z(ground, line, node + 1) - low_z) * per_m * beyond_m
        z = here_z if node == slab.first_node else where(beyond_m >= 0.0, here_z, z)
    return u, where(u < paths.end_u, z, math.nan)


@inline
def _higher(edge: _Edge, blocks: Lanes, u: Lanes, z: Lanes, climb: Lanes) -> _Edge:
    wins = blocks & (climb > edge.climb)
    return _Edge(where(wins, u, edge.u), where(wins, z, edge.z), where(wins, climb, edge.climb))


@inline
def _mark_inner_vertices(room: Profiles, lane: int) -> None:
    """The candidates begin with the first edge and end with the last."""
    hull, size = room.hull, 0
    for nth in range(room.candidate_count[lane]):
        row = room.candidates[lane, nth]
        points = room.rows[row]
        size = extend_hull(hull, size, points.u[lane], points.z[lane], row)
    for vertex in range(1, size):
        climb_m = hull.z_m[vertex] - hull.z_m[vertex - 1]
        climb = climb_m / (hull.along_m[vertex] - hull.along_m[vertex - 1])
        room.rows[np.uint64(hull.point[vertex])].band_climb[lane] = climb


@inline
def _mark_vertices(first: _Edge, last: _Edge, rows: np.ndarray, room: Profiles) -> None:
    """Most bands have two edges at most. Only the others need a hull of their own."""
    between_climb, any_inner = (last.z - first.z) / (last.u - first.u), 0
    for row in rows:
        points = room.rows[row]
        u, z = load(points.u, 0), load(points.z, 0)
        climb = where(u == first.u, first.climb, where(u == last.u, between_climb, math.nan))
        store(points.band_climb, 0, where(z == z, climb, math.nan))
        is_above = z > first.z + between_climb * (u - first.u)
        any_inner |= lane_bits(is_above & (u > first.u) & (u < last.u))
    if not any_inner:
        return
    for lane in range(LANE_COUNT):
        room.candidate_count[lane] = 0
    for row in rows:
        points = room.rows[row]
        u, z, climb = load(points.u, 0), load(points.z, 0), load(points.band_climb, 0)
        is_inner = (z > first.z + between_climb * (u - first.u)) & (u > first.u) & (u < last.u)
        chosen = lane_bits(is_inner | (climb == climb)) & any_inner
        for lane in range(LANE_COUNT if chosen else 0):
            held = room.candidate_count[lane]
            room.candidates[lane, held] = row
            room.candidate_count[lane] = held + ((chosen >> lane) & 1)
    for lane in range(LANE_COUNT):
        _mark_inner_vertices(room, lane)


@inline
def stretch_bands(
    ground: Ground, slabs: Slabs, sight: Sight, paths: PathLanes, room: Profiles
) -> tuple[int, Lanes]:
    """Fill the blocking rows. Return their number, and the bands' climb into the receivers."""
    zero, count = spread(0.0), 0
    first, last = _Edge(zero, zero, paths.sight_climb), _Edge(zero, zero, 0.0 - paths.sight_climb)
    stop_row = 2 * sight.slab_count
    row = next_above(slabs.ground_climb, 1, stop_row, sight.least_climb)
    while row < stop_row:
        u, z = read_row(ground, slabs.records[np.uint64(row >> 1)], row, paths)
        blocks = z > paths.sight_climb * u + LEAST_HEIGHT_M
        if any_of(blocks):
            first = _higher(first, blocks, u, z, z / u)
            last = _higher(last, blocks, u, z, (z - paths.end_z) / (paths.end_u - u))
            store(room.rows[row].u, 0, u)
            store(room.rows[row].z, 0, z)
            room.blocking_rows[count], count = row, count + 1
        row = next_above(slabs.ground_climb, row + 1, stop_row, sight.least_climb)
    if count:
        _mark_vertices(first, last, room.blocking_rows[:count], room)
    return count, 0.0 - last.climb
