"""Rates in source-receiver pairs per CPU second."""

import platform
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import llvmlite.binding
import numba

import isophon


def least_seconds(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The best of several runs after one to warm up: noise only ever adds time."""
    times = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", isophon.IsophonWarning)
        for _ in range(repeats + 1):
            start = clock()
            work()
            times.append(clock() - start)
    return min(times[1:])


def map_rate(scenario: isophon.Scenario, repeats: int = 3) -> float:
    """Of a warm `compute_map` on one thread, for a scenario without `max_distance`."""
    seconds = least_seconds(lambda: isophon.compute_map(scenario, threads=1), repeats)
    return len(scenario.sources) * scenario.grid.size / seconds


def vector_bits() -> int:
    """The width of the vectors that Numba compiles for here."""
    features = numba.config.CPU_FEATURES
    if features is None:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    enabled = features.split(",")
    return 512 if "+avx512f" in enabled else 256 if "+avx2" in enabled else 128


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {vector_bits()}-bit vectors, "
        f"Python {platform.python_version()}, Numba {numba.__version__}"
    )
