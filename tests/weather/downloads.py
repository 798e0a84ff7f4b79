"""Hours of wind as the portals and libraries deliver them."""

import math
from datetime import timedelta

from tests.weather.samples import HOUR


def _lines(header, rows):
    return "".join(f"{line}\n" for line in (header, *rows))


def _km_h(hour):
    return round(3.6 * hour.speed, 2)


def era5(hours, header="valid_time,u10,v10,latitude,longitude"):
    """Wind from the north blows towards the south, so that v is negative."""
    rows = (
        f"{h.start:%Y-%m-%d %H:%M:%S},{-h.speed * math.sin(math.radians(h.direction)):.6f},"
        f"{-h.speed * math.cos(math.radians(h.direction)):.6f},50.5,9.75"
        for h in hours
    )
    return _lines(header, rows)


def meteostat(hours):
    rows = (f"{h.start:%Y,%m,%d,%H},15,dwd,{h.direction},dwd,{_km_h(h)},dwd" for h in hours)
    return _lines("year,month,day,hour,temp,temp_source,wdir,wdir_source,wspd,wspd_source", rows)


def meteostat_without_header(hours):
    return "".join(
        f"{h.start:%Y-%m-%d,%H},15.0,-1.5,70,0.0,,{h.direction},{_km_h(h)},,1015.0,,2\n"
        for h in hours
    )


def open_meteo(hours, height=10, stamp=lambda start: f"{start + 2 * HOUR:%Y-%m-%dT%H:%M}"):
    """It keeps the offset of the day of the download all year."""
    header = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "50.5,9.7,90.0,7200,Europe/Berlin,GMT+2\n\n"
        f"time,wind_speed_{height}m (km/h),wind_direction_{height}m (°),wind_gusts_10m (km/h)"
    )
    return _lines(header, (f"{stamp(h.start)},{_km_h(h)},{h.direction},70" for h in hours))


def wetterdienst(hours, station="00001"):
    rows = (
        f"{station},hourly,wind,{parameter},{hour.start.isoformat()},{value},10.0"
        for parameter, values in (
            ("wind_direction", [hour.direction for hour in hours]),
            ("wind_gust_max", [30] * len(hours)),
            ("wind_speed", [hour.speed for hour in hours]),
        )
        for hour, value in zip(hours, values, strict=True)
    )
    return _lines("station_id,resolution,dataset,parameter,date,value,quality", rows)


def reference_year(hours):
    """In MEZ, with hours from 1 to 24."""
    header = (
        "Koordinatensystem : Lambert konform konisch\nRechtswert        : 4000000 Meter\n"
        "Hochwert          : 2800000 Meter\n\n     RW      HW MM DD HH     t  WR   WG IL\n*** "
    )
    starts = (hour.start + timedelta(hours=1) for hour in hours)
    rows = (
        f"4000000 2800000 {mez.month:2} {mez.day:2} {mez.hour + 1:2}  -2.0 {h.direction:3} "
        f"{h.speed:4.1f}  2"
        for h, mez in zip(hours, starts, strict=True)
    )
    return _lines(header, rows)


FORMATS = {
    "ERA5": era5,
    "ERA5 at 100 m": lambda hours: era5(hours, "valid_time,u100,v100,latitude,longitude"),
    "components": lambda hours: era5(hours, "time (UTC),u,v,lat,lon"),
    "Meteostat": meteostat,
    "Meteostat without header": meteostat_without_header,
    "Open-Meteo": open_meteo,
    "Open-Meteo in capitals": lambda hours: open_meteo(hours).upper(),
    "Open-Meteo at 100 m": lambda hours: open_meteo(hours, 100),
    "Open-Meteo in Unix time": lambda hours: open_meteo(hours, 10, lambda t: int(t.timestamp())),
    "wetterdienst": wetterdienst,
    "TRY": reference_year,
}
WASP = "Mast\n50.5 9.7 10\n 4 1.00 0.00\n 10 20 30 40\n1 0 0 0 0\n2 40 40 40 40\n3 60 60 60 60\n"
