"""The features of GML files: CityGML, XPlanGML, the cadastre's NAS, and a WFS's answer.

GDAL is not used here. It fetches schemas, writes a file beside the input, and takes a building's
address for its geometry.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import shapely

from isophon.errors import InputError
from isophon.io.faults import printable, some
from isophon.io.spatial.archive import Member
from isophon.io.spatial.boxes import overlap
from isophon.io.spatial.citygml import building_features
from isophon.io.spatial.coordinates import implausible
from isophon.io.spatial.crs import crs_name, in_degrees, parse_crs
from isophon.io.spatial.geometry import GEOMETRY_ERRORS
from isophon.io.spatial.gml_geometry import (
    crs_in_plan,
    geometry_of,
    is_gml,
    is_north_first,
    vertices_of,
)
from isophon.io.spatial.vector_layer import Feature, Request, choose_layer
from isophon.io.spatial.xml_stream import attribute_of, name_of, text_of, xml_items

_ROOT = re.compile(rb"<(\w+:)?(CityModel|XPlanAuszug|FeatureCollection|AX_\w*Bestandsdaten\w+)\s")
_HOLDERS = ("featureMember", "featureMembers", "member", "cityObjectMember", "Insert")
_USUAL_LAYERS = {
    "buildings": ("Building", "AX_Gebaeude"),
    "forest": ("AX_Wald",),
    "zoning": ("BP_BaugebietsTeilFlaeche", "FP_BebauungsFlaeche"),
}
_STANDARD_TYPE = re.compile(r"(AX|BP|FP|SO)_|Building$")
"""Such a name says what a feature is, so it does not stand in for the usual one."""
_POSITIONS = ("pos", "posList", "coordinates")


def is_city_model(member: Member) -> bool:
    root = _ROOT.search(member.head(8192))
    return root is not None and root[2] == b"CityModel"


def holds_gml_features(member: Member) -> bool:
    """For a file named .xml, which more often holds metadata."""
    return bool(_ROOT.search(member.head(8192)))


class GmlReader:
    """Reads one file, or the tiles in one archive."""

    def __init__(self, members: list[Member], place: str, request: Request) -> None:
        self._members, self._place, self._request = members, place, request
        self._layers: dict[str, None] = {}
        self._is_city = False
        self.crs: str | None = None
        self.layer = ""
        self.is_cropped = False

    def features(self) -> Iterator[Feature]:
        """Of the type that `layer` names, else the section's usual ones, else the only one."""
        given = self._request.keys.layer
        wanted = (given,) if given else _USUAL_LAYERS.get(self._request.key, ())
        if self._request.key == "buildings" and given and given.lower() == "buildingpart":
            wanted = ("Building",)
        for member in self._members:
            yield from self._read(member, wanted)
        # A city model's tiles may be empty, or far away.
        if not self.layer and not (self._is_city and wanted[:1] == ("Building",)):
            if not given and wanted and any(map(_STANDARD_TYPE.match, self._layers)):
                raise InputError(
                    f"{self._place} has no {' or '.join(wanted)}. If another type of feature is "
                    f"meant, set `layer` to one of: {some(list(self._layers), 100)}"
                )
            wanted = (choose_layer(list(self._layers), given, self._place),)
            for member in self._members:
                yield from self._read(member, wanted)

    def _read(self, member: Member, wanted: tuple[str, ...]) -> Iterator[Feature]:
        srs_name, dimension, names = "", 2, [name.lower() for name in wanted]
        swaps: dict[str, bool] = {}
        for item, ancestors in xml_items(member, _is_item):
            name, is_city = name_of(item), name_of(ancestors[0]) == "CityModel"
            self._is_city |= is_city
            if name == "Envelope":
                srs_name = item.get("srsName", srs_name)
                dimension = 3 if item.get("srsDimension") == "3" else dimension
                if is_city and self._is_far(item, srs_name):
                    self.is_cropped = True
                    return
            elif name == "AA_Koordinatenreferenzsystemangaben":
                srs_name = _standard_srs_name(item) or srs_name
            elif name.lower() in names:
                self.layer = self.layer or name
                own = next((one.get("srsName") for one in item.iter() if one.get("srsName")), None)
                stated = own or srs_name
                may_swap = self._note_crs(stated, member.place)
                for feature in _features_of(item, 3 if is_city else dimension, member.place):
                    shape = feature.geometry
                    if may_swap and shape is not None and stated not in swaps:
                        swaps[stated] = not _fits_only_as_written(shape, self.crs)
                    yield feature._replace(geometry=_swapped(shape) if swaps.get(stated) else shape)
            elif name not in self._layers and _has_position(item):
                self._layers[name] = None

    def _is_far(self, envelope: Element, srs_name: str) -> bool:
        code = crs_in_plan(srs_name)
        crs = code and parse_crs(code, self._place)
        if not crs or is_north_first(srs_name, crs) or not (box := self._request.box_in(crs)):
            return False
        try:
            (west, south), (east, north) = vertices_of(envelope, 3)[:, :2].tolist()
        except GEOMETRY_ERRORS:
            return False
        # Coordinates that do not fit the CRS at all are left for the check that names the cause.
        is_plausible = 0 < west < east < box[2] + 1e6 and 0 < south < north < box[3] + 1e6
        return is_plausible and overlap(box, (west, south, east, north)) is None

    def _note_crs(self, srs_name: str, place: str) -> bool:
        """Returns whether north should come first."""
        if not srs_name:
            return False
        code = crs_in_plan(srs_name)
        if code is None and self._request.keys.crs is not None:
            return False
        if code is None:
            raise InputError(
                f"{place} is in {printable(srs_name[:80])!r}, which is not known; in "
                f'{self._request.key}, give its EPSG code, as in crs = "EPSG:25832"'
            )
        crs = parse_crs(code, place)
        if self.crs not in (None, crs):
            raise InputError(
                f"{place} has features in {crs_name(crs)} after some in {crs_name(self.crs)}; "
                "give each CRS a file of its own, and list the files in `path`"
            )
        self.crs = crs
        return is_north_first(srs_name, code)


