"""The pieces of lines and areas for each of many receivers.

A piece may bring at most what passes the walls that hide all of it. While that, times how unsure
its one point is, exceeds a set part of the receiver's total, it is cut: at a shadow edge if it has
one, or else in half. So a gap is found however narrow it is, and no decision rests on the path that
is computed afterwards, which would lean to the quiet side. Of the faintest pieces only an even
sample is kept, each with the power of those that it stands for.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import length_m, xy
from isophon.kernels.splitting.facet import (
    Line,
    copy_facet,
    cut_facet,
    nearest_m,
    point_in,
    reach_across,
)
from isophon.kernels.splitting.piece import (
    Emission,
    Listener,
    Piece,
    PieceLimits,
    assess,
    spread_factor,
    stand_m,
    view_to,
)
from isophon.kernels.splitting.shadows import (
    Shade,
    shadow_edge_in,
)
from isophon.kernels.splitting.skyline import Box, Skyline, WallTops, fill_skyline
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.relief import Relief

_SLIM = 2.0
"""Shadows change with the direction, so an area's piece may be this much longer than wide."""
_LEAST_PART, _NO_ENERGY = 0.1, 1e-250
_GOLDEN, _SILVER = 0.6180339887498949, 0.41421356237309515
"""Their multiples, less the whole numbers, are spread very evenly."""
_SLIVER = 1e-9
_SETTLED = 0.85
"""The pieces are gone through again while a total falls below this part of what they assumed."""

PAIR = np.dtype(
    [
        *((name, np.float64) for name in ("x", "y", "ground_m", "height_m", "share")),
        *((name, np.int64) for name in ("source", "receiver")),
    ]
)
"""A piece's point and share of the power, for one receiver."""


class ReceiverTotals(NamedTuple):
    """(receiver, total), in the unit of `Emission.power`."""

    known: np.ndarray
    """What other sources bring."""
    ceiling: np.ndarray
    """The most that is assumed."""
    assumed: np.ndarray
    """Is filled with what the pieces were cut for; 0 where no facet is in range."""


class Workshop(NamedTuple):
    """What surrounds the receivers, and room to cut for one of them."""

    walls: WallTops
    wall_numbers: np.ndarray
    """Ascending: at least those between the receivers and the facets."""
    skyline: Skyline
    pieces: np.ndarray
    """Of PIECE. Cutting stops when it is full."""


@inline
def _importance(weights: np.ndarray, source: int, per_total: np.ndarray) -> float:
    """What turns a source's energy into its largest part of any total."""
    most = 0.0
    for total in range(len(per_total)):
        most = max(most, weights[source, total] * per_total[total])
    return most


@inline
def _halving_line(piece: Piece) -> Line:
    centre = piece.x, piece.y
    if piece.corners == 2:
        return centre, (
            piece.corner_y[0] - piece.corner_y[1],
            piece.corner_x[1] - piece.corner_x[0],
        )
    is_far = length_m(*centre) > 3.0 * piece.radius_m
    out = centre if is_far else (1.0, 0.0)
    radial, across = (centre, out), (centre, (-out[1], out[0]))
    (right, left), (far, near) = reach_across(piece, radial), reach_across(piece, across)
    return radial if (_SLIM if is_far else 1.0) * (left - right) >= near - far else across


@inline
def _cutting_line(listener: Listener, piece: Piece, has_terrain: bool, most_doubt: float) -> Line:
    """Its vector is 0 if the piece's doubt is at most this."""
    if piece.edge_doubt < 0.0 and most_doubt < 0.5:
        shade = Shade(piece.near_m, piece.far_m, 0.0)
        edge = shadow_edge_in(listener.skyline, piece, view_to(listener, piece, has_terrain), shade)
        least, most = reach_across(piece, edge.line)
        piece.edge_doubt = edge.doubt if min(-least, most) > _SLIVER * (most - least) else 0.0
        (piece.edge_x, piece.edge_y), (piece.edge_east, piece.edge_north) = edge.line
    if piece.doubt < math.inf and length_m(piece.doubt, max(piece.edge_doubt, 0.0)) <= most_doubt:
        return (0.0, 0.0), (0.0, 0.0)
    if piece.edge_doubt > 0.5 * piece.doubt:
        return (piece.edge_x, piece.edge_y), (piece.edge_east, piece.edge_north)
    return _halving_line(piece)


@inline
def _refine(
    relief: Relief | None, listener: Listener, pieces: np.ndarray, count: int, per_total: np.ndarray
) -> int:
    """Cut until no piece is too doubtful for these totals. Return the new count.

    The first time, with no totals yet, it also assesses the whole facets.
    """
    whole, number, is_first = pieces[len(pieces) - 1], 0, not len(per_total)
    fresh = (0, count if is_first else 0, 1)
    while True:
        for place in range(fresh[0], fresh[1], fresh[2]):
            assess(relief, listener, pieces[place])
        if number == count or count == len(pieces) - 1:
            return count
        piece = pieces[number]
        part = piece.most * _importance(listener.emission.weights, piece.source, per_total)
        line = _cutting_line(listener, piece, relief is not None, listener.limits.doubt / part)
        if line[1] == (0.0, 0.0):
            number, fresh = number + 1, (0, 0, 1)
        else:
            copy_facet(piece, (0.0, 0.0), whole)
            follows_edge = piece.follows_edge or line[1] == (piece.edge_east, piece.edge_north)
            cut_facet(whole, line, piece, pieces[count])
            piece.follows_edge = pieces[count].follows_edge = follows_edge
            fresh, count = (number, count + 1, count - number), count + 1


