"""Files as they are downloaded, written by hand round the site of `layers`."""

import zipfile

import numpy as np
import shapely
from pyproj import Transformer

from tests.geodata.layers import CRS, SOUTH, WEST

ADV = "urn:adv:crs:ETRS89_UTM32*DE_DHHN2016_NH*GCG2016"
TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True)


def house(west, south, east, north, floor, eaves, ridge=None, overhang=0):
    """Its faces as lists of corners: the floor, the roof's, then the walls. A ridge runs east."""
    plan = [(west, south), (east, south), (east, north), (west, north)]
    faces = [[(*corner, floor) for corner in plan[::-1]]]
    if ridge is None:
        faces.append([(*corner, eaves) for corner in plan])
    else:
        top = [(east, (south + north) / 2, ridge), (west, (south + north) / 2, ridge)]
        faces += [
            [(west, y, eaves), (east, y, eaves), *top] for y in (south - overhang, north + overhang)
        ]
    for one, other in zip(plan, plan[1:] + plan[:1], strict=True):
        gable = [(one[0], (south + north) / 2, ridge)] if ridge and one[0] == other[0] else []
        faces.append([(*one, floor), (*other, floor), (*other, eaves), *gable, (*one, eaves)])
    return [[(x + WEST, y + SOUTH, z) for x, y, z in face] for face in faces]


def solid(faces):
    return shapely.MultiPolygon([shapely.Polygon(face) for face in faces])


def numbers(corners):
    return " ".join(repr(float(number)) for number in np.ravel(corners))


def gml_polygon(corners, attributes=""):
    return (
        f"<gml:Polygon {attributes}><gml:exterior><gml:LinearRing><gml:posList>"
        f"{numbers([*corners, corners[0]])}"
        "</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>"
    )


def shell(faces, lod=1):
    members = "".join(f"<gml:surfaceMember>{gml_polygon(one)}</gml:surfaceMember>" for one in faces)
    return (
        f"<b:lod{lod}Solid><gml:Solid><gml:exterior><gml:CompositeSurface>{members}"
        f"</gml:CompositeSurface></gml:exterior></gml:Solid></b:lod{lod}Solid>"
    )


def linked_shell(faces, name="a"):
    """LoD2 as the states write it: a solid of links, and then the surfaces."""
    ids = [f"{name}{number}" for number in range(len(faces))]
    links = "".join(f'<gml:surfaceMember xlink:href="#{one}"/>' for one in ids)
    surfaces = "".join(
        "<b:boundedBy><b:WallSurface><b:lod2MultiSurface><gml:MultiSurface><gml:surfaceMember>"
        + gml_polygon(face, f'gml:id="{own}"')
        + "</gml:surfaceMember></gml:MultiSurface></b:lod2MultiSurface></b:WallSurface>"
        + "</b:boundedBy>"
        for own, face in zip(ids, faces, strict=True)
    )
    return f"<b:lod2Solid><gml:Solid>{links}</gml:Solid></b:lod2Solid>{surfaces}"


def part(content):
    body = f"<b:BuildingPart>{content}</b:BuildingPart>"
    return f"<b:consistsOfBuildingPart>{body}</b:consistsOfBuildingPart>"


def city(*buildings, srs=ADV, version="1.0", west=WEST):
    members = "".join(
        f'<cityObjectMember><b:Building gml:id="B{at}">{one}</b:Building></cityObjectMember>\n'
        for at, one in enumerate(buildings, 1)
    )
    return (
        f'<?xml version="1.0"?>\n<CityModel xmlns="http://www.opengis.net/citygml/{version}" '
        f'xmlns:b="http://www.opengis.net/citygml/building/{version}" '
        'xmlns:gml="http://www.opengis.net/gml" xmlns:xlink="http://www.w3.org/1999/xlink">'
        f'<gml:boundedBy><gml:Envelope srsName="{srs}">'
        f"<gml:lowerCorner>{west} {SOUTH} 0</gml:lowerCorner>"
        f"<gml:upperCorner>{west + 1000} {SOUTH + 1000} 500</gml:upperCorner>"
        f"</gml:Envelope></gml:boundedBy>\n{members}</CityModel>"
    )


def square(west, south, side=100):
    corners = [(0, 0), (side, 0), (side, side), (0, side)]
    return [(WEST + west + x, SOUTH + south + y) for x, y in corners]


def plan_feature(geometry, kind="BP_BaugebietsTeilFlaeche", **values):
    cells = "".join(f"<{name}>{value}</{name}>" for name, value in values.items())
    return (
        f"<gml:featureMember><{kind}><position>{geometry}</position>{cells}</{kind}>"
        "</gml:featureMember>\n"
    )


def plan(*members, srs="EPSG:25832"):
    return (
        '<XPlanAuszug xmlns="http://www.xplanung.de/xplangml/5/4" '
        'xmlns:gml="http://www.opengis.net/gml/3.2" xmlns:xlink="http://www.w3.org/1999/xlink">'
        f'<gml:boundedBy><gml:Envelope srsName="{srs}"/></gml:boundedBy>'
        f"{''.join(members)}</XPlanAuszug>"
    )


def coordinates(corners, z=0):
    tuples = ("{:.10f},{:.10f},{}".format(*TO_DEGREES.transform(x, y), z) for x, y in corners)
    return f"<coordinates>\n{' '.join(tuples)}\n</coordinates>"


def placemark(name, geometry, **values):
    data = "".join(f'<Data name="{key}"><value>{one}</value></Data>' for key, one in values.items())
    return (
        f"<Placemark><name>{name}</name><ExtendedData>{data}</ExtendedData>{geometry}</Placemark>"
    )


def kml(content):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{content}</Document></kml>'


def entity(kind, layer, *tags):
    return [0, kind, 8, layer, *tags]


def polyline(layer, corners, closed=False, elevation=0):
    vertices = [tag for x, y in corners for tag in (10, x, 20, y)]
    return entity("LWPOLYLINE", layer, 90, len(corners), 70, int(closed), 38, elevation, *vertices)


def insert(layer, block, x, y, *tags):
    return entity("INSERT", layer, 2, block, 10, x, 20, y, *tags)


def dxf(*entities, **blocks):
    tags = [0, "SECTION", 2, "HEADER", 0, "ENDSEC", 0, "SECTION", 2, "BLOCKS"]
    for name, content in blocks.items():
        tags += [0, "BLOCK", 2, name, 10, 0, 20, 0, *content, 0, "ENDBLK"]
    tags += [0, "ENDSEC", 0, "SECTION", 2, "ENTITIES", *(tag for one in entities for tag in one)]
    return "".join(f"{tag}\n" for tag in (*tags, 0, "ENDSEC", 0, "EOF"))


def osm(*ways):
    """Each way is its corners and its tags."""
    nodes, lines = [], []
    for number, (corners, tags) in enumerate(ways, 1):
        ids = list(range(len(nodes) + 1, len(nodes) + len(corners) + 1))
        for own, corner in zip(ids, corners, strict=True):
            lon, lat = TO_DEGREES.transform(*corner)
            nodes.append(f'<node id="{own}" lon="{lon:.7f}" lat="{lat:.7f}"/>')
        refs = "".join(f'<nd ref="{own}"/>' for own in ids + ids[: len(ids) > 2])
        cells = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        lines.append(f'<way id="{number}">{refs}{cells}</way>')
    return f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(nodes + lines)}</osm>'


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(path, contents):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            # Without the time of day, so that a seeded test gets the same bytes each time.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return path
