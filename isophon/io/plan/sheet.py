"""One page as a Matplotlib figure. Make and save it within `lettering`."""

from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from isophon.engine.model.grid import Bounds
from isophon.io.outputs.map_frame import draw_frame
from isophon.io.plan.base_map import BaseMap
from isophon.io.plan.column import KeyColumn
from isophon.io.plan.content import Fact, PlanContent
from isophon.io.plan.map_panel import MapPanel
from isophon.io.plan.paper import Paper, fitting_scale, view_of
from isophon.io.plan.words import word

_PIXELS_PER_MM = 8
PICTURE_DPI = 150
_PICTURE = Paper("", 260, 170, 1, 64, 7.5)
"""It fits a landscape page of the report."""


class Framing(NamedTuple):
    paper: Paper
    scale: int
    view: Bounds

    @property
    def pixel_m(self) -> float:
        return self.scale / 1000 / _PIXELS_PER_MM


def framing_of(
    content: PlanContent,
    paper: Paper,
    scale: int | None = None,
    centre: tuple[float, float] | None = None,
) -> Framing:
    scale = scale or fitting_scale(paper, content.whole_bounds)
    view = view_of(paper, scale, content.whole_bounds, content.site_bounds, centre)
    return Framing(paper, scale, view)


def draw_plan(
    content: PlanContent, framing: Framing, facts: list[Fact], base: np.ndarray | None = None
) -> Figure:
    paper = framing.paper
    figure = Figure(figsize=(paper.width / 25.4, paper.height / 25.4), dpi=PICTURE_DPI)
    FigureCanvasAgg(figure)
    figure.suppressComposite = True  # or a PDF would get its images resampled into one
    left, bottom, width, height = np.divide(paper.frame, [paper.width, paper.height] * 2)
    axes = figure.add_axes((left, bottom, width, height))
    draw_frame(axes, framing.view, size_pt=6.5)
    panel = MapPanel(axes, content, framing.view, framing.pixel_m, base)
    KeyColumn(figure, paper, content).draw(panel, facts, framing.scale, framing.view)
    return figure


def draw_picture(content: PlanContent, facts: list[Fact], images: BaseMap | None = None) -> Figure:
    """The plan for a screen. It needs no round scale, so the map fills its frame."""
    scale = fitting_scale(_PICTURE, content.whole_bounds, is_round=False)
    framing = framing_of(content, _PICTURE, scale)
    if images is None:
        return draw_plan(content, framing, facts)
    credit = word("base_map", content.language), images.credit
    base = images.pixels(content.crs, framing.view, framing.pixel_m)
    return draw_plan(content, framing, [*facts, credit], base)
