"""Vector files and GeoDataFrames as plain frames with a column of shapely geometries."""

import mmap
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from isophon.engine.model.grid import Bounds
from isophon.engine.settings.base import LayerKeys
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.spatial.archive import archive_members, gdal_member_name, open_member
from isophon.io.spatial.coordinates import layer_crs
from isophon.io.spatial.crs import in_degrees, parse_crs, transform
from isophon.io.tables.sheets import check_row_count

MAX_GEOJSON_BYTES = 500_000_000
"""GeoJSON has no index, and is read whole."""
MAX_FEATURE_VERTICES = 5_000_000
MAX_HELD_VERTICES = 30_000_000
"""Of a file that is read whole, or of one window of a larger one."""
GDAL_LOCK = threading.RLock()
"""Held round calls that change Python's warning filters, which all threads share."""

_SIGNATURES = {
    ".gpkg": b"SQLite format 3",
    ".shp": b"\x00\x00\x27\x0a",
    ".fgb": b"fgb",
    ".geojson": b"{",
    ".json": b"{",
}
VECTOR_SUFFIXES = tuple(_SIGNATURES)
VECTOR_FORMATS = "GeoPackage, Shapefile, GeoJSON or FlatGeobuf"
_WKB_BYTES_PER_VERTEX = 16
_GEOJSON_CRS = re.compile(rb'"crs"\s*:\s*\{(?:[^{}]|\{[^{}]*\}){0,2000}\}')
_LINKED_CRS = re.compile(rb'"(href|url)"', re.IGNORECASE)


def is_vector(source: Any) -> bool:
    """Whether this is a GeoDataFrame or GeoSeries, or the path of a vector file or a zipped one."""
    if not isinstance(source, Path):
        return hasattr(source, "geom_type") and hasattr(source, "crs")
    if source.suffix.lower() == ".zip":
        return bool(archive_members(source, VECTOR_SUFFIXES, source.name))
    return source.suffix.lower() in VECTOR_SUFFIXES


@contextmanager
def _gdal_errors(place: str) -> Iterator[None]:
    from pyogrio import errors

    failures = (errors.DataSourceError, errors.DataLayerError, errors.CRSError, UnicodeError)
    try:
        with GDAL_LOCK, warnings.catch_warnings():
            # GDAL remarks on open rings and measures, which are dealt with here.
            warnings.filterwarnings("ignore", module="pyogrio")
            yield
    except failures as error:
        raise InputError(
            f"{place} cannot be read ({str(error)[:200]}); export it again as {VECTOR_FORMATS}"
        ) from None


@dataclass(frozen=True)
class VectorFile:
    """One layer of a file, which is opened anew for each read."""

    path: Path
    place: str
    gdal_name: str
    layer: str
    crs: str | None
    """The CRS that the file states, if it states one."""
    count: int
    bounds: Bounds | None
    size_bytes: int
    reads_by_window: bool

    def ids(self, bounds: Bounds) -> np.ndarray:
        """Ascending, of the features that meet a box in the file's CRS."""
        import pyogrio

        box = bounds if np.isfinite(bounds).all() else None
        with _gdal_errors(self.place):
            return np.sort(pyogrio.read_bounds(self.gdal_name, layer=self.layer, bbox=box)[0])

    def read(self, ids: np.ndarray | None = None, limit: int | None = None) -> pd.DataFrame:
        """Attributes and `geometry` in the file's CRS and order, indexed by feature id."""
        from pyogrio import raw

        with _gdal_errors(self.place):
            meta, fids, wkb, values = raw.read(
                self.gdal_name,
                layer=self.layer,
                fids=ids,
                max_features=limit,
                return_fids=True,
                datetime_as_string=True,
            )
        sizes = np.array([len(blob or b"") for blob in wkb]) // _WKB_BYTES_PER_VERTEX
        _check_vertices(sizes, fids, self.place)
        frame = pd.DataFrame(dict(zip(meta["fields"], values, strict=True)), index=fids)
        if self.gdal_name.lower().endswith(".shp"):
            frame = _as_utf8(frame)
        with np.errstate(invalid="ignore"):
            frame["geometry"] = shapely.from_wkb(wkb, on_invalid="fix")
        return frame.sort_index(kind="stable") if self.reads_by_window else frame


