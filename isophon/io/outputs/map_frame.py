"""What stands round a map: its coordinates, a scale bar and a north arrow."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Transform

from isophon.engine.model.grid import Bounds
from isophon.engine.model.north import convergence_deg


def draw_frame(axes: Axes, view: Bounds, with_northings: bool = True, size_pt: float = 7.5) -> None:
    west, south, east, north = view
    width_in, height_in = np.divide(axes.bbox.size, axes.figure.dpi)
    for axis, low, high, length_in in (
        (axes.xaxis, west, east, width_in),
        (axes.yaxis, south, north, height_in),
    ):
        locator = MaxNLocator(max(int(length_in / 0.85), 2), steps=[1, 2, 2.5, 5, 10])
        margin = 0.25 * (high - low) / length_in
        ticks = [t for t in locator.tick_values(low, high) if low + margin <= t <= high - margin]
        axis.set_ticks(ticks, [f"{round(tick, 6) + 0:,.10g}".replace(",", " ") for tick in ticks])
    axes.set(xlim=(west, east), ylim=(south, north), autoscale_on=False)
    axes.tick_params(labelsize=size_pt, length=3, labelleft=with_northings)
    for label in axes.get_yticklabels():
        label.set(rotation=90, va="center")


def round_length_m(longest_m: float) -> float:
    decade = 10.0 ** math.floor(math.log10(longest_m))
    return max(step * decade for step in (1, 2, 5) if step * decade <= longest_m * 1.000001)


def draw_scale_bar(
    canvas: Axes | Figure, points: Transform, length_m: float, length_pt: float
) -> None:
    """`points` has its origin at the bar's lower left corner."""
    placed: dict[str, Any] = {"transform": points, "clip_on": False}
    for half, colour in enumerate(("black", "white")):
        corner = (half * length_pt / 2, 0)
        canvas.add_artist(Rectangle(corner, length_pt / 2, 4, fc=colour, ec="k", lw=0.6, **placed))
    end = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    for x, text in ((0, "0"), (length_pt, end)):
        canvas.text(x, 7, text, ha="center", fontsize=7.5, **placed)


def draw_north_arrow(figure: Figure, points: Transform, crs: str | None, view: Bounds) -> None:
    """True north at the view's centre, which is not quite up on most grids."""
    west, south, east, north = view
    centre = np.array([(west + east) / 2]), np.array([(south + north) / 2])
    turned = Affine2D().rotate_deg(float(np.ravel(convergence_deg(crs, *centre))[0])) + points
    for side, colour in ((-8, "black"), (8, "white")):
        corners = [(0, 16), (side, -14), (0, -7)]
        figure.add_artist(Polygon(corners, fc=colour, ec="black", lw=0.7, transform=turned))
    figure.text(0, 20, "N", ha="center", fontweight="bold", transform=turned)
