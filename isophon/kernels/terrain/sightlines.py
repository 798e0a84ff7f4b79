"""The terrain between one emitter and the cells of a map, wedge by wedge.

Every cell gets the screen of its own profile. The cells of a wedge share only the search for the
rows of points that can matter, and go through those in packets, from the emitter outwards.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.geometry.hull import Hull, extend_hull, room_for_hull
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import BATCH_LANES, aligned
from isophon.kernels.support.prefetch import prefetch
from isophon.kernels.support.simd import LANE_COUNT, load, spread, store
from isophon.kernels.terrain.octant import (
    OCTANTS,
    Octant,
    Outlook,
    lines_before,
    octant_of,
)
from isophon.kernels.terrain.packet_hull import STORE_PER_ROW
from isophon.kernels.terrain.packet_profile import Packet, Point, area_over_ground_m2, paths_to
from isophon.kernels.terrain.packet_screen import keep_vertices, packet_rubber_band, packet_screen
from isophon.kernels.terrain.relief import END_GAP_CELLS
from isophon.kernels.terrain.wedge import (
    LINE,
    NODES_PER_LINE,
    WIDEST_WEDGE_CELLS,
    Wedge,
    add_supports,
    drop_hidden_rows,
    fill_bounds,
)
from isophon.kernels.terrain.wedge_cells import (
    WedgeCells,
    list_cells,
    start_octant,
    wedges_with_cells,
)

_WEDGE_MAP_CELLS, _WEDGE_TERRAIN_CELLS = 5.0, 2.0
"""A wedge ends as wide as the wider of these. A narrow one has fewer rows, but shares less."""

Cursor = tuple[int, int]
"""The number of an octant, and of a wedge in it."""
START = (0, 0)


class Sightlines(NamedTuple):
    """The paths in one wedge, in float32, padded to whole BATCH_LANES with numbers of no meaning.

    On a void cell `climb_m` is NaN, and `weight` is 0.
    """

    cell: np.ndarray
    """The map cell at which each path ends. Cells are numbered row by row."""
    dp_m: np.ndarray
    climb_m: np.ndarray
    """The receiver's elevation minus the source's, heights included."""
    area_m2: np.ndarray
    """Between ray and ground; empty if unwanted, since it takes every point of every profile."""
    dss_m: np.ndarray
    """From here on, the fields are those of `Screen`, with a value for each path."""
    e_m: np.ndarray
    dsr_m: np.ndarray
    z_m: np.ndarray
    weight: np.ndarray


class SightlineRoom(NamedTuple):
    """The last wedge's sight lines, and room to work on them."""

    found: Sightlines
    wedge_width: float
    """How wide a wedge is at its far end, in terrain cells."""
    cells: WedgeCells
    lines: np.ndarray
    """This and the next three arrays are lent to each `Wedge`, under the same names."""
    steepest_sight: np.ndarray
    steepest: np.ndarray
    nodes_m: np.ndarray
    supports: Hull
    rows: np.ndarray
    """The wedge's rows that may still block the paths which are yet to be traced."""
    points: np.ndarray
    """The points of one packet's profiles, laid out as `packet_hull` describes."""
    vertices: np.ndarray
    """The rubber bands of all packets in the same layout; empty if they are not wanted."""
    first_vertex_row: np.ndarray
    """Each packet's first row in `vertices`, and one more entry to close the last."""


class Traced(NamedTuple):
    """A wedge whose sight lines are in the room."""

    path_count: int
    """The number of paths in the wedge. It is 0 after the last wedge."""
    cursor: Cursor
    octant: Octant
    wedge: Wedge


def room_for_sightlines(
    relief_side: int, map_side: int, step: float, with_area: bool, forest_width: float | None
) -> SightlineRoom:
    """For a relief and maps with at most so many cells along a side.

    For use with forest, give the width that suits that; the room then keeps the rubber bands.
    """

    def floats(count: int) -> np.ndarray:
        values = aligned(count, np.dtype(np.float32))
        values[:] = 1  # idle lanes must hold no slow denormal numbers
        return values

    wedge_width = min(
        forest_width or max(_WEDGE_MAP_CELLS * step, _WEDGE_TERRAIN_CELLS), WIDEST_WEDGE_CELLS
    )
    paths = map_side * min(math.ceil(wedge_width / step) + 2, map_side) + 2 * BATCH_LANES
    found = Sightlines(*(floats(paths) for _ in Sightlines._fields))
    lines, packets = relief_side + 8, 0 if forest_width is None else paths // LANE_COUNT
    return SightlineRoom(
        found=found if with_area else found._replace(area_m2=floats(0)),
        wedge_width=wedge_width,
        cells=WedgeCells(
            number=found.cell,
            end_u=floats(paths),
            end_v=floats(paths),
            cell_v=floats(map_side + LANE_COUNT),
            first_in_rank=np.empty(map_side, np.int32),
            stop_in_rank=np.empty(map_side, np.int32),
        ),
        lines=np.empty(lines, LINE),
        steepest_sight=floats(2 * lines),
        steepest=floats(2 * lines + LANE_COUNT),
        nodes_m=floats(lines * NODES_PER_LINE),
        supports=room_for_hull(lines),
        rows=np.empty(2 * lines, np.int64),
        points=floats(2 * lines * STORE_PER_ROW),
        vertices=aligned(
            packets * 2 * lines * STORE_PER_ROW, np.dtype(np.float32)
        ),  # mostly unused
        first_vertex_row=np.zeros(packets + 1, np.int64),
    )


@inline
def cell_of(found: Sightlines, path: int) -> np.uint64:
    return np.uint64(np.int64(found.cell[np.uint64(path)]))


