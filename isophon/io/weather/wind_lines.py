"""Wind formats with a fixed layout and no column headers: AKTERM, AKT and EPW."""

import csv
import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from isophon.engine.meteo.boundary_layer import KNOT_M_S, ROUGHNESS_M
from isophon.engine.settings.weather import WindKeys
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import Faults
from isophon.io.weather.wind_records import (
    HOUR_S,
    MISSING,
    VARIABLE,
    YEARS,
    WindRecords,
    seconds_of,
)
from isophon.remarks import Remark

_AKTERM = re.compile(r"^[ \t]*(AK[ \t]+\d|\*.*AKTERM|\+[ \t]*Anemometer)", re.M)
_AKT = re.compile(
    r"(?:[^\d\s].*\n|[ \t]*\n){0,50}([\d ]{4}\d(19|20)\d\d[\d ]{7}|\d{11}[\d ]{6})[\d /]*$", re.M
)
_AKT_RECORD = re.compile(r"^\s*\d|\d{12}")
_EPW = re.compile(r'\s*"?LOCATION"?,', re.I)
_AKTERM_FIELDS = 16
_EPW_HEADER_LINES = 8
_EPW_FIELDS_NEEDED = 22
CUT_OFF = Remark("wind_rows.cut_off")

Reading = tuple[float, float, float, int, float]
"""Stamp, speed, direction, stability class and the direction's step."""


class LineError(Exception):
    """What is wrong with one line, and the remedy."""


class LineFile:
    def __init__(
        self, text: str, name: str, keys: WindKeys, key: str, context: ReadContext
    ) -> None:
        self.text, self.name, self.keys, self.key, self.context = text, name, keys, key, context

    def lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(self.text.split("\n"), 1):
            if line.strip():
                yield number, line

    def records(
        self, format: str, lines: Iterator[tuple[int, str]], parse: Callable[[str], Reading]
    ) -> WindRecords:
        numbers, values = array("q"), array("d")
        faults = Faults(
            self.name,
            self.text.count("\n") + 1,
            lambda line: Remark("wind_rows.line", number=line + 1),
        )
        for number, line in lines:
            try:
                reading = parse(line)
                if np.isnan(reading[0]):
                    raise LineError(Remark("wind_rows.no_such_time"))
            except (LineError, ValueError, OverflowError) as error:
                unreadable = Remark("wind_rows.unreadable", format=format)
                fault = error.args[0] if isinstance(error, LineError) else unreadable
                faults.add(number - 1, fault, (Remark("wind_rows.the_line"), line[:200]))
                reading = (np.nan, MISSING, MISSING, 0, 0)
            numbers.append(number - 1)
            values.extend(reading)
        if not numbers:
            last = self.text.rstrip().count("\n") + 1
            raise InputError(
                f"{self.name}: the {format} file ends at line {last}, before its first record; "
                "fetch it again"
            )
        at = np.array(numbers)

        def reject(rows: np.ndarray, fault: str) -> None:
            for line in at[rows].tolist():
                faults.add(line, fault, (Remark("wind_rows.the_line"), ""))

        def finish() -> np.ndarray:
            faults.rejected = faults.rejected[at]
            faults.report(self.keys.bad_rows, self.key, self.context)
            return ~faults.rejected

        stamp_s, speed_m_s, direction_deg, klug_manier, step_deg = np.array(values).reshape(-1, 5).T
        return WindRecords(
            name=self.name,
            format=format,
            stamp_s=stamp_s,
            stamp="end",
            speed_m_s=speed_m_s,
            direction_deg=direction_deg,
            klug_manier=klug_manier,
            label=lambda row: Remark("wind_rows.line", number=at[row] + 1),
            reject=reject,
            finish=finish,
            interval_s=HOUR_S,
            step_deg=step_deg,
        )


def line_format(text: str) -> Callable[[LineFile], WindRecords] | None:
    """The reader for a file that starts with this text."""
    if _EPW.match(text):
        return _read_epw
    if _AKTERM.search(text):
        return _read_akterm
    return _read_akt if _AKT.match(text) else None


def _direction_deg(degrees: float) -> float:
    """North is 360, so that 0 is as undefined as anything above."""
    return VARIABLE if degrees == 0 or degrees > 360 else degrees


def _read_akterm(file: LineFile) -> WindRecords:
    heights_m = None

    def data_lines() -> Iterator[tuple[int, str]]:
        nonlocal heights_m
        for number, line in file.lines():
            if line.lstrip().startswith("+"):
                heights_m = _anemometer_heights_m(line, f"{file.name}, line {number}")
            elif not line.lstrip().startswith("*"):
                yield number, line

    records = file.records("AKTERM", data_lines(), _akterm_reading)
    if negative := int((records.direction_deg < 0).sum()):
        file.context.warn(Remark("weather.negative_directions", name=file.name, negative=negative))
    station = re.search(r"^[ \t]*AK[ \t]+0*(\d{1,9})", file.text, re.M)
    return replace(records, anemometer_heights_m=heights_m, station=station[1] if station else None)


