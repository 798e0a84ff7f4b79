"""The user's base map or aerial image, brought onto the pixels of a page."""

import contextlib
import functools
import glob
import logging
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.warp import reproject
from rasterio.windows import Window

from isophon.engine.model.grid import Bounds
from isophon.errors import InputError, warn
from isophon.io.context import ReadContext
from isophon.io.files import resolve_path
from isophon.io.geodata.raster_files import mapped
from isophon.io.spatial.crs import crs_name, is_placeless, parse_crs, transform_bounds
from isophon.remarks import Remark

_log = logging.getLogger("isophon")

# The name fixes the driver, since some of GDAL's formats point to other files or hosts.
_DRIVERS = {
    **dict.fromkeys((".tif", ".tiff"), "GTiff"),
    **dict.fromkeys((".jpg", ".jpeg"), "JPEG"),
    **{".png": "PNG", ".jp2": "JP2OpenJPEG"},
}
_CACHE_BYTES = 128 * 2**20
_OVERSAMPLING = 1.4
_LEAST_COVER = 0.5
_PLAIN_METRES = "EPSG:3857"  # any CRS will do where both sides have the same


BaseMapNames = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


class BaseMap:
    """The images that a user has named, read once for all pages of one view."""

    def __init__(self, paths: list[Path], own_crs: str | None, credit: str | None) -> None:
        self.credit = credit or paths[0].name + " …" * (len(paths) > 1)
        self.pixels = functools.cache(functools.partial(read_base_map, paths, own_crs))

    @classmethod
    def of(cls, names: BaseMapNames, own_crs: str | None, credit: str | None) -> "BaseMap | None":
        if names is None:
            names = ()
        given = [names] if isinstance(names, str) or not isinstance(names, Iterable) else [*names]
        if odd := [one for one in given if not isinstance(one, str | os.PathLike)]:
            raise InputError(
                f"base map: expected the path of an image, not a {type(odd[0]).__name__}"
            )
        if paths := base_map_files(given):
            return cls(paths, own_crs, credit)
        if own_crs or credit:
            raise InputError(
                "a CRS or a credit is given for the base map, but no --base-map; add one"
            )
        return None


def base_map_files(names: Sequence[str | os.PathLike[str]]) -> list[Path]:
    """A name may be a glob, which also meets world files and metadata."""
    paths: list[Path] = []
    for name in (os.fspath(one) for one in names):
        if set(name) & set("*?[") and not Path(name).exists():
            found = [Path(match) for match in sorted(glob.glob(name))]  # noqa: PTH207
            if not (images := [path for path in found if path.suffix.lower() in _DRIVERS]):
                raise InputError(f'base map: no image matches "{name}". Correct the pattern.')
            paths += images
        elif (path := resolve_path(name, ReadContext(), "base map")).suffix.lower() in _DRIVERS:
            paths.append(path)
        else:
            raise InputError(
                f'base map: "{name}" is in no format that isophon draws. Give a GeoTIFF or a '
                "JPEG 2000, or a PNG or JPEG with its world file."
            )
    return list(dict.fromkeys(paths))


def read_base_map(
    paths: Sequence[Path], own_crs: str | None, crs: str | None, view: Bounds, pixel_m: float
) -> np.ndarray:
    """RGB as (row, col, band), white where no file has a pixel. Later files lie on top.

    `own_crs` is that of files which state none; by default it is the map's.
    """
    west, south, east, north = view
    rows, cols = round((north - south) / pixel_m), round((east - west) / pixel_m)
    page = Affine((east - west) / cols, 0, west, 0, (south - north) / rows, north)
    image, is_covered = np.full((3, rows, cols), 255, np.uint8), np.zeros((rows, cols), bool)
    stated = None if own_crs is None else parse_crs(own_crs, "the base map's CRS")
    with _reading():
        places = [_add(path, stated, crs, page, image, is_covered) for path in paths]
    if not is_covered.any():
        raise InputError(
            f"base map: nothing of it lies in the plan's frame, which spans {_spelt(view, crs)}. "
            f"{places[0]}. Give an image of the site or, if the file states no coordinate system, "
            "name it with --base-map-crs."
        )
    if is_covered.mean() < _LEAST_COVER:
        warn(Remark("plan.small_base_map", percent=100 * is_covered.mean()))
    return np.moveaxis(image, 0, -1)


