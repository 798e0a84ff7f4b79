"""One finished tile as bytes: compressed without loss, and checksummed.

    magic (8 bytes) | header length (uint32) | header CRC-32 (uint32) | JSON header | body

Numbers are little-endian. The header gives the place of each part of the body: its offset, length
and CRC-32. A layer is there in one or both of two forms:

- `quads`: the very blocks of the GeoTIFFs, with what their overviews and statistics need. Only a
  tile of whole quads has them, and format 1 never does.
- `planes`: each period by itself, if there are no blocks or they are rounded.

Equal planes, such as a night that is like the day, are stored once. A run's parts are files of this
kind too, with `quads` of a portal's copy, `shapes` of contours, blocks of `overviews`, or
the picture's `sheet`.
"""

import contextlib
import itertools
import json
import os
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import zstandard

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.catalog.periods import Periods
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import TileResult, as_planes, blank
from isophon.io.outputs.blocks import Block, StoredBlock, crc32
from isophon.io.outputs.cell_loops import join_second_differences, split_second_differences
from isophon.io.outputs.layout import Layout
from isophon.io.outputs.overviews import FinishedBlock
from isophon.io.outputs.picture_panels import PictureSheet
from isophon.io.outputs.quads import Moments, PackedPlane, Packing, QuadPacker

_MAGICS = (b"ISOTILE1", b"ISOTILE2")
_PREFIX = struct.Struct("<8sII")
_MAX_HEADER_BYTES = 2**26
_NO_HUFFMAN_LEVEL = -1  # sums are noise or runs, and this is as fast as a copy
_FEW_MATCHES = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=6)
"""The lowest bytes are noise, in which a search for repeats takes long and gains little."""


class DamagedTileError(Exception):
    """The file is not the whole tile that was asked for."""


@dataclass(frozen=True)
class TileFacts:
    counts: Counter[str]
    cpu_s: float


