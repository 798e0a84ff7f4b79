"""Directions as people write them: degrees, ranges and compass points in German or English."""

import re
from collections.abc import Iterable

from isophon.io.tables.columns import DEGREES, word_key
from isophon.io.tables.numbers import split_number

CALM, VARIABLE = "calm", "variable"

_POINTS = [
    *("n", "nne", "ne", "ene", "e", "ese", "se", "sse"),
    *("s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"),
]
_TWELVE_POINTS = [point for point in _POINTS if len(point) != 2]
_SPELT_OUT = re.compile(
    r"(n)or(?:th|den|d)|(s)(?:outh|ueden|ued)|(e)ast|(o)st(?:en)?|(w)est(?:en)?"
)
_UNDIRECTED = {
    CALM: re.compile(r"c|[ck]alm(s|e|en)?|(wind)?stillen?|still|schwachwinde?|flaute"),
    VARIABLE: re.compile(r"v|vrb|(var|variable[rs]?|variabel|uml|umlaufend(e|er)?)(winde?|winds)?"),
}
_LIGHT_WIND = re.compile(r"(<=?|≤|bis|unter|under|below)\s*[01]([.,]\d)?\s*m/s", re.I)
_REMARK = re.compile(r"[(\[<≤].*")
_RANGE = re.compile(r">?\s*([0-9.,]+)\s*°?\s*(?:-|–|\.\.\.?|…|bis|to)\s*[<≤]?\s*([0-9.,]+)\s*°?")


def compass_point(text: str) -> str | None:
    """The English abbreviation, in lower case."""
    key = _SPELT_OUT.sub(lambda word: word[word.lastindex or 0], word_key(text[:40]))
    key = key.replace("o", "e")
    return key if key in _POINTS else None


def points_deg(points: Iterable[str | None]) -> dict[str, float]:
    """The directions of a file's compass points. Twelve of them stand for sectors of 30°."""
    rose = _TWELVE_POINTS if set(points) - {None} == set(_TWELVE_POINTS) else _POINTS
    return {point: 360 * at / len(rose) for at, point in enumerate(rose)}


def undirected(text: str) -> str | None:
    """CALM or VARIABLE, if the text says so."""
    if _LIGHT_WIND.fullmatch(text[:60]):
        return CALM
    key = word_key(_REMARK.sub("", text[:60]))
    return next((kind for kind, words in _UNDIRECTED.items() if words.fullmatch(key)), None)


def directions_deg(labels: list[str]) -> list[float | None]:
    """The direction in [0, 360) of each label of a rose or a C0 table; None if it names none."""
    bare = [_REMARK.sub("", label[:60]).strip() or label[:60] for label in labels]
    points = [compass_point(label) for label in bare]
    by_point = points_deg(points)
    return [
        by_point[point] if point else _angle_deg(whole[:60]) or _angle_deg(label)
        for whole, label, point in zip(labels, bare, points, strict=True)
    ]


def _angle_deg(text: str) -> float | None:
    if limits := _RANGE.fullmatch(text):
        first, last = (_angle_deg(limit) for limit in limits.groups())
        return None if first is None or last is None else (first + (last - first) % 360 / 2) % 360
    number = split_number(text)
    if number is None or number.unit not in ("", *DEGREES) or not 0 <= number.value <= 360:
        return None
    return number.value % 360
