"""One ray of the fan: march it once with a running hull, and note what each station sees.

A point is (u, height), as in `terrain_quadrant`. `end` is the receiver itself, not its foot.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.jit import inline
from isophon.kernels.screening import (
    KMET_LENGTH_M,
    LEAST_SHARE_MORE_EDGES,
    WAVELENGTH_M,
    detour_weight_per_m,
)
from isophon.kernels.terrain import END_GAP_CELLS
from isophon.kernels.terrain_quadrant import Points, Quadrant, fill_crossings, height_at
from isophon.kernels.terrain_screen import Screen, edge_weight
from isophon.kernels.vector_math import exp2, f32

Point = tuple[float, float]

STATION = np.dtype(
    [
        (name, np.float32)
        for name in (
            *Screen._fields,
            *(
                "low_loss",
                "high_loss",
            ),  # 10^(0.1 Dz) in two bands that stand for all; NaN on a void
            "mean_ground_m",
            *("first_u", "last_u"),  # the outer edges, or where the ground comes nearest the ray
            *("first_m", "last_m"),
            *("first_slope", "last_slope"),  # of the band between the outer edges, at its ends
            "stretch_m",  # how much longer that band is than its plan
        )
    ],
    align=True,
)
_LOW_WAVELENGTH_M, _HIGH_WAVELENGTH_M = WAVELENGTH_M[0], WAVELENGTH_M[5]
_NO_SCREEN = Screen(1.0, 0.0, 1.0, 0.0, 0.0)


class Workspace(NamedTuple):
    points: Points
    spare: Points
    ground_m: np.ndarray
    """By station."""


@inline
def _point(points: Points, index: int) -> Point:
    return points.u[np.uint64(index)], points.height_m[np.uint64(index)]


@inline
def _above(before: Point, point: Point, after: Point) -> bool:
    """Whether a point lies above the line between two others."""
    run, climb = after[0] - before[0], after[1] - before[1]
    return (point[1] - before[1]) * run > (point[0] - before[0]) * climb


@inline
def stretch_between(m_per_u: float, start: Point, stop: Point) -> float:
    """How much longer a straight line is than its plan."""
    run_m, climb_m = (stop[0] - start[0]) * m_per_u, stop[1] - start[1]
    return math.sqrt(run_m * run_m + climb_m * climb_m) - run_m


@inline
def screen_over(
    quadrant: Quadrant, m_per_u: float, first: Point, last: Point, end: Point, stretch_m: float
) -> Screen:
    """The band over two outer edges, between which it is `stretch_m` longer than its plan."""
    source = 0.0, quadrant.hs_m
    before_m, after_m = stretch_between(m_per_u, source, first), stretch_between(m_per_u, last, end)
    z_m = max(before_m + stretch_m + after_m - stretch_between(m_per_u, source, end), 0.0)
    e_m = (last[0] - first[0]) * m_per_u + stretch_m if last[0] > first[0] + END_GAP_CELLS else 0.0
    return Screen(
        first[0] * m_per_u + before_m, e_m, (end[0] - last[0]) * m_per_u + after_m, z_m, 1.0
    )


@inline
def _rise(quadrant: Quadrant, point: Point, end: Point) -> float:
    """0 on the line between the feet of source and receiver, 1 on the ray."""
    above = point[1] * end[0] - point[0] * (end[1] - quadrant.hr_m)
    return above / (quadrant.hs_m * (end[0] - point[0]) + quadrant.hr_m * point[0])


@inline
def screen_under(
    quadrant: Quadrant, m_per_u: float, points: Points, start: int, stop: int, end: Point
) -> tuple[Screen, float]:
    """`terrain_screen` for a free line of sight over some points, and the u of its edge."""
    weight, least, edge, edge_share = 0.0, math.inf, start, 1.0
    for index in range(start, stop):
        u, height_m = _point(points, index)
        own_weight = edge_weight(_rise(quadrant, (u, height_m), end))
        clearance = (quadrant.hs_m - height_m) * end[0] + u * (end[1] - quadrant.hs_m)
        # Near the ray, -z grows as this does; that is enough to choose the edge.
        detour = clearance * clearance / (u * (end[0] - u) * own_weight)
        weight = max(weight, own_weight)
        if detour < least:
            least, edge, edge_share = detour, index, own_weight
    if weight == 0.0:
        return _NO_SCREEN, points.u[start]
    top = _point(points, edge)
    over = screen_over(quadrant, m_per_u, top, top, end, 0.0)
    return Screen(over.dss_m, 0.0, over.dsr_m, -over.z_m * weight / edge_share, weight), top[0]


@inline
def _loss(edition: int, wavelength_m: float, screen: Screen) -> float:
    """10^(0.1 Dz) as in `screening.top_share`, but cheaply: it only tells where rays agree."""
    dss_m, e_m, dsr_m, z_m, weight = screen
    per_m = detour_weight_per_m(e_m, wavelength_m)
    span_m2, detour_m = dss_m * dsr_m, z_m
    if edition == 2024:
        span_m2, detour_m = span_m2 + e_m * min(dss_m, dsr_m), z_m + 2.0 / per_m
    kmet = 1.0
    if detour_m > 0.0:
        spread_m = np.sqrt(f32(span_m2 * (dss_m + e_m + dsr_m - z_m)) / f32(2.0 * detour_m))
        kmet = exp2(spread_m * f32(-math.log2(math.e) / KMET_LENGTH_M))
    excess = (2.0 + per_m * z_m) * kmet if edition == 2024 else 2.0 + per_m * z_m * kmet
    # A single edge has a lower cap. Leaving that out keeps one edge from agreeing with two.
    most = 1.0 / LEAST_SHARE_MORE_EDGES if e_m > 0.0 else math.inf
    return min(1.0 + weight * max(excess, 0.0), most)


@inline
def _note_screen(station: np.void, screen: Screen) -> None:
    station["dss_m"], station["e_m"], station["dsr_m"] = screen.dss_m, screen.e_m, screen.dsr_m
    station["z_m"], station["weight"] = screen.z_m, screen.weight


@inline
def noted_screen(station: np.void) -> Screen:
    dss_m, e_m, dsr_m = station["dss_m"], station["e_m"], station["dsr_m"]
    z_m, weight = np.float64(station["z_m"]), np.float64(station["weight"])
    return Screen(np.float64(dss_m), np.float64(e_m), np.float64(dsr_m), z_m, weight)


@inline
def _note_mean_ground(
    work: Workspace, count: int, station_u: np.ndarray, stations: np.ndarray
) -> None:
    u, height_m = work.points
    point, twice = 0, 0.0
    for index in range(len(station_u)):
        while point + 1 < count and u[point + 1] < station_u[index]:
            twice += (height_m[point] + height_m[point + 1]) * (u[point + 1] - u[point])
            point += 1
        rest = (height_m[point] + work.ground_m[index]) * (station_u[index] - u[point])
        stations[index]["mean_ground_m"] = 0.5 * (twice + rest) / station_u[index]


@inline
def _drop_hollows(points: Points, count: int) -> int:
    """Drop the points that are below their neighbours' line: they can be no edge.

    This needs no branch, and saves the hull half of its unpredictable ones.
    """
    if count < 3:
        return count
    before, here, kept = _point(points, 0), _point(points, 1), np.uint64(1)
    for index in range(2, count):
        after = _point(points, index)
        points.u[kept], points.height_m[kept] = here
        kept += np.uint64(_above(before, here, after))
        before, here = here, after
    points.u[kept], points.height_m[kept] = here
    return np.int64(kept) + 1


@inline
def _last_edge(hull: Points, guess: int, first: int, top: int, end: Point) -> int:
    """Where the tangent from the receiver touches the hull."""
    last = min(max(guess, first), top)
    while last < top and _above(_point(hull, last), _point(hull, last + 1), end):
        last += 1
    while last > first and not _above(_point(hull, last - 1), _point(hull, last), end):
        last -= 1
    return last


@inline
def _note_blocked(
    quadrant: Quadrant,
    m_per_u: float,
    work: Workspace,
    edges: tuple[int, int],
    end: Point,
    station: np.void,
) -> None:
    hull, stretch_m, slope = work.points, work.spare.u, work.spare.height_m
    first, last = _point(hull, edges[0]), _point(hull, edges[1])
    between_m = stretch_m[edges[1]] - stretch_m[edges[0]]
    _note_screen(station, screen_over(quadrant, m_per_u, first, last, end, between_m))
    station["first_u"], station["first_m"] = first
    station["last_u"], station["last_m"] = last
    station["first_slope"], station["last_slope"] = (
        slope[min(edges[0] + 1, edges[1])],
        slope[edges[1]],
    )
    station["stretch_m"] = between_m


@inline
def _note_free(
    quadrant: Quadrant,
    m_per_u: float,
    hull: Points,
    guess: int,
    top: int,
    end: Point,
    station: np.void,
) -> int:
    """Returns the crest: the point of the hull with the greatest rise, which has no other peak."""
    crest = min(guess, top)
    rise = _rise(quadrant, _point(hull, crest), end)
    while crest < top and _rise(quadrant, _point(hull, crest + 1), end) > rise:
        crest += 1
        rise = _rise(quadrant, _point(hull, crest), end)
    while crest > 1 and _rise(quadrant, _point(hull, crest - 1), end) >= rise:
        crest -= 1
        rise = _rise(quadrant, _point(hull, crest), end)
    screen, edge_u = _NO_SCREEN, hull.u[crest]
    if edge_weight(rise) > 0.0:
        start, stop = crest, crest + 1
        while start > 1 and edge_weight(_rise(quadrant, _point(hull, start - 1), end)) > 0.0:
            start -= 1
        while stop <= top and edge_weight(_rise(quadrant, _point(hull, stop), end)) > 0.0:
            stop += 1
        screen, edge_u = screen_under(quadrant, m_per_u, hull, start, stop, end)
    _note_free_screen(station, screen, hull.u[crest], edge_u)
    return crest


@inline
def _note_free_screen(station: np.void, screen: Screen, crest_u: float, edge_u: float) -> None:
    _note_screen(station, screen)
    station["first_u"], station["last_u"] = crest_u, edge_u
    station["first_m"] = station["last_m"] = station["stretch_m"] = 0.0
    station["first_slope"] = station["last_slope"] = 0.0


@inline
def march_ray(
    quadrant: Quadrant,
    slope: float,
    station_u: np.ndarray,
    stations: np.ndarray,
    work: Workspace,
    with_area: bool,
) -> None:
    """Fill a STATION for a receiver at each of the ascending `station_u` on the ray v = slope u."""
    m_per_u = quadrant.cell_m * math.sqrt(1.0 + slope * slope)
    count = fill_crossings(quadrant, slope, station_u[-1] + 2.0, work.points, work.spare)
    for index in range(len(station_u)):
        work.ground_m[index] = height_at(quadrant, station_u[index], slope * station_u[index])
    if with_area:
        _note_mean_ground(work, count, station_u, stations)
    count = _drop_hollows(work.points, count)

    # The hull of the ground so far, 0 to `top`, overwrites the points that it has used up.
    # Up to `measured`, each of its points has the stretch since the foot and the slope before it.
    hull, stretch_m, hull_slope = work.points, work.spare.u, work.spare.height_m
    source = 0.0, quadrant.hs_m
    taken, top, first, last, crest, measured = 1, 0, 0, 0, 1, 0
    stretch_m[0] = 0.0
    for index in range(len(station_u)):
        end = station_u[index], work.ground_m[index] + quadrant.hr_m
        while taken < count and hull.u[np.uint64(taken)] < end[0] - END_GAP_CELLS:
            new = _point(hull, taken)
            hidden = first > 0 and _above(source, _point(hull, first), new)
            while top > 0 and not _above(_point(hull, top - 1), _point(hull, top), new):
                top -= 1
            measured, top, taken = min(measured, top), top + 1, taken + 1
            hull.u[np.uint64(top)], hull.height_m[np.uint64(top)] = new
            first = min(first, top) if hidden else top

        if top == 0 or math.isnan(end[1]):
            _note_free_screen(stations[index], _NO_SCREEN, end[0], end[0])
        elif _above(source, _point(hull, first), end):
            last = _last_edge(hull, last, first, top, end)
            while measured < last:
                start, stop = _point(hull, measured), _point(hull, measured + 1)
                stretch_m[measured + 1] = stretch_m[measured] + stretch_between(
                    m_per_u, start, stop
                )
                hull_slope[measured + 1] = (stop[1] - start[1]) / ((stop[0] - start[0]) * m_per_u)
                measured += 1
            _note_blocked(quadrant, m_per_u, work, (first, last), end, stations[index])
        else:
            crest = _note_free(quadrant, m_per_u, hull, crest, top, end, stations[index])

    for index in range(len(station_u)):
        screen, station = noted_screen(stations[index]), stations[index]
        low = high = math.nan if math.isnan(work.ground_m[index]) else 1.0
        if screen.weight > 0.0:
            low = _loss(quadrant.edition, _LOW_WAVELENGTH_M, screen)
            high = _loss(quadrant.edition, _HIGH_WAVELENGTH_M, screen)
        station["low_loss"], station["high_loss"] = low, high
