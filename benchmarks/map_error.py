"""Maps over real hills and forest against `compute_points`, at random cells."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import isophon
from benchmarks import sites

_QUANTILES = (0.5, 0.9, 0.99, 0.999, 1.0)
_Case = tuple[str, isophon.Scenario, int]
"""Its name, and how many cells to compare."""


def errors_db(scenario: isophon.Scenario, count: int) -> np.ndarray:
    level = isophon.compute_map(scenario).level.sel(period="day")
    mapped = np.flatnonzero(np.isfinite(level.values))
    rows, cols = np.divmod(
        np.random.default_rng(17534).choice(mapped, count, False), level.sizes["x"]
    )
    places = pd.DataFrame({"x": level.x.values[cols], "y": level.y.values[rows]})
    points = isophon.compute_points(scenario, places).total_level.sel(period="day")
    return np.abs(level.values[rows, cols] - points.values)


def terrain() -> Iterator[_Case]:
    for sources, cells in ((5, 1000), (1, 100_000)):
        for ground in ("general", "alternative"):
            scenario = sites.with_cmet(
                sources, terrain=sites.real_terrain(), propagation={"ground": ground}
            )
            yield f"sources: {sources}, {ground}", scenario, cells


def forest() -> Iterator[_Case]:
    """One source at a time, so that no other hides an error."""
    real, hills = sites.real_forest(), sites.real_terrain()
    for name, height_m, stands in (
        ("source at 5 m, in a stand", 5.0, real),
        ("source at 30 m", 30.0, real),
        ("source at 140 m", 140.0, real),
        ("upwind, source at 30 m", 30.0, {**real, "radius": -1700}),
        ("foliage model", 5.0, {**real, "model": "foliage"}),
        ("a height for each cell", 5.0, sites.generated_forest(fine=True)),
    ):
        yield name, sites.square(sites.sources(1, height_m), forest=stands, terrain=hills), 50_000
    town = sites.real_buildings()
    scenario = sites.square(sites.sources(1, 5.0), 5000, forest=real, terrain=hills, buildings=town)
    yield "with buildings", scenario, 50_000


def main() -> None:
    parts = {part.__name__: part for part in (terrain, forest)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    sites.require_data()
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    for part in [only] if only else parts:
        print(f"{part + ': dB at the quantile':42}" + "".join(f"{q:9.1%}" for q in _QUANTILES))
        for name, scenario, cells in parts[part]():
            quantiles_db = np.quantile(errors_db(scenario, cells), _QUANTILES)
            print(f"{f'{name}, {cells:,} cells':42}" + "".join(f"{db:9.5f}" for db in quantiles_db))


if __name__ == "__main__":
    main()
