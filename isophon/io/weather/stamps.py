"""Dates and times as tables have them."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np
import pandas as pd

from isophon.errors import InputError
from isophon.io.weather.wind_records import seconds_of

ZONE_OFFSETS_H = {
    **dict.fromkeys(("z", "utc", "gmt", "wet", "wez"), 0),
    **dict.fromkeys(("mez", "cet", "west", "wesz", "bst"), 1),
    **dict.fromkeys(("mesz", "cest", "eet", "oez"), 2),
    **dict.fromkeys(("eest", "oesz"), 3),
}
"""Europe's. Elsewhere one abbreviation often stands for several zones."""

_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[t :_]?(\d\d?)(?::?(\d\d)(?::?(\d\d))?)?(z?)", re.A)
_NAMED_MONTH = re.compile(r"(\d\d?)[-. ]+([a-zä]{3})[a-z]*[-. ]+(\d{4}|\d\d)\b")
_MONTHS = (
    *("jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt"),
    *("nov", "dec dez"),
)
_MONTH_OF = {name: month for month, names in enumerate(_MONTHS, 1) for name in names.split()}
_SPREADSHEET_DAYS = re.compile(r"[1-7]\d{4}([.,]\d+)?", re.A)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
LARGEST_OFFSET_S = 14 * 3600
_SPELT = re.compile(
    r"(\d{1,4})([-./])(\d\d?)\2(\d{1,4})"
    r"(?:[t ,_]+(\d\d?)(?:[:.](\d\d)(?::(\d\d(?:\.\d+)?))?)? ?(am|pm|uhr|h)?)?"
    rf" ?({'|'.join(ZONE_OFFSETS_H)})? ?(?:([+-])(\d\d?):?(\d\d)?)?",
    re.A,
)


class Stamps(NamedTuple):
    clock_s: np.ndarray
    """Seconds since 1970 as written; NaN where unreadable."""
    offset_s: np.ndarray
    """Each stamp's offset from UTC; NaN where the text states none."""
    ends_at_24: bool
    """The hours run from 1 to 24, so that each marks the end of its hour."""


def parse_stamps(texts: Sequence[str], name: str) -> Stamps:
    if _are_unix_times(texts):
        return Stamps(np.array(texts, dtype=float), np.zeros(len(texts)), False)
    clock_s, offset_s = np.full((2, len(texts)), np.nan)
    month_first = _month_comes_first(texts, name)
    hours = set()
    for row, text in enumerate(texts):
        if parts := _parts(_in_digits(text[:60].lower()), month_first):
            year, month, day, hour, rest_s, offset_s[row] = parts
            clock_s[row] = seconds_of(year, month, day, 3600 * hour + rest_s)
            hours.add(3600 * hour + rest_s)
    return Stamps(clock_s, offset_s, 86400 in hours and 0 not in hours)


def _are_unix_times(texts: Sequence[str]) -> bool:
    """They are as long as 2021060114, but fall on whole minutes, and make no dates."""
    return (
        len(texts) > 1
        and all(re.fullmatch("[0-3]?[0-9]{9}", text) and int(text) % 60 == 0 for text in texts)
        and any(int(text[-6:-4]) > 12 or int(text[-4:-2]) > 31 for text in texts)
    )


def _in_digits(text: str) -> str:
    """Month names and a spreadsheet's day numbers, in a form that `_parts` reads."""
    if _SPREADSHEET_DAYS.fullmatch(text):
        minutes = round(1440 * float(text.replace(",", ".")))
        return str(_SPREADSHEET_EPOCH + timedelta(minutes=minutes))
    if (named := _NAMED_MONTH.match(text)) and named[2] in _MONTH_OF:
        return f"{named[1]}.{_MONTH_OF[named[2]]}.{named[3]}{text[named.end() :]}"
    return text.removesuffix(".0") if text[:-2].isdecimal() else text


def _parts(text: str, month_first: bool) -> tuple[int, int, int, int, float, float] | None:
    """Year, month, day, hour, the seconds within that, and the offset from UTC in seconds."""
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        rest_s = 60 * minute + second if minute < 60 else np.nan
        return year, month, day, hour, rest_s, 0 if match[7] else np.nan
    if not (match := _SPELT.fullmatch(text)):
        return None
    first, month, last, hour, minute = (int(part or 0) for part in match.group(1, 3, 4, 5, 6))
    year, day = (first, last) if len(match[1]) == 4 else (last, first)
    if len(match[1]) != 4:
        if match[2] == "/" and month_first:
            month, day = day, month
        if len(match[4]) == 2 and match[2] != "-":
            year += 2000 if year < 70 else 1900
    if match[8] in ("am", "pm"):
        hour = hour % 12 + 12 * (match[8] == "pm")
    offset_s = 3600.0 * ZONE_OFFSETS_H.get(match[9], np.nan)
    if match[10]:
        offset_s = int(match[10] + "1") * (3600 * int(match[11]) + 60 * int(match[12] or 0))
        # An interval, as in 15:00-16:00, is no offset.
        if abs(offset_s) > LARGEST_OFFSET_S:
            return None
    rest_s = 60 * minute + round(float(match[7] or 0)) if minute < 60 else np.nan
    return year, month, day, hour, rest_s, offset_s


def _month_comes_first(texts: Sequence[str], name: str) -> bool:
    """For dates like 3/4/2020, which only a day above 12 can settle."""
    starts = {text[:6] for text in texts if "/" in text[:3]}
    matches = [match for start in starts if (match := re.match(r"(\d+)/(\d+)/", start, re.A))]
    if not matches:
        return False
    first, second = (max(int(match[at]) for match in matches) for at in (1, 2))
    if max(first, second) <= 12:
        raise InputError(
            f"{name}: dates like {matches[0][0]}... may have the day or the month first; "
            "write them as 2021-04-03 or 03.04.2021"
        )
    return first <= 12


def in_utc(clock_s: np.ndarray, zone: str | timezone) -> np.ndarray:
    """NaN for a time that the change to summer time skips.

    Of a time that occurs twice in autumn, the first record is taken to be in summer time.
    """
    utc_s = np.full(len(clock_s), np.nan)
    known = ~np.isnan(clock_s)
    clock = pd.DatetimeIndex(clock_s[known].astype("int64").astype("datetime64[s]"))
    local = clock.tz_localize(zone, ambiguous=~clock.duplicated(), nonexistent="NaT")
    utc_s[known] = (local - pd.Timestamp(0, tz="UTC")).total_seconds()
    return utc_s
