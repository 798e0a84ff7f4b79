"""From the geometry of the paths to a map's cells to their energy by band, in float32."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.ground.zones import GroundFactors
from isophon.kernels.iso9613.lane_terms import (
    Setting,
    fill_energy,
    start_emitter,
    start_terms,
)
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.support.jit import inline, vector_kernel
from isophon.kernels.support.lanes import BATCH_LANES
from isophon.kernels.support.vector_math import f32


class CellPaths(NamedTuple):
    """Paths to cells: float32, with the cell last. An array not needed is empty."""

    dp_m: np.ndarray
    hs_m: np.ndarray
    """Only for paths from several emitters. Those of equal height should follow one another."""
    climb_m: np.ndarray
    """The receiver's elevation minus the source's, heights included."""
    area_m2: np.ndarray
    """The area between each ray and the ground. It is empty over even ground."""
    factors: GroundFactors
    sides: np.ndarray
    """(band, cell): the share round the sides."""


@inline
def _copy(values: np.ndarray, count: int, into: np.ndarray) -> None:
    for lane in range(count if len(values) else 0):
        into[lane] = values[lane]


@inline
def _end_of_batch(paths: CellPaths, first: int) -> int:
    stop = min(first + BATCH_LANES, len(paths.dp_m))
    for path in range(first, stop if len(paths.hs_m) else 0):
        if paths.hs_m[path] != paths.hs_m[first]:
            return path
    return stop


@vector_kernel
def fill_band_energy(
    setting: Setting, paths: CellPaths, screened: bool, room: np.ndarray, energy: np.ndarray
) -> None:
    """Write 10^(0.1 (D_omega - Adiv - Aatm - Agr - Abar)) by (band, cell). `room` is one TERMS.

    If `screened`, `energy` holds the share over the top on entry.
    """
    terms, stop, most_ground = room[0], 0, f32(0)
    while stop < len(paths.dp_m):
        first, hs_m = stop, paths.hs_m[stop] if len(paths.hs_m) else setting.hs_m
        stop = _end_of_batch(paths, first)
        if first == 0 or hs_m != setting.hs_m:
            setting = Setting(setting.medium, setting.screens, hs_m, setting.hr_m)
            most_ground = start_emitter(setting, terms)
        count, even_height_m = stop - first, f32(0.5 * (setting.hs_m + setting.hr_m))
        _copy(paths.dp_m[first:], count, terms.dp_m)
        _copy(paths.climb_m[first:], count, terms.climb_m)
        for lane in range(BATCH_LANES):
            terms.area_m2[lane] = even_height_m * terms.dp_m[lane]
        _copy(paths.area_m2[first:], count, terms.area_m2)
        _copy(paths.factors.source[first:], count, terms.gs)
        _copy(paths.factors.middle[first:], count, terms.gm)
        _copy(paths.factors.receiver[first:], count, terms.gr)
        start_terms(setting, terms)
        for band in range(BAND_COUNT):
            cells = energy[band, first:]
            for lane in range(count if screened else 0):
                terms.loss[lane] = f32(1) / cells[lane]
            _copy(paths.sides[band, first:], count, terms.sides)
            fill_energy(setting.medium, band, screened, most_ground, terms)
            _copy(terms.energy, count, cells)
