"""Tables of time, wind speed and direction, among them those of the DWD Climate Data Center."""

import re
from collections.abc import Callable

import numpy as np

from isophon.engine.settings.weather import WindKeys
from isophon.errors import InputError
from isophon.io.faults import some
from isophon.io.tables import compass
from isophon.io.tables.columns import DEGREES, METRES_PER_SECOND, PLAIN, Column, word_key
from isophon.io.tables.layout import cell_text
from isophon.io.tables.table import Table
from isophon.io.weather import speeds
from isophon.io.weather.stamps import in_utc, parse_stamps
from isophon.io.weather.time_zones import (
    FIXED_WORDS,
    LOCAL_WORDS,
    Zone,
    open_meteo_zone,
    stated_zone,
)
from isophon.io.weather.wind_records import HOUR_S, MAX_SPEED_M_S, VARIABLE, WindRecords, seconds_of
from isophon.remarks import Remark

DWD_VARIABLE = "990"
# Until then, DWD's 10-minute files kept MEZ.
DWD_UTC_SINCE_S = seconds_of(2000, 1, 1, 0)

_ZONES = (*LOCAL_WORDS, *FIXED_WORDS)
_NO_READING = re.compile(r"(-99|-?999|-?9999)([.,][09]0*)?( [a-z/]+)?|nan|#n/?[av]", re.I)
_CLOCK = re.compile(r"\d\d?(:\d.*|\.\d\d|\d\d)?( ?[a-z]+)?", re.I)
_WINTER_AND_SUMMER_S = np.array([seconds_of(2020, month, 15, 0) for month in (1, 7)])
_TELLING_DIRECTIONS = 12
_CLASSES = ("I", "II", "III/1", "III/2", "IV", "V")


def _with_zones(*headers: str) -> tuple[str, ...]:
    joints = ("", "in")
    return (*headers, *(h + joint + z for h in headers for z in _ZONES for joint in joints))


_TIME = (
    *("time", "MESS_DATUM", "timestamp", "datetime", "Zeitstempel", "Zeitpunkt", "Datum/Zeit"),
    *("Datum/Uhrzeit", "Datum und Uhrzeit", "Zeit", "Uhrzeit", "valid_time"),
)
_SPEED = (
    *("wind speed", "Windgeschwindigkeit", "Geschwindigkeit", "wind speed 10m", "FF_10", "FF"),
    *("F", "WG", "ws", "v", "wspd"),
)
_DIRECTION = (
    *("wind direction", "Windrichtung", "Richtung", "wind direction 10m", "wind dir", "dir"),
    *("DD_10", "DD", "D", "WR", "wd", "wdir"),
)
_HEIGHTS_M = (10, 20, 30, 40, 50, 60, 70, 80, 100, 120, 140, 150, 160, 180, 200)


def _at_heights(*forms: str) -> tuple[str, ...]:
    """The lowest first."""
    return tuple(form.format(height_m) for height_m in _HEIGHTS_M for form in forms)


def _component(name: str, standard_name: str) -> Column:
    forms = [f"{name}{{}}", f"{name}{{}}m", f"{{}}{name}", f"{{}}m {name} component of wind"]
    forms += [f"{name} component of wind {{}}m", f"{{}} metre {name} wind component"]
    aliases = (standard_name, f"{name} wind", f"wind {name}", *_at_heights(*forms))
    limits = (-MAX_SPEED_M_S, MAX_SPEED_M_S)
    return Column(name, aliases, METRES_PER_SECOND, *limits, first_wins=True)


RECORD_COLUMNS = [
    Column("time", (*_with_zones(*_TIME), "UTC", "MEZ", "Ortszeit", "local time")),
    Column("date", _with_zones("date", "Datum")),
    Column("year", ("Jahr",)),
    Column("month", ("Monat",)),
    Column("day", ("Tag",)),
    Column("hour", _with_zones("hour", "Stunde")),
    Column("minute"),
    Column(
        "zone", ("time zone", "tz", "Zeitzone", "utc_offset", "utc_offset_seconds"), first_wins=True
    ),
    Column("unit", ("units", "Einheit")),
    Column("station", ("STATIONS_ID", "station_id", "location_id"), first_wins=True),
]
WIND_COLUMNS = [
    Column(
        *("speed", _SPEED, METRES_PER_SECOND, 0, MAX_SPEED_M_S, Remark("wind_rows.correct_speed")),
        stand_ins=_at_heights("wind speed {}m", "ws{}m"),
    ),
    Column(
        *("direction", _DIRECTION, DEGREES, 0, 360, Remark("wind_rows.give_direction")),
        stand_ins=_at_heights("wind direction {}m", "wd{}m"),
    ),
    Column("stability", ("Klug/Manier", "KM", "Ausbreitungsklasse"), PLAIN, 0, 9),
]
SERIES_COLUMNS = [*RECORD_COLUMNS, *WIND_COLUMNS, Column("eor")]
COMPONENT_COLUMNS = [
    *RECORD_COLUMNS,
    _component("u", "eastward wind"),
    _component("v", "northward wind"),
    WIND_COLUMNS[-1],
]
TIME_COLUMNS = {"time", "date", "year", "hour"}


