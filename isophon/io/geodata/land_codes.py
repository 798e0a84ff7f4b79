"""Land uses that a layer gives as numbers."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from isophon.io.geodata.classes import CORINE_CODES
from isophon.io.tables.columns import Column, fold
from isophon.io.tables.layout import cell_text
from isophon.io.tables.numbers import is_empty

URBAN_ATLAS = Column(
    "urban_atlas",
    ("code_2021", "code_2018", "code_2012", "code_2006"),
    first_wins=True,
    is_tag=True,
)
URBAN_ATLAS_FORESTS = ("31000", "30000")
"""The second is that of 2006."""

_URBAN_ATLAS_CODE = re.compile(r"1[1-4][1-4][0-4]0|(2[0-5]|3[0-3]|[45]0|9[12])000")
_CODE = re.compile(r"\d{1,9}(\.\d{1,3}){2,4}|\d{1,9}")
_NAMES_A_CLASS = re.compile(
    r"cod[ei]|class|klass|nutz|use\b|cover|bedeck|legend|categ|kateg|objart|"
    r"\b(lu|lc|lulc|lb|ln|clc|dn|value|wert)\b"
)
_NAMES_NO_LAND_USE = re.compile(
    r"id\b|\b(n[or]|num\w*|age|ags|plz|zip|ha|layer|level|order)\b|nummer|alter|year|jahr|"
    r"dat(e|um)|version|area|flaech|height|hoeh|post|gemeinde|kreis|revier|\babt|bezirk|munic|"
    r"district|region|country|owner|eigent|besitz|baumart|species|colou?r|farbe"
)


def are_urban_atlas(codes: Collection[str]) -> bool:
    return bool(codes) and all(map(_URBAN_ATLAS_CODE.fullmatch, codes))


def possible_codes(header: str, cells: Sequence[Any]) -> list[str]:
    """A column's different values, if they may be the numbers of several land uses.

    That takes a telling header, the codes of a known legend, or values that recur as classes do.
    """
    texts = [cell_text(cell)[:40] for cell in cells if not is_empty(cell)]
    codes = sorted(set(texts), key=lambda code: (len(code), code))
    words = " ".join(re.findall(r"[^\W\d_]+", fold(header[:100])))
    if len(codes) < 2 or not all(map(_CODE.fullmatch, codes)) or _NAMES_NO_LAND_USE.search(words):
        return []
    is_legend = are_urban_atlas(codes) or set(codes) <= set(map(str, CORINE_CODES))
    recur = 2 * len(codes) <= len(texts)
    return codes if is_legend or recur or _NAMES_A_CLASS.search(words) else []
