"""Settles, once, where sources and receivers stand among buildings: on roofs and on facades."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from isophon.engine.model.geodata import FeatureLayer, Features
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers, Sources, first_few
from isophon.engine.site.facades import DRAWING_TOLERANCE_M, BuiltArea, grown
from isophon.engine.site.nearby import Placed, features_near
from isophon.engine.site.obstacles import roofs_of
from isophon.errors import InputError
from isophon.kernels.walls.walls import TOUCH_M
from isophon.remarks import Remark

NEIGHBOUR_M = 4 * DRAWING_TOLERANCE_M
"""Buildings this near decide whether a wall is a facade or shared."""


class Remarks(NamedTuple):
    assumptions: list[str]
    warnings: list[str]


def named(what: str, ids: np.ndarray, rows: list[int]) -> str:
    """The subject of a sentence in the singular. `what` is "Source" or "Receiver"."""
    names = first_few([repr(str(name)) for name in ids[rows]], 20)
    if what == "Source":
        return Remark("placement.source" if len(rows) == 1 else "placement.sources", names=names)
    return Remark("placement.receiver" if len(rows) == 1 else "placement.receivers", names=names)


def settle_sources(scenario: Scenario) -> tuple[Sources, Remarks]:
    """With heights above the ground, and with nothing just inside a facade."""
    sources, remarks = scenario.sources, Remarks([], [])
    placed = Placed.of(sources, scenario.terrain)
    placed = _on_roofs(placed, sources.from_roof, scenario.buildings, sources.id, "Source", remarks)
    shapes, moved = _on_facades(placed, scenario.buildings)
    x, y, geometry = sources.x.copy(), sources.y.copy(), sources.geometry.copy()
    if moved:
        x[moved], y[moved] = shapely.get_coordinates(shapely.centroid(shapes[moved])).T
        geometry[moved] = shapes[moved]
        geometry[sources.is_point] = None
        remarks.assumptions.append(
            Remark(
                "placement.on_facade",
                subject=named("Source", sources.id, moved),
                tolerance_m=DRAWING_TOLERANCE_M,
            )
        )
    height_m, elevation_m = np.array([placed.height_m, placed.elevation_m]) + sources.span_m / 2
    sources = replace(sources, height_m=height_m, elevation_m=elevation_m)
    return replace(sources, x=x, y=y, geometry=geometry), remarks


def settle_receivers(
    scenario: Scenario, receivers: Receivers, from_roof: np.ndarray, moves_later: np.ndarray
) -> tuple[Receivers, Remarks]:
    """The same for receivers. Nothing is said of the facade of one that `moves_later`."""
    placed, remarks = Placed.of(receivers, scenario.terrain), Remarks([], [])
    placed = _on_roofs(placed, from_roof, scenario.buildings, receivers.id, "Receiver", remarks)
    shapes, moved = _on_facades(placed, scenario.buildings)
    if moved := [row for row in moved if not moves_later[row]]:
        remarks.assumptions.append(
            Remark(
                "placement.on_facade",
                subject=named("Receiver", receivers.id, moved),
                tolerance_m=DRAWING_TOLERANCE_M,
            )
        )
    x, y = shapely.get_coordinates(shapes).T.copy()
    return replace(receivers, x=x, y=y, height_m=placed.height_m), remarks


def built_beside(placed: Placed, row: int, buildings: Features) -> BuiltArea | None:
    """Those of the buildings next to a source or receiver whose roofs lie above some of it."""
    roof_m, floats = roofs_of(buildings, placed.terrain)
    beside = shapely.intersection(grown(buildings.geometry, NEIGHBOUR_M), placed.shapes[row])
    is_higher = [
        (placed.above_m(row, placed.samples(part), top_m, floating) < -TOUCH_M).any()
        for part, top_m, floating in zip(beside, roof_m, floats, strict=True)
    ]
    return BuiltArea(buildings.geometry[is_higher]) if any(is_higher) else None


def _on_facades(placed: Placed, layer: FeatureLayer | None) -> tuple[np.ndarray, list[int]]:
    """The settled shapes, and the rows of those that have changed."""
    shapes, moved = placed.shapes.copy(), []
    for row, buildings in features_near(layer, placed.shapes, NEIGHBOUR_M):
        shape, footprints = shapes[row], buildings.geometry
        at_wall = shapely.dwithin(shapely.boundary(footprints), shape, NEIGHBOUR_M)
        if not (at_wall.any() and shapely.intersects(footprints, shape).any()):
            continue
        built = built_beside(placed, row, buildings)
        if built and (settled := built.settled(shape)) is not shape:
            shapes[row] = settled
            moved.append(row)
    return shapes, moved


def _on_roofs(
    placed: Placed,
    from_roof: np.ndarray,
    layer: FeatureLayer | None,
    ids: np.ndarray,
    what: str,
    remarks: Remarks,
) -> Placed:
    """With the heights that count from a roof turned into heights above the ground."""
    rows = np.flatnonzero(from_roof)
    under = dict(features_near(layer, placed.shapes[rows], DRAWING_TOLERANCE_M + TOUCH_M))
    if roofless := [row for number, row in enumerate(rows.tolist()) if number not in under]:
        remedy = "Add [buildings]" if layer is None else "Move it onto the roof"
        raise InputError(
            f'{named(what, ids, roofless)} has height_from = "roof", but no building lies under '
            f"it. {remedy}, or give its height above the ground."
        )
    height_m, elevation_m, uneven = placed.height_m.copy(), placed.elevation_m.copy(), []
    for number, row in enumerate(rows.tolist()):
        shape, buildings = placed.shapes[row], under[number]
        ground_m = placed.ground_m(row, shapely.get_coordinates(shape.point_on_surface()))[0]
        roof_m, floats = roofs_of(buildings, placed.terrain)
        roof_m = roof_m + np.where(floats, np.nan_to_num(ground_m), 0.0)
        top_m = roof_m[_carries(buildings.geometry, shape)].max()
        level_roofs = buildings.geometry[np.abs(roof_m - top_m) <= DRAWING_TOLERANCE_M]
        if not shapely.union_all(grown(level_roofs, 2 * DRAWING_TOLERANCE_M)).covers(shape):
            uneven.append(row)
        if placed.terrain is not None and shape.length:
            elevation_m[row] = top_m + height_m[row]
        if not np.isnan(ground_m):
            height_m[row] = max(top_m + height_m[row] - ground_m, 0.0)
    if uneven:
        remarks.warnings.append(Remark("placement.beyond_roof", subject=named(what, ids, uneven)))
    return placed._replace(height_m=height_m, elevation_m=elevation_m)


def _carries(footprints: np.ndarray, shape: shapely.Geometry) -> np.ndarray:
    """Which roofs a shape lies on. One that it only grazes counts if there is no other."""
    for within_m in (-DRAWING_TOLERANCE_M - TOUCH_M, 0.0):
        if (meets := shapely.intersects(grown(footprints, within_m), shape)).any():
            return meets
    return np.ones(len(footprints), bool)
