"""From the geometry of many paths to their energy by band, in float32 loops that vectorise.

The formulas are those of `ground` and `screening`, rearranged; tests hold the two together.
"""

import math
from typing import NamedTuple

import numpy as np

from isophon.kernels.physics.air import MIN_DISTANCE_M
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.ground import (
    ALTERNATIVE,
    GENERAL,
    INTERIM,
    REGION_PER_HEIGHT,
    Medium,
    end_region_db,
)
from isophon.kernels.physics.screening import (
    C2,
    KMET_LENGTH_M,
    LEAST_SHARE_MORE_EDGES,
    LEAST_SHARE_ONE_EDGE,
    ONE_EDGE_M,
    WAVELENGTH_M,
)
from isophon.kernels.support.jit import inline, vector_kernel
from isophon.kernels.support.vector_math import OCTAVES_PER_DB, exp2, f32

_CHUNK = 512
_LOG2_E = math.log2(math.e)
_FAINTEST_OCTAVES = -72.0
"""Air absorption stops at 217 dB, short of the denormal numbers, which are slow."""


class Cells(NamedTuple):
    """The paths from one emitter: float32, with the cell last. An array not needed is empty."""

    hs_m: float
    hr_m: float
    dp_m: np.ndarray
    climb_m: np.ndarray
    """The receiver's elevation minus the source's, heights included."""
    area_m2: np.ndarray
    """Between ray and ground. Empty over level ground."""
    factors: np.ndarray
    """(3, cell): Gs, Gm, Gr."""
    sides: np.ndarray
    """(band, cell): the share round the sides."""


class _Chunk(NamedTuple):
    """What the bands share, for a run of cells short enough to stay in the first cache."""

    d_m: np.ndarray
    spread: np.ndarray
    kgeo: np.ndarray
    growth: np.ndarray
    slow_growth: np.ndarray
    q: np.ndarray
    ground: np.ndarray
    """10^(-0.1 Agr) of the band in hand."""


@inline
def _fill_distances(cells: Cells, first: int, count: int, chunk: _Chunk) -> None:
    dp_m, climb_m = cells.dp_m[first:], cells.climb_m[first:]
    direct_m2, image_m2 = f32((cells.hs_m - cells.hr_m) ** 2), f32((cells.hs_m + cells.hr_m) ** 2)
    for i in range(count):
        d_m2 = dp_m[i] * dp_m[i] + climb_m[i] * climb_m[i]
        d_m2 = f32(MIN_DISTANCE_M**2) if d_m2 < f32(MIN_DISTANCE_M**2) else d_m2  # keeps NaN
        chunk.d_m[i] = np.sqrt(d_m2)
        chunk.spread[i] = f32(10**-1.1) / d_m2
    for i in range(count):
        dp_m2 = dp_m[i] * dp_m[i] + f32(1e-20)
        chunk.kgeo[i] = (dp_m2 + direct_m2) / (dp_m2 + image_m2)


@inline
def _fill_regions(cells: Cells, first: int, count: int, chunk: _Chunk) -> None:
    dp_m = cells.dp_m[first:]
    ends_m = f32(REGION_PER_HEIGHT * (cells.hs_m + cells.hr_m))
    for i in range(count):
        chunk.growth[i] = f32(1) - exp2(dp_m[i] * f32(-_LOG2_E / 50))
        chunk.slow_growth[i] = f32(1) - exp2(dp_m[i] * dp_m[i] * f32(-2.8e-6 * _LOG2_E))
    for i in range(count):
        chunk.q[i] = f32(1) - ends_m / dp_m[i] if dp_m[i] > ends_m else f32(0)


