"""A beam in plan, and the rows of a grid that it passes."""

import math
from typing import NamedTuple

from isophon.kernels.geometry.rays import XY
from isophon.kernels.support.jit import inline

_PADDING_M = 0.1
"""More than a cell is moved to get it off a facade."""


class WallBeam(NamedTuple):
    """Its own frame has x along the axis. Its rays are the lines y = t x, for |t| <= `spread`."""

    apex: XY
    axis: XY
    across: XY
    """Unit vectors for x and y."""
    spread: float


class CellRows(NamedTuple):
    """The centres of a map's cells, which are numbered row by row from the north-west."""

    x: float
    y: float
    cell_m: float
    rows: int
    cols: int


class PlanBox(NamedTuple):
    west: float
    south: float
    east: float
    north: float


@inline
def dot(one: XY, other: XY) -> float:
    return one[0] * other[0] + one[1] * other[1]


@inline
def in_frame(beam: WallBeam, point: XY) -> XY:
    step = point[0] - beam.apex[0], point[1] - beam.apex[1]
    return dot(step, beam.axis), dot(step, beam.across)


@inline
def heading_of(beam: WallBeam, t: float) -> XY:
    """The step in plan that takes a ray one metre along the axis."""
    return beam.axis[0] + t * beam.across[0], beam.axis[1] + t * beam.across[1]


@inline
def box_round(beam: WallBeam, near_m: float, far_m: float) -> PlanBox:
    west, south, east, north = math.inf, math.inf, -math.inf, -math.inf
    for t in (-beam.spread, beam.spread):
        heading = heading_of(beam, t)
        for x_m in (near_m, far_m):
            x, y = beam.apex[0] + x_m * heading[0], beam.apex[1] + x_m * heading[1]
            west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
    return PlanBox(west - _PADDING_M, south - _PADDING_M, east + _PADDING_M, north + _PADDING_M)


@inline
def span_between(beam: WallBeam, box: PlanBox, south: float, north: float) -> tuple[float, float]:
    """The eastings between which the beam lies within a box and two northings."""
    west, east, (x, y) = box.west, box.east, beam.apex
    for side in (-1.0, 1.0):
        inward_x = beam.spread * beam.axis[0] - side * beam.across[0]
        inward_y = beam.spread * beam.axis[1] - side * beam.across[1]
        most_m = max(inward_y * (south - y), inward_y * (north - y)) + _PADDING_M
        edge = x - most_m * (1.0 / inward_x)
        west = max(west, edge) if inward_x > 1e-12 else west
        east = min(east, edge) if inward_x < -1e-12 else east
    return west, east


@inline
def stretch_over(beam: WallBeam, cells: CellRows) -> tuple[float, float]:
    """From where to where along its axis the beam can hold cells; nowhere if they are reversed."""
    near_m, far_m = 0.0, math.inf
    one, other = heading_of(beam, -beam.spread), heading_of(beam, beam.spread)
    lows = cells.x, cells.y - (cells.rows - 1) * cells.cell_m
    highs = cells.x + (cells.cols - 1) * cells.cell_m, cells.y
    for axis in range(2):
        low_m = lows[axis] - _PADDING_M - beam.apex[axis]
        high_m = highs[axis] + _PADDING_M - beam.apex[axis]
        slowest, fastest = min(one[axis], other[axis]), max(one[axis], other[axis])
        if low_m > 0.0:
            near_m = max(near_m, low_m / fastest) if fastest > 0.0 else math.inf
        if high_m < 0.0:
            near_m = max(near_m, high_m / slowest) if slowest < 0.0 else math.inf
        if slowest > 0.0:
            far_m = min(far_m, high_m / slowest)
        if fastest < 0.0:
            far_m = min(far_m, low_m / fastest)
    return near_m, far_m


@inline
def cell_rows_in(cells: CellRows, box: PlanBox) -> range:
    per_m = 1.0 / cells.cell_m
    first = max(math.ceil((cells.y - box.north) * per_m), 0)
    return range(first, min(math.floor((cells.y - box.south) * per_m) + 1, cells.rows))


@inline
def cells_in_row(cells: CellRows, beam: WallBeam, box: PlanBox, row: int) -> range:
    """The numbers of those in the beam, and of a few beside it."""
    y, per_m = cells.y - row * cells.cell_m, 1.0 / cells.cell_m
    west, east = span_between(beam, box, y, y)
    first = math.ceil(min(max((west - cells.x) * per_m, 0.0), cells.cols))
    stop = math.floor(min(max((east - cells.x) * per_m + 1.0, 0.0), cells.cols))
    return range(row * cells.cols + first, row * cells.cols + stop)
