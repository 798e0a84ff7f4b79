"""Which emitters each receiver hears: point sources, and the pieces of lines and areas.

A receiver takes the largest pieces that are small enough for its distance. The choice depends on
nothing else, so a map's cell takes the same pieces as a receiver in its place, in every tile.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.extended.piece_rule import SplitRule
from isophon.engine.extended.piece_shapes import Pieces, whole_piece
from isophon.engine.extended.strips import peak_strips_of, strips_of
from isophon.engine.model.grid import Bounds, Grid
from isophon.engine.model.paths import Emitter, Pairs
from isophon.engine.model.sources import Receivers, Sources

_PAIRS_WITHOUT_INDEX = 1_000_000
PAIRS_AT_ONCE = 20_000


class ReceiverPlaces(NamedTuple):
    """Receivers, as far as pairs need them."""

    x: np.ndarray
    y: np.ndarray
    height_m: np.ndarray
    ground_elevation_m: np.ndarray

    @classmethod
    def of(cls, receivers: Receivers) -> "ReceiverPlaces":
        return cls(receivers.x, receivers.y, receivers.height_m, receivers.ground_elevation_m)

    @classmethod
    def of_cells(cls, window: Grid, height_m: float) -> "ReceiverPlaces":
        """Numbered by row."""
        x, y = np.tile(window.x, window.rows), window.y.repeat(window.cols)
        return cls(x, y, *(np.broadcast_to(same, len(x)) for same in (height_m, np.nan)))


def make_pairs(
    sources: Sources, receivers: Receivers, max_distance_m: float, rule: SplitRule | None = None
) -> Pairs:
    """Every emitter and receiver at most `max_distance_m` apart in plan, by receiver and source."""
    ends = ReceiverPlaces.of(receivers)
    is_point = sources.is_point
    points = np.flatnonzero(is_point)
    point, receiver = _pairs_in_range(sources.x[points], sources.y[points], ends, max_distance_m)
    source = points[point]
    emitters = sources.x[source], sources.y[source], np.ones(len(source))
    batches = [pairs_between(sources, source, emitters, ends, receiver)]
    if is_point.all():
        return batches[0]

    pairs = joined([*batches, *shape_pairs(sources, ends, max_distance_m, rule or SplitRule())])
    return pairs.take(np.lexsort((pairs.source_y, pairs.source_x, pairs.source, pairs.receiver)))


def shape_pairs(
    sources: Sources, ends: ReceiverPlaces, max_distance_m: float, rule: SplitRule
) -> Iterator[Pairs]:
    """The pieces of all lines and areas with their receivers, in batches of bounded size."""
    shapes = np.flatnonzero(~sources.is_point)
    for index, box in zip(shapes, shapely.bounds(sources.geometry[shapes]), strict=True):
        aside_m = np.maximum(box[0] - ends.x, ends.x - box[2])
        gap_m = np.maximum(aside_m, np.maximum(box[1] - ends.y, ends.y - box[3]))
        if len(near := np.flatnonzero(gap_m <= max_distance_m)):
            for split in Split(sources, int(index), rule, max_distance_m).strips():
                yield from split.pairs(split.whole, np.zeros_like(near), ends, near)


class Split:
    """Cuts one line or area into the pieces that each receiver needs.

    Take the pieces from its `strips`, of which an upright area has several.
    """

    def __init__(self, sources: Sources, index: int, rule: SplitRule, range_m: float) -> None:
        self._sources, self._index, self.range_m = sources, index, range_m
        self.limit, self._terrain = rule.limit(sources, index), rule.terrain
        self.height_m, self._elevation_m = sources.height_m[index], sources.elevation_m[index]
        self._span_m, self._scale, self._share = sources.span_m[index], rule.scale, 1.0
        self.whole = whole_piece(sources.geometry[index])

    def strips(self, for_peak: bool = False) -> list["Split"]:
        """The source at each of its heights. For a peak, each has all of the power."""
        if not self._span_m:
            return [self]
        lifts_m, shares = (peak_strips_of if for_peak else strips_of)(self._span_m, self._scale)
        strips = [copy.copy(self) for _ in lifts_m]
        for strip, lift_m, share in zip(strips, lifts_m, shares, strict=True):
            strip.height_m, strip._elevation_m = self.height_m + lift_m, self._elevation_m + lift_m
            strip._span_m, strip._share = 0.0, share
        return strips

    def pairs(
        self, pieces: Pieces, piece: np.ndarray, ends: ReceiverPlaces, receiver: np.ndarray
    ) -> Iterator[Pairs]:
        """Each of these pieces with its receiver, or else what that takes of its halves."""
        nearest_m = self.limit.nearest_m(pieces.size_m)
        for first in range(0, len(piece), PAIRS_AT_ONCE):
            own, heard = (rows[first : first + PAIRS_AT_ONCE] for rows in (piece, receiver))
            dp_m2 = (ends.x[heard] - pieces.x[own]) ** 2 + (ends.y[heard] - pieces.y[own]) ** 2
            rise_m2 = self.rise_m(ends.height_m[heard], ends.ground_elevation_m[heard]) ** 2
            too_near = dp_m2 < nearest_m[own] ** 2 - rise_m2
            taken = ~too_near & (dp_m2 <= self.range_m**2) & (pieces.share[own] > 0)
            if taken.any():
                emitters = pieces.x[own[taken]], pieces.y[own[taken]], pieces.share[own[taken]]
                yield self.pairs_at(emitters, ends, heard[taken])
            too_near &= dp_m2 <= (self.range_m + 2 * pieces.size_m[own]) ** 2
            if too_near.any():
                yield from self.pairs_of_halves(pieces, own[too_near], ends, heard[too_near])

    def pairs_at(
        self,
        emitters: tuple[np.ndarray, np.ndarray, np.ndarray],
        ends: ReceiverPlaces,
        receiver: np.ndarray,
    ) -> Pairs:
        """`emitters` is x, y and power share."""
        source, (x, y, share) = np.full(len(receiver), self._index), emitters
        pairs = pairs_between(self._sources, source, (x, y, self._share * share), ends, receiver)
        return replace(pairs, source_height_m=self._heights_m(x, y))

    def _heights_m(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Above the ground, which under a source on a flat roof rises and falls."""
        if self._terrain is None or math.isnan(self._elevation_m):
            return np.full(len(x), self.height_m)
        from isophon.engine.site.terrain import elevations_at

        height_m = self._elevation_m - elevations_at(self._terrain, x, y)
        return np.where(np.isnan(height_m), self.height_m, height_m.clip(0))

    def pieces_for(self, bounds: Bounds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """X, y and power share of pieces that are small enough for all of a box at a distance."""
        pieces, found, (west, south, east, north) = self.whole, [], bounds
        while True:
            aside_m = np.maximum(west - pieces.x, pieces.x - east).clip(0)
            gap_m = np.hypot(aside_m, np.maximum(south - pieces.y, pieces.y - north).clip(0))
            too_near = gap_m < self.limit.nearest_m(pieces.size_m)
            taken, cut = (pieces.share > 0) & ~too_near, (pieces.share > 0) & too_near
            found.append(np.array([pieces.x, pieces.y, pieces.share])[:, taken])
            if not cut.any():
                x, y, share = np.hstack(found)
                return x, y, self._share * share
            pieces = pieces.halves(np.flatnonzero(cut))

    def emitter(self, pieces: Pieces, row: int) -> Emitter:
        x, y, share = (float(column[row]) for column in (pieces.x, pieces.y, pieces.share))
        height_m = self._heights_m(pieces.x[row : row + 1], pieces.y[row : row + 1])[0]
        return Emitter(self._index, x, y, float(height_m), self._share * share)

    def pairs_of_halves(
        self, pieces: Pieces, piece: np.ndarray, ends: ReceiverPlaces, receiver: np.ndarray
    ) -> Iterator[Pairs]:
        rows, place = np.unique(piece, return_inverse=True)
        half = (2 * place[:, np.newaxis] + [0, 1]).ravel()
        order = np.argsort(half, kind="stable")  # so that a batch cuts each piece only once
        return self.pairs(pieces.halves(rows), half[order], ends, receiver.repeat(2)[order])

    def rise_m(self, height_m: np.ndarray, elevation_m: np.ndarray) -> np.ndarray:
        """Between receiver and source. Near a piece, where it matters, terrain lifts both alike."""
        if self.limit.by_plan:
            return np.zeros(len(height_m))
        rise_m = height_m - self.height_m
        if self._terrain is None:
            rise_m += np.nan_to_num(elevation_m - self._sources.ground_elevation_m[self._index])
        return np.maximum(np.abs(rise_m) - self._span_m / 2, 0.0)


def pairs_between(
    sources: Sources,
    source: np.ndarray,
    emitters: tuple[np.ndarray, np.ndarray, np.ndarray],
    ends: ReceiverPlaces,
    receiver: np.ndarray,
) -> Pairs:
    """`emitters` is x, y and power share."""
    return Pairs(
        source=source,
        receiver=receiver,
        power_share=emitters[2],
        source_x=emitters[0],
        source_y=emitters[1],
        source_height_m=sources.height_m[source],
        source_elevation_m=sources.ground_elevation_m[source],
        receiver_x=ends.x[receiver],
        receiver_y=ends.y[receiver],
        receiver_height_m=ends.height_m[receiver],
        receiver_elevation_m=ends.ground_elevation_m[receiver],
    )


def plan_distance_m(pairs: Pairs) -> np.ndarray:
    return np.hypot(pairs.source_x - pairs.receiver_x, pairs.source_y - pairs.receiver_y)


def joined(batches: list[Pairs]) -> Pairs:
    return Pairs(
        *(np.concatenate([getattr(b, one.name) for b in batches]) for one in fields(Pairs))
    )


def _pairs_in_range(
    x: np.ndarray, y: np.ndarray, ends: ReceiverPlaces, max_distance_m: float
) -> tuple[np.ndarray, np.ndarray]:
    if math.isinf(max_distance_m) or len(x) * len(ends.x) <= _PAIRS_WITHOUT_INDEX:
        receiver, point = np.divmod(np.arange(len(x) * len(ends.x)), max(len(x), 1))
    else:
        from scipy.spatial import KDTree

        # The index only proposes; the same test decides with it and without.
        near = KDTree(np.column_stack([ends.x, ends.y])).sparse_distance_matrix(
            KDTree(np.column_stack([x, y])), max_distance_m * (1 + 1e-9), output_type="ndarray"
        )
        order = np.lexsort((near["j"], near["i"]))
        receiver, point = near["i"][order], near["j"][order]
    dp_m = np.hypot(ends.x[receiver] - x[point], ends.y[receiver] - y[point])
    in_range = dp_m <= max_distance_m
    return point[in_range], receiver[in_range]
