"""The conventions for the site factor C0, as curves over the bearing.

"Site-factor paper": Meteorologische Korrektur (Cmet) nach Nr. 8 E DIN ISO 9613-2.
"Berlin": Senatsverwaltung für Umwelt, Verkehr und Klimaschutz, Rundschreiben I Nr. 02/2020.
"""

from dataclasses import dataclass

import numpy as np

from isophon.engine.meteo.rose import Rose, share_within
from isophon.engine.meteo.weather import C0_LIMIT_DB, C0Curve

BERLIN_C0_DB = (2.0, 2.2, 2.5, 2.4, 2.2, 1.8, 1.5, 1.4, 1.4, 1.5, 1.7, 1.8)  # its table 2
BERLIN_MIN_DISTANCE_M = 200.0

SMOOTH_K_DB = (7.5, 5.0)
SMOOTH_GAMMA_DEG = (25.0, 45.0)
THREE_SECTOR_LOSS_DB = np.array([0.0, 1.5, 10.0])


def c0_db(curve: C0Curve, bearing_deg: np.ndarray) -> np.ndarray:
    """(period, *bearing), with the limit applied."""
    return np.minimum(curve.unlimited_db(bearing_deg), C0_LIMIT_DB)


@dataclass(frozen=True)
class ConstantC0:
    day_db: float
    night_db: float
    step_opens_sector = True

    @property
    def steps_deg(self) -> np.ndarray:
        return np.empty(0)

    def unlimited_db(self, bearing_deg: np.ndarray) -> np.ndarray:
        return np.multiply.outer([self.day_db, self.night_db], np.ones(np.shape(bearing_deg)))


@dataclass(frozen=True, eq=False)
class TabulatedC0:
    """Each value holds for the bearings nearest to its own; a tie goes clockwise."""

    bearings_deg: np.ndarray
    """Ascending in [0, 360)."""
    values_db: np.ndarray
    """(period, bearing)"""
    step_opens_sector = True

    @property
    def _upper_edges_deg(self) -> np.ndarray:
        following = np.append(self.bearings_deg[1:], self.bearings_deg[0] + 360)
        return (self.bearings_deg + following) / 2 % 360

    @property
    def steps_deg(self) -> np.ndarray:
        return np.sort(self._upper_edges_deg)

    def row_of(self, bearing_deg: np.ndarray) -> np.ndarray:
        closed_by = np.argsort(self._upper_edges_deg)
        next_step = np.searchsorted(self.steps_deg, np.mod(bearing_deg, 360), side="right")
        return closed_by[next_step % len(closed_by)]

    def unlimited_db(self, bearing_deg: np.ndarray) -> np.ndarray:
        return self.values_db[:, self.row_of(bearing_deg)]


def direction_loss_db(off_wind_deg: np.ndarray, period: int) -> np.ndarray:
    """The level lost in a wind that is `off_wind_deg` from downwind (site-factor paper, eq. 3)."""
    bent_deg = off_wind_deg - SMOOTH_GAMMA_DEG[period] * np.sin(np.radians(off_wind_deg))
    return SMOOTH_K_DB[period] * (1 - np.cos(np.radians(bent_deg)))


@dataclass(frozen=True, eq=False)
class SmoothC0:
    """Site-factor paper, eq. 2 and section 4.3."""

    rose: Rose
    step_opens_sector = False

    @property
    def _upper_edges_deg(self) -> np.ndarray:
        return self.rose.centres_deg + self.rose.width_deg / 2

    @property
    def steps_deg(self) -> np.ndarray:
        return self._upper_edges_deg if self.rose.undirected[1] > 0 else np.empty(0)

    def downwind_sector(self, bearing_deg: np.ndarray) -> np.ndarray:
        edges_deg = self._upper_edges_deg
        return np.searchsorted(edges_deg, np.mod(bearing_deg, 360)) % len(edges_deg)

    def share(self, sector: int, bearing_deg: np.ndarray) -> tuple[float, np.ndarray]:
        """A sector's share by day and at night, with its part of calm and variable wind."""
        downwind = self.downwind_sector(bearing_deg) == sector
        day, night = self.rose.shares[:, sector]
        rest_day, rest_night = self.rose.undirected
        return day + rest_day / self.rose.shares.shape[1], night + rest_night * downwind

    def unlimited_db(self, bearing_deg: np.ndarray) -> np.ndarray:
        energy = np.zeros((2, *np.shape(bearing_deg)))
        for sector, centre_deg in enumerate(self.rose.centres_deg):
            for period, share in enumerate(self.share(sector, bearing_deg)):
                loss_db = direction_loss_db(centre_deg - bearing_deg, period)
                energy[period] += share * 10 ** (-0.1 * loss_db)
        return _loss_db(energy)


def three_sector_shares(rose: Rose, bearing_deg: np.ndarray) -> np.ndarray:
    """(period, bearing, 3): downwind with calm and variable wind, crosswind, upwind."""
    centres_deg = rose.centres_deg[:, None]
    downwind = rose.shares @ share_within(centres_deg, rose.width_deg, bearing_deg, 90)
    upwind = rose.shares @ share_within(centres_deg, rose.width_deg, bearing_deg + 180, 90)
    downwind += rose.undirected[:, None]
    return np.stack([downwind, np.maximum(1 - downwind - upwind, 0), upwind], axis=-1)


def three_sector_c0(rose: Rose) -> TabulatedC0:
    """Site-factor paper, eq. 1; Berlin, eq. 4. Taken at each sector's centre."""
    energy = three_sector_shares(rose, rose.centres_deg) @ 10 ** (-0.1 * THREE_SECTOR_LOSS_DB)
    return TabulatedC0(rose.centres_deg, _loss_db(energy))


FIXED_CURVES: dict[str, C0Curve] = {
    "default": ConstantC0(3.0, 1.0),  # site-factor paper, section 3
    "berlin": TabulatedC0(np.arange(12) * 30.0, np.array([BERLIN_C0_DB, BERLIN_C0_DB])),
}


def c0_of_rose(rose: Rose, method: str) -> C0Curve:
    return SmoothC0(rose) if method == "smooth" else three_sector_c0(rose)


def _loss_db(energy: np.ndarray) -> np.ndarray:
    # Shares that sum to 1 + 1e-16 must not give a negative C0.
    return np.maximum(-10 * np.log10(energy), 0.0) + 0.0
