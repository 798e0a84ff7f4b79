"""A straight stretch of a line, or a convex part of an area, and how it is cut in two."""

import math
from typing import Any

import numpy as np

from isophon.kernels.geometry.rays import XY, length_m
from isophon.kernels.support.jit import inline, kernel

MOST_CORNERS = 8

FACET_FIELDS = [
    ("corner_x", np.float64, MOST_CORNERS),
    ("corner_y", np.float64, MOST_CORNERS),
    ("corners", np.int64),  # 2 for a line; those of an area go round it counter-clockwise
    ("source", np.int64),
    ("density", np.float64),  # the share of the source's power in each metre or square metre
    # `measure` fills the rest.
    ("x", np.float64),
    ("y", np.float64),
    ("share", np.float64),
    ("radius_m", np.float64),  # from that centroid to the farthest corner
]
Facet = Any
"""A record with at least these fields."""

Line = tuple[XY, XY]
"""A point on it, and a vector along it."""


@inline
def cross(one: XY, other: XY) -> float:
    """Positive where the second vector points to the left of the first."""
    return one[0] * other[1] - one[1] * other[0]


@inline
def dot(one: XY, other: XY) -> float:
    return one[0] * other[0] + one[1] * other[1]


@inline
def corner_of(facet: Facet, number: int) -> XY:
    return facet.corner_x[number], facet.corner_y[number]


@inline
def _append(facet: Facet, corner: XY) -> None:
    facet.corner_x[facet.corners], facet.corner_y[facet.corners] = corner
    facet.corners += 1


@inline
def measure(facet: Facet) -> None:
    x, y = corner_of(facet, 0)
    before = facet.corner_x[1] - x, facet.corner_y[1] - y
    size, east_m, north_m = length_m(*before), 0.5 * before[0], 0.5 * before[1]
    if facet.corners > 2:
        size = east_m3 = north_m3 = 0.0
        for number in range(2, facet.corners):
            after = facet.corner_x[number] - x, facet.corner_y[number] - y
            area_m2 = 0.5 * abs(cross(before, after))
            size += area_m2
            east_m3 += area_m2 * (before[0] + after[0]) / 3.0
            north_m3 += area_m2 * (before[1] + after[1]) / 3.0
            before = after
        if size > 0.0:
            east_m, north_m = east_m3 / size, north_m3 / size
    facet.x, facet.y, facet.share, radius_m2 = x + east_m, y + north_m, size * facet.density, 0.0
    for number in range(facet.corners):
        out = facet.corner_x[number] - facet.x, facet.corner_y[number] - facet.y
        radius_m2 = max(radius_m2, out[0] * out[0] + out[1] * out[1])
    facet.radius_m = math.sqrt(radius_m2)


@inline
def second_moments(facet: Facet) -> tuple[float, float]:
    """Of the step from the centroid: the mean square of its dot with the centroid, and of it."""
    a = facet.corner_x[facet.corners - 1] - facet.x, facet.corner_y[facet.corners - 1] - facet.y
    if facet.corners == 2:
        return (a[0] * facet.x + a[1] * facet.y) ** 2 / 3.0, facet.radius_m**2 / 3.0
    total_m2, outward_m6, spread_m4 = 1e-300, 0.0, 0.0
    for number in range(facet.corners):  # the triangles that meet in the centroid
        b = facet.corner_x[number] - facet.x, facet.corner_y[number] - facet.y
        twice_m2, a_m2, b_m2 = (
            abs(cross(a, b)),
            dot(a, (facet.x, facet.y)),
            dot(b, (facet.x, facet.y)),
        )
        outward_m6 += twice_m2 * (a_m2 * a_m2 + a_m2 * b_m2 + b_m2 * b_m2)
        spread_m4 += twice_m2 * (dot(a, a) + dot(a, b) + dot(b, b))
        total_m2, a = total_m2 + twice_m2, b
    return outward_m6 / (6.0 * total_m2), spread_m4 / (6.0 * total_m2)


