"""The sector model for a beam: the receivers of one wedge, tested together against each crossing.

A crossing is a face or a corner at which the stand changes. Whether a ray meets it follows from
whole numbers, by the very rule of the plain march, so no ray slips between two faces. Lengths
need no sections: a weighted length is w(start) dp + the sum of (w_after - w_before) (dp - s).
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest import Sector, sector_top_m
from isophon.kernels.jit import inline
from isophon.kernels.vector_math import OCTAVES_PER_DB, exp2, f32

BEAM_LANES = 1024
SOURCE, RECEIVER = 0, 1

# The scratch rows. Those on the second line come in pairs: by axis, or by end of the path.
KEY, STEPS, DP, LOSS, END_HEIGHT, DOUBT, SHARE, THROUGH = range(8)
LINES, REST, SCALE, WEIGHTED, GAP, RANK, GOVERNING = range(8, 22, 2)
BEAM_ROWS = 22

_NOISE = f32(4e-6)  # what float32 cannot tell apart in a share
_LEAST_THROUGH = f32(2e-3)  # below this, that noise in 1 - share would show


class Crossing(NamedTuple):
    first_key: np.int32
    last_key: np.int32
    steps: np.float32
    """The lines that a ray has crossed once it is through."""
    axis: int
    line: np.float32
    """The count of the line along that axis, from 1."""
    cells: np.float32
    """From the source to that line."""
    before: tuple[np.float32, np.float32]
    """Height and K."""
    after: tuple[np.float32, np.float32]


@inline
def _crosses(lanes: np.ndarray, lane: int, crossing: Crossing) -> bool:
    key = f32(lanes[KEY, lane]).view(np.int32)
    inside = (key >= crossing.first_key) & (key <= crossing.last_key)
    return inside & (lanes[STEPS, lane] >= crossing.steps)


@inline
def _gap_m(lanes: np.ndarray, lane: int, crossing: Crossing, end: int) -> np.float32:
    """Whole lines and the rest are kept apart, so that a small gap to a far receiver is exact."""
    axis = crossing.axis
    beyond = max((lanes[LINES + axis, lane] - crossing.line) + lanes[REST + axis, lane], f32(0.0))
    return (beyond if end == RECEIVER else crossing.cells) * lanes[SCALE + axis, lane]


@inline
def any_key_is(lanes: np.ndarray, count: int, key: np.int32) -> bool:
    found = False
    for lane in range(count):
        found |= f32(lanes[KEY, lane]).view(np.int32) == key
    return found


@inline
def _above_m(height_m: np.float32, end_height_m: float) -> np.float32:
    return f32(max(height_m - end_height_m, 0.0))


@inline
def _rank(sector: Sector, above_m: np.float32, gap_m: np.float32) -> tuple[np.float32, bool]:
    """The share, or 1 + `above_m` where it is full; and whether it is too near 1 to tell."""
    share = above_m / max(sector_top_m(sector, gap_m), f32(1e-30))
    return (f32(1.0) + above_m if share >= 1 else share), abs(share - f32(1.0)) < _NOISE


@inline
def start_level(lanes: np.ndarray, count: int, stand: tuple[np.float32, np.float32]) -> None:
    """For a beam whose stands are all of one height: only the first and last edge set shares."""
    gap_m = f32(0.0) if stand[0] > 0 else f32(np.inf)
    for lane in range(count):
        lanes[LOSS, lane] = stand[1] * lanes[DP, lane]
        lanes[GAP + SOURCE, lane] = lanes[GAP + RECEIVER, lane] = gap_m


@inline
def cross_level(lanes: np.ndarray, count: int, crossing: Crossing) -> None:
    change, leaves = crossing.after[1] - crossing.before[1], f32(crossing.after[0] == 0)
    for lane in range(count):
        crosses = _crosses(lanes, lane, crossing)
        behind_m, ahead_m = (
            _gap_m(lanes, lane, crossing, SOURCE),
            _gap_m(lanes, lane, crossing, RECEIVER),
        )
        first_m, last_m = lanes[GAP + SOURCE, lane], lanes[GAP + RECEIVER, lane]
        lanes[LOSS, lane] += change * (ahead_m if crosses else f32(0.0))
        lanes[GAP + SOURCE, lane] = min(first_m, behind_m if crosses else f32(np.inf))
        lanes[GAP + RECEIVER, lane] = ahead_m * leaves if crosses else last_m


@inline
def finish_level(
    lanes: np.ndarray, count: int, sector: Sector, height_m: np.float32, ends_m: tuple[float, float]
) -> None:
    """Leaves the share and the loss, which is the same from either end."""
    above_source_m, above_receiver_m = _above_m(height_m, ends_m[0]), _above_m(height_m, ends_m[1])
    for lane in range(count):
        first_m, last_m = lanes[GAP + SOURCE, lane], lanes[GAP + RECEIVER, lane]
        source, doubt = _rank(sector, above_source_m, min(first_m, f32(1e9)))
        receiver, more_doubt = _rank(sector, above_receiver_m, min(last_m, f32(1e9)))
        lanes[SHARE, lane] = min(max(source, receiver), f32(first_m < np.inf))
        lanes[DOUBT, lane] = f32(doubt | more_doubt)


@inline
def start_uneven(
    lanes: np.ndarray, count: int, stand: tuple[np.float32, np.float32], ends_m: tuple[float, float]
) -> None:
    source_m, receiver_m = _above_m(stand[0], ends_m[0]), _above_m(stand[0], ends_m[1])
    for lane in range(count):
        loss = stand[1] * lanes[DP, lane]
        lanes[LOSS, lane], lanes[END_HEIGHT, lane], lanes[DOUBT, lane] = loss, stand[0], 0.0
        lanes[WEIGHTED + SOURCE, lane] = source_m * loss
        lanes[WEIGHTED + RECEIVER, lane] = receiver_m * loss
        lanes[RANK + SOURCE, lane] = f32(1.0) + source_m if source_m > 0 else f32(0.0)
        lanes[GOVERNING + SOURCE, lane] = source_m
        lanes[RANK + RECEIVER, lane] = lanes[GOVERNING + RECEIVER, lane] = 0.0


@inline
def _contest(
    lanes: np.ndarray, count: int, sector: Sector, crossing: Crossing, end: int, above_m: np.float32
) -> None:
    """Let the stand on the far side of a crossing, as seen from one end, govern where it can."""
    for lane in range(count):
        crosses = _crosses(lanes, lane, crossing)
        rank, doubt = _rank(sector, above_m, _gap_m(lanes, lane, crossing, end))
        best, governing_m = lanes[RANK + end, lane], lanes[GOVERNING + end, lane]
        doubt |= (abs(rank - best) < _NOISE * rank) & (above_m != governing_m)
        wins = crosses & (rank > best)
        lanes[RANK + end, lane] = rank if wins else best
        lanes[GOVERNING + end, lane] = above_m if wins else governing_m
        lanes[DOUBT, lane] += f32(crosses & doubt)


@inline
def cross_uneven(
    lanes: np.ndarray, count: int, sector: Sector, crossing: Crossing, ends_m: tuple[float, float]
) -> None:
    (before_m, k_before), (after_m, k_after) = crossing.before, crossing.after
    source_m = _above_m(before_m, ends_m[0]), _above_m(after_m, ends_m[0])
    receiver_m = _above_m(before_m, ends_m[1]), _above_m(after_m, ends_m[1])
    source_change = source_m[1] * k_after - source_m[0] * k_before
    receiver_change = receiver_m[1] * k_after - receiver_m[0] * k_before
    for lane in range(count):
        crosses, gap_m = _crosses(lanes, lane, crossing), _gap_m(lanes, lane, crossing, RECEIVER)
        ahead_m, end_m = gap_m if crosses else f32(0.0), lanes[END_HEIGHT, lane]
        lanes[LOSS, lane] += (k_after - k_before) * ahead_m
        lanes[WEIGHTED + SOURCE, lane] += source_change * ahead_m
        lanes[WEIGHTED + RECEIVER, lane] += receiver_change * ahead_m
        lanes[END_HEIGHT, lane] = after_m if crosses else end_m
    # A stand behind a taller one cannot govern, so only a step up counts.
    if source_m[1] > source_m[0]:
        _contest(lanes, count, sector, crossing, SOURCE, source_m[1])
    if receiver_m[0] > receiver_m[1]:
        _contest(lanes, count, sector, crossing, RECEIVER, receiver_m[0])


@inline
def _end_loss(
    lanes: np.ndarray, lane: int, end: int, above_m: np.float32, sector: Sector
) -> np.float32:
    weighted = lanes[WEIGHTED + end, lane] / max(above_m, f32(1e-20))
    return min(weighted, sector.max_weight * lanes[LOSS, lane])


@inline
def finish_uneven(lanes: np.ndarray, count: int, sector: Sector, hr_m: float) -> None:
    """Leaves the share and the loss of the governing end."""
    for lane in range(count):
        around_m, rank = _above_m(lanes[END_HEIGHT, lane], hr_m), lanes[RANK + RECEIVER, lane]
        governing_m = lanes[GOVERNING + RECEIVER, lane]
        if (around_m > 0) & (f32(1.0) + around_m >= rank):
            rank, governing_m = f32(1.0), around_m
        source, receiver = min(lanes[RANK + SOURCE, lane], f32(1.0)), min(rank, f32(1.0))
        from_source = _end_loss(lanes, lane, SOURCE, lanes[GOVERNING + SOURCE, lane], sector)
        from_receiver = _end_loss(lanes, lane, RECEIVER, governing_m, sector)
        tied = (abs(source - receiver) < _NOISE * source) & (source < 1)
        lanes[DOUBT, lane] += f32(tied & (abs(from_source - from_receiver) > f32(0.1)))
        lanes[SHARE, lane] = max(source, receiver)
        lanes[LOSS, lane] = from_source if source >= receiver else from_receiver


@inline
def fill_through(lanes: np.ndarray, count: int, sector: Sector, band_factor: float) -> None:
    """10^(-D / 10). The loss is in dB/km times m."""
    octaves = f32(-1e-3 * OCTAVES_PER_DB * band_factor)
    least = exp2(sector.max_attenuation_db * f32(-OCTAVES_PER_DB))
    for lane in range(count):
        share = lanes[SHARE, lane]
        through = (f32(1.0) - share) + share * exp2(max(lanes[LOSS, lane], f32(0.0)) * octaves)
        lanes[DOUBT, lane] += f32((through < _LEAST_THROUGH) & (share < 1))
        lanes[THROUGH, lane] = max(through, least)
