"""Geometry in the binary form that databases export, as hexadecimal text."""

import re
import struct

import numpy as np
import shapely

HEX_START = re.compile(
    r"(?<![0-9A-F])(01(0[1-7]00|E[9A-F]03)00[02468ACE]0|00[02468ACE]000(000[1-7]|03E[9A-F]))"
    r"[0-9A-F]{32}",
    re.IGNORECASE,
)
"""A byte order, a type of geometry, and at least one position."""
MAX_COLLECTIONS = 8
"""In one geometry. GEOS follows their nesting without a limit."""

_POINT, _LINE, _POLYGON, _COLLECTION = 1, 2, 3, 7
_HAS_Z, _HAS_M, _HAS_SRID = 1 << 31, 1 << 30, 1 << 29


def from_hex(text: str) -> shapely.Geometry | None:
    """None if it is anything else. PostGIS's SRID stays with the geometry."""
    digits = text.strip().removeprefix("\\x").removeprefix("0x")
    if not HEX_START.match(digits):
        return None
    try:
        raw = bytes.fromhex(digits)
        if not _is_plain(raw):
            return None
        with np.errstate(invalid="ignore", over="ignore"):
            return shapely.from_wkb(raw, on_invalid="fix")
    except (shapely.errors.ShapelyError, struct.error, ValueError):
        return None


def _is_plain(raw: bytes) -> bool:
    """Whether it holds whole points, lines and polygons, in few collections."""
    at = collections = 0
    while at < len(raw):
        integer = struct.Struct("<I" if raw[at] else ">I")
        (code,) = integer.unpack_from(raw, at + 1)
        extras, kind = divmod(code & 0xFFFF, 1000)  # ISO's way to say Z, M or both
        collections += kind > _POLYGON
        if (
            raw[at] > 1
            or extras > 3
            or not 0 < kind <= _COLLECTION
            or collections > MAX_COLLECTIONS
        ):
            return False
        has_z, has_m = bool(code & _HAS_Z or extras & 1), bool(code & _HAS_M or extras & 2)
        vertex_bytes = 8 * (2 + has_z + has_m)
        at += 9 if code & _HAS_SRID else 5
        if kind == _POINT:
            at += vertex_bytes
            continue
        (count,) = integer.unpack_from(raw, at)
        at += 4 + (count * vertex_bytes if kind == _LINE else 0)
        for _ in range(count if kind == _POLYGON else 0):
            at += 4 + integer.unpack_from(raw, at)[0] * vertex_bytes
    return at == len(raw)
