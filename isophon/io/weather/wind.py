"""Any wind file, recognised by its content: a rose or a time series."""

import logging
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from isophon.engine.meteo.rose import Rose
from isophon.engine.meteo.site_wind import SiteWind, site_wind_of
from isophon.engine.meteo.wind_series import WindSeries, coverage_warnings
from isophon.engine.settings.weather import WindKeys
from isophon.errors import InputError
from isophon.io import files
from isophon.io.context import ReadContext
from isophon.io.tables.sheets import check_row_count, text_sheets
from isophon.io.tables.text import decode_text
from isophon.io.weather.rose import ROSE_COLUMNS, rose_from_table, table_by_direction
from isophon.io.weather.table_input import WeatherInput
from isophon.io.weather.wind_lines import LineFile, line_format
from isophon.io.weather.wind_records import series_of
from isophon.io.weather.wind_table import SERIES_COLUMNS, TIME_COLUMNS, records_from_table
from isophon.remarks import Remark

_RECOGNISED_WITHIN_CHARACTERS = 20_000
_WIND_MEMBERS = (r"produkt_.*", r".*\.(epw|akt|akterm)", r"(?!Metadaten).*\.(csv|tsv|txt)")
_TABLE_KEYS = ("columns", "defaults", "where", "stamp_zone", "stamp")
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
    """From a path, a table in memory, or what was read before."""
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
    if read_lines := line_format(text[:_RECOGNISED_WITHIN_CHARACTERS]):
        records = read_lines(LineFile(text, source, keys, key, context))
        for name in keys.changed(_TABLE_KEYS):
            context.warn(
                Remark("weather.fixed_format", name=name, source=source, format=records.format)
            )
        series = series_of(records, context)
        files.record_input(context, key, source, path, series.facts())
        return series
    text = text.rstrip("\n")
    if is_cut_off := _ends_in_mid_record(text):
        number = text.count("\n") + 1
        fault = Remark("weather.cut_off", source=source, number=number)
        if not keys.bad_rows.endswith("skip"):
            raise InputError(f"{fault}; fetch it again, or delete the line")
        context.warn(Remark("weather.line_skipped", fault=fault))
        raw = text.rpartition("\n")[0].encode()
    opened = WeatherInput(source, key, keys, context, path, text_sheets(raw, source))
    wind = _from_table(opened, keys)
    if isinstance(wind, Rose):
        return wind
    left_out = Counter(wind.left_out) + Counter(faulty=int(is_cut_off))
    return replace(wind, lon_lat=lon_lat, left_out=dict(left_out))


def _from_table(source: WeatherInput, keys: WindKeys) -> Rose | WindSeries:
    headers = source.headed_by(SERIES_COLUMNS)
    if any(names & TIME_COLUMNS and names & {"speed", "direction"} for names in headers):
        table = source.table(SERIES_COLUMNS)
        series = series_of(records_from_table(table, keys), source.context)
        table.record(**series.facts())
        return series
    if any(names >= {"speed", "direction"} for names in headers) and not any(
        len(names) > 1 for names in source.headed_by(ROSE_COLUMNS)
    ):
        source.table(SERIES_COLUMNS).require("time")
    if by_direction := table_by_direction(source, ROSE_COLUMNS):
        return rose_from_table(by_direction)
    raise InputError(
        f"{source.name} is in no known wind format: {source.first_row()}. Give an AKTERM, AKT, "
        "DWD or EPW file, a table with the columns time, speed and direction, or a rose with "
        "direction and frequency. "
        'Name other headers with columns = { speed = "its header" }.'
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
    with path.open("rb") as stream:
        start = stream.read(4)
    if start != b"PK\x03\x04":
        is_text = start != b"\xd0\xcf\x11\xe0" and layer is None
        return (files.read_bytes(path, name), None) if is_text else None
    with files.open_archive(path, name) as archive:
        members = {PurePosixPath(member).name: member for member in archive.namelist()}
        if "[Content_Types].xml" in members:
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
        f"{name} holds no {layer or 'wind file (produkt_*.txt, .akterm, .epw or .csv)'}; "
        "download it again, or unpack it and name the file"
    )


def _dwd_position(raw: bytes) -> tuple[float, float] | None:
    """The last row of Metadaten_Geographie is the station's present site."""
    rows = re.findall(rb"^ *\d+;[^;\n]*; *(-?\d\d?\.\d+); *(-?\d{1,3}\.\d+);", raw, re.M)
    return (float(rows[-1][1]), float(rows[-1][0])) if rows else None
