"""Checks of the public formulas' arguments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from isophon.errors import InputError

Numbers = float | np.ndarray


def checked(name: str, values: ArrayLike, least: float = 0, most: float = math.inf) -> np.ndarray:
    if math.isinf(least):
        wanted = ""
    else:
        wanted = f" of at least {least:g}" if math.isinf(most) else f" from {least:g} to {most:g}"
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is not a number or an array of them; give values{wanted}"
        ) from None
    bad = ~(np.isfinite(numbers) & (numbers >= least) & (numbers <= most))
    if bad.any():
        raise InputError(f"{name} holds {numbers[bad][0]:g}; give finite values{wanted}")
    return numbers


def plain(values: np.ndarray) -> Numbers:
    return float(values) if np.ndim(values) == 0 else values
