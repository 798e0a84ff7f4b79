"""Forest, buildings, barriers and sources on one panel of the picture."""

from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from isophon.io.outputs.backdrop import Backdrop
from isophon.io.outputs.palette import printable

_MAX_LABELS = 25
_MAX_LABEL_CHARACTERS = 28
_LABEL_PT = 7
_FOREST: dict[str, Any] = {"fc": "none", "ec": (0, 0.13, 0.03, 0.6), "lw": 0.45, "hatch": "////"}
_FOREST_ON_DARK: dict[str, Any] = {"fc": "none", "ec": (1, 1, 1, 0.3), "lw": 0, "hatch": 4 * "\\"}
_BUILDING: dict[str, Any] = {"fc": "0.35", "ec": "0.1", "lw": 0.2}
_AREA_SOURCE: dict[str, Any] = {"fc": (1, 1, 1, 0.35), "ec": "black", "lw": 0.9}
_LINES = {"barrier": ("#00D5F0", 1.3), "line": ("white", 1.1)}
_NAMES = {
    "en": {
        "forest": "Forest",
        "building": "Building",
        "barrier": "Barrier",
        "area": "Area source",
        "line": "Line source",
        "point": "Point source",
    },
    "de": {
        "forest": "Wald",
        "building": "Gebäude",
        "barrier": "Schirm",
        "area": "Flächenquelle",
        "line": "Linienquelle",
        "point": "Punktquelle",
    },
}


def draw_site(axes: Axes, backdrop: Backdrop, language: str) -> list[Artist]:
    """Draw what lies in view, and return its legend entries."""
    names = _NAMES[language]
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    view = shapely.box(west, south, east, north)
    in_view = shapely.intersects(backdrop.source_shapes, view)
    sources = backdrop.source_shapes[in_view]
    points, lines, areas = (sources[shapely.get_dimensions(sources) == n] for n in range(3))
    legend: list[Artist] = []

    forest = _forest_outline(backdrop)
    axes.add_artist(PathPatch(forest, **_FOREST_ON_DARK))
    for name, path, style in (
        ("forest", forest, _FOREST),
        ("building", _path(_rings(backdrop.buildings)), _BUILDING),
        ("area", _path(_rings(areas)), _AREA_SOURCE),
    ):
        if len(path):
            axes.add_artist(PathPatch(path, **style))
            legend.append(Patch(label=names[name], **style))

    for name, shapes in (("barrier", backdrop.barriers), ("line", lines)):
        if len(shapes):
            colour, width = _LINES[name]
            width *= 1 if len(shapes) < 200 else 0.4
            casing = [withStroke(linewidth=2 * width, foreground="black")]
            style = {"lw": width, "path_effects": casing}
            axes.add_artist(PathPatch(_path(shapes), fill=False, ec=colour, **style))
            legend.append(Line2D([], [], color=colour, label=names[name], **style))

    if len(points):
        crowded = len(points) > 1000
        size_pt = 0.3 if crowded else 3.6 if len(points) <= 100 else 2.2
        style = {"ls": "", "marker": "o", "mec": "black", "mfc": "black" if crowded else "white"}
        x, y = shapely.get_coordinates(points).T
        axes.plot(x, y, ms=size_pt, mew=0 if crowded else size_pt / 5, zorder=5, **style)
        legend.append(Line2D([], [], ms=max(size_pt, 2), mew=0.8, label=names["point"], **style))

    if 0 < len(sources) <= _MAX_LABELS:
        ids = [name for name, shown in zip(backdrop.source_ids, in_view, strict=True) if shown]
        _label(axes, ids, sources, view)
    return legend[::-1]


def _rings(polygons: np.ndarray) -> np.ndarray:
    return shapely.get_rings(shapely.orient_polygons(shapely.get_parts(polygons)))


def _path(lines: np.ndarray) -> Path:
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return Path(points, np.where(np.diff(line, prepend=-1), Path.MOVETO, Path.LINETO))


def _forest_outline(backdrop: Backdrop) -> Path:
    return Path.make_compound_path(*map(Path, backdrop.forest_rings()))


def _label(axes: Axes, ids: list[str], shapes: np.ndarray, view: shapely.Polygon) -> None:
    """Each name takes the nearest free place round its source, with a leader if that is far."""
    visible = shapely.intersection(shapely.make_valid(shapes), view)
    anchors = [
        shapely.line_interpolate_point(shape, 0.5, normalized=True)
        if shape.geom_type.endswith("LineString")
        else shape.representative_point()
        for shape in visible
    ]
    places = np.array([(anchor.x, anchor.y) for anchor in anchors])
    to_points = 72 / axes.figure.dpi
    places_pt = axes.transData.transform(places) * to_points
    frame = Bbox(axes.bbox.get_points() * to_points)
    taken = [Bbox([place - 2, place + 2]) for place in places_pt]
    taken.append(Bbox.from_bounds(frame.x0, frame.y0, 140, 30))  # the scale bar
    font = axes.title.get_fontproperties().copy()
    font.set_size(_LABEL_PT)
    font.set_weight("normal")

    for name, place, place_pt in zip(ids, places, places_pt, strict=True):
        text = printable(name)
        if len(text) > _MAX_LABEL_CHARACTERS:
            text = text[: _MAX_LABEL_CHARACTERS - 1] + "…"
        width_pt = text_to_path.get_text_width_height_descent(text, font, False)[0] + 3
        for offset in _offsets_pt(place_pt, places_pt):
            left, middle = place_pt + offset - (width_pt * (offset[0] < 0), 0)
            box = Bbox.from_bounds(left, middle - 5.2, width_pt, 10.4)
            if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                break
        else:
            continue
        taken.append(box)
        if np.hypot(*offset) > 10:
            ends = np.array([place_pt, place_pt + offset]) / to_points
            leader = axes.transData.inverted().transform(ends)
            axes.plot(*leader.T, color="black", lw=0.5, zorder=4)
        axes.annotate(
            text,
            tuple(place),
            tuple(offset),
            textcoords="offset points",
            ha="right" if offset[0] < 0 else "left",
            va="center",
            fontproperties=font,
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "lw": 0, "alpha": 0.85},
            zorder=6,
        )


def _offsets_pt(place_pt: np.ndarray, all_places_pt: np.ndarray) -> np.ndarray:
    """Where a name may start, best first. Names face outward, and keep off a cluster."""
    turns = np.radians([30, 150, -30, -150, 0, 180, 65, 115, -65, -115])
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    distances_pt = np.hypot(*(all_places_pt - place_pt).T)
    outward = place_pt - all_places_pt[distances_pt < 80].mean(axis=0)
    directions = directions[np.argsort(-directions @ outward, kind="stable")]
    in_cluster = np.count_nonzero(distances_pt < 25) > 1
    reaches_pt = (34, 48, 62, 20) if in_cluster else (7, 18, 32, 48)
    return np.concatenate([reach_pt * directions for reach_pt in reaches_pt])
