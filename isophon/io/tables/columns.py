"""The columns that a reader wants, and how users head them."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

Units = Mapping[str, float]
"""Spellings as `unit_key` gives them, each with its factor to the unit that we calculate in."""

PLAIN: Units = {}
METRES: Units = {
    **dict.fromkeys(("m", "meter", "metre", "meters", "metres"), 1.0),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    **{"km": 1000.0, "dm": 0.1, "cm": 0.01, "mm": 0.001},
}
DEGREES: Units = dict.fromkeys(("°", "deg", "degree", "degrees", "grad"), 1.0)
DECIBELS: Units = dict.fromkeys(("db", "dba"), 1.0)
DECIBELS_PER_KM: Units = {"db/km": 1.0, "dba/km": 1.0, "db/100m": 10.0, "db/m": 1000.0}
SHARE: Units = {"%": 0.01, "prozent": 0.01, "percent": 0.01, "‰": 0.001}
METRES_PER_SECOND: Units = {
    **dict.fromkeys(("m/s", "ms-1", "ms**-1", "ms", "mps"), 1.0),
    **dict.fromkeys(("kn", "kt", "kts", "knot", "knots", "knoten"), 1852 / 3600),
    **dict.fromkeys(("km/h", "kmh", "km/hr", "kmhr", "kmh-1", "kph", "kmph", "km/std"), 1 / 3.6),
    **dict.fromkeys(("mph", "mp/h"), 0.44704),
}

_ANY_UNIT = {
    *(*METRES, *DEGREES, *DECIBELS, *DECIBELS_PER_KM, *SHARE, *METRES_PER_SECOND),
    *("dbz", "dblin", "dbc", "db/m2", "dba/m", "dba/m2"),
    *("h", "min", "s", "w", "kw", "mw", "rad", "gon", "bft"),
}
_HARMLESS_REMARK = re.compile(
    r"((wgs|etrs|utm|epsg|gk|dhdn|zone)\d*[nu]?)+|m?(ue(ber)?(grund|gr|g|gok|gelaende|boden)|agl|aboveground)"
    r"|(utc|gmt)\d*|mes?z|ces?t|mezmesz|(europe|etc)\w+|optional|01|0bis1|0to1|"
)
_TRAILERS = (
    re.compile(r"(.+?)\s*[(\[{]((?:[^()\[\]{}]|\([^()]*\))*)[)\]}]"),
    re.compile(r"(.+?)[\s_,/]+(?:in[\s_]+)?(db\s*[(\[]\w+[)\]](?:/m2?)?|[^\s_,]+)"),
)
_KILOHERTZ = re.compile(r"(?<![\d.,])(\d\d?)(?:[.,](\d\d?) ?k|k(\d\d?)| ?k)(?=hz|\b|_)")
_DECIMAL_HERTZ = re.compile(r"(?<![\d.,])(31|12|6(?=.3))[.,_]([35])(?!\d)|(?<=\d\d)[.,]0\b")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_MAX_HEADER_CHARACTERS = 120
SHAPEFILE_NAME_LENGTH = 10


@dataclass(frozen=True)
class Column:
    """A column by our name. With `units` (PLAIN for none) it holds numbers, else text."""

    name: str
    aliases: tuple[str, ...] = ()
    """Other headers that mean the same; case, spaces, punctuation and units do not matter."""
    units: Units | None = None
    low: float = -math.inf
    high: float = math.inf
    remedy: str = ""
    """What to say of a number outside low to high, in place of just naming the range."""
    first_wins: bool = False
    """Of several matching headers take the earliest alias, and do not ask."""
    is_label: bool = False
    """Every matching header goes into `Table.labels`, whatever else it is read as."""
    is_tag: bool = False
    """Few inputs have it, so a header that merely looks like it gets no warning."""
    stand_ins: tuple[str, ...] = ()
    """Less certain headers. The earliest counts, if no other is there and its cells fit."""
    is_power: bool = False
    """A level of sound power. If its name ends in an octave, a table may give that in thirds."""

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(word_key(word) for word in (self.name, *self.aliases))

    def unit_in(self, header: str) -> str:
        """The unit that a header of this column states. "wall_h" is a height, and not in hours."""
        unit = header_unit(header)
        return "" if unit == "h" and self.units is METRES and header[-1] in "hH" else unit


def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().translate(_UMLAUTS).strip()


def word_key(text: str) -> str:
    """What is left of a header or a keyword without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", fold(text))


