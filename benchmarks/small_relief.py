"""What a 1 m terrain model takes from low sources under a free line of sight, and why."""

import warnings

import numpy as np
import pandas as pd
import rioxarray
import xarray as xr
from scipy import ndimage

import isophon
from benchmarks import sites

_MODEL = sites.DATA / "official" / "dgm1_32_619_5805_1_ni.tif"
_SMOOTHING_M, _RECEIVER_M, _ENDS = 10.0, 4.0, 60


def losses_db(terrain: xr.DataArray, height_m: float) -> np.ndarray:
    """By (receiver, source): what Abar takes from the A-weighted level; NaN without a free view."""
    cells = np.random.default_rng(17534).uniform(30, len(terrain) - 30, (2, _ENDS, 2))
    x, y = terrain.x.values[0] + cells[..., 1], terrain.y.values[0] - cells[..., 0]
    scenario = isophon.build_scenario(
        grid={"crs": sites.CRS, "resolution": 10, "bounds": terrain.rio.bounds()},
        sources=sites.sources(_ENDS, height_m).assign(x=x[0], y=y[0]),
        terrain={"data": terrain},
        meteorology={"cmet": "none"},
    )
    places = pd.DataFrame({"x": x[1], "y": y[1], "height": _RECEIVER_M})
    terms = isophon.compute_points(scenario, places).sel(period="day")
    energy = 10 ** (0.1 * terms.level)
    loss_db = 10 * np.log10((energy * 10 ** (0.1 * terms.abar)).sum("band") / energy.sum("band"))

    along = np.linspace(0, 1, 2000)[:, None, None]
    ways = cells[0] + along[..., None] * (cells[1][:, None] - cells[0])
    ground_m = ndimage.map_coordinates(terrain.values, np.moveaxis(ways, -1, 0), order=1)
    ray_m = (1 - along) * (ground_m[0] + height_m) + along * (ground_m[-1] + _RECEIVER_M)
    is_free = (ray_m > ground_m).all(axis=0)
    return np.where(is_free, loss_db.transpose("receiver", "source"), np.nan)


def main() -> None:
    sites.require_data()
    warnings.simplefilter("ignore", isophon.IsophonWarning)
    with rioxarray.open_rasterio(_MODEL) as opened:
        model = opened.squeeze(drop=True).load()
    smooth = model.copy(data=ndimage.gaussian_filter(model.values, _SMOOTHING_M, mode="nearest"))
    print("Of the paths with a free view, the share that loses over 2 dB")
    print(f"{'source':>8}{'1 m model':>12}{'smoothed':>12}{'most':>12}")
    for height_m in (0.1, 0.5, 1.0, 2.0):
        fine_db, smooth_db = (losses_db(terrain, height_m) for terrain in (model, smooth))
        shares = "".join(f"{np.mean(db[~np.isnan(db)] > 2):12.0%}" for db in (fine_db, smooth_db))
        print(f"{height_m:6} m{shares}{np.nanmax(fine_db):9.1f} dB")


if __name__ == "__main__":
    main()
