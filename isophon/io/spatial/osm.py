"""OpenStreetMap's extracts, of which each layer takes what has its tags."""

import re
import tempfile
from collections.abc import Iterable
from typing import IO

import pandas as pd

from isophon.errors import InputError
from isophon.io import files
from isophon.io.spatial.archive import MAX_UNPACKED_BYTES, Member
from isophon.io.spatial.crs import LON_LAT
from isophon.io.spatial.gdal_calls import gdal_errors, read_frame
from isophon.io.spatial.vector_layer import Request, WholeLayer, check_bytes, choose_layer
from isophon.io.spatial.xml_stream import xml_items

MAX_OSM_BYTES = 1_000_000_000

_LAYERS = ("points", "lines", "multilinestrings", "multipolygons", "other_relations")
_USUAL_LAYERS = {"barriers": "lines", "roads": "lines", "sources": "points", "receivers": "points"}
_FILTERS = {
    ("forest", "multipolygons"): "\"landuse\" = 'forest' OR \"natural\" = 'wood'",
    ("buildings", "multipolygons"): '"building" IS NOT NULL',
    ("barriers", "lines"): "\"barrier\" IN ('wall', 'city_wall', 'noise_barrier')"
    " OR \"other_tags\" LIKE '%noise_barrier%'",
}
_PACKED_COLUMNS = ("other_tags", "all_tags", "tags")
_MAX_BLOCK_HEADER_BYTES, _MAX_BLOCK_BYTES = 2**16, 2**25  # the format's own limits
_MAX_BLOCKS = 200_000


def read_osm(member: Member, request: Request) -> WholeLayer:
    import pyogrio

    place, section = member.place, request.key.partition("[")[0]
    check_bytes(member.size_bytes, MAX_OSM_BYTES, "OpenStreetMap", place)
    if member.suffix == ".pbf":
        _check_blocks(member)
    else:
        for _ in xml_items(member, lambda parent, name: parent == "osm"):
            pass
    usual = _USUAL_LAYERS.get(section, "multipolygons")
    layer = choose_layer(_LAYERS, request.keys.layer or usual, place)
    filters = [_FILTERS[section, layer]] if (section, layer) in _FILTERS else []
    if not filters and not request.keys.where:
        raise InputError(
            f"{place} holds all of OpenStreetMap's {layer}. In {request.key}, choose some by "
            'their tags, as in where = { landuse = "residential" }.'
        )
    box, gdal_name = request.box_in(LON_LAT), member.gdal_name()
    # GDAL's index of the nodes starts in memory, which it clears first, and goes on in a file, by
    # default in the working folder.
    index_mb = str(min(5 + member.size_bytes // 100_000, 100))
    with (
        tempfile.TemporaryDirectory() as scratch,
        gdal_errors(place, CPL_TMPDIR=scratch, OSM_MAX_TMPFILE_SIZE=index_mb),
    ):
        fields = list(pyogrio.read_info(gdal_name, layer=layer)["fields"])
        filters += [_has_tag(tag, fields) for tag in request.keys.where]
        frame = read_frame(
            gdal_name,
            layer=layer,
            where=" OR ".join(filters),
            bbox=box,
            max_features=files.MAX_ROWS + 1,
        )
    if frame.empty:
        raise InputError(
            f"{place} has nothing for {request.key}{' near the site' if box else ''}. Download "
            "the extract that holds the site, correct `where`, or remove the section."
        )
    unused = [
        name for name in fields if frame[name].isna().all() and name not in request.keys.where
    ]
    frame = frame.drop(columns=unused)
    frame = with_tags(frame, [*request.keys.where, *request.keys.columns.values()])
    return WholeLayer(frame, LON_LAT, layer, is_cropped=box is not None)


def _has_tag(tag: str, fields: list[str]) -> str:
    if tag.lower() in fields:
        return f'"{tag.lower()}" IS NOT NULL'
    return f"""\"other_tags\" LIKE '%"{re.sub(r"[^A-Za-z0-9:]", "_", tag)}"=>%'"""


def with_tags(frame: pd.DataFrame, tags: Iterable[str]) -> pd.DataFrame:
    """GDAL and Overpass pack most tags into one column; these get their own, if any row has one."""
    for column in (name for name in _PACKED_COLUMNS if name in frame):
        packed = frame[column].fillna("").astype(str)
        for tag in tags:
            if tag not in frame:
                pattern = f"""(?:^|[,{{] ?)["']{re.escape(tag)}["'](?:=>|: ?)["']([^"']*)["']"""
                values = packed.str.extract(pattern, expand=False)
                frame = frame.assign(**{tag: values.to_numpy()}) if values.notna().any() else frame
    return frame


def _check_blocks(member: Member) -> None:
    """GDAL gives what it could read of a file that is cut short, and unpacks without a limit."""
    unpacked_bytes = 0
    with member.open() as stream:
        for _ in range(_MAX_BLOCKS):
            if stream.tell() == member.size_bytes:
                return
            size_bytes = _skip_block(stream)
            if size_bytes is None or stream.tell() > member.size_bytes:
                raise InputError(f"{member.place} is cut short or damaged; download it again")
            unpacked_bytes += size_bytes
            if unpacked_bytes > MAX_UNPACKED_BYTES:
                break
    raise InputError(
        f"{member.place} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**9} GB or "
        f"{_MAX_BLOCKS:,} blocks; download a smaller extract"
    )


def _skip_block(stream: IO[bytes]) -> int | None:
    """The block's unpacked size; None if it is no block."""
    header_bytes = int.from_bytes(stream.read(4), "big")
    if not 0 < header_bytes <= _MAX_BLOCK_HEADER_BYTES:
        return None
    size_bytes = _numbers_in(stream.read(header_bytes)).get(3, 0)
    if not 0 < size_bytes <= _MAX_BLOCK_BYTES:
        return None
    blob = stream.read(size_bytes)
    return _numbers_in(blob).get(2, size_bytes) if len(blob) == size_bytes else None


def _numbers_in(message: bytes) -> dict[int, int]:
    """The whole numbers among the first fields of a Protocol Buffers message, by field."""
    numbers, at = {}, 0
    for _ in range(4):
        key, at = _varint(message, at)
        value, at = _varint(message, at)
        if key & 7:
            at += value  # it was the length of a string
        else:
            numbers[key >> 3] = value
    return numbers


def _varint(message: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(message[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    return 0, len(message)
