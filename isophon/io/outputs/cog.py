"""The Cloud Optimized GeoTIFF container, filled block by block in any order.

GDAL's COG driver only copies a finished raster, on one thread's budget of cache, and can lose
blocks on a full disk without a word. So GDAL encodes what is hard (the CRS and the metadata) in
a file of one cell, and this module lays those tags out with the blocks as the OGC COG standard
asks: all directories first, then the blocks from the smallest overview to the full resolution.

Blank blocks are stored too, since only GDAL reads a missing one as nodata. Each has its own bytes:
the layout promises rising offsets, and a GIS that edits a shared block would change them all.
"""

import contextlib
import itertools
import struct
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio

from isophon.engine.model.grid import Grid
from isophon.errors import InputError
from isophon.io.atomic import PARTIAL_PREFIX, whole_file
from isophon.io.folders.guard import statistics_of_gdal
from isophon.io.outputs import uncached
from isophon.io.outputs.blocks import Block, Codec, StoredBlock, blank_block, crc32
from isophon.io.outputs.layout import Layout

CLASSIC_TIFF_LIMIT_BYTES = 2**32 - 1

_SUBFILE, _WIDTH, _HEIGHT, _COMPRESSION, _PREDICTOR = 254, 256, 257, 259, 317
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_SIZES = 322, 323, 324, 325
_STRIP_TAGS = (273, 278, 279)
_MAIN_IMAGE_TAGS = (270, 305, 33550, 33922, 34264, 34735, 34736, 34737, 42112)
_SHORT, _LONG, _LONG8 = 3, 4, 16
_TYPE_BYTES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 5: 8, 12: 8, _LONG8: 8}
_ADOBE_DEFLATE = 8
_NO_PREDICTOR, _FLOAT_PREDICTOR = 1, 3

# GDAL reads this to fetch a block with one request. The last blank leaves room for "YES".
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_GHOST_AREA = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s" % (len(_LAYOUT), _LAYOUT)
_LEADER_BYTES = _TRAILER_BYTES = 4

_BLANK, _SCRATCH = 0, 1  # the files of other blocks are numbered from 2
_INDEX = np.dtype([("file", "u4"), ("offset", "u8"), ("length", "u4"), ("checksum", "u4")])


class _Tag(NamedTuple):
    type: int
    value: bytes


@dataclass(frozen=True)
class Header:
    """What a file says about its band."""

    description: str
    units: str
    nodata: float | None
    tags: dict[str, str] = field(default_factory=dict)
    band_tags: dict[str, str] = field(default_factory=dict)
    palette: dict[int, tuple[int, ...]] | None = None


