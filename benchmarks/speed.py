"""Rates of a warm `compute_map` on real data, as multiples of PyWake's on open ground."""

import argparse
import functools
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import geopandas as gpd
import numba
import numpy as np
import pandas as pd
import shapely

import isophon
from benchmarks import sites
from benchmarks.peer import pywake_levels
from benchmarks.timing import machine, map_rate

_PEER_STRIDE = 4
_PEER_ROUNDS = 3
_TURNS = 15
_SPIN_ROUNDS = 10_000_000


def peer() -> None:
    scenario = sites.open_ground()
    work = {
        "open ground, no Cmet": scenario,
        "Cmet, day and night": sites.with_cmet(),
        "Cmet and forest": sites.with_cmet(forest=sites.real_forest()),
        "Cmet and terrain": sites.with_cmet(terrain=sites.real_terrain()),
        "Cmet, forest and terrain": sites.with_cmet(
            15, forest=sites.real_forest(), terrain=sites.real_terrain()
        ),
    }
    rounds = []
    for _ in range(_PEER_ROUNDS):  # in turns, so that all meet the same noise
        peer_db, peer_rate = pywake_levels(scenario, _PEER_STRIDE)
        rounds.append([peer_rate, *(map_rate(each, 2) for each in work.values())])
    peer_rate, *rates = np.max(rounds, axis=0)
    own_db = isophon.compute_map(scenario).level.values[0, ::_PEER_STRIDE, ::_PEER_STRIDE]
    print(f"PyWake: {peer_rate / 1e6:.2f} million pairs per CPU second; its levels are within "
          f"{np.abs(own_db - peer_db).max():.3f} dB of ours")  # fmt: skip
    for name, rate in zip(work, rates, strict=True):
        print(f"{name:44}{rate / 1e6:8.1f} M/s {rate / peer_rate:6.1f} x PyWake")


def _compare(name: str, changed: isophon.Scenario, usual: isophon.Scenario) -> None:
    """In turns, so that both meet the same noise."""
    rate, usual_rate = np.max([(map_rate(changed, 1), map_rate(usual, 1)) for _ in range(4)], 0)
    print(f"{name:44}{rate / 1e6:8.1f} M/s {usual_rate / rate:6.2f} x the time")


def _with_far_stands(count: int) -> dict[str, Any]:
    """Small stands of many heights, east of the map."""
    real = gpd.read_file(sites.BAYREUTH / "bayreuth.gpkg", layer="forest")
    random = np.random.default_rng(5)
    x, y = (sites.CENTRE + random.uniform((5100, -5000), (15_000, 5000), (count, 2))).T
    boxes = shapely.box(x, y, x + 30, y + 30)
    far = gpd.GeoDataFrame({"height": random.uniform(10, 30, count)}, geometry=boxes, crs=real.crs)
    keys = {key: sites.real_forest()[key] for key in ("columns", "defaults")}
    return {"data": pd.concat([real, far], ignore_index=True), **keys}


def variants() -> None:
    forest = sites.with_cmet(forest=sites.real_forest())
    _compare("all sources differ, no Cmet", sites.open_ground(all_differ=True), sites.open_ground())
    _compare("all sources differ, Cmet", sites.with_cmet(all_differ=True), sites.with_cmet())
    turbulence = {"wind_speed": 4.2, "wind_direction": 240}
    with_sigma = sites.with_cmet(turbulence=turbulence, output={"layers": ["level", "sigma"]})
    _compare("Cmet and sigma", with_sigma, sites.with_cmet())
    _compare(
        "50,000 more stands, off the paths",
        sites.with_cmet(forest=_with_far_stands(50_000)),
        forest,
    )
    fine = sites.with_cmet(8, forest=sites.generated_forest(fine=True))
    _compare("fine canopy in place of the real forest", fine, forest)
    foliage = sites.with_cmet(8, forest={**sites.real_forest(), "model": "foliage"})
    _compare("foliage in place of the sector model", foliage, forest)


def threads() -> None:
    work = {
        "open ground, 60 sources": sites.open_ground(),
        "Cmet, 60 sources": sites.with_cmet(),
        "Cmet, 3 sources": sites.with_cmet(3),
        "Cmet, 60 sources, 2.5 km square": sites.with_cmet(60, 2500),
        "forest, 60 sources": sites.with_cmet(forest=sites.real_forest()),
        "forest, 3 sources": sites.with_cmet(3, forest=sites.real_forest()),
        "forest, 60 sources, 2.5 km square": sites.with_cmet(60, 2500, forest=sites.real_forest()),
        "terrain, 10 sources": sites.with_cmet(10, terrain=sites.real_terrain()),
    }
    _print_gain("the machine's own: arithmetic alone", _arithmetic)
    for name, scenario in work.items():
        _print_gain(name, functools.partial(isophon.compute_map, scenario))


@numba.njit(nogil=True)
def _spin(rounds: int) -> float:
    values = np.full(512, 0.1, np.float32)
    for _ in range(rounds):
        for lane in range(len(values)):
            values[lane] = values[lane] * values[lane] + np.float32(0.1)
    return values[0]


def _arithmetic(threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_spin, [_SPIN_ROUNDS // threads] * threads))


def _print_gain(name: str, work: Callable[..., object]) -> None:
    """One thread and two take turns, so that both meet the same noise.

    Where the gain is less than the cores kept busy, each core ran slower beside the other.
    """
    wall_s, cpu_s = np.empty((2, _TURNS + 1, 2))
    for turn, count in np.ndindex(wall_s.shape):
        wall_start, cpu_start = time.perf_counter(), time.process_time()
        work(threads=count + 1)
        wall_s[turn, count] = time.perf_counter() - wall_start
        cpu_s[turn, count] = time.process_time() - cpu_start
    (one_s, two_s), busy = np.median(wall_s[1:], axis=0), np.median((cpu_s / wall_s)[1:, 1])
    print(f"{name:44}{1000 * one_s:8.1f} ms {one_s / two_s:6.2f} x on two threads, "
          f"{busy:.2f} cores busy")  # fmt: skip


def main() -> None:
    parts = {part.__name__: part for part in (peer, variants, threads)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    sites.require_data()
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    print(machine())
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