def _as_utf8(frame: pd.DataFrame) -> pd.DataFrame:
    """A Shapefile that has lost its .cpg is read as Latin-1, which makes "HÃ¶he" of "Höhe"."""

    def mended(text: Any) -> Any:
        try:
            return text.encode("latin-1").decode() if isinstance(text, str) else text
        except UnicodeError:
            return text

    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(mended)
    return frame.rename(columns=mended)


def _check_vertices(counts: np.ndarray, ids: np.ndarray, place: str) -> None:
    if len(counts) and counts.max() > MAX_FEATURE_VERTICES:
        raise InputError(
            f"{place}: feature {ids[counts.argmax()]} is past the limit of "
            f"{MAX_FEATURE_VERTICES:,} vertices; simplify or subdivide it"
        )
    if counts.sum() > MAX_HELD_VERTICES:
        raise InputError(
            f"{place}: more than {MAX_HELD_VERTICES:,} vertices would be in memory at once; "
            "simplify or clip the layer, or use a GeoPackage and set propagation.detail_distance"
        )


def open_vector(path: Path, layer: str | None, place: str) -> VectorFile:
    """Find the layer and describe it, without reading its features."""
    import pyogrio

    if path.suffix.lower() == ".zip":
        gdal_name, suffix, size_bytes, layer = _zipped(path, layer, place)
        states_crs = True
    else:
        gdal_name, suffix, size_bytes = (
            str(path.absolute()),
            path.suffix.lower(),
            path.stat().st_size,
        )
        with path.open("rb") as stream:
            _check_head(stream.read(1024), suffix, size_bytes, place)
        states_crs = _SIGNATURES[suffix] != b"{" or _geojson_states_crs(path, place)
        if suffix == ".shp":
            _check_sidecars(path.stem, [one.name for one in path.parent.iterdir()], place)
    is_geojson = _SIGNATURES[suffix] == b"{"
    with _gdal_errors(place):
        if is_geojson:
            layer = None
        else:
            layers = [name for name, kind in pyogrio.list_layers(gdal_name) if kind is not None]
            layer = _choose(layers, layer, place)
        info = pyogrio.read_info(gdal_name, layer=layer, force_feature_count=True)
    stated = info["crs"] if info["crs"] and "undefined" not in info["crs"][:60].lower() else None
    file = VectorFile(
        path=path,
        place=place,
        gdal_name=gdal_name,
        layer=info["layer_name"],
        crs=parse_crs(stated, place) if stated else None,
        count=info["features"],
        bounds=info["total_bounds"],
        size_bytes=size_bytes,
        reads_by_window=not is_geojson,
    )
    return file if states_crs else _ImpliedDegrees(**vars(file))


class _ImpliedDegrees(VectorFile):
    """GeoJSON that names no CRS: degrees by the standard, but often metres in practice."""


def _choose(layers: list[str], wanted: str | None, place: str) -> str:
    if not layers:
        raise InputError(f"{place} has no layer with geometry; export it again as {VECTOR_FORMATS}")
    matches = [name for name in layers if wanted is None or name.lower() == wanted.lower()]
    if wanted in layers or len(matches) == 1:
        return wanted if wanted in layers else matches[0]
    problem = "has several layers" if wanted is None else f"has no layer {wanted!r}"
    raise InputError(f"{place} {problem}; set `layer` to one of: {', '.join(layers)}")


def _zipped(path: Path, layer: str | None, place: str) -> tuple[str, str, int, str | None]:
    """GDAL's name for the member, its suffix and size, and the layer still to be chosen in it."""
    members = archive_members(path, (".shp", ".gpkg", ".fgb"), place)
    if not members:
        raise InputError(f"{place} holds no Shapefile, GeoPackage or FlatGeobuf; unpack it")
    member = members[0]
    if len(members) > 1:
        stems = [Path(member.filename).stem for member in members]
        member, layer = members[stems.index(_choose(stems, layer, place))], None
    suffix = Path(member.filename).suffix.lower()
    with open_member(path, member, place) as file:
        _check_head(file.read(1024), suffix, member.file_size, place)
    if suffix == ".shp":
        sidecars = [one.filename for one in archive_members(path, (".shx", ".dbf"), place)]
        _check_sidecars(member.filename[:-4], sidecars, place)
    return gdal_member_name(path, member), suffix, member.file_size, layer


