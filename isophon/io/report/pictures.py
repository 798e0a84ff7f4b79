"""The report's pictures, as PNG data inside the page."""

import base64
import io
import warnings
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isophon.io.outputs.backdrop import load_backdrop
from isophon.io.outputs.palette import printable
from isophon.io.outputs.picture import map_figure
from isophon.io.outputs.picture_site import draw_site
from isophon.io.report.layout import Picture
from isophon.io.report.results import Results
from isophon.io.report.words import Words
from isophon.io.weather.plots import rose_figure

_DPI = 150
_MAX_LABELS = 40
_MAX_LABEL_CHARACTERS = 20
_RECEIVER: dict[str, Any] = {"ls": "", "marker": "^", "ms": 7, "mfc": "#ff4fd8", "mec": "black"}


def map_picture(results: Results, layers: tuple[str, ...], words: Words) -> Picture:
    output = results.output.model_copy(update={"language": words.language, "title": None})
    figure = map_figure(results.folder, output, layers, results.periods)
    if "receivers" in results.tables:
        for axes in figure.axes:
            _draw_receivers(axes, results.tables["receivers"])
        figure.legend(handles=[_receiver_symbol(words)], loc="upper right", frameon=False)
    return _picture(figure, words["heading"]["map"])


def plan_picture(results: Results, words: Words) -> Picture:
    west, south, east, north = results.record["plan_bounds"]
    figure = Figure(figsize=(8, 0.9 + 7 * (north - south) / (east - west)), layout="constrained")
    axes = figure.add_subplot(xlim=(west, east), ylim=(south, north), aspect="equal")
    axes.set(autoscale_on=False, xlabel=words.note("plan_axes"))
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize=8)
    axes.grid(alpha=0.3)
    figure.draw_without_rendering()  # labels are placed on the final layout
    symbols = draw_site(axes, load_backdrop(results.folder), words.language)
    _draw_receivers(axes, results.tables["receivers"])
    handles = [_receiver_symbol(words), *symbols]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    return _picture(figure, words["heading"]["plan"])


def rose_picture(summary: dict[str, Any], words: Words) -> Picture:
    return _picture(rose_figure(summary, words.language), words["heading"]["weather"])


def _receiver_symbol(words: Words) -> Line2D:
    return Line2D([], [], label=words["column"]["receiver"], **_RECEIVER)


def _draw_receivers(axes: Axes, receivers: pd.DataFrame) -> None:
    shown = receivers[
        receivers["x"].between(*axes.get_xlim()) & receivers["y"].between(*axes.get_ylim())
    ]
    is_crowded = len(shown) > _MAX_LABELS
    style: dict[str, Any] = _RECEIVER | ({"ms": 3, "mew": 0.3} if is_crowded else {})
    axes.plot(shown["x"], shown["y"], scalex=False, scaley=False, zorder=7, **style)
    if is_crowded:
        return
    # The floors of one house share a place, and so a label.
    for place, names in shown.groupby(["x", "y"], sort=False)["id"]:
        text = printable(", ".join(names))
        if len(text) > _MAX_LABEL_CHARACTERS:
            text = text[: _MAX_LABEL_CHARACTERS - 1] + "…"
        axes.annotate(
            text,
            place,
            (0, -6),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=8,
            fontweight="bold",
            parse_math=False,
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "lw": 0, "alpha": 0.85},
            zorder=8,
        ).set_in_layout(False)


def _picture(figure: Figure, description: str) -> Picture:
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        FigureCanvasAgg(figure)
        figure.savefig(data, format="png", dpi=_DPI)
    return Picture(
        f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}", description
    )
