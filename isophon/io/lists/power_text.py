"""Sound power as registers write it: a level or an octave spectrum amid remarks."""

import re
from dataclasses import dataclass, replace

import numpy as np

from isophon.engine.model.decibels import nan_as_silence, sum_db
from isophon.io.tables.columns import fold
from isophon.kernels.physics.bands import BANDS_HZ
from isophon.remarks import Remark

SUM_TOLERANCE_DB = 0.5
"""How far the sum of a spectrum may lie from its stated total."""

_MAX_CHARACTERS = 2000
_TWO_LEVELS = Remark("power.two_levels")
_LEVEL = r"\d{1,3}(?:[.,]\d{1,2})?(?![.,]?\d)"
_BAND = re.compile(
    rf"(?<![\d.,])(31[.,]5|{'|'.join(map(str, BANDS_HZ))})(?: ?hz)? ?[/:] ?(-?{_LEVEL}(?!/\d)|)"
    rf"(?:(?<=[/:])(-?{_LEVEL}))?"
)
_BAND_ROWS = re.compile(
    r"63[ |]+125[ |]+250[ |]+500[ |]+1\.?000[ |]+2\.?000[ |]+4\.?000([ |]+8\.?000)?"
    rf"[^\d]*((?:{_LEVEL}[ |]*)+)"
)
_TOTAL = re.compile(rf"(?:slp|lsp|lwa) ?=? ?({_LEVEL})")
_UNIT = re.compile(r"(?<![a-z])(?:d?b ?[/()]* ?a\b[()a]*|d\(a\)|db\b)")
_OTHER_WEIGHTING = re.compile(r"db ?\(? ?(?:z|c|lin)\b|unbewertet|unweighted|linear")
_REMARK = re.compile(
    r"ungeprueft|\bu\.* ?v\b|gemessen|genehmigt|nachmessung|measured|\b(?:slp|lsp|lwa)\b"
    r"|keine oktavschallpegel(?: im schallgutachten)?"
)
_WORDS = {
    "X": r"nachts? aus|nachtabschaltung|nur tagbetrieb(?: mit)?|off at night",
    "B": r"tags? ?(?:\+|und) ?nachts?|day and night",
    "D": r"\b(?:tags?|tagsueber|day|t(?=:))\b",
    "N": r"\b(?:nachts?|night)\b",
}
_LOOKS_LIKE_LEVEL = r"(?<![a-z\d/.,])(?:[6-9]\d|1[0-2]\d)(?:[.,]\d+)?(?![\d]| ?kw)"


@dataclass(frozen=True)
class StatedPower:
    """A-weighted: either `bands_db`, with NaN in a silent band, or `total_db`."""

    total_db: float = np.nan
    bands_db: tuple[float, ...] | None = None
    day_offset_db: float = 0.0
    night_offset_db: float = 0.0
    runs_at_night: bool = True


class UnclearPower(ValueError):
    """The message continues "The cell ..." and ends with the remedy."""


def read_power_text(cell: str, pairs_are_day_night: bool) -> StatedPower:
    text = " ".join(fold(cell).split())
    if len(text) > _MAX_CHARACTERS or not re.search(r"\d", text):
        raise UnclearPower(Remark("power.no_number"))
    if _OTHER_WEIGHTING.search(text):
        raise UnclearPower(Remark("power.other_weighting"))
    if spectrum := _cut_spectrum(text):
        return _with_spectrum(*spectrum, pairs_are_day_night)
    return _levels_only(text, pairs_are_day_night)


def _number(text: str) -> float:
    return float(text.replace(",", ".")) if text else np.nan


