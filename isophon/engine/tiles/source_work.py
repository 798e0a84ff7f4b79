"""What each source costs at a cell, roughly, in direct paths from a point source."""

import numpy as np

from isophon.engine.model.scenario import Scenario

PIECES_PER_SOURCE = 300
"""Roughly how many pieces a line or an area is cut into, where there are no walls."""
_PIECES_PER_CELL, _PIECES_PER_SHAPE = 20.0, 1.0
"""Among walls, shapes are cut by what they add to a cell's total, so most stay whole."""
_PER_REFLECTED = 4.0


def reflection_work(scenario: Scenario) -> float:
    """Of all reflections of one path."""
    return _PER_REFLECTED * scenario.settings.propagation.reflections * scenario.has_walls


def source_work(scenario: Scenario) -> np.ndarray:
    is_point, pieces = scenario.sources.is_point, float(PIECES_PER_SOURCE)
    if scenario.has_walls:
        pieces = _PIECES_PER_SHAPE + _PIECES_PER_CELL / max(int((~is_point).sum()), 1)
    return np.where(is_point, 1.0, pieces) * (1 + reflection_work(scenario))
