"""Screens and reflections over level ground, in decibels and with shapely's geometry.

It shares no code with the package, and takes only convex footprints and straight barriers.
"""

import math
from itertools import pairwise

import numpy as np
import shapely
from shapely import LineString, MultiPoint, Point

from tests.site.scenes import BANDS_HZ

WAVELENGTH_M = 340 / np.array(BANDS_HZ)


def dz_db(dss, e, dsr, d, *, z=None, lateral=False, edition=1996):
    z = dss + e + dsr - d if z is None else z
    c3 = (1 + (5 * WAVELENGTH_M / e) ** 2) / (1 / 3 + (5 * WAVELENGTH_M / e) ** 2) if e else 1
    z_min = -2 * WAVELENGTH_M / (20 * c3)
    with np.errstate(invalid="ignore"):
        if edition == 2024 and not lateral:
            span = (max(dss, dsr) + e) * min(dss, dsr) * d
            kmet = np.exp(-np.sqrt(span / (2 * (z - z_min))) / 2000)
            dz = 10 * np.log10(1 + (2 + 20 / WAVELENGTH_M * c3 * z) * kmet)
        else:
            kmet = 1 if lateral or z <= 0 else math.exp(-math.sqrt(dss * dsr * d / (2 * z)) / 2000)
            dz = 10 * np.log10(3 + 20 / WAVELENGTH_M * c3 * z * kmet)
    dz = np.where(z > z_min, dz, 0)
    return dz if lateral else np.minimum(dz, 25 if e else 20)


def dz_along_db(corners, **options):
    """Dz of a string through points of a plane, from the source to the receiver."""
    legs = [math.dist(*leg) for leg in pairwise(corners)]
    return dz_db(legs[0], sum(legs[1:-1]), legs[-1], math.dist(corners[0], corners[-1]), **options)


def taut_string(points, start, end):
    """The hull's border from start to end, with the points to its right."""
    hull = shapely.orient_polygons(MultiPoint([start, end, *points]).convex_hull, exterior_cw=True)
    ring = hull.exterior.coords[:-1]
    if start not in ring or end not in ring:
        return None
    ring = ring[ring.index(start) :] + ring[: ring.index(start)]
    return ring[: ring.index(end) + 1]


def _edges(route, objects):
    """The tops that a route crosses, as (way, elevation, shape); not those at its turn."""
    edges, before = [], 0
    for a, b in pairwise(route):
        for shape, top in objects:
            outline = shape.exterior if shape.area else shape
            for point in shapely.get_coordinates(outline & LineString([a, b])):
                if all(math.dist(point, turn) > 1e-4 for turn in route[1:-1]):
                    edges.append((before + math.dist(a, point), top, shape))
        before += math.dist(a, b)
    return edges, before


def free_dz_db(start, edge, end):
    """Of an edge under the line of sight, by the rule in the manual. Places are (way, height)."""
    d, ray = math.dist(start, end), np.interp(edge[0], *zip(start, end, strict=True))
    begins = np.median([ray / 3, 0.5, 2 * ray / 3])
    weight = np.interp(edge[1], [begins, begins + ray / 3], [0, 1])
    dss, dsr = math.dist(start, edge), math.dist(edge, end)
    return 10 * np.log10(1 + weight * (10 ** (0.1 * dz_db(dss, 0, dsr, d, z=d - dss - dsr)) - 1))


def over_top(route, hs, hr, objects):
    """Dz, and the rubber band as a line in the unfolded section."""
    edges, dp = _edges(route, objects)
    start, end = (0.0, hs), (dp, hr)
    if above := [(way, top) for way, top, _ in edges if top > hs + (hr - hs) * way / dp]:
        band = taut_string(above, start, end)
        return dz_along_db(band), LineString(band)
    each_db = [free_dz_db(start, edge[:2], end) for edge in edges]
    return np.max([np.zeros(8), *each_db], axis=0), LineString([start, end])


def _cut_by_lateral_plane(start, end, objects):
    """What stands above the plane, in the plane's own axes: along the ray, and to its left."""
    dp, d = math.dist(start[:2], end[:2]), math.dist(start, end)
    angle, climb = math.atan2(end[1] - start[1], end[0] - start[0]), (end[2] - start[2]) / dp
    for shape, top in objects:
        shape = shapely.affinity.translate(shape, -start[0], -start[1])
        shape = shapely.affinity.rotate(shape, -angle, (0, 0), use_radians=True)
        leaves = (top - start[2]) / climb
        limits = (leaves - 1e5, leaves) if climb > 0 else (leaves, leaves + 1e5)
        shape &= shapely.box(limits[0], -1e4, limits[1], 1e4)
        if not shape.is_empty:
            yield shapely.affinity.scale(shape, d / dp, 1, origin=(0, 0))


