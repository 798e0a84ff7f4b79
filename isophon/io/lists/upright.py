"""The column that makes a line an upright area, such as a facade or a gate."""

import numpy as np
import shapely

from isophon.io.tables.columns import METRES, Column
from isophon.io.tables.table import Table
from isophon.remarks import Remark

HEIGHT_TOP = Column("height_top", ("Höhe Oberkante",), METRES, 0, 1000)


def read_spans(table: Table, height_m: np.ndarray, geometry: np.ndarray) -> np.ndarray:
    """From each row's `height` up to its `height_top`; 0 for a row without one."""
    span_m = table.numbers("height_top") - height_m
    is_given, is_line = ~np.isnan(span_m) & ~table.faulty, shapely.get_dimensions(geometry) == 1
    table.reject(is_given & ~is_line, Remark("facades.top_needs_line"), "height_top")
    table.reject(is_given & is_line & (span_m <= 0), Remark("facades.top_too_low"), "height_top")
    return np.where(is_line & (span_m > 0), span_m, 0.0)
