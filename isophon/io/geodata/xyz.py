"""Text files with x, y and z in each line, and whether their points form a grid.

GDAL's driver for them needs the lines in order, and takes words for 0.
"""

import codecs
import io
import math
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from affine import Affine

from isophon.errors import InputError
from isophon.io.files import check_size
from isophon.io.spatial.archive import Member
from isophon.io.spatial.axes import axis_columns
from isophon.io.tables.columns import word_key
from isophon.io.tables.rows import HEAD_ROWS
from isophon.io.tables.text import wide_encoding

MAX_POINTS = 50_000_000
MAX_BYTES = 3 * 2**30
ELEVATION_NAMES = (
    *("z", "height", "Höhe", "Geländehöhe", "elev", "ele", "contour", "altitude", "level", "h"),
)

_HEAD_BYTES = 2**14
_BLOCK_BYTES = 2**23
_OFF_GRID_CELLS = 0.05
"""Coordinates are rounded, most of all those in degrees."""
_SHARE_WITH_NEIGHBOURS = 0.9
_REMEDY = "Give x, y and z in each line, and nothing else."
_UNIT_METRES = re.compile(rb"\s*[(\[]m[)\]]")
_X, _Y, _LON, _LAT = (column.keys for column in axis_columns(None))
_Z = tuple(word_key(name) for name in (*ELEVATION_NAMES, "elevation", "alt"))


class XyzError(InputError):
    """A line does not hold the numbers."""


@dataclass(frozen=True)
class LineForm:
    spaces: bytes
    """A table for `bytes.translate`, which leaves numbers with decimal points between spaces."""
    header: tuple[str, ...]
    count: int
    """Of the numbers in a line."""
    title_lines: int = 0
    """Above the numbers, with the header but without comments."""
    lines_below_header: int = 0
    """These may hold units."""

    @property
    def has_plain_header(self) -> bool:
        """Whether it names just x, y and z, so that a table's reader could add nothing."""
        names_axes = len(self.header) == 3 and None not in self._places(_X, _Y, _Z)
        return names_axes and not self.lines_below_header

    @property
    def columns(self) -> list[int] | None:
        """Where the header puts x, y and z."""
        places = [at for at in self._places(_X + _LON, _Y + _LAT, _Z) if at is not None]
        if len(places) == 2 and len(self.header) == 3 and self._places(_Z) == [None]:
            places.append(3 - sum(places))  # z, under whatever name
        return places if len(places) == 3 and len(self.header) == self.count else None

    def _places(self, *names: tuple[str, ...]) -> list[int | None]:
        return [next((at for at, w in enumerate(self.header) if w in one), None) for one in names]


def layout_of(member: Member) -> LineForm | None:
    """From the first line of numbers, and the titles and the header above it."""
    with closing(_chunks(member, _HEAD_BYTES)) as chunks:
        head = _with_newlines(next(chunks, b""))
    lines = [line for line in head.split(b"\n") if line.strip()[:1] not in (b"", b"#")]
    for at, line in enumerate(lines[:HEAD_ROWS]):
        spaces = _spaces_for(line)
        numbers = line.translate(spaces).split()
        if len(numbers) >= 3 and all(map(_is_number, numbers)):
            return _form_below(lines[:at], spaces, len(numbers))
    return None


def _form_below(titles: list[bytes], spaces: bytes, count: int) -> LineForm | None:
    """The header is the lowest line that names the axes, or else the lowest of all."""
    forms = []
    for lines_below, title in enumerate(reversed(titles)):
        words = _UNIT_METRES.sub(b"", title).translate(spaces).split()
        if words and all(map(_is_number, words[:2])):
            return None  # a faulty point
        header = tuple(map(_header_key, words))
        forms.append(LineForm(spaces, header, count, len(titles), lines_below))
    forms.append(LineForm(spaces, (), count))
    return next((form for form in forms if form.columns), forms[0])


def _chunks(member: Member, size_bytes: int) -> Generator[bytes, None, None]:
    """Without a byte-order mark, and with a byte for each digit."""
    with member.open() as stream:
        first = stream.read(max(size_bytes, _HEAD_BYTES))
        chunks = chain(
            [first.removeprefix(codecs.BOM_UTF8)], iter(partial(stream.read, size_bytes), b"")
        )
        if wide := wide_encoding(first):
            yield from (text.encode() for text in codecs.iterdecode(chunks, wide, "replace"))
        else:
            yield from chunks


def _with_newlines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _spaces_for(line: bytes) -> bytes:
    """Commas are decimal marks if something else separates the numbers."""
    fields = line.replace(b";", b" ").replace(b"|", b" ").split()
    is_decimal = len(fields) >= 3 and all(field == field.strip(b",") for field in fields)
    return bytes.maketrans(b',;|"\x1a', b".    " if is_decimal else b"     ")


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return b"_" not in word


def _header_key(word: bytes) -> str:
    try:
        return word_key(word.decode())
    except UnicodeError:
        return word_key(word.decode("latin-1"))


