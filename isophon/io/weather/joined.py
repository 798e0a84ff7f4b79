"""Several files of one station as one series, such as DWD's historical and recent one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from isophon.engine.meteo.wind_series import PER_RECORD, WindSeries, leave_out
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.remarks import Remark

_SAME_SITE_DEG = 0.1
_SAME_SPEED_M_S, _SAME_DIRECTION_DEG = 0.3, 10.0
"""Formats round differently."""
_TELLING_OVERLAP = 10


def joined_series(parts: Sequence[WindSeries], key: str, context: ReadContext) -> WindSeries:
    """A time that is in several counts once, as the file that is listed first has it."""
    _refuse_mixture(parts, key)
    name = Remark("common.and", items=[part.name for part in parts])
    columns: dict[str, Any] = {
        one: np.concatenate([getattr(part, one) for part in parts]) for one in PER_RECORD
    }
    whole = replace(
        parts[0],
        **columns,
        name=name,
        format=Remark("common.all", items=list(dict.fromkeys(part.format for part in parts))),
        span="the files",
        left_out=dict(sum((Counter(part.left_out) for part in parts), Counter[str]())),
        lon_lat=next((part.lon_lat for part in parts if part.lon_lat), None),
    )
    _, first, same = np.unique(whole.time, return_index=True, return_inverse=True)
    original = first[same]
    repeated = original != np.arange(len(whole))
    turn_deg = (whole.direction_deg - whole.direction_deg[original] + 180) % 360 - 180
    differs = np.abs(whole.speed_m_s - whole.speed_m_s[original]) > _SAME_SPEED_M_S
    differs |= np.abs(turn_deg) > _SAME_DIRECTION_DEG
    overlap, differing = int(repeated.sum()), int(differs.sum())
    if overlap >= _TELLING_OVERLAP and 2 * differing > overlap:
        raise InputError(
            f"{key}: {name} differ at {differing:,} of the {overlap:,} times that they share, so "
            "they are of different stations, or their times count differently (see stamp and "
            "stamp_zone). List the files of one station, and give each station its own "
            "[[meteorology.stations]]."
        )
    if differing:
        context.warn(Remark("wind_files.differ", name=name, count=differing, overlap=overlap))
    before = whole.left_out.get("repeated", 0)
    whole = leave_out(whole, repeated, "repeated")
    if overlap:
        whole = replace(whole, left_out=whole.left_out | {"repeated": before + overlap})
    order = np.argsort(whole.time)
    return replace(whole, **{one: getattr(whole, one)[order] for one in PER_RECORD})


def _refuse_mixture(parts: Sequence[WindSeries], key: str) -> None:
    first = parts[0]
    for part in parts[1:]:
        if part.interval_s != first.interval_s:
            raise InputError(
                f"{key}: {first.name} has a record every {first.interval_s / 60:g} minutes and "
                f"{part.name} every {part.interval_s / 60:g}, so their hours would not weigh the "
                "same. List files of one kind."
            )
    # AKTERM numbers a station as the WMO does, and DWD's tables in their own way.
    numbers = {(part.format.startswith("AKT"), part.station) for part in parts if part.station}
    places = np.array([part.lon_lat for part in parts if part.lon_lat] or [(0, 0)])
    if len(numbers) > len(dict(numbers)) or np.ptp(places, axis=0).max() > _SAME_SITE_DEG:
        raise InputError(
            f"{key}: {', '.join(part.name for part in parts[:10])} are of different stations. "
            "List the files of one, and give each station its own [[meteorology.stations]]."
        )
