"""The walls that face one receiver, sorted by direction. The receiver is the origin.

Directions are diamond angles: they run counter-clockwise from 0 to 4, and need no arc tangent.
Walls that follow one another, facing the same way and about as high, form a chain, and a chain
can cast a shadow edge only at its two ends.
"""

from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import XY
from isophon.kernels.geometry.segments import ends_of
from isophon.kernels.splitting.facet import cross
from isophon.kernels.support.jit import inline

FULL_TURN = 4.0
SECTORS = 256
_STEP_M = 0.5
"""A chain ends where its top has risen or fallen by this much."""

BLIND = np.dtype(
    [
        *((name, np.float64) for name in ("start", "span")),  # its directions
        *((name, np.float64) for name in ("before", "after")),  # how far its chain goes on
        *((name, np.float64) for name in ("start_x", "start_y", "end_x", "end_y")),
        *((name, np.float64) for name in ("start_top_m", "end_top_m")),
        ("floats", np.int64),
    ]
)
"""A wall as the receiver sees it, running counter-clockwise."""
Blind = Any

Box = tuple[float, float, float, float]


class WallTops(NamedTuple):
    """The columns of `Walls` that a skyline is made from. There may be no rows."""

    ends: np.ndarray
    top_m: np.ndarray
    floats: np.ndarray
    is_facade: np.ndarray


class Skyline(NamedTuple):
    blinds: np.ndarray
    sector_start: np.ndarray
    """Where each sector's list starts in `listed`, and one more entry to close the last."""
    listed: np.ndarray
    crossed: np.ndarray
    """Room for the numbers of some walls."""


def room_for_skyline(wall_count: int) -> Skyline:
    """A wall covers at most half of the sectors. Few do, so most of `listed` is never touched."""
    listed = np.empty(wall_count * (SECTORS // 2 + 2), np.uint32)
    blinds, sector_start = np.empty(wall_count, BLIND), np.empty(SECTORS + 2, np.int64)
    return Skyline(blinds, sector_start, listed, np.empty(wall_count + 1, np.uint32))


@inline
def direction_of(point: XY) -> float:
    rising = point[1] / (abs(point[0]) + abs(point[1]) + 1e-300)
    return 1.0 + rising if point[0] >= 0.0 else 3.0 - rising


@inline
def turn_to(origin: float, direction: float) -> float:
    """The shorter way round, from -2 to 2."""
    turn = direction - origin
    return turn - FULL_TURN * np.floor(turn * (1.0 / FULL_TURN) + 0.5)


@inline
def sector_of(direction: float) -> int:
    """Beyond a full turn it counts on; `sector_list` wraps it."""
    return int(np.floor(direction * (SECTORS / FULL_TURN)))


@inline
def sector_list(skyline: Skyline, sector: int) -> range:
    own = np.uint64(sector & (SECTORS - 1))
    return range(skyline.sector_start[own], skyline.sector_start[own + np.uint64(1)])


@inline
def blind_at(skyline: Skyline, place: int) -> Blind:
    return skyline.blinds[skyline.listed[np.uint64(place)]]


@inline
def _close_chain(blinds: np.ndarray, first: int, stop: int, is_clockwise: bool) -> None:
    """Until then, `before` counts in the order of the walls."""
    total = blinds[stop - 1].before + blinds[stop - 1].span if stop > first else 0.0
    for number in range(first, stop):
        blind = blinds[number]
        earlier = blind.before
        later = total - earlier - blind.span if number < stop - 1 else 0.0
        blind.before, blind.after = (later, earlier) if is_clockwise else (earlier, later)


@inline
def _list_by_sector(skyline: Skyline, count: int) -> None:
    start = skyline.sector_start
    for sector in range(len(start)):
        start[sector] = 0
    for number in range(count):
        blind = skyline.blinds[number]
        for sector in range(sector_of(blind.start), sector_of(blind.start + blind.span) + 1):
            start[np.uint64((sector & (SECTORS - 1)) + 2)] += 1
    for sector in range(2, len(start)):
        start[sector] += start[sector - 1]
    for number in range(count):
        blind = skyline.blinds[number]
        for sector in range(sector_of(blind.start), sector_of(blind.start + blind.span) + 1):
            slot = np.uint64((sector & (SECTORS - 1)) + 1)
            skyline.listed[np.uint64(start[slot])] = number
            start[slot] += 1


@inline
def _ends_from(eye: XY, walls: WallTops, wall: int) -> tuple[XY, XY]:
    p, q = ends_of(walls.ends, np.uint64(wall))
    return (p[0] - eye[0], p[1] - eye[1]), (q[0] - eye[0], q[1] - eye[1])


@inline
def _list_facing(
    walls: WallTops, numbers: np.ndarray, eye: XY, box: Box, range_m: float, facing: np.ndarray
) -> int:
    count = 0
    for wall in numbers:
        p, q = _ends_from(eye, walls, wall)
        west, south, east, north = (
            min(p[0], q[0]),
            min(p[1], q[1]),
            max(p[0], q[0]),
            max(p[1], q[1]),
        )
        gap_m2 = max(west, -east, 0.0) ** 2 + max(south, -north, 0.0) ** 2
        is_near = (east >= box[0]) & (north >= box[1]) & (west <= box[2]) & (south <= box[3])
        is_front = (cross(p, q) < 0.0) | ~walls.is_facade[np.uint64(wall)]
        facing[np.uint64(count)] = wall
        count += is_near & (gap_m2 <= range_m * range_m) & is_front
    return count


@inline
def fill_skyline(
    walls: WallTops, numbers: np.ndarray, eye: XY, box: Box, range_m: float, skyline: Skyline
) -> None:
    """From those of the walls, in ascending `numbers`, that meet a box and are in range."""
    blinds, count, chain = skyline.blinds, 0, 0
    last_end, last_direction, was_clockwise, chain_top_m = (np.nan, np.nan), 0.0, False, 0.0
    for wall in skyline.crossed[: _list_facing(walls, numbers, eye, box, range_m, skyline.crossed)]:
        p, q = _ends_from(eye, walls, wall)
        is_clockwise = cross(p, q) < 0.0
        p_top_m, q_top_m = walls.top_m[wall, 0], walls.top_m[wall, 1]
        runs_on = p == last_end
        from_p, to_q = last_direction if runs_on else direction_of(p), direction_of(q)
        blind = blinds[count]
        if runs_on and is_clockwise == was_clockwise and abs(p_top_m - chain_top_m) <= _STEP_M:
            blind.before = blinds[count - 1].before + blinds[count - 1].span
        else:
            _close_chain(blinds, chain, count, was_clockwise)
            chain, chain_top_m, blind.before = count, p_top_m, 0.0
        last_end, last_direction, was_clockwise, count = q, to_q, is_clockwise, count + 1
        if is_clockwise:
            p, q, p_top_m, q_top_m = q, p, q_top_m, p_top_m
        blind.start, blind.span = to_q if is_clockwise else from_p, abs(turn_to(from_p, to_q))
        (blind.start_x, blind.start_y), (blind.end_x, blind.end_y) = p, q
        blind.start_top_m, blind.end_top_m, blind.floats = p_top_m, q_top_m, walls.floats[wall]
    _close_chain(blinds, chain, count, was_clockwise)
    _list_by_sector(skyline, count)
