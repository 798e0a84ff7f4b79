"""The air and the ground of a scenario, and paths over a site with nothing on it."""

import numpy as np

from isophon.engine.model.paths import Pairs, Paths
from isophon.engine.model.scenario import Scenario
from isophon.engine.settings.model import PropagationSettings
from isophon.kernels.physics import air
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.ground import METHODS, Medium


def medium_of(propagation: PropagationSettings) -> Medium:
    climate = propagation.temperature, propagation.humidity
    if propagation.air_absorption == "formula":
        db_per_km = air.absorption_db_per_km(air.MID_BAND_HZ, *climate)
    elif propagation.air_absorption == "table":
        db_per_km = np.array(air.ABSORPTION_TABLE_DB_PER_KM[round(climate[0]), round(climate[1])])
    else:
        db_per_km = np.zeros(BAND_COUNT)
    return Medium(
        db_per_km / 1000,
        METHODS[propagation.ground],
        float(propagation.ground_factor),
        propagation.edition,
        float(propagation.interim_agr),
    )


def is_open_ground(scenario: Scenario) -> bool:
    site = scenario.terrain, scenario.ground, scenario.barriers, scenario.buildings
    return all(layer is None for layer in site)


def rise_m(pairs: Pairs) -> np.ndarray:
    """Receiver above source, without terrain: elevations count only where both ends have one."""
    ground_rise_m = np.nan_to_num(pairs.receiver_elevation_m - pairs.source_elevation_m)
    return ground_rise_m + pairs.receiver_height_m - pairs.source_height_m


def open_paths(medium: Medium, pairs: Pairs) -> Paths:
    """The direct paths over uniform ground."""
    from isophon.kernels.ground.uniform import fill_uniform_ground_db

    east_m, north_m = pairs.receiver_x - pairs.source_x, pairs.receiver_y - pairs.source_y
    dp_m = np.sqrt(east_m * east_m + north_m * north_m)
    d_m = np.asarray(air.slant_distance_m(dp_m, rise_m(pairs)))  # type: ignore[arg-type]
    ends_m = np.column_stack([dp_m, d_m, pairs.source_height_m, pairs.receiver_height_m])
    agr_db, ground_dc_db = np.empty((len(pairs), BAND_COUNT)), np.empty(len(pairs))
    fill_uniform_ground_db(medium, ends_m, agr_db, ground_dc_db)
    nowhere, nothing_db = np.full(len(pairs), np.nan), np.zeros_like(agr_db)
    return Paths(pairs, nowhere, nowhere, dp_m, d_m, nothing_db, ground_dc_db, agr_db, nothing_db)
