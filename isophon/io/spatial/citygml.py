"""A CityGML building as the faces of its parts, of which `solids` makes footprints."""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from isophon.io.spatial.gml_geometry import SURFACES, multipolygon_of
from isophon.io.spatial.vector_layer import Feature
from isophon.io.spatial.xml_stream import attribute_of, name_of, text_of

_LODS = ("2", "1", "3", "4", "0")
"""Best first. Finer ones add windows and rooms, and LoD0 is a bare footprint."""
_SHELL = re.compile(r"lod(\d)(Solid|MultiSurface|FootPrint)")
_SURFACE_HOLDERS = ("boundedBy", "boundary")
_PART_HOLDERS = ("consistsOfBuildingPart", "buildingPart")
_ATTRIBUTES = ("name", "function", "roofType", "measuredHeight", "storeysAboveGround")


def building_features(building: Element) -> Iterator[Feature]:
    """One for the building itself if it has faces of its own, and one for each part."""
    bodies = list(_bodies(building, dict.fromkeys(_ATTRIBUTES, "")))
    by_id = {key: one for one in building.iter() if (key := one.attrib and attribute_of(one, "id"))}
    taken: set[Element] = set()
    # Parts first, since the whole may link to their faces.
    faces = [_faces_by_lod(body, by_id, taken) for body, _ in reversed(bodies)][::-1]
    best = next((lod for lod in _LODS if any(own.get(lod) for own in faces)), None)
    for at, ((_, attributes), own) in enumerate(zip(bodies, faces, strict=True)):
        lod = next((lod for lod in _LODS if own.get(lod)), None)
        # A coarser body of the whole only repeats what the parts show.
        if len(bodies) > 1 and at == 0 and (lod is None or lod != best):
            continue
        yield Feature(attributes, multipolygon_of(own[lod], 3) if lod else None)


def _bodies(body: Element, inherited: dict[str, str]) -> Iterator[tuple[Element, dict[str, str]]]:
    attributes = {name: text_of(body.find("{*}" + name)) for name in _ATTRIBUTES}
    for name in ("name", "function"):
        attributes[name] = attributes[name] or inherited[name]
    height = body.find("{*}measuredHeight")
    if height is not None and re.search(r"(ft|feet|foot)\W*$", height.get("uom", "")[-20:]):
        attributes["measuredHeight"] += " ft"
    yield body, {"id": attribute_of(body, "id") or "", **attributes}
    for holder in body:
        if name_of(holder) in _PART_HOLDERS:
            for part in holder:
                yield from _bodies(part, attributes)


def _faces_by_lod(
    body: Element, by_id: dict[str, Element], taken: set[Element]
) -> dict[str, list[Element]]:
    """Of the shell alone: without addresses, balconies, chimneys and rooms."""
    surfaces = [one for child in body if name_of(child) in _SURFACE_HOLDERS for one in child]
    faces: dict[str, list[Element]] = defaultdict(list)
    for holder in (child for owner in (*surfaces, body) for child in owner):
        if match := _SHELL.fullmatch(name_of(holder)):
            faces[match[1]] += _faces(holder, by_id, taken)
    return faces


def _faces(holder: Element, by_id: dict[str, Element], taken: set[Element]) -> list[Element]:
    """Follows links within the building. Those beyond it are to walls shared with a neighbour."""
    faces, waiting = [], [holder]
    while waiting:
        element = waiting.pop()
        if element in taken:
            continue
        taken.add(element)
        if name_of(element) in SURFACES:
            faces.append(element)
        elif len(element):
            waiting += element
        elif (linked := by_id.get((attribute_of(element, "href") or "")[1:])) is not None:
            waiting.append(linked)
    return faces
