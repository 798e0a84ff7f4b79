"""How the geodata layers are read."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from isophon.engine.settings.base import LayerSection


class TiledSection(LayerSection):
    """A layer that may come as a list or a glob of tiles."""

    path: str | Annotated[list[str], Field(min_length=1)] | None = None  # type: ignore[assignment]


class LandCoverSection(TiledSection):
    classes: str | dict[str, dict[str, float | str]] | None = None
    """A table's path, "corine" or "worldcover", or the columns by class."""

    @field_validator("classes", mode="before")
    @classmethod
    def _columns_by_class(cls, classes: Any) -> Any:
        if isinstance(classes, dict) and all(isinstance(row, dict) for row in classes.values()):
            return {str(code): row for code, row in classes.items()}
        if classes is None or isinstance(classes, str):
            return classes
        raise ValueError("give a table's path, or columns by class: { 7 = { column = value } }")


class ForestLayerSettings(LandCoverSection):
    raster: Literal["height", "classes"] | None = None
    resolution: float | None = Field(default=None, ge=0.1)
    min_height: float = Field(default=5, gt=0)


class TerrainSettings(TiledSection):
    resolution: float | None = Field(default=None, ge=0.01)
    unit: Literal["m", "ft"] | None = None
    nodata: float | None = Field(default=None, gt=-3.5e38, lt=3.5e38)
    """An elevation that stands for none, where the file does not say so."""


class GroundSettings(LandCoverSection):
    pass


class BarrierSettings(TiledSection):
    pass


class BuildingSettings(TiledSection):
    pass