def records_from_table(table: Table, keys: WindKeys) -> WindRecords:
    """`table` has SERIES_COLUMNS or COMPONENT_COLUMNS."""
    wind_names = ("u", "v") if "u" in table.columns else ("speed", "direction")
    table.require(*wind_names)
    from_dwd = word_key(table.headers.get("time", "")) == "messdatum"
    if "eor" in table.headers:
        cut_off = table.text("eor") == ""
        table.reject(cut_off, Remark("wind_rows.cut_off"))
    texts, time_column = _time_texts(table)
    ten_minutes = from_dwd and bool(
        word_key(table.headers.get("speed", "")) == "ff10" or re.match(r"\d{12}", texts[0])
    )
    format = Remark(
        "weather.table"
        if not from_dwd
        else "weather.dwd_10_minutes"
        if ten_minutes
        else "weather.dwd_hourly"
    )
    stamp_s, stamp, is_zone_guessed = _stamps(table, texts, time_column, keys, format)

    for name in ("speed", "u", "v"):
        _translate(table, name, lambda text: "" if _NO_READING.fullmatch(text) else None)
    if "u" in table.columns:
        (speed_m_s, direction_deg), step_deg = speeds.from_components(table), None
    else:
        speed_m_s = speeds.speeds_m_s(table, is_m_s_by_format=from_dwd)
        direction_deg, step_deg = _directions(table, speed_m_s, from_dwd)
    speeds.warn_of_height(table, wind_names)
    classes = {word_key(numeral): number for number, numeral in enumerate(_CLASSES, 1)}
    _translate(
        table,
        "stability",
        lambda text: "" if _NO_READING.fullmatch(text) else classes.get(word_key(text)),
    )
    klug_manier = table.numbers("stability")
    table.reject(klug_manier % 1 > 0, Remark("wind_rows.no_class"), "stability")
    return WindRecords(
        name=table.name,
        format=format,
        stamp_s=stamp_s,
        stamp=stamp,
        speed_m_s=speed_m_s,
        direction_deg=direction_deg,
        klug_manier=np.where(klug_manier <= 7, klug_manier, 0),
        label=table.label,
        reject=table.reject,
        finish=table.finish,
        interval_s=(600 if ten_minutes else HOUR_S) if from_dwd else None,
        step_deg=step_deg,
        station=_station(table),
        may_be_local_time=is_zone_guessed,
    )


def _station(table: Table) -> str | None:
    stations = sorted(set(table.text("station")[~table.faulty]) - {""})
    if len(stations) > 1:
        header, listed = table.headers["station"], some(stations, 5)
        table.context.warn(
            Remark(
                "wind_files.several_stations",
                name=table.name,
                stations=listed,
                header=header,
                first=stations[0],
            )
        )
    return stations[0].lstrip("0") if len(stations) == 1 and stations[0].isdigit() else None


def _texts(table: Table, name: str) -> list[str]:
    return [cell_text(cell) for cell in table.cells(name)]


def _translate(table: Table, name: str, meaning: Callable[[str], object]) -> None:
    """Replace the cells whose text has a meaning other than None."""
    if name not in table.headers:
        return
    texts = _texts(table, name)
    known = {text: value for text in set(texts) if (value := meaning(text)) is not None}
    if known:
        cells = [known.get(text, cell) for text, cell in zip(texts, table.cells(name), strict=True)]
        table.replace_cells(name, np.array(cells, dtype=object))


def _directions(
    table: Table, speed_m_s: np.ndarray, from_dwd: bool
) -> tuple[np.ndarray, np.ndarray]:
    texts = _texts(table, "direction")
    points = {text: point for text in set(texts) if (point := compass.compass_point(text))}
    by_point = compass.points_deg(points.values())
    undefined = {
        text
        for text in set(texts)
        if compass.undirected(text) or re.fullmatch(rf"{DWD_VARIABLE}([.,]0*)?", text)
    }

    def meaning(text: str) -> object:
        if text in undefined or _NO_READING.fullmatch(text):
            return ""
        return by_point[points[text]] if text in points else None

    _translate(table, "direction", meaning)
    direction_deg = table.numbers("direction")
    if not (table.unit("direction") or table.cell_units("direction")):
        _refuse_other_units(direction_deg, table.name)
    variable = np.array([text in undefined for text in texts])
    zero_with_wind = (direction_deg == 0) & (speed_m_s >= 1)
    if from_dwd:
        variable |= direction_deg == 0
    elif zero_with_wind.any() and (direction_deg == 360).any():
        table.context.assume(Remark("weather.north", name=table.name))
    point_step_deg = 22.5 if any(len(point) == 3 for point in points.values()) else 45.0
    if len(by_point) == 12:
        point_step_deg = 30.0
    step_deg = point_step_deg * np.array([text in points for text in texts])
    return np.where(variable, VARIABLE, direction_deg), step_deg


