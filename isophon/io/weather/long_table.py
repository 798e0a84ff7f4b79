"""Wind in the long layout of wetterdienst: a row for each time and parameter."""

from collections import Counter

import pandas as pd

from isophon.errors import InputError
from isophon.io.faults import some
from isophon.io.tables.columns import Column, HeaderIndex
from isophon.io.tables.table import Table, table_from_frame
from isophon.io.weather.wind_table import RECORD_COLUMNS, SERIES_COLUMNS, WIND_COLUMNS

LONG_COLUMNS = [
    *RECORD_COLUMNS,
    Column("parameter", ("variable", "element", "Messgröße")),
    Column("value", ("Wert", "Messwert")),
]


def widened(long: Table) -> Table:
    """With a row for each time, named by the first of the rows that it stands for."""
    long.finish()
    parameters, values, units = (long.text(name) for name in ("parameter", "value", "unit"))
    meaning = _wind_parameters(long, list(dict.fromkeys(parameters)))
    shared = [name for name in long.headers if name not in ("parameter", "value", "unit")]
    moments = list(zip(*(long.text(name) for name in shared), strict=True))
    records: dict[tuple, dict[str, str]] = {}
    rows, seen = [], Counter[tuple]()
    for row, parameter in enumerate(parameters):
        if parameter in meaning:
            # A time that comes twice makes two records, which must then agree.
            seen[moments[row], parameter] += 1
            record = records.setdefault((moments[row], seen[moments[row], parameter]), {})
            if not record:
                record.update(zip(map(long.headers.__getitem__, shared), moments[row], strict=True))
                rows.append(row)
            record[parameter] = values[row]
            if meaning[parameter] == "speed":
                record["unit"] = units[row]
    keys = long.keys.model_copy(update={"columns": {}, "where": {}})
    frame = pd.DataFrame(list(records.values()), dtype=object)
    wide = table_from_frame(
        frame,
        SERIES_COLUMNS,
        long.context,
        long.key,
        keys,
        name=long.name,
        label=lambda at: long.label(rows[at]),
    )
    wide.above_header = long.above_header
    return wide


def _wind_parameters(long: Table, parameters: list[str]) -> dict[str, str]:
    index = HeaderIndex(WIND_COLUMNS)
    found = {one: match[0].name for one in parameters[:500] if (match := index.match(one))}
    if not {"speed", "direction"} <= set(found.values()):
        raise InputError(
            f"{long.name} has not both the parameters wind_speed and wind_direction, but "
            f"{some(parameters, 12)}. Fetch the two into one file."
        )
    return found