@inline
def point_in(facet: Facet, part: float, outward: float) -> XY:
    """Two numbers that are spread evenly from 0 to 1 give points spread evenly over the facet."""
    (x, y), a = (facet.x, facet.y), corner_of(facet, facet.corners - 1)
    if facet.corners == 2:
        return x + (2.0 * part - 1.0) * (a[0] - x), y + (2.0 * part - 1.0) * (a[1] - y)
    left_m2, a = part * facet.share / facet.density, (a[0] - x, a[1] - y)
    for number in range(facet.corners):  # the triangles that meet in the centroid
        b = facet.corner_x[number] - x, facet.corner_y[number] - y
        area_m2 = 0.5 * abs(cross(a, b))
        if left_m2 < area_m2:
            fraction, reach = left_m2 / area_m2, math.sqrt(outward)
            rim = a[0] + fraction * (b[0] - a[0]), a[1] + fraction * (b[1] - a[1])
            return x + reach * rim[0], y + reach * rim[1]
        left_m2, a = left_m2 - area_m2, b
    return x, y


@inline
def copy_facet(whole: Facet, origin: XY, copy: Facet) -> None:
    """With its places counted from another origin."""
    for number in range(whole.corners):
        copy.corner_x[number] = whole.corner_x[number] - origin[0]
        copy.corner_y[number] = whole.corner_y[number] - origin[1]
    copy.corners, copy.source, copy.density = whole.corners, whole.source, whole.density
    copy.x, copy.y = whole.x - origin[0], whole.y - origin[1]
    copy.share, copy.radius_m = whole.share, whole.radius_m


@inline
def reach_across(facet: Facet, line: Line) -> tuple[float, float]:
    """The least and the most by which the corners lie left of a line, in lengths of its vector."""
    (x, y), least, most = line[0], math.inf, -math.inf
    for number in range(facet.corners):
        left = cross(line[1], (facet.corner_x[number] - x, facet.corner_y[number] - y))
        least, most = min(least, left), max(most, left)
    return least, most


@inline
def cut_facet(whole: Facet, line: Line, left: Facet, right: Facet) -> None:
    """The line must pass between its corners. A facet with no room for one more is cut across."""
    if whole.corners == MOST_CORNERS:
        a, b = corner_of(whole, 0), corner_of(whole, MOST_CORNERS // 2)
        for part, first in ((left, 0), (right, MOST_CORNERS // 2)):
            part.corners = 0
            for number in range(first, first + MOST_CORNERS // 2 + 1):
                _append(part, corner_of(whole, number % MOST_CORNERS))
    else:
        (x, y), left.corners, right.corners = line[0], 0, 0
        a = corner_of(whole, whole.corners - 1)
        a_left, crossed = cross(line[1], (a[0] - x, a[1] - y)), 0
        for number in range(whole.corners):
            b = corner_of(whole, number)
            b_left = cross(line[1], (b[0] - x, b[1] - y))
            # The two sides of a line's facet are one, and rounding may add crossings to a sliver.
            if (a_left > 0.0) != (b_left > 0.0) and crossed < min(whole.corners - 1, 2):
                fraction, crossed = a_left / (a_left - b_left), crossed + 1
                between = a[0] + fraction * (b[0] - a[0]), a[1] + fraction * (b[1] - a[1])
                _append(left, between)
                _append(right, between)
            _append(left if b_left > 0.0 else right, b)
            a, a_left = b, b_left
    for part in (left, right):
        part.source, part.density = whole.source, whole.density
        measure(part)


@inline
def nearest_m(facet: Facet) -> float:
    """The distance from the origin; 0 if an area holds it."""
    a, least_m2, holds = corner_of(facet, facet.corners - 1), math.inf, facet.corners > 2
    for number in range(facet.corners):
        b = corner_of(facet, number)
        east, north = b[0] - a[0], b[1] - a[1]
        fraction = -(a[0] * east + a[1] * north) / (east * east + north * north + 1e-30)
        fraction = min(max(fraction, 0.0), 1.0)
        least_m2 = min(least_m2, (a[0] + fraction * east) ** 2 + (a[1] + fraction * north) ** 2)
        holds &= cross(a, b) >= 0.0
        a = b
    return 0.0 if holds else math.sqrt(least_m2)


@kernel
def measure_all(facets: np.ndarray) -> None:
    for number in range(len(facets)):
        measure(facets[number])
