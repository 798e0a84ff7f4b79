"""The terrain between one emitter and the cells of a map, from a fan of shared rays.

Rays and their stations cut a quadrant into patches of a few cells. Where the four corners of a
patch agree on Dz, its cells take their screen. Elsewhere the corners only say where the edges
are, and each cell reads the terrain there, on its own path. Rays and stations are fixed to the
emitter, so no result depends on the window.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.jit import inline, kernel
from isophon.kernels.terrain import END_GAP_CELLS
from isophon.kernels.terrain_map import Sightlines
from isophon.kernels.terrain_quadrant import Quadrant, append_u_lines, append_v_lines
from isophon.kernels.terrain_rays import (
    Point,
    Workspace,
    march_ray,
    noted_screen,
    screen_over,
    screen_under,
    stretch_between,
)
from isophon.kernels.terrain_screen import Screen

FIRST_STATION = 4
"""The fan begins this many patches from the emitter. The rays double with each doubling of it."""
AGREEMENT = 1.02
"""The largest ratio of energy between corners that agree: 0.09 dB."""
_OVERLAP = 1.0 + 1e-9  # quadrants overlap, so that rounding loses no cell on a diagonal


class Cells(NamedTuple):
    """The map's cells in a quadrant: lines of equal u, each with the same cells along v."""

    u: np.ndarray
    """Ascending."""
    v: np.ndarray
    """Ascending by `v_step`; `v[0]` is cell `first_v` of a lattice whose cell 0 is at `v_origin`."""
    v_origin: float
    v_step: float
    first_v: int
    corner: int
    """The place of (u[0], v[0]) in the flat results."""
    u_stride: int
    v_stride: int


class Fan(NamedTuple):
    """The stations that the cells lie between, and room to work in."""

    spacing: float
    search_radius: float
    first_station: int
    station_u: np.ndarray
    first_line: np.ndarray
    """By station: the first line of cells at or beyond it."""
    with_area: bool
    stations: np.ndarray
    """(ray of a bundle, station)."""
    work: Workspace
    near_cells: float
    stretches: np.ndarray


@inline
def _agree(a: float, b: float, c: float, d: float) -> bool:
    return max(max(a, b), max(c, d)) <= AGREEMENT * min(min(a, b), min(c, d))


@inline
def _find_stretches(fan: Fan, corners: tuple, end_u: float) -> int:
    """Write the stretches of u round the corners' edges as (from, to, from, ...); count these."""
    stretches = fan.stretches
    count = 0
    for corner in corners:
        if math.isnan(corner["low_loss"]):
            continue
        for edge_u in (corner["first_u"], corner["last_u"]):
            start, stop = edge_u - fan.search_radius, edge_u + fan.search_radius
            known = 0
            while known < count and (start > stretches[known + 1] or stop < stretches[known]):
                known += 2
            if known < count:
                start, stop = min(start, stretches[known]), max(stop, stretches[known + 1])
            else:
                count += 2
            stretches[known], stretches[known + 1] = start, stop
    if count > 4 and fan.near_cells > 0:
        far_u = max(
            max(corners[0]["last_u"], corners[1]["last_u"]),
            max(corners[2]["last_u"], corners[3]["last_u"]),
        )
        stretches[count], stretches[count + 1] = end_u - fan.near_cells, end_u
        count += 2
    if count == 0:
        stretches[0], stretches[1] = 0.0, math.inf
        count = 2
    return count


@inline
def _read_stretches(quadrant: Quadrant, fan: Fan, bounds: int, end_u: float, slope: float) -> int:
    """The crossings of one path within the stretches, in no order."""
    count = 0
    for bound in range(0, bounds, 2):
        start = max(fan.stretches[bound], END_GAP_CELLS)
        stop = min(fan.stretches[bound + 1], end_u - END_GAP_CELLS)
        count = append_u_lines(quadrant, slope, start, stop, fan.work.points, count)
        count = append_v_lines(quadrant, slope, start, stop, fan.work.points, count)
    return count


@inline
def _blend(share_u: float, share_v: float) -> tuple[float, float, float, float]:
    """Bilinear weights, in the order of the corners."""
    near, left = 1.0 - share_u, 1.0 - share_v
    return near * left, share_u * left, near * share_v, share_u * share_v


