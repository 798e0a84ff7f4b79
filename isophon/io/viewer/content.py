"""What `isophon view` can be asked for about a folder."""

import functools
from pathlib import Path
from typing import Any

from isophon.engine.model.grid import Bounds
from isophon.errors import InputError, warn
from isophon.io.outputs.backdrop import load_backdrop
from isophon.io.viewer.overlays import forest_rings, receiver_overlay, site_overlays
from isophon.io.viewer.own_files import is_file_within, own_files
from isophon.io.viewer.page import Presentation, WebPage
from isophon.io.viewer.rasters import Rasters
from isophon.remarks import Remark

_MAX_SHAPES_IN_VIEW = {"sources": 2000, "barriers": 5000, "buildings": 5000}


class Content:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.rasters = rasters = Rasters(folder)
        backdrop, output = load_backdrop(folder), rasters.settings.get("output", {})
        self.forest = functools.partial(forest_rings, backdrop)
        self._overlays = site_overlays(backdrop)
        try:
            if rasters.has_record and (
                found := receiver_overlay(folder, rasters.periods, named=True)
            ):
                self._overlays["receivers"] = found
        except InputError as error:
            warn(Remark("viewer.no_receivers", reason=str(error)))
        shown = Presentation(
            title=output.get("title") or folder.resolve().name,
            language=output.get("language", "en"),
            overlays=self._overlays,
            forest=self.forest if backdrop.has_forest else None,
        )
        self._offered = self.files()
        self.page = WebPage(rasters, self._offered, shown)

    def description(self) -> dict[str, Any]:
        return self.page.description()

    def files(self) -> dict[str, Path]:
        """All that may be fetched: isophon's own outputs, and nothing that lies beside them."""
        return own_files(self.folder)

    def file(self, name: str) -> Path | None:
        """A click asks for many ranges of the GeoTIFFs: too many to read the records for each."""
        known = self._offered.get(name) if name.endswith(".tif") else None
        if known and is_file_within(known, self.folder):
            return known
        return self.files().get(name)

    def shapes(self, view: Bounds) -> dict[str, Any]:
        """GeoJSON features by kind, in the map's CRS; None where too many lie in view to draw."""
        found: dict[str, Any] = {}
        for kind, most in _MAX_SHAPES_IN_VIEW.items():
            numbers = self._overlays[kind].within(view)
            found[kind] = self._overlays[kind].features(numbers) if len(numbers) <= most else None
        return found
