"""How high a building's roof is: by its columns, its storeys, or its solid."""

import numpy as np
import shapely

from isophon.engine.model.geodata import TerrainLayer
from isophon.io.geodata.shapes import Rows
from isophon.io.spatial.solids import Blocks
from isophon.io.tables.columns import METRES, PLAIN, Column
from isophon.io.tables.table import Table
from isophon.remarks import Remark

_STOREY_NAMES = (
    *("building:levels", "storeysAboveGround", "Geschosse", "anzahlDerOberirdischenGeschosse"),
)
ROOF_COLUMNS = (
    Column("top", ("Oberkante", "roof elevation"), METRES, -500, 9000),
    Column("storeys", _STOREY_NAMES, PLAIN, 0, 200, first_wins=True, is_tag=True),
    Column("storey_height", ("Geschosshöhe",), METRES, 1, 20),
)
_FLOOR_OFF_M = 5.0
"""A floor lies at the lowest ground round a building, so on a slope it is some way off."""


def stated_roofs(rows: Rows, prefers_top: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each row's height or top. Its own cell comes before a default; of two, `top` on terrain.

    A solid gets neither, unless the scenario names a column for it.
    """
    table = rows.table
    own_height, own_top = (~np.isnan(table.read_numbers(name)[0]) for name in ("height", "top"))
    by_top = own_top & (prefers_top | ~own_height)
    height_m = _by_storeys(rows, rows.used & ~rows.is_solid & ~own_top)
    top_m = np.full(len(table), np.nan)
    lacking = rows.used & ~rows.is_solid & np.isnan(height_m)
    if "height" not in table.defaults and table.has("top"):
        by_top |= ~own_height & ("top" in table.defaults or "height" not in table.headers)
    for values, name, wanted in ((height_m, "height", ~by_top), (top_m, "top", by_top)):
        is_named = table.headers.get(name) in table.keys.columns.values()
        if (
            wanted := wanted & (lacking | rows.is_solid & is_named & _is_filled(table, name))
        ).any():
            values[wanted] = table.numbers(name, required=True, rows=wanted)[wanted]
    for row, fault in table.read_numbers("top")[1].items():
        if rows.used[row] and not by_top[row]:
            table.fault(row, fault, "top", has_default="height" in table.defaults)
    return height_m, top_m


def _is_filled(table: Table, name: str) -> np.ndarray:
    values, faults = table.read_numbers(name)
    is_filled = ~np.isnan(values)
    is_filled[list(faults)] = True
    return is_filled


def _by_storeys(rows: Rows, among: np.ndarray) -> np.ndarray:
    """Heights for the rows that lack one, if the scenario says how tall a storey is."""
    table = rows.table
    storeys = table.read_numbers("storeys")[0]
    counted = among & (storeys > 0) & ~_is_filled(table, "height")
    if not table.has("storey_height"):
        if "height" in table.defaults and counted.any():
            rows.warn(counted, Remark("map_data.storeys_unused", header=table.headers["storeys"]))
        return np.full(len(table), np.nan)
    height_m = np.where(counted, storeys * table.numbers("storey_height", rows=counted), np.nan)
    if count := int((height_m > 0).sum()):
        table.context.assume(Remark("map_data.by_storeys", name=table.name, count=count))
    return height_m


def raise_blocks(
    rows: Rows, blocks: Blocks, columns: dict[str, np.ndarray], terrain: TerrainLayer | None
) -> None:
    """Give the blocks of solids their own heights, or those of a column that says less."""
    table = rows.table
    has_stated = ~np.isnan(np.fmax(columns["height_m"], columns["top_m"]))
    at = np.flatnonzero(~np.isnan(blocks.roof_m) & ~(rows.is_solid[blocks.owner] & has_stated))
    if not len(at):
        return
    solid = blocks.take(at)
    stated_m, stated_top_m = (table.read_numbers(one)[0][solid.owner] for one in ("height", "top"))
    top_m = np.fmin(solid.roof_m, np.where(stated_top_m > solid.floor_m, stated_top_m, np.nan))
    height_m = np.fmin(top_m - solid.floor_m, np.where(stated_m > 0, stated_m, np.nan)).round(6)
    by_top = np.zeros(len(at), bool)
    if terrain is not None:
        ground_m = _ground_m(terrain, solid.geometry)
        is_off = np.abs(ground_m - solid.floor_m) > _FLOOR_OFF_M
        # The lower of the two, unless the terrain would bury the building.
        by_top = ~is_off & (ground_m < top_m) & (top_m < ground_m + height_m)
        is_off &= solid.floor_m != 0  # which is a model without elevations
        rows.warn(_rows_of(solid, is_off, rows), Remark("map_data.off_terrain", most=_FLOOR_OFF_M))
    columns["height_m"][at] = np.where(by_top, np.nan, height_m)
    columns["top_m"][at] = np.where(by_top, top_m, np.nan)
    columns["keep"][at] = height_m > 0
    is_flat = _rows_of(solid, height_m <= 0, rows) & ~_rows_of(solid, height_m > 0, rows)
    rows.warn(is_flat, Remark("features.zero_height"))
    count = len(np.unique(solid.owner))
    table.context.assume(Remark("map_data.solids", name=table.name, count=count))


def _ground_m(terrain: TerrainLayer, footprints: np.ndarray) -> np.ndarray:
    from isophon.engine.site.terrain import elevations_at  # needs Numba

    centres = shapely.centroid(footprints)
    return elevations_at(terrain, shapely.get_x(centres), shapely.get_y(centres))


def _rows_of(blocks: Blocks, chosen: np.ndarray, rows: Rows) -> np.ndarray:
    return np.bincount(blocks.owner[chosen], minlength=len(rows.table)) > 0
