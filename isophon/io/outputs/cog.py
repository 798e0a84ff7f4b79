"""The Cloud Optimized GeoTIFF container, filled block by block in any order.

GDAL's COG driver only copies a finished raster, on one thread's budget of cache, and can lose
blocks on a full disk without a word. So GDAL encodes what is hard (the CRS and the metadata) in
a file of one cell, and this module lays those tags out with the blocks as the OGC COG standard
asks: all directories first, then the blocks from the smallest overview to the full resolution.
"""

import struct
import tempfile
import threading
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio

from isophon.engine.model.grid import Grid
from isophon.io.atomic import PARTIAL_PREFIX, whole_file
from isophon.io.outputs.cell_loops import predict_floats

try:
    from isal.isal_zlib import compress as _fast_deflate
except ImportError:  # ISA-L has no wheels for some processors
    _fast_deflate = zlib.compress  # type: ignore[assignment]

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


class _Tag(NamedTuple):
    type: int
    value: bytes


@dataclass(frozen=True)
class Layout:
    """The blocks of a raster and of its overviews, each half as wide as the one before."""

    grid: Grid
    block_cells: int
    shapes: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, grid: Grid) -> "Layout":
        shapes = [grid.shape]
        while max(shapes[-1]) > 256 and shapes[-1][1] > 1:
            rows, cols = shapes[-1]
            shapes.append(((rows + 1) // 2, (cols + 1) // 2))
        # Validators take a tall image that is exactly one block wide for an untiled one.
        looks_untiled = any(cols == 256 and rows > 512 for rows, cols in shapes)
        return cls(grid, 272 if looks_untiled else 256, tuple(shapes))

    def blocks(self, level: int) -> tuple[int, int]:
        rows, cols = self.shapes[level]
        return -(-rows // self.block_cells), -(-cols // self.block_cells)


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
    """The compressed blocks of a layer in a nameless file, from which `write` makes COGs."""

    def __init__(
        self, layout: Layout, planes: int, folder: Path, dtype: type, *, stepped: bool
    ) -> None:
        """`stepped` values repeat, and compress best as they are; smooth ones as differences."""
        self.layout = layout
        self._dtype = np.dtype(dtype).newbyteorder("<")
        self._predictor = _NO_PREDICTOR if stepped else _FLOAT_PREDICTOR
        self._file = tempfile.TemporaryFile(dir=folder, prefix=PARTIAL_PREFIX, buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        shapes = [(planes, *layout.blocks(level)) for level in range(len(layout.shapes))]
        self._starts = [np.zeros(shape, np.int64) for shape in shapes]
        self._sizes = [np.zeros(shape, np.int64) for shape in shapes]

    def close(self) -> None:
        self._file.close()

    def _encode(self, values: np.ndarray) -> bytes:
        """A block, or what lies inside the raster of one at its edge."""
        size = self.layout.block_cells
        if values.shape != (size, size):
            padded = np.zeros((size, size), self._dtype)
            padded[: values.shape[0], : values.shape[1]] = values
            values = padded
        values = np.ascontiguousarray(values, self._dtype)
        if self._predictor == _FLOAT_PREDICTOR:
            differences = np.empty((size, 4, size), np.uint8)
            predict_floats(values.view("<u4"), differences)
            return _fast_deflate(differences.data, 1)
        if self._dtype.kind == "f":  # rounded for the sake of size: zlib's search nearly halves it
            return zlib.compress(values.data, 6)
        return _fast_deflate(values.data, 2)

    def put(self, level: int, rows: int | slice, cols: int | slice, values: np.ndarray) -> None:
        """A block (plane, row, col); a single plane serves all.

        Blocks that are never put take no room, and read as nodata.
        """
        for plane, block in enumerate(values):
            encoded = self._encode(block)
            leader, trailer = struct.pack("<I", len(encoded)), encoded[-_TRAILER_BYTES:]
            framed = memoryview(b"".join((leader, encoded, trailer)))
            with self._lock:
                self._starts[level][plane:, rows, cols] = self._file.seek(0, 2)
                self._sizes[level][plane:, rows, cols] = len(encoded)
                while framed:
                    framed = framed[self._file.write(framed) :]

    def write(self, plane: int, target: Path, header: Header) -> None:
        tags = _tags_from_gdal(self.layout.grid, self._dtype.name, header)
        starts, sizes = (
            np.concatenate([level[plane].ravel() for level in reversed(levels)])
            for levels in (self._starts, self._sizes)
        )
        stored, lengths = sizes > 0, _framed(sizes)
        big = len(self._head(plane, tags, True, 0)) + lengths.sum() > CLASSIC_TIFF_LIMIT_BYTES
        head = self._head(plane, tags, big, len(self._head(plane, tags, big, 0)))
        with whole_file(target) as partial, partial.open("wb") as cog:
            cog.write(head)
            for start, length in zip(starts[stored], lengths[stored], strict=True):
                self._file.seek(start)
                cog.write(self._file.read(length))
        statistics_of_gdal(target).unlink(missing_ok=True)

    def _head(self, plane: int, tags: dict[int, _Tag], big: bool, data_start: int) -> bytes:
        """Everything before the first block. Its length does not depend on `data_start`."""
        directories: list[dict[int, _Tag]] = []
        for level in reversed(range(len(self._sizes))):
            sizes = self._sizes[level][plane].ravel()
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
                _PREDICTOR: _numbers(_SHORT, self._predictor),
                _TILE_WIDTH: _numbers(_SHORT, self.layout.block_cells),
                _TILE_HEIGHT: _numbers(_SHORT, self.layout.block_cells),
                _TILE_OFFSETS: _numbers(_LONG8 if big else _LONG, np.where(sizes, offsets, 0)),
                _TILE_SIZES: _numbers(_LONG, sizes),
            }
            directories.insert(0, directory)
        return _pack(directories, big)


def statistics_of_gdal(path: Path) -> Path:
    """A GIS leaves this beside a file, and would take it for those of the next file too."""
    return path.with_name(f"{path.name}.aux.xml")


def _framed(sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes > 0, sizes + _LEADER_BYTES + _TRAILER_BYTES, 0)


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
