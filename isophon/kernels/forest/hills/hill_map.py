"""The forest over terrain from one emitter to the cells of a map, on its own."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.hills.wedge_forest import (
    WedgeForest,
    fill_through,
    find_losses,
    is_bounded,
)
from isophon.kernels.forest.hills.woods import MarkedCanopy
from isophon.kernels.physics.forest import Sector
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.terrain.octant import Outlook
from isophon.kernels.terrain.sightlines import (
    START,
    Cursor,
    SightlineRoom,
    cell_of,
    trace_next_wedge,
)


class Hills(NamedTuple):
    """What all emitters of a tile share."""

    forest: MarkedCanopy
    sector: Sector
    """The sector in float32, from `single_precision`. The band factors are float32 too."""
    band_factors: np.ndarray
    found: WedgeForest


@inline
def _next_wooded(
    outlook: Outlook,
    room: SightlineRoom,
    hills: Hills,
    ticks: tuple[float, float],
    sector: Sector | None,
    cursor: Cursor,
) -> tuple[int, Cursor]:
    """As `trace_next_paths`, for the next wedge that meets forest, with `find_losses` done."""
    while True:
        traced = trace_next_wedge(outlook, room, cursor)
        cursor = traced.cursor
        if traced.path_count == 0 or find_losses(
            outlook, traced, room, hills.forest, ticks, sector, hills.found
        ):
            return traced.path_count, cursor


@kernel
def fill_sector_map(
    outlook: Outlook,
    room: SightlineRoom,
    hills: Hills,
    ticks: tuple[float, float],
    through: np.ndarray,
    bounded: np.ndarray,
) -> None:
    """Write by (band factor, cell) the share of energy let through, and by cell where `max_weight`
    acts. A cell that meets no forest may be left as it is."""
    found, cursor = hills.found, START
    while True:
        paths, cursor = _next_wooded(outlook, room, hills, ticks, hills.sector, cursor)
        if paths == 0:
            return
        for plane, band_factor in enumerate(hills.band_factors):
            fill_through(hills.sector, band_factor, paths, found)
            for path in range(paths):
                through[plane, cell_of(room.found, path)] = found.through[path]
        for path in range(paths):
            bounded[cell_of(room.found, path)] = is_bounded(found, path)


@kernel
def fill_foliage_lengths(
    outlook: Outlook,
    room: SightlineRoom,
    hills: Hills,
    ticks: tuple[float, float],
    length_m: np.ndarray,
) -> None:
    """By cell, as in `WedgeForest.loss`. A cell that meets no forest may be left as it is."""
    cursor = START
    while True:
        paths, cursor = _next_wooded(outlook, room, hills, ticks, None, cursor)
        if paths == 0:
            return
        for path in range(paths):
            length_m[cell_of(room.found, path)] = hills.found.loss[path]
