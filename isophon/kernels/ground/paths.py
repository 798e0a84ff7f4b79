"""The ground terms of many paths, in float64."""

import numpy as np

from isophon.kernels.physics.ground import GroundPath, Medium, fill_ground_db
from isophon.kernels.support.jit import kernel

_GROUND_PATH = np.dtype([(name, np.float64) for name in GroundPath._fields])


def ground_terms(medium: Medium, **columns: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """D_omega by path and Agr by (path, band), from a column for each field of `GroundPath`."""
    paths = np.empty(np.shape(columns["dp_m"]), _GROUND_PATH)
    for name in GroundPath._fields:
        paths[name] = columns[name]
    ground_dc_db, agr_db = np.empty(len(paths)), np.empty((len(paths), len(medium.air_db_per_m)))
    _fill_ground_terms(medium, paths, ground_dc_db, agr_db)
    return ground_dc_db, agr_db


@kernel
def _fill_ground_terms(
    medium: Medium, paths: np.ndarray, ground_dc_db: np.ndarray, agr_db: np.ndarray
) -> None:
    for number in range(len(paths)):
        row = paths[number]
        path = GroundPath(
            dp_m=row.dp_m,
            d_m=row.d_m,
            hs_m=row.hs_m,
            hr_m=row.hr_m,
            feet_m=row.feet_m,
            area_m2=row.area_m2,
            gs=row.gs,
            gm=row.gm,
            gr=row.gr,
        )
        ground_dc_db[number] = fill_ground_db(medium, path, agr_db[number])
