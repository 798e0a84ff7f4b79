"""A calculation at receivers as an xarray Dataset."""

import numpy as np
import pandas as pd
import xarray as xr

from isophon.engine.assessment.contributions import Contributions, receiver_layers
from isophon.engine.assessment.point_tables import path_terms
from isophon.engine.assessment.verdicts import CASES, TRUTHS, split_case
from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.decibels import strongest_by, sum_db, sum_db_by
from isophon.engine.model.provenance import netcdf_attrs, provenance
from isophon.engine.model.scenario import Scenario
from isophon.engine.plain.points import PointResult
from isophon.kernels.physics.bands import BANDS_HZ

_TERMS = {
    "dp": ("m", "Horizontal distance"),
    "d": ("m", "Distance"),
    "bearing": ("degree", "Bearing from the receiver to the source, from true north"),
    "lwa": ("dB(A)", "Sound power"),
    "dc": ("dB", "Directivity correction"),
    "adiv": ("dB", "Geometrical divergence"),
    "aatm": ("dB", "Air absorption"),
    "agr": ("dB", "Ground attenuation"),
    "abar": ("dB", "Screening"),
    "aforest": ("dB", "Forest attenuation"),
    "c0": ("dB", "Site factor C0"),
    "cmet": ("dB", "Meteorological correction Cmet"),
    "paths": ("1", "Number of paths"),
    "downwind": ("dB(A)", "Downwind level before offsets and operating times"),
    "level": ("dB(A)", "Long-term level LAT(LT)"),
    "rating": ("dB(A)", "Rating level Lr (TA Lärm)"),
}
_FINDINGS = {
    "rating_total": "Rating level of the total load",
    "rating_existing": "Rating level of the existing load",
    "rating_additional": "Rating level of the additional load",
    "upper_existing": "Upper confidence bound of the existing load",
    "upper_additional": "Upper confidence bound of the additional load",
    "upper_total": "Upper confidence bound of the total load",
    "rounded": "Assessed level, rounded by DIN 1333",
    "limit": "Limit",
    "margin": "Limit minus assessed level",
    "peak": "Highest peak level",
    "peak_limit": "Limit for peaks",
}


def point_dataset(
    scenario: Scenario, result: PointResult, heard: Contributions, assessed: pd.DataFrame | None
) -> xr.Dataset:
    receivers = result.receivers
    variables = _by_source(len(scenario.sources), result, heard)
    for name, values in receiver_layers(result, heard).items():
        described = {"units": LAYERS[name].units, "long_name": LAYERS[name].description}
        variables[f"total_{name}"] = xr.Variable(
            ("receiver", "period")[: values.ndim], values, described
        )
    variables["flags"] = xr.Variable("receiver", result.flags, {"units": "1", "long_name": "Flags"})
    if assessed is not None:
        variables |= _findings(assessed, len(receivers))
    metres = {"units": "m"}
    coords = {
        "receiver": ("receiver", receivers.id.astype(str)),
        "source": ("source", scenario.sources.id.astype(str)),
        "period": ("period", list(scenario.periods)),
        "band": ("band", list(BANDS_HZ), {"units": "Hz"}),
        "x": ("receiver", receivers.x, metres),
        "y": ("receiver", receivers.y, metres),
        "height": ("receiver", receivers.height_m, metres),
        "area": ("receiver", heard.area),
        "group": ("source", scenario.sources.group.astype(str)),
    }
    return xr.Dataset(variables, coords, netcdf_attrs(provenance(scenario)))


def _findings(assessed: pd.DataFrame, receiver_count: int) -> dict[str, xr.Variable]:
    """The columns of assessment.csv, but for `rating_total`, which is `total_rating` here."""
    variables = {}
    for column in assessed.columns.drop(["receiver", "period", "area", "rating_total"]):
        (name, case), cells, described = split_case(column), assessed[column], {}
        if name in _FINDINGS:
            values = cells.to_numpy(float)
            described["units"] = "dB" if name == "margin" else "dB(A)"
            described["long_name"] = _FINDINGS[name] + (f", {CASES[case]}" if case else "")
        elif name in TRUTHS:
            values = cells.eq(True).to_numpy(bool)
        else:
            values = cells.fillna("").to_numpy(object).astype(str)
        by_period = values.reshape(receiver_count, -1)
        variables[column] = xr.Variable(("receiver", "period"), by_period, described)
    return variables


def _by_source(
    source_count: int, result: PointResult, heard: Contributions
) -> dict[str, xr.Variable]:
    """Levels are summed over a source's paths; terms are those of its strongest direct path."""
    table, entry = result.table, heard.entry_of_path
    direct = np.flatnonzero(np.isnan(table.paths.via_x))
    # A source just in range may reach a receiver by a reflection alone.
    main = strongest_by(sum_db(table.downwind_db), entry)
    strongest = direct[strongest_by(sum_db(table.downwind_db[direct]), entry[direct])]
    main[entry[strongest]] = strongest

    def spread(name: str, values: np.ndarray, dims: tuple[str, ...], fill: float) -> xr.Variable:
        dense = np.full((len(result.receivers), source_count, *values.shape[1:]), fill)
        if fill == -np.inf:
            dense[~heard.has_level] = np.nan
        dense[heard.receiver, heard.source] = values
        units, long_name = _TERMS[name]
        described = {"units": units, "long_name": long_name}
        return xr.Variable(("receiver", "source", *dims), dense, described)

    level_db = sum_db_by(table.level_db, entry, len(heard))
    variables = {"level": spread("level", level_db, ("period", "band"), -np.inf)}
    if heard.is_rated:
        rating_db = level_db + heard.rating_gain_db[:, :, np.newaxis]
        variables["rating"] = spread("rating", rating_db, ("period", "band"), -np.inf)
    for name, values in path_terms(table).items():
        if name == "downwind":
            summed_db = sum_db_by(values, entry, len(heard))
            variables[name] = spread(name, summed_db, ("band",), -np.inf)
        else:
            variables[name] = spread(name, values[main], ("band",)[: values.ndim - 1], np.nan)
    variables["c0"] = spread("c0", table.c0_db[main], ("period",), np.nan)
    variables["cmet"] = spread("cmet", table.cmet_db[main], ("period",), np.nan)
    variables["paths"] = spread("paths", np.bincount(entry, minlength=len(heard)), (), 0)
    return variables
