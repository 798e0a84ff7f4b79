"""The column that makes a line an upright area, such as a facade or a gate."""

import numpy as np
import shapely

from isophon.io.faults import some
from isophon.io.tables.columns import METRES, Column
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.table import Table
from isophon.remarks import Remark

HEIGHT_TOP = Column("height_top", ("Höhe Oberkante",), METRES, 0, 1000)


def read_spans(table: Table, height_m: np.ndarray, geometry: np.ndarray) -> np.ndarray:
    """From each line's `height` up to its `height_top`; 0 for any other row."""
    is_line = shapely.get_dimensions(geometry) == 1
    if "height_top" in table.headers:
        is_given = np.array([not is_empty(cell) for cell in table.text("height_top")], bool)
        if len(idle := np.flatnonzero(is_given & ~is_line & ~table.faulty)):
            rows = some([table.label(row) for row in idle[:5]], 5, len(idle))
            header = table.headers["height_top"]
            table.context.warn(
                Remark("facades.top_needs_line", name=table.name, header=header, rows=rows)
            )
    if not is_line.any():
        return np.zeros(len(table))
    span_m = table.numbers("height_top", rows=is_line) - height_m
    is_too_low = is_line & (span_m <= 0) & ~table.faulty
    table.reject(is_too_low, Remark("facades.top_too_low"), "height_top")
    return np.where(is_line & (span_m > 0), span_m, 0.0)