def _cut_spectrum(text: str) -> tuple[np.ndarray, str, str] | None:
    """The eight bands, and the text before and after them."""
    if rows := _BAND_ROWS.search(text):
        levels = [_number(level) for level in re.findall(_LEVEL, rows[2])]
        lowest = re.search(r"31[.,]5[ |]+$", text[: rows.start()])
        levels = levels[bool(lowest) :] + [np.nan] * (not rows[1])
        start, end = (lowest or rows).start(), rows.end()
    else:
        found = list(_BAND.finditer(text))
        if len(found) < 2:
            return None
        named = [band for band in found if band[1].isdigit()]
        if len({band[1] for band in named}) < len(named):
            raise UnclearPower(Remark("power.several_spectra"))
        by_band = {int(band[1]): _number(band[2] or band[3] or "") for band in named}
        levels = [by_band.get(band_hz, np.nan) for band_hz in BANDS_HZ]
        start, end = found[0].start(), found[-1].end()
    if len(levels) != len(BANDS_HZ) or np.isnan(levels[:-1]).any():
        raise UnclearPower(Remark("power.incomplete_spectrum"))
    if levels[-1] <= 1:  # registers write 0 or 1 for "no value"
        levels[-1] = np.nan
    return np.array(levels), text[:start], text[end:]


def _marked(text: str) -> str:
    """With a capital for each word about the periods, and without units."""
    text = _UNIT.sub(" ", text)
    for mark, words in _WORDS.items():
        text = re.sub(words, f" {mark} ", text)
    return text


def _with_spectrum(
    bands_db: np.ndarray, before: str, after: str, pairs_are_day_night: bool
) -> StatedPower:
    summed_db = float(sum_db(nan_as_silence(bands_db)))
    total_db = summed_db
    if (total := _TOTAL.search(after)) and not re.search("[DN]", _marked(after[: total.start()])):
        total_db, after = _number(total[1]), after[total.end() :]
    if abs(total_db - summed_db) > SUM_TOLERANCE_DB or not 0 < summed_db < 200:
        raise UnclearPower(Remark("power.other_total"))
    rest = _marked(f"{before} S {after}")
    tokens = re.findall(rf"[SXBDN]|{_LOOKS_LIKE_LEVEL}|\+ ?\d|zuschlag", rest)
    shape = "".join(
        token if token.isupper() else "L" if token[0].isdigit() else "?" for token in tokens
    )
    power = StatedPower(bands_db=tuple(bands_db))
    if shape in ("S", "SB", "BS"):
        return power
    if shape in ("XS", "SX"):
        return replace(power, runs_at_night=False)
    if shape in ("SDL", "NSDL", "DLNS"):
        day_db = _number(tokens[shape.index("L")])
        return replace(power, day_offset_db=day_db - total_db)
    if shape == "SL" and _number(tokens[1]) >= total_db and not re.search("ge(mess|nehm)", rest):
        if pairs_are_day_night:  # permits fix the spectrum of the quieter mode
            return replace(power, day_offset_db=_number(tokens[1]) - total_db)
        raise UnclearPower(_TWO_LEVELS)
    if shape.strip("DN") == "S":
        raise UnclearPower(Remark("power.one_period"))
    raise UnclearPower(Remark("power.further_level"))


def _levels_only(text: str, pairs_are_day_night: bool) -> StatedPower:
    tokens = re.findall(rf"{_LEVEL}|[^\s,;:=.()]", _REMARK.sub(" ", _marked(text)))
    levels = [_number(token) for token in tokens if re.fullmatch(_LEVEL, token)]
    shape = "".join("L" if re.fullmatch(_LEVEL, token) else token for token in tokens)
    shape = shape.strip("-") if not text.startswith("-") else shape
    bare = shape.replace("/", "")
    if levels and all(40 <= level < 200 for level in levels):
        if shape in ("L", "LB", "BL") or (bare == "LL" and levels[0] == levels[1]):
            return StatedPower(levels[0])
        if bare in ("LX", "XL", "XDL", "LDX", "DLX"):
            return StatedPower(levels[0], runs_at_night=False)
        if bare in ("LNLD", "NLDL"):
            return StatedPower(levels[1], night_offset_db=levels[0] - levels[1])
        if bare in ("LDLN", "DLNL") or (bare == "LL" and pairs_are_day_night):
            if bare == "LL" and levels[1] > levels[0]:
                raise UnclearPower(Remark("power.louder_at_night"))
            return StatedPower(levels[0], night_offset_db=levels[1] - levels[0])
        if bare == "LL":
            raise UnclearPower(_TWO_LEVELS)
    raise UnclearPower(Remark("power.unclear"))
