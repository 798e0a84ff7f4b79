"""A source list's sound power, whichever way each row gives it, as A-weighted bands."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from isophon.engine.settings.sources import SourceSettings
from isophon.errors import InputError
from isophon.io.columns import Column, Units, readings
from isophon.io.faults import some
from isophon.io.power_text import SUM_TOLERANCE_DB, UnclearPower, energy_sum_db, read_power_text
from isophon.io.table import Table
from isophon.kernels.bands import A_WEIGHTING_DB, BAND_COUNT, BANDS_HZ

# LAI, Hinweise zum Schallimmissionsschutz bei Windkraftanlagen (2016): 63 Hz to 4 kHz.
WIND_TURBINE_SPECTRUM_DB = (-20.3, -11.9, -7.7, -5.5, -6.0, -8.0, -12.0)

_A_UNITS: Units = dict.fromkeys(("db", "dba", "db/m", "dba/m", "db/m2", "dba/m2"), 1.0)
_ANY_UNITS: Units = {**_A_UNITS, "dbz": 1.0, "dblin": 1.0}
_FAMILIES = {"lwa_": "A", "lw_": "Z", "": None}
_LOW_DB, _HIGH_DB = -50, 200
_OTHER_BAND = re.compile(r"(?:lw[az]?|l|f)?(\d+)(?:hz)?")
_LIKE_POWER = re.compile(r"lw|schall+eistung|soundpower")
_THIRD_OCTAVES_HZ = {50, 80, 100, 160, 200, 400, 630, 800, 1250, 1600, 2500, 3150, 5000, 6300}
_PER = {
    **dict.fromkeys(("source", "total", "gesamt"), 0),
    **dict.fromkeys(("m", "metre", "meter"), 1),
    **dict.fromkeys(("m2", "square metre", "square meter", "qm"), 2),
}


def band_spellings(band_hz: int, *prefixes: str) -> tuple[str, ...]:
    short = [f"{band_hz // 1000}k"] if band_hz >= 1000 else []
    return tuple(
        f"{prefix}{number}{hz}"
        for prefix in prefixes
        for number in (band_hz, *short)
        for hz in ("", "hz")
    )


def _level(name: str, aliases: tuple[str, ...], units: Units) -> Column:
    return Column(name, aliases, units, _LOW_DB, _HIGH_DB)


_TOTAL_NAMES = (
    *("Schallleistungspegel", "Schalleistungspegel", "Schallleistung", "SLP", "Lw dB(A)"),
    *("sound power", "sound power level", "LWA ref", "Schallleistungspegel LWA"),
    *("lwa_day", "LWA Tag", "LWA tags", "Schallleistungspegel Tag"),
)
_NIGHT_NAMES = ("LWA Nacht", "LWA nachts", "Schallleistungspegel Nacht")
POWER_COLUMNS = (
    _level("lwa", _TOTAL_NAMES, _A_UNITS),
    *(_level(f"lwa_{hz}", band_spellings(hz, "lwa"), _A_UNITS) for hz in BANDS_HZ),
    *(_level(f"lw_{hz}", band_spellings(hz, "lw", "lwz"), _ANY_UNITS) for hz in BANDS_HZ),
    *(_level(f"{hz}", band_spellings(hz, "", "f", "l"), _ANY_UNITS) for hz in BANDS_HZ),
    Column("spectrum", ("Spektrum",)),
    Column("power_per"),
    _level("lwa_night", _NIGHT_NAMES, _A_UNITS),
)
_LEVEL_NAMES = [column.name for column in POWER_COLUMNS[:-1] if column.units]


@dataclass
class Power:
    lwa_db: np.ndarray
    """(row, band); NaN in a silent band."""
    per_dimension: np.ndarray
    """0 for the whole source, 1 per metre, 2 per square metre."""
    offset_db: np.ndarray
    """(row, period): what free text says of the periods."""
    runs_at_night: np.ndarray


def read_power(table: Table, settings: SourceSettings) -> Power:
    """A row's own bands come first, then its own total, then the defaults."""
    _check_band_headers(table)
    if not any(map(table.has, _LEVEL_NAMES)):
        raise InputError(
            f"{table.name} gives no sound power. Its columns are: {some(table.all_headers, 40)}. "
            "Add lwa, or lwa_63 to lwa_8000, or lw_63 to lw_8000; or in "
            f'{table.key} set columns = {{ lwa = "its header" }} or defaults = {{ lwa = 105 }}.'
        )
    count = len(table)
    bands = _Bands(table, settings)
    power = Power(bands.lwa_db, _per(table), np.zeros((count, 2)), np.ones(count, bool))
    default_db = table.default_number("lwa")
    has_default = not np.isnan(default_db) or not np.isnan(bands.default_db).all()
    total_db, text_faults = _read_totals(table, settings, power)
    faulty = np.zeros(count, bool)
    for row, name, fault in [*bands.faults, *text_faults]:
        faulty[row] = True
        table.fault(row, fault, name, has_default=has_default)
    power.lwa_db[faulty], total_db[faulty] = np.nan, np.nan

    has_bands = ~np.isnan(power.lwa_db).all(axis=1)
    _compare_totals(table, energy_sum_db(power.lwa_db), np.where(has_bands, total_db, np.nan))
    lacking = ~has_bands & np.isnan(total_db)
    if not np.isnan(bands.default_db).all():
        power.lwa_db[lacking], has_bands[lacking] = bands.default_db, True
    total_db[lacking] = default_db
    if not has_default:
        table.reject(lacking & ~faulty, "has no sound power. Fill it in, or give lwa in defaults")
    elif lacking.any():
        table.context.assume(
            f"{table.name}: sound power from defaults in {lacking.sum():,} of {count:,} rows."
        )
    from_total = ~has_bands & ~np.isnan(total_db)
    shape_db = _spectrum_shapes(table, settings, from_total)
    power.lwa_db[from_total] = total_db[from_total, None] + shape_db[from_total]
    if table.has("lwa_night"):
        _add_night_level(table, power, np.where(has_bands, energy_sum_db(power.lwa_db), total_db))
    return power


