"""Small scenarios in memory, and a map beside the plain calculation of its cells."""

import numpy as np
import pandas as pd
import xarray as xr

import isophon

SPECTRUM_DB = [84.7, 93.1, 97.3, 99.5, 99.0, 97.0, 93.0, 85.0]
ROSE_PERCENT = [4.9, 3.6, 3.4, 8.9, 13.9, 13.4, 7.8, 6.9, 5.9, 9.1, 7.9, 7.4]
AGREEMENT_DB = 0.002  # a fifth of what users are promised


def sources(*places, spectrum_db=SPECTRUM_DB, **columns):
    """From (x, y, height)."""
    table = pd.DataFrame(places, columns=["x", "y", "height"])
    bands = zip(isophon.formulas.BANDS_HZ, spectrum_db, strict=True)
    return table.assign(**{f"lwa_{hz}": db for hz, db in bands}, **columns)


def rose(percent=ROSE_PERCENT):
    directions = [*map(str, range(0, 360, 30)), "calm"]
    return pd.DataFrame({"direction": directions, "frequency": [*percent, 100 - sum(percent)]})


def world(table, bounds=(0, 0, 600, 500), resolution=10, crs="local", **sections):
    grid = {"crs": crs, "resolution": resolution, "bounds": bounds, **sections.pop("grid", {})}
    return isophon.build_scenario(grid=grid, sources=table, **sections)


def canopy(height_m, west=0.0, north=500.0, cell_m=10.0, **keys):
    """A `forest` section from stand heights, as (row, col)."""
    rows, cols = np.shape(height_m)
    y, x = north - (np.arange(rows) + 0.5) * cell_m, west + (np.arange(cols) + 0.5) * cell_m
    raster = xr.DataArray(np.asarray(height_m, np.float32), {"y": y, "x": x})
    return {"data": raster, "raster": "height", "defaults": {"k_lin": 12}, **keys}


def at(scenario, *places):
    """The plain calculation at (x, y)."""
    return isophon.compute_points(scenario, pd.DataFrame(places, columns=["x", "y"]))


def assert_map_equals_points(scenario, **options):
    """In every layer and at every cell. Returns the map."""
    mapped = isophon.compute_map(scenario, **options)
    x, y = np.meshgrid(mapped.x, mapped.y)
    plain = at(scenario, *zip(x.ravel(), y.ravel(), strict=True))
    assert np.isfinite(plain.total_level).any()
    for name in set(mapped.data_vars) - {"flags"}:
        expected = plain[f"total_{name}"].values.T.reshape(mapped[name].shape)
        np.testing.assert_allclose(mapped[name], expected, 0, AGREEMENT_DB, err_msg=name)
    on_the_limit = np.zeros(x.shape, bool)
    if "forest" in mapped:
        on_the_limit = (np.abs(mapped.forest.values - 10) < AGREEMENT_DB).any(axis=0)
    differ = mapped.flags.values != plain.flags.values.reshape(x.shape)
    assert not (differ & ~on_the_limit).any()
    return mapped
