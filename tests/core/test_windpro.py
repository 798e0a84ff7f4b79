"""A windPRO 3.5.552 DECIBEL printout (ISO 9613-2 General) of PE Coloane, Chile, 2023."""

import numpy as np
import pandas as pd
import pytest

import isophon

LWA_DB_BY_WIND_M_S = {
    6: [80.2, 87.2, 90.6, 93.2, 93.0, 90.1, 85.3, 75.8],
    9: [88.5, 95.5, 98.9, 101.5, 101.3, 98.4, 93.6, 84.1],
}
TURBINES = pd.DataFrame(
    [
        ("AE01", 609122, 5363092, 16.0),
        ("AE02", 609288, 5362874, 16.0),
        ("AE03", 609400, 5362557, 19.7),
    ],
    columns=["id", "x", "y", "ground_elevation"],
)
RECEIVERS = pd.DataFrame(
    [
        ("R1", 609434, 5363944, 40.6, 38.1),
        ("R2", 609511, 5361696, 33.3, 38.0),
        ("R2a", 609460, 5361813, 33.1, 39.3),
        ("R2b", 609332, 5361606, 34.4, 37.2),
        ("R3", 609079, 5361478, 46.5, 35.7),
        ("R4", 608798, 5361853, 54.0, 38.1),
        ("R5", 608530, 5362283, 41.3, 39.3),
        ("R5a", 608520, 5362259, 42.6, 39.1),
        ("R5b", 608494, 5362340, 35.7, 39.3),
    ],
    columns=["id", "x", "y", "ground_elevation", "printed_db"],
)


def calculated(wind_m_s):
    bands = zip(isophon.formulas.BANDS_HZ, LWA_DB_BY_WIND_M_S[wind_m_s], strict=True)
    scenario = isophon.build_scenario(
        grid={"crs": "EPSG:32718", "resolution": 10},
        sources=TURBINES.assign(height=163, **{f"lwa_{hz}": db for hz, db in bands}),
        propagation={"ground_factor": 0.5, "air_absorption": "table"},
        meteorology={"c0": 0},
    )
    points = isophon.compute_points(scenario, RECEIVERS.drop(columns="printed_db"))
    return points.sel(period="day")


@pytest.mark.parametrize(
    ("receiver", "wind_m_s", "d_m", "adiv_db", "level_db"),
    [
        ("R1", 6, [917, 1088, 1394], [70.25, 71.73, 73.89], [26.85, 24.99, 22.21]),
        ("R1", 9, [917, 1088, 1394], [70.25, 71.73, 73.89], [35.13, 33.27, 30.49]),
        ("R2", 9, [1456, 1207, 880], [74.26, 72.64, 69.89], [29.99, 32.12, 35.58]),
        ("R5b", 9, [990, 967, 943], [70.91, 70.71, 70.49], [34.31, 34.56, 34.84]),
    ],
)
def test_paths(receiver, wind_m_s, d_m, adiv_db, level_db):
    paths = calculated(wind_m_s).sel(receiver=receiver)
    assert paths.d.values == pytest.approx(d_m, abs=1)
    assert paths.adiv.values == pytest.approx(adiv_db, abs=0.011)
    # The printed spectra are rounded to 0.1 dB.
    total_db = 10 * np.log10((10 ** (0.1 * paths.level)).sum("band"))
    assert total_db.values == pytest.approx(level_db, abs=0.03)


def test_totals():
    assert calculated(9).total_level.values == pytest.approx(RECEIVERS.printed_db.values, abs=0.07)
