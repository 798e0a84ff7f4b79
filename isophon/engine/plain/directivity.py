"""How a source's emission varies with direction, in plan."""

import numpy as np

from isophon.engine.model.decibels import to_energy
from isophon.engine.model.sources import Directivity, Sources
from isophon.kernels.physics.bands import BAND_COUNT

OVERHEAD_M = 1.0
"""Straight above or below a source, a path has no direction in plan. Within this distance in plan,
the index rises evenly to the table's highest, so that it neither jumps nor is too quiet."""


def directivity_db(
    sources: Sources, source: np.ndarray, direction_deg: np.ndarray, dp_m: np.ndarray
) -> np.ndarray:
    """(path, band): the directivity index towards a direction clockwise from true north.

    The solid-angle correction is not included.
    """
    index_db = np.zeros((len(source), BAND_COUNT))
    table_of_path = sources.directivity[source]
    for table in np.unique(table_of_path[table_of_path >= 0]):
        rows = table_of_path == table
        off_axis_deg = direction_deg[rows] - sources.azimuth_deg[source[rows]]
        index_db[rows] = _index_db(sources.directivities[table], off_axis_deg, dp_m[rows])
    return index_db


def _index_db(table: Directivity, off_axis_deg: np.ndarray, dp_m: np.ndarray) -> np.ndarray:
    index_db = _interpolate_db(table, off_axis_deg)
    overhead = np.maximum(1 - dp_m / OVERHEAD_M, 0)[:, np.newaxis]
    return index_db + overhead * (table.index_db.max(axis=0) - index_db)


def _interpolate_db(table: Directivity, off_axis_deg: np.ndarray) -> np.ndarray:
    bands = [np.interp(off_axis_deg, table.angle_deg, db, period=360) for db in table.index_db.T]
    return np.stack(bands, axis=-1)


def directivity_energy(
    sources: Sources, index: int, east_m: np.ndarray, north_m: np.ndarray, convergence_deg: float
) -> np.ndarray:
    """(band, row, column) float32: the index as a factor on the energy, for cells of a map.

    `east_m` by column and `north_m` by row are the cells' offsets from the emitter.
    """
    from isophon.kernels.energy.directivity import fill_directivity_energy

    shape = (BAND_COUNT, len(north_m), len(east_m))
    if sources.directivity[index] < 0:
        return np.ones(shape, np.float32)
    table = sources.directivities[sources.directivity[index]]
    angle_deg = np.unique(np.concatenate([[0.0], table.angle_deg, [360.0]]))
    index_db = np.ascontiguousarray(_interpolate_db(table, angle_deg).T, np.float32)
    off_axis_deg = np.degrees(np.arctan2(east_m[None, :], north_m[:, None]))
    off_axis_deg += convergence_deg - sources.azimuth_deg[index]
    energy = np.empty(shape, np.float32)
    fill_directivity_energy(angle_deg, index_db, off_axis_deg, energy)
    rows, cols = (np.flatnonzero(np.abs(offset_m) < OVERHEAD_M) for offset_m in (north_m, east_m))
    if len(rows) and len(cols):
        row, col = rows.repeat(len(cols)), np.tile(cols, len(rows))
        near_db = _index_db(table, off_axis_deg[row, col], np.hypot(east_m[col], north_m[row]))
        energy[:, row, col] = to_energy(near_db.T)
    return energy