@inline
def _fill_general(
    medium: Medium, cells: Cells, ends_db: np.ndarray, band: int, run: range, chunk: _Chunk
) -> None:
    """`ends_db` is the band's `end_region_db` of the source, then of the receiver."""
    first, count = run.start, run.stop - run.start
    fast_s, slow_s, fast_r, slow_r = ends_db[0], ends_db[1], ends_db[2], ends_db[3]
    porous = f32(band > 0)
    if cells.factors.shape[1]:
        gs, gm, gr = cells.factors[0, first:], cells.factors[1, first:], cells.factors[2, first:]
        for i in range(count):
            growth, slow_growth = chunk.growth[i], chunk.slow_growth[i]
            chunk.ground[i] = (
                gs[i] * (f32(1.5) * porous + fast_s * growth + slow_s * slow_growth)
                + gr[i] * (f32(1.5) * porous + fast_r * growth + slow_r * slow_growth)
                - f32(3) * chunk.q[i] * (f32(1) - porous * gm[i])
            )
    else:
        g = f32(medium.ground_factor) * porous
        for i in range(count):
            far_db = (fast_s + fast_r) * chunk.growth[i] + (slow_s + slow_r) * chunk.slow_growth[i]
            chunk.ground[i] = g * (f32(3) + far_db) - f32(3) * (f32(1) - g) * chunk.q[i]
    for i in range(count):
        chunk.ground[i] = exp2((f32(3) - chunk.ground[i]) * f32(OCTAVES_PER_DB))
    if medium.edition == 2024:
        for i in range(count):
            chunk.ground[i] = f32(1) + (chunk.ground[i] - f32(1)) * chunk.kgeo[i]


@inline
def _fill_alternative(medium: Medium, cells: Cells, first: int, count: int, chunk: _Chunk) -> None:
    dp_m, climb_m, area_m2 = cells.dp_m[first:], cells.climb_m[first:], cells.area_m2[first:]
    mean_m, own_climb_m = f32(0.5 * (cells.hs_m + cells.hr_m)), f32(cells.hr_m - cells.hs_m)
    hm_m = chunk.q
    if len(cells.area_m2):
        for i in range(count):
            hm_m[i] = area_m2[i]
    else:
        for i in range(count):
            hm_m[i] = mean_m * dp_m[i]
    if medium.edition == 2024:
        for i in range(count):
            rise_m = climb_m[i] - own_climb_m
            ground_m = np.sqrt(dp_m[i] * dp_m[i] + rise_m * rise_m)
            hm_m[i] = hm_m[i] / ground_m if ground_m > f32(0) else mean_m
    else:
        for i in range(count):
            hm_m[i] /= chunk.d_m[i]
    for i in range(count):
        per_m = f32(1) / chunk.d_m[i]
        agr_db = f32(4.8) - f32(2) * hm_m[i] * per_m * (f32(17) + f32(300) * per_m)
        chunk.ground[i] = exp2(max(agr_db, f32(0)) * f32(-OCTAVES_PER_DB))
        chunk.spread[i] *= f32(1) + chunk.kgeo[i]


@inline
def _screen(
    top: np.ndarray, sides: np.ndarray, most: np.float32, count: int, ground: np.ndarray
) -> None:
    """Turn the share over the top into 10^(-0.1 Abar), as `screening.barrier_db` does."""
    for i in range(count):
        top[i] = min(top[i] / min(ground[i], most), f32(1)) if top[i] < f32(1) else f32(1)
    if len(sides):
        for i in range(count):
            top[i] = min(top[i] + sides[i], f32(1))