def _refuse_other_units(direction_deg: np.ndarray, name: str) -> None:
    distinct = np.unique(direction_deg[direction_deg > 0])
    if len(distinct) >= _TELLING_DIRECTIONS and distinct.max() <= 36:
        raise InputError(
            f"{name}: no wind direction is above {distinct.max():g}, as with tens of degrees or "
            'radians; convert them to degrees, or if they are degrees, end the header with "[°]"'
        )


def _time_texts(table: Table) -> tuple[list[str], str]:
    """Each row's date and time as one text, and the column to name if that is unreadable."""
    found = table.headers.keys()
    column = next((name for name in ("time", "hour", "date") if name in found), "year")
    clocks = _texts(table, column)
    if column == "date" or (column == "time" and not _CLOCK.fullmatch(max(clocks[:50], key=len))):
        return clocks, column
    if re.fullmatch(r"\d{3,4}", max(clocks, key=len)):
        clocks = [f"{clock[:-2] or 0}:{clock[-2:]:0>2}" if clock else "" for clock in clocks]
    elif column == "hour" and "minute" in found:
        minutes = _texts(table, "minute")
        clocks = [f"{hour}:{minute:0>2}" for hour, minute in zip(clocks, minutes, strict=True)]
    if "date" in found:
        dates = [date.removesuffix(" 00:00:00") for date in _texts(table, "date")]
    elif found >= {"year", "month", "day"} and column != "year":
        parts = zip(*(_texts(table, name) for name in ("year", "month", "day")), strict=True)
        dates = ["-".join(part) for part in parts]
    else:
        raise InputError(
            f"{table.name} has no column with both date and time. Add one, or in {table.key} set "
            'columns = { time = "its header" }, with date = "..." if the date stands apart.'
        )
    return [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)], column


def _stamps(
    table: Table, texts: list[str], column: str, keys: WindKeys, format: str
) -> tuple[np.ndarray, str, bool]:
    """The stamps in UTC, which end of their intervals they mark, and whether UTC is a guess."""
    stamps = parse_stamps(texts, table.name)
    unreadable = np.isnan(stamps.clock_s)
    table.reject(unreadable, Remark("wind_rows.no_time"), column)
    known_s = stamps.clock_s[~unreadable]
    if len(known_s) > 1 and not (known_s % 86400).any():
        raise InputError(
            f"{table.name}: from {table.label(0)} on, the dates have no time of day, so day and "
            "night cannot be told apart; give hourly or finer records"
        )
    stamp_s = stamps.clock_s - stamps.offset_s
    bare = np.isnan(stamps.offset_s) & ~unreadable
    zone = _zone(table, keys) if bare.any() else None
    if bare.any():
        stamp_s[bare] = in_utc(stamps.clock_s[bare], zone or "UTC")
        skipped = Remark("wind_rows.skipped_hour", zone=str(zone))
        table.reject(bare & np.isnan(stamp_s), skipped, column)
    elif keys.stamp_zone:
        table.context.warn(Remark("weather.idle_stamp_zone", name=table.name))
    if format == "DWD 10-minute" and zone is None:
        stamp_s[stamps.clock_s < DWD_UTC_SINCE_S] -= HOUR_S
    stamp = keys.stamp or ("end" if format == "DWD hourly" or stamps.ends_at_24 else "start")
    if is_guessed := bool(format == "table" and bare.any() and zone is None):
        table.context.warn(Remark("weather.read_as_utc", name=table.name, time_zone=keys.time_zone))
    if format == "table" and keys.stamp is None:
        table.context.assume(
            Remark(
                "weather.stamp_start" if stamp == "start" else "weather.stamp_end", name=table.name
            )
        )
    return stamp_s, stamp, is_guessed


def _zone(table: Table, keys: WindKeys) -> Zone | None:
    """Of the times that state none themselves."""
    if offset := open_meteo_zone(table):
        if keys.stamp_zone:
            table.context.warn(Remark("weather.idle_stamp_zone", name=table.name))
        table.context.assume(Remark("wind_files.zone", name=table.name, zone=str(offset)))
        return offset
    stated = stated_zone(table, keys.time_zone)
    if stated is None:
        # ERA5, and Meteostat's bulk files.
        is_utc = table.headers.get("time") == "valid_time" or (
            speeds.is_meteostat(table) and "hour" in table.headers
        )
        return keys.stamp_zone or ("UTC" if is_utc else None)
    if keys.stamp_zone is None:
        table.context.assume(Remark("wind_files.zone", name=table.name, zone=str(stated)))
    elif not (
        in_utc(_WINTER_AND_SUMMER_S, stated) == in_utc(_WINTER_AND_SUMMER_S, keys.stamp_zone)
    ).all():
        table.context.warn(
            Remark(
                "wind_files.zone_overruled",
                name=table.name,
                stated=str(stated),
                zone=keys.stamp_zone,
            )
        )
    return keys.stamp_zone or stated
