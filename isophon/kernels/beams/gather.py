"""The walls in a beam, in its own frame and with the source's elevation as 0."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.beams.beam import WallBeam, box_round, dot, in_frame, span_between
from isophon.kernels.geometry.rays import XY, Place, length_m
from isophon.kernels.geometry.segments import SegmentIndex, ends_of, rounding_m, rows_between
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import Record
from isophon.kernels.support.simd import LANE_COUNT, first_lane, lane_bits, load
from isophon.kernels.walls.walls import Walls, is_wide

MOST_WALLS = 8192
"""In one beam. With more, all its rays are in doubt."""
IN_DOUBT = 99.0
"""The grade of an edge that leaves in doubt every ray whose rubber band it carries."""
OVERTOPS_ALL_M = 1e6
"""With this top, such an edge carries every rubber band that crosses it."""
_LONGEST_M = 5000.0
"""Along a longer wall, float32 cannot tell which side an end of a ray is on."""

BEAM_WALL = np.dtype(
    [(name, np.float32) for name in ("p_x", "p_y", "p_z", "q_x", "q_y", "q_z", "per_m", "grade")]
)
"""The ends of a wall's top, 1 / its length, and its grade: the number of `least_widths_m` that its
object does not exceed, and so the first band that it screens."""


class BeamWalls(NamedTuple):
    """Room for the walls of one beam."""

    listed: np.ndarray
    """Of BEAM_WALL, with one more to take any overflow."""
    proposed: np.ndarray
    seen_in: np.ndarray
    """By wall: the number of the latest search that found it, which stands in the last place."""
    least_widths_m: np.ndarray
    """By band, descending: an object screens only if it is wider."""
    is_level: bool
    """Whether the ground is level with the source's, so that the tops that float are known."""


def room_for_beam_walls(walls: Walls, least_widths_m: np.ndarray, is_level: bool) -> BeamWalls:
    count = len(walls.top_m)
    return BeamWalls(
        listed=np.empty(MOST_WALLS + 1, BEAM_WALL),
        proposed=np.empty(count + 1, np.uint32),
        seen_in=np.zeros(count + 1, np.int64),
        least_widths_m=least_widths_m,
        is_level=is_level,
    )


@inline
def start_search(room: BeamWalls) -> None:
    room.seen_in[-1] += 1


@inline
def propose_in_beam(
    index: SegmentIndex, beam: WallBeam, near_m: float, far_m: float, room: BeamWalls
) -> int:
    """List the walls that may reach into a stretch of the beam, each once in a search."""
    grid, ends, box, count = index.grid, index.cell_ends, box_round(beam, near_m, far_m), 0
    column, per_m, search = len(ends) // 4, 1.0 / grid.cell_m, room.seen_in[-1]
    (x_east, x_north), (y_east, y_north) = beam.axis, beam.across
    corner_x, corner_y = in_frame(beam, (grid.west, grid.south))
    slack_m = rounding_m(grid) + 1e-6 * (abs(corner_x) + abs(corner_y))  # float32, generously
    for row in rows_between(grid, (box.west, box.south), (box.east, box.north), 0.0):
        south = grid.south + row * grid.cell_m
        west, east = span_between(beam, box, south, south + grid.cell_m)
        first = row * grid.cols + int(min(max((west - grid.west) * per_m, 0.0), grid.cols))
        stop = row * grid.cols + int(min(max((east - grid.west) * per_m + 1.0, 0.0), grid.cols))
        first, stop = index.cell_start[np.uint64(first)], index.cell_start[np.uint64(stop)]
        for place in range(first, stop, LANE_COUNT):
            p_east, p_north = load(ends, place), load(ends, place + column)
            q_east, q_north = load(ends, place + 2 * column), load(ends, place + 3 * column)
            p_m = beam.spread * (x_east * p_east + x_north * p_north + corner_x)
            q_m = beam.spread * (x_east * q_east + x_north * q_north + corner_x)
            p_y = y_east * p_east + y_north * p_north + corner_y
            q_y = y_east * q_east + y_north * q_north + corner_y
            inside_m = np.minimum(
                np.maximum(p_m - p_y, q_m - q_y), np.maximum(p_m + p_y, q_m + q_y)
            )
            bits = lane_bits(inside_m > -slack_m) & ((1 << min(stop - place, LANE_COUNT)) - 1)
            while bits:
                wall = index.cell_segments[np.uint64(place + first_lane(bits))]
                room.proposed[np.uint64(count)] = wall
                count += room.seen_in[wall] != search
                room.seen_in[wall], bits = search, bits & (bits - 1)
    return count


@inline
def _grade(walls: Walls, wall: int, beam: WallBeam, least_widths_m: np.ndarray) -> float:
    """By the width of its object across the beam, unless that differs between the rays."""
    (rows, corners), first = walls.hulls, walls.hulls.rows[wall, 0]
    least_m, most_m, depth_m = 0.0, 0.0, 0.0
    for row in range(first + 1, rows[wall, 1]):
        step = corners[row, 0] - corners[first, 0], corners[row, 1] - corners[first, 1]
        least_m, most_m = min(least_m, dot(step, beam.across)), max(most_m, dot(step, beam.across))
        depth_m = max(depth_m, abs(dot(step, beam.axis)))
    width_m = most_m - least_m
    slack_m, grade = beam.spread * (2.0 * depth_m + beam.spread * width_m) + 1e-6, 0.0
    for band in range(len(least_widths_m)):
        if width_m > least_widths_m[band] + slack_m:
            break
        grade = grade + 1.0 if width_m < least_widths_m[band] - slack_m else IN_DOUBT
    return min(grade, IN_DOUBT)


@inline
def put_top(row: Record, p: XY, q: XY, p_z_m: float, q_z_m: float, grade: float) -> None:
    (row.p_x, row.p_y), (row.q_x, row.q_y), row.p_z, row.q_z = p, q, p_z_m, q_z_m
    row.per_m, row.grade = np.float32(1) / np.float32(length_m(q[0] - p[0], q[1] - p[1])), grade


@inline
def list_wall(
    walls: Walls,
    wall: int,
    part: tuple[float, float],
    beam: WallBeam,
    source: Place,
    room: BeamWalls,
    count: int,
) -> int:
    """Add what lies between two fractions of a wall to the first `count`. Return the new count."""
    p, q = ends_of(walls.plan.ends, wall)
    (x, y), (q_x, q_y), z_m = in_frame(beam, p), in_frame(beam, q), walls.top_m[wall, 0]
    step_x, step_y, step_z = q_x - x, q_y - y, walls.top_m[wall, 1] - z_m
    z_m -= source.height_m + (0.0 if walls.floats[wall] else source.ground_m)
    grade = 0.0 if is_wide(walls, wall) else _grade(walls, wall, beam, room.least_widths_m)
    if walls.floats[wall] and not room.is_level:
        z_m, grade = OVERTOPS_ALL_M, IN_DOUBT
    if length_m(step_x, step_y) > _LONGEST_M:
        grade = IN_DOUBT
    first, last = part
    p, q = (x + first * step_x, y + first * step_y), (x + last * step_x, y + last * step_y)
    put_top(room.listed[np.uint64(count)], p, q, z_m + first * step_z, z_m + last * step_z, grade)
    return min(count + 1, MOST_WALLS)
