"""Published roses, and hours of wind of our own that can be written in each format."""

import zipfile
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from isophon.weather import Rose

# Meteorologische Korrektur (Cmet) nach Nr. 8 E DIN ISO 9613-2, section 4.6.
RHINE_SHARES = [4.9, 3.6, 3.4, 8.9, 13.9, 13.4, 7.8, 6.9, 5.9, 9.1, 7.9, 7.4]
RHINE = Rose.from_shares(RHINE_SHARES, calm=1.9, variable=5.0)
RHINE_CSV = "direction,frequency\n{}calm,1.9\nvariable,5.0\n".format(
    "".join(f"{30 * sector},{share}\n" for sector, share in enumerate(RHINE_SHARES))
)
CENTRES = np.arange(0, 360, 30)

HOUR = timedelta(hours=1)
BERLIN = ZoneInfo("Europe/Berlin")
KNOT = 1852 / 3600


class Hour(NamedTuple):
    start: datetime
    knots: int | None
    direction: int | None
    """10 to 360; None for variable wind."""
    stability: int = 3

    @property
    def speed(self):
        return round(self.knots * KNOT, 1)


def hours_from(first, count, make):
    """`make` gives the knots, direction and class of the hour with this start in UTC."""
    starts = (datetime.fromisoformat(first).replace(tzinfo=UTC) + n * HOUR for n in range(count))
    return [Hour(start, *make(start)) for start in starts]


def mixed_hours(first="2021-03-24", count=240, variable=True):
    """With calms and gaps, by default across the change to summer time."""
    random = np.random.default_rng(3)

    def make(_):
        luck = random.random()
        knots = None if luck < 0.04 else int(random.integers(0, 16))
        direction = None if variable and luck > 0.95 else 10 * int(random.integers(1, 37))
        return knots, direction, int(random.integers(1, 8))

    return hours_from(first, count, make)


def counted_rose(hours, sectors=12, zone=BERLIN, day_hours=(6, 22)):
    """Shares as (period, sectors + calm + variable), by counting half degrees one by one."""
    counts = np.zeros((2, sectors + 2))
    for hour in hours:
        if hour.knots is None:
            continue
        local = (hour.start + HOUR / 2).astimezone(zone)
        row = counts[0 if day_hours[0] <= local.hour < day_hours[1] else 1]
        if hour.speed < 1:
            row[-2] += 1
        elif hour.direction is None:
            row[-1] += 1
        else:
            for part in hour.direction + np.arange(-4.75, 5, 0.5):
                row[round(part * sectors / 360) % sectors] += 1 / 20
    return counts / counts.sum(axis=1, keepdims=True)


def as_array(rose):
    return np.column_stack([rose.shares, rose.calm, rose.variable])


def akterm(hours, heights="100 " * 9):
    """Every other line is in knots and tens of degrees."""
    lines = ["* AKTERM-Zeitreihe, Köln", f"+ Anemometerhoehen (0.1 m): {heights}"]
    for number, hour in enumerate(hours):
        if hour.knots is None:
            wind = "9 9 0 0"
        elif number % 2:
            wind = f"0 0 {(hour.direction or 990) // 10} {hour.knots}"
        else:
            wind = f"1 1 {hour.direction or 999} {round(10 * hour.speed)}"
        end = hour.start + HOUR
        lines.append(f"AK 10999 {end:%Y %m %d %H} 00 {wind} 1 {hour.stability} 1 -999 9")
    return "\n".join(lines) + "\n"


def akt(hours):
    return "".join(
        f"10999{hour.start + HOUR:%Y%m%d%H}0"
        + (
            "999999  "
            if hour.knots is None
            else f"{(hour.direction or 990) // 10:2}{hour.knots:2}{hour.stability}4 0"
        )
        + "\n"
        for hour in hours
    )


def _dwd_wind(hour):
    return f"{-999 if hour.knots is None else hour.speed:>6};{hour.direction or 990:>4};eor\r\n"


def dwd_hourly(hours):
    return "STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor\r\n" + "".join(
        f"       5705;{hour.start + HOUR:%Y%m%d%H};   10;{_dwd_wind(hour)}" for hour in hours
    )


def dwd_ten_minutes(hours):
    return "STATIONS_ID;MESS_DATUM;  QN;FF_10;DD_10;eor\r\n" + "".join(
        f"       5705;{hour.start:%Y%m%d%H}{tens}0;    3;{_dwd_wind(hour)}"
        for hour in hours
        for tens in range(6)
    )


def write_dwd_zip(path, hours, lon=9.9576, lat=49.7704):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Metadaten_Parameter_ff_stunde_05705.txt", "Stations_ID;Parameter\n")
        archive.writestr(
            "Metadaten_Geographie_05705.txt",
            "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum\n"
            "  5705;  259.00; 48.8000;  9.9000;19470101;19580930\n"
            f"  5705;  268.00; {lat:.4f};  {lon:.4f};19581001;        \n",
        )
        archive.writestr("produkt_ff_stunde_20210324_20210402_05705.txt", dwd_hourly(hours))
    return path


def epw(hours):
    """In local standard time, with hours from 1 to 24. It has no word for variable wind."""
    lines = ["LOCATION,Würzburg,BY,DEU,own,106550,49.77,9.96,1.0,268.0"]
    lines += ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    lines += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", "COMMENTS 2,"]
    lines += ["DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    for hour in hours:
        local = hour.start + HOUR
        wind = [hour.direction % 360, 999 if hour.knots is None else hour.speed]
        fields = [local.year, local.month, local.day, local.hour + 1, 60, "?9", *[0] * 14, *wind]
        lines.append(",".join(map(str, [*fields, *[0] * 13])))
    return "\n".join(lines) + "\n"


def table(hours, header="time,speed,direction", stamp=lambda start: start.isoformat()):
    return f"{header}\n" + "".join(
        f"{stamp(hour.start)},{'' if hour.knots is None else hour.speed},"
        f"{hour.direction or 'variable'}\n"
        for hour in hours
    )


TEXT_FORMATS = {
    "AKTERM": akterm,
    "AKT": akt,
    "DWD hourly": dwd_hourly,
    "DWD 10-minute": dwd_ten_minutes,
    "EPW": epw,
    "table": table,
}
