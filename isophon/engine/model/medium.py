"""The air and the ground of a scenario, and paths over a site with nothing on it."""

import numpy as np

from isophon.engine.model.paths import Pairs, Paths
from isophon.engine.model.scenario import Scenario
from isophon.engine.settings.calculation import PropagationSettings
from isophon.kernels.geometry.rays import even_area_m2
from isophon.kernels.ground.paths import ground_terms
from isophon.kernels.physics import air
from isophon.kernels.physics.bands import BAND_COUNT
from isophon.kernels.physics.editions import EDITIONS
from isophon.kernels.physics.ground import METHODS, Medium


def medium_of(propagation: PropagationSettings) -> Medium:
    climate = propagation.temperature, propagation.humidity
    if propagation.air_absorption == "formula":
        db_per_km = air.absorption_db_per_km(air.MID_BAND_HZ, *climate)
    elif propagation.air_absorption == "table":
        db_per_km = np.array(air.ABSORPTION_TABLE_DB_PER_KM[round(climate[0]), round(climate[1])])
    else:
        db_per_km = np.zeros(BAND_COUNT)
    edition = EDITIONS[propagation.edition]
    return Medium(
        air_db_per_m=db_per_km / 1000,
        ground_method=METHODS[propagation.ground],
        ground_factor=float(propagation.ground_factor),
        interim_db=float(propagation.interim_agr),
        damps_ground=edition.damps_ground,
        mean_height_along_ground=edition.mean_height_along_ground,
    )


def is_open_ground(scenario: Scenario) -> bool:
    site = scenario.terrain, scenario.ground, scenario.barriers, scenario.buildings
    return all(layer is None for layer in site)


def open_paths(medium: Medium, pairs: Pairs) -> Paths:
    """The direct paths over uniform ground. Elevations count only where both ends have one."""
    east_m, north_m = pairs.receiver_x - pairs.source_x, pairs.receiver_y - pairs.source_y
    dp_m = np.sqrt(east_m * east_m + north_m * north_m)
    hs_m, hr_m, g = pairs.source_height_m, pairs.receiver_height_m, medium.ground_factor
    ground_rise_m = np.nan_to_num(pairs.receiver_elevation_m - pairs.source_elevation_m)
    d_m = air.slant_distance_m(dp_m, ground_rise_m + hr_m - hs_m)
    area_m2 = even_area_m2(dp_m, hs_m, hr_m)
    ground_dc_db, agr_db = ground_terms(
        medium,
        dp_m=dp_m,
        d_m=d_m,
        hs_m=hs_m,
        hr_m=hr_m,
        feet_m=np.hypot(dp_m, ground_rise_m),
        area_m2=area_m2,
        gs=g,
        gm=g,
        gr=g,
    )
    return Paths.unscreened(pairs, dp_m, d_m, ground_dc_db, agr_db)
