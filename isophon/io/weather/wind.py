"""Any wind file, recognised by its content: a rose or a time series."""

import itertools
import logging
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from isophon.engine.meteo.rose import Rose
from isophon.engine.meteo.site_wind import SiteWind, site_wind_of
from isophon.engine.meteo.wind_series import WindSeries, coverage_warnings
from isophon.engine.settings.weather import WindKeys, are_paths
from isophon.errors import InputError
from isophon.io import files
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.tables.rows import Row, Sheet, check_row_count
from isophon.io.tables.sheets import XLS_MARK, ZIP_MARK, first_bytes, read_text_file, text_sheets
from isophon.io.tables.table import Table
from isophon.io.tables.text import decode_text
from isophon.io.weather.joined import joined_series
from isophon.io.weather.long_table import LONG_COLUMNS, widened
from isophon.io.weather.reference_year import is_reference_year, read_reference_year
from isophon.io.weather.rose import ROSE_COLUMNS, rose_from_table, table_by_direction
from isophon.io.weather.table_input import WeatherInput
from isophon.io.weather.wasp import is_wasp, read_wasp
from isophon.io.weather.wind_lines import LineFile, line_format
from isophon.io.weather.wind_records import HOUR_S, series_of
from isophon.io.weather.wind_table import (
    COMPONENT_COLUMNS,
    SERIES_COLUMNS,
    TIME_COLUMNS,
    records_from_table,
)
from isophon.remarks import Remark

_RECOGNISED_WITHIN_CHARACTERS = 20_000
_WIND_MEMBERS = (
    *(r"produkt_.*", r".*\.(epw|akt|akterm|tab)", r"TRY.*_Jahr\.dat"),
    r"(?!Metadaten).*\.(csv|tsv|txt|dat)",
)
_GRIDDED_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"GRIB")
_METEOSTAT_BULK = re.compile(r"\d{4}-\d\d-\d\d,\d\d(,-?[\d.]*){11}$", re.M)
_METEOSTAT_HEADER = "date,hour,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco"
_OPEN_METEO_DAYS = re.compile(r"\n\n(location_id,)?time,.*\n(\d+,)?\d{4}-\d\d-\d\d,")
_ROW_KEYS = ("columns", "defaults", "where")
_TABLE_KEYS = (*_ROW_KEYS, "stamp_zone", "stamp")
_SERIES_KEYS = ("sectors", "time_zone", "stamp_zone", "stamp", "anemometer_height")

_log = logging.getLogger("isophon")


def read_site_wind(source: Any, keys: WindKeys, key: str, context: ReadContext) -> SiteWind:
    """The rose of any wind input, with the series behind it. Tells how far that was used."""
    known = len(context.assumptions)
    wind = read_wind(source, keys, key, context)
    if isinstance(wind, Rose):
        if keys.rose_height is not None:
            raise InputError(
                f"{key} is a rose, which cannot be turned to a height; give an AKTERM series, "
                "or leave the height out"
            )
        for name in keys.changed(_SERIES_KEYS):
            context.warn(Remark("weather.no_series", name=name, key=key))
        return SiteWind(wind, wind)
    site = site_wind_of(wind, keys)
    assert site.series is not None
    context.assume(site.series.account())
    for message in context.assumptions[known:]:
        _log.info(message)
    for message in coverage_warnings(site.series):
        context.warn(message)
    return site


