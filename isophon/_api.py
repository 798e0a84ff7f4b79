"""Public functions that need both the readers and the engine."""

from typing import Any

import xarray as xr

from isophon.engine.model.scenario import Scenario
from isophon.errors import InputError
from isophon.io.runs.point_run import points_as_dataset


def compute_points(scenario: Scenario, receivers: Any) -> xr.Dataset:
    """Levels at single receivers, with every term of the calculation.

    `receivers` is a path, a DataFrame, a GeoDataFrame or a list of records with `id`, `x`, `y` and
    optionally `height`, `ground_elevation` and `area`.

    `total_level` (receiver, period) is the long-term level in dB(A), as on a map; the other layers
    are `total_downwind`, `total_cmet` and so on. `level` (receiver, source, period, band) holds
    its parts, which add up in energy, and -inf where nothing is heard. The terms `adiv`, `aatm`,
    ... are named as in paths.csv. For a source with several paths, `level`, `rating` and
    `downwind` are sums, and the terms are those of its strongest direct path.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a Scenario, not a {type(scenario).__name__}; "
            "make one with isophon.load_scenario or isophon.build_scenario"
        )
    return points_as_dataset(scenario, receivers)