def _add_night_level(table: Table, power: Power, day_db: np.ndarray) -> None:
    """The night has the day's spectrum, shifted to its own level."""
    night_db = table.numbers("lwa_night")
    given = ~np.isnan(night_db)
    twice = given & (power.offset_db.any(axis=1) | ~power.runs_at_night)
    table.reject(twice, "is given, and lwa speaks of the night too. Keep one", "lwa_night")
    power.offset_db[given, 1] = (night_db - day_db)[given]
    if not given.all():
        table.context.assume(
            f"{table.name}: {(~given).sum():,} sources have no lwa_night and keep the day's level; "
            "night_share = 0 switches a source off."
        )


class _Bands:
    """The band columns, of whichever weighting."""

    def __init__(self, table: Table, settings: SourceSettings) -> None:
        self.lwa_db = np.full((len(table), BAND_COUNT), np.nan)
        self.default_db = np.full(BAND_COUNT, np.nan)
        self.faults: list[tuple[int, str | None, str]] = []
        families = {prefix: [f"{prefix}{hz}" for hz in BANDS_HZ] for prefix in _FAMILIES}
        present = {
            prefix: names for prefix, names in families.items() if any(map(table.has, names))
        }
        for prefix, names in present.items():
            self._add(
                table, names, _weighting(table, prefix, names, settings.weighting, len(present))
            )
        if settings.weighting and not present:
            if settings.weighting == "Z":
                raise InputError(
                    f'{table.key}: weighting = "Z" is for band columns, and {table.name} has '
                    "none; a single level is always dB(A). Remove the key."
                )
            table.context.warn(f"{table.key}.weighting has no effect: there are no band columns.")

    def _add(self, table: Table, names: list[str], weighting: str) -> None:
        correction_db = A_WEIGHTING_DB * (weighting == "Z")
        default_db = np.array([table.default_number(name) for name in names])
        given_db = np.full_like(self.lwa_db, np.nan)
        for band, name in enumerate(names):
            given_db[:, band], faults = table.read_numbers(name)
            for row, fault in faults.items():
                if np.isnan(default_db[band]):
                    self.faults.append((row, name, fault))
                else:
                    table.fault(row, fault, name, has_default=True)
                    given_db[row, band] = default_db[band]
        used = ~np.isnan(given_db).all(axis=1)
        lwa_db = np.where(np.isnan(given_db), default_db, given_db) + correction_db
        twice = used & ~np.isnan(self.lwa_db).all(axis=1)
        differs = ~np.isclose(lwa_db, self.lwa_db, rtol=0, atol=0.15, equal_nan=True).all(axis=1)
        fault = "has two sets of bands that disagree. Keep one of them"
        self.faults += [(row, None, fault) for row in np.flatnonzero(twice & differs).tolist()]
        self.lwa_db[used & ~twice] = lwa_db[used & ~twice]
        self.default_db = np.where(
            np.isnan(default_db), self.default_db, default_db + correction_db
        )
        if absent := [name for name in names if not table.has(name)]:
            tell = table.context.warn if len(absent) <= 3 else table.context.assume
            tell(f"{table.name} has no column {', '.join(absent)}: silent there.")