class BlockStore:
    """Where the encoded blocks of a layer lie, from which `write` copies COGs together.

    Blocks that lie in no file yet go into a nameless one.
    """

    def __init__(self, layout: Layout, planes: int, folder: Path, codec: Codec) -> None:
        self.layout, self._codec, self._blank = layout, codec, blank_block(codec)
        self._scratch = tempfile.TemporaryFile(dir=folder, prefix=PARTIAL_PREFIX)  # noqa: SIM115
        self._scratch_bytes = 0
        self._files: dict[Path, int] = {}
        blank = np.array((_BLANK, 0, len(self._blank), 0), _INDEX)
        self._index = [
            np.full((planes, *layout.blocks(level)), blank) for level in range(len(layout.shapes))
        ]

    def close(self) -> None:
        with contextlib.suppress(OSError):  # what a full disk has left in the buffer
            self._scratch.close()

    def put(self, level: int, row: int, col: int, planes: list[Block]) -> None:
        """A block of each plane; a single one serves all. One that is never put is blank."""
        for plane, block in enumerate(planes):
            if block is None:
                continue
            if isinstance(block, StoredBlock):
                entry = (self._files.setdefault(block.path, len(self._files) + 2), *block[1:])
            else:
                entry = (_SCRATCH, self._scratch_bytes, len(block), 0)
                self._scratch_bytes += self._scratch.write(block)
            self._index[level][plane if len(planes) > 1 else slice(None), row, col] = entry

    def write(self, files: list[tuple[int, Path, Header]]) -> None:
        """Each has a plane, a target and a header. Files with the same blocks read them once."""
        while files:
            index = self._in_file_order(files[0][0])
            alike = [file for file in files if np.array_equal(self._in_file_order(file[0]), index)]
            files = [file for file in files if file not in alike]
            data_bytes = int(_framed(index["length"]).sum())
            is_large = data_bytes >= uncached.LEAST_UNCACHED_BYTES
            with contextlib.ExitStack() as placing, contextlib.ExitStack() as writing:
                cogs = []
                for plane, target, header in alike:
                    partial = placing.enter_context(whole_file(target))
                    cogs.append(writing.enter_context(uncached.bulk_writer(partial, is_large)))
                    cogs[-1].write(self._whole_head(plane, header, data_bytes))
                for block in self._blocks(index, is_large):
                    framed = struct.pack("<I", len(block)), block, block[-_TRAILER_BYTES:]
                    for cog, piece in itertools.product(cogs, framed):
                        cog.write(piece)
            for _, target, _ in alike:
                statistics_of_gdal(target).unlink(missing_ok=True)

    def _in_file_order(self, plane: int) -> np.ndarray:
        return np.concatenate([level[plane].ravel() for level in reversed(self._index)])

    def _whole_head(self, plane: int, header: Header, data_bytes: int) -> bytes:
        tags = _tags_from_gdal(self.layout.grid, np.dtype(self._codec.dtype).name, header)
        big = len(self._head(plane, tags, True, 0)) + data_bytes > CLASSIC_TIFF_LIMIT_BYTES
        return self._head(plane, tags, big, len(self._head(plane, tags, big, 0)))

    def _blocks(self, index: np.ndarray, is_large: bool) -> Iterator[bytes | memoryview]:
        """Neighbours in a row mostly lie side by side in a tile's file, and are read together."""
        paths = list(self._files)
        entries: Iterator[tuple[int, ...]] = (entry.item() for entry in index)
        for number, group in itertools.groupby(entries, key=lambda entry: entry[0]):
            if number == _BLANK:
                yield from (self._blank for _ in group)
            elif number == _SCRATCH:
                for _, offset, length, _ in group:
                    self._scratch.seek(offset)
                    yield self._scratch.read(length)
            else:
                yield from _checked_blocks(paths[number - 2], group, is_large)

    def _head(self, plane: int, tags: dict[int, _Tag], big: bool, data_start: int) -> bytes:
        """Everything before the first block. Its length does not depend on `data_start`."""
        directories: list[dict[int, _Tag]] = []
        predictor = _NO_PREDICTOR if self._codec.stepped else _FLOAT_PREDICTOR
        for level in reversed(range(len(self._index))):
            sizes = self._index[level][plane]["length"].ravel()
            framed = _framed(sizes)
            offsets = data_start + np.cumsum(framed) - framed + _LEADER_BYTES
            data_start += int(framed.sum())
            rows, cols = self.layout.shapes[level]
            directory = {
                code: tag for code, tag in tags.items() if not level or code not in _MAIN_IMAGE_TAGS
            } | {
                _SUBFILE: _numbers(_LONG, min(level, 1)),
                _WIDTH: _numbers(_LONG, cols),
                _HEIGHT: _numbers(_LONG, rows),
                _COMPRESSION: _numbers(_SHORT, _ADOBE_DEFLATE),
                _PREDICTOR: _numbers(_SHORT, predictor),
                _TILE_WIDTH: _numbers(_SHORT, self.layout.block_cells),
                _TILE_HEIGHT: _numbers(_SHORT, self.layout.block_cells),
                _TILE_OFFSETS: _numbers(_LONG8 if big else _LONG, offsets),
                _TILE_SIZES: _numbers(_LONG, sizes),
            }
            directories.insert(0, directory)
        return _pack(directories, big)


