"""Frequencies in headers, and the third octaves that make up each octave."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from isophon.errors import InputError
from isophon.io.faults import some
from isophon.io.tables.columns import Column, readings
from isophon.kernels.physics.bands import BANDS_HZ

THIRDS_HZ = (
    *(6.3, 8, 10, 12.5, 16, 20, 25, 31.5, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500),
    *(630, 800, 1000, 1250, 1600, 2000, 2500, 3150, 4000, 5000, 6300, 8000, 10_000, 12_500),
    *(16_000, 20_000),
)

_FREQUENCY = re.compile(r"(\D*)(\d{1,5}(?:p\d)?)(k(?=hz|$))?(?:hz)?(\D*)")
_NUMBERED = re.compile(r"(?<=[A-Za-z])[0-9](?=[_-][0-9]{2})")
_ROUNDED_HZ = {31: 31.5, 32: 31.5}
_YEARS = range(1900, 2100)


@lru_cache(maxsize=4096)
def band_of(header: str) -> tuple[str, float] | None:
    """The rest of a header that holds a band's frequency, and that: ("hzd#", 63) for "HZD63"."""
    # The number of a mode, as in "M1_63", is no part of the frequency.
    header = _NUMBERED.sub(lambda digits: chr(ord("a") + int(digits[0]) % 26), header[:200], 1)
    match = _FREQUENCY.fullmatch(readings(header)[-1][0])
    if not match:
        return None
    hz = float(match[2].replace("p", ".")) * (1000 if match[3] else 1)
    hz = _ROUNDED_HZ.get(hz, hz)  # type: ignore[call-overload]
    return (f"{match[1]}#{match[4]}", hz) if hz in THIRDS_HZ else None


def in_run_of_bands(texts: Sequence[str]) -> set[int]:
    """The positions of the cells among three or more that go up or down by octaves or thirds."""
    steps = [THIRDS_HZ.index(band[1]) if (band := band_of(text)) else None for text in texts]
    found: set[int] = set()
    for at, (low, middle, high) in enumerate(zip(steps, steps[1:], steps[2:], strict=False)):
        if low is None or middle is None or high is None:
            continue
        if middle - low == high - middle and abs(middle - low) in (1, 3):
            found |= {at, at + 1, at + 2}
    return found


def years_among(headers: Sequence[str]) -> set[int]:
    """The positions of headers that are years. 2000 is one beside others, unless among bands."""
    years = {at for at, text in enumerate(headers) if re.fullmatch("[0-9]{4}", text)}
    years = {at for at in years if int(headers[at]) in _YEARS}
    return years - in_run_of_bands(headers) if {headers[at] for at in years} - {"2000"} else set()


def with_thirds(columns: Sequence[Column]) -> tuple[list[Column], dict[str, list[str]]]:
    """The columns and their thirds; and for each octave of power, the names of its three."""
    every, thirds = list(columns), {}
    for column in columns:
        stem = column.name.rstrip("0123456789")
        octave_hz = int(column.name[len(stem) :] or 0)
        if not column.is_power or octave_hz not in BANDS_HZ:
            continue
        at = THIRDS_HZ.index(octave_hz)
        thirds[column.name] = [f"{stem}{hz}" for hz in THIRDS_HZ[at - 1 : at + 2]]
        for hz in (THIRDS_HZ[at - 1], THIRDS_HZ[at + 1]):
            spelt = [key for key in column.keys if str(octave_hz) in key]
            aliases = tuple(key.replace(str(octave_hz), str(hz)) for key in spelt)
            every.append(replace(column, name=f"{stem}{hz}", aliases=aliases))
    return every, thirds


def summed_octaves(
    thirds: dict[str, list[str]], headers: dict[str, str], name: str
) -> dict[str, list[str]]:
    """For each octave that the table gives in thirds, the names of those that it has."""
    spectra: dict[str, list[str]] = {}
    for octave in thirds:
        spectra.setdefault(octave.rstrip("0123456789"), []).append(octave)
    summed: dict[str, list[str]] = {}
    for octaves in spectra.values():
        names = [third for octave in octaves for third in thirds[octave]]
        given = [third for third in names if third in headers]
        if len(set(given) - set(octaves)) < 2 or set(given).isdisjoint(octaves):
            continue
        within = names[names.index(given[0]) : names.index(given[-1])]
        if lacking := [third for third in within if third not in headers]:
            raise InputError(
                f"{name} has third-octave bands ({some([headers[third] for third in given], 4)}), "
                f"but no column {some(lacking, 8)}. Give every third between the lowest and the "
                "highest, or only octaves."
            )
        summed |= {octave: [one for one in thirds[octave] if one in headers] for octave in octaves}
    return {octave: parts for octave, parts in summed.items() if parts}