def _round_one_side(shapes, d):
    string, taken = [(0.0, 0.0), (d, 0.0)], set()
    while hit := {shape for shape in shapes if shape.intersects(LineString(string))} - taken:
        taken |= hit
        corners = shapely.get_coordinates(list(taken))
        if (
            string := taut_string(corners[corners[:, 1] > 0].tolist(), (0.0, 0.0), (d, 0.0))
        ) is None:
            raise NotImplementedError("an end of the path lies within the hull")
    return string


def _both_sides(start, end, objects):
    shapes = list(_cut_by_lateral_plane(start, end, objects))
    for side in (1, -1):
        mirrored = [shapely.affinity.scale(shape, 1, side, origin=(0, 0)) for shape in shapes]
        string = _round_one_side(mirrored, math.dist(start, end))
        yield max(aside for _, aside in string), 10 ** (-0.1 * dz_along_db(string, lateral=True))


def _free_dz_with_sides_db(start, end, objects):
    """Each edge takes no more than the loudest screen in its place."""
    edges, dp = _edges([start[:2], end[:2]], objects)
    first, last, most_db = (0, start[2]), (dp, end[2]), np.zeros(8)
    for way, top, shape in edges:
        dz = free_dz_db(first, (way, top), last)
        sides = list(_both_sides(start, end, [*objects, (shape, 25)])) if dz.any() else []
        for aside, _ in sides:
            ray = start[2] + (end[2] - start[2]) * way / dp
            over_db = dz_along_db(
                [first, (way, ray + aside / 8 * math.dist(start, end) / dp), last]
            )
            energy = 10 ** (-0.1 * over_db) + sum(share for m, share in sides if m <= aside)
            dz = np.minimum(dz, -10 * np.log10(energy))
        most_db = np.maximum(most_db, dz)
    return most_db


def abar_db(start, end, objects, agr_db):
    """Of the direct path. `objects` are pairs of a shape and the elevation of its top."""
    dz, band = over_top([start[:2], end[:2]], start[2], end[2], objects)
    if len(band.coords) == 2:
        return np.maximum(_free_dz_with_sides_db(start, end, objects) - np.maximum(agr_db, 0), 0)
    energy = 10 ** (-0.1 * np.maximum(dz - np.maximum(agr_db, 0), 0))
    sight = LineString([band.coords[0], band.coords[-1]])
    (x0, z0), (x1, z1) = sight.coords
    offset = max((z - z0) * (x1 - x0) - (z1 - z0) * x for x, z in band.coords) / sight.length
    energy += sum(share for aside, share in _both_sides(start, end, objects) if aside <= 8 * offset)
    return np.maximum(-10 * np.log10(energy), 0)


def image_energy(start, end, buildings):
    """By band, the sum of 10^(-0.1 (Adiv + Abar)) over the images in fully reflecting facades."""
    energy, (s, r), (hs, hr) = np.zeros(8), np.array([start, end])[:, :2], (start[2], end[2])
    for shape, top in buildings:
        for p, q in pairwise(np.array(shapely.orient_polygons(shape).exterior.coords)):
            normal = np.array([q[1] - p[1], p[0] - q[0]]) / math.dist(p, q)
            image = s - 2 * normal * (normal @ (s - p))
            turn = LineString([image, r]) & LineString([p, q])
            if min(normal @ (s - p), normal @ (r - p)) <= 0 or turn.is_empty:
                continue
            dz, band = over_top([s, turn.coords[0], r], hs, hr, buildings)
            dp, way = math.dist(image, r), turn.distance(Point(image))
            if band.intersects(LineString([(way, top - 1e-3), (way, 1e4)])):
                continue
            d = math.hypot(dp, hr - hs)
            seen = min(math.dist(p, q) * abs(normal @ (r - image)) / dp, top * dp / d)
            dso, dor = d * way / dp, d * (1 - way / dp)
            large = 2 / seen**2 * dso * dor / (dso + dor) < 1 / WAVELENGTH_M
            energy += large * 10 ** (-0.1 * (20 * math.log10(d) + 11 + dz))
    return energy
