"""Contours as GeoJSON, KML and DXF.

GDAL can append to neither KML nor DXF, and rereads a GeoJSON file for each batch, so a national map
would have to be in memory. Each writer here is a head, the text of each batch, and a tail.
"""

import colorsys
import contextlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO
from xml.sax.saxutils import escape

import numpy as np
import shapely

from isophon.engine.model.provenance import strict_json
from isophon.io.atomic import whole_file
from isophon.io.outputs.shape_tables import ShapeBatch, ShapeTable, Sink

WGS84 = "EPSG:4326"


@contextlib.contextmanager
def text_file(path: Path, table: ShapeTable) -> Iterator[Sink]:
    """In the format of its suffix. The table needs the columns `label` and `colour`."""
    with whole_file(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as file:
        formats: dict[str, type[_GeoJson | _Kml | _Dxf]]
        formats = {".geojson": _GeoJson, ".kml": _Kml, ".dxf": _Dxf}
        writer = formats[path.suffix](file, table)
        yield writer
        file.write(writer.tail)


def _rows(batch: ShapeBatch) -> Iterator[tuple[shapely.Geometry, int, dict[str, Any]]]:
    """Each shape with its class and its values, of which a missing one is None."""
    columns = [strict_json(column) for column in batch.columns.values()]
    for shape, number, *values in zip(batch.shapes, batch.numbers, *columns, strict=True):
        yield shape, number, dict(zip(batch.columns, values, strict=True))


def _paths(shape: shapely.Geometry) -> list[list[list[float]]]:
    """The points of a line, or of each ring of a polygon from the outer one."""
    lines = shapely.get_rings(shape) if shape.geom_type == "Polygon" else [shape]
    return [shapely.get_coordinates(line).tolist() for line in lines]


class _GeoJson:
    """RFC 7946 in WGS 84. Any other CRS is named as the specification of 2008 did."""

    tail = "\n]}\n"

    def __init__(self, file: TextIO, table: ShapeTable) -> None:
        self._file, self._separator = file, "\n"
        head: dict[str, Any] = {"type": "FeatureCollection", "name": table.name}
        if table.crs != WGS84:
            authority, _, code = str(table.crs).partition(":")
            name = f"urn:ogc:def:crs:{authority}::{code}" if code.isalnum() else table.crs
            head["crs"] = {"type": "name", "properties": {"name": name}}
        file.write(json.dumps(head).removesuffix("}") + ', "features": [')

    def write(self, batch: ShapeBatch) -> None:
        for shape, _, values in _rows(batch):
            self._file.write(
                f'{self._separator}{{"type": "Feature", "properties": {json.dumps(values)}, '
                f'"geometry": {shapely.to_geojson(shape)}}}'
            )
            self._separator = ",\n"


class _Kml:
    """KML 2.2, in the bands' colours, with the columns as typed data."""

    tail = "</Document></kml>\n"

    def __init__(self, file: TextIO, table: ShapeTable) -> None:
        self._file, self._is_line = file, table.kind == "LineString"
        types = {name: column.dtype.kind for name, column in table.classes.items()}
        types["length_m" if self._is_line else "area_m2"] = "f"
        fields = "".join(
            f'<SimpleField name="{name}" type="{"double" if kind == "f" else "string"}"/>'
            for name, kind in types.items()
        )
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
            f"<Document><name>{table.name}</name>\n"
        )
        for number, colour in enumerate(table.classes["colour"]):
            blue_green_red = colour[5:7] + colour[3:5] + colour[1:3]
            file.write(
                f'<Style id="class{number}"><LineStyle><color>ff{blue_green_red}</color>'
                f"<width>2</width></LineStyle><PolyStyle><color>a0{blue_green_red}</color>"
                "<outline>0</outline></PolyStyle></Style>\n"
            )
        file.write(f'<Schema name="columns" id="columns">{fields}</Schema>\n')

    def write(self, batch: ShapeBatch) -> None:
        for shape, number, values in _rows(batch):
            data = "".join(
                f'<SimpleData name="{name}">{escape(str(value))}</SimpleData>'
                for name, value in values.items()
                if value is not None
            )
            self._file.write(
                f"<Placemark><name>{escape(values['label'])}</name>"
                f"<styleUrl>#class{number}</styleUrl><ExtendedData>"
                f'<SchemaData schemaUrl="#columns">{data}</SchemaData></ExtendedData>'
                f"{self._geometry(shape)}</Placemark>\n"
            )

    def _geometry(self, shape: shapely.Geometry) -> str:
        first, *holes = (
            f"<coordinates>{' '.join(f'{x!r},{y!r}' for x, y in points)}</coordinates>"
            for points in _paths(shape)
        )
        if self._is_line:
            return f"<LineString><tessellate>1</tessellate>{first}</LineString>"
        inner = "".join(
            f"<innerBoundaryIs><LinearRing>{hole}</LinearRing></innerBoundaryIs>" for hole in holes
        )
        outer = f"<outerBoundaryIs><LinearRing>{first}</LinearRing></outerBoundaryIs>"
        return f"<Polygon>{outer}{inner}</Polygon>"


