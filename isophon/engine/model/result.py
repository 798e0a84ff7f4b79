"""What a map holds, and how writers read one window by window."""

import enum
from collections import Counter
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from isophon.engine.model.grid import Grid


class Flag(enum.IntFlag):
    RECEIVER_IN_STAND = 1
    SOURCE_IN_STAND = 2
    NO_SOURCE_IN_RANGE = 4
    INSIDE_BUILDING = 8
    NO_TERRAIN = 16
    FOREST_ABOVE_10_DB = 32
    FOREST_WEIGHT_BOUNDED = 64


NO_LEVEL = int(Flag.INSIDE_BUILDING | Flag.NO_TERRAIN)
"""The flags under which a receiver has no level, whatever the sources."""


@dataclass(frozen=True)
class LayerInfo:
    units: str
    description: str
    is_level: bool = False
    """Levels average in energy."""


LAYERS = {
    "level": LayerInfo("dB(A)", "Long-term level LAT(LT)", is_level=True),
    "downwind": LayerInfo("dB(A)", "Downwind level LAT(DW)", is_level=True),
    "cmet": LayerInfo("dB", "Meteorological correction Cmet"),
    "forest": LayerInfo("dB", "Forest attenuation"),
    "sigma": LayerInfo("dB", "Standard deviation from turbulence"),
    "rating": LayerInfo("dB(A)", "Rating level Lr (TA Lärm)", is_level=True),
    "flags": LayerInfo("1", "Flags"),
}


@dataclass(frozen=True)
class TileResult:
    window: Grid
    layers: dict[str, np.ndarray]
    """(period, row, col) float32, and `flags` (row, col) uint8. Empty if no source is in range."""
    counts: Counter[str]
    """`pairs`, and the cell counts behind the warnings. They add up over tiles."""


def blank(layer: str, window: Grid) -> np.ndarray:
    """A layer's values where no source is in range."""
    if layer == "flags":
        return np.full(window.shape, Flag.NO_SOURCE_IN_RANGE, np.uint8)
    return np.full((2, *window.shape), np.nan, np.float32)


class MapReader(Protocol):
    """A finished map, in memory or on disk."""

    @property
    def grid(self) -> Grid: ...

    @property
    def layers(self) -> tuple[str, ...]: ...

    @property
    def attrs(self) -> dict[str, Any]:
        """Provenance, as `isophon.engine.model.dataset.provenance` gives it."""

    def read(self, layer: str, window: Grid) -> np.ndarray | None:
        """Shaped as in `TileResult`. None is a cheap way to say that all of it is `blank`."""
