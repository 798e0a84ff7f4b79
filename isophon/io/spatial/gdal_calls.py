"""Reading vector files through GDAL, with its errors as ours."""

import struct
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import shapely

from isophon.errors import InputError
from isophon.io.faults import printable
from isophon.io.spatial.vector_layer import VECTOR_FORMATS

GDAL_LOCK = threading.RLock()
"""Held round calls that change Python's warning filters, which all threads share."""

_WKB_BYTES_PER_VERTEX = 16
_POINT, _LINE, _POLYGON, _MULTIPOLYGON, _COLLECTION = 1, 2, 3, 6, 7
_SAME_LAYOUT = {15: _MULTIPOLYGON, 16: _MULTIPOLYGON, 17: _POLYGON}
"""Polyhedral surfaces, TINs and triangles, which GEOS does not know."""
_Z_FLAG = 0x80000000
_UNNAMED_LAYER_TYPES = (
    _Z_FLAG,
    *(kind + axes for kind in (0, *range(8, 18)) for axes in (0, 1000, 2000, 3000)),
)


@contextmanager
def gdal_errors(place: str, **config: Any) -> Iterator[None]:
    """`config` are GDAL's options for the time within."""
    import pyogrio
    from pyogrio import _err, errors

    # pyogrio refuses a whole layer whose declared type it has no name for, such as "any, with z".
    # Its table of names is private: should that go, only such layers are refused again.
    names = getattr(getattr(pyogrio, "_geometry", None), "GEOMETRY_TYPES", {})
    for code in _UNNAMED_LAYER_TYPES:
        names.setdefault(code, "Unknown")
    failures = (errors.DataSourceError, errors.DataLayerError, errors.CRSError, _err.CPLE_BaseError)
    config["CPL_VSIL_GZIP_WRITE_PROPERTIES"] = False  # or it leaves a file beside the input
    with GDAL_LOCK, warnings.catch_warnings():
        # GDAL remarks on open rings and measures, which are dealt with here.
        warnings.filterwarnings("ignore", module="pyogrio")
        before = {name: pyogrio.get_gdal_config_option(name) for name in config}
        pyogrio.set_gdal_config_options(config)
        try:
            yield
        except (*failures, UnicodeError) as error:
            raise InputError(
                f"{place} cannot be read ({printable(str(error)[:200])}); export it again as "
                f"{VECTOR_FORMATS}"
            ) from None
        finally:
            pyogrio.set_gdal_config_options(before)


def read_frame(
    gdal_name: str, check: Callable[[np.ndarray, np.ndarray], None] | None = None, **options: Any
) -> pd.DataFrame:
    """Attributes and `geometry` by feature id. Call it within `gdal_errors`.

    `check` is shown each feature's vertices and id before the geometries are built.
    """
    from pyogrio import raw

    meta, fids, wkb, values = raw.read(
        gdal_name, return_fids=True, datetime_as_string=True, **options
    )
    if check is not None:
        check(np.array([len(blob or b"") for blob in wkb]) // _WKB_BYTES_PER_VERTEX, fids)
    frame = pd.DataFrame(dict(zip(meta["fields"], values, strict=True)), index=fids)
    with np.errstate(invalid="ignore"):
        geometry = shapely.from_wkb(wkb, on_invalid="fix")
        for row in np.flatnonzero(shapely.is_missing(geometry)).tolist():
            if wkb[row]:
                geometry[row] = shapely.from_wkb(_as_polygons(wkb[row]), on_invalid="fix")
    frame["geometry"] = geometry
    return frame


def _as_polygons(blob: bytes) -> bytes:
    """Rename the kinds of 3D surface in GDAL's WKB to the plain kinds with the same layout."""
    wkb, at = bytearray(blob), 0
    while at + 9 <= len(wkb):
        number = "<I" if wkb[at] else ">I"
        (code,), (count,) = (struct.unpack_from(number, wkb, at + step) for step in (1, 5))
        axes, kind = divmod(code & ~_Z_FLAG, 1000)
        kind = _SAME_LAYOUT.get(kind, kind)
        struct.pack_into(number, wkb, at + 1, (code & _Z_FLAG) + 1000 * axes + kind)
        vertex_bytes = 8 * (2 + bool(code & _Z_FLAG) + axes.bit_count())
        at += 5 + vertex_bytes if kind == _POINT else 9
        if kind == _LINE:
            at += count * vertex_bytes
        elif kind == _POLYGON:
            for _ in range(count):
                at += 4 + vertex_bytes * struct.unpack_from(number, wkb, at)[0]
        elif kind > _COLLECTION:
            break
    return bytes(wkb)


def as_utf8(frame: pd.DataFrame) -> pd.DataFrame:
    """Text in UTF-8 that was read as a Western code page has "HÃ¶he" for "Höhe"."""

    def mended(text: Any) -> Any:
        for encoding in ("latin-1", "cp1252") if isinstance(text, str) else ():
            try:
                raw = text.encode(encoding)
                # A name of ten bytes may end in half an umlaut.
                return (raw.removesuffix(b"\xc3") if len(raw) == 10 else raw).decode()
            except UnicodeError:
                continue
        return text

    for name in frame.select_dtypes(exclude=["number", "bool"]).columns.drop("geometry", "ignore"):
        frame[name] = frame[name].map(mended)
    return frame.rename(columns=mended)
