"""Receiver lists."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.ground_dip import low_receiver_warnings
from isophon.engine.settings.base import LayerSection
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.lists.areas import AREA, read_areas
from isophon.io.lists.blanks import Blank, note_blanks
from isophon.io.lists.heights import warn_of_absolute_heights
from isophon.io.lists.labels import label_column, read_labels, require_labels
from isophon.io.lists.placing import at_loudest_places, placed_receivers
from isophon.io.lists.positions import (
    open_listing,
    read_from_roof,
    read_ids,
    read_positions,
    unique_ids,
    value_ranges,
    warn_of_unused_z,
)
from isophon.io.lists.storeys import LOWEST_WINDOW_M, STOREY_COLUMNS, by_storey, read_storeys
from isophon.io.lists.swept_area import TILE_MARGIN_M, swept_area
from isophon.io.spatial.boxes import grown
from isophon.io.spatial.crs import crs_name
from isophon.io.tables.table import Table
from isophon.remarks import Remark

_BLANKS = {
    "height": Blank(Remark("blanks.receiver_height"), may_be_empty=False),
    "ground_elevation": Blank(Remark("blanks.elevation")),
    "area": Blank(Remark("blanks.area")),
    "floors": Blank(Remark("facades.no_floors")),
}


def read_receivers(
    path_or_data: Any, scenario: Scenario, *, every_facade: bool = False
) -> tuple[Receivers, ReadContext]:
    """From a file, relative to the working folder, or from a frame or records.

    Finding a receiver's loudest facade takes a calculation. With `every_facade` there is none:
    each place that the receiver may take is listed, under its id.
    """
    context = ReadContext(crs=scenario.grid.crs)
    is_path = isinstance(path_or_data, str | os.PathLike)
    given = {"path": os.fspath(path_or_data)} if is_path else {"data": path_or_data}
    settings = LayerSection(**dict(scenario.settings.receivers), **given)
    chosen = scenario.settings.output.receiver_columns
    listing = open_listing(
        settings, [AREA, *STOREY_COLUMNS, label_column(chosen)], context, "receivers"
    )
    table = listing.table
    require_labels(chosen, table.all_headers, "receiver_columns")
    where = read_positions(listing, scenario.grid.bounds, points_only=True)
    from_roof = read_from_roof(table)
    storeys = read_storeys(table, from_roof, scenario)
    height_m = _read_heights(table, storeys.floors > 0, scenario.settings.grid.receiver_height)
    elevation_m, area = table.numbers("ground_elevation"), read_areas(table)
    keep = table.finish()
    has_floors = storeys.floors > 0
    note_blanks(table, keep & ~has_floors, _BLANKS)
    note_blanks(table, keep & has_floors, {k: one for k, one in _BLANKS.items() if k != "height"})
    ids = unique_ids(read_ids(table)[keep], Remark("common.receivers"), context)
    receivers = Receivers(
        ids,
        where.x[keep],
        where.y[keep],
        height_m[keep],
        elevation_m[keep],
        area[keep],
        read_labels(table)[keep],
        facing_deg=np.full(len(ids), np.nan),
    )
    _check_within_tiles(receivers, scenario, table.name)
    warn_of_unused_z(table)
    warn_of_absolute_heights(receivers, scenario.terrain, context)
    receivers, origin = by_storey(receivers, storeys.take(keep))
    receivers = replace(receivers, id=unique_ids(receivers.id, Remark("common.receivers"), context))
    rows = np.flatnonzero(keep)[origin]
    places = placed_receivers(scenario, receivers, from_roof[rows], storeys.take(rows), context)
    if every_facade:
        receivers = places.take(np.sort(np.unique(places.id, return_index=True)[1]))
    else:
        receivers = places = at_loudest_places(scenario, places, context)
    _warn_of_places(scenario, receivers, context)
    ranges = value_ranges(x=receivers.x, y=receivers.y, height=receivers.height_m)
    table.record(crs=crs_name(where.crs), receivers=len(receivers), ranges=ranges)
    return places, context


def _read_heights(table: Table, has_floors: np.ndarray, usual_m: float) -> np.ndarray:
    """Of a receiver with floors, that of the lowest."""
    height_m = table.numbers("height", missing=-1.0)
    if count := int((lowest := (height_m < 0) & has_floors).sum()):
        height_m[lowest] = LOWEST_WINDOW_M
        table.context.assume(
            Remark("facades.lowest_window", name=table.name, count=count, height=LOWEST_WINDOW_M)
        )
    if count := int((height_m < 0).sum()):
        height_m[height_m < 0] = usual_m
        table.context.assume(
            Remark("lists.grid_height", name=table.name, count=count, height=usual_m)
        )
    return height_m


def _warn_of_places(scenario: Scenario, receivers: Receivers, context: ReadContext) -> None:
    if scenario.barriers is not None:
        from isophon.engine.site.placement_warnings import barrier_warnings

        for message in barrier_warnings(scenario, receivers):
            context.warn(message)
    if scenario.forest_warning_at and (warning := scenario.forest_warning_at(receivers)):
        context.warn(warning)
    for warning in low_receiver_warnings(scenario, receivers):
        context.warn(warning)


def _check_within_tiles(receivers: Receivers, scenario: Scenario, name: str) -> None:
    cropped = [one.key for one in scenario.inputs if "far_tiles_left_out" in one.facts]
    if not cropped:
        return
    swept = swept_area(scenario.grid, scenario.sources, scenario.settings.propagation)
    west, south, east, north = grown(swept.bounds, TILE_MARGIN_M)
    x, y = receivers.x, receivers.y
    if len(far := receivers.id[(x < west) | (x > east) | (y < south) | (y > north)]):
        raise InputError(
            f"{name}: these receivers lie more than {TILE_MARGIN_M // 1000} km from the map and "
            f"the sources, where the tiles of [{cropped[0]}] are not read: "
            f"{some(list(far[:5]), 5, len(far))}. Widen grid.bounds, or delete these rows."
        )
