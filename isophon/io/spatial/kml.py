"""Google Earth's placemarks. Nothing that a file links to is fetched."""

import html
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from isophon.errors import InputError
from isophon.io.faults import some
from isophon.io.spatial.archive import Member
from isophon.io.spatial.geometry import GEOMETRY_ERRORS, collected
from isophon.io.spatial.vector_layer import Feature, Request, choose_layer
from isophon.io.spatial.xml_stream import name_of, text_of, xml_items
from isophon.remarks import Remark

_CONTAINERS = ("Folder", "Document")
_SHAPES = ("Point", "LineString", "LinearRing", "Polygon")
_DESCRIBED_CHARACTERS, _DESCRIBED_VALUES = 20_000, 50
_CELL_BORDER = re.compile(r"</t[dh]>\s*<t[dh][^<>]*>", re.IGNORECASE)
_LINE_END = re.compile(r"<(?:br|/?tr|/?p|/?li|/?div)\b[^<>]*>|[;\n]", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>")
_NAMED_NUMBER = re.compile(r"([^\W\d][^:=]{0,39}?) ?[:=] ?(\d[\d.,]{0,15}(?: ?[a-zA-Z()]{1,5})?)")


def kml_features(members: list[Member], place: str, request: Request) -> Iterator[Feature]:
    """All placemarks, or those within the folder that `layer` names."""
    wanted = request.keys.layer
    folders: dict[str, None] = {}
    used: dict[str, None] = {}
    links: list[str] = []
    for member in members:
        for placemark, path in _placemarks(member, links):
            folders |= dict.fromkeys(path)
            if wanted is None or wanted.lower() in map(str.lower, path):
                folder = path[-1] if path else ""
                used[folder] = None
                yield _feature(placemark, folder, member.place, request.key)
    packed = {one.filename for one in members}
    links = [link for link in links if link not in packed]
    if not used and folders:
        choose_layer(list(folders), wanted, place)
    if not used:
        remedy = "links are not followed, so download what it links to" if links else "export it"
        raise InputError(f"{place} has no placemarks{' in a folder' if wanted else ''}; {remedy}")
    if links:
        request.context.warn(Remark("map_data.links_left", name=place, links=some(links, 3)))
    if len(used) > 1 and wanted is None and not request.keys.where:
        names = some([name or "-" for name in used], 10)
        request.context.warn(Remark("map_data.all_folders", name=place, folders=names))


def _placemarks(member: Member, links: list[str]) -> Iterator[tuple[Element, list[str]]]:
    """Each with the names of the folders that it lies in. Adds the file's links to `links`."""

    def is_item(parent: str, name: str) -> bool:
        return name in ("Placemark", "NetworkLink") or (name == "name" and parent in _CONTAINERS)

    for item, ancestors in xml_items(member, is_item):
        if name_of(item) == "name":
            ancestors[-1].set("name", text_of(item))
        elif name_of(item) == "NetworkLink":
            links.append(text_of(item.find(".//{*}href"))[:200])
        else:
            yield item, [name for one in ancestors if (name := one.get("name"))]


def _feature(placemark: Element, folder: str, place: str, section: str) -> Feature:
    attributes: dict[str, object] = {"name": text_of(placemark.find("{*}name")), "folder": folder}
    for data in placemark.iterfind(".//{*}Data"):
        attributes[data.get("name", "")] = text_of(data.find("{*}value"))
    for data in placemark.iterfind(".//{*}SimpleData"):
        attributes[data.get("name", "")] = text_of(data)
    if len(attributes) == 2:
        attributes |= _described(text_of(placemark.find("{*}description")))
    heights_m: list[float] = []
    shapes = list(_shapes_in(placemark))
    modes = ["absolute"]  # in which z is kept
    if section == "terrain":
        modes += ["", "clampToGround"]
    elif section == "buildings" and len(shapes) > 3:  # the faces of a solid
        modes += ["relativeToGround"]
    try:
        geometry = collected([_shape(one, heights_m, modes) for one in shapes])
    except GEOMETRY_ERRORS:
        raise InputError(
            f"{place}: the placemark {str(attributes['name'])[:60]!r} has faulty coordinates; "
            "give longitude,latitude for each vertex, with spaces between the vertices"
        ) from None
    if heights_m and max(heights_m) > 0:
        # The lowest, since a screen that is too tall makes a level too low.
        attributes["height above ground"] = min(one for one in heights_m if one > 0)
    return Feature(attributes, geometry)


def _described(description: str) -> dict[str, str]:
    """The numbers in a table or in lines such as "Höhe: 5 m", where ArcGIS and people put them.

    Their names are marked, since free text is to be warned of rather than read.
    """
    text = html.unescape(_CELL_BORDER.sub(":", description[:_DESCRIBED_CHARACTERS]))
    lines = (" ".join(_TAG.sub("", line).split()) for line in _LINE_END.split(text))
    pairs = [match for line in lines if (match := _NAMED_NUMBER.fullmatch(line))]
    return {f"description {pair[1]}": pair[2] for pair in pairs[:_DESCRIBED_VALUES]}


def _shapes_in(element: Element) -> Iterator[Element]:
    for child in element:
        if name_of(child) == "MultiGeometry":
            yield from _shapes_in(child)
        elif name_of(child) in _SHAPES:
            yield child


def _shape(element: Element, heights_m: list[float], modes: list[str]) -> shapely.Geometry:
    """With z only in these `modes` of altitude. A z above the ground is added to `heights_m`."""
    kind, mode = name_of(element), text_of(element.find("{*}altitudeMode"))
    sides = ("{*}outerBoundaryIs", "{*}innerBoundaryIs") if kind == "Polygon" else (".",)
    lists = [one for side in sides for one in element.iterfind(side + "//{*}coordinates")]
    rings = [_vertices(one) for one in lists]
    if mode == "relativeToGround":
        heights_m += rings[0][:, 2].tolist()
    rings = [ring if mode in modes else ring[:, :2] for ring in rings]
    if kind == "Polygon":
        return shapely.Polygon(rings[0], rings[1:])
    return shapely.Point(*rings[0]) if kind == "Point" else shapely.LineString(rings[0])


def _vertices(coordinates: Element) -> np.ndarray:
    text = ",".join(part.strip() for part in text_of(coordinates).split(","))
    tuples = [one.rstrip(",").split(",") for one in text.split()]
    vertices = np.array([[*one, "0"] if len(one) == 2 else one for one in tuples], float)
    if vertices.shape[1:] != (3,) or not np.isfinite(vertices).all():
        raise ValueError
    return vertices
