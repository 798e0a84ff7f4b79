"""The stretches of a packet of paths on which both the ground and the rubber band are straight."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.slabs import Sights, Slabs, is_wooded
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import Record
from isophon.kernels.support.simd import (
    LANE_COUNT,
    Lanes,
    any_of,
    least,
    load,
    most,
    spread,
    store,
    where,
)
from isophon.kernels.terrain.octant import lines_before
from isophon.kernels.terrain.packet_hull import point_in
from isophon.kernels.terrain.packet_profile import Packet, Point, either, read_row
from isophon.kernels.terrain.sightlines import Traced

_SAME_POINT_U = 2e-4  # the points of a profile are further apart


class Stretch(NamedTuple):
    near_u: Lanes
    far_u: Lanes
    """Equal to `near_u` where a path has no such stretch."""
    clearance_m: Lanes
    """The rubber band's height over the ground at `near_u`."""
    tilt: Lanes
    """The clearance's change per u."""
    per_tilt: Lanes
    rubber_z: Lanes
    """The rubber band's height over the emitter at `near_u`."""
    rubber_climb: Lanes


STRETCH = np.dtype(
    (
        np.record,
        [
            *((name, np.float32, LANE_COUNT) for name in Stretch._fields),
            ("first_patch", np.int32),
            ("stop_patch", np.int32),
            ("unused", np.int32, LANE_COUNT - 2),  # so that the next starts a cache line
        ],
    )
)
"""A stored `Stretch`, with the patches of its slab."""


class RubberBands(NamedTuple):
    """The vertices of a packet's rubber bands: rows of a store of `packet_hull`."""

    store: np.ndarray
    first_row: int
    stop_row: int


class _Span(NamedTuple):
    """The straight part of each rubber band that a walk back from the receivers has reached."""

    near: Point
    far: Point
    climb: Lanes
    row: int
    """No later row of the store has a vertex before it."""


@inline
def stretch_of(stored: Record) -> Stretch:
    return Stretch(
        load(stored.near_u, 0),
        load(stored.far_u, 0),
        load(stored.clearance_m, 0),
        load(stored.tilt, 0),
        load(stored.per_tilt, 0),
        load(stored.rubber_z, 0),
        load(stored.rubber_climb, 0),
    )


@inline
def _span_from(u: Lanes, span: _Span, rubber_bands: RubberBands) -> _Span:
    """Go back to the straight parts that run on from these places."""
    near, far, climb, last_row = span
    row, behind = last_row, near.u > u + _SAME_POINT_U
    while any_of(behind):
        vertex = point_in(rubber_bands.store, row)
        exists = ~np.isnan(vertex.height_m)
        steps = behind & exists & (vertex.u < near.u)
        near, far = either(steps, vertex, near), either(steps, near, far)
        climb = (far.height_m - near.height_m) / np.maximum(far.u - near.u, 1e-9)
        last_row -= row == last_row and not any_of(exists & (vertex.u < near.u))
        row, behind = row - 1, near.u > u + _SAME_POINT_U
    return _Span(near, far, climb, last_row)


@inline
def _patches_between(
    patches: np.ndarray, listed: tuple[int, int], near_u: np.float32, far_u: np.float32
) -> tuple[int, int]:
    first, stop = listed
    while stop > first and patches[np.uint64(stop - 1)].near_u >= far_u:
        stop -= 1
    while first < stop and patches[np.uint64(first)].far_u <= near_u:
        first += 1
    return first, stop


