"""How the level at receivers depends on the size of the forest's cells."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import isophon

_SITES, _HALF_SIDE_M, _FINEST_M = 8, 400.0, 0.5


def levels_db(seed: int, model: str, cell_m: float) -> np.ndarray:
    """By day at 40 receivers, from four sources among four stands of 100 to 400 m across."""
    random = np.random.default_rng(seed)

    def places(count: int, heights_m: list[float]) -> pd.DataFrame:
        x, y = random.uniform(-_HALF_SIDE_M, _HALF_SIDE_M, (2, count))
        return pd.DataFrame({"x": x, "y": y, "height": random.choice(heights_m, count)})

    turns = np.linspace(0, 2 * np.pi, 7, endpoint=False) + random.uniform(0, 0.8, (4, 7))
    corners = random.uniform(50, 200, (4, 7, 1)) * np.dstack([np.cos(turns), np.sin(turns)])
    corners += random.uniform(-_HALF_SIDE_M, _HALF_SIDE_M, (4, 1, 2))
    stands = gpd.GeoDataFrame(
        {"height": random.integers(8, 30, 4), "k_lin": random.choice([6, 9, 12], 4)},
        geometry=shapely.polygons(corners),
    )
    scenario = isophon.build_scenario(
        grid={"crs": "local", "resolution": 20, "bounds": np.repeat([-1, 1], 2) * _HALF_SIDE_M},
        sources=places(4, [1, 3, 12]).assign(lwa=100, spectrum="wind_turbine"),
        forest={"data": stands, "model": model, "resolution": cell_m},
    )
    found = isophon.compute_points(scenario, places(40, [1.5, 4, 8]))
    return found.total_level.sel(period="day").values


def main() -> None:
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    print(f"Difference from cells of {_FINEST_M} m, in dB")
    print(f"{'model':10}{'cells':>7}{'90 %':>8}{'most':>8}")
    for model in ("sector", "foliage"):
        finest_db = np.array([levels_db(seed, model, _FINEST_M) for seed in range(_SITES)])
        for cell_m in (20, 10, 5, 2):
            off_db = np.abs([levels_db(seed, model, cell_m) for seed in range(_SITES)] - finest_db)
            print(f"{model:10}{cell_m:5} m{np.quantile(off_db, 0.9):8.2f}{off_db.max():8.1f}")


if __name__ == "__main__":
    main()
