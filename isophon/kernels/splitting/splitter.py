"""The pieces of lines and areas for each of many receivers.

A piece may bring at most what passes the walls that hide all of it. While that, times how unsure
its one point is, exceeds a set part of the receiver's total, it is cut: at a shadow edge if it has
one, or else in half. So a gap is found however narrow it is, and no decision rests on the path that
is computed afterwards, which would lean to the quiet side. Of the faintest pieces only an even
sample is kept, each with the power of those that it stands for.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.geometry.rays import Place, length_m, xy
from isophon.kernels.splitting.facet import (
    FACET_FIELDS,
    Line,
    copy_facet,
    cut_facet,
    nearest_m,
    reach_across,
    second_moments,
)
from isophon.kernels.splitting.shadows import (
    FacetView,
    Shade,
    passing_share,
    shades_of,
    shadow_edge_in,
    view_of,
)
from isophon.kernels.splitting.skyline import Box, Skyline, WallTops, fill_skyline
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.relief import Relief, elevation_at

_SPHERE = 1.0 / (4.0 * math.pi)
_AIR_M = 1200.0
"""Over this distance, air is guessed to take half of the energy."""
_FALL = 2.5
"""With ground and air, the energy falls about as this power of the distance."""
_CURVATURE = 0.25
"""A piece errs by this, times the square of its size over its distance."""
_LEAST_SIZE_M, _LEAST_RATIO = 0.05, 2e-4
"""No smaller piece is halved."""
_SLIM = 2.0
"""Shadows change with the direction, so an area's piece may be this much longer than wide."""
_LEAST_PART, _NO_ENERGY = 0.1, 1e-250
_SLIVER = 1e-9
_SETTLED = 0.85
"""The pieces are gone through again while a total falls below this part of what they assumed."""

PIECE = np.dtype(
    [
        *FACET_FIELDS,
        *((name, np.float64) for name in ("ground_m", "height_m")),
        *((name, np.float64) for name in ("likely", "most")),  # the energy that it brings
        ("doubt", np.float64),  # as a part of `most`, apart from shadow edges
        ("edge_doubt", np.float64),  # as in `ShadowEdge`; -1 until it is needed
        *((name, np.float64) for name in ("near_m", "far_m")),  # of the shade on all of it
        *((name, np.float64) for name in ("edge_x", "edge_y", "edge_east", "edge_north")),
    ]
)
Piece = Any

PAIR = np.dtype(
    [
        *((name, np.float64) for name in ("x", "y", "ground_m", "height_m", "share")),
        *((name, np.int64) for name in ("source", "receiver")),
    ]
)
"""A piece's point and share of the power, for one receiver."""


class PieceLimits(NamedTuple):
    """The first two are parts of a receiver's total."""

    doubt: float
    """The most by which one piece may err."""
    faint: float
    """Pieces that cannot bring this much are sampled."""
    largest_ratio: float
    """The largest size of a piece, over its distance."""
    free_doubt: float
    shaded_doubt: float
    """How unsure a piece is for reasons that the skyline does not show: in view, and in shade."""
    with_sides: bool
    range_m: float


class Emission(NamedTuple):
    """By source."""

    power: np.ndarray
    height_m: np.ndarray
    elevation_m: np.ndarray
    """Of a source that lies level over terrain; or NaN."""
    ground_m: np.ndarray
    """Under both ends, if there is no terrain."""
    weights: np.ndarray
    """(source, total): its factor in each of the totals that must come out right."""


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


class _Job(NamedTuple):
    limits: PieceLimits
    emission: Emission
    skyline: Skyline
    receiver: Place


@inline
def _ends_m(job: _Job, piece: Piece, has_terrain: bool) -> tuple[Any, Any]:
    """The heights of receiver and source, and their elevations."""
    receiver = job.receiver
    receiver_m = receiver.height_m + (receiver.ground_m if has_terrain else piece.ground_m)
    return (receiver.height_m, piece.height_m), (receiver_m, piece.ground_m + piece.height_m)


@inline
def _view(job: _Job, piece: Piece, has_terrain: bool) -> FacetView:
    over_ground_m, elevation_m = _ends_m(job, piece, has_terrain)
    return view_of(piece, over_ground_m, elevation_m)


