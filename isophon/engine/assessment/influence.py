"""The area of influence (Einwirkungsbereich) of TA Lärm No. 2.2, as a level to compare with."""

from dataclasses import replace

import numpy as np

from isophon.engine.assessment.limits import limits_of
from isophon.engine.model.grid import Grid
from isophon.engine.model.rating import (
    AREA_CODES,
    RATED_PERIODS,
    area_cells,
    rating_settings,
    receiver_areas,
)
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.remarks import Remark, few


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


def outside_line_warnings(
    scenario: Scenario, receivers: Receivers, above_db: np.ndarray, is_influenced: np.ndarray
) -> list[str]:
    """Of receivers that are influenced, by a peak or under their own area type, but that a map
    leaves outside its line. The arrays are by receiver and period; `above_db` is `influence`."""
    as_cells = replace(receivers, area=np.full(len(receivers), ""))
    own_db, mapped_db = (
        thresholds_db(scenario, receiver_areas(scenario, one)) for one in (receivers, as_cells)
    )
    is_outside = is_influenced & ~(above_db + own_db >= mapped_db)
    names = [repr(str(name)) for name in receivers.id[is_outside.any(axis=1)]]
    return [Remark("judged_maps.outside_line", receivers=few(names, 20))] if names else []
