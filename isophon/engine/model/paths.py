"""The rows of the plain calculation: pairs of end points, and the paths between them."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np


class Emitter(NamedTuple):
    """A point source, or one piece of a line or an area."""

    source: int
    x: float
    y: float
    height_m: float
    power_share: float = 1.0


@dataclass(frozen=True)
class Pairs:
    """One row per emitter and receiver. Elevations are NaN where the user gave none."""

    source: np.ndarray
    receiver: np.ndarray
    power_share: np.ndarray
    """The emitter's part of its source's energy."""
    source_x: np.ndarray
    source_y: np.ndarray
    source_height_m: np.ndarray
    source_elevation_m: np.ndarray
    receiver_x: np.ndarray
    receiver_y: np.ndarray
    receiver_height_m: np.ndarray
    receiver_elevation_m: np.ndarray

    def __len__(self) -> int:
        return len(self.source)

    def take(self, rows: np.ndarray) -> "Pairs":
        return Pairs(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True)
class Paths:
    """One row per direct or reflected path, with the terms that depend on the site."""

    ends: Pairs
    via_x: np.ndarray
    """The point of reflection; NaN on a direct path."""
    via_y: np.ndarray
    dp_m: np.ndarray
    """Unfolded, like `d_m`."""
    d_m: np.ndarray
    reflection_db: np.ndarray
    """(path, band): 10 lg rho, -inf in a band that is not reflected, 0 on a direct path."""
    ground_dc_db: np.ndarray
    """D_omega of the alternative ground method."""
    agr_db: np.ndarray
    """(path, band)."""
    abar_db: np.ndarray
    """(path, band)."""

    @classmethod
    def unscreened(
        cls,
        ends: Pairs,
        dp_m: np.ndarray,
        d_m: np.ndarray,
        ground_dc_db: np.ndarray,
        agr_db: np.ndarray,
    ) -> "Paths":
        """Direct paths with no Abar."""
        nowhere, nothing_db = np.full(len(ends), np.nan), np.zeros(agr_db.shape)
        return cls(
            ends,
            via_x=nowhere,
            via_y=nowhere,
            dp_m=dp_m,
            d_m=d_m,
            reflection_db=nothing_db,
            ground_dc_db=ground_dc_db,
            agr_db=agr_db,
            abar_db=nothing_db,
        )

    def __len__(self) -> int:
        return len(self.ends)
