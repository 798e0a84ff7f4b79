"""One raster, from a file or a DataArray: where it lies, and its values with NaN for nodata."""

import warnings
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike

from isophon.engine.model.grid import Bounds
from isophon.errors import InputError
from isophon.io.geodata.inputs import RASTER_DRIVERS, Input
from isophon.io.input_files import InputFile
from isophon.io.spatial.archive import archive_members, gdal_member_name, open_member
from isophon.io.spatial.crs import parse_crs
from isophon.io.spatial.vector import GDAL_LOCK, VECTOR_FORMATS

MAX_TEXT_CELLS = 50_000_000
"""A grid written as text can only be read whole."""

_FORMATS = "GeoTIFF, ASCII grid (.asc), XYZ grid, Erdas .img or SRTM .hgt"
_READ_WHOLE = ("AAIGrid", "XYZ", "SRTMHGT")
_ASCII_HEADERS = (b"ncols", b"nrows", b"xll", b"yll", b"cellsize", b"dx", b"dy", b"nodata")
_REMEDIES = {
    "XYZ": "Give x, y and z in each line, with decimal points.",
    "SRTMHGT": "A tile must be whole, and keep its name, such as N49E011.hgt.",
}
_CHUNK_CELLS = 1024


class UnreadableError(InputError):
    """GDAL does not take the file for a raster."""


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
    band: int

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        return self.origin.read(lambda: self._read(rows, cols))

    def read_runs(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        return self.origin.read(lambda: self._read_runs(rows, cols))

    def _read(self, rows: slice, cols: slice) -> np.ndarray:
        # In a text grid of whole numbers, GDAL would read "nan" as 0.
        options = {"DATATYPE": "Float64"} if self.driver == "AAIGrid" and self.is_integer else {}
        with _opened(self.gdal_name, self.driver, self.name, **options) as file:
            window = (rows.start, rows.stop), (cols.start, cols.stop)
            values = file.read(self.band, window=window, masked=True)
            return _plain(values, file.scales[self.band - 1], file.offsets[self.band - 1])

    def _read_runs(self, rows: slice, cols: slice) -> tuple[np.ndarray, np.ndarray]:
        """Finds them among the stored numbers, so that few need be converted."""
        band, window = self.band - 1, ((rows.start, rows.stop), (cols.start, cols.stop))
        if self.is_integer and self.driver == "GTiff":
            with _opened(self.gdal_name, self.driver, self.name) as file:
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


@contextmanager
def _opened(gdal_name: str, driver: str, name: str, **options: str) -> Iterator[Any]:
    import rasterio
    from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

    try:
        with GDAL_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            file = rasterio.open(gdal_name, driver=driver, **options)
        with file:
            yield file
    except (RasterioError, CRSError, UnicodeError) as error:
        remedy = _REMEDIES.get(driver, "Download it again, or export it as a GeoTIFF.")
        reason = str(error.__cause__ or error).replace(gdal_name, name)[:200].rstrip(".")
        raise UnreadableError(f"{name} cannot be read ({reason}). {remedy}") from None


def open_rasters(source: Input, layer: str | None) -> list[Raster]:
    """The rasters of one input: several if it is a zip of tiles, and otherwise one."""
    path, name = source.content, source.name
    if source.file is None:
        return [_from_array(path, name)]
    if path.suffix.lower() == ".zip":
        members = archive_members(path, tuple(RASTER_DRIVERS), name)
        found: list[tuple[zipfile.ZipInfo | None, str]] = [
            (one, name if len(members) == 1 else f"{name}/{one.filename}") for one in members
        ]
    else:
        found = [(None, name)] if source.is_raster_file else []
    if not found:
        tiles = " Name its tiles by a list or a glob." if path.suffix.lower() == ".vrt" else ""
        raise InputError(
            f"{name} is in no format that isophon reads here.{tiles} Give a raster ({_FORMATS}) "
            f"or a {VECTOR_FORMATS}."
        )
    rasters = [_from_file(source.file, member, shown, layer) for member, shown in found]
    source.file.is_read_by_window = True
    return rasters


def _from_file(
    origin: InputFile, member: zipfile.ZipInfo | None, name: str, layer: str | None
) -> Raster:
    path = origin.path
    gdal_name = gdal_member_name(path, member) if member else str(path.absolute())
    driver = RASTER_DRIVERS.get(Path(gdal_name).suffix.lower(), "AAIGrid")
    with _opened(gdal_name, driver, name) as file:
        if file.transform.is_identity or not 0 < abs(file.transform.determinant) < np.inf:
            raise InputError(
                f"{name} does not say where it lies. Copy its world file (.tfw) along with it, "
                "or georeference it in a GIS."
            )
        band, (rows, cols) = _band(file, layer, name), file.shape
        if driver in _READ_WHOLE and rows * cols > MAX_TEXT_CELLS:
            raise InputError(
                f"{name} has {rows * cols:,} cells, and the limit for this format is "
                f"{MAX_TEXT_CELLS:,}. Convert it to a GeoTIFF, which is read by window."
            )
        if driver == "AAIGrid":
            _check_for_words(path, member, name)
        chunk_shape = _CHUNK_CELLS, _CHUNK_CELLS
        if driver in _READ_WHOLE:
            chunk_shape = rows, cols
        elif file.block_shapes[band - 1][1] == cols:  # strips are unpacked in their full width
            chunk_shape = max(_CHUNK_CELLS**2 // cols, 1), cols
        return _FileRaster(
            name=name,
            crs=parse_crs(file.crs, name) if file.crs else None,
            transform=file.transform,
            rows=rows,
            cols=cols,
            is_integer="int" in file.dtypes[band - 1],
            unit=file.units[band - 1] or "",
            chunk_shape=chunk_shape,
            origin=origin,
            gdal_name=gdal_name,
            driver=driver,
            band=band,
        )


def _check_for_words(path: Path, member: zipfile.ZipInfo | None, name: str) -> None:
    """GDAL reads any word among the cells of an ASCII grid as 0."""
    with open_member(path, member, name) if member else path.open("rb") as file:
        for number, line in enumerate(file, 1):
            words = line.lower().replace(b"nan", b"").translate(None, b"0123456789.,+-e \t\r\n\x1a")
            if words and not line.lstrip().lower().startswith(_ASCII_HEADERS):
                raise InputError(
                    f"{name}, line {number}: a cell is no number. Mark gaps with the number that "
                    "the header gives as NODATA_value."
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