class Body:
    """The parts that follow a header."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []
        self._length = 0

    def add(self, part: bytes) -> list[int]:
        """Its place."""
        self._parts.append(part)
        self._length += len(part)
        return [self._length - len(part), len(part), crc32(part)]

    def add_blocks(self, blocks: list[list[Block]]) -> list[list[list[int] | None]]:
        return [[self.add(b) if isinstance(b, bytes) else None for b in row] for row in blocks]

    def with_header(self, run_id: str, window: Grid, cpu_s: float, **fields: Any) -> bytes:
        timing = round(cpu_s, 6)
        stamp = {"run": run_id, "window": _window_key(window), "cpu_s": timing}
        # Of one length whatever the timing, so that a tile that two jobs store has one layout.
        text = json.dumps({**stamp, "counts": {}, **fields}) + " " * (16 - len(str(timing)))
        header = text.encode()
        prefix = _PREFIX.pack(_MAGICS[-1], len(header), crc32(header))
        return b"".join([prefix, header, *self._parts])


def encode_tile(
    tile: TileResult,
    run_id: str,
    cpu_s: float,
    layout: Layout,
    packing: Packing,
    lossless: bool = True,
) -> bytes:
    body, window, planes, quads = Body(), tile.window, {}, {}
    stored: list[tuple[np.ndarray, list[int]]] = []

    def place_of(plane: np.ndarray) -> list[int]:
        bits = plane if plane.dtype == np.uint8 else np.asarray(plane, np.float32).view(np.uint32)
        for other, place in stored:
            if other.dtype == bits.dtype and np.array_equal(other, bits):
                return place
        stored.append((bits, body.add(_pack(bits))))
        return stored[-1][1]

    for layer, values in tile.layers.items():
        packer = QuadPacker(layout, LAYERS[layer], packing)
        if layout.holds_whole_quads(window):
            quads[layer] = [
                [_add_plane(body, p) for p in packer.pack(quad, values[..., *window.slices(quad)])]
                for quad in window.tiles(layout.quad_cells)
            ]
        if layer not in quads or (packer.packing.compact and lossless):
            planes[layer] = [place_of(plane) for plane in as_planes(values)]
    counts = {name: int(count) for name, count in tile.counts.items()}
    fields = {"counts": counts, "planes": planes, "packing": packing._asdict(), "quads": quads}
    return body.with_header(run_id, window, cpu_s, **fields)


def _add_plane(body: Body, plane: PackedPlane) -> dict[str, Any]:
    return {
        "blocks": body.add_blocks(plane.blocks),
        "moments": plane.moments,
        "sums": [body.add(zstandard.compress(s.tobytes(), _NO_HUFFMAN_LEVEL)) for s in plane.sums],
        "dtype": plane.sums[0].dtype.str,
    }


@contextlib.contextmanager
def open_tile(path: Path, run_id: str, window: Grid) -> Iterator["TileFile"]:
    with path.open("rb") as file:
        if hasattr(os, "posix_fadvise"):  # to read ahead of the header would be a waste
            with contextlib.suppress(OSError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        yield TileFile(path, file, _read_header(file, run_id, window), window)


def verify_tile(path: Path, run_id: str, window: Grid, with_quads: bool = True) -> TileFacts:
    with open_tile(path, run_id, window) as tile:
        return tile.verify(with_quads)


class TileFile:
    """Whatever is read from it is checked."""

    def __init__(self, path: Path, file: BinaryIO, header: dict[str, Any], window: Grid) -> None:
        self._path, self._file, self._start = path, file, file.tell()
        self._header, self._window = header, window
        self._planes, self._quads = header.get("planes", {}), header.get("quads", {})
        self._shapes, self._overviews = header.get("shapes", {}), header.get("overviews", {})

    def verify(self, with_quads: bool = True) -> TileFacts:
        """Check the length and every byte, without unpacking; or all but the bytes of the quads."""
        places = {tuple(place) for places in self._planes.values() for place in places}
        for band in (b for planes in self._shapes.values() for bands in planes for b in bands):
            places.update(map(tuple, band[1:]))
        for _, planes in itertools.chain(*self._overviews.values()):
            places.update(tuple(place) for place in itertools.chain(*planes) if place)
        in_quads = {
            tuple(place)
            for plane in (p for quads in self._quads.values() for planes in quads for p in planes)
            for place in itertools.chain(plane["sums"], *plane["blocks"])
            if place
        }
        body_bytes = sum(length for _, length, _ in places | in_quads)
        if self._file.seek(0, os.SEEK_END) != self._start + body_bytes:
            raise DamagedTileError
        for place in sorted(places | in_quads if with_quads else places):
            self._part(*place)
        return TileFacts(Counter(self._header["counts"]), self._header["cpu_s"])

    def read(self, layer: str, part: Grid, layout: Layout, periods: Periods) -> np.ndarray | None:
        """Part of the tile, shaped as in `TileResult`; None if no source is in range."""
        if layer in self._planes:
            return self._read_planes(layer)[..., *self._window.slices(part)]
        if layer not in self._quads:
            return None
        values = blank(layer, part, periods)
        codec = QuadPacker(layout, LAYERS[layer], Packing()).codecs[0]
        quads = self._window.tiles(layout.quad_cells)
        for quad, planes in zip(quads, self._quads[layer], strict=True):
            for index, block in enumerate(quad.tiles(layout.block_cells)):
                shared = block.intersection(part)
                for number, plane in enumerate(planes if shared.size else ()):
                    if place := plane["blocks"][index][0]:
                        cells = codec.decode(self._part(*place))[block.slices(shared)]
                        own = number if len(planes) > 1 else slice(None)
                        as_planes(values)[own, *part.slices(shared)] = cells
        return values

    def packed(
        self, layer: str, quad: Grid, layout: Layout, packing: Packing, with_fine_sums: bool
    ) -> list[PackedPlane] | None:
        """See `PackedMap`. The blocks stay in the file."""
        if layer not in self._quads:
            return None if layer in self._planes else []
        if not Packing(**self._header["packing"]).for_layer(LAYERS[layer]).serves(packing):
            return None
        row, col = (span.start // layout.quad_cells for span in self._window.slices(quad))
        planes = self._quads[layer][row * -(-self._window.cols // layout.quad_cells) + col]
        return [self._packed_plane(plane, with_fine_sums) for plane in planes]

    def shapes(self, layer: str) -> list[list[tuple[int, bytes, bytes]]]:
        """Plane by plane, each contour's number and the WKB of its finished and its cut shapes."""
        return [
            [(number, self._part(*finished), self._part(*cut)) for number, finished, cut in bands]
            for bands in self._shapes[layer]
        ]

    def sheet(self) -> PictureSheet:
        fields = self._header["sheet"]
        return PictureSheet(self._part(*fields["png"]), fields["boxes"], fields["has_gaps"])

    def overviews(self, layer: str) -> list[FinishedBlock]:
        return [
            FinishedBlock(tuple(place), self._blocks(planes), [])
            for place, planes in self._overviews[layer]
        ]

    def _packed_plane(self, plane: dict[str, Any], with_fine_sums: bool) -> PackedPlane:
        fine, coarse = plane["sums"]
        stored = [
            zstandard.decompress(self._part(*place)) if place else b""
            for place in (fine if with_fine_sums else None, coarse)
        ]
        sums = [np.frombuffer(each, plane["dtype"]).reshape(2, -1) for each in stored]
        moments = Moments(*plane["moments"]) if plane["moments"] else None
        return PackedPlane(self._blocks(plane["blocks"]), moments, sums)

    def _blocks(self, places: list[list[Any]]) -> list[list[Block]]:
        return [
            [place and StoredBlock(self._path, self._start + place[0], *place[1:]) for place in row]
            for row in places
        ]

    def _read_planes(self, layer: str) -> np.ndarray:
        places, window = self._planes[layer], self._window
        planes: np.ndarray = np.empty((len(places), window.size), LAYERS[layer].dtype)
        for index, place in enumerate(places):
            if (first := places.index(place)) < index:
                planes[index] = planes[first]
            else:
                _unpack(self._part(*place), planes[index])
        return planes.reshape((-1, *window.shape) if LAYERS[layer].by_period else window.shape)

    def _part(self, offset: int, length: int, checksum: int) -> bytes:
        self._file.seek(self._start + offset)
        part = self._file.read(length)
        if len(part) != length or crc32(part) != checksum:
            raise DamagedTileError
        return part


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
    if magic not in _MAGICS or not 0 < length <= _MAX_HEADER_BYTES:
        raise DamagedTileError
    text = file.read(length)
    if len(text) != length or crc32(text) != checksum:
        raise DamagedTileError
    header = json.loads(text)
    if header["run"] != run_id or header["window"] != _window_key(window):
        raise DamagedTileError
    return header
