"""What all sections of a scenario share."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """Unknown keys are errors. `inf` is one too, unless a field allows it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, ser_json_inf_nan="strings"
    )


class LayerKeys(Section):
    """How to read a table or a geodata layer."""

    layer: str | None = None
    crs: str | int | None = None
    columns: dict[str, str] = {}
    defaults: dict[str, Any] = {}
    where: dict[str, Any] = {}
    bad_rows: Literal["error", "skip", "default"] = "error"


class LayerSection(LayerKeys):
    path: str | None = None
    data: Any = Field(default=None, exclude=True, repr=False)
    """From Python only, in place of `path`: a DataFrame, GeoDataFrame, DataArray or records."""
