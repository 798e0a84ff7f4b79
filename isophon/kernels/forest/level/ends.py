"""The two ends of the paths, and what a stand means to the straight ray between them.

The formulas take one float32 or lanes of them. A place on a path is a fraction of its length,
from the source.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.quadrant import Stand
from isophon.kernels.forest.vertical import LEAST_RISE_M
from isophon.kernels.support.jit import inline
from isophon.kernels.support.simd import Lanes, where
from isophon.kernels.support.vector_math import f32


class End(NamedTuple):
    height_m: np.float32
    height_rest_m: np.float32
    """What float32 cannot hold of the height."""
    grazing_m: np.float32
    """A stand that rises no more than this above the end does not count."""
    climb_m: np.float32
    """How far the ray rises to the other end, where that lifts it out of the trees."""


class Ends(NamedTuple):
    source: End
    receiver: End
    highest: End
    lowest: End
    """The lower of the two. In plan it is the ground, and the ray never climbs."""


class StandWeights(NamedTuple):
    """What a stand adds to the sums of step 3, per unit of length."""

    from_place: Lanes
    """It counts only between these two places, where the ray is below its treetops."""
    to_place: Lanes
    plain: Lanes
    """The stand's K."""
    from_source: Lanes
    """K times the height above the source."""
    from_receiver: Lanes


class Density(NamedTuple):
    """What a stand adds per unit of length if it is taller than both ends, so counts in full."""

    plain: Lanes
    """The stand's K."""
    weighted: Lanes
    """K times the height above the higher end."""


def _end(height_m: float, other_m: float, in_section: bool) -> End:
    rest_m, is_low = height_m - float(f32(height_m)), in_section and height_m <= other_m
    grazing_m, climb_m = (LEAST_RISE_M, other_m - height_m) if is_low else (0.0, 0.0)
    return End(f32(height_m), f32(rest_m), f32(grazing_m), f32(climb_m))


def make_ends(hs_m: float, hr_m: float, in_section: bool) -> Ends:
    source, receiver = _end(hs_m, hr_m, in_section), _end(hr_m, hs_m, in_section)
    lower, higher = (source, receiver) if hs_m <= hr_m else (receiver, source)
    return Ends(source, receiver, higher, lower if in_section else _end(0.0, 0.0, False))


@inline
def above_m(end: End, height_m: Lanes) -> Lanes:
    """How far a stand rises above an end; 0 if it does not."""
    rise_m = (height_m - end.height_m) - end.height_rest_m
    return where(rise_m > end.grazing_m, rise_m, f32(0.0))


@inline
def counted_places_f32(ends: Ends, height_m: Lanes) -> tuple[Lanes, Lanes]:
    """Between these the ray is below the treetops, as in `vertical.clip_on_level_ground`."""
    per_m = f32(1.0) / max(ends.lowest.climb_m, f32(1e-20))
    length = np.minimum(above_m(ends.lowest, height_m) * per_m, f32(1.0))
    start = (f32(1.0) - length) * f32(ends.receiver.climb_m > 0)
    return start, start + length


@inline
def weights_of(ends: Ends, height_m: Lanes, k_db_per_km: Lanes) -> StandWeights:
    from_place, to_place = counted_places_f32(ends, height_m)
    return StandWeights(
        from_place,
        to_place,
        k_db_per_km,
        k_db_per_km * above_m(ends.source, height_m),
        k_db_per_km * above_m(ends.receiver, height_m),
    )


@inline
def density_of(ends: Ends, stand: Stand) -> Density:
    return Density(stand.k_db_per_km, stand.k_db_per_km * above_m(ends.highest, stand.height_m))


@inline
def density_change(ends: Ends, before: Stand, after: Stand) -> Density:
    one, other = density_of(ends, before), density_of(ends, after)
    return Density(other.plain - one.plain, other.weighted - one.weighted)
