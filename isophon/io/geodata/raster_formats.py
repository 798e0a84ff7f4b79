"""Which rasters a file holds, and in which formats."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from isophon.errors import InputError
from isophon.io.geodata.geopackage_rasters import raster_options
from isophon.io.geodata.xyz import layout_of
from isophon.io.spatial.archive import Member, members
from isophon.io.spatial.vector_layer import VECTOR_FORMATS

RASTER_DRIVERS = {
    **dict.fromkeys((".tif", ".tiff", ".gtiff"), "GTiff"),
    **{".hgt": "SRTMHGT", ".img": "HFA"},
}
"""The name fixes the driver, since some of GDAL's formats point to other files or hosts."""
ASCII_HEADERS = (b"ncols", b"nrows", b"xll", b"yll", b"cellsize", b"dx", b"dy", b"nodata")

_FORMATS = "GeoTIFF, ASCII grid, XYZ grid, GeoPackage, Erdas .img or SRTM .hgt"

_TEXT_DRIVERS = {".asc": "AAIGrid", ".xyz": "XYZ"}
_POINT_CLOUDS = (".las", ".laz", ".zlas", ".lasd", ".e57", ".ply", ".pcd")
_NEVER_TEXT_GRIDS = (
    *(".shp", ".shx", ".dbf", ".prj", ".cpg", ".fgb", ".gpkg", ".json", ".geojson", ".dxf"),
    *(".xml", ".gml", ".kml", ".pbf", ".pdf", ".html", ".xlsx", ".tfw", ".wld", ".meta"),
)


@dataclass(frozen=True)
class RasterFile:
    member: Member
    driver: str
    options: dict[str, str] = field(default_factory=dict)
    """For GDAL."""
    beside: dict[str, Member] = field(default_factory=dict)
    """By suffix, the files of the same name in its zip."""


def raster_files(path: Path, place: str, layer: str | None) -> list[RasterFile]:
    """Several in a zip of tiles, and none if the file is something else."""
    inside = members(path, place) if path.is_file() else []
    binary = [
        RasterFile(one, RASTER_DRIVERS[one.suffix])
        for one in inside
        if one.suffix in RASTER_DRIVERS
    ]
    by_stem: dict[str, dict[str, Member]] = {}
    for one in inside:
        by_stem.setdefault(_stem(one), {})[one.suffix] = one
    texts = [
        RasterFile(one, driver, beside=by_stem[_stem(one)])
        for one in inside
        if (one.suffix in _TEXT_DRIVERS or not binary) and (driver := _text_driver(one))
    ]
    return sorted(binary + texts, key=lambda file: file.member.place) or [
        RasterFile(one, "GPKG", options)
        for one in inside
        if one.suffix == ".gpkg" and (options := raster_options(one, layer)) is not None
    ]


def _stem(member: Member) -> str:
    return member.filename.lower().removesuffix(member.suffix)


def _text_driver(member: Member) -> str | None:
    """By content, since the states give these files all sorts of names."""
    if member.suffix in _NEVER_TEXT_GRIDS:
        return None
    head = member.head().removeprefix(codecs.BOM_UTF8).lstrip().lower()
    if head.startswith(ASCII_HEADERS) and b"ncols" in head:
        return "AAIGrid"
    layout = layout_of(member)
    if layout and (not layout.header or layout.has_plain_header or member.suffix == ".asc"):
        return "XYZ"
    return _TEXT_DRIVERS.get(member.suffix)


def refuse_format(path: Path, place: str) -> NoReturn:
    """Of a file that is neither a raster nor anything else that the layer takes."""
    inside = members(path, place) if path.is_file() else []
    if any(one.suffix in _POINT_CLOUDS for one in inside) or (
        len(inside) == 1 and inside[0].head(4) == b"LASF"
    ):
        raise InputError(
            f"{place} is a point cloud, which holds trees and roofs as well as the ground, and "
            "is not read. Download the raster made from it (DGM1 for terrain, nDOM for trees), or "
            "make a GeoTIFF of it: for terrain, of its ground points (class 2), as with PDAL's "
            'writers.gdal or QGIS\'s "Export to raster".'
        )
    tiles = " Name its tiles by a list or a glob." if path.suffix.lower() == ".vrt" else ""
    raise InputError(
        f"{place} is in no format that isophon reads here.{tiles} Give a raster ({_FORMATS}) "
        f"or a {VECTOR_FORMATS}."
    )