class _Dxf:
    """Release 12, which every CAD program reads. It has neither columns nor polygons.

    So the level is in the name of the CAD layer and in the elevation, and a band is its rings.
    """

    tail = "0\nENDSEC\n0\nEOF\n"

    def __init__(self, file: TextIO, table: ShapeTable) -> None:
        self._file, classes = file, table.classes
        unit = "_DB" * bool({"level_db", "lower_db"} & classes.keys())
        if not unit:
            self._elevations, names = np.zeros(1), [table.name.upper()]
        elif table.kind == "LineString":
            self._elevations = classes["level_db"]
            names = [f"LINE_{level:g}" for level in self._elevations]
        else:
            self._elevations = np.nan_to_num(classes["lower_db"])
            names = list(map(_band_name, classes["lower_db"], classes["upper_db"]))
        method = "_ROUGH" * ("method" in classes)
        self._layers = [f"{name}{unit}{method}".replace(".", "_") for name in names]
        file.write("0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n0\nENDSEC\n")
        file.write("0\nSECTION\n2\nTABLES\n0\nTABLE\n2\nLTYPE\n70\n1\n")
        file.write("0\nLTYPE\n2\nCONTINUOUS\n70\n0\n3\nSolid\n72\n65\n73\n0\n40\n0.0\n0\nENDTAB\n")
        file.write(f"0\nTABLE\n2\nLAYER\n70\n{len(names)}\n")
        for layer, colour in zip(self._layers, classes["colour"], strict=True):
            file.write(f"0\nLAYER\n2\n{layer}\n70\n0\n62\n{_cad_colour(colour)}\n6\nCONTINUOUS\n")
        file.write("0\nENDTAB\n0\nENDSEC\n0\nSECTION\n2\nENTITIES\n")

    def write(self, batch: ShapeBatch) -> None:
        for shape, number in zip(batch.shapes, batch.numbers, strict=True):
            layer, z = f"8\n{self._layers[number]}\n", f"30\n{self._elevations[number]:g}\n"
            for points in _paths(shape):
                is_closed = points[0] == points[-1]
                self._file.write(f"0\nPOLYLINE\n{layer}66\n1\n10\n0\n20\n0\n{z}70\n{is_closed:d}\n")
                self._file.writelines(
                    f"0\nVERTEX\n{layer}10\n{x!r}\n20\n{y!r}\n{z}"
                    for x, y in points[: len(points) - is_closed]
                )
                self._file.write(f"0\nSEQEND\n{layer}")


def _band_name(lower_db: float, upper_db: float) -> str:
    if math.isnan(lower_db):
        return f"BAND_UP_TO_{upper_db:g}"
    if math.isnan(upper_db):
        return f"BAND_ABOVE_{lower_db:g}"
    return f"BAND_{lower_db:g}_TO_{upper_db:g}"


def _cad_colour(colour: str) -> int:
    """The nearest of AutoCAD's indexed colours: 24 hues, in five shades, each full and pale."""
    hue, saturation, value = colorsys.rgb_to_hsv(*(np.array([*bytes.fromhex(colour[1:])]) / 255))
    shade = int(np.abs(np.array([1, 0.8, 0.6, 0.5, 0.3]) - value).argmin())
    return 10 + 10 * (round(24 * hue) % 24) + 2 * shade + int(saturation < 0.75)
