"""The stretches of a packet of paths on which both the ground and the rubber band are straight."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.band import PathLanes, Profiles, has_row, read_row, stretch_bands
from isophon.kernels.forest.hills.frame import Ground
from isophon.kernels.forest.hills.slabs import Sight, Slabs, is_wooded
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import Record
from isophon.kernels.support.simd import (
    LANE_COUNT,
    Lanes,
    any_of,
    load,
    spread,
    store,
    where,
)


class Stretch(NamedTuple):
    near_u: Lanes
    far_u: Lanes
    """Equal to `near_u` where a path has no such stretch."""
    clearance_m: Lanes
    """The band over the ground at `near_u`."""
    tilt: Lanes
    """The clearance's change per u."""
    per_tilt: Lanes
    band_z: Lanes
    """At `near_u`."""
    band_climb: Lanes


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


class _Point(NamedTuple):
    u: Lanes
    z: Lanes


@inline
def stretch_of(stored: Record) -> Stretch:
    return Stretch(
        load(stored.near_u, 0),
        load(stored.far_u, 0),
        load(stored.clearance_m, 0),
        load(stored.tilt, 0),
        load(stored.per_tilt, 0),
        load(stored.band_z, 0),
        load(stored.band_climb, 0),
    )


@inline
def _keep_stretch(
    near: _Point, far: _Point, band: _Point, climb: Lanes, slab: Record, stored: Record
) -> bool:
    """Store it, unless all bands clear the slab's trees. They climb to a point of their own."""
    run_u, band_z = far.u - near.u, band.z + climb * (near.u - band.u)
    clearance_m, change_m = band_z - near.z, climb * run_u - (far.z - near.z)
    if not any_of((run_u > 0.0) & (clearance_m + np.minimum(change_m, 0.0) < slab.tallest_m)):
        return False
    change_m, run_u = where(abs(change_m) > 1e-9, change_m, 1e-9), np.maximum(run_u, 1e-9)
    per_m2 = 1.0 / (run_u * change_m)
    store(stored.near_u, 0, near.u)
    store(stored.far_u, 0, far.u)
    store(stored.clearance_m, 0, clearance_m)
    store(stored.tilt, 0, change_m * change_m * per_m2)
    store(stored.per_tilt, 0, run_u * run_u * per_m2)
    store(stored.band_z, 0, band_z)
    store(stored.band_climb, 0, climb)
    stored.first_patch, stored.stop_patch = slab.first_patch, slab.stop_patch
    return True


@inline
def list_stretches(
    ground: Ground,
    slabs: Slabs,
    sight: Sight,
    first_wooded: int,
    paths: PathLanes,
    heights_m: tuple[float, float],
    profiles: Profiles,
    stretches: np.ndarray,
) -> int:
    """Store those that may meet forest, from the receivers back, and return their number."""
    blocking, climb = stretch_bands(ground, slabs, sight, paths, profiles)
    band, far, count = (
        _Point(paths.end_u, paths.end_z),
        _Point(paths.end_u, paths.end_z - heights_m[1]),
        0,
    )
    for row in range(2 * sight.slab_count - 1, 2 * first_wooded - 1, -1):
        slab, vertex_climb = slabs.records[np.uint64(row >> 1)], spread(math.nan)
        wooded = is_wooded(slabs, row >> 1, sight)
        if blocking and profiles.blocking_rows[blocking - 1] == row:
            points, blocking = profiles.rows[np.uint64(row)], blocking - 1
            u, z, vertex_climb = load(points.u, 0), load(points.z, 0), load(points.band_climb, 0)
        elif row == 0:
            u, z = spread(0.0), spread(-heights_m[0])
        elif has_row(slab, row) and (wooded or is_wooded(slabs, (row - 1) >> 1, sight)):
            u, z = read_row(ground, slab, row, paths)
        else:
            continue
        exists, turns = z == z, vertex_climb == vertex_climb
        near = _Point(where(exists, u, far.u), where(exists, z, far.z))
        if wooded:
            count += _keep_stretch(near, far, band, climb, slab, stretches[np.uint64(count)])
        far, band = near, _Point(where(turns, u, band.u), where(turns, z, band.z))
        climb = where(turns, vertex_climb, climb)
    return count


@inline
def in_trees(paths: PathLanes, stretch: Stretch, patch: Record) -> tuple[Lanes, Lanes]:
    """The u between which the bands are in a patch and below its treetops; reversed if never."""
    enters = np.maximum(np.maximum(stretch.near_u, patch.near_u), patch.near_v * paths.per_slope)
    leaves = np.minimum(np.minimum(stretch.far_u, patch.far_u), patch.far_v * paths.per_slope)
    treetops_u = stretch.near_u + (patch.height_m - stretch.clearance_m) * stretch.per_tilt
    climbs = stretch.tilt > 0.0
    return (
        where(climbs, enters, np.maximum(enters, treetops_u)),
        where(climbs, np.minimum(leaves, treetops_u), leaves),
    )
