"""The scenario file's keys, their defaults and their ranges."""

from pydantic import Field

from isophon.engine.settings.base import ScenarioSection
from isophon.engine.settings.calculation import ForestSettings, GridSettings, PropagationSettings
from isophon.engine.settings.geodata import (
    BarrierSettings,
    BuildingSettings,
    GroundSettings,
    TerrainSettings,
)
from isophon.engine.settings.output import OutputSettings
from isophon.engine.settings.rating import RatingSettings, ZoningSettings
from isophon.engine.settings.sources import ReceiverSettings, SourceSettings
from isophon.engine.settings.weather import MeteorologySettings, TurbulenceSettings

FORMAT_VERSION = 1


class Settings(ScenarioSection):
    version: int = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    grid: GridSettings
    sources: list[SourceSettings] = Field(min_length=1)
    receivers: ReceiverSettings = Field(default_factory=ReceiverSettings)
    propagation: PropagationSettings = Field(default_factory=PropagationSettings)
    meteorology: MeteorologySettings = Field(default_factory=MeteorologySettings)
    forest: ForestSettings | None = None
    turbulence: TurbulenceSettings | None = None
    terrain: TerrainSettings | None = None
    ground: GroundSettings | None = None
    barriers: BarrierSettings | None = None
    buildings: BuildingSettings | None = None
    rating: RatingSettings | None = None
    zoning: ZoningSettings | None = None
    output: OutputSettings = Field(default_factory=OutputSettings)
