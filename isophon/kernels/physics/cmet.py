"""The meteorological correction Cmet."""

import numpy as np

SOUND_SPEED_M_S = 337.0
GRADIENT_PER_S = 0.19
DECAY_PER_M = 0.03
"""With the gradient: the long-term German mean of the sound speed's profile."""


def curvature_radius_m(
    height_m: np.ndarray, gradient_per_s: float, decay_per_m: float
) -> np.ndarray:
    """The radius of a ray at a height (Vogelsang, Hirsch and Probst, eq. 4 and 5)."""
    with np.errstate(over="ignore"):
        return SOUND_SPEED_M_S / gradient_per_s * np.exp(decay_per_m * height_m)


def onset_m(
    method: str, hs_m: np.ndarray, hr_m: np.ndarray, gradient_per_s: float, decay_per_m: float
) -> np.ndarray:
    """The distance in plan up to which Cmet is 0."""
    heights_m = np.asarray(hs_m + hr_m, dtype=float)
    if method == "iso9613":
        return 10.0 * heights_m
    if method == "refraction":
        return 0.05 * curvature_radius_m(0.5 * heights_m, gradient_per_s, decay_per_m)
    return np.full_like(heights_m, np.inf)


def cmet_db(
    c0_db: np.ndarray, dp_m: np.ndarray, onset_m: np.ndarray, min_distance_m: np.ndarray | float
) -> np.ndarray:
    """Long-term correction of a path (ISO 9613-2, eq. 21 and 22)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        beyond = dp_m > np.maximum(onset_m, min_distance_m)
        return np.where(beyond, c0_db * (1.0 - onset_m / dp_m), 0.0)