class BaseMapFile(NamedTuple):
    path: Path
    crs: str | None
    bounds: Bounds
    pixel_m: float
    """Both in the map's CRS."""


def survey_base_map(
    paths: Sequence[Path], own_crs: str | None, crs: str | None
) -> list[BaseMapFile]:
    """Where each file lies, for a caller that paints many pages."""
    stated = None if own_crs is None else parse_crs(own_crs, "the base map's CRS")
    found = []
    for path in paths:
        with _reading(), _opened(path) as file:
            own = _crs_of(file, path, stated, crs)
            bounds = transform_bounds(_bounds(file.transform, file.shape), own, crs)
            pixel_m = math.sqrt(abs(_area(bounds)) / (file.width * file.height))
        found.append(BaseMapFile(path, own, bounds, pixel_m))
    return found


def paint_base_map(
    files: Sequence[BaseMapFile], crs: str | None, square: Bounds, pixels: int
) -> np.ndarray:
    """RGBA as (row, col, band), clear where no file has a pixel."""
    west, _, east, north = square
    page = Affine((east - west) / pixels, 0, west, 0, (west - east) / pixels, north)
    image, is_covered = np.full((3, pixels, pixels), 255, np.uint8), np.zeros((pixels,) * 2, bool)
    with _reading():
        for file in files:
            _add(file.path, file.crs, crs, page, image, is_covered)
    return np.dstack([*image, np.uint8(255) * is_covered])


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[rasterio.DatasetReader]:
    try:
        with rasterio.open(path.absolute(), driver=_DRIVERS[path.suffix.lower()]) as file:
            yield file
    except (RasterioError, CRSError, UnicodeError) as error:
        reason = str(error.__cause__ or error)[:200].rstrip(".")
        raise InputError(
            f"base map: {path} cannot be read ({reason}). Download it again, or export it as a "
            "GeoTIFF."
        ) from None


def _add(
    path: Path,
    stated: str | None,
    crs: str | None,
    page: Affine,
    image: np.ndarray,
    is_covered: np.ndarray,
) -> str:
    """Paint one file, and say where it lies."""
    with _opened(path) as file:
        own = _crs_of(file, path, stated, crs)
        place = f"{path} spans {_spelt(_bounds(file.transform, file.shape), own)}"
        own_view = transform_bounds(_bounds(page, is_covered.shape), crs, own)
        if (window := _window(own_view, file.transform, file.shape)) is None:
            return place
        # A view's pixels in the file are as many as on the page, whatever the units.
        view_pixels = _area(own_view) / abs(file.transform.determinant)
        shrink = max(math.sqrt(view_pixels / is_covered.size) / _OVERSAMPLING, 1)
        shape = math.ceil(window.height / shrink), math.ceil(window.width / shrink)
        rgba, placed = _rgba(file, window, shape), _of_window(file.transform, window, shape)
    part = _window(transform_bounds(_bounds(placed, shape), own, crs), page, is_covered.shape)
    if part is not None:
        warped = np.zeros((4, part.height, part.width), np.uint8)
        reproject(
            rgba,
            warped,
            src_transform=placed,
            src_crs=own or _PLAIN_METRES,
            dst_transform=_of_window(page, part, warped.shape[1:]),
            dst_crs=crs or _PLAIN_METRES,
            resampling=Resampling.bilinear,
        )
        is_opaque = warped[3] > 127
        np.copyto(image[:, *part.toslices()], warped[:3], where=is_opaque)
        is_covered[part.toslices()] |= is_opaque
    return place


