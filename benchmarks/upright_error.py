"""The error of a radiating facade against a grid of point sources, and of its map against points.

python -m benchmarks.upright_error
"""

import warnings

import geopandas as gpd
import numpy as np
import shapely

import isophon

BANDS_HZ = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
ACROSS, UP = 50, 80


def yard(sources: list[dict]) -> isophon.Scenario:
    """A hall of 20 m by 8 m, a wall before half of it, and a house opposite. All reflect."""
    blocks = [shapely.box(-10, -15, 10, 0), shapely.box(-30, 45, 25, 55)]
    wall = [shapely.LineString([(-25, 6), (4, 6)])]
    return isophon.build_scenario(
        grid={"crs": "local", "resolution": 12, "bounds": [-121, -61, 119, 119]},
        sources=sources,
        propagation={"reflections": 1},
        buildings=gpd.GeoDataFrame({"height": [8, 10], "absorption": 0.2}, geometry=blocks),
        barriers=gpd.GeoDataFrame({"height": [4], "absorption": 0.3}, geometry=wall),
    )


def power(level_db: float) -> dict[str, float]:
    return {f"lw_{hz}": level_db for hz in BANDS_HZ}


def at_points(scenario: isophon.Scenario, places: np.ndarray) -> np.ndarray:
    receivers = dict(zip(("x", "y", "height"), places.T, strict=True))
    return isophon.compute_points(scenario, receivers).total_level.sel(period="day").values


def show(name: str, error_db: np.ndarray) -> None:
    error_db = error_db[np.isfinite(error_db)]
    half, most = np.quantile(np.abs(error_db), [0.5, 0.9])
    print(
        f"{name}, {len(error_db)} places: half within {half:.2f} dB, 90 % within {most:.2f}, "
        f"all from {error_db.min():+.2f} to {error_db.max():+.2f}"
    )


def main() -> None:
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    line = shapely.LineString([(-10, 0), (10, 0)])
    facade = yard([{"geometry": line, "height": 0, "height_top": 8, **power(93)}])
    dots = [
        {"x": x, "y": 0, "height": z, **power(93 - 10 * np.log10(ACROSS * UP))}
        for x in (np.arange(ACROSS) + 0.5) * 20 / ACROSS - 10
        for z in (np.arange(UP) + 0.5) * 8 / UP
    ]
    places = np.random.default_rng(0).uniform([-70, -70, 1.5], [70, 70, 9], (100, 3))
    show("points against point sources", at_points(facade, places) - at_points(yard(dots), places))
    mapped = isophon.compute_map(facade).level.sel(period="day")
    x, y = np.meshgrid(mapped.x, mapped.y)
    cells = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, 4.0)])
    show("map against points", mapped.values.ravel() - at_points(facade, cells))


if __name__ == "__main__":
    main()
