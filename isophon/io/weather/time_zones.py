"""The time zone that a wind table states: in its header, in a column or above the table."""

import itertools
import re
from datetime import timedelta, timezone
from functools import cache
from zoneinfo import available_timezones

from isophon.errors import InputError
from isophon.io.faults import some
from isophon.io.tables.columns import fold, word_key
from isophon.io.tables.layout import cell_text
from isophon.io.tables.table import Table
from isophon.io.weather.stamps import LARGEST_OFFSET_S, ZONE_OFFSETS_H

Zone = str | timezone
"""A name of the tz database, or a fixed offset."""

LOCAL_WORDS = ("local", "lokal", "ortszeit", "mezmesz", "cetcest")
FIXED_WORDS = tuple(word for word in ZONE_OFFSETS_H if word != "z")

_OFFSET = re.compile(r"(?:(?<![a-z/])(?:utc|gmt) ?|^)([+-]) ?(\d\d?)(?::?([0-5]\d))?(?!\d)")
_NAME = re.compile(r"[A-Za-z]+(?:/[\w+-]+){1,2}")
_SPELT_OUT = {
    "central european summer time": "cest",
    "central european time": "cet",
    "mitteleuropaeische sommerzeit": "mesz",
    "mitteleuropaeische zeit": "mez",
    "eastern european summer time": "eest",
    "eastern european time": "eet",
    "osteuropaeische sommerzeit": "oesz",
    "osteuropaeische zeit": "oez",
    "western european summer time": "wesz",
    "western european time": "wez",
    "british summer time": "wesz",
}
_WITH_SUMMER_TIME = {
    **dict.fromkeys((("mez", "mesz"), ("cet", "cest")), "Europe/Berlin"),
    **dict.fromkeys((("oez", "oesz"), ("eet", "eest")), "Europe/Athens"),
    **dict.fromkeys((("wez", "wesz"), ("wet", "west"), ("gmt", "bst")), "Europe/London"),
}
_PLAIN_WORDS = {"wet", "west", "bst"}
"""These are zones only right after a word for the time: a station may be called "Kiel West"."""
_AFTER_TIME = re.compile(r"(?:time ?zone|zeitzone|\btz|times?|stamps?|zeit)(?: in)?[\W_]+([a-z]+)")
_OFFSET_NAME = r"(?:time ?zone|zeitzone|\btz|(?:utc|gmt)[ _]?offset(?:[ _]?(?:seconds|hours))?)"
_NAMED_OFFSET = re.compile(rf"{_OFFSET_NAME}[ :=]+([+-]?)(\d{{1,5}})(?::([0-5]\d))? ?h?$")
_CENTRAL_EUROPE = re.compile(r"mez ?/ ?mesz|cet ?/ ?cest")
_SPEAKS_OF_TIME = re.compile(r"zone|offset|\btz\b|\btimes?\b|stamp|zeit|stunde|\bhours?\b")
_ONLY_A_ZONE = re.compile(r"\W*((alle )?(angaben|werte|daten) )?(in )?[a-z]\S+( \(\S+\))?\W*")
_CLOCK = re.compile(r"(?<![\d+-])\d\d?:\d\d")


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}


def zone_in(text: str, local_zone: str) -> Zone | None:
    """The one zone that a text names."""
    text = fold(text[:300]).replace("−", "-")
    for name, short in _SPELT_OUT.items():
        text = text.replace(name, short)
    if named := _NAMED_OFFSET.search(text):
        sign, amount, minutes = int(named[1] + "1"), int(named[2]), int(named[3] or 0)
        if amount <= 14 or amount % 900 == 0:  # hours, or seconds
            return _fixed(sign * (3600 * amount + 60 * minutes if amount <= 14 else amount))
    for name in _NAME.findall(text):
        if name in _zone_names():
            return _zone_names()[name]
    if _CENTRAL_EUROPE.search(text):
        return local_zone
    for (winter, summer), name in _WITH_SUMMER_TIME.items():
        if re.search(rf"\b{winter} ?/ ?{summer}\b", text):
            return name
    offsets_s = {
        int(sign + "1") * (3600 * int(hours) + 60 * int(minutes or 0))
        for sign, hours, minutes in _OFFSET.findall(text)
    }
    words = set(re.findall("[a-z]+", re.sub(_OFFSET_NAME, " ", _OFFSET.sub(" ", text))))
    words -= _PLAIN_WORDS - set(_AFTER_TIME.findall(text))
    offsets_s |= {3600 * ZONE_OFFSETS_H[word] for word in words.intersection(FIXED_WORDS)}
    if len(offsets_s) == 1:
        return _fixed(offsets_s.pop())
    is_local = re.search(r"local ?time|ortszeit|lokalzeit|lokale zeit|^lo[ck]al$", text)
    return local_zone if is_local and not offsets_s else None


