"""What the page draws over the levels, as GeoJSON in chunks of neighbouring shapes."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.catalog.periods import Periods
from isophon.engine.model.grid import Bounds
from isophon.io.outputs.backdrop import Backdrop
from isophon.io.outputs.palette import printable
from isophon.io.runs.point_folder import read_records, read_table
from isophon.io.tables.columns import word_key

_SHAPES_PER_CHUNK = 500
_ADDRESS_HEADERS = ("address", "adresse", "anschrift")


@dataclass(frozen=True)
class Overlay:
    shapes: np.ndarray
    properties: Callable[[int], dict[str, Any]] = lambda _: {"name": None}
    """Of a shape, by its number."""

    @functools.cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def within(self, bounds: Bounds) -> np.ndarray:
        return np.sort(self._index.query(shapely.box(*bounds)))

    def chunks(self, bounds: Bounds) -> Iterator[np.ndarray]:
        """The numbers of the shapes within the bounds, halved as by a k-d tree."""
        boxes = shapely.bounds(self.shapes).reshape(-1, 4)
        middles, groups = (boxes[:, :2] + boxes[:, 2:]) / 2, [self.within(bounds)]
        while groups:
            if len(group := groups.pop()) > _SHAPES_PER_CHUNK:
                along = middles[group, np.ptp(middles[group], axis=0).argmax()]
                groups += np.array_split(group[along.argsort(kind="stable")], 2)
            elif len(group):
                yield group

    def features(self, numbers: np.ndarray) -> list[dict[str, Any]]:
        shapes = shapely.transform(self.shapes[numbers], lambda points: points.round(2))
        return [
            {
                "type": "Feature",
                "id": number,
                "geometry": mapping(shape),
                "properties": self.properties(number),
            }
            for number, shape in zip(numbers.tolist(), shapes, strict=True)
        ]


def site_overlays(backdrop: Backdrop) -> dict[str, Overlay]:
    def source(number: int) -> dict[str, Any]:
        return {"name": printable(backdrop.source_ids[number])}

    return {
        "sources": Overlay(backdrop.source_shapes, source),
        "barriers": Overlay(backdrop.barriers),
        "buildings": Overlay(backdrop.buildings),
    }


def forest_rings(backdrop: Backdrop) -> list[list[list[float]]]:
    """Round the stands and their clearings, true to a quarter of the backdrop's pixel."""
    west, _, east, _ = backdrop.forest_bounds
    tolerance_m = (east - west) / max(backdrop.forest.shape[1], 1) / 4
    rings = (shapely.simplify(shapely.linestrings(r), tolerance_m) for r in backdrop.forest_rings())
    return [shapely.get_coordinates(ring).round(1).tolist() for ring in rings]


def receiver_overlay(folder: Path, periods: Periods, *, named: bool) -> Overlay | None:
    """Those of `isophon points` in the folder, if any, with their levels and no verdict."""
    if (record := read_records(folder)[1]) is None:
        return None
    table = read_table(folder, "receivers")
    planes = {name: list(layer.planes(periods)) for name, layer in LAYERS.items() if layer.is_level}
    levels = {n: table[own].to_numpy(float) for n, own in planes.items() if set(own) <= set(table)}
    ids, carried = table["id"].tolist(), record.get("receiver_labels", {})
    height_m = table["height"].to_numpy(float)

    def receiver(number: int) -> dict[str, Any]:
        texts = carried.get(ids[number], {})
        addresses = [text for key, text in texts.items() if word_key(key) in _ADDRESS_HEADERS]
        return {
            "name": printable(", ".join(filter(None, [ids[number], *addresses])))
            if named
            else None,
            "height": height_m[number],
            "values": {name: values[number] for name, values in levels.items()},
        }

    return Overlay(shapely.points(table["x"].to_numpy(), table["y"].to_numpy()), receiver)


def outer_bounds(shapes: np.ndarray) -> list[int]:
    west, south, east, north = shapely.total_bounds(shapes)
    return [math.floor(west), math.floor(south), math.ceil(east), math.ceil(north)]