def read_wind(source: Any, keys: WindKeys, key: str, context: ReadContext) -> Rose | WindSeries:
    """From a path, several of one station, a table in memory, or what was read before."""
    if are_paths(source):
        return _from_files(source, keys, key, context)
    if isinstance(source, Rose | WindSeries):
        files.record_input(context, key, Remark("common.data_of", key=key), vars(source), {})
        return source
    if not isinstance(source, str):
        return _from_table(WeatherInput.open(source, keys, key, context), keys)
    path = files.resolve_path(source, context, key)
    unpacked = _unpack(path, source, keys.layer)
    if unpacked is None:
        return _from_table(WeatherInput.open(source, keys, key, context), keys)
    raw, lon_lat = unpacked
    text = decode_text(raw, source)
    check_row_count(text.count("\n"), source)
    start = text[:_RECOGNISED_WITHIN_CHARACTERS]
    if is_wasp(start):
        rose = read_wasp(text, source, context)
        _warn_of_table_keys(keys, _ROW_KEYS, source, "WAsP", context)
        facts = {"format": "WAsP", "sectors": len(rose.centres_deg)}
        files.record_input(context, key, source, path, facts)
        return rose
    if read_lines := read_reference_year if is_reference_year(start) else line_format(start):
        records = read_lines(LineFile(text, source, keys, key, context))
        _warn_of_table_keys(keys, _TABLE_KEYS, source, records.format, context)
        series = series_of(records, context)
        files.record_input(context, key, source, path, series.facts())
        return series
    if re.match(r'\s*(\[\s*)?\{\s*"', start):
        raise InputError(f"{source} is JSON. Download the time series as CSV.")
    if "utc_offset_seconds" in start.partition("\n")[0]:
        text = _open_meteo_hours(text)
        raw = text.encode()
    text = text.rstrip("\n")
    if is_cut_off := _ends_in_mid_record(text):
        number = text.count("\n") + 1
        fault = Remark("weather.cut_off", source=source, number=number)
        if not keys.bad_rows.endswith("skip"):
            raise InputError(f"{fault}; fetch it again, or delete the line")
        context.warn(Remark("weather.line_skipped", fault=fault))
        raw = text.rpartition("\n")[0].encode()
    sheets = text_sheets(raw, source)
    if _METEOSTAT_BULK.match(start):
        sheets = [_headed(sheet, _METEOSTAT_HEADER) for sheet in sheets if sheet.separator == ","]
    wind = _from_table(WeatherInput(source, key, keys, context, path, sheets), keys)
    if isinstance(wind, Rose):
        return wind
    left_out = Counter(wind.left_out) + Counter(faulty=int(is_cut_off))
    return replace(wind, lon_lat=lon_lat, left_out=dict(left_out))


def _from_files(
    paths: list[str], keys: WindKeys, key: str, context: ReadContext
) -> Rose | WindSeries:
    parts = [read_wind(path, keys, key, context) for path in paths]
    series = [part for part in parts if isinstance(part, WindSeries)]
    if len(parts) > 1 and len(series) < len(parts):
        rose = next(p for p, part in zip(paths, parts, strict=True) if isinstance(part, Rose))
        raise InputError(f"{key}: {rose} is a rose, and only time series are joined; give one file")
    return joined_series(series, key, context) if len(parts) > 1 else parts[0]


def _warn_of_table_keys(
    keys: WindKeys, names: tuple[str, ...], source: str, format: str, context: ReadContext
) -> None:
    for name in keys.changed(names):
        context.warn(Remark("weather.fixed_format", name=name, source=source, format=format))


def _open_meteo_hours(text: str) -> str:
    """Open-Meteo adds a table of days below that of the hours, if both were asked for."""
    days = _OPEN_METEO_DAYS.search(text)
    return text[: days.start()] if days and "wind" in text[: days.start()] else text


def _headed(sheet: Sheet, header: str) -> Sheet:
    first = Row(0, 0, header.split(","))
    return replace(sheet, rows=lambda: itertools.chain([first], sheet.rows()))


def _series_table(source: WeatherInput, headers: list[set[str]]) -> tuple[Table, Table] | None:
    """The table as it is, and with a row for each time. None if it is no time series."""

    def is_headed(rows: list[set[str]], *names: str) -> bool:
        return any(row & TIME_COLUMNS and row.issuperset(names) for row in rows)

    columns = SERIES_COLUMNS
    if not is_headed(headers, "speed", "direction"):
        if is_headed(source.headed_by(LONG_COLUMNS), "parameter", "value"):
            long = source.table(LONG_COLUMNS)
            return long, widened(long)
        if is_headed(source.headed_by(COMPONENT_COLUMNS), "u"):
            columns = COMPONENT_COLUMNS
        elif not is_headed(headers, "speed") and not is_headed(headers, "direction"):
            return None
    table = _with_valid_time(source).table(columns)
    return table, table


