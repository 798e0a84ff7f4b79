"""TA Lärm's area types, as zoning plans print them and as XPlanung codes them."""

import re
from functools import lru_cache

import numpy as np

from isophon.engine.settings.rating import AREAS, area_code
from isophon.errors import InputError
from isophon.io.tables.columns import Column, fold, word_key
from isophon.io.tables.layout import cell_text
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.table import Table
from isophon.remarks import Remark

AREA = Column(
    "area",
    (
        *("Gebiet", "Gebietsart", "Gebietstyp", "Nutzung", "area type"),
        *("besondereArtDerBaulNutzung", "besondereA"),  # the second as a Shapefile cuts it off
    ),
)
UNRATED = "unrated"
"""A type of the BauNVO for which TA Lärm has no limit."""

_XPLANUNG = {
    **{"1000": "WS", "1100": "WR", "1200": "WA", "1400": "MD", "1500": "MI", "1550": "MU"},
    **{"1600": "MK", "1700": "GE", "1800": "GI"},
    **dict.fromkeys(("1300", "1450", "2000", "2100", "3000", "4000", "9999"), UNRATED),
}
"""XP_BesondereArtDerBaulNutzung."""
_UNRATED_NAMES = (
    *("WB", "Besonderes Wohngebiet", "MDW", "Dörfliches Wohngebiet", "SO", "Sondergebiet"),
    *("Sonstiges Sondergebiet", "SondergebietSonst", "SondergebietErholung", "SonstigesGebiet"),
    "Wochenendhausgebiet",
)
_CARE_NAMES = ("Krankenhaus", "Klinik", "Klinikgebiet", "Pflegeanstalt", "Pflegeheim")
_NAMES = {
    **{word_key(name): code for code, area in AREAS.items() for name in (code, area.german_name)},
    **{"allgwohngebiet": "WA", "gee": "GE", "gie": "GI"},
    **{word_key(name): "KUR" for name in _CARE_NAMES},
    **{word_key(name): UNRATED for name in _UNRATED_NAMES},
}
_NAME = re.compile("|".join(sorted([*_NAMES, "gebiet"], key=len, reverse=True)))
_CHANGE_OF_CASE = re.compile(r"(?<=[A-Z]{2})(?=[a-z])|(?<=[a-z])(?=[A-Z])")
# A "w" makes a Dorfgebiet a Dörfliches Wohngebiet, so it is no mere index.
_WITHOUT_EFFECT = re.compile(
    r"[a-vx-z]|[ivx]+|(ein)?(ge|be)schraenkt(es)?|faktisch(es)?|bau|(bau)?(nvo|gb)|abs|gem|teil\w*"
    r"|tf|neu"
)


@lru_cache(maxsize=1024)
def area_of_label(label: str) -> str | None:
    """The type in a label such as "WA 2", "GEe" or "1200"; None unless it names just one."""
    if (code := label.removesuffix(".0")) in _XPLANUNG:
        return _XPLANUNG[code]
    words = re.findall(r"[^\W\d_]+", fold(_CHANGE_OF_CASE.sub(" ", label)))
    letters = "".join(word for word in words if not _WITHOUT_EFFECT.fullmatch(word))
    names = _NAME.findall(letters)
    types = {_NAMES[name] for name in names if name != "gebiet"}
    if types == {UNRATED, "KUR"}:  # "SO Klinik"
        return "KUR"
    if "".join(names) == letters and len(types) == 1:
        return types.pop()
    return UNRATED if names[:1] in (["so"], ["sondergebiet"]) and words[0] == names[0] else None


def read_areas(table: Table, may_be_unrated: bool = False) -> np.ndarray:
    """Each row's key in `AREAS`, or "" for none. `UNRATED` is a fault, unless it is allowed."""
    try:
        default = area_code(table.defaults["area"]) if "area" in table.defaults else ""
    except ValueError as error:
        raise InputError(f"{table.key}.defaults: {error}.") from None
    labels = table.text("area")
    if any(cell_text(cell).removesuffix(".0") in _XPLANUNG for cell in table.cells("area")):
        _note_codes(table)
    areas = np.array([default if is_empty(one) else area_of_label(one) for one in labels], object)
    for row, area in enumerate(areas):
        if area is None or (area == UNRATED and not may_be_unrated):
            fault = Remark("map_data.unrated" if area else "lists.no_area_type", known=list(AREAS))
            table.fault(row, fault, "area", has_default=bool(default))
            areas[row] = default
    return areas


def _note_codes(table: Table) -> None:
    header = table.headers["area"]
    if word_key(header).startswith(("allg", "sonder", "zweck", "funktion")):
        raise InputError(
            f'{table.name}: the codes in "{header}" are no area types. Use the column '
            "besondereArtDerBaulNutzung, or add one with types such as WA."
        )
    table.context.assume(Remark("map_data.area_codes", name=table.name, header=header))