def _fixed(offset_s: int) -> timezone | None:
    return timezone(timedelta(seconds=offset_s)) if abs(offset_s) <= LARGEST_OFFSET_S else None


def open_meteo_zone(table: Table) -> timezone | None:
    """Open-Meteo keeps one offset all year, though it names a zone with summer time beside it."""
    rows = [[cell_text(cell) for cell in row] for row in table.above_header]
    for at, row in enumerate(rows):
        keys = [word_key(cell[:40]) for cell in row[:50]]
        if "utcoffsetseconds" in keys and len(keys) > 2:
            column = keys.index("utcoffsetseconds")
            places = itertools.takewhile(lambda below: "time" not in below, rows[at + 1 :])
            stated = sorted({below[column] for below in places if len(below) > column})
            if len(stated) == 1 and re.fullmatch(r"-?[0-9]{1,5}", stated[0]):
                return _fixed(int(stated[0]))
            if stated:
                raise InputError(
                    f"{table.name}: utc_offset_seconds reads {some(stated, 5)}, and not one "
                    "number. Download one place to a file."
                )
    return None


def stated_zone(table: Table, local_zone: str) -> Zone | None:
    return (
        _in_header(table, local_zone)
        or _in_column(table, local_zone)
        or _above_header(table, local_zone)
    )


def _in_header(table: Table, local_zone: str) -> Zone | None:
    for name in ("time", "hour", "date"):
        header = table.headers.get(name, "")
        if zone := zone_in(header, local_zone):
            return zone
        key = word_key(header)
        if key.endswith(LOCAL_WORDS) or key.startswith(LOCAL_WORDS):
            return local_zone
        for word in FIXED_WORDS:
            if key.endswith(word):
                return _fixed(3600 * ZONE_OFFSETS_H[word])
    return None


def _in_column(table: Table, local_zone: str) -> Zone | None:
    """One zone for all rows. MEZ in some and MESZ in the others are the local time."""
    texts = sorted(set(table.text("zone")) - {""})
    for pair, name in _WITH_SUMMER_TIME.items():
        if {fold(text) for text in texts} == set(pair):
            return name
    header = table.headers.get("zone")
    zones = [
        zone_in(f"{header} {text}", local_zone) or zone_in(text, local_zone) for text in texts[:3]
    ]
    if set(zones) == {_fixed(3600), _fixed(7200)}:
        return "Europe/Berlin"
    return zones[0] if len(texts) == 1 else None


def _above_header(table: Table, local_zone: str) -> Zone | None:
    """A line with a time of day tells when the file was made, not how its times count."""
    rows = [[fold(cell_text(cell)[:300]) for cell in row[:50]] for row in table.above_header]
    lines = [" ".join(row).strip()[:300] for row in rows]
    # A name may stand above its value.
    lines += [
        f"{name} {value}"
        for names, values in itertools.pairwise(rows)
        for name, value in zip(names, values, strict=False)
        if re.fullmatch(_OFFSET_NAME, name.lstrip("# "))
    ]
    lines = [line for line in lines if _SPEAKS_OF_TIME.search(line) or _ONLY_A_ZONE.fullmatch(line)]
    lines = [line for line in lines if not _CLOCK.search(line)]
    zones = {zone_in(line, local_zone) for line in lines} - {None}
    return zones.pop() if len(zones) == 1 else None
