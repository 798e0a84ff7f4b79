"""The rubber band from the first edge to the last, for a batch of paths.

The float32 twin of `geometry.hull`.
"""

import math

import numpy as np

from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import LANES, Record
from isophon.kernels.support.vector_math import f32
from isophon.kernels.terrain.batch import NO_POINT

SPARE_ROWS = 2
"""At the start of a profile."""
_END_ROW, _SCRAP_ROW = range(SPARE_ROWS)
_KEPT_ONE, _DROPPED_ONE = 1, 2


@inline
def stretch_m(run_m: np.float32, climb_m: np.float32) -> np.float32:
    """How much longer a straight line is than its plan, without subtracting large numbers."""
    return climb_m * climb_m / (np.sqrt(run_m * run_m + climb_m * climb_m) + run_m + f32(1e-20))


@inline
def keep_inner_points(batch: Record, points: Record) -> bool:
    """Only those above the line from the first edge to the last. Return whether any is left."""
    left = np.int32(0)
    for lane in range(LANES):
        u, height_m = points.u[lane], points.height_m[lane]
        before, after = u - batch.first_u[lane], batch.last_u[lane] - u
        above = (height_m - batch.first_m[lane]) * after > (batch.last_m[lane] - height_m) * before
        above &= (before > f32(0)) & (after > f32(0))
        points.height_m[lane] = height_m if above else NO_POINT
        left = np.int32(left | np.int32(above))
    return bool(left)


@inline
def _start_sweep(batch: Record, forwards: bool, end: Record) -> None:
    for lane in range(LANES):
        first = batch.first_u[lane], batch.first_m[lane]
        last = batch.last_u[lane], batch.last_m[lane]
        batch.kept_u[lane], batch.kept_m[lane] = first if forwards else last
        batch.held_u[lane], batch.held_m[lane] = first if forwards else last
        end.u[lane], end.height_m[lane] = last if forwards else first


@inline
def _sweep_row(batch: Record, forwards: bool, ahead: Record, behind: Record) -> int:
    """A path's held point is kept, and written behind, if the path turns down there."""
    way, news = f32(1 if forwards else -1), np.int32(0)
    for lane in range(LANES):
        new = ahead.u[lane], ahead.height_m[lane]
        kept = batch.kept_u[lane], batch.kept_m[lane]
        held = batch.held_u[lane], batch.held_m[lane]
        turn = (held[1] - kept[1]) * (new[0] - held[0]) - (new[1] - held[1]) * (held[0] - kept[0])
        keeps, drops = turn * way > f32(0), (turn * way <= f32(0)) & (held[0] != kept[0])
        behind.u[lane], behind.height_m[lane] = held[0], held[1] if keeps else NO_POINT
        batch.kept_u[lane], batch.kept_m[lane] = held if keeps else kept
        batch.held_u[lane], batch.held_m[lane] = held if math.isnan(new[1]) else new
        news = np.int32(news | np.int32(keeps * _KEPT_ONE + drops * _DROPPED_ONE))
    return int(news)


@inline
def _keep_hull(batch: Record, profile: np.ndarray, order: np.ndarray, count: int) -> int:
    """A stack for each path would not vectorise. Sweeps to and fro drop the points in hollows
    until none is left, which takes only a few. Returns the number of rows still in use."""
    forwards, dropped = True, _DROPPED_ONE
    while count and dropped:
        _start_sweep(batch, forwards, profile[_END_ROW])
        order[0] = order[count + 1] = _END_ROW
        behind, dropped = _SCRAP_ROW, 0
        for step in range(count + 1):
            ahead = order[step + 1 if forwards else count - step]
            news = _sweep_row(batch, forwards, profile[ahead], profile[behind])
            order[step if forwards else count + 1 - step] = behind if news & _KEPT_ONE else _END_ROW
            behind, dropped = ahead, dropped | (news & _DROPPED_ONE)
        left = 0
        for place in range(1, count + 1):
            order[left + 1] = row = order[place]
            left += row != _END_ROW
        count, forwards = left, not forwards
    return count


@inline
def measure_band(batch: Record, profile: np.ndarray, order: np.ndarray, count: int) -> None:
    """Set `total` to the band's stretch, over the profile's rows `order[1 : count + 1]`."""
    count = _keep_hull(batch, profile, order, count)
    _start_sweep(batch, True, profile[_END_ROW])
    order[count + 1] = _END_ROW
    for lane in range(LANES):
        batch.total[lane] = 0
    for place in range(1, count + 2):
        points = profile[order[place]]
        for lane in range(LANES):
            u, height_m = points.u[lane], points.height_m[lane]
            state = batch.held_u[lane], batch.held_m[lane], batch.total[lane]
            more_m = stretch_m((u - state[0]) * batch.m_per_u[lane], height_m - state[1])
            state = state if math.isnan(height_m) else (u, height_m, state[2] + more_m)
            batch.held_u[lane], batch.held_m[lane], batch.total[lane] = state
