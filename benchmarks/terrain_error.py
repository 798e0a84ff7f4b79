"""Maps over real hills against `compute_points`, at random cells."""

import sys
import warnings

import numpy as np
import pandas as pd

import isophon
from benchmarks import sites

_QUANTILES = (0.5, 0.9, 0.99, 0.999, 1.0)


def errors_db(scenario: isophon.Scenario, count: int) -> np.ndarray:
    level = isophon.compute_map(scenario).level.sel(period="day")
    cells = np.random.default_rng(17534).choice(level.size, count, replace=False)
    rows, cols = np.divmod(cells, level.sizes["x"])
    places = pd.DataFrame({"x": level.x.values[cols], "y": level.y.values[rows]})
    points = isophon.compute_points(scenario, places).total_level.sel(period="day")
    return np.abs(level.values[rows, cols] - points.values)


def main() -> None:
    if not sites.DATA.is_dir():
        sys.exit(f"The real input files are not in {sites.DATA}; set ISOPHON_SHARED.")
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    print(f"{'dB, at the quantile':42}" + "".join(f"{share:9.1%}" for share in _QUANTILES))
    for sources, cells in ((5, 1000), (1, 100_000)):
        for ground in ("general", "alternative"):
            scenario = sites.with_cmet(
                sources, terrain=sites.real_terrain(), propagation={"ground": ground}
            )
            quantiles_db = np.quantile(errors_db(scenario, cells), _QUANTILES)
            name = f"sources: {sources}, cells: {cells:,}, {ground}"
            print(f"{name:42}" + "".join(f"{error_db:9.5f}" for error_db in quantiles_db))


if __name__ == "__main__":
    main()
