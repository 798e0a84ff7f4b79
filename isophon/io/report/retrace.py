"""From the rows of paths.csv to a few A-weighted figures per source that add up exactly."""

import numpy as np
import pandas as pd

from isophon.engine.decibels import sum_db, to_db
from isophon.engine.sources import PERIODS

_SIGNS = {"dc": 1, "adiv": -1, "aatm": -1, "agr": -1, "abar": -1, "aforest": -1}


def source_steps(rows: pd.DataFrame) -> dict[str, float]:
    """For the rows of one receiver and source: the step that each term makes in the sum over the
    bands of the direct paths, and then what the reflections add."""
    direct = rows[rows["reflection_x"].isna()]
    band_db = direct["lwa"].to_numpy()
    total_db = float(sum_db(band_db))
    steps = {"lwa": total_db}
    for term, sign in _SIGNS.items():
        band_db = band_db + sign * direct[term].to_numpy()
        before_db, total_db = total_db, float(sum_db(band_db))
        steps[term] = sign * (total_db - before_db)
    downwind_db = float(sum_db(rows["downwind"].to_numpy()))
    main = strongest_path(direct if len(direct) else rows).iloc[0]
    return {
        "paths": rows["path"].nunique(),
        **{name: main[name] for name in ("dp", "d", "bearing", "c0_day", "c0_night")},
        **steps,
        "reflections": downwind_db - total_db,
        "downwind": downwind_db,
    }


def strongest_path(rows: pd.DataFrame) -> pd.DataFrame:
    """The eight rows of one receiver's and source's loudest path."""
    energy = (10 ** (0.1 * rows["downwind"])).groupby(rows["path"]).sum()
    return rows[rows["path"] == energy.idxmax()]


def period_steps(ranked: pd.DataFrame, steps: pd.DataFrame, emissions: pd.DataFrame) -> pd.DataFrame:
    """One receiver's contributions, with the way from the downwind level to each.

    `steps` and `emissions` are indexed by source.
    """
    by_day = (ranked["period"] == PERIODS[0]).to_numpy()

    def of_period(table: pd.DataFrame, pattern: str) -> np.ndarray:
        day, night = (table.loc[ranked["source"], pattern.format(name)] for name in PERIODS)
        return np.where(by_day, day, night)

    downwind_db = steps.loc[ranked["source"], "downwind"].to_numpy()
    time_db = of_period(emissions, "{}_offset") + to_db(of_period(emissions, "{}_share"))
    table = ranked.assign(
        downwind=downwind_db,
        time=time_db,
        c0=of_period(steps, "c0_{}"),
        cmet=downwind_db + time_db - ranked["level"],
    )
    return table.assign(surcharge=table["rating"] - table["level"]) if "rating" in table else table
