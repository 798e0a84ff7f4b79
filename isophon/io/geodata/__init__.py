"""The layers of a scenario: checked when it is loaded, and read by window when it runs."""

from importlib import import_module
from typing import Any

from isophon.engine.model.grid import Grid
from isophon.engine.model.sources import Sources
from isophon.engine.settings import Settings
from isophon.io.context import ReadContext
from isophon.io.geodata.site import Site

# Terrain comes first, since the heights of walls are checked against it.
_MODULES = {
    "terrain": "terrain",
    "forest": "forest",
    "ground": "zones",
    "barriers": "obstacles",
    "buildings": "obstacles",
    "zoning": "zones",
}


def read_layers(
    settings: Settings, grid: Grid, sources: Sources, context: ReadContext
) -> dict[str, Any]:
    """The layers that the settings name, by their field in `Scenario`."""
    site = Site.around(grid, sources, settings.propagation, context)
    layers = {}
    for name, module in _MODULES.items():
        if (section := getattr(settings, name)) is not None:
            read = getattr(import_module(f"{__name__}.{module}"), f"read_{name}")
            layers[name] = read(section, site)
            site.terrain = layers.get("terrain")
    return layers