@inline
def _take_facets(facets: np.ndarray, listener: Listener, pieces: np.ndarray) -> tuple[int, Box]:
    """Those in range. Returns their number, and a box round them and the receiver."""
    count, range_m, eye = 0, listener.limits.range_m, xy(listener.receiver)
    west = south = east = north = 0.0
    for number in range(len(facets)):
        facet, piece = facets[number], pieces[count]
        dp_m2 = (facet.x - eye[0]) ** 2 + (facet.y - eye[1]) ** 2
        if dp_m2 > (range_m + facet.radius_m) ** 2:
            continue
        copy_facet(facet, eye, piece)
        piece.follows_edge, piece.edge_east, piece.edge_north = 0, 0.0, 0.0
        if dp_m2 <= range_m * range_m or nearest_m(piece) < range_m:
            west, east = min(west, piece.x - piece.radius_m), max(east, piece.x + piece.radius_m)
            south, north = (
                min(south, piece.y - piece.radius_m),
                max(north, piece.y + piece.radius_m),
            )
            count += 1
    return count, (west, south, east, north)


@inline
def _add_up(
    listener: Listener,
    pieces: np.ndarray,
    totals: ReceiverTotals,
    receiver: int,
    per_total: np.ndarray,
) -> bool:
    """Assume the totals that these pieces suggest, if any asks for finer pieces. Say if so."""
    weights, has_fallen = listener.emission.weights, False
    for total in range(len(per_total)):
        own = 0.0
        for number in range(len(pieces)):
            own += pieces[number].likely * weights[pieces[number].source, total]
        energy = min(totals.known[receiver, total] + own, totals.ceiling[receiver, total])
        energy = max(energy, _NO_ENERGY)
        # Errors add as the root of their number, so where few pieces do, each may err more.
        per_energy = math.sqrt(min(max(own / energy, _LEAST_PART), 1.0)) / energy
        if per_energy * _SETTLED > per_total[total]:
            totals.assumed[receiver, total], per_total[total], has_fallen = energy, per_energy, True
    return has_fallen


@inline
def _hand_over(
    relief: Relief | None,
    listener: Listener,
    pieces: np.ndarray,
    per_total: np.ndarray,
    receiver: int,
    pairs: np.ndarray,
) -> int:
    """Systematic sampling: a faint piece is kept each time that their chances add up to one."""
    count, chances, moved = 0, 0.5, 0
    for number in range(len(pieces)):
        piece, chance = pieces[number], 1.0
        if piece.likely == 0.0:
            continue
        part = piece.most * _importance(listener.emission.weights, piece.source, per_total)
        if part < listener.limits.faint:
            chance = part / listener.limits.faint
            chances += chance
            if chances < 1.0:
                continue
            chances -= 1.0
        pair, point, count = pairs[count], (piece.x, piece.y), count + 1
        pair.source, pair.receiver, pair.share = piece.source, receiver, piece.share / chance
        is_in_range = length_m(*point) + piece.radius_m <= listener.limits.range_m
        is_uneven = piece.edge_doubt != 0.0 or (listener.limits.with_sides and piece.near_m > 0.0)
        if piece.follows_edge and is_uneven and is_in_range:
            # Cut from edge to edge of a fence, all would have their centroids in the deepest shade.
            moved += 1
            point = point_in(piece, moved * _GOLDEN % 1.0, moved * _SILVER % 1.0)
        else:
            pair.share *= spread_factor(listener, piece, relief is not None)
        pair.x, pair.y = listener.receiver.x + point[0], listener.receiver.y + point[1]
        pair.ground_m, pair.height_m = stand_m(relief, listener, piece.source, point)
    return count


@kernel
def split_facets(
    relief: Relief | None,
    limits: PieceLimits,
    emission: Emission,
    facets: np.ndarray,
    receivers: np.ndarray,
    totals: ReceiverTotals,
    workshop: Workshop,
    pairs: np.ndarray,
    enough: int,
) -> tuple[int, int]:
    """Fill `pairs` until there are `enough`. Return their number, and that of the receivers done.

    Beyond that number, `pairs` needs as much room as the workshop has. A receiver whose ground is
    NaN gets no pairs, and only learns whether a facet is in range.
    """
    pieces, filled, per_total = workshop.pieces, 0, np.empty(totals.known.shape[1])
    for number in range(len(receivers)):
        if filled >= enough:
            return filled, number
        listener = Listener(limits, emission, workshop.skyline, receivers[number])
        count, box = _take_facets(facets, listener, pieces)
        totals.assumed[number] = math.inf if count else 0.0
        if count == 0 or math.isnan(listener.receiver.ground_m):
            continue
        walls, eye = workshop.walls, xy(listener.receiver)
        fill_skyline(walls, workshop.wall_numbers, eye, box, limits.range_m, workshop.skyline)
        known, per_total[:] = 0, 0.0
        while not known or _add_up(listener, pieces[:count], totals, number, per_total):
            count, known = (
                _refine(relief, listener, pieces, count, per_total[:known]),
                len(per_total),
            )
        filled += _hand_over(relief, listener, pieces[:count], per_total, number, pairs[filled:])
    return filled, len(receivers)
