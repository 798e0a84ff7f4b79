"""Receivers on a plan: a symbol that tells the verdict, and a label with the level."""

import math
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from isophon.io.outputs.labels import Labeller, LabelStyle
from isophon.io.outputs.lettering import shortened
from isophon.io.outputs.picture_site import SYMBOL_Z
from isophon.io.plan.content import PlanContent
from isophon.io.plan.words import number, word

_RED = "#D7001E"
SYMBOLS: dict[str, dict[str, Any]] = {
    "exceeded": {"marker": "D", "mfc": _RED, "mec": "white"},
    "peak_exceeded": {"marker": "X", "mfc": _RED, "mec": "white"},
    "tolerated": {"marker": "v", "mfc": "#FFA600", "mec": "black"},
    "irrelevant": {"marker": "v", "mfc": "#9AD7FF", "mec": "black"},
    "met": {"marker": "^", "mfc": "white", "mec": "black"},
    "receiver": {"marker": "^", "mfc": "#FF4FD8", "mec": "black"},
}
"""The worst finding comes first."""

_MAX_LABELS = 120
_MANY_PLACES = 40
_HAMLET_PT = 12
_REACHES_PT = (8, 14, 22, 33, 47, 63, 83, 110, 145)


def places_of(receivers: pd.DataFrame) -> pd.DataFrame:
    """The floors of a house share a place, for which the worst stands. The worst places lead."""
    ranked = receivers.assign(
        rank=receivers["finding"].map({name: rank for rank, name in enumerate(SYMBOLS)}),
        margin=receivers["limit"] - receivers["value"],
        quietness=-receivers["value"],
    ).sort_values(["rank", "margin", "quietness"], kind="stable")
    sharing = ranked.groupby(["x", "y"])["id"].transform("size")
    return ranked.assign(others=sharing - 1).drop_duplicates(["x", "y"])


def draw_receivers(
    axes: Axes, places: pd.DataFrame, labeller: Labeller, language: str
) -> list[Artist]:
    """Returns the legend's entries."""
    size_pt = 6.5 if len(places) <= _MANY_PLACES else 4 if len(places) <= 1000 else 2
    legend: list[Artist] = []
    for finding, symbol in reversed(SYMBOLS.items()):
        if len(chosen := places[places["finding"] == finding]):
            own_pt = size_pt * (0.85 if symbol["marker"] == "D" else 1)
            style = {"ls": "", "ms": own_pt, "mew": size_pt / 10, "zorder": SYMBOL_Z + 1, **symbol}
            legend += axes.plot(chosen["x"], chosen["y"], label=word(finding, language), **style)
    labeller.keep_clear(shapely.points(places[["x", "y"]].to_numpy(float)), 0.6 * size_pt + 0.5)
    return legend


def label_receivers(places: pd.DataFrame, labeller: Labeller, content: PlanContent) -> int:
    """Returns how many labels found room."""
    is_crowded, labelled = len(places) > _MANY_PLACES, 0
    places = places.head(_MAX_LABELS)
    xy = places[["x", "y"]].to_numpy(float)
    neighbours = (np.linalg.norm(xy[:, None] - xy, axis=2) * labeller.pt_per_m < _HAMLET_PT).sum(1)
    for row, near in zip(places.to_dict("records"), neighbours, strict=True):
        # Labels that hugged a hamlet would leave its other houses no way out.
        reaches_pt = _REACHES_PT[2:] if near > 2 else _REACHES_PT
        lines = [shortened(row["id"], 24) + (f" (+{row['others']})" if row["others"] else "")]
        if places["value"].notna().any():
            lines.append(_figures(row["value"], row["limit"], content))
        colour = _RED if row["finding"].endswith("exceeded") else "black"
        style = LabelStyle(
            5.5 if is_crowded else 6.5, "bold", colour, colour, reaches_pt, is_vital=True
        )
        labelled += labeller.label((row["x"], row["y"]), "\n".join(lines), style)
    return labelled


def _figures(value: float, limit: float, content: PlanContent) -> str:
    if math.isnan(value):
        return "–"
    form = "+.1f" if content.classes.breaks[0] < 0 else ".1f"
    shown = round(value, 1) + 0.0
    if math.isnan(limit):
        return number(shown, form, content.language)
    if value % 1 < 0.5 and shown % 1 == 0.5:  # "40.5" would seem to round to 41
        shown, form = min(round(value, 2), shown - 0.01), ".2f"
    return f"{number(shown, form, content.language)} / {number(limit, 'g', content.language)}"
