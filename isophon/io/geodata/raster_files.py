"""One raster, from a file or a DataArray: where it lies, and its values with NaN for nodata."""

import codecs
import html
import re
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike

from isophon.engine.model.grid import Bounds
from isophon.errors import InputError
from isophon.io.files import TABLE_SUFFIXES
from isophon.io.geodata.cache import Cache
from isophon.io.geodata.gdal_raster import opened
from isophon.io.geodata.inputs import Input
from isophon.io.geodata.raster_formats import ASCII_HEADERS, RasterFile, refuse_format
from isophon.io.geodata.xyz import PointGrid, grid_of, read_points
from isophon.io.input_files import InputFile
from isophon.io.spatial.archive import Member, members
from isophon.io.spatial.crs import parse_crs

MAX_TEXT_CELLS = 50_000_000
"""A grid written as text can only be read whole."""

_READ_WHOLE = ("AAIGrid", "SRTMHGT")
_TITLE_TAGS = ("title", "identifier", "long_name", "product_type", "tifftag_documentname")
_CHUNK_CELLS = 1024
_MAX_SIDECAR_BYTES = 2**20
_MAX_LINE_BYTES = 2**24


class ScatteredError(InputError):
    """The points of an XYZ file form no grid."""


def mapped(step: Affine, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Affine 2 and 3 have no operator for this in common."""
    x, y = np.asarray(x), np.asarray(y)
    return step.a * x + step.b * y + step.c, step.d * x + step.e * y + step.f


@dataclass(frozen=True, eq=False)
class Raster(ABC):
    name: str
    crs: str | None
    """The CRS that the raster states, if it states one."""
    transform: Affine
    rows: int
    cols: int
    is_integer: bool
    unit: str
    chunk_shape: tuple[int, int]
    """The pieces in which it is cheap to read."""
    title: str = field(default="", kw_only=True)
    """What its file's name and its metadata call it."""
    has_palette: bool = field(default=False, kw_only=True)
    key: object = field(default_factory=object, kw_only=True)
    """Stands for its values in a cache, wherever it is shifted to."""

    @property
    def bounds(self) -> Bounds:
        x, y = mapped(self.transform, [0, self.cols, 0, self.cols], [0, 0, self.rows, self.rows])
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def shifted(self, east_m: float, north_m: float) -> "Raster":
        a, b, c, d, e, f = self.transform[:6]
        return replace(self, transform=Affine(a, b, c + east_m, d, e, f + north_m))

    def chunk(self, row: int, col: int) -> tuple[slice, slice]:
        """The rows and columns of the chunk that starts here."""
        return (
            slice(row, min(row + self.chunk_shape[0], self.rows)),
            slice(col, min(col + self.chunk_shape[1], self.cols)),
        )

    @abstractmethod
    def read(self, rows: slice, cols: slice) -> np.ndarray:
        """The values of a window in float32, with NaN for nodata."""

    def read_runs(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        """Of each run of equal cells within a row: the flat index of its first, and its value."""
        return _runs(self.read(rows, cols))


@dataclass(frozen=True, eq=False)
class _FileRaster(Raster):
    origin: InputFile
    gdal_name: str
    driver: str
    options: dict[str, str]
    band: int

    def _opened(self, **options: str) -> AbstractContextManager[Any]:
        return opened(self.gdal_name, self.driver, self.name, **self.options, **options)

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        return self.origin.read(lambda: self._read(rows, cols))

    def read_runs(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        return self.origin.read(lambda: self._read_runs(rows, cols))

    def _read(self, rows: slice, cols: slice) -> np.ndarray:
        # In a text grid of whole numbers, GDAL would read "nan" as 0.
        options = {"DATATYPE": "Float64"} if self.driver == "AAIGrid" and self.is_integer else {}
        with self._opened(**options) as file:
            window = (rows.start, rows.stop), (cols.start, cols.stop)
            values = file.read(self.band, window=window, masked=True)
            return _plain(values, file.scales[self.band - 1], file.offsets[self.band - 1])

    def _read_runs(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        """Finds them among the stored numbers, so that few need be converted."""
        band, window = self.band - 1, ((rows.start, rows.stop), (cols.start, cols.stop))
        if self.is_integer and self.driver == "GTiff":
            with self._opened() as file:
                if [flag.name for flag in file.mask_flag_enums[band]] in (
                    ["all_valid"],
                    ["nodata"],
                ):
                    nodata = file.nodatavals[band]
                    first, stored = _runs(file.read(self.band, window=window))
                    values = np.ma.array(stored, mask=nodata is not None and stored == nodata)
                    return first, _plain(values, file.scales[band], file.offsets[band])
        return _runs(self._read(rows, cols))


@dataclass(frozen=True, eq=False)
class _XyzRaster(Raster):
    """Its text is parsed again whenever the cache has let its one chunk go."""

    origin: InputFile
    member: Member
    nodata: float | None

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        return self.origin.read(self._read)[rows, cols]

    def _read(self) -> np.ndarray:
        steps = self.transform.a, -self.transform.e
        grid = grid_of(read_points(self.member)[0], self.rows * self.cols, steps)
        if grid is None:
            raise ScatteredError(f"{self.name} no longer holds its grid. Load the scenario again.")
        return self.values_of(grid)

    def values_of(self, grid: PointGrid) -> np.ndarray:
        return np.where(grid.values == self.nodata, np.float32(np.nan), grid.values)


@dataclass(frozen=True, eq=False)
class _ArrayRaster(Raster):
    values: np.ndarray
    nodata: float | None
    scale: float
    offset: float

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        values = self.values[rows, cols]
        return _plain(np.ma.array(values, mask=values == self.nodata), self.scale, self.offset)


def _runs(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flat = cells.ravel()
    bits = flat.view(f"u{flat.itemsize}")  # by which NaN equals NaN
    is_first = np.empty(flat.size, bool)
    np.not_equal(bits[1:], bits[:-1], out=is_first[1:])
    is_first[:: cells.shape[1]] = True
    first = np.flatnonzero(is_first)
    return first, flat[first]


def _plain(values: np.ma.MaskedArray, scale: float, offset: float) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values.data if (scale, offset) == (1, 0) else values.data * float(scale) + offset
        plain = scaled.astype(np.float32)
    plain[np.ma.getmaskarray(values) | np.isinf(plain)] = np.nan
    return plain


def open_rasters(inputs: list[Input], layer: str | None, cache: Cache) -> dict[Raster, Any]:
    """The rasters of a layer in their order, each with the content of its input."""
    found: list[tuple[Raster | None, Input, RasterFile | None]] = []
    for source in inputs:
        if source.file is None:
            found.append((_from_array(source.content, source.name), source, None))
            continue
        if not source.rasters:
            refuse_format(source.content, source.name)
        for file in source.rasters:
            if file.driver == "XYZ":
                found.append((_from_xyz(source.file, file, cache), source, file))
            else:
                found.append((_from_file(source.file, file, layer), source, file))
    grids = [raster for raster, _, _ in found if isinstance(raster, _XyzRaster)]
    largest = max(grids, key=lambda raster: raster.rows * raster.cols, default=None)
    contents = {}
    for raster, source, tile in found:
        if raster is None and largest and source.file and tile:  # a sliver at a state's border?
            raster = _from_xyz(source.file, tile, cache, like=largest)
        if raster is None:
            raise ScatteredError(
                f"{tile.member.place if tile else source.name} holds points that form no grid of "
                f"up to {MAX_TEXT_CELLS:,} cells. Make a GeoTIFF of them in a GIS."
            )
        contents[raster] = source.content
    for source in inputs:
        if source.file is not None:
            source.file.is_read_by_window = True
    return contents


def _from_xyz(
    origin: InputFile, file: RasterFile, cache: Cache, like: Raster | None = None
) -> Raster | None:
    xyz, layout = read_points(file.member)
    if like is None:
        grid = grid_of(xyz, MAX_TEXT_CELLS)
        if grid and layout.header and file.member.suffix in TABLE_SUFFIXES and grid.is_sketchy:
            return None
    else:
        grid = grid_of(xyz, like.rows * like.cols, (like.transform.a, -like.transform.e))
    if grid is None:
        return None
    rows, cols = grid.values.shape
    nodata = re.search(r"<NoDataValue[^>]*>(-?\d+\.?\d*(?:[eE][-+]?\d+)?)<", _aux_text(file))
    raster = _XyzRaster(
        name=file.member.place,
        crs=sidecar_crs(file),
        transform=grid.transform,
        rows=rows,
        cols=cols,
        is_integer=not np.any(grid.values % 1 > 0),
        unit="",
        chunk_shape=(rows, cols),
        title=_file_names(file.member),
        origin=origin,
        member=file.member,
        nodata=float(nodata[1]) if nodata else None,
    )
    cache.get((raster.key, 0, 0), partial(raster.values_of, grid))
    return raster


def _file_names(member: Member) -> str:
    return f"{member.path.name} {Path(member.filename).name}"


def _sidecar_text(paths: list[Path]) -> str:
    found = [member for path in paths if path.is_file() for member in members(path, path.name)]
    return found[0].head(_MAX_SIDECAR_BYTES).decode("latin-1") if found else ""


def _aux_text(file: RasterFile) -> str:
    path = file.member.path
    return _sidecar_text([path.with_name(f"{path.name}.aux.xml")])


def sidecar_crs(file: RasterFile) -> str | None:
    """That of a text grid, from the .prj or the .aux.xml beside it."""
    member = file.member
    if ".prj" in file.beside:
        text = file.beside[".prj"].head(_MAX_SIDECAR_BYTES).decode("latin-1")
    else:
        plain = member.path.with_name(re.sub(r"(?i)(?<=.)\.gz$", "", member.path.name))
        text = _sidecar_text([plain.with_suffix(".prj"), plain.with_suffix(".PRJ")])
    if stated := re.search(r"<SRS[^>]*>([^<]+)<", _aux_text(file)):
        text = html.unescape(stated[1])
    text = text.removeprefix(codecs.BOM_UTF8.decode("latin-1"))
    # ArcInfo's old form of a .prj, a keyword to a line, is not known to PROJ.
    return parse_crs(text, f"the .prj of {member.place}") if "[" in text else None


def _from_file(origin: InputFile, source: RasterFile, layer: str | None) -> Raster:
    member, driver, options = source.member, source.driver, source.options
    name, gdal_name = member.place, member.gdal_name()
    if driver == "AAIGrid" and (head := member.head())[:1] not in b"nNxXyYcCdD":
        skipped = len(head) - len(head.removeprefix(codecs.BOM_UTF8).lstrip())
        gdal_name = f"/vsisubfile/{skipped}_{max(member.size_bytes - skipped, 0)},{gdal_name}"
    with opened(gdal_name, driver, name, **options) as file:
        if file.transform.is_identity or not 0 < abs(file.transform.determinant) < np.inf:
            raise InputError(
                f"{name} does not say where it lies. Copy its world file (.tfw) along with it, "
                "or georeference it in a GIS."
            )
        band, (rows, cols) = _band(file, None if "TABLE" in options else layer, name), file.shape
        if driver in _READ_WHOLE and rows * cols > MAX_TEXT_CELLS:
            raise InputError(
                f"{name} has {rows * cols:,} cells, and the limit for this format is "
                f"{MAX_TEXT_CELLS:,}. Convert it to a GeoTIFF, which is read by window."
            )
        if driver == "AAIGrid":
            _check_cells(member, rows * cols)
        crs = parse_crs(file.crs, name) if file.crs else None
        labels = [value for tag, value in file.tags().items() if tag.lower() in _TITLE_TAGS]
        if driver != "GPKG":  # whose one band is always called "Height"
            labels.append(file.descriptions[band - 1] or "")
        chunk_shape = _CHUNK_CELLS, _CHUNK_CELLS
        if driver in _READ_WHOLE:
            chunk_shape = rows, cols
        elif file.block_shapes[band - 1][1] == cols:  # strips are unpacked in their full width
            chunk_shape = max(_CHUNK_CELLS**2 // cols, 1), cols
        return _FileRaster(
            name=name,
            crs=crs or (sidecar_crs(source) if driver == "AAIGrid" else None),
            transform=file.transform,
            rows=rows,
            cols=cols,
            is_integer="int" in file.dtypes[band - 1],
            unit=file.units[band - 1] or "",
            chunk_shape=chunk_shape,
            title=" ".join([_file_names(member), *labels]),
            has_palette=file.colorinterp[band - 1].name == "palette",
            origin=origin,
            gdal_name=gdal_name,
            driver=driver,
            options=options,
            band=band,
        )


def _check_cells(member: Member, stated: int) -> None:
    """GDAL reads any word in an ASCII grid as 0, and shears one that is wider than it says."""
    count = 0
    with member.open() as file:
        for number, marked in enumerate(iter(partial(file.readline, _MAX_LINE_BYTES), b""), 1):
            line = marked.removeprefix(codecs.BOM_UTF8).lower().strip(b" \t\r\n\x1a")
            if line.startswith(ASCII_HEADERS):
                continue
            count += len(line.split()) - (len(marked) == _MAX_LINE_BYTES)  # it may end in a number
            if line.replace(b"nan", b"").translate(None, b"0123456789.,+-e \t\r"):
                raise InputError(
                    f"{member.place}, line {number}: a cell is no number. Mark gaps with the "
                    "number that the header gives as NODATA_value."
                )
    if count > stated:
        raise InputError(
            f"{member.place} has {count:,} cells, but its ncols and nrows give {stated:,}. "
            "Correct them, or export it again."
        )


def _band(file: Any, layer: str | None, name: str) -> int:
    bands = [band for band in file.indexes if file.colorinterp[band - 1].name != "alpha"]
    chosen = [band for band in bands if layer in (None, str(band), file.descriptions[band - 1])]
    if len(chosen) == 1:
        return chosen[0]
    problem = f"has {len(bands)} bands" if layer is None else f'has no band "{layer}"'
    raise InputError(
        f'{name} {problem}. Set `layer` to a band\'s number, such as layer = "1". If it is a '
        "coloured picture, export the values themselves."
    )


def _from_array(data: Any, name: str) -> Raster:
    if not hasattr(data, "dims") or not hasattr(data, "dtype"):
        raise InputError(
            f"{name} is a {type(data).__name__}. Give a GeoDataFrame, or an xarray DataArray "
            "with the coordinates x and y."
        )
    import rioxarray  # noqa: F401  (gives arrays their `rio`)

    pairs = (("y", "x"), ("lat", "lon"), ("latitude", "longitude"))
    axes = next((pair for pair in pairs if set(pair) <= {*data.dims} & {*data.coords}), None)
    if axes is not None:
        data = data.squeeze([dim for dim in data.dims if dim not in axes and data.sizes[dim] == 1])
    if axes is None or data.ndim != 2 or data.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold numbers by the coordinates x and y, and by no other.")
    (top, down), (left, across) = (_edge_and_step(data[axis].to_numpy(), name) for axis in axes)
    stated = data.rio.crs or (None if axes == pairs[0] else "EPSG:4326")
    values, attrs = data.transpose(*axes).to_numpy(), data.attrs
    return _ArrayRaster(
        name=name,
        crs=parse_crs(stated, name) if stated else None,
        transform=Affine(across, 0, left, 0, down, top),
        rows=values.shape[0],
        cols=values.shape[1],
        is_integer=values.dtype.kind != "f",
        unit=str(attrs.get("units", "")),
        chunk_shape=(_CHUNK_CELLS, _CHUNK_CELLS),
        title=f"{data.name or ''} {attrs.get('long_name', '')}",
        values=values,
        nodata=data.rio.nodata,
        scale=attrs.get("scale_factor", 1),
        offset=attrs.get("add_offset", 0),
    )


def _edge_and_step(centres: np.ndarray, name: str) -> tuple[float, float]:
    centres = centres.astype(float)
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else 0.0
    if not step or not np.allclose(np.diff(centres), step, rtol=0.05, atol=0):
        raise InputError(f"{name} needs two or more evenly spaced cell centres in x and in y.")
    return float(centres[0] - step / 2), float(step)
