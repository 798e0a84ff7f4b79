"""The terms of a batch of paths from one emitter, band by band, from the float32 twins.

A caller fills the inputs of a TERMS record, calls `start_terms` (and `start_screens`), and then
for each band in ascending order sets `loss` and `sides` and calls `fill_energy`.
"""

from typing import NamedTuple

import numpy as np

from isophon.kernels.physics import air, ground, screening
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.ground import ALTERNATIVE, GENERAL, INTERIM, Medium
from isophon.kernels.physics.screening import WAVELENGTH_M, ScreenRules
from isophon.kernels.support.jit import inline
from isophon.kernels.support.lanes import BATCH_LANES, Record, lanes_of
from isophon.kernels.support.vector_math import F32, f32

TERMS = lanes_of(
    *("dp_m", "climb_m", "area_m2", "gs", "gm", "gr"),  # inputs; the area only if it is needed
    *("dss_m", "e_m", "dsr_m", "z_m", "weight"),  # inputs of `start_screens`
    *("d_m", "spread", "kgeo", "growth", "slow_growth", "q", "span_m3", "kmet"),  # for all bands
    *("loss", "sides", "ground", "energy"),  # for the band in hand
    "total",  # the caller's
    *("fast_s_db", "slow_s_db", "fast_r_db", "slow_r_db"),  # `end_region_db`, by band, not by lane
)


class Setting(NamedTuple):
    """What the paths from one emitter to the cells of a map have in common."""

    medium: Medium
    screens: ScreenRules
    hs_m: float
    hr_m: float


@inline
def start_emitter(setting: Setting, terms: Record) -> F32:
    """Once, before all batches. Returns the `most_ground` of `barrier_share_f32`."""
    medium = setting.medium
    for band in range(BAND_COUNT if medium.ground_method == GENERAL else 0):
        terms.fast_s_db[band], terms.slow_s_db[band] = ground.end_region_db(setting.hs_m, band)
        terms.fast_r_db[band], terms.slow_r_db[band] = ground.end_region_db(setting.hr_m, band)
    share = 10 ** (-0.1 * medium.interim_db) if medium.ground_method == INTERIM else 1.0
    for lane in range(BATCH_LANES):
        terms.gs[lane] = terms.gm[lane] = terms.gr[lane] = medium.ground_factor
        terms.ground[lane], terms.sides[lane] = share, 0
    return f32(10 ** (-0.1 * setting.screens.least_agr_db))


@inline
def _start_alternative(setting: Setting, terms: Record) -> None:
    hs_m, hr_m = f32(setting.hs_m), f32(setting.hr_m)
    along_ground = setting.medium.mean_height_along_ground
    for lane in range(BATCH_LANES):
        dp_m, d_m, rise_m = terms.dp_m[lane], terms.d_m[lane], terms.climb_m[lane] - (hr_m - hs_m)
        feet_m = np.sqrt(dp_m * dp_m + rise_m * rise_m)
        hm_m = ground.mean_height_f32(along_ground, terms.area_m2[lane], d_m, feet_m, hs_m, hr_m)
        terms.ground[lane] = ground.alternative_ground_share_f32(hm_m, d_m)
        terms.spread[lane] *= f32(1) + ground.geometry_factor_f32(dp_m, hs_m, hr_m)


@inline
def start_terms(setting: Setting, terms: Record) -> None:
    hs_m, hr_m = f32(setting.hs_m), f32(setting.hr_m)
    for lane in range(BATCH_LANES):
        terms.d_m[lane] = d_m = air.slant_distance_f32(terms.dp_m[lane], terms.climb_m[lane])
        terms.spread[lane] = air.divergence_share_f32(d_m)
    if setting.medium.ground_method == ALTERNATIVE:
        _start_alternative(setting, terms)
    elif setting.medium.ground_method == GENERAL:
        for lane in range(BATCH_LANES):
            terms.growth[lane], terms.slow_growth[lane] = ground.growths_f32(terms.dp_m[lane])
            terms.q[lane] = ground.middle_part_f32(terms.dp_m[lane], hs_m, hr_m)
        for lane in range(BATCH_LANES if setting.medium.damps_ground else 0):
            terms.kgeo[lane] = ground.geometry_factor_f32(terms.dp_m[lane], hs_m, hr_m)


