"""Text in drawings: it is shown as typed, and stays text in a PDF."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import matplotlib.style
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from isophon.errors import warn
from isophon.io.outputs.palette import printable
from isophon.remarks import Remark

_STYLE: Any = [
    "default",
    {"font.size": 9, "text.parse_math": False, "hatch.linewidth": 0.45, "pdf.fonttype": 42},
]
_MISSING_GLYPH = re.compile(r"Glyph (\d+) .*missing from|Matplotlib currently does not support")
_LETTERS_SHOWN = 12
_is_lettering = ContextVar("is_lettering", default=False)


@contextlib.contextmanager
def lettering() -> Iterator[None]:
    """Round the making and saving of figures. The outermost one warns once of missing letters."""
    if _is_lettering.get():
        yield
        return
    missing: dict[str, None] = {}
    token = _is_lettering.set(True)
    try:
        with warnings.catch_warnings(), matplotlib.style.context(_STYLE):
            show = warnings.showwarning

            def note_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
                if not (found := _MISSING_GLYPH.match(str(message))):
                    show(message, *details, **more)
                elif found[1]:
                    missing[chr(int(found[1]))] = None

            warnings.filterwarnings("always", _MISSING_GLYPH.pattern)
            warnings.showwarning = note_or_show
            yield
    finally:
        _is_lettering.reset(token)
    if missing:
        letters = " ".join([*missing][:_LETTERS_SHOWN]) + " …" * (len(missing) > _LETTERS_SHOWN)
        warn(Remark("plan.missing_letters", letters=letters))


def width_pt(text: str, size_pt: float, weight: str = "normal") -> float:
    """Of the longest line."""
    font = FontProperties(size=size_pt, weight=weight)
    lines = filter(None, text.split("\n"))
    widths = (text_to_path.get_text_width_height_descent(one, font, False)[0] for one in lines)
    return max(widths, default=0.0)


def wrapped(text: str, room_pt: float, size_pt: float, weight: str = "normal") -> list[str]:
    """Lines that fit the room. A word that is too long for it is broken."""
    lines = [""]
    for word in printable(text).split():
        if width_pt(joined := f"{lines[-1]} {word}".lstrip(), size_pt, weight) <= room_pt:
            lines[-1] = joined
            continue
        lines += [""] * bool(lines[-1])
        if width_pt(word, size_pt, weight) <= room_pt:
            lines[-1] = word
            continue
        for letter in word:
            if width_pt(lines[-1] + letter, size_pt, weight) > room_pt:
                lines.append("")
            lines[-1] += letter
    return lines


def shortened(name: str, characters: int = 28) -> str:
    text = printable(name)
    return text if len(text) <= characters else text[: characters - 1] + "…"
