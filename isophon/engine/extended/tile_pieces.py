"""The pieces of a line or an area that the cells of a tile take, piece by piece."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isophon.engine.extended.piece_shapes import Pieces
from isophon.engine.extended.pieces import PAIRS_AT_ONCE, ReceiverPlaces, Split, joined
from isophon.engine.model.grid import Grid
from isophon.engine.model.paths import Emitter, Pairs

_PIECES_AT_ONCE = 16  # each holds a mask of the tile
_FEW_CELLS_AWAY = 6.0
"""Pieces that serve only cells this near are cheaper as pairs than with a kernel call each."""


class Patch(NamedTuple):
    """Some cells of a map."""

    part: Grid
    mask: np.ndarray | None
    """None for all of the part."""


def pieces_over(
    split: Split, window: Grid, receiver_height_m: float
) -> Iterator[tuple[Emitter, Patch] | Pairs]:
    """Each piece that many cells take, and the rest as pairs, with the cells numbered by row."""
    cells = ReceiverPlaces.of_cells(window, receiver_height_m)
    waiting: list[Pairs] = []
    for found in _walk(split, split.whole, [Patch(window, None)], window, cells):
        if not isinstance(found, Pairs):
            yield found
            continue
        waiting.append(found)
        if sum(map(len, waiting)) >= PAIRS_AT_ONCE:
            yield joined(waiting)
            waiting.clear()
    if waiting:
        yield joined(waiting)


def _walk(
    split: Split, pieces: Pieces, patches: list[Patch], window: Grid, cells: ReceiverPlaces
) -> Iterator[tuple[Emitter, Patch] | Pairs]:
    """Each piece comes with the cells that found its parent too large."""
    nearest_m = split.limit.nearest_m(pieces.size_m)
    rise_m2 = split.rise_m(cells.height_m[:1], cells.ground_elevation_m[:1])[0] ** 2
    wide: dict[int, Patch] = {}
    narrow: dict[int, np.ndarray] = {}
    for row in np.flatnonzero(pieces.share > 0).tolist():
        emitter = split.emitter(pieces, row)
        x, y = emitter.x, emitter.y
        patch = within(patches[row], x, y, split.range_m + 2 * pieces.size_m[row])
        near, far = _divided(patch, x, y, nearest_m[row] ** 2 - rise_m2)
        if far is not None:
            yield emitter, far
        if near is not None and nearest_m[row] > _FEW_CELLS_AWAY * window.resolution_m:
            wide[row] = near
        elif near is not None:
            narrow[row] = _cell_numbers(near, window)
    if narrow:
        piece = np.repeat(list(narrow), list(map(len, narrow.values())))
        yield from split.pairs_of_halves(pieces, piece, cells, np.concatenate([*narrow.values()]))
    rows = list(wide)
    for first in range(0, len(rows), _PIECES_AT_ONCE):
        some = rows[first : first + _PIECES_AT_ONCE]
        twice = [wide[row] for row in some for _ in range(2)]
        yield from _walk(split, pieces.halves(np.array(some)), twice, window, cells)


def within(patch: Patch, x: float, y: float, radius_m: float) -> Patch:
    """Cut down to the square round a circle."""
    west, south, east, north = patch.part.bounds
    if radius_m >= max(x - west, east - x, y - south, north - y):
        return patch
    box = x - radius_m, y - radius_m, x + radius_m, y + radius_m
    part = patch.part.intersection(patch.part.covering(box))
    if patch.mask is None or not part.size:
        return Patch(part, None)
    return Patch(part, patch.mask[patch.part.slices(part)])


def _divided(
    patch: Patch, x: float, y: float, radius_m2: float
) -> tuple[Patch | None, Patch | None]:
    """The cells inside a circle, and the others."""
    if not patch.part.size:
        return None, None
    if math.isinf(radius_m2):
        return patch, None
    part, mask = within(patch, x, y, math.sqrt(max(radius_m2, 0.0)))
    inside = (part.x - x) ** 2 + ((part.y - y) ** 2)[:, np.newaxis] < radius_m2
    if (near := _trimmed(part, inside if mask is None else inside & mask)) is None:
        return None, patch if patch.mask is None else _trimmed(patch.part, patch.mask)
    outside = np.ones(patch.part.shape, bool) if patch.mask is None else patch.mask.copy()
    outside[patch.part.slices(part)] &= ~inside
    return near, _trimmed(patch.part, outside)


def _trimmed(part: Grid, mask: np.ndarray) -> Patch | None:
    rows, cols = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    if not len(rows):
        return None
    top, left = int(rows[0]), int(cols[0])
    mask = mask[top : rows[-1] + 1, left : cols[-1] + 1]
    trimmed = part.window(part.first_row + top, part.first_col + left, *mask.shape)
    return Patch(trimmed, None if mask.all() else mask)


def _cell_numbers(patch: Patch, window: Grid) -> np.ndarray:
    rows, cols = window.slices(patch.part)
    numbers = np.arange(cols.start, cols.stop) + window.cols * np.c_[rows.start : rows.stop]
    return numbers.ravel() if patch.mask is None else numbers[patch.mask]
