"""The column beside the map: title, legend, notes, scale, north arrow and title block."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import Affine2D

from isophon.engine.model.grid import Bounds
from isophon.io.outputs.lettering import width_pt, wrapped
from isophon.io.outputs.map_frame import draw_north_arrow, draw_scale_bar, round_length_m
from isophon.io.plan.content import Fact, PlanContent
from isophon.io.plan.map_panel import MapPanel
from isophon.io.plan.paper import Paper
from isophon.io.plan.words import number, word

PT_PER_MM = 72 / 25.4
_LINE_HEIGHT = 1.25
_PAD_PT = 5
_SCALE_HEIGHT_PT = 58
_SHRINKING = (1, 0.92, 0.84, 0.76, 0.68, 0.6, 0.52, 0.44)


class KeyColumn:
    """Positions are in points from its lower left corner."""

    def __init__(self, figure: Figure, paper: Paper, content: PlanContent) -> None:
        self._figure, self._paper, self._content = figure, paper, content
        left, bottom, self._width, self._height = (PT_PER_MM * mm for mm in paper.column_box)
        self._points = Affine2D().translate(left, bottom).scale(1 / 72) + figure.dpi_scale_trans
        self._size_pt = paper.text_pt
        self._drawn: list[Artist] = []

    def draw(self, panel: MapPanel, facts: list[Fact], scale: int, view: Bounds) -> None:
        """Long texts get smaller letters, so that nothing is cut off."""
        for share in _SHRINKING:
            while self._drawn:
                self._drawn.pop().remove()
            self._size_pt = share * self._paper.text_pt
            block_top = self._title_block(facts)
            if self._key(panel) >= block_top + _SCALE_HEIGHT_PT:
                break
        self._scale(block_top, scale, view)
        box = Rectangle((0, 0), self._width, self._height, fill=False, lw=0.8)
        box.set_transform(self._points)
        self._figure.add_artist(box)

    def _key(self, panel: MapPanel) -> float:
        """From the top. Returns its lower end."""
        content, size_pt = self._content, self._size_pt
        y = self._paragraph(content.title, self._height - _PAD_PT, 1.4 * size_pt, weight="bold")
        y = self._paragraph(content.heading, y - 2, 1.1 * size_pt) - _PAD_PT
        self._rule(y)
        y -= _PAD_PT
        if panel.swatches:
            y = self._paragraph(content.layer.units, y, size_pt, weight="bold")
            patches: list[Artist] = [
                Patch(fc=to_rgba(colour, panel.opacity), ec="0.3", lw=0.4, label=label)
                for colour, label in panel.swatches
            ]
            y = self._legend(patches, y - 2, columns=2, spacing=0.2) - _PAD_PT
        if panel.symbols:
            y = self._legend(panel.symbols, y, columns=1, spacing=0.35) - _PAD_PT
        for note in panel.notes:
            y = self._paragraph(note, y, 0.85 * size_pt, color="0.2") - 1.5
        return y

    def _title_block(self, facts: list[Fact]) -> float:
        """From the bottom. Returns its upper end."""
        size_pt, y = 0.9 * self._size_pt, 0.0
        indent = 2 * _PAD_PT + max((width_pt(label, size_pt) for label, _ in facts), default=0)
        for label, text in reversed(facts):
            lines = wrapped(text, self._width - indent - _PAD_PT, size_pt)
            y += len(lines) * _LINE_HEIGHT * size_pt + 4
            self._lines([label], _PAD_PT, y - 1.5, size_pt, color="0.3")
            self._lines(lines, indent, y - 1.5, size_pt)
            self._rule(y, 0.3)
        return y

    def _scale(self, bottom: float, scale: int, view: Bounds) -> None:
        """A page without a paper's name is a picture on a screen, where only the bar is true."""
        language, pt_per_m = self._content.language, 1000 * PT_PER_MM / scale
        self._rule(bottom + _SCALE_HEIGHT_PT)
        if self._paper.name:
            top = bottom + _SCALE_HEIGHT_PT - 4
            figure = number(scale, "d" if scale < 100_000 else ",d", language)
            self._lines([word("scale", language, scale=figure)], _PAD_PT, top, 9, weight="bold")
            self._lines([word("paper", language, paper=self._paper.name)], _PAD_PT, top - 12, 6.5)
        length_m = round_length_m((self._width - 60) / pt_per_m)
        start = Affine2D().translate(2 * _PAD_PT, bottom + 8) + self._points
        draw_scale_bar(self._figure, start, length_m, length_m * pt_per_m)
        place = Affine2D().translate(self._width - 20, bottom + 22) + self._points
        draw_north_arrow(self._figure, place, self._content.crs, view)

    def _paragraph(self, text: str, top: float, size_pt: float, **style: Any) -> float:
        room_pt = 0.97 * (self._width - 2 * _PAD_PT)
        lines = wrapped(text, room_pt, size_pt, style.get("weight", "normal"))
        return self._lines(lines, _PAD_PT, top, size_pt, **style)

    def _lines(self, lines: list[str], x: float, top: float, size_pt: float, **style: Any) -> float:
        for index, line in enumerate(lines):
            y = top - (index * _LINE_HEIGHT + 1) * size_pt
            text = self._figure.text(x, y, line, size=size_pt, transform=self._points, **style)
            self._drawn.append(text)
        return top - len(lines) * _LINE_HEIGHT * size_pt

    def _legend(self, handles: list[Artist], top: float, columns: int, spacing: float) -> float:
        legend = self._figure.legend(
            handles=handles,
            ncols=columns,
            loc="upper left",
            bbox_to_anchor=(_PAD_PT, top),
            bbox_transform=self._points,
            fontsize=self._size_pt,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            labelspacing=spacing,
            columnspacing=1.2,
            handlelength=1.8,
            handleheight=1.1,
            handletextpad=0.6,
        )
        self._drawn.append(legend)
        return top - legend.get_window_extent().height * 72 / self._figure.dpi

    def _rule(self, y: float, line_pt: float = 0.6) -> None:
        rule = Line2D([0, self._width], [y, y], color="black", lw=line_pt, transform=self._points)
        self._drawn.append(self._figure.add_artist(rule))