@inline
def packet_at(outlook: Outlook, octant: Octant, room: SightlineRoom, first: int) -> Packet:
    """The paths of the room's wedge from this one on."""
    lift_m = (octant.hr_m - outlook.hr_m) - (octant.hs_m - outlook.hs_m)
    end = Point(load(room.cells.end_u, first), load(room.found.climb_m, first) + lift_m)
    return paths_to(end, load(room.cells.end_v, first), outlook.cell_m)


@inline
def _trace_packet(
    outlook: Outlook,
    octant: Octant,
    wedge: Wedge,
    room: SightlineRoom,
    first: int,
    rows: np.ndarray,
    stop_row: int,
) -> None:
    found, paths = room.found, packet_at(outlook, octant, room, first)
    dp_m = paths.end.u * paths.m_per_u
    store(found.dp_m, first, dp_m)
    if len(found.area_m2):
        even_m2 = 0.5 * (outlook.hs_m + outlook.hr_m) * dp_m
        store(found.area_m2, first, even_m2 + area_over_ground_m2(octant, wedge, stop_row, paths))
    rubber_band = packet_rubber_band(octant, wedge, rows, stop_row, paths, room.points)
    if len(room.vertices):
        packet = first // LANE_COUNT
        kept = room.first_vertex_row[packet]
        room.first_vertex_row[packet + 1] = keep_vertices(
            rubber_band, room.points, room.vertices, kept
        )
    screen = packet_screen(octant, wedge, stop_row, paths, rubber_band, room.points)
    store(found.dss_m, first, screen.dss_m)
    store(found.e_m, first, screen.e_m)
    store(found.dsr_m, first, screen.dsr_m)
    store(found.z_m, first, screen.z_m)
    store(found.weight, first, screen.weight)


@inline
def _trace_wedge(
    outlook: Outlook, octant: Octant, wedge: Wedge, room: SightlineRoom, count: int
) -> None:
    found, last = room.found, np.uint64(count - 1)
    datum_m = outlook.foot_m + outlook.hs_m - outlook.hr_m
    next_wedge = math.ceil(room.wedge_width / outlook.step) * octant.v.cell_stride
    for path in range(count):
        found.climb_m[path] = outlook.cell_ground_m[cell_of(found, path)] - datum_m
        prefetch(outlook.cell_ground_m, np.int64(cell_of(found, path)) + next_wedge)
    store(room.cells.end_u, count, spread(room.cells.end_u[last]))
    store(room.cells.end_v, count, spread(room.cells.end_v[last]))
    store(found.climb_m, count, spread(found.climb_m[last]))
    # Beyond the relief all cells are void, and have no profile.
    most_u = octant.u.last_node - octant.u.emitter
    fill_bounds(octant, wedge, lines_before(octant, min(room.cells.end_u[last], most_u)) + 2)

    support_count = extend_hull(room.supports, 0, 0.0, 0.0, 0)
    stop_support, row_count, stop_row = 1, 0, 1
    for batch in range(0, count, BATCH_LANES):
        stop = min(batch + BATCH_LANES, count)
        reached = 2 * lines_before(octant, min(room.cells.end_u[np.uint64(stop - 1)], most_u)) + 2
        for row in range(stop_row, reached):
            room.rows[np.uint64(row_count)] = row
            row_count += wedge.steepest[np.uint64(row)] > -math.inf
        near_u = min(room.cells.end_u[np.uint64(batch)], most_u)
        passed = stop_support, lines_before(octant, near_u - 4 * END_GAP_CELLS) + 1
        if passed[1] > passed[0]:
            support_count = add_supports(octant, wedge, passed, room.supports, support_count)
            supports = room.supports.point[:support_count]
            row_count = drop_hidden_rows(octant, wedge, supports, room.rows, row_count)
        stop_support, stop_row = max(passed), reached
        for first in range(batch, stop, LANE_COUNT):
            far_u = min(room.cells.end_u[np.uint64(first + LANE_COUNT - 1)], most_u)
            rows, own_stop = room.rows[:row_count], 2 * lines_before(octant, far_u) + 2
            _trace_packet(outlook, octant, wedge, room, first, rows, own_stop)


@inline
def _wedge(number: int, count: int, room: SightlineRoom) -> Wedge:
    low, high = number / count, (number + 1) / count
    return Wedge(low, high, room.lines, room.steepest_sight, room.steepest, room.nodes_m)


@inline
def trace_next_wedge(outlook: Outlook, room: SightlineRoom, cursor: Cursor) -> Traced:
    """Fill `room.found`. Begin with START, and go on with the cursor that it returns."""
    for number in range(cursor[0], OCTANTS):
        octant = octant_of(outlook, number)
        wedges, first, stop = wedges_with_cells(outlook, octant, room.wedge_width)
        if number == cursor[0] and cursor[1] > 0:
            first = cursor[1]
        elif first < stop:
            start_octant(outlook, octant, room.cells)
        for own in range(first, stop):
            wedge = _wedge(own, wedges, room)
            count = list_cells(outlook, octant, wedge, room.cells)
            if count:
                _trace_wedge(outlook, octant, wedge, room, count)
                return Traced(count, (number, own + 1), octant, wedge)
    return Traced(0, (OCTANTS, 0), octant_of(outlook, 0), _wedge(0, 1, room))


@inline
def trace_next_paths(outlook: Outlook, room: SightlineRoom, cursor: Cursor) -> tuple[int, Cursor]:
    """The same with only the count and the cursor, which a `kernel` may take."""
    traced = trace_next_wedge(outlook, room, cursor)
    return traced.path_count, traced.cursor
