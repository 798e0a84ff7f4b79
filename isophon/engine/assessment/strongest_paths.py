"""The most affected receivers, and the strongest path to each."""

import numpy as np
import pandas as pd

from isophon.engine.catalog.periods import Periods
from isophon.engine.model.decibels import sum_db
from isophon.engine.plain.path_table import PathTable


def most_affected(
    receivers: pd.DataFrame, assessed: pd.DataFrame | None, periods: Periods
) -> pd.DataFrame:
    """The receivers that hear anything, by id, each with the `period` that decides there.

    Those furthest above or nearest to their limit come first, and then the loudest.
    """
    levels = receivers.set_index("id")[[f"level_{name}" for name in periods]]
    cases = levels.set_axis(list(periods), axis="columns").rename_axis(columns="period").stack()
    order = (-cases[np.isfinite(cases)]).to_frame("quietness")
    if assessed is not None:
        margins = assessed.set_index(["receiver", "period"])["margin"]
        order.insert(0, "margin", margins.reindex(order.index).to_numpy(float))
    ranked = order.sort_values(list(order.columns)).reset_index()
    return ranked.drop_duplicates("id").set_index("id")[["period"]]


def strongest_paths(table: PathTable, ids: np.ndarray, periods: Periods) -> pd.DataFrame:
    """For each of these receivers and each period, the path with the highest long-term level.

    A row has the columns of `Pairs`, and the path's length, reflection, level and losses.
    """
    paths, level_db = table.paths, sum_db(table.level_db)
    highest_db = np.full((len(ids), len(periods)), -np.inf)
    np.maximum.at(highest_db, paths.ends.receiver, level_db)
    rows, period = np.nonzero((level_db == highest_db[paths.ends.receiver]) & (level_db > -np.inf))
    # As in the report's tables, a loss is the step that it makes in the sum over the bands.
    arriving_db = table.level_db[rows, period]
    unwooded_db = arriving_db + table.aforest_db[rows]
    columns = {
        "id": ids[paths.ends.receiver[rows]],
        "period": np.array(periods)[period],
        **vars(paths.ends.take(rows)),
        "via_x": paths.via_x[rows],
        "via_y": paths.via_y[rows],
        "d_m": paths.d_m[rows],
        "level_db": level_db[rows, period],
        "abar_db": sum_db(unwooded_db + paths.abar_db[rows]) - sum_db(unwooded_db),
        "aforest_db": sum_db(unwooded_db) - sum_db(arriving_db),
    }
    return pd.DataFrame(columns).drop_duplicates(["id", "period"])