def _anemometer_heights_m(line: str, place: str) -> tuple[float, ...]:
    words = line.partition(":")[2].split()
    if len(words) != len(ROUGHNESS_M) or not all(re.fullmatch("[0-9]{1,4}", w) for w in words):
        raise InputError(
            f"{place}: the anemometer heights are cut off or damaged; give nine whole numbers "
            "after the colon, or delete the line"
        )
    return tuple(max(int(word), 1) / 10 for word in words)


def _akterm_reading(line: str) -> Reading:
    fields = line.split()
    if len(fields) < _AKTERM_FIELDS or len(fields) == _AKTERM_FIELDS + 1:
        raise LineError(CUT_OFF if "AK".startswith(fields[0]) else Remark("wind_rows.no_record"))
    if fields[0] != "AK" or len(fields) > _AKTERM_FIELDS + 2:
        raise LineError(Remark("wind_rows.no_akterm"))
    year, month, day, hour, minute, direction_unit, speed_unit = map(int, fields[2:9])
    direction, speed, _, klug_manier = map(int, fields[9:13])
    if direction_unit not in (0, 1, 2, 9) or speed_unit not in (0, 1, 2, 3, 9):
        raise LineError(Remark("wind_rows.unit_flag"))
    if not 0 <= klug_manier <= 9:
        raise LineError(Remark("wind_rows.akterm_class"))
    degrees = direction * (10 if direction_unit == 0 else 1)
    if direction_unit != 9 and degrees < -360:
        raise LineError(Remark("wind_rows.akterm_direction"))
    return (
        seconds_of(year, month, day, 3600 * hour + 60 * minute),
        MISSING if speed_unit == 9 else speed * KNOT_M_S if speed_unit == 0 else speed / 10,
        MISSING if direction_unit == 9 else _direction_deg(float(degrees)),
        klug_manier if klug_manier <= 7 else 0,
        10 if direction_unit < 2 and degrees % 10 == 0 else 0,
    )


def _read_akt(file: LineFile) -> WindRecords:
    lines = ((number, line) for number, line in file.lines() if _AKT_RECORD.search(line))
    return file.records("AKT", lines, _akt_reading)


def _akt_reading(line: str) -> Reading:
    """Blanks count as zeros. Before 1998, station and year had two digits fewer each."""
    digits = line.replace(" ", "0")
    if digits[5:7] not in ("19", "20"):
        digits = f"00{digits[:3]}19{digits[3:]}"
    if len(digits) < 21:
        raise LineError(CUT_OFF)
    if not digits[:21].isdecimal():
        raise ValueError(line)
    month, day, hour, direction, knots = (int(digits[at : at + 2]) for at in (9, 11, 13, 16, 18))
    stamp_s = seconds_of(int(digits[5:9]), month, day, 3600 * hour)
    klug_manier = int(digits[20])
    # The format has no flags: an hour without a class is how it marks a gap.
    if not 1 <= klug_manier <= 7 or knots == 99:
        return stamp_s, MISSING, MISSING, 0, 0
    return stamp_s, knots * KNOT_M_S, _direction_deg(10.0 * direction), klug_manier, 10


def _read_epw(file: LineFile) -> WindRecords:
    lines = file.lines()
    header = [line for _, (_, line) in zip(range(_EPW_HEADER_LINES), lines, strict=False)]
    try:
        lat, lon, offset_h = map(float, next(csv.reader([header[0][:2000]]))[-4:-1])
    except (ValueError, csv.Error):
        lat = lon = offset_h = np.nan
    if not (abs(offset_h) <= 14 and abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(
            f"{file.name}, line 1: LOCATION must end in latitude, longitude, UTC offset and "
            "elevation; correct it, or fetch the file again"
        )
    periods = re.match(r"DATA PERIODS,[ \d]*, *([1-9]\d?)?", header[-1], re.I)
    if len(header) == _EPW_HEADER_LINES and not periods:
        raise InputError(
            f"{file.name}, line {_EPW_HEADER_LINES}: an EPW header ends here with DATA PERIODS; "
            "restore its eight lines"
        )
    per_hour = int(periods[1] or 1) if periods else 1
    width = 0

    def reading(line: str) -> Reading:
        nonlocal width
        fields = line.rstrip(", ").split(",")
        width = width or len(fields)
        if len(fields) < max(width, _EPW_FIELDS_NEEDED):
            raise LineError(CUT_OFF)
        year, month, day, hour, minute = map(int, fields[:5])
        direction_deg, speed_m_s = (float(field or 999) for field in fields[20:22])
        if not (0 <= direction_deg <= 360 or direction_deg == 999):
            raise LineError(Remark("wind_rows.epw_direction"))
        if not 1 <= hour <= 24:
            raise LineError(Remark("wind_rows.epw_hour"))
        # A typical year need not be a real one.
        year = year if year in YEARS else 2000
        end_s = 3600 * (hour - 1) + 60 * (minute if per_hour > 1 and minute else 60)
        return (
            seconds_of(year, month, day, end_s) - 3600 * offset_h,
            MISSING if speed_m_s == 999 else speed_m_s,
            MISSING if direction_deg == 999 else direction_deg,
            0,
            0,
        )

    records = file.records("EPW", lines, reading)
    return replace(records, interval_s=HOUR_S / per_hour, lon_lat=(lon, lat))
