"""The sector model for a beam: the receivers of one wedge, tested together against each crossing.

Lengths need no sections: a weighted length is w(start) dp + the sum of
(w_after - w_before) (dp - s) over the crossings, each at a distance s.
"""

import numpy as np

from isophon.kernels.forest.crossings import Crossing, Stand, crossing_at
from isophon.kernels.physics.forest import Sector, sector_top_fraction, sector_top_m
from isophon.kernels.support.jit import inline
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2, f32

BEAM_LANES = 1024
GROUP_LANES = 32
"""A beam is filled up to whole groups, which start and stop together."""
SOURCE, RECEIVER = 0, 1

# The scratch rows. Those on the second line come in pairs: by axis, or by end of the path.
KEY, STEPS, DP, LOSS, END_HEIGHT, DOUBT, SHARE, THROUGH, TO_BEAT, GROUP_STEPS = range(10)
LINES, REST, SCALE, WEIGHTED, GAP, RANK, GOVERNING = range(10, 24, 2)
BEAM_ROWS = 24

_NEVER_M = f32(1e9)
_NEVER_BITS = int(_NEVER_M.view(np.int32))
_NOISE = f32(4e-6)  # what float32 cannot tell apart in a share
_LEAST_THROUGH = f32(2e-3)  # below this, that noise in 1 - share would show


