"""A wind table's speeds in m/s, in whichever place the table states their unit."""

import re

import numpy as np

from isophon.errors import InputError
from isophon.io.tables.columns import METRES_PER_SECOND, fold, word_key
from isophon.io.tables.layout import cell_text
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.table import Table
from isophon.remarks import Remark

DOUBTFUL_MEAN_M_S = 8.0
"""Few stations have more, and most have more in km/h."""

_PER = r"[ _]?(/|per|pro|je)?[ _]?"
_UNITS = {
    "km/h": rf"(km|kilomet(er|re)s?)([·*]|{_PER})(h|hr|hour|std|stunde)\b|km?ph\b|"
    r"stundenkilom",
    "mph": r"\bmp/?h\b|miles per h|speed miles",
    "kn": r"(knots?|knoten)\b|\b(kts?|kn|sknt)\b",
    "m/s": rf"\b(m|met(er|re)s?){_PER}(s|sec|second|sekunde)\b|\bmps\b",
    "Beaufort": r"\b(bft|beaufort)\b",
    "cm/s": r"\bcm ?/? ?s\b",
    "ft/s": r"\b(ft|feet) ?(/|per) ?s",
}
"""How texts spell them. The last three are not read."""
_TENTHS = re.compile(r"\b0[.,]1 ?[mk]|\b1/10\b|zehntel|tenths", re.I)
_KM_H_PER_STEP = (0.36, 1.852)
"""Stations report tenths of m/s, or knots."""
_TELLING_SPEEDS = 15
_SPEAKS_OF_SPEED = re.compile(r"wind|speed|geschw|unit|einheit")
_OPEN_METEO = re.compile(r"wind_?speed_\d+m")
"""Its default is km/h, and its Python client drops the unit."""
_METEOSTAT = {"wpgt", "coco", "dwpt", "rhum", "prcp", "tsun", "cldc", "wspdsource"}


def is_meteostat(table: Table) -> bool:
    keys = set(map(word_key, table.all_headers))
    return word_key(table.headers.get("speed", "")) == "wspd" and bool(keys & _METEOSTAT)


def speeds_m_s(table: Table, is_m_s_by_format: bool) -> np.ndarray:
    """Rounded, so that 1 m/s is not a calm for having been written in another unit."""
    if _TENTHS.search(header := table.headers.get("speed", "speed")):
        raise InputError(
            f'{table.name}: "{header}" is in tenths. Divide it by 10, and correct its header.'
        )
    if re.search(r"\d ?m\W?$", header):
        table.set_unit("speed", "")  # the height of the mast
    if is_m_s_by_format or table.unit("speed") or table.cell_units("speed"):
        return table.numbers("speed").round(3)
    if unit := _unit_elsewhere(table, "speed"):
        table.set_unit("speed", unit)
        table.context.assume(Remark("wind_files.speed_unit", name=table.name, unit=unit))
        return table.numbers("speed").round(3)
    speed_m_s = table.numbers("speed").round(3)
    known_m_s = speed_m_s[~np.isnan(speed_m_s)]
    if header == "wspd" and "wspd" not in table.keys.columns.values():
        raise InputError(
            f'{table.name}: "wspd" is in km/h in Meteostat\'s files, and in m/s in others. '
            'Head it "wspd [km/h]" or "wspd [m/s]".'
        )
    if header == "wspd" or _OPEN_METEO.fullmatch(header) or _look_like_km_h(known_m_s):
        table.context.warn(Remark("wind_files.may_be_km_h", name=table.name, header=header))
    else:
        table.context.assume(Remark("weather.speed_unit", name=table.name))
    return speed_m_s


def _look_like_km_h(speeds: np.ndarray) -> bool:
    """By their size, or by the steps that the conversion has left in them."""
    distinct = np.unique(speeds)
    in_steps = len(distinct) >= _TELLING_SPEEDS and any(
        (np.abs(distinct - step * np.round(distinct / step)) < 0.051).all()
        for step in _KM_H_PER_STEP
    )
    return in_steps or bool(len(speeds) and speeds.mean() > DOUBTFUL_MEAN_M_S)


def _unit_elsewhere(table: Table, name: str) -> str | None:
    """Within the header, in a column of units, above the table, or by Meteostat's custom."""
    lines = [fold(" ".join(map(cell_text, row[:50]))[:500]) for row in table.above_header]
    for texts in (
        [table.headers.get(name, "")],
        [text for text in set(table.text("unit")) if not is_empty(text)],
        [line for line in lines if _SPEAKS_OF_SPEED.search(line)],
    ):
        units = {unit for text in texts for unit in _units_in(text)}
        factors = {METRES_PER_SECOND.get(unit) for unit in units}
        if len(factors) > 1 or None in factors:
            raise InputError(
                f"{table.name} speaks of wind speeds in {' and '.join(sorted(units))}. Give them "
                'in one of m/s, km/h, kn and mph, and end the header with that, as in "[km/h]".'
            )
        if units:
            return min(units)
    return "km/h" if is_meteostat(table) else None


def _units_in(text: str) -> list[str]:
    words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:500]))
    return [unit for unit, pattern in _UNITS.items() if re.search(pattern, words)]


def from_components(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Speed and direction from the parts that blow towards the east and the north."""
    for name in ("u", "v"):
        if not table.unit(name) and (unit := _unit_elsewhere(table, name)):
            table.set_unit(name, unit)
            table.context.assume(Remark("wind_files.speed_unit", name=table.name, unit=unit))
    east_m_s, north_m_s = table.numbers("u"), table.numbers("v")
    # Rounded, so that directions which were reported in steps show them again.
    direction_deg = np.degrees(np.arctan2(-east_m_s, -north_m_s)).round(2) % 360
    return np.hypot(east_m_s, north_m_s).round(3), direction_deg


def warn_of_height(table: Table, names: tuple[str, str]) -> None:
    """Reanalyses offer several heights, and tell them by the header."""
    headers = [table.headers.get(name, "") for name in names]
    found = [re.search(r"^[uv]_?(\d+)|(\d+) ?m(?![a-z/])", fold(header)) for header in headers]
    heights_m = [int(match[1] or match[2]) for match in found if match]
    if len(set(heights_m)) > 1:
        table.context.warn(Remark("wind_files.two_heights", name=table.name, headers=headers))
    elif heights_m and heights_m[0] > 10:
        table.context.assume(Remark("wind_files.height", name=table.name, height=heights_m[0]))
