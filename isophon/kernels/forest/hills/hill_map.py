"""From one source to the cells of an octant: wedge by wedge, and packet by packet."""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.band import Profiles, paths_to
from isophon.kernels.forest.hills.foliage import foliage_lengths_m
from isophon.kernels.forest.hills.frame import Ground, Wedge, Woods, line_before
from isophon.kernels.forest.hills.sector import Ends, sector_losses
from isophon.kernels.forest.hills.slabs import Sight, Slabs, bound_slabs, find_wooded
from isophon.kernels.forest.hills.stretches import list_stretches
from isophon.kernels.physics.forest import Sector, sector_through_f32
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.simd import (
    LANE_COUNT,
    Lanes,
    any_of,
    lane_bits,
    least,
    load,
    spread,
    store,
    where,
)

TIE_M = 1e-5
"""Octants overlap by this much, so that rounding loses no cell on their border."""
WIDEST_WEDGE_CELLS = 7
"""A line of a wedge has at most one cell more, and that many are listed in one go."""
_NEAREST_M = 1e-3
ANY_BOUNDED, ANY_UNSETTLED = 1, 2
"""Bits that say whether the cells need a second look."""


class Receivers(NamedTuple):
    """The cells of one octant: lines of equal u, each with the same cells along v."""

    u: np.ndarray
    """Ascending, like `v`."""
    v: np.ndarray
    padded_v: np.ndarray
    """The same in float32, and room for a packet after it."""
    step_m: float
    range_m: float
    corner: int
    """The place of (u[0], v[0]) in the flat arrays of `FlatMap`."""
    u_stride: int
    v_stride: int


class FlatMap(NamedTuple):
    """Flat arrays over the map, all with rows of the same length."""

    ground_m: np.ndarray
    out: np.ndarray
    """(plane, place): the share of energy let through, or the foliage model's length in m.
    A cell that meets no forest may be left as it is. NaN leaves it to the plain calculation."""
    is_bounded: np.ndarray


class SectorModel(NamedTuple):
    sector: Sector
    """In float32, like the next."""
    band_factors: np.ndarray


class Listed(NamedTuple):
    """The cells of one wedge, from the source outwards."""

    first_cell: np.ndarray
    """By line, like the next."""
    stop_cell: np.ndarray
    place: np.ndarray
    u: np.ndarray
    v: np.ndarray
    z: np.ndarray
    """The results replace it: the loss in dB or the length in m. The share replaces `v`."""


class Room(NamedTuple):
    """To work in."""

    listed: Listed
    slabs: Slabs
    patches: np.ndarray
    profiles: Profiles
    stretches: np.ndarray


@inline
def _fill_first_cells(receivers: Receivers, slope: float, u: np.ndarray, first: np.ndarray) -> None:
    """Of each line, at or beyond a slope. Both wedges of a side ask this, so they share no cell."""
    per_m, start_v, count = 1.0 / receivers.step_m, receivers.v[0], float(len(receivers.v))
    for line in range(len(u)):
        cell = np.ceil((slope * (u[line] + 2 * TIE_M) - TIE_M - start_v) * per_m)
        first[line] = np.int32(min(max(cell, 0.0), count))


@inline
def _list_cells(wedge: Wedge, receivers: Receivers, listed: Listed) -> int:
    step_m, far_u = receivers.step_m, receivers.range_m / math.sqrt(1.0 + wedge.low_slope**2)
    near_u, far_u = (receivers.v[0] - 4 * TIE_M) / wedge.high_slope, min(far_u, receivers.u[-1])
    if wedge.low_slope > 0.0:
        far_u = min(far_u, (receivers.v[-1] + 4 * TIE_M) / wedge.low_slope)
    first_line = max(math.floor((near_u - receivers.u[0]) / step_m), 0)
    lines_u = receivers.u[first_line : max(math.floor((far_u - receivers.u[0]) / step_m + 1.5), 0)]
    _fill_first_cells(receivers, wedge.low_slope, lines_u, listed.first_cell)
    _fill_first_cells(receivers, wedge.high_slope, lines_u, listed.stop_cell)
    v_stride, start, count = (
        receivers.v_stride,
        receivers.corner + first_line * receivers.u_stride,
        0,
    )
    for line in range(len(lines_u)):
        first = listed.first_cell[line]
        # Always as many as a line can have, since a loop of changing length would cost more.
        store(listed.u, count, np.maximum(spread(lines_u[line]), _NEAREST_M))
        store(listed.v, count, load(receivers.padded_v, first))
        place = start + line * receivers.u_stride + first * v_stride
        for nth in range(WIDEST_WEDGE_CELLS + 1):
            listed.place[np.uint64(count + nth)] = place + nth * v_stride
        count += listed.stop_cell[line] - first
    return count