@inline
def measure_groups(lanes: np.ndarray, count: int) -> None:
    """For each group, the most lines that a ray of it, or of a later group, crosses."""
    most = np.int32(0)
    for group in range(count // GROUP_LANES - 1, -1, -1):
        for lane in range(GROUP_LANES):
            most = max(most, np.int32(lanes[STEPS, np.uint64(group * GROUP_LANES + lane)]))
        lanes[GROUP_STEPS, group] = most


@inline
def _lanes_reaching(lanes: np.ndarray, count: int, crossing: Crossing) -> int:
    """The rays after these all end before the crossing."""
    groups = count // GROUP_LANES
    while groups > 0 and lanes[GROUP_STEPS, groups - 1] < crossing.steps:
        groups -= 1
    return groups * GROUP_LANES


@inline
def _crosses(lanes: np.ndarray, lane: int, crossing: Crossing) -> bool:
    key = f32(lanes[KEY, lane]).view(np.int32)
    inside = (key >= crossing.first_key) & (key <= crossing.last_key)
    return inside & (lanes[STEPS, lane] >= crossing.steps)


@inline
def _gap_m(lanes: np.ndarray, lane: int, crossing: Crossing, axis: int, end: int) -> np.float32:
    """Whole lines and the rest are kept apart, so that a small gap to a far receiver is exact."""
    beyond = max((lanes[LINES + axis, lane] - crossing.line) + lanes[REST + axis, lane], f32(0.0))
    return (beyond if end == RECEIVER else crossing.cells) * lanes[SCALE + axis, lane]


@inline
def _above_m(height_m: np.float32, end_height_m: float) -> np.float32:
    return f32(max(height_m - end_height_m, 0.0))


@inline
def _rank(above_m: np.float32, top_m: np.float32) -> tuple[np.float32, np.bool_]:
    """The share, or 1 + `above_m` where it is full; and whether it is too near 1 to tell."""
    share = above_m / max(top_m, f32(1e-30))
    return (f32(1.0) + above_m if share >= 1 else share), abs(share - f32(1.0)) < _NOISE


@inline
def _cross_level(
    lanes: np.ndarray, count: int, crossing: Crossing, axis: int, enters: bool
) -> None:
    change, leaves = crossing.after[1] - crossing.before[1], f32(crossing.after[0] == 0)
    for lane in range(count):
        crosses = _crosses(lanes, lane, crossing)
        ahead_m = _gap_m(lanes, lane, crossing, axis, RECEIVER)
        lanes[LOSS, lane] += change * (ahead_m if crosses else f32(0.0))
        last_m = lanes[GAP + RECEIVER, lane]
        if enters:
            behind_m = _gap_m(lanes, lane, crossing, axis, SOURCE) if crosses else f32(np.inf)
            lanes[GAP + SOURCE, lane] = min(lanes[GAP + SOURCE, lane], behind_m)
            lanes[GAP + RECEIVER, lane] = f32(0.0) if crosses else last_m
        else:
            lanes[GAP + RECEIVER, lane] = ahead_m * leaves if crosses else last_m


@inline
def run_level(lanes: np.ndarray, count: int, start: Stand, crossings: np.ndarray) -> None:
    """For a beam whose stands are all of one height: only the first and last edge set shares."""
    gap_m = f32(0.0) if start[0] > 0 else f32(np.inf)
    for lane in range(count):
        lanes[LOSS, lane] = start[1] * lanes[DP, lane]
        lanes[GAP + SOURCE, lane] = lanes[GAP + RECEIVER, lane] = gap_m
    for nth in range(len(crossings)):
        crossing = crossing_at(crossings, nth)
        reaching = _lanes_reaching(lanes, count, crossing)
        # With constants, each case gets a loop of its own, without tests for overlapping rows.
        if crossing.before[0] == 0 and crossing.axis == 0:
            _cross_level(lanes, reaching, crossing, 0, True)
        elif crossing.before[0] == 0:
            _cross_level(lanes, reaching, crossing, 1, True)
        elif crossing.axis == 0:
            _cross_level(lanes, reaching, crossing, 0, False)
        else:
            _cross_level(lanes, reaching, crossing, 1, False)


@inline
def _level_share(sector: Sector, above_m: np.float32, gap_m: np.float32) -> np.float32:
    """Above 1 where it is full. Divisions are slow, so it takes only one."""
    lift_m, divisor = sector_top_fraction(sector, min(gap_m, _NEVER_M))
    return above_m * f32(divisor) / max(f32(lift_m), f32(1e-30))


@inline
def finish_level(
    lanes: np.ndarray, count: int, sector: Sector, height_m: np.float32, ends_m: tuple[float, float]
) -> None:
    """Leaves the share and the loss, which is the same from either end."""
    above_source_m, above_receiver_m = _above_m(height_m, ends_m[0]), _above_m(height_m, ends_m[1])
    for lane in range(count):
        first_m, last_m = lanes[GAP + SOURCE, lane], lanes[GAP + RECEIVER, lane]
        source = _level_share(sector, above_source_m, first_m)
        share = max(source, _level_share(sector, above_receiver_m, last_m))
        lanes[SHARE, lane] = min(share, f32(first_m < np.inf))
        lanes[DOUBT, lane] = f32(abs(share - f32(1.0)) < _NOISE)


@inline
def weigh_lengths(
    lanes: np.ndarray, count: int, start: Stand, crossings: np.ndarray, ends_m: tuple[float, float]
) -> None:
    """For stands of several heights: the loss, and the loss weighted by height from either end."""
    for lane in range(count):
        loss = lanes[LOSS, lane] = start[1] * lanes[DP, lane]
        lanes[WEIGHTED + SOURCE, lane] = _above_m(start[0], ends_m[0]) * loss
        lanes[WEIGHTED + RECEIVER, lane] = _above_m(start[0], ends_m[1]) * loss
        lanes[DOUBT, lane] = 0.0
    for nth in range(len(crossings)):
        crossing = crossing_at(crossings, nth)
        (before_m, k_before), (after_m, k_after) = crossing.before, crossing.after
        source = _above_m(after_m, ends_m[0]) * k_after - _above_m(before_m, ends_m[0]) * k_before
        receiver = _above_m(after_m, ends_m[1]) * k_after - _above_m(before_m, ends_m[1]) * k_before
        for lane in range(_lanes_reaching(lanes, count, crossing)):
            gap_m = _gap_m(lanes, lane, crossing, crossing.axis, RECEIVER)
            ahead_m = gap_m if _crosses(lanes, lane, crossing) else f32(0.0)
            lanes[LOSS, lane] += (k_after - k_before) * ahead_m
            lanes[WEIGHTED + SOURCE, lane] += source * ahead_m
            lanes[WEIGHTED + RECEIVER, lane] += receiver * ahead_m


@inline
def _contest(
    lanes: np.ndarray, first: int, sector: Sector, crossing: Crossing, end: int, above_m: np.float32
) -> np.float32:
    """Let the stand behind a crossing govern where it can.

    Returns the height that a stand further out must exceed to govern any ray of the group.
    """
    least = np.int32(_NEVER_BITS)
    for in_group in range(GROUP_LANES):
        lane = np.uint64(first + in_group)
        crosses = _crosses(lanes, lane, crossing)
        top_m = sector_top_m(sector, _gap_m(lanes, lane, crossing, crossing.axis, end))
        rank, doubt = _rank(above_m, top_m)
        best, governing_m = lanes[RANK + end, lane], lanes[GOVERNING + end, lane]
        doubt |= (abs(rank - best) < _NOISE * rank) & (above_m != governing_m)
        best, governing_m = (rank, above_m) if crosses & (rank > best) else (best, governing_m)
        lanes[RANK + end, lane], lanes[GOVERNING + end, lane] = best, governing_m
        lanes[DOUBT, lane] += f32(crosses & doubt)
        here_m = max(min(best, f32(1.0)) * top_m * f32(0.999), governing_m)
        to_beat_m = lanes[TO_BEAT, lane] = max(lanes[TO_BEAT, lane], here_m * f32(crosses))
        least = min(least, f32(to_beat_m).view(np.int32))  # as floats, it would not vectorise
    return np.int32(least).view(np.float32)


@inline
def find_governing(
    lanes: np.ndarray, count: int, sector: Sector, crossings: np.ndarray, end: int, end_m: float
) -> None:
    """Go out from one end, whose own stand is in `END_HEIGHT`, skipping those too low."""
    for lane in range(count):
        around_m = lanes[GOVERNING + end, lane] = _above_m(lanes[END_HEIGHT, lane], end_m)
        lanes[RANK + end, lane] = f32(1.0) + around_m if around_m > 0 else f32(0.0)
        lanes[TO_BEAT, lane] = around_m if lanes[LOSS, lane] != 0 else _NEVER_M
    for group in range(count // GROUP_LANES):
        to_beat_m, steps = f32(0.0), lanes[GROUP_STEPS, group]
        for nth in range(len(crossings)):
            crossing = crossing_at(crossings, nth if end == SOURCE else len(crossings) - 1 - nth)
            near_m, far_m = crossing.before[0], crossing.after[0]
            near_m, far_m = (near_m, far_m) if end == SOURCE else (far_m, near_m)
            above_m = f32(far_m - end_m)
            # A stand behind a taller one cannot govern, so only a step up counts.
            if min(above_m - to_beat_m, far_m - near_m, steps + f32(1.0) - crossing.steps) > 0:
                to_beat_m = _contest(lanes, group * GROUP_LANES, sector, crossing, end, above_m)


@inline
def _end_loss(lanes: np.ndarray, lane: int, end: int, sector: Sector) -> np.float32:
    weighted = lanes[WEIGHTED + end, lane] / max(lanes[GOVERNING + end, lane], f32(1e-20))
    return min(weighted, sector.max_weight * lanes[LOSS, lane])


@inline
def finish_uneven(lanes: np.ndarray, count: int, sector: Sector) -> None:
    """Leaves the share and the loss of the governing end."""
    for lane in range(count):
        source = min(lanes[RANK + SOURCE, lane], f32(1.0))
        receiver = min(lanes[RANK + RECEIVER, lane], f32(1.0))
        from_source = _end_loss(lanes, lane, SOURCE, sector)
        from_receiver = _end_loss(lanes, lane, RECEIVER, sector)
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
