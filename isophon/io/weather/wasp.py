"""WAsP's observed wind climates (.tab).

A title; the position and height; the number of sectors, a factor for speeds and an offset for
directions; each sector's share; then for each class of speed its upper limit and its part of
each sector.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from isophon.engine.meteo.rose import MAX_SECTORS, MIN_SECTORS, Rose, share_within
from isophon.engine.meteo.wind_series import CALM_BELOW_M_S
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.remarks import Remark

MAX_SPEED_CLASSES = 1_000

_NOTABLE_CALM_SHARE = 0.01
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]{1,2})?", re.I)


def _numbers(line: str) -> list[float] | None:
    """Some writers put decimal commas, and others commas between the numbers."""
    line = re.split(r"[|!#]", line[: 40 * MAX_SECTORS], maxsplit=1)[0]
    words = re.split(r"[\s;]+", line.replace(", ", " ").strip(" \t,;"))
    words = [word.replace(",", ".") for word in words] if len(words) > 1 else words[0].split(",")
    is_numbers = all(len(word) < 30 and _NUMBER.fullmatch(word) for word in words)
    return [float(word) for word in words] if is_numbers else None


def _below_title(text: str) -> Iterator[tuple[int, str]]:
    """The filled lines, with their numbers. The title may be empty."""
    lines = enumerate(text.split("\n")[1:], 2)
    return ((number, line) for number, line in lines if line.strip())


def is_wasp(text: str) -> bool:
    lines = [_numbers(line) or [] for _, line in itertools.islice(_below_title(text), 3)]
    if len(lines) < 3 or len(lines[0]) < 3 or len(lines[1]) not in (3, 4):
        return False
    sectors, speed_factor = lines[1][:2]
    # A rose of four columns has rows of one length.
    is_table = len(lines[0]) == len(lines[1]) == len(lines[2])
    return (
        sectors in range(MIN_SECTORS, MAX_SECTORS + 1)
        and speed_factor > 0
        and len(lines[2]) >= MIN_SECTORS
        and not is_table
    )


def read_wasp(text: str, name: str, context: ReadContext) -> Rose:
    lines = list(_below_title(text))
    if len(lines) > MAX_SPEED_CLASSES + 3:
        raise InputError(
            f"{name} has more classes of speed than the limit of {MAX_SPEED_CLASSES:,}; "
            "export it with wider ones"
        )
    sectors, speed_factor, offset_deg = (_numbers(lines[1][1]) or [])[:3]
    count = int(sectors)
    # A file of counts has no line of shares.
    has_shares = len(_numbers(lines[2][1]) or []) != count + 1
    rows = [
        _row(line, count + (at > 0 or not has_shares), f"{name}, line {number}")
        for at, (number, line) in enumerate(lines[2:])
    ]
    classes = np.array(rows[has_shares:]).reshape(-1, count + 1)
    totals = classes[:, 1:].sum(axis=0)
    shares = np.array(rows[0]) if has_shares else totals / (totals.sum() or 1)
    try:
        rose = Rose.from_shares(_turned(shares, offset_deg))
    except InputError as error:
        raise InputError(f"{name}, line {lines[2][0]}: {error}") from None
    context.assume(Remark("wind_files.wasp", name=name))
    if offset_deg % 360:
        context.assume(Remark("wind_files.wasp_turned", name=name, offset=offset_deg))
    parts = classes[:, 1:] / np.where(totals > 0, totals, 1)
    below = np.cumsum([0, *(parts @ shares / shares.sum())])
    calm = float(np.interp(CALM_BELOW_M_S, [0, *(speed_factor * classes[:, 0])], below))
    if calm >= _NOTABLE_CALM_SHARE:
        context.warn(Remark("wind_files.wasp_calms", name=name, percent=100 * calm))
    return rose


def _row(line: str, length: int, place: str) -> list[float]:
    numbers = _numbers(re.sub(r"(?i)\bnan\b", "0", line))  # the classes of an empty sector
    if numbers is None or len(numbers) != length or min(numbers) < 0:
        raise InputError(
            f"{place}: a WAsP file has {length} numbers of 0 or more here; export it again"
        )
    return numbers


def _turned(shares: np.ndarray, offset_deg: float) -> np.ndarray:
    """Sectors that start at the offset, spread over those that start at north."""
    width_deg = 360 / len(shares)
    centres_deg = width_deg * np.arange(len(shares))
    overlap = share_within(centres_deg + offset_deg, width_deg, centres_deg[:, None], width_deg)
    return overlap @ shares