def _units(table: Table, name: str) -> set[str]:
    return {table.unit(name), *table.cell_units(name).values()}


def _weighting(table: Table, prefix: str, names: list[str], stated: str | None, sets: int) -> str:
    units = {unit.partition("/")[0] for name in names for unit in _units(table, name)}
    by_unit = {"A" if unit == "dba" else "Z" for unit in units & {"dba", "dbz", "dblin"}}
    said = by_unit | ({_FAMILIES[prefix]} - {None})
    example = next((table.headers[name] for name in names if name in table.headers), names[0])
    if len(said) == 1:
        weighting = str(said.pop())
        if stated not in (None, weighting) and sets == 1:
            raise InputError(
                f'{table.key}: weighting = "{stated}" contradicts the columns of {table.name}, '
                f'such as "{example}". Remove the key, or head A-weighted bands lwa_63 to '
                "lwa_8000 and unweighted ones lw_63 to lw_8000."
            )
        return weighting
    if len(by_unit) > 1:
        raise InputError(f"{table.name} mixes dB(A) and dB(Z) in its bands. Use one weighting.")
    if stated is None:
        raise InputError(
            f'{table.name}: band columns such as "{example}" do not say clearly how they are '
            f'weighted. In {table.key} set weighting = "A" (usual for wind turbines, even if '
            'labelled dB) or weighting = "Z" (unweighted).'
        )
    return stated


def _check_band_headers(table: Table) -> None:
    """Power in bands that are not read must not vanish unnoticed."""
    others = {
        header: int(match[1])
        for header in table.all_headers
        if header not in table.headers.values()
        and (match := _OTHER_BAND.fullmatch(readings(header)[-1][0]))
    }
    has_bands = any(name in table.headers for name in _LEVEL_NAMES[1:])
    unread = [
        header
        for header in table.all_headers
        if header not in table.headers.values()
        and not (has_bands and header in others)
        and _LIKE_POWER.match(readings(header)[-1][0])
    ]
    if unread and any(map(table.has, _LEVEL_NAMES)):
        table.context.warn(
            f"{table.name}: the sound power is not taken from {some(unread, 5)}. To use such a "
            f'column, name it in {table.key}.columns, as in {{ lwa = "{unread[0]}" }}.'
        )
    if not has_bands:
        return
    thirds = [header for header, band_hz in others.items() if band_hz in _THIRD_OCTAVES_HZ]
    if len(thirds) > 1:
        raise InputError(
            f"{table.name} has third-octave bands ({some(thirds, 4)}). Add each three, in "
            "energy, to the octaves from 63 to 8000 Hz, and remove the others."
        )
    if others:
        table.context.warn(
            f"{table.name}: only the octaves from 63 to 8000 Hz count, "
            f"and not {some(list(others), 5)}."
        )


