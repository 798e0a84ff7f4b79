"""The TA Lärm assessment: area types, their limits, and the keys of [rating] and [zoning]."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from isophon.engine.settings.base import ScenarioSection
from isophon.engine.settings.geodata import TiledSection


class Area(NamedTuple):
    day_limit_db: float
    night_limit_db: float
    has_rest_periods: bool
    german_name: str


# TA Lärm No. 6.1 and 6.5. It gives outer areas no limit; courts treat them as mixed areas.
AREAS = {
    "GI": Area(70, 70, False, "Industriegebiet"),
    "GE": Area(65, 50, False, "Gewerbegebiet"),
    "MU": Area(63, 45, False, "Urbanes Gebiet"),
    "MK": Area(60, 45, False, "Kerngebiet"),
    "MD": Area(60, 45, False, "Dorfgebiet"),
    "MI": Area(60, 45, False, "Mischgebiet"),
    "AU": Area(60, 45, False, "Außenbereich"),
    "WA": Area(55, 40, True, "Allgemeines Wohngebiet"),
    "WS": Area(55, 40, True, "Kleinsiedlungsgebiet"),
    "WR": Area(50, 35, True, "Reines Wohngebiet"),
    "KUR": Area(45, 35, True, "Kurgebiet"),
}

_SPELLINGS = {
    **{code.casefold(): code for code in AREAS},
    **{area.german_name.casefold(): code for code, area in AREAS.items()},
    **dict.fromkeys(["krankenhaus", "pflegeanstalt"], "KUR"),
}


def area_code(text: Any) -> str:
    """The key in `AREAS` for a code or German name in any case; else a ValueError with remedy."""
    code = _SPELLINGS.get(" ".join(str(text).split()).casefold())
    if code is None:
        raise ValueError(f"{text!r} is no TA Lärm area type; use one of {', '.join(AREAS)}")
    return code


AreaCode = Annotated[str, BeforeValidator(area_code)]


class LimitSettings(ScenarioSection):
    day: float | None = Field(default=None, gt=0, le=120)
    night: float | None = Field(default=None, gt=0, le=120)


class RatingSettings(ScenarioSection):
    area: AreaCode | None = None
    day_type: Literal["working_day", "sunday", "both"] = "working_day"
    rest_surcharge: float = Field(default=6, ge=0, le=20)
    limits: dict[AreaCode, LimitSettings] = Field(default_factory=dict)
    rare_event: bool = False
    irrelevance_margin: float = Field(default=6, ge=0)
    influence_margin: float = Field(default=10, ge=0)
    existing_load_tolerance: float = Field(default=1, ge=0)
    peak_cmet: bool = False
    upper_bound: bool | None = None
    sigma_r: float = Field(default=0.5, ge=0, le=10)
    sigma_p: float = Field(default=1.2, ge=0, le=10)
    sigma_prog: float = Field(default=1.0, ge=0, le=10)
    confidence_factor: float = Field(default=1.28, ge=0, le=5)
    turbine_tone_threshold: float = Field(default=2, ge=0)

    def is_rare_event_in(self, area: str) -> bool:
        """No. 6.3 leaves industrial areas as they are."""
        return self.rare_event and area != "GI"


class ZoningSettings(TiledSection):
    """Polygons with an `area`. Where they overlap, the later one holds."""
