"""How sources and receivers are read."""

from typing import Any, Literal

from pydantic import Field, field_validator

from isophon.engine.settings.base import LayerKeys, LayerSection
from isophon.engine.settings.calculation import GroundMethod
from isophon.engine.settings.weather import CmetMethod, PathOrData


class SourceSettings(LayerSection):
    weighting: Literal["A", "Z"] | None = None
    group: Literal["additional", "existing"] | None = None
    ground: GroundMethod | None = None
    cmet: CmetMethod | None = None
    """Both hold for this list only. `Settings.methods_of` fills in the defaults."""
    directivity: PathOrData = Field(default=None, repr=False)
    modes: PathOrData = Field(default=None, repr=False)
    """A table with a row for each type and mode."""
    chosen_modes: PathOrData = Field(default=None, repr=False)
    """The modes.csv of `isophon modes`, for the modes that the list leaves open."""
    level_pairs: Literal["day/night"] | None = None
    """What a sound power such as "104,1/99,9" means."""
    wind_turbine_8000: float = Field(default=-20.0, ge=-100, le=-12)
    """The reference spectrum at 8 kHz, for which the LAI gives no value."""

    @field_validator("weighting", mode="before")
    @classmethod
    def _any_case(cls, weighting: Any) -> Any:
        return weighting.upper() if isinstance(weighting, str) else weighting


class ReceiverSettings(LayerKeys):
    """The layer keys for the file that `points` is given."""
