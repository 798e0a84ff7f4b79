"""How the geodata layers are read."""

from pydantic import Field

from isophon.engine.settings.base import LayerSection


class ForestLayerSettings(LayerSection):
    resolution: float | None = Field(default=None, gt=0)
    min_height: float = Field(default=5, gt=0)


class TerrainSettings(LayerSection):
    pass


class GroundSettings(LayerSection):
    pass


class BarrierSettings(LayerSection):
    pass


class BuildingSettings(LayerSection):
    pass
