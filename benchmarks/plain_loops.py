"""The baselines: the same sums as one would first write them, in scalar float64 Numba with libm.

They share no code with the package, so their levels check its levels too.
"""

import math

import numba
import numpy as np

_plain = numba.njit(error_model="numpy")


@_plain
def _end_terms(height_m: float) -> tuple[float, float, float, float, float]:
    squared = height_m**2
    return (
        3.0 * math.exp(-0.12 * (height_m - 5) ** 2),
        5.7 * math.exp(-0.09 * squared),
        8.6 * math.exp(-0.09 * squared),
        14.0 * math.exp(-0.46 * squared),
        5.0 * math.exp(-0.9 * squared),
    )


@_plain
def _top_m(gap_m: float) -> float:
    sine, cosine = math.sin(math.radians(15)), math.cos(math.radians(15))
    return math.sqrt(5000.0**2 - (min(gap_m, 5000 * sine) - 5000 * sine) ** 2) - 5000 * cosine


@_plain
def _stronger(best: tuple[float, float], above_m: float, gap_m: float) -> tuple[float, float]:
    own = above_m / max(_top_m(gap_m), above_m), above_m
    return own if own > best else best


@_plain
def forest_db(
    canopy: np.ndarray,
    cell_m: float,
    ray: tuple[float, float, float, float],
    hs_m: float,
    hr_m: float,
) -> float:
    """The sector model with its defaults. `canopy` is (row, col, height and K); `ray` in cells."""
    col, row, run, fall = math.floor(ray[0]), math.floor(ray[1]), ray[2] - ray[0], ray[3] - ray[1]
    dp_m = math.hypot(run, fall) * cell_m
    col_step, row_step = (1 if run > 0 else -1), (1 if fall > 0 else -1)
    col_m, row_m = dp_m / abs(run), dp_m / abs(fall)
    next_col_m = (col + 1 - ray[0] if run > 0 else ray[0] - col) * col_m
    next_row_m = (row + 1 - ray[1] if fall > 0 else ray[1] - row) * row_m
    at_m = loss = source_loss = receiver_loss = 0.0
    source = receiver = (0.0, 0.0)  # the share, and the height that it belongs to
    last_m = 0.0
    while at_m < dp_m:
        height_m, k = canopy[row, col, 0], canopy[row, col, 1]
        if next_col_m < next_row_m:
            end_m, next_col_m, col = min(next_col_m, dp_m), next_col_m + col_m, col + col_step
        else:
            end_m, next_row_m, row = min(next_row_m, dp_m), next_row_m + row_m, row + row_step
        if height_m > 0:
            own = (end_m - at_m) * k / 1000
            loss += own
            source_loss += max(height_m - hs_m, 0.0) * own
            receiver_loss += max(height_m - hr_m, 0.0) * own
        if height_m != last_m:
            if height_m > hs_m:
                source = _stronger(source, height_m - hs_m, at_m)
            if last_m > hr_m:
                receiver = _stronger(receiver, last_m - hr_m, dp_m - at_m)
        at_m, last_m = end_m, height_m
    if last_m > hr_m:
        receiver = _stronger(receiver, last_m - hr_m, 0.0)
    (share, above_m), weighted = (
        (source, source_loss) if source[0] >= receiver[0] else (receiver, receiver_loss)
    )
    if share == 0:
        return 0.0
    return -10 * math.log10(1 - share + share * 10 ** (-0.1 * min(weighted / above_m, 2 * loss)))


@_plain
def levels_db(
    sources: np.ndarray,
    lwa_db: np.ndarray,
    receivers: np.ndarray,
    air_db_per_m: np.ndarray,
    g: float,
    c0_db: np.ndarray,
    canopy: np.ndarray,
    lattice: tuple[float, float, float],
) -> np.ndarray:
    """(period, receiver). Sources are rows of (x, y, height, convergence); receivers are 4 m high.

    `c0_db` is (period, step of true bearing), or empty for no Cmet; `canopy` may be empty too.
    `lattice` is the canopy's west, north and cell size.
    """
    energy, agr_db, hr_m = np.zeros((2, len(receivers))), np.empty(8), 4.0
    west, north, cell_m = lattice
    for source in range(len(sources)):
        x, y, hs_m, convergence_deg = sources[source]
        at_source, at_receiver = _end_terms(hs_m), _end_terms(hr_m)
        for receiver in range(len(receivers)):
            to_x, to_y = receivers[receiver, 0], receivers[receiver, 1]
            dp_m = math.sqrt((x - to_x) ** 2 + (y - to_y) ** 2)
            d_m = max(math.sqrt(dp_m**2 + (hs_m - hr_m) ** 2), 1.0)
            q, growth = max(0.0, 1 - 30 * (hs_m + hr_m) / dp_m), 1 - math.exp(-dp_m / 50)
            for band in range(8):
                agr_db[band] = -3 * (1 + q) * (1 - g if band else 1.0)
            agr_db[1] += g * (at_source[0] + at_receiver[0]) * growth
            agr_db[1] += g * (at_source[1] + at_receiver[1]) * (1 - math.exp(-2.8e-6 * dp_m**2))
            for band in range(2, 5):
                agr_db[band] += g * (at_source[band] + at_receiver[band]) * growth
            common_db = 20 * math.log10(d_m) + 11
            if len(canopy):
                ray = (
                    (x - west) / cell_m,
                    (north - y) / cell_m,
                    (to_x - west) / cell_m,
                    (north - to_y) / cell_m,
                )
                common_db += forest_db(canopy, cell_m, ray, hs_m, hr_m)
            downwind = 0.0
            for band in range(8):
                level_db = (
                    lwa_db[source, band] - common_db - air_db_per_m[band] * d_m - agr_db[band]
                )
                downwind += math.exp(0.1 * math.log(10) * level_db)
            if not len(c0_db):
                energy[0, receiver] += downwind
                energy[1, receiver] += downwind
                continue
            bearing_deg = (math.degrees(math.atan2(x - to_x, y - to_y)) + convergence_deg) % 360
            step = int(bearing_deg / 360 * c0_db.shape[1]) % c0_db.shape[1]
            for period in range(2):
                cmet_db = c0_db[period, step] * max(0.0, 1 - 10 * (hs_m + hr_m) / dp_m)
                energy[period, receiver] += downwind * math.exp(-0.1 * math.log(10) * cmet_db)
    return 10 * np.log10(energy)
