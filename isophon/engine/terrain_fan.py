"""Lays the fan of kernels.terrain_fan over a window of the map."""

from typing import NamedTuple

import numpy as np

from isophon.engine.grid import Grid
from isophon.engine.paths import Emitter
from isophon.kernels.terrain import Relief, elevation_at, fill_grid_elevations, lattice_position
from isophon.kernels.terrain_fan import FIRST_STATION, Cells, Fan, fill_quadrant
from isophon.kernels.terrain_map import Sightlines, fill_exact_sightlines
from isophon.kernels.terrain_quadrant import Axis, Points, Quadrant
from isophon.kernels.terrain_rays import STATION, Workspace
from isophon.kernels.terrain_screen import LEAST_HEIGHT_M

WIDEST_PATCH_CELLS = 8
"""In terrain cells. Rays pass up to two patches beside the cells that they serve."""
_PATCH_MAP_CELLS = 3.0
_BUNDLE_WEDGES = 32
_SEARCH = 0.5
_NEAR = 0.0


class _Direction(NamedTuple):
    """East or south: the terrain's nodes and the map's cells, in terrain cells from the emitter."""

    nodes: Axis
    cells: np.ndarray
    cell_origin: float
    first_cell: int
    cell_stride: int


def exact_sightlines(
    relief: Relief, emitter: Emitter, part: Grid, receiver_height_m: float
) -> Sightlines:
    """From one emitter to each cell of `part`, each with a profile of its own."""
    lines = Sightlines(*np.empty((len(Sightlines._fields), *part.shape), np.float32))
    source = (float(emitter.x), float(emitter.y), float(emitter.height_m))
    fill_exact_sightlines(relief, source, part.x, part.y, float(receiver_height_m), lines)
    return lines


def sightlines(
    relief: Relief,
    emitter: Emitter,
    part: Grid,
    receiver_height_m: float,
    *,
    edition: int = 1996,
    with_area: bool = True,
) -> Sightlines:
    """The same from a fan of shared rays. The relief must hold the emitter and the cells.

    The edition's Dz decides where rays are close enough. Without `with_area`, ignore `area_m2`.
    """
    step = part.resolution_m / relief.resolution_m
    spacing = min(_PATCH_MAP_CELLS * step, max(_PATCH_MAP_CELLS, step), WIDEST_PATCH_CELLS)
    foot_m = elevation_at(relief, float(emitter.x), float(emitter.y))
    if step > 2 * spacing or np.isnan(foot_m):  # Rays would outnumber the cells.
        return exact_sightlines(relief, emitter, part, receiver_height_m)

    lines = Sightlines(*np.empty((len(Sightlines._fields), *part.shape), np.float32))
    datum_m = foot_m + emitter.height_m - receiver_height_m
    fill_grid_elevations(relief, part.x, part.y, float(datum_m), lines.climb_m)
    flat_lines = Sightlines(*(values.reshape(-1) for values in lines))
    heights_m = [max(float(h), LEAST_HEIGHT_M) for h in (emitter.height_m, receiver_height_m)]
    east, south = _directions(relief, emitter, part)
    for along, across in ((east, south), (south, east)):
        for mirrored in (False, True):
            nodes, node_corner, cells = _facing(along, across, step, mirrored)
            if cells.u[-1] < max(FIRST_STATION * spacing, cells.v[0], -cells.v[-1]) - step:
                continue
            quadrant = Quadrant(
                relief.elevation_m.reshape(-1),
                node_corner,
                nodes,
                across.nodes,
                relief.resolution_m,
                foot_m,
                *heights_m,
                edition,
            )
            fill_quadrant(quadrant, _fan_for(cells, spacing, with_area), cells, flat_lines)

    near_m = FIRST_STATION * spacing * relief.resolution_m
    box = (emitter.x - near_m, emitter.y - near_m, emitter.x + near_m, emitter.y + near_m)
    near = part.intersection(part.covering(box))
    if near.size:
        exact = exact_sightlines(relief, emitter, near, receiver_height_m)
        for values, exact_values in zip(lines, exact, strict=True):
            values[part.slices(near)] = exact_values
    return lines


def _directions(relief: Relief, emitter: Emitter, part: Grid) -> tuple[_Direction, _Direction]:
    rows, cols = relief.elevation_m.shape
    row, col = lattice_position(relief, float(emitter.x), float(emitter.y))
    cell_m, half_m = relief.resolution_m, 0.5 * part.resolution_m
    east = _Direction(
        Axis(col, relief.first_col, relief.first_col + cols - 1, 1),
        (part.x - emitter.x) / cell_m,
        float(part.origin_x + half_m - emitter.x) / cell_m,
        int(part.first_col),
        1,
    )
    south = _Direction(
        Axis(row, relief.first_row, relief.first_row + rows - 1, cols),
        (emitter.y - part.y) / cell_m,
        float(emitter.y - part.origin_y + half_m) / cell_m,
        int(part.first_row),
        int(part.cols),
    )
    return east, south


def _facing(
    along: _Direction, across: _Direction, step: float, mirrored: bool
) -> tuple[Axis, int, Cells]:
    """A quadrant's nodes along u, the place of the first of them, and its cells."""
    nodes, node_corner = along.nodes, 0
    u, cell_corner, stride = along.cells, 0, along.cell_stride
    if mirrored:
        node_corner = (nodes.last - nodes.first) * nodes.stride
        nodes = Axis(-nodes.emitter, -nodes.last, -nodes.first, -nodes.stride)
        u, cell_corner, stride = -u[::-1], (len(u) - 1) * stride, -stride
    lattice = across.cells, across.cell_origin, step, across.first_cell
    return nodes, node_corner, Cells(u, *lattice, cell_corner, stride, across.cell_stride)


def _fan_for(cells: Cells, spacing: float, with_area: bool) -> Fan:
    station_of_line = np.floor(cells.u / spacing).astype(np.int64)
    first = max(int(station_of_line[0]), FIRST_STATION)
    numbers = np.arange(first, max(station_of_line[-1], first) + 2)
    # Stretches may overlap, so a cell can read a crossing more than once.
    capacity = 4 * int(numbers[-1] * spacing) + len(numbers) + 256
    return Fan(
        spacing=float(spacing),
        search_radius=max(1.0, _SEARCH * spacing),
        first_station=first,
        station_u=numbers * float(spacing),
        first_line=np.searchsorted(station_of_line, numbers),
        with_area=bool(with_area),
        stations=np.empty((_BUNDLE_WEDGES + 1, len(numbers)), STATION),
        work=Workspace(
            Points(*np.empty((2, capacity))),
            Points(*np.empty((2, capacity))),
            np.empty(len(numbers)),
        ),
        near_cells=_NEAR,
        stretches=np.empty(18),
    )
