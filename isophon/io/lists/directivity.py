"""Directivity tables: an index in dB by angle, for each band or for all alike."""

import os
from typing import Any

import numpy as np

from isophon.engine.model.sources import Directivity
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.lists.source_bands import band_spellings
from isophon.io.tables.columns import DECIBELS, DEGREES, Column
from isophon.io.tables.table import as_frame, table_from_file, table_from_frame
from isophon.kernels.physics.bands import BANDS_HZ
from isophon.remarks import Remark

_BANDS = [f"di_{hz}" for hz in BANDS_HZ]
_WIDEST_GAP_DEG = 150.0
_COLUMNS = (
    Column("angle", ("Winkel", "direction", "Richtung"), DEGREES, -360, 360),
    Column("di", ("index", "directivity", "Richtwirkungsmaß", "Richtwirkung"), DECIBELS, -100, 40),
    *(Column(f"di_{hz}", band_spellings(hz, "di", "d", ""), DECIBELS, -100, 40) for hz in BANDS_HZ),
)


def read_directivity(path_or_data: Any, context: ReadContext, key: str) -> Directivity:
    if isinstance(path_or_data, str | os.PathLike):
        table = table_from_file(path_or_data, _COLUMNS, context, key)
    else:
        table = table_from_frame(as_frame(path_or_data, key), _COLUMNS, context, key)
    by_band = any(map(table.has, _BANDS))
    names = _BANDS if by_band else ["di"]
    if lacking := [name for name in ("angle", *names) if not table.has(name)]:
        raise InputError(
            f"{table.name} has no column {', '.join(lacking)}. A directivity table has angle, "
            "and either di_63 to di_8000 or one column di for all bands."
        )
    angle_deg = table.numbers("angle", required=True) % 360
    index_db = np.column_stack([table.numbers(name, required=True) for name in names])
    index_db = np.broadcast_to(index_db, (len(table), len(BANDS_HZ)))
    distinct_deg, first, repeat = np.unique(angle_deg, return_index=True, return_inverse=True)
    differs = (index_db != index_db[first][repeat]).any(axis=1) & ~table.faulty
    table.reject(differs, Remark("lists.direction_twice"), "angle")
    table.finish(may_skip=False)
    angle_deg, index_db = distinct_deg, index_db[first]
    if len(angle_deg) > 2 and angle_deg[0] == 0 and angle_deg[-1] == 180:
        context.assume(Remark("lists.mirrored", name=table.name))
        angle_deg = np.concatenate([angle_deg, 360 - angle_deg[-2:0:-1]])
        index_db = np.concatenate([index_db, index_db[-2:0:-1]])
    _warn_of_a_gap(table.name, angle_deg, context)
    table.record(angles=len(angle_deg))
    return Directivity(angle_deg, index_db)


def _warn_of_a_gap(name: str, angle_deg: np.ndarray, context: ReadContext) -> None:
    """Half a table that just misses 0° or 180° is not mirrored, and so means something else."""
    gaps_deg = np.diff(angle_deg, append=angle_deg[0] + 360)
    widest = int(gaps_deg.argmax())
    if len(angle_deg) > 2 and gaps_deg[widest] > _WIDEST_GAP_DEG:
        start_deg = angle_deg[widest]
        context.warn(
            Remark(
                "lists.directivity_gap",
                name=name,
                start=start_deg,
                end=start_deg + gaps_deg[widest],
            )
        )