def _is_item(parent: str, name: str) -> bool:
    if name in ("Envelope", "AA_Koordinatenreferenzsystemangaben"):
        return True
    return parent in _HOLDERS and name != "FeatureCollection"


def _standard_srs_name(listed: Element) -> str | None:
    """NAS lists its coordinate systems once, and marks the one that holds by default."""
    crs = listed.find("{*}crs")
    is_standard = text_of(listed.find("{*}standard")) == "true"
    return attribute_of(crs, "href") if is_standard and crs is not None else None


def _has_position(element: Element) -> bool:
    return any(is_gml(one) and name_of(one) in _POSITIONS for one in element.iter())


def _fits_only_as_written(geometry: shapely.Geometry, crs: str | None) -> bool:
    """Many programs put east first whatever the EPSG says. In metres, that shows."""
    first, second = shapely.get_coordinates(geometry)[:1].T
    as_written, swapped = (implausible(*xy, crs, crs) for xy in ((first, second), (second, first)))
    return not in_degrees(crs) and bool(swapped.any() and not as_written.any())


def _swapped(geometry: shapely.Geometry | None) -> shapely.Geometry | None:
    return shapely.transform(geometry, lambda at: at[:, [1, 0, 2][: at.shape[1]]], include_z=None)


def _features_of(item: Element, dimension: int, place: str) -> list[Feature]:
    try:
        if name_of(item) == "Building" and "citygml" in item.tag:
            return list(building_features(item))
        return [_plain_feature(item, dimension)]
    except GEOMETRY_ERRORS as error:
        name = printable((attribute_of(item, "id") or name_of(item))[:60])
        raise InputError(
            f"{place}: the geometry of {name} cannot be read ({printable(str(error)[:100])}); "
            "correct it, or convert the file to GeoPackage"
        ) from None


def _plain_feature(item: Element, dimension: int) -> Feature:
    """Its geometry of the most dimensions, and its values under the names of their elements."""
    attributes = {"id": attribute_of(item, "id") or ""}
    geometries = []
    for child in item:
        if name_of(child) == "boundedBy":
            continue
        if _has_position(child):
            geometries.append(geometry_of(child, dimension))
            continue
        for leaf in child.iter():
            name, text = name_of(leaf), text_of(leaf)
            if text and (name == "id" or name not in attributes):
                unit = leaf.get("uom", "").rpartition(":")[2]
                attributes[name] = f"{text} {unit}" if unit not in ("", "m") else text
    return Feature(attributes, max(geometries, key=shapely.get_dimensions, default=None))
