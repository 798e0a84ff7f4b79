"""DWD's test reference years (Testreferenzjahre), of 2010 and of 2015."""

import re
from dataclasses import replace

import numpy as np

from isophon.io.spatial.crs import LON_LAT, transform
from isophon.io.weather.wind_lines import CUT_OFF, LineError, LineFile, Reading
from isophon.io.weather.wind_records import HOUR_S, MISSING, VARIABLE, WindRecords, seconds_of
from isophon.remarks import Remark

_HEADER = re.compile(r"^[ \t]*(?:RW[ \t]+HW|RG[ \t]+IS)[ \t]+MM[ \t]+DD[ \t]+HH\b.*WR.*", re.M)

_YEAR = 2015
"""The files name none. Any year of 365 days would do; it only places the summer time."""
_LAMBERT = "EPSG:3034"
_POSITION = re.compile(r"^Rechtswert *: *(\d{7}) .*\nHochwert *: *(\d{7}) ", re.M)


def is_reference_year(text: str) -> bool:
    header = _HEADER.search(text)
    return header is not None and {"HH", "WR", "WG"} <= set(header[0].split())


def read_reference_year(file: LineFile) -> WindRecords:
    header = _HEADER.search(file.text)
    assert header is not None
    names, header_line = header[0].split(), file.text.count("\n", 0, header.start()) + 1
    places = [names.index(name) for name in ("MM", "DD", "HH", "WR", "WG")]

    def reading(line: str) -> Reading:
        fields = line.split()
        if len(fields) < len(names):
            raise LineError(CUT_OFF)
        if len(fields) > len(names):
            raise ValueError(line)
        month, day, hour, direction_deg, speed = (fields[at] for at in places)
        degrees, speed_m_s = int(direction_deg), float(speed.replace(",", "."))
        if not (1 <= int(hour) <= 24 and (0 <= degrees <= 360 or degrees == 999)):
            raise LineError(Remark("wind_files.try_out_of_range"))
        end_mez_s = seconds_of(_YEAR, int(month), int(day), HOUR_S * int(hour))
        return (
            end_mez_s - HOUR_S,
            MISSING if speed_m_s == 99.9 else speed_m_s,
            VARIABLE if degrees == 999 else degrees,
            0,
            0,
        )

    lines = (
        (number, line)
        for number, line in file.lines()
        if number > header_line and not line.lstrip().startswith("*")
    )
    records = file.records("TRY", lines, reading)
    if place := _POSITION.search(file.text, 0, header.start()):
        east, north = (np.array([float(metres)]) for metres in place.groups())
        lon, lat = (round(float(one[0]), 4) for one in transform(east, north, _LAMBERT, LON_LAT))
        return replace(records, lon_lat=(lon, lat))
    return records