def _with_valid_time(source: WeatherInput) -> WeatherInput:
    """Beside valid_time, ERA5's `time` is when the forecast started."""
    rows = (row.cells for sheet in source.sheets for row in sheet.head)
    if "time" in source.keys.columns or not any("valid_time" in r and "time" in r for r in rows):
        return source
    columns = source.keys.columns | {"time": "valid_time"}
    return replace(source, keys=source.keys.model_copy(update={"columns": columns}))


def _from_table(source: WeatherInput, keys: WindKeys) -> Rose | WindSeries:
    headers = source.headed_by(SERIES_COLUMNS)
    if tables := _series_table(source, headers):
        series = series_of(records_from_table(tables[1], keys), source.context)
        is_wetterdienst = {"station_id", "dataset", "date"} <= set(tables[0].all_headers)
        if is_wetterdienst and series.interval_s == HOUR_S and keys.stamp is None:
            source.context.warn(Remark("wind_files.wetterdienst_hours", name=source.name))
        tables[0].record(**series.facts())
        return series
    if any(names >= {"speed", "direction"} for names in headers) and not any(
        len(names) > 1 for names in source.headed_by(ROSE_COLUMNS)
    ):
        source.table(SERIES_COLUMNS).require("time")
    if by_direction := table_by_direction(source, ROSE_COLUMNS):
        return rose_from_table(by_direction)
    raise InputError(
        f"{source.name} is in no known wind format: {source.first_row()}. Give an AKTERM, AKT, "
        "DWD, TRY, EPW or WAsP file, a table with the columns time, speed and direction (or u and "
        "v), or a rose with direction and frequency. "
        + (
            f"The headers {some(list(keys.columns.values()), 8)} in columns do not make it one."
            if keys.columns
            else 'Name other headers with columns = { speed = "its header" }.'
        )
        + source.header_doubt()
    )


def _ends_in_mid_record(text: str) -> bool:
    """Whether the last line starts like the one before it, with a number, but has fewer cells."""
    *_, previous, last = ["", "", *text.rsplit("\n", 2)]
    separator = next((mark for mark in ";\t," if mark in previous), None)
    return bool(
        re.match(r'\s*"?[0-9]{2}', previous)
        and last.strip()
        and previous.startswith(last[:2])
        and len(last.split(separator)) < len(previous.split(separator))
    )


def _unpack(
    path: Path, name: str, layer: str | None
) -> tuple[bytes, tuple[float, float] | None] | None:
    """The text file's bytes, and the station's position if a zip has it. None for a workbook."""
    start = first_bytes(path)
    if start in _GRIDDED_MARKS:
        raise InputError(
            f"{name} is a NetCDF or GRIB file. Download the time series of one place as CSV, or "
            "write its time, u10 and v10 to a table."
        )
    if start != ZIP_MARK:
        return (read_text_file(path, name), None) if start != XLS_MARK and layer is None else None
    with files.open_archive(path, name) as archive:
        members = {PurePosixPath(member).name: member for member in archive.namelist()}
        if "[Content_Types].xml" in members or "content.xml" in members:
            return None
        member = _wind_member(list(members), name, layer)
        raw = files.read_member(archive, members[member], name)
        places = [m for short, m in members.items() if short.startswith("Metadaten_Geographie")]
        if len(places) != 1:
            return raw, None
        return raw, _dwd_position(files.read_member(archive, places[0], name))


def _wind_member(members: list[str], name: str, layer: str | None) -> str:
    members = [member for member in members if member and not member.startswith(".")]
    for pattern in [re.escape(layer)] if layer else _WIND_MEMBERS:
        found = [member for member in members if re.fullmatch(pattern, member, re.I)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f'{name} holds several wind files; name one, as in layer = "{found[0]}"'
            )
    raise InputError(
        f"{name} holds no {layer or 'wind file (produkt_*.txt, .akterm, .epw, .tab or .csv)'}; "
        "download it again, or unpack it and name the file"
    )


def _dwd_position(raw: bytes) -> tuple[float, float] | None:
    """The last row of Metadaten_Geographie is the station's present site."""
    rows = re.findall(rb"^ *\d+;[^;\n]*; *(-?\d\d?\.\d+); *(-?\d{1,3}\.\d+);", raw, re.M)
    return (float(rows[-1][1]), float(rows[-1][0])) if rows else None
