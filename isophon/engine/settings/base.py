"""What all sections of a scenario share."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

AIR_TEMPERATURES_C = (-50, 60)
"""The lowest and the highest that the models of the air accept."""


def _celsius(temperature: float) -> float:
    lowest, highest = AIR_TEMPERATURES_C
    if not lowest <= temperature <= highest:
        raise ValueError(f"give the air temperature in °C, from {lowest} to {highest}")
    return temperature


AirTemperature = Annotated[float, AfterValidator(_celsius)]


class ScenarioSection(BaseModel):
    """Unknown keys are errors. `inf` is one too, unless a field allows it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, ser_json_inf_nan="strings"
    )

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        if any(isinstance(item, bool) for item in items):
            annotation = cls.model_fields[info.field_name or ""].annotation
            if not {bool, Any} & {annotation, *get_args(annotation)}:
                raise ValueError("this key is no switch; give a value, not true or false")
        return value


class LayerKeys(ScenarioSection):
    """How to read a table or a geodata layer."""

    layer: str | None = None
    crs: str | int | None = None
    columns: dict[str, str] = {}
    defaults: dict[str, Any] = {}
    where: dict[str, Any] = {}
    bad_rows: Literal["error", "skip", "default", "default_or_skip"] = "error"

    @field_validator("defaults", "where")
    @classmethod
    def _plain_values(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        for name, value in given.items():
            several = info.field_name == "where" and isinstance(value, list | tuple)
            items = value if several else [value]
            if not items or not all(isinstance(item, str | int | float) for item in items):
                raise ValueError(f"give {name} a number, or text in quotes")
        return given


class LayerSection(LayerKeys):
    path: str | None = None
    data: Any = Field(default=None, exclude=True, repr=False)
    """From Python only, in place of `path`: a DataFrame, GeoDataFrame, DataArray or records."""

    @model_validator(mode="after")
    def _path_or_data(self) -> Self:
        if self.path is not None and self.data is not None:
            raise ValueError("give either path or data, not both")
        return self