@vector_kernel
def fill_band_energy(
    medium: Medium, cells: Cells, screened: bool, least_agr_db: float, energy: np.ndarray
) -> None:
    """Write 10^(0.1 (D_omega - Adiv - Aatm - Agr - Abar)) by (band, cell).

    If `screened`, `energy` holds the share over the top on entry.
    """
    work = np.empty((7, _CHUNK), np.float32)
    chunk = _Chunk(work[0], work[1], work[2], work[3], work[4], work[5], work[6])
    ends_db = np.empty((BAND_COUNT, 4), np.float32)
    for band in range(BAND_COUNT):
        ends_db[band, 0], ends_db[band, 1] = end_region_db(cells.hs_m, band)
        ends_db[band, 2], ends_db[band, 3] = end_region_db(cells.hr_m, band)
    uniform_db = medium.interim_db if medium.ground_method == INTERIM else 0.0
    for i in range(_CHUNK):
        chunk.ground[i] = 10 ** (-0.1 * uniform_db)
    most_ground = f32(10 ** (-0.1 * least_agr_db))

    for first in range(0, len(cells.dp_m), _CHUNK):
        count = min(_CHUNK, len(cells.dp_m) - first)
        _fill_distances(cells, first, count, chunk)
        if medium.ground_method == GENERAL:
            _fill_regions(cells, first, count, chunk)
        elif medium.ground_method == ALTERNATIVE:
            _fill_alternative(medium, cells, first, count, chunk)
        for band in range(BAND_COUNT):
            if medium.ground_method == GENERAL:
                _fill_general(
                    medium, cells, ends_db[band], band, range(first, first + count), chunk
                )
            out = energy[band, first:]
            if screened:
                _screen(out, cells.sides[band, first:], most_ground, count, chunk.ground)
            else:
                for i in range(count):
                    out[i] = f32(1)
            octaves_per_m = f32(-OCTAVES_PER_DB * medium.air_db_per_m[band])
            for i in range(count):
                air = exp2(max(octaves_per_m * chunk.d_m[i], f32(_FAINTEST_OCTAVES)))
                out[i] *= chunk.spread[i] * chunk.ground[i] * air


@inline
def _kmet(span_m3: np.float32, z_m: np.float32) -> np.float32:
    octaves = np.sqrt(span_m3 / (f32(2) * max(z_m, f32(1e-12)))) * f32(-_LOG2_E / KMET_LENGTH_M)
    return exp2(max(octaves, f32(-40)))


@vector_kernel
def fill_top_shares(
    edition: int, cells: Cells, screens: tuple[np.ndarray, ...], top: np.ndarray
) -> None:
    """`screening.top_share` by (band, cell). `screens` is dss, e, dsr, z and weight by cell."""
    span_m3, detour_m = np.empty(_CHUNK, np.float32), np.empty(_CHUNK, np.float32)
    most_loss, loss = np.empty(_CHUNK, np.float32), np.empty(_CHUNK, np.float32)
    for first in range(0, len(cells.dp_m), _CHUNK):
        count = min(_CHUNK, len(cells.dp_m) - first)
        dp_m, climb_m = cells.dp_m[first:], cells.climb_m[first:]
        dss_m, e_m, dsr_m = screens[0][first:], screens[1][first:], screens[2][first:]
        z_m, weight = screens[3][first:], screens[4][first:]
        with_e = f32(edition == 2024)
        for i in range(count):
            d_m = np.sqrt(dp_m[i] * dp_m[i] + climb_m[i] * climb_m[i])
            longer_m = max(dss_m[i], dsr_m[i]) + with_e * e_m[i]
            span_m3[i] = longer_m * min(dss_m[i], dsr_m[i]) * d_m
        for i in range(count):
            several = e_m[i] > f32(ONE_EDGE_M)
            most_loss[i] = (
                f32(1 / LEAST_SHARE_MORE_EDGES) if several else f32(1 / LEAST_SHARE_ONE_EDGE)
            )
            kmet = _kmet(span_m3[i], z_m[i])
            detour_m[i] = z_m[i] * kmet if z_m[i] > f32(0) else z_m[i]
        for band in range(BAND_COUNT):
            spread_m2, c2_per_m = f32(25 * WAVELENGTH_M[band] ** 2), f32(C2 / WAVELENGTH_M[band])
            per_m = loss
            for i in range(count):
                e_m2 = e_m[i] * e_m[i]
                per_m[i] = c2_per_m * (e_m2 + spread_m2) / (e_m2 * f32(1 / 3) + spread_m2)
            if edition == 2024:
                for i in range(count):
                    kmet = _kmet(span_m3[i], z_m[i] + f32(2) / per_m[i])
                    loss[i] = f32(1) + (f32(2) + per_m[i] * z_m[i]) * kmet
            else:
                for i in range(count):
                    loss[i] = f32(3) + per_m[i] * detour_m[i]
            out = top[band, first:]
            for i in range(count):
                extra = weight[i] * (min(loss[i], most_loss[i]) - f32(1))
                out[i] = f32(1) / (f32(1) + extra) if extra > f32(0) else f32(1)