@inline
def _keep_stretch(
    near: Point,
    far: Point,
    span: _Span,
    tallest_m: float,
    patches: np.ndarray,
    listed: tuple[int, int],
    stored: Record,
) -> bool:
    """Store a stretch with those of the listed patches that a path may meet, if any."""
    run_u, rubber_z = far.u - near.u, span.far.height_m + span.climb * (near.u - span.far.u)
    clearance_m = rubber_z - near.height_m
    change_m = span.climb * run_u - (far.height_m - near.height_m)
    is_low = (run_u > 0.0) & (clearance_m + np.minimum(change_m, 0.0) < tallest_m)
    if not any_of(is_low):
        return False
    change_m, run_u = where(abs(change_m) > 1e-9, change_m, 1e-9), np.maximum(run_u, 1e-9)
    per_m = 1.0 / (run_u * change_m)
    per_tilt = run_u * run_u * per_m
    low_from_u = near.u + where(clearance_m > tallest_m, (tallest_m - clearance_m) * per_tilt, 0.0)
    reach_u = least(where(is_low, low_from_u, math.inf)), most(where(is_low, far.u, 0.0))
    stored.first_patch, stored.stop_patch = _patches_between(patches, listed, *reach_u)
    store(stored.near_u, 0, near.u)
    store(stored.far_u, 0, far.u)
    store(stored.clearance_m, 0, clearance_m)
    store(stored.tilt, 0, change_m * change_m * per_m)
    store(stored.per_tilt, 0, per_tilt)
    store(stored.rubber_z, 0, rubber_z)
    store(stored.rubber_climb, 0, span.climb)
    return stored.stop_patch > stored.first_patch


@inline
def list_stretches(
    traced: Traced,
    slabs: Slabs,
    sights: Sights,
    first_wooded: int,
    has_gaps: bool,
    paths: Packet,
    rubber_bands: RubberBands,
    stretches: np.ndarray,
) -> int:
    """Store those that may meet forest, from the receivers back, and return their number.

    With `has_gaps` of `start_slabs`, all slabs must be listed, and in order.
    """
    octant, wedge, end, count = traced.octant, traced.wedge, paths.end, 0
    source, far = Point(spread(0.0), spread(0.0)), Point(end.u, end.height_m - octant.hr_m)
    start = end if rubber_bands.stop_row > rubber_bands.first_row else source
    span = _Span(start, end, end.height_m / end.u, rubber_bands.stop_row - 1)
    for row in range(2 * sights.slab_count - 1, -1 if has_gaps else 2 * first_wooded - 1, -1):
        wooded = has_gaps or is_wooded(slabs, row >> 1, sights)
        if row == 0:
            point = Point(source.u, spread(-octant.hs_m))
        elif wedge.steepest[np.uint64(row)] > -math.inf and (
            wooded or is_wooded(slabs, (row - 1) >> 1, sights)
        ):
            point = read_row(octant, wedge, row, paths)
        else:
            continue
        near = either(np.isnan(point.height_m), far, point)
        if wooded:
            slab = last = slabs.records[np.uint64(row >> 1)]
            tallest_m = slab.tallest_m
            if has_gaps:
                line = lines_before(octant, most(where(far.u > near.u, far.u, 0.0)))
                last, tallest_m = slabs.records[min(line, sights.slab_count - 1)], np.float32(1e9)
            span, listed = (
                _span_from(near.u, span, rubber_bands),
                (int(slab.first_patch), int(last.stop_patch)),
            )
            stored = stretches[np.uint64(count)]
            count += _keep_stretch(near, far, span, tallest_m, slabs.patches, listed, stored)
        far = near
    return count


@inline
def in_trees(paths: Packet, stretch: Stretch, patch: Record) -> tuple[Lanes, Lanes]:
    """The u between which the paths are in a patch and below its treetops; reversed if never."""
    enters = np.maximum(np.maximum(stretch.near_u, patch.near_u), patch.near_v * paths.per_slope)
    leaves = np.minimum(np.minimum(stretch.far_u, patch.far_u), patch.far_v * paths.per_slope)
    treetops_u = stretch.near_u + (patch.height_m - stretch.clearance_m) * stretch.per_tilt
    climbs = stretch.tilt > 0.0
    return (
        where(climbs, enters, np.maximum(enters, treetops_u)),
        where(climbs, np.minimum(leaves, treetops_u), leaves),
    )
