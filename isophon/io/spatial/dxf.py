"""CAD drawings as DXF. GDAL reads them, once a scan has shown that their blocks stay in bounds."""

import io
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from isophon.errors import InputError
from isophon.io.faults import some
from isophon.io.spatial.archive import Member
from isophon.io.spatial.gdal_calls import as_utf8, gdal_errors, read_frame
from isophon.io.spatial.geometry import POINTS, is_absent, z_ranges
from isophon.io.spatial.vector_layer import Request, WholeLayer, check_bytes, choose_layer
from isophon.remarks import Remark

MAX_DXF_BYTES = 300_000_000
MAX_DRAWN_VERTICES = 30_000_000
MAX_BLOCK_NESTING = 16

_MAX_LINE_CHARACTERS = 2**16
_MODEL_SPACE = ""
_CURVES = ("ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_VERTICES_PER_CURVE, _VERTICES_PER_ENTITY = 90, 10
"""GDAL draws a circle in steps of 4°, and each entity takes the memory of some vertices."""
_UNITS = {"1": "in", "2": "ft", "4": "mm", "5": "cm", "7": "km", "14": "dm"}
_NEAR_SEA_LEVEL_M = 5.0
_SEARCHED_OUTLINES = 300
"""For others within them. All would take quadratic time where they nest, as contours do."""
_SEVERAL = '. For several, set where = { Layer = ["one", "another"] }'


def read_dxf(member: Member, request: Request) -> WholeLayer:
    place = member.place
    check_bytes(member.size_bytes, MAX_DXF_BYTES, "DXF", place)
    unit, unread = _scan(member)
    # In a list of sources or receivers a block is a symbol, which stands for its insertion point.
    with gdal_errors(
        place,
        DXF_INLINE_BLOCKS=not request.is_list,
        DXF_MERGE_BLOCK_GEOMETRIES=False,
        DXF_FEATURE_LIMIT_PER_BLOCK="-1",
    ):
        frame = as_utf8(read_frame(member.gdal_name(), layer="entities"))
    geometry = frame["geometry"].to_numpy()
    is_text = frame["Text"].notna().to_numpy() & (shapely.get_dimensions(geometry) == POINTS)
    on_paper = frame["PaperSpace"].to_numpy() == 1
    frame = frame[~is_text & ~on_paper & ~is_absent(geometry)].fillna({"Layer": "0"})
    frame = frame[
        [name for name in ("Layer", "Linetype", "BlockName", "geometry") if name in frame]
    ]
    if frame.empty:
        raise InputError(f"{place} has no points, lines or areas; draw them in the model space")
    if unit and request.context.crs is None:
        request.context.warn(Remark("map_data.drawing_unit", name=place, unit=unit))
    if request.key == "terrain":
        frame = _with_elevation(frame, place, request)
    elif request.key == "buildings":
        frame = _with_faces_joined(frame)
    layer = _chosen_layer(frame, place, request)
    _warn_of_what_is_not_read(layer.frame, unread, place, request)
    return layer


def _chosen_layer(frame: pd.DataFrame, place: str, request: Request) -> WholeLayer:
    layers = sorted(set(frame["Layer"]))
    if request.keys.layer is None and request.keys.where:
        return WholeLayer(frame, None, "entities")
    if request.keys.layer is None and request.key == "terrain" and len(layers) > 1:
        request.context.warn(Remark("map_data.terrain_layers", name=place, layers=some(layers, 20)))
        return WholeLayer(frame, None, "entities")
    layer = choose_layer(layers, request.keys.layer, place, _SEVERAL)
    return WholeLayer(frame[frame["Layer"] == layer], None, layer)


def _warn_of_what_is_not_read(
    frame: pd.DataFrame, unread: "_PassedOver", place: str, request: Request
) -> None:
    warn = request.context.warn
    for column, wanted in request.keys.where.items():
        if column.lower() == "layer":
            names = [str(one).lower() for one in np.atleast_1d(np.array(wanted, object))]
            frame = frame[frame["Layer"].str.lower().isin(names)]
    thick = sorted(unread.thick_layers & set(frame["Layer"]))
    if thick and request.key in ("barriers", "buildings") and request.keys.defaults:
        warn(Remark("map_data.thickness", name=place, layers=some(thick, 10)))
    if unread.attributes and request.is_list and "BlockName" in frame:
        blocks = set(frame["BlockName"].dropna().str.upper())
        if tags := sorted({tag for block, tag in unread.attributes if block in blocks}):
            warn(Remark("map_data.block_attributes", name=place, tags=some(tags, 10)))
    if request.key in ("forest", "buildings") and (count := _inner_outlines(frame)):
        warn(Remark("map_data.inner_outlines", name=place, count=count))


def _inner_outlines(frame: pd.DataFrame) -> int:
    """Closed lines within others of their layer, as clearings and yards are drawn."""
    geometry = frame["geometry"].to_numpy()
    is_ring = shapely.is_closed(geometry) & (shapely.get_num_points(geometry) > 3)
    if not is_ring.any():
        return 0
    points, ring = shapely.get_coordinates(geometry[is_ring], return_index=True)
    with np.errstate(invalid="ignore"):
        areas = shapely.polygons(shapely.linearrings(np.nan_to_num(points), indices=ring))
    is_valid = shapely.is_valid(areas)
    areas, layers = areas[is_valid], frame["Layer"].to_numpy()[is_ring][is_valid]
    largest = np.argsort(-shapely.area(areas))[:_SEARCHED_OUTLINES]
    outer, inner = shapely.STRtree(areas).query(areas[largest], "contains_properly")
    return len(np.unique(inner[layers[largest[outer]] == layers[inner]]))


def _with_faces_joined(frame: pd.DataFrame) -> pd.DataFrame:
    """A body may be drawn as loose 3D faces. Those of a layer become one feature."""
    geometry = frame["geometry"].to_numpy().copy()
    low, high = np.nan_to_num(z_ranges(geometry))
    is_face = (shapely.get_type_id(geometry) == shapely.GeometryType.POLYGON) & (high != 0)
    faces, is_kept = np.flatnonzero(is_face), np.ones(len(frame), bool)
    for own in frame[is_face].groupby("Layer").indices.values():
        if np.any(high[rows := faces[own]] > low[rows]):
            geometry[rows[0]] = shapely.multipolygons(geometry[rows])
            is_kept[rows[1:]] = False
    return frame.assign(geometry=geometry)[is_kept]


def _with_elevation(frame: pd.DataFrame, place: str, request: Request) -> pd.DataFrame:
    """Whatever is drawn flat lies at z = 0, and would be a pit. By the sea, 0 is a contour."""
    low, high = np.nan_to_num(z_ranges(frame["geometry"].to_numpy()))
    is_flat = (low == 0) & (high == 0)
    if is_flat.all():
        return frame
    if low[~is_flat].min() <= _NEAR_SEA_LEVEL_M:
        is_flat &= ~frame["Layer"].isin(frame["Layer"][~is_flat]).to_numpy()
    layers = sorted(set(frame["Layer"][is_flat]))
    if layers:
        request.context.assume(
            Remark("map_data.drawn_flat", name=place, count=is_flat.sum(), layers=some(layers, 10))
        )
    return frame[~is_flat]


@dataclass
class _Definition:
    vertices: int = 0
    inserts: Counter[str] = field(default_factory=Counter)


@dataclass
class _PassedOver:
    """What GDAL passes over, though it may be a height or a sound power."""

    thick_layers: set[str] = field(default_factory=set)
    attributes: set[tuple[str, str]] = field(default_factory=set)
    """Blocks, and the tags of their attributes that hold numbers."""


def _scan(member: Member) -> tuple[str | None, _PassedOver]:
    """Check that the drawing is whole and not too large. Gives its unit, unless that is m."""
    unread, inserted = _PassedOver(), ""
    blocks: dict[str, _Definition] = defaultdict(_Definition)
    block, unit = blocks[_MODEL_SPACE], None
    for kind, tags, vertices in _entities(member):
        block.vertices += vertices + (_VERTICES_PER_CURVE if kind in _CURVES else 0)
        block.vertices += 0 if kind == "VERTEX" else _VERTICES_PER_ENTITY
        if tags.get("39", "").strip("+-0.") and kind in ("LWPOLYLINE", "POLYLINE", "LINE"):
            unread.thick_layers.add(_as_text(tags.get("8", "0")))
        inserted = tags.get("2", "").upper() if kind == "INSERT" else inserted
        if kind == "ATTRIB" and tags.get("1", "")[:1].isdecimal():
            unread.attributes.add((inserted, _as_text(tags.get("2", ""))))
        if kind in ("BLOCK", "ENDBLK"):
            block = blocks[tags.get("2", "?").upper() if kind == "BLOCK" else _MODEL_SPACE]
        elif kind in ("INSERT", "DIMENSION") and tags.get("2"):
            columns, rows = (_count(tags.get(code, "1")) for code in ("70", "71"))
            block.inserts[tags["2"].upper()] += columns * rows if kind == "INSERT" else 1
        elif kind == "SECTION":
            unit = _UNITS.get(tags.get("$INSUNITS", ""), unit)
    if _drawn_vertices(_MODEL_SPACE, blocks, {}, 0, member.place)[0] > MAX_DRAWN_VERTICES:
        raise InputError(
            f"{member.place} is past the limit of {MAX_DRAWN_VERTICES:,} vertices, with its "
            "blocks drawn out; export only the layers that the calculation needs"
        )
    return unit, unread


def _as_text(raw: str) -> str:
    """The scan reads Latin-1, and newer drawings are in UTF-8."""
    try:
        return raw.encode("latin-1").decode()
    except UnicodeError:
        return raw


def _count(text: str) -> int:
    digits = text.lstrip("+").partition(".")[0]
    return max(int(digits[:12]), 1) if digits.isdecimal() else 1


def _drawn_vertices(
    name: str,
    blocks: dict[str, _Definition],
    known: dict[str, tuple[int, int]],
    depth: int,
    place: str,
) -> tuple[int, int]:
    """A block's vertices with all that it inserts, and how many levels deep that goes."""
    if name not in known and depth <= MAX_BLOCK_NESTING:
        vertices, levels = blocks[name].vertices, 0
        for inner, count in blocks[name].inserts.items():
            inner_vertices, below = _drawn_vertices(inner, blocks, known, depth + 1, place)
            vertices += count * (inner_vertices + _VERTICES_PER_ENTITY)
            levels = max(levels, below + 1)
        known[name] = vertices, levels
    if name not in known or depth + known[name][1] > MAX_BLOCK_NESTING:
        raise InputError(
            f"{place} nests its blocks deeper than the limit of {MAX_BLOCK_NESTING} levels; "
            "explode them"
        )
    return known[name]


def _entities(member: Member) -> Iterator[tuple[str, dict[str, str], int]]:
    """Each entity's kind, the few tags that the scan needs, and its number of vertices."""
    kind, variable, vertices = "", "", 0
    tags: dict[str, str] = {}
    with member.open() as stream:
        lines = io.TextIOWrapper(stream, "latin-1")
        while code := lines.readline(_MAX_LINE_CHARACTERS).strip(" \t\r\n\xef\xbb\xbf"):
            value = lines.readline(_MAX_LINE_CHARACTERS).strip()
            code = code.lstrip("0") or "0"
            if not code.isdecimal():
                break
            if code == "10":
                vertices += 1
            elif code == "0":
                yield kind, tags, vertices
                kind, tags, variable, vertices = value.upper(), {}, "", 0
                if kind == "EOF":
                    return
            elif code == "9":
                variable = value if value == "$INSUNITS" else ""
            elif code in ("1", "2", "8", "39", "70", "71"):
                tags[variable or code] = value
    raise InputError(
        f"{member.place} is cut short, or is no DXF in text form; save it again as ASCII DXF"
    )