def _checked_blocks(
    path: Path, entries: Iterator[tuple[int, ...]], is_large: bool
) -> Iterator[memoryview]:
    with uncached.bulk_reader(path, is_large) as file:
        while pair := list(itertools.islice(entries, 2)):
            start, end = pair[0][1], pair[-1][1] + pair[-1][2]
            are_close = 0 < end - start <= 2 * sum(entry[2] for entry in pair)
            both = file.read(start, end - start) if are_close else None
            for _, offset, length, checksum in pair:
                block = (
                    file.read(offset, length) if both is None else both[offset - start :][:length]
                )
                if len(block) != length or crc32(block) != checksum:
                    raise InputError(f"{path} changed while it was copied; repeat the command")
                yield block


def _framed(sizes: np.ndarray) -> np.ndarray:
    return sizes.astype(np.int64) + _LEADER_BYTES + _TRAILER_BYTES


def _numbers(tiff_type: int, values: int | np.ndarray) -> _Tag:
    return _Tag(tiff_type, np.asarray(values).astype(f"<u{_TYPE_BYTES[tiff_type]}").tobytes())


def _tags_from_gdal(grid: Grid, dtype: str, header: Header) -> dict[int, _Tag]:
    with rasterio.MemoryFile() as memory:
        profile = {"width": 1, "height": 1, "count": 1, "dtype": dtype, "nodata": header.nodata}
        with memory.open(
            driver="GTiff", crs=grid.crs, transform=grid.transform, endianness="little", **profile
        ) as cell:
            cell.update_tags(**header.tags)
            cell.update_tags(1, **header.band_tags)
            cell.set_band_description(1, header.description)
            cell.set_band_unit(1, header.units)
            if header.palette:
                cell.write_colormap(1, header.palette)
        tiff = bytes(memory.getbuffer())
    (first,) = struct.unpack_from("<I", tiff, 4)
    (count,) = struct.unpack_from("<H", tiff, first)
    tags = {}
    for entry in range(first + 2, first + 2 + 12 * count, 12):
        code, tiff_type, length, offset = struct.unpack_from("<HHII", tiff, entry)
        size = length * _TYPE_BYTES[tiff_type]
        start = offset if size > 4 else entry + 8
        if code not in _STRIP_TAGS:
            tags[code] = _Tag(tiff_type, tiff[start : start + size])
    return tags


def _pack(directories: list[dict[int, _Tag]], big: bool) -> bytes:
    """The signature, the directories, then their long values with the block indexes last."""
    signature, count, word = (b"II+\0\x08\0\0\0", "<Q", "Q") if big else (b"II*\0", "<H", "I")
    word_bytes = struct.calcsize(f"<{word}")
    ghost = _even(_GHOST_AREA)
    starts = [len(signature) + word_bytes + len(ghost)]
    for tags in directories:
        entries_bytes = len(tags) * (4 + 2 * word_bytes)
        starts.append(starts[-1] + struct.calcsize(count) + entries_bytes + word_bytes)

    values = bytearray()
    fields = {}
    entries = [(level, code) for level, tags in enumerate(directories) for code in tags]
    for level, code in sorted(entries, key=lambda entry: entry[1] in (_TILE_OFFSETS, _TILE_SIZES)):
        value = directories[level][code].value
        if len(value) <= word_bytes:
            fields[level, code] = value.ljust(word_bytes, b"\0")
        else:
            fields[level, code] = struct.pack(f"<{word}", starts[-1] + len(values))
            values += _even(value)

    head = bytearray(signature + struct.pack(f"<{word}", starts[0]) + ghost)
    for level, tags in enumerate(directories):
        head += struct.pack(count, len(tags))
        for code, tag in sorted(tags.items()):
            length = len(tag.value) // _TYPE_BYTES[tag.type]
            head += struct.pack(f"<HH{word}", code, tag.type, length) + fields[level, code]
        head += struct.pack(f"<{word}", starts[level + 1] if level + 1 < len(directories) else 0)
    return bytes(head + values)


def _even(value: bytes) -> bytes:
    return value + b"\0" * (len(value) % 2)
