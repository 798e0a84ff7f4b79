"""What a run writes."""

from typing import Literal

from pydantic import Field

from isophon.engine.settings.base import Section

Layer = Literal["level", "downwind", "cmet", "forest", "sigma", "rating", "flags"]


class OutputSettings(Section):
    layers: list[Layer] | None = Field(default=None, min_length=1)
