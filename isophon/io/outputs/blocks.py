"""One block of a GeoTIFF as the bytes that the file holds."""

import functools
import zlib
from pathlib import Path
from typing import NamedTuple

import deflate
import numpy as np

from isophon.io.outputs.cell_loops import predict_floats, restore_floats

try:
    from isal import isal_zlib as _fast
except ImportError:  # ISA-L has no wheels for some processors
    _fast = zlib  # type: ignore[misc]

crc32 = _fast.crc32


class StoredBlock(NamedTuple):
    """Where an encoded block lies."""

    path: Path
    offset: int
    length: int
    checksum: int


Block = bytes | StoredBlock | None
"""None if all its cells are blank."""


class Codec(NamedTuple):
    """How the blocks of one file are encoded. All are Deflate, which every reader knows."""

    cells: int
    """Along a block's side."""
    dtype: type
    stepped: bool
    """Such values repeat, and compress best as they are; smooth ones do as differences."""
    blank: float

    def encode(self, values: np.ndarray, is_rare: bool = False) -> bytes:
        """A block, or what lies inside the raster of one at its edge.

        NumPy does the rare ones, so that `merge` need not load a kernel, which takes longer.
        """
        size = self.cells
        if values.shape != (size, size):
            padded: np.ndarray = np.zeros((size, size), self.dtype)
            padded[: values.shape[0], : values.shape[1]] = values
            values = padded
        values = np.require(values, np.dtype(self.dtype).newbyteorder("<"), ["C", "W"])
        if not self.stepped and is_rare:
            planes = values.view(np.uint8).reshape(size, size, 4)[..., ::-1].swapaxes(1, 2)
            return _fast.compress(np.diff(planes.reshape(size, -1), prepend=np.uint8(0)).data, 1)
        if not self.stepped:
            differences = np.empty((size, 4 * size), np.uint8)
            predict_floats(values.view("<u4"), differences)
            return _fast.compress(differences.data, 1)
        if values.dtype.kind == "f":
            # Rounded for the sake of size, and libdeflate's search saves 40 % of ISA-L's.
            return bytes(deflate.zlib_compress(values.data.cast("B"), 4))
        return _fast.compress(values.data, 2)

    def decode(self, block: bytes) -> np.ndarray:
        size = self.cells
        stored = _fast.decompress(block, bufsize=size * size * np.dtype(self.dtype).itemsize)
        if self.stepped:
            return np.frombuffer(stored, self.dtype).reshape(size, size)
        bits = np.empty((size, size), np.uint32)
        restore_floats(np.frombuffer(stored, np.uint8).reshape(size, 4 * size), bits)
        return bits.view(self.dtype)

    def is_blank(self, values: np.ndarray) -> bool:
        """Bit for bit, so that decoding loses nothing."""
        bits = values.view(f"u{values.itemsize}")
        blank = np.array(self.blank, self.dtype).view(bits.dtype)
        return bool(bits[0, 0] == blank and bits[-1, -1] == blank and (bits == blank).all())

    def encode_unless_blank(self, values: np.ndarray, is_rare: bool) -> bytes | None:
        return None if self.is_blank(values) else self.encode(values, is_rare)


@functools.lru_cache(maxsize=16)
def blank_block(codec: Codec) -> bytes:
    """A file may hold it a million times, so it is squeezed hard."""
    encoded = codec.encode(
        np.full((codec.cells, codec.cells), codec.blank, codec.dtype), is_rare=True
    )
    return zlib.compress(zlib.decompress(encoded), 9)
