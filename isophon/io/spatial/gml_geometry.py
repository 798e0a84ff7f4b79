"""GML's geometries and names of coordinate systems."""

import re
from collections.abc import Callable, Iterator
from typing import TypeVar
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from isophon.io.spatial.crs import pyproj_crs
from isophon.io.spatial.geometry import collected
from isophon.io.spatial.xml_stream import attribute_of, name_of, text_of

Part = TypeVar("Part")

SURFACES = ("Polygon", "PolygonPatch", "Triangle", "Rectangle")
_CURVES = ("LineString", "Curve", "CompositeCurve", "OrientableCurve", "LinearRing", "Ring")
_STRAIGHT = ("LineString", "LineStringSegment", "LinearRing")
_ARCS = ("Arc", "ArcString", "Circle")
_MAX_VERTICES = 5_000_000
_ARC_STEP_RAD = np.radians(2)
_OUTER, _INNER = ("exterior", "outerBoundaryIs"), ("interior", "innerBoundaryIs")
_ADV_NAMES = {
    **{f"ETRS89_UTM{zone}": f"EPSG:258{zone}" for zone in (31, 32, 33)},
    **{f"DE_DHDN_3GK{zone}": f"EPSG:{31464 + zone}" for zone in (2, 3, 4, 5)},
}
_EPSG_CODE = re.compile(r"EPSG(?::[\d.]*:|/[\d.]+/|:|\.xml#)(\d+)(?![\d.])", re.IGNORECASE)


def crs_in_plan(srs_name: str) -> str | None:
    """The horizontal part of an srsName, as a code; None if it names none."""
    srs_name = srs_name[:300]
    if code := next((code for name, code in _ADV_NAMES.items() if name in srs_name), None):
        return code
    if match := _EPSG_CODE.search(srs_name):
        return f"EPSG:{match[1]}"
    return "EPSG:4326" if srs_name.endswith("CRS84") else None


def is_north_first(srs_name: str, crs: str) -> bool:
    """By custom a URN or URL has the axes in the EPSG's order, and a bare code has east first."""
    is_formal = re.search(r"def[:/]crs.*EPSG", srs_name[:300], re.IGNORECASE)
    return bool(is_formal) and pyproj_crs(crs).axis_info[0].direction == "north"


def is_gml(element: Element) -> bool:
    return element.tag.startswith("{http://www.opengis.net/gml")


def geometry_of(element: Element, dimension: int) -> shapely.Geometry | None:
    """All that lies within an element. Raises one of `geometry.GEOMETRY_ERRORS`."""
    return collected(_limited(_shapes(element, dimension), shapely.get_num_coordinates))


def _shapes(element: Element, dimension: int) -> Iterator[shapely.Geometry]:
    name, dimension = name_of(element), int(element.get("srsDimension", dimension))
    if name in SURFACES:
        yield shapely.get_geometry(multipolygon_of([element], dimension), 0)
    elif name in _CURVES:
        yield shapely.linestrings(_along(element, dimension))
    elif name == "Point":
        yield shapely.Point(*vertices_of(element, dimension))
    else:
        _refuse_link(element)
        for child in element:
            yield from _shapes(child, dimension)


def multipolygon_of(surfaces: list[Element], dimension: int) -> shapely.MultiPolygon:
    """In one go, since a building has dozens of faces."""
    rings, owners = [], []
    for number, surface in enumerate(surfaces):
        own = int(surface.get("srsDimension", dimension))
        sides = [one for names in (_OUTER, _INNER) for one in surface if name_of(one) in names]
        if name_of(sides[0]) not in _OUTER:
            raise ValueError("a polygon has no exterior")
        rings += _limited((_along(side, own) for side in sides), len)
        owners += [number] * len(sides)
    # A face that has collapsed is no reason to refuse a whole tile.
    rings = [np.resize(one, (4, one.shape[1])) if 0 < len(one) < 3 else one for one in rings]
    ring = np.repeat(np.arange(len(rings)), [len(one) for one in rings])
    closed = shapely.linearrings(np.concatenate(rings), indices=ring)
    return shapely.multipolygons(shapely.polygons(closed, indices=owners))