@inline
def _keep(listed: Listed, first: int, kept: int, share: Lanes, result: Lanes) -> int:
    """Move a packet that meets forest up to the others that do. Return their number of cells."""
    store(listed.place, kept, load(listed.place, first))
    store(listed.v, kept, share)
    store(listed.z, kept, result)
    return kept + LANE_COUNT


@inline
def _deliver(listed: Listed, count: int, model: SectorModel | None, out: np.ndarray) -> None:
    for plane in range(len(out)):
        values = listed.z
        if model is not None:
            values, factor = listed.u, model.band_factors[plane]
            for nth in range(count):
                share, loss_db = listed.v[nth], listed.z[nth]
                through = sector_through_f32(
                    share, loss_db * factor, model.sector.max_attenuation_db
                )
                values[nth] = through if loss_db > 0 else np.float32(1) + loss_db  # keeps NaN
        for nth in range(count):
            out[plane, np.uint32(listed.place[nth])] = values[nth]


@inline
def _fill_wedge(
    ground: Ground,
    woods: Woods,
    wedge: Wedge,
    count: int,
    ends: Ends,
    model: SectorModel | None,
    room: Room,
    cells: FlatMap,
) -> int:
    """For the listed cells. Returns the bits ANY_BOUNDED and ANY_UNSETTLED."""
    listed, patch_count, kept, news = room.listed, 0, 0, 0
    last_u = listed.u[count - 1] * (1.0 + 1e-6)
    slab_count = max(line_before(ground.u, last_u), 0) + 1
    known_slabs = bound_slabs(ground, wedge, (ends.hs_m, ends.tallest_m), room.slabs, slab_count)
    for first in range(0, count, LANE_COUNT):
        end_u, end_z = load(listed.u, first), load(listed.z, first)
        has_ground = end_z == end_z
        sight = Sight(
            max(line_before(ground.u, listed.u[first]), 0),
            max(line_before(ground.u, listed.u[first + LANE_COUNT - 1]), 0) + 1,
            least(where(has_ground, end_z / end_u, math.inf)),
        )
        first_wooded, patch_count = find_wooded(
            woods, wedge, room.slabs, sight, last_u, room.patches, patch_count
        )
        if first_wooded == sight.slab_count:
            continue
        if sight.slab_count > known_slabs:
            kept = _keep(listed, first, kept, end_u, spread(math.nan))
            news |= ANY_UNSETTLED
            continue
        paths = paths_to(end_u, load(listed.v, first), end_z, ends.hr_m - ends.hs_m)
        found = list_stretches(
            ground, room.slabs, sight, first_wooded, paths, ends[:2], room.profiles, room.stretches
        )
        if not found:
            continue
        if model is None:
            length_m = foliage_lengths_m(paths, room.stretches[:found], room.patches)
            kept = _keep(listed, first, kept, length_m, length_m)
            news |= ANY_UNSETTLED if any_of(np.isnan(length_m)) else 0
        else:
            losses = sector_losses(model.sector, paths, room.stretches[:found], room.patches, ends)
            bounded = lane_bits(losses.is_bounded)
            for lane in range(LANE_COUNT if bounded else 0):
                cells.is_bounded[listed.place[first + lane]] = (bounded >> lane) & 1
                news |= ANY_BOUNDED
            kept = _keep(listed, first, kept, losses.share, losses.loss_db)
    _deliver(listed, kept, model, cells.out)
    return news


@kernel
def fill_octant(
    ground: Ground,
    woods: Woods,
    receivers: Receivers,
    width_m: float,
    ends: Ends,
    model: SectorModel | None,
    room: Room,
    cells: FlatMap,
) -> int:
    """Returns the bits ANY_BOUNDED and ANY_UNSETTLED.

    Without a `model` it is the foliage model. Wedges are at most `width_m` wide.
    """
    far_u, near_u = max(receivers.u[-1], TIE_M), max(receivers.u[0], TIE_M)
    wedges, listed, news = math.ceil(far_u / width_m), room.listed, 0
    first = max(math.floor(wedges * receivers.v[0] / far_u) - 1, 0)
    stop = min(math.ceil(wedges * min(receivers.v[-1] / near_u, 1.0)) + 1, wedges)
    datum_m = np.float32(ground.source_m - ends.hr_m)
    for number in range(first, max(stop, 1)):
        wedge = Wedge(number / wedges, (number + 1) / wedges)
        count = _list_cells(wedge, receivers, listed)
        if count == 0:
            continue
        for nth in range(count):
            listed.z[nth] = cells.ground_m[np.uint32(listed.place[nth])] - datum_m
        # The last packet is filled up with its last cell.
        for column in (listed.u, listed.v, listed.z):
            store(column, count, spread(column[count - 1]))
        for nth in range(count, count + LANE_COUNT):
            listed.place[nth] = listed.place[count - 1]
        news |= _fill_wedge(ground, woods, wedge, count, ends, model, room, cells)
    return news