@inline
def start_screens(rules: ScreenRules, terms: Record) -> None:
    """This and `fill_top_loss` take any record with these fields, of any number of lanes."""
    for lane in range(len(terms.loss)):
        dp_m, climb_m = terms.dp_m[lane], terms.climb_m[lane]
        legs_m = terms.dss_m[lane], terms.e_m[lane], terms.dsr_m[lane]
        d_m = np.sqrt(dp_m * dp_m + climb_m * climb_m)
        terms.span_m3[lane] = span_m3 = screening.kmet_span_m3_f32(rules.kmet_by_band, *legs_m, d_m)
        terms.kmet[lane] = screening.kmet_f32(span_m3, terms.z_m[lane])


@inline
def fill_top_loss(rules: ScreenRules, band: int, terms: Record) -> None:
    """Set `loss` to 10^(0.1 Dz) of the screens."""
    wavelength_m = f32(WAVELENGTH_M[band])
    if rules.kmet_by_band:
        for lane in range(len(terms.loss)):
            e_m, z_m = terms.e_m[lane], terms.z_m[lane]
            per_m = screening.detour_weight_per_m_f32(e_m, wavelength_m)
            excess = screening.excess_with_kmet_by_band_f32(per_m, z_m, terms.span_m3[lane])
            terms.loss[lane] = screening.capped_loss_f32(excess, e_m, terms.weight[lane])
    else:
        for lane in range(len(terms.loss)):
            e_m, z_m = terms.e_m[lane], terms.z_m[lane]
            per_m = screening.detour_weight_per_m_f32(e_m, wavelength_m)
            excess = screening.excess_with_one_kmet_f32(per_m, z_m, terms.kmet[lane])
            terms.loss[lane] = screening.capped_loss_f32(excess, e_m, terms.weight[lane])


@inline
def _fill_general(medium: Medium, band: int, terms: Record) -> None:
    fast_s_db, slow_s_db = terms.fast_s_db[band], terms.slow_s_db[band]
    fast_r_db, slow_r_db = terms.fast_r_db[band], terms.slow_r_db[band]
    porous = f32(band > 0)
    for lane in range(BATCH_LANES):
        fast, slow = terms.growth[lane], terms.slow_growth[lane]
        ends_db = fast_s_db * fast + slow_s_db * slow, fast_r_db * fast + slow_r_db * slow
        factors = porous * terms.gs[lane], porous * terms.gm[lane], porous * terms.gr[lane]
        terms.ground[lane] = ground.general_ground_share_f32(
            ends_db[0], ends_db[1], terms.q[lane], factors[0], factors[1], factors[2]
        )
    for lane in range(BATCH_LANES if medium.damps_ground else 0):
        terms.ground[lane] = ground.damped_ground_share_f32(terms.ground[lane], terms.kgeo[lane])


@inline
def fill_energy(medium: Medium, band: int, screened: bool, most_ground: F32, terms: Record) -> None:
    """Set `energy` to 10^(0.1 (D_omega - Adiv - Aatm - Agr - Abar)); Abar only if `screened`."""
    if medium.ground_method == GENERAL and band <= ground.FIRST_PLAIN_BAND:
        _fill_general(medium, band, terms)
    db_per_m = f32(medium.air_db_per_m[band])
    if screened:
        for lane in range(BATCH_LANES):
            loss, sides, share = terms.loss[lane], terms.sides[lane], terms.ground[lane]
            share *= screening.barrier_share_f32(loss, sides, share, most_ground)
            terms.energy[lane] = (
                terms.spread[lane] * share * air.air_share_f32(db_per_m, terms.d_m[lane])
            )
    else:
        for lane in range(BATCH_LANES):
            share = terms.ground[lane]
            terms.energy[lane] = (
                terms.spread[lane] * share * air.air_share_f32(db_per_m, terms.d_m[lane])
            )
