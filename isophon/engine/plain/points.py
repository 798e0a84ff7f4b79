"""The plain calculation at single receivers."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from isophon.engine.model.result import Flag
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.cautions import all_warnings, count_flags
from isophon.engine.plain.model import PlainModel
from isophon.engine.plain.path_table import PathTable
from isophon.engine.plain.sums import SumPlan

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class PointResult:
    receivers: Receivers
    table: PathTable
    """Receivers inside a building or without terrain have no rows."""
    layers: dict[str, np.ndarray]
    """(period, receiver): `level`, `downwind`, `cmet`, and `forest` and `sigma` where they apply.
    NaN where no source in range is running."""
    flags: np.ndarray
    counts: Counter[str]
    """`pairs`, and the counts behind the warnings."""
    warnings: tuple[str, ...]
    """Not yet issued."""


def trace_points(scenario: Scenario, receivers: Receivers) -> PointResult:
    table, flags, counts = PlainModel(scenario).trace(receivers)
    applies = {"forest": scenario.forest is not None, "sigma": table.sigma_db is not None}
    names = ("level", "downwind", "cmet", *(name for name in applies if applies[name]))
    plan = SumPlan(scenario, names)
    sums = plan.sum_paths(table, len(receivers))
    flags[plan.forest_above_limit(sums)] |= int(Flag.FOREST_ABOVE_10_DB)
    counts += count_flags(flags)
    return PointResult(
        receivers,
        table,
        {name: plan.layer(name, sums) for name in names},
        flags,
        counts,
        tuple(all_warnings(scenario, counts, "receivers")),
    )
