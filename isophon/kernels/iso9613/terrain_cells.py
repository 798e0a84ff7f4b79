"""The terms of the paths over terrain from one emitter to the cells of a map."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.iso9613.lane_terms import (
    Setting,
    fill_energy,
    fill_top_loss,
    start_emitter,
    start_screens,
    start_terms,
)
from isophon.kernels.physics.air import air_share_f32
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.support.decibels import FAINTEST
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.lanes import BATCH_LANES, Record
from isophon.kernels.support.simd import LANE_COUNT, any_of, load, store, where
from isophon.kernels.support.vector_math import F32, f32
from isophon.kernels.terrain.octant import Outlook
from isophon.kernels.terrain.sightlines import (
    START,
    SightlineRoom,
    Sightlines,
    cell_of,
    trace_next_paths,
)

_REFERENCE_BAND = 4
"""1 kHz. No higher band is screened less, or gains more than 10 dB on it from the ground."""
_UNHEARD = f32(1e-7)


class OverTerrain(NamedTuple):
    """What the terrain gives by cell, for walls and ground zones to build on. All is float32."""

    area_m2: np.ndarray
    """The area between each ray and the ground. It is empty if the room was made without it."""
    top: np.ndarray
    """(band, cell): the share of energy over the terrain."""


@inline
def _copy(values: np.ndarray, first: int, lanes: np.ndarray) -> None:
    for lane in range(0, BATCH_LANES, LANE_COUNT):
        store(lanes, lane, load(values, first + lane))


@inline
def _take(setting: Setting, found: Sightlines, first: int, count: int, terms: Record) -> bool:
    """Start a batch of `count` paths. Return whether any is screened."""
    _copy(found.dp_m, first, terms.dp_m)
    _copy(found.climb_m, first, terms.climb_m)
    screened = False
    for lane in range(0, count if setting.screens.apply else 0, LANE_COUNT):
        screened |= any_of(load(found.weight, first + lane) > 0)
    if screened:
        _copy(found.dss_m, first, terms.dss_m)
        _copy(found.e_m, first, terms.e_m)
        _copy(found.dsr_m, first, terms.dsr_m)
        _copy(found.z_m, first, terms.z_m)
        _copy(found.weight, first, terms.weight)
        start_screens(setting.screens, terms)
    return screened


@inline
def _bands_heard(setting: Setting, power: np.ndarray, dp_m: F32) -> int:
    """How many count from this distance on. The air leaves of the others too little for float32."""
    air_db_per_m, count = setting.medium.air_db_per_m, BAND_COUNT
    while count > _REFERENCE_BAND + 1:
        more_db_per_m = f32(air_db_per_m[count - 1] - air_db_per_m[_REFERENCE_BAND])
        if (
            power[count - 1] * air_share_f32(more_db_per_m, dp_m)
            >= _UNHEARD * power[_REFERENCE_BAND]
        ):
            break
        count -= 1
    return count


@inline
def sum_batch(
    setting: Setting,
    found: Sightlines,
    first: int,
    count: int,
    power: np.ndarray,
    most_ground: F32,
    terms: Record,
) -> None:
    """Set `total` to the sum over the bands of `power` 10^(0.1 (D_omega - A)), at least FAINTEST.

    A is Adiv + Aatm + Agr + Abar of `count` paths. `most_ground` comes from `start_emitter`.
    """
    screened = _take(setting, found, first, count, terms)
    if len(found.area_m2):
        _copy(found.area_m2, first, terms.area_m2)
    start_terms(setting, terms)
    for lane in range(BATCH_LANES):
        terms.total[lane] = 0
    for band in range(_bands_heard(setting, power, terms.dp_m[0])):
        if screened:
            fill_top_loss(setting.screens, band, terms)
        fill_energy(setting.medium, band, screened, most_ground, terms)
        own_power = power[band]
        for lane in range(BATCH_LANES):
            terms.total[lane] += own_power * terms.energy[lane]
    for lane in range(0, BATCH_LANES, LANE_COUNT):
        total = load(terms.total, lane)
        store(terms.total, lane, where(total > FAINTEST, total, FAINTEST))


@kernel
def fill_terrain_energy(
    setting: Setting,
    outlook: Outlook,
    power: np.ndarray,
    room: SightlineRoom,
    terms_room: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Write `sum_batch` by cell. `terms_room` is one TERMS."""
    terms, found, cursor = terms_room[0], room.found, START
    most_ground = start_emitter(setting, terms)
    while True:
        paths, cursor = trace_next_paths(outlook, room, cursor)
        if paths == 0:
            return
        for first in range(0, paths, BATCH_LANES):
            count = min(BATCH_LANES, paths - first)
            sum_batch(setting, found, first, count, power, most_ground, terms)
            for lane in range(count):
                energy[cell_of(found, first + lane)] = terms.total[lane]


@kernel
def fill_over_terrain_cells(
    setting: Setting,
    outlook: Outlook,
    room: SightlineRoom,
    terms_room: np.ndarray,
    out: OverTerrain,
) -> None:
    """`out.top` must be 1 on entry. `terms_room` is one TERMS."""
    terms, found, cursor = terms_room[0], room.found, START
    while True:
        paths, cursor = trace_next_paths(outlook, room, cursor)
        if paths == 0:
            return
        for path in range(paths if len(found.area_m2) else 0):
            out.area_m2[cell_of(found, path)] = found.area_m2[path]
        for first in range(0, paths, BATCH_LANES):
            count = min(BATCH_LANES, paths - first)
            for band in range(BAND_COUNT if _take(setting, found, first, count, terms) else 0):
                fill_top_loss(setting.screens, band, terms)
                for lane in range(BATCH_LANES):
                    terms.total[lane] = f32(1) / terms.loss[lane]
                for lane in range(count):
                    out.top[band, cell_of(found, first + lane)] = terms.total[lane]
