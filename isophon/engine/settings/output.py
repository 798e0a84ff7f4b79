"""What a run writes. Only `layers` changes what is computed."""

from typing import Literal

from pydantic import Field, field_validator

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.settings.base import ScenarioSection

LayerName = Literal[*LAYERS]  # type: ignore[valid-type]
Scheme = Literal["din18005", "colourblind"]
Extra = Literal["styles", "stac", "classified", "contours", "netcdf"]


class OutputSettings(ScenarioSection):
    layers: list[LayerName] | None = Field(default=None, min_length=1)
    compact: bool = False
    extras: list[Extra] = Field(default=["styles", "stac"])
    portal_crs: list[str | int] = Field(default=[])
    colours: Scheme = "din18005"
    language: Literal["en", "de"] = "en"
    title: str | None = Field(default=None, max_length=200)
    client: str | None = Field(default=None, max_length=200)
    author: str | None = Field(default=None, max_length=200)
    project_number: str | None = Field(default=None, max_length=200)

    @field_validator("project_number", mode="before")
    @classmethod
    def _number_as_text(cls, value: object) -> object:
        return str(value) if type(value) is int else value

    @field_validator("extras", "portal_crs", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return [value] if isinstance(value, str | int) else value
