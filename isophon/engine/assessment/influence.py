"""The area of influence (Einwirkungsbereich) of TA Lärm No. 2.2, as a level to compare with."""

import numpy as np

from isophon.engine.assessment.limits import limits_of
from isophon.engine.model.grid import Grid
from isophon.engine.model.rating import AREA_CODES, RATED_PERIODS, area_cells, rating_settings
from isophon.engine.model.scenario import Scenario


def thresholds_db(scenario: Scenario, areas: np.ndarray | list[str]) -> np.ndarray:
    """(area, period): the additional load from which `judge` finds a place influenced.

    It rounds to whole dB, so under a limit of 40 dB that is 30.5 dB. NaN without an area type.
    """
    settings, periods = rating_settings(scenario), range(len(RATED_PERIODS))
    limit_db = [[limits_of(area, one, settings).rating_db for one in periods] for area in areas]
    return np.floor(np.array(limit_db) - settings.influence_margin) + 0.5


def cell_thresholds_db(scenario: Scenario, window: Grid) -> np.ndarray:
    """(period, row, col)."""
    return thresholds_db(scenario, AREA_CODES).T.astype(np.float32)[:, area_cells(scenario, window)]