def unit_key(text: str) -> str:
    bare = re.sub(r"[\s()\[\]^]+|re\.?\s*1\s*pw", "", fold(text.replace("º", "°")))
    return bare.removeprefix("in") if bare.removeprefix("in") in _ANY_UNIT else bare


def is_unit(text: str) -> bool:
    return unit_key(text) in _ANY_UNIT


@lru_cache(maxsize=4096)
def readings(header: str) -> tuple[tuple[str, str], ...]:
    """The (key, unit) pairs that a header can stand for, the most literal first."""
    rest, unit = " ".join(fold(header[:_MAX_HEADER_CHARACTERS]).split()), ""
    rest = re.sub(r"_(m_s|km_h)$", lambda speed: " " + speed[1].replace("_", "/"), rest)
    rest = _DECIMAL_HERTZ.sub(_in_hertz, _KILOHERTZ.sub(_from_kilohertz, rest))
    found = [(word_key(rest), unit)]
    while split := _without_trailer(rest):
        rest, unit = split[0], unit or split[1]
        # "Lw [%]" has the same key with and without its unit.
        found = [*(pair for pair in found if pair[0] != word_key(rest)), (word_key(rest), unit)]
    return tuple(found)


def _from_kilohertz(match: re.Match[str]) -> str:
    return f"{1000 * float(f'{match[1]}.{match[2] or match[3] or 0}'):.0f}"


def _in_hertz(match: re.Match[str]) -> str:
    """Without their marks, 31.5 Hz would be 315 Hz, and 63.0 Hz would be 630 Hz."""
    return f"{match[1]}p{match[2]}" if match[1] else ""


def _without_trailer(header: str) -> tuple[str, str] | None:
    for pattern in _TRAILERS:
        if match := pattern.fullmatch(header):
            rest, trailer = match.groups()
            if is_unit(trailer):
                return rest, unit_key(trailer)
            if _HARMLESS_REMARK.fullmatch(word_key(trailer)):
                return rest, ""
    return None


def header_unit(header: str) -> str:
    return readings(header)[-1][1]


class HeaderIndex:
    """Finds the column that a header means."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.by_key = {key: column for column in reversed(columns) for key in column.keys}
        self._columns = columns
        self._stand_ins = {
            word_key(word): (column, rank)
            for column in reversed(columns)
            for rank, word in enumerate(column.stand_ins)
        }

    def match(self, header: str) -> tuple[Column, int] | None:
        """The column, and the rank of the alias that matched: 0 for our own name."""
        for key, unit in readings(header):
            if column := self.by_key.get(key):
                # "wall_h" and "building_m" are heights, and no tags.
                is_length = unit in METRES or (unit == "h" and header[-1] in "hH")
                if column.units is None and is_length:
                    return None
                return column, column.keys.index(key)
        return None

    def stand_in(self, header: str) -> tuple[Column, int] | None:
        """As `match`, for the less certain headers."""
        return next(filter(None, (self._stand_ins.get(key) for key, _ in readings(header))), None)

    def cut_off(self, header: str) -> Column | None:
        """The one column whose name a Shapefile cuts to this, within its last word.

        "height_abo" has lost a whole word, which may be "sea" as well as "ground".
        """
        if not may_be_cut(header):
            return None
        start = word_key(header)
        fitting = {
            column.name: column
            for column in self._columns
            for word in (column.name, *column.aliases)
            if word_key(word).startswith(start)
            and len(word_key(re.sub(r"[^\W_]+$", "", word))) < len(start)
        }
        if len(fitting) != 1:
            return None
        (column,) = fitting.values()
        return None if column.first_wins or column.name[-1].isdigit() else column


def may_be_cut(header: str) -> bool:
    """A Shapefile has ten bytes for a name, and an umlaut may take two."""
    return len(header) <= SHAPEFILE_NAME_LENGTH <= len(header.encode(errors="replace")) + 1