def _check_head(head: bytes, suffix: str, size_bytes: int, place: str) -> None:
    """GDAL goes by content, and some of its formats point to other files or hosts."""
    signature = _SIGNATURES.get(suffix)
    if signature is None or not head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(signature):
        raise InputError(f"{place} is not what its name says; export it again as {VECTOR_FORMATS}")
    # GDAL would give the lost features no geometry.
    if suffix == ".shp" and size_bytes < 2 * int.from_bytes(head[24:28], "big"):
        raise InputError(f"{place} is cut short; copy or download it again")


def _check_sidecars(stem: str, names: list[str], place: str) -> None:
    for suffix in (".shx", ".dbf"):
        if stem + suffix not in names and stem + suffix.upper() not in names:
            raise InputError(
                f"{place}: {stem}{suffix} is missing; a Shapefile is several files, so copy "
                "its .shx, .dbf and .prj along with it"
            )


def _geojson_states_crs(path: Path, place: str) -> bool:
    if path.stat().st_size > MAX_GEOJSON_BYTES:
        raise InputError(
            f"{place} is past the limit of {MAX_GEOJSON_BYTES // 10**6} MB for GeoJSON; "
            "convert it to GeoPackage, which is read by window"
        )
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        members = _GEOJSON_CRS.findall(text)
    if any(_LINKED_CRS.search(member) for member in members):
        raise InputError(
            f'{place} links to its CRS, and nothing is fetched; remove its "crs" member and set '
            "`crs` in the scenario"
        )
    return bool(members)


def file_crs(
    file: VectorFile, geometry: np.ndarray, keys: LayerKeys, context: ReadContext
) -> str | None:
    """The CRS that the file is really in, judged with some of its geometries, and logged."""
    x, y = sample_points(geometry)
    if isinstance(file, _ImpliedDegrees):
        fits_degrees = bool(np.all(np.abs(x) <= 180) and np.all(np.abs(y) <= 90))
        if keys.crs is not None or context.crs is None or not fits_degrees:
            file = replace(file, crs=None)
    elif context.crs is None and in_degrees(file.crs) and np.any(np.abs(x) > 360):
        file = replace(file, crs=None)
    return layer_crs(file.crs, x, y, keys, file.place, context)


def sample_points(geometry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A corner of each of up to 1,000 geometries, spread through the layer."""
    corners = shapely.bounds(geometry[:: len(geometry) // 1000 + 1])[:, :2]
    corners = corners[np.isfinite(corners).all(axis=1)]
    return corners[:, 0], corners[:, 1]


def load_vector(
    source: Any, keys: LayerKeys, place: str, context: ReadContext
) -> tuple[pd.DataFrame, str | None]:
    """A whole file or GeoDataFrame, still in its own CRS; and that CRS.

    The index is the feature id as a GIS shows it; for a GeoDataFrame, the position from 1.
    """
    if isinstance(source, Path | VectorFile):
        file = open_vector(source, keys.layer, place) if isinstance(source, Path) else source
        check_row_count(file.count, place)
        frame = file.read()
        return frame, file_crs(file, frame["geometry"].to_numpy(), keys, context)
    geometry = np.array(source.geometry.array, dtype=object)
    frame = pd.DataFrame(source if source.ndim == 2 else source.to_frame())
    frame = frame.drop(columns=source.geometry.name or frame.columns[0])
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).assign(geometry=geometry)
    _check_vertices(shapely.get_num_coordinates(geometry), frame.index.to_numpy(), place)
    stated = parse_crs(source.crs, place) if source.crs else None
    return frame, layer_crs(stated, *sample_points(geometry), keys, place, context)


def reproject(geometry: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """Move the vertices in plan and keep z; what cannot be reprojected becomes inf."""
    if source is None or target is None or source == target:
        return geometry

    def move(points: np.ndarray) -> np.ndarray:
        x, y = transform(points[:, 0], points[:, 1], source, target)
        return np.column_stack([x, y, points[:, 2:]])

    return shapely.transform(geometry, move, include_z=None)
