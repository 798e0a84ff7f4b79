"""PyWake 2.6.20 on open ground, in the set-up in which it is fastest.

It runs in a child process, because the allocator settings that it gains from are read at start-up.
"""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np

from isophon import Scenario, formulas

_RECEIVERS_AT_ONCE = 1000
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": "1000000000", "MALLOC_MMAP_THRESHOLD_": "1000000000"}


def pywake_levels(scenario: Scenario, every: int) -> tuple[np.ndarray, float]:
    """The levels at every so many rows and columns, and the pairs per CPU second."""
    context = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, _KEEP_MEMORY), ProcessPoolExecutor(1, context) as child:
        return child.submit(_levels, scenario, every).result()


def _levels(scenario: Scenario, every: int) -> tuple[np.ndarray, float]:
    from py_wake.noise_models.iso import ISONoiseModel

    sources, settings = scenario.sources, scenario.settings
    x, y = np.meshgrid(scenario.grid.x[::every], scenario.grid.y[::every])
    # Its ground terms are looked up by nominal frequency, its absorption at the one it is given.
    model = ISONoiseModel(
        sources.x, sources.y, sources.height_m, np.array(formulas.BANDS_HZ, float), sources.lwa_db
    )
    air = settings.propagation
    weather = {"patm": 101325.0, "Temp": air.temperature, "RHum": air.humidity}
    levels, seconds = np.empty(x.size), []
    for _ in range(3):
        start = time.process_time()
        for first in range(0, x.size, _RECEIVERS_AT_ONCE):
            chunk = slice(first, first + _RECEIVERS_AT_ONCE)
            places = x.ravel()[chunk], y.ravel()[chunk], settings.grid.receiver_height
            levels[chunk] = model(*places, ground_type=air.ground_factor, **weather)[0].ravel()
        seconds.append(time.process_time() - start)
    return levels.reshape(x.shape), len(sources) * x.size / min(seconds)