def read_points(member: Member) -> tuple[np.ndarray, LineForm]:
    """(point, x y z). Of further columns without a header, the first three count."""
    check_size(member.size_bytes, member.place, MAX_BYTES)
    layout = layout_of(member)
    if layout is None:
        problem = f"does not begin with numbers, or with up to {HEAD_ROWS - 1} lines of titles"
        problem = problem if member.head().strip() else "is empty"
        raise XyzError(f"{member.place} {problem}. {_REMEDY}")
    parts, count, first_line = [np.empty((0, 3))], 0, 1
    for block in _blocks(member):
        if first_line == 1 and layout.title_lines:
            block = re.sub(rb"(?m)^[^\S\n]*[^#\s].*$", b"", block, count=layout.title_lines)
        text = block.translate(layout.spaces)
        parts.append(_numbers(text, layout, member.place, first_line))
        count, first_line = count + len(parts[-1]), first_line + text.count(b"\n")
        if count > MAX_POINTS:
            raise InputError(
                f"{member.place} has more than the limit of {MAX_POINTS:,} points. Convert it to "
                "a GeoTIFF, which is read by window."
            )
    return np.concatenate(parts), layout


def _blocks(member: Member) -> Iterator[bytes]:
    """Of whole lines."""
    rest = b""
    for more in _chunks(member, _BLOCK_BYTES):
        text = rest + more
        end = (text.rfind(b"\n") + 1) or (text.rfind(b"\r", 0, -1) + 1)
        if len(text) - end > _BLOCK_BYTES:
            raise XyzError(f"{member.place} has a line of over 8 MiB. {_REMEDY}")
        rest = text[end:]
        yield _with_newlines(text[:end])
    yield _with_newlines(rest)


def _numbers(text: bytes, layout: LineForm, place: str, first_line: int) -> np.ndarray:
    # A line of the right length goes first, so that NumPy holds all others to it.
    try:
        numbers = np.loadtxt(io.BytesIO(b"0 " * layout.count + b"\n" + text), ndmin=2)
        xyz = numbers[1:, layout.columns or [0, 1, 2]]
        if (np.abs(xyz[:, :2]) < 1e12).all():
            return xyz
    except ValueError:
        pass
    for number, line in enumerate(text.split(b"\n"), first_line):
        words = line.partition(b"#")[0].split()
        if words and (len(words) != layout.count or not all(map(_is_number, words))):
            shown = line.strip()[:60].decode("latin-1")
            raise XyzError(
                f"{place}, line {number}: {shown!r} is not {layout.count} numbers. {_REMEDY}"
            )
    raise XyzError(f"{place} has a coordinate that is no position. {_REMEDY}")


@dataclass(frozen=True)
class PointGrid:
    transform: Affine
    values: np.ndarray
    """North-up in float32, with NaN where no line gives a value."""

    @property
    def is_sketchy(self) -> bool:
        """Whether it is rather a table of spot heights, which triangles serve better."""
        is_square = math.isclose(self.transform.a, -self.transform.e)
        is_whole = is_square and not np.isnan(self.values).any()
        return min(self.values.shape) < 10 or (self.values.size < 100_000 and not is_whole)


def grid_of(
    xyz: np.ndarray, max_cells: int, steps: tuple[float, float] | None = None
) -> PointGrid | None:
    """The grid whose cell centres the points are, in whatever order; None if they are scattered.

    Any points in whole metres lie on a lattice, so most must also have neighbours on it. That is
    not asked if the `steps` are known from other tiles, of which this may be a sliver.
    """
    across = _places_on_axis(xyz[:, 0], steps and steps[0])
    down = _places_on_axis(-xyz[:, 1], steps and steps[1])
    if across is None or down is None:
        return None
    (cols, west, step_x), (rows, minus_north, step_y) = across, down
    shape = int(rows.max()) + 1, int(cols.max()) + 1
    if shape[0] * shape[1] > max_cells:
        return None
    is_given = np.zeros(shape, bool)
    is_given[rows, cols] = True
    if steps is None and not _have_neighbours(is_given):
        return None
    with np.errstate(over="ignore"):
        z = xyz[:, 2].astype(np.float32)
    values = np.full(shape, np.nan, np.float32)
    values[rows, cols] = z
    if not np.array_equal(values[rows, cols], z, equal_nan=True):  # a position has two values
        return None
    values[np.isinf(values)] = np.nan
    west, north = west - step_x / 2, step_y / 2 - minus_north
    return PointGrid(Affine(step_x, 0, west, 0, -step_y, north), values)


def _places_on_axis(
    coordinates: np.ndarray, step: float | None
) -> tuple[np.ndarray, float, float] | None:
    """Each coordinate's number of steps from the lowest; that; and the step."""
    distinct = np.sort(pd.unique(coordinates))
    gaps = np.diff(distinct)
    if not len(distinct) or not (step or (len(gaps) and gaps.min() > 1e-9)):
        return None
    if not step:
        rough = gaps[gaps < 1.5 * gaps.min()].mean()
        step = float(f"{np.ptp(distinct) / np.rint(gaps / rough).sum():.9g}")
    places = (distinct - distinct[0]) / step
    if places[-1] > MAX_POINTS or np.abs(places - np.rint(places)).max() > _OFF_GRID_CELLS:
        return None
    return np.rint((coordinates - distinct[0]) / step).astype(np.int32), float(distinct[0]), step


def _have_neighbours(is_given: np.ndarray) -> bool:
    rim = np.pad(is_given, 1)
    joined = is_given & (rim[:-2, 1:-1] | rim[2:, 1:-1]) & (rim[1:-1, :-2] | rim[1:-1, 2:])
    return bool(joined.sum() >= _SHARE_WITH_NEIGHBOURS * is_given.sum())