@inline
def _assess(relief: Relief | None, job: _Job, piece: Piece) -> None:
    """Fill the fields that follow those of the facet."""
    limits, emission, source = job.limits, job.emission, piece.source
    piece.ground_m, piece.height_m = emission.ground_m[source], emission.height_m[source]
    if relief is not None:
        piece.ground_m = elevation_at(relief, job.receiver.x + piece.x, job.receiver.y + piece.y)
        if not math.isnan(emission.elevation_m[source] - piece.ground_m):
            piece.height_m = max(emission.elevation_m[source] - piece.ground_m, 0.0)
    receiver_m, source_m = _ends_m(job, piece, relief is not None)[1]
    climb_m = 0.0 if math.isnan(source_m) else receiver_m - source_m
    dp_m = length_m(piece.x, piece.y)
    d_m = max(length_m(dp_m, climb_m), 1.0)
    energy = emission.power[source] * piece.share * _SPHERE / (d_m * d_m * (1.0 + d_m / _AIR_M))
    ratio = 2.0 * piece.radius_m / d_m
    piece.likely, piece.most, piece.edge_doubt = energy, energy, 0.0
    if ratio > limits.largest_ratio:
        piece.doubt = math.inf
        return

    doubt = limits.free_doubt
    if dp_m > piece.radius_m:
        middle, shade = shades_of(job.skyline, piece, _view(job, piece, relief is not None))
        piece.likely *= passing_share(middle, limits.with_sides)
        piece.most *= passing_share(shade, limits.with_sides)
        piece.near_m, piece.far_m, piece.edge_doubt = shade.near_m, shade.far_m, -1.0
        doubt = limits.shaded_doubt if shade.near_m > 0.0 else doubt
    if dp_m + piece.radius_m > limits.range_m:
        is_beyond = dp_m - piece.radius_m > limits.range_m
        piece.likely *= dp_m <= limits.range_m
        piece.most, doubt = 0.0 if is_beyond else piece.most, 0.5
    is_least = 2.0 * piece.radius_m < max(_LEAST_SIZE_M, _LEAST_RATIO * d_m)
    piece.doubt = 0.0 if is_least else length_m(doubt, _CURVATURE * ratio * ratio)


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
def _cutting_line(job: _Job, piece: Piece, has_terrain: bool, most_doubt: float) -> Line:
    """Its vector is 0 if the piece's doubt is at most this."""
    if piece.edge_doubt < 0.0 and most_doubt < 0.5:
        shade = Shade(piece.near_m, piece.far_m, 0.0)
        edge = shadow_edge_in(job.skyline, piece, _view(job, piece, has_terrain), shade)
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
    relief: Relief | None, job: _Job, pieces: np.ndarray, count: int, per_total: np.ndarray
) -> int:
    """Cut until no piece is too doubtful for these totals. Return the new count.

    The first time, with no totals yet, it also assesses the whole facets.
    """
    whole, number, is_first = pieces[len(pieces) - 1], 0, not len(per_total)
    fresh = (0, count if is_first else 0, 1)
    while True:
        for place in range(fresh[0], fresh[1], fresh[2]):
            _assess(relief, job, pieces[place])
        if number == count or count == len(pieces) - 1:
            return count
        piece = pieces[number]
        part = piece.most * _importance(job.emission.weights, piece.source, per_total)
        line = _cutting_line(job, piece, relief is not None, job.limits.doubt / part)
        if line[1] == (0.0, 0.0):
            number, fresh = number + 1, (0, 0, 1)
        else:
            copy_facet(piece, (0.0, 0.0), whole)
            cut_facet(whole, line, piece, pieces[count])
            fresh, count = (number, count + 1, count - number), count + 1


@inline
def _take_facets(facets: np.ndarray, job: _Job, pieces: np.ndarray) -> tuple[int, Box]:
    """Those in range. Returns their number, and a box round them and the receiver."""
    count, range_m, eye = 0, job.limits.range_m, xy(job.receiver)
    west = south = east = north = 0.0
    for number in range(len(facets)):
        facet, piece = facets[number], pieces[count]
        dp_m2 = (facet.x - eye[0]) ** 2 + (facet.y - eye[1]) ** 2
        if dp_m2 > (range_m + facet.radius_m) ** 2:
            continue
        copy_facet(facet, eye, piece)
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
    job: _Job, pieces: np.ndarray, totals: ReceiverTotals, receiver: int, per_total: np.ndarray
) -> bool:
    """Assume the totals that these pieces suggest, if any asks for finer pieces. Say if so."""
    weights, has_fallen = job.emission.weights, False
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
def _spread_factor(job: _Job, piece: Piece, has_terrain: bool) -> float:
    """The mean of a power of d over a piece, over that at its centroid, from its second moments.

    Without it, every stretch that points at the receiver would come out a little too quiet.
    """
    receiver_m, source_m = _ends_m(job, piece, has_terrain)[1]
    d_m2 = piece.x * piece.x + piece.y * piece.y + (receiver_m - source_m) ** 2
    outward_m4, spread_m2 = second_moments(piece)
    bend_m2 = 0.5 * _FALL * ((_FALL + 2.0) * outward_m4 / d_m2 - spread_m2)
    return 1.0 + bend_m2 / d_m2 if d_m2 > 1.0 else 1.0


@inline
def _hand_over(
    job: _Job,
    pieces: np.ndarray,
    has_terrain: bool,
    per_total: np.ndarray,
    receiver: int,
    pairs: np.ndarray,
) -> int:
    """Systematic sampling: a faint piece is kept each time that their chances add up to one."""
    count, chances = 0, 0.5
    for number in range(len(pieces)):
        piece, chance = pieces[number], 1.0
        if piece.likely == 0.0:
            continue
        part = piece.most * _importance(job.emission.weights, piece.source, per_total)
        if part < job.limits.faint:
            chance = part / job.limits.faint
            chances += chance
            if chances < 1.0:
                continue
            chances -= 1.0
        pair, count = pairs[count], count + 1
        pair.x, pair.y = job.receiver.x + piece.x, job.receiver.y + piece.y
        pair.ground_m, pair.height_m, pair.share = (
            piece.ground_m,
            piece.height_m,
            piece.share / chance * _spread_factor(job, piece, has_terrain),
        )
        pair.source, pair.receiver = piece.source, receiver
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
        job = _Job(limits, emission, workshop.skyline, receivers[number])
        count, box = _take_facets(facets, job, pieces)
        totals.assumed[number] = math.inf if count else 0.0
        if count == 0 or math.isnan(job.receiver.ground_m):
            continue
        walls, eye = workshop.walls, xy(job.receiver)
        fill_skyline(walls, workshop.wall_numbers, eye, box, limits.range_m, workshop.skyline)
        known, per_total[:] = 0, 0.0
        while not known or _add_up(job, pieces[:count], totals, number, per_total):
            count, known = _refine(relief, job, pieces, count, per_total[:known]), len(per_total)
        filled += _hand_over(
            job, pieces[:count], relief is not None, per_total, number, pairs[filled:]
        )
    return filled, len(receivers)