def _crs_of(
    file: rasterio.DatasetReader, path: Path, stated: str | None, crs: str | None
) -> str | None:
    if file.transform.is_identity or not 0 < abs(file.transform.determinant) < np.inf:
        raise InputError(
            f"base map: {path} does not say where it lies. Copy its world file (.tfw, .jgw or "
            ".pgw) along with it, or georeference it in a GIS."
        )
    if crs is None:  # plain metres on both sides
        return None
    own = parse_crs(file.crs, str(path)) if file.crs else None
    if not is_placeless(own):
        if stated not in (None, own):
            raise InputError(
                f"base map: {path} is in {crs_name(own)}, not in {crs_name(stated)}. Leave "
                "--base-map-crs out, or correct the file in a GIS."
            )
        return own
    if stated is None:
        _log.info("%s states no coordinate system, and is taken to be in the map's.", path)
    return stated or crs


def _rgba(file: rasterio.DatasetReader, window: Window, shape: tuple[int, int]) -> np.ndarray:
    if file.colorinterp[0] == ColorInterp.palette:
        table = np.full((max(file.colormap(1)) + 2, 4), 255, np.uint8)
        table[list(file.colormap(1))] = list(file.colormap(1).values())
        numbers = file.read(1, window=window, out_shape=shape)
        return table.T.take(numbers, axis=1, mode="clip")
    colours = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
    if set(colours) <= set(file.colorinterp):
        bands = [file.colorinterp.index(colour) + 1 for colour in colours]
    else:
        bands = [1, 2, 3] if file.count >= 3 else [1]
    rgba = np.empty((4, *shape), np.uint8)
    values = file.read(
        bands, window=window, out_shape=(len(bands), *shape), resampling=Resampling.average
    )
    # Aerial images often pass their infrared band off as alpha, so only 0 is taken as clear.
    is_known = file.read_masks(bands, window=window, out_shape=values.shape).any(axis=0)
    is_known &= np.isfinite(values).all(axis=0)
    is_plain = values.dtype == np.uint8 and "NBITS" not in file.tags(1, ns="IMAGE_STRUCTURE")
    rgba[:3] = values if is_plain else _stretched(values, is_known)
    rgba[3] = np.uint8(255) * is_known
    return rgba


def _stretched(values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Other depths than 8 bits, such as a satellite's or a shaded relief's, from dark to light."""
    known = values[:, is_known].ravel()
    sample = known[:: max(known.size // 1_000_000, 1)]
    low, high = np.percentile(sample, [0.5, 99.5]).tolist() if sample.size else (0, 0)
    if high <= low:
        return np.full(values.shape, 200, np.uint8)
    shades = [
        np.nan_to_num((band.astype(np.float32) - low) * (255 / (high - low)))
        .clip(0, 255)
        .astype(np.uint8)
        for band in values
    ]
    return np.stack(shades)


def _window(bounds: Bounds, step: Affine, shape: tuple[int, ...]) -> Window | None:
    """The pixels under the bounds, and two more all round."""
    if not np.isfinite(bounds).all():
        return None
    west, south, east, north = bounds
    cols, rows = mapped(~step, [west, east, west, east], [south, south, north, north])
    left, right = max(math.floor(cols.min()) - 2, 0), min(math.ceil(cols.max()) + 2, shape[1])
    top, bottom = max(math.floor(rows.min()) - 2, 0), min(math.ceil(rows.max()) + 2, shape[0])
    return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None


def _of_window(step: Affine, window: Window, shape: tuple[int, ...]) -> Affine:
    """The transform of a window that is read into this shape."""
    x, y = mapped(step, window.col_off, window.row_off)
    across, down = window.width / shape[1], window.height / shape[0]
    return Affine(step.a * across, step.b * down, x, step.d * across, step.e * down, y)


def _bounds(step: Affine, shape: tuple[int, ...]) -> Bounds:
    rows, cols = shape
    x, y = mapped(step, [0, cols, 0, cols], [0, 0, rows, rows])
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _area(bounds: Bounds) -> float:
    return (bounds[2] - bounds[0]) * (bounds[3] - bounds[1])


def _spelt(bounds: Bounds, crs: str | None) -> str:
    west, south, east, north = bounds
    return f"x {west:.8g} to {east:.8g} and y {south:.8g} to {north:.8g} ({crs_name(crs)})"
