"""What the viewer's page is told about a folder, as JSON values."""

from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely.geometry import mapping

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.grid import Bounds
from isophon.io.outputs.backdrop import load_backdrop
from isophon.io.outputs.method_words import marked_title
from isophon.io.outputs.palette import (
    SCHEMES,
    classes_of,
    flag_titles,
    layer_title,
    period_title,
    printable,
)
from isophon.io.viewer.own_files import own_files
from isophon.io.viewer.rasters import TILE_PIXELS, Rasters

_MAX_SHAPES_IN_VIEW = {"sources": 2000, "barriers": 5000, "buildings": 5000}


class Content:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.rasters = Rasters(folder)
        self._backdrop = backdrop = load_backdrop(folder)
        self._indexes = {
            "sources": shapely.STRtree(backdrop.source_shapes),
            "barriers": shapely.STRtree(backdrop.barriers),
            "buildings": shapely.STRtree(backdrop.buildings),
        }

    def files(self) -> dict[str, Path]:
        """All that may be fetched: isophon's own outputs, and nothing that lies beside them."""
        return own_files(self.folder)

    def description(self) -> dict[str, Any]:
        grid, output = self.rasters.grid, self.rasters.settings.get("output", {})
        language = output.get("language", "en")
        title = output.get("title") or self.folder.resolve().name
        present = [kind for kind, index in self._indexes.items() if len(index)]
        return {
            "title": printable(marked_title(title, self.rasters.settings, language)),
            "language": language,
            "scheme": output.get("colours", "din18005"),
            "crs": pyproj.CRS(grid.crs).name if grid.crs else None,
            "bounds": grid.bounds,
            "resolution": grid.resolution_m,
            "overviews": self.rasters.overviews,
            "tileSize": TILE_PIXELS,
            "periods": {period: period_title(period, language) for period in self.rasters.periods},
            "layers": {layer: _layer(layer, language) for layer in self.rasters.layers},
            "flags": flag_titles(language),
            "overlays": present + ["forest"] * self._backdrop.has_forest,
            "files": list(self.files()),
        }

    def shapes(self, view: Bounds) -> dict[str, Any]:
        """GeoJSON features by kind, in the map's CRS; None where too many lie in view to draw."""
        found: dict[str, Any] = dict.fromkeys(self._indexes)
        for kind, index in self._indexes.items():
            numbers = np.sort(index.query(shapely.box(*view)))
            if len(numbers) <= _MAX_SHAPES_IN_VIEW[kind]:
                found[kind] = [self._feature(kind, number) for number in numbers.tolist()]
        return found

    def forest(self) -> list[list[list[float]]]:
        """The rings round the stands and their clearings."""
        return [ring.round(2).tolist() for ring in self._backdrop.forest_rings()]

    def _feature(self, kind: str, number: int) -> dict[str, Any]:
        name = printable(self._backdrop.source_ids[number]) if kind == "sources" else None
        geometry = mapping(self._indexes[kind].geometries[number])
        return {"type": "Feature", "id": number, "geometry": geometry, "properties": {"name": name}}


def _layer(layer: str, language: str) -> dict[str, Any]:
    legends = {}
    for scheme in SCHEMES:
        classes = classes_of(layer, scheme)
        legends[scheme] = list(zip(classes.colours, classes.labels(language), strict=True))
    return {
        "title": layer_title(layer, language),
        "units": "" if LAYERS[layer].bits else LAYERS[layer].units,
        "isLevel": LAYERS[layer].is_level,
        "byPeriod": LAYERS[layer].by_period,
        "legends": legends,
    }