def _read_totals(
    table: Table, settings: SourceSettings, power: Power
) -> tuple[np.ndarray, list[tuple[int, str | None, str]]]:
    """The `lwa` column. Spectra and periods in its free text go into `power`."""
    total_db, unread = table.read_numbers("lwa")
    cells, faults, understood = table.cells("lwa"), [], 0
    read = cache(lambda cell: read_power_text(cell, settings.level_pairs is not None))
    for row, fault in unread.items():
        if not isinstance(cells[row], str) or re.fullmatch(r"[-+\d.,]+", cells[row]):
            faults.append((row, "lwa", fault))
            continue
        try:
            stated = read(cells[row])
        except UnclearPower as unclear:
            faults.append((row, "lwa", str(unclear)))
            continue
        understood += 1
        total_db[row] = stated.total_db
        power.offset_db[row] = stated.day_offset_db, stated.night_offset_db
        power.runs_at_night[row] = stated.runs_at_night
        if stated.bands_db and np.isnan(power.lwa_db[row]).all():
            power.lwa_db[row] = stated.bands_db
    if understood:
        table.context.assume(
            f'{table.name}: sound power read from free text in "{table.headers["lwa"]}" in '
            f"{understood:,} rows, {power.offset_db.any(axis=1).sum():,} of them with "
            "different levels by day and night."
        )
    elif settings.level_pairs:
        table.context.warn(f"{table.key}.level_pairs has no effect: no cell holds two levels.")
    return total_db, faults  # type: ignore[return-value]


def _compare_totals(table: Table, sum_db: np.ndarray, total_db: np.ndarray) -> None:
    rows = np.flatnonzero(np.abs(sum_db - total_db) > SUM_TOLERANCE_DB)
    if len(rows):
        listed = [f"{table.label(r)}: {sum_db[r]:.1f}, not {total_db[r]:g}" for r in rows[:5]]
        table.context.warn(
            f"{table.name}: the bands do not add up to lwa in {some(listed, 5, len(rows))}. "
            "The bands count; check their weighting."
        )


def _spectrum_shapes(table: Table, settings: SourceSettings, used: np.ndarray) -> np.ndarray:
    """(row, band): what to add to a total level."""
    names = dict.fromkeys(("wind_turbine", "Windenergieanlage", "WEA", "WKA"), 1)
    shape = table.choice("spectrum", names, missing=0, rows=used)
    if plain := int((used & (shape == 0)).sum()):
        table.context.assume(
            f"{table.name}: {plain:,} sources have a level but no spectrum; "
            "the 500 Hz terms apply to them."
        )
    if "wind_turbine_8000" in settings.model_fields_set and not shape[used].any():
        table.context.warn(
            f"{table.key}.wind_turbine_8000 has no effect: no row has that spectrum."
        )
    only_500_hz = np.where(np.array(BANDS_HZ) == 500, 0.0, np.nan)
    return np.array([only_500_hz, [*WIND_TURBINE_SPECTRUM_DB, settings.wind_turbine_8000]])[shape]


def _per(table: Table) -> np.ndarray:
    """From `power_per`, or from a unit or primes (Lw', Lw'') on the levels."""
    per = table.choice("power_per", _PER, missing=-1)
    for name in (name for name in _LEVEL_NAMES if name in table.headers):
        header = re.sub('[″"]', "''", re.sub("[′’´`]", "'", table.headers[name]))
        primes = 0 if header.startswith("'") else min(header.count("'"), 2)
        in_header = _PER.get(table.unit(name).partition("/")[2], primes)
        said = np.where(np.isnan(table.read_numbers(name)[0]), 0, in_header)
        for row, unit in table.cell_units(name).items():
            said[row] = _PER.get(unit.partition("/")[2], in_header)
        clash = (said > 0) & (per >= 0) & (per != said)
        table.reject(clash, "has a unit that contradicts power_per. Correct either", name)
        per = np.where(said > 0, said, per)
    return np.maximum(per, 0)