@inline
def _stretch_m(
    fan: Fan, corners: tuple, blend: tuple, m_per_u: float, first: Point, last: Point
) -> float:
    """How much longer than its plan the band is between the cell's own outer edges.

    Each corner's band is pulled to these two points; corners with other edges hardly count.
    """
    straight_m = stretch_between(m_per_u, first, last)
    total_m, weights = 0.0, 0.0
    for corner, share in (
        (corners[0], blend[0]),
        (corners[1], blend[1]),
        (corners[2], blend[2]),
        (corners[3], blend[3]),
    ):
        first_u, last_u = first[0] - corner["first_u"], last[0] - corner["last_u"]
        pulled_m = (
            corner["stretch_m"]
            + _pull_m(corner["last_slope"], last_u * m_per_u, last[1] - corner["last_m"])
            - _pull_m(corner["first_slope"], first_u * m_per_u, first[1] - corner["first_m"])
        )
        apart = (first_u * first_u + last_u * last_u) * (0.25 / fan.spacing**2)
        weight = (share + 0.01) / (1.0 + apart * apart)
        total_m += weight * max(pulled_m, straight_m)
        weights += weight
    return total_m / weights


@inline
def _pull_m(slope: float, run_m: float, climb_m: float) -> float:
    """What a band gains over its plan when its end moves a little."""
    return (run_m + slope * climb_m) / math.sqrt(1.0 + slope * slope) - run_m


@inline
def _own_screen(
    quadrant: Quadrant,
    fan: Fan,
    corners: tuple,
    blend: tuple,
    bounds: int,
    slope: float,
    end: tuple[float, float],
) -> Screen:
    u, height_m = fan.work.points.u, fan.work.points.height_m
    count = _read_stretches(quadrant, fan, bounds, end[0], slope)
    first, last, from_source, from_receiver = 0, 0, -math.inf, -math.inf
    for point in range(count):
        here_u, here_m = u[np.uint64(point)], height_m[np.uint64(point)]
        forth, back = (here_m - quadrant.hs_m) / here_u, (here_m - end[1]) / (end[0] - here_u)
        first, last = (
            point if forth > from_source else first,
            point if back > from_receiver else last,
        )
        from_source, from_receiver = max(forth, from_source), max(back, from_receiver)
    m_per_u = quadrant.cell_m * math.sqrt(1.0 + slope * slope)
    if not from_source * end[0] > end[1] - quadrant.hs_m:
        return screen_under(quadrant, m_per_u, fan.work.points, 0, count, end)[0]
    edges = (u[first], height_m[first]), (u[last], height_m[last])
    stretch_m = 0.0
    if u[last] > u[first] + END_GAP_CELLS:
        stretch_m = _stretch_m(fan, corners, blend, m_per_u, edges[0], edges[1])
    return screen_over(quadrant, m_per_u, edges[0], edges[1], end, stretch_m)


@inline
def _cell_at(cells: Cells, v: float) -> int:
    """The first cell at or beyond v. Both wedges of a ray ask this, so each cell is in one."""
    cell = math.ceil((v - cells.v_origin) * (1.0 / cells.v_step)) - cells.first_v
    return min(max(cell, 0), len(cells.v))


@inline
def _mean_ground_m(corners: tuple, blend: tuple) -> float:
    total, weights = 0.0, 0.0
    for index in range(4):
        if not math.isnan(corners[index]["mean_ground_m"]):
            total += (blend[index] + 1e-6) * corners[index]["mean_ground_m"]
            weights += blend[index] + 1e-6
    return total / weights


