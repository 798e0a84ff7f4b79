"""What a run writes. Only `layers` changes what is computed."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.settings.base import ScenarioSection

LayerName = Literal[*LAYERS]  # type: ignore[valid-type]
Scheme = Literal["din18005", "colourblind"]
Extra = Literal["styles", "stac", "classified", "contours", "netcdf"]
VectorFormat = Literal["shp", "geojson", "kml", "dxf"]
IsolineLevel = Annotated[float, Field(ge=-100, le=200)]

MOST_LABELS = 8


class OutputSettings(ScenarioSection):
    layers: list[LayerName] | None = Field(default=None, min_length=1)
    compact: bool = False
    extras: list[Extra] = Field(default=["styles", "stac"])
    portal_crs: list[str | int] = Field(default=[])
    isolines: list[IsolineLevel] = Field(default=[], max_length=200)
    vector_formats: list[VectorFormat] = Field(default=[])
    vector_crs: str | int | None = None
    colours: Scheme = "din18005"
    language: Literal["en", "de"] = "en"
    title: str | None = Field(default=None, max_length=200)
    client: str | None = Field(default=None, max_length=200)
    author: str | None = Field(default=None, max_length=200)
    project_number: str | None = Field(default=None, max_length=200)
    source_columns: list[str] | None = Field(default=None, max_length=MOST_LABELS)
    receiver_columns: list[str] | None = Field(default=None, max_length=MOST_LABELS)
    """Headers of the lists, whose columns the report carries. None takes the usual ones."""

    @field_validator("project_number", mode="before")
    @classmethod
    def _number_as_text(cls, value: object) -> object:
        return str(value) if type(value) is int else value

    @field_validator(
        "extras",
        "portal_crs",
        "isolines",
        "vector_formats",
        "source_columns",
        "receiver_columns",
        mode="before",
    )
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return [value] if isinstance(value, str | int | float) else value

    @field_validator("isolines", "vector_formats")
    @classmethod
    def _each_once(cls, values: list) -> list:
        return sorted(set(values))
