"""One finished tile as bytes: compressed without loss, and checksummed.

    magic (8 bytes) | header length (uint32) | header CRC-32 (uint32) | JSON header | planes

Numbers are little-endian. The header gives the offset, length and CRC-32 of each plane, that is
of each layer and period. Equal planes, such as a night that is like the day, are stored once.
"""

import json
import struct
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import zstandard

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import TileResult
from isophon.io.outputs.cell_loops import join_second_differences, split_second_differences

try:
    from isal.isal_zlib import crc32
except ImportError:  # ISA-L has no wheels for some processors
    from zlib import crc32  # type: ignore[assignment]

_MAGIC = b"ISOTILE1"
_PREFIX = struct.Struct("<8sII")
_MAX_HEADER_BYTES = 2**16
_FEW_MATCHES = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=6)
"""The lowest bytes are noise, in which a search for repeats takes long and gains little."""


class DamagedTileError(Exception):
    """The file is not the whole tile that was asked for."""


@dataclass(frozen=True)
class TileFacts:
    counts: Counter[str]
    cpu_s: float


def encode_tile(tile: TileResult, run_id: str, cpu_s: float) -> bytes:
    stored: list[tuple[np.ndarray, list[int]]] = []
    body = bytearray()

    def place_of(plane: np.ndarray) -> list[int]:
        bits = plane if plane.dtype == np.uint8 else np.asarray(plane, np.float32).view(np.uint32)
        for other, place in stored:
            if other.dtype == bits.dtype and np.array_equal(other, bits):
                return place
        packed = _pack(bits)
        stored.append((bits, [len(body), len(packed), crc32(packed)]))
        body.extend(packed)
        return stored[-1][1]

    planes = {
        layer: [place_of(plane) for plane in values.reshape(-1, *tile.window.shape)]
        for layer, values in tile.layers.items()
    }
    header = json.dumps(
        {
            "run": run_id,
            "window": _window_key(tile.window),
            "counts": {name: int(count) for name, count in tile.counts.items()},
            "cpu_s": round(cpu_s, 6),
            "planes": planes,
        }
    ).encode()
    return _PREFIX.pack(_MAGIC, len(header), crc32(header)) + header + body


def verify_tile(path: Path, run_id: str, window: Grid) -> TileFacts:
    """Check every byte, without unpacking."""
    with path.open("rb") as file:
        header = _read_header(file, run_id, window)
        start = file.tell()
        for place in sorted({tuple(p) for places in header["planes"].values() for p in places}):
            _read_plane(file, start, *place)
        if file.read(1):
            raise DamagedTileError
    return TileFacts(Counter(header["counts"]), header["cpu_s"])


def read_tile_layer(path: Path, run_id: str, window: Grid, layer: str) -> np.ndarray | None:
    """Shaped as in `TileResult`; None if no source is in range."""
    with path.open("rb") as file:
        places = _read_header(file, run_id, window)["planes"].get(layer)
        if places is None:
            return None
        start = file.tell()
        planes: np.ndarray = np.empty((len(places), window.size), LAYERS[layer].dtype)
        for index, place in enumerate(places):
            if (first := places.index(place)) < index:
                planes[index] = planes[first]
            else:
                _unpack(_read_plane(file, start, *place), planes[index])
    return planes.reshape((-1, *window.shape) if LAYERS[layer].by_period else window.shape)


def _pack(bits: np.ndarray) -> bytes:
    """Levels are smooth, so second differences of their bits leave mostly the lowest byte."""
    if bits.dtype == np.uint8:
        return zstandard.compress(bits.tobytes(), level=1)
    byte_planes = np.empty((4, bits.size), np.uint8)
    split_second_differences(bits.ravel(), byte_planes)
    packer = zstandard.ZstdCompressor(compression_params=_FEW_MATCHES)
    return packer.compress(byte_planes.data.cast("B"))


def _unpack(packed: bytes, plane: np.ndarray) -> None:
    if plane.dtype == np.uint8:
        plane[:] = np.frombuffer(zstandard.decompress(packed), np.uint8)
        return
    byte_planes = np.frombuffer(zstandard.decompress(packed), np.uint8).reshape(4, -1)
    join_second_differences(byte_planes, plane.view(np.uint32))


def _window_key(window: Grid) -> list[int]:
    return [window.first_row, window.first_col, window.rows, window.cols]


def _read_header(file: BinaryIO, run_id: str, window: Grid) -> dict:
    magic, length, checksum = _PREFIX.unpack(file.read(_PREFIX.size).ljust(_PREFIX.size, b"\0"))
    if magic != _MAGIC or not 0 < length <= _MAX_HEADER_BYTES:
        raise DamagedTileError
    text = file.read(length)
    if len(text) != length or crc32(text) != checksum:
        raise DamagedTileError
    header = json.loads(text)
    if header["run"] != run_id or header["window"] != _window_key(window):
        raise DamagedTileError
    return header


def _read_plane(file: BinaryIO, start: int, offset: int, length: int, checksum: int) -> bytes:
    file.seek(start + offset)
    packed = file.read(length)
    if len(packed) != length or crc32(packed) != checksum:
        raise DamagedTileError
    return packed