@inline
def _fill_patch(
    quadrant: Quadrant,
    fan: Fan,
    cells: Cells,
    slopes: tuple[float, float],
    ray: int,
    station: int,
    lines: Sightlines,
) -> None:
    a, b = fan.stations[ray, station], fan.stations[ray, station + 1]
    c, d = fan.stations[ray + 1, station], fan.stations[ray + 1, station + 1]
    corners = a, b, c, d
    agreed = (
        _agree(a["low_loss"], b["low_loss"], c["low_loss"], d["low_loss"])
        & _agree(a["high_loss"], b["high_loss"], c["high_loss"], d["high_loss"])
        & (not math.isnan(a["low_loss"] + b["low_loss"] + c["low_loss"] + d["low_loss"]))
    )
    bounds = 0 if agreed else _find_stretches(fan, corners, fan.station_u[station + 1])
    for line in range(fan.first_line[station], fan.first_line[station + 1]):
        end_u = cells.u[line]
        start, stop = _cell_at(cells, slopes[0] * end_u), _cell_at(cells, slopes[1] * end_u)
        for cell in range(start, stop):
            place = np.uint64(cells.corner + line * cells.u_stride + cell * cells.v_stride)
            screen = noted_screen(a)
            if fan.with_area or not agreed:
                slope = cells.v[cell] / end_u
                end = end_u, quadrant.hs_m + lines.climb_m[place]
                share_u = (end_u - fan.station_u[station]) / fan.spacing
                blend = _blend(share_u, (slope - slopes[0]) / (slopes[1] - slopes[0]))
                if fan.with_area:
                    dp_m = end_u * quadrant.cell_m * math.sqrt(1.0 + slope * slope)
                    mean_ray_m = 0.5 * (quadrant.hs_m + end[1])
                    lines.area_m2[place] = dp_m * (mean_ray_m - _mean_ground_m(corners, blend))
                if not (agreed or math.isnan(end[1])):
                    screen = _own_screen(quadrant, fan, corners, blend, bounds, slope, end)
            lines.dss_m[place], lines.e_m[place] = screen.dss_m, screen.e_m
            lines.dsr_m[place], lines.z_m[place] = screen.dsr_m, screen.z_m
            lines.weight[place] = screen.weight


@inline
def _stations_under(
    fan: Fan, cells: Cells, ring: tuple[int, int], low: float, high: float
) -> tuple[int, int]:
    """The first and last of a ring's stations round the cells between two slopes."""
    near_u, far_u = 0.0, cells.u[-1]
    for slope, v in ((low, cells.v[-1] + cells.v_step), (-high, cells.v_step - cells.v[0])):
        # Some cell must have slope * u <= v.
        if slope > 0.0:
            far_u = min(far_u, v / slope)
        elif v < 0.0:
            near_u = max(near_u, v / slope if slope < 0.0 else 2.0 * cells.u[-1])
    start = math.floor(near_u / fan.spacing) - fan.first_station
    stop = math.floor(far_u / fan.spacing) - fan.first_station + 1
    return max(start, ring[0]), min(stop, ring[1])


@inline
def _fill_ring(
    quadrant: Quadrant, fan: Fan, cells: Cells, ring: tuple[int, int], rays: int, lines: Sightlines
) -> None:
    """The patches between two stations, with `rays` rays from the axis to each diagonal."""
    near_u, far_u = fan.station_u[ring[0]], fan.station_u[ring[1]]
    low = max(math.floor(rays * min(cells.v[0] / near_u, cells.v[0] / far_u)) - 1, -rays)
    high = min(math.ceil(rays * max(cells.v[-1] / near_u, cells.v[-1] / far_u)) + 1, rays)
    bundle = len(fan.stations) - 1
    for first_ray in range(low, high, bundle):
        wedges = min(bundle, high - first_ray)
        start, stop = _stations_under(
            fan, cells, ring, first_ray / rays, (first_ray + wedges) / rays
        )
        if start >= stop:
            continue
        station_u = fan.station_u[start : stop + 1]
        for ray in range(wedges + 1):
            stations = fan.stations[ray, start : stop + 1]
            march_ray(
                quadrant, (first_ray + ray) / rays, station_u, stations, fan.work, fan.with_area
            )
        # The inner loop follows the results' rows, whichever way the quadrant faces.
        along = abs(cells.u_stride) == 1
        for outer in range(wedges if along else stop - start):
            for inner in range(stop - start if along else wedges):
                ray, station = (outer, start + inner) if along else (inner, start + outer)
                slopes = (
                    (first_ray + ray) * (_OVERLAP / rays),
                    (first_ray + ray + 1) * (_OVERLAP / rays),
                )
                _fill_patch(quadrant, fan, cells, slopes, ray, station, lines)


@kernel
def fill_quadrant(quadrant: Quadrant, fan: Fan, cells: Cells, lines: Sightlines) -> None:
    """Fill the flat `lines` for the quadrant's cells. `climb_m` is given."""
    last_station = len(fan.station_u) - 1
    inner = FIRST_STATION
    while inner < fan.first_station + last_station:
        ring = max(inner - fan.first_station, 0), min(2 * inner - fan.first_station, last_station)
        if ring[0] < ring[1]:
            _fill_ring(quadrant, fan, cells, ring, 2 * inner, lines)
        inner *= 2