def _along(element: Element, dimension: int) -> np.ndarray:
    """The vertices of a ring or curve, which may be made of straight and circular segments."""
    name, dimension = name_of(element), int(element.get("srsDimension", dimension))
    if name in _STRAIGHT:
        return vertices_of(element, dimension)
    if name in _ARCS:
        return np.concatenate(
            _limited(_arcs(vertices_of(element, dimension), name == "Circle"), len)
        )
    if name in ("pos", "posList", "coordinates"):
        raise ValueError("only straight lines, and arcs through three points, are read")
    _refuse_link(element)
    if len(element) == 1 and "orientation" not in element.attrib:
        return _along(element[0], dimension)
    vertices = np.concatenate(_limited((_along(child, dimension) for child in element), len))
    return vertices[::-1] if element.get("orientation") == "-" else vertices


def _limited(parts: Iterator[Part], vertices_in: Callable[[Part], int]) -> list[Part]:
    """A few bytes of arcs make many vertices."""
    taken, vertices = [], 0
    for part in parts:
        taken.append(part)
        vertices += vertices_in(part)
        if vertices > _MAX_VERTICES:
            raise ValueError(f"it is past the limit of {_MAX_VERTICES:,} vertices")
    return taken


def _refuse_link(element: Element) -> None:
    if not len(element) and attribute_of(element, "href"):
        raise ValueError("it links to a geometry elsewhere")


def vertices_of(element: Element, dimension: int) -> np.ndarray:
    parts = []
    for child in element.iter():
        name = name_of(child)
        if name == "posList":
            numbers = np.array(text_of(child).split(), float)
            by_count = len(numbers) // max(int(child.get("count", 0)), 1)
            usual = by_count if "count" in child.attrib and by_count in (2, 3) else dimension
            parts.append(numbers.reshape(-1, int(child.get("srsDimension", usual))))
        elif name in ("pos", "lowerCorner", "upperCorner"):
            parts.append(np.array([text_of(child).split()], float))
        elif name == "coordinates":
            parts.append(np.array([one.split(",") for one in text_of(child).split()], float))
    vertices = np.concatenate(parts)
    if vertices.shape[1:] not in ((2,), (3,)) or not (np.abs(vertices) < 1e12).all():
        raise ValueError("a vertex is not two or three numbers")
    return vertices


def _arcs(vertices: np.ndarray, is_circle: bool) -> Iterator[np.ndarray]:
    """Each arc runs through three points, of which the last is the next one's first."""
    if len(vertices) < 3 or len(vertices) % 2 == 0:
        raise ValueError("an arc needs three points")
    yield vertices[:1]
    for first in range(0, len(vertices) - 2, 2):
        three = vertices[first : first + 3]
        start, middle, end = three[:, 0] + 1j * three[:, 1]
        via, chord = middle - start, end - start
        turn = (via.conjugate() * chord).imag
        if chord == 0 and via != 0:
            centre, sweep_rad = via / 2, 2 * np.pi
        elif abs(turn) <= 1e-6 * abs(via) * abs(chord):
            yield three[1:]
            continue
        else:
            centre = (abs(via) ** 2 * chord - abs(chord) ** 2 * via) / (2j * turn)
            sweep_rad = np.angle((chord - centre) / -centre) * np.sign(turn) % (2 * np.pi)
            sweep_rad = np.sign(turn) * (2 * np.pi if is_circle else sweep_rad)
        shares = np.linspace(0, 1, int(abs(sweep_rad) / _ARC_STEP_RAD) + 3)[1:-1]
        plan = start + centre - centre * np.exp(1j * sweep_rad * shares)
        between = three[0] + shares[:, None] * (three[2] - three[0])
        between[:, 0], between[:, 1] = plan.real, plan.imag
        yield np.concatenate([between, three[:1] if is_circle else three[2:]])
