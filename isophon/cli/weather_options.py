"""The options that `c0` and `sigma` share, and the settings and wind that follow from them."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from isophon.errors import InputError, warn
from isophon.remarks import Remark

if TYPE_CHECKING:
    import numpy as np

    from isophon.engine.meteo.site_wind import SiteWind
    from isophon.engine.settings.weather import WindKeys

_FLAGS = {"rose_height": "--height", "columns": "--column"}
_REMEDY_FLAGS = {
    "columns =": "--column OURS=THEIRS",
    "bad_rows": "--bad-rows skip",
    "layer =": "--layer NAME",
    "stamp_zone": "--stamp-zone ZONE",
}

Step = Annotated[float, typer.Option(metavar="DEGREES", help="The spacing of the rows.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw to a .png, .svg or .pdf file.")
]
TimeZone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The site's time zone. [default: Europe/Berlin]")
]
DayHours = Annotated[
    tuple[int, int] | None,
    typer.Option(metavar="BEGIN END", help="The day's hours in local time. [default: 6 22]"),
]
Roughness = Annotated[
    float | None, typer.Option(metavar="M", help="The roughness length. [default: 0.05]")
]
Anemometer = Annotated[
    float | None, typer.Option(metavar="M", help="The height at which the wind was measured.")
]
StampZone = Annotated[
    str | None,
    typer.Option(
        metavar="ZONE", help="The zone of a table's times that state none. [default: UTC]"
    ),
]
Stamp = Annotated[
    str | None, typer.Option(metavar="start|end", help="Which end of its interval a time marks.")
]
Layer = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="OURS=THEIRS", help="Name a column, such as speed=WG. May be repeated."),
]
BadRows = Annotated[
    str | None, typer.Option(metavar="error|skip", help="What to do with a series' faulty rows.")
]


def angles_deg(step_deg: float, end_deg: float) -> "np.ndarray":
    import numpy as np

    if not 0.1 <= step_deg <= 360:
        raise InputError(f"--step: give 0.1 to 360 degrees, not {step_deg:g}")
    return np.arange(0, end_deg, step_deg).round(9)


def check_plot(path: Path | None, wind: list[Path] | None) -> None:
    if path:
        from isophon.io.context import ReadContext
        from isophon.io.files import resolve_path
        from isophon.io.folders.guard import check_plot_path
        from isophon.io.weather.plots import check_picture_path

        check_picture_path(path)
        context = ReadContext()
        for file in wind or ():
            resolve_path(file, context, "WIND")
        check_plot_path(path, context.files)


def read(wind: list[Path], keys: "WindKeys") -> "SiteWind":
    from isophon.io.context import ReadContext
    from isophon.io.weather.wind import read_site_wind

    try:
        return read_site_wind(list(map(str, wind)), keys, "WIND", ReadContext())
    except InputError as error:
        # The readers word their remedies for a scenario file.
        flags = [flag for words, flag in _REMEDY_FLAGS.items() if words in str(error)]
        hint = f"\nOn the command line: {', '.join(flags)}." if flags else ""
        raise InputError(f"{error}{hint}") from None


def wind_keys(columns: list[str] | None, **values: Any) -> "WindKeys":
    from isophon.engine.settings.weather import WindKeys

    if any("=" not in pair for pair in columns or []):
        raise InputError("--column: give our name and the file's, such as speed=WG")
    named = dict(pair.split("=", 1) for pair in columns or [])
    return settings(WindKeys, columns=named, **values)


def settings(section: Any, **values: Any) -> Any:
    from isophon.engine.settings.weather import section_of

    return section_of(section, values, _flag)


def _flag(key: str) -> str:
    return _FLAGS.get(key, f"--{key.replace('_', '-')}")


def warn_unused(keys: "WindKeys", names: Iterable[str], why: str) -> None:
    for name in keys.changed(sorted(names)):
        warn(Remark("weather.idle_flag", flag=_flag(name), why=why))
