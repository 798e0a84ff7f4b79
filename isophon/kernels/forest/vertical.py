"""Sets the forest that a path crosses against the path itself, in the vertical section.

The clearance is the height of the rubber band over the ground. A stand counts only where it is
taller than that, and it is sunk by what the clearance exceeds that over level ground.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.foliage import downwind_arc, sloping_length_m
from isophon.kernels.physics.forest import Passage
from isophon.kernels.support.jit import formula

LEAST_RISE_M = 1e-6
"""Treetops must rise this far above the path, so that rounding does not decide what counts."""


class Polyline(NamedTuple):
    """Elevations along a path, from 0 to its length in plan."""

    along_m: np.ndarray
    z_m: np.ndarray


@formula
def _linear(ends: tuple[float, float], fraction: float) -> float:
    return ends[0] + fraction * (ends[1] - ends[0])


@formula
def _under_treetops(height_m: float, clearance_m: tuple[float, float]) -> tuple[float, float]:
    """The fractions of a stretch between which the path is in the trees; reversed if nowhere."""
    if min(clearance_m) >= height_m - LEAST_RISE_M:
        return 1.0, 0.0
    if max(clearance_m) <= height_m:
        return 0.0, 1.0
    meets = (height_m - clearance_m[0]) / (clearance_m[1] - clearance_m[0])
    return (meets, 1.0) if clearance_m[0] > height_m else (0.0, meets)


@formula
def _put_part(
    part: Passage,
    whole: Passage,
    along_m: tuple[float, float],
    excess_m: tuple[float, float],
    fractions: tuple[float, float],
) -> None:
    part.height_m, part.k_db_per_km = whole.height_m, whole.k_db_per_km
    part.entry_m = _linear(along_m, fractions[0])
    part.exit_m = along_m[1] if fractions[1] == 1.0 else _linear(along_m, fractions[1])
    part.entry_sunk_m = max(_linear(excess_m, fractions[0]), 0.0)
    part.exit_sunk_m = max(_linear(excess_m, fractions[1]), 0.0)


@formula
def _level_clearances_m(
    along_m: tuple[float, float], dp_m: float, heights_m: tuple[float, float]
) -> tuple[float, float]:
    if dp_m == 0.0:
        return heights_m
    return _linear(heights_m, along_m[0] / dp_m), _linear(heights_m, along_m[1] / dp_m)


@formula
def clip_on_level_ground(
    passages: np.ndarray, count: int, dp_m: float, heights_m: tuple[float, float]
) -> int:
    """Keep, in place, what rises above the straight ray. Return the new count."""
    kept = 0
    for index in range(count):
        passage = passages[index]
        along_m = passage.entry_m, passage.exit_m
        fractions = _under_treetops(passage.height_m, _level_clearances_m(along_m, dp_m, heights_m))
        if fractions[0] <= fractions[1]:
            _put_part(passages[kept], passage, along_m, (0.0, 0.0), fractions)
            kept += 1
    return kept


@formula
def _segment_at(line: Polyline, segment: int, along_m: float) -> int:
    """The segment that runs on from a place. The search starts at an earlier one."""
    while segment < len(line.along_m) - 2 and line.along_m[segment + 1] <= along_m:
        segment += 1
    return segment


@formula
def _end_of_m(line: Polyline, segment: int) -> float:
    """The last segment is open, since its length may differ from the march's by rounding."""
    return line.along_m[segment + 1] if segment < len(line.along_m) - 2 else np.inf


@formula
def _elevations_m(
    line: Polyline, segment: int, along_m: tuple[float, float]
) -> tuple[float, float]:
    start_m, ends_m = line.along_m[segment], (line.z_m[segment], line.z_m[segment + 1])
    run_m = max(line.along_m[segment + 1] - start_m, 1e-12)
    return (
        _linear(ends_m, min((along_m[0] - start_m) / run_m, 1.0)),
        _linear(ends_m, min((along_m[1] - start_m) / run_m, 1.0)),
    )


@formula
def clip_to_rubber_band(
    crossed: np.ndarray,
    ground: Polyline,
    rubber_band: Polyline,
    heights_m: tuple[float, float],
    parts: np.ndarray,
) -> int:
    """Write what rises above the rubber band, and return its count.

    A part ends at each point of the ground or the rubber band, and where the trees begin to sink.
    So `parts` needs two places for each passage and each such point.
    """
    dp_m, count, on_ground, on_rubber_band = ground.along_m[-1], 0, 0, 0
    for index in range(len(crossed)):
        passage = crossed[index]
        start_m = passage.entry_m
        while True:
            on_ground = _segment_at(ground, on_ground, start_m)
            on_rubber_band = _segment_at(rubber_band, on_rubber_band, start_m)
            stop_m = min(
                passage.exit_m, _end_of_m(ground, on_ground), _end_of_m(rubber_band, on_rubber_band)
            )
            along_m = start_m, stop_m
            ground_m = _elevations_m(ground, on_ground, along_m)
            rubber_band_m = _elevations_m(rubber_band, on_rubber_band, along_m)
            clearance_m = rubber_band_m[0] - ground_m[0], rubber_band_m[1] - ground_m[1]
            level_m = _level_clearances_m(along_m, dp_m, heights_m)
            excess_m = clearance_m[0] - level_m[0], clearance_m[1] - level_m[1]
            first, last = _under_treetops(passage.height_m, clearance_m)
            if excess_m[0] * excess_m[1] < 0.0:
                sinks = excess_m[0] / (excess_m[0] - excess_m[1])
                if first < sinks < last:
                    _put_part(parts[count], passage, along_m, excess_m, (first, sinks))
                    first, count = sinks, count + 1
            if first <= last:
                _put_part(parts[count], passage, along_m, excess_m, (first, last))
                count += 1
            if stop_m >= passage.exit_m:
                break
            start_m = stop_m
    return count


@formula
def foliage_length_over_m(parts: np.ndarray, ground: Polyline, rubber_band: Polyline) -> float:
    """The length of path below the canopy, from the parts that `clip_to_rubber_band` gives."""
    dp_m = rubber_band.along_m[-1]
    arc = downwind_arc(dp_m, rubber_band.z_m[0], rubber_band.z_m[-1])
    length_m, on_ground, on_rubber_band = 0.0, 0, 0
    for index in range(len(parts)):
        part = parts[index]
        along_m, middle_m = (part.entry_m, part.exit_m), 0.5 * (part.entry_m + part.exit_m)
        on_ground = _segment_at(ground, on_ground, middle_m)
        on_rubber_band = _segment_at(rubber_band, on_rubber_band, middle_m)
        ground_m = _elevations_m(ground, on_ground, along_m)
        treetops_m = ground_m[0] + part.height_m, ground_m[1] + part.height_m
        rubber_band_m = _elevations_m(rubber_band, on_rubber_band, along_m)
        length_m += sloping_length_m(arc, dp_m, along_m, treetops_m, rubber_band_m)
    return length_m
