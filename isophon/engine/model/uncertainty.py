"""The upper confidence bound of a forecast, by the LAI guidance on wind turbines of 30 June 2016.

These are uncertainties of the sound power and of the method. The scatter from turbulence is the
`sigma` layer, and never enters here.
"""

from typing import NamedTuple

import numpy as np

from isophon.engine.model.rating import rating_settings
from isophon.engine.model.scenario import Scenario


class Uncertainty(NamedTuple):
    """One entry per source; NaN for a source that gets no bound."""

    sigma_r_db: np.ndarray
    sigma_p_db: np.ndarray
    sigma_total_db: np.ndarray
    forecast_margin_db: np.ndarray
    """What the bound adds to the source's rating level."""
    emission_margin_db: np.ndarray
    """What the permit value Le,max adds to its sound power."""

    @property
    def has_bounds(self) -> bool:
        return not np.isnan(self.forecast_margin_db).all()


def uncertainty_of(scenario: Scenario) -> Uncertainty:
    settings, sources = rating_settings(scenario), scenario.sources
    bounded = scenario.is_bounded
    sigma_r_db = np.where(bounded, np.nan_to_num(sources.sigma_r_db, nan=settings.sigma_r), np.nan)
    sigma_p_db = np.where(bounded, np.nan_to_num(sources.sigma_p_db, nan=settings.sigma_p), np.nan)
    emission_db = np.hypot(sigma_r_db, sigma_p_db)
    total_db = np.hypot(emission_db, settings.sigma_prog)
    factor = settings.confidence_factor
    return Uncertainty(sigma_r_db, sigma_p_db, total_db, factor * total_db, factor * emission_db)
