"""Land cover classes: the user's class tables, and CORINE's codes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from isophon.engine.settings.geodata import LandCoverSection
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.tables.columns import PLAIN, Column
from isophon.io.tables.table import Table, table_from_file, table_from_frame
from isophon.remarks import Remark

CORINE_CODES = (
    *(111, 112, 121, 122, 123, 124, 131, 132, 133, 141, 142),
    *(211, 212, 213, 221, 222, 223, 231, 241, 242, 243, 244),
    *(311, 312, 313, 321, 322, 323, 324, 331, 332, 333, 334, 335),
    *(411, 412, 421, 422, 423, 511, 512, 521, 522, 523),
)
"""The CORINE raster numbers them from 1, as its grid codes."""
CORINE_HEADERS = (
    *("Code_18", "Code_12", "Code_06", "Code_00", "Code_90"),
    *("CLC21", "CLC18", "CLC15", "CLC12", "CLC_CODE", "CLC"),
)

LEGENDS = ("corine", "worldcover")
"""Values of `classes` that name a built-in table."""

_CODE = Column(
    "class", ("code", "value", "Klasse", "Wert", "grid_code", "Rasterwert"), PLAIN, -(2**24), 2**24
)


@dataclass(frozen=True)
class Classes:
    codes: np.ndarray
    """Ascending."""
    values: np.ndarray
    """(plane, class)."""

    @classmethod
    def of(cls, codes: Sequence[float] | np.ndarray, *planes: np.ndarray) -> "Classes":
        order = np.argsort(codes)
        return cls(np.array(codes, np.float32)[order], np.array(planes, np.float32)[:, order])

    def look_up(self, cells: np.ndarray, elsewhere: float) -> np.ndarray:
        at = np.searchsorted(self.codes, cells).clip(max=len(self.codes) - 1)
        at[self.codes.take(at) != cells] = len(self.codes)
        return np.pad(self.values, ((0, 0), (0, 1)), constant_values=elsewhere).take(at, axis=1)


def named_legend(section: LandCoverSection) -> str | None:
    name = section.classes.lower() if isinstance(section.classes, str) else None
    return name if name in LEGENDS else None


def class_table(
    section: LandCoverSection,
    columns: Sequence[Column],
    key: str,
    context: ReadContext,
    built_in: dict[str, dict] | None = None,
) -> tuple[Table, np.ndarray]:
    """The built-in classes if any are given, or else the section's; and the code in each row."""
    keys, columns = section.model_copy(update={"layer": None}), [_CODE, *columns]
    if built_in is None and isinstance(section.classes, str):
        table = table_from_file(section.classes, columns, context, key, keys)
    else:
        rows = built_in or (section.classes if isinstance(section.classes, dict) else {})
        frame = pd.DataFrame([{**row, "class": code} for code, row in rows.items()], index=[*rows])
        name = Remark("ground.built_in_classes", key=key) if built_in else f"{key}.classes"
        table = table_from_frame(frame, columns, context, key, keys, name=name, row_noun="class")
        if unknown := [text for text in table.all_headers if text not in table.headers.values()]:
            known = ", ".join(column.name for column in columns[1:])
            raise InputError(f'{name}: "{unknown[0]}" is not known. Use: {known}.')
    codes = table.numbers("class", required=True)
    table.reject(
        pd.Series(codes).duplicated().to_numpy() & ~np.isnan(codes),
        Remark("ground.class_twice"),
        "class",
    )
    return table, codes


def finish_classes(
    table: Table, section: LandCoverSection, codes: np.ndarray, *planes: np.ndarray
) -> Classes:
    keep = table.finish()
    if isinstance(section.classes, str) and not named_legend(section):
        table.key = f"{table.key}.classes"
        table.record(classes=int(keep.sum()))
    return Classes.of(codes[keep], *(plane[keep] for plane in planes))


def some_values(values: np.ndarray) -> str:
    return some([f"{value:g}" for value in values[:12]], 12, len(values))
